"""From a table of defaults with sale prices or LGDs to cases, each with its outcome and its realised loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from lgd_core.dates import days
from lgd_core.defaults.basis import SUPPLIED, Basis
from lgd_core.defaults.endings import DATES, Endings, endings, last_day, numbers
from lgd_core.defaults.episodes import Outcome, merge, successors
from lgd_core.defaults.loss import YEAR
from lgd_core.defaults.open_cases import Course, doubts
from lgd_core.defaults.remarks import CURES_PAY_INTEREST, on_endings, on_ids
from lgd_core.defaults.sales import lgd_from_sales
from lgd_core.defaults.settings import LossSettings
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.labels import the_setting
from lgd_core.regression.terms import factorize

OpenCases = Literal["project", "to_date", "exclude"]
MOST_LOST_ON_A_CURE = 0.1
"""Where a table does not say how a default ended, one that lost no more than this may have been a cure."""


@dataclass(frozen=True)
class Cases:
    """One element for each row of the table. A case stands in the row of its first default, with the ending of its last."""

    used: Mask
    """The rows that hold a case and have no problem."""
    account: Ints
    followed: Mask
    """Defaults that a later one on the same account follows."""
    merged: Mask
    """Re-defaults that joined the default before them."""
    day: Array
    ending: Endings
    costs: Array
    lgd: Array
    """NaN while the case is open."""
    lgd_to_date: Array
    """What the table gives for an open case. Banks differ in what they mean by it, so it is never taken as final."""
    open_on: Array
    """The last day on which an open case was seen."""
    data_end: float
    course: Course
    """In days."""
    basis: Basis
    problems: tuple[RowProblem, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def open(self) -> Mask:
        return self.course.open

    def counted(self, rows: Mask, pool: Ints | None = None, open_cases: OpenCases = "project") -> Array:
        """The LGD with which each of these rows enters an average, floored at 0, or NaN. `pool` has their pools."""
        lgd, course = np.maximum(self.lgd[rows], 0), self.course.where(rows)
        if open_cases == "exclude":
            return lgd
        lgd = course.project(lgd, pool)
        final = course.open & ((course.age >= course.limit) | (open_cases == "to_date"))
        return np.where(final, np.fmax(lgd, self.lgd_to_date[rows]), lgd)

    def doubts(self, rows: Mask) -> list[str]:
        """Warnings on the projection of the open cases among these rows."""
        course, lgd = self.course.where(rows), np.maximum(self.lgd[rows], 0)
        found = doubts(course, lambda share: course.project(lgd, recent_share=share))
        if (self.lgd_to_date[rows] > 0).any() and (
            count := int((self.lgd_to_date[rows] > self.counted(rows) + 0.1).sum())
        ):
            found.append(
                f"{count:,} open cases show an lgd well above the loss that is expected of them. "
                "That is right if it counts all that is not yet recovered. "
                f"If it is money that is lost for good, change {the_setting('open_cases')} to to_date in the downturn "
                "job."
            )
        return found


def resolve(
    table: pd.DataFrame,
    settings: LossSettings | None = None,
    from_sales: bool | None = None,
    unusable: Sequence[RowProblem] = (),
    rates: Array | None = None,
    lgd_required: bool = True,
) -> Cases:
    """Merge the re-defaults, tell open cases from closed ones, and work out each closed one's LGD.

    The table has `lgd`, or `balance_at_default` and `sale_price`, and any of `loan_id`, `default_date` and the other
    OUTCOME_COLUMNS. `from_sales` works out an LGD that is not given, and is on if there are sale prices. `unusable` are
    the rows that the caller could not read. `rates` are the rows' own discount rates. Unless `lgd_required`, a closed
    case with no LGD is left out without counting as a fault.
    """
    settings = settings or LossSettings()
    from_sales = "sale_price" in table if from_sales is None else from_sales
    day, balance, given = (numbers(table, name) for name in ("default_date", "balance_at_default", "lgd"))
    left_out = ~_sound([RowProblem("", "", np.zeros(len(day), dtype=bool)), *(p for p in unusable if not p.fault)])
    account, following, repeated = _accounts(table, day, left_out)
    problems = [*unusable, RowProblem("loan_id", "a duplicate of an earlier row with the same default date", repeated)]
    data_end = _data_end(table, settings, _sound(problems))
    late = day > data_end
    copied = _copied(table, following)
    own = endings(table, data_end, from_sales, settings.sale_without_repossession == "forced_sale", copied)
    given = np.where(copied, 0.0, given)
    problems += own.problems

    # A row that is not a default of its own gets an account of its own, and so joins nothing.
    apart = np.where(repeated | late, account.max(initial=0) + 1 + np.arange(len(day)), account)
    harmless = ~own.repossessed & ~(given > MOST_LOST_ON_A_CURE)
    curable = (own.outcome == Outcome.cured) | ((own.outcome == Outcome.closed) & harmless)
    cure_day = np.where(curable, np.fmax(own.end_day, day), np.nan)
    joined = merge(apart, day, cure_day, (own.outcome == Outcome.open) & harmless, settings.merge_months)
    first, last = joined.first[joined.case], joined.last[joined.case]
    merged, is_last = first != np.arange(len(day)), last == np.arange(len(day))
    ending = own.take(last)

    def over_case(values: Any) -> Any:
        return np.bincount(joined.case, values)[joined.case]

    # A merged case loses the money that its defaults lost, over the exposure of its first.
    size = np.nan_to_num(balance / np.where(balance[first] > 0, balance[first], np.nan), nan=1.0)
    supplied = over_case(np.where(is_last, given, np.nan_to_num(given)) * size)
    costs = numbers(table, "costs")
    costs = np.where(over_case(~np.isnan(costs)) > 0, over_case(np.nan_to_num(costs)), np.nan)
    rate = np.full(len(day), settings.discount_rate) if rates is None else rates
    worked = np.where(ending.outcome == Outcome.cured, 0.0, np.nan)
    if from_sales:
        wanted = np.isnan(supplied) & ~merged
        worked, lacking = lgd_from_sales(table, settings, rate, ending, costs, last, wanted)
        problems += lacking
    lgd = np.where(np.isnan(supplied), worked, supplied)

    # A repossession whose loss is not known is projected too, or the cures would be left on their own.
    is_open = (ending.outcome == Outcome.open) | (
        np.isnan(lgd) & (ending.repossessed | (ending.outcome == Outcome.removed))
    )
    problems.append(
        RowProblem(
            "lgd",
            "but it is required" if lgd_required else "not known",
            np.isnan(lgd) & ~is_open & ~merged & (not from_sales),
            lgd_required,
        )
    )
    last_seen = np.fmin(numbers(table, "open_on")[last], ending.end_day)
    open_on = np.where(is_open, np.fmin(last_seen, data_end), np.nan)
    ending = replace(
        ending,
        outcome=np.where(is_open, Outcome.open, ending.outcome),
        end_day=np.where(is_open, np.nan, ending.end_day),
    )
    problems = [
        RowProblem("default_date", "after the data's end", late, False),
        *problems,
        RowProblem("loan_id", "that of a re-default, which is merged into the default before it", merged, False),
        RowProblem("loan_id", "one of whose re-defaults cannot be used", over_case(~_sound(problems)) > 0),
    ]
    used = _sound(problems)
    basis = _basis(
        table, settings, rate, costs, used & ~is_open & np.isnan(supplied) & from_sales, used & ~np.isnan(supplied)
    )
    cases = Cases(
        used,
        account,
        following >= 0,
        merged,
        day,
        ending,
        costs,
        np.where(is_open, np.nan, lgd),
        np.where(is_open, supplied, np.nan),
        open_on,
        data_end,
        _course(day, ending, open_on, used, settings),
        basis,
        tuple(problem for problem in problems if problem.rows.any()),
    )
    again = used & (following[last] >= 0) & ~late[following[last]] & ~repeated[following[last]]
    notes, warnings = on_endings(table, settings, ending, cases.course.where(used), used, data_end, from_sales)
    if "loan_id" in table:
        undated = again & curable[last] & np.isnan(own.end_day[last])
        warnings += on_ids(table["loan_id"], again & ~curable[last], undated)
    if from_sales and rate.any() and settings.cure_loss == "none" and not basis.unknown:
        notes.append(CURES_PAY_INTEREST)
    return replace(cases, notes=tuple(notes), warnings=tuple(warnings))


def _sound(problems: Sequence[RowProblem]) -> Mask:
    return ~np.any([problem.rows for problem in problems], axis=0)


def _accounts(table: pd.DataFrame, day: Array, left_out: Mask) -> tuple[Ints, Ints, Mask]:
    """A number for each account, each default's successor on it, and the rows that repeat an earlier one."""
    rows = len(table)
    if "loan_id" not in table or table["loan_id"].is_unique:
        return np.arange(rows), np.full(rows, -1), np.zeros(rows, dtype=bool)
    account = factorize(table["loan_id"])[0]
    account = np.where((account < 0) | left_out, rows + np.arange(rows), account)
    alike = {name: numbers(table, name) for name in ("default_date", "balance_at_default", "sale_price", "lgd")}
    return account, successors(account, day), pd.DataFrame({"account": account, **alike}).duplicated().to_numpy()


def _copied(table: pd.DataFrame, following: Ints) -> Mask:
    """The defaults that only repeat their account's later ending, as files do that join it on by the id."""

    def same(name: str, blank: bool = False) -> Mask:
        values = numbers(table, name)
        return (values == values[following]) | (blank & np.isnan(values) & np.isnan(values[following]))

    day = numbers(table, "default_date")
    sale = same("sale_price") & (numbers(table, "sale_price") > 0) & same("sale_date", True)
    return (
        (following >= 0)
        & (day < day[following])
        & (sale | (same("closure_date") & same("lgd") & same("sale_price", True)))
    )


def _data_end(table: pd.DataFrame, settings: LossSettings, sound: Mask) -> float:
    if settings.data_end:
        return float(days(settings.data_end))
    events = np.concatenate([numbers(table, name)[sound] for name in ("open_on", *DATES)])
    return last_day(numbers(table, "default_date")[sound], events)


def _course(day: Array, ending: Endings, open_on: Array, used: Mask, settings: LossSettings) -> Course:
    """A date that the table lacks is taken from the typical case that has it."""
    is_open, taken = ending.outcome == Outcome.open, ending.repossessed
    age = np.maximum(np.where(is_open, np.nan_to_num(open_on - day), ending.end_day - day), 0)
    for kind in (taken, ~taken):
        dated = age[used & kind & ~is_open & ~np.isnan(age)]
        age[kind & np.isnan(age)] = np.median(dated) if len(dated) else np.inf
    since = np.where(taken, np.maximum(ending.repossession_day - day, 0), np.nan)
    if (timed := used & ~np.isnan(since)).any():
        lags = (age - since)[timed & ~is_open & np.isfinite(age)]
        guess = np.maximum(age - (np.median(lags) if len(lags) else 0), 0)
        since = np.where(taken & np.isnan(since), np.where(np.isfinite(age), guess, 0), since)
    elif not (used & is_open & ~taken).any():  # or else no stage can be told at an open case's age, and there is one
        since = np.where(taken, 0.0, np.nan)
    return Course(age, is_open, since, settings.max_workout_months * YEAR / 12, day)


def _basis(
    table: pd.DataFrame, settings: LossSettings, rate: Array, costs: Array, worked: Mask, supplied: Mask
) -> Basis:
    found = Basis()
    if worked.any():
        assumed = settings.cost_of_price or settings.cost_of_balance or settings.cost_fixed
        found |= Basis.of(bool(rate[worked].any()), bool(assumed or (costs[worked] > 0).any()), settings.lgd_definition)
    if supplied.any():
        found |= Basis.parse(table["lgd_basis"][supplied].unique()) if "lgd_basis" in table else SUPPLIED
    return found
