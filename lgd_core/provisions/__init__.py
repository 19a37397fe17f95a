"""Loan-loss provisions."""

from lgd_core.provisions.collateral_put import (
    MORTGAGES,
    OTHER_LOANS,
    PutParameters,
    basel_expected_loss,
    provision,
    unsecured_provision,
)

__all__ = ["MORTGAGES", "OTHER_LOANS", "PutParameters", "basel_expected_loss", "provision", "unsecured_provision"]
