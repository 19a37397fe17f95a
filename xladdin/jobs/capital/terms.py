"""Spreadsheet formulas over the result tables that Python can work out too, so that a file caches their true values."""

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from lgd_core.domains import Array
from xladdin.cells import Area
from xladdin.engine.layout import Result
from xladdin.tables.grid import Column

type Tables = Mapping[str, tuple[Column, ...]]


@dataclass(frozen=True)
class Term:
    text: str
    value: Callable[[Tables], Any]
    compound: bool = False

    def _with(self, sign: str, work: Callable[[Any, Any], Any], other: Term) -> Term:
        left = f"({self.text})" if self.compound and sign == "*" else self.text
        right = f"({other.text})" if other.compound and sign != "+" else other.text
        return Term(f"{left}{sign}{right}", lambda tables: work(self.value(tables), other.value(tables)), sign != "*")

    def __add__(self, other: Term) -> Term:
        return self._with("+", operator.add, other)

    def __sub__(self, other: Term) -> Term:
        return self._with("-", operator.sub, other)

    def __mul__(self, other: Term) -> Term:
        return self._with("*", operator.mul, other)

    def __neg__(self) -> Term:
        return Term(f"-({self.text})" if self.compound else f"-{self.text}", lambda tables: -self.value(tables))

    def __abs__(self) -> Term:
        return Term(f"ABS({self.text})", lambda tables: abs(self.value(tables)))


ZERO = Term("0", lambda tables: 0.0)


@dataclass(frozen=True)
class Placed:
    """A result table on its sheet."""

    sheet: str
    result: Result

    def _index(self, key: str) -> int:
        return [column.key for column in self.result.columns].index(key)

    def data(self, tables: Tables, key: str) -> Column:
        return tables[self.result.name][self._index(key)]

    def cells(self, key: str, rows: range | None = None) -> Term:
        """A column, or these rows of it. A blank counts as 0."""
        corner, index = self.result.corner(self.sheet), self._index(key)
        if self.result.height is None:
            text, part = f"INDEX({self.result.range_name},0,{index + 1})", slice(None)
        else:
            rows = rows or range(self.result.height)
            text = str(Area(self.sheet, corner.top + 1 + rows.start, corner.left + index, len(rows), 1))
            part = slice(rows.start, rows.stop)
        return Term(text, lambda tables: _blank_as_zero(self.data(tables, key).numbers[part]))

    def cell(self, key: str, row: int = 0) -> Term:
        text = self.result.corner(self.sheet).cell(1 + row, self._index(key))
        return Term(text, lambda tables: float(np.nan_to_num(self.data(tables, key).numbers[row])))

    def if_filled(self, key: str, term: Term, rows: range | None = None) -> Term:
        """The term if these cells hold a number, and otherwise a blank."""
        part = slice(rows.start, rows.stop) if rows else slice(None)
        return Term(
            f'IF(COUNT({self.cells(key, rows).text})=0,"",{term.text})',
            lambda tables: np.nan if np.isnan(self.data(tables, key).numbers[part]).all() else term.value(tables),
        )


def _blank_as_zero(numbers: Array) -> Array:
    return np.where(blank, 0.0, numbers) if (blank := np.isnan(numbers)).any() else numbers


def total(*factors: Term) -> Term:
    """The sum of the products of these columns."""
    return Term(
        f"SUMPRODUCT({','.join(factor.text for factor in factors)})",
        lambda tables: float(reduce(operator.mul, (factor.value(tables) for factor in factors)).sum()),
    )


def added(terms: Iterable[Term]) -> Term:
    return reduce(operator.add, terms)


def outside(cells: Term, low: float | None, high: float | None) -> Term:
    """How many of these cells are below `low` or above `high`."""

    def beyond(sign: str, test: Callable[[Any, float], Any], end: float) -> Term:
        return Term(
            f'COUNTIF({cells.text},"{sign}{end:.12g}")', lambda tables: float(test(cells.value(tables), end).sum())
        )

    tests = (("<", operator.lt, low), (">", operator.gt, high))
    return added(beyond(sign, test, end) for sign, test, end in tests if end is not None)
