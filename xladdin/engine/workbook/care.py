"""Fit a run's tables around what the user has done to the result sheets since the last run."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from xladdin.cells import Area, InputError
from xladdin.engine.layout import Result
from xladdin.engine.page import HEADING
from xladdin.engine.workbook import edits, notes
from xladdin.engine.workbook.archive import ARCHIVE, Tables, columns_of
from xladdin.engine.workbook.book import Book, Style
from xladdin.engine.workbook.hiding import HIDDEN
from xladdin.tables.grid import Grid

_UNSEEN = (ARCHIVE.name, HIDDEN.name, edits.WRITTEN.name, HEADING.name, "input_check", "run_log")


@dataclass
class Cared:
    tables: Tables
    formats: list[tuple[Area, Style]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def care(book: Book, results: Mapping[str, Result], areas: Mapping[str, Area], tables: Tables) -> Cared:
    """The tables as they are to be written. It stops where the user's work would be lost."""
    state = book.read(areas[edits.WRITTEN.name]) if edits.WRITTEN.name in areas else Grid((), "")
    written = edits.records(state.rows()[1:])
    sharing = Counter(area.sheet for area in areas.values())
    names = [name for name in tables if name in areas and name not in _UNSEEN]
    cared, typed = Cared(dict(tables)), {}
    for name in names:
        result, area, new = results[name].fitted_to(areas[name].columns), areas[name], tables[name]
        if area.rows < 2 or (area.columns != len(result.columns) and not result.open_ended):
            continue
        old = edits.standing(book, result, area)
        typed[name] = area, old, edits.foreign(result, old, new, written.get(name))
        cared.formats += edits.realigned(result, area, old, new)
    edits.refuse(book, typed)
    for name, (area, old, _) in typed.items():
        result, new = results[name], tables[name]
        if result.formulas and name in written and written[name].rows != area.rows - 1:
            raise InputError(
                f"The table at {area.cell()} has had rows inserted or deleted, so its formulas are out of place. Undo that. {edits.REBUILD}"
            )
        if sharing[area.sheet] > 1 or not (noted := notes.annotated(book, area)):
            continue
        if not notes.lists_loans(result):
            cared.warnings += notes.displaced(result, old, new, noted)
        elif order := notes.in_place(result, old, new, noted, book.read(Area(area.sheet, 0, 0, 1, 1)).epoch):
            cared.tables[name] = tuple(column.take(order) for column in new)
    return cared


def recorded(book: Book, areas: Mapping[str, Area], tables: Tables) -> Tables:
    """The tables, with the record of them by which the next run knows the user's cells."""
    if edits.WRITTEN.name not in areas:
        return tables
    names = [name for name in tables if name in areas and name not in _UNSEEN]
    rows = [row for row in book.read(areas[edits.WRITTEN.name]).rows()[1:] if edits.table_of(row) not in names]
    rows += [row for name in names for row in edits.record(name, tables[name])]
    rows.sort(key=edits.table_of)
    return tables | {edits.WRITTEN.name: columns_of(rows, len(edits.WRITTEN.columns))}
