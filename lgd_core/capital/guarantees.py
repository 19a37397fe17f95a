"""Guarantees by substitution: the covered part is weighed as a direct exposure to the guarantor (CRE32.22, CRR Art 236)."""

from dataclasses import dataclass, fields

import numpy as np

from lgd_core.capital.assessment import Assessment
from lgd_core.capital.exposures import Exposures
from lgd_core.capital.irb import LOWEST_CORPORATE_PD, AssetClass, risk_weight
from lgd_core.capital.regimes import GUARANTORS, Regime
from lgd_core.domains import Array, Ints, Mask


@dataclass(frozen=True)
class Substitution:
    """The guarantees that count. Each array has an entry for each of `rows`, and is about the guarantor."""

    rows: Ints
    share: Array
    pd: Array
    """After its floor. NaN, as is the LGD, for a guarantor under the standardised approach."""
    lgd: Array
    risk_weight: Array
    loss_rate: Array

    @classmethod
    def none(cls) -> Substitution:
        return cls(np.zeros(0, dtype=np.intp), *(np.zeros(0) for _ in fields(cls)[1:]))

    @property
    def standardised(self) -> Mask:
        return np.isnan(self.pd)

    def without(self, whole: Array, guarantors: Array) -> Array:
        """`whole`, less the covered share of `guarantors`."""
        if not len(self.rows):
            return whole
        rest = whole.copy()
        left = whole[self.rows] - self.share * guarantors
        rest[self.rows] = np.where(left <= 1e-12 * whole[self.rows], 0.0, left)  # a full guarantee leaves exactly 0
        return rest

    def blend(self, obligors: Array, guarantors: Array) -> Array:
        """A rate for each whole exposure."""
        return self.without(obligors, obligors[self.rows] - guarantors)


def substitute(regime: Regime, exposures: Exposures, own: Assessment) -> Substitution:
    """A guarantor with a PD takes the supervisory LGD, and a government has no PD floor.

    A guarantee is ignored where it would raise the RWA and 12.5 × EL together, since no bank has to recognise one.
    In the EU it may raise neither (CRR Art 193(1)). A guaranteed part loses the SME factor, so that counts too.
    """
    rows = np.flatnonzero(exposures.guaranteed_share > 0)
    if not len(rows):
        return Substitution.none()
    e = exposures.take(rows)
    government, large, corporate = (
        e.guarantor_class == GUARANTORS.index(name) for name in ("government", "large_institution", "corporate")
    )
    rated = ~np.isnan(e.guarantor_pd)
    pd = np.maximum(e.guarantor_pd, np.where(government, 0.0, regime["pd_floor_corporate"]))
    pd = np.where(pd > 0, np.maximum(pd, LOWEST_CORPORATE_PD), pd)
    lgd = np.where(corporate, regime["supervisory_lgd_corporate"], regime["supervisory_lgd_institution"])
    large &= bool(regime["financial_multiplier"])
    modelled = risk_weight(np.nan_to_num(pd), lgd, AssetClass.corporate, maturity=e.maturity, large_financial=large)
    weight = np.where(rated, modelled * regime["scaling"], e.guarantor_risk_weight)
    loss_rate = np.where(rated, pd * lgd, 0.0)
    own_weight, own_loss = (own.risk_weight * exposures.sme_factor(regime))[rows], np.asarray(own.loss_rate)[rows]
    helps = weight + 12.5 * loss_rate < own_weight + 12.5 * own_loss
    if regime.name == "crr3":
        helps &= (weight <= own_weight) & (loss_rate <= own_loss)
    found = (rows, e.guaranteed_share, pd, np.where(rated, lgd, np.nan), weight, loss_rate)
    return Substitution(*(values[helps] for values in found))  # type: ignore[arg-type]
