"""The simulated sample never reaches a result for a user's own loans in silence, by whatever route."""

from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import xladdin
from tests.support import lgd, put, rows_of
from xladdin import jobs
from xladdin.cells import Area
from xladdin.cli import main
from xladdin.documents.workbooks import blank_template
from xladdin.engine.workbook import actions
from xladdin.engine.workbook.book import Block, Changes
from xladdin.hosts.files.xlsx_book import XlsxBook

LEI = "5493001KJTIIGC8Y1R12"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The samples, the same under a user's ids and with another index, and a model of each."""
    folder = tmp_path_factory.mktemp("mixtures")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        lgd("samples")
        for name in ("months", "originations", "defaults", "book"):
            Path(f"own-{name}.csv").write_text(Path(f"simulated-{name}.csv").read_text().replace("SIM-", "L"))
        pd.read_csv("simulated-prices.csv").eval("hpi = hpi + 1").to_csv("own-prices.csv", index=False)
        pd.read_csv("simulated-economy.csv")[1:].to_csv("own-economy.csv", index=False)
        for whose in ("own", "simulated"):
            done = xladdin.run("model", {"shape": "linear"}, loans=f"{whose}-defaults.csv", hpi="own-prices.csv")
            done.save(f"{whose}.json")
            done.save(f"{whose}.xlsx")
    return folder


@pytest.fixture(autouse=True)
def among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


def told(done):
    return [text for text in done.warnings if "the simulated sample" in text]


def test_a_sample_file_in_a_folder_of_monthly_files(tmp_path):
    for whose, expected in (("own", 0), ("simulated", 1)):
        (tmp_path / f"{whose}.csv").write_bytes(Path(f"{whose}-months.csv").read_bytes())
        assert len(told(xladdin.run("defaults", months=tmp_path))) == expected
    assert not told(xladdin.run("defaults", months="simulated-months.csv"))


@pytest.mark.parametrize("order", [1, -1])
def test_sample_rows_at_either_end_of_a_users_file(tmp_path, order):
    parts = [pd.read_csv("own-book.csv")[:200], pd.read_csv("simulated-book.csv")[:70]]
    pd.concat(parts[::order]).to_csv(tmp_path / "book.csv", index=False)
    (text,) = told(xladdin.run("provisions", exposures=tmp_path / "book.csv"))
    assert text.startswith("book.csv still has 70 rows of the simulated sample")


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_a_model_of_the_sample_is_known_in_any_file(tmp_path, ending):
    def scoring(model, loans):
        said = lgd("score", f"{model}.{ending}", loans, "--hpi", "own-prices.csv", "--out", tmp_path / "out.csv").output
        return said.count("the simulated sample")

    def running(model, loans):
        tables = {"exposures": loans, "model": f"{model}.{ending}", "hpi": "own-prices.csv"}
        return len(told(xladdin.run("provisions", {"reporting_date": "2025-12-31"}, **tables)))

    for count, table in ((scoring, "defaults"), (running, "book")):
        cases = (("simulated", "own"), ("own", "own"), ("simulated", "simulated"))
        assert [count(model, f"{whose}-{table}.csv") for model, whose in cases] == [1, 0, 0]


@pytest.mark.parametrize(
    ("model", "index", "expected"), [("simulated", "own", 1), ("own", "simulated", 1), ("own", "own", 0)]
)
def test_a_file_of_scores_tells_the_jobs_that_read_it(tmp_path, model, index, expected):
    loans = pd.read_csv("own-defaults.csv")[:300].assign(asset_class="mortgage", pd=0.02, ead=1000.0)
    loans.drop(columns="lgd", errors="ignore").to_csv(tmp_path / "loans.csv", index=False)
    scores = tmp_path / "scores.csv"
    lgd("score", f"{model}.json", tmp_path / "loans.csv", "--hpi", f"{index}-prices.csv", "--out", scores)
    for job in ("capital", "portfolio"):
        assert len(told(xladdin.run(job, exposures=scores))) == expected


@pytest.mark.parametrize("first", ["loan_id", "obligor_id"])
def test_a_users_loans_are_known_by_their_own_ids_whatever_the_other_columns_hold(first):
    book = pd.read_csv("own-book.csv")[:300].assign(obligor_id="SIM-C00001").set_index(first).reset_index()
    tables = {"exposures": book, "model": "simulated.json", "hpi": "simulated-prices.csv"}
    assert len(told(xladdin.run("provisions", {"reporting_date": "2025-12-31"}, **tables))) == 2


@pytest.mark.parametrize("mixed", ["rows", "index"])
def test_a_model_that_is_only_partly_the_samples_says_so(tmp_path, mixed):
    loans = pd.read_csv("own-defaults.csv")
    if mixed == "rows":
        loans = pd.concat([loans[:1000], pd.read_csv("simulated-defaults.csv")[1000:]])
    index = "simulated-prices.csv" if mixed == "index" else "own-prices.csv"
    xladdin.run("model", {"shape": "linear"}, loans=loans, hpi=index).save(tmp_path / "m.json")
    said = lgd("score", tmp_path / "m.json", "own-defaults.csv", "--hpi", "own-prices.csv", "--out", tmp_path / "o.csv")
    assert "m.json was worked out from the simulated sample" in said.output


def test_an_example_whose_tables_are_all_replaced_gives_no_alarm(tmp_path):
    book = blank_template(jobs.job("model"))
    for sheet, file in (("Loans", "own-defaults.csv"), ("Index", "own-prices.csv")):
        book.write(Changes([Block(Area(sheet, 0, 0, book.read(Area(sheet)).height, 40))]))
        put(book, f"{sheet}!A1", rows_of(pd.read_csv(file)[:2000]))
    assert not told(actions.refit(book))
    book.save(tmp_path / "model.xlsx")
    assert not told(xladdin.run("validation", loans=f"{tmp_path / 'model.xlsx'}#Scores"))


def test_refit_repeats_the_warnings_of_a_copied_result_until_it_is_changed(tmp_path):
    tables = {"exposures": "own-book.csv", "hpi": "own-prices.csv", "model": "simulated.json"}
    provided = xladdin.run("provisions", {"reporting_date": "2025-12-31"}, **tables)
    provided.save(tmp_path / "p.xlsx")
    xladdin.run("capital", exposures="own-book.csv", provisions=tmp_path / "p.xlsx").save(tmp_path / "c.xlsx")
    book = XlsxBook.open(tmp_path / "c.xlsx")

    def repeated():
        return [text.partition(": ")[2] for text in actions.refit(book).warnings if text.startswith("From [p.xlsx]")]

    assert told(provided)
    assert repeated() == provided.warnings
    assert repeated() == provided.warnings
    sheet = actions.Template.of(book).input_sheets["provisions"]
    put(book, f"'{sheet}'!E20", [[1.0]])
    assert not repeated()


@pytest.mark.parametrize("whose", ["own", "simulated"])
def test_a_calibration_of_the_sample_is_told_down_to_the_package(tmp_path, whose):
    expected, shared = whose == "simulated", {"hpi": "own-prices.csv"}
    given = {"defaults": f"{whose}.xlsx#Scores", "model": f"{whose}.xlsx", "macro": "own-economy.csv"}
    calibrated = xladdin.run("downturn", {"grades": "auto"}, loans="own-defaults.csv", **given, **shared)
    assert bool(told(calibrated)) == expected
    book = pd.read_csv("own-book.csv").query("asset_class == 'mortgage'")
    settings = {"regime": "crr3", "reporting_date": "2025-12-31", "lei": LEI, "currency": "EUR", "country": "IE"}
    for name in ("downturn.json", "downturn.xlsx"):
        calibrated.save(tmp_path / name)
        capital = xladdin.run("capital", settings, exposures=book, model=tmp_path / name, **shared)
        assert bool(told(capital)) == expected
    capital.save(tmp_path / "capital.xlsx")
    said = lgd("xbrl", tmp_path / "capital.xlsx", "--out", tmp_path / "package", code=2 * expected).output
    assert ("rest on simulated data" in said, (tmp_path / "package").exists()) == (expected, not expected)


OWN_POOLS = pd.DataFrame({"pool": ["All"], "final_lgd": [0.2]})
FILING = {"regime": "crr3", "reporting_date": "2025-12-31", "lei": LEI, "currency": "EUR", "country": "IE"}


def filed(capital, folder):
    """Whether a package is written. If not, the sample must be the reason."""
    capital.save(folder / "capital.xlsx")
    said = CliRunner().invoke(main, ["xbrl", str(folder / "capital.xlsx"), "--out", str(folder / "package")]).output
    written = (folder / "package").exists()
    assert written != ("nothing is filed" in said and ("simulated" in said or "SIM-" in said))
    return written


@pytest.mark.parametrize("refitted", [False, True])
@pytest.mark.parametrize("whose", ["own", "simulated"])
def test_a_workbook_that_only_links_to_the_sample_is_known_by_its_results(tmp_path, whose, refitted):
    book = tmp_path / "downturn.xlsx"
    pd.read_csv(f"{whose}-defaults.csv").assign(pool="All").to_csv(tmp_path / "defaults.csv", index=False)
    given = "--defaults", tmp_path / "defaults.csv", "--macro", "own-economy.csv"
    lgd("run", "downturn", *given, "--link", "--out", book)
    if refitted:
        lgd("refit", book, "--out", book := tmp_path / "refitted.xlsx")
    loans = pd.read_csv("own-book.csv").query("asset_class == 'mortgage'").assign(pool="All", lgd=None)
    capital = xladdin.run("capital", FILING, exposures=loans.query("pd < 1"), pool_lgds=book)
    assert (bool(told(capital)), filed(capital, tmp_path)) == (whose == "simulated", whose == "own")


@pytest.mark.parametrize("whose", ["own", "simulated"])
def test_default_rates_from_the_samples_monthly_file(tmp_path, whose):
    xladdin.run("defaults", months=f"{whose}-months.csv").save(tmp_path / "d.xlsx")
    tables = {"defaults": "own.xlsx#Scores", "macro": "own-economy.csv"}
    done = xladdin.run("downturn", history=f"{tmp_path / 'd.xlsx'}#Default rates", **tables)
    assert bool(told(done)) == (whose == "simulated")


@pytest.mark.parametrize(
    ("column", "text", "ours"),
    [("branch", "SIM-01", False), ("obligor_id", "SIM-7", False), ("obligor_id", "SIM-C00380", True)],
)
def test_a_users_code_may_start_as_the_samples_ids_do(tmp_path, column, text, ours):
    loans = pd.read_csv("own-book.csv")[:200].assign(lgd=0.3, **{column: text})
    capital = xladdin.run("capital", FILING, exposures=loans)
    assert (bool(told(capital)), filed(capital, tmp_path)) == (ours, not ours)


def test_an_input_sheet_passes_on_what_came_with_it(tmp_path):
    def capital(source):
        loans = pd.read_csv("own-book.csv").query("asset_class == 'mortgage' and pd < 1").assign(pool="All", lgd=None)
        return xladdin.run("capital", FILING, exposures=loans, pool_lgds=tmp_path / source)

    defaults = pd.read_csv("simulated-defaults.csv").assign(pool="All")
    xladdin.run("downturn", defaults=defaults, macro="own-economy.csv").save(tmp_path / "d.xlsx")
    (first := capital("d.xlsx")).save(tmp_path / "first.xlsx")
    assert told(first)
    assert [text.partition(": ")[2] for text in capital("first.xlsx").warnings if text.startswith("From [first")] == [
        text for text in first.warnings if "[d.xlsx]" in text[:15]
    ]
    assert not filed(capital("first.xlsx"), tmp_path)
    own = xladdin.run("capital", FILING, exposures=f"{tmp_path / 'first.xlsx'}#Exposures", pool_lgds=OWN_POOLS)
    assert not told(own)


def test_the_examples_default_rates_are_known_on_their_input_sheet(demos):
    done = xladdin.run("downturn", defaults="own.xlsx#Scores", macro="own-economy.csv", history=demos("downturn"))
    assert len(told(done)) == 1


def test_the_samples_results_are_its_own_until_the_refit(tmp_path):
    defaults = pd.read_csv("simulated-defaults.csv")[:600].assign(pool="All")
    xladdin.run("downturn", defaults=defaults, macro="own-economy.csv").save(tmp_path / "d.xlsx")
    book = XlsxBook.open(tmp_path / "d.xlsx")
    put(book, "Defaults!A2", [[f"L{number}"] for number in range(600)])
    loans = pd.read_csv("own-book.csv").query("asset_class == 'mortgage' and pd < 1").assign(pool="All", lgd=None)
    for expected in (1, 0):
        book.save(tmp_path / "pasted.xlsx")
        assert len(told(xladdin.run("capital", exposures=loans, pool_lgds=tmp_path / "pasted.xlsx"))) == expected
        actions.refit(book)
