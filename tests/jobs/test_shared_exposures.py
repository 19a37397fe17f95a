"""One exposure table reads the same in the provisions, capital and portfolio jobs."""

import pytest

from tests.support import run_job
from xladdin.cells import InputError

MESSY = [
    ["Loan book at year end"],
    ["Account No", "Class", "PD", "In default", "LGD", "ELBE", "Exposure", "On balance", "Undrawn (£)", "CCF"],
    ["given", "Corporates", 0.01, None, 0.4, None, "£1,000.50", None, None, None],
    ["worked out", "Qualifying revolving", "2%", "no", 0.8, None, "-", 600, 400, "50%"],
    ["drawn only", "retail-other", 0.03, "N", 0.5, None, None, 250, None, None],
    ["agreeing", "QRRE", 0.02, None, 0.8, None, 800.4, 600, 400, 0.5],
    ["no ccf needed", "other retail", 0.02, None, 0.6, None, 700, 600, 400, None],
    ["flagged", "corporate", None, "yes", 0.6, 0.5, 90, None, None, None],
    ["disagreeing", "qrre", 0.02, None, 0.8, None, 900, 600, 400, 0.5],
    ["under its undrawn part", "qrre", 0.02, None, 0.8, None, 100, None, 400, 0.5],
    ["no ccf", "qrre", 0.02, None, 0.8, None, None, 600, 400, None],
    ["negative", "qrre", 0.02, None, 0.8, None, -5, None, None, None],
    ["huge", "qrre", 0.02, None, 0.8, None, None, 1e308, 1e308, 2],
    ["no amount", "qrre", 0.02, None, 0.8, None, None, None, None, None],
    ["default denied", "qrre", 1, "no", 0.8, 0.7, 50, None, None, None],
    ["Total", None, None, None, None, None, 3535.9, None, None, None],
]
EADS = {"given": 1000.5, "worked out": 800, "drawn only": 250, "agreeing": 800.4, "no ccf needed": 700, "flagged": 90}


def test_the_three_jobs_agree_on_each_ead_and_on_the_rows_set_aside():
    accounts = []
    for job, settings, table, column in (
        ("provisions", {}, "loan_provisions", "ead_used"),
        ("capital", {}, "results", "ead"),
        ("portfolio", {"scenarios": 1000}, "contributions", "ead"),
    ):
        found = run_job(job, {"max_set_aside": 0.9} | settings, exposures=MESSY)
        eads = {row["loan_id"]: row[column] for row in found[table] if row[column] is not None}
        assert eads == pytest.approx(EADS), job
        assert "not one of" not in found["warnings"], job
        totals = [
            (row["status"], row["rows"], row["exposure"])
            for row in found["data_quality"]
            if row["table"] == "exposures"
        ]
        accounts.append((found["set_aside"], totals[:3]))
    assert accounts[0] == accounts[1] == accounts[2]


def test_a_face_amount_does_not_silently_replace_the_drawn_one():
    table = [["asset_class", "pd", "lgd", "Face (£)", "drawn"], ["qrre", 0.02, 0.8, 1000, 600]]
    with pytest.raises(InputError, match="D2: ead is 1000, but drawn differs"):
        run_job("capital", exposures=table)
    assert run_job("capital", {"map.ead": "Face (£)"}, exposures=table)["results"][0]["ead"] == 1000
