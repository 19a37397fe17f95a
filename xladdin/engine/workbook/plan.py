"""Turn result tables into the changes for a workbook, and refuse any that would overwrite the user's cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from xladdin.cells import SHEET_ROWS, Area, InputError, shown
from xladdin.engine.layout import HEADER_FILL, Result
from xladdin.engine.workbook.book import Block, Book, Style
from xladdin.engine.workbook.edits import REBUILD, listed
from xladdin.tables.grid import Column

_MOVE = "Move your own cells to the right of the table, or to another sheet."


def place(book: Book | None, result: Result, old: Area, columns: Sequence[Column]) -> tuple[Area, list[Block]]:
    """The table's new area with its header, and the blocks that write it and clear what a longer one left.

    `book` is searched for the user's cells. It is None for a workbook that has only just been made.
    """
    if old.columns != len(result.columns):
        raise InputError(
            f"{old.cell()}: this table should have {len(result.columns)} columns, but has {old.columns}. "
            f"Undo the inserted or deleted column, and keep your own columns to the right of the table. {REBUILD}"
        )
    count = len(columns[0])
    if old.top + 1 + count > SHEET_ROWS:
        raise InputError(
            f"{old.cell()}: {count:,} rows of results do not fit on a sheet. Use `lgd run`, which writes them to a file."
        )
    assert result.height is None or count <= result.height, result.name
    new = replace(old, rows=1 + count)
    if book:
        _refuse_taken(book, result, old, new)
    blocks = list(_blocks(replace(old, top=old.top + 1, rows=count), columns, result.formulas)) if count else []
    if old.rows > new.rows and not result.formulas:
        blocks.append(Block(replace(old, top=new.bottom, rows=old.rows - new.rows)))
    return new, blocks


def _refuse_taken(book: Book, result: Result, old: Area, new: Area) -> None:
    body = replace(old, top=old.top + 1, rows=max(new.rows, old.rows) - 1)
    ours = {(body.top + row, body.left + column) for row, column in result.formulas}
    sheet = Area(old.sheet)
    if body.rows and (own := sorted(book.formulas(body) - ours)):
        places = listed([f"{sheet.cell(row, column)} holds your own formula" for row, column in own])
        raise InputError(f"{places}, where the results go. {_MOVE} {REBUILD}")
    if new.rows > old.rows:
        below = book.read(replace(old, top=old.bottom, rows=new.rows - old.rows))
        if taken := [
            f"{below.address(row, column)} holds {shown(cells[row])}"
            for column, cells in enumerate(below.columns)
            for row in np.flatnonzero(cells.filled).tolist()
            if (old.bottom + row, old.left + column) not in ours
        ]:
            raise InputError(f"{listed(taken)}, where the longer results would go. {_MOVE} {REBUILD}")


def place_extended(
    book: Book | None, result: Result, old: Area, columns: Sequence[Column], headers: Column
) -> tuple[Area, list[Block]]:
    """As `place`, for an open-ended table. `headers` are those of the columns that this run adds to it."""
    own, width = len(result.columns), len(columns)
    if book and width > old.columns:
        beside = book.read(replace(old, left=old.right, columns=width - old.columns))
        for column, cells in enumerate(beside.columns):
            for row in np.flatnonzero(cells.filled).tolist():
                raise InputError(
                    f"{beside.address(row, column)} holds {shown(cells[row])}, where the wider results would go. Move it to another sheet."
                )
    names = headers.values()
    new, blocks = place(book, result.extended(names), replace(old, columns=width), columns)
    if names:
        blocks.append(Block(Area(old.sheet, old.top, old.left + own, 1, len(names)), [Column.of([n]) for n in names]))
    if old.columns > width:
        blocks.append(Block(replace(old, left=new.right, columns=old.columns - width)))
    return new, blocks


def header_styles(result: Result, old: Area, headers: Column) -> Iterator[tuple[Area, Style]]:
    """The look of the headers that a run adds to an open-ended table, and none for those that it takes away."""
    added = result.extended(headers.values()).columns
    for index in range(len(result.columns), max(len(added), old.columns)):
        cell = Area(old.sheet, old.top, old.left + index, 1, 1)
        if index < len(added):
            yield cell, Style(None, True, "#FFFFFF", HEADER_FILL, True, "center", added[index].width)
        else:
            yield cell, Style(bold=False, colour="", fill="")


def _blocks(area: Area, columns: Sequence[Column], formulas: Mapping[tuple[int, int], str]) -> Iterator[Block]:
    """Rectangles that are all values or all formulas."""
    if not formulas:
        yield Block(area, columns)
        return
    for pattern, run in groupby(
        range(area.rows), lambda row: [(row, column) in formulas for column in range(area.columns)]
    ):
        rows = list(run)
        for cached, span in groupby(range(area.columns), pattern.__getitem__):
            indices = list(span)
            part = Area(area.sheet, area.top + rows[0], area.left + indices[0], len(rows), len(indices))
            yield Block(part, [columns[i].take(slice(rows[0], rows[-1] + 1)) for i in indices], cached)
