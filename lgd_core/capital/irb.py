"""The IRB risk-weight functions, with no floor and no scaling (Basel Framework, CRE31)."""

import math
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from scipy.special import ndtr, ndtri

from lgd_core.domains import (
    LOSS_RATE,
    NON_NEGATIVE,
    Floats,
    LossRate,
    Share,
    Years,
    anywhere,
    formula,
    refuse,
)
from lgd_core.errors import DomainError

_WORST_FACTOR = float(ndtri(0.999))
# The maturity adjustment has a pole at a PD of 0.0003%, and is negative below it.
LOWEST_CORPORATE_PD = 1e-5


class AssetClass(IntEnum):
    mortgage = 0
    qrre = 1
    qrre_transactor = 2
    other_retail = 3
    corporate = 4


# Per class: the correlation at a PD of 0, the one at a PD of 1, and the pace from one to the other.
_AT_ZERO, _AT_ONE, _PACE = np.array(
    [(0.15, 0.15, 1), (0.04, 0.04, 1), (0.04, 0.04, 1), (0.16, 0.03, 35), (0.24, 0.12, 50)]
).T
_SLOPE = (_AT_ONE - _AT_ZERO) / np.expm1(-_PACE)

Turnover = Annotated[Floats, NON_NEGATIVE.or_absent()]
Elbe = Annotated[Floats, LOSS_RATE.or_absent()]


def class_codes(asset_class: Any) -> Any:
    """Asset classes, given as names or as members of `AssetClass`, as integers."""
    if isinstance(asset_class, AssetClass):
        return int(asset_class)
    given = np.asarray(asset_class)
    if given.dtype.kind in "iu":
        codes = given
    else:
        codes = np.select([given == member.name for member in AssetClass], list(AssetClass), -1)
    unknown = (codes < 0) | (codes >= len(AssetClass))
    if anywhere(unknown):
        raise DomainError(f"asset_class must be one of {', '.join(AssetClass.__members__)}.", unknown)
    return codes[()]


def _correlation(pd: Floats, code: Any, turnover: Floats, large_financial: Any) -> Floats:
    correlation = _AT_ZERO[code] + _SLOPE[code] * np.expm1(-_PACE[code] * pd)
    if anywhere(turnover < 50):
        small = (50 - np.maximum(np.fmin(turnover, 50.0), 5.0)) / 45
        correlation = correlation - 0.04 * small * (code == int(AssetClass.corporate))
    if anywhere(large_financial):
        correlation = correlation * (1 + 0.25 * (large_financial & (code == int(AssetClass.corporate))))
    return correlation


@formula
def asset_correlation(
    pd: Share, asset_class: Any, turnover: Turnover = math.nan, large_financial: Any = False
) -> Floats:
    """The supervisory correlation R. A corporate's `turnover`, in millions of euros, lowers it below 50.

    It is a quarter higher for a large or unregulated financial institution.
    """
    return _correlation(pd, class_codes(asset_class), turnover, large_financial)


@formula
def capital_requirement(
    pd: Share,
    lgd: LossRate,
    asset_class: Any,
    elbe: Elbe = math.nan,
    maturity: Years = 2.5,
    turnover: Turnover = math.nan,
    large_financial: Any = False,
) -> Floats:
    """K, the capital per unit of exposure.

    A PD of 1 marks a default, where K = max(0, LGD − ELBE). With no ELBE that is 0, the formula's own limit.
    Maturity counts for corporates only, and is held between 1 and 5 years.
    """
    code = class_codes(asset_class)
    r = _correlation(pd, code, turnover, large_financial)
    k = lgd * np.maximum(ndtr((ndtri(pd) + np.sqrt(r) * _WORST_FACTOR) / np.sqrt(1 - r)) - pd, 0.0)
    corporate = code == int(AssetClass.corporate)
    if anywhere(corporate):
        adjusted = corporate & (pd > 0) & (maturity > 1)
        refuse(
            adjusted & (pd < LOWEST_CORPORATE_PD),
            "pd is below 0.001%, where the corporate maturity adjustment breaks down. Apply your PD floor first.",
        )
        b = (0.11852 - 0.05478 * np.log(pd)) ** 2
        k = k * np.where(adjusted, (1 + (np.minimum(maturity, 5.0) - 2.5) * b) / (1 - 1.5 * b), 1.0)
    if anywhere(pd == 1):
        k = np.where(pd == 1, np.fmax(lgd - elbe, 0.0), k)[()]
    return k


def risk_weight(
    pd: Floats,
    lgd: Floats,
    asset_class: Any,
    elbe: Floats = math.nan,
    maturity: Floats = 2.5,
    turnover: Floats = math.nan,
    large_financial: Any = False,
) -> Floats:
    """12.5 × K, as a fraction of the exposure: 0.25 is 25%."""
    return 12.5 * capital_requirement(pd, lgd, asset_class, elbe, maturity, turnover, large_financial)
