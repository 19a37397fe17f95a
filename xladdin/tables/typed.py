"""One column of raw cells as numbers, dates, flags or labels. What a column leaves undecided is asked, not guessed."""

import datetime
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints, Mask, span_of
from lgd_core.labels import the_setting
from xladdin.cells import CellError, InputError, serial_number, shown
from xladdin.tables.dates import Stamp, from_numbers, read_date
from xladdin.tables.grid import Column, Grid
from xladdin.tables.numbers import FLAGS, Reading, as_error, decimal_mark, is_missing, read_number
from xladdin.tables.options import ReadOptions
from xladdin.tables.pooled import Pooled
from xladdin.tables.words import says_date

_LEADING_ZERO = re.compile(r"0\d+")
_GLANCE = 200
_DAY_ZERO = {"sas": -3653, "unix": 0}
_YEAR_2000, _YEAR_2080 = 10_957, 40_177


@dataclass(frozen=True)
class Typed:
    """`values` is NaN both for a blank and for a fault. Only `faults` tells the two apart."""

    values: Any
    faults: dict[str, Mask]
    months: Ints | None = None
    """For dates, the length of the period that each one names."""
    percent: Mask | None = None
    """For numbers, those written with a percent sign."""
    pooled: Pooled | None = None
    """For labels."""


@dataclass(frozen=True)
class ColumnReader:
    """Types the columns of a grid, over the rows that hold data."""

    grid: Grid
    rows: Ints
    options: ReadOptions

    def cells(self, index: int) -> Column:
        """A number format says nothing of what a cell holds, so a date that rests on one is the number behind it."""
        cells = self.grid.columns[index].take(self.span)
        return cells.converted(self._unformatted) if self.grid.formatted else cells

    @cached_property
    def span(self) -> Ints | slice:
        return span_of(self.rows)

    def _unformatted(self, value: Any) -> Any:
        return (
            serial_number(value, self.grid.epoch) if isinstance(value, datetime.date) and value.year >= 1910 else value
        )

    def numbers(self, index: int, name: str) -> Typed:
        cells = self.cells(index)
        readings = [read_number(v) if isinstance(v, str) else Reading() for v in cells.others]
        mark = self.options.decimal
        if mark == "auto" and (doubt := next((i for i, r in enumerate(readings) if r.ambiguous), None)) is not None:
            mark = next((m for m in (decimal_mark(readings), self.grid.decimal, self._table_mark) if m != "auto"), "")
            if not mark:
                point, comma, _ = readings[doubt]
                raise InputError(
                    f"{self._quote(cells, index, doubt, name)}, which could be {point:.15g} or {comma:.15g}. "
                    f"Change {the_setting('decimal')} to point or comma."
                )
        strict = self.options.decimal != "auto"
        pairs = [(r.comma, r.point) if mark == "comma" else (r.point, r.comma) for r in readings]
        values = _merge(
            cells, cells.numbers, [first if first is not None or strict else second for first, second in pairs]
        )
        return Typed(
            values, _faults(cells, values, "not a number"), percent=cells.spread((r.percent for r in readings), False)
        )

    def dates(self, index: int, name: str) -> Typed:
        """Days since 1970."""
        cells = self.cells(index)
        stamps = [read_date(v, self.grid.epoch) for v in cells.others]
        order = (
            self.options.date_order
            if self.options.date_order != "auto"
            else self._date_order(cells, index, name, stamps)
        )
        days, months = cells.numbers, np.zeros(len(cells), dtype=np.intp)
        if not np.isnan(days).all():
            days, months = from_numbers(days, self.grid.epoch)
        values = _merge(cells, days, [getattr(stamp, order) for stamp in stamps])
        months = np.where(cells.codes < 0, months, cells.spread((stamp.months for stamp in stamps), 0))
        return Typed(
            values := self._recounted(cells, index, name, values), _faults(cells, values, "not a date"), months
        )

    def _recounted(self, cells: Column, index: int, name: str, days: Array) -> Array:
        """SAS and Stata count days from 1960, and R from 1970. Read as a spreadsheet's, such dates are decades early."""
        counted = (cells.numbers >= 3654) & (cells.numbers < 100_000)
        if not counted.any() or np.median(days[counted]) >= 0 or np.nanmax(days) >= _YEAR_2000:
            return days
        if (origin := self.options.day_numbers) == "auto":
            first = int(np.argmax(counted))
            number = int(cells.numbers[first])
            excel, sas, unix = (
                np.datetime64(int(day), "D") for day in (days[first], number + _DAY_ZERO["sas"], number)
            )
            raise InputError(
                f"{self.grid.address(int(self.rows[first]), index)}: {name} is {number}, which is {excel} as a "
                f"spreadsheet counts days, {sas} as SAS and Stata do, and {unix} as R does. "
                f"Change {the_setting('day_numbers')} to excel, sas or unix."
            )
        return np.where(counted, np.floor(cells.numbers) + _DAY_ZERO[origin], days) if origin in _DAY_ZERO else days

    def flags(self, index: int) -> Typed:
        cells = self.cells(index)
        numbers = np.where((cells.numbers == 0) | (cells.numbers == 1), cells.numbers, np.nan)
        spellings = FLAGS | {f"{n}{zeros}": float(n) for n in (0, 1) for zeros in ("", ".0", ",0", ".00", ",00")}
        values = _merge(cells, numbers, [spellings.get(str(v).strip().casefold()) for v in cells.others])
        return Typed(values, _faults(cells, values, "not yes or no"))

    def labels(self, index: int) -> Typed:
        """Text as it was typed, less the spaces around it. A whole number loses its ".0"."""
        cells = self.cells(index)
        texts = np.fromiter(chain(cells.others, [None]), dtype=object, count=len(cells.others) + 1)
        odd = np.flatnonzero(~_plain_labels(cells.others))
        given = texts[odd].tolist()
        tidied = [
            v.strip() if type(v) is str and len(v) > 5 and v[0] not in "# " and v[-1] != " " else _label(v)
            for v in given
        ]
        texts[odd] = np.fromiter(tidied, dtype=object, count=len(odd))
        codes, blank = cells.codes, np.zeros(len(texts), dtype=bool)
        blank[odd] = [text is None for text in tidied]
        if blank.any():
            codes = np.where(blank[codes], -1, codes)
        if (is_number := ~np.isnan(cells.numbers)).any():
            places, numbers = pd.factorize(cells.numbers[is_number])
            codes = codes.astype(np.intp)
            codes[is_number] = len(cells.others) + places
            spelled = np.fromiter((f"{n:.15g}" for n in numbers.tolist()), dtype=object)
            texts = np.concatenate([texts[:-1], spelled, texts[-1:]])
        pooled, suspects = Pooled(codes, texts), (v for v, text in zip(given, tidied, strict=True) if text is None)
        return Typed(pooled.series.to_numpy(), _errors(cells) if any(map(as_error, suspects)) else {}, pooled=pooled)

    def kind(self, index: int, title: str = "") -> str:
        """What most of the column holds: number, date, flag or label. Day numbers are dates if the title says so."""
        cells = self.cells(index)
        counts = np.bincount(cells.codes + 1, minlength=len(cells.others) + 1)[1:]
        votes = dict.fromkeys(("number", "date", "flag", "label"), 0.0)
        padded = 0
        step = max(1, len(cells.others) // _GLANCE)
        for value, count in zip(cells.others[::step], counts[::step].tolist(), strict=True):
            if is_missing(value) or as_error(value):
                continue
            if isinstance(value, str) and _LEADING_ZERO.fullmatch(value.strip()):
                padded += count * step
            votes[self._kind_of(value)] += count * step
        votes["number"] += int((~np.isnan(cells.numbers)).sum())
        if padded > 0.02 * sum(votes.values()):  # codes, such as postcodes, and not one stray zero
            return "label"
        if votes["flag"] and not (
            votes["label"] or votes["date"] or self.flags(index).faults.get("not yes or no") is not None
        ):
            return "flag"
        votes["label"] += votes.pop("flag")
        kind = max(votes, key=votes.__getitem__)
        if kind == "number" and says_date(title) and len(numbers := cells.numbers[~np.isnan(cells.numbers)]):
            days = np.where((numbers >= 3654) & (numbers < 100_000), from_numbers(numbers, self.grid.epoch)[0], np.inf)
            return "date" if (days < _YEAR_2080).mean() > 0.9 else kind
        return kind

    def _kind_of(self, value: Any) -> str:
        if str(value).strip().casefold() in FLAGS:
            return "flag"
        if isinstance(value, str) and read_number(value)[:2] != (None, None):
            return "number"
        return "label" if read_date(value, self.grid.epoch)[:2] == (None, None) else "date"

    @cached_property
    def _table_mark(self) -> str:
        texts = (v for i in range(len(self.grid.columns)) for v in self.cells(i).others[:_GLANCE] if isinstance(v, str))
        return decimal_mark(map(read_number, texts))

    def _date_order(self, cells: Column, index: int, name: str, stamps: list[Stamp]) -> str:
        proof = {
            "month_first" if stamp.day_first is None else "day_first": i
            for i, stamp in reversed(list(enumerate(stamps)))
            if (stamp.day_first is None) != (stamp.month_first is None)
        }
        remedy = f"Change {the_setting('date_order')} to day_first or month_first."
        if len(proof) == 2:
            day, month = (self._quote(cells, index, proof[order], name) for order in ("day_first", "month_first"))
            raise InputError(f"{day}, with the day first, but {month}, with the month first. {remedy}")
        doubt = next((i for i, stamp in enumerate(stamps) if stamp.ambiguous), None)
        if not proof and doubt is not None:
            raise InputError(
                f"{self._quote(cells, index, doubt, name)}, and no date in the column shows whether the day or the month comes first. {remedy}"
            )
        return next(iter(proof), "day_first")

    def _quote(self, cells: Column, index: int, code: int, name: str) -> str:
        row = int(self.rows[np.argmax(cells.codes == code)])
        return f"{self.grid.address(row, index)}: {name} is {shown(cells.others[code])}"


def _plain_labels(values: list[Any]) -> Mask:
    """Texts that are labels as they stand: too long to mean a blank, with no space around them and no leading #.

    They are judged all at once, since a column of identifiers has one for each row. A doubt counts as no.
    """
    none = np.zeros(len(values), dtype=bool)
    try:
        chars = np.frombuffer(("\0".join(values) + "\0").encode("ascii", "replace"), dtype=np.uint8)
    except TypeError:
        return none
    ends = np.flatnonzero(chars == 0)
    if len(ends) != len(values):
        return none
    starts = np.append(0, ends[:-1] + 1)
    first, last, not_ascii = chars[starts], chars[ends - 1], ord("?")
    return (ends - starts > 5) & (first > ord("#")) & (last > ord(" ")) & (first != not_ascii) & (last != not_ascii)


def _label(value: Any) -> str | None:
    if is_missing(value, label=True) or as_error(value):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value).upper() if isinstance(value, bool) else str(value).strip()


def _merge(cells: Column, numbers: Array, parsed: list[float | None]) -> Array:
    if not parsed:
        shared = np.ascontiguousarray(numbers).view()
        shared.flags.writeable = False  # it may be the grid's own
        return shared
    return np.where(cells.codes < 0, numbers, np.array([*parsed, None], dtype=float)[cells.codes])


def _errors(cells: Column) -> dict[str, Mask]:
    reasons = [
        (error.reason or "an error. Correct or clear the cell") if error else ""
        for error in map(as_error, cells.others)
    ]
    return {reason: cells.spread((r == reason for r in reasons), False) for reason in dict.fromkeys(reasons) if reason}


def _faults(cells: Column, values: Array, reason: str) -> dict[str, Mask]:
    failed = np.isnan(values) & cells.filled
    if not failed.any():
        return {}
    excused = cells.spread((is_missing(v) or isinstance(as_error(v), CellError) for v in cells.others), False)
    unreadable = failed & ~excused
    return _errors(cells) | ({reason: unreadable} if unreadable.any() else {})
