"""Nelson-Siegel curves, fitted to bond prices for many dates at once (Engel 2008, section 4.3.1)."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from lgd_core.dates import DAY, MONTH
from lgd_core.domains import Array, Floats, Ints, Mask, Positive, Real, Years, formula
from lgd_core.portfolio.first_passage import coupon_times

FEWEST_BONDS = 4
SHORTEST, LONGEST = 0.25, 50  # years to maturity, outside which a price is left out
_SCALES = np.log(np.geomspace(0.25, 16, 10))


@dataclass(frozen=True)
class Quotes:
    """Prices of bullet bonds with yearly coupons, per unit of face and with accrued interest."""

    day: Array
    bond: Ints
    issuer: Ints
    years: Array
    """To maturity."""
    coupon: Array
    price: Array

    def take(self, rows: Mask) -> Quotes:
        return Quotes(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Curves:
    days: Array
    betas: Array
    """β₀ to β₃, in a row for each day."""
    bonds: Ints
    error: Array
    """The root mean square of the price errors."""

    def rates(self, days: Array, years: Array) -> Array:
        """`years` has a row for each of the days, or one row for all."""
        return _rate(years, *self.betas[np.searchsorted(self.days, days)].T[..., None])

    def yields(self, quotes: Quotes) -> Array:
        """The yield that each bond would have if it lay on its day's curve."""
        times, flows = cash_flows(quotes.years, quotes.coupon)
        return bond_yield((flows * np.exp(-self.rates(quotes.day, times) * times)).sum(axis=-1), times, flows)


def years_left(date: ArrayLike, maturity: ArrayLike) -> np.ndarray:
    """Actual/actual, so that a coupon falls on the anniversary of the maturity whatever the leap years."""
    now, end = (np.asarray(v, dtype="datetime64[D]") for v in (date, maturity))
    month = end.astype("datetime64[M]")

    def anniversary(back: np.ndarray) -> np.ndarray:
        own = month - 12 * back * MONTH
        return np.minimum(own.astype("datetime64[D]") + (end - month), (own + MONTH).astype("datetime64[D]") - DAY)

    whole = (month - now.astype("datetime64[M]")).astype(int) // 12
    whole -= anniversary(whole) <= now
    following = anniversary(whole)
    return whole + (following - now) / (following - anniversary(whole + 1))


def cash_flows(years: Floats, coupon: Floats) -> tuple[Array, Array]:
    times, due = coupon_times(years)
    return times, due * np.asarray(coupon)[..., None] + (np.arange(times.shape[-1]) == 0)


def bond_yield(price: Array, times: Array, flows: Array, steps: int = 5) -> Array:
    """Continuously compounded. The log of the price is nearly straight in the yield, so Newton needs few steps."""
    rate = np.zeros(price.shape)
    for _ in range(steps):
        values = flows * np.exp(-rate[..., None] * times)
        total = values.sum(axis=-1)
        rate = rate + np.log(total / price) * total / (values * times).sum(axis=-1)
    return rate


def _shapes(years: Floats, scale: Floats) -> tuple[Floats, Floats]:
    u = np.maximum(years / scale, 1e-300)
    slope = -np.expm1(-u) / u
    return slope, slope - np.exp(-u)


def _rate(years: Floats, beta0: Floats, beta1: Floats, beta2: Floats, beta3: Floats) -> Floats:
    slope, hump = _shapes(years, beta3)
    return beta0 + beta1 * slope + beta2 * hump


@formula
def spot_rate(years: Years, beta0: Real, beta1: Real, beta2: Real, beta3: Positive) -> Floats:
    """Eq. 4.5."""
    return _rate(years, beta0, beta1, beta2, beta3)


def fit_curves(quotes: Quotes, riskless: Curves | None = None) -> Curves:
    """Least squares on prices, on each day with enough bonds. A credit class starts at the riskless short rate.

    Given β₃ the rates are linear in the rest, so Gauss-Newton finds those. β₃ is searched on a grid and then refined.
    """
    days, bonds = np.unique(quotes.day, return_counts=True)
    enough = (bonds >= FEWEST_BONDS) & (np.isin(days, riskless.days) if riskless else True)
    days, bonds = days[enough], bonds[enough]
    if not len(days):
        return Curves(days, np.zeros((0, 4)), bonds, days)
    quotes = quotes.take(np.isin(quotes.day, days))
    order = np.argsort(quotes.day, kind="stable")
    day, first = np.repeat(np.arange(len(days)), bonds), np.cumsum(bonds) - bonds
    price, (times, flows) = quotes.price[order], cash_flows(quotes.years[order], quotes.coupon[order])
    short = riskless.rates(days, np.zeros(1))[:, 0] if riskless else np.zeros(len(days))
    flat = bond_yield(price, times, flows)[:, None]

    def solve(log_scale: Array) -> tuple[Array, Array]:
        slope, hump = _shapes(times, np.exp(log_scale)[day, None])
        basis = np.array([1 - slope, hump] if riskless else [1 - slope, hump, slope])
        fixed, rate = short[day, None] * slope, flat
        for _ in range(4):
            values = flows * np.exp(-rate * times)
            design = np.einsum("kqt,qt->qk", basis, values * times)
            target = values.sum(axis=1) - price + (values * times * (rate - fixed)).sum(axis=1)
            normal = np.add.reduceat(design[:, :, None] * design[:, None, :], first) + 1e-12 * np.eye(len(basis))
            free = np.linalg.solve(normal, np.add.reduceat(design * target[:, None], first)[..., None])[..., 0]
            rate = np.clip(fixed + np.einsum("kqt,qk->qt", basis, free[day]), -1, 5)
        errors = (flows * np.exp(-rate * times)).sum(axis=1) - price
        beta1 = (short if riskless else free[:, 2]) - free[:, 0]
        betas = np.column_stack([free[:, 0], beta1, free[:, 1], np.exp(log_scale)])
        return np.add.reduceat(errors**2, first), betas

    on_grid = np.array([solve(np.full(len(days), scale))[0] for scale in _SCALES])
    best, least, reach = _SCALES[on_grid.argmin(axis=0)], on_grid.min(axis=0), _SCALES[1] - _SCALES[0]
    for _ in range(8):
        reach /= 2
        for trial in np.clip([best - reach, best + reach], _SCALES[0], _SCALES[-1]):
            squares = solve(trial)[0]
            best, least = np.where(squares < least, trial, best), np.minimum(squares, least)
    return Curves(days, solve(best)[1], bonds, np.sqrt(least / bonds))
