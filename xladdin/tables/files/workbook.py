"""What the readers of all spreadsheet formats share."""

import datetime
import io
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

from python_calamine import CalamineWorkbook

from lgd_core.errors import LgdError
from xladdin.cells import EPOCH_1900, Area, CellError, InputError, Rows, serial_number, sheet_prefix
from xladdin.tables.grid import Grid

UNCALCULATED = CellError("#N/A", "a formula with no saved value. Open the file in a spreadsheet program and save it")


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    """A parser may fail on a damaged file in any way, and calamine's panics are not even Exceptions."""
    try:
        yield
    except LgdError, MemoryError, KeyboardInterrupt, SystemExit:
        raise
    except BaseException as error:
        raise InputError(
            f"{name} is damaged or incomplete, and cannot be read ({error or type(error).__name__})."
        ) from error


def _no_dates(rows: Rows, grid: Grid) -> list[tuple[int, int]]:
    """The cells whose format makes a time, or a date outside 1910 to 2173, of what is just a rate or an amount.

    A series whose dates run in order from before 1910 keeps them.
    """
    clock = (datetime.time, datetime.timedelta)
    odd = set()
    for index, column in enumerate(grid.columns):
        dates = [value for value in column.others if isinstance(value, datetime.date)]
        days, outside = [date.toordinal() for date in dates], [not 1910 <= date.year <= 2173 for date in dates]
        if any(outside) and (all(outside) or len(days) < 10 or days not in (sorted(days), sorted(days, reverse=True))):
            odd.add(index)
    if not odd and set(clock).isdisjoint(map(type, chain.from_iterable(rows))):
        return []
    return [
        (row, column)
        for row, cells in enumerate(rows)
        for column, cell in enumerate(cells)
        if isinstance(cell, clock)
        or (column in odd and isinstance(cell, datetime.date) and not 1910 <= cell.year <= 2173)
    ]


class WorkbookReader(ABC):
    sheets: list[str]
    counts_29_february_1900 = True
    """Excel's formats do, and so show a number below 60 as one day later."""

    def __init__(self, data: bytes, name: str) -> None:
        self.data, self.name = data, name
        self.epoch = EPOCH_1900
        self.hidden: set[str] = set()
        self.names: dict[str, Area] = {}
        """Named ranges and Excel tables."""
        self._grids: dict[str, Grid] = {}

    @abstractmethod
    def cells(self, sheet: str) -> Rows:
        """The sheet from A1, with error cells as CellErrors."""

    def read(self, area: Area) -> Grid:
        """The cells of this area, as far as the sheet has content."""
        if area.sheet not in self._grids:
            with damage_reported(self.name):
                rows = self.cells(area.sheet)
                grid = Grid.of(rows, sheet_prefix(area.sheet)[:-1], epoch=self.epoch, formatted=True)
                if misread := _no_dates(rows, grid):
                    for (row, column), number in zip(misread, self.numbers(area.sheet, rows, misread), strict=True):
                        rows[row][column] = number
                    grid = replace(grid, columns=Grid.of(rows, "").columns)
            self._grids[area.sheet] = grid
        grid = self._grids[area.sheet]
        columns = grid.columns[area.left : area.right]
        if area.top or area.bottom < grid.height:
            columns = tuple(column.take(slice(area.top, area.bottom)) for column in columns)
        return replace(grid, columns=columns, top=area.top, left=area.left).trimmed()

    def long_sheets(self) -> dict[str, Grid]:
        """Those that have been read already."""
        return {sheet: grid for sheet, grid in self._grids.items() if grid.height > 10_000}

    def remember(self, grids: Mapping[str, Grid]) -> None:
        """Take these as their sheets' cells, without reading them."""
        self._grids |= grids

    def numbers(self, sheet: str, rows: Rows, cells: list[tuple[int, int]]) -> list[float]:
        """The numbers behind these cells, which their formats show as dates or times."""
        return [self._number(rows[row][column]) for row, column in cells]

    def _number(self, value: Any) -> float:
        if isinstance(value, datetime.time):
            value = datetime.datetime.combine(self.epoch, value)
        elif isinstance(value, datetime.timedelta):
            value = datetime.datetime.combine(self.epoch, datetime.time()) + value
        elif self.counts_29_february_1900 and self.epoch == EPOCH_1900 and value.timetuple()[:2] < (1900, 3):
            value -= datetime.timedelta(days=1)
        return serial_number(value, self.epoch)

    @cached_property
    def calamine(self) -> CalamineWorkbook:
        return CalamineWorkbook.from_filelike(io.BytesIO(self.data))

    def bulk(self, sheet: str, errors: Mapping[tuple[int, int], CellError]) -> Rows:
        """calamine reads an error cell as a blank, so the errors are found separately and laid over."""
        rows: Rows = self.calamine.get_sheet_by_name(sheet, load_merged_cells=False).to_python(skip_empty_area=False)
        for (row, column), error in errors.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [None] * (column + 1 - len(rows[row]))
            rows[row][column] = error
        return rows
