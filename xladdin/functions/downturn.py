"""Downturn LGD."""

from typing import Annotated

from lgd_core import downturn
from lgd_core.domains import LOSS_RATE, RATE, SHARE, Floats
from xladdin.functions.arguments import Number
from xladdin.functions.declare import Example, cell_function


@cell_function("LGD_CSO", Example([0.3, 0.6, 0.1], 0.252))
def cso(
    cure: Annotated[Floats, Number("Share of defaults that cure.", SHARE)],
    collateral: Annotated[Floats, Number("Collateral recoveries over the exposure that did not cure.", SHARE)],
    obligor: Annotated[Floats, Number("Recoveries from the obligor over what remains after collateral.", SHARE)],
) -> Floats:
    """LGD from its cure, collateral and obligor factors: (1 - C)(1 - S)(1 - O)."""
    return downturn.cso_lgd(cure, collateral, obligor)


@cell_function("LGD_DOWNTURN", Example([0.4, 0.25, 0.1, 0.3, -0.5, -0.08, -0.02, -0.03], 0.208))
def multifactor(
    cure_rate: Annotated[Floats, Number("Share of defaults that cure in normal times.", SHARE)],
    lgd_not_cured: Annotated[Floats, Number("Mean LGD of the defaults that did not cure.", LOSS_RATE)],
    beta1: Annotated[Floats, Number("Change in that LGD per unit of x1.")],
    x1: Annotated[
        Floats, Number("Mean yearly rate of change of the first driver, such as unemployment, in the downturn.", RATE)
    ],
    beta2: Annotated[Floats, Number("Change in that LGD per unit of x2.")],
    x2: Annotated[Floats, Number("Mean yearly rate of change of the second driver, such as property prices.", RATE)],
    gdp_change: Annotated[
        Floats, Number("Mean yearly rate of change of GDP. A fall is negative, and means fewer cures.", RATE)
    ],
    employment_change: Annotated[Floats, Number("Mean yearly rate of change of employment.", RATE)],
) -> Floats:
    """Downturn LGD from the linear multifactor model: the stressed share that does not cure, times its stressed LGD."""
    return downturn.multifactor_lgd(cure_rate, lgd_not_cured, beta1, x1, beta2, x2, gdp_change, employment_change)
