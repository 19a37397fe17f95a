"""What is made from a capital workbook's forms: the files for the supervisor, and the list behind a cell."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lgd_core.capital import AssetClass
from xladdin.cells import SHEET_ROWS, Area, InputError
from xladdin.documents.styles import GREEN, HEADER, HEADING, NewBook, cell_style
from xladdin.engine.layout import FINE_PERCENT, MONEY, TEXT, YEAR
from xladdin.engine.request import Request
from xladdin.engine.workbook import freshness
from xladdin.engine.workbook.actions import Template
from xladdin.engine.workbook.book import Block, Book, Changes
from xladdin.engine.workbook.leftovers import leftovers
from xladdin.hosts.files.output import write_bytes, write_csv
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.jobs.capital.filing.eba_rules import DISPUTED, FAILS, PASSES, UNTESTED
from xladdin.jobs.capital.filing.forms import FORMS
from xladdin.jobs.capital.filing.package import FACT_HEADER, Package, release_to_file
from xladdin.jobs.capital.filing.release import COREP
from xladdin.jobs.capital.filing.rules import GAP, RULES, SEAL, TIE, unchanged
from xladdin.jobs.capital.filing.trace import TRACEABLE, Behind, trace
from xladdin.jobs.capital.run import work
from xladdin.tables.exposures import Labels
from xladdin.tables.grid import Column, Grid, as_column
from xladdin.tables.simulated import has_own_ids, simulated_rows, tells_of_sample

UNPROVEN = "No package from lgd-excel has been checked against the EBA's full taxonomy or sent to a supervisor's portal. Make a test filing first."
_LOAN_TABLES = ("exposures", "previous", "last_year", "provisions")
_MOST_LISTED = SHEET_ROWS - 10


def _fresh(book: Book, purpose: str) -> tuple[Template, Request]:
    template = Template.of(book)
    if template.job.name != "capital":
        raise InputError(f"This is a {template.job.name} workbook, and only a capital workbook has forms.")
    if (status := template.status()) != freshness.CURRENT:
        raise InputError(f"{status} Then {purpose}.")
    return template, template.request(template.inputs(), progress=book.progress)


def _columns(template: Template, name: str) -> list[Column]:
    return [column.take(slice(1, None)) for column in template.table(name).columns]


def _records(template: Template, name: str) -> list[dict[str, Any]]:
    keys = [column.key for column in template.results[name].columns]
    return [dict(zip(keys, row, strict=False)) for row in template.table(name).rows()[1:]]


def _refuse_samples(template: Template, request: Request) -> Iterator[str]:
    """The simulated bank may be filed whole, to try the package out."""
    grids = [grid for name, grid in request.grids.items() if name in _LOAN_TABLES]
    simulated = {grid.place: count for grid in grids if (count := simulated_rows(grid.columns))}
    if left := leftovers(request):
        raise InputError(f"Simulated samples are among your inputs, so nothing is filed. {' '.join(left)}")

    def has_own_loans(grid: Grid) -> bool:
        count = int((grid.filled() > 1).sum()) - 1
        return count > 0 and (simulated.get(grid.place, 0) < count or has_own_ids(grid))

    if simulated and any(map(has_own_loans, grids)):
        raise InputError(
            f"Simulated loans or obligors, with ids that start SIM-, are among your own in {', '.join(simulated)}, so nothing is filed. Replace or delete them, and refit."
        )
    if simulated:
        yield "These exposures are the simulated bank's. The package is for trying out, and must not be filed."
        return
    for row in _records(template, "messages"):
        if row["kind"] == "Warning" and tells_of_sample(str(row["message"])):
            raise InputError(f"These results rest on simulated data, so nothing is filed. {row['message']}")


def _refuse_incomplete(template: Template) -> None:
    lost = [form.sheet for form in FORMS if form.module == COREP and form.name not in template.areas]
    if lost or not template.areas.keys() >= {RULES.name, "data_quality", "checks", "totals"}:
        raise InputError(
            "This workbook lacks forms that are in force, or the sheets that check them. Run `lgd upgrade BOOK --out NEW`, and file from the new one."
        )
    aside = {
        row["table"]: row["rows"]
        for row in _records(template, "data_quality")
        if row["status"] == "Set aside" and row["rows"]
    }
    if aside:
        counts = ", ".join(f"{count:,.0f} of {table}" for table, count in aside.items())
        raise InputError(
            f"The run is incomplete, since it set rows aside: {counts}. Correct the rows on the Set aside sheet, and refit."
        )


@dataclass(frozen=True)
class Filing:
    package: Package
    warnings: list[str]

    def write(self, folder: Path) -> list[Path]:
        """The package, and its facts as one CSV."""
        data, rows = self.package.zipped(), self.package.fact_rows()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        zipped, listed = (folder / f"{self.package.name}.{ending}" for ending in ("zip", "csv"))
        write_csv(listed, FACT_HEADER, Grid.of(rows, "").columns)
        write_bytes(zipped, data)
        return [zipped, listed]


def filing(book: Book) -> Filing:
    """The forms as they stand, if they are those of a complete run on the workbook's own inputs."""
    template, request = _fresh(book, "make the package")
    release_to_file(request.settings)
    _refuse_incomplete(template)
    warnings = list(_refuse_samples(template, request))
    package = Package.of(request.settings, {f.name: _columns(template, f.name) for f in FORMS if f.module == COREP})
    if empty := {"C_08.01", "C_08.02", "C_08.03"} - {fact.table.template for fact in package.facts}:
        raise InputError(
            f"{min(empty).replace('_', ' ')} is empty. Press Refit and read the warnings on the Summary, and then make the package."
        )
    rules = _records(template, RULES.name)
    if not any(row["rule"] == SEAL and unchanged(package.facts, str(row["detail"])) for row in rules):
        raise InputError(
            "A form has been changed since the run. Press Refit. To give a figure that the exposures cannot tell, use the Other figures sheet."
        )
    own = [*_records(template, "checks"), *(row for row in rules if row["rule"] == TIE)]
    if failed := sum(row["result"] not in (PASSES, UNTESTED) for row in own):
        raise InputError(
            f"The results do not tie: {failed} of the checks fail or have no value. See the Checks sheet, and refit."
        )
    warnings += [
        f"The EBA's rule {row['rule']} fails on {row['forms']}. {row['detail']} Resolve this before you file."
        for row in rules
        if row["result"] == FAILS
    ]
    warnings += [f"{row['forms']}: {row['detail']}" for row in rules if row["rule"] == GAP]
    if disputed := [row["rule"] for row in rules if row["result"] == DISPUTED]:
        warnings.append(
            f"A validator may raise these rules of the EBA, although the figures add up: {', '.join(disputed)}. See the Checks sheet for the reason, in case your supervisor asks."
        )
    warnings += [
        f'The grade "{old}" is filed as "{new}", since no text may start with #. Rename it if you prefer another name.'
        for old, new in package.renamed().items()
    ]
    if (date := request.settings["reporting_date"]).month % 3 or (date + datetime.timedelta(1)).day != 1:
        warnings.append(
            f"The reporting date is {date}, which is not the end of a calendar quarter. Check it before you file."
        )
    return Filing(package, warnings)


def exposures_behind(book: Book, cell: Area) -> XlsxBook:
    """A workbook that lists the exposures behind this cell of a form. It works them out again, so it needs no Results sheet."""
    template, request = _fresh(book, "list the exposures")
    for name, area in template.areas.items():
        inside = area.top < cell.top < area.bottom and area.left <= cell.left < area.right
        if name in TRACEABLE and area.sheet == cell.sheet and inside:
            break
    else:
        raise InputError("Select a figure on one of the forms, or on the Totals sheet, and press the button again.")
    line, column = (
        _records(template, name)[cell.top - area.top - 1],
        template.results[name].columns[cell.left - area.left],
    )
    worked = work(request)[0]
    found = [own for own in trace(worked, name, line, column.key) if own.rows.any()]
    if not found:
        raise InputError(f"No exposure is behind {cell.cell()}.")
    if (count := sum(int(own.rows.sum()) for own in found)) > _MOST_LISTED:
        raise InputError(f"{count:,} exposures are behind {cell.cell()}, too many for a sheet. Select a finer row.")
    parts = [_listing(own, worked.weighted if own.listed is worked.listed else None) for own in found]
    columns = {title: parts[0][title].followed_by(*(part[title] for part in parts[1:])) for title in parts[0]}
    labels = " | ".join(value for value in line.values() if isinstance(value, str))
    return _listed(f"Exposures behind {cell.cell()}", f"{labels} | {' '.join(column.header.split())}", columns, count)


_ADDS, _WEIGHT = "Adds to the cell", "Adds to its divisor"
_FORMATS = {"Table": TEXT, "Row": YEAR, "Loan id": TEXT, "Obligor id": TEXT, "Asset class": TEXT, "Grade or pool": TEXT}
_FORMATS |= {"PD": "0.000%", "LGD used": FINE_PERCENT, _ADDS: "#,##0.00", _WEIGHT: "#,##0.00"}


def _listing(behind: Behind, weighted: Any) -> dict[str, Column]:
    """`weighted` is None for the exposures of an earlier period."""
    listed, e = behind.listed, behind.listed.exposures
    blank = np.full(len(e), np.nan)
    figures = (e.drawn, e.undrawn, e.ead, weighted.own.lgd, weighted.rwa, weighted.el) if weighted else [blank] * 6
    columns = {
        "Table": Labels(np.zeros(len(e), dtype=np.intp), [listed.table.grid.place.strip("'")]).column(),
        "Row": listed.table.grid.top + listed.table.rows[listed.used] + 1,
        "Loan id": listed.given("loan_id"),
        "Obligor id": listed.given("obligor_id"),
        "Asset class": Labels(e.asset_class, list(AssetClass.__members__)).column(),
        "Grade or pool": listed.grade_rows.column(),
        "PD": e.pd,
        **dict(zip(("Drawn", "Undrawn", "EAD", "LGD used", "RWA", "Expected loss"), figures, strict=True)),
        _ADDS: behind.adds,
        _WEIGHT: behind.weight,
    }
    return {title: as_column(values).take(behind.rows) for title, values in columns.items() if values is not None}


def _listed(title: str, labels: str, columns: dict[str, Column], count: int) -> XlsxBook:
    new = NewBook(title)
    text = f"{count:,} exposures, in whole currency units."
    text += (
        " The cell is the first total over the second."
        if _WEIGHT in columns
        else " The cell is the total of the last column." * (_ADDS in columns)
    )
    sheet = new.sheet("Exposures", GREEN, title, text)
    sheet.write_string(2, 0, labels, new.format(HEADING))
    sheet.write_string(4, 0, "Total", new.format(bold=True))
    totals = []
    for index, (header, column) in enumerate(columns.items()):
        style = cell_style(_FORMATS.get(header, MONEY))
        style |= {} if "align" in style else {"align": "left", "indent": 1}
        sheet.set_column(index, index, 9 if header == "Row" else 19, new.format(style))
        sheet.write_string(5, index, header, new.format(HEADER, align=style["align"]))
        if (header not in _FORMATS or header in (_ADDS, _WEIGHT)) and column.filled.any():
            cells = Area("Exposures", 6, index, count, 1)
            sheet.write_formula(4, index, f"=SUM({cells})", new.format(style, bold=True))
            totals.append(
                Block(Area("Exposures", 4, index, 1, 1), [Column.of([np.nansum(column.numbers)])], cached=True)
            )
    sheet.freeze_panes(6, 0)
    sheet.repeat_rows(5)
    sheet.autofilter(5, 0, 5 + count, len(columns) - 1)
    book = XlsxBook(new.close(), "Exposures.xlsx")
    book.write(Changes([Block(Area("Exposures", 6, 0, count, len(columns)), list(columns.values())), *totals]))
    return book
