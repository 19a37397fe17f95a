"""Tell the template's sheets in an old workbook from the user's own, however damaged they are."""

import re
from dataclasses import dataclass, field, replace
from functools import cache

from xladdin.cells import Area, InputError
from xladdin.documents.template import CHOICES
from xladdin.documents.upgrade import carry
from xladdin.documents.upgrade.carry import Carried, Cell
from xladdin.documents.workbooks import sample_request
from xladdin.engine import page
from xladdin.engine.job import JOB_NAMES, Job
from xladdin.engine.job import job as job_named
from xladdin.engine.layout import Sheet
from xladdin.engine.report import MESSAGES, MESSAGES_SHEET
from xladdin.engine.settings import identity
from xladdin.engine.workbook import calculator, edits, tabs
from xladdin.engine.workbook.actions import STAMP_NAME, Template, all_sheets, identify
from xladdin.engine.workbook.archive import Tables
from xladdin.engine.workbook.book import Block, Book
from xladdin.hosts.files.transplant import Package
from xladdin.tables.grid import Column
from xladdin.tables.headers import key

GUIDE = "Guide"
_GUIDE_HEADINGS = ("What to do", "Good to know", "Inputs", "Results", "Contents")


def recognised(book: Book) -> Template:
    """As `Template.of`, but nothing that is missing stops it."""
    names = book.names()
    job = identify(book) if STAMP_NAME in names else _by_its_tables(book)
    results = {result.name: result for sheet in all_sheets(job) for result in sheet.results}
    areas = {name: names[result.range_name] for name, result in results.items() if result.range_name in names}
    found = {}
    for table in job.inputs:
        if area := names.get(table.sheet_name) or names.get(table.range_name):
            found[table.name] = area.sheet
        elif table.sheet in book.sheets():
            found[table.name] = table.sheet
    return Template(book, job, results, {n: a for n, a in areas.items() if a.sheet not in found.values()}, found)


def _by_its_tables(book: Book) -> Job:
    def share(job: Job) -> float:
        own, held = (
            {result.range_name for result in job.results.values()},
            {n for n in book.names() if n.endswith("_table")},
        )
        return len(own & held) / len(own | held)

    job = max(map(job_named, JOB_NAMES), key=share)
    if share(job) < 0.4:
        raise InputError("This workbook was not made from an LGD template, so there is nothing to upgrade.")
    return job


@dataclass
class Survey:
    replaced: dict[str, str] = field(default_factory=dict)
    """The old workbook's sheets that are the template's, each with the name of its successor."""
    carried: list[Carried] = field(default_factory=list)
    work: dict[str, str] = field(default_factory=dict)
    """Those of them that hold the user's own work, and where."""
    tables: Tables = field(default_factory=dict)
    settings: list[Block] = field(default_factory=list)

    def note(self, sheet: str, cells: set[Cell]) -> None:
        if cells:
            self.work[sheet] = edits.listed(
                [Area(sheet).cell(*cell).rpartition("!")[2] for cell in sorted(cells)[:2000]]
            )

    def find(self, area: Area) -> Area | None:
        return next((found for own in self.carried if own.old.sheet == area.sheet and (found := own.find(area))), None)


def remarks(old: Template) -> list[str]:
    """What the Guide says of the data, such as that it is simulated."""
    stamp = old.book.names().get(STAMP_NAME)
    rows = old.book.read(Area(stamp.sheet, columns=2)).rows() if stamp else []
    return [row[1] for row in rows if row[0] == "Data" and isinstance(row[-1], str)]


def survey(old: Template, package: Package, new: Template) -> Survey:
    found, book, titles = Survey(), old.book, old.titles()
    written = edits.records(old.table(edits.WRITTEN.name).rows()[1:] if edits.WRITTEN.name in old.areas else [])
    sample = cache(lambda: old.job.run(sample_request(old.job)).finish().tables)
    for spec in _as_they_were(old):
        sheet = titles.get(spec.name)
        own = [result for result in spec.results if result.name in old.areas]
        if sheet is None or sheet in old.input_sheets.values() or not (own or _is_ours(book, sheet, spec)):
            continue
        if not own and any(area.sheet == sheet for area in old.areas.values()):
            continue  # a new sheet has taken the name of one whose tables now go by another
        found.replaced.setdefault(sheet, spec.name)
        ours = [Area(sheet, 0, 0, 4 if spec.caption or spec.page else 3, 1)]
        found.carried.append(Carried(Area(sheet, 0, 0, 3, 1), Area(spec.name), {0: 0}))
        foreign = set(book.comments(sheet))
        for result in own:
            area = old.areas[result.name]
            if result.name not in old.job.results and spec.hidden:  # the engine's own records, in which no user works
                found.tables[result.name] = tuple(edits.body(book, area))
                continue
            table = carry.table(
                book,
                result,
                area,
                new.areas[result.name],
                written.get(result.name),
                lambda n=result.name: sample().get(n) or edits.body(book, old.areas[n]),  # type: ignore[misc]
            )
            found.tables[result.name] = table.columns
            found.carried.append(table.carried)
            if area.sheet == sheet:
                foreign |= table.foreign
                ours += [table.carried.old if result.formulas else area]
                ours += [Area(sheet, area.top - 1, area.left, 1, 1)] * bool(result.heading and area.top)
        ours += [area for area in old.areas.values() if area.sheet == sheet]
        ours += [area for name, area in book.names().items() if name == CHOICES and area.sheet == sheet]
        ours += [area for each in old.calculators for area in calculator.copies(book, each, sheet)]
        if spec.calculator:
            loans = calculator.area_of(book, sheet, spec.calculator)
            ours.append(whole := replace(loans, left=0, columns=loans.right))
            found.carried.append(Carried(whole, replace(whole, sheet=spec.name), {i: i for i in range(whole.columns)}))
            foreign |= book.formulas(loans)
        found.note(sheet, foreign | carry.outside(book, sheet, ours))
        if sheet not in found.work and _has_objects(package, sheet, spec):
            found.work[sheet] = "a chart, picture or table"
    _guide(found, old, package)
    _settings(found, old, new, package)
    return found


def _as_they_were(old: Template) -> list[Sheet]:
    """The template's sheets. Before it had a contents list, its Summary held all the messages, and other charts."""
    summary, *rest = all_sheets(old.job)
    if tabs.CONTENTS in old.book.names() or page.HEADING.name in old.areas:
        return [summary, *rest]
    messages = replace(MESSAGES, heading="Warnings and notes")
    sheets = [replace(summary, page=None, results=(*summary.results, messages)), *rest]
    return [replace(own, charts=own.charts[:1] * _earlier_charts(own)) for own in sheets if own.name != MESSAGES_SHEET]


def _earlier_charts(sheet: Sheet) -> int:
    return len(sheet.charts) if sheet.earlier_charts is None else sheet.earlier_charts


def _is_ours(book: Book, sheet: str, spec: Sheet) -> bool:
    """For a sheet that has none of our tables: whether it has our title and our banner."""
    title = book.read(Area(sheet, 0, 0, 1, 1)).rows()
    return title == [[spec.title or spec.name]] and bool(book.formulas(Area(sheet, 2, 0, 1, 1)))


def _has_objects(package: Package, sheet: str, spec: Sheet) -> bool:
    parts = package.reached([package.sheets[sheet]])
    drawings = "".join(package.text(part) for part in parts if re.fullmatch(r"xl/drawings/[^/]*\.xml", part))
    charts = sum(bool(re.fullmatch(r"xl/charts/chart[^/]*\.xml", part)) for part in parts)
    return (
        charts > len(spec.charts)
        or bool(re.search(r"<(?:xdr:)?(?:pic|sp|cxnSp)[ >]", drawings))
        or any(part.startswith(("xl/tables/", "xl/pivotTables/")) for part in parts)
    )


def _guide(found: Survey, old: Template, package: Package) -> None:
    if not (stamp := old.book.names().get(STAMP_NAME)):
        return
    book, sheet = old.book, stamp.sheet
    found.replaced[sheet] = GUIDE
    text = Area(sheet, 0, 0, stamp.bottom, 2)
    alone = {
        (row, int(cells[0] is None))
        for row, cells in enumerate(book.read(text).rows())
        if cells.count(None) == 1 and (row > 2 or cells[0] is None) and cells[0] not in _GUIDE_HEADINGS
    }
    found.note(
        sheet, alone | book.comments(sheet) | carry.outside(book, sheet, [text, book.names().get(tabs.CONTENTS, text)])
    )
    if sheet not in found.work and _has_objects(package, sheet, Sheet(GUIDE, "")):
        found.work[sheet] = "a chart, picture or table"


def _settings(found: Survey, old: Template, new: Template, package: Package) -> None:
    """A Settings sheet that holds more than plain values stays, since its formulas and notes are inputs too."""
    book, sheet = old.book, old.input_sheets.get("settings")
    if (
        sheet is None
        or book.formulas(Area(sheet))
        or book.comments(sheet)
        or _has_objects(package, sheet, Sheet(sheet, ""))
    ):
        return
    places = {key(own.name): new.book.names()[f"setting_{own.name}"] for own in old.job.settings}
    titles = {own.group for own in old.job.settings}
    rows = {
        row: [*cells, None]
        for row, cells in enumerate(book.read(Area(sheet)).rows())
        if row and any(cells) and not (cells[0] in titles and not any(cells[1:]))
    }
    keys = [identity(str(cells[0])) for cells in rows.values()]
    noted = any(own is not None and identity(own) != identity(cells[0]) for cells in rows.values() for own in cells[3:])
    if len(set(keys)) < len(keys) or not set(keys) <= set(places) or noted:
        return
    found.replaced[sheet] = new.input_sheets["settings"]
    for (row, cells), name in zip(rows.items(), keys, strict=True):
        place = places[name]
        found.settings.append(Block(place, [Column.of([cells[1]])]))
        found.carried.append(Carried(Area(sheet, row, 1, 1, 1), place, {0: 0}))
