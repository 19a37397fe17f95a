"""Dates and periods as people type them."""

import datetime
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from lgd_core.dates import DAY
from lgd_core.domains import Array, Ints

_UNIX = datetime.date(1970, 1, 1)
_FIRST_YEAR, _LAST_YEAR = 1600, 2200
_MONTH_NAMES = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)}

_TIME = re.compile(r"(?:[t :]|, )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d(?::?\d\d)?)?$")
_GAP = r"[-/. ]?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<y>\d{4})[-/.年](?P<m>\d\d?)[-/.月](?P<d>\d\d?)日?",
        r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?{_GAP}(?P<name>[a-z]{{3,9}})[.,]?{_GAP}(?P<y>\d{{4}}|\d\d)",
        r"(?P<name>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})",
        rf"(?P<name>[a-z]{{3,9}})\.?{_GAP}(?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>\d{{4}}){_GAP}(?P<name>[a-z]{{3,9}})",
        r"(?P<y>\d{4})[-/. :]?q(?P<q>[1-4])",
        rf"q(?P<q>[1-4]){_GAP}(?P<y>\d{{4}}|\d\d)",
        rf"(?P<q>[1-4])q{_GAP}(?P<y>\d{{4}}|\d\d)",
        r"(?P<y>\d{4})(?:[-/]|[- ]?m)(?P<m>\d\d?)",
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
    )
]


class Stamp(NamedTuple):
    """Days since 1970 under each order of day and month, and the months that the period lasts, 0 for a day."""

    day_first: float | None = None
    month_first: float | None = None
    months: int = 0

    @property
    def ambiguous(self) -> bool:
        return None not in self[:2] and self.day_first != self.month_first


def _day(year: int, month: int, day: int) -> float | None:
    try:
        return float((datetime.date(year, month, day) - _UNIX).days) if _FIRST_YEAR <= year <= _LAST_YEAR else None
    except ValueError:
        return None


def read_date(value: Any, epoch: datetime.date) -> Stamp:
    """A period stands for its first day. A two-digit year is from 1950 to 2049."""
    if isinstance(value, datetime.date):
        day = _day(value.year, value.month, value.day)
        return Stamp(day, day)
    if not isinstance(value, str):
        return Stamp()
    text = _TIME.sub("", " ".join(unicodedata.normalize("NFKC", value).casefold().split()).removeprefix("'"))
    if re.fullmatch(r"[1-9][0-9]{3,7}(\.0+)?|[1-9][0-9]{4}\.[0-9]+", text):
        days, months = from_numbers(np.array([float(text)]), epoch)
        return Stamp() if np.isnan(days[0]) else Stamp(float(days[0]), float(days[0]), int(months[0]))
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not found:
        return Stamp()
    part = found.groupdict()
    year = int(part["y"]) if len(part["y"]) == 4 else 1950 + (int(part["y"]) + 50) % 100
    if "first" in part:
        first, second = int(part["first"]), int(part["second"])
        return Stamp(_day(year, second, first), _day(year, first, second))
    month = 3 * int(part["q"]) - 2 if "q" in part else MONTHS.get(part["name"], 0) if "name" in part else int(part["m"])
    day = _day(year, month, int(part.get("d", 1)))
    return Stamp(day, day, 0 if "d" in part else 3 if "q" in part else 1)


def from_numbers(numbers: Array, epoch: datetime.date) -> tuple[Array, Ints]:
    """Read 2009 as a year, 200903 as a month, 20090315 as a day, and serials from 1910 to 2173 as days.

    The four ranges do not overlap. Anything else is NaN.
    """
    whole = np.floor(np.where(np.abs(numbers) < 1e9, numbers, 0)).astype(np.int64)
    digits = np.select([whole < 10_000, whole < 1_000_000], [whole * 10_000 + 101, whole * 100 + 1], whole)
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = start.astype("datetime64[D]") + (day - 1) * DAY
    spelled = (whole == numbers) & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12)
    spelled &= date.astype("datetime64[M]") == start
    serial = (whole >= 3654) & (whole < 100_000)
    days = np.where(serial, whole + (epoch - _UNIX).days, np.where(spelled, date.astype(np.int64), np.nan))
    return days, np.select([serial, whole < 10_000, whole < 1_000_000], [0, 12, 1], 0)


def to_dates(days: Array) -> Any:
    return days.astype("datetime64[D]").astype("datetime64[s]")
