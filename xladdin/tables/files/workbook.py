"""What the readers of all spreadsheet formats share."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from python_calamine import CalamineWorkbook

from lgd_core.errors import LgdError
from xladdin.cells import EPOCH_1900, Area, CellError, InputError, Rows, sheet_prefix
from xladdin.tables.grid import Grid

UNCALCULATED = CellError("#N/A", "a formula with no saved value. Open the file in a spreadsheet program and save it")


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    """A parser may fail on a damaged file in any way, and calamine's panics are not even Exceptions."""
    try:
        yield
    except (LgdError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"{name} is damaged or incomplete, and cannot be read ({error or type(error).__name__})."
        ) from error


class WorkbookReader(ABC):
    sheets: list[str]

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
            self._grids[area.sheet] = Grid.of(rows, sheet_prefix(area.sheet)[:-1], epoch=self.epoch)
        grid = self._grids[area.sheet]
        columns = grid.columns[area.left : area.right]
        if area.top or area.bottom < grid.height:
            columns = tuple(column.take(slice(area.top, area.bottom)) for column in columns)
        return replace(grid, columns=columns, top=area.top, left=area.left).trimmed()

    @cached_property
    def calamine(self) -> CalamineWorkbook:
        return CalamineWorkbook.from_filelike(io.BytesIO(self.data))

    def bulk(self, sheet: str, errors: Mapping[tuple[int, int], CellError]) -> Rows:
        """calamine reads an error cell as a blank, so the errors are found separately and laid over."""
        rows: Rows = self.calamine.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        for (row, column), error in errors.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [None] * (column + 1 - len(rows[row]))
            rows[row][column] = error
        return rows
