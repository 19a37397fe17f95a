"""The loss on one default that ends in a sale (EBA/GL/2017/16, paragraphs 131 to 146)."""

from typing import Literal

import numpy as np

from lgd_core.domains import Floats

Definition = Literal["economic", "shortfall"]
"""`economic` discounts what is recovered. `shortfall` discounts what is lost, as Leow (2010) does."""

YEAR = 365.0
"""Discounting is on actual/365, as a spreadsheet's XNPV is."""


def discount(rate: Floats, years: Floats) -> Floats:
    """Today's value of one unit that comes after so many years."""
    return (1 + rate) ** -years


def sale_lgd(
    balance: Floats, proceeds: Floats, rate: Floats, years: Floats, definition: Definition = "economic"
) -> Floats:
    """The LGD when a sale, net of its costs, brings in `proceeds` so many years after the default.

    In the economic form, interest charged after default takes up any surplus until the loss is zero. In the
    shortfall form a higher rate or a later sale lowers the LGD, so it is not fit for capital or provisions.
    """
    v = discount(rate, years)
    if definition == "shortfall":
        return v * np.maximum(1 - proceeds / balance, 0)
    return np.maximum(1 - v * proceeds / balance, 0)
