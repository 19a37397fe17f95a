"""A house price index as a matrix of regions by calendar months, which hazards and scenarios work on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints
from lgd_core.errors import LgdError
from lgd_core.mortgage.macro import MacroVariable
from lgd_core.regression.terms import level_key
from lgd_core.series import Series


def month_number(days: Any) -> Any:
    """Months since January 1970. A missing date gives 0."""
    return np.nan_to_num(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)


@dataclass(frozen=True)
class Monthly:
    regions: tuple[str, ...]
    first: int
    """The month number of the first column."""
    levels: Array
    """NaN where the index has no value."""

    @classmethod
    def of(cls, series: Series) -> Monthly:
        first, last = int(month_number(series.first_day.min())), int(month_number(series.last_day.max()))
        return cls(series.regions, first, np.empty((max(len(series.regions), 1), last - first + 1))).holding(series)

    def holding(self, series: Series) -> Monthly:
        """The same regions and months, with another series' values."""
        return replace(self, levels=series.at(*self._cells()).values.reshape(self.levels.shape))

    def _cells(self) -> tuple[Any, Any]:
        regions = np.repeat(np.array(self.regions, dtype=object), self.levels.shape[1]) if self.regions else None
        return np.tile(self.dates, len(self.levels)), regions

    @property
    def end(self) -> int:
        """One past the last month number."""
        return self.first + self.levels.shape[1]

    @property
    def dates(self) -> Any:
        return np.arange(self.first, self.end).astype("datetime64[M]").astype("datetime64[D]")

    def extended(self, end: int, yearly_growth: Any) -> Monthly:
        """Each region goes on from its own last value, at this rate, up to the month before `end`."""
        levels = np.pad(self.levels, ((0, 0), (0, max(end - self.end, 0))), constant_values=np.nan)
        last = levels.shape[1] - 1 - np.argmax(~np.isnan(levels[:, ::-1]), axis=1)
        ahead = np.arange(levels.shape[1]) - last[:, None]
        onward = levels[np.arange(len(levels)), last, None] * (1 + np.reshape(yearly_growth, (-1, 1))) ** (
            np.maximum(ahead, 0) / 12
        )
        return replace(self, levels=np.where(ahead > 0, onward, levels))

    def growth(self) -> Array:
        """Year on year, in percentage points."""
        return 100 * (self.levels / np.pad(self.levels, ((0, 0), (12, 0)), constant_values=np.nan)[:, :-12] - 1)

    def rows(self, regions: pd.Series | None, count: int) -> Ints:
        """Each loan's row. A region that the index lacks gets row 0, and has been reported by the time this is used."""
        if regions is None or len(self.regions) < 2:
            return np.zeros(count, dtype=np.intp)
        known = {level_key(name): row for row, name in enumerate(self.regions)}
        codes, names = pd.factorize(regions)
        return np.array([*(known.get(level_key(name), 0) for name in names.tolist()), 0])[codes]

    def series(self) -> Series:
        dates, regions = self._cells()
        return Series.build(dates, self.levels.ravel(), regions, months=1)

    def macro_path(self, name: str, macro: Mapping[str, Series]) -> Array:
        """A series, or with the ending _yoy its growth, on these regions and months. It keeps its last value after its end."""
        variable = MacroVariable(name.removesuffix("_yoy"), "default", growth=name.endswith("_yoy"))
        if variable.series not in macro:
            raise LgdError(
                f"The chances of repossession and closure need the macro series {variable.series}. "
                "Give a macro table that has it."
            )
        values = variable.values(macro[variable.series], *self._cells()).reshape(self.levels.shape)
        return replace(self, levels=values).extended(self.end, 0.0).levels
