"""The UK's fall in house prices, applied through a fitted mortgage model (PRA SS11/13)."""

import numpy as np
import pandas as pd

from lgd_core.domains import Array
from lgd_core.mortgage.fields import Fields, HousePrices
from lgd_core.mortgage.model import LgdModel, Scores
from lgd_core.series import Series


def share_of_peak(loans: pd.DataFrame, prices: HousePrices | None) -> Array:
    """Each loan's index level over the highest until then. It is 1 where that is not known."""
    if prices is None or "default_date" not in loans:
        return np.ones(len(loans))
    index = prices.index
    peak = pd.Series(index.values).groupby(index.region).cummax().to_numpy()
    ratio = Series(index.regions, index.region, index.first_day, index.last_day, index.values / peak)
    return np.nan_to_num(ratio.at(loans["default_date"], loans.get("region")).values, nan=1.0)


def remaining_fall(of_peak: Array, from_peak: float, from_today: float) -> Array:
    """The further fall that takes prices `from_peak` below their peak, and at least `from_today`."""
    return np.maximum(1 - (1 - from_peak) / of_peak, from_today)


def score_after_fall(model: LgdModel, loans: pd.DataFrame, prices: HousePrices | None, fall: Array) -> Scores:
    """The whole market falls, so a property's value relative to its region stays as it is."""
    fields = Fields(loans, prices, model.rules.indexed)
    changed = {"dltv": fields.numbers("dltv") / (1 - fall)}
    if "indexed_value" in loans:
        changed["indexed_value"] = fields.numbers("indexed_value") * (1 - fall)
    if "relative_value" in model.drivers:
        changed["relative_value"] = fields.numbers("relative_value")
    return model.score(loans.assign(**changed), prices)
