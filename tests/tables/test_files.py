"""Every format gives the same table, and keeps its error cells."""

import datetime
import io
import struct
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table
from pyopenvba._templates import EMPTY_XLSB_BYTES

from tests.support import FIXTURES, rows_of
from xladdin import CellError
from xladdin.cells import InputError
from xladdin.hosts.files.package import zipped
from xladdin.tables.files import limits, read_file
from xladdin.tables.grid import Grid
from xladdin.tables.loans import looks_like_loans, read_loans
from xladdin.tables.options import ReadOptions

ROWS = [
    ["loan_id", "default_date", "region", "sale_price"],
    ["007", datetime.date(2009, 3, 1), "Zürich", 1234.5],
    ["008", datetime.date(2010, 12, 31), "Genève", None],
]


def frame(source, **options):
    grid = (
        Grid.of(source, "Loans")
        if isinstance(source, list)
        else read_file(str(source), recognise=looks_like_loans, **options)
    )
    table = read_loans(grid, ReadOptions())
    return table.frame, [table.describe(problem).partition("!")[2] for problem in table.problems]


def assert_same(source, rows=ROWS, faults=(), **options):
    found, problems = frame(source, **options)
    pd.testing.assert_frame_equal(found, frame(rows)[0])
    assert [problem[: len(fault)] for problem, fault in zip(problems, faults, strict=True)] == list(faults)


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Q4 data")
    for row in ROWS:
        sheet.append(row)
    sheet["D3"] = "#N/A"
    sheet.add_table(Table(displayName="Defaults", ref="A1:D3"))
    book.defined_names["first_loan"] = DefinedName("first_loan", attr_text="'Q4 data'!$A$1:$D$2")
    book.save(path := tmp_path / "loans.xlsx")
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("separator", "line_end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_text_files(tmp_path, encoding, separator, line_end):
    text = pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_csv(
        index=False, sep=separator, lineterminator=line_end, decimal="," if separator == ";" else "."
    )
    (path := tmp_path / "misnamed.xlsx").write_bytes(f"Defaults, all of them{line_end}{text}".encode(encoding))
    assert_same(path)
    assert bool(read_file(str(path)).notes) == (encoding == "cp1252")


def test_one_bad_byte_in_utf8_is_named(tmp_path):
    (path := tmp_path / "l.csv").write_bytes(b"loan_id,region\n" + "1,Côte\n".encode() * 9 + b"2,C\xf4te\n")
    with pytest.raises(InputError, match="line 11 has a byte"):
        frame(path)


def test_a_named_encoding(tmp_path):
    (path := tmp_path / "hk.csv").write_bytes("loan_id,region\n1,九龍\n".encode("big5"))
    assert frame(path, encoding="big5")[0].region[0] == "九龍"


@pytest.mark.parametrize("odd", ["0042", "n/a", "#N/A", "12345678901234567890", "1,5", "True", "inf", "a\nb", "12.50"])
@pytest.mark.parametrize("column", ["loan_id", "income", "channel"])
def test_an_odd_field_deep_in_a_long_file_reads_as_in_a_short_one(tmp_path, loans, monkeypatch, odd, column):
    loans = loans.head(400).astype({column: object})
    loans.loc[200, column] = odd
    loans.to_csv(path := tmp_path / "loans.csv", index=False)
    fast = frame(path)
    monkeypatch.setattr("xladdin.tables.files.delimited._fast", lambda *_: None)
    pd.testing.assert_frame_equal(fast[0], frame(path)[0])
    assert fast[1] == frame(path)[1]


@pytest.mark.parametrize("code", ["12E3", "1e5", "+1", "+0012", "-007", "007", "00", "-01.5", "00.5"])
def test_a_code_that_looks_like_a_number_deep_in_a_long_file_stays_text(tmp_path, code):
    lines = [f"{code if row == 200 else 12000},{'1e-05' if row == 200 else 0.5}" for row in range(400)]
    (path := tmp_path / "pools.csv").write_text("\n".join(["pool,pd", *lines]))
    assert read_file(str(path)).rows()[200:202] == [[12000, 0.5], [code, 0.00001]]


@pytest.mark.parametrize("size", [5, 400])
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda line: line.replace("SIM-", "SIM,"), "has 17 fields"),
        (lambda line: line.partition(",")[2], "has 15 fields"),
        (lambda line: '"' + line, "quotation mark"),
    ],
)
def test_a_line_whose_fields_have_shifted_is_refused(tmp_path, loans, size, damage, message):
    lines = loans.head(size).to_csv(index=False).splitlines()
    lines[size // 2] = damage(lines[size // 2])
    (path := tmp_path / "loans.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        frame(path)


def test_a_sheet_a_name_or_a_table_can_be_chosen(workbook):
    for choice in ("", "#q4 data", "#Defaults"):
        assert_same(f"{workbook}{choice}", faults=["D3: sale_price is #N/A"])
    assert_same(f"{workbook}!first_loan", ROWS[:2])


@pytest.mark.parametrize("extension", ["xls", "ods"])
def test_formats_that_libreoffice_writes(plain_calc, workbook, extension):
    plain_calc.open(workbook)
    plain_calc.save(path := workbook.with_suffix(f".{extension}"))
    path = path.rename(path.with_suffix(".dat"))
    assert_same(path, faults=["D3: sale_price is #N/A"])
    assert_same(f"{path}#first_loan", ROWS[:2])


def test_xlsb(tmp_path):
    """No program here writes .xlsb, so the cells go into an empty workbook that Excel made, record by record."""

    def record(kind, content=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(content)]) + content

    def cell(column, value):
        head = struct.pack("<II", column, 0)
        if isinstance(value, datetime.date):
            value = float((value - datetime.date(1899, 12, 30)).days)
        if isinstance(value, str):
            return record(6, head + struct.pack("<I", len(value)) + value.encode("utf-16-le"))
        return record(3, head + b"\x2a") if value is None else record(5, head + struct.pack("<d", value))

    cells = b"".join(
        record(0, struct.pack("<I", r) + bytes(13)) + b"".join(cell(c, value) for c, value in enumerate(row))
        for r, row in enumerate(ROWS)
    )
    with zipfile.ZipFile(io.BytesIO(EMPTY_XLSB_BYTES)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.bin"] = parts["xl/worksheets/sheet1.bin"].replace(
        record(145) + record(146), record(145) + cells + record(146)
    )
    (path := tmp_path / "loans.xlsb").write_bytes(zipped(parts))
    assert_same(path, faults=["D3: sale_price is #N/A"])


def test_sas_and_parquet(tmp_path):
    assert_same(FIXTURES / "loans.sas7bdat")
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(path := tmp_path / "loans.bin")
    assert_same(path)


def test_formulas_without_values_and_the_1904_system(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in [*ROWS[:2], ["008", 39081, "Genève", "=1+1"]]:
        book.active.append(row)
    book.save(path := tmp_path / "loans.xlsm")
    assert_same(path, faults=["D3: sale_price is #N/A, a formula with no saved value"])


def test_errors_are_found_throughout_a_large_sheet(tmp_path, loans):
    book = openpyxl.Workbook(write_only=True)
    sheet, rows = book.create_sheet(), rows_of(loans)
    for number, row in enumerate(rows * 8):
        sheet.append([*row, "#REF!" if number % 7 == 0 else None])
    book.save(path := tmp_path / "large.xlsx")
    assert read_file(str(path)).columns[16].values() == [
        CellError("#REF!") if number % 7 == 0 else None for number in range(len(rows) * 8)
    ]


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"PK\x03\x04junk",
        bytes(range(256)) * 9,
        b"%PDF-1.4",
        b"PAR1junk",
        bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600),
        b"<html><table>",
    ],
)
def test_other_files_get_a_message(tmp_path, content):
    (path := tmp_path / "loans.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"loans\.csv"):
        frame(path)


def test_the_row_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 1000)
    (path := tmp_path / "loans.csv").write_text("loan_id,lgd\n" + "1,0.5\n" * 2000)
    with pytest.raises(InputError, match="2,001 rows, over the limit of 1,000"):
        frame(path)


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set with Linux's ulimit")
@pytest.mark.parametrize(
    ("kind", "message"),
    [("inflated", "unpacks to 1.1 GB"), ("understated", "damaged"), ("sparse", "Clear stray cells")],
)
def test_an_oversized_workbook_is_refused_under_a_memory_cap(workbook, kind, message):
    path = workbook.with_name("big.xlsx")
    with (
        zipfile.ZipFile(workbook) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as part:
                far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
                part.write(source.read(name).replace(b"</sheetData>", far) if kind == "sparse" else source.read(name))
                for _ in range(1100 if kind != "sparse" and name == "xl/styles.xml" else 0):
                    part.write(b" " * 2**20)
        if kind == "understated":
            target.getinfo("xl/styles.xml").file_size = 1000
    command = 'ulimit -v 1000000; exec "$0" -m xladdin run model --loans "$1"'
    done = subprocess.run(["sh", "-c", command, sys.executable, path], capture_output=True, text=True, check=False)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
