"""CSV and its relatives, in any common encoding and with any common separator.

A field becomes a number here only where that loses nothing. "007", "1,5" and a 19-digit account number stay
text, for the column's reader to settle.
"""

import codecs
import csv
import io
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from xladdin.cells import InputError
from xladdin.tables.files import limits
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import snake
from xladdin.tables.numbers import read_number

_HEAD_LINES = 100
_BLOCK = 1 << 18
_SEPARATORS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INTEGER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})")
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+(?:[eE][-+]?[0-9]{1,2})?|e[-+][0-9]{1,2})?")
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]")
_IDENTIFIER = re.compile(r"(^|_)(id|no|number|ref|key|code|account|identifier)$")


def read_delimited(data: bytes, name: str, encoding: str | None = None) -> Grid:
    data, notes = _as_utf8(data, name, encoding)
    head = data[: 1 << 20].decode(errors="ignore")
    separator, hinted = separator_of(head)
    if hinted:
        data, head = data.partition(b"\n")[2], head.partition("\n")[2]
    try:
        sample = list(islice(_reader(head, separator), _HEAD_LINES))
        limits.check_table(name, _line_ends(data), max(map(len, sample), default=0))
        mark = _mark(cell for row in sample for cell in row) or ("point" if separator == "," else "auto")
        grid = _fast(data, name, separator, sample) if mark == "point" else None
        grid = grid or _numbered(_exact(data, name, separator), sample, _PLAIN if mark == "point" else _INTEGER)
        with_commas = (v for c in grid.columns if _holds(c, ",") for v in c.others if "," in v)
        if mark == "point" and _mark(with_commas) == "comma":
            grid, mark = _numbered(_exact(data, name, separator), sample, _INTEGER), "auto"
    except csv.Error as error:
        raise InputError(
            f"{name} cannot be read as text with separators ({error}). Look for a quotation mark that is never closed."
        ) from None
    return replace(grid, decimal=mark if mark == "point" else "auto", notes=notes)


def _line_ends(data: bytes) -> int:
    """As `bytes.count`, in a fifth of its time."""
    chars = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(chars[at : at + _BLOCK] == ord("\n"))) for at in range(0, len(chars), _BLOCK))


def separator_of(head: str) -> tuple[str, bool]:
    """The separator, and whether the first line is Excel's own hint of it, which Excel does not show as a row."""
    declared = re.match(r'"?sep=(.)"?\n', head)
    return (declared[1], True) if declared else (_separator(head), False)


def declared_encoding(data: bytes, named: str | None) -> str | None:
    """The encoding that the file's first bytes show, or else the one that the user named."""
    encoding, start = next((known for mark, known in _MARKS if data.startswith(mark)), named), data[:4000]
    if not encoding and start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return encoding


def _as_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    """The text in UTF-8 with plain line ends, and a note if its encoding had to be assumed."""
    notes: tuple[str, ...] = ()
    encoding = declared_encoding(data, encoding)
    if encoding or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").encode()
        except LookupError:
            raise InputError(f'"{encoding}" is not an encoding. Try cp1252, big5, gbk or shift_jis.') from None
        except UnicodeError as error:
            if encoding:
                raise InputError(
                    f"{name} is not {encoding} text: {error}. Name its encoding with --encoding."
                ) from None
            if isinstance(error, UnicodeDecodeError) and _is_mostly_utf8(data):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{name} is UTF-8, but line {line:,} has a byte that is not. Correct that line, or name the encoding with --encoding."
                ) from None
            data = data.decode("cp1252", errors="replace").encode()
            notes = (
                f"{name} is not UTF-8, so it was read as Western European (cp1252). If its accents look wrong, name its encoding with --encoding.",
            )
    data = data.rstrip(b"\x1a\0") if data.endswith((b"\x1a", b"\0")) else data
    if 0 in data and data.count(0) < 10:
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise InputError(f"{name}, line {line:,}, has a NUL character, which text does not hold. Remove it.")
    if (
        b"\0" in data
        or data.startswith(b"%PDF")
        or data[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"<table", b'{"', b"[{"))
    ):
        raise InputError(f"{name} is not a table that we can read. Save it as .xlsx or CSV.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, notes


def _is_mostly_utf8(data: bytes) -> bool:
    text = data[: 1 << 22].decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 5 * text.count("\ufffd")


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(head: str) -> str:
    """The one that splits the most lines into the same number of fields."""

    def score(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in islice(_reader(head, separator), _HEAD_LINES) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=score)
    return best if score(best) else ","


def _mark(cells: Any) -> str | None:
    """ "comma" if any field can only have a decimal comma, else "point" if any can only have a point."""
    mark = None
    for cell in cells:
        if "." in cell or _DECIMAL_COMMA.search(cell):
            point, comma, _ = read_number(cell)
            if point is None and comma is not None:
                return "comma"
            if comma is None and point is not None:
                mark = "point"
    return mark


def _holds(column: Column, character: str) -> bool:
    """Whether any of its texts has this character, which spares most columns a look at each text."""
    return character in "".join(column.others)


def _holds_identifiers(sample: list[list[str]], index: int) -> bool:
    return any(index < len(row) and len(row) > 1 and _IDENTIFIER.search(snake(row[index])) for row in sample[:10])


def _exact(data: bytes, name: str, separator: str) -> Grid:
    """Every field as text, with each line's width."""
    rows = list(_reader(data.decode(), separator))
    widths = np.fromiter(map(len, rows), dtype=np.intp, count=len(rows))
    limits.check_table(name, len(rows), int(widths.max(initial=0)))
    if rows and rows[-1] and rows[-1][-1].count("\n") > (separator not in rows[-1][-1]) * 3 and data.count(b'"') % 2:
        raise InputError(
            f"{name}, line {len(rows):,}: a quotation mark is never closed, so the lines after it would be lost. "
            "Close it, or remove it."
        )
    return Grid.of(rows, name, widths=widths)


def _numbered(grid: Grid, sample: list[list[str]], pattern: re.Pattern[str]) -> Grid:
    columns = (
        own if _holds_identifiers(sample, i) else _numbers_in(own, pattern) for i, own in enumerate(grid.columns)
    )
    return replace(grid, columns=tuple(columns))


def _numbers_in(column: Column, pattern: re.Pattern[str]) -> Column:
    return column.converted(lambda value: float(value) if pattern.fullmatch(value) else value)


def _fast(data: bytes, name: str, separator: str, sample: list[list[str]]) -> Grid | None:
    """Arrow's parser for all but the first and last lines. None unless those between are a plain rectangle."""
    start, end = 0, len(data)
    for _ in range(_HEAD_LINES):
        start, end = data.find(b"\n", start) + 1, data.rfind(b"\n", 0, end)
        if not start or end <= start:
            return None
    head, body, tail = data[:start], memoryview(data)[start : end + 1], data[end + 1 :]
    if len(sample) < _HEAD_LINES or head.count(b'"') % 2 or tail.count(b'"') % 2 or separator not in _SEPARATORS:
        return None
    from xladdin.tables.files import rectangle

    width, recent = len(sample[-1]), sample[-50:]
    fields = rectangle.fields(body, separator, width, quoted=b'"' in data)
    if fields is None:
        return None
    first, last = (_numbered(_exact(lines, name, separator), sample, _PLAIN) for lines in (head, tail))
    if len(first.columns) != width or len(last.columns) != width or first.widths is None or last.widths is None:
        return None

    def whole(index: int) -> Column:
        cells = [row[index] for row in recent if row[index:] and row[index]]
        middle: Column | None
        if _holds_identifiers(sample, index):
            middle = rectangle.texts(fields[index])
        elif not all(map(_PLAIN.fullmatch, cells)) or (middle := rectangle.numbers(fields[index])) is None:
            middle = _numbers_in(rectangle.texts(fields[index]), _PLAIN)
        fields[index] = None
        return first.columns[index].followed_by(middle, last.columns[index])

    widths = np.concatenate([first.widths, np.full(len(fields[0]), width), last.widths])
    slowest_first = sorted(range(width), key=lambda index: -len(last.columns[index].others))
    with ThreadPoolExecutor(2) as pool:
        started = {index: pool.submit(whole, index) for index in slowest_first}
    columns = tuple(started[index].result() for index in range(width))
    rectangle.release_memory()
    return Grid(columns, name, widths=widths)
