"""Values that are not what they seem: dates kept as numbers or text, codes for "not known", and rows that repeat."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lgd_core.dates import DAY
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import FitError
from lgd_core.labels import labelled

_DATE_WORDS = {"dt", "dte", "dat", "datum", "fecha", "timestamp", "yyyymm", "yyyymmdd"}
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(19|20)\d\d"
_TEXT_DATE = re.compile(
    rf"{_YEAR}[-/. ]?[qmh]\d\d?|[qh]\d[-/. ]?(\d\d)?\d\d|{_YEAR}[-/.]\d\d?([-/.]\d\d?([ t].*)?)?|\d\d?[-/.]{_YEAR}"
    rf"|\d\d?[-/.]\d\d?[-/.](\d\d)?\d\d( .*)?|(\d\d?[-/. ]?)?{_MONTH}[-/. ]?(\d\d?,? )?(\d\d)?\d\d|{_YEAR}[-/. ]?{_MONTH}"
)
_EXCEL_DAYS = (29_221, 49_310)
"""1980 to 2034."""
_SAS_EPOCH = np.datetime64("1960-01-01")
_CODE = re.compile(r"-?(9{2,}[78]?|8{3,}|7{3,})(\.9+)?|9\.9{2,}|-[1-9]")
_CHANCE = 0.05


def date_form(name: str, values: pd.Series, default_day: Array) -> str:
    """The way in which this column seems to hold dates, or ""."""
    known = values.dropna()
    if not pd.api.types.is_numeric_dtype(values):
        texts = [str(value).strip().casefold() for value in known.iloc[:2000].unique()[:200]]
        return "dates" if texts and np.mean([bool(_TEXT_DATE.fullmatch(text)) for text in texts]) > 0.8 else ""
    every = values.to_numpy(dtype=float, na_value=np.nan)
    x = np.unique(every[every > 0])
    if len(x) < 3 or (every > 0).sum() < 0.5 * len(known):
        return ""
    inner = np.quantile(every[every > 0], [0.01, 0.99], method="nearest")  # a few may be codes for "not known"
    x = x[(x >= inner[0]) & (x <= inner[1])]
    whole = bool((x == np.round(x)).all())

    def within(low: float, high: float) -> bool:
        return bool(low <= inner[0] and inner[1] <= high)

    def months(number: Array) -> bool:
        return whole and bool(((number % 100 >= 1) & (number % 100 <= 12)).all())

    both = (every > 0) & ~np.isnan(default_day)
    varied = both.sum() > 20 and np.ptp(every[both]) > 0 and np.ptp(default_day[both]) > 0
    forms = {
        "years": within(1950, 2040) and (whole or inner[0] > 1980),
        "months such as 202403": within(195_001, 204_012) and months(x),
        "dates such as 20240331": within(19_500_101, 20_401_231) and months(x // 100),
        "Excel's day numbers": within(*_EXCEL_DAYS) and np.mean(x % 10 == 0) < 0.5 and _days(x, whole),
        "SAS day numbers": whole and within(7_305, 27_394) and len(x) > 5 and _one_day_of_the_month(x),
        "seconds since 1970": whole and any(within(3e8 * unit, 2.1e9 * unit) for unit in (1, 1e3, 1e9)),
        "dates": bool(_DATE_WORDS & set(name.split("_"))) and inner[0] > 1000,
        "the default date in another form": varied and np.corrcoef(every[both], default_day[both])[0, 1] > 0.995,
    }
    return next((form for form, found in forms.items() if found), "")


def _days(x: Array, whole: bool) -> bool:
    """Whole days, or days with a time. An amount of money has two decimals at most."""
    return whole or bool((np.abs(x * 100 - np.round(x * 100)) > 1e-3).any() and np.ptp(x) > 300)


def _one_day_of_the_month(x: Array) -> bool:
    days = _SAS_EPOCH + x.astype("timedelta64[D]")
    return any(len(np.unique(own - own.astype("datetime64[M]"))) == 1 for own in (days, days + DAY))


def suspected_codes(x: Array) -> dict[float, int]:
    """Values such as 9999 that stand far from all the others, with their counts."""
    values, counts = np.unique(x[np.isfinite(x)], return_counts=True)
    found: dict[float, int] = {}
    for side in (1, -1):
        own, count = (side * values)[::side], counts[::side]
        for outer in range(min(3, len(own) - 3), 0, -1):
            codes, rest = side * own[-outer:], own[:-outer]
            gap, width = own[-outer] - rest[-1], rest[-1] - rest[0]
            typical = np.array([bool(_CODE.fullmatch(f"{code:.12g}")) for code in codes])
            negative = side < 0 and typical.all() and codes.max() < 0 and rest[-1] <= 0
            repeated = len(rest) >= 20 and gap > 0.6 * width and (typical | (count[-outer:] >= 5)).all()
            if negative or repeated or (typical.all() and gap > 0.25 * width and gap > 3 * np.median(np.diff(rest))):
                found |= dict(zip(codes.tolist(), count[-outer:].tolist(), strict=True))
                break
    return found


def chosen_codes(setting: Sequence[str], numbers: Mapping[str, Array]) -> dict[str, tuple[float, ...]]:
    """The codes of each column, from entries such as 9999, score=9999 or auto."""
    found: dict[str, list[float]] = {name: [] for name in numbers}
    for entry in setting:
        column, _, text = (part.strip() for part in entry.rpartition("="))
        column = re.sub(r"\W+", "_", column.casefold()).strip("_")
        if column and column not in numbers:
            raise FitError(
                f'The setting {labelled("missing_codes")} names "{column}", which is not among the drivers that can '
                f"have a code: {', '.join(numbers) or 'none'}."
            )
        if text.casefold() != "auto" and not re.fullmatch(r"[-+]?\d+(\.\d+)?", text):
            raise FitError(
                f'The setting {labelled("missing_codes")} has "{entry}". Give a number such as 9999, or '
                "credit_score=9999, or auto."
            )
        for name in [column] if column else numbers:
            found[name] += suspected_codes(numbers[name]) if text.casefold() == "auto" else [float(text)]
    return {name: tuple(sorted(set(codes))) for name, codes in found.items() if codes}


def first_copies(table: pd.DataFrame, rows: Mask) -> Ints:
    """For each row, the first of `rows` that it repeats in every column, or itself.

    Rows with few and common values are alike by chance, and do not count.
    """
    own, place = np.arange(len(table)), np.flatnonzero(rows)
    codes = [pd.factorize(values.iloc[place])[0] + 1 for _, values in table.items()]
    key = np.zeros(len(place), dtype=np.int64)
    for code in codes:
        key = pd.factorize(key * (len(place) + 1) + code)[0]
        if key.max(initial=-1) + 1 == len(place):
            return own
    # How many other rows would match this one if the columns were unrelated.
    shares = [((np.bincount(code)[code] - 2).clip(0) + 0.5) / len(place) for code in codes]
    by_chance = len(place) * np.prod([np.ones(len(place)), *shares], axis=0)
    telling = by_chance < _CHANCE
    first = place[np.unique(key, return_index=True)[1]][key]
    expected = by_chance[telling].sum() / 2
    if (telling & (first != place)).sum() > 3 * expected + 3 * (expected > _CHANCE):
        own[place[telling]] = first[telling]
    return own
