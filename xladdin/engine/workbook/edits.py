"""Find what a user has typed or inserted inside the result tables, before a run writes over it.

A run leaves a short mark of each distinct text in each column, which sorting does not change. Other text is the user's.
A column with many texts, such as the loan ids, has longer marks, in further rows of the record.
"""

import binascii
import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xladdin.cells import Area, InputError, Rows, shown
from xladdin.engine.layout import BOLD_FILL, TEXT, WRAPPED, Col, Result
from xladdin.engine.workbook.book import Book, Style
from xladdin.tables.grid import Column, Grid
from xladdin.tables.numbers import as_error

WRITTEN = Result(
    "written",
    (
        Col("table", "Table", width=24),
        Col("rows", "Rows"),
        Col("unmarked", "Columns with longer marks"),
        Col("marks", "Marks of its texts", width=30),
    ),
    "C5",
    per_row=True,
)
REBUILD = "Or press Upgrade, or run `lgd upgrade`, for a copy with fresh result sheets that keeps your work."
_MARK, _LONG_MARK, _MOST_TEXTS, _MOST_MARKS, _IN_A_CELL = 4, 7, 300, 8_000, 7_000
_MORE = "+"
_UNCOUNTED = {"m": re.compile(r"_x[0-9A-Fa-f]{4}_|[^A-Za-z0-9]"), "u": re.compile(r"_x[0-9A-Fa-f]{4}_|[\W_]")}
"""By the letter that marks start with. Those with an m are no longer written: they count only Latin letters."""
_READ_WHOLE = 20_000
_LISTED = 8
_EDITABLE = ("model", "previous_model")
_WORDS = (TEXT, WRAPPED, "left")


def _texts(cells: Column) -> list[str]:
    """Some hosts are given an error as its code."""
    return [value for value in cells.others if isinstance(value, str) and value.strip() and not as_error(value)]


def _mark(column: int, text: str, size: int, kind: str = "u") -> str:
    """Only letters and digits count, since hosts differ over line ends and control characters."""
    digest = hashlib.sha256(f"{column} {_UNCOUNTED[kind].sub('', text)}".encode()).digest()
    return binascii.b2a_base64(digest[:6])[:size].decode()


@dataclass(frozen=True)
class Record:
    """What a run wrote to one table."""

    rows: object
    long_columns: Sequence[str]
    kind: str
    marks: str
    long_marks: str | None
    """None if the record has none, so that its long columns cannot be checked."""

    def unwritten(self, column: int, texts: Iterable[str]) -> set[str]:
        marks, size = (self.long_marks, _LONG_MARK) if f"c{column}" in self.long_columns else (self.marks, _MARK)
        if marks is None or not (asked := {text for text in texts if self.kind == "u" or text[0] != "#"}):
            return set()
        known = {marks[start : start + size] for start in range(0, len(marks), size)}
        return {text for text in asked if _mark(column, text, size, self.kind) not in known}


def record(name: str, columns: Sequence[Column]) -> Rows:
    """A table's rows of WRITTEN."""
    marks: set[str] = set()
    long_columns, long_marks = [], []
    for index, cells in enumerate(columns):
        if len(cells.others) > _MOST_TEXTS or len(marks) + len(cells.others) > _MOST_MARKS:
            long_columns.append(f"c{index}")
            long_marks += [_mark(index, text, _LONG_MARK) for text in _texts(cells)]
        else:
            marks |= {_mark(index, text, _MARK) for text in _texts(cells)}
    more = "".join(long_marks)
    starts = range(0, len(more) or bool(long_columns), _IN_A_CELL)
    return [
        [name, len(columns[0]), " ".join(long_columns), "u" + "".join(sorted(marks))],
        *([name + _MORE, None, None, "u" + more[start : start + _IN_A_CELL]] for start in starts),
    ]


def table_of(row: Sequence[object]) -> str:
    """The table that a row of WRITTEN is about."""
    return str(row[0]).removesuffix(_MORE)


def records(rows: Rows) -> dict[str, Record]:
    """From the rows under WRITTEN's header."""
    rows, found = [row for row in rows if len(row) == len(WRITTEN.columns)], {}
    for name, count, long_columns, marks in rows:
        if not str(name).endswith(_MORE):
            more = [str(row[3])[1:] for row in rows if row[0] == f"{name}{_MORE}"]
            kind = "m" if str(marks).startswith("m") else "u"
            found[name] = Record(
                count, str(long_columns).split(), kind, str(marks)[1:], "".join(more) if more else None
            )
    return found


def is_positional(result: Result) -> bool:
    """Whether the template gives each row a look or a formula of its own."""
    return bool(result.row_formats or result.bold_rows or result.formulas)


def body(book: Book, area: Area, columns: Sequence[int] | None = None) -> list[Column]:
    """The cells under a table's header, at full size. Columns that are not asked for are blank."""
    under = replace(area, top=area.top + 1, rows=area.rows - 1)
    found: dict[int, Column] = {}
    if under.rows and columns is None:
        found = dict(enumerate(book.read(under).columns))
    elif under.rows:
        found = {
            i: own for i in columns or () for own in book.read(replace(under, left=area.left + i, columns=1)).columns
        }
    blank = Column.of_numbers(np.full(under.rows, np.nan))
    return [
        found[i].followed_by(blank.take(slice(len(found[i]), None))) if i in found else blank
        for i in range(area.columns)
    ]


def standing(book: Book, result: Result, area: Area) -> list[Column]:
    """A table as it stands. Of a long one, only the columns that name its rows or hold words are read."""
    wanted = [
        index
        for index, column in enumerate(result.columns[: area.columns])
        if not index or column.format in _WORDS or column.key in ("row", "ead", "default_date")
    ]
    return body(book, area, wanted if area.rows > _READ_WHOLE else None)


def foreign(
    result: Result, old: Sequence[Column], new: Sequence[Column], written: Record | None
) -> set[tuple[int, int]]:
    """The rows and columns, in the table, of the cells that no run wrote."""
    found: set[tuple[int, int]] = set()
    count = len(old[0])
    if written and result.name not in _EDITABLE:
        for index, (column, cells) in enumerate(zip(result.columns, old, strict=False)):
            if column.key not in result.boxed and (own := written.unwritten(index, _texts(cells))):
                rows = np.flatnonzero(cells.spread((value in own for value in cells.others), False))
                found |= {(row, index) for row in rows.tolist()}
    if not (written and written.rows == count) and len(new[0]) and new[0].filled.all():
        odd = ~old[0].filled
        odd[-1:] = False  # a row is always inserted above another, and a run may end a table with a remark
        if (
            not written
        ):  # with no record, a row counts only if it looks like a note, in a table that is too long or runs on
            odd &= np.all([np.isnan(cells.numbers) for cells in old], axis=0) & (count > (result.height or 0))
        if result.name == "messages":
            odd |= [kind not in ("Warning", "Note") for kind in old[0].values()]
        elif result.height and count > result.height and is_positional(result):
            labels = set(new[0].values())
            odd |= [label not in labels for label in old[0].values()]
        elif not new[0].others and not np.isnan(old[0].numbers).all():
            odd |= old[0].codes >= 0
        found |= {(row, i) for i, cells in enumerate(old) for row in np.flatnonzero(odd & cells.filled).tolist()}
    return found


def refuse(book: Book, found: Mapping[str, tuple[Area, Sequence[Column], set[tuple[int, int]]]]) -> None:
    """Stop, and name them all at once. A formula's value is not typed text, and `plan` speaks of those."""
    places = []
    for area, old, cells in found.values():
        formulas = book.formulas(area) if cells else set()
        places += [
            f"{area.cell(row + 1, column)} holds {shown(old[column][row])}"
            for row, column in sorted(cells)
            if (area.top + row + 1, area.left + column) not in formulas
        ]
    if places:
        raise InputError(
            f"{listed(places)}, inside the results, where this run would erase it. "
            f"Move your own cells to the right of the table or to another sheet, and delete any row that you inserted. {REBUILD}"
        )


def listed(places: Sequence[str]) -> str:
    rest = len(places) - _LISTED
    return "; ".join(places[:_LISTED]) + f" (and {rest:,} more)" * (rest > 0)


def realigned(result: Result, area: Area, old: Sequence[Column], new: Sequence[Column]) -> Iterator[tuple[Area, Style]]:
    """Each row's own format, for a table whose rows were inserted, deleted or sorted with their formats."""
    before, after = Grid(tuple(old[:1]), "").rows(), Grid(tuple(new[:1]), "").rows()
    moved = any(a != b and a in after and b in before for a, b in zip(before, after, strict=False))
    if not is_positional(result) or not before or (len(before) == len(after) and not moved):
        return
    if result.formulas:
        return
    for row in range(max(len(before), len(after))):
        line, bold = replace(area, top=area.top + 1 + row, rows=1), row in result.bold_rows
        if result.bold_rows:
            yield line, Style(bold=bold, fill=BOLD_FILL * bold)
        for index, column in enumerate(result.columns if result.row_formats else ()):
            if column.format not in (TEXT, WRAPPED):
                usual = TEXT if column.format == "left" else column.format
                yield replace(line, left=area.left + index, columns=1), Style(result.row_formats.get(row, usual))
