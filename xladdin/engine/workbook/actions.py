"""Refit and Restore. Each works everything out first, and then asks the host for one write."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from lgd_core.mortgage.model import LgdModel
from xladdin.cells import Area, InputError, Rows, shown
from xladdin.engine import page
from xladdin.engine.declare import TEMPLATE_FORMAT, Declaration
from xladdin.engine.job import Job
from xladdin.engine.job import job as job_named
from xladdin.engine.layout import Calculator, Result, Sheet
from xladdin.engine.links import Source
from xladdin.engine.report import MESSAGES_SHEET, Report
from xladdin.engine.request import Request
from xladdin.engine.workbook import archive, calculator, copied, edits, freshness, hiding, linked, samples, tabs
from xladdin.engine.workbook.beside import Beside, is_long
from xladdin.engine.workbook.book import Block, Book, Changes
from xladdin.engine.workbook.care import care, recorded
from xladdin.engine.workbook.leftovers import leftovers, linked_sample, main_is_simulated
from xladdin.engine.workbook.plan import header_styles, place, place_extended
from xladdin.tables.files.beside import Pointer
from xladdin.tables.grid import Column, Grid
from xladdin.tables.model_table import from_grid
from xladdin.tables.simulated import RESULTS_NOTE

STAMP_NAME = "template_stamp"
STATE = Sheet(
    "Last run",
    "What the last run did to this workbook. Do not edit.",
    (hiding.HIDDEN, edits.WRITTEN, page.HEADING),
    hidden=True,
)
UPGRADE = "press Upgrade, or run `lgd upgrade`"


def all_sheets(job: Declaration) -> tuple[Sheet, ...]:
    summary, *rest = job.sheets
    return (page.laid_out(summary), *rest, *([archive.SHEET] if job.fits_model else []), freshness.sheet(job), STATE)


def identify(book: Book) -> Job:
    """The job whose template this workbook is."""
    area = book.names().get(STAMP_NAME)
    stamp = [cell for row in book.read(area).rows() for cell in row] if area else []
    if len(stamp) != 2:
        raise InputError(
            f"This workbook is not an LGD template, or its Guide sheet was deleted. If it was, {UPGRADE}. Otherwise start from New template, or use Fit from selection."
        )
    name, version = stamp
    if version not in range(1, TEMPLATE_FORMAT + 1):
        raise InputError(
            f"This template has format {shown(version)}, and this release reads formats up to {TEMPLATE_FORMAT}. Upgrade lgd-excel."
        )
    return job_named(name)


@dataclass(frozen=True)
class Template:
    """A workbook, with its inputs and its result tables found."""

    book: Book
    job: Job
    results: Mapping[str, Result]
    areas: Mapping[str, Area]
    """The result tables that the workbook has."""
    input_sheets: Mapping[str, str]
    untouched: bool = False
    """Whether it has only just been made, so that no cell of a user's can be in the way of a result."""

    @classmethod
    def of(cls, book: Book, untouched: bool = False) -> Template:
        job, names, sheets = identify(book), book.names(), book.sheets()
        results = {result.name: result for sheet in all_sheets(job) for result in sheet.results}
        areas = {name: names[result.range_name] for name, result in results.items() if result.range_name in names}
        for sheet in job.sheets:
            if any(result.name == "model" not in areas for result in sheet.results):
                raise InputError(
                    f"The {sheet.name} sheet or its table was deleted, so the model has no place. Undo that, or {UPGRADE}."
                )
        found = {}
        for table in job.inputs:
            area = names.get(table.sheet_name) or names.get(table.range_name)
            if area or table.sheet in sheets:
                found[table.name] = area.sheet if area else table.sheet
            elif table.required or table.name == "settings":
                raise InputError(f"The {table.sheet} sheet was deleted. Add a sheet of that name, and fill it.")
        return cls(book, job, results, areas, found, untouched)

    def inputs(self) -> dict[str, Grid]:
        self.book.progress("Reading the workbook")
        return {name: self.book.read(Area(sheet)) for name, sheet in self.input_sheets.items()}

    def request(self, inputs: Mapping[str, Grid], **more: Any) -> Request:
        """The request that these input sheets make, with their links followed."""
        return Request.of_sources(self.job, inputs, linked.sources(self.job, inputs, self.book), **more)

    def status(self) -> str:
        """What the banner would say, if it could look at the linked files too. A missing one is an error."""
        inputs = self.inputs()
        sums = self.table("input_check") if "input_check" in self.areas else None
        rows = [own.take(slice(1, None)) for own in sums.columns] if sums and sums.columns[0].filled[1:].any() else []
        return self.status_of(rows, inputs, linked.sources(self.job, inputs, self.book))

    def status_of(self, stored: Sequence[Column], inputs: Mapping[str, Grid], sources: Mapping[str, Source]) -> str:
        """For these checksums, which an earlier template keeps for fewer inputs."""
        held = {(row[0], row[1]): row for row in Grid(tuple(stored), "").rows()}
        if held and self.is_earlier():
            rows = [held.get((row[0], row[1]), row) for row in freshness.checksums(self.job, inputs, sources)]
            stored = archive.columns_of(rows, len(stored))
        return freshness.status(self.job, stored, inputs, sources)

    def checksums(self, inputs: Mapping[str, Grid], sources: Mapping[str, Source]) -> Rows:
        """In the order in which this workbook's formulas check them."""
        rows = freshness.checksums(self.job, inputs, sources)
        if "input_check" not in self.areas or not self.is_earlier():
            return rows
        fresh = {(row[0], row[1]): row for row in rows}
        held = [(row[0], row[1]) for row in _body(self.book.read(self.areas["input_check"]))]
        order = held or [slot for slot in fresh if slot[0] in self.input_sheets]
        return [fresh.get(slot, [*slot, *[None] * 7, 1]) for slot in order]

    def table(self, name: str) -> Grid:
        """A result table with its header and all its columns, from its sheet or from its file beside the workbook."""
        area = self.areas[name]
        grid = self.book.read(area)
        if grid.columns and (pointer := Pointer.under(grid.columns[0])):
            if (path := self.book.path()) is None:
                raise InputError(
                    f"The {name} table is in {pointer.name}. Save this workbook in the folder of that file."
                )
            pairs = zip(grid.row(0), pointer.read(path.parent, path.name), strict=False)
            return Grid(tuple(Column.of([title]).followed_by(body) for title, body in pairs), pointer.name)
        blanks = [Column.of([None] * grid.height)] * (area.columns - len(grid.columns))
        return replace(grid, columns=(*grid.columns, *blanks))

    def current(self, *also: str) -> dict[str, Grid]:
        """The result tables as they stand. Those as long as an input are left unread."""
        wanted = {"run_log", "summary", "previous_model", *also}
        return {
            name: self.book.read(area)
            for name, area in self.areas.items()
            if name in wanted or (self.job.rescore and not self.results[name].per_row)
        }

    def paged(self, tables: archive.Tables) -> archive.Tables:
        """With the Summary's warnings, and with a plain title if no run has given one."""
        said, log = (Grid(tables.get(name, ()), "").rows() for name in ("messages", "run_log"))
        paged = tables | {page.WARNINGS.name: archive.columns_of(page.warnings(self.job, said), 2)}
        if not Grid(tables.get(page.HEADING.name, ()), "").height:
            answers = [row["outcome"] for row in self._keyed(log) if row["action"] == "Refit"]
            answer = answers[-1] if answers and log[-1][2] != "Restore" else self.job.purpose
            paged[page.HEADING.name] = archive.columns_of(page.heading(self.job, {}, answer), 1)
        return paged

    def _keyed(self, log: Rows) -> list[dict[str, Any]]:
        return [dict(zip_longest((own.key for own in self.results["run_log"].columns), row)) for row in log]

    def changes(
        self, tables: archive.Tables, inputs: Mapping[str, Grid], status: str = freshness.CURRENT, afresh: bool = False
    ) -> Changes:
        """`afresh` shows and hides every sheet as a new workbook would, whatever the user has chosen."""
        blocks: list[Block] = []
        tables, looks = self.paged(tables), Changes([])
        tables |= {name: own.with_axes(tables[name]) for name, own in self.results.items() if name in tables}
        if hiding.HIDDEN.name in self.areas:
            view = hiding.View(self.book, self.job, all_sheets(self.job), self.areas, self.titles(), tables, inputs)
            tables[hiding.HIDDEN.name], looks = view.changes(afresh)
        names, tables = {}, recorded(self.book, self.areas, tables)
        searched = None if self.untouched else self.book
        for name, columns in tables.items():
            if name in self.areas and (headers := tables.get(f"{name}_headers")):
                result = self.results[name]
                names[result.range_name], own = place_extended(searched, result, self.areas[name], columns, headers[0])
                looks += Changes([], formats=list(header_styles(result, self.areas[name], headers[0])))
                blocks += own
            elif name in self.areas:
                result = self.results[name].fitted_to(self.areas[name].columns)
                names[result.range_name], own = place(
                    searched, result, self.areas[name], columns[: len(result.columns)]
                )
                blocks += own
        for table in self.job.inputs:
            if sheet := self.input_sheets.get(table.name):
                names |= table.names(sheet, inputs[table.name])
                if (
                    columns_named := freshness.names(self.job, table, names[table.range_name])
                ) and not self.is_earlier():
                    names |= columns_named
        for name in (name for own in self.calculators for name in own.series):
            if calculator.series_name(name) in self.book.names() and (area := names.get(f"{name}_input")):
                names[calculator.series_name(name)] = area
        if banner := self.book.names().get(freshness.STATUS_NAME):
            width = self.areas["input_check"].columns if "input_check" in self.areas else 0
            text = freshness.banner(status, tables.get("input_check", ())[:width])
            blocks.append(Block(banner, [Column.of([text])], cached=True))
        return Changes(blocks, names) + looks

    @property
    def calculators(self) -> list[Calculator]:
        return [sheet.calculator for sheet in self.job.sheets if sheet.calculator]

    def linked_series(self, report: Report) -> Changes:
        """To follow `changes`, which points the Calculator at the input sheets."""
        sheet = self.titles().get(STATE.name)
        found = (calculator.series(self.book, own, report, sheet) for own in self.calculators if sheet)
        return sum(found, Changes([]))

    def careful_changes(
        self, report: Report, tables: archive.Tables, inputs: Mapping[str, Grid], model: LgdModel | None, status: str
    ) -> Changes:
        """As `changes`, for a workbook that somebody has worked in."""
        cared, titles = care(self.book, self.results, self.areas, self.paged(tables)), self.titles()
        changes = Changes([], formats=cared.formats)
        for sheet in self.job.sheets:
            if model and sheet.calculator and sheet.name in titles:
                own, warnings = calculator.refreshed(
                    self.book, titles[sheet.name], sheet.calculator, report.request, model
                )
                changes += own
                cared.warnings += warnings
        if cared.warnings:
            report.warnings[:0] = cared.warnings
            rows = [*(["Warning", text] for text in cared.warnings), *Grid(tables["messages"], "").rows()]
            cared.tables["messages"] = report.tables["messages"] = archive.columns_of(rows, 2)
        return self.changes(cared.tables, inputs, status) + changes + self.linked_series(report)

    def put_aside(self, current: Mapping[str, Grid]) -> archive.Tables:
        """The archive of the fit that stands in the workbook, with the sample that each of its loans was in."""
        tables = archive.pack(self.job, self.results, current)
        rows = Grid(tables[archive.ARCHIVE.name], "").rows()
        for name, area in self.areas.items():
            if area.rows > 1 and samples.position(result := self.results[name]) is not None:
                columns: Sequence[Column] = edits.standing(self.book, result, area)
                if area.rows == 3:  # it may point at a file, whose loss is no reason to stop
                    with suppress(InputError):
                        columns = [own.take(slice(1, None)) for own in self.table(name).columns]
                if area.columns == len(result.fitted_to(area.columns).columns):
                    rows += samples.packed(result, columns, current["model"].epoch)
        return tables | {archive.ARCHIVE.name: archive.columns_of(rows, len(archive.ARCHIVE.columns))}

    def is_earlier(self) -> bool:
        """Whether it was made from the template of an earlier release."""
        return bool(self.book.read(self.book.names()[STAMP_NAME]).rows()[-1][-1] != TEMPLATE_FORMAT)

    def titles(self) -> dict[str, str]:
        """The name that each of the template's sheets has in this workbook, where it has that sheet."""
        present, declared = self.book.sheets(), all_sheets(self.job)
        titles = (
            {sheet.name: sheet.name for sheet in declared if sheet.name in present}
            | {s.name: self.areas[r.name].sheet for s in declared for r in s.results if r.name in self.areas}
            | {t.sheet: self.input_sheets[t.name] for t in self.job.inputs if t.name in self.input_sheets}
        )
        if titles.get(MESSAGES_SHEET) == titles.get(declared[0].name):  # an earlier template has them on its Summary
            titles.pop(MESSAGES_SHEET, None)
        return titles

    def completed(
        self, report: Report, inputs: Mapping[str, Grid], current: Mapping[str, Grid], beside: Beside
    ) -> archive.Tables:
        """The report's tables, with the checksums, the run log, the last fit put aside, and the long ones in files."""
        absent = [
            sheet
            for sheet in all_sheets(self.job)
            if sheet is not STATE and any(own.name not in (*self.areas, *page.NAMES) for own in sheet.results)
        ]
        if any(
            sheet.if_missing for sheet in absent
        ):  # its warning also covers the tables that came with it to other sheets
            absent = [sheet for sheet in absent if sheet.results[0].name not in self.areas]
        absent = [sheet for sheet in absent if sheet.name not in report.hidden]
        report.warnings[:0] = dict.fromkeys(sheet.if_missing for sheet in absent if sheet.if_missing)
        lost = [sheet.name for sheet in absent if not sheet.if_missing]
        if lost:
            report.warnings.append(
                f"This workbook lacks tables on these sheets, so they are not written: {', '.join(lost)}. For a copy that has them, {UPGRADE}."
            )
        lacking = [
            f"{column.header} on {area.sheet}"
            for name, area in self.areas.items()
            if name != "input_check"
            for column in self.results[name].columns[len(self.results[name].fitted_to(area.columns).columns) :]
            if not column.axis_of
        ]
        if lacking:
            report.warnings.append(
                f"This workbook comes from an earlier template, and lacks these columns: {', '.join(lacking)}. "
                f"Later jobs read them, so {UPGRADE}, before you pass its results on."
            )
        gone = [table.sheet for table in self.job.tables if table.name not in self.input_sheets]
        if gone:
            report.warnings.append(
                f"This workbook has no sheet for these inputs, so the run went without them: {', '.join(gone)}. "
                f"For a copy that has them, {UPGRADE}."
            )
        report.notes += [RESULTS_NOTE] * main_is_simulated(report)
        sources, log = report.request.linked, _body(current.get("run_log"))
        report.warnings[:0] = [*copied.recalled(report, log), *linked.changed(sources, inputs, log)]
        tables = beside.take(report, self.areas)
        for name, result in report.request.job.results.items():
            if result.open_ended:
                further = result.columns[len(self.results[name].columns) :]
                tables[f"{name}_headers"] = (Column.of([column.header for column in further]),)
        tables["input_check"] = archive.columns_of(
            self.checksums(inputs, sources), len(self.results["input_check"].columns)
        )
        tables[hiding.HIDDEN.name] = hiding.listed(self.job, report.hidden)
        tables["run_log"] = linked.logged(
            report.log("Refit", report.fingerprint(), log), sources, inputs, beside.pointers, copied.entries(report)
        )
        report.tables["run_log"] = tables["run_log"]
        runs, now = self._keyed(Grid(tables["run_log"], "").rows()), Grid(tables["summary"], "").rows()
        heading = page.heading(self.job, report.request.settings, report.headline, runs[-1]["time"])
        tables[page.HEADING.name] = archive.columns_of(heading, 1)
        changed = report.changed or page.changes(self.job, _body(current.get("summary")), now, runs)
        tables[page.CHANGED.name] = archive.columns_of(changed, 2)
        if self.job.rescore:
            del tables["previous_model"]
            if not archive.same_model(current["model"], tables["model"]):
                tables |= self.put_aside(current)
        return tables


def _body(table: Grid | None) -> Rows:
    return table.rows()[1:] if table else []


@dataclass(frozen=True)
class Copy:
    """Where a workbook that no program has open is saved once it is written, and how."""

    path: Path
    save: Callable[[Path], None]


def _beside(book: Book, report: Report, copy: Copy | None) -> Beside:
    protected = [path for source in report.request.linked.values() for path in source.files]
    if copy and copy.path.exists() and any(map(copy.path.samefile, protected)):
        raise InputError(
            f"{copy.path} is a linked input, and inputs are never overwritten. Choose another name for the output."
        )
    return Beside(copy.path if copy else book.path() if is_long(report) else None, protected)


def _write(book: Book, changes: Changes, beside: Beside, copy: Copy | None) -> None:
    book.progress("Writing the results")
    if copy:
        book.write(changes)
    with beside.replacing(saved=copy is not None):
        copy.save(copy.path) if copy else book.write(changes)


def linked_inputs(template: Template, copy: Copy | None) -> tuple[dict[str, Grid], dict[str, Source], list[Block]]:
    """The input sheets, their linked files, and the cells that keep the links true in a copy in another folder."""
    inputs = template.inputs()
    sources = linked.sources(template.job, inputs, template.book)
    path = template.book.path() if copy and sources else None
    if not (copy and path) or copy.path.parent.resolve() == path.parent.resolve():
        return inputs, sources, []
    moved = linked.moved(inputs, sources, copy.path.parent)
    blocks = [
        Block(Area(template.input_sheets[name], 0, 0, grid.height, len(grid.columns)), grid.columns)
        for name, grid in moved.items()
    ]
    return inputs | moved, sources, blocks


def refit(book: Book, copy: Copy | None = None) -> Report:
    template = Template.of(book)
    (inputs, sources, links), current = linked_inputs(template, copy), template.current()
    request = Request.of_sources(template.job, inputs, sources, previous=current, progress=book.progress)
    report = template.job.run(request)
    report.warnings[:0] = [*linked_sample(report), *leftovers(report.request)]
    with _beside(book, report, copy) as beside:
        tables = template.completed(report, inputs, current, beside)
        changes = template.careful_changes(report, tables, inputs, report.model, freshness.CURRENT)
        _write(book, replace(changes, blocks=[*links, *changes.blocks]), beside, copy)
    return report


def show_sheets(book: Book, selected: Sequence[Area]) -> str:
    """Give tabs to hidden sheets, and say which."""
    titles = Template.of(book).titles()
    names = [name for name in tabs.asked_for(book, selected) if name in titles]
    if not names:
        return f"This workbook has no contents list. For a copy that has one, {UPGRADE}."
    states = tabs.stated(book, dict.fromkeys(names, tabs.SHOWN))
    book.write(Changes(states, visible={titles[name]: True for name in names}))
    if len(names) == 1:
        return f"The {titles[names[0]]} sheet has a tab now, and its link leads to it."
    return "Every input sheet has a tab now, and so has every sheet with a result."


def restore(book: Book, copy: Copy | None = None) -> Report:
    """Swap the model and its results with those of the fit before. The loans are scored again."""
    template = Template.of(book)
    job = template.job
    if job.rescore is None:
        raise InputError(f"The {job.name} template fits no model table, so there is nothing to restore.")
    current = template.current(archive.ARCHIVE.name)
    if "previous_model" not in current or current["previous_model"].height < 2:
        raise InputError("There is no previous model yet. One is kept whenever a refit changes the model.")
    inputs, sources, links = linked_inputs(template, copy)
    swapped = {"model": current["previous_model"], "previous_model": current["model"]}
    model = from_grid(swapped["model"])  # a damaged model must not take the place of a sound one
    try:
        report = job.rescore(Request.of_sources(job, inputs, sources, previous=swapped, progress=book.progress))
    except InputError as error:
        report = Report(Request(job, {}, {setting.name: setting.default for setting in job.settings}, {}))
        report.warnings.append(
            "The restored model cannot score today's loans, so their scores are cleared. "
            f"{error} To go back to the newer model, press Restore previous model again."
        )
    report.headline = "The previous model and its results are back. Restore again to undo this."
    kept = current[archive.ARCHIVE.name] if archive.ARCHIVE.name in current else Grid((), "")
    for name, columns in report.finish().tables.items():
        report.tables[name] = samples.labelled(job.results[name], columns, kept.rows(), kept.epoch)
    tables = {name: columns for name, columns in report.finish().tables.items() if job.results[name].per_row}
    tables |= archive.unpack(job, template.results, current) | template.put_aside(current)
    stored = Grid(tables["messages"], "").rows()  # those of a format 1 fit say nothing of its basis
    unsaid = [row for text in model.basis.warnings if (row := ["Warning", text]) not in stored]
    tables["messages"] = archive.columns_of([*unsaid, *stored], 2)
    tables[page.CHANGED.name] = archive.columns_of([["Restored", report.headline]], 2)
    tables["run_log"] = report.log("Restore", "", _body(current.get("run_log")))
    with _beside(book, report, copy) as beside:
        rescored = beside.take(report, template.areas)
        tables["run_log"] = linked.logged(tables["run_log"], sources, inputs, beside.pointers)
        report.tables = tables
        status = template.status_of(tables["input_check"], inputs, sources)
        changes = template.careful_changes(
            report, tables | {name: rescored[name] for name in beside.pointers}, inputs, model, status
        )
        _write(book, replace(changes, blocks=[*links, *changes.blocks]), beside, copy)
    return report
