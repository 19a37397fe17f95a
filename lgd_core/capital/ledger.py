"""Amounts with traits. A book is summed once into the few combinations of traits that occur, and forms select from those."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lgd_core.domains import Array, Ints, Mask

type Selection = Mapping[str, Sequence[int]]
"""The values that each trait may have. A trait that is not named may have any."""


def combinations(count: int, traits: Iterable[Any]) -> tuple[Ints, Ints]:
    """The number of each row's combination of traits, and the last row that has each. A trait may be −1 here."""
    import pandas as pd

    key, room = np.zeros(count, dtype=np.int64), 1
    for values in traits:
        if np.ndim(values) and values.any():
            size = int(values.max()) + 2
            if room * size >= 2**63:
                key, room = pd.factorize(key)[0].astype(np.int64), count
            key *= size
            key += values
            room *= size
    cell, distinct = pd.factorize(key)
    example = np.empty(len(distinct), dtype=np.intp)
    example[cell] = np.arange(count)
    return cell, example


@dataclass(frozen=True)
class Entries:
    """A trait is a whole number from 0. A single value holds for every entry, and a trait or amount that is left out is 0."""

    rows: Ints
    """The exposure that each entry is a part of. After `summed`, one of them."""
    traits: Mapping[str, Any]
    amounts: Mapping[str, Any]

    def __len__(self) -> int:
        return len(self.rows)

    def trait(self, name: str) -> Ints:
        return np.broadcast_to(self.traits.get(name, 0), len(self))

    def amount(self, name: str) -> Array:
        return np.broadcast_to(self.amounts.get(name, 0.0), len(self))

    def selected(self, selection: Selection) -> Mask:
        found = np.ones(len(self), dtype=bool)
        for name, values in selection.items():
            found &= self.trait(name) == values[0] if len(values) == 1 else np.isin(self.trait(name), values)
        return found

    def summed(self, by: Iterable[str]) -> Entries:
        """One entry for each combination of these traits."""
        names = list(by)
        cell, example = combinations(len(self), (self.traits.get(name, 0) for name in names))
        return Entries(
            self.rows[example],
            {name: self.trait(name)[example].astype(np.intp) for name in names},
            {name: np.bincount(cell, self.amount(name), len(example)).astype(float) for name in self.amounts},
        )


def ledger(parts: Iterable[Entries]) -> Entries:
    """Each part is summed before the next is made, so that a large book is in memory only once."""
    sums = [part.summed(part.traits) for part in parts]
    whole = Entries(
        np.concatenate([own.rows for own in sums]),
        {name: np.concatenate([own.trait(name) for own in sums]) for name in {n for s in sums for n in s.traits}},
        {name: np.concatenate([own.amount(name) for own in sums]) for name in {n for s in sums for n in s.amounts}},
    )
    return whole.summed(whole.traits)


@dataclass(frozen=True)
class Figure:
    """A column of a form: a sum of amounts, each with its factor, or that sum over another amount."""

    terms: Mapping[str, float]
    over: str = ""
    where: Selection = field(default_factory=dict)
    ledger: str = "book"

    def sides(self, entries: Entries) -> tuple[Array, Array]:
        """What each entry adds to the sum, and to the amount that it is divided by."""
        inside = entries.selected(self.where)
        top = sum(factor * entries.amount(name) for name, factor in self.terms.items())
        return np.where(inside, top, 0.0), np.where(inside, entries.amount(self.over), 0.0)


def tabulate(
    entries: Entries, sheets: Sequence[Selection], rows: Sequence[Selection] | str, figures: Sequence[Figure]
) -> Array:
    """By sheet, row and figure. NaN where no exposure is in the row, or a mean has nothing to divide by.

    `rows` may be the name of a trait, which gives a row for each of its values from 0.
    """
    selections = (*sheets, *(figure.where for figure in figures), *([{rows: ()}] if isinstance(rows, str) else rows))
    cells = entries.summed(sorted({name for selection in selections for name in selection}))
    tops, bottoms = zip(*(figure.sides(cells) for figure in figures), strict=True)
    values = np.column_stack([*tops, *bottoms, np.ones(len(cells))])
    if isinstance(rows, str):
        sums = np.zeros((len(sheets), cells.trait(rows).max(initial=0) + 1, values.shape[1]))
        for own, inside in zip(sums, map(cells.selected, sheets), strict=True):
            np.add.at(own, cells.trait(rows)[inside], values[inside])
    else:
        lines = np.array([cells.selected(row) for row in rows])
        sums = np.zeros((len(sheets), len(rows), values.shape[1]))
        for own, inside in zip(sums, map(cells.selected, sheets), strict=True):
            for row, line in zip(own, lines & inside, strict=True):
                row += values[line].sum(axis=0)
    top, bottom = sums[..., : len(figures)], sums[..., len(figures) : -1]
    bottom = np.where([bool(figure.over) for figure in figures], bottom, sums[..., -1:] > 0)
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0) + 0.0


def behind(
    parts: Iterable[Entries], count: int, selections: Sequence[Selection], figure: Figure
) -> tuple[Array, Array]:
    """What each of `count` exposures adds to a cell's sum, and to the amount that the sum is divided by."""
    top, bottom = np.zeros(count), np.zeros(count)
    for part in parts:
        inside = np.logical_and.reduce([part.selected(selection) for selection in selections])
        for total, side in zip((top, bottom), figure.sides(part), strict=True):
            total += np.bincount(part.rows[inside], side[inside], count)
    return top, bottom
