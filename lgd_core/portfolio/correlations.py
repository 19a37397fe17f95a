"""Asset correlations between risk classes. The diagonal is the correlation of two obligors in one class."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lgd_core.domains import Array
from lgd_core.errors import LgdError

_ROUNDING = 1e-8


@dataclass(frozen=True)
class Correlations:
    classes: tuple[str, ...]
    matrix: Array

    def __post_init__(self) -> None:
        c, names = self.matrix, self.classes
        if c.shape != (len(names), len(names)):
            raise LgdError(f"The correlation matrix must have a row and a column for each of {len(names)} classes.")
        for i, j in np.argwhere(~(np.abs(c) <= 1))[:1]:
            value = "missing" if np.isnan(c[i, j]) else f"{c[i, j]:g}, outside -1 to 1. Rates are fractions"
            raise LgdError(f"The correlation of {names[i]} with {names[j]} is {value}.")
        for i in np.flatnonzero((self.within < 0) | (self.within >= 1))[:1]:
            raise LgdError(
                f"The diagonal is {c[i, i]:g} for {names[i]}, but must be at least 0 and below 1. It is the asset correlation of two different obligors in that class, such as 0.15."
            )
        for i, j in np.argwhere(np.abs(c - c.T) > _ROUNDING)[:1]:
            raise LgdError(
                f"The matrix is not symmetric: {names[i]} with {names[j]} is {c[i, j]:g}, but {names[j]} with "
                f"{names[i]} is {c[j, i]:g}. Make them equal."
            )
        most = np.sqrt(np.outer(self.within, self.within))
        for i, j in np.argwhere(np.abs(c) > most + _ROUNDING)[:1]:
            raise LgdError(
                f"These correlations cannot all hold at once (the matrix is not positive semi-definite): {names[i]} "
                f"with {names[j]} is {c[i, j]:g}, but their own correlations of {c[i, i]:g} and {c[j, j]:g} allow at "
                f"most {most[i, j]:.6g} in size. Bring it nearer to 0, or raise the diagonal."
            )
        values, vectors = np.linalg.eigh(c)
        if values[0] < -_ROUNDING:
            worst = ", ".join(names[i] for i in sorted(np.argsort(-np.abs(vectors[:, 0]))[:3]))
            raise LgdError(
                "These correlations cannot all hold at once (the matrix is not positive semi-definite: its lowest "
                f"eigenvalue is {values[0]:.3g}). The correlations among {worst} conflict most. "
                "Bring them nearer to 0, or raise the diagonal."
            )

    @classmethod
    def uniform(cls, classes: Sequence[str], within: float, between: float | None = None) -> Correlations:
        matrix = np.full((len(classes), len(classes)), float(within if between is None else between))
        np.fill_diagonal(matrix, within)
        return cls(tuple(classes), matrix)

    @classmethod
    def of_factors(cls, classes: Sequence[str], loadings: Array, factor_correlations: Array) -> Correlations:
        """Eq. 4.49."""
        return cls(tuple(classes), np.outer(loadings, loadings) * factor_correlations)

    @property
    def within(self) -> Array:
        return np.diag(self.matrix)

    def root(self) -> Array:
        """B with BB′ = C: Cholesky's, or the symmetric root if C is singular. Each is unique, so a seed's result is too."""
        values, vectors = np.linalg.eigh(self.matrix)
        if values[0] > _ROUNDING:
            return np.linalg.cholesky(self.matrix).astype(float)
        return (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T


def completed(known: Array, places: Sequence[int], count: int, others: float) -> Array:
    """Factor correlations for `count` classes, of which those at `places` are known.

    The rest are correlated by `others` through a common factor, which is the mean of the known ones.
    """
    with_common = np.full(count, np.sqrt(others))
    if places:
        with_common[list(places)] = known.sum(axis=1) / np.sqrt(max(known.sum(), 1e-12))
    matrix = np.outer(with_common, with_common)
    np.fill_diagonal(matrix, 1.0)
    if places:
        matrix[np.ix_(places, places)] = known
    return matrix


def nearest_valid(factor_correlations: Array) -> Array:
    """Estimates made pair by pair need not fit together. Drop the negative eigenvalues and restore the diagonal."""
    values, vectors = np.linalg.eigh(factor_correlations)
    matrix = (vectors * np.maximum(values, 0)) @ vectors.T
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
