"""How the book's collateral put responds to its inputs, and what it has assumed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lgd_core.capital import AssetClass
from lgd_core.domains import Mask
from lgd_core.labels import the_setting
from lgd_core.provisions.book import UNSECURED, sensitivity
from lgd_core.provisions.collateral_put import PutParameters
from xladdin.engine.layout import MONEY, RATIO, Chart, Col, Result, Sheet
from xladdin.engine.report import Report
from xladdin.jobs.provisions.book import Exposures
from xladdin.jobs.provisions.formats import CHANGE, money

_STEPS = {
    "ltv_change": (-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3, 0.4, 0.5),
    "factor": (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.25),
    "correlation": (-1.0, -0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0),
}


def _sensitivity(name: str, step: Col, row: int, heading: str, *more: Col) -> tuple[Result, Chart]:
    columns = (
        step,
        money("secured", "Put, secured"),
        money("unsecured", "Put, unsecured"),
        money("put", "Put, all loans"),
        Col("change", "Change", CHANGE, 10),
        *more,
    )
    lines = ("secured", *(column.key for column in more)) if more else ("put",)
    unit = "Amount" if more else "Put, all loans"
    chart = Chart(heading, "line", name, step.key, lines, step.header, unit, f"H{row - 1}", step.format, MONEY)
    return Result(name, columns, f"A{row}", len(_STEPS[step.key]), heading), chart


_SENSITIVITIES = (
    _sensitivity(
        "by_ltv",
        Col("ltv_change", "Relative change in LTV", "+0%;-0%;0%", 23),
        6,
        "Sensitivity to LTV",
        money("uncovered_el", "EL as in table A3"),
    ),
    _sensitivity(
        "by_volatility",
        Col("factor", "Volatility, as a multiple of that in use", RATIO, 23),
        24,
        "Sensitivity to the volatility of collateral and recoveries",
    ),
    _sensitivity(
        "by_correlation", Col("correlation", "Correlation ρ", RATIO, 23), 42, "Sensitivity to the correlation"
    ),
)
SHEET = Sheet(
    "Sensitivities",
    "The book's collateral put, with one input changed at a time. A change of +10% takes an LTV of 80% to 88%.",
    tuple(result for result, _ in _SENSITIVITIES),
    tuple(chart for _, chart in _SENSITIVITIES),
)


def sensitivities(exposures: Exposures, used: Mask, chosen: Sequence[PutParameters]) -> list[tuple[Result, Any]]:
    """Each row of the sheet, with its table."""
    totals = sensitivity(exposures, used, chosen)
    base, rows = totals()["put"], []
    for result in SHEET.results:
        varied = result.columns[0].key
        for step in _STEPS[varied]:
            own = totals(**{varied: step})
            if varied != "ltv_change":
                del own["uncovered_el"]
            rows.append((result, own | {varied: step, "change": own["put"] / base - 1 if base else np.nan}))
    return rows


def remark(report: Report, exposures: Exposures, used: Mask, chosen: Sequence[PutParameters], basis: str) -> None:
    """Say what the put and the expected loss have assumed."""
    settings, unsecured = report.request.settings, exposures.baseline == UNSECURED

    def count(rows: Mask) -> int:
        return int((rows & used).sum())

    if n := count(unsecured & (exposures.asset_class == int(AssetClass.mortgage))):
        report.warnings.append(f"Mortgages that are valued as unsecured loans, with no LTV: {n:,}. Give each its ltv.")
    table = exposures.book.table
    for name, source in table.sources.items():
        if "%" in source.title and not source.scaled:
            report.warnings.append(
                f'{table.grid.address(table.header_row, source.index)}: "{source.title}" is read as fractions, so 0.5 '
                f"is 50%. If 0.5 means 0.5%, add {name} to {the_setting('percent_columns')}."
            )
    if n := count(exposures.ltv > 3):
        report.warnings.append(f"Loans with an LTV over 300%: {n:,}. Check that ltv is a fraction, such as 0.8.")
    if count(unsecured) and settings["unsecured_vol"] is None and settings["refit_for"] != "unsecured":
        report.notes.append(
            "The HKMA's memorandum gives no volatility of recovery rates, so unsecured loans borrow the "
            "parameters of other secured loans (table A2). To use your own, fill in "
            f"{the_setting('unsecured_vol')}."
        )
    if n := count(np.isnan(exposures.lgd) & np.isnan(exposures.elbe) & (unsecured | (basis == "put"))):
        report.notes.append(
            f"Loans with no lgd: {n:,}. Their Basel EL takes the uncovered share of the loan as the LGD, as the "
            "HKMA's table A3 does."
        )
    if n := count((exposures.pd == 1) & ~unsecured):
        report.notes.append(
            f"Secured loans in default: {n:,}. The put was made for performing loans, and takes no discount for a forced sale."
        )
    if chosen[0].horizon != 1:
        report.notes.append(
            f"The put's PD over {chosen[0].horizon:g} years is 1 − (1 − pd)^{chosen[0].horizon:g}. Basel EL stays at one year."
        )
