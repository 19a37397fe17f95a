"""Read a price index and a problem-loan series, and refit the put's volatilities and correlation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lgd_core.errors import FitError
from lgd_core.labels import the_setting
from lgd_core.provisions.calibration import Calibration, History, calibrate
from lgd_core.provisions.parameters import OWN
from lgd_core.regression.terms import level_key
from lgd_core.series import Series
from xladdin.cells import InputError
from xladdin.engine.layout import COUNT, FINE_PERCENT, Col, Result, Sheet
from xladdin.engine.report import Report
from xladdin.jobs.provisions.book import Lacking
from xladdin.tables.dates import to_dates
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field
from xladdin.tables.loans import read_index
from xladdin.tables.options import ReadOptions
from xladdin.tables.series import Fault, SeriesTable, read_series

PROBLEM_LOANS = Field(
    "problem_loans",
    "number",
    ("problem_loan_ratio", "classified_loan_ratio", "delinquency_ratio", "npl_ratio", "default_rate", "ratio"),
)
RESULT = Result(
    "refit",
    (
        Col("parameter", "Parameter", width=18),
        Col("estimate", "Estimate", FINE_PERCENT, 11),
        Col("low_95", "95% from", FINE_PERCENT, 11),
        Col("high_95", "95% to", FINE_PERCENT, 11),
        Col("changes", "Changes", COUNT, 10),
        Col("months_per_change", "Months per change", COUNT, 19),
        Col("first_month", "First month", width=14),
        Col("last_month", "Last month", width=14),
    ),
    height=len(OWN),
)
SHEET = Sheet(
    "Refit",
    "The put's volatilities and correlation, estimated from your price index and problem-loan ratio. "
    "If this sheet is empty, the Summary says what it needs.",
    (RESULT,),
)


@dataclass(frozen=True)
class Source:
    """The columns of a table that hold one kind of series."""

    name: str
    table: SeriesTable
    columns: tuple[int, ...]
    series: Series
    faults: tuple[Fault, ...]

    @classmethod
    def of(cls, name: str, table: SeriesTable, columns: tuple[int, ...], field: str) -> Source:
        # A level that is dated at a month's end belongs to that month, even if the year or quarter ends in another.
        if table.months is None and (pd.DatetimeIndex(to_dates(table.days)).day >= 25).all():
            table = replace(table, months=0)
        series, faults = table.series(columns, field, positive=True)
        return cls(name, table, columns, series, tuple(faults))

    def refuse_faults(self, share: float = 0.0) -> None:
        if len({fault.row for fault in self.faults}) > share * len(self.table.days):
            fault = self.faults[0]
            raise InputError(f"{self.table.grid.address(fault.row, fault.column)}: {fault.sentence}", fault.code)

    def history(self, region: str | None) -> History:
        series, code = self.series, 0
        if len(series.regions) > 1:
            known = list(map(level_key, series.regions))
            if not region or level_key(region) not in known:
                raise Lacking(
                    f"one series, since the {self.name} holds several ({series.region_list})"
                    + (f' and none is "{region}"' if region else "")
                )
            code = known.index(level_key(region))
        own = series.region == code
        # A value that holds until the next one was seen on its first day, and any other closes its period.
        whole = series.last_day[own][-1] > series.first_day[own][-1]
        return History.of(self.name, (series.last_day if whole else series.first_day)[own], series.values[own])


def read_prices(grid: Grid, options: ReadOptions, region: str | None) -> Source:
    index = read_index(grid, options, [region] if region else [])
    return Source.of("price index", index.table, index.columns, "hpi")


def read_problem_loans(grid: Grid, options: ReadOptions) -> Source:
    table = read_series(grid, options)
    return Source.of("problem-loan ratio", table, tuple(table.choose(PROBLEM_LOANS)), PROBLEM_LOANS.name)


def estimates(fit: Calibration) -> Iterator[dict[str, Any]]:
    for name in OWN.values():
        own = getattr(fit, name)
        (first, last), count = own.changes.span, len(own.changes.values)
        data = {"changes": count, "months_per_change": own.changes.step, "first_month": first, "last_month": last}
        yield {"parameter": name, "estimate": own.value, "low_95": own.low, "high_95": own.high, **data}


def refit(report: Report) -> Calibration:
    request = report.request
    region, sources = request.settings["region"], {}
    if "hpi" in request.grids:
        sources["hpi"] = read_prices(request.grids["hpi"], request.options("hpi"), region)
    if "problem_loans" in request.grids:
        sources["problem_loans"] = read_problem_loans(request.grids["problem_loans"], request.options("problem_loans"))
    for name, source in sources.items():
        source.refuse_faults(request.settings["max_set_aside"])
        report.account_series(name, source.table, source.columns, source.series, source.faults)
    wanted = {
        "hpi": "a price index (the Index sheet, or --hpi)",
        "problem_loans": "a problem-loan ratio (the Problem loans sheet, or --problem-loans)",
    }
    if lacking := [text for name, text in wanted.items() if name not in sources]:
        raise Lacking(" and ".join(lacking))
    try:
        fit = calibrate(*(source.history(region) for source in sources.values()))
    except Lacking as error:
        raise Lacking(f"{the_setting('region')} to name {error}") from None
    except FitError as error:
        raise Lacking(f"other series. {str(error).rstrip('.')}") from None
    report.warnings += fit.warnings
    for row in estimates(fit):
        report.add(RESULT, row)
    return fit
