"""What the file host keeps, and what it writes for a preview."""

import errno
import io
import os
import re
import zipfile

import openpyxl
import pytest

from tests.support import get, lgd, put, same_cells
from xladdin import CellError
from xladdin.cells import InputError
from xladdin.documents.styles import NewBook
from xladdin.engine.workbook import beside
from xladdin.engine.workbook.freshness import CURRENT
from xladdin.hosts.files import output
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.tables.grid import Column


def test_a_preview_shows_the_results(demo):
    book = openpyxl.load_workbook(demo, data_only=True)
    assert book["Summary"]["A3"].value == CURRENT
    assert [book["Calculator"].cell(row, 1).value for row in range(6, 14)] == pytest.approx(
        [book["Scores"].cell(row, 8).value for row in range(6, 14)]
    )
    with zipfile.ZipFile(demo) as archive:
        charts = [
            archive.read(part).decode()
            for part in sorted(archive.namelist(), key=len)
            if re.fullmatch(r"xl/charts/chart\d+.xml", part)
        ]
    assert len(charts) == 18
    assert all(chart.count("<c:pt ") > 20 for chart in charts[:5])
    assert repr(book["Chart data"]["C7"].value) in charts[0]


def test_in_calc_a_chart_stays_under_the_wrapped_text_above_it(plain_calc, tmp_path):
    new = NewBook("Wrapped")
    sheet = new.book.add_worksheet("Page")
    sheet.set_column(0, 0, 60, new.format(text_wrap=True))
    chart = new.book.add_chart({"type": "line"})
    chart.add_series({"values": "=Page!$B$1:$B$3"})
    sheet.insert_chart("A6", chart, {"object_position": 1})
    book = XlsxBook(new.close(), "wrapped.xlsx")
    for texts in (["One\ntwo\nthree\nfour", "The input tables are the same. " * 5], ["Short", "again"]):
        put(book, "Page!A1", [[text] for text in texts])
        book.save(path := tmp_path / "wrapped.xlsx")
        plain_calc.open(path)
        top, text_ends, next_row = (
            plain_calc.run(f"document.Sheets.getByIndex(0).{thing}.Position.Y")
            for thing in ("DrawPage.getByIndex(0)", "getCellRangeByName('A5')", "getCellRangeByName('A7')")
        )
        assert text_ends <= top <= next_row


def test_a_write_keeps_all_else_and_leaves_no_stale_value():
    new = NewBook("Mine")
    data, other = new.book.add_worksheet("Data"), new.book.add_worksheet("My sheet")
    data.write_column("A1", [0.5, 0.25])
    data.write("C1", 7)
    data.insert_textbox("H2", "A note")
    data.add_sparkline("G1", {"range": "Data!A1:A2"})
    new.book.define_name("first", "=Data!$A$1")
    formulas = {
        "A1": "=Data!C1*2",
        "B1": "=SUM(Data!A:A)",
        "C1": "=B1+1",
        "D1": "=LGD_CSO(first,0,0.5)",
        "E1": '=INDIRECT("Data!A1")',
        "F1": "=LGD_CSO(B1,0,0)",
        "G1": "=first",
        "H1": '="Data!A1"',
    }
    for cell, formula in formulas.items():
        other.write_formula(cell, formula, None, 14)
    original = new.close()
    book = XlsxBook(original, "mine.xlsx")
    put(book, "Data!A1", [[0.75]])
    dropped = CellError("#N/A")
    assert get(book, "'My sheet'!A1:H1") == [[14, dropped, dropped, 0.125, dropped, dropped, 0.75, 14]]
    before, after = (zipfile.ZipFile(io.BytesIO(content)) for content in (original, book.data()))
    assert {part for part in before.namelist() if before.read(part) != after.read(part)} == {
        "xl/workbook.xml",
        "xl/worksheets/sheet1.xml",
        "xl/worksheets/sheet2.xml",
    }
    assert b"sparkline" in after.read("xl/worksheets/sheet1.xml")
    assert b'fullCalcOnLoad="1"' in after.read("xl/workbook.xml")
    assert re.findall("<f>(.*?)</f>", after.read("xl/worksheets/sheet2.xml").decode()) == [
        f[1:] for f in formulas.values()
    ]


@pytest.mark.parametrize(
    ("formula", "kept"),
    [
        ("SUM(Data!B:C,1E+5)", True),
        ("IFERROR(Data!#REF!,#N/A)", True),
        ("[1]Data!A1+'[2]My data'!A1", True),
        ('"OFFSET("&Data!B1', True),
        ("Data!$B$1", True),
        ("'My sheet'!A1", True),
        ("Data!A:B", False),
        ("-Data!$A$9%", False),
        ("Data!first*2", False),
        ("SUM(Data!1:1)", False),
        ("SUM('Data:My sheet'!C1)", False),
        ("SUM(Loans[[#This Row],[ead]])", False),
        ("SUM(Data!B1:INDEX(Data!C:C,2))", False),
        ("SUM(INDEX(Data!C:C,2):Data!B1)", False),
        ("sum(offset(Data!B1,0,-1))", False),
        ("LGD_CSO(first,0,0)+LGD_CSO(first,0,0)", False),
        ("LGD_CSO(first,0,0))", False),
        ('LGD_CSO(first,"0)', False),
    ],
)
def test_a_saved_value_stays_only_if_its_formula_cannot_read_the_changed_cell(formula, kept):
    new = NewBook("Mine")
    new.book.add_worksheet("Data")
    new.book.add_worksheet("My sheet").write_formula("E1", formula, None, 14)
    new.book.define_name("first", "=Data!$A$1")
    book = XlsxBook(new.close(), "mine.xlsx")
    put(book, "Data!A1", [[0.75]])
    assert get(book, "'My sheet'!E1") == [[14 if kept else CellError("#N/A")]]


def test_a_hyperlink_is_not_taken_for_an_excel_table():
    new = NewBook("Mine")
    new.book.add_worksheet("Data").write_url("A1", "https://example.org/tables/1", string="Source")
    assert get(XlsxBook(new.close(), "mine.xlsx"), "Data!A1") == [["Source"]]


def test_results_too_long_for_a_sheet_go_beside_it(demo, tmp_path, monkeypatch):
    monkeypatch.setattr(beside, "LONG", 1000)
    assert "beside this workbook" in lgd("demo", "--out", tmp_path / "long.xlsx").stderr
    assert len((tmp_path / "long_scores.csv").read_text().splitlines()) == 3001
    book = XlsxBook.open(tmp_path / "long.xlsx")
    assert get(book, "scores_table")[1][0] == "See long_scores.csv"
    assert same_cells(get(book, "model_table"), get(XlsxBook.open(demo), "model_table"))


@pytest.mark.parametrize(
    ("call", "number", "message"),
    [("fsync", errno.ENOSPC, "the disk is full"), ("replace", errno.EACCES, "open in another program")],
)
def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch, call, number, message):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    (target := tmp_path / "book.xlsx").write_bytes(b"old")
    monkeypatch.setattr(os, call, fail)
    with pytest.raises(InputError, match=message):
        output.write_bytes(target, b"new")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("book.xlsx", b"old")]


def test_csv_text_is_never_a_formula(tmp_path):
    output.write_csv(tmp_path / "t.csv", ["=h"], [Column.of(["=1", "+1", "-x", "@a", " =1", "é", -1.5, 2.0])])
    assert (tmp_path / "t.csv").read_text("utf-8-sig").splitlines() == [
        "'=h",
        "'=1",
        "'+1",
        "'-x",
        "'@a",
        "' =1",
        "é",
        "-1.5",
        "2",
    ]
