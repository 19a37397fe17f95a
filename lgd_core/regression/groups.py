"""A category with many levels: each level's effect is shrunk towards the average, the more so the fewer its rows.

The effects are random effects whose variance comes from the data (Schall 1991). They are fitted in turn with the rest of
the predictor, from sums by level, so hundreds of levels cost no more than a few.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lgd_core.domains import Array, Ints
from lgd_core.regression.design import Candidate
from lgd_core.regression.estimators import Estimator
from lgd_core.regression.selection import Coefficient, Decision, Regression
from lgd_core.regression.terms import Shape, Term, factorize


@dataclass
class Groups:
    candidate: Candidate
    names: list[str]
    codes: Ints
    """Each row's level. A blank comes after the named ones."""
    effects: Array
    variance: float = np.nan
    freedom: float = 0.0
    p_value: float = 1.0
    """That the levels differ by chance alone."""

    @classmethod
    def of(cls, candidate: Candidate, values: pd.Series, more_than: int) -> Groups | None:
        """None for a driver that is no category, or has no more than so many levels."""
        if candidate.bins != "each" and pd.api.types.is_numeric_dtype(values):
            return None
        codes, names = factorize(values)
        if len(names) <= more_than:
            return None
        return cls(candidate, names, np.where(codes < 0, len(names), codes), np.zeros(len(names) + 1))

    @property
    def values(self) -> Array:
        return self.effects[self.codes]

    def step(self, score: Array, weight: Array) -> Array:
        """One Newton step from the rows' scores and information. It returns each row's move."""
        size = len(self.effects)
        information = np.bincount(self.codes, weight, size) + 1e-12
        alone = self.effects + np.bincount(self.codes, score, size) / information
        if np.isnan(self.variance):
            self.variance = float(size / information.sum())
        for _ in range(20):
            trust = information / (information + 1 / self.variance)
            self.variance = max(float(((trust * alone) ** 2).sum() / trust.sum()), 1e-6 / float(information.max()))
        differences = alone - np.average(alone, weights=information)
        self.p_value = float(chdtrc(len(self.names) - 1, information @ differences**2))
        self.freedom = float(trust.sum())
        # The intercept, which is fitted next, takes up the average, so that 0 is the effect of a typical level.
        proposal = trust * (alone - np.average(alone, weights=trust))
        move = np.clip(proposal - self.effects, -2, 2)
        self.effects = self.effects + move
        return move[self.codes]

    def stays(self, p_limit: float) -> bool:
        return self.candidate.forced or self.p_value <= p_limit

    def decision(self, p_limit: float) -> Decision:
        reason = (
            f"Its {len(self.names):,} categories are shrunk towards their average, the small ones most. "
            f"Together they count as {self.freedom:.1f} coefficients."
            if self.stays(p_limit)
            else f"Its {len(self.names):,} categories differ no more than they would by chance."
        )
        return Decision(self.candidate.name, self.stays(p_limit), reason, self.p_value)

    def terms(self) -> list[Term]:
        name, counts = self.candidate.name, np.bincount(self.codes, minlength=len(self.effects))
        effects, typical = self.effects.tolist(), "as the average category"
        return [
            *(
                Term(name, Shape.level, effects[i], self.names[i], note=f"shrunk, from {counts[i]:,} rows")
                for i in sorted(range(len(self.names)), key=lambda i: self.names[i].casefold())
            ),
            Term(name, Shape.blank, effects[-1], note=f"shrunk, from {counts[-1]:,} blanks" if counts[-1] else typical),
            Term(name, Shape.unseen, 0.0, note=typical),
        ]


def set_apart(candidates: list[Candidate], data: pd.DataFrame, more_than: int) -> tuple[list[Candidate], list[Groups]]:
    """The ordinary candidates, and those with more than so many levels."""
    found = [Groups.of(candidate, data[candidate.name], more_than) for candidate in candidates]
    return [c for c, own in zip(candidates, found, strict=True) if not own], [own for own in found if own]


def add_groups(
    regression: Regression, estimator: Estimator, data: pd.DataFrame, groups: list[Groups], p_limit: float
) -> Regression:
    """Fit the groups to what a finished regression leaves over. Its own coefficients stay as they are."""
    if not groups:
        return regression
    eta, scale = regression.predictor(data), regression.scale
    for _ in range(8):
        for own in groups:
            scale = estimator.rescaled(eta, scale)
            eta = eta + own.step(*estimator.working(eta, scale))
    added = [Coefficient(term) for own in groups if own.stays(p_limit) for term in own.terms()]
    return replace(
        regression,
        coefficients=(*regression.coefficients, *added),
        decisions=(*regression.decisions, *(own.decision(p_limit) for own in groups)),
        scale=scale if added else regression.scale,
    )
