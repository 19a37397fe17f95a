"""A macro series as a driver: its value, or its growth, at a loan's origination or default."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lgd_core.dates import DAY, MONTH
from lgd_core.domains import Array
from lgd_core.series import Series

_NAME = re.compile(
    r"(?P<series>.+?)(?P<growth>_yoy)?_at_(?P<when>origination|default)(?:_(?P<way>lag|lead)_(?P<months>\d+))?"
)
_ALREADY_A_RATE = re.compile(
    r"(^|_)(rates?|growth|yields?|unemployment|unrate|inflation|spread|pct|percent|change|volatility|ratio)(_|$)"
)


@dataclass(frozen=True)
class MacroVariable:
    series: str
    when: str
    shift: int = 0
    """Months after the date. A lag is negative."""
    growth: bool = False
    """Year-on-year growth in percentage points, in place of the level."""

    @classmethod
    def parse(cls, name: str) -> MacroVariable | None:
        found = _NAME.fullmatch(name)
        if not found:
            return None
        return cls(
            found["series"],
            found["when"],
            int(found["months"] or 0) * (-1 if found["way"] == "lag" else 1),
            bool(found["growth"]),
        )

    @property
    def name(self) -> str:
        shift = f"_{'lag' if self.shift < 0 else 'lead'}_{abs(self.shift)}" if self.shift else ""
        return f"{self.series}{'_yoy' * self.growth}_at_{self.when}{shift}"

    def values(self, series: Series, dates: Any, regions: Any = None) -> Array:
        """NaN where the series does not reach."""
        day = np.asarray(dates, dtype="datetime64[D]")
        month = day.astype("datetime64[M]")

        def at(shift: int) -> Array:
            moved = (month + shift * MONTH).astype("datetime64[D]") + np.minimum(day - month, 27 * DAY)
            return series.at(moved if shift else day, regions).values

        return 100 * (at(self.shift) / at(self.shift - 12) - 1) if self.growth else at(self.shift)


def is_level(name: str, series: Series) -> bool:
    """A level such as GDP only trends, so its growth is used. A rate is told by its name, or by reaching 0."""
    return not _ALREADY_A_RATE.search(name) and bool(np.nanmin(series.values, initial=1) > 0)


def variables(macro: Mapping[str, Series], months: int, leads: bool = True) -> Iterator[MacroVariable]:
    for name, series in macro.items():
        for when in ("default", "origination"):
            for shift in dict.fromkeys((0, -months, months * leads)):
                yield MacroVariable(name, when, shift, is_level(name, series))
