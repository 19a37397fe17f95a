"""The forms in force. The supervisors' rules do not notice a wrong sheet, so the amounts are worked out again here."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from lgd_core.capital import entries
from lgd_core.capital.forms import DEFINITIONS
from lgd_core.capital.ledger import Figure, behind
from tests.core.test_capital import weight
from tests.jobs.test_capital_job import capital, loans
from tests.jobs.test_capital_regimes import CASES
from tests.support import one, rows_of
from xladdin import jobs
from xladdin.cells import InputError
from xladdin.engine.request import Request
from xladdin.jobs.capital.filing.facts import facts_of
from xladdin.jobs.capital.filing.forms import FORMS
from xladdin.jobs.capital.filing.release import COREP, PRA, in_force, releases
from xladdin.jobs.capital.filing.rules import run_rules, ties
from xladdin.jobs.capital.filing.trace import trace
from xladdin.jobs.capital.run import run, work
from xladdin.tables.grid import Grid

EU = {"regime": "crr3", "reporting_date": "2026-12-31", "country": "IE"}
UK = {"regime": "uk", "reporting_date": "2027-03-31"}
BANDS = {"0040": 0.002, "0060": 0.006, "0080": 0.01, "0120": 0.07, "0170": 1.0}


@cache
def mixed():
    """Simulated, with no input near a floor. The columns that end in _ are worked out here, one loan at a time."""
    rng, rows = np.random.default_rng(4), []
    for i in range(240):
        kind = str(rng.choice(["mortgage", "qrre", "qrre_transactor", "other_retail", "corporate"]))
        band, sme = str(rng.choice(list(BANDS))), kind in ("mortgage", "other_retail", "corporate") and i % 3 == 0
        large, lines = kind == "corporate" and i % 3 == 1, kind != "mortgage" and i % 2
        land = "residential" if kind == "mortgage" else "commercial" if kind == "other_retail" and i % 5 < 2 else None
        drawn, undrawn, pd_, lgd = float(rng.integers(1e3, 1e5)), 500.0 * lines, BANDS[band], 0.4 if large else 0.6
        ead, elbe = drawn + undrawn * (0.4 if large else 0.7), 0.4 if large else 0.5
        rwa = ead * (12.5 * (lgd - elbe) if pd_ == 1 else weight(pd_, lgd, kind.removesuffix("_transactor")))
        given = {"loan_id": f"L{i}", "asset_class": kind, "pd": pd_, "lgd": 0.6, "elbe": 0.5, "drawn": drawn}
        given |= {"undrawn": undrawn, "ccf": 0.7, "sme": "yes" if sme else "no", "turnover": 900 if large else None}
        given |= {"property_kind": land, "ltv": 1.1 if land else None, "provision": 10.0, "grade": f"G{i % 2}{band}"}
        own = {"band_": band, "ead_": ead, "rwa_": rwa, "el_": ead * (elbe if pd_ == 1 else pd_ * lgd), "large_": large}
        rows.append(given | {"country": str(rng.choice(["IE", "DE", "US"]))} | own | {"sme_": sme})
    return pd.DataFrame(rows)


def inputs():
    return mixed().drop(columns=[name for name in mixed() if name.endswith("_")])


@cache
def filled(regime):
    return capital(
        inputs().drop(columns=["country"] * (regime == "uk")), (EU if regime == "crr3" else UK) | {"units": "thousands"}
    )


def sheets(regime):
    book = mixed()
    kind, sme, large, shop = book["asset_class"], book["sme_"], book["large_"], book["property_kind"] == "commercial"
    homes, cards, other = kind == "mortgage", kind.str.startswith("qrre"), kind == "other_retail"
    firms = (kind == "corporate") & ~large
    if regime == "uk":
        return {
            "0001": ~large,
            "0002": large,
            "0022": large,
            "0011": firms & ~sme,
            "0023": firms & sme,
            "0015": cards,
        } | {
            code: rows & (sme == small)
            for rows, codes in ((other & ~shop, "0016 0017"), (shop, "0018 0019"), (homes, "0020 0021"))
            for code, small in zip(codes.split(), (True, False), strict=True)
        }
    memo = {"2011": (homes | shop) & sme, "2010": (homes | shop) & ~sme, "2008": other & sme, "2007": other & ~sme}
    classes = {"2068": homes, "2009": cards, "2081": other, "2013": firms, "2012": large}
    return {"2023": ~large, "2022": large, "2079": firms & sme, "2078": large} | classes | memo


@pytest.mark.parametrize(("regime", "prefix"), [("crr3", "c"), ("uk", "of")])
def test_each_sheet_holds_its_own_exposures(regime, prefix):
    found, book = filled(regime), mixed()
    book = book.assign(rwa_=book["rwa_"] * np.where(book["sme_"] & (book["pd"] < 1) & (regime == "crr3"), 0.7619, 1))

    def sums(own):
        return pytest.approx([*(own[name].sum() / 1000 for name in ("ead_", "rwa_", "el_")), len(own), -len(own) / 100])

    assert {row["sheet"] for row in found[f"{prefix}_0801"]} == set(sheets(regime))
    for sheet, rows in sheets(regime).items():
        own, keys = book[rows], ["c0110", "c0260", "c0280", "c0300", "c0290"]
        total = one(found[f"{prefix}_0801"], sheet=sheet, row="0010")
        assert [total[key] for key in keys] == sums(own), sheet
        assert total["c0010"] == pytest.approx(np.average(own["pd"], weights=own["ead_"]))
        assert total["c0100"] == pytest.approx(own["undrawn"].sum() / 1000)
        assert total["c0190"] == pytest.approx((own["drawn"] / own["ltv"]).sum() / 1000)
        assert total["c0250"] == (pytest.approx(912.5) if (own["asset_class"] == "corporate").any() else None)
        for grade, graded in own.groupby(own["grade"].where(own["pd"] < 1, "Default (PD 100%)")):
            assert [one(found[f"{prefix}_0802"], sheet=sheet, item=grade)[key] for key in keys] == sums(graded)
        for band, banded in own.groupby("band_"):
            line = one(found[f"{prefix}_0803"], sheet=sheet, row=band)
            assert [line[key] for key in ("c0040", "c0090", "c0100", "c0060", "c0110")] == sums(banded)
            assert line["c0050"] == (None if sheet == "2023" else pytest.approx(BANDS[band]))
            if regime == "crr3" and sheet in ("2068", "2009", "2081", "2013", "2012"):
                line = one(found["cr6"], sheet=sheet, row=band)
                assert [line[key] for key in ("c0040", "c0090", "c0110", "c0060", "c0120")] == sums(banded)
    assert not [row for row in found["rules"] if row["result"] == "FAILS"]


def test_the_codes_that_differ_between_the_eu_and_the_uk():
    book, (eu, uk) = mixed(), (filled("crr3")["c_0801"], filled("uk")["of_0801"])
    own, large = book[~book["large_"]], book[book["large_"]]
    homes = own.loc[own["asset_class"] == "mortgage", "ead_"].sum()
    assert one(eu, sheet="2023", row="0017")["c0110"] == pytest.approx(homes / 1000)
    assert one(uk, sheet="0001", row="0017")["c0020"] == pytest.approx(own["undrawn"].sum() / 1000)
    assert one(eu, sheet="2023", row="0010")["c0101"] == pytest.approx(own["undrawn"].sum() / 1000)
    assert one(uk, sheet="0001", row="0010")["c0101"] is None
    standard = (one(eu, sheet="2012", row="0010")["c0105"], one(uk, sheet="0022", row="0001")["c0020"])
    assert standard == pytest.approx([large["undrawn"].sum() / 1000] * 2)
    grey = [row[key] for row in eu if row["row"] in ("0020", "0030") for key in ("c0030", "c0100", "c0101", "c0310")]
    assert set(grey) == {None}


def test_countries_property_and_standardised_amounts():
    found, book = filled("crr3"), mixed()
    for country, own in (*book.groupby("country"), ("All", book)):
        homes = own[own["asset_class"] == "mortgage"]
        assert one(found["c_0902"], sheet=country, row="0150")["c0105"] == pytest.approx(own["ead_"].sum() / 1000)
        assert one(found["c_0902"], sheet=country, row="0095")["c0010"] == pytest.approx(homes["drawn"].sum() / 1000)
        market = one(found["c_1500"], sheet={"US": "Outside"}.get(country, country), row="0010")
        assert (market["c0050"], market["c0030"]) == (pytest.approx(homes["drawn"].sum() / 1100), None)
    homes = homes[homes["pd"] < 1]
    net = (homes["drawn"] - 10) / 1000
    weighed = (net * np.where(homes["sme_"], 0.7619, 1)).sum()
    for row, share, rate in (("0153", 0.5, 0.2), ("0154", 0.5, 0.75), ("0152", 0.25 / 1.1, 0.75), ("0170", 1, 0.475)):
        line = one(found["c_1000"], row=row)
        assert (line["c0040"], line["c0060"]) == pytest.approx((share * net.sum(), share * rate * weighed))
    cards = book[book["asset_class"].str.startswith("qrre") & (book["pd"] < 1)]
    assert one(found["c_1000"], row="0131")["c0040"] == pytest.approx((cards["drawn"] - 10).sum() / 1000)


def test_obligors_tie_between_the_forms():
    found = capital(CASES.tail(2).assign(pd=[0.0004, 0.0007]), UK)
    banded = [row["c0060"] for row in found["of_0803"] if row["sheet"] == "0017" and row["row"] in ("0015", "0025")]
    assert (one(found["of_0801"], sheet="0017", row="0010")["c0300"], banded) == (2, [1, 1])
    assert one(found["rules"], rule="boe_b0737")["result"] == "OK"
    found = capital(CASES.tail(2), {"regime": "basel3"})
    assert (found["corep_0801"][0]["c0300"], found["corep_0803"][-1]["c0060"], found["cr6_basel"][-1]["obligors"]) == (
        2,
        2,
        2,
    )


def test_the_flow_starts_from_the_filed_figure_and_tells_models_from_method():
    rate = {lgd: weight(0.01, lgd, "mortgage") for lgd in (0.2, 0.25, 0.3)}
    before = loans({"rwa": 300}, {"rwa": 310}, {"rwa": 320, "loan_id": "Gone"})
    today = loans({"ead": 1500}, {"lgd": 0.2, "lgd_old_model": 0.3}, {"loan_id": "New", "ead": 400})
    other = [["form", "row", "column", "value"], ["C 08.04", 70, 10, -12]]
    found = capital(today, EU | {"previous_rwa": 925}, previous=before, other_figures=other)
    steps = [925, -100 * rate[0.25] + 12, 1000 * (rate[0.3] - rate[0.25]), 1000 * (rate[0.2] - rate[0.3])]
    steps += [3000 * rate[0.25] - 930, 0, -12, 5, 1900 * rate[0.25] + 1000 * rate[0.2]]
    assert [row["c0010"] for row in found["c_0804"]] == [row["c0010"] for row in found["cr8"]] == pytest.approx(steps)
    found = capital(today, EU, previous=before.drop(columns="rwa"))
    assert (found["c_0804"], one(found["rules"], rule="To supply", forms="C 08.04")["result"]) == ([], "not given")


def test_a_default_has_its_old_models_elbe_too():
    before = loans({"pd": 1, "lgd": 0.3, "elbe": 0.2, "rwa": 1250})
    today = loans({"pd": 1, "lgd": 0.5, "elbe": 0.45, "lgd_old_model": 0.32, "elbe_old_model": 0.2})
    flow = [row["c0010"] for row in capital(today, EU, previous=before)["c_0804"]]
    assert flow[:4] == pytest.approx([1250, 0, 12_500 * 0.02, 12_500 * (0.05 - 0.12)])


def test_the_back_test_and_the_figures_that_the_user_gives():
    before = loans(
        {"obligor_id": "A", "pd": 0.008},
        {"obligor_id": "A", "pd": 0.012},
        {"defaulted_in_year": "yes", "pd": 0.016},
        {"pd": 0.013},
        {"pd": 1},
    ).drop(columns=["lgd", "ead"])
    other = [
        ["form", "sheet", "row", "column", "value"],
        ["C 08.05", 2068, 80, 50, 0.02],
        ["c08.07", None, "0120", "permanent", 1500],
        ["C 08.07", None, "0010", "roll out", 500],
        ["C 15.00", "ie", "0010", "0030", 9],
    ]
    found = capital(loans({"pd": 1, "elbe": 0.2}, {"pd": 0.009}, ltv=0.5), EU, last_year=before, other_figures=other)
    assert list(one(found["c_0805"], sheet="2068", row="0080").values())[4:] == pytest.approx(
        [0.013, 3, 2, 2 / 3, 0.02]
    )
    assert list(one(found["cr9"], sheet="2068", row="0080").values())[4:] == pytest.approx(
        [3, 2, 2 / 3, 0.009, 0.013, 0.02]
    )
    assert list(one(found["c_0807"], row="0170").values())[4:] == [2000, 4000, 0.375, 0.125, 0.5]
    assert list(one(found["c_1500"], sheet="IE", row="0010").values())[4:] == [None, 9, 2000]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["C 08.01", 2068, 10, 260, 1], "A2: form is"),
        (["C 09.02", "IE", 150, 125, 1], "D2: column is"),
        (["C 08.04", None, 10, 10, 1], "C2: .*previous_rwa"),
        (["C 15.00", "XX", 10, 30, 1], "E2: C 15.00 has no such cell"),
        (["C 08.05", 2068, 80, 50, 2], "E2: .*a fraction"),
        (["C 08.07", None, 170, "permanent", 2], "E2: .*other than its total"),
    ],
)
def test_a_bad_other_figure_names_its_cell(row, message):
    with pytest.raises(InputError, match=message):
        capital(loans({}), EU, other_figures=[["form", "sheet", "row", "column", "value"], row])


def request(book, settings, **more):
    grids = {name: Grid.of(rows_of(table), name) for name, table in {"exposures": book, **more}.items()}
    return Request.of(jobs.job("capital"), grids, [(name, value, "test") for name, value in settings.items()])


@pytest.mark.parametrize(
    ("regime", "date", "shown"),
    [
        ("basel3", "", "CR6 Basel"),
        ("hkma", "2026-12-31", "CR6 Basel, HKMA retail"),
        ("crr3", "2025-03-30", "CR6 earlier, C 08.01 earlier, C 08.02 earlier, C 08.03 earlier"),
        ("uk", "2026-12-31", "CR6 earlier, C 08.01 earlier, C 08.02 earlier, C 08.03 earlier"),
        ("uk", "2027-01-01", "OF 08.01, OF 08.02, OF 08.03"),
        ("crr3", "2025-03-31", "C 08.01, C 08.02, C 08.03, C 08.07, C 09.02, C 10.00, C 15.00, CR6"),
    ],
)
def test_the_regime_and_the_date_choose_the_forms(regime, date, shown):
    report = run(request(loans({}, ltv=0.5), {"regime": regime, "reporting_date": date}))
    forms = [sheet.name for sheet in report.request.job.sheets if sheet.form]
    assert ", ".join(name for name in forms if name not in report.hidden) == shown


def test_every_defined_code_is_in_the_supervisors_data():
    for form in FORMS:
        tables = [table for release in releases(form.module) for table in release.tables_of(form.template)]
        if definition := DEFINITIONS.get(form.template):
            assert set(definition.rows or ()) <= {row for table in tables for row in table.rows}, form.sheet
    for release in releases(COREP):
        assert set(DEFINITIONS["C_08.01"].sheets) <= set(release.tables["C_08.01.a"].members())


@pytest.mark.parametrize(
    ("settings", "module", "expected"),
    [(EU, COREP, {"v0337_m", "v0338_m", "v0341_m"}), (UK, PRA, {"boe_b0738", "boe_b0744", "boe_b0751"})],
)
def test_the_rules_fail_on_a_wrong_cell(settings, module, expected):
    report = run(request(CASES, settings))
    release = in_force(settings["regime"], None)[module]
    facts = [
        fact._replace(value=fact.value + 9)
        if (fact.sheet, fact.row, fact.column) in [("2081", "0010", "0260"), ("0017", "0010", "0260")]
        else fact
        for fact in facts_of(release, report.tables, 1)
    ]
    totals = {"rwa": report.tables["totals"][8][0], "ead": 4_013_450, "obligors": 8, "standardised": 0}
    assert {
        tie.result for tie in ties(list(facts_of(release, report.tables, 1)), totals) if tie.forms != "C 10.00"
    } == {"OK"}
    outcomes = run_rules(release, facts)
    assert any(tie.result == "FAILS" and "RWEA" in tie.detail for tie in ties(facts, totals))
    assert expected <= {outcome.rule for outcome in outcomes if outcome.result == "FAILS"}
    assert {rule["id"] for rule in release.rules} <= {outcome.rule for outcome in outcomes}
    assert module == PRA or "C 103.00" in next(outcome.detail for outcome in outcomes if outcome.rule == "v6188_m")


def guaranteed(rng):
    book = inputs().head(60)
    covered = book.index % 4 == 0
    return book.assign(
        obligor_id=rng.integers(0, 20, len(book)),
        guaranteed_share=0.5 * covered,
        guarantor_class="institution",
        guarantor_pd=np.where(book.index % 8 == 0, 0.001, np.nan),
        guarantor_risk_weight=0.2,
        rwa_adjustment=5.0,
    )


@pytest.mark.parametrize("settings", [EU, UK])
def test_a_book_that_is_summed_in_blocks_fills_the_same_forms(settings, monkeypatch):
    given = request(guaranteed(np.random.default_rng(1)), settings)
    whole = run(given).finish().tables
    monkeypatch.setattr(entries, "_BLOCK", 7)
    pieces = run(given).finish().tables
    assert len(whole["c_0801" if settings is EU else "of_0801"][0]) > 20
    for form in FORMS:
        for one_block, many in zip(whole[form.name], pieces[form.name], strict=True):
            assert (many.others, many.codes.tolist()) == (one_block.others, one_block.codes.tolist())
            assert many.numbers == pytest.approx(one_block.numbers, rel=1e-12, nan_ok=True)
    adds, _ = behind(work(given)[0].book.irb_parts(), 60, [{}], Figure({"ead": 1}))
    assert adds == pytest.approx(mixed()["ead_"].head(60).to_numpy())


@pytest.mark.parametrize("settings", [EU, UK])
def test_the_exposures_behind_a_cell_add_up_to_it(settings, monkeypatch):
    monkeypatch.setattr(entries, "_BLOCK", 25)
    book = guaranteed(rng := np.random.default_rng(1))
    given = request(book, settings | {"previous_rwa": "1"}, previous=inputs().iloc[9:70], last_year=inputs().head(80))
    report, worked = run(given).finish(), work(given)[0]
    assert not [warning for warning in report.warnings if "fails" in warning]
    traced = 0
    for form in FORMS:
        keys = [column.key for column in form.result.columns]
        lines = [dict(zip(keys, row, strict=True)) for row in Grid(report.tables[form.name], "").rows()]
        cells = [(line, key) for line in lines for key in keys[4:] if line[key]]
        for line, key in (cells[i] for i in rng.permutation(len(cells))[:25]):
            if (form.name == "c_0807" and key == "c0050") or (
                form.name in ("c_0804", "cr8") and line["row"] in ("0010", "0050")
            ):
                continue
            found = trace(worked, form.name, line, key)
            total = sum(own.adds[own.rows].sum() for own in found)
            assert total / (1 if found[0].weight is None else found[0].weight.sum()) == pytest.approx(line[key])
            traced += 1
    assert traced >= 75
    for table, key in (
        ("cr6_basel", "ead"),
        ("hkma", "ead"),
        ("hkma_totals", "ead"),
        ("corep_0802", "c0110"),
        ("by_pool", "ead"),
    ):
        keys = [column.key for column in given.job.results[table].columns]
        for row in Grid(report.tables[table], "").rows():
            (found,) = trace(worked, table, line := dict(zip(keys, row, strict=True)), key)
            assert worked.listed.exposures.ead[found.rows].sum() == pytest.approx(line[key])
