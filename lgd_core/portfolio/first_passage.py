"""A fixed-rate bullet loan that defaults when the borrower's assets first touch its face (Engel 2008, chapter 3).

Values are per unit of face, and x is ln(assets / face).
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from lgd_core.domains import Array, Domain, Floats, Positive, Rate, Real, Share, Years, formula, refuse
from lgd_core.portfolio.search import nodes, root

VOLATILITY = Domain(0, 3, above=True, fraction=True)
MATURITY = Domain(0, 100, above=True)
Volatility = Annotated[Floats, VOLATILITY]
Maturity = Annotated[Floats, MATURITY]
RISKLESS = 1e4
"""An x from which no drift or volatility in the domains reaches default."""


def passage(x: Floats, years: Floats, drift: Floats, vol: Floats) -> Floats:
    """F, the probability of default within `years` (eq. 3.10)."""
    b, nu, spread = -np.maximum(x, 0), drift - vol**2 / 2, vol * np.sqrt(years)
    reflected = np.exp(2 * nu * b / vol**2 + log_ndtr((b + nu * years) / spread))
    return np.minimum(ndtr((b - nu * years) / spread) + reflected, 1.0)


class Legs(NamedTuple):
    """Present values of 1."""

    principal: Floats
    """Paid at maturity, if there is no default."""
    default: Floats
    """G: paid at default."""
    coupons: Floats
    """A: paid on each coupon date before a default."""

    def value(self, coupon: Floats, recovery: Floats) -> Floats:
        """With accrued interest."""
        return self.principal + recovery * self.default + coupon * self.coupons


def coupon_times(years: Floats) -> tuple[Array, Array]:
    """Yearly back from maturity, along a new last axis, and 1 for each that is still to come. The rest are padding."""
    times = np.asarray(years)[..., None] - np.arange(max(math.ceil(np.max(years, initial=0)), 1))
    return np.where(times > 1e-9, times, 1.0), 1.0 * (times > 1e-9)


def accrued(years: Floats) -> Floats:
    """The time since the last coupon."""
    return np.maximum(np.ceil(years - 1e-9) - years, 0.0)


def legs(x: Floats, years: Floats, rate: Floats, vol: Floats) -> Legs:
    """Eq. 3.28, with the second term of G added. The print subtracts it."""
    times, due = coupon_times(years)
    x_, rate_, vol_ = (np.asarray(v)[..., None] for v in (x, rate, vol))
    paid = np.exp(-rate_ * times) * (1 - passage(x_, times, rate_, vol_))
    b, a, spread = -np.maximum(x, 0), rate + vol**2 / 2, vol * np.sqrt(years)
    g = np.exp(2 * a * b / vol**2 - b + log_ndtr((b + a * years) / spread))
    g = g + np.exp(log_ndtr((b - a * years) / spread) - b)
    return Legs(paid[..., 0], g, (paid * due).sum(axis=-1))


def clean_value(x: Floats, years: Floats, coupon: Floats, recovery: Floats, rate: Floats, vol: Floats) -> Floats:
    return legs(x, years, rate, vol).value(coupon, recovery) - coupon * accrued(years)


def calibrate(pd: Floats, drift: Floats, vol: Floats) -> Floats:
    """The x at which the real-world PD over one year is `pd`."""
    refuse(pd == 1, "pd is 1, but must be below 1: a loan in default has no asset value to solve for.")
    far = 40 * vol + np.maximum(vol**2 / 2 - drift, 0)
    return np.where(pd == 0, RISKLESS, root(lambda x: pd - passage(x, 1.0, drift, vol), 0.0, far))[()]


def coupon_at_par(x: Floats, maturity: Floats, recovery: Floats, rate: Floats, vol: Floats) -> Floats:
    own = legs(x, maturity, rate, vol)
    return (1 - own.value(0.0, recovery)) / own.coupons


@formula
def cumulative_pd(assets: Positive, years: Years, drift: Rate, vol: Volatility) -> Floats:
    return np.where(assets <= 1, 1.0, passage(np.log(assets), years, drift, vol))[()]


@formula
def forward_pd(assets: Positive, year: Maturity, drift: Rate, vol: Volatility) -> Floats:
    """The PD of this year, for a loan that has survived those before it."""
    before = cumulative_pd(assets, year - 1, drift, vol)
    refuse(before > 1 - 1e-9, "The loan cannot survive to that year.")
    return (cumulative_pd(assets, year, drift, vol) - before) / (1 - before)


@formula
def asset_value(pd: Share, drift: Rate, vol: Volatility) -> Floats:
    refuse(pd == 0, "pd is 0, which no finite asset value gives.")
    return np.exp(calibrate(pd, drift, vol))


@formula
def loan_value(
    assets: Positive, maturity: Maturity, coupon: Real, recovery: Share, rate: Rate, vol: Volatility, dirty: Floats = 0
) -> Floats:
    value = clean_value(np.log(assets), maturity, coupon, recovery, rate, vol) + dirty * coupon * accrued(maturity)
    return np.where(assets <= 1, recovery, value)[()]


@formula
def par_coupon(pd: Share, maturity: Maturity, recovery: Share, rate: Rate, drift: Rate, vol: Volatility) -> Floats:
    own = legs(calibrate(pd, drift, vol), maturity, rate, vol)
    refuse(own.coupons < 1e-9, "At this rate, default before the first coupon is certain, so no coupon gives par.")
    return (1 - own.value(0.0, recovery)) / own.coupons


def expected_value(
    x: Array,
    maturity: Array,
    coupon: Array,
    recovery: Array,
    drift: Array,
    vol: Array,
    rate: float,
    horizon: float,
    steps: int,
) -> Array:
    """E[D_H], the real-world mean value at the horizon. A default is dated at the end of its step."""
    x, maturity, coupon, recovery, drift, vol = (v[:, None] for v in (x, maturity, coupon, recovery, drift, vol))
    ends = horizon * np.arange(1, steps + 1) / steps
    by_then = passage(x, ends, drift, vol)
    recovered = (np.diff(by_then, prepend=0.0) * recovery * np.exp(rate * (horizon - ends))).sum(axis=1)

    mean, spread = x + (drift - vol**2 / 2) * horizon, vol * math.sqrt(horizon)
    at, weight = nodes(np.maximum(mean - 7 * spread, 0)[:, 0], np.maximum(mean + 7 * spread, 0)[:, 0])
    density = np.exp(-(((at - mean) / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
    density *= -np.expm1(-2 * x * at / spread**2)
    left = maturity - horizon
    value = np.where(left > 0, clean_value(at, np.where(left > 0, left, 1.0), coupon, recovery, rate, vol), 1.0)
    return recovered + (value * density * weight).sum(axis=1)
