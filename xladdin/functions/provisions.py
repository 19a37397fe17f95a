"""Provisions."""

from typing import Annotated

from lgd_core import provisions
from lgd_core.domains import CORRELATION, POSITIVE, RATE, RATIO, SHARE, YEARS, Floats
from xladdin.functions.arguments import Number
from xladdin.functions.declare import Example, cell_function


@cell_function("LGD_PROVISION", Example([0.0149, 1.8, 0.30, 0.3047, -0.2923, 0.045, 0.05], 0.0066, tolerance=5e-5))
def provision(
    pd: Annotated[Floats, Number("Probability of default over the horizon.", SHARE)],
    ltv: Annotated[
        Floats,
        Number("Loan over collateral value. For an unsecured loan, 1 over the expected recovery rate.", POSITIVE),
    ],
    collateral_vol: Annotated[Floats, Number("Yearly volatility of the collateral's value.", RATIO)],
    pd_vol: Annotated[Floats, Number("Yearly volatility of the PD.", RATIO)],
    correlation: Annotated[
        Floats, Number("Correlation of changes in the PD and in the collateral's value.", CORRELATION)
    ],
    rate: Annotated[Floats, Number("Risk-free rate, compounded continuously.", RATE)],
    collateral_yield: Annotated[Floats, Number("Rental or dividend yield of the collateral.", RATE)] = 0.0,
    horizon: Annotated[Floats, Number("Years.", YEARS)] = 1.0,
) -> Floats:
    """Provision per unit of loan, valued as a put on the collateral (HKMA Research Memorandum 08/2006)."""
    return provisions.provision(pd, ltv, collateral_vol, pd_vol, correlation, rate, collateral_yield, horizon)
