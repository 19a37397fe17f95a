"""The provision as a put on the collateral (Hui and Fong, HKMA Research Memorandum 08/2006)."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtr

from lgd_core.domains import Correlation, Floats, Positive, Rate, Ratio, Share, Years, anywhere, formula


@formula
def provision(
    pd: Share,
    ltv: Positive,
    collateral_vol: Ratio,
    pd_vol: Ratio,
    correlation: Correlation,
    rate: Rate,
    collateral_yield: Rate = 0.0,
    horizon: Years = 1.0,
) -> Floats:
    """Provision per unit of loan, when the PD over the horizon and the collateral are correlated lognormals."""
    log_forward = (rate - collateral_yield + correlation * pd_vol * collateral_vol) * horizon - np.log(ltv)
    spread = collateral_vol * np.sqrt(horizon)
    d2 = log_forward / spread - spread / 2
    # Past exp(700) the put is worth nothing, and the cap keeps inf × 0 out of it.
    put = ndtr(-d2) - np.exp(np.minimum(log_forward, 700.0)) * ndtr(-d2 - spread)
    if anywhere(spread == 0):
        put = np.where(spread == 0, -np.expm1(log_forward), put)
    return pd * np.exp(-rate * horizon) * np.maximum(put, 0.0)


@formula
def basel_expected_loss(pd: Share, ltv: Positive) -> Floats:
    """PD times today's uncovered share of the loan: the memorandum's comparison in table A3."""
    return pd * np.maximum(0.0, 1 - 1 / ltv)


@formula
def unsecured_provision(
    pd: Share,
    recovery: Share,
    recovery_vol: Ratio,
    pd_vol: Ratio,
    correlation: Correlation,
    rate: Rate,
    collateral_yield: Rate = 0.0,
    horizon: Years = 1.0,
) -> Floats:
    """The same put, with the expected recovery rate in the place of the collateral (section IV)."""
    ltv = 1 / np.maximum(recovery, 1e-300)
    return provision(pd, ltv, recovery_vol, pd_vol, correlation, rate, collateral_yield, horizon)


@dataclass(frozen=True)
class PutParameters:
    collateral_vol: float
    pd_vol: float
    correlation: float
    rate: float = 0.045
    collateral_yield: float = 0.05
    horizon: float = 1.0

    def loss(self, cover: Floats) -> Floats:
        """The put per unit of loan and of PD. `cover` is V: the collateral, or the recovery, over the loan.

        A recovery below zero, where costs pass what is collected, is a certain further loss.
        """
        ltv = 1 / np.clip(cover, 1e-300, 1e300)
        return provision(1.0, ltv, *astuple(self)) - np.minimum(cover, 0.0) * np.exp(-self.rate * self.horizon)


MORTGAGES = PutParameters(0.1088, 0.2171, -0.3919)
"""The baseline of table A1."""
OTHER_LOANS = PutParameters(0.30, 0.3047, -0.2923)
"""The baseline of table A2."""
