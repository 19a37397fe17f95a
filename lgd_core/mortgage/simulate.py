"""A simulated bank: house prices and mortgage defaults drawn from a known two-stage model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from lgd_core.dates import MONTH

REGIONS = ("North", "Midlands", "South", "Capital")
PROPERTY_TYPES = ("Terraced", "Semi-detached", "Detached", "Flat")


@dataclass(frozen=True)
class Truth:
    """The parameters that the defaults are drawn from. Category effects are in the order of the names above."""

    repossession_intercept: float = -0.4
    repossession_dltv: float = 2.7
    repossession_score: float = -0.004
    repossession_type: tuple[float, ...] = (0.0, -0.2, -0.3, 0.45)
    haircut_intercept: float = 0.56
    haircut_ltv: float = 0.2
    haircut_years: float = 0.006
    haircut_type: tuple[float, ...] = (0.0, 0.035, 0.07, -0.09)
    haircut_region: tuple[float, ...] = (0.0, 0.02, 0.05, 0.09)
    spread_intercept: float = 0.13
    spread_years: float = 0.008


def simulate_index(seed: int = 1) -> pd.DataFrame:
    """Quarterly prices for 2000 to 2025: a boom, a fall of about a quarter from 2008, and a slow recovery."""
    rng = np.random.default_rng([seed, 0])
    quarters = np.arange("2000-01", "2026-01", 3, dtype="datetime64[M]")
    year = 2000 + np.arange(len(quarters)) / 4
    cycle = np.select([year < 2008, year < 2010.5, year < 2014], [0.016, -0.028, -0.001], 0.008)
    growth = np.outer([1.1, 1.0, 0.9, 1.0], cycle) + np.array([[-0.001], [0], [0.001], [0.002]])
    level = 100 * np.exp(np.cumsum(growth + rng.normal(0, 0.006, growth.shape), axis=1))
    return pd.DataFrame(
        {
            "region": np.repeat(REGIONS, len(quarters)),
            "date": np.tile(quarters, len(REGIONS)).astype("datetime64[s]"),
            "hpi": level.ravel().round(2),
        }
    )


def simulate_loans(count: int, index: pd.DataFrame, seed: int = 1, truth: Truth | None = None) -> pd.DataFrame:
    """Defaults from 2005 to 2021, all resolved. `income` and `channel` have no effect on the outcome."""
    truth = truth or Truth()
    rng = np.random.default_rng([seed, 1])
    level = index["hpi"].to_numpy().reshape(len(REGIONS), -1)
    region = rng.choice(len(REGIONS), count, p=[0.32, 0.28, 0.24, 0.16])
    kind = rng.choice(len(PROPERTY_TYPES), count, p=[0.36, 0.28, 0.16, 0.20])
    # Months since January 2000. Defaults cluster in the downturn.
    default = np.where(rng.random(count) < 0.35, rng.integers(102, 156, count), rng.integers(60, 264, count))
    age = 6 + rng.gamma(2.2, 20, count).astype(int)
    start = default - np.minimum(age, default)
    origination_date, default_date = (np.datetime64("2000-01") + months * MONTH for months in (start, default))
    years = (default_date.astype("datetime64[D]") - origination_date.astype("datetime64[D]")).astype(int) / 365.25

    value = np.round(rng.lognormal(11.7, 0.35, count) * level[region, start // 3] / 100 * (1 + 0.2 * region), -2)
    lent = np.round(value * (0.4 + 0.65 * rng.beta(5, 1.8, count)), -2)
    balance = np.round(lent * np.exp(-0.014 * years + rng.normal(0.04, 0.03, count)), 2)
    indexed = value * level[region, default // 3] / level[region, start // 3]
    score = np.clip(rng.normal(640, 70, count), 350, 850).round()

    odds = truth.repossession_intercept + truth.repossession_dltv * balance / indexed + truth.repossession_score * score
    repossessed = rng.random(count) < expit(odds + np.take(truth.repossession_type, kind))
    mean = truth.haircut_intercept + truth.haircut_ltv * lent / value + truth.haircut_years * years
    mean += np.take(truth.haircut_type, kind) + np.take(truth.haircut_region, region)
    haircut = np.maximum(rng.normal(mean, truth.spread_intercept + truth.spread_years * years), 0.01)
    resolved = default_date + rng.integers(3, 22, count) * MONTH

    def dates(months: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
        return np.where(where, months, np.datetime64("NaT", "M")).astype("datetime64[s]")

    sale = resolved + rng.integers(3, 12, count) * MONTH
    return pd.DataFrame(
        {
            "loan_id": [f"SIM-{i:06d}" for i in range(1, count + 1)],
            "origination_date": dates(origination_date),
            "default_date": dates(default_date),
            "region": np.take(REGIONS, region),
            "property_type": np.take(PROPERTY_TYPES, kind),
            "value_at_origination": value,
            "balance_at_origination": lent,
            "balance_at_default": balance,
            "repossessed": repossessed.astype(float),
            "repossession_date": dates(resolved, repossessed),
            "sale_date": dates(sale, repossessed),
            "sale_price": np.where(repossessed, np.round(indexed * haircut), np.nan),
            "closure_date": dates(np.where(repossessed, sale, resolved)),
            "credit_score": np.where(rng.random(count) < 0.005, np.nan, score),
            "income": np.round(rng.lognormal(10.6, 0.4, count), -2),
            "channel": rng.choice(["Branch", "Broker", "Online"], count),
        }
    )
