"""Risk sets for whole months, collapsed to counts. Cases with the same covariates and the same path form one cell.

A covariate is a cell's own value times a path's value in that month. So every sum over cells and months is a sparse
matrix times a small one, and no table of loan-months by terms is ever built.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lgd_core.domains import Array, Ints, Mask


@dataclass(frozen=True)
class Varying:
    """Some covariates: `own` has a row for each case, and is multiplied by `path[region, calendar month]`, if any."""

    own: Array
    path: Array | None = None


class MonthlyCells:
    def __init__(self, months: Ints, event: Mask, region: Ints, first: Ints, groups: Sequence[Varying]) -> None:
        """Each case is at risk in months 1 to `months`. Its month t is calendar month `first` + t."""
        own = np.column_stack([group.own for group in groups])
        mixer = np.random.default_rng(0).random(own.shape[1])  # equal rows, and in practice only those, get equal sums
        pattern = np.unique((own * mixer).sum(axis=1), return_inverse=True)[1]
        _, leader, self.cell = np.unique(
            (pattern * (region.max() + 1) + region) * (first.max() + 1) + first, return_index=True, return_inverse=True
        )
        lengths = np.zeros(len(leader), dtype=np.intp)
        np.maximum.at(lengths, self.cell, months)
        self._starts = np.append(0, np.cumsum(lengths))
        self._lengths, self.size = lengths, int(months.max())
        self._month = (np.arange(self._starts[-1]) - self._spread(self._starts[:-1])).astype(np.int32)
        self._exit = self._starts[self.cell] + months - 1
        leaving = np.bincount(self._exit, minlength=len(self._month))
        still = np.append(np.cumsum(leaving[::-1])[::-1], 0)
        self.counts = (still[:-1] - self._spread(still[self._starts[1:]])).astype(float)
        self.events = self.exits(event)
        self._failed = np.flatnonzero(self.events)

        self._groups: list[tuple[Array, Array | None]] = []
        scales = []
        for group in groups:
            path = None
            if group.path is not None:
                path = group.path.ravel()[
                    self._spread(region[leader] * group.path.shape[1] + first[leader] + 1) + self._month
                ]
            size = np.sqrt((group.own**2).mean(axis=0) * (1 if path is None else (path**2).mean()))
            scales.append(np.where(size > 0, size, 1.0))
            self._groups.append((group.own[leader] / scales[-1], path))
        self.scales = np.concatenate(scales)
        self._cuts = np.cumsum([len(scale) for scale in scales])[:-1]

    def exits(self, which: Mask) -> Array:
        """How many of these cases leave in each row."""
        return np.bincount(self._exit[which], minlength=len(self._month)).astype(float)

    def _spread(self, per_cell: np.ndarray) -> np.ndarray:
        return np.repeat(per_cell, self._lengths)

    def by_month(self, values: Array) -> Array:
        return np.bincount(self._month, values, self.size).astype(float)

    def predictor(self, beta: Array) -> Array:
        parts = zip(self._groups, np.split(beta, self._cuts), strict=True)
        return sum((self._spread(own @ b) * (1 if path is None else path) for (own, path), b in parts), np.zeros(1))

    def at_risk(self, weights: Array, covariates: bool) -> Array:
        return self._sums(weights * self.counts, slice(None), self._starts, covariates)

    def failing(self, weights: Array, covariates: bool) -> Array:
        rows = self._failed
        return self._sums(weights[rows] * self.events[rows], rows, np.searchsorted(rows, self._starts), covariates)

    def _sums(self, values: Array, rows: Ints | slice, starts: Ints, covariates: bool) -> Array:
        month = self._month[rows]
        columns = [np.bincount(month, values, self.size)]
        for own, path in self._groups if covariates else []:
            table = csr_array(
                (values if path is None else values * path[rows], month, starts), shape=(len(own), self.size)
            )
            columns.append(table.T @ own)
        return np.column_stack(columns)

    def curvature(self, risk: Array, while_at_risk: Array, on_failure: Array) -> Array:
        weight = risk * self.counts * while_at_risk[self._month]
        weight[self._failed] -= (risk[self._failed] * self.events[self._failed]) * on_failure[self._month[self._failed]]
        blocks: dict[tuple[int, int], Array] = {}
        for i, (left, first) in enumerate(self._groups):
            once = weight if first is None else weight * first
            for j, (right, second) in enumerate(self._groups[: i + 1]):
                per_cell = np.add.reduceat(once if second is None else once * second, self._starts[:-1])
                blocks[i, j] = left.T @ (right * per_cell[:, None])
                blocks[j, i] = blocks[i, j].T
        return np.block([[blocks[i, j] for j in range(len(self._groups))] for i in range(len(self._groups))])
