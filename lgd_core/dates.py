"""Dates as days since 1970, in arrays of floats with NaN for a missing one."""

from typing import Any

import numpy as np

from lgd_core.domains import Array

DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def days(dates: Any) -> Array:
    """Days since 1970, with NaN for a missing date."""
    whole = np.asarray(dates, dtype="datetime64[D]")
    return np.where(np.isnat(whole), np.nan, whole.astype(float))


def as_dates(day: Any) -> Any:
    """The reverse of `days`."""
    return np.where(np.isnan(day), np.datetime64("NaT", "D"), np.nan_to_num(day).astype("datetime64[D]"))[()]


def months_later(day: Array, months: int) -> Array:
    """The same day of the month, or the month's last day."""
    date = np.nan_to_num(day).astype("datetime64[D]")
    month = date.astype("datetime64[M]")
    start, following = ((month + n * MONTH).astype("datetime64[D]") for n in (months, months + 1))
    return np.where(np.isnan(day), np.nan, np.minimum(start + (date - month), following - DAY).astype(float))


def sort_key(group: Any, day: Any) -> Array:
    """One number that sorts by group, and then by day."""
    # More days than any calendar range. It is a float because 32-bit group numbers would overflow silently.
    return group * 2.0**24 + day
