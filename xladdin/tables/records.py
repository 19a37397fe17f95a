"""The one reader for tables with a record in each row, whether they come from a range, a sheet or a file."""

import dataclasses
import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lgd_core.dates import days
from lgd_core.defaults.amounts import loss_rate
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.labels import the_setting
from xladdin.cells import InputError, shown
from xladdin.tables.body import data_rows
from xladdin.tables.candidates import abbreviated, fits, glance, might_hold, numbers_in, offer
from xladdin.tables.dates import to_dates
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import Field, Header, find_header, key, match, snake
from xladdin.tables.numbers import as_error
from xladdin.tables.options import ReadOptions
from xladdin.tables.pooled import Pooled
from xladdin.tables.typed import ColumnReader, Typed
from xladdin.tables.words import CURRENCIES, says_date, says_money, says_percent, words

ABBREVIATED, FURTHER = "by its words and values", "as a further column"
_EXPOSURES = ("balance_at_default", "ead")
_OF_A_LOSS = CURRENCIES | {"loss", "amount", "net", "total", "realised", "actual", "economic", "credit", "final"}
_SMALL_RATES = dict.fromkeys(("pd", "ecl_pd", "interest_rate", "discount_rate", "loan_rate"), 0.3)
"""Rates that are mostly far below this as fractions, so that percentages of them pass for fractions too."""


@dataclass(frozen=True)
class Source:
    """Where a column of the typed table came from."""

    index: int
    title: str
    kind: str
    how: str
    scaled: bool = False
    divisor: str = "100"
    """What a scaled column was divided by."""
    doubt: str = ""
    """A warning on how it was read."""

    @property
    def remembered(self) -> bool:
        """Whether a model keeps the header, to find the same column when it scores."""
        return self.how in ("mapped", ABBREVIATED)


@dataclass(frozen=True)
class Table:
    grid: Grid
    header_row: int
    titles: tuple[str, ...]
    rows: Ints
    """The grid row of each record."""
    frame: pd.DataFrame
    sources: Mapping[str, Source]
    problems: tuple[RowProblem, ...]
    """Cells that could not be read. They are NaN in `frame`, so no result may use their rows."""
    skipped: Mapping[int, str]
    """Grid rows that have content but are not records, and what each is."""
    options: ReadOptions = dataclasses.field(default_factory=ReadOptions)
    fields: tuple[Field, ...] = ()
    pools: Mapping[str, Pooled] = dataclasses.field(default_factory=dict)
    """The columns of labels as they were read."""

    def __len__(self) -> int:
        return len(self.rows)

    def numbers(self, name: str) -> Array:
        """A column of numbers or flags, or of dates as days, not to be written to. All NaN if the table lacks it."""
        if name in self.frame and self.frame[name].dtype.kind == "M":
            return days(self.frame[name])
        return self.frame[name].to_numpy(dtype=float) if name in self.frame else np.broadcast_to(np.nan, len(self))

    def as_read(self, name: str) -> Pooled | None:
        """None unless it is a column of labels that has not been changed since."""
        own = self.pools.get(name)
        return own if own and name in self.frame and own.gives(self.frame[name]) else None

    def pooled(self, name: str) -> Pooled:
        return self.as_read(name) or Pooled.of(self.frame[name].to_numpy())

    def labels(self, name: str, rows: Mask) -> Column:
        """These rows of a column of labels, as a result's cells. All blank if the table lacks it."""
        if name not in self.frame:
            return Column.of_numbers(np.broadcast_to(np.nan, int(rows.sum())))
        own = self.pooled(name)
        return Column.of_codes(own.codes, own.texts[:-1].tolist()).take(rows)

    def cell(self, name: str, record: int) -> Any:
        return self.grid.columns[self.sources[name].index][int(self.rows[record])] if name in self.sources else None

    def address(self, name: str, record: int) -> str:
        return self.grid.address(int(self.rows[record]), self.column_index(name))

    def column_index(self, name: str) -> int:
        return self.sources[name].index if name in self.sources else min(s.index for s in self.sources.values())

    def sentence(self, problem: RowProblem, record: int) -> str:
        value = self.cell(problem.column, record)
        if problem.column not in self.sources:
            return f"{problem.column} is worked out, {problem.reason}."
        if self.sources[problem.column].kind == "date" and not pd.isna(date := self.frame[problem.column].iloc[record]):
            value = date.date()
        return f"{problem.column} is {shown(value)}, {problem.reason}."

    def describe(self, problem: RowProblem) -> str:
        """The first row with this problem, and how many more there are."""
        records = np.flatnonzero(problem.rows)
        more = len(records) - 1
        rest = "" if not more else " 1 more row is like it." if more == 1 else f" {more:,} more rows are like it."
        return f"{self.address(problem.column, int(records[0]))}: {self.sentence(problem, int(records[0]))}{rest}"

    def error_code(self, problem: RowProblem, record: int) -> str:
        """An incoming error is passed on. A value that was read but does not fit is #NUM!, and the rest #VALUE!."""
        if problem.column not in self.sources:
            return "#NUM!"
        if error := as_error(self.cell(problem.column, record)):
            return error.code
        unread = pd.isna(self.frame[problem.column].iloc[record]) and not problem.reason.startswith(_IMPLAUSIBLE)
        return "#VALUE!" if unread else "#NUM!"

    def requiring(self, names: Iterable[str]) -> Self:
        """The table, with a problem for every blank in these columns. A column that is missing is an error."""
        problems = list(self.problems)
        for name in names:
            if name not in self.frame:
                advice = offer({name: self.candidates(name)}, self.options) or self.options.how_to_supply(name)
                raise InputError(f"{self.grid.place} has no column {name}. {advice}")
            blank = pooled.codes < 0 if (pooled := self.as_read(name)) else self.frame[name].isna().to_numpy()
            blank = blank & ~np.any([p.rows for p in self.problems_in([name])], axis=0)
            if blank.any():
                problems.append(RowProblem(name, "but it is required", blank))
        return replace(self, problems=tuple(problems))

    @cached_property
    def reader(self) -> ColumnReader:
        return ColumnReader(self.grid, self.rows, self.options)

    @property
    def unmatched(self) -> dict[int, str]:
        """The headers that are no field, and on which the user has said nothing."""
        known = {field.name for field in self.fields}
        taken = {own.index for name, own in self.sources.items() if name in known or own.how == "mapped"}
        ignored = set(map(key, self.options.ignored))
        return {
            i: title for i, title in enumerate(self.titles) if title and i not in taken and key(title) not in ignored
        }

    def readings(self) -> list[str]:
        """What was worked out, and what was taken from the words of a header."""
        notes = [
            f'{self.grid.place}: "{own.title}" is an amount, so {name} is that over {own.divisor}.'
            for name, own in self.sources.items()
            if own.divisor != "100"
        ]
        if likely := [f'"{own.title}" as {name}' for name, own in self.sources.items() if own.how == ABBREVIATED]:
            notes.append(
                f"{self.grid.place}: we read {', '.join(likely)}. To change that, use the Columns sheet or --map."
            )
        return notes

    def candidates(self, name: str) -> list[str]:
        """The unmatched headers that might be this field, if the table lacks it."""
        balance = next((self.sources[own].index for own in _EXPOSURES if own in self.sources), None)
        lacking = [field for field in self.fields if field.name == name and name not in self.sources]
        return might_hold(self.reader, self.unmatched, lacking[0], balance) if lacking and len(self) else []

    def problems_in(self, names: Iterable[str]) -> list[RowProblem]:
        wanted = set(names)
        return [problem for problem in self.problems if problem.column in wanted]

    def refuse(self, problems: Iterable[RowProblem]) -> None:
        for problem in problems:
            raise InputError(self.describe(problem), self.error_code(problem, int(np.argmax(problem.rows))))

    def retyped(self) -> Grid:
        """The grid, with the numbers and dates that were text as real ones."""
        columns = list(self.grid.columns)
        for name, source in self.sources.items():
            if source.kind in ("number", "date") and not source.scaled:
                typed = self.frame[name].to_numpy()
                if source.kind == "date" and source.how == FURTHER and not says_date(source.title):
                    # On a sheet nothing else would show that these are dates.
                    columns[source.index] = columns[source.index].converted(_as_text)
                else:
                    columns[source.index] = overlay(columns[source.index], self.rows, typed)
        return replace(self.grid, columns=tuple(columns))


def _as_text(value: Any) -> Any:
    return value.isoformat()[:10] if isinstance(value, datetime.date) else value


def overlay(column: Column, rows: Ints, typed: Any) -> Column:
    """The column with these rows' cells replaced, wherever the typed value is not missing."""
    known = ~pd.isna(typed)
    rows, typed = rows[known], typed[known]
    numbers, codes, others = column.numbers.copy(), column.codes.copy(), column.others
    if typed.dtype.kind == "M":
        dates, positions = np.unique(typed.astype("datetime64[D]"), return_inverse=True)
        numbers[rows], codes[rows], others = np.nan, positions + len(others), others + dates.tolist()
    else:
        numbers[rows], codes[rows] = typed, -1
    return Column(numbers, codes, others).take(slice(None))


_IMPLAUSIBLE = "outside the plausible"


def read_table(grid: Grid, fields: Sequence[Field], options: ReadOptions | None = None, others: bool = False) -> Table:
    """Read the fields that the grid has. With `others`, the remaining columns come too, typed by their content."""
    options = options or ReadOptions()
    grid = grid.trimmed()
    header = find_header(grid, fields, options.mapping)
    if header is None:
        what = "No row near the top has a header that we know" if grid.height else "It is empty, and needs a header row"
        raise InputError(
            f"{grid.place}: {what}, such as {', '.join(field.name for field in fields[:6])}. Include the header row, or map your own headers."
        )
    declared = {field.name: field for field in fields}
    matched = locate(grid, header, fields, options)
    expecting = [
        i for name, (i, _) in matched.items() if name in declared and declared[name].kind in ("number", "date")
    ]
    header, rows, skipped = data_rows(grid, header, expecting)
    if others:
        matched |= _other_columns(_offered(header, options), matched)
    reader = ColumnReader(grid, rows, options)
    data, sources, problems, pools = {}, {}, [], {}
    for name, (index, how) in sorted(matched.items(), key=lambda item: item[1][0]):
        field = declared.get(name) or Field(name, reader.kind(index, header.titles[index]))  # type: ignore[arg-type]
        if field.kind == "quantity":
            field = replace(field, kind="flag" if reader.kind(index) == "flag" else "number")
        source = Source(index, header.titles[index], field.kind, how)
        typed = _type(reader if name in declared else _lenient(reader), index, field)
        if (
            name in ("lgd", "realised_lgd")
            and field.plausible
            and _in_money(
                typed.values, source.title + " amount" * (how == ABBREVIATED and "loss" in words(source.title))
            )
        ):
            typed, source = _over_exposure(reader, header, field, typed, source, matched)
        elif field.plausible:
            typed, source = _as_fraction(reader, header, field, typed, source)
        if typed.pooled:
            data[name], pools[name] = typed.pooled.series, typed.pooled
        else:
            values = to_dates(typed.values) if field.kind == "date" else typed.values
            data[name] = pd.Series(values, dtype=object if field.kind == "raw" else None, copy=False)
        sources[name] = source
        problems += [RowProblem(name, reason, mask) for reason, mask in typed.faults.items()]
    frame = pd.DataFrame(data, copy=False)
    return Table(
        grid, header.row, header.titles, rows, frame, sources, tuple(problems), skipped, options, tuple(fields), pools
    )


def _offered(header: Header, options: ReadOptions) -> Header:
    ignored = set(map(key, options.ignored))
    return replace(header, titles=tuple("" if key(title) in ignored else title for title in header.titles))


def locate(grid: Grid, header: Header, fields: Sequence[Field], options: ReadOptions) -> dict[str, tuple[int, str]]:
    """Each field's column and how it was found: by the mapping, by a name that we know, or by its words and values."""
    offered = _offered(header, options)
    matched = match(grid, offered, fields, options.mapping)
    under = ColumnReader(grid, np.arange(header.row + 1, grid.height), options)
    matched |= {name: (index, ABBREVIATED) for name, index in abbreviated(under, offered, fields, matched).items()}
    return matched | _loss_column(under, offered, {field.name: field for field in fields}, matched)


def _lenient(reader: ColumnReader) -> ColumnReader:
    """A further column may well hold early dates, such as dates of birth."""
    return replace(reader, options=replace(reader.options, day_numbers="excel"))


def _loss_column(
    reader: ColumnReader, header: Header, declared: Mapping[str, Field], matched: Mapping[str, tuple[int, str]]
) -> dict[str, tuple[int, str]]:
    """In a table of defaults that has no other outcome, the one column that is a loss in money."""
    if not {"lgd", "sale_price"} <= declared.keys() or {"lgd", "sale_price"} & matched.keys():
        return {}
    taken = {index for index, _ in matched.values()}
    found = [
        index
        for index, title in enumerate(header.titles)
        if index not in taken
        and "loss" in words(title)
        and words(title) <= _OF_A_LOSS
        and fits(own := glance(reader), index, declared["lgd"])
        and _in_money(numbers_in(own, index), f"{title} amount")
    ]
    return {"lgd": (found[0], ABBREVIATED)} if len(found) == 1 and matched.keys() & set(_EXPOSURES) else {}


def _in_money(values: Array, title: str) -> bool:
    """Losses that are too large for percentages, or too large for fractions under a header that speaks of money."""
    losses = values[values > 0]
    return bool(len(losses) and not says_percent(title) and np.median(losses) > (3 if says_money(title) else 300))


def _over_exposure(
    reader: ColumnReader,
    header: Header,
    field: Field,
    typed: Typed,
    source: Source,
    matched: Mapping[str, tuple[int, str]],
) -> tuple[Typed, Source]:
    name = next((name for name in _EXPOSURES if name in matched), None)
    if name is None:
        raise InputError(
            f'{reader.grid.address(header.row, source.index)}: "{source.title}" runs up to {np.nanmax(typed.values):,.0f}, '
            "so it is an amount of money. It must be divided by the exposure at default: add that column, or say on the Columns sheet which of your columns holds it.",
            "#NUM!",
        )
    index = matched[name][0]
    rates = loss_rate(typed.values, reader.numbers(index, name).values)
    lost = np.isnan(rates) & ~np.isnan(typed.values)
    faults = typed.faults | ({"an amount, with no exposure above 0 to divide it by": lost} if lost.any() else {})
    return _plausible(field, rates, faults), replace(source, scaled=True, divisor=f'"{header.titles[index]}"')


def _type(reader: ColumnReader, index: int, field: Field) -> Typed:
    if field.kind == "raw":
        return Typed(reader.cells(index).values(), {})
    if field.kind in ("number", "date"):
        return (reader.numbers if field.kind == "number" else reader.dates)(index, field.name)
    return reader.flags(index) if field.kind == "flag" else reader.labels(index)


def _other_columns(header: Header, matched: Mapping[str, tuple[int, str]]) -> dict[str, tuple[int, str]]:
    taken = {index for index, _ in matched.values()}
    names = {key(name) for name in matched}
    found: dict[str, tuple[int, str]] = {}
    for index, title in enumerate(header.titles):
        if index in taken or not (base := snake(title)):
            continue
        name = next(
            n for n in (base, *(f"{base}_{i}" for i in range(2, len(header.titles) + 2))) if key(n) not in names
        )
        names.add(key(name))
        found[name] = (index, FURTHER if name == base else "renamed, because its header repeats")
    return found


def _as_fraction(
    reader: ColumnReader, header: Header, field: Field, typed: Typed, source: Source
) -> tuple[Typed, Source]:
    """Catch a rate on a 0–100 scale, and single values that cannot be meant."""
    assert field.plausible
    assert typed.percent is not None
    high, values = field.plausible[1], typed.values
    bare: Mask = ~typed.percent & (values != 0) & ~np.isnan(values)
    large = bare & (values > high)
    name = field.name if field.by_name else snake(source.title)
    listed = bool({key(field.name), key(name)} & set(map(key, reader.options.percent_columns)))
    percent, usual = says_percent(source.title), _SMALL_RATES.get(field.name)
    if large.sum() > max(0.2 * bare.sum(), 0 if percent else 1):
        if not listed and not percent:
            raise InputError(
                f"{reader.grid.address(header.row, source.index)}: {name} runs up to {np.nanmax(values):g}, so it "
                f"seems to be on a 0–100 scale, but rates are fractions. Divide it by 100, or add {name} to "
                f"{the_setting('percent_columns')}.",
                "#NUM!",
            )
        source = replace(source, scaled=True)
    elif listed:
        source = replace(source, scaled=True)
    elif percent and usual and len(small := values[bare & (values != 1)]):
        # A cell that shows 2% holds 0.02, and often has "%" in its header too.
        example = float(np.sort(small)[len(small) // 2])
        if example > usual or large.any():
            source = replace(source, scaled=True)
        else:
            doubt = (
                f'{reader.grid.address(header.row, source.index)}: "{source.title}" is read as fractions, so '
                f"{example:g} is {example * 100:g}%. If it means {example:g}%, add {name} to "
                f"{the_setting('percent_columns')}."
            )
            source = replace(source, doubt=doubt)
    if source.scaled:
        values = np.where(typed.percent, values, values / 100)
    return _plausible(field, values, typed.faults), source


def _plausible(field: Field, values: Array, faults: dict[str, Mask]) -> Typed:
    assert field.plausible
    low, high = field.plausible
    if not (outside := (values < low) | (values > high)).any():
        return Typed(values, faults)
    reason = f"{_IMPLAUSIBLE} {low:g} to {high:g}. Rates are fractions"
    return Typed(np.where(outside, np.nan, values), faults | {reason: outside})
