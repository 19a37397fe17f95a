"""Quarterly macro series, and the downturns in them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lgd_core.domains import Array, Ints
from lgd_core.downturn.losses import quarter_name
from lgd_core.errors import FitError

ADVERSE = {"gdp": -1, "unemployment": 1, "employment": -1, "house_prices": -1, "stock_index": -1}
"""The series, each with the direction in which it gets worse."""
_SEVERE = {"gdp": 0.015, "unemployment": 0.015, "house_prices": 0.07}
"""The least fall, or rise in unemployment, that counts as a downturn. These limits are the product's own."""
_INDICATORS = tuple(_SEVERE)
_LEAST_QUARTERS = 4


@dataclass(frozen=True)
class Window:
    """Its first and last quarter. A change over it starts from the level in the quarter before the first."""

    first: int
    last: int

    @property
    def years(self) -> float:
        return (self.last - self.first + 1) / 4

    def __str__(self) -> str:
        return f"{quarter_name(self.first)} to {quarter_name(self.last)}"


PRESETS = {
    "sweden": Window(4 * 1990, 4 * 1994 + 3),
    "finland": Window(4 * 1990, 4 * 1994 + 3),
    "norway": Window(4 * 1987, 4 * 1992 + 3),
    "denmark": Window(4 * 2008, 4 * 2010 + 1),
}
"""Wirenhammar (2010), section 5.5."""


@dataclass(frozen=True)
class Economy:
    quarters: Ints
    """Consecutive."""
    levels: Mapping[str, Array]
    """Above 0, with NaN for a gap. Unemployment is a fraction."""

    def level(self, name: str, quarters: Ints) -> Array:
        if name not in self.levels:
            raise FitError(f"It needs {name} in the macro table.")
        at = quarters - self.quarters[0]
        return np.where((at >= 0) & (at < len(self.quarters)), self.levels[name].take(at, mode="clip"), np.nan)

    def yearly_change(self, name: str, quarters: Ints) -> Array:
        return self.level(name, quarters) / self.level(name, quarters - 4) - 1

    def path(self, name: str, window: Window) -> Array:
        """The levels from the quarter before the window to its end."""
        path = self.level(name, np.arange(window.first - 1, window.last + 1))
        if np.isnan(path[[0, -1]]).any():
            raise FitError(f"It needs {name} for {Window(window.first - 1, window.last)} in the macro table.")
        return path

    def mean_change(self, name: str, window: Window) -> float:
        """The geometric mean yearly rate of change."""
        path = self.path(name, window)
        return float((path[-1] / path[0]) ** (1 / window.years) - 1)

    def fall(self, name: str, window: Window) -> float:
        """The largest fall from a peak to a later trough."""
        path = self.path(name, window)
        return float(np.nanmax(1 - path / np.fmax.accumulate(path)))

    def standardised_worst(self, name: str, window: Window) -> float:
        """The window's worst yearly change, in standard deviations from the series' mean. Bad is negative."""
        self.path(name, window)
        good = -ADVERSE[name] * self.yearly_change(name, self.quarters)
        inside = good[(self.quarters >= window.first) & (self.quarters <= window.last)]
        if np.isnan(inside).all() or not np.nanstd(good) > 1e-9:
            raise FitError(f"It needs yearly changes of {name} that vary, and that cover {window}.")
        return float((np.nanmin(inside) - np.nanmean(good)) / np.nanstd(good))

    def _yearly_mean(self, name: str, quarters: Ints) -> Array:
        return np.mean([self.level(name, quarters - back) for back in range(4)], axis=0)

    def worst_twelve_months(self, since: int) -> dict[str, Window]:
        """For each indicator that ever got worse: unemployment's highest year, or the year of the largest fall."""
        quarters, found = self.quarters[self.quarters >= since + 3], {}
        for name in (name for name in _INDICATORS if name in self.levels):
            mean = self._yearly_mean(name, quarters)
            worsening = ADVERSE[name] * (mean / self._yearly_mean(name, quarters - 4) - 1)
            if (worsening > 1e-9).any():
                last = int(quarters[np.nanargmax(mean if name == "unemployment" else worsening)])
                found[name] = Window(last - 3, last)
        return found

    def find_window(self, since: int) -> Window:
        """The stretch over which GDP, house prices and unemployment together get worse by the most.

        Each counts in standard deviations of its yearly change. The search is on 12-month means, so that one sharp
        quarter does not outrank a long crisis, and the quarterly levels then set the ends. It runs on while any of the
        three is still reaching a new worst.
        """
        quarters = self.quarters[self.quarters >= since]
        smooth, sharp, used = np.zeros(len(quarters)), np.zeros(len(quarters)), False
        for name in (name for name in _INDICATORS if name in self.levels):
            changes = np.log1p(self.yearly_change(name, self.quarters))
            if np.isfinite(changes).sum() >= 4 and (spread := np.nanstd(changes)) > 1e-9:
                used = True
                for total, level in ((smooth, self._yearly_mean), (sharp, self.level)):
                    step = np.log(level(name, quarters) / level(name, quarters - 1))
                    total += np.nan_to_num(ADVERSE[name] * step / spread)
        if not used:
            raise FitError("It needs two years of gdp, unemployment or house_prices that vary, in the macro table.")
        first, last = _worst_stretch(smooth)
        offset = max(first - 3, 0)
        first, last = _worst_stretch(sharp[offset : last + 1])
        first, last = int(quarters[offset + first]), int(quarters[offset + last])
        while any(self._sets_new_worst(name, first, last + 1) for name in _INDICATORS if name in self.levels):
            last += 1
        window = Window(max(min(first, last - 3), int(self.quarters[0]) + 1), last)
        if window.first > window.last or self.is_calm(window):
            raise FitError("It needs a downturn, and the macro table shows none. Give a longer history.")
        return window

    def between(self, first: int, last: int) -> Economy:
        own = (self.quarters >= first) & (self.quarters <= last)
        return Economy(self.quarters[own], {name: levels[own] for name, levels in self.levels.items()})

    def find_windows(self, since: int) -> list[Window]:
        """Every downturn. The first is `find_window`'s, and the others are sought in the years before and after it."""
        found = [self.find_window(since)]
        for first, last in ((int(self.quarters[0]), found[0].first - 1), (found[0].last, int(self.quarters[-1]))):
            if last - max(first, since) >= _LEAST_QUARTERS:
                with suppress(FitError):
                    found += self.between(first, last).find_windows(max(since, first + 1))
        return found

    def _sets_new_worst(self, name: str, first: int, quarter: int) -> bool:
        path = ADVERSE[name] * self.level(name, np.arange(first - 1, quarter + 1))
        return bool(path[-1] > np.fmax.reduce(path[:-1]))

    def is_calm(self, window: Window) -> bool:
        """Whether there are indicators for the window, and none gets worse by as much as `_SEVERE`."""
        severe = []
        for name in (name for name in _INDICATORS if name in self.levels):
            path = self.level(name, np.arange(window.first - 1, window.last + 1))
            if np.isfinite(path).sum() > 1:
                worse = path - np.fmin.accumulate(path) if ADVERSE[name] > 0 else 1 - path / np.fmax.accumulate(path)
                severe.append(np.nanmax(worse) >= _SEVERE[name])
        return bool(severe) and not any(severe)


def _worst_stretch(steps: Array) -> tuple[int, int]:
    """The first and last of the consecutive steps with the largest sum."""
    total = np.concatenate([[0.0], np.cumsum(steps)])
    rise = total - np.minimum.accumulate(total)
    end = max(int(rise.argmax()), 1)
    return end - 1 - int(total[:end][::-1].argmin()), end - 1
