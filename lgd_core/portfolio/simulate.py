"""Simulated weekly bond prices, from known parameters."""

from collections.abc import Sequence

import numpy as np

from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.curves import Quotes, bond_yield, cash_flows
from lgd_core.portfolio.first_passage import calibrate, legs


def simulate_bonds(
    correlations: Correlations,
    pds: Sequence[float],
    vol: float = 0.2,
    weeks: int = 104,
    issuers: int = 20,
    seed: int = 1,
    rate: float = 0.04,
    drift: float = 0.02,
    recovery: float = 0.5,
    noise: float = 0.0,
) -> tuple[Quotes, dict[str, Quotes]]:
    """Government bonds, and each class's. An issuer has one bond, whose quotes end at its default. Day 0 is the first.

    `noise` is the standard deviation of an error in each company bond's yield. A seed's assets do not depend on it.
    """
    rng = np.random.default_rng(seed)
    step, day = 7 / 365, 7.0 * np.arange(weeks)

    def quotes(count: int, first: int, shortest: float) -> Quotes:
        days, bond = np.repeat(day, count), np.tile(np.arange(count), weeks)
        years = (np.round(np.linspace(shortest, 12, count) * 365 + 7 * weeks / 2)[bond] + 7 * (weeks // 2) - days) / 365
        return Quotes(days, first + bond, first + bond, years, np.full(len(days), 0.05), np.empty(len(days)))

    government = quotes(6, 0, 0.5)
    times, flows = cash_flows(government.years, government.coupon)
    government.price[:] = (flows * np.exp(-rate * times)).sum(axis=1)
    systematic = rng.standard_normal((weeks - 1, len(pds))) @ correlations.root().T
    classes = {}
    for k, name in enumerate(correlations.classes):
        e = systematic[:, k, None] + np.sqrt(1 - correlations.within[k]) * rng.standard_normal((weeks - 1, issuers))
        moves = np.vstack([np.zeros(issuers), (drift - vol**2 / 2) * step + vol * np.sqrt(step) * e])
        x = calibrate(pds[k], drift, vol) + moves.cumsum(axis=0)
        own = quotes(issuers, 6 + k * issuers, 2)
        own.price[:] = legs(x.ravel(), own.years, rate, vol).value(own.coupon, recovery)
        classes[name] = own.take(np.minimum.accumulate(x).ravel() > 0)
    if noise:
        for own in classes.values():
            times, flows = cash_flows(own.years, own.coupon)
            quoted = bond_yield(own.price, times, flows) + rng.normal(0, noise, len(own.price))
            own.price[:] = (flows * np.exp(-quoted[:, None] * times)).sum(axis=1)
    return government, classes
