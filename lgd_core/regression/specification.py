"""The design matrix of a linear regression, rebuilt from its table of terms, and errors that are clustered on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints
from lgd_core.regression.estimators import Estimator, weighted_gram
from lgd_core.regression.selection import Coefficient, Regression
from lgd_core.regression.terms import Shape, Term, factorize, level_key


@dataclass(frozen=True)
class Specification:
    """One column for each coefficient that was estimated itself. The first is the intercept."""

    coefficients: tuple[Coefficient, ...]
    x: Array

    @classmethod
    def of(cls, regression: Regression, data: pd.DataFrame) -> Specification:
        own = tuple(c for c in regression.coefficients if not np.isnan(c.standard_error))
        blanks = {c.term.driver: c for c in regression.coefficients if c.term.shape is Shape.blank}
        columns = [_column(c.term, blanks.get(c.term.driver), data) for c in own]
        return cls(own, np.column_stack(columns).astype(float))

    @property
    def estimates(self) -> Array:
        return np.array([c.term.coefficient for c in self.coefficients])


def _column(term: Term, blank: Coefficient | None, data: pd.DataFrame) -> Array:
    if term.shape is Shape.constant:
        return np.ones(len(data))
    values = data[term.driver]
    if term.shape is Shape.level or not pd.api.types.is_numeric_dtype(values):
        codes, names = factorize(values)
        wanted = [level_key(name) == level_key(term.level) for name in names]
        return np.array([*wanted, term.shape is Shape.blank], dtype=float)[codes]
    x = values.to_numpy(dtype=float, na_value=np.nan)
    if term.shape is Shape.blank:
        return np.isnan(x) * 1.0
    # Blanks with no coefficient of their own count as the median, which their term's value gives away.
    borrowed = blank.term.coefficient if blank and np.isnan(blank.standard_error) else 0.0
    if term.shape is Shape.bin:
        return np.where(np.isnan(x), borrowed == term.coefficient, (x > term.lower) & (x <= term.upper)) * 1.0
    return np.where(np.isnan(x), borrowed / (term.coefficient or 1), x)


def leave_one_out(estimator: Estimator, x: Array, eta: Array, scale: float, cluster: Ints) -> Array:
    """For each cluster, how far the coefficients move without it, by one Newton step."""
    score, weight = estimator.working(eta, scale)
    size = np.sqrt(np.mean(x**2, axis=0))
    x = x / size
    whole, moves = weighted_gram(x, weight), []
    for rows in (cluster == own for own in np.unique(cluster)):
        rest = whole - weighted_gram(x[rows], weight[rows])
        moves.append(-np.linalg.pinv(rest, 1e-12, hermitian=True) @ (score[rows] @ x[rows]))
    return np.array(moves) / size
