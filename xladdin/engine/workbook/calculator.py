"""Keep the Calculator's example loans such that the model can score them."""

import datetime
from dataclasses import replace

from lgd_core.errors import LgdError
from lgd_core.mortgage.model import LgdModel
from xladdin.cells import SHEET_COLUMNS, SHEET_ROWS, Area, Rows
from xladdin.engine.layout import BOX_FILL, DATE, HEADER_FILL, TEXT, Calculator
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.engine.workbook.archive import columns_of
from xladdin.engine.workbook.book import Block, Book, Changes, Style
from xladdin.tables.grid import Grid
from xladdin.tables.simulated import is_sample_id

NAME = "calculator_loans"
TOP, ROWS = 4, 9
"""Where the header is, and the rows with it."""
_GLANCE = 200
_COPIES = 40
"""The first column of the copies of linked series."""


def area_of(book: Book, sheet: str, calculator: Calculator) -> Area:
    """A workbook of format 1 has no name for the loans, and its formulas read as many columns as have a header."""
    header = Area(sheet, TOP, len(calculator.outputs), 1, 1000)
    return book.names().get(NAME) or replace(header, rows=ROWS, columns=max(len(book.read(header).columns), 1))


def series_name(table: str) -> str:
    return f"calculator_{table}"


def copies(book: Book, calculator: Calculator, sheet: str) -> list[Area]:
    """Where this sheet holds copies of linked series."""
    found = (book.names().get(series_name(table)) for table in calculator.series)
    return [area for area in found if area and area.sheet == sheet]


def series(book: Book, calculator: Calculator, report: Report, sheet: str) -> Changes:
    """A worksheet function reads no file, so each linked series is copied to this hidden sheet, as the run read it."""
    blocks, names, left = [Block(area) for area in copies(book, calculator, sheet)], {}, _COPIES
    for table in calculator.series:
        if table in report.request.linked and table in report.tidied and series_name(table) in book.names():
            grid = report.tidied[table]()
            if grid.height <= SHEET_ROWS and left + len(grid.columns) <= SHEET_COLUMNS:
                area = names[series_name(table)] = Area(sheet, 0, left, grid.height, len(grid.columns))
                blocks.append(Block(area, grid.columns))
                left = area.right + 1
    return Changes(blocks, names)


def filled(old: Area, rows: Rows, named: bool) -> Changes:
    width = len(rows[0])
    whole = replace(old, columns=max(old.columns, width))
    formats = []
    for index, (title, *values) in enumerate(zip(*rows, strict=True)):
        column = replace(old, left=old.left + index, columns=1)
        first = next((value for value in values if value is not None), None)
        money = isinstance(first, float) and abs(first) > 10_000 and "id" not in str(title) and "date" not in str(title)
        format = DATE if isinstance(first, datetime.date) else "#,##0" if money else TEXT
        words = max(len(value) for value in (str(title), *values) if isinstance(value, str))
        head = Style(None, True, "#FFFFFF", HEADER_FILL, align="center" if isinstance(first, str) else "right")
        formats += [
            (replace(column, rows=1), replace(head, width=max(min(words, 30) + 3, 12))),
            (
                replace(column, top=old.top + 1, rows=old.rows - 1),
                Style(format, False, "#0000FF", BOX_FILL, align=head.align),
            ),
        ]
    if old.columns > width:
        formats.append((replace(old, left=old.left + width, columns=old.columns - width), Style(fill="")))
    block = Block(whole, columns_of([*rows, *[[]] * old.rows][: old.rows], whole.columns))
    return Changes([block], {NAME: replace(old, columns=width)} if named else {}, formats=formats)


def refreshed(
    book: Book, sheet: str, calculator: Calculator, request: Request, model: LgdModel
) -> tuple[Changes, list[str]]:
    """Take loans from the input in place of those that the model cannot score. With the changes come any warnings."""
    nothing, source = Changes([]), request.grids.get(calculator.input)
    if source is None:
        return nothing, []

    def sound(grid: Grid) -> list[bool]:
        """As a cell reads them, which knows none of the workbook's settings."""
        defaults = {setting.name: setting.default for setting in request.job.settings}
        try:
            return calculator.scored(
                model, Request(request.job, {**request.grids, calculator.input: grid}, defaults, {})
            )
        except LgdError:
            return [False]

    area, named = area_of(book, sheet, calculator), NAME in book.names()
    present = book.read(area)
    works = sound(present) if present.height > 1 else [False]
    simulated = any(is_sample_id(cell) for row in present.rows() for cell in row)
    if all(works) or (any(works) and not simulated):
        return nothing, []
    top = replace(source, columns=tuple(column.take(slice(_GLANCE)) for column in source.columns))
    try:
        rows = calculator.examples(top, request.options(calculator.input))
    except LgdError:
        return nothing, []
    if sum(sound(Grid.of(rows, sheet))) <= sum(works):
        return nothing, []
    cannot, whole = (
        f"The model cannot score the loans on the {sheet} sheet.",
        replace(area, columns=max(area.columns, len(rows[0]))),
    )
    if whole != area and not named:
        return nothing, [
            f"{cannot} This earlier template has no room there for your columns: press Upgrade, and refit."
        ]
    if book.formulas(whole) or len(book.read(whole).columns) > area.columns:
        return nothing, [
            f"{cannot} Clear your own formulas and notes from {whole}, and the next refit puts your first loans there."
        ]
    lost = [f"{cannot} They lacked what it needs, so your first loans have taken their place."]
    return filled(area, rows, named), lost * (present.height > 1 and not simulated)
