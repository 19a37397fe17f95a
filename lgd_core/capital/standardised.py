"""What IRB exposures would come to under the standardised approach, for the output floor."""

from dataclasses import dataclass

import numpy as np

from lgd_core.capital.assessment import standardised_weight
from lgd_core.capital.exposures import Exposures
from lgd_core.capital.irb import AssetClass
from lgd_core.capital.regimes import COMMERCIAL_BANDS, COMMITMENTS, PROPERTIES, Regime
from lgd_core.domains import Array, Ints, Mask

_WELL_PROVIDED = 0.2
_WHOLE_LOAN_LTV = 0.6
NO_PROPERTY, RESIDENTIAL, COMMERCIAL, DEVELOPMENT = range(len(PROPERTIES))


@dataclass(frozen=True)
class Standardised:
    value: Array
    """The exposure value."""
    rwa: Array
    """NaN for a performing mortgage with no LTV."""
    weight: Array
    """Of the part that no guarantor takes over, before the SME factor."""
    secured_weight: Array
    """Of the slice up to the regime's share of the property's value, where the loan is split there."""
    factor: Array
    """The SME factor."""
    covered: Array
    """The share that takes the guarantor's standardised weight."""


def property_kinds(e: Exposures) -> Ints:
    return np.where(e.asset_class == int(AssetClass.mortgage), RESIDENTIAL, e.property_kind)


def share_below(ltv: Array, edge: float) -> Array:
    """The share of each loan that lies within this share of its property's value."""
    return np.divide(edge, ltv, out=np.ones(len(ltv)), where=ltv > edge)


def standardise(regime: Regime, exposures: Exposures, year: int | None = None) -> Standardised:
    """Corporates count as unrated, and no collateral counts but property."""
    e, kind = exposures, property_kinds(exposures)
    corporate = e.asset_class == int(AssetClass.corporate)
    by_class = np.nan_to_num(standardised_weight(regime, np.arange(len(AssetClass))), nan=regime["sa_retail"])
    weight = np.where(corporate & e.sme, regime["sa_corporate_sme"], by_class[e.asset_class])
    secured = np.minimum(weight, np.array([np.inf, regime["sa_split_weight"], regime["sa_commercial"], np.inf])[kind])
    rows = np.flatnonzero((kind == RESIDENTIAL) | (kind == COMMERCIAL))
    weight[rows] = _on_property(regime, e, rows, kind[rows] == RESIDENTIAL, weight[rows], secured[rows])
    weight[(kind == DEVELOPMENT) | e.subordinated] = regime["sa_high_risk"]

    if regime["sa_exposure_value"]:
        free = year is not None and year <= regime["sa_cancellable_free_until"]
        ccf = e.standard_ccf(regime) * ~(free & (e.commitment == COMMITMENTS.index("cancellable")))
        gross = e.drawn + ccf * e.undrawn
        # A provision comes off the drawn amount first, and the rest of it off the undrawn one before conversion.
        rest = np.maximum(e.undrawn - np.maximum(e.provision - e.drawn, 0.0), 0.0)
        value = np.maximum(e.drawn - e.provision, 0.0) + ccf * rest
    else:
        gross, value = e.ead, np.maximum(e.ead - e.provision * e.defaulted, 0.0)
    rows = np.flatnonzero(e.defaulted)
    home = (kind[rows] == RESIDENTIAL) & ~e.rent_dependent[rows]
    provided = e.provision[rows] >= _WELL_PROVIDED * gross[rows] * (1 - 1e-12)
    weight[rows] = np.where(home | provided, regime["sa_defaulted"], regime["sa_defaulted_unprovided"])

    factor = e.sme_factor(regime) if regime["sa_sme_factor"] else np.ones(len(e))
    rate = weight * factor
    covered = e.guaranteed_share * (e.guarantor_risk_weight < rate)
    rate += covered * np.nan_to_num(e.guarantor_risk_weight - rate)
    return Standardised(value, np.where(value == 0, 0.0, rate * value), weight, secured, factor, covered)


def _on_property(regime: Regime, e: Exposures, rows: Ints, home: Mask, obligors: Array, secured: Array) -> Array:
    """`obligors` is the weight that each would have with no property."""
    ltv, rented = e.ltv[rows], e.rent_dependent[rows]
    if regime["sa_mortgage_split"]:
        own = obligors + (secured - obligors) * share_below(ltv, regime["sa_split_share"])
    else:
        whole = standardised_weight(regime, AssetClass.mortgage, ltv)
        own = np.where(home, whole, np.where(ltv <= _WHOLE_LOAN_LTV, secured, obligors))
    if rented.any():
        bands = np.array([regime[f"sa_commercial_rental_{band}"] for band in COMMERCIAL_BANDS])
        commercial = bands[np.searchsorted((0.6, 0.8), np.round(np.nan_to_num(ltv), 12))]
        own = np.where(
            rented, np.where(home, standardised_weight(regime, AssetClass.mortgage, ltv, True), commercial), own
        )
    unvalued = np.where(rented, regime["sa_high_risk"], obligors)
    return np.where(np.isnan(ltv), np.where(e.asset_class[rows] == int(AssetClass.mortgage), np.nan, unvalued), own)
