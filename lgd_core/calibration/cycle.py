"""How a grade is kept from following house prices.

A score that rests on today's LTV rises as prices fall, so in a downturn loans move to worse grades, and each grade's
own losses hardly change. An add-on measured within such grades is too small for a book at a peak. One that is large
enough would stress a book at a trough a second time. So a loan is graded with its property valued at the index's last
peak. It then keeps its grade through a fall, and the grade's downturn add-on holds the whole effect of that fall.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lgd_core.calibration.economy import Steady
from lgd_core.domains import Array, Ints
from lgd_core.downturn.losses import quarter_of
from lgd_core.mortgage.fields import Fields, HousePrices
from lgd_core.mortgage.model import LgdModel
from lgd_core.regression.terms import level_key
from lgd_core.series import Series, days

_BANDS = 12
_LIKE_FALLS = 0.05
_COVERED = 0.9
"""Of the defaults, the share whose prices must be known."""
_QUARTERLY_MOVE = 0.03


@dataclass(frozen=True)
class Cycle:
    """House prices and the economy as the calibration saw them."""

    deepest_fall: float = 0.0
    """The most that grading adds back, since the add-on covers no deeper fall. With 0, grades follow today's prices."""
    changes: tuple[tuple[int, float], ...] = ()
    """A quarter, and how far prices were below their peak from then on."""
    last_quarter: int = 0
    steady: tuple[Steady, ...] = ()
    """The drivers that follow the economy."""

    @property
    def usual(self) -> dict[str, float]:
        return {own.driver: own.usual for own in self.steady}

    def severity(self, below: Array, fields: Fields) -> Array:
        """How far into a downturn each loan is, from 0 to 1, by whichever of prices and the economy is further."""
        economy = (own.severity(fields.numbers(own.driver)) for own in self.steady)
        depths: list[Array] = [below / (self.deepest_fall or 1), *economy]
        return np.max(depths, axis=0)

    def below_peak(self, loans: pd.DataFrame, prices: HousePrices | None) -> Array:
        """From the index if it covers the loan, or else from the calibration's own history, or else NaN."""
        if not self.deepest_fall:
            return np.zeros(len(loans))
        if "default_date" not in loans:
            return np.full(len(loans), np.nan)
        day = days(loans["default_date"])
        quarter = quarter_of(np.nan_to_num(day, nan=-1e5))
        place = np.searchsorted([start for start, _ in self.changes], quarter, "right")
        below = np.array([np.nan, *(fall for _, fall in self.changes)])[place]
        below[quarter > self.last_quarter] = np.nan
        if prices and (len(prices.index.regions) < 2 or "region" in loans):
            own = _falls(prices.index).at(loans["default_date"], loans.get("region")).values
            below = np.where(np.isnan(own), below, own)
        return np.minimum(below, self.deepest_fall)


def _falls(index: Series) -> Series:
    peak = pd.Series(index.values).groupby(index.region).cummax().to_numpy()
    return Series(index.regions, index.region, index.first_day, index.last_day, 1 - index.values / peak)


def _by_quarter(series: Series, regions: Iterable[str]) -> pd.DataFrame:
    """A row for each value of these regions, or of all, and each quarter that it covers."""
    wanted = set(map(level_key, regions))
    codes = [code for code, name in enumerate(series.regions) if level_key(name) in wanted]
    own = np.isin(series.region, codes) if codes else np.ones(len(series.region), dtype=bool)
    first, last = quarter_of(series.first_day[own]), quarter_of(series.last_day[own])
    spans = last - first + 1
    quarter = np.repeat(first - (spans.cumsum() - spans), spans) + np.arange(spans.sum())
    return pd.DataFrame(
        {"quarter": quarter, "region": series.region[own].repeat(spans), "value": series.values[own].repeat(spans)}
    )


def log_prices(index: Series, regions: Iterable[str] = ()) -> pd.Series:
    """By quarter, a level that follows the regions' mean growth."""
    levels = _by_quarter(index, regions).pivot_table("value", "quarter", "region")
    return levels.apply(np.log).diff().mean(axis=1).fillna(0.0).cumsum()


def cycle_of(index: Series, default_quarters: Ints, regions: Iterable[str] = ()) -> Cycle:
    """The mean over `regions`, or over all. The deepest fall is that of any of them in the years of the defaults."""
    by_quarter = _by_quarter(_falls(index), regions).groupby("quarter")["value"]
    seen = by_quarter.max().loc[int(default_quarters.min()) : int(default_quarters.max())].dropna()
    mean = by_quarter.mean().dropna().round(3)
    if seen.empty or not (deepest := round(float(seen.max()), 3)):
        return Cycle()
    changes = mean[mean.diff() != 0]
    return Cycle(deepest, tuple(zip(changes.index.tolist(), changes.tolist(), strict=True)), int(mean.index[-1]))


def covers(index: Series, default_quarters: Ints) -> bool:
    known = ~np.isnan(index.values)
    first, last = quarter_of(index.first_day[known]).min(), quarter_of(index.last_day[known]).max()
    return bool(np.mean((default_quarters >= first) & (default_quarters <= last)) >= _COVERED)


def implied_index(fields: Fields) -> Series | None:
    """The index by which the properties were revalued, from each one's change in value between its two dates.

    It is the repeat-sales regression of Bailey, Muth and Nourse (1963). The noisier the values, the more it is smoothed.
    """
    start, end, change = map(fields.optional, ("origination_date", "default_date", "price_change"))
    known = (end >= start) & (change > -1)
    if known.mean() < _COVERED or known.sum() < 2 * _BANDS:
        return None
    first, last, y = quarter_of(start[known]), quarter_of(end[known]), np.log1p(change[known])
    quarters = np.arange(first.min(), last.max() + 1)
    first, last, size = first - quarters[0], last - quarters[0], len(quarters)
    pairs = np.bincount(first * size + last, minlength=size**2).reshape(size, size)
    gram = np.diag(pairs.sum(axis=0) + pairs.sum(axis=1)) - pairs - pairs.T
    reach, steps, noise = np.bincount(last, y, size) - np.bincount(first, y, size), np.diff(np.eye(size), axis=0), 0.0
    for _ in range(2):
        level = np.linalg.lstsq(gram + (noise / _QUARTERLY_MOVE**2 + 1e-6) * steps.T @ steps, reach, rcond=None)[0]
        noise = float(np.mean((y - level[last] + level[first]) ** 2))
    return Series.build(((quarters - 4 * 1970) * 3).astype("datetime64[M]"), np.exp(level), months=3)


def follows_prices(model: LgdModel) -> bool:
    return model.depends_on_prices and model.rules.indexed


def at_peak(model: LgdModel, loans: pd.DataFrame, prices: HousePrices | None, below: Array) -> pd.DataFrame:
    """The loans with each property valued at the peak."""
    return model.revalued(loans, prices, 1 / (1 - below))


def score_at_peak(
    model: LgdModel,
    loans: pd.DataFrame,
    prices: HousePrices | None,
    macro: Mapping[str, Series] | None,
    score: Array,
    below: Array,
    usual: Mapping[str, float],
) -> Array:
    """`score` is that of the day, and `model` is a fitted one. The drivers in `usual` take those values."""
    found, rows = score.copy(), ((below > 0) | bool(usual)) & ~np.isnan(score)
    if rows.any():
        own = at_peak(model, loans[rows], prices, below[rows]).assign(**usual)
        found[rows] = model.score(own, prices, macro).table["predicted_lgd"]
    return found


def estimated_at_peak(score: Array, dltv: Array, below: Array) -> Array:
    """For scores that come without their drivers."""
    return along_ltv(score, dltv, below, np.log1p(-below))


def along_ltv(score: Array, dltv: Array, below: Array, change: Array) -> Array:
    """The scores after this `change` in the log of each LTV. Each moves along the curve of the scores' log-odds on LTV.

    The curve is measured among loans at a like fall in prices, or it would take up whatever else changes in a downturn.
    """
    known = ~np.isnan(score) & (dltv > 0)
    if known.sum() < 2 * _BANDS:
        return score
    odds, x = logit(np.clip(score, 1e-6, 1 - 1e-6)), np.log(np.where(known, dltv, 1.0))
    bands = np.array_split(np.flatnonzero(known)[np.argsort(x[known], kind="stable")], _BANDS)
    knots, phase = np.array([x[band].mean() for band in bands]), np.round(below[known] / _LIKE_FALLS)
    design = np.column_stack([np.interp(x[known], knots, own) for own in np.eye(_BANDS)])
    design = np.column_stack([design, phase[:, None] == np.unique(phase)[1:]])
    shift = np.zeros(len(score))
    shift[known] = design[:, _BANDS:] @ np.linalg.lstsq(design, odds[known], rcond=None)[0][_BANDS:]
    level = np.maximum.accumulate([(odds - shift)[band].mean() for band in bands])
    if knots[1] > knots[0]:  # a loan at the peak can have a lower LTV than any default had
        slope = (level[1] - level[0]) / (knots[1] - knots[0])
        knots, level = np.append(knots[0] - 5, knots), np.append(level[0] - 5 * slope, level)
    moved = odds + np.interp(x + change, knots, level) - np.interp(x, knots, level)
    return np.where(known & (change != 0), expit(moved), score)
