"""What a cell can hold, and where a cell is."""

import datetime
import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from lgd_core.errors import LgdError

SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 16_384
EPOCH_1900 = datetime.date(1899, 12, 30)
EPOCH_1904 = datetime.date(1904, 1, 1)
ERROR_NUMBERS = {
    "#NULL!": 2000,
    "#DIV/0!": 2007,
    "#VALUE!": 2015,
    "#REF!": 2023,
    "#NAME?": 2029,
    "#NUM!": 2036,
    "#N/A": 2042,
    "#GETTING_DATA": 2043,
    "#SPILL!": 2045,
    "#CONNECT!": 2046,
    "#BLOCKED!": 2047,
    "#UNKNOWN!": 2048,
    "#FIELD!": 2049,
    "#CALC!": 2050,
    "#BUSY!": 2051,
}
"""Excel's errors, with their numbers in VBA."""
ERROR_CODES = {number: code for code, number in ERROR_NUMBERS.items()}


@dataclass(frozen=True)
class CellError:
    """A failed cell: `code` is what it shows, and `reason` is what LGD_WHY says."""

    code: str
    reason: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.code


class InputError(LgdError):
    """A table or file that cannot be read. `code` is the error that a cell shows for it."""

    def __init__(self, message: str, code: str = "#VALUE!") -> None:
        super().__init__(message)
        self.code = code


Rows = list[list[Any]]
"""Cells row by row: numbers, text, booleans, dates, CellErrors, and None for a blank."""


def shown(value: Any) -> str:
    """A cell's content as a message quotes it."""
    if value is None or value == "":
        return "blank"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str):
        return f'"{value}"' if len(value) <= 60 else f'"{value[:57]}…"'
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def serial_number(date: datetime.date, epoch: datetime.date) -> float:
    moment = (
        date.replace(tzinfo=None)
        if isinstance(date, datetime.datetime)
        else datetime.datetime.combine(date, datetime.time())
    )
    return (moment - datetime.datetime.combine(epoch, datetime.time())) / datetime.timedelta(days=1)


@cache
def column_letters(column: int) -> str:
    """0 is A."""
    return ("" if column < 26 else column_letters(column // 26 - 1)) + chr(65 + column % 26)


@cache
def column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - 64
    return number - 1


def sheet_prefix(sheet: str) -> str:
    plain = re.fullmatch(r"[A-Za-z_]{4,}\d*", sheet)
    return f"{sheet}!" if plain else "'" + sheet.replace("'", "''") + "'!"


_REFERENCE = re.compile(
    r"=?(?:(?:'(?P<quoted>(?:[^']|'')+)'|(?P<plain>[^'!:()\[\],]+))!)?"
    r"\$?(?P<c1>[A-Z]{1,3})?\$?(?P<r1>\d+)?(?P<to>:\$?(?P<c2>[A-Z]{1,3})?\$?(?P<r2>\d+)?)?"
)


@dataclass(frozen=True)
class Area:
    """A rectangle of cells. `top` and `left` count from 0."""

    sheet: str
    top: int = 0
    left: int = 0
    rows: int = SHEET_ROWS
    columns: int = SHEET_COLUMNS

    @classmethod
    def parse(cls, reference: str, sheet: str = "") -> Area | None:
        """Read Sheet!$A$1:$B$2, A:B or 1:2. None for anything else, such as a formula or #REF!."""
        found = _REFERENCE.fullmatch(reference.strip())
        if not found:
            return None
        sheet = found["quoted"].replace("''", "'") if found["quoted"] else found["plain"] or sheet
        c1, r1 = found["c1"], found["r1"]
        c2, r2 = (found["c2"], found["r2"]) if found["to"] else (c1, r1)
        whole = bool(c1 and r1) or (bool(found["to"]) and bool(c1 or r1))
        if sheet in ("", "#REF") or not whole or bool(c1) != bool(c2) or bool(r1) != bool(r2):
            return None
        top, bottom = sorted((int(r1) - 1, int(r2) - 1)) if r1 else (0, SHEET_ROWS - 1)
        left, right = sorted((column_number(c1), column_number(c2))) if c1 else (0, SHEET_COLUMNS - 1)
        return cls(sheet, top, left, bottom - top + 1, right - left + 1)

    @property
    def bottom(self) -> int:
        """One past the last row."""
        return self.top + self.rows

    @property
    def right(self) -> int:
        """One past the last column."""
        return self.left + self.columns

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row < self.bottom and self.left <= column < self.right

    def cell(self, row: int = 0, column: int = 0) -> str:
        return f"{sheet_prefix(self.sheet)}{column_letters(self.left + column)}{self.top + row + 1}"

    @property
    def address(self) -> str:
        if self.rows == SHEET_ROWS:
            return f"${column_letters(self.left)}:${column_letters(self.right - 1)}"
        return f"${column_letters(self.left)}${self.top + 1}:${column_letters(self.right - 1)}${self.bottom}"

    def __str__(self) -> str:
        return sheet_prefix(self.sheet) + self.address
