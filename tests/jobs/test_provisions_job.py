import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import xladdin
from tests.support import get, lgd, lgd_json, one, put, reference, rows_of, run_job, same_cells, write_csv
from xladdin import call
from xladdin.cells import InputError
from xladdin.engine.workbook.actions import refit
from xladdin.engine.workbook.book import Block, Changes
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.jobs import JOB_NAMES
from xladdin.jobs.capital.exposures import FIELDS as CAPITAL_FIELDS
from xladdin.jobs.provisions import JOB, samples
from xladdin.jobs.provisions.book import FIELDS
from xladdin.tables.exposures import CAPITAL_DETAILS
from xladdin.tables.files import read_file
from xladdin.tables.records import read_table

MORTGAGES, OTHER = (0.1088, 0.2171, -0.3919, 0.045, 0.05), (0.30, 0.3047, -0.2923, 0.045, 0.05)
SCENARIOS = [
    ["scenario", "weight", "year", "house_price_growth", "pd_multiplier"],
    ["base", 0.7, 1.0, 0.02, 1.0],
    ["slump", 0.3, 2.0, -0.1, 1.5],
    ["slump", None, 1.0, -0.2, 2.0],
]
STAGED = {
    "pd": 0.02,
    "ltv": 0.9,
    "ead": 1000.0,
    "lgd": 0.2,
    "stage": 2.0,
    "remaining_years": 8.0,
    "interest_rate": 0.04,
}
LIVE = [name for name, result in JOB.results.items() if result.formulas]


def table(*changes, base=STAGED):
    """A row for each set of changes to the base loan."""
    loans = [base | change for change in changes]
    names = list(dict.fromkeys(name for loan in loans for name in loan))
    return [names, *([loan.get(name) for name in names] for loan in loans)]


def provisions(exposures, settings=None, **tables):
    return run_job("provisions", settings, exposures=exposures, **tables)


def column(result, name, of="loan_provisions"):
    return [row[name] for row in result[of]]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    path = tmp_path_factory.mktemp("provisions") / "provisions.xlsx"
    lgd("demo", "provisions", "--out", path)
    return path


def test_three_columns_give_the_published_tables_and_the_other_parts_say_what_they_need(tmp_path):
    cells = {
        name: [row for row in reference("hkma_provisions.csv") if row["table"] == name] for name in ("A1", "A2", "A3")
    }
    path = write_csv(tmp_path / "book.csv", [["pd", "ltv", "ead"], *([r["pd"], r["ltv"], 100] for r in cells["A1"])])
    result, other = (
        lgd_json("run", "provisions", "--exposures", path, *more) for more in ([], ["--set=baseline=other"])
    )
    for name, own in (
        ("A1", column(result, "provision")),
        ("A2", column(other, "provision")),
        ("A3", column(result, "basel_el")),
    ):
        assert own == pytest.approx([float(row["value_percent"]) for row in cells[name]], abs=0.005001)
    assert result["totals"][0]["provision"] == pytest.approx(sum(column(result, "put")))
    assert (result["totals"][0]["ecl"], result["ecl_by_stage"], result["refit"]) == (None, [], [])
    for need in ("stage", "remaining_years", "interest_rate", "an LGD"):
        assert need in one(result["summary"], item="IFRS 9 expected credit loss")["value"]
    assert "--problem-loans" in result["summary"][-1]["value"]


def test_each_kind_of_loan_takes_its_baseline():
    result = provisions(
        table(
            {"asset_class": "mortgage", "ltv": 1.2, "lgd": 0.3},
            {"asset_class": "Corporate", "collateral_value": 800.0},
            {"asset_class": "other_retail", "lgd": 0.45},
            {"asset_class": "qrre", "recovery_rate": 0.2, "ead": None, "drawn": 600.0, "undrawn": 400.0, "ccf": 0.5},
            {"asset_class": "other_retail", "pd": 1.0, "lgd": 0.9, "elbe": 0.6},
            {"asset_class": "corporate", "baseline": "mortgage", "ltv": 0.0, "ead": 0.0},
            base={"pd": 0.02, "ead": 1000.0},
        ),
        {"unsecured_vol": 0.2},
    )
    unsecured = (0.2, *OTHER[1:])
    assert column(result, "put") == pytest.approx(
        [
            1000 * call("LGD_PROVISION", 0.02, 1.2, *MORTGAGES),
            1000 * call("LGD_PROVISION", 0.02, 1.25, *OTHER),
            1000 * call("LGD_PROVISION", 0.02, 1 / 0.55, *unsecured),
            800 * call("LGD_PROVISION", 0.02, 5, *unsecured),
            1000 * call("LGD_PROVISION", 1, 2.5, *unsecured),
            0,
        ]
    )
    assert column(result, "basel_el") == pytest.approx([6, 4, 9, 12.8, 600, 0])
    assert sum(column(result, "put", "pools")) == pytest.approx(result["totals"][0]["put"])


@pytest.mark.parametrize("block", [1, 1000])
def test_pools_sensitivities_and_a_longer_horizon(monkeypatch, block):
    monkeypatch.setattr("lgd_core.provisions.book.BLOCK", block)
    rows = table({"ltv": 0.6}, {"ltv": 1.2, "ead": 3000.0}, base={"pd": 0.1, "ead": 1000.0, "pool": "Flats"})
    result = provisions(rows, {"horizon": 2})

    def total(scale=1.0, vol=0.1088, rho=-0.3919):
        return sum(
            ead * call("LGD_PROVISION", 0.19, ltv * scale, vol, 0.2171, rho, 0.045, 0.05, 2)
            for ead, ltv in ((1000, 0.6), (3000, 1.2))
        )

    (pool,) = result["pools"]
    assert (pool["put"], pool["basel_el"]) == pytest.approx((total(), 50))
    assert pool["put_on_means"] == pytest.approx(4000 * call("LGD_PROVISION", 0.19, 1.05, *MORTGAGES, 2))
    shocked = one(result["by_ltv"], ltv_change=0.5)
    assert (shocked["put"], shocked["uncovered_el"]) == pytest.approx((total(1.5), 300 * (1 - 1 / 1.8)))
    assert one(result["by_volatility"], factor=2)["change"] == pytest.approx(total(vol=0.2176) / total() - 1)
    assert one(result["by_correlation"], correlation=0.5)["put"] == pytest.approx(total(rho=0.5))


def test_a_setting_comes_before_the_refit_and_the_refit_before_the_published_value():
    series = {name: JOB.samples()[name] for name in ("hpi", "problem_loans")}
    prices, ratios = (np.diff(np.log([row[1] for row in grid.rows()[1:]])) for grid in series.values())
    vol, rho = 2 * prices.std(ddof=1), np.corrcoef(prices[-len(ratios) :], ratios)[0, 1]
    result = provisions(table({"ltv": 1.0}), {"mortgage_pd_vol": 0.5}, **series)
    assert column(result, "source", "parameters")[:4] == ["refit", "setting", "refit", "published"]
    assert column(result, "put") == [pytest.approx(1000 * call("LGD_PROVISION", 0.02, 1, vol, 0.5, rho, 0.045, 0.05))]
    flat = [["date", "ratio"], *([float(year), 0.01] for year in range(2005, 2015))]
    result = provisions(table({}), hpi=series["hpi"], problem_loans=flat)
    assert "constant rate" in result["warnings"]
    assert set(column(result, "source", "parameters")) == {"published"}
    flat[3][1] = "much"
    with pytest.raises(InputError, match="B4: problem_loans is"):
        provisions(table({}), hpi=series["hpi"], problem_loans=flat)


def test_the_ecl_takes_each_loans_lgd_from_the_first_source_that_it_has():
    rows = table(
        {"ecl_lgd": 0.1, "haircut": 0.6, "ecl_pd": 0.05},
        {"pd": 1.0, "stage": "Stage 3", "elbe": 0.35, "remaining_years": None},
        {"haircut": 0.6, "haircut_sd": 0.1, "p_repossession": 0.4, "repayment": "Interest-only"},
        {"stage": 1.0, "remaining_years": None, "remaining_months": 30.0},
        {"ltv": None, "asset_class": "qrre"},
        {"ead": 0.0, "remaining_years": 0.0},
    )
    result = provisions(rows, {"haircut": 0.8, "haircut_sd": 0.25}, scenarios=SCENARIOS)
    expected = [
        call("LGD_ECL", 0.05, 0.1, 1000, 2, 8, 0.04, None, SCENARIOS),
        350,
        call("LGD_ECL_MORTGAGE", 0.02, 0.9, 1000, 2, 8, 0.04, 0.6, 0.1, 0.4, "bullet", SCENARIOS),
        call("LGD_ECL_MORTGAGE", 0.02, 0.9, 1000, 1, 2.5, 0.04, 0.8, 0.25, 1, None, SCENARIOS),
        call("LGD_ECL", 0.02, 0.2, 1000, 2, 8, 0.04, "bullet", SCENARIOS),
        0,
    ]
    assert column(result, "provision") == pytest.approx(expected)
    assert column(result, "lgd_source")[:5] == ["ecl_lgd", "elbe", "haircut column", "haircut setting", "lgd"]
    assert column(result, "ecl", "ecl_by_stage") == pytest.approx([expected[3], sum(expected[::2]), 350, sum(expected)])
    weighted, base, slump = result["ecl_by_scenario"]
    assert weighted["ecl"] == pytest.approx(sum(expected)) == pytest.approx(0.7 * base["ecl"] + 0.3 * slump["ecl"])
    assert slump["trough"] == pytest.approx(0.8 * 0.9 - 1)
    assert sum(column(result, "ecl", "ecl_trace")) == pytest.approx(max(expected[::2]))
    chosen = provisions(rows, {"haircut_sd": 0.25, "provision": "put"})
    assert column(chosen, "provision") == column(chosen, "put")


def test_a_model_is_scored_along_the_path_and_keeps_the_two_ltvs_apart():
    drivers = {"property_type": "Terraced", "property_age": "After 1945", "region": "North West"}
    drivers |= {"relative_value": 0.8, "previous_default": 0.0}
    loan = STAGED | drivers | {"remaining_years": 2.0, "interest_rate": 0.0, "repayment": "linear"}
    loan |= {"original_ltv": 0.7, "origination_date": datetime.date(2021, 12, 31)}
    path = [["scenario", "weight", "year", "house_price_growth"], ["down", 1.0, 1.0, -0.36], ["down", 1.0, 2.0, 0.0]]
    points = table(
        {"dltv": 0.9 * 0.75 / 0.8}, {"dltv": 0.9 * 0.25 / 0.64}, base=drivers | {"ltv": 0.7, "years_on_book": 4.0}
    )
    (first,), (second,) = call("LGD_PREDICT", "leow-2010", points)
    settings = {"reporting_date": "2025-12-31"}
    for way in ({"model": call("LGD_MODEL", "leow-2010")}, {}):
        own = settings | ({} if way else {"published_model": "leow-2010"})
        result = provisions(table({}, base=loan), own, scenarios=path, **way)
        assert column(result, "ecl") == [pytest.approx(0.02 * 750 * first + 0.98 * 0.02 * 250 * second)]
    dated, published = loan | {"reporting_date": datetime.date(2025, 12, 31)}, {"published_model": "leow-2010"}
    assert column(provisions(table({}, base=dated), published, scenarios=path), "ecl") == column(result, "ecl")
    stale = table({"reporting_date": datetime.date(2022, 1, 31)}, base=loan)
    assert column(provisions(stale, own, scenarios=path), "ecl") == column(result, "ecl")
    for wrong in ("soon", None, datetime.date(2020, 1, 1)):
        with pytest.raises(InputError, match="3: reporting_date is"):
            provisions(table({}, {"reporting_date": wrong}, base=dated), published)
    with pytest.raises(InputError, match='the setting "Reporting date"'):
        provisions(table({}, base=loan), {"published_model": "leow-2010"})
    with pytest.raises(InputError, match=r'Exposures!H3: property_type is "Castle", not one of'):
        provisions(table({}, {"property_type": "Castle"}, base=loan), own)
    del loan["original_ltv"]
    with pytest.raises(InputError, match="a column original_ltv"):
        provisions(table({}, base=loan), own)


def test_a_fitted_workbook_is_taken_as_the_model(demo, tmp_path):
    loans = samples.exposures().drop(columns=["haircut", "elbe"]).iloc[::10]
    path = write_csv(tmp_path / "book.csv", loans.assign(stage=3, pd=1))
    stored = get(XlsxBook.open(demo), "model_table")
    result = lgd_json("run", "provisions", "--exposures", path, "--model", demo, "--set", "reporting_date=2025-12-31")
    assert any("takes that out of the haircut" in str(row) for row in result["messages"])
    older = [list(row) for row in stored if row[0] not in ("wait", None)]
    older[-1][10] = float(len(older) - 2)
    result = provisions(rows_of(loans.assign(stage=3, pd=1)), {"reporting_date": "2025-12-31"}, model=older)
    mortgages = loans[loans.asset_class == "mortgage"].rename(columns={"ltv": "dltv", "drawn": "balance_at_default"})
    scored = call("LGD_PREDICT", stored, rows_of(mortgages.assign(default_date="2025-12-31")))
    assert column(result, "ecl")[:90] == pytest.approx(np.ravel(scored) * mortgages.balance_at_default.to_numpy())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pd": "n/a"}, 'A3: pd is "n/a"'),
        ({"pd": 1.5}, "A3: pd is 1.5, outside"),
        ({"ltv": 0.0}, "B3: ltv is 0, but the loan has a balance"),
        ({"ltv": None, "lgd": None}, "B3: ltv is .*a secured loan needs ltv"),
        ({"ead": -1.0}, "C3: ead is -1, but it cannot be negative"),
        ({"ead": None}, "C3: ead is .*required"),
        ({"ead": None, "drawn": 5.0, "undrawn": 5.0}, "I3: undrawn is 5, so it needs a ccf"),
        ({"lgd": None}, "D3: lgd is .*the ECL needs an LGD"),
        ({"stage": 4.0}, "E3: stage is 4, not 1, 2 or 3"),
        ({"stage": -1.0}, "E3: stage is -1, not 1, 2 or 3"),
        ({"stage": None}, "E3: stage is .*the ECL needs"),
        ({"pd": 1.0}, "E3: stage is 2, but the loan is in default"),
        ({"defaulted": "yes"}, "E3: stage is 2, but the loan is in default"),
        ({"drawn": 5.0, "undrawn": 5.0, "ccf": 1.0}, "C3: ead is 1000, but drawn"),
        ({"ltv": None, "collateral_value": 1.2}, "H3: collateral_value is 1.2, which puts the LTV"),
        ({"remaining_years": 0.0}, "F3: remaining_years is 0"),
        ({"remaining_years": 240.0}, "F3: remaining_years is 240, but must be from 0 to 100"),
        ({"interest_rate": 4.5}, "G3: interest_rate is 4.5"),
        ({"asset_class": "boat"}, 'H3: asset_class is "boat", not one of'),
        ({"repayment": "never"}, 'H3: repayment is "never", not one of'),
    ],
)
def test_a_bad_row_stops_the_run_unless_it_may_be_set_aside(change, message):
    rows = table({}, change, {})
    with pytest.raises(InputError, match=f"Exposures!{message}"):
        provisions(rows)
    result = provisions(rows, {"max_set_aside": 0.5})
    good, bad, _ = result["loan_provisions"]
    assert result["totals"][0]["provision"] == pytest.approx(2 * good["provision"])
    assert (bad["provision"], bad["pd"], bad["note"][:9]) == (None, rows[2][0], "Set aside")
    assert column(result, "row", "set_aside") == [3]


@pytest.mark.parametrize(
    ("row", "cell", "value", "message"),
    [
        (1, 1, 0.6, "B2: The scenarios' weights must be shares that add up to 1"),
        (3, 1, 0.4, "B4: weight is 0.4, but an earlier row"),
        (1, 1, None, "B2: weight is .*each scenario needs one"),
        (2, 2, 3.0, "C3: year is 3, but each scenario's years must run from 1"),
        (2, 3, -10.0, "D3: house_price_growth is -10, outside"),
        (2, 4, None, "E3: pd_multiplier is .*required"),
    ],
)
def test_a_bad_scenario_always_stops_the_run(row, cell, value, message):
    scenarios = [list(line) for line in SCENARIOS]
    scenarios[row][cell] = value
    with pytest.raises(InputError, match=f"Scenarios!{message}"):
        provisions(table({}), {"max_set_aside": 1}, scenarios=scenarios)


def test_tables_with_little_in_them():
    for rows, settings, message in (
        ([["pd", "ltv", "ead"]], {}, "there is no exposures table"),
        ([["pd", "ead"], [0.1, 5.0]], {}, "no column ltv"),
        ([["pd", "ltv"], [0.1, 0.5]], {}, "no column ead"),
        (table({"pd": None}), {"max_set_aside": 1}, "No row is left"),
        (table({"stage": None}), {"provision": "ecl"}, "ECL needs each loan's stage"),
        (table({"loan_id": "L1"}, {"loan_id": "L1"}), {}, 'H3: loan_id is "L1", which an earlier row'),
        (table({}), {"trace_loan": "L9"}, 'loan_id "L9".*trace_loan'),
    ):
        with pytest.raises(InputError, match=message):
            provisions(rows, settings)
    for change in ({"ead": 0.0}, {"pd": 0.0}):
        assert provisions(table(change, change))["totals"][0]["provision"] == 0
    unstaged = provisions(table({"stage": None}, {"stage": None, "interest_rate": None}))
    assert unstaged["totals"][0]["basis"] == "put"


def test_columns_under_other_headers_are_passed_on_under_their_own_names():
    rows = [
        ["Account", "PD", "Current LTV", "Exposure value", "Default flag", "Is SME", "Country", "BEEL"],
        ["=A1", "2%", 80.0, "1 000", "no", "yes", "SE", None],
        ["007", None, 120.0, 500.0, "yes", "no", "NO", 0.3],
    ]
    first, second = provisions(rows, {"percent_columns": "current_ltv"})["loan_provisions"]
    names = ("loan_id", "pd", "ltv", "ead", "defaulted", "sme", "country", "elbe")
    assert [first[name] for name in names] == ["=A1", 0.02, 0.8, 1000, "no", "yes", "SE", None]
    assert (second["loan_id"], second["basel_el"]) == ("007", 150)


def test_the_provisions_sheet_passes_the_exposures_on(book):
    given, passed = samples.exposures(), read_table(read_file(f"{book}#Provisions"), FIELDS)
    assert not passed.problems
    for name in (
        "loan_id",
        "obligor_id",
        "asset_class",
        "pool",
        "pd",
        "lgd",
        "drawn",
        "undrawn",
        "ccf",
        "elbe",
        "ltv",
        "maturity",
        "turnover",
    ):
        assert passed.sources[name].title == name
        pd.testing.assert_series_equal(passed.frame[name], given[name], check_dtype=False)
    assert passed.frame["provision"].sum() == pytest.approx(get(XlsxBook.open(book), "totals_table")[1][4])


@pytest.mark.skipif("capital" not in JOB_NAMES, reason="needs the capital job")
def test_the_capital_job_takes_the_provisions_sheet_as_it_is(book, tmp_path):
    amounts = read_table(read_file(f"{book}#Provisions"), FIELDS).frame["provision"]
    direct = write_csv(tmp_path / "book.csv", samples.exposures().assign(provision=amounts))
    chained, expected = (lgd_json("run", "capital", "--exposures", path) for path in (f"{book}#Provisions", direct))
    assert chained["totals"][0] == pytest.approx(expected["totals"][0])


def test_every_column_that_capital_reads_reaches_it_through_the_provisions_sheet(tmp_path):
    assert {own.name for own in CAPITAL_FIELDS} <= {own.key for own in JOB.results["loan_provisions"].columns}
    firm = {"asset_class": "corporate", "pd": 0.02, "lgd": 0.4, "drawn": 1e6, "turnover": 200}
    loans = [
        {"group_id": "G", "turnover": 10},
        {"group_id": "G"},
        {"guaranteed_share": 0.8, "guarantor_class": "government", "guarantor_risk_weight": 0},
        {"lgd": 0.3, "financial": "yes", "subordinated": "yes", "rwa_adjustment": 250_000, "el_adjustment": 900},
        {"undrawn": 5e5, "ccf": 0.1, "commitment_kind": "cancellable"},
        {"property_kind": "commercial", "ltv": 0.5, "collateral_value": 2e6},
    ]
    given = pd.DataFrame([firm | own | {"loan_id": f"L{i}"} for i, own in enumerate(loans)])
    xladdin.run("provisions", exposures=given).save(tmp_path / "p.xlsx")
    sheet = f"{tmp_path / 'p.xlsx'}#Provisions"
    chained = xladdin.run("capital", {"regime": "crr3"}, exposures=sheet).tables
    direct = xladdin.run("capital", {"regime": "crr3"}, exposures=given, provisions=sheet).tables
    for name in ("ead", "rwa", "el", "standardised_rwa"):
        assert chained["results"][name].tolist() == pytest.approx(direct["results"][name].tolist())
    rwa = chained["results"]["rwa"]
    assert (rwa[0], rwa[2]) == pytest.approx((rwa[1], 0.2 * rwa[1]))


def test_an_ltv_from_a_value_reaches_capital_with_the_whole_undrawn_amount(tmp_path):
    home = {"asset_class": "mortgage", "pd": 0.01, "lgd": 0.2, "collateral_value": 200.0, "undrawn": 50.0, "ccf": 0.2}
    given = pd.DataFrame([home | {"loan_id": "A", "drawn": 100.0}, home | {"loan_id": "B", "ead": 110.0}])
    done = xladdin.run("provisions", exposures=given)
    assert done.tables["loan_provisions"].ltv_used.tolist() == pytest.approx([0.55, 0.55])
    done.save(tmp_path / "p.xlsx")
    sheet = f"{tmp_path / 'p.xlsx'}#Provisions"
    chained = xladdin.run("capital", {"regime": "crr3"}, exposures=sheet).tables["results"]
    direct = xladdin.run("capital", {"regime": "crr3"}, exposures=given, provisions=sheet).tables["results"]
    assert chained.ltv.tolist() == pytest.approx([0.75, 0.75])
    assert chained.standardised_rwa.tolist() == pytest.approx(direct.standardised_rwa.tolist())


def test_a_fault_in_a_guarantee_costs_no_provision_and_is_handed_on():
    rows = [["pd", "lgd", "ead", "guarantor_pd"], [0.02, 0.5, 1000.0, "see file"]]
    (loan,) = provisions(rows)["loan_provisions"]
    assert (loan["basel_el"], loan["guarantor_pd"]) == (pytest.approx(10), "see file")


def test_a_provisions_table_without_the_last_columns_is_refitted_with_a_warning(book):
    old = XlsxBook.open(book)
    area = old.names()["loan_provisions_table"]
    narrower = replace(area, columns=area.columns - len(CAPITAL_DETAILS))
    old.write(
        Changes(
            [Block(replace(area, left=narrower.right, columns=len(CAPITAL_DETAILS)))],
            {"loan_provisions_table": narrower},
        )
    )
    assert any("lacks these columns: commitment_kind on Provisions" in text for text in refit(old).warnings)


def live_tables(calc, saved):
    """Each table with formulas as Calc has worked it out, once it is shown to equal the file's cached values."""
    names = saved.names()
    tables = {name: calc.book.read(names[f"{name}_table"]).rows() for name in LIVE}
    for name, rows in tables.items():
        assert same_cells(rows, saved.read(names[f"{name}_table"]).rows())
    return tables


def test_the_live_grids_equal_their_cached_values_and_the_published_tables(plain_calc, book):
    plain_calc.open(book)
    plain_calc.recalculate()
    grids = live_tables(plain_calc, XlsxBook.open(book))
    cells = reference("hkma_provisions.csv")
    assert len(cells) == 912
    for cell in cells:
        header, *rows = grids[f"grid_{cell['table'].lower()}"]
        (row,) = (row for row in rows if row[0] == float(cell["pd"]))
        live = row[header.index(f"{float(cell['ltv']):.0%}")]
        assert 100 * live == pytest.approx(float(cell["value_percent"]), abs=0.005001), cell


def test_the_live_grids_follow_the_settings_as_a_refit_does(plain_calc, book):
    saved = XlsxBook.open(book)
    plain_calc.open(book)
    changes = {
        "mortgage_vol": 0.2,
        "other_correlation": 0.0,
        "unsecured_pd_vol": 0.5,
        "rate": 0.01,
        "horizon": 3.0,
        "chart_pd": 0.05,
    }
    for name, value in changes.items():
        put(saved, cell := saved.names()[f"setting_{name}"].cell(), [[value]])
        plain_calc.type(cell, str(value))
    refit(saved)
    live_tables(plain_calc, saved)
    assert plain_calc.value("Table A1!G24") == pytest.approx(
        call("LGD_PROVISION", 0.2, 1, 0.2, 0.2171, -0.3919, 0.01, 0.05, 3)
    )
    plain_calc.type(saved.names()["setting_mortgage_vol"].cell(), "20")
    assert plain_calc.value("Table A1!G24").code == "#N/A"
