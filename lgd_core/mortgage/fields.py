"""The fields that are derived from a loan's record and a house price index."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Mask
from lgd_core.errors import LgdError, RowProblem
from lgd_core.mortgage.macro import MacroVariable
from lgd_core.series import Series, days

DAYS_PER_YEAR = 365.25
DERIVED_DRIVERS = ("dltv", "ltv", "years_on_book", "relative_value", "log_balance", "price_change")


@dataclass(frozen=True)
class HousePrices:
    index: Series
    average_price: Series | None = None
    """The region's average price in money. It gives `relative_value`."""


class Fields:
    """A loan table's columns, and the derived fields on demand. A column that the table has is used as given.

    `ltv` is the LTV at origination. A book's own figure for today is `book_ltv`, which gives `dltv` only where the
    property cannot be valued, since a value can follow an index. With a `book_date`, it is indexed from that date.
    `current_ltv` and `current_value` are valuations at the `book_date`. They come before the value at origination.

    `problems` collects the rows for which a field that was asked for cannot be worked out.
    """

    def __init__(
        self,
        loans: pd.DataFrame,
        prices: HousePrices | None,
        indexed: bool = True,
        macro: Mapping[str, Series] | None = None,
    ) -> None:
        self.loans, self.prices, self.macro = loans, prices, macro or {}
        self.problems: list[RowProblem] = []
        self.read: set[str] = set()
        """The table's own columns that have been used."""
        self._cache: dict[str, Array] = {}
        self._recipes: dict[str, tuple[tuple[str, ...], Callable[..., Array]]] = {
            "ltv": (("balance_at_origination", "value_at_origination"), np.divide),
            "dltv": (("balance_at_default", "indexed_value"), np.divide),
            "years_on_book": (("origination_date", "default_date"), lambda start, end: (end - start) / DAYS_PER_YEAR),
            "price_change": (("indexed_value", "value_at_origination"), lambda now, then: now / then - 1),
            "log_balance": (("balance_at_default",), np.log),
        }
        if "dltv" in loans:
            self._recipes["indexed_value"] = (("balance_at_default", "dltv"), np.divide)
        elif prices and "book_date" in loans and "current_ltv" in loans and "indexed_value" not in loans:
            self._recipes["indexed_value"] = (
                ("balance_at_default", "current_ltv", "book_date", "default_date"),
                lambda owed, ltv, *_: owed / ltv * self._since_book_date(prices.index),
            )
        elif prices and "book_date" in loans and "current_value" in loans:
            self._recipes["indexed_value"] = (
                ("current_value", "book_date", "default_date"),
                lambda value, *_: value * self._since_book_date(prices.index),
            )
        elif not indexed:
            self._recipes["indexed_value"] = (("value_at_origination",), np.copy)
        elif prices:
            self._recipes["indexed_value"] = (
                ("value_at_origination", "origination_date", "default_date"),
                lambda value, *_: (
                    value * self.level(prices.index, "default_date") / self.level(prices.index, "origination_date")
                ),
            )
        if "book_ltv" in loans and not (self.has("dltv") or (prices and "value_at_origination" in loans)):
            self._recipes["dltv"] = (("book_ltv",), np.copy)
            if prices and "book_date" in loans:
                self._recipes["dltv"] = (
                    ("book_ltv", "book_date", "default_date"),
                    lambda ltv, *_: ltv / self._since_book_date(prices.index),
                )
            self._recipes["indexed_value"] = (("balance_at_default", "dltv"), np.divide)
        if "ltv" in loans and "balance_at_origination" in loans and not self.has("dltv"):
            self._recipes["value_at_origination"] = (("balance_at_origination", "ltv"), np.divide)
        if prices and (average := prices.average_price):
            self._recipes["relative_value"] = (
                ("indexed_value", "default_date"),
                lambda value, _: value / self.level(average, "default_date"),
            )

    def has(self, name: str) -> bool:
        return not self.missing(name)

    def missing(self, name: str) -> list[str]:
        """The columns that the table would need for this field."""
        if name in self.loans:
            return []
        if (variable := MacroVariable.parse(name)) and variable.series in self.macro:
            self._recipes[name] = ((f"{variable.when}_date",), lambda _: self._macro(variable))
        if name not in self._recipes:
            return [name]
        return list(dict.fromkeys(lack for source in self._recipes[name][0] for lack in self.missing(source)))

    def ingredients(self, name: str) -> tuple[str, ...]:
        """The fields that a derived field is worked out from."""
        return self._recipes[name][0]

    def sources(self, name: str) -> list[str]:
        """The table's columns that this field comes from."""
        if name in self.loans:
            return [name]
        return [column for source in self._recipes[name][0] for column in self.sources(source)]

    def demand(self, name: str) -> None:
        lacking = self.missing(name)
        if lacking == [name] and (variable := MacroVariable.parse(name)) and name not in _POSITIVE:
            raise LgdError(
                f"The model needs {name}. Give a macro table with the series {variable.series}, or that column in the loans."
            )
        if lacking == [name]:
            raise LgdError(
                f"The model needs {name}, and the loans have no such column. Add it, or give that name to the column that holds it."
            )
        if "indexed_value" in lacking:
            raise LgdError(
                "The model needs today's property values. Give a house price index, or a column indexed_value or dltv."
            )
        if lacking:
            raise LgdError(
                f"The model needs {name}. Add that column to the loans, or {' and '.join(lacking)} to work it out from."
            )

    def column(self, name: str) -> pd.Series:
        if name in self.loans and name not in _POSITIVE:
            self.read.add(name)
            return self.loans[name].reset_index(drop=True)
        return pd.Series(self.numbers(name))

    def frame(self, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame({name: self.column(name) for name in names}, index=pd.RangeIndex(len(self.loans)))

    def numbers(self, name: str) -> Array:
        """The field as floats, with dates as days and NaN where it is blank or unusable."""
        if name not in self._cache:
            self.demand(name)
            if name in self.loans:
                self.read.add(name)
                given = self.loans[name]
                x = days(given) if name.endswith("_date") else given.to_numpy(dtype=float, na_value=np.nan)
            else:
                sources, recipe = self._recipes[name]
                x = recipe(*map(self.numbers, sources))
            if name in _POSITIVE:
                x = self._without(x, name, "but must be above 0", (x <= 0) | np.isinf(x))
            elif name == "years_on_book":
                column, reason = (
                    (name, "but cannot be negative")
                    if name in self.loans
                    else ("default_date", "before origination_date")
                )
                x = self._without(x, column, reason, x < 0)
            self._cache[name] = x
        return self._cache[name]

    def optional(self, name: str) -> Array:
        return self.numbers(name) if self.has(name) else np.full(len(self.loans), np.nan)

    def require(self, name: str, rows: Any = True) -> None:
        """Report the blanks that keep this field from being known in these rows."""
        self.demand(name)
        self.column(name)
        for source in self.sources(name):
            self.report(source, "but it is required", self.loans[source].isna().to_numpy() & rows)

    def report(self, column: str, reason: str, rows: Mask, fault: bool = True) -> None:
        if rows.any():
            self.problems.append(RowProblem(column, reason, rows, fault))

    def sound(self) -> Mask:
        """The rows with no problem so far."""
        return ~np.any([np.zeros(len(self.loans), dtype=bool), *(problem.rows for problem in self.problems)], axis=0)

    def _without(self, x: Array, column: str, reason: str, rows: Mask) -> Array:
        self.report(column, reason, rows)
        return np.where(rows, np.nan, x)

    def _since_book_date(self, index: Series) -> Array:
        return self.level(index, "default_date") / self.level(index, "book_date")

    def _macro(self, variable: MacroVariable) -> Array:
        series, date = self.macro[variable.series], f"{variable.when}_date"
        values = variable.values(series, self.loans[date], self.loans.get("region"))
        reason = f"a date for which the macro table ({series.span}) cannot give {variable.name}. Extend it, with a scenario if need be"
        self.report(date, reason, np.isnan(values) & self.loans[date].notna().to_numpy())
        return values

    def level(self, series: Series, date: str) -> Array:
        if len(series.regions) > 1 and "region" not in self.loans:
            raise LgdError(
                f"{series.choice} If they are regions, give the loans a region column instead."
                if series.choice
                else f"The index has several regions ({series.region_list}), but the loans have no region column. "
                "Add one, or keep one series in the index."
            )
        found = series.at(
            self.loans[date], self.column("region") if series.regions and "region" in self.loans else None
        )
        self.report(
            "region",
            f"not a region of the index. {series.choice} If they are regions, spell yours as the index does"
            if series.choice
            else f"not a region of the index ({series.region_list}). Add it to the index, or spell it as the index does",
            found.unknown_region,
        )
        self.report(
            date,
            f"a date that the index ({series.span}) lacks for this region. Extend the index, or correct the date",
            found.outside,
        )
        return found.values


_POSITIVE = {
    "balance_at_origination",
    "balance_at_default",
    "value_at_origination",
    "indexed_value",
    "ltv",
    "dltv",
    "book_ltv",
    "current_ltv",
    "current_value",
    "relative_value",
}
