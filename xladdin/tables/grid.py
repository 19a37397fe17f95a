"""A block of raw cells, stored by column, that knows the address of each."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import compress, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lgd_core.domains import Array, Ints, Mask
from xladdin.cells import EPOCH_1900, CellError, Rows, column_letters

_TRUE, _FALSE = object(), object()  # True equals 1 as a key, so booleans are set apart before values are pooled
_NUMBER_TYPES = (float, int, Decimal, np.floating, np.integer)
_LARGEST_EXACT = 10**15
_NOT_FINITE = CellError("#NUM!")


def _throughout(value: float, length: int) -> NDArray[Any]:
    """A column is mostly all numbers or all text. Its unused half then takes no memory, and cannot be written to."""
    one = np.intp(value) if value == value else np.float64(value)
    return np.ndarray(length, one.dtype, one.tobytes(), strides=(0,))  # as np.broadcast_to, in a fifth of its time


@dataclass(frozen=True)
class Column:
    """Numbers as one array, and the other values pooled, so that a text is not parsed again in each row that has it.

    A value may be in the pool twice, so two codes that differ do not show that the cells do.
    """

    numbers: Array
    """NaN where the cell is not a number."""
    codes: Ints
    """The cell's place in `others`, or −1 for a number or a blank."""
    others: list[Any]

    @classmethod
    def of_numbers(cls, numbers: Array) -> Column:
        infinite = np.isinf(numbers)
        if infinite.any():
            return cls(np.where(infinite, np.nan, numbers), infinite - np.intp(1), [_NOT_FINITE])
        return cls(numbers, _throughout(-1, len(numbers)), [])

    @classmethod
    def of_codes(cls, codes: Ints, others: list[Any]) -> Column:
        return cls(_throughout(np.nan, len(codes)), codes, others)

    @classmethod
    def of(cls, values: Sequence[Any] | NDArray[Any]) -> Column:
        cells = values if isinstance(values, np.ndarray) else np.fromiter(values, dtype=object, count=len(values))
        types = set(map(type, cells))
        if types <= {float, type(None)}:
            return cls.of_numbers(cells.astype(float))
        if types & {bool, np.bool_}:
            cells = np.fromiter(
                ((_TRUE if v else _FALSE) if isinstance(v, bool | np.bool_) else v for v in cells), dtype=object
            )
        own = types == {str} and hardly_repeats(len(cells), cells.take)
        codes, distinct = (np.arange(len(cells)), cells) if own else pd.factorize(cells)
        others = distinct.tolist()
        if types <= {str, type(None)} and "" not in others:
            return cls.of_codes(codes, others)
        return cls.of_codes(codes, others).converted(_plain)

    def converted(self, convert: Callable[[Any], Any]) -> Column:
        """Apply `convert` to each distinct value that is not a number. It may give a float, or None for a blank."""
        values = list(map(convert, self.others))
        if {float, type(None)}.isdisjoint(map(type, values)):
            return Column(self.numbers, self.codes, values)
        stays = np.array([v is not None and type(v) is not float for v in values])
        rows = np.flatnonzero(self.codes >= 0)
        numbers, codes, old = self.numbers.copy(), self.codes.copy(), self.codes[rows]
        numbers[rows] = np.array([v if type(v) is float else np.nan for v in values])[old]
        codes[rows] = np.where(stays, np.cumsum(stays) - 1, -1)[old]
        return Column(numbers, codes, list(compress(values, stays.tolist())))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, row: int) -> Any:
        if self.codes[row] >= 0:
            return self.others[self.codes[row]]
        number = float(self.numbers[row])
        return None if number != number else number

    def take(self, rows: Any) -> Column:
        """These rows, keeping only the values that occur in them."""
        if not self.others or (last := (codes := self.codes[rows]).max(initial=-1)) < 0:
            return Column(numbers := self.numbers[rows], _throughout(-1, len(numbers)), [])
        if (first := codes.min()) == last:
            return Column.of_codes(_throughout(0, len(codes)), [self.others[first]])
        present = np.zeros(len(self.others) + 1, dtype=bool)
        present[codes] = True
        present = present[:-1]
        if present[(start := max(first, 0)) : last + 1].all():
            others, codes = self.others[start : last + 1], codes - start if start else codes
        else:
            others = [self.others[i] for i in np.flatnonzero(present).tolist()]
            codes = np.append(np.cumsum(present) - 1, -1)[codes]
        return Column(self.numbers[rows], codes, others) if self.numbers.strides[0] else Column.of_codes(codes, others)

    def followed_by(self, *more: Column) -> Column:
        parts = (self, *more)
        codes: Any = np.concatenate([part.codes for part in parts], dtype=np.int32)  # half the memory of a long file's
        start, others = 0, list[Any]()
        for part in parts:
            if others and part.others:
                np.add(part.codes, len(others), out=codes[start : start + len(part)], where=part.codes >= 0)
            start += len(part)
            others += part.others
        if all(np.isnan(part.numbers).all() for part in parts):
            return Column.of_codes(codes, others)
        return Column(np.concatenate([part.numbers for part in parts]), codes, others)

    def spread(self, per_value: Iterable[Any], otherwise: Any) -> NDArray[Any]:
        """Give each row the entry for its value in `others`."""
        entries = np.array([*per_value, otherwise])
        return entries[self.codes] if self.others else entries.repeat(len(self))

    @property
    def filled(self) -> Mask:
        return (self.codes >= 0) | ~np.isnan(self.numbers)

    def has_content(self, start: int = 0) -> bool:
        """From this row on. The first few rows mostly settle it."""
        parts = (slice(start, start + 1000), slice(start + 1000, None))
        return any(Column(self.numbers[rows], self.codes[rows], self.others).filled.any() for rows in parts)

    def values(self) -> list[Any]:
        cells = np.fromiter([*self.others, None], dtype=object)[self.codes]
        is_number = ~np.isnan(self.numbers)
        cells[is_number] = self.numbers[is_number]
        return cells.tolist()


def hardly_repeats(count: int, texts_at: Callable[[Ints], Iterable[str | None]]) -> bool:
    """Whether a long column is not worth pooling. Were each text there twice, this sample would hold about 50 pairs."""
    if count <= 1000:
        return False
    rows = np.random.default_rng(0).choice(count, int(10 * count**0.5), replace=False)
    return len(set(texts_at(rows))) == len(rows)


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value or None
    if isinstance(value, int | np.integer) and abs(int(value)) >= _LARGEST_EXACT:
        return str(value)  # a long account number, whose last digits a float would lose
    if isinstance(value, _NUMBER_TYPES):
        return float(value) if abs(float(value)) < np.inf else _NOT_FINITE
    if value is _TRUE or value is _FALSE:
        return value is _TRUE
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[s]").item()
    return value if isinstance(value, datetime.date | CellError) else str(value)


@dataclass(frozen=True)
class Origin:
    """For a result in one of our workbooks: what that workbook said of its results when it was saved."""

    banner: str = ""
    warnings: tuple[str, ...] = ()
    simulated: bool = False


@dataclass(frozen=True)
class Grid:
    columns: tuple[Column, ...]
    place: str
    """The sheet or file, as messages name it."""
    top: int = 0
    left: int = 0
    epoch: datetime.date = EPOCH_1900
    """Day 0 of the date serials."""
    anchored: bool = True
    """False for a function's argument, whose position on its sheet is unknown."""
    decimal: str = "auto"
    """The decimal mark, where the file itself settles it."""
    widths: Ints | None = None
    """The number of fields on each line of a text file whose lines differ in that."""
    transposed: bool = False
    from_file: bool = False
    formatted: bool = False
    """True where a cell is a date only by its number format, as in a spreadsheet file."""
    notes: tuple[str, ...] = ()
    """What the reader had to assume."""
    origin: Origin = Origin()

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]], place: str, **details: Any) -> Grid:
        if len(set(map(len, rows))) > 1:
            rows = list(zip(*zip_longest(*rows), strict=True))
        block = np.empty((len(rows), len(rows[0]) if rows else 0), dtype=object)
        if block.size:
            block[:] = rows
        return cls(tuple(Column.of(column) for column in block.T), place, **details)

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, row: int) -> list[Any]:
        return [column[row] for column in self.columns]

    def rows(self) -> Rows:
        return list(map(list, zip(*(column.values() for column in self.columns), strict=True)))

    def filled(self) -> Ints:
        """The number of cells with content in each row."""
        counts = np.zeros(self.height, dtype=np.min_scalar_type(len(self.columns)))
        for column in self.columns:
            counts += column.filled
        return counts.astype(np.intp)

    def trimmed(self) -> Grid:
        """Without the blank rows and columns at the end, which a whole-column reference brings."""
        if self.height and self.columns[-1].has_content() and any(cell is not None for cell in self.row(-1)):
            return self
        height = int(np.flatnonzero(self.filled()).max(initial=-1)) + 1
        width = max((i + 1 for i, column in enumerate(self.columns) if column.has_content()), default=0)
        if (height, width) == (self.height, len(self.columns)):
            return self
        return replace(self, columns=tuple(column.take(slice(height)) for column in self.columns[:width]))

    def flipped(self) -> Grid:
        return replace(self, columns=tuple(map(Column.of, self.rows())), transposed=not self.transposed, widths=None)

    def position(self, row: int, column: int) -> tuple[int, str]:
        """The cell's row number and column letters."""
        row, column = (column, row) if self.transposed else (row, column)
        return self.top + int(row) + 1, column_letters(self.left + int(column))

    def address(self, row: int, column: int) -> str:
        if self.anchored:
            number, letters = self.position(row, column)
            return f"{self.place}!{letters}{number}"
        row, column = (column, row) if self.transposed else (row, column)
        return f"{self.place}, row {row + 1}, column {column + 1}"


def as_column(values: Any) -> Column:
    """Computed values as cells. NaN is a blank."""
    if isinstance(values, Column):
        return values
    if isinstance(values, pd.Series | pd.Index):
        values = values.to_numpy()
    if not isinstance(values, np.ndarray):
        return Column.of(values)
    if values.dtype.kind == "M":
        codes, dates = pd.factorize(values)
        return Column.of_codes(codes, dates.astype("datetime64[D]").tolist())
    if values.dtype.kind in "fiu":
        return Column.of_numbers(values.astype(float, copy=values.flags.writeable))
    return Column.of(values.astype(object, copy=False))


def as_grid(frame: pd.DataFrame, place: str) -> Grid:
    return Grid(tuple(Column.of([str(name)]).followed_by(as_column(values)) for name, values in frame.items()), place)
