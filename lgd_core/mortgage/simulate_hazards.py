"""Simulated defaults whose outcomes follow known monthly hazards, and are censored at the index's end."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lgd_core.dates import MONTH
from lgd_core.mortgage.simulate import REGIONS, simulate_loans


@dataclass(frozen=True)
class HazardTruth:
    """Log hazards: a baseline, a step for DLTV over 0.9, and a slope for each point of house price growth."""

    repossession: tuple[float, float, float] = (-4.4, 0.6, -0.03)
    closure: tuple[float, float, float] = (-3.9, -0.4, 0.04)
    haircut: float = 0.75
    haircut_sd: float = 0.15
    months_to_sale: int = 7


def simulate_histories(
    count: int, index: pd.DataFrame, seed: int = 1, truth: HazardTruth | None = None
) -> pd.DataFrame:
    """A coin for each cause in each month, repossession first. `index` is from `simulate_index`."""
    truth = truth or HazardTruth()
    rng = np.random.default_rng([seed, 2])
    loans = simulate_loans(count, index, seed)
    level = np.repeat(index["hpi"].to_numpy().reshape(len(REGIONS), -1), 3, axis=1)
    region = pd.Categorical(loans["region"], REGIONS).codes
    start, default = (
        (loans[name].to_numpy().astype("datetime64[M]") - np.datetime64("2000-01")).astype(int)
        for name in ("origination_date", "default_date")
    )
    value = loans["value_at_origination"].to_numpy() / level[region, start]
    high = loans["balance_at_default"].to_numpy() > 0.9 * value * level[region, default]
    cause, end, last = np.zeros(count, dtype=int), default.copy(), level.shape[1] - 1
    while len(rows := np.flatnonzero((cause == 0) & (end < last))):
        end[rows] += 1
        growth = 100 * (level[region[rows], end[rows]] / level[region[rows], end[rows] - 12] - 1)
        taken, closed = (
            rng.random(len(rows)) < -np.expm1(-np.exp(a + b * high[rows] + c * growth))
            for a, b, c in (truth.repossession, truth.closure)
        )
        cause[rows] = np.where(taken, 1, 2 * closed)
    sale = end + truth.months_to_sale
    sold = (cause == 1) & (sale <= last)
    price = (
        value
        * level[region, np.minimum(sale, last)]
        * np.maximum(rng.normal(truth.haircut, truth.haircut_sd, count), 0.01)
    )

    def dates(months: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.where(where, np.datetime64("2000-01") + months * MONTH, np.datetime64("NaT", "M")).astype(
            "datetime64[s]"
        )

    return loans.assign(
        repossessed=(cause == 1) * 1.0,
        repossession_date=dates(end, cause == 1),
        sale_date=dates(sale, sold),
        sale_price=np.where(sold, price.round(), np.nan),
        closure_date=dates(end, cause == 2),
    )
