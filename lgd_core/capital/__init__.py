"""Basel capital under the internal ratings-based approach."""

from lgd_core.capital.assessment import Assessment, assess, exposure_at_default, realised_ccf, standardised_weight
from lgd_core.capital.book import Exposures, Weighted, output_floor, provision_cover, standardised_rwa, weigh
from lgd_core.capital.irb import AssetClass, asset_correlation, capital_requirement, risk_weight
from lgd_core.capital.movement import rwa_movement
from lgd_core.capital.regimes import BARE, REGIMES, Regime

__all__ = [
    "BARE",
    "REGIMES",
    "Assessment",
    "AssetClass",
    "Exposures",
    "Regime",
    "Weighted",
    "assess",
    "asset_correlation",
    "capital_requirement",
    "exposure_at_default",
    "output_floor",
    "provision_cover",
    "realised_ccf",
    "risk_weight",
    "rwa_movement",
    "standardised_rwa",
    "standardised_weight",
    "weigh",
]
