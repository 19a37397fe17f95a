"""Inputs that are links, long results in files beside a workbook, and the empty template."""

import datetime
import errno
import hashlib
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xladdin
from tests.support import get, lgd, lgd_json, put, write_csv
from xladdin import jobs
from xladdin import sample_bank as bank
from xladdin.cells import Area, InputError
from xladdin.documents.upgrade import upgrade
from xladdin.documents.workbooks import blank_template, empty_template
from xladdin.engine.workbook import actions, beside, freshness
from xladdin.engine.workbook.importing import import_file
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.jobs.defaults.samples import history
from xladdin.tables.files import beside as codec
from xladdin.tables.files import read_file
from xladdin.tables.files.links import Link
from xladdin.tables.grid import Column

IDS = ["007", "=1+1", "'=2", 'a "b", c', "é\nx", "12345678901234567890"]


def exposures(path, ead=100.0):
    path.parent.mkdir(exist_ok=True)
    rows = [[name, "mortgage", 0.01, 0.2, ead * (i + 1)] for i, name in enumerate(IDS)]
    return write_csv(path, [["loan_id", "asset_class", "pd", "lgd", "ead"], *rows])


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quarter")
    xladdin.run("capital", exposures=exposures(folder / "data" / "book.csv"), link=True).save(folder / "capital.xlsx")
    return folder


@pytest.fixture
def book(made, tmp_path):
    """The workbook in a folder that has been moved."""
    return Path(shutil.copytree(made, tmp_path / "moved [1]")) / "capital.xlsx"


@pytest.fixture
def short_sheets(monkeypatch):
    monkeypatch.setattr(beside, "LONG", 5)
    take = beside.Beside.take
    monkeypatch.setattr(beside.Beside, "take", lambda self, report, names: take(self, report, {"results"} & set(names)))


def test_a_link_is_relative_and_its_file_is_in_the_run_log(book):
    opened = XlsxBook.open(book)
    assert get(opened, "exposures_input") == [["Linked file"], ["data/book.csv"]]
    digest = hashlib.sha256((book.parent / "data" / "book.csv").read_bytes()).hexdigest()[:16]
    assert [row[2:7:3] for row in get(opened, "run_log_table")[1:2]] == [["Read", digest]]
    assert actions.Template.of(opened).status() == freshness.CURRENT
    assert read_file(f"{book}#Exposures").height == 7


def test_a_changed_or_missing_file_is_reported(book):
    file = exposures(book.parent / "data" / "book.csv", 200.0)
    assert actions.Template.of(XlsxBook.open(book)).status() == freshness.CHANGED
    done = lgd("refit", book, "--out", book.with_name("new.xlsx"))
    assert "data/book.csv has changed" in done.stderr
    assert "EAD 4,200" in done.stdout
    file.unlink()
    with pytest.raises(InputError, match=r"Exposures!A2: the linked file data/book\.csv is missing"):
        actions.refit(XlsxBook.open(book))


def test_a_copy_in_another_folder_keeps_its_links(book, tmp_path):
    lgd("refit", book, "--out", tmp_path / "copy.xlsx")
    copy = XlsxBook.open(tmp_path / "copy.xlsx")
    assert get(copy, "exposures_input")[1] == ["moved [1]/data/book.csv"]
    assert actions.Template.of(copy).status() == freshness.CURRENT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("https://bank.invalid/a.csv", "web address"),
        ("FTP:\\\\bank.invalid\\a.csv", "web address"),
        ("\\\\bank.invalid@SSL\\a.csv", "another computer"),
    ],
)
def test_a_link_is_never_an_address(text, message):
    with pytest.raises(InputError, match=message):
        Link(text).location(Path())


@pytest.mark.parametrize(
    ("at", "cell", "message"),
    [
        ("A2", "capital.xlsx#Results", "link to itself"),
        ("A9", "L1", "both a link and"),
        ("A2", 5.0, "must name a file"),
    ],
)
def test_a_faulty_link(book, at, cell, message):
    opened = XlsxBook.open(book)
    put(opened, f"Exposures!{at}", [[cell]])
    with pytest.raises(InputError, match=message):
        actions.refit(opened)


def test_a_link_is_plain_text_that_no_program_follows_on_opening(book):
    with zipfile.ZipFile(book) as package:
        holders = [name for name in package.namelist() if b"data/book.csv" in package.read(name)]
        assert not [name for name in package.namelist() if "external" in name.lower() or "connections" in name]
    assert holders
    assert all(name.startswith(("xl/worksheets/sheet", "xl/sharedStrings")) for name in holders)
    assert not XlsxBook.open(book).formulas(Area("Exposures"))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_long_results_go_beside_the_workbook_and_are_found_there(tmp_path, short_sheets, kind):
    run = xladdin.run("capital", {"long_results": kind}, exposures=exposures(tmp_path / "book.csv"))
    book, file = run.save(tmp_path / "big.xlsx")
    assert file.name == f"big_results.{kind}"
    assert get(XlsxBook.open(book), "exposures_input")[1] == ["book.csv"]
    found = read_file(f"{book}#Results")
    assert found.columns[1].values() == ["Loan id", *run.tables["results"]["loan_id"]]
    assert found.rows() == actions.Template.of(XlsxBook.open(book)).table("results").rows()
    assert found.columns[5].values()[1:] == [100, 200, 300, 400, 500, 600]
    if kind == "csv":
        assert pd.read_csv(file, dtype=str)["loan_id"][:2].tolist() == ["007", "'=1+1"]
    file.write_bytes(file.read_bytes() + b" ")
    with pytest.raises(InputError, match="has changed since it was written"):
        read_file(f"{book}#Results")


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_every_kind_of_cell_comes_back(tmp_path, suffix):
    rng = np.random.default_rng(1)
    columns = [
        [None, *IDS, "+1", "''-x", "NA", "\t"],
        [None, *(rng.normal(size=7) * 10.0 ** rng.integers(-30, 30, 7)).tolist(), 1e15, 3.0, 0.0],
        [None, *[datetime.date(2020, 1, day) for day in range(1, 11)]],
        [None] * 11,
    ]
    with (path := tmp_path / f"a{suffix}").open("wb") as file:
        codec.write(file, suffix, list("abcd"), list(map(Column.of, columns)))
    assert [column.values() for column in codec._read(path)] == columns


def test_the_workbook_and_its_file_change_together(tmp_path, short_sheets, monkeypatch):
    book, _ = xladdin.run("capital", exposures=exposures(tmp_path / "a.csv")).save(tmp_path / "big.xlsx")
    newer = xladdin.run("capital", exposures=exposures(tmp_path / "b.csv", 200.0))
    before, replace, seen = {path: path.read_bytes() for path in tmp_path.iterdir()}, os.replace, []

    def locked(old, new):
        if Path(new) == book:
            seen.append(read_file(f"{book}#Results").columns[5][1])  # as a run that is killed here leaves it
            raise OSError(errno.EACCES, "")
        replace(old, new)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        with pytest.raises(InputError, match="open in another program"):
            newer.save(book)
    assert seen == [100]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

    actions.refit(opened := XlsxBook.open(book))
    exposures(tmp_path / "a.csv", 300.0)
    actions.refit(opened)  # as in an open workbook, which is then closed without saving
    assert actions.Template.of(opened).table("results").columns[5][1] == 300
    assert read_file(f"{book}#Results").columns[5][1] == 100

    xladdin.run("capital", {"long_results": "sheet"}, exposures=tmp_path / "b.csv").save(book)
    assert not list(tmp_path.glob("big_results.*.csv"))


@pytest.mark.parametrize("name", jobs.JOB_NAMES)
def test_an_empty_template_holds_nothing_of_the_samples(name, tmp_path):
    lgd("new", name, tmp_path / "empty.xlsx", "--empty")
    job, opened = jobs.job(name), XlsxBook.open(tmp_path / "empty.xlsx")
    inputs = actions.Template.of(opened).inputs()
    assert inputs[job.tables[0].name].height == 1
    assert all(inputs[table.name].height <= 1 for table in job.tables if not table.default)
    given = {row[3]: row[1] for row in inputs["settings"].rows()}
    for own in job.settings:
        assert own.read(given[own.name], "") == own.default if given[own.name] is not None else not own.default
    with pytest.raises(InputError):
        actions.refit(opened)


def test_percent_columns_is_not_applied_again_to_a_result_that_is_handed_on(tmp_path):
    loans = pd.DataFrame({"loan_id": ["A", "B"], "asset_class": "other_retail", "pd": 2.0, "lgd": 40.0, "ead": 1000.0})
    percent = {"percent_columns": "pd, lgd"}
    provided = xladdin.run("provisions", percent, exposures=loans).tables["loan_provisions"]
    last = xladdin.run("capital", percent, exposures=provided)
    assert last.tables["results"].el.tolist() == pytest.approx([8, 8])
    last.save(tmp_path / "last.xlsx")
    found = xladdin.run("capital", percent, exposures=loans, previous=f"{tmp_path}/last.xlsx#Results")
    opening, *steps, closing = found.tables["movement"].value
    assert (opening, *steps) == pytest.approx((closing, *[0] * len(steps)))


def test_the_calculator_scores_with_a_linked_index(tmp_path, calc, index):
    loans, first = bank.mortgage_defaults().head(400), index[index.date == index.date.min()]
    longer = pd.concat([first.assign(date=first.date - pd.DateOffset(months=3)), index])
    files = {"loans": write_csv(tmp_path / "loans.csv", loans), "hpi": write_csv(tmp_path / "hpi.csv", longer)}
    xladdin.run("model", {"shape": "linear"}, **files, link=True).save(tmp_path / "model.xlsx")
    calc.load(str(tmp_path / "model.xlsx"))
    for length in (len(longer), len(index)):
        calc.recalculate()
        header, *scores = get(calc.book, "scores_table")
        wanted = {row[header.index("Loan id")]: row[header.index("Predicted LGD")] for row in scores}
        shown = calc.get("Calculator!A6:C13")
        assert [row[0] for row in shown] == pytest.approx([wanted[row[2]] for row in shown])
        assert len(get(calc.book, "calculator_hpi")) == length + 1
        if length == len(longer):
            write_csv(files["hpi"], index.assign(hpi=index.hpi**1.1))
            assert calc.press("refit") != "error"


def test_a_result_whose_inputs_were_edited_since_is_reported_by_what_reads_it(tmp_path, calc):
    file, last = exposures(tmp_path / "book.csv"), tmp_path / "last.xlsx"
    xladdin.run("capital", exposures=file).save(last)

    def outdated(sheet):
        found = xladdin.run("capital", exposures=file, previous=f"{last}#{sheet}").report.warnings
        return [text.partition(" is out of date")[0] for text in found if "out of date" in text]

    assert outdated("Results") == []
    calc.open(last)
    calc.type("Exposures!C2", "0.2")
    calc.save(str(last))
    assert outdated("Results") == ["[last.xlsx]Results"]
    assert outdated("Exposures") == []


def test_a_linked_result_brings_its_warnings_and_says_if_it_is_the_samples(tmp_path, demos):
    own = bank.mortgage_defaults().head(300).assign(loan_id=range(300))
    own.loc[:9, "balance_at_default"] = None
    fitted = xladdin.run("model", {"shape": "linear"}, loans=own, hpi=bank.house_prices().eval("hpi = hpi + 1"))
    fitted.save(tmp_path / "model.xlsx")
    found = xladdin.run("validation", loans=f"{tmp_path / 'model.xlsx'}#Scores").report.warnings
    told = [text.removeprefix("From [model.xlsx]Scores: ") for text in found]
    assert told != found
    assert [told.count(text) for text in fitted.report.warnings] == [1] * len(fitted.report.warnings)

    def simulated(workbook):
        tables = {"loans": own.assign(lgd=own.index % 5 / 10), "hpi": bank.house_prices()}
        found = xladdin.run("validation", model=f"{workbook}#Model", **tables).report.warnings
        return sum("worked out from the simulated sample" in text for text in found)

    assert (simulated(demos("model")), simulated(tmp_path / "model.xlsx")) == (1, 0)


def test_a_run_on_files_warns_of_each_sample_among_the_users_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lgd("samples")
    Path("simulated-prices.csv").rename("prices.csv")
    pd.read_csv("prices.csv").eval("hpi = hpi + 1").to_csv("own-prices.csv", index=False)
    Path("own.csv").write_text(Path("simulated-book.csv").read_text().replace("SIM-", "L"))

    def named(job, *options):
        said = [own["message"] for own in lgd_json("run", job, *options)["messages"] if own["kind"] == "Warning"]
        return [text.partition("use it: ")[2] for text in said if "still hold the simulated sample" in text]

    scenarios = ("--scenarios", "simulated-scenarios.csv")
    assert named("provisions", "--exposures", "own.csv", *scenarios, "--hpi", "prices.csv") == [
        "simulated-scenarios.csv, prices.csv. Replace or clear them."
    ]
    assert named("capital", "--exposures", exposures(tmp_path / "a.csv"), "--previous", "simulated-book.csv") == [
        "simulated-book.csv. Replace or clear them."
    ]
    for name in ("months", "originations"):
        Path(f"{name}.csv").write_text(Path(f"simulated-{name}.csv").read_text().replace("SIM-", "L"))
    for start, expected in (("", ["prices.csv. Replace or clear them."]), ("simulated-", [])):
        monthly = (
            "--months",
            f"{start}months.csv",
            "--loans",
            f"{start}originations.csv",
        )  # the job reads these itself
        assert named("defaults", *monthly, "--hpi", "prices.csv") == expected
    assert not named("provisions", "--exposures", "own.csv", "--hpi", "own-prices.csv")
    assert not named("provisions", "--exposures", "simulated-book.csv", *scenarios, "--hpi", "prices.csv")


def test_scoring_own_loans_warns_of_the_sample_index_in_a_file_or_in_the_models_workbook(demos, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lgd("samples")
    pd.read_csv("simulated-prices.csv").eval("hpi = hpi + 1").to_csv("own-prices.csv", index=False)
    Path("own.csv").write_text(Path("simulated-defaults.csv").read_text().replace("SIM-", "L"))

    def warned(*given):
        return "still hold the simulated sample" in lgd("score", demos("model"), *given, "--out", "out.csv").output

    assert warned("own.csv")
    assert warned("own.csv", "--hpi", "simulated-prices.csv")
    assert not warned("own.csv", "--hpi", "own-prices.csv")
    assert not warned("simulated-defaults.csv")


def test_a_linked_sheet_is_printed_whole(made, demos):
    linked, pasted = (openpyxl.load_workbook(path)["Exposures"] for path in (made / "capital.xlsx", demos("capital")))
    assert "Only the top" in pasted.oddHeader.right.text
    assert not linked.print_area
    assert not linked.oddHeader.right.text


def test_refit_says_if_the_main_table_links_to_a_sample(book):
    def warned(path, sheet, link):
        put(opened := XlsxBook.open(path), f"{sheet}!A1", [["Linked file"], [link]])
        return [text for text in actions.refit(opened).warnings if "links to the simulated sample" in text]

    bank.exposures().head(20).to_csv(book.with_name("sample.csv"), index=False)
    assert not warned(book, "Exposures", "data/book.csv")
    assert "(sample.csv)" in warned(book, "Exposures", "sample.csv")[0]
    history(200)[0].to_csv(book.with_name("months.csv"), index=False)  # which the job reads itself
    empty = empty_template(jobs.job("defaults"))
    put(empty, "Months!A1", [[None] * 40])
    empty.save(defaults := book.with_name("defaults.xlsx"))
    assert "(months.csv)" in warned(defaults, "Months", "months.csv")[0]


def test_an_upgrade_takes_nothing_of_a_linked_workbook_for_the_users_work(book):
    assert upgrade(XlsxBook.open(book)).warnings == []


def test_a_new_workbook_in_calc_has_a_name(calc):
    calc.open(None)
    calc.press("new_validation")
    calc.use_new()
    assert calc.run("document.Title") == f"{jobs.job('validation').title} {datetime.date.today()}"


@pytest.mark.parametrize("template", [empty_template, blank_template])
def test_import_links_the_sheet(tmp_path, template, monkeypatch):
    template(jobs.job("capital")).save(tmp_path / "new.xlsx")
    opened, file = XlsxBook.open(tmp_path / "new.xlsx"), exposures(tmp_path / "data" / "book.csv")
    monkeypatch.setattr(opened, "pick", lambda kind, title: file)
    with pytest.raises(InputError, match="Go to the sheet"):
        import_file(opened, "Summary")
    assert import_file(opened, "Exposures")[0] == "info"
    assert opened.read(Area("Exposures")).rows() == [["Linked file"], ["data/book.csv"]]
    report = actions.refit(opened)
    assert "EAD 2,100" in report.headline
    assert not any("since they were last checked" in text for text in report.warnings)
    put(opened, "Overrides!A2", [["mine"]])
    with pytest.raises(InputError, match="holds rows"):
        import_file(opened, "Overrides")
