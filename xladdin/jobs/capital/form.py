"""A form is lines by figures. One declaration gives both its subtotal formulas and its values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lgd_core.capital.cube import Sums
from lgd_core.domains import Array
from xladdin.cells import Area, column_letters
from xladdin.engine.layout import FINE_PERCENT, MONEY, PERCENT, Col, Result
from xladdin.engine.report import Report
from xladdin.tables.exposures import Labels


@dataclass(frozen=True)
class Figure:
    """A column of numbers. With no `value`, the exposures do not tell it and it stays blank."""

    column: Col
    value: Callable[[Sums], Array] | None = None
    money: bool = False
    weight: str = ""
    """For a mean, the key of the column that weights it. Any other figure adds up."""
    numerator: str = ""
    """For a ratio of two columns, the key of the one that is divided by `weight`."""


def amount(key: str, header: str, measure: str, sign: int = 1, width: float = 15) -> Figure:
    return Figure(Col(key, header, MONEY, width), lambda sums: sign * sums[measure] + 0.0, money=True)


def mean(
    key: str, header: str, top: str, bottom: str, weight: str, format: str = FINE_PERCENT, times: int = 1
) -> Figure:
    def value(sums: Sums) -> Array:
        return times * np.divide(sums[top], sums[bottom], out=np.full(len(sums[top]), np.nan), where=sums[bottom] > 0)

    return Figure(Col(key, header, format, 11), value, weight=weight)


def density(key: str, header: str) -> Figure:
    return replace(mean(key, header, "rwa", "ead", "ead", PERCENT), numerator="rwa")


@dataclass(frozen=True)
class Line:
    labels: tuple[str, ...]
    group: int = -1
    """The group of the book that it shows, unless it adds up other lines."""
    parts: tuple[int, ...] = ()
    blank: frozenset[str] = frozenset()
    """The keys of the figures that it does not show."""
    bold: bool = False


@dataclass(frozen=True)
class Form:
    name: str
    labels: tuple[Col, ...]
    figures: tuple[Figure, ...]
    lines: tuple[Line, ...] = ()
    """Empty for a list whose rows depend on the book."""
    at: str = "A6"
    heading: str = ""
    totals_of: str = ""
    """A list with the same columns. Each line adds up the rows there that have its first label."""

    @property
    def columns(self) -> tuple[Col, ...]:
        return (*self.labels, *(figure.column for figure in self.figures))

    @cached_property
    def result(self) -> Result:
        formulas = {
            (row, index): formula
            for row in range(len(self.lines))
            for index, figure in enumerate(self.figures, len(self.labels))
            if (formula := self._formula(row, figure))
        }
        bold = tuple(row for row, line in enumerate(self.lines) if line.bold)
        return Result(
            self.name, self.columns, self.at, len(self.lines) or None, self.heading, bold_rows=bold, formulas=formulas
        )

    def rows(self, *labels: str | None) -> list[int]:
        """The lines with these labels. None stands for any."""
        return [
            row
            for row, line in enumerate(self.lines)
            if all(wanted in (None, own) for wanted, own in zip(labels, line.labels, strict=False))
        ]

    def row(self, *labels: str | None) -> int:
        return self.rows(*labels)[0]

    @cached_property
    def _place(self) -> tuple[Area, list[str]]:
        """Its first header's cell, and the keys of its columns."""
        corner = Area.parse(self.at, self.name)
        assert corner
        return corner, [column.key for column in self.columns]

    def _formula(self, row: int, figure: Figure) -> str:
        line, key = self.lines[row], figure.column.key
        if figure.value is None or key in line.blank or not (line.parts or self.totals_of):
            return ""
        corner, keys = self._place

        def cell(name: str, at: int = row) -> str:
            return f"{column_letters(corner.left + keys.index(name))}{corner.top + 2 + at}"

        def listed(name: str) -> str:
            return f"INDEX({self.totals_of}_table,0,{keys.index(name) + 1})"

        if line.parts and all(key in self.lines[part].blank for part in line.parts):
            return ""
        if not figure.weight:
            if line.parts:
                return f"SUM({','.join(cell(key, part) for part in line.parts)})"
            return f"SUMIF({listed(keys[0])},{cell(keys[0])},{listed(key)})"
        if figure.numerator:
            top = cell(figure.numerator)
        elif line.parts:
            top = "(" + "+".join(f"N({cell(key, part)})*{cell(figure.weight, part)}" for part in line.parts) + ")"
        else:
            top = f"SUMPRODUCT(({listed(keys[0])}={cell(keys[0])})*1,{listed(key)},{listed(figure.weight)})"
        return f'IF({cell(figure.weight)}=0,"",{top}/{cell(figure.weight)})'

    def fill(self, report: Report, groups: Sums, unit: float = 1) -> None:
        """Fill the fixed lines from the sums of the book's groups."""

        def members(line: Line) -> list[int]:
            own = [line.group] if line.group >= 0 else []
            return own + [group for part in line.parts for group in members(self.lines[part])]

        taken = list(map(members, self.lines))
        sums = {name: np.array([values[own].sum() for own in taken]) for name, values in groups.items()}
        values = self._values(sums, unit)
        for key, column in values.items():
            column[[key in line.blank for line in self.lines]] = np.nan
        labels = {column.key: [line.labels[i] for line in self.lines] for i, column in enumerate(self.labels)}
        report.fill(self.result, labels, values)

    def fill_list(self, report: Report, sums: Sums, unit: float = 1, **labels: Labels) -> None:
        report.fill(self.result, {key: own.column() for key, own in labels.items()}, self._values(sums, unit))

    def _values(self, sums: Sums, unit: float) -> dict[str, Array]:
        blank = np.full(len(sums["ead"]), np.nan)
        return {f.column.key: f.value(sums) / (unit if f.money else 1) if f.value else blank for f in self.figures}
