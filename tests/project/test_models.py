"""The example's whole quarter, and approved models."""

import json
import shutil
import zipfile

import pandas as pd
import pytest

import xladdin
from tests.manual import PAGES, examples, follow
from tests.project.support import contents, messages, run, summary, table
from tests.support import FIXTURES, get, lgd, put
from xladdin.buttons.project import press
from xladdin.project import Control, run_all
from xladdin.project.actions import workbooks

pytestmark = pytest.mark.xdist_group("project")
RWA = "Risk-weighted assets"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    lgd("project", "new", folder := tmp_path_factory.mktemp("example"), "--example")
    steps = json.loads(lgd("project", "run", folder, "--json").stdout)["steps"]
    assert [own["status"] for own in steps] == ["ran"] * 9
    return folder


@pytest.fixture
def stored(tmp_path):
    """Format 1: a simulated bank with the approved model First, whose 2025-09-30 is closed. It runs provisions and capital."""
    with zipfile.ZipFile(FIXTURES / "project-format-1.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_the_example_gives_what_the_jobs_give_one_by_one(example, tmp_path):
    data = {name: example / f"data/simulated-{name}.csv" for name in ("months", "loans", "hpi", "macro", "scenarios")}
    day, hpi, book = "2025-09-30", data["hpi"], tmp_path / "book.csv"
    xladdin.run(
        "defaults", {"data_end": day, "discount_rate": 0.05}, months=data["months"], loans=data["loans"], hpi=hpi
    ).save(tmp_path)
    fit = {"discount_rate": 0.05, "data_end": day}
    model = xladdin.run("model", fit, loans=tmp_path / "defaults.csv", hpi=hpi).model
    built = {name: tmp_path / f"{name}.csv" for name in ("defaults", "cashflows")} | {
        "history": tmp_path / "default_rates.csv"
    }
    choices = {"grades": "auto", "method": "house_price", "margin_a": 0.01, "runs": 200}
    downturn = xladdin.run("downturn", fit | choices, **built, macro=data["macro"], model=model, loans=book, hpi=hpi)
    terms = {"stage": 1, "remaining_years": 20, "interest_rate": 0.045, "reporting_date": day}
    provisions = xladdin.run("provisions", terms, exposures=book, model=model, scenarios=data["scenarios"])
    rules = {"regime": "crr3", "reporting_date": day}
    capital = xladdin.run("capital", rules, exposures=book, model=downturn.model, hpi=hpi).tables["results"]
    frye = downturn.tables["frye"].set_index("parameter").estimate
    moving = {"frye_q": frye["q"], "frye_sigma": frye["sigma"], "scenarios": 20000}
    assert table(example, "provisions", "totals")[0]["IFRS 9 ECL"] == pytest.approx(provisions.tables["totals"].ecl[0])
    assert sum(row["Provision"] for row in table(example, "capital", "results")) == pytest.approx(
        provisions.tables["totals"].ecl[0]
    )
    assert summary(example, "capital")[RWA] == pytest.approx(capital.rwa.sum())
    assert (
        table(example, "portfolio", "run_log")[-1]["Outcome"]
        == xladdin.run("portfolio", rules | moving, exposures=capital).headline
    )


def test_the_tutorials_commands_run(example, tmp_path):
    first, *rest = examples("tutorial")
    assert first == "lgd project new bank --example"
    shutil.copytree(example, tmp_path / "bank")
    follow(rest, tmp_path)


def test_the_tutorial_gives_the_examples_reasons_for_its_downturn_method(example):
    for step, setting, value in get(Control.open(example).book, "project_settings")[:3]:
        assert f"| {step} | {setting} | {value} |" in PAGES["tutorial"]
    methods = {row["Method"]: row for row in table(example, "downturn", "methods")}
    lgds = {name: row["Downturn LGD"] for name, row in methods.items()}
    assert lgds["observed"] is None
    assert "2008" in methods["observed"]["Basis, or what it needs"]
    assert "range" in methods["regression"]["Warnings"]
    assert lgds["reference"] < lgds["house_price"] < lgds["fallback"]


def test_no_step_warns_of_a_leak_from_the_columns_that_the_first_step_adds(example):
    for step in ("model", "stress"):
        assert "leak" not in messages(example, step)


def test_stress_follows_the_scenarios_of_the_provisions(example):
    from xladdin.tables.files import read_file

    _, *paths = read_file(f"{example}/results/2025-09-30/stress/stress.xlsx#Paths").rows()
    downside = [row[-1] for row in paths if row[0] == "Simulated downside"]
    assert downside[:3] == pytest.approx([100, 88, 75.68])


def test_a_warning_reaches_what_depends_on_it_and_nothing_else(example):
    for step in ("model", "downturn", "validation", "stress", "provisions", "capital", "portfolio"):
        text = messages(example, step)
        assert text.count("From the defaults step: 640 performing loans have no pd") == 1
        assert ("From the downturn step: No downturn is observed" in text) == (step in ("capital", "portfolio"))
    assert "From the downturn step" in (example / "results/2025-09-30/package/warnings.txt").read_text(encoding="utf-8")


def test_an_approved_model_serves_the_next_quarter_and_the_months_must_reach_its_end(example, tmp_path):
    folder = shutil.copytree(example, tmp_path / "bank")
    lgd("project", "approve", folder, "--name", "M 1", "--by", "Committee", "--date", "2025-10-20")
    Control.open(folder).write({}, {"skip_steps": "stress, portfolio, package, provisions"})
    assert run(folder) == dict.fromkeys(("defaults", "model", "downturn"), "fresh") | {
        "validation": "ran",
        "capital": "ran",
    }
    assert summary(folder, "capital")[RWA] == summary(example, "capital")[RWA]
    assert "M 1, approved by Committee on 2025-10-20" in messages(folder, "capital")
    assert "From the downturn step behind M 1: No downturn" in messages(folder, "capital")
    Control.open(folder).write({}, {"reporting_date": "2026-03-31"})
    assert "The monthly rows end at 2025-12-31" in run_all(Control.open(folder)).failed.headline


def test_a_challenger_shows_its_effect_and_changes_nothing_until_it_is_approved(stored):
    first, day = contents(stored / "models/First"), "2025-12-31"
    assert "no new model" in lgd("project", "approve", stored, "--name", "Second", "--by", "Board", code=2).output
    Control.open(stored).write({}, {"challenger": "yes", "discount_rate": 0.15})
    assert "out of date" in lgd("project", "approve", stored, "--name", "Second", "--by", "Board", code=2).output
    effect = run_all(Control.open(stored)).steps[-1]
    old, new = (summary(stored, step, day)[RWA] for step in ("capital", "challenger-capital"))
    ecl = [table(stored, step, "totals", day)[0]["IFRS 9 ECL"] for step in ("provisions", "challenger-provisions")]
    assert new > 1.05 * old
    assert f"RWA {new - old:+,.0f}" in effect.headline
    assert f"ECL {ecl[1] - ecl[0]:+,.0f}" in effect.headline
    assert 'other settings than the project has: "Discount rate" (discount_rate).' in messages(stored, "capital", day)
    before = pd.read_parquet(stored / "results/2025-09-30/capital/results.parquet").rwa.sum()
    assert summary(stored, "capital", day)["Change in RWA since the previous period"] == pytest.approx(old - before)
    assert old == pytest.approx(before, rel=0.02)  # the book is the same
    for name in ("first", "../x", "nul", ""):
        lgd("project", "approve", stored, "--name", name, "--by", "Board", code=2)
    book = Control.open(stored).book
    put(book, "Models!B4", [["Second"], ["=Board"], ["2026-01-20"]])
    assert "Second, approved by =Board on 2026-01-20" in press("project_approve", book)[1]
    assert Control(book).approval() == ("", "", None)
    book.save(stored / "project.xlsx")
    run(stored)
    assert summary(stored, "capital", day)[RWA] == new
    for_the_report = workbooks(Control.open(stored))
    assert all(path.is_file() for path in for_the_report)
    assert stored / "models/Second/model" in [path.parent for path in for_the_report]
    Control.open(stored).write({}, {"regime": "crr3"})
    run(stored)
    inputs = json.loads((stored / f"results/{day}/capital/step.json").read_bytes())["inputs"]
    given = {name: stored / inputs[name] for name in ("exposures", "hpi")}
    rules = {"regime": "crr3", "reporting_date": day}
    was = xladdin.run("capital", rules, model=stored / "models/First/model/model.json", **given).tables["results"]
    models = list(table(stored, "capital", "c_0804", day)[3].values())[-1]
    assert models == pytest.approx(summary(stored, "capital", day)[RWA] - was.rwa.sum())
    assert contents(stored / "models/First") == first
    assert list(Control.open(stored).fingerprints()) == ["First", "Second"]


def test_choices_that_came_after_the_approval_are_said_not_to_count(stored):
    control = Control.open(stored)
    put(control.book, "Files!A14", [["model.drivers", "drivers.csv"]])
    control.book.save(control.path)
    (stored / "drivers.csv").write_text("driver,rule\ndltv,exclude\n")
    control.write({}, {"skip_steps": "downturn, validation, stress, provisions, capital, portfolio"})
    model = next(own for own in run_all(Control.open(stored)).steps if own.step == "model")
    assert model.warnings[0].startswith("model.drivers on the Files sheet is not what the approved model")


@pytest.mark.parametrize("file", ["model/model.json", "model/step.json", "approval.json"])
def test_a_changed_approved_model_stops_the_run(stored, file):
    path = stored / "models/First" / file
    path.write_bytes(path.read_bytes().replace(b"5", b"6", 1))
    assert f"changed since its approval: models/First/{file}" in lgd("project", "run", stored, code=2).output
    book = Control.open(stored).book
    assert book.read(book.names()["project_models"]).row(0)[-1] == "Missing, or changed since its approval"


def test_changed_results_of_the_closed_period_stop_capital(stored):
    (stored / "results/2025-09-30/capital/results.parquet").write_bytes(b"")
    assert "changed since that period was closed" in run_all(Control.open(stored)).failed.headline
