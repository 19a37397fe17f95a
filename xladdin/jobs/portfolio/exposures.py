"""Read the loan list, and work out its IRB capital."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core import capital
from lgd_core.capital.regimes import Status
from lgd_core.domains import NON_NEGATIVE, RATE, YEARS, Array
from lgd_core.errors import RowProblem
from lgd_core.portfolio.first_passage import VOLATILITY
from lgd_core.portfolio.loans import Loans
from lgd_core.regression.terms import factorize
from xladdin.cells import InputError
from xladdin.engine.declare import Input
from xladdin.engine.report import Report
from xladdin.engine.row_basis import listed_basis
from xladdin.jobs.portfolio.regulatory import Regulatory, as_capital_reads
from xladdin.tables.basis import LGD_BASIS
from xladdin.tables.exposures import (
    NOT_A_CLASS,
    Reading,
    beside_scores,
    check_columns,
    common,
    read_asset_class,
    read_ead,
    read_pd,
)
from xladdin.tables.headers import Field, field_names, find_header
from xladdin.tables.records import Table

FIELDS = (
    *common("loan_id", "pd", "lgd", "ead"),
    Field("risk_class", "label"),
    *common(
        "asset_class", "pool", "obligor_id", "drawn", "undrawn", "ccf", "elbe", "maturity", "turnover", "defaulted"
    ),
    Field("drift", "number", ("asset_drift",), (RATE.low, RATE.high)),
    Field("vol", "number", ("asset_vol", "asset_volatility"), (0, VOLATILITY.high)),
    LGD_BASIS,
)
EXPOSURES = Input(
    "exposures",
    "Exposures",
    "The loans, each with pd, lgd, and ead or drawn, undrawn and ccf. A pd of 1 marks a loan in default.",
    field_names(FIELDS),
    True,
    lambda grid: find_header(grid, common("pd"), {}) is not None,
)
_MOST_CLASSES = 1000


@dataclass(frozen=True, kw_only=True)
class Exposures(Loans):
    table: Table
    regulatory: Regulatory


def labels(table: Table, *names: str) -> pd.Series:
    """In each row, the first of these columns that is filled."""
    found = pd.Series(None, index=table.frame.index, dtype=object)
    for name in reversed(names):
        if name in table.frame:
            found = pd.Series(np.where(table.frame[name].isna(), found, table.frame[name]), dtype=object)
    return found


def read_exposures(report: Report) -> Exposures:
    request = report.request
    table = request.table("exposures", beside_scores(FIELDS, request.grids["exposures"], request.options("exposures")))
    check_columns(table)
    regulatory = as_capital_reads(report, table)
    if (modelled := ~np.isnan(regulatory.modelled_lgd)).any():
        lgd = np.where(modelled, regulatory.modelled_lgd, table.numbers("lgd"))
        table = replace(table, frame=table.frame.assign(lgd=lgd, elbe=regulatory.elbe))
    table = table.requiring(["lgd"])
    reading = Reading(table, list(table.problems))
    pd_, ead = read_pd(reading), read_ead(reading)
    for name, domain in (("maturity", YEARS), ("turnover", NON_NEGATIVE), ("vol", VOLATILITY)):
        reading.numbers(name, domain)
    defaulted = pd_ == 1
    if report.request.settings["mode"] != "default_only":
        above = (table.numbers("lgd") > 1) & ~defaulted
        reading.fault("lgd", "but a loan that is valued cannot lose more than its face", above)
    used = report.account("exposures", table, reading.problems, ead).used
    performing = used & ~defaulted
    if not ead[performing].sum() > 0:
        raise InputError(f"{table.grid.place} has no loan with a pd below 1 and an exposure above 0 to simulate.")
    listed_basis(report, table, used & ~modelled).take(used & ~modelled).state(report)
    if regulatory.basis:
        regulatory.basis.state(report)
    if (again := reading.repeats("loan_id") & used).any():
        repeat = RowProblem("loan_id", "as in an earlier row", again)
        report.warnings.append(f"{table.describe(repeat)} Each row counts as a loan. Remove any that is a copy.")

    named = labels(table, "risk_class", "pool", "asset_class")
    codes, names = factorize(pd.Series(np.where(named.isna(), "Unclassified" if named.any() else "All", named)))
    order = pd.unique(np.concatenate([codes[performing], codes[used]]))
    if len(order) > _MOST_CLASSES:
        raise InputError(
            f"{table.grid.place} has {len(order):,} risk classes, and the most is {_MOST_CLASSES:,}. Add a coarser risk_class column."
        )
    place = np.full(len(names), -1)
    place[order] = np.arange(len(order))
    columns = {name: table.numbers(name) for name in ("lgd", "elbe", "maturity", "turnover", "drift", "vol")}
    classes, obligor = [names[i] for i in order], None
    if "obligor_id" in table.frame:
        obligor = pd.factorize(table.frame["obligor_id"][performing])[0]
        obligor = np.where(obligor < 0, obligor.max() + np.cumsum(obligor < 0), obligor)
    return Exposures(
        pd_,
        ead,
        used,
        place[codes],
        classes,
        read_asset_class(reading),
        columns,
        obligor,
        table=table,
        regulatory=regulatory,
    )


def irb_capital(report: Report, loans: Exposures) -> Array:
    regime = capital.REGIMES.get(report.request.settings["regime"], capital.BARE)
    if "asset_class" not in loans.table.frame:
        report.notes.append("IRB capital needs an asset_class column in the exposures.")
        return np.full(len(loans.used), np.nan)
    rows = loans.used.copy()
    for problem in (
        RowProblem("asset_class", NOT_A_CLASS, loans.asset_class < 0),
        RowProblem("pd", "too low for the corporate formula without a regime's floor", loans.too_low_for_irb(regime)),
    ):
        if (lacking := problem.rows & rows).any():
            place = loans.table.describe(RowProblem(problem.column, problem.reason, lacking))
            report.warnings.append(
                f"{place} Such a loan is simulated, but its IRB capital and the totals are blank. "
                "Correct the row to get them."
            )
            rows &= ~lacking
    if regime.name:
        doubtful = any(value.status == Status.unconfirmed for value in regime.values.values())
        report.notes.append(
            f"IRB capital is 8% of RWA under {regime.title}, as in the capital template before its output floor and any override of the regime."
            + (" Some of the regime's values are unconfirmed: LGD_REGIME lists them." if doubtful else "")
        )
    whole = loans.regulatory.capital
    if alone := int((rows & np.isnan(whole)).sum()):
        report.notes.append(
            f"The capital template would not take {alone:,} of these loans, so their IRB capital is the formula's alone, with no SME factor, collateral or floor on the whole book. {loans.regulatory.refusal}".strip()
        )
    return np.where(rows & ~np.isnan(whole), whole, loans.irb_capital(regime))
