"""Find the monthly table's files and columns, and hand them to an engine as one view, `months`."""

import datetime
import glob
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.errors import LgdError
from lgd_core.labels import the_setting
from xladdin.cells import EPOCH_1900, CellError, InputError, column_letters
from xladdin.engine import links
from xladdin.engine.report import Report
from xladdin.jobs.defaults.engines import Engine, Part, Spark, Unreadable
from xladdin.jobs.defaults.fields import AMOUNTS, LOAN_ID, MONTH_FIELDS, STATES, TRIGGERS
from xladdin.jobs.defaults.layouts import Layout
from xladdin.jobs.defaults.text_files import TextFile, checked, first_bytes
from xladdin.tables.body import data_rows
from xladdin.tables.files import split_location
from xladdin.tables.files.delimited import declared_encoding, read_delimited, separator_of
from xladdin.tables.frames import from_frame
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import find_header, key, snake
from xladdin.tables.numbers import decimal_mark, read_number
from xladdin.tables.records import FURTHER, locate

_OPENED_WHOLE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", bytes(12))  # workbooks and SAS files
_HEAD_ROWS = 1000
_A_NUMBER = "\x02"
_STORED = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?")
_SEARCHED_BYTES = 50_000_000
MONEY_NAMES = tuple(own.name for own in AMOUNTS)
_KINDS = {own.name: own.kind for own in MONTH_FIELDS}
_PLAIN = {
    "point": "try_cast({0} as double)",
    "comma": "case when not contains({0}, '.') then try_cast(replace({0}, ',', '.') as double) end",
    "auto": "case when not contains({0}, '.') then try_cast({0} as double) end",
}
"""The numbers that an engine reads as our reader does, by decimal mark. The rest come to the reader as text."""


def is_unopened(location: str) -> bool:
    """All but a workbook or a SAS file, which no engine reads."""
    path, sheet = split_location(location)
    with suppress(OSError), path.open("rb") as file:
        return not sheet and not file.read(12).startswith(_OPENED_WHOLE)
    return True


def is_many(location: str) -> bool:
    return Path(location).is_dir() or (glob.has_magic(location) and not split_location(location)[0].is_file())


def looks_like_months(grid: Grid) -> bool:
    header = find_header(grid, MONTH_FIELDS, {})
    titles = set(map(key, header.titles)) if header else set()
    return all(titles & set(map(key, (own.name, *own.synonyms))) for own in (LOAN_ID, STATES[0], AMOUNTS[0]))


def files_at(location: str) -> list[str]:
    """The files that a link to this location fingerprints. There is at least one."""
    if "://" in location:
        raise InputError(
            f"{location} is not on this machine. Copy it here, or change {the_setting('engine')} to spark."
        )
    if not (found := links.files_at(location)):
        raise InputError(f"Cannot read {location}: there is no such file, or no file in such a folder or pattern.")
    return sorted(set(map(os.path.abspath, found)))


@dataclass(frozen=True)
class Slot:
    """A column of the files. In the view it is t0, t1 and so on, and one of money is also n0, n1 and so on."""

    name: str
    index: int
    title: str
    how: str


@dataclass(frozen=True)
class Head:
    """The start of a file, or a whole sheet."""

    grid: Grid
    path: str = ""
    numeric: frozenset[int] = frozenset()
    """The columns that a Parquet file stores as numbers."""
    parquet: bool = False
    data: bytes = b""
    plain: bool = True


def heads_of(report: Report, engine: Engine) -> list[Head]:
    request = report.request
    if "months" in request.grids:
        return [Head(request.grids["months"].trimmed())]
    location, heads = request.locations["months"], []
    remote = engine if isinstance(engine, Spark) and "://" in location else None
    for path in remote.files(location) if remote else files_at(location):
        name = Path(path).name
        if remote:
            data, plain = (b"PAR1" if name.endswith(".parquet") else remote.lines(path, _HEAD_ROWS)), True
        else:
            data, plain = first_bytes(Path(path), checked(request.encoding))
        if data.startswith(b"PAR1"):
            frame = engine.head(path, _HEAD_ROWS)
            numeric = frozenset(index for index, kind in enumerate(frame.dtypes) if kind.kind in "fiu")
            heads.append(Head(from_frame(frame, name), path, numeric, parquet=True))
        elif data.startswith(_OPENED_WHOLE):
            raise InputError(f"{name} is not a CSV or Parquet file. Give it alone, or give a pattern such as *.csv.")
        else:
            grid = read_delimited(data, name, request.encoding)
            heads.append(Head(grid, path, data=data, plain=plain and not grid.notes))
    return heads


@dataclass
class Source:
    report: Report
    engine: Engine
    layout: Layout
    heads: list[Head]
    scratch: Path
    slots: list[Slot] = field(default_factory=list)
    mark: str = "auto"
    not_data: int = 0
    """The totals, notes and repeated headers that were left out before the engine saw them."""
    tidied: bool = False
    _texts: dict[str, TextFile] = field(default_factory=dict)
    _found: list[tuple[list[Slot], np.ndarray]] = field(default_factory=list)

    @property
    def place(self) -> str:
        return self.heads[0].grid.place if len(self.heads) == 1 else self.report.request.locations["months"]

    @property
    def epoch(self) -> datetime.date:
        return self.heads[0].grid.epoch if not self.heads[0].path else EPOCH_1900

    def has(self, name: str) -> bool:
        return any(slot.name == name for slot in self.slots)

    def number_of(self, name: str) -> int:
        return next(number for number, slot in enumerate(self.slots) if slot.name == name)

    def open(self) -> None:
        self._found = [self._columns(head) for head in self.heads]
        self.slots = self._found[0][0]
        for head, (slots, _) in zip(self.heads, self._found, strict=True):
            if odd := {slot.name for slot in slots} ^ {slot.name for slot in self.slots}:
                raise InputError(
                    f"{head.grid.place} and {self.heads[0].grid.place} differ in these columns: {', '.join(sorted(odd))}. "
                    "Every monthly file needs the same ones."
                )
        self.mark = self.report.request.settings["decimal"]
        if self.mark == "auto":
            texts = (v for head in self.heads for own in head.grid.columns for v in own.others[:200] if type(v) is str)
            marks = {decimal_mark(map(read_number, texts)), *(head.grid.decimal for head in self.heads)} - {"auto"}
            self.mark = marks.pop() if len(marks) == 1 else "auto"
        self._connect()

    def tidy(self, cause: Unreadable | None) -> None:
        """Start again from plain copies, whose making names a line that is at fault."""
        if self.tidied or not self._texts:
            why = cause or "a line has a field too many or too few"
            raise InputError(f"{self.place} cannot be read: {why}")
        self.tidied = True
        self._connect()

    def _columns(self, head: Head) -> tuple[list[Slot], np.ndarray]:
        """A file's columns, and the rows of its head that hold data."""
        grid, options = head.grid, self.report.request.options("months")
        if self.layout.positions:
            slots = [Slot(name, i, "", "by the layout") for name, own in self.layout.positions.items() for i in own]
            if beyond := [slot for slot in slots if slot.index >= len(grid.columns)]:
                raise InputError(
                    f"{grid.place} has {len(grid.columns)} columns, but the layout has {beyond[0].name} in column {beyond[0].index + 1}. Check the layout."
                )
            rows = np.flatnonzero(grid.filled())
            rows = rows[1:] if head.parquet or grid.row(0)[:2] == ["0", "1"] else rows
        else:
            if (header := find_header(grid, MONTH_FIELDS, options.mapping)) is None:
                raise InputError(
                    f"{grid.place}: no row near the top has a header that we know, such as loan_id, date or balance. "
                    f"Map your own headers. For a file with no header, change {the_setting('layout')} to fannie or "
                    "freddie, or fill in the Own layout sheet."
                )
            matched = locate(grid, header, MONTH_FIELDS, options)
            typed = [i for name, (i, _) in matched.items() if _KINDS.get(name) in ("number", "date")]
            header, rows, skipped = data_rows(grid, header, typed)
            self.not_data += sum(bool(not head.path or (len(rows) and row < rows[0])) for row in skipped)
            slots = [Slot(name, i, header.titles[i], how) for name, (i, how) in matched.items()]
            for index, title in enumerate(header.titles):
                if (
                    snake(title)
                    and key(title) not in map(key, options.ignored)
                    and not any(index == own.index or key(title) == key(own.name) for own in slots)
                ):
                    slots.append(Slot(snake(title), index, title, FURTHER))
        names = {slot.name for slot in slots}
        for name in ("loan_id", "date", "balance"):
            if name not in names:
                raise InputError(f"{grid.place} has no column {name}. {options.how_to_supply(name)}")
        if not names & {*TRIGGERS, "status"}:
            raise InputError(
                f"{grid.place} has no column that shows a default. Add months_in_arrears, days_past_due, defaulted or status, or say on the Columns sheet which of your columns holds one."
            )
        return slots, rows

    def _connect(self) -> None:
        groups: dict[tuple[Any, ...], list[str]] = {}
        for number, (head, (slots, rows)) in enumerate(zip(self.heads, self._found, strict=True)):
            own = {name: iter([s.index for s in slots if s.name == name]) for name in {s.name for s in slots}}
            indices = tuple(next(own[slot.name]) for slot in self.slots)
            if not len(rows):
                continue
            if not head.path:
                self.engine.put("sheet", _as_text(head.grid, rows, self.slots))
                self.engine.view("months", self._select("sheet", indices, frozenset(), sheet=True))
                return
            part = Part("parquet", (head.path,), len(head.grid.columns)) if head.parquet else self._text(number)
            # Parquet files are read by their columns' names, so only those with the same ones go together.
            titles = tuple(head.grid.row(0)) if head.parquet else ()
            groups.setdefault((replace(part, paths=()), indices, head.numeric, titles), []).extend(part.paths)
        if not groups:
            raise InputError(f"{self.place} has a header, but no monthly rows under it.")
        selects = []
        for number, ((part, indices, numeric, _), paths) in enumerate(groups.items()):
            self.engine.open(f"part{number}", replace(part, paths=tuple(paths)))
            selects.append(self._select(f"part{number}", indices, numeric))
        self.engine.view("months", " union all ".join(selects))

    def _text(self, number: int) -> Part:
        head, (slots, rows) = self.heads[number], self._found[number]
        grid, named = head.grid, declared_encoding(head.data, checked(self.report.request.encoding))
        encoding = named or ("cp1252" if grid.notes else "utf-8")
        separator, hint = separator_of(re.sub("\r+\n?", "\n", start := head.data.decode(encoding, errors="ignore")))
        widths = np.full(len(rows), len(grid.columns)) if grid.widths is None else grid.widths[rows]
        short = bool((widths <= max(slot.index for slot in slots)).sum() > 1)
        usual = Counter(widths.tolist()).most_common(1)[0][0]
        width = len(grid.columns) if short else usual
        if "://" in head.path or head.path.startswith("file:"):
            return Part("text", (head.path,), width, separator, rows[0] > 0)
        file = self._texts[head.path] = TextFile(
            Path(head.path), encoding, separator, int(rows[0]), width, hint, short, "\r\r\n" in start
        )
        if head.plain and not (self.tidied or hint or short or rows[0] > 1) and not head.path.endswith(".gz"):
            return Part("text", (head.path,), width, separator, bool(rows[0]))
        target, progress = self.scratch / f"copy{number}.csv", self.report.request.progress
        self.report.warnings += grid.notes
        if not target.exists():
            try:
                self.not_data += file.copy(target, progress)
            except UnicodeError as error:
                raise InputError(
                    f"{grid.place} starts as {encoding} text, but does not go on so ({error.args[-1]}). Name its encoding with --encoding, such as cp1252."
                ) from None
        return Part("text", (str(target),), width)

    def _select(self, view: str, indices: Sequence[int], numeric: frozenset[int], sheet: bool = False) -> str:
        """Only numbers that we count ourselves go into the SQL."""
        inner, outer = ["*", *["false as ragged"] * sheet], ["ragged"]
        for number, (slot, index) in enumerate(zip(self.slots, indices, strict=True)):
            text = f"coalesce(cast(c{index} as string), '')"
            if slot.name in MONEY_NAMES:
                given, plain = (f"m{index}", _PLAIN["point"]) if sheet else (text, _PLAIN[self.mark])
                value = f"case when {given} <> '' then {plain.format(given)} end"
                inner.append(f"{f'cast(c{index} as double)' if index in numeric else value} as v{number}")
                outer.append(f"case when abs(v{number}) < 1e15 then v{number} end as n{number}")
                text = f"case when abs(v{number}) < 1e15 then '' else {text} end"
            elif slot.name == LOAN_ID.name:
                whole = f"case when c{index} = floor(c{index}) then cast(try_cast(c{index} as bigint) as string) end"
                text = f"coalesce({whole}, {text})" if index in numeric else f"trim({text})"
            outer.append(f"{text} as t{number}")
        return f"select {', '.join(outer)} from (select {', '.join(inner)} from {view}) typed"

    def cell(self, number: int, text: str) -> Any:
        """What the view's text stands for, as a cell of a loaded file would hold it."""
        slot, text = self.slots[number], text.strip()
        stored = self.heads[0].path and _STORED.fullmatch(text)
        typed = stored and (self.mark == "point" or not stored[1] or slot.index in self.heads[0].numeric)
        value = float(text.lstrip(_A_NUMBER)) if typed or text.startswith(_A_NUMBER) else text or None
        return self.layout.recoded(slot.name, value)

    def address(self, number: int, text: str | None = None) -> str:
        """The first cell of a column that holds this text, where that is quick to find. Otherwise the column."""
        slot, budget = self.slots[number], _SEARCHED_BYTES
        for head, (slots, rows) in zip(self.heads, self._found, strict=True) if text is not None else ():
            index = slot.index if self.layout.positions else next(s.index for s in slots if s.name == slot.name)
            if not head.path:
                for row in rows[_texts(head.grid.columns[index])[rows] == str(text).lstrip(_A_NUMBER)][:1].tolist():
                    return head.grid.address(row, index)
            elif (file := self._texts.get(head.path)) and (budget := budget - file.path.stat().st_size) > 0:
                with suppress(UnicodeError, LgdError), file.rows() as lines:
                    for line, cells in lines:
                        if any(cells) and [own.strip() for own in cells[index : index + 1]] == [str(text).strip()]:
                            return f"{head.grid.place}!{column_letters(index)}{line}"
        return f"{self.place}, column {self.letters(slot)}"

    def letters(self, slot: Slot) -> str:
        return self.heads[0].grid.position(0, slot.index)[1]


def _text(value: Any) -> str:
    if isinstance(value, CellError):
        return value.code
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _texts(column: Column, mark: str = "") -> np.ndarray:
    cells = np.array([*map(_text, column.others), ""], dtype=object)[column.codes]
    given = ~np.isnan(column.numbers)
    codes, numbers = pd.factorize(column.numbers[given])
    written = (f"{mark}{number!r}".removesuffix(".0") for number in numbers.tolist())
    cells[given] = np.fromiter(written, dtype=object, count=len(numbers))[codes]
    return cells


def _as_text(grid: Grid, rows: np.ndarray, slots: Sequence[Slot]) -> pd.DataFrame:
    """A sheet as an engine takes it. What is stored as a number is kept apart from text, whatever the decimal mark."""
    columns = {}
    for slot in slots:
        column = grid.columns[slot.index].take(rows)
        apart = slot.name in (LOAN_ID.name, *MONEY_NAMES)
        columns[f"c{slot.index}"] = texts = _texts(column, "" if apart else _A_NUMBER)
        if slot.name in MONEY_NAMES:
            columns[f"m{slot.index}"] = np.where(np.isnan(column.numbers), "", texts)
    return pd.DataFrame(columns)
