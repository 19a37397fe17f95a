import datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest

from lgd_core.dates import DAY
from lgd_core.downturn import METHODS
from tests.support import lgd, lgd_json, one, real_data, rows_of, run_job, write_csv
from xladdin import CellError, call, jobs
from xladdin import sample_bank as bank
from xladdin.cells import InputError

QUICK = {"runs": 100}
HEADER = ["loan_id", "default_date", "ead", "cure_date", "closure_date"]
FLOWS = ["loan_id", "date", "amount", "type"]


def downturn(settings=None, **tables):
    return run_job("downturn", QUICK | (settings or {}), **tables)


@cache
def samples():
    return jobs.job("downturn").samples()


@cache
def demo():
    return downturn(dict(jobs.job("downturn").sample_settings), **samples())


def realised(years, seed=0, **more):
    rng, count = np.random.default_rng(seed), 80 * len(years)
    days = np.datetime64(f"{years[0]}-01-01") + rng.integers(0, 365 * len(years), count) * DAY
    return pd.DataFrame({"default_date": days, "ead": 100.0, "lgd": rng.beta(1, 3, count), **more})


def test_every_method_runs_on_the_samples_and_the_build_up_adds_up():
    result = demo()
    assert {row["method"] for row in result["methods"] if row["lgd"] is not None} == {*METHODS, "reference"}
    for row in result["final_lgd"]:
        _, pool, method, *steps, final, _ = row.values()
        assert sum(steps) == pytest.approx(final)
        assert steps[0] + steps[1] == pytest.approx(one(result["methods"], pool=pool, method=method)["lgd"])
        assert steps[0] == pytest.approx(np.mean([w["lgd"] for w in result["workouts"] if w["pool"] == pool]))
        assert (row["margin_a"], row["margin_c"] > 0) == (0.005, True)
    for row in result["factors"]:
        assert row["year"] == "Stressed" or row["lgd"] == pytest.approx(row["realised_lgd"], abs=1e-12)


def test_workouts_worked_by_hand():
    defaults = [
        HEADER,
        ["sold", "2021-01-01", 1000.0, None, "2023-01-01"],
        ["cured", "2021-01-01", 1000.0, "2022-01-01", None],
        ["merged", "2021-01-01", 1000.0, "2021-04-01", None],
        ["merged", "2021-12-31", 990.0, None, "2023-01-01"],
        ["twice", "2021-01-01", 1000.0, "2021-01-01", None],
        ["twice", "2021-10-01", 500.0, None, "2022-10-01"],
        ["old", "2015-01-01", 1000.0, None, None],
        ["open", "2022-01-01", 1000.0, None, None],
    ]
    flows = [
        FLOWS,
        ["sold", "2022-01-01", 110.0, "cost"],
        ["sold", "2023-01-01", 968.0, "collateral"],
        ["cured", "2021-01-01", 120.0, "obligor"],
        ["merged", "2023-01-01", 605.0, "collateral"],
        ["twice", "2022-10-01", 440.0, "obligor"],
        ["old", "2021-01-01", 900.0, "collateral"],
        ["open", "2022-01-01", 200.0, "obligor"],
    ]
    result = downturn({"discount_rate": 0.1}, defaults=defaults, cashflows=flows)
    assert [w["status"] for w in result["workouts"]] == [
        "closed",
        "cured",
        "closed",
        "cured",
        "closed",
        "closed",
        "open",
    ]
    old = 1 - 0.9 / 1.1 ** (2192 / 365)
    assert [w["lgd_to_date"] for w in result["workouts"]] == pytest.approx([0.3, 0.08, 0.5, 0, 0.2, old, 0.8])
    after_a_year = [1 - (880 - 110) / 1000, 1 - 550 / 1000, 1 - 0.9 / 1.1 ** (1827 / 365)]
    assert [row["closed_elbe"] for row in result["elbe"][:2]] == pytest.approx(
        [(1.08 + old) / 6, np.mean(after_a_year)]
    )
    # Three cases lasted over a year. They then owed 110%, 100% and 100%, and the open case owes 80%.
    assert result["workouts"][-1]["lgd"] == pytest.approx(0.8 * (0.3 + 0.5 + old) / 3.1)
    assert one(result["by_year"], year=2021)["recovered"] == pytest.approx((120 + 900) / 5500)
    settings = {"discount_rate": 0.1, "open_cases": "exclude", "cut_late_flows": "yes"}
    excluded = downturn(settings, defaults=defaults, cashflows=flows)
    assert "maximum workout period" in excluded["set_aside"][0]["reason"]
    assert excluded["final_lgd"][0]["long_run_average"] == pytest.approx(2.08 / 6)


def test_a_faulty_cash_flow_takes_its_default_with_it():
    defaults = [HEADER, *([name, "2021-01-01", 100.0, None, "2021-06-01"] for name in "abc")]
    flows = [
        FLOWS,
        ["a", "2021-01-01", 60.0, "sale"],
        ["b", "2021-01-01", "lots", "sale"],
        ["c", "2021-01-01", 80.0, "sale"],
    ]
    with pytest.raises(InputError, match='C3: amount is "lots"'):
        downturn(defaults=defaults, cashflows=flows)
    result = downturn({"max_set_aside": 0.5}, defaults=defaults, cashflows=flows)
    assert result["final_lgd"][0]["long_run_average"] == pytest.approx(0.3)
    assert "one of whose cash flows has a fault" in result["warnings"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("macro_from", [2000, 2015])
def test_five_calm_years_give_a_warning_and_no_wild_lgd(seed, macro_from):
    economy = bank.economy()
    macro = economy[(economy["date"].dt.year >= macro_from) & (economy["date"].dt.year <= 2021)]
    result = downturn(defaults=realised(range(2016, 2021), seed), macro=macro)
    assert "No downturn is observed" in result["warnings"]
    assert all(row["lgd"] is None or 0 <= row["lgd"] <= 1.05 for row in result["methods"])
    assert result["final_lgd"][0]["method"] == "fallback"


def test_a_prediction_out_of_bounds_is_withheld():
    economy, defaults = bank.economy(), realised(range(2016, 2021))
    growth = economy.set_index("date")["house_prices"].pct_change(4).asof(defaults["default_date"]).to_numpy()
    defaults["lgd"] = 0.5 - 25 * (growth - growth.mean()) + defaults["lgd"] / 100
    settings = {"method": "regression", "window": "denmark"}
    result = downturn(settings, defaults=defaults, macro=economy[["date", "house_prices"]])
    assert "out of bounds, and is withheld" in one(result["methods"], method="regression")["warnings"]
    assert result["final_lgd"][0]["final_lgd"] is None
    assert "There is no final LGD" in result["warnings"]


def test_each_country_has_its_own_economy_and_each_pool_its_own_settings():
    early = bank.economy().assign(country="SE", date=lambda frame: frame["date"] - pd.DateOffset(years=3))
    macro = pd.concat([bank.economy().assign(country="DK"), early])
    defaults = pd.concat(realised(range(2004, 2014), country=country, pool="Homes") for country in ("DK", "SE", "NO"))
    pools = [
        ["country", "pool", "method", "reason", "beta1", "beta2"],
        ["dk", "homes", "multifactor", "=Why", 0.1, -0.5],
    ]
    result = downturn(defaults=defaults, macro=macro, pools=pools)
    starts = [int(one(result["periods"], country=c, period="The downturn")["span"][:4]) for c in ("DK", "SE")]
    assert starts == [2008, 2005]
    assert "macro series for NO" in one(result["methods"], country="NO", method="regression")["basis"]
    assert [row["method"] for row in result["final_lgd"]] == ["multifactor", "fallback", "observed"]
    assert result["choices"][0]["reason"] == "=Why"
    row = one(result["multifactor"], country="DK")
    assert row["lgd"] == pytest.approx(row["lgd_not_cured"] + 0.1 * row["x1"] - 0.5 * row["x2"])


def test_growth_rates_give_what_levels_give():
    economy, defaults = bank.economy(), realised(range(2004, 2014))
    rates = economy.assign(gdp=100 * ((1 + economy["gdp"].pct_change()) ** 4 - 1)).rename(
        columns={"gdp": "Output growth"}
    )
    levels = downturn(defaults=defaults, macro=economy)["multifactor"][0]
    assert downturn({"map.gdp": "Output growth"}, defaults=defaults, macro=rates)["multifactor"][0] == pytest.approx(
        levels
    )
    with pytest.raises(InputError, match="map it to gdp_growth"):
        downturn(defaults=defaults, macro=rates.rename(columns={"Output growth": "gdp"}))


def test_the_fall_in_house_prices_is_the_model_on_cheaper_houses():
    tables = samples()
    loans = bank.exposures().query("asset_class == 'mortgage'").head(30).rename(columns={"drawn": "balance"})
    loans = loans.drop(columns=["pool", "ltv", "lgd"]).assign(default_date=datetime.date(2025, 12, 31))
    result = downturn(
        defaults=realised(range(2016, 2018)),
        model=tables["model"],
        loans=loans.assign(indexed_value=loans["value_at_origination"]),
    )
    cheaper = rows_of(loans.assign(indexed_value=0.75 * loans["value_at_origination"]))
    expected = np.maximum(call("LGD_PREDICT", tables["model"].rows(), cheaper), 0.05).mean()
    assert one(result["methods"], method="house_price")["lgd"] == pytest.approx(expected)


def test_the_fall_in_house_prices_takes_the_whole_book_as_the_capital_job_has_it():
    book = bank.exposures().drop(columns="pool")
    dated = book.query("asset_class == 'mortgage'").assign(default_date=datetime.date(2025, 12, 31))
    tables = {"defaults": realised(range(2016, 2018)), "model": samples()["model"], "hpi": bank.house_prices()}
    whole, by_hand = (downturn(loans=loans, **tables) for loans in (book, dated))
    assert "valued on the index's last day, 2025-12-31" in whole["notes"]
    assert (
        one(whole["methods"], method="house_price")["lgd"]
        == one(by_hand["methods"], method="house_price")["lgd"]
        > 0.05
    )
    older = dated[pd.to_datetime(dated["origination_date"]) < "2025"].drop(columns="default_date")
    runs = (
        downturn({"reporting_date": "2025-03-31"}, loans=older, **tables),
        downturn(loans=older.assign(default_date=datetime.date(2025, 3, 31)), **tables),
        downturn(loans=older, **tables),
    )
    set_back, dated_back, latest = (one(run["methods"], method="house_price")["lgd"] for run in runs)
    assert set_back == dated_back != latest


def test_frye_with_several_pools_counts_the_defaults_itself():
    years = range(2005, 2022)
    history = [
        ["year", "pool", "obligors"],
        *([float(y), pool, 2000.0] for y in years for pool in ("Flat", "Terraced")),
    ]
    result = downturn(defaults=samples()["defaults"], cashflows=samples()["cashflows"], history=history)
    cases = sum(one(result["by_year"], pool=pool, year=2010)["cases"] for pool in ("Flat", "Terraced"))
    assert one(result["frye_factor"], year=2010)["default_rate"] == pytest.approx(cases / 4000)
    assert one(result["methods"], pool="Flat", method="frye")["add_on"] > 0.05


@pytest.mark.parametrize("rows", [1, 60])
def test_one_row_and_constant_tables_give_a_defined_result(rows):
    defaults = pd.DataFrame(
        {"default_date": pd.date_range("2008-01-01", periods=rows, freq="10D"), "ead": 1.0, "lgd": 0.2}
    )
    result = downturn(
        {"window": "2008-2009"},
        defaults=defaults,
        macro=pd.DataFrame(
            {"date": pd.date_range("2005-01-01", periods=rows, freq="QS"), "gdp": 1.0, "unemployment": 5.0, "hpi": 1.0}
        ),
        history=pd.DataFrame({"year": 1960.0 + np.arange(rows), "default_rate": 0.01}),
        borrowers=pd.DataFrame({"income": [9.0] * rows, "loan": 9.0, "collateral": 9.0, "loan_rate": 0.0}),
    )
    assert result["final_lgd"][0]["final_lgd"] == pytest.approx(0.35 if rows == 1 else 0.201)
    assert "fewer than five years" in result["warnings"]


@pytest.mark.parametrize(
    ("settings", "tables", "message"),
    [
        ({}, {}, "no defaults table"),
        ({}, {"defaults": [["default_date", "ead"], ["2020-01-01", 1.0]]}, "no column lgd"),
        ({}, {"defaults": [["default_date", "ead", "lgd"], ["2020-01-01", 1.0, None]]}, "no default that can be used"),
        ({}, {"defaults": [["default_date", "ead", "lgd"], ["2020-01-01", 1.0, "high"]]}, 'C2: lgd is "high"'),
        ({"window": "2010-2008"}, {"defaults": realised([2020])}, "from earlier to later"),
        ({}, {"defaults": realised([2020]), "pools": [["pool", "method"], ["All", "best"]]}, "Pools!B2"),
    ],
)
def test_bad_input_is_named(settings, tables, message):
    with pytest.raises(InputError, match=message):
        downturn(settings, **tables)


def test_the_scores_sheet_goes_in_unedited_and_the_workbook_refits(tmp_path):
    loans = bank.mortgage_defaults().head(600).copy()
    loans.loc[:59, "balance_at_default"] = np.nan
    model, book = tmp_path / "model.xlsx", tmp_path / "downturn.xlsx"
    files = [
        "--loans",
        write_csv(tmp_path / "l.csv", loans),
        "--hpi",
        write_csv(tmp_path / "i.csv", bank.house_prices()),
    ]
    lgd("run", "model", *files, "--set", "max_set_aside=0.2", "--out", model)
    result = lgd_json("run", "downturn", "--defaults", f"{model}#Scores", "--set", "max_set_aside=0", "--out", book)
    assert one(result["data_quality"], status="Set aside")["rows"] == 60
    assert len(result["final_lgd"]) == 4
    lgd("refit", book, "--out", tmp_path / "again.xlsx")
    first, again = (
        pd.read_excel(path, "Final LGD", header=4, engine="openpyxl") for path in (book, tmp_path / "again.xlsx")
    )
    assert list(again["Final LGD"]) == pytest.approx(list(first["Final LGD"]))
    assert list(first["Final LGD"]) == pytest.approx([row["final_lgd"] for row in result["final_lgd"]])


def test_fannie_mae_with_the_federal_reserve_history():
    path = real_data("fannie_nc_liquidations.csv")
    result = lgd_json("run", "downturn", "--defaults", path, "--macro", real_data("fed_2026_historic_domestic.csv"))
    loans = pd.read_csv(path)
    years = loans.groupby(loans["default_date"].str[:4])["lgd"].mean()
    assert result["final_lgd"][0]["long_run_average"] == pytest.approx(loans["lgd"].mean())
    assert one(result["methods"], method="reference")["lgd"] == pytest.approx(years[["2010", "2011"]].mean())
    assert one(result["periods"], period="The downturn")["span"].startswith("2007")
    for method in ("observed", "regression", "multifactor"):
        assert 0.29 < one(result["methods"], method=method)["lgd"] < 0.36


def test_frye_on_moodys_in_the_job_and_in_a_cell():
    path = real_data("moodys_default_recovery_1982_2008.csv")
    result, table = lgd_json("run", "downturn", "--history", path), pd.read_csv(path)
    columns = table["default_rate_all_pct"] / 100, table["recovery_all_bonds_pct"] / 100, table["n_defaults_all"]
    cell = dict(call("LGD_FRYE", *([[float(value)] for value in column] for column in columns)))
    assert {row["parameter"]: row["estimate"] for row in result["frye"]} == pytest.approx(
        {k: cell[k] for k in ("p", "q", "sigma", "mu")}
    )
    assert one(result["methods"], method="frye")["lgd"] == pytest.approx(cell["downturn_lgd"])
    assert cell["q"] > 2 * cell["q_se"]


def test_the_cell_functions_on_awkward_input():
    rates, counts = [[0.01, 0.02, 0.04, 0.015, 0.03, 0.0, None]], [[10, 20, 40, 15, 30, 0, None]]
    fit = dict(call("LGD_FRYE", rates, [[0.5, 0.45, 0.3, 0.55, 0.4, None, None]], counts))
    assert (fit["years"], fit["q"] > 0) == (6, True)
    assert call("LGD_FRYE", rates, [[0.5, None, 0.3, 0.55, 0.4, None, None]], counts) == CellError("#VALUE!")
    assert call("LGD_FRYE", [[0.02] * 6], [[0.5] * 6], [[9] * 6]) == CellError("#NUM!")
    assert call("LGD_WORKOUT", 100, [[44000], [44500]], 44365, 55, 0.1) == [[pytest.approx(0.5)], [CellError("#NUM!")]]
