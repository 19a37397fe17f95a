"""Downturn LGD."""

from lgd_core.downturn.factors import cso_lgd, multifactor_lgd

__all__ = ["cso_lgd", "multifactor_lgd"]
