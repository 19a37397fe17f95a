"""Work out where the cells of an old workbook's own sheets go in the new template, and which are the user's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xladdin.cells import SHEET_ROWS, Area
from xladdin.engine.layout import TEXT, WRAPPED, Result
from xladdin.engine.workbook import edits
from xladdin.engine.workbook.book import Book
from xladdin.tables.grid import Column, Grid

Cell = tuple[int, int]


@dataclass(frozen=True)
class Carried:
    """An area of the old workbook, and where its rows and columns go. They count from its corner."""

    old: Area
    new: Area
    columns: Mapping[int, int]
    rows: Mapping[int, int] | None = None
    """None where each row keeps its place."""
    runs_on: bool = False
    """True if the blank rows under it are its own too."""

    def find(self, area: Area) -> Area | None:
        """Where these cells go, if they all stay together."""
        rows = range(area.top - self.old.top, area.bottom - self.old.top)
        columns = range(area.left - self.old.left, area.right - self.old.left)
        if columns.start < 0 or columns.stop > self.old.columns or any(own not in self.columns for own in columns):
            return None
        across = {self.columns[own] - own for own in columns}
        if self.rows is not None:
            if rows.start < 0 or rows.stop > self.old.rows or any(own not in self.rows for own in rows):
                return None
            down = {self.rows[own] - own for own in rows}
        elif self.runs_on and rows.stop > 0 and (area.rows == SHEET_ROWS or self.old.top == self.new.top):
            down = {self.old.top - self.new.top}
        elif rows.start >= 0 and (self.runs_on or rows.stop <= self.old.rows):
            down = {0}
        else:
            return None
        if len(across) > 1 or len(down) > 1:
            return None
        top, left = (
            area.top + self.new.top - self.old.top + down.pop(),
            area.left + self.new.left - self.old.left + across.pop(),
        )
        return Area(self.new.sheet, top, left, area.rows, area.columns)


@dataclass
class Table:
    carried: Carried
    columns: tuple[Column, ...]
    foreign: set[Cell] = field(default_factory=set)
    """The sheet's cells within the table that are not carried."""


def table(
    book: Book,
    result: Result,
    old: Area,
    new: Area,
    written: edits.Record | None,
    sample: Callable[[], Sequence[Column]],
) -> Table:
    """`sample` gives the table of a run of the new template, which alone knows the labels of fixed rows."""
    cells, count = edits.body(book, old), old.rows - 1
    header = [*(cell for row in book.read(replace(old, rows=1)).rows() for cell in row), *[None] * old.columns]
    titles = [column.header for column in result.columns]
    typed = [title for title, own in zip(header, titles, strict=False) if not own.startswith("=")]
    if (
        old.columns == len(result.fitted_to(old.columns).columns)
        or typed[: old.columns] == titles[: len(typed[: old.columns])]
    ):
        across = {index: index for index in range(min(old.columns, len(titles)))}
    else:
        across = {header.index(title): index for index, title in enumerate(titles) if title in header}
    blank = Column.of([None] * count)
    source = {index: cells[own] for own, index in across.items()}
    columns = [source.get(index, blank) for index in range(len(titles))]
    back = {index: own for own, index in across.items()}
    doubtful = count and edits.foreign(result, columns, [columns[0].take(columns[0].filled)], written)
    found = edits.foreign(result, columns, sample(), written) if doubtful else set()
    foreign = {(row, back[index]) for row, index in found}
    formulas = {(row - old.top - 1, column - old.left) for row, column in book.formulas(old) if row > old.top}
    foreign = foreign - formulas if result.formulas else foreign | formulas

    down: dict[int, int] | None = None
    if count and result.height and (count > result.height or (edits.is_positional(result) and count != result.height)):
        down = _by_label(result, columns, sample())
    elif inserted := {row for row, _ in foreign if (row, back.get(0)) in foreign or not columns[0].filled[row]}:
        down = {row: index for index, row in enumerate(row for row in range(count) if row not in inserted)}
    for index, own in back.items():
        if rows := [row for row, column in foreign - formulas if column == own]:
            values = np.array(columns[index].values(), dtype=object)
            values[rows] = None
            columns[index] = Column.of(values)
    if down is not None:
        foreign |= {
            (row, i) for i, own in enumerate(cells) for row in np.flatnonzero(own.filled).tolist() if row not in down
        }
        taken = np.full(max(down.values(), default=-1) + 1, count)
        taken[list(down.values())] = list(down)
        columns = [own.followed_by(Column.of([None])).take(taken) for own in columns]
    if not result.open_ended:
        foreign |= {(row, own) for own in range(old.columns) if own not in across for row in (-1, 0)}
    lines = None if down is None else {0: 0} | {row + 1: index + 1 for row, index in down.items()}
    extent = replace(old, rows=max(old.rows, 1 + (result.height or 0))) if down is None else old
    return Table(
        Carried(extent, new, across, lines, result.height is None),
        tuple(columns),
        {(old.top + 1 + row, old.left + column) for row, column in foreign},
    )


def _by_label(result: Result, old: Sequence[Column], sample: Sequence[Column]) -> dict[int, int]:
    """Each old row's place among the new ones, by the words that it starts with."""
    width = next((i for i, own in enumerate(result.columns[:3]) if own.format not in (TEXT, WRAPPED)), 3) or 1
    labels = Grid(tuple(sample[:width]), "").rows()
    found, start = {}, 0
    for row, label in enumerate(Grid(tuple(old[:width]), "").rows()):
        if label in labels[start:] and any(label):
            found[row] = start = labels.index(label, start)
            start += 1
    return found


def outside(book: Book, sheet: str, areas: Sequence[Area]) -> set[Cell]:
    """The cells with a value or a formula that lie in none of these areas."""
    grid = book.read(Area(sheet))
    filled = np.array([column.filled for column in grid.columns], dtype=bool).reshape(len(grid.columns), grid.height)
    for area in areas:
        filled[area.left : area.right, area.top : area.bottom] = False
    formulas = {
        (row, column)
        for row, column in book.formulas(Area(sheet))
        if not any(area.holds(row, column) for area in areas)
    }
    return formulas | {(row, column) for column, row in np.argwhere(filled).tolist()}
