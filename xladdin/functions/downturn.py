"""Downturn LGD."""

from typing import Annotated

import numpy as np

from lgd_core import downturn
from lgd_core.domains import LOSS_RATE, NON_NEGATIVE, POSITIVE, RATE, SHARE, Array, Domain, Floats
from lgd_core.downturn.workout import workout_lgd
from lgd_core.errors import FitError, LgdError
from xladdin.cells import CellError, InputError, Rows
from xladdin.functions.arguments import Date, Number, Vector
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


@cell_function("LGD_WORKOUT", Example([1000, 43831, [[44196], [44561]], [[-110], [968]], 0.1], 0.3))
def workout(
    ead: Annotated[Floats, Number("Exposure at default.", POSITIVE)],
    default_date: Annotated[Floats, Date("The date of default, to which the flows are discounted.")],
    dates: Annotated[Array, Vector(Date("The date of each cash flow."))],
    amounts: Annotated[Array, Vector(Number("Recoveries are positive. Costs and drawings are negative."))],
    rate: Annotated[Floats, Number("Yearly discount rate.", Domain(-0.5, 1, fraction=True))],
) -> Floats:
    """Realised LGD of one default: 1 - the present value of its cash flows over the EAD, on actual/365.

    It is neither floored nor capped: costs can take it above 1, and a surplus below 0.
    """
    return workout_lgd(ead, default_date, dates, amounts, rate)


class _Yearly(Vector):
    """A vector that keeps its blanks, since a year with no defaults has no recovery."""


_RECOVERY = Domain(-1, 2, fraction=True)
_FRYE = Example(
    [[[0.01, 0.02, 0.04, 0.015, 0.015]], [[0.5, 0.45, 0.3, 0.55, 0.4]], [[10, 20, 40, 15, 15]]], 0.02, at=(5, 2)
)


@cell_function("LGD_FRYE", _FRYE)
def frye(
    default_rates: Annotated[Array, _Yearly(Number("Each year's default rate.", SHARE))],
    mean_recoveries: Annotated[
        Array, _Yearly(Number("Each year's mean recovery rate. It may be blank in a year with no defaults.", _RECOVERY))
    ],
    default_counts: Annotated[Array, _Yearly(Number("Each year's number of defaults.", NON_NEGATIVE))],
) -> Rows:
    """Fits Frye's single-factor model. Gives p, q, sigma, mu, PD, their standard errors, and downturn LGD at 99.9%.

    The rows are p, q, sigma, mu, pd, p_se, q_se, sigma_se, mu_se, downturn_lgd, downturn_lgd_se and years. For another
    quantile, downturn LGD is 1 - mu + sigma * q * NORM.S.INV(quantile). It is #NUM! outside 0% to 105%.
    """
    from scipy.special import ndtri

    from lgd_core.downturn.frye import fit_frye

    given = {"default_rates": default_rates, "mean_recoveries": mean_recoveries, "default_counts": default_counts}
    if len(set(map(len, given.values()))) > 1:
        sizes = " and ".join(f"{name} has {len(values)}" for name, values in given.items())
        raise InputError(f"The ranges must have the same number of cells, but {sizes}.")
    used = ~np.isnan(np.stack(list(given.values()))).all(axis=0)
    for name, values in given.items():
        blank = np.isnan(values) & used & ((default_counts != 0) | (name != "mean_recoveries"))
        if blank.any() or not used.any():
            raise InputError(f"{name}, element {blank.argmax() + 1}, is blank, but it is required.")
    if (clash := (default_rates == 0) & (default_counts > 0)).any():
        raise LgdError(f"default_rates, element {clash.argmax() + 1}, is 0, but that year has defaults.")
    try:
        fit = fit_frye(default_rates[used, None], mean_recoveries[used, None], default_counts[used, None])
    except FitError as error:
        raise FitError(f"Frye's model cannot be fitted. {error}") from None
    x = float(ndtri(0.001))
    lgd = float(fit.downturn_lgd(x)[0])
    figures = {
        "p": fit.p,
        "q": fit.q,
        "sigma": fit.sigma,
        "mu": fit.mu[0],
        "pd": fit.pd[0],
        "p_se": fit.p_error,
        "q_se": fit.q_error,
        "sigma_se": fit.sigma_error,
        "mu_se": fit.mu_error[0],
        "downturn_lgd": lgd if 0 <= lgd <= 1.05 else CellError("#NUM!", f"{lgd:.0%} is not a credible LGD."),
        "downturn_lgd_se": fit.downturn_error(x)[0],
        "years": float(used.sum()),
    }
    return [list(row) for row in figures.items()]
