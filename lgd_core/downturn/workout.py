"""Realised LGD from discounted cash flows (EBA/GL/2017/16, paragraphs 101 and 131 to 160). Dates are days since 1970."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lgd_core.domains import Array, Floats, Ints, Mask, refuse

YEAR = 365.0
_BLOCK = 1 << 15  # flows at a time, so that the intermediate arrays stay in the processor's cache
# More days than any calendar range, so that loan × _DAYS + day sorts by both. It is a float because NumPy 1 has
# 32-bit integers on Windows, and the product would overflow silently.
_DAYS = 2.0**24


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
    return 1 - np.sum(amounts / (1 + np.expand_dims(rate, -1)) ** years, axis=-1) / ead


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

    @property
    def lgd(self) -> Array:
        """On the flows to date, and not floored."""
        return 1 + (self.costs - self.collateral - self.obligor - self.notional) / self.exposure


def months_later(day: Array, months: int) -> Array:
    """The same day of the month, or the month's last day."""
    date = np.nan_to_num(day).astype("datetime64[D]")
    month = date.astype("datetime64[M]")
    start, following = ((month + n).astype("datetime64[D]") for n in (months, months + 1))
    return np.where(np.isnan(day), np.nan, np.minimum(start + (date - month), following - 1).astype(float))


def overlapping(loan: Ints, day: Array, cure_day: Array) -> Mask:
    """The defaults of a loan that had not been cured of an earlier one."""
    order = np.lexsort((day, loan))
    clash = np.zeros(len(loan), dtype=bool)
    clash[order[1:]] = (np.diff(loan[order]) == 0) & ~(cure_day[order[:-1]] <= day[order[1:]])
    return clash


def _merge(defaults: Defaults, months: int) -> tuple[Ints, Ints]:
    """Each case's first and last default, in the order of loan and date."""
    order = np.argsort(defaults.loan * _DAYS + defaults.day, kind="stable")
    again = np.flatnonzero(np.diff(defaults.loan[order]) == 0) + 1
    starts = np.ones(len(order), dtype=bool)
    starts[again] = ~(defaults.day[order[again]] < months_later(defaults.cure_day[order[again - 1]], months))
    return order[starts], order[np.roll(starts, -1)]


def work_out(defaults: Defaults, flows: Flows, rules: Rules) -> Workouts:
    first, last = _merge(defaults, rules.merge_months)
    loan, start, ead, count = defaults.loan[first], defaults.day[first], defaults.ead[first], len(first)
    limit = months_later(start, rules.max_months)
    cutoff = np.minimum(limit, rules.data_end)
    cured = defaults.cure_day[last] <= cutoff
    end = np.where(cured, defaults.cure_day[last], cutoff)
    decay = -np.log1p(defaults.rate[first]) / YEAR
    steps = math.ceil(rules.max_months / 12) + 1

    earliest = np.searchsorted(loan, np.arange(loan[-1] + 1))
    repeated = np.bincount(loan) > 1
    case = earliest[flows.loan]
    if repeated.any():
        rows = np.flatnonzero(repeated[flows.loan])
        latest = np.searchsorted(loan * _DAYS + start, flows.loan[rows] * _DAYS + flows.day[rows], "right") - 1
        case[rows] = np.maximum(latest, case[rows])

    terms = np.column_stack([start, end, decay, cured])
    by_kind, by_year, repaid = np.zeros(count * len(Flow)), np.zeros(count * steps), np.zeros(count)
    fate = np.empty(len(case), dtype=np.int8)
    for at in range(0, len(case), _BLOCK):
        block = slice(at, at + _BLOCK)
        own, day, kind = case[block], flows.day[block], flows.kind[block]
        opens, ends, rate, cures = terms.take(own, axis=0).T
        age = day - opens
        fate[block] = (age < 0).view(np.int8) + 2 * (day > ends).view(np.int8)
        amount = flows.amount[block] * (fate[block] == 0)
        age *= fate[block] == 0
        value = amount * np.exp(rate * age)
        np.add.at(by_kind, own * len(Flow) + kind, value)
        np.add.at(by_year, own * steps + (age / YEAR).astype(np.intp), value)
        np.add.at(repaid, own, amount * cures * (kind != int(Flow.cost)))

    collateral, obligor, costs, drawings = by_kind.reshape(count, -1).T
    exposure = ead - drawings if rules.drawings_in_exposure else ead
    typed = defaults.cure_balance[last]
    balance = np.where(np.isnan(typed), np.maximum(ead - repaid, 0), typed)
    yearly = by_year.reshape(count, steps)
    outstanding = 1 - (yearly.cumsum(axis=1) - yearly) / ead[:, None]
    return Workouts(
        first,
        defaults.pool[first],
        exposure,
        collateral,
        obligor,
        -costs if rules.drawings_in_exposure else -costs - drawings,
        np.where(cured, balance * np.exp(decay * (end - start)), 0.0),
        cured,
        ~cured & ~(defaults.close_day[last] <= rules.data_end) & (limit > rules.data_end),
        (np.where(cured, end, np.fmin(defaults.close_day[last], end)) - start) / YEAR,
        outstanding,
        rules.max_months / 12,
        fate.astype(np.intp),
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


@dataclass(frozen=True)
class Elbe:
    """By whole year in default. `elbe` is NaN where no closed case lasted so long."""

    years: Array
    cases: Array
    elbe: Array


def elbe_curve(workouts: Workouts, pool: int) -> Elbe:
    """Of the closed cases that were still in default after t years: their mean loss over their mean outstanding."""
    rows = np.flatnonzero((workouts.pool == pool) & ~workouts.open)
    years = np.arange(math.ceil(workouts.max_years), dtype=float)
    outstanding = workouts.outstanding[rows, : len(years)]
    alive = ((workouts.years[rows, None] > years) | (years == 0)) & (outstanding > 0)
    loss, base = np.maximum(workouts.lgd[rows], 0) @ alive, (outstanding * alive).sum(axis=0)
    return Elbe(years, alive.sum(axis=0).astype(float), loss / np.where(base > 0, base, np.nan))


def projected_lgd(workouts: Workouts) -> Array:
    """Floored at 0. An open case loses its pool's ELBE on what is outstanding, rising to all of it at the maximum period."""
    lgd = np.maximum(workouts.lgd, 0)
    for pool in np.unique(workouts.pool[workouts.open]).tolist():
        curve, rows = elbe_curve(workouts, pool), workouts.open & (workouts.pool == pool)
        points = np.append(curve.years, workouts.max_years), np.append(np.nan_to_num(curve.elbe, nan=1.0), 1.0)
        lgd[rows] *= np.interp(workouts.years[rows], *points)
    return lgd
