"""The simulated bank that every template's sample inputs describe. Its mortgage pools are the property types."""

import datetime
from functools import cache

import numpy as np
import pandas as pd

from lgd_core.dates import MONTH
from lgd_core.mortgage.simulate import PROPERTY_TYPES, REGIONS, simulate_index, simulate_loans

NAME = "Simulated Bank"
REPORTING_DATE = datetime.date(2025, 12, 31)
DEFAULTS = 3000


@cache
def house_prices() -> pd.DataFrame:
    return simulate_index()


@cache
def mortgage_defaults() -> pd.DataFrame:
    return simulate_loans(DEFAULTS, house_prices())


@cache
def economy() -> pd.DataFrame:
    """Quarterly levels for 2000 to 2025, with the downturn of the house prices. Rates are in percent."""
    rng = np.random.default_rng(2)
    prices = house_prices().groupby("date", as_index=False)["hpi"].mean()
    year = 2000 + np.arange(len(prices)) / 4

    def path(*points: tuple[float, float], noise: float) -> np.ndarray:
        return np.interp(year, [x for x, _ in points], [y for _, y in points]) + rng.normal(0, noise, len(year))

    growth = path(
        (2000, 0.007),
        (2007.75, 0.006),
        (2008.5, -0.012),
        (2009.5, -0.006),
        (2010.75, 0.002),
        (2014, 0.005),
        noise=0.002,
    )
    unemployment = path((2000, 5.6), (2007.75, 4.8), (2010.5, 8.9), (2012.5, 8.4), (2018, 4.6), (2026, 4.7), noise=0.08)
    return pd.DataFrame(
        {
            "date": prices["date"],
            "gdp": (100 * np.exp(np.cumsum(growth))).round(2),
            "unemployment": unemployment.round(2),
            "employment": (0.3 * (100 - unemployment) * 1.004 ** (year - 2000)).round(3),
            "house_prices": prices["hpi"].round(2),
            "stock_index": (1000 * np.exp(np.cumsum(4 * growth - 0.006 + rng.normal(0, 0.03, len(year))))).round(1),
            "interest_rate": path(
                (2000, 5.0), (2007.75, 5.2), (2009.5, 1.0), (2021, 0.8), (2023.5, 4.5), (2026, 3.8), noise=0.1
            ).round(2),
        }
    )


@cache
def exposures() -> pd.DataFrame:
    """The book at the reporting date. The mortgages carry the columns that a model of the defaults needs."""
    rng = np.random.default_rng(3)
    sizes = {"mortgage": 900, "qrre": 150, "qrre_transactor": 100, "other_retail": 200, "corporate": 50}
    kind = np.repeat(list(sizes), list(sizes.values()))
    count, mortgage, revolving = len(kind), kind == "mortgage", np.char.startswith(kind, "qrre")

    def by_class(*values: float) -> np.ndarray:
        return np.repeat(values, list(sizes.values()))

    def for_mortgages(values: np.ndarray) -> pd.Series:
        return pd.Series(values).where(mortgage)

    region, property_type = (
        rng.choice(len(REGIONS), count, p=[0.32, 0.28, 0.24, 0.16]),
        rng.choice(PROPERTY_TYPES, count, p=[0.36, 0.28, 0.16, 0.2]),
    )
    month = 311 - rng.integers(3, 110, count)  # since January 2000
    level = house_prices()["hpi"].to_numpy().reshape(len(REGIONS), -1)
    value = np.round(rng.lognormal(11.7, 0.35, count) * level[region, month // 3] / 100 * (1 + 0.2 * region), -2)
    lent = np.round(value * (0.4 + 0.65 * rng.beta(5, 1.8, count)), -2)
    drawn = np.round(
        np.where(
            mortgage,
            lent * np.exp(-0.014 * (311 - month) / 12),
            by_class(0, 3e3, 600, 9e3, 6e5) * rng.lognormal(0, 0.6, count),
        )
    )
    score = np.clip(rng.normal(690, 70, count), 350, 850).round()
    riskiness = np.exp((690 - score) / 60 + rng.normal(0, 0.4, count))
    pd_ = np.minimum(by_class(0.006, 0.025, 0.002, 0.02, 0.01) * riskiness, 0.6).round(5)
    pd_[rng.random(count) < 0.015] = 1
    ltv = drawn / (value * level[region, -1] / level[region, month // 3])
    lgd = np.round(
        np.where(mortgage, 0.02 + 0.2 * ltv**3, by_class(0, 0.7, 0.6, 0.45, 0.38) + rng.normal(0, 0.08, count)), 3
    )
    elbe = np.where(pd_ == 1, np.round(0.8 * lgd, 3), np.nan)
    pools = np.repeat(["", "Cards", "Cards", "Personal loans", "Companies"], list(sizes.values()))
    return pd.DataFrame(
        {
            "loan_id": [f"SIM-E{i:05d}" for i in range(1, count + 1)],
            "obligor_id": [f"SIM-C{i:05d}" for i in rng.integers(1, 5 * count, count)],
            "asset_class": kind,
            "pool": np.where(mortgage, property_type, pools),
            "pd": pd_,
            "lgd": lgd,
            "drawn": drawn,
            "undrawn": np.round(drawn * by_class(0, 1, 6, 0, 0.3) * rng.random(count)),
            "ccf": np.where(revolving, 0.45, np.where(kind == "corporate", 0.4, np.nan)),
            "elbe": elbe,
            "provision": np.round(drawn * np.where(pd_ == 1, elbe, pd_ * lgd) * rng.uniform(0.5, 1.3, count)),
            "ltv": for_mortgages(ltv.round(3)),
            "maturity": np.where(kind == "corporate", rng.integers(1, 6, count), np.nan),
            "turnover": np.where(kind == "corporate", rng.lognormal(3, 1, count).round(1), np.nan),
            "origination_date": for_mortgages((np.datetime64("2000-01") + month * MONTH).astype("datetime64[s]")),
            "region": for_mortgages(np.take(REGIONS, region)),
            "property_type": for_mortgages(property_type),
            "value_at_origination": for_mortgages(value),
            "balance_at_origination": for_mortgages(lent),
            "credit_score": score,
        }
    )
