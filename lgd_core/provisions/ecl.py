"""IFRS 9 expected credit loss: Σ scenario weight · Σ period marginal PD · LGD · exposure · discount factor."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any

import numpy as np

from lgd_core.defaults.loss import discount
from lgd_core.domains import (
    NON_NEGATIVE,
    SHARE,
    YEARS,
    Array,
    Domain,
    Floats,
    Ints,
    Share,
    Years,
    formula,
    refuse,
    span_of,
)
from lgd_core.errors import LgdError
from lgd_core.mortgage.shortfall import expected_lgd, normal_put
from lgd_core.simulation import in_threads

REPAYMENTS = ("annuity", "linear", "bullet")
ANNUITY, LINEAR, BULLET = range(3)
STAGE = Domain(1, 3)
INTEREST = Domain(-0.1, 1, fraction=True)
GROWTH = Domain(-0.9, 0.9, fraction=True)
MULTIPLIER = Domain(0, 20)
MONTHS_TO_SALE = Domain(0, 120)
BLOCK = 1 << 15  # loans at a time, so that the arrays stay in the processor's cache


@dataclass(frozen=True)
class Scenario:
    """A path by year from the reporting date. After it, the multipliers are 1 and prices grow by `later_growth`."""

    name: str = "Unchanged"
    weight: float = 1.0
    house_price_growth: tuple[float, ...] = ()
    pd_multiplier: tuple[float, ...] = ()
    lgd_multiplier: tuple[float, ...] = ()
    later_growth: float = 0.0

    def house_prices(self, years: Floats) -> Floats:
        """The level, with 1 for today. Growth is even within a year."""
        known = len(self.house_price_growth)
        logs = np.cumsum(np.log1p([0.0, *self.house_price_growth]))
        later = math.log1p(self.later_growth) * np.maximum(years - known, 0.0)
        return np.exp(np.interp(years, np.arange(known + 1), logs) + later)


def _in_year(multipliers: tuple[float, ...], year: int) -> float:
    return multipliers[year] if year < len(multipliers) else 1.0


@dataclass(frozen=True)
class Outlook:
    scenarios: Sequence[Scenario] = (Scenario(),)
    periods_per_year: int = 1
    years_to_sale: float = 0.0
    """House prices are read this long after the default, and a sale is discounted over that wait."""

    def __post_init__(self) -> None:
        if abs(self.weights.sum() - 1) > 1e-6 or (self.weights < 0).any():
            listed = ", ".join(f"{scenario.name} {scenario.weight:g}" for scenario in self.scenarios)
            raise LgdError(f"The scenarios' weights must be shares that add up to 1, but they are: {listed}.")

    @property
    def weights(self) -> Array:
        return np.array([scenario.weight for scenario in self.scenarios])


@dataclass(frozen=True)
class Loans:
    """One element for each loan. In stage 3, `years` plays no part, and `rate` only discounts the wait for a sale."""

    pd: Array
    """Over one year."""
    ead: Array
    stage: Array
    years: Array
    rate: Array
    """The effective interest rate, compounded yearly."""
    repayment: Ints
    """A place in REPAYMENTS."""

    def check(self) -> None:
        for name, domain in (("pd", SHARE), ("ead", NON_NEGATIVE)):
            refuse(~domain.holds(getattr(self, name)), f"{name} must be {domain}.")
        refuse(~np.isin(self.stage, (1, 2, 3)), "stage must be 1, 2 or 3.")
        performing = self.stage < 3
        refuse(performing & (self.pd == 1), "pd is 1, which marks a default, so the stage must be 3.")
        refuse(performing & ~(YEARS.holds(self.years) & (self.years > 0)), "years must be above 0 in stages 1 and 2.")
        refuse(performing & ~INTEREST.holds(self.rate), f"rate must be {INTEREST}.")

    def take(self, rows: Any) -> Loans:
        return Loans(*(getattr(self, field.name)[rows] for field in fields(self)))


type LgdPath = Callable[[Ints, Array, Floats, float], Array]
"""The LGD of these rows, from the share of the balance left, the level of house prices and the LGD multiplier."""


@dataclass(frozen=True)
class OnSale:
    """An LgdPath whose recovery is a sale. The ECL discounts the wait for it at the loan's rate (IFRS 9, B5.5.33)."""

    lgd: Callable[[Ints, Array, Floats, Floats, float], Array]
    """Of these rows, from the share of the balance left, the level of house prices, the rate and the years to wait."""
    usual_wait: float = 0.0
    """In years, for an outlook that gives none."""

    def __call__(self, rows: Ints, left: Array, prices: Floats, multiplier: float) -> Array:
        return self.lgd(rows, left, prices, 0.0, 0.0)


@dataclass(frozen=True)
class OnLaterSale:
    """An LGD that is scored at the prices of the default, and whose sale takes those of its own, later day."""

    lgd: Callable[[Ints, Array, Floats, Floats, Floats, Floats], Array]
    """As in OnSale, with the level of house prices at the default and then that at the sale."""
    usual_wait: float
    """In years, for a new default. An outlook that gives another stretches every loan's wait in proportion."""
    share_left: Array
    """Each loan's wait as a share of the usual one. It is not 1 for a loan that is in default already."""
    follows_prices: bool = True
    """If not, the prices are those of the default, unless the outlook gives a wait."""


type Lgd = LgdPath | OnLaterSale
type _Severity = Callable[[Ints, Array, Scenario, Floats, int], tuple[Floats, Array]]
"""The house prices at the sale and the LGD, from the rows, their balance left, the scenario, and the default's time and year."""


def _severity(lgd: Lgd, rate: Array, years_to_sale: float) -> _Severity:
    wait = (years_to_sale or lgd.usual_wait) if isinstance(lgd, OnSale | OnLaterSale) else 0.0
    if wait:
        refuse(~INTEREST.holds(rate), f"rate must be {INTEREST}, to discount the wait for the sale.")

    def at(rows: Ints, left: Array, scenario: Scenario, time: Floats, year: int) -> tuple[Floats, Array]:
        if isinstance(lgd, OnLaterSale):
            years = wait * lgd.share_left[rows]
            prices = scenario.house_prices(time + years * bool(lgd.follows_prices or years_to_sale))
            return prices, lgd.lgd(rows, left, scenario.house_prices(time), prices, rate[rows] if wait else 0.0, years)
        prices = scenario.house_prices(time + years_to_sale)
        if isinstance(lgd, OnSale) and wait:
            return prices, lgd.lgd(rows, left, prices, rate[rows], wait)
        return prices, lgd(rows, left, prices, _in_year(scenario.lgd_multiplier, year))

    return at


def given_lgd(lgd: Array) -> LgdPath:
    """An LGD that follows only the scenario's multiplier, which cannot take it past 100%."""

    def path(rows: Ints, left: Array, prices: Floats, multiplier: float) -> Array:
        own = lgd[rows]
        return own if multiplier == 1 else np.minimum(own * multiplier, np.maximum(own, 1.0))

    return path


def shortfall_lgd(
    ltv: Array, haircut: Array, haircut_sd: Array, p_repossession: Array, lgd_otherwise: Array, floor_price: Any
) -> LgdPath:
    """The expected shortfall on a forced sale, at the LTV that the balance and house prices have then reached."""
    with np.errstate(all="ignore"):
        at_zero = normal_put(-haircut, haircut_sd)

    def path(rows: Ints, left: Array, prices: Floats, rate: Floats, years: float) -> Array:
        own = span_of(rows)
        dltv = np.clip(ltv[own] * left / (prices * discount(rate, years)), 1e-12, 1e12)
        floored = floor_price[own] if isinstance(floor_price, np.ndarray) else floor_price
        sale = haircut[own], haircut_sd[own], p_repossession[own], lgd_otherwise[own]
        return expected_lgd(dltv, *sale, floored, at_zero=at_zero[own])

    return OnSale(path)


@formula
def cumulative_pd(pd: Share, years: Years) -> Floats:
    """The probability of default within these years, if each year's is `pd`."""
    if np.ndim(years) == 0 and years == 1:
        return pd + 0.0
    return np.where(years == 0, 0.0, np.where(years == 1, pd, -np.expm1(years * np.log1p(-pd))))[()]


def balance_left(elapsed: Array, years: Array, force: Array, repayment: Ints) -> Array:
    """The share of today's balance that is still owed. `force` is ln(1 + rate), and payments are continuous."""
    return _balance(years, force, repayment)(elapsed, ...)


def _balance(years: Array, force: Array, repayment: Ints) -> Callable[[Floats, Any], Array]:
    """`balance_left` for some of these loans, with what does not depend on the time worked out once."""
    force = np.where((repayment == LINEAR) | (abs(force) < 1e-14), 1e-14, force)  # an annuity's limit is linear
    years, bullet, today = np.asarray(years), np.asarray(repayment == BULLET), np.expm1(-force * years)

    def left(elapsed: Floats, own: Any) -> Array:
        then = np.expm1(force[own] * (elapsed - years[own]))
        return np.where(bullet[own], 1.0, then / today[own])

    return left


@dataclass(frozen=True)
class Period:
    """One period in one scenario, for the loans that are still running. A default falls in the middle of it."""

    scenario: int
    rows: Ints
    start: float
    end: Floats
    house_prices: Floats
    marginal_pd: Floats
    exposure: Array
    lgd: Array
    discount: Floats

    @property
    def loss(self) -> Array:
        return self.marginal_pd * self.lgd * self.exposure * self.discount


def periods(loans: Loans, lgd: Lgd, outlook: Outlook) -> Iterator[Period]:
    """Every term of the sum."""
    return chain(*_blocks(loans, lgd, outlook))


def _blocks(loans: Loans, lgd: Lgd, outlook: Outlook) -> list[Iterator[Period]]:
    """The terms in groups that share no loan, so that each can have a thread."""
    loans.check()
    severity = _severity(lgd, loans.rate, outlook.years_to_sale)
    impaired, performing = np.flatnonzero(loans.stage == 3), np.flatnonzero(loans.stage < 3)
    performing = performing[np.argsort(-loans.years[performing], kind="stable")]
    blocks = (performing[first : first + BLOCK] for first in range(0, len(performing), BLOCK))
    return [_impaired(loans, impaired, severity, outlook), *(_running(loans, own, severity, outlook) for own in blocks)]


def _impaired(loans: Loans, rows: Ints, severity: _Severity, outlook: Outlook) -> Iterator[Period]:
    """A loan in stage 3 has one term, since it is in default today."""
    for number, scenario in enumerate(outlook.scenarios if len(rows) else ()):
        prices, lost = severity(rows, np.ones(len(rows)), scenario, 0.0, 0)
        yield Period(number, rows, 0.0, 0.0, prices, 1.0, loans.ead[rows], lost, 1.0)


def _running(loans: Loans, rows: Ints, severity: _Severity, outlook: Outlook) -> Iterator[Period]:
    """The loans come longest first, so those that are still running are always the first so many."""
    loans = loans.take(rows)
    per_year, force = outlook.periods_per_year, np.log1p(loans.rate)
    balance = _balance(loans.years, force, loans.repayment)
    survival = np.ones((len(outlook.scenarios), len(rows)))
    for step in range(math.ceil(loans.years[0] * per_year)):
        start, year = step / per_year, step // per_year
        live = slice(int(np.count_nonzero(loans.years > start)))
        end: Floats = (step + 1) / per_year
        if loans.years[live.stop - 1] < end:  # seldom in a large book, whose blocks hold loans of about one length
            end = np.minimum(loans.years[live], end)
        middle = (start + end) / 2
        left = balance(middle, live)
        exposure, factor = loans.ead[live] * left, np.exp(-force[live] * middle)
        chances: dict[float, Array] = {}
        for number, scenario in enumerate(outlook.scenarios):
            if (multiplier := _in_year(scenario.pd_multiplier, year)) not in chances:
                chances[multiplier] = cumulative_pd(np.minimum(loans.pd[live] * multiplier, 1.0), end - start)
            marginal = survival[number, live] * chances[multiplier]
            survival[number, live] -= marginal
            prices, lost = severity(rows[live], left, scenario, middle, year)
            yield Period(number, rows[live], start, end, prices, marginal, exposure, lost, factor)


@dataclass(frozen=True)
class Ecl:
    """A row for each scenario and a column for each loan."""

    twelve_month: Array
    lifetime: Array

    def for_stage(self, stage: Array) -> Array:
        """Twelve months in stage 1, and the whole life in stages 2 and 3 (IFRS 9, 5.5.3 and 5.5.5)."""
        return np.where(stage == 1, self.twelve_month, self.lifetime)


def expected_credit_loss(loans: Loans, lgd: Lgd, outlook: Outlook) -> Ecl:
    first_year, later = np.zeros((2, len(outlook.scenarios), len(loans.pd)))
    blocks = _blocks(loans, lgd, outlook)

    def add(number: int) -> None:
        for period in blocks[number]:
            (first_year if period.start < 1 else later)[period.scenario][span_of(period.rows)] += period.loss

    list(in_threads(add, len(blocks), None if len(blocks) > 2 else 1, lambda done: None))
    return Ecl(first_year, first_year + later)


SCHEDULE = (
    "scenario",
    "weight",
    "from_year",
    "to_year",
    "house_prices",
    "marginal_pd",
    "exposure",
    "lgd",
    "discount_factor",
    "loss",
    "ecl",
)


def schedule(loan: Loans, lgd: Lgd, outlook: Outlook) -> list[list[Any]]:
    """One loan's terms, under the headers SCHEDULE. The last column adds up to its ECL."""
    rows = []
    for p in sorted(periods(loan, lgd, outlook), key=lambda period: period.scenario):
        scenario = outlook.scenarios[p.scenario]
        counted = scenario.weight * p.loss * (p.start < 1 or loan.stage[0] > 1)
        figures = (p.start, p.end, p.house_prices, p.marginal_pd, p.exposure, p.lgd, p.discount, p.loss, counted)
        rows.append([scenario.name, scenario.weight, *(float(np.ravel(figure)[0]) for figure in figures)])
    return rows
