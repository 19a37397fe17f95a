"""Dated series as statistics offices publish them: long or wide, with or without a header, at any frequency."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import LgdError
from lgd_core.regression.terms import level_key
from lgd_core.series import Series
from xladdin.cells import InputError, shown
from xladdin.tables.dates import MONTHS, from_numbers, read_date, to_dates
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import HEADER_DEPTH, Field, key, snake, spellings
from xladdin.tables.numbers import as_error, is_missing, read_number
from xladdin.tables.options import ReadOptions
from xladdin.tables.records import overlay
from xladdin.tables.typed import ColumnReader

REGION = Field(
    "region",
    "label",
    (
        "state",
        "area",
        "region_name",
        "region_code",
        "geography",
        "geo",
        "country",
        "province",
        "county",
        "msa",
        "place_name",
        "property_state",
        "property_region",
    ),
)
DATE = Field(
    "date",
    "date",
    ("quarter", "month", "year", "period", "time", "time_period", "observation_date", "yr", "as_of_date", "ref_date"),
)


@dataclass(frozen=True)
class Fault:
    row: int
    column: int
    sentence: str
    code: str


@dataclass(frozen=True)
class SeriesTable:
    """A grid whose dates have been found, and from which any of its series can be taken."""

    reader: ColumnReader
    names: tuple[tuple[str, ...], ...]
    """For each column, the texts above its data."""
    date_columns: tuple[int, ...]
    days: Array
    months: int | None
    region_column: int | None
    value_columns: tuple[int, ...]

    @property
    def grid(self) -> Grid:
        return self.reader.grid

    def title(self, index: int) -> str:
        return self.names[index][0] if self.names[index] else f"column {self.grid.position(0, index)[1]}"

    def choose(self, field: Field, regions: Iterable[str] = ()) -> list[int]:
        """The column that is mapped or named, or the only index. Several come back if the columns are regions."""
        if title := self.reader.options.mapping.get(field.name):
            return [_mapped(self.grid, self.names, field.name, title)]
        columns = list(self.value_columns)
        wanted = set(map(level_key, regions))
        if len(columns) == 1 or (
            self.region_column is None and any(level_key(n) in wanted for i in columns for n in self.names[i])
        ):
            return columns
        indices = [
            i for i in columns if any(re.search(r"(^|_)(index|hpi)(_|$)", snake(name)) for name in self.names[i])
        ]
        for found in (self.named(replace(field, synonyms=())), self.named(field), indices):
            if len(found) == 1:
                return found
        if self.region_column is not None:
            raise InputError(
                f"{self.grid.place} holds several series ({', '.join(map(self.title, columns))}). Name one on the Columns sheet, or with --map {field.name}=HEADER."
            )
        return columns

    def named(self, field: Field) -> list[int]:
        return [i for i in self.value_columns if _is_named(self.names[i], field)]

    def series(self, columns: Sequence[int], name: str, positive: bool = False) -> tuple[Series, list[Fault]]:
        """The series in these columns. A cell that cannot be read leaves a gap, and comes back as a fault."""
        values, regions, faults = [], [], []
        for index in columns:
            typed = self.reader.numbers(index, name)
            bad = typed.faults | ({"but must be above 0": typed.values <= 0} if positive else {})
            for reason, mask in bad.items():
                for row in self.reader.rows[mask].tolist():
                    cell = self.grid.columns[index][row]
                    code = (
                        error.code if (error := as_error(cell)) else "#NUM!" if isinstance(cell, float) else "#VALUE!"
                    )
                    faults.append(Fault(row, index, f"{name} is {shown(cell)}, {reason}.", code))
            # A column answers to each of its headers that no other column shares, such as a name and a code.
            others = {level_key(n) for other in columns if other != index for n in self.names[other]}
            for label in [n for n in self.names[index] if level_key(n) not in others] or [self.title(index)]:
                values.append(np.where(typed.values <= 0, np.nan, typed.values) if positive else typed.values)
                regions.append(np.full(len(self.days), label, dtype=object))
                if len(columns) == 1:
                    break
        labels = np.concatenate(regions) if len(columns) > 1 else None
        if self.region_column is not None:
            labels = self.reader.labels(self.region_column).values
            for row in self.reader.rows[pd.isna(labels)][:1].tolist():
                raise InputError(
                    f"{self.grid.address(row, self.region_column)}: region is {shown(self.grid.columns[self.region_column][row])}, but every row needs one."
                )
        try:
            return Series.build(
                np.tile(to_dates(self.days), len(values)), np.concatenate(values), labels, self.months
            ), faults
        except LgdError as error:
            raise InputError(f"{self.grid.place}: {error}") from None

    def retyped(self, columns: Sequence[int]) -> Grid:
        """The grid, with these columns' numbers as real ones."""
        cells = list(self.grid.columns)
        for index in columns:
            cells[index] = overlay(cells[index], self.reader.rows, self.reader.numbers(index, "").values)
        if len(self.date_columns) == 1 and self.months is None:
            cells[self.date_columns[0]] = overlay(cells[self.date_columns[0]], self.reader.rows, to_dates(self.days))
        grid = replace(self.grid, columns=tuple(cells))
        return grid.flipped() if grid.transposed else grid


def read_series(grid: Grid, options: ReadOptions | None = None) -> SeriesTable:
    options = options or ReadOptions()
    grid = grid.trimmed()
    if _dates_run_across(grid):
        grid = grid.flipped()
    date, dated = _date_column(grid, options)
    first, last = np.flatnonzero(dated)[[0, -1]]
    names = _names(grid, int(first), date)
    rows = np.flatnonzero(dated)
    for row in np.flatnonzero(~dated & (grid.filled() > 1)).tolist():
        if first < row < last and grid.row(row) != grid.row(int(first) - 1):
            raise InputError(f"{grid.address(row, date)}: the date is {shown(grid.columns[date][row])}, not a date.")
    reader = ColumnReader(grid, rows, options)
    typed = reader.dates(date, "date")
    for reason, mask in typed.faults.items():
        row = int(rows[mask][0])
        raise InputError(f"{grid.address(row, date)}: the date is {shown(grid.columns[date][row])}, {reason}.")
    assert typed.months is not None
    days, months, date_columns = typed.values, int(typed.months.min()), (date,)
    if months == 12 and (within := _period_column(reader, names, date)):
        index, offset, months = within
        days = (to_dates(days).astype("datetime64[M]") + offset).astype("datetime64[D]").astype(float)
        date_columns += (index,)  # type: ignore[assignment]
    elif months:  # years, then the same again by quarter: the finest is used
        reader, days = replace(reader, rows=rows[typed.months == months]), days[typed.months == months]
    rest = [i for i in range(len(grid.columns)) if i not in date_columns and _has_values(reader.cells(i))]
    kinds = {i: reader.kind(i) for i in rest}
    region = _region_column(reader, names, kinds, days)
    values = tuple(i for i in rest if kinds[i] == "number" and i != region and not _is_named(names[i], DATE))
    if not values:
        raise InputError(f"{grid.place} has dates, but no column of numbers beside them.")
    return SeriesTable(reader, names, date_columns, days, months or None, region, values)


def _has_values(cells: Column) -> bool:
    return bool((~np.isnan(cells.numbers)).any()) or not all(map(is_missing, cells.others))


def _is_named(names: Iterable[str], field: Field) -> bool:
    return any(form in map(key, (field.name, *field.synonyms)) for name in names for form in spellings(name))


def _mapped(grid: Grid, names: Sequence[Sequence[str]], field: str, title: str) -> int:
    found = [i for i, own in enumerate(names) if any(key(title) in spellings(name) for name in own)]
    exact = [i for i in found if key(title) in map(key, names[i])]
    if len(exact or found) != 1:
        headers = ", ".join(own[0] for own in names if own)
        raise InputError(
            f'{grid.place}: {field} is mapped to "{title}", but {"several columns have" if found else "no column has"} that header. The headers are: {headers}.'
        )
    return (exact or found)[0]


def _dated(column: Column, grid: Grid, serials: bool = True) -> Mask:
    days, months = from_numbers(column.numbers, grid.epoch)
    numeric = ~np.isnan(days) & ((column.numbers == np.floor(column.numbers)) if serials else months == 12)
    return numeric | column.spread((read_date(v, grid.epoch)[:2] != (None, None) for v in column.others), False)


def _dates_run_across(grid: Grid) -> bool:
    """Whether a row near the top is mostly dates, while no column is."""
    if len(grid.columns) < 3 or any(_dated(column, grid).mean() > 0.6 for column in grid.columns[:2]):
        return False
    return any(_dated(Column.of(grid.row(row)), grid).mean() > 0.6 for row in range(min(grid.height, 10)))


def _date_column(grid: Grid, options: ReadOptions) -> tuple[int, Mask]:
    """The column whose header says so, or else the first that holds mostly dates."""
    tops = [[v for v in column.take(slice(HEADER_DEPTH)).others if isinstance(v, str)] for column in grid.columns]
    order: Iterable[int] = sorted(
        range(len(tops)),
        key=lambda i: (not _is_named(tops[i], replace(DATE, synonyms=())), not _is_named(tops[i], DATE)),
    )
    if title := options.mapping.get("date"):
        order = [_mapped(grid, tops, "date", title)]
    for index in order:
        dated = _dated(grid.columns[index], grid) & (grid.filled() > 1)
        if dated.any() and dated.sum() >= 0.6 * (grid.filled()[int(np.argmax(dated)) :] > 1).sum():
            return index, dated
    raise InputError(
        f"{grid.place} has no column of dates. A series needs dates such as 2009-03-31, 2009Q1 or 200903, with values beside them."
    )


def _names(grid: Grid, first: int, date: int) -> tuple[tuple[str, ...], ...]:
    """The texts above each column. A title, which is alone on its row, is not one of them."""
    above = [grid.row(row) for row in range(first)]
    above = [
        row
        for i, row in enumerate(above)
        if sum(cell is not None for cell in row) > 1 or (i == first - 1 and row[date] is None)
    ]
    return tuple(
        tuple(
            " ".join(shown(row[i]).split()) if isinstance(row[i], float) else " ".join(str(row[i]).split())
            for row in above
            if row[i] is not None
        )
        for i in range(len(grid.columns))
    )


def _period_column(reader: ColumnReader, names: Sequence[Sequence[str]], year: int) -> tuple[int, Ints, int] | None:
    """Beside a column of years, one of quarters or months: its place, the months into the year, and the period."""
    for index in (year + 1, year - 1):
        if not 0 <= index < len(names):
            continue
        texts = [str(v).casefold() for v in reader.labels(index).values]
        header = " ".join(map(snake, names[index]))
        parts = {t: MONTHS.get(t) or read_number(t.lstrip("qm")).point or 0.5 for t in set(texts)}
        if not all(part in range(1, 13) for part in parts.values()) or len(parts) < 2:
            continue
        if (
            header
            and not re.search(r"quarter|qtr|month|period|^[qm]$", header)
            and not all(t[0].isalpha() for t in parts)
        ):
            continue
        monthly = "month" in header or any(t in MONTHS or t[0] == "m" for t in parts) or max(parts.values()) > 4
        length = 1 if monthly else 3
        return index, (np.array([parts[t] for t in texts], dtype=np.intp) - 1) * length, length
    return None


def _region_column(
    reader: ColumnReader, names: Sequence[Sequence[str]], kinds: dict[int, str], days: Array
) -> int | None:
    if title := reader.options.mapping.get("region"):
        return _mapped(reader.grid, names, "region", title)
    for field in (replace(REGION, synonyms=()), REGION):
        for index in kinds:
            if _is_named(names[index], field):
                return index
    repeats = len(np.unique(days)) < len(days)
    for index, kind in kinds.items():
        if kind == "label" and (repeats or not any(names)):
            labels = reader.labels(index).values
            if not pd.isna(labels).any() and not pd.DataFrame({"label": labels, "day": days}).duplicated().any():
                return index
    return None
