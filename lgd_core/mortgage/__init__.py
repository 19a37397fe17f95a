"""Mortgage LGD. The fitted models are in `model` and `fitting`, which need pandas; the closed forms do not."""

from lgd_core.mortgage.shortfall import expected_lgd, expected_shortfall

__all__ = ["expected_lgd", "expected_shortfall"]
