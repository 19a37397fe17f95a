"""What a reader sees on opening a workbook: its tabs, its Summary and the legends of its charts."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils import range_to_tuple

from lgd_core.dates import DAY
from tests.support import get, lgd, lgd_json, run_job, write_csv
from xladdin import jobs
from xladdin.cells import InputError
from xladdin.hosts.files.xlsx_book import XlsxBook


def hidden_columns(sheet):
    return {n for own in sheet.column_dimensions.values() if own.hidden for n in range(own.min, own.max + 1)}


def stray_series(book):
    """Calc gives a series a legend entry while any of its cells is visible."""

    def place(source):
        sheet, (column, *_) = range_to_tuple((source.numRef or source.strRef).f)
        return sheet, column

    def is_hidden(source):
        sheet, column = place(source)
        return column in hidden_columns(book[sheet])

    series = [own for sheet in book for chart in sheet._charts for own in chart.series if own.yVal]
    assert any(is_hidden(own.yVal) for own in series), "every series is drawn, so this proves nothing"
    return [place(own.yVal) for own in series if is_hidden(own.yVal) != is_hidden(own.xVal)]


def printed_size(summary, page):
    """In points, on A4, with every column shown. A unit of width is 7 pixels."""
    spans = ((own.width, min(own.max, page.columns) - own.min + 1) for own in summary.column_dimensions.values())
    points = sum(width * max(count, 0) for width, count in spans) * 7 * 0.75
    paper = (842 if page.landscape else 595) - 72 * (summary.page_margins.left + summary.page_margins.right)
    return summary["B7"].font.size * paper / points


def shown(sheet, column="A"):
    return [cell.value for cell in sheet[column] if not sheet.row_dimensions[cell.row].hidden]


@pytest.mark.parametrize("name", jobs.JOB_NAMES)
def test_twelve_tabs_a_contents_list_and_a_summary_of_one_page(name, demos):
    book, forms = openpyxl.load_workbook(demos(name)), {sheet.name for sheet in jobs.job(name).sheets if sheet.form}
    tabs = {sheet.title for sheet in book if sheet.sheet_state == "visible"}
    assert len(tabs - forms) <= 12
    listed = {row[0]: row[2] for row in book["Guide"].values if row[0] in book.sheetnames}
    assert {sheet for sheet, state in listed.items() if state == "Shown"} == tabs - {"Guide"}
    summary = book["Summary"]
    assert summary.sheet_properties.pageSetUpPr.fitToPage
    assert {summary.page_setup.fitToWidth, summary.page_setup.fitToHeight} <= {None, 1}
    assert {"What changed", "Warnings"} <= set(shown(summary))
    assert printed_size(summary, jobs.job(name).sheets[0].page) >= 7
    for sheet in jobs.job(name).sheets:
        for spec, chart in zip(sheet.charts, book[sheet.name]._charts, strict=True):
            assert spec.x != "year" or chart.x_axis.txPr.bodyPr.rot == -45 * 60_000, "level years run together"


def test_a_stress_of_two_scenarios_shows_two_curves_and_no_reverse_test(loans, index, tmp_path):
    files = [write_csv(tmp_path / f"{name}.csv", table) for name, table in (("loans", loans[:600]), ("hpi", index))]
    lgd("run", "stress", "--loans", files[0], "--hpi", files[1], "--set", "runs=100", "--out", tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert stray_series(book) == []
    assert "Expected loss: Fall of 20%" in (labels := shown(book["Summary"]))
    assert "is reached by a price fall of" not in labels
    years, again = ([cell.value for cell in book["Chart data"][column][6:20]] for column in "CJ")
    assert years == again
    assert years[1] - years[0] == pytest.approx(1 / 12)


@pytest.fixture
def losses():
    rng, count = np.random.default_rng(1), 900
    return pd.DataFrame(
        {
            "default_date": np.datetime64("2010-01-01") + rng.integers(0, 3650, count) * DAY,
            "ead": 100.0,
            "lgd": rng.beta(1, 3, count) * (rng.random(count) < 0.6),
            "Segment": [f"Pool {number % 30:02}" for number in range(count)],
        }
    )


@pytest.mark.parametrize("name", ["model", "validation"])
def test_a_curve_that_is_absent_leaves_the_legend(name, losses, tmp_path):
    loans = losses.assign(predicted_lgd=0.1 + losses.lgd / 9) if name == "validation" else losses
    quick = "resamples=100" if name == "validation" else "second_opinion=no"
    lgd("run", name, "--loans", write_csv(tmp_path / "a.csv", loans), "--set", quick, "--out", tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert stray_series(book) == []
    notes = " ".join(map(str, shown(book["Messages"], "B")))
    assert ('"Segment" is not taken as the pool' in notes) == (name == "model")


@pytest.mark.parametrize("country", [None, "IE"])
def test_a_blank_first_column_takes_no_room(losses, country, tmp_path):
    path = write_csv(tmp_path / "a.csv", losses.assign(country=country).dropna(axis=1))
    lgd(
        "run",
        "downturn",
        "--defaults",
        path,
        "--set",
        "runs=100",
        "--set",
        "method=fallback",
        "--out",
        tmp_path / "a.xlsx",
    )
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["Final LGD"]
    assert (sheet.column_dimensions["A"].width > 1, sheet.column_dimensions["A"].hidden) == (bool(country), False)


def test_thirty_pools_get_one_sentence_and_each_warning_once(losses, tmp_path):
    path = write_csv(tmp_path / "a.csv", losses.rename(columns={"Segment": "pool"}))
    found = lgd_json("run", "downturn", "--defaults", path, "--set", "runs=100", "--set", "method=fallback")
    low, high = (pick(found["final_lgd"], key=lambda row: row["final_lgd"]) for pick in (min, max))
    span = f"{low['final_lgd']:.1%} ({low['pool']}) to {high['final_lgd']:.1%} ({high['pool']}) in 30 pools."
    assert span in found["run_log"][-1]["outcome"]
    below = [row["pool"] for row in found["choices"] if "below the reference value" in (row["open_points"] or "")]
    (said,) = (row["message"] for row in found["messages"] if "below the reference value" in row["message"])
    assert said.startswith(below[0])
    assert f"{len(below) - 1} other pools" in said


@pytest.mark.parametrize("name", ["provisions", "portfolio"])
def test_a_missing_column_is_reported_with_the_way_to_supply_it(name):
    with pytest.raises(InputError, match='on the Columns sheet, or with --map drawn="Your header"'):
        run_job(name, exposures=[["loan_id", "pd", "lgd", "Owed"], ["a", 0.01, 0.2, 100.0]])


@pytest.mark.parametrize(("lgd", "drawn"), [(0.2, [8.0, 0.0, 0.0]), (None, [None] * 3)])
def test_basel_el_is_charted_only_if_every_loan_has_one(lgd, drawn):
    header = ["pd", "ltv", "ead", "lgd", "ecl_lgd", "stage", "remaining_years", "interest_rate"]
    loans = [[0.02, 0.9, 1000.0, own, 0.1, 1.0, 8.0, 0.04] for own in (0.2, lgd)]
    found = run_job("provisions", exposures=[header, *loans])
    assert [row["basel_el"] for row in found["provision_chart"]] == pytest.approx(drawn)


def test_a_first_quarter_of_one_class_is_charted_by_risk_weight():
    """Basel's illustrative weights for mortgages with an LGD of 45% are 10.69% at a PD of 0.1%, and 56.40% at 1%."""
    header = ["loan_id", "asset_class", "pd", "lgd", "drawn", "elbe"]
    loans = [[f"L{n}", "mortgage", pd, 0.45, 100.0, 0.4] for n, pd in enumerate((0.001, 0.01, 0.01, 1.0))]
    rows = run_job("capital", exposures=[header, *loans])["weight_chart"]
    assert {row["band"]: row["ead"] for row in rows} == {"10% to 20%": 100, "50% to 75%": 200, "In default": 100}
    assert [row["rwa"] for row in rows] == pytest.approx([10.69, 112.8, 62.5], abs=0.01)


def test_each_cohort_in_the_legend_has_a_curve(demos):
    book = XlsxBook.open(demos("defaults"))
    _, _, after_a_year, *_ = get(book, "recovery_curves_table")
    named = [name != "–" for (name,) in get(book, "cohorts_table")[1:]]
    assert any(named)
    assert [share is not None for share in after_a_year[1:]] == named
