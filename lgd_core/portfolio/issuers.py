"""Obligors' parameters from the asset values that their own bonds imply. It stands in for the second Kalman filter."""

import math
from dataclasses import dataclass

import numpy as np

from lgd_core.domains import Array, Ints
from lgd_core.errors import FitError
from lgd_core.portfolio.curves import Curves, Quotes, bond_yield, cash_flows
from lgd_core.portfolio.first_passage import legs
from lgd_core.portfolio.kalman import HIGHEST_VOL, LOWEST_VOL
from lgd_core.portfolio.search import root

_LEAST_SPREAD = 2e-4
"""Below this, a price says almost nothing about the assets."""
FEWEST_CHANGES = 20


@dataclass(frozen=True)
class Issuers:
    drift: float
    vol: float
    x: Array
    """ln(assets / face) for each price."""
    shocks: Array
    """Standardised returns, by riskless curve's day and by issuer. NaN where there is none."""
    issuers: Ints
    unused: int
    """Prices that no asset value gives."""


def successive(quotes: Quotes, days: Array) -> tuple[Ints, Ints]:
    """The pairs of quotes that are for one bond on neighbouring days."""
    order = np.lexsort((quotes.day, quotes.bond))
    pairs = (np.diff(quotes.bond[order]) == 0) & (np.diff(np.searchsorted(days, quotes.day[order])) == 1)
    return order[:-1][pairs], order[1:][pairs]


def fit_issuers(quotes: Quotes, riskless: Curves, rate: float, recovery: float) -> Issuers:
    """Maximum likelihood for the prices, each being a known function of assets that follow a random walk."""
    from scipy.optimize import minimize_scalar

    times, flows = cash_flows(quotes.years, quotes.coupon)
    spread = bond_yield(quotes.price, times, flows) - riskless.yields(quotes)
    price = (flows * np.exp(-(rate + spread[:, None]) * times)).sum(axis=1)
    usable = (spread > _LEAST_SPREAD) & (price > recovery + 0.01)
    quotes, price = quotes.take(usable), price[usable]
    before, after = successive(quotes, riskless.days)
    if len(after) < 2 * FEWEST_CHANGES or len(np.unique(quotes.issuer[after])) < 2:
        raise FitError(
            f"it needs two issuers and {2 * FEWEST_CHANGES} changes of price from one date to the next, at spreads above 2 bp and prices above the recovery"
        )
    step = (quotes.day[after] - quotes.day[before]) / 365

    def implied(vol: float) -> tuple[float, float, Array, Array]:
        def value(x: Array) -> Array:
            return legs(x, quotes.years, rate, vol).value(quotes.coupon, recovery)

        top = 5 * vol * np.sqrt(quotes.years) + max(vol**2 / 2 - rate, 0) * quotes.years
        x = root(lambda x: value(x) - price, 0 * top, top, 10)
        slope = np.maximum((value(x + 1e-5) - value(x - 1e-5)) / 2e-5, 1e-12)
        change = x[after] - x[before]
        trend = change.sum() / step.sum()
        shocks = (change - trend * step) / (vol * np.sqrt(step))
        return float((shocks**2 / 2 + np.log(vol * slope[after])).sum()), trend + vol**2 / 2, x, shocks

    bounds = math.log(LOWEST_VOL), math.log(HIGHEST_VOL)
    found = minimize_scalar(lambda v: implied(math.exp(v))[0], bounds=bounds, options={"xatol": 5e-3})
    vol = math.exp(found.x)
    _, drift, x, shocks = implied(vol)
    issuers, column = np.unique(quotes.issuer[after], return_inverse=True)
    sums, counts = np.zeros((2, len(riskless.days), len(issuers)))
    cell = np.searchsorted(riskless.days, quotes.day[after]), column
    np.add.at(sums, cell, shocks)
    np.add.at(counts, cell, 1)
    means = sums / np.where(counts > 0, counts, np.nan)
    scale = np.sqrt(np.nanmean(means**2, axis=0))
    if (scale < 1e-6).all():
        raise FitError("its prices do not move")
    means /= np.where(scale < 1e-6, np.nan, scale)
    return Issuers(drift, vol, x, means, issuers, int((~usable).sum()))


def mean_correlation(a: Issuers, b: Issuers) -> tuple[float, float]:
    """The mean product of two different issuers' returns on one day, and its standard error over the days."""
    _, in_a, in_b = np.intersect1d(a.issuers, b.issuers, return_indices=True)

    def over_pairs(left: Array, right: Array) -> Array:
        return left.sum(axis=1) * right.sum(axis=1) - (left[:, in_a] * right[:, in_b]).sum(axis=1)

    products = over_pairs(np.nan_to_num(a.shocks), np.nan_to_num(b.shocks))
    pairs = over_pairs(1.0 * ~np.isnan(a.shocks), 1.0 * ~np.isnan(b.shocks))
    if (pairs > 0).sum() < FEWEST_CHANGES:
        return math.nan, math.nan
    mean = float(products.sum() / pairs.sum())
    return mean, math.sqrt(((products - mean * pairs) ** 2).sum()) / float(pairs.sum())
