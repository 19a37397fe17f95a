"""From a driver's training values to design columns, and from their coefficients back to terms.

The rule for thin data lives here. A category, a bin or a group of blanks gets a coefficient of its own once
it has `min_group` rows. Short of that, a category counts as the most common one, a bin joins its neighbour,
and a blank counts as the median.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints
from lgd_core.regression.terms import Shape, Term, factorize


@dataclass(frozen=True)
class Candidate:
    name: str
    forced: bool = False
    sign: int = 0
    """The sign that the coefficient should have, or 0. For bins it is that of last minus first."""
    bins: tuple[float, ...] | Literal["quantiles", "each"] | None = None


@dataclass(frozen=True)
class Block:
    """A driver's columns, which enter or leave a model together."""

    candidate: Candidate
    columns: Array
    terms: tuple[Term, ...]
    loadings: Array
    """Row i turns the columns' coefficients into the coefficient of terms[i]."""
    offset: Array
    """Turns the columns' coefficients into a shift of the intercept, which undoes the centring."""
    own: tuple[int | None, ...]
    """For each term, the column that estimates it, or None where it follows from the others."""
    groups: Ints
    """For each row, the term of its category or bin, or −1 on the linear part."""

    @property
    def blank_column(self) -> int | None:
        """The column that estimates the blanks, if they have one and it is not the driver's only one."""
        own = [i for term, i in zip(self.terms, self.own, strict=True) if term.shape is Shape.blank]
        return own[0] if own and self.columns.shape[1] > 1 else None

    def without_blank_column(self) -> Block:
        """For blanks whose effect another driver's terms already give. That column is always the last."""
        note = "no effect of its own, since another driver's terms cover the same loans"
        return replace(
            self,
            columns=self.columns[:, :-1],
            terms=tuple(replace(term, note=note) if term.shape is Shape.blank else term for term in self.terms),
            loadings=self.loadings[:, :-1],
            offset=self.offset[:-1],
            own=tuple(None if i == self.blank_column else i for i in self.own),
        )

    def trend(self, coefficients: Array) -> float:
        values = [
            v
            for term, v in zip(self.terms, self.loadings @ coefficients, strict=True)
            if term.shape in (Shape.linear, Shape.bin)
        ]
        return float(values[-1] - (values[0] if len(values) > 1 else 0)) if values else 0.0


def encode(candidate: Candidate, values: pd.Series, min_group: int) -> Block:
    """The driver's block. It has no columns if the driver does not vary enough."""
    if candidate.bins == "each" or not pd.api.types.is_numeric_dtype(values):
        return _levels(candidate, values, min_group)
    x = values.to_numpy(dtype=float, na_value=np.nan)
    if candidate.bins is None or np.isnan(x).all():
        return _linear(candidate, x, min_group)
    return _bins(candidate, x, min_group)


def _linear(candidate: Candidate, x: Array, min_group: int) -> Block:
    blank = np.isnan(x)
    known = x[~blank]
    if not known.size or known.min() == known.max():
        return Block(candidate, np.empty((len(x), 0)), (), np.empty((0, 0)), np.empty(0), (), np.full(len(x), -1))
    median, sd = float(np.median(known)), float(known.std())
    scaled = np.where(blank, 0.0, (x - median) / sd)
    apart = int(blank.sum()) >= min_group
    note = f"estimated from {blank.sum():,} blanks" if apart else f"as the training median, {median:.6g}"
    terms = (Term(candidate.name, Shape.linear, 0.0), Term(candidate.name, Shape.blank, 0.0, note=note))
    width = 1 + apart
    return Block(
        candidate,
        np.column_stack([scaled, blank][:width]),
        terms,
        np.array([[1 / sd, 0], [median / sd, 1]])[:, :width],
        np.array([-median / sd, 0])[:width],
        (0, 1 if apart else None),
        np.where(blank & apart, 1, -1),
    )


def _indicators(
    candidate: Candidate, terms: list[Term], groups: Ints, reference: int, same_as: dict[int, int]
) -> Block:
    """One column per term, except for the reference and for terms that take another's coefficient."""
    free = [i for i in range(len(terms)) if i != reference and i not in same_as]
    target = np.array([same_as.get(i, i) for i in range(len(terms))])
    groups = target[groups]
    return Block(
        candidate,
        (groups[:, None] == free).astype(float),
        tuple(terms),
        (target[:, None] == free).astype(float),
        np.zeros(len(free)),
        tuple(free.index(i) if i in free else None for i in range(len(terms))),
        groups,
    )


def _levels(candidate: Candidate, values: pd.Series, min_group: int) -> Block:
    codes, names = factorize(values)
    if not names:
        return _linear(candidate, np.full(len(codes), np.nan), min_group)
    order = sorted(range(len(names)), key=lambda i: names[i].casefold())
    groups = np.append(np.argsort(order), len(names))[codes]
    names = [names[i] for i in order]
    counts = np.bincount(groups, minlength=len(names) + 1)
    reference = int(counts[:-1].argmax())
    thin = [i for i, count in enumerate(counts) if count < min_group and i != reference]
    like = f"as {names[reference]}, the most common"
    notes = {reference: "reference: the most common"} | {i: f"only {counts[i]}, so {like}" for i in thin}
    terms = [Term(candidate.name, Shape.level, 0.0, name, note=notes.get(i, "")) for i, name in enumerate(names)]
    terms.append(
        Term(
            candidate.name,
            Shape.blank,
            0.0,
            note=like if len(names) in thin else f"estimated from {counts[-1]:,} blanks",
        )
    )
    terms.append(Term(candidate.name, Shape.unseen, 0.0, note=like))
    return _indicators(candidate, terms, groups, reference, dict.fromkeys([*thin, len(names) + 1], reference))


def _bins(candidate: Candidate, x: Array, min_group: int) -> Block:
    blank = np.isnan(x)
    known = np.sort(x[~blank])
    wanted = (
        candidate.bins
        if isinstance(candidate.bins, tuple)
        else [float(f"{q:.4g}") for q in np.quantile(known, [0.2, 0.4, 0.6, 0.8])]
    )
    edges: list[float] = []
    taken = 0
    for edge in sorted(set(wanted)):
        below = int(np.searchsorted(known, edge, side="right"))
        if below - taken >= min_group and len(known) - below >= min_group:
            edges.append(edge)
            taken = below
    terms = [
        Term(candidate.name, Shape.bin, 0.0, lower=lower, upper=upper, note="" if i else "reference")
        for i, (lower, upper) in enumerate(pairwise([-math.inf, *edges, math.inf]))
    ]
    median = float(np.median(known))
    apart = int(blank.sum()) >= min_group
    note = f"estimated from {blank.sum():,} blanks" if apart else f"as the training median, {median:.6g}"
    terms.append(Term(candidate.name, Shape.blank, 0.0, note=note))
    groups = np.where(blank, len(edges) + 1, np.searchsorted(edges, x))
    return _indicators(
        candidate, terms, groups, 0, {} if apart else {len(edges) + 1: int(np.searchsorted(edges, median))}
    )
