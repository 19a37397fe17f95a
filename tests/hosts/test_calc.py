"""The extension in a real LibreOffice."""

import os
import signal
import subprocess
import sys
import threading

import openpyxl
import pytest

from lgd_core.mortgage.simulate import simulate_loans
from tests.hosts.calc import own_profile, uno_python
from tests.support import ROOT, get, lgd_json, put, rows_of, same_cells, setting_cell
from xladdin import CellError
from xladdin.buttons.actions import press
from xladdin.documents.gallery import self_test
from xladdin.documents.workbooks import save_run
from xladdin.engine.request import Request
from xladdin.engine.workbook.freshness import CHANGED, CURRENT, NOT_RUN
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.jobs.model import JOB
from xladdin.tables.grid import Grid, as_grid

PREDICTIONS = "Calculator!A6:A13"


@pytest.mark.parametrize("extension", ["xlsx", "ods"])
def test_type_a_function_refit_save_and_reopen(calc, index, tmp_path, extension):
    calc.open(ROOT / "templates" / "model.xlsx")
    calc.type("Guide!D5", "=LGD_ES(1, 0.7367, 0.211, 0.441765)")
    assert calc.value("Guide!D5") == pytest.approx(0.12105, abs=5e-6)
    assert calc.value("Summary!A3") == NOT_RUN
    assert calc.press("refit") == "warning"  # the sample has no costs and no discounting
    before = calc.get(PREDICTIONS)
    assert same_cells(before, calc.get("Scores!H6:H13"))

    put(calc.book, "Loans!A1", rows_of(simulate_loans(4000, index, seed=11)))
    assert calc.value("Summary!A3") == CHANGED
    assert calc.press("refit") == "warning"
    after, model = calc.get(PREDICTIONS), get(calc.book, "model_table")
    assert all(0 < new < 1 and new != old for (new,), (old,) in zip(after, before, strict=True))
    assert (calc.value("Summary!A3"), calc.value("Summary!B7")) == (CURRENT, 4000)

    calc.save(saved := tmp_path / f"saved.{extension}")
    calc.open(saved)
    for _ in ("as saved", "recalculated"):
        assert same_cells(calc.get(PREDICTIONS), after)
        assert (calc.value("Guide!D5"), calc.value("Summary!A3")) == (pytest.approx(0.12105, abs=5e-6), CURRENT)
        calc.recalculate()
    assert same_cells(get(calc.book, "model_table"), model)
    assert calc.press("restore") == "warning"
    assert same_cells(calc.get(PREDICTIONS), before)
    assert calc.value("Summary!A3") == CHANGED
    if extension == "xlsx":
        assert openpyxl.load_workbook(saved)["Calculator"]["A6"].value.ref == "A6:A13"
        assert openpyxl.load_workbook(saved)["Input check"]["J7"].value.ref == "J7:J7"
        assert lgd_json("refit", saved, "--out", tmp_path / "again.xlsx")["summary"][1]["value"] == 4000
        assert same_cells(get(XlsxBook.open(tmp_path / "again.xlsx"), PREDICTIONS), after)


def test_errors_arrays_and_omitted_arguments(calc):
    calc.open("")
    put(calc.book, "Sheet1!A1", [[0.5], ["x"], [2.0], [None], [0.0]])
    calc.type("B1:B5", "=LGD_CSO(A1:A5;0;0)")
    assert calc.get("B1:B5") == [[0.5], [CellError("#VALUE!")], [CellError("#NUM!")], [CellError("#VALUE!")], [1]]
    for formula, expected in [
        ("=LGD_CSO(1/0,0,0)", CellError("#DIV/0!")),
        ("=LGD_CSO(0.5)", CellError("#VALUE!")),
        ('=IFERROR(LGD_CSO("a",0,0),7)', 7),
        ("=LGD_ES(1.25,0.75,0,,,TRUE())", 0.4),
        ("=ROWS(LGD_CSO(A:A,0,0))", 5),
        (
            '=LGD_WHY("LGD_ES",1,A2,0.2)',
            '#VALUE! haircut is "x", not a number. If it is meant as one, convert it with VALUE().',
        ),
    ]:
        calc.type("D1", formula)
        assert calc.value("D1") == expected, formula


def test_an_error_in_a_table_is_never_read_as_a_blank(calc, small_book):
    calc.open(small_book)
    calc.type("Calculator!K7", "=NA()")
    assert isinstance(calc.value("Calculator!A7"), CellError)


def test_the_1904_date_system(calc):
    calc.open("")
    calc.run("document.setPropertyValue('NullDate', uno.createUnoStruct('com.sun.star.util.Date', 1, 1, 1904))")
    put(calc.book, "Sheet1!A1", [["date", "hpi"], *([f"{year}Q1", float(year)] for year in range(2000, 2015))])
    calc.type("D1", "=LGD_HPI(A1:B16,DATE(2009,2,1))")
    assert calc.value("D1") == 2009


@pytest.mark.parametrize(
    ("cell", "content"),
    [
        ("Loans!H200", "91234.57"),
        ("Loans!N3", ""),
        ("Loans!E2", "Terraces"),
        ("Loans!A90", "SIM-000098"),
        ("Loans!Z900", "x"),
        ("Index!C9", "100.001"),
        (f"Settings!{setting_cell('model', 'seed')}", "2"),
        ("Drivers!A2", "income"),
        ("Loans!O1", "outgo"),
    ],
)
def test_the_banner_sees_a_change_without_the_add_in(plain_calc, small_book, cell, content):
    plain_calc.open(small_book)
    plain_calc.recalculate()
    assert plain_calc.value("Summary!A3") == CURRENT
    plain_calc.type(cell, content)
    assert plain_calc.value("Summary!A3") == CHANGED


def test_the_banner_copes_with_errors_booleans_and_any_script(plain_calc, loans, index, tmp_path):
    rows = rows_of(loans.head(300).assign(repossessed=loans.repossessed == 1, remark="香港 é", mood="🙂"))
    rows[3][14] = CellError("#N/A")
    report = JOB.run(Request.of(JOB, {"loans": Grid.of(rows, "Loans"), "hpi": as_grid(index, "Index")}))
    save_run(report, tmp_path / "odd.xlsx")
    plain_calc.open(tmp_path / "odd.xlsx")
    plain_calc.recalculate()
    assert plain_calc.value("Summary!A3") == CURRENT
    plain_calc.type("Loans!I2", "FALSE" if rows[1][8] else "TRUE")
    assert plain_calc.value("Summary!A3") == CHANGED


@pytest.mark.slow
def test_the_self_test_passes_only_with_the_add_in(calc, plain_calc, tmp_path):
    calc.open("")
    kind, report = calc.press("self_test"), (calc._folder / "lgd-self-test.txt").read_text("utf-8")
    assert (kind, "FAIL" in report, "70,000 rows" in report) == ("info", False, True), report
    calc.use_new()
    assert calc.value("A3").startswith("All "), calc.get("A6:F99")
    (path := tmp_path / "self-test.xlsx").write_bytes(self_test())
    plain_calc.open(path)
    assert "FAIL" in plain_calc.value("A3")


@pytest.mark.parametrize(
    ("button", "sheet"), [("new_model", "Drivers"), ("gallery", "Arguments"), ("export", "Scoring")]
)
def test_buttons_that_open_a_workbook(calc, small_book, button, sheet):
    calc.open(small_book)
    assert calc.press(button) is None
    calc.use_new()
    assert sheet in calc.book.sheets()
    assert calc.run("document.URL") == ""


@pytest.mark.slow
@pytest.mark.parametrize("job", ["stress", "portfolio"])
def test_a_simulation_gives_in_calc_what_the_command_gave(calc, demos, job):
    calc.open(demos(job))
    assert calc.press("refit") != "error"
    assert len(get(calc.book, "run_log_table")) == 3
    assert same_cells(get(calc.book, "summary_table"), get(XlsxBook.open(demos(job)), "summary_table"), rel=1e-7)


def test_fit_from_selection(calc, loans, index):
    calc.open("")
    put(calc.book, "Sheet1!C3", rows_of(loans.head(400)))
    put(calc.book, "Sheet1!V1", rows_of(index))
    calc.select("A1")
    assert calc.press("fit_selection") == "error"
    calc.select("V1:X417", "C3:R403")
    calc.press("fit_selection")
    calc.use_new()
    assert (calc.value("Summary!B7"), calc.value("Index!C1")) == (400, "hpi")


def test_explain_error(calc):
    calc.open("")
    calc.type("A1", "=LGD_CSO(0.5,0,0)")
    calc.type("A2", "=1+LGD_CSO(50,0,0)")
    calc.type("B1:B2", "=LGD_CSO({0.5|7};0;0)")
    for cell, kind in (("A1", "info"), ("A2", "warning"), ("B2", "warning"), ("C1", "info")):
        calc.select(cell)
        assert calc.press("explain") == kind, cell
    assert calc.get("A1:B2") == [[0.5, 0.5], [CellError("#NUM!")] * 2]


def test_a_protected_sheet_stops_the_refit_and_manual_calculation_does_not(calc, small_book):
    calc.open(small_book)
    calc.run("document.enableAutomaticCalculation(False)")
    calc.type(f"Settings!{setting_cell('model', 'seed')}", "5")
    before = calc.get(PREDICTIONS), get(calc.book, "model_table")
    calc.run("document.Sheets.getByName('Run log').protect('')")
    assert calc.press("refit") == "error"
    assert (calc.get(PREDICTIONS), get(calc.book, "model_table")) == before
    calc.run("document.Sheets.getByName('Run log').unprotect('')")
    assert calc.press("refit") != "error"
    assert calc.get(PREDICTIONS) != before[0]
    assert not calc.run("document.isAutomaticCalculationEnabled()")


def test_a_python_that_died_is_started_again(calc):
    calc.open("")
    calc.type("A1", "=LGD_CSO(0.5,0,0)")
    (worker,) = calc.workers()
    os.kill(worker, signal.SIGKILL)
    calc.type("A2", "=LGD_CSO(0.75,0,0)")
    assert calc.value("A2") == 0.25
    assert calc.workers() != [worker]


@pytest.mark.slow
def test_a_python_that_is_killed_during_a_refit_changes_nothing(calc, small_book):
    calc.open(small_book)
    calc.type("A1:A1", "=LGD_CSO(0.5;0;0)")
    put(calc.book, calc.book.names()["setting_model"].cell(), [["best"]])
    before = [get(calc.book, name) for name in ("model_table", "previous_model_table", "run_log_table")]
    (worker,) = calc.workers()
    killer = threading.Timer(0.3, os.kill, (worker, signal.SIGKILL))
    killer.start()
    assert calc.press("refit") == "error"
    killer.join()
    assert [get(calc.book, name) for name in ("model_table", "previous_model_table", "run_log_table")] == before
    assert calc.press("refit") != "error"


@pytest.mark.slow
def test_install_doctor_and_uninstall(tmp_path):
    uno_python()

    def lgd(command):
        done = subprocess.run(
            [sys.executable, "-m", "xladdin", command],
            env=own_profile(tmp_path),
            capture_output=True,
            text=True,
            check=False,
        )
        return done.returncode, done.stdout

    assert lgd("install")[0] == lgd("install")[0] == 0
    assert "ok      LibreOffice Calc: a real cell call works" in lgd("doctor")[1]
    assert "LibreOffice Calc: removed" in lgd("uninstall")[1]
    code, text = lgd("doctor")
    assert (code, "The extension is not installed" in text) == (1, True)


def test_an_unknown_button_says_so():
    class Host:
        ask = epoch = None

    with pytest.raises(ValueError, match="Run the installer again"):
        press("later", Host())
