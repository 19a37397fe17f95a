"""Basel capital."""

import math
from typing import Annotated, Any

from lgd_core import capital
from lgd_core.domains import LOSS_RATE, NON_NEGATIVE, SHARE, YEARS, Floats, refuse
from xladdin.functions.arguments import Choice, Number
from xladdin.functions.declare import Example, cell_function


@cell_function("LGD_RW", Example([0.01, 0.25, "mortgage"], 0.3133, tolerance=1e-4))
def risk_weight(
    pd: Annotated[Floats, Number("One-year probability of default. 1 marks a defaulted exposure.", SHARE)],
    lgd: Annotated[Floats, Number("Loss given default.", LOSS_RATE)],
    asset_class: Annotated[Any, Choice("The IRB asset class.", tuple(capital.AssetClass.__members__))],
    regime: Annotated[Any, Choice("Leave out for the bare formula.", ("basel2", "basel3", "crr3", "uk", "hkma"))] = "",
    elbe: Annotated[
        Floats, Number("Best estimate of the loss on a defaulted exposure. Left out, it is the LGD.", LOSS_RATE)
    ] = math.nan,
    maturity: Annotated[Floats, Number("Corporates only: years, held between 1 and 5.", YEARS)] = 2.5,
    turnover: Annotated[
        Floats, Number("Corporates only: yearly sales in millions, for the SME adjustment.", NON_NEGATIVE)
    ] = math.nan,
) -> Floats:
    """IRB risk weight as a fraction of the exposure: 0.25 is 25%."""
    refuse(
        regime != "", "Regimes are not available yet. Leave regime out, and apply the floors and the scaling yourself."
    )
    return capital.risk_weight(pd, lgd, asset_class, elbe, maturity, turnover)
