"""The economies of one or more countries, from series of any frequency."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lgd_core.dates import DAY
from lgd_core.domains import Array, Ints
from lgd_core.downturn.economy import Economy
from lgd_core.errors import LgdError
from lgd_core.regression.terms import level_key
from lgd_core.series import Series


@dataclass(frozen=True)
class Macro:
    quarters: Ints
    by_country: Mapping[str, Mapping[str, Array]]
    """Under "" if the table names no country."""

    def _own(self, country: str) -> Mapping[str, Array] | None:
        if len(self.by_country) == 1 and (not country or "" in self.by_country):
            return next(iter(self.by_country.values()))
        return self.by_country.get(level_key(country))

    def economy(self, country: str) -> Economy | str:
        if (own := self._own(country)) is None:
            whose = country or "the defaults, which name no country"
            return f"It needs macro series for {whose}. The macro table has {', '.join(self.by_country)}."
        levels = {name: values for name, values in own.items() if name != "interest_rate"}
        if "unemployment" in levels:
            levels.setdefault("employment", 1 - levels["unemployment"])
        return Economy(self.quarters, levels)

    def until(self, quarter: int) -> Macro:
        kept = self.quarters <= quarter
        own = {country: {name: x[kept] for name, x in series.items()} for country, series in self.by_country.items()}
        return Macro(self.quarters[kept], own)

    def house_prices(self) -> Series | None:
        """Those of a table of one country."""
        levels = (self._own("") or {}).get("house_prices")
        if levels is None:
            return None
        starts = ((self.quarters - 4 * 1970) * 3).astype("datetime64[M]")
        return Series.build(starts, levels, months=3)

    def interest_rate(self, country: str, quarters: Ints) -> Array | None:
        own = self._own(country) or {}
        return Economy(self.quarters, own).level("interest_rate", quarters) if "interest_rate" in own else None


def history_end(last: int, today: int, known: int) -> int:
    """The last quarter of a macro table that counts as history.

    One that runs into the future holds projections, and some of them may be for quarters that have since passed. So its
    history ends at `known`, the last quarter that the bank's own data shows to have happened.
    """
    return last if last <= today or known >= last else min(known, today)


def quarterly(series: Series, region: str, quarters: Ints) -> Array:
    """The mean of the values in the middle of each month."""
    months = ((quarters - 4 * 1970)[:, None] * 3 + np.arange(3)).ravel().astype("datetime64[M]")
    values = series.at(months.astype("datetime64[D]") + 14 * DAY, [region] * len(months) if region else None).values
    known = np.isfinite(values).reshape(-1, 3).sum(axis=1)
    return np.nan_to_num(values).reshape(-1, 3).sum(axis=1) / np.where(known, known, np.nan)


def chained(growth: Array, months: int) -> Array:
    """Quarterly levels from each quarter's rate of growth, which is stated for a period of so many months."""
    known = np.flatnonzero(np.isfinite(growth))
    if (growth <= -1).any() or (np.diff(known) > 1).any():
        raise LgdError("has a gap or a fall of 100%, so its growth rates cannot be chained. Mend it, or give levels.")
    return np.where(np.isnan(growth), np.nan, np.exp(3 / months * np.nancumsum(np.log1p(growth))))
