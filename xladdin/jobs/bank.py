"""The simulated bank that every template's sample inputs describe."""

from functools import cache

import pandas as pd

from lgd_core.mortgage.simulate import simulate_index, simulate_loans

DEFAULTS = 3000


@cache
def house_prices() -> pd.DataFrame:
    return simulate_index()


@cache
def mortgage_defaults() -> pd.DataFrame:
    return simulate_loans(DEFAULTS, house_prices())
