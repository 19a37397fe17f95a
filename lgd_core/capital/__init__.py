"""Basel capital under the internal ratings-based approach."""

from lgd_core.capital.irb import AssetClass, asset_correlation, capital_requirement, risk_weight

__all__ = ["AssetClass", "asset_correlation", "capital_requirement", "risk_weight"]
