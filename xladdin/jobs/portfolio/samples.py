"""The simulated bank's book, with its companies rated, and simulated prices of bonds with those ratings."""

import numpy as np
import pandas as pd

from lgd_core.dates import DAY
from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.curves import Quotes
from lgd_core.portfolio.first_passage import accrued
from lgd_core.portfolio.simulate import simulate_bonds
from xladdin import sample_bank as bank
from xladdin.tables.grid import Grid, as_grid

RATINGS = Correlations(("Companies BBB", "Companies BB"), np.array([[0.22, 0.15], [0.15, 0.18]]))
_WEEKS = 52


def bond_table(government: Quotes, classes: dict[str, Quotes], last_day: np.datetime64) -> pd.DataFrame:
    first = last_day - int(government.day.max()) * DAY
    frames = [
        pd.DataFrame(
            {
                "date": first + own.day.astype(int) * DAY,
                "risk_class": name,
                "bond_id": [f"SIM-B{number:03d}" for number in own.bond + 1],
                "maturity_date": first + np.round(own.day + 365 * own.years).astype(int) * DAY,
                "coupon": own.coupon,
                "clean_price": np.round(100 * (own.price - own.coupon * accrued(own.years)), 3),
            }
        )
        for name, own in ({"Government": government} | classes).items()
    ]
    return pd.concat(frames, ignore_index=True)


def samples() -> dict[str, Grid]:
    loans = bank.exposures().loc[:, :"turnover"].drop(columns=["provision", "ltv"])
    rating = np.where(loans["pd"] < 0.01, *RATINGS.classes)
    loans.insert(4, "risk_class", np.where(loans["asset_class"] == "corporate", rating, loans["pool"]))
    market = simulate_bonds(RATINGS, [0.003, 0.015], weeks=_WEEKS, issuers=12, seed=5)
    return {
        "exposures": as_grid(loans, "Exposures"),
        "bonds": as_grid(bond_table(*market, np.datetime64(bank.REPORTING_DATE)), "Bonds"),
    }
