"""The kinds of argument that a worksheet function can declare, and how each reads a cell."""

import math
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from lgd_core.domains import REAL, Domain
from xladdin.cells import EPOCH_1900, CellError, InputError, Rows, shown
from xladdin.tables.dates import from_numbers, read_date

date_system = ContextVar("date_system", default=EPOCH_1900)
"""Day 0 of the calling workbook's date serials."""


@dataclass(frozen=True)
class Argument:
    """One value. Given a range, the function is worked out for each of its cells."""

    help: str
    whole: ClassVar[bool] = False
    """True where the function takes the range as one thing."""
    dtype: ClassVar[type] = object

    def read(self, name: str, cell: Any) -> Any:
        """The value in a cell that is neither blank nor an error, or the error that it deserves."""
        return cell

    @property
    def accepts(self) -> str:
        return ""


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def _to_float(cell: Any) -> float:
    try:
        return float(cell)
    except OverflowError:
        return math.inf


@dataclass(frozen=True)
class Number(Argument):
    domain: Domain = REAL
    integer: bool = False
    dtype = float

    def read(self, name: str, cell: Any) -> Any:
        if type(cell) is not float:
            if not _is_number(cell):
                hint = " If it is meant as one, convert it with VALUE()." if isinstance(cell, str) else ""
                return CellError("#VALUE!", f"{name} is {shown(cell)}, not a number.{hint}")
            cell = _to_float(cell)
        if not self.domain.holds(cell):
            return CellError("#NUM!", self.domain.complaint(name, cell))
        if self.integer and not cell.is_integer():
            return CellError("#NUM!", f"{name} is {shown(cell)}, but must be a whole number.")
        return cell

    @property
    def accepts(self) -> str:
        return ("a whole number, " if self.integer else "") + str(self.domain)


@dataclass(frozen=True)
class Flag(Argument):
    dtype = bool

    def read(self, name: str, cell: Any) -> Any:
        if isinstance(cell, bool | np.bool_) or (_is_number(cell) and cell in (0, 1)):  # Calc sends TRUE as 1
            return bool(cell)
        return CellError("#NUM!" if _is_number(cell) else "#VALUE!", f"{name} is {shown(cell)}, not TRUE or FALSE.")

    @property
    def accepts(self) -> str:
        return "TRUE or FALSE"


@dataclass(frozen=True)
class Choice(Argument):
    options: tuple[str, ...] = ()

    def read(self, name: str, cell: Any) -> Any:
        if isinstance(cell, str):
            squashed = _squash(cell)
            for option in self.options:
                if squashed == _squash(option):
                    return option
        return CellError(
            "#NUM!" if isinstance(cell, str) else "#VALUE!",
            f"{name} is {shown(cell)}, but must be one of {self.accepts}.",
        )

    @property
    def accepts(self) -> str:
        return ", ".join(self.options)


def _squash(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


@dataclass(frozen=True)
class Text(Argument):
    def read(self, name: str, cell: Any) -> Any:
        if isinstance(cell, str):
            return cell
        return (
            shown(_to_float(cell)) if _is_number(cell) else CellError("#VALUE!", f"{name} is {shown(cell)}, not text.")
        )

    @property
    def accepts(self) -> str:
        return "text"


@dataclass(frozen=True)
class Date(Argument):
    """The function gets days since 1970."""

    dtype = float

    def read(self, name: str, cell: Any) -> Any:
        if _is_number(cell):
            day = float(from_numbers(np.array([_to_float(cell)]), date_system.get())[0][0])
            return CellError("#NUM!", f"{name} is {shown(cell)}, not a date.") if math.isnan(day) else day
        stamp = read_date(cell, date_system.get())
        if stamp.ambiguous:
            return CellError(
                "#VALUE!", f"{name} is {shown(cell)}, which could have the day or the month first. Use DATE()."
            )
        return next(
            (day for day in stamp[:2] if day is not None), CellError("#VALUE!", f"{name} is {shown(cell)}, not a date.")
        )

    @property
    def accepts(self) -> str:
        return "a date"


@dataclass(frozen=True)
class Cells(Argument):
    """A table, which the function gets as a Grid."""

    whole = True

    def read(self, name: str, cell: Rows) -> Any:
        from xladdin.tables.grid import Grid

        return Grid.of(cell, name, anchored=False, epoch=date_system.get())

    @property
    def accepts(self) -> str:
        return "a range"


@dataclass(frozen=True, init=False)
class Vector(Argument):
    """One row or one column of values. A blank becomes NaN, and `dispatch` lines the vectors of a call up."""

    element: Argument
    whole = True

    def __init__(self, element: Argument) -> None:
        object.__setattr__(self, "help", element.help)
        object.__setattr__(self, "element", element)

    def read(self, name: str, cell: Rows) -> Any:
        if len(cell) > 1 and len(cell[0]) > 1:
            raise InputError(
                f"{name} has {len(cell)} rows and {len(cell[0])} columns, but must be one row or one column."
            )
        cells = [value for row in cell for value in row]
        if isinstance(self.element, Number) and not self.element.integer and set(map(type, cells)) == {float}:
            numbers = np.array(cells)
            if self.element.domain.holds_throughout(numbers):
                return numbers
        values = []
        for position, value in enumerate(cells, 1):
            place = f"{name}, element {position},"
            read = (
                math.nan
                if is_blank(value)
                else passed_on(place, value)
                if isinstance(value, CellError)
                else self.element.read(place, value)
            )
            if isinstance(read, CellError):
                return read
            values.append(read)
        return np.array(values, dtype=float)

    @property
    def accepts(self) -> str:
        return f"a row or column, each {self.element.accepts}"


def is_blank(cell: Any) -> bool:
    return cell is None or (type(cell) is str and not cell.strip())


def passed_on(name: str, error: CellError) -> CellError:
    return CellError(error.code, f"{name} is {error.code}, and that error is passed on. {error.reason}".strip())
