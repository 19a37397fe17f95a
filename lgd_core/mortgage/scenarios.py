"""House price scenarios. Each changes the monthly growth over a stretch of time, and the index is rebuilt from there."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core.domains import Array
from lgd_core.errors import LgdError
from lgd_core.mortgage.monthly import Monthly
from lgd_core.series import Series

BASELINE = "Baseline"
_LONGEST_SCENARIO = 120


@dataclass(frozen=True)
class Frame:
    """What every scenario starts from. `start` is a month number."""

    history: Monthly
    baseline: Monthly
    start: int

    @classmethod
    def of(cls, history: Monthly, start: int, horizon_months: int, yearly_growth: float = 0.0) -> Frame:
        """The baseline is the history, carried on until the last default of the longest scenario has ended."""
        end = max(history.end, start + _LONGEST_SCENARIO) + horizon_months + _LONGEST_SCENARIO
        return cls(history, history.extended(end, yearly_growth), start)

    def standard(self) -> dict[str, Monthly]:
        """The scenario of a stress test that names none."""
        return {"Fall of 20%": fall(self.baseline, self.start, 0.2, 24)}


def growth_after(index: Monthly, rule: str) -> float:
    """Yearly growth after the index ends: flat, long_run or last_year.

    It is the mean over the regions, so that one number in the model table holds the rule.
    """
    growth = np.log1p(index.growth() / 100)
    known = growth[:, ~np.isnan(growth).all(axis=0)]
    if rule == "flat" or not known.size:
        return 0.0
    return float(np.clip(np.expm1(np.nanmean(known if rule == "long_run" else known[:, -1])), -0.5, 0.5))


def mean_path(index: Monthly, start: int) -> Array:
    """The regions' mean, as a share of the month before `start`."""
    return (
        pd.DataFrame(index.levels / index.levels[:, [np.clip(start - 1 - index.first, 0, index.levels.shape[1] - 1)]])
        .mean()
        .to_numpy()
    )


def trough(index: Monthly, start: int) -> float:
    return float(pd.Series(mean_path(index, start)[max(start - 1 - index.first, 0) :]).min() - 1)


def _month(number: int) -> str:
    return str(np.datetime64(number, "M"))


def _changes(index: Monthly, start: int, end: int) -> Array:
    """The log growth in each month from `start` up to the one before `end`."""
    if not index.first < start < end <= index.end:
        raise LgdError(
            f"The months {_month(start)} to {_month(end - 1)} must be in order, and within the index: {_month(index.first + 1)} to {_month(index.end - 1)}."
        )
    return np.diff(np.log(index.levels[:, start - index.first - 1 : end - index.first]), axis=1)


def with_growth(index: Monthly, start: int, changes: Array) -> Monthly:
    """These log changes from the month `start` on. After them, prices move as they did before, from the new level."""
    old = _changes(index, start, min(start + changes.shape[-1], index.end))
    shift = np.zeros(index.levels.shape)
    shift[:, start - index.first :][:, : old.shape[1]] = changes[..., : old.shape[1]] - old
    return replace(index, levels=index.levels * np.exp(np.cumsum(shift, axis=1)))


def fall(index: Monthly, start: int, size: float, months: int, recovery_months: int = 0) -> Monthly:
    """Prices fall evenly by `size` over some months, and then perhaps climb back to where they started."""
    drop = np.log1p(-size)
    return with_growth(
        index, start, np.array([drop / months] * months + [-drop / max(recovery_months, 1)] * recovery_months)
    )


def splice(index: Monthly, start: int, history: Monthly, first: int, last: int) -> Monthly:
    """Each region repeats its own growth of the months `first` to `last`."""
    return with_growth(index, start, _changes(history, first, last + 1))


def multiply(index: Monthly, start: int, last: int | None, factor: float) -> Monthly:
    """Every month's fall is `factor` times as large. Rises stay as they are."""
    rates = np.expm1(_changes(index, start, index.end if last is None else last + 1))
    return with_growth(index, start, np.log1p(np.where(rates < 0, np.maximum(rates * factor, -0.99), rates)))


def follow(index: Monthly, path: Series, start: int | None = None, base_level: float | None = None) -> Monthly:
    """Prices move as this path does. With `start`, the path is moved in time to begin in that month.

    `base_level` is the path's level just before its first period. Without it, the first period is the base.
    """
    own = Monthly.of(path)
    levels = (
        replace(own, regions=index.regions, levels=np.empty((len(index.levels), own.levels.shape[1])))
        .holding(path)
        .levels
    )
    known = ~np.isnan(levels)
    if not known.any():
        raise LgdError(f"The path's regions ({path.region_list}) are not those of the index.")
    for row in levels:  # a path that is given every so often moves evenly in between
        if (given := np.flatnonzero(~np.isnan(row))).size:
            row[given[0] : given[-1] + 1] = np.exp(
                np.interp(np.arange(given[0], given[-1] + 1), given, np.log(row[given]))
            )
    opening = np.full(len(levels), base_level) if base_level else levels[:, 0]
    logs = np.log(np.column_stack([opening, levels]))
    changes = np.diff(logs, axis=1)
    # A region with no path gets NaN from here on, and so its loans get an error and not the baseline.
    if start is None and not base_level and changes.shape[1] > 1:  # the base month keeps the growth that it had
        return with_growth(index, own.first + 1, changes[:, 1:])
    return with_growth(index, own.first if start is None else start, changes)
