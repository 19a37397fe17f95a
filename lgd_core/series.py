"""A dated series, such as a house price index, for one region or many."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.dates import DAY, MONTH, days, sort_key
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import LgdError
from lgd_core.regression.terms import factorize, level_key

__all__ = ["Lookup", "Series", "days", "period_months"]


def period_months(dates: Any) -> int:
    """1, 3 or 12 if these dates label months, quarters or years, or 0 if they are a list of changes."""
    unique = np.unique(np.asarray(dates, dtype="datetime64[D]"))
    months = unique.astype("datetime64[M]")
    day = unique - months
    at_an_end = (unique + DAY).astype("datetime64[M]") > months
    steps = np.diff(months).astype(int)
    if not len(steps):
        return 1
    # Last working days and 29 February fall near a month's end, but not on it.
    if steps.min() == 0 or not ((day == day[0]).all() or (at_an_end | (day.astype(int) >= 25)).all()):
        return 0
    return next(length for length in (12, 3, 1) if not (steps % length).any())


@dataclass(frozen=True)
class Lookup:
    values: Array
    unknown_region: Mask
    outside: Mask


@dataclass(frozen=True)
class Series:
    """Each value holds for its whole period, and a date in no period has no value. Nothing is interpolated."""

    regions: tuple[str, ...]
    """Empty if the one series applies everywhere."""
    region: Ints
    first_day: Array
    last_day: Array
    values: Array
    choice: str = ""
    """How to choose one of the series, where its regions may be no regions but a publisher's several indices."""

    @classmethod
    def build(cls, dates: Any, values: Any, regions: Any = None, months: int | None = None) -> Series:
        """`months` is the length of a period. 0 means that a value holds until the next; None reads it from the dates."""
        stamps = np.asarray(dates, dtype="datetime64[D]")
        codes, names = (np.zeros(len(stamps), dtype=np.intp), []) if regions is None else factorize(pd.Series(regions))
        if not len(stamps) or np.isnat(stamps).any() or (codes < 0).any():
            raise LgdError("A series needs at least one row, and every row needs its date and its region.")
        order = np.lexsort((stamps, codes))
        stamps, codes = stamps[order], codes[order]
        first, last = days(stamps), days(stamps)
        for rows in np.split(np.arange(len(codes)), np.flatnonzero(np.diff(codes)) + 1):
            length = period_months(stamps[rows] if len(rows) > 2 else stamps) if months is None else months
            if length:
                start = (stamps[rows].astype("datetime64[M]").astype(int) // length * length).astype("datetime64[M]")
                first[rows], last[rows] = days(start), days(start + length * MONTH) - 1
            else:
                last[rows[:-1]] = first[rows[1:]] - 1
        numbers = np.asarray(values, dtype=float)[order]
        clash = np.flatnonzero((np.diff(codes) == 0) & (np.diff(first) == 0) & (np.diff(numbers) != 0))
        if len(clash):
            where = f" in {names[codes[clash[0]]]}" if names else ""
            raise LgdError(
                f"There are two different values for {stamps[clash[0]]}{where}. Keep one, or add a column that tells them apart."
            )
        return cls(tuple(names), codes, first, last, numbers)

    @property
    def span(self) -> str:
        return f"{np.datetime64(int(self.first_day.min()), 'D')} to {np.datetime64(int(self.last_day.max()), 'D')}"

    @property
    def region_list(self) -> str:
        return ", ".join(self.regions[:5]) + (", …" if len(self.regions) > 5 else "")

    def at(self, dates: Any, regions: Any = None) -> Lookup:
        """The value on each date. A missing date gives NaN and is not counted as outside."""
        day = days(dates)
        code = np.zeros(len(day), dtype=np.intp)
        if self.regions and regions is not None:
            known = {level_key(name): i for i, name in enumerate(self.regions)}
            codes, names = factorize(pd.Series(regions))
            blank = 0 if len(self.regions) == 1 else -1
            code = np.array([*(known.get(level_key(name), -1) for name in names), blank])[codes]
        elif len(self.regions) > 1:
            code -= 1
        row = (
            np.searchsorted(sort_key(self.region, self.first_day), sort_key(code, np.nan_to_num(day)), side="right") - 1
        )
        values = np.where(
            (row >= 0) & (self.region[row] == code) & (day <= self.last_day[row]), self.values[row], np.nan
        )
        return Lookup(values, code < 0, np.isnan(values) & (code >= 0) & ~np.isnan(day))
