"""What runs, and what is left on the disk, in projects of two cheap steps."""

import datetime
import errno
import json
import os
import shutil

import pandas as pd
import pytest

from tests.project.support import book, contents, make, messages, run, states, summary, table
from tests.support import get, lgd, put, write_csv
from xladdin import jobs
from xladdin.cells import InputError
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.project import Control, periods, run_all, store

pytestmark = pytest.mark.xdist_group("project")
FRESH = {"provisions": "fresh", "portfolio": "fresh"}
STEP = "results/2025-09-30/provisions"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = make(tmp_path_factory.mktemp("small"))
    assert run(folder) == {"provisions": "ran", "portfolio": "ran"}
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "moved [1]")


def ead(folder):
    return table(folder, "provisions", "totals")[0]["EAD"]


def test_a_moved_project_with_touched_files_is_fresh_and_is_not_rewritten(folder):
    before = contents(folder)
    os.utime(folder / "book.csv", (0, 0))
    assert run(folder) == FRESH
    assert contents(folder) == before
    assert states(Control.open(folder).book) == dict.fromkeys(FRESH, "Up to date")


def test_a_setting_runs_only_its_own_step(folder):
    assert run(make(folder, [("portfolio", "seed", 2)])) == FRESH | {"portfolio": "ran"}


def test_a_changed_file_is_noticed_and_only_its_new_copy_is_kept(folder):
    write_csv(folder / "book.csv", book(2))
    assert set(run(folder).values()) == {"ran"}
    assert ead(folder) == 2000
    assert len(list((folder / "copies").iterdir())) == 1
    assert not (folder / "results/2025-09-30/earlier").exists()


@pytest.mark.parametrize("spoil", [lambda path: path.unlink(), lambda path: write_csv(path, book().assign(ead="x"))])
def test_a_failure_stops_the_run_and_leaves_the_results(folder, spoil):
    before = contents(folder / "results")
    spoil(folder / "book.csv")
    printed = json.loads(lgd("project", "run", folder, "--json", code=2).stdout)
    assert [(own["step"], own["status"]) for own in printed["steps"]] == [("provisions", "failed")]
    assert "book.csv" in printed["steps"][0]["headline"]
    assert printed["waiting"] == ["portfolio"]
    assert contents(folder / "results") == before
    assert states(Control.open(folder).book) == {"provisions": "Failed", "portfolio": "Waiting"}


@pytest.mark.parametrize("writes", [0, 1, 2])
def test_a_full_disk_leaves_the_old_step(folder, monkeypatch, writes):
    before, left = contents(folder / "results"), iter(range(writes))

    def fsync(file):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    write_csv(folder / "book.csv", book(2))
    monkeypatch.setattr(os, "fsync", fsync)
    assert "the disk is full" in run_all(Control.open(folder)).failed.headline
    assert contents(folder / "results") == before


def test_an_open_workbook_leaves_the_old_step(folder):
    write_csv(folder / "book.csv", book(2))
    (folder / STEP / ".~lock.provisions.xlsx#").touch()
    assert "open in LibreOffice" in run_all(Control.open(folder)).failed.headline
    assert ead(folder) == 1000


def test_a_run_that_is_killed_at_any_move_leaves_the_step_old_or_new(folder, tmp_path, monkeypatch):
    """The folder is copied just before each move, as a kill would leave it."""
    rename, moments = os.rename, []

    def watched(old, new):
        if "provisions" in os.path.basename(old):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
        rename(old, new)

    write_csv(folder / "book.csv", book(2))
    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", watched)
        run(make(folder, skip_steps="capital, portfolio"))
    for moment in moments:
        store.settle(moment / STEP)
        assert not store.Record.read(moment / STEP).changed(moment / STEP)
        assert not list(moment.glob("results/*/.*"))
    assert list(map(ead, moments)) == [1000, 1000, 2000]


def test_two_runs_do_not_overlap(folder):
    with store.alone(folder), pytest.raises(InputError, match="another run"):
        run(folder)


@pytest.mark.parametrize("name", ["provisions.xlsx", "loan_provisions.parquet", "step.json"])
def test_a_damaged_result_is_made_again(folder, name):
    (folder / STEP / name).write_bytes(b"[1]")
    assert run(folder)["provisions"] == "ran"


def test_an_edited_result_is_reported_and_never_lost(folder):
    edited = XlsxBook.open(path := folder / STEP / "provisions.xlsx")
    put(edited, "Summary!H1", [["Signed"]])
    edited.save(path)
    signed, outcome = path.read_bytes(), run_all(Control.open(folder))
    assert outcome.steps[0].status == "fresh"
    assert "provisions.xlsx has been changed" in outcome.warnings[0]
    write_csv(folder / "book.csv", book(2))
    run(make(folder, skip_steps="capital, portfolio"))
    assert (folder / "results/2025-09-30/earlier/provisions/provisions.xlsx").read_bytes() == signed
    assert not (folder / "results/2025-09-30/portfolio").exists()


def test_next_quarter_starts_from_the_last_which_can_be_run_again(tmp_path):
    folder = make(tmp_path, [("capital", "previous_rwa", 5)], skip_steps="portfolio")
    assert "no run that reached" in lgd("project", "next", folder, code=2).output
    run(folder)
    assert [row["Loan id"] for row in table(folder, "capital", "results")] == list(book().loan_id)
    rwa, before = summary(folder, "capital")["Risk-weighted assets"], contents(folder / "results/2025-09-30")
    write_csv(folder / "book.csv", book(1.5))
    lgd("project", "next", folder)
    assert Control.open(folder).plan().override("capital", "previous_rwa") is None
    run(folder)
    assert summary(folder, "capital", "2025-12-31")["Change in RWA since the previous period"] == pytest.approx(rwa / 2)
    changed = dict(get(XlsxBook.open(folder / "results/2025-12-31/capital/capital.xlsx"), "page_changes_table")[1:])
    assert "Since 2025-09-30" in changed
    assert changed["Risk-weighted assets"] == f"From {rwa:,.0f} to {1.5 * rwa:,.0f} (+50.0%)"
    assert "the same figures" in lgd("project", "rerun", folder, "2025-09-30").output
    assert "is closed" in lgd("project", "run", make(folder), code=2).output
    assert contents(folder / "results/2025-09-30") == before


@pytest.mark.parametrize("ecl", [False, True])
def test_the_banks_own_provisions_never_give_way_in_silence(tmp_path, ecl):
    write_csv(tmp_path / "book.csv", book().assign(provision=25.0))
    make(tmp_path, skip_steps="portfolio")
    if not ecl:
        Control.open(tmp_path).write({}, {}, ("stage",))
    run(tmp_path)
    filed = sum(row["Provision"] for row in table(tmp_path, "capital", "results"))
    assert filed == pytest.approx(table(tmp_path, "provisions", "totals")[0]["IFRS 9 ECL"] if ecl else 100)
    assert "the book's own provisions" + " of 100" * ecl in messages(tmp_path, "capital")


def test_a_book_of_another_date_or_with_no_ids_is_reported(tmp_path):
    write_csv(tmp_path / "book.csv", book().drop(columns="loan_id").assign(reporting_date="2025-06-30"))
    provisions, capital = run_all(Control.open(make(tmp_path, skip_steps="portfolio"))).steps
    assert "book.csv is dated 2025-06-30, but the reporting date is 2025-09-30" in provisions.warnings[0]
    assert "no loan_id, by which capital finds their provisions" in capital.headline


def test_another_encoding_reads_the_files_again(tmp_path):
    (tmp_path / "book.csv").write_bytes(book().assign(pool="Łódź").to_csv(index=False).encode("cp1250"))
    run(make(tmp_path, skip_steps="capital, portfolio", encoding="cp1252"))
    Control.open(tmp_path).write({}, {"encoding": "cp1250"})
    run(tmp_path)
    assert table(tmp_path, "provisions", "pools")[0]["Pool"] == "Łódź"


def test_a_book_left_from_last_quarter_is_reported(folder):
    lgd("project", "next", folder)
    run(folder)
    assert "The book file is the same as for 2025-09-30" in messages(folder, "provisions", "2025-12-31")


def test_a_period_is_not_closed_on_settings_that_were_not_run(folder):
    assert "one whole run" in lgd("project", "next", make(folder, regime="uk"), code=2).output


def test_a_rerun_notices_other_figures_and_a_changed_copy(folder):
    period = periods.Period.read(folder, "2025-09-30")
    period.plan.overrides["provisions"].append(("interest_rate", 0.0401, ""))
    period.write(folder)
    assert "other figures than they did: provisions." in lgd("project", "rerun", folder, "2025-09-30", code=2).output
    write_csv(next(folder.glob("copies/*/book.csv")), book(2))
    assert "has been changed" in lgd("project", "rerun", folder, "2025-09-30", code=2).output


@pytest.mark.parametrize(
    ("day", "after"), [("2025-12-31", "2026-03-31"), ("2023-11-30", "2024-02-29"), ("2025-06-30", "2025-09-30")]
)
def test_the_quarter_after(day, after):
    assert str(periods.quarter_after(datetime.date.fromisoformat(day))) == after


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"overrides": [("capitol", "units", "units")]}, 'Settings!A9 is "capitol"'),
        ({"overrides": [("capital", "unit", "units")]}, "Settings!C9: there is no setting .* Did you mean units"),
        ({"overrides": [("stress", "discount_rate", 0.1)]}, "from the Project sheet"),
        ({"overrides": [("provisions", "stage", 2)]}, "set twice"),
        ({"overrides": [("all", "map.ead", "x")]}, "describes one file"),
        ({"discount_rate": 0.0005}, r"Project!B10: .*discount_rate\) is 0.05%"),
        ({"regime": None}, r'Fill in "Capital rules" \(regime\)'),
        ({"skip_steps": "stres"}, "the steps are"),
        ({"files": {"months": "a.csv", "defaults": "b.csv"}}, "both months and defaults"),
        ({"files": {"hpi": "a.csv"}}, "no step to run"),
        ({"files": {"book": "https://bank.invalid/book.csv"}}, "Files!B10: .* web address"),
    ],
)
def test_a_wrong_entry_is_named(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        Control.open(make(tmp_path, **given)).plan()


def test_a_steps_own_setting_beats_all_and_a_further_input_is_taken(tmp_path):
    control = Control.open(make(tmp_path, [("stress", "seed", 3), ("all", "seed", 2)]))
    put(control.book, "Files!A14", [["Capital.Overrides", "in\\overrides.csv"]])
    plan = control.plan()
    assert [plan.override(job, "seed") for job in ("stress", "model", "capital")] == [3, 2, None]
    assert plan.files["capital.overrides"] == os.path.join("in", "overrides.csv")


def test_a_new_project_is_empty_and_replaces_nothing(tmp_path):
    lgd("project", "new", folder := tmp_path / "a" / "b")
    assert [path.name for path in contents(folder)] == ["project.xlsx"]
    assert 'Fill in "Reporting date" (reporting_date), "Capital rules"' in lgd("project", "run", folder, code=2).output
    assert "already" in lgd("project", "new", folder, "--example", code=2).output


def test_a_newer_format_is_refused(tmp_path):
    book = Control.open(make(tmp_path)).book
    put(book, "About!B1", [[2.0]])
    with pytest.raises(InputError, match="has format 2"):
        Control(book)


def test_the_buttons_give_what_the_command_gave(finished, tmp_path, calc):
    calc.load(str(make(tmp_path) / "project.xlsx"))
    assert calc.press("project_run") in ("info", "warning")
    assert states(calc.book) == dict.fromkeys(FRESH, "Up to date")
    for step in FRESH:
        assert summary(tmp_path, step) == summary(finished, step)
    assert run(tmp_path) == FRESH
    put(calc.book, "Models!B5", [["Committee"], ["2025-10-20"]])
    assert calc.press("project_approve") == "error"
    assert calc.press("project_next") == "info"
    assert calc.value("Project!B7") == (datetime.date(2025, 12, 31) - datetime.date(1899, 12, 30)).days


@pytest.mark.parametrize("simulated", [False, True])
def test_the_examples_scenarios_among_a_banks_own_files_are_warned_of_on_each_result(tmp_path, simulated):
    header, *rows = jobs.job("provisions").samples()["scenarios"].rows()
    write_csv(tmp_path / "scenarios.csv", pd.DataFrame(rows, columns=header))
    write_csv(
        tmp_path / "book.csv", book().assign(**{"loan_id": [f"SIM-{n:06d}" for n in range(4)]} if simulated else {})
    )
    run(make(tmp_path, files={"book": "book.csv", "scenarios": "scenarios.csv"}))
    assert (
        "hold the simulated sample, and the results use it: scenarios.csv" in messages(tmp_path, "provisions")
    ) != simulated


@pytest.mark.parametrize(("fitted_to", "lent"), [("SIM-", "B"), ("B", "SIM-"), ("SIM-", "SIM-"), ("B", "B")])
def test_a_model_and_a_book_of_which_only_one_is_simulated_are_warned_of(tmp_path, loans, index, fitted_to, lent):
    write_csv(tmp_path / "defaults.csv", loans.head(500).assign(loan_id=[f"{fitted_to}{n:06d}" for n in range(500)]))
    write_csv(tmp_path / "hpi.csv", index)
    write_csv(tmp_path / "book.csv", book().assign(loan_id=[f"{lent}{n:06d}" for n in range(4)]))
    files = {name: f"{name}.csv" for name in ("defaults", "hpi", "book")}
    skipped = "downturn, validation, stress, capital, portfolio"
    assert run(make(tmp_path, [("model", "shape", "linear")], files, skip_steps=skipped))["provisions"] == "ran"
    assert ("mix your own loans with the simulated sample" in messages(tmp_path, "provisions")) == (fitted_to != lent)
