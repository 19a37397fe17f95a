"""Make a workbook from a job's request, with or without its results."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from xladdin.cells import EPOCH_1900, SHEET_COLUMNS, SHEET_ROWS, Area
from xladdin.documents.template import build
from xladdin.engine import reading
from xladdin.engine.declare import COLUMNS, SETTINGS, Declaration
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.engine.workbook import freshness
from xladdin.engine.workbook.actions import Template
from xladdin.engine.workbook.beside import Beside
from xladdin.engine.workbook.book import Block, Changes
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.tables.files.links import HEADER
from xladdin.tables.grid import Grid

SIMULATED = (
    "The sample inputs that came with this workbook are simulated. They describe no real bank, borrower or market."
)
_FIRST_SERIAL = datetime.date(1900, 3, 1)


def sample_request(job: Declaration, overrides: Iterable[tuple[str, Any, str]] = (), **more: Any) -> Request:
    return Request.of(
        job,
        job.samples(),
        [*((name, value, "sample") for name, value in job.sample_settings.items()), *overrides],
        **more,
    )


def blank_template(job: Declaration) -> XlsxBook:
    """The template with its sample inputs, before any run."""
    request = sample_request(job)
    return _unrun(request, _inputs(request, {}, []), [SIMULATED])


def empty_template(job: Declaration, remarks: Iterable[str] = ()) -> XlsxBook:
    """The template with the headers of its inputs, the default settings, and nothing of the samples."""
    grids, samples = {table.name: table.default() for table in job.tables if table.default}, job.samples()
    for table in job.tables:
        header = table.header or (samples[table.name].row(0) if table.name in samples else ())
        grids.setdefault(table.name, Grid.of([list(header)] if header else [], table.sheet))
    request = Request(job, grids, {setting.name: setting.default for setting in job.settings}, {})
    blank = {table.name: grids[table.name] for table in job.tables if table.name == reading.DRIVERS}  # none to list yet
    return _unrun(request, _inputs(request, {}, []) | blank, list(remarks))


def filled_template(request: Request, folder: Path) -> XlsxBook:
    """The template with these inputs, before any run. Its links start from `folder`."""
    links = {name: source.link(folder).cells(name) for name, source in request.linked.items()}
    return _unrun(request, _inputs(request, links, remarks := list[str]()), remarks)


def _unrun(request: Request, inputs: Mapping[str, Grid], remarks: list[str]) -> XlsxBook:
    book = XlsxBook(build(request, inputs, remarks, opens_on_results=False), f"{request.job.name}.xlsx")
    looks = Template.of(book, untouched=True).changes({}, inputs, freshness.NOT_RUN)
    book.write(Changes(_input_blocks(request.job, inputs)) + looks)
    return book


def save_run(
    report: Report, path: Path, remarks: Iterable[str] = (), protected: Iterable[Path] = (), alone: bool = False
) -> list[Path]:
    """Write the workbook, with a link for each input in `request.linked`, and each long result in a file beside it.

    All the paths come back. A workbook that must stand `alone`, since it has no folder yet, holds its long results.
    """
    request, job, remarks = report.request, report.request.job, list(remarks)
    links = {name: source.link(path.parent).cells(name) for name, source in request.linked.items()}
    inputs = _inputs(
        request, {name: tidy() for name, tidy in report.tidied.items() if name not in links} | links, remarks
    )
    with Beside(None if alone else path, protected) as beside:
        beside.take(report, job.results)  # first, so that the disk takes them in while the workbook is made
        book = XlsxBook(build(request, inputs, remarks, opens_on_results=True), path.name)
        template = Template.of(book, untouched=True)
        changes = template.changes(template.completed(report, inputs, template.current(), beside), inputs)
        changes += template.linked_series(report)
        book.write(replace(changes, blocks=[*_input_blocks(job, inputs), *changes.blocks]))
        with beside.replacing(saved=True):
            book.save(path)
    return [path, *beside.files]


def _inputs(request: Request, tidied: Mapping[str, Grid], remarks: list[str]) -> dict[str, Grid]:
    inputs = {SETTINGS.name: request.settings_grid(), COLUMNS.name: reading.columns_grid(request)}
    for table in request.job.tables:
        grid = (
            tidied.get(table.name)
            or request.grids.get(table.name)
            or Grid.of([table.header] if table.header else [], table.sheet)
        )
        if grid.height > SHEET_ROWS or len(grid.columns) > SHEET_COLUMNS:
            remarks.append(
                f"{grid.place} has {grid.height:,} rows, too many for a sheet, so the {table.sheet} sheet does not hold it. To refit, save it as a file and link to that."
            )
            grid = Grid.of([[HEADER[0]]], table.sheet)
        inputs[table.name] = grid
    if reading.DRIVERS not in request.linked and (drivers := reading.drivers_grid(request)):
        inputs[reading.DRIVERS] = drivers
    return {
        name: replace(grid, columns=tuple(column.converted(_for_a_sheet) for column in grid.columns), epoch=EPOCH_1900)
        for name, grid in inputs.items()
    }


def _for_a_sheet(value: Any) -> Any:
    """A sheet has no serial for an early date."""
    return (
        value.isoformat()[:10]
        if isinstance(value, datetime.date) and value.toordinal() < _FIRST_SERIAL.toordinal()
        else value
    )


def _input_blocks(job: Declaration, inputs: Mapping[str, Grid]) -> list[Block]:
    grids = ((table.sheet, inputs[table.name]) for table in job.inputs)
    return [
        Block(Area(sheet, 0, 0, grid.height, len(grid.columns)), grid.columns) for sheet, grid in grids if grid.height
    ]
