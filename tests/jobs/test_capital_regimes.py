"""The rules that replace an input: the EAD floor, the supervisory LGD, guarantees and adjustments. Figures are worked by hand."""

import pandas as pd
import pytest

from tests.core.test_capital import weight
from tests.jobs.test_capital_job import capital, loans, values
from tests.support import ROOT, one
from xladdin import call
from xladdin.cells import InputError

CASES = pd.read_csv(ROOT / "tests" / "cases" / "capital-rules" / "book.csv")
EARLIER = {"reporting_date": "2024-12-31"}
"""A date before the forms in force, for tests that do not need them."""


def results(book, regime="basel3", overrides=None, **settings):
    tables = {"overrides": [["parameter", "value"], *map(list, overrides.items())]} if overrides else {}
    found = capital(book, {"regime": regime} | EARLIER | settings, **tables)
    assert "FAILS" not in {row["result"] for row in found["checks"]}
    return {row["loan_id"]: row for row in found["results"]}


def test_the_listed_cases():
    shared = {("financial", "rwa"): 1_179_494, ("large", "rwa"): 820_594}
    floored = shared | {("ead_floor", "ead"): 1450, ("ead_floor", "rwa"): 559, ("default_floor", "rwa"): 18_750}
    for regime, expected in {
        "basel3": floored | {("sme_corporate", "standardised_rwa"): 850_000},
        "uk": floored | {("sme_corporate", "standardised_rwa"): 850_000},
        "crr3": shared | {("default_floor", "rwa"): 6250, ("sme_corporate", "standardised_rwa"): 761_900},
        "hkma": {("hk_sme", "rwa"): 662_668, ("large", "rwa"): 512_871},
        "basel2": {("ead_floor", "ead"): 1000, ("large", "lgd_used"): 0},
    }.items():
        found = results(CASES, regime)
        assert {cell: round(found[cell[0]][cell[1]]) for cell in expected} == expected, regime
    assert found["large"]["lgd_used"] == 0.25


def test_the_overrides_of_the_upgrade_page_give_the_released_figures():
    old = {"ead_floor_share": 0.0, "own_ccf_revolving_only": 0.0, "supervisory_lgd": 0.0, "sa_sme_factor": 0.0}
    found = results(CASES, "crr3", old | {"sa_exposure_value": 0.0}, floor_defaults="yes")
    assert [round(row["rwa"]) for row in found.values()][:4] == [386, 18_750, 655_274, 512_871]
    assert (found["sme_corporate"]["standardised_rwa"], found["ead_floor"]["standardised_rwa"]) == (1e6, 750)


def test_the_floor_on_defaults_is_a_choice_that_shows_its_effect():
    book = CASES[CASES["loan_id"] == "default_floor"]
    found = capital(book, {"regime": "uk", "floor_defaults": "no"} | EARLIER)
    assert found["totals"][0]["rwa"] == pytest.approx(6250)
    assert (
        '12,500 more RWA. To take it, change the setting "LGD floors on defaults" (floor_defaults) to yes'
        in found["notes"]
    )
    assert one(found["regime"], parameter="lgd_floor_defaulted")["status"] == "chosen on Settings"


@pytest.mark.parametrize(
    ("regime", "change", "ead"),
    [
        ("basel3", {}, 120),
        ("basel3", {"ccf": 0.3}, 130),
        ("basel3", {"commitment_kind": "Cancellable"}, 105),
        ("basel3", {"commitment_kind": "term", "ccf": 0.9}, 140),
        ("basel3", {"commitment_kind": "mortgage offer"}, 140),
        ("uk", {"commitment_kind": "mortgage_offer"}, 150),
        ("crr3", {"commitment_kind": "credit_substitute"}, 200),
        ("crr3", {"asset_class": "corporate", "turnover": 501, "ccf": 0.9}, 140),
        ("crr3", {"asset_class": "corporate", "turnover": 500, "ccf": 0.9}, 190),
        ("basel3", {"ead": 80, "undrawn": 0, "ccf": None}, 100),
        ("basel3", {"ead": 101, "ccf": None}, 120),
        ("basel2", {"commitment_kind": "term"}, 100),
    ],
)
def test_the_ead_of_each_kind_of_commitment(regime, change, ead):
    (row,) = results(loans(change, ead=None, drawn=100, undrawn=100, ccf=0), regime).values()
    assert (row["ead"], row["off_balance_ead"]) == pytest.approx((ead, ead - 100))


def test_the_supervisory_lgd():
    book = loans(
        {"financial": "yes"},
        {"turnover": 600, "secured_share": 0.5, "collateral": "real_estate", "group_id": "G"},
        {"turnover": 3, "group_id": "G", "subordinated": "yes"},
        {"turnover": 600, "pd": 1, "elbe": 0.1, "lgd": 0.9},
        {"turnover": 600, "asset_class": "other_retail", "lgd": 0.35},
        asset_class="corporate",
    )
    found = list(results(book).values())
    assert [row["lgd_used"] for row in found] == pytest.approx([0.45, 0.3, 0.75, 0.4, 0.35])
    assert found[0]["rwa"] == pytest.approx(1000 * weight(0.01, 0.45, "corporate"))
    assert (found[2]["sme"], found[2]["standardised_rwa"], found[3]["rwa"], found[3]["el"]) == ("no", 1500, 0, 400)
    assert call("LGD_RW", 0.01, 0.25, "corporate", "crr3", None, 2.5, 900) == pytest.approx(0.820594, abs=1e-6)


def test_the_sme_factor_goes_by_the_connected_group():
    book = loans({"group_id": "G", "obligor_id": "A"}, {"obligor_id": "A"}, {"group_id": "G"}, {}, ead=2e6, sme="yes")
    found = results(book.assign(asset_class="other_retail"), "crr3").values()
    together = (2.5 * 0.7619 + 3.5 * 0.85) / 6
    assert [row["standardised_rwa"] / 1.5e6 for row in found] == pytest.approx([together] * 3 + [0.7619])


def test_the_uk_mortgage_floors_are_for_uk_property():
    found = list(
        results(loans({}, {"country": "UK"}, {"country": "ie"}, pd=0.0001, lgd=0.05), "uk", country="IE").values()
    )
    assert [row["pd_used"] for row in found] == [0.001, 0.001, 0.0005]
    assert [row["rwa"] for row in found] == pytest.approx([100, 100, 1000 * weight(0.0005, 0.05, "mortgage")])


def test_standardised_amounts():
    book = loans(
        {"asset_class": "qrre", "ead": None, "drawn": 100, "undrawn": 1000, "ccf": 0.8, "provision": 20},
        {"asset_class": "corporate", "property_kind": "commercial", "collateral_value": 1000},
        {"asset_class": "corporate", "property_kind": "commercial", "ltv": 0.7, "rent_dependent": "yes"},
        {"asset_class": "corporate", "property_kind": "development"},
    )
    for date, card in (("2029-12-31", 60), ("2030-03-31", 135)):
        found = results(book, "crr3", reporting_date=date).values()
        assert [row["standardised_rwa"] for row in found] == pytest.approx([card, 330 + 450, 900, 1500])


def test_guarantees_and_adjustments():
    book = loans(
        {"guaranteed_share": 0.6, "guarantor_class": "government", "guarantor_risk_weight": 0},
        {"guaranteed_share": 0.5, "guarantor_class": "institution", "guarantor_pd": 0.0001},
        {"guaranteed_share": 1, "guarantor_class": "corporate", "guarantor_pd": 0.2},
        {"rwa_adjustment": 70, "el_adjustment": 3},
        asset_class="other_retail",
        pd=0.05,
        lgd=0.5,
    )
    found = capital(book, {"regime": "uk"})
    own, bank = 1000 * weight(0.05, 0.5, "other_retail"), 1000 * weight(0.0005, 0.45, "corporate")
    assert [row["rwa"] for row in found["results"]] == pytest.approx([0.4 * own, (own + bank) / 2, own, own + 70])
    assert [row["el"] for row in found["results"]] == pytest.approx([10, 12.5 + 0.1125, 25, 28])
    assert "are ignored: 1 of them" in found["notes"]
    retail, banks = (one(found["of_0801"], sheet=sheet, row="0010") for sheet in ("0017", "0006"))
    keys = ["c0020", "c0070", "c0090", "c0251", "c0252", "c0280", "c0281", "c0300"]
    assert [retail[key] for key in keys] == pytest.approx([4000, -1100, 2900, 2.9 * own, 70, 72.5, 3, 4])
    assert [banks[key] for key in ("c0020", "c0080", "c0110", "c0230", "c0260")] == pytest.approx(
        [0, 500, 500, 0.45, bank / 2]
    )
    assert "FAILS" not in {row["result"] for row in (*found["rules"], *found["checks"])}
    assert values(found["summary"])["Risk-weighted assets"] == pytest.approx(2.9 * own + 70 + bank / 2)


def test_a_guarantee_is_weighed_against_the_sme_factor_that_it_would_cost():
    book = loans({}, asset_class="corporate", pd=0.012, lgd=0.48, turnover=27.5, guaranteed_share=1)
    book = book.assign(guarantor_class="corporate", guarantor_pd=0.01)
    own, guarantor = weight(0.012, 0.48, "corporate", less=0.02), weight(0.01, 0.4, "corporate")
    assert 0.7619 * own < guarantor < own
    assert results(book, "crr3")["L1"]["rwa"] == pytest.approx(761.9 * own)
    assert results(book, "basel3")["L1"]["rwa"] == pytest.approx(1000 * guarantor)


@pytest.mark.parametrize(
    ("obligor", "guarantor_pd"),
    [({"pd": 1, "lgd": 0.5, "elbe": 0.5}, 0.01), ({"pd": 0.002, "lgd": 0.95}, 0.006)],
)
def test_in_the_eu_a_guarantee_raises_neither_rwa_nor_el(obligor, guarantor_pd):
    obligor = obligor | {"asset_class": "corporate"}
    cover = {"guaranteed_share": 1, "guarantor_class": "corporate", "guarantor_pd": guarantor_pd}
    book = loans(obligor, obligor | cover)
    plain, covered = results(book, "basel3").values()
    assert covered["rwa"] + 12.5 * covered["el"] < plain["rwa"] + 12.5 * plain["el"]
    assert covered["rwa"] > plain["rwa"] or covered["el"] > plain["el"]
    plain, covered = results(book, "crr3").values()
    assert (covered["rwa"], covered["el"]) == (plain["rwa"], plain["el"])


def test_a_full_guarantee_leaves_nothing_with_the_obligor():
    book = loans(*({"pd": n / 997, "ead": 1000 + n / 7} for n in range(30, 90)), asset_class="other_retail", lgd=0.7)
    found = capital(
        book.assign(guaranteed_share=1, guarantor_class="institution", guarantor_pd=0.001), {"regime": "uk"}
    )
    assert one(found["of_0801"], sheet="0017", row="0010")["c0260"] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"commitment_kind": "maybe"}, "not one of cancellable"),
        ({"property_kind": "commercial"}, "a mortgage is on residential"),
        ({"asset_class": "qrre", "property_kind": "residential"}, "QRRE is unsecured"),
        ({"asset_class": "corporate", "collateral_value": 5}, "to say what it is the value of"),
        ({"collateral_value": -5}, "cannot be negative"),
        ({"guaranteed_share": 0.5}, "needs a guarantor_class"),
        ({"guaranteed_share": 0.5, "guarantor_class": "corporate"}, "needs a guarantor_pd"),
        ({"guaranteed_share": 0.5, "guarantor_class": "corporate", "guarantor_pd": 1}, "gives no protection"),
        ({"guarantor_pd": 0.01}, "needs a guaranteed_share"),
        ({"rwa_adjustment": -1}, "cannot be negative"),
        ({"rwa_adjustment": 1, "ead": 0}, "no EAD to adjust"),
    ],
)
def test_a_bad_detail_names_its_cell(change, message):
    with pytest.raises(InputError, match=f"Exposures![F-H]3: .*{message}"):
        capital(loans({}, change))
