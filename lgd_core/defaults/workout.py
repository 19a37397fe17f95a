"""Realised LGD from discounted cash flows (EBA/GL/2017/16, paragraphs 101 and 131 to 160). Dates are days since 1970."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lgd_core.dates import months_later, sort_key
from lgd_core.defaults.episodes import merge, successors
from lgd_core.defaults.loss import YEAR, discount
from lgd_core.defaults.open_cases import RECENT_SHARE, Course
from lgd_core.domains import Array, Floats, Ints, Mask, refuse

_BLOCK = 1 << 15  # flows at a time, so that the intermediate arrays stay in the processor's cache


class Flow(IntEnum):
    collateral = 0
    obligor = 1
    cost = 2
    drawing = 3


class Fate(IntEnum):
    """What became of a cash flow."""

    used = 0
    before_default = 1
    after_end = 2


def workout_lgd(ead: Floats, default_day: Floats, days: Array, amounts: Array, rate: Floats) -> Floats:
    """1 − PV(amounts) / EAD on actual/365, with recoveries positive and costs negative. It is not floored or capped."""
    refuse(default_day > days.min(), f"A cash flow on {np.datetime64(int(days.min()), 'D')} is before default_date.")
    years = (days - np.expand_dims(default_day, -1)) / YEAR
    return 1 - np.sum(amounts * discount(np.expand_dims(rate, -1), years), axis=-1) / ead


@dataclass(frozen=True)
class Defaults:
    loan: Ints
    """Numbered from 0. A loan may default again after a cure."""
    pool: Ints
    day: Array
    ead: Array
    rate: Array
    cure_day: Array
    """NaN without a cure."""
    cure_balance: Array
    """NaN stands for the EAD less the recoveries and plus the drawings until then."""
    close_day: Array
    """NaN while the case is open."""
    unfinished: Mask | None = None
    """Those that left the data on their `close_day` with their loss still unknown. They are open as of that day."""


@dataclass(frozen=True)
class Flows:
    loan: Ints
    """Each must be among the loans of the defaults."""
    day: Array
    amount: Array
    """Money in is positive, and money out is negative."""
    kind: Ints


@dataclass(frozen=True)
class Rules:
    data_end: float
    max_months: int = 60
    merge_months: int = 9
    drawings_in_exposure: bool = False
    cut_flows: bool = False
    """True to leave out what happened after `max_months`. Otherwise that period only ends the projection of an open case."""


@dataclass(frozen=True)
class Workouts:
    """One element for each case, which is a default together with the re-defaults that were merged into it."""

    first: Ints
    """The case's first row among the defaults."""
    pool: Ints
    exposure: Array
    collateral: Array
    obligor: Array
    costs: Array
    """With the drawings, unless those are part of the exposure."""
    notional: Array
    """The balance at a cure. Like the three before, it is a present value at default."""
    cured: Mask
    open: Mask
    years: Array
    """Time in default, so far for an open case."""
    outstanding: Array
    """By case and whole year in default, the share of the exposure that has not been recovered."""
    max_years: float
    fate: Ints
    """For each flow."""
    balance: Array | None = None
    """Like `outstanding`, but the EAD less recoveries and plus drawings, with no discounting and no costs."""
    rate: Array | None = None
    ead: Array | None = None
    day: Array | None = None
    recovered: Array | None = None
    """By pool and day in default: the shares of EAD recovered until then, added up over the cases still in default."""

    @property
    def course(self) -> Course:
        return Course(
            np.rint(self.years * YEAR), self.open, np.full(len(self.open), np.nan), self.max_years * YEAR, self.day
        )

    @property
    def lgd(self) -> Array:
        """On the flows to date, and not floored."""
        return 1 + (self.costs - self.collateral - self.obligor - self.notional) / self.exposure


def overlapping(loan: Ints, day: Array, cure_day: Array, close_day: Array | None = None) -> Mask:
    """The defaults whose flows cannot be told from those of the one before, which ran on past their start.

    With `close_day`, one that follows a closed default is a new case, and one that follows an open default joins it.
    """
    later = successors(loan, day)
    clear = cure_day <= day[later]
    if close_day is not None:
        clear |= (day < day[later]) & (~np.isnan(cure_day) | ~(close_day >= day[later]))
    clash = np.zeros(len(loan), dtype=bool)
    clash[later[(later >= 0) & ~clear]] = True
    return clash


def work_out(defaults: Defaults, flows: Flows, rules: Rules) -> Workouts:
    """A case that is open after the maximum workout period counts as closed, with nothing more to come."""
    unended = np.isnan(defaults.cure_day) & np.isnan(defaults.close_day)
    merged = merge(defaults.loan, defaults.day, defaults.cure_day, unended, rules.merge_months)
    first, last = merged.first, merged.last
    loan, start, ead, count = defaults.loan[first], defaults.day[first], defaults.ead[first], len(first)
    limit = months_later(start, rules.max_months)
    cutoff = np.minimum(limit, rules.data_end) if rules.cut_flows else np.full(count, rules.data_end)
    cured = defaults.cure_day[last] <= cutoff
    end = np.where(cured, defaults.cure_day[last], cutoff)
    closed = np.fmin(defaults.close_day[last], end)
    lasted = np.where(cured, end, closed) - start
    decay = -np.log1p(defaults.rate[first]) / YEAR
    steps = math.ceil(rules.max_months / 12) + 1

    earliest = np.searchsorted(loan, np.arange(loan[-1] + 1))
    repeated = np.bincount(loan) > 1
    case = earliest[flows.loan]
    if repeated.any():
        rows = np.flatnonzero(repeated[flows.loan])
        latest = np.searchsorted(sort_key(loan, start), sort_key(flows.loan[rows], flows.day[rows]), "right") - 1
        case[rows] = np.maximum(latest, case[rows])

    pool, span = defaults.pool[first], 31 * rules.max_months + 2
    leaves = pool * float(span) + np.clip(
        lasted, 0, span - 1
    )  # the cell of `by_day` from which a case has left default
    terms = np.column_stack([start, end, decay, ead, pool * float(span), leaves])
    by_kind, by_year, repaid = np.zeros(count * len(Flow)), np.zeros(count * steps), np.zeros(count * steps)
    by_day = np.zeros((pool.max() + 1) * span)
    fate = np.empty(len(case), dtype=np.int8)
    for at in range(0, len(case), _BLOCK):
        block = slice(at, at + _BLOCK)
        own, day, kind = case[block], flows.day[block], flows.kind[block]
        opens, ends, rate, size, row, gone = terms.take(own, axis=0).T
        age = day - opens
        fate[block] = (age < 0).view(np.int8) + 2 * (day > ends).view(np.int8)
        amount = flows.amount[block] * (fate[block] == 0)
        age *= fate[block] == 0
        value = amount * np.exp(rate * age)
        year = own * steps + np.minimum(age / YEAR, steps - 1).astype(np.intp)
        np.add.at(by_kind, own * len(Flow) + kind, value)
        np.add.at(by_year, year, value)
        np.add.at(repaid, year, amount * (kind != int(Flow.cost)))
        np.add.at(by_day, np.minimum(row + age, gone).astype(np.intp), value / size)

    collateral, obligor, costs, drawings = by_kind.reshape(count, -1).T
    np.subtract.at(by_day, leaves.astype(np.intp), (collateral + obligor + costs + drawings) / ead)
    unfinished = False if defaults.unfinished is None else defaults.unfinished[last] & (start + lasted < limit)
    typed = defaults.cure_balance[last]
    at_cure = np.where(np.isnan(typed), np.maximum(ead - repaid.reshape(count, steps).sum(axis=1), 0), typed)

    def left(amounts: Array) -> Array:
        yearly = amounts.reshape(count, steps)
        return 1 - (yearly.cumsum(axis=1) - yearly) / ead[:, None]

    return Workouts(
        first,
        pool,
        ead - drawings if rules.drawings_in_exposure else ead,
        collateral,
        obligor,
        -costs if rules.drawings_in_exposure else -costs - drawings,
        np.where(cured, at_cure * np.exp(decay * (end - start)), 0.0),
        cured,
        ~cured & (unfinished | (~(defaults.close_day[last] <= rules.data_end) & (limit > rules.data_end))),
        lasted / YEAR,
        left(by_year),
        rules.max_months / 12,
        fate.astype(np.intp),
        left(repaid),
        defaults.rate[first],
        ead,
        start,
        by_day.reshape(-1, span).cumsum(axis=1),
    )


def annual_recoveries(defaults: Defaults, flows: Flows, workouts: Workouts) -> dict[tuple[int, int], float]:
    """By pool and calendar year: the undiscounted recoveries over the EAD of the cases that were in default in it."""

    def year(day: Array) -> Ints:
        return np.rint(day).astype("datetime64[D]").astype("datetime64[Y]").astype(np.intp) + 1970

    start = defaults.day[workouts.first]
    opened, ended = year(start), year(start + workouts.years * YEAR)
    pool_of = np.zeros(defaults.loan.max() + 1, dtype=np.intp)
    pool_of[defaults.loan] = defaults.pool
    rows = (workouts.fate == Fate.used) & (flows.kind <= Flow.obligor)
    pools, years, amounts = pool_of[flows.loan[rows]], year(flows.day[rows]), flows.amount[rows]
    rates: dict[tuple[int, int], float] = {}
    for now in np.unique(opened).tolist():
        base = np.bincount(workouts.pool, workouts.exposure * ((opened <= now) & (now <= ended)))
        received = np.bincount(pools[years == now], amounts[years == now], len(base))
        rates |= {(pool, now): float(received[pool] / base[pool]) for pool in np.flatnonzero(base).tolist()}
    return rates


def projected_lgd(workouts: Workouts, recent_share: float = RECENT_SHARE) -> Array:
    """Floored at 0. An open case loses as much of what it still owes as those did that had lasted as long."""
    recovered = workouts.recovered

    def until(pool: int | None, ages: Array) -> Array:
        if recovered is None:
            return np.zeros(len(ages))
        return (recovered.sum(axis=0) if pool is None else recovered[pool])[ages.astype(np.intp)]

    of_ead = _of_ead(workouts)
    return workouts.course.project(np.maximum(workouts.lgd, 0) * of_ead, workouts.pool, until, recent_share) / of_ead


def _of_ead(workouts: Workouts) -> Floats:
    """Drawings can be part of the exposure. Those still to come are not known, so cases are compared on their EAD."""
    return 1.0 if workouts.ead is None else workouts.exposure / workouts.ead


@dataclass(frozen=True)
class Elbe:
    """By whole year in default. `elbe` is NaN where no case lasted so long."""

    years: Array
    cases: Array
    elbe: Array


def elbe_curve(workouts: Workouts, pool: int, lgd: Array | None = None) -> Elbe:
    """The loss from each reference date on, over the balance then (EBA/GL/2017/16, paragraph 176, unconfirmed).

    Later flows are discounted to that date, and each case's loss is floored at 0. Open cases count at their `lgd`, as
    `projected_lgd` gives it. Without that they are left out.
    """
    rows = np.flatnonzero((workouts.pool == pool) & (~workouts.open | (lgd is not None)))
    years = np.arange(math.ceil(workouts.max_years), dtype=float)
    final = np.where(workouts.open, np.nan if lgd is None else lgd, workouts.lgd) * _of_ead(workouts)
    to_come = workouts.outstanding[rows, : len(years)] - final[rows, None]
    if workouts.rate is not None:
        to_come /= discount(workouts.rate[rows, None], years)
    balance = (workouts.outstanding if workouts.balance is None else workouts.balance)[rows, : len(years)]
    alive = ((workouts.years[rows, None] > years) | (years == 0)) & (balance > 0)
    loss, base = (np.maximum(balance - to_come, 0) * alive).sum(axis=0), (balance * alive).sum(axis=0)
    return Elbe(years, alive.sum(axis=0).astype(float), loss / np.where(base > 0, base, np.nan))
