"""Read the loan list, and work out its IRB capital."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lgd_core import capital
from lgd_core.capital.regimes import Status
from lgd_core.domains import NON_NEGATIVE, RATE, YEARS, Array, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.portfolio.distribution import Book
from lgd_core.portfolio.first_passage import VOLATILITY
from lgd_core.regression.terms import factorize
from xladdin.cells import InputError
from xladdin.jobs.declare import Input
from xladdin.jobs.report import Report
from xladdin.tables.headers import Field, find_header, key
from xladdin.tables.records import Table

FIELDS = (
    Field("loan_id", "label", ("id", "loan", "exposure_id", "account", "account_id", "facility_id")),
    Field("pd", "number", ("probability_of_default",), (0, 1)),
    Field("lgd", "number", ("loss_given_default", "final_lgd", "downturn_lgd", "predicted_lgd"), (0, 2)),
    Field("ead", "number", ("exposure", "exposure_at_default", "exposure_value", "face")),
    Field("risk_class", "label"),
    Field("asset_class", "label", ("exposure_class", "irb_class")),
    Field("pool", "label", ("segment", "pool_id", "pool_name")),
    Field("obligor_id", "label", ("obligor", "borrower_id", "customer_id", "counterparty_id")),
    Field("drawn", "number", ("drawn_amount", "drawn_balance", "on_balance")),
    Field("undrawn", "number", ("undrawn_amount", "undrawn_limit", "off_balance")),
    Field("ccf", "number", ("credit_conversion_factor", "conversion_factor"), (0, 2)),
    Field("elbe", "number", ("best_estimate_el", "beel"), (0, 2)),
    Field("maturity", "number", ("maturity_years", "effective_maturity")),
    Field("turnover", "number", ("annual_sales", "annual_turnover")),
    Field("defaulted", "flag", ("default", "default_flag", "in_default", "is_defaulted")),
    Field("drift", "number", ("asset_drift",), (RATE.low, RATE.high)),
    Field("vol", "number", ("asset_vol", "asset_volatility"), (0, VOLATILITY.high)),
)
EXPOSURES = Input(
    "exposures",
    "Exposures",
    "The loans, each with pd, lgd, and ead or drawn, undrawn and ccf. A pd of 1 marks a loan in default.",
    tuple(field.name for field in FIELDS),
    True,
    lambda grid: find_header(grid, FIELDS[1:2], {}) is not None,
)
_MOST_CLASSES = 1000


@dataclass(frozen=True)
class Exposures:
    table: Table
    ead: Array
    used: Mask
    performing: Mask
    risk_class: Ints
    """A place in `classes`. Those that hold performing loans come first."""
    classes: list[str]
    asset_class: Ints
    """−1 where it is not known."""

    def numbers(self, name: str) -> Array:
        return numbers(self.table, name)

    @property
    def simulated_classes(self) -> list[str]:
        return self.classes[: self.risk_class[self.performing].max() + 1]

    @property
    def book(self) -> Book:
        rows, obligor = self.performing, None
        if "obligor_id" in self.table.frame:
            codes = pd.factorize(self.table.frame["obligor_id"][rows])[0]
            obligor = np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)
        return Book(self.ead[rows], self.numbers("pd")[rows], self.numbers("lgd")[rows], self.risk_class[rows], obligor)

    @property
    def elbe(self) -> Array:
        elbe = self.numbers("elbe")
        return np.where(np.isnan(elbe), self.numbers("lgd"), elbe)


def numbers(table: Table, name: str) -> Array:
    return table.frame[name].to_numpy(dtype=float) if name in table.frame else np.full(len(table), np.nan)


def labels(table: Table, *names: str) -> "pd.Series[Any]":
    """In each row, the first of these columns that is filled."""
    found = pd.Series(None, index=table.frame.index, dtype=object)
    for name in reversed(names):
        if name in table.frame:
            found = pd.Series(np.where(table.frame[name].isna(), found, table.frame[name]), dtype=object)
    return found


def _ead(table: Table) -> tuple[Array, list[RowProblem]]:
    if "ead" not in table.frame and "drawn" not in table.frame:
        raise InputError(f"{table.grid.place} has no column ead, nor drawn. Add one, or map one of your headers to it.")
    given, drawn, undrawn, ccf = (numbers(table, name) for name in ("ead", "drawn", "undrawn", "ccf"))
    worked, undrawn = np.isnan(given), np.nan_to_num(undrawn)
    problems = [
        RowProblem("ead" if "ead" in table.frame else "drawn", "but an exposure is required", worked & np.isnan(drawn)),
        RowProblem("undrawn", "so the loan needs a ccf or an ead", worked & (undrawn > 0) & np.isnan(ccf)),
    ]
    for name, values in (("ead", given), ("drawn", drawn), ("undrawn", undrawn)):
        problems.append(RowProblem(name, "but must be from 0 to 1e18", (values < 0) | (values > 1e18)))
    with np.errstate(over="ignore"):
        return np.where(worked, drawn + undrawn * np.nan_to_num(ccf), given), problems


def read_exposures(report: Report) -> Exposures:
    table = report.request.table("exposures", FIELDS)
    if {"pd", "defaulted"} <= set(table.frame):
        flagged = np.where(numbers(table, "defaulted") == 1, 1.0, numbers(table, "pd"))
        table = replace(table, frame=table.frame.assign(pd=flagged))
    table = table.requiring(("pd", "lgd"))
    ead, problems = _ead(table)
    for name, domain in (("maturity", YEARS), ("turnover", NON_NEGATIVE), ("vol", VOLATILITY)):
        problems.append(RowProblem(name, f"but must be {domain}", ~domain.or_absent().holds(numbers(table, name))))
    defaulted = numbers(table, "pd") == 1
    if report.request.settings["mode"] != "default_only":
        above = (numbers(table, "lgd") > 1) & ~defaulted
        problems.append(RowProblem("lgd", "but a loan that is valued cannot lose more than its face", above))
    used = report.account("exposures", table, [*table.problems, *problems], ead).used
    performing = used & ~defaulted
    if not ead[performing].sum() > 0:
        raise InputError(f"{table.grid.place} has no loan with a pd below 1 and an exposure above 0 to simulate.")
    if "loan_id" in table.frame and (again := (ids := table.frame["loan_id"]).duplicated() & ids.notna() & used).any():
        repeat = RowProblem("loan_id", "as in an earlier row", again.to_numpy())
        report.warnings.append(f"{table.describe(repeat)} Each row counts as a loan.")

    named = labels(table, "risk_class", "pool", "asset_class")
    codes, names = factorize(pd.Series(np.where(named.isna(), "Unclassified" if named.any() else "All", named)))
    order = pd.unique(np.concatenate([codes[performing], codes[used]]))
    if len(order) > _MOST_CLASSES:
        raise InputError(
            f"{table.grid.place} has {len(order):,} risk classes, and the most is {_MOST_CLASSES:,}. Add a coarser risk_class column."
        )
    place = np.full(len(names), -1)
    place[order] = np.arange(len(order))
    kinds, spellings = factorize(labels(table, "asset_class"))
    known = {key(member.name): int(member) for member in capital.AssetClass}
    asset_class = np.array([*(known.get(key(name), -1) for name in spellings), -1])[kinds]
    return Exposures(table, ead, used, performing, place[codes], [names[i] for i in order], asset_class)


def irb_capital(report: Report, loans: Exposures) -> Array:
    """In money, for each row. NaN where it cannot be worked out, so that no total is short of a loan."""
    regime = capital.REGIMES.get(report.request.settings["regime"], capital.BARE)
    pd_, result = loans.numbers("pd"), np.full(len(loans.used), np.nan)
    if "asset_class" not in loans.table.frame:
        report.notes.append("IRB capital needs an asset_class column in the exposures.")
        return result
    floored = np.maximum(pd_, regime["pd_floor_corporate"])
    tiny = (loans.asset_class == capital.AssetClass.corporate) & (floored > 0) & (floored < 1e-5)
    rows = loans.used.copy()
    for problem in (
        RowProblem("asset_class", f"not one of {', '.join(capital.AssetClass.__members__)}", loans.asset_class < 0),
        RowProblem("pd", "too low for the corporate formula without a regime's floor", tiny),
    ):
        if (lacking := problem.rows & rows).any():
            place = loans.table.describe(RowProblem(problem.column, problem.reason, lacking))
            report.warnings.append(f"{place} Such a loan is simulated, but its IRB capital and the totals are blank.")
            rows &= ~lacking
    maturity = np.nan_to_num(loans.numbers("maturity"), nan=2.5)
    inputs = (pd_, loans.numbers("lgd"), loans.asset_class, loans.elbe, maturity, loans.numbers("turnover"))
    result[rows] = capital.assess(regime, *(v[rows] for v in inputs)).risk_weight / 12.5 * loans.ead[rows]
    if regime.name:
        doubtful = any(value.status == Status.unconfirmed for value in regime.values.values())
        report.notes.append(
            f"IRB capital is 8% of RWA under {regime.title}, loan by loan, with the LGD floors of unsecured loans. The capital template adds collateral and the floors on a whole book."
            + (" Some of the regime's values are unconfirmed: LGD_REGIME lists them." if doubtful else "")
        )
    return result
