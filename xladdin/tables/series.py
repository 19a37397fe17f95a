"""Dated series as statistics offices publish them: long or wide, with or without a header, at any frequency."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core.dates import MONTH
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import LgdError
from lgd_core.regression.terms import level_key
from lgd_core.series import Series
from xladdin.cells import InputError, shown
from xladdin.tables import dimensions
from xladdin.tables.dates import MONTHS, from_numbers, read_date, to_dates
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import HEADER_DEPTH, Field, key, snake, spellings
from xladdin.tables.numbers import as_error, is_missing, read_number
from xladdin.tables.options import ReadOptions
from xladdin.tables.records import overlay
from xladdin.tables.series_layout import headers, markers, scenarios_filled, sections, years_filled
from xladdin.tables.series_marks import projected, unmarked_date, without_marks
from xladdin.tables.series_names import Meaning, is_deflated, is_history, is_projection, meaning
from xladdin.tables.typed import ColumnReader
from xladdin.tables.words import listed, says_percent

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
        "ref_area",
        "reference_area",
    ),
)
SCENARIO = Field("scenario", "label", ("scenario_name", "scenario_type"))
_OBSERVATION = Field("obs_value", "number", ("observation_value",))
DATE = Field(
    "date",
    "date",
    ("quarter", "month", "year", "period", "time", "time_period", "observation_date", "yr", "as_of_date", "ref_date"),
)
_MOST_PERCENT = 30
"""A series that is mostly above this is no percentage change in house prices."""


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
    groups: tuple[str, ...] = ()
    """For each column, the header that it shares with its neighbours, or ""."""
    parts: dimensions.Labels | None = None
    """For each row, its scenario, or what marks it as history."""
    other_columns: tuple[int, ...] = ()
    """Those that may tell several series apart, such as a unit."""
    coarser: tuple[int, ...] = ()
    """The longer periods, in months, for which the grid has rows too."""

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
        indices = [
            i
            for i in columns
            if any(re.search(r"(^|_)(index|hpi)(_|$)", snake(name)) for name in self.names[i])
            and not (self.meaning(i).growth or self.meaning(i).subject not in ("", "house_prices"))
        ]
        if len(columns) == 1:
            return columns
        if self.region_column is None and any(level_key(n) in wanted for i in columns for n in self._labels(i)):
            return indices if any(self.groups) and indices else columns
        homes = self.house_prices() if field.name == "hpi" else []
        if homes:
            indices = [i for i in indices if self._stands_for(i, homes)]
        for found in (self.named(replace(field, synonyms=())), self.named(field), indices, homes):
            if len(found) == 1:
                return found
        columns = [i for i in homes if i in indices] or homes or (indices if any(self.groups) and indices else columns)
        if self.region_column is not None:
            raise InputError(self.choice(columns, field.name))
        return columns

    def _stands_for(self, index: int, homes: Sequence[int]) -> bool:
        """Whether a column that is headed as an index is that of these house prices, and not deflated or of something else."""
        if is_deflated(self.title(index)):
            return all(is_deflated(self.title(i)) for i in homes)
        shared = {"nsa", "seasonally", "adjusted", "not"}.union(*(self.meaning(i).qualifier for i in homes))
        return all(word in shared or not word.isalpha() for word in self.meaning(index).qualifier)

    def change(self, index: int) -> str:
        """The header or unit by which this column holds changes, and not the level of an index. Empty if none does."""
        if self.meaning(index).growth:
            return self.title(index)
        units = [set(labels.tolist()) for labels in self._dimensions(self.other_columns).values()]
        texts = [*self.names[index], *(str(own.pop()) for own in units if len(own) == 1)]
        texts += [] if self.parts is None else filter(None, self.parts[-1:])  # as in "Adverse growth (%)"
        values = np.abs(self.reader.numbers(index, "hpi").values)
        small = (values < _MOST_PERCENT).sum() > (values >= _MOST_PERCENT).sum()
        return next((text for text in texts if small and (says_percent(text) or meaning(text).growth)), "")

    def choice(self, columns: Sequence[int], name: str) -> str:
        """The series that there are, and how to choose one."""
        options, place = self.reader.options, self.grid.place
        if len(columns) == 1 and self.region_column is not None:
            keys = pd.DataFrame({"day": self.days})
            asked = dimensions.question(self._dimensions([self.region_column]), keys, options)
            return f"{place} holds several series. {asked}" if asked else ""
        titles = list(map(self.title, columns))
        return f"{place} holds several series: {listed(titles)}. Choose one {options.how_to_choose(name, titles[0])}."

    def meaning(self, index: int) -> Meaning:
        return meaning(self.title(index))

    def house_prices(self) -> list[int]:
        """The columns whose headers say that they are levels of house prices."""
        own = {i: self.meaning(i) for i in self.value_columns}
        return [i for i, found in own.items() if found.subject == "house_prices" and not found.growth]

    def named(self, field: Field) -> list[int]:
        return [i for i in self.value_columns if self.is_named(i, field)]

    def is_named(self, index: int, field: Field) -> bool:
        return _is_named(self.names[index], field)

    def where(self, rows: Mask) -> SeriesTable:
        reader, parts = replace(self.reader, rows=self.reader.rows[rows]), self.parts
        return replace(self, reader=reader, days=self.days[rows], parts=None if parts is None else parts[rows])

    def _labels(self, index: int) -> tuple[str, ...]:
        return (*self.groups[index : index + 1], *self.names[index]) if any(self.groups) else self.names[index]

    def _dimensions(self, columns: Iterable[int]) -> dict[str, dimensions.Labels]:
        return {self.title(i): self.reader.labels(i).values for i in columns}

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
            others = {level_key(n) for other in columns if other != index for n in self._labels(other)}
            for label in [n for n in self._labels(index) if n and level_key(n) not in others] or [self.title(index)]:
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
            built = Series.build(np.tile(to_dates(self.days), len(values)), np.concatenate(values), labels, self.months)
        except LgdError as error:
            keys = pd.DataFrame({"day": self.days, "region": None if self.region_column is None else labels})
            found = ({} if self.parts is None else {SCENARIO.name: self.parts}) | self._dimensions(self.other_columns)
            asked = dimensions.question(found, keys, self.reader.options)
            place = self.grid.place
            raise InputError(f"{place} holds several series. {asked}" if asked else f"{place}: {error}") from None
        return replace(built, choice=self.choice(columns, name) if len(built.regions) > 1 else ""), faults

    def retyped(self, columns: Sequence[int]) -> Grid:
        """The grid, with these columns' numbers as real ones."""
        cells = list(self.grid.columns)
        for index in columns:
            cells[index] = overlay(cells[index], self.reader.rows, self.reader.numbers(index, "").values)
        if len(self.date_columns) == 1 and self.months is None:
            cells[self.date_columns[0]] = overlay(cells[self.date_columns[0]], self.reader.rows, to_dates(self.days))
        grid = replace(self.grid, columns=tuple(cells))
        return grid.flipped() if grid.transposed else grid


def read_series(grid: Grid, options: ReadOptions | None = None, period: int | None = None) -> SeriesTable:
    """Of years, and then the same again by quarter, the finest are read, unless `period` gives the months of others."""
    options = options or ReadOptions()
    grid = grid.trimmed()
    if _dates_run_across(grid):
        grid = grid.flipped()
    grid = years_filled(grid)
    date, dated = _date_column(grid, options)
    grid = _marks_as_a_column(scenarios_filled(grid, dated), dated, date, options)
    first, last = np.flatnonzero(dated)[[0, -1]]
    marked = markers(grid, dated, date)
    names, groups = headers(grid, int(first), date, marked)
    rows = np.flatnonzero(dated)
    above = [grid.row(row) for row in range(max(first - 4, 0), first)]
    for row in np.flatnonzero(~dated & (grid.filled() > 1)).tolist():
        if first < row < last and row not in marked and grid.row(row) not in above:
            raise InputError(f"{grid.address(row, date)}: the date is {shown(grid.columns[date][row])}, not a date.")
    reader = ColumnReader(grid, rows, options)
    scenario = _scenario_column(reader, names, date)
    parts = sections(marked, rows) if scenario is None else reader.labels(scenario).values
    chosen = _filtered(reader, names, parts, scenario)
    reader, rows = replace(reader, rows=rows[chosen]), rows[chosen]
    typed = reader.dates(date, "date")
    for reason, mask in typed.faults.items():
        row = int(rows[mask][0])
        raise InputError(f"{grid.address(row, date)}: the date is {shown(grid.columns[date][row])}, {reason}.")
    assert typed.months is not None
    days, months, date_columns = typed.values, period or int(typed.months.min()), (date,)
    longer = np.unique(typed.months[typed.months > months]).tolist() if months else []
    if months == 12 and (within := _period_column(reader, names, date)):
        index, offset, months = within
        days = (to_dates(days).astype("datetime64[M]") + offset * MONTH).astype("datetime64[D]").astype(float)
        date_columns += (index,)  # type: ignore[assignment]
    elif months:
        reader, days = replace(reader, rows=rows[typed.months == months]), days[typed.months == months]
    if parts is not None:
        parts = parts[np.searchsorted(np.flatnonzero(dated), reader.rows)]
    ignored = set(map(key, options.ignored))
    rest = [
        i
        for i in range(len(grid.columns))
        if i not in (*date_columns, scenario)
        and ignored.isdisjoint(map(key, names[i]))
        and _has_values(reader.cells(i))
    ]
    kinds = {i: reader.kind(i, title if "date" in key(title := " ".join(names[i])) else "") for i in rest}
    if observed := [i for i in rest if _is_named(names[i], _OBSERVATION)][:1]:  # SDMX: the rest describe it
        kinds = {i: "number" if i in observed else "label" for i in rest}
    region = _region_column(reader, names, kinds, days, parts)
    values = tuple(i for i in rest if kinds[i] == "number" and i != region and not _is_named(names[i], DATE))
    if not values and not period:
        raise InputError(
            f"{grid.place} has dates, but no column of numbers beside them. "
            "Add the values, or convert them if they are stored as text."
        )
    others = tuple(i for i in rest if i not in (*values, region))
    return SeriesTable(
        reader, names, date_columns, days, months or None, region, values, groups, parts, others, tuple(longer)
    )


def _marks_as_a_column(grid: Grid, dated: Mask, date: int, options: ReadOptions) -> Grid:
    """Dates such as "2026F" lose their marks, and a further column says which rows are history."""
    grid, forecast, unclear = without_marks(grid, dated, date)
    if not (forecast | unclear).any():
        return grid
    ahead = np.zeros(grid.height, dtype=bool)
    days = ColumnReader(grid, np.flatnonzero(dated), options).dates(date, "date").values
    ahead[dated] = projected(days, forecast[dated], unclear[dated])
    if ahead[dated].all() or not ahead.any():
        return grid
    labels = np.where(dated, np.where(ahead, "Projections", "History"), None)  # type: ignore[call-overload]
    return replace(grid, columns=(*grid.columns, Column.of(labels)), widths=None)


def _scenario_column(reader: ColumnReader, names: Sequence[Sequence[str]], date: int) -> int | None:
    """The column that is headed so, or whose few labels are such as "Actual" and "Adverse"."""
    mapped = key(reader.options.mapping.get(SCENARIO.name, ""))
    for index, own in enumerate(names):
        if index != date and (_is_named(own, SCENARIO) or (mapped and mapped in map(key, own))):
            return index
    for index in range(len(names)):
        labels = [str(label) for label in reader.cells(index).others[:13]]
        if 1 < len(labels) < 13 and all(is_history(label) or is_projection(label) for label in labels):
            return index
    return None


def _filtered(
    reader: ColumnReader, names: Sequence[Sequence[str]], parts: dimensions.Labels | None, scenario: int | None
) -> Mask:
    """A mapping such as unit=I15 keeps the rows that have that value in that column. A scenario keeps its history."""
    chosen = np.ones(len(reader.rows), dtype=bool)
    headed = [own or (f"column {reader.grid.position(0, i)[1]}",) for i, own in enumerate(names)]
    titles = {form for own in names for name in own for form in spellings(name)}
    for name, value in reader.options.mapping.items():
        field = REGION if name == REGION.name else Field(name, "label")
        alike = [i for i, own in enumerate(headed) if _is_named(own, field)]  # the OECD has MEASURE beside Measure
        holding = (i for i in alike[1:] if dimensions.rows_with(reader.labels(i).values, value).any())
        index = next(holding, alike[0]) if alike else None
        of_parts = name == SCENARIO.name or (index is not None and index == scenario)
        labels = parts if of_parts else None if index is None else reader.labels(index).values
        if labels is None or name in ("date", "hpi"):
            continue
        if key(value) in titles and not dimensions.rows_with(labels, value).any():
            continue
        chosen &= dimensions.kept(labels, name, value, reader.grid.place) | (of_parts and dimensions.history(labels))
    if not chosen.any():
        wanted = ", ".join(f"{name}={value}" for name, value in reader.options.mapping.items())
        raise InputError(f"{reader.grid.place}: no row has all of {wanted}. Choose another combination.")
    return chosen


def _has_values(cells: Column) -> bool:
    return bool((~np.isnan(cells.numbers)).any()) or not all(map(is_missing, cells.others))


def _is_named(names: Iterable[str], field: Field) -> bool:
    known = set(map(key, (field.name, *field.synonyms)))
    return any(not known.isdisjoint((*spellings(name), key(name.split(":")[0]))) for name in names)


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
    read = (read_date(unmarked_date(v), grid.epoch) for v in column.others)
    return numeric | column.spread((stamp[:2] != (None, None) for stamp in read), False)


def _dates_run_across(grid: Grid) -> bool:
    """Whether a row near the top is mostly dates, while no column is."""
    if len(grid.columns) < 3 or any(_dated(column, grid).mean() > 0.6 for column in grid.columns[:2]):
        return False
    rows = [Column.of(grid.row(row)) for row in range(min(grid.height, 10))]
    # Under grouped headers, a row of years leaves gaps where a column has no year.
    return any(
        _dated(row, grid).mean() > 0.6 or _dated(row, grid, serials=False).sum() > max(0.5 * row.filled.sum(), 3)
        for row in rows
    )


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
        # Where dates run across, columns of totals may follow them.
        end = np.flatnonzero(dated)[-1] + 1 if grid.transposed and dated.sum() > 3 else None
        if dated.any() and dated.sum() >= 0.6 * (grid.filled()[int(np.argmax(dated)) : end] > 1).sum():
            return index, dated
    raise InputError(
        f"{grid.place} has no column of dates. A series needs dates such as 2009-03-31, 2009Q1 or 200903, with values beside them."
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
    reader: ColumnReader,
    names: Sequence[Sequence[str]],
    kinds: dict[int, str],
    days: Array,
    parts: dimensions.Labels | None,
) -> int | None:
    title = reader.options.mapping.get("region")
    if title and not any(
        _is_named(names[i], REGION) and dimensions.rows_with(reader.labels(i).values, title).any() for i in kinds
    ):
        return _mapped(reader.grid, names, "region", title)
    for field in (replace(REGION, synonyms=()), REGION):
        for index in kinds:
            if _is_named(names[index], field):
                return index
    keys = pd.DataFrame({"day": days, "part": parts})
    repeats = keys.duplicated().any()
    for index, kind in kinds.items():
        if kind == "label" and (repeats or not any(names)):
            labels = reader.labels(index).values
            if not pd.isna(labels).any() and not keys.assign(label=labels).duplicated().any():
                return index
    return None
