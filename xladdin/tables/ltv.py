"""Find a column that is headed just "ltv", and gather what the rest of its table says about its meaning."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lgd_core.domains import RATIO, Array
from lgd_core.mortgage.ltv import Holds, Meaning, meaning_of_ltv
from xladdin.cells import InputError
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field, find_header, key, spellings
from xladdin.tables.options import ReadOptions
from xladdin.tables.records import Table, read_table

PLAIN = ("ltv", "loan_to_value")
ORIGINAL = ("original_ltv", "orig_ltv", "oltv", "ltv_at_origination", "origination_ltv")
CURRENT = ("current_ltv", "indexed_ltv")
AT_DEFAULT = ("dltv", "ltv_at_default")
_OF_A_BOOK = (
    *("pd", "probability_of_default", "asset_class", "exposure_class", "stage", "ifrs9_stage", "elbe", "provision"),
    *("drawn", "undrawn", "ccf", "remaining_years", "remaining_months"),
    *("current_balance", "current_upb", "reporting_date", "as_of_date"),
)
_OF_DEFAULTS = ("repossessed", "repossession_date", "sale_date", "sale_price", "closure_date")


@dataclass(frozen=True)
class PlainLtv:
    title: str
    address: str
    meaning: Meaning

    @property
    def today(self) -> bool:
        return self.meaning.today

    @property
    def sentence(self) -> str:
        read, other, header = (
            ("today's LTV", "the LTV at origination", ORIGINAL[0])
            if self.today
            else ("the LTV at origination", "today's LTV", CURRENT[0])
        )
        return (
            f'{self.address}: "{self.title}" is read as {read}, because {self.meaning.reason}. '
            f"If it is {other}, change its header to {header}."
        )

    def tell(self, notes: list[str], warnings: list[str]) -> None:
        (warnings if self.meaning.doubtful else notes).append(self.sentence)


class _Columns:
    """A table's filled columns by header. Each is read alone, so one that cannot be read is merely no evidence."""

    def __init__(self, grid: Grid, fields: Sequence[Field], options: ReadOptions) -> None:
        self.grid, self.options = grid.trimmed(), options
        self.fields = {field.name: field for field in fields}
        others = [Field(name, "raw") for name in (*PLAIN, *_OF_A_BOOK)]
        header = find_header(self.grid, [*others, *fields], options.mapping)
        self.row = header.row if header else 0
        self.titles = {
            index: title
            for index, title in enumerate(header.titles if header else ())
            if title and self.grid.columns[index].has_content(self.row + 1)
        }

    def headed(self, names: Iterable[str]) -> str | None:
        """The header that is the first of these names, and is not mapped to anything."""
        mapped = set(map(key, self.options.mapping.values()))
        free = {title: spellings(title) for title in self.titles.values() if not mapped & set(spellings(title))}
        return next((title for name in map(key, names) for title, forms in free.items() if name in forms), None)

    def mapped(self, *names: str) -> str | None:
        wanted = [key(self.options.mapping[name]) for name in names if name in self.options.mapping]
        return next((title for title in self.titles.values() if set(wanted) & set(spellings(title))), None)

    def of_field(self, name: str, *more: str) -> str | None:
        return self.mapped(name, *more) or self.headed((name, *self.fields[name].synonyms, *more))

    def address(self, title: str) -> str:
        return self.grid.address(self.row, next(index for index, own in self.titles.items() if own == title))

    def read(self, titles: Mapping[str, str | None]) -> Table | None:
        mapping = {name: title for name, title in titles.items() if title}
        fields = [Field(name, "date" if name == "date" else "number") for name in mapping]
        with suppress(InputError):
            return read_table(self.grid, fields, replace(self.options, mapping=mapping))
        return None


def _fractions(ltv: Array) -> Array:
    known = ltv[~np.isnan(ltv)]
    return ltv / 100 if len(known) and np.median(known) > RATIO.high else ltv


def _meaning(columns: _Columns, title: str, current: str | None, holds: Holds) -> Meaning:
    titles = {
        "original": columns.mapped("original_ltv") or columns.headed(ORIGINAL),
        "current": current,
        "lent": columns.of_field("balance_at_origination"),
        "value": columns.of_field("value_at_origination"),
    }
    if titles["lent"] and titles["value"]:
        titles["owed"] = columns.of_field("balance_at_default", "ead", "drawn")
    table = columns.read({"ltv": title} | titles) if any(titles.values()) else None

    def numbers(name: str) -> Array:
        return table.numbers(name) if table else np.full(1, np.nan)

    with np.errstate(all="ignore"):
        return meaning_of_ltv(
            _fractions(numbers("ltv")),
            holds,
            original=_fractions(numbers("original")),
            current=_fractions(numbers("current")),
            lent_over_value=numbers("lent") / numbers("value"),
            owed_over_value=numbers("owed") / numbers("value"),
        )


def _holds(columns: _Columns, title: str, book: bool, fitted_rows: int | None) -> Holds:
    """A book may have an lgd column too, and one date for all its loans. Defaults each have their own."""
    book = book or columns.headed(_OF_A_BOOK) is not None
    table = columns.read({"ltv": title, "date": columns.of_field("default_date")}) or columns.read({"ltv": title})
    dates = table.frame.get("date") if table else None
    dated = dates is not None and dates.notna().mean() > 0.8 and dates.nunique() > 1
    ended = any(map(columns.of_field, _OF_DEFAULTS))
    fitted = table is not None and len(table) == fitted_rows and (ended or columns.of_field("lgd") is not None)
    if sum([bool(dated), not book, ended or fitted]) >= 2:
        return Holds.defaults
    return Holds.book if book and not (dated or fitted) else Holds.unknown


def first_header(grid: Grid, fields: Sequence[Field], options: ReadOptions, names: Iterable[str]) -> str | None:
    """The header of the first of these columns that the table has filled."""
    return _Columns(grid, fields, options).headed(names)


def ltv_of_loans(
    grid: Grid,
    fields: Sequence[Field],
    options: ReadOptions,
    book: bool,
    fitted_rows: int | None,
    fitted_dltv: str | None,
) -> PlainLtv | None:
    """For a table that a model scores, where the fields ltv and dltv are at origination and today.

    The model was fitted to `fitted_rows` loans, and `fitted_dltv` is any header that was mapped to dltv for that.
    """
    columns = _Columns(grid, fields, options)
    if (title := columns.headed(PLAIN)) is None:
        return None
    if columns.mapped("ltv"):
        meaning = Meaning(True, "another column is mapped to the LTV at origination")
    else:
        holds = _holds(columns, title, book, fitted_rows)
        meaning = _meaning(columns, title, columns.mapped("dltv") or columns.headed((*AT_DEFAULT, *CURRENT)), holds)
        if fitted_dltv and key(fitted_dltv) in spellings(title) and (holds is Holds.defaults or meaning.doubtful):
            meaning = Meaning(True, "the model was fitted with that header mapped to dltv")
    return PlainLtv(title, columns.address(title), meaning)


def ltv_of_exposures(
    grid: Grid, fields: Sequence[Field], options: ReadOptions, only_todays: bool = False
) -> PlainLtv | None:
    """A column that is mapped to ltv is today's, unless current_ltv stands beside it in a job that has both fields."""
    columns = _Columns(grid, fields, options)
    mapped, current = columns.mapped("ltv"), columns.mapped("current_ltv") or columns.headed((*CURRENT, *AT_DEFAULT))
    if title := columns.headed(PLAIN):
        meaning = _meaning(columns, title, current or mapped, Holds.book)
    elif title := mapped:
        meaning = Meaning(True, "it is mapped to ltv")
        if current and not only_todays:
            meaning = _meaning(columns, title, current, Holds.book)
    else:
        return None
    return PlainLtv(title, columns.address(title), meaning)
