"""How a grade is kept from following a macro variable.

As with house prices, a score that follows the economy moves loans to worse grades in a downturn, which hides the
downturn from each grade's add-on. So a loan is graded with such a driver at its mean over the defaults.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lgd_core.domains import Array, Ints
from lgd_core.mortgage.fields import DERIVED_DRIVERS
from lgd_core.mortgage.macro import MacroVariable
from lgd_core.mortgage.model import LgdModel
from lgd_core.regression.terms import INTERCEPT, Predictor, Shape, Term

_BY_DATE = 0.9
"""A driver is the economy's if the quarter of default explains this share of its variance."""
_KNOTS = 8


@dataclass(frozen=True)
class Steady:
    driver: str
    usual: float
    """The value at which loans are graded."""
    worst: float
    """Of the values that the defaults had, the end at which scores are highest."""

    def severity(self, values: Array) -> Array:
        """From 0 at the usual value, or a better one, to 1 at the worst."""
        return np.clip(np.nan_to_num((values - self.usual) / (self.worst - self.usual or np.inf)), 0, 1)


def from_the_macro_table(model: LgdModel) -> list[str]:
    """The macro variables at default. A loan's own column of such a name differs in having a rule for blanks."""
    parts = model.loan_parts.values()
    optional = {term.driver for part in parts for term in part.terms if term.shape is Shape.blank}
    named = (name for name in model.drivers if (own := MacroVariable.parse(name)) and own.when == "default")
    return [name for name in named if name not in optional]


def set_by_date(drivers: pd.DataFrame, cell: Ints) -> list[str]:
    """The columns that are nearly the same for all loans of a `cell`, which is a quarter of default in a region."""
    found = []
    for name, values in drivers.select_dtypes("number").drop(columns=list(DERIVED_DRIVERS), errors="ignore").items():
        groups = values.groupby(cell)
        spare = values.count() - (groups.count() > 0).sum()
        within = ((values - groups.transform("mean")) ** 2).sum()
        if spare >= 20 and within / spare < (1 - _BY_DATE) * values.var():
            found.append(str(name))
    return found


def steady_values(values: pd.DataFrame, rise: Array) -> tuple[Steady, ...]:
    """`rise` is what these drivers add to each default's score, which tells their worse end."""
    found = []
    for name, own in values.items():
        high = (own - own.mean()).mul(rise).sum() >= 0
        found.append(Steady(str(name), float(own.mean()), float(own.max() if high else own.min())))
    return tuple(found)


def _effects(model: LgdModel, names: Collection[str], values: pd.DataFrame) -> Array:
    """A column for each part that has one of these drivers."""
    constant = Term(INTERCEPT, Shape.constant, 0.0)
    own = ([t for name in names for t in part.drivers.get(name, ())] for part in model.loan_parts.values())
    return np.column_stack([Predictor((constant, *terms))(values) for terms in own if terms])


def estimated_as_usual(
    model: LgdModel, steady: Sequence[Steady], values: pd.DataFrame, score: Array, dltv: Array
) -> Array:
    """For scores that come without their other drivers: a regression finds how the log-odds follow the model's macro terms."""
    if not steady:
        return score
    usual = {own.driver: own.usual for own in steady}
    gaps = _effects(model, usual, values) - _effects(model, usual, values.assign(**usual))
    known = ~np.isnan(score + gaps.sum(axis=1))
    x = np.log(np.where(dltv > 0, dltv, np.nan))
    x = np.nan_to_num(x - np.nanmean(x)) if (dltv > 0).any() else np.zeros(len(score))
    odds, found = logit(np.clip(score, 1e-6, 1 - 1e-6)), np.full(len(score), np.nan)
    if known.any():
        moved = np.column_stack([gaps, gaps * x[:, None]])[known]
        knots = np.quantile(x[known], np.arange(_KNOTS) / _KNOTS)
        bends = np.maximum(x[known, None] - knots, 0)
        design = np.column_stack([moved, np.ones(len(moved)), bends])
        beta = np.linalg.lstsq(design, odds[known], rcond=None)[0]
        found[known] = expit(odds[known] - moved @ beta[: moved.shape[1]])
    return found
