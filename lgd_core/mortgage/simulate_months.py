"""Simulated monthly servicing rows of a risky mortgage book, from 2016 to 2025."""

import numpy as np
import pandas as pd

from lgd_core.dates import DAY, MONTH
from lgd_core.mortgage.simulate import PROPERTY_TYPES, REGIONS

_FIRST, _LAST = 191, 311  # months since January 2000
_RATE, _TERM = 0.045 / 12, 300


def simulate_months(count: int, index: pd.DataFrame, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The monthly rows and the originations. Unpaid interest is added to the balance."""
    rng = np.random.default_rng([seed, 2])
    level = index["hpi"].to_numpy().reshape(len(REGIONS), -1)
    region, start = rng.integers(len(REGIONS), size=count), rng.integers(_FIRST - 24, _LAST - 6, count)
    value = np.round(rng.lognormal(11.7, 0.35, count) * level[region, start // 3] / 100, -2)
    lent = np.round(value * (0.5 + 0.55 * rng.beta(5, 1.8, count)), -2)
    score = np.clip(rng.normal(640, 70, count), 350, 850).round()
    ids = np.array([f"SIM-M{number:05d}" for number in range(1, count + 1)], dtype=object)
    instalment = np.round(lent * _RATE / (1 - (1 + _RATE) ** -_TERM), 2)
    balance, arrears, held = lent.copy(), np.zeros(count), np.zeros(count)
    live, months = np.ones(count, dtype=bool), []
    for month in range(_FIRST - 23, _LAST + 1):
        here, luck = live & (start < month), rng.random((4, count))
        worth = value * level[region, month // 3] / level[region, start // 3]
        risk = (month > _FIRST) * 0.008 * np.exp((640 - score) / 90)
        pays = (held == 0) & (luck[0] > np.where(arrears > 0, 0.8, risk))
        payment = np.where(pays, instalment * (1 + arrears), 0.0)
        taken = here & (held == 0) & ~pays & (arrears >= 5) & (luck[1] < 0.3 * balance / worth)
        sold, repaid = (held > 2) & (luck[2] < 0.18), pays & (luck[3] < 0.012)
        owed = np.round(balance * (1 + _RATE), 2)
        payment = np.where(repaid, owed, payment)
        balance = np.where(here, np.where(sold, 0, owed - payment), balance)
        arrears, held = np.where(here & ~pays, arrears + 1, 0), held + (taken | (held > 0))
        price = np.round(worth * rng.normal(0.72, 0.12, count), -2)
        rows = {
            "loan_id": ids,
            "date": (np.datetime64("2000-02") + month * MONTH).astype("datetime64[s]") - DAY,
            "balance": balance.round(2),
            "months_in_arrears": arrears,
            "payment": payment.round(2),
            "event": np.array([None, "sold", "repossessed", "repaid"])[np.select([sold, taken, repaid], [1, 2, 3])],
            "sale_price": np.where(sold, price, np.nan),
            "costs": np.select([sold, taken], [np.round(0.03 * price), 2500.0], np.nan),
        }
        months.append(pd.DataFrame(rows)[here & (month >= _FIRST)])
        live &= ~(here & (sold | repaid))
    table = pd.concat(months).sort_values(["loan_id", "date"], ignore_index=True)
    loans = pd.DataFrame(
        {
            "loan_id": ids,
            "origination_date": (np.datetime64("2000-01") + start * MONTH).astype("datetime64[s]"),
            "region": np.take(REGIONS, region),
            "property_type": rng.choice(PROPERTY_TYPES, count),
            "value_at_origination": value,
            "balance_at_origination": lent,
            "credit_score": score,
        }
    )
    return table, loans[loans["loan_id"].isin(table["loan_id"])]
