"""LGD from a few factors (Wirenhammar 2010, sections 5.1 and 5.5)."""

import numpy as np

from lgd_core.domains import LOSS_RATE, Floats, LossRate, Rate, Real, Share, formula, refuse


@formula
def cso_lgd(cure: Share, collateral: Share, obligor: Share) -> Floats:
    """(1 − C)(1 − S)(1 − O), where each recovery rate applies to what the one before left."""
    return (1 - cure) * (1 - collateral) * (1 - obligor)


@formula
def multifactor_lgd(
    cure_rate: Share,
    lgd_not_cured: LossRate,
    beta1: Real,
    x1: Rate,
    beta2: Real,
    x2: Rate,
    gdp_change: Rate,
    employment_change: Rate,
) -> Floats:
    """The stressed share that does not cure, times the stressed LGD of those defaults.

    Each x and change is a mean yearly rate of change over the downturn, so falling GDP means fewer cures.
    """
    severity = lgd_not_cured + beta1 * x1 + beta2 * x2
    if not LOSS_RATE.holds_throughout(severity):
        reason = (
            "lgd_not_cured + beta1·x1 + beta2·x2 is outside 0% to 200%. Check the signs and the units of the betas."
        )
        refuse(~((severity > -1e-12) & (severity <= LOSS_RATE.high)), reason)
        severity = np.maximum(severity, 0.0)
    return np.clip(1 - cure_rate - gdp_change - employment_change, 0.0, 1.0) * severity
