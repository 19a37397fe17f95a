"""Cure, collateral and obligor factors from closed workouts (Wirenhammar 2010, section 5.1)."""

from dataclasses import dataclass, replace

import numpy as np

from lgd_core.defaults.workout import Workouts
from lgd_core.domains import Array, Ints
from lgd_core.downturn.factors import cso_lgd


@dataclass(frozen=True)
class Factors:
    cure: float
    collateral: float
    obligor: float
    costs: float
    """On the defaults that did not cure. Like the next two, it is a share of all the exposure."""
    cure_losses: float
    surplus: float
    """Recoveries beyond a case's exposure, as far as they paid its costs. It is 0 or less."""

    @property
    def product(self) -> float:
        return float(cso_lgd(self.cure, self.collateral, self.obligor))

    @property
    def lgd(self) -> float:
        return self.product + self.costs + self.cure_losses + self.surplus

    def stressed(self, cure: float, collateral: float, obligor: float) -> Factors:
        """Each factor falls by this share of itself. Costs follow the share that does not cure, and cure losses the rest."""
        fewer = self.cure * (1 - cure)
        more = (1 - fewer) / (1 - self.cure) if self.cure < 1 else 1.0
        return replace(
            self,
            cure=fewer,
            collateral=self.collateral * (1 - collateral),
            obligor=self.obligor * (1 - obligor),
            costs=self.costs * more,
            cure_losses=self.cure_losses * (1 - cure),
            surplus=self.surplus * more * (1 - collateral),
        )


def estimate_factors(workouts: Workouts, rows: Ints, by_exposure: bool, weights: Array | None = None) -> Factors:
    """`lgd` of the result is the mean of these cases' floored LGDs, under the same weights.

    `weights` let these closed cases stand for open ones too.
    """
    exposure, cured = workouts.exposure[rows], workouts.cured[rows]
    weight = (exposure if by_exposure else np.ones(len(rows))) * (1 if weights is None else weights)
    weight /= weight.sum()
    secured, personal, costs = (x[rows] / exposure for x in (workouts.collateral, workouts.obligor, workouts.costs))
    collateral = np.clip(secured, 0, 1)
    obligor = np.clip(personal, 0, 1 - collateral)

    def not_cured(x: Array) -> float:
        return float(weight[~cured] @ x[~cured])

    def share(part: float, whole: float) -> float:
        return min(part / whole, 1.0) if whole > 0 else 0.0

    left = not_cured(np.ones(len(rows)))
    uncovered = 1 - collateral - obligor + costs
    return Factors(
        share(float(weight @ cured), 1.0),
        share(not_cured(collateral), left),
        share(not_cured(obligor), not_cured(1 - collateral)),
        not_cured(costs),
        float(weight[cured] @ np.maximum(workouts.lgd[rows][cured], 0)),
        not_cured(np.maximum(collateral + obligor - secured - personal, -uncovered)),
    )
