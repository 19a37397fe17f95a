"""Loan-loss provisions."""

from lgd_core.provisions.collateral_put import basel_expected_loss, provision

__all__ = ["basel_expected_loss", "provision"]
