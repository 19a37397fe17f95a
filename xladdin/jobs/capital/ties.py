"""Live sums of the amounts on the Exposures sheet, which the checks hold the totals to."""

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Mask, span_of
from xladdin.cells import SHEET_ROWS
from xladdin.engine.layout import MONEY, YEAR, Col, Result
from xladdin.engine.report import Report
from xladdin.jobs.capital.exposures import Listed
from xladdin.tables.exposures import LARGEST
from xladdin.tables.records import Table

ITEMS = {"ead": "EAD", "drawn": "Drawn", "undrawn": "Undrawn", "provision": "Provisions"}
_NOT_ON_SHEET = {"column": 0, "on_sheet": 0, "not_used": 0, "expected": None}


def _formulas(row: int) -> dict[tuple[int, int], str]:
    at = row + 7
    main, undrawn, ccf = (
        f"INDEX(exposures_input,B{at},{letter}{at}):INDEX(exposures_input,C{at},{letter}{at})" for letter in "DEF"
    )
    converted = f"+IF(F{at}>0,SUMPRODUCT(IFERROR({undrawn},0),IFERROR({ccf},0)),0)"
    total = f'IF(D{at}>0,SUMIFS({main},{main},">=0",{main},"<={LARGEST:.0E}"),0)'
    return {
        (row, 6): f"{{{total}{converted}}}" if row == 0 else total,
        (row, 9): f'IF(D{at}<>0,G{at}-H{at}+I{at},"")',
    }


_PLACES = {"first_row": "First row", "last_row": "Last row", "column": "Column number"}
_FACTORS = {"undrawn_column": "Plus column", "ccf_column": "Times column"}
TIES = Result(
    "input_sums",
    (
        Col("item", "Amount", width=14),
        *(Col(key, header, YEAR, 9) for key, header in (_PLACES | _FACTORS).items()),
        Col("on_sheet", "Sum on the sheet", MONEY, 20),
        Col("not_used", "Less rows that are not used", MONEY, 20),
        Col(
            "worked_out",
            "Plus amounts that are in a linked file, text, worked out, floored or from another table",
            MONEY,
            24,
        ),
        Col("expected", "Expected total", MONEY, 20),
    ),
    "A6",
    len(ITEMS),
    formulas={cell: text for row in range(len(ITEMS)) for cell, text in _formulas(row).items()},
)


def _cells(table: Table, name: str) -> Array:
    """A column's numbers as the sheet has them. A workbook that is made from a file has real numbers for its text."""
    source = table.sources[name]
    numbers = table.grid.columns[source.index].numbers.copy()
    if table.grid.from_file and not source.scaled:
        typed, rows = table.frame[name].to_numpy(), table.reader.span
        numbers[rows] = np.where(np.isnan(typed), numbers[rows], typed)
    return numbers


def add_ties(report: Report, listed: Listed) -> None:
    table, e = listed.table, listed.exposures
    first, last, used = int(table.rows[0]), int(table.rows[-1]), span_of(table.rows[listed.used])
    idle: Mask = np.zeros(table.grid.height, dtype=bool)
    idle[first : last + 1], idle[used] = True, False
    amounts = {"ead": e.ead, "drawn": e.drawn, "undrawn": listed.undrawn, "provision": e.provision}
    linked = "exposures" in report.request.linked
    sources = table.sources if linked or table.grid.height <= SHEET_ROWS else {}
    rows = []
    for item, title in ITEMS.items():
        row = {"item": title, "first_row": first + 1, "last_row": last + 1} | dict.fromkeys(_FACTORS, 0)
        name = item if item in sources or item not in ("ead", "drawn") else "drawn" if item == "ead" else "ead"
        if name not in sources or (item == "provision" and "provisions" in report.request.grids):
            rows.append(row | _NOT_ON_SHEET | {"worked_out": amounts[item].sum()})
            continue
        cells = _cells(table, name)
        sheet, plain = np.where((cells >= 0) & (cells <= LARGEST), cells, 0.0), ~np.isnan(cells[used])
        if name != item == "ead" and {"undrawn", "ccf"} <= sources.keys():
            converted = _cells(table, "undrawn") * _cells(table, "ccf")
            np.add(sheet, converted, out=sheet, where=np.isfinite(converted))
            row |= {f"{own}_column": sources[own].index + 1 for own in ("undrawn", "ccf")}
            plain &= (listed.undrawn == 0) | (~np.isnan(converted[used]) & (not sources["ccf"].scaled))
        elif name != item:
            plain &= listed.undrawn == 0
        if item == "ead":
            plain &= e.ead_change == 0
        on_sheet, not_used = sheet[first : last + 1].sum(), sheet[idle].sum()
        worked_out = (amounts[item] - sheet[used])[~plain].sum()
        row |= {"column": sources[name].index + 1, "on_sheet": on_sheet, "not_used": not_used}
        if linked:  # no formula reaches the file, so its sum is a value
            row |= dict.fromkeys(_FACTORS, 0) | {"column": -1, "on_sheet": 0}
            on_sheet, worked_out = np.float64(0), on_sheet + worked_out
        rows.append(row | {"worked_out": worked_out, "expected": on_sheet - not_used + worked_out})
    report.fill(TIES, dict(pd.DataFrame(rows).items()))  # not `add`, whose rows come too late for the checks
