"""Basel capital under the internal ratings-based approach."""

from lgd_core.capital.assessment import Assessment, assess, exposure_at_default, realised_ccf, standardised_weight
from lgd_core.capital.irb import AssetClass, asset_correlation, capital_requirement, risk_weight
from lgd_core.capital.regimes import BARE, REGIMES, Regime

__all__ = [
    "BARE",
    "REGIMES",
    "Assessment",
    "AssetClass",
    "Regime",
    "assess",
    "asset_correlation",
    "capital_requirement",
    "exposure_at_default",
    "realised_ccf",
    "risk_weight",
    "standardised_weight",
]
