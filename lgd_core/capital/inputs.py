"""From the columns that a bank lists to the formulas' inputs. NaN is a blank, and a flag is 1, 0 or blank."""

from typing import Any, NamedTuple

import numpy as np

from lgd_core.capital.exposures import Exposures
from lgd_core.capital.irb import AssetClass
from lgd_core.capital.regimes import COLLATERAL, COMMITMENTS, PROPERTIES, Regime
from lgd_core.domains import Array, Ints, Mask, compact


def listed_pd(pd: Array, defaulted: Array) -> Array:
    """1 for an exposure in default, whether its PD or its flag says so."""
    return np.where(defaulted == 1, 1.0, pd)


class ListedEad(NamedTuple):
    ead: Array
    differs: Mask
    """The given EAD is not drawn + ccf × undrawn."""
    too_small: Mask
    """The given EAD is less than ccf × undrawn alone."""


def listed_ead(ead: Array, drawn: Array, undrawn: Array, ccf: Array) -> ListedEad:
    """The EAD as given, or else drawn + ccf × undrawn."""
    converted = np.where(undrawn > 0, ccf * undrawn, 0.0)
    worked_out = drawn + converted
    slack = 1 + 1e-6 * ead  # an export rounds each column on its own
    return ListedEad(np.where(np.isnan(ead), worked_out, ead), abs(worked_out - ead) > slack, converted > ead + slack)


def split_ead(ead: Array, drawn: Array, undrawn: Array, ccf: Array) -> tuple[Array, Array]:
    """The drawn amount, and the part of the EAD that is off the balance sheet. One of drawn and ccf gives the other."""
    with np.errstate(over="ignore"):
        off = np.where(undrawn > 0, ccf * undrawn, 0.0)
    off = np.clip(np.where(np.isnan(off), ead - drawn, off), 0.0, np.maximum(ead, 0.0))
    return np.where(np.isnan(drawn), ead - off, drawn), off


def listed_exposures(regime: Regime, asset_class: Ints, obligor: Ints, **columns: Any) -> Exposures:
    """`columns` are the other fields of `Exposures`. Only pd, lgd and ead are required, and a blank code is −1.

    An exposure with no obligor is its own, and an obligor with no group is its own. Where sme is blank, a turnover within
    the regime's limit marks one. A corporate takes the largest turnover in its group. An undrawn amount of no stated kind
    is cancellable for QRRE, and otherwise revolving. The EAD comes back after the regime's conversion factors and floor.
    """
    count, corporate = len(asset_class), asset_class == int(AssetClass.corporate)
    obligor, columns = _numbered(obligor), {name: v if name == "ead" else compact(v) for name, v in columns.items()}
    group = columns.get("group", -1)
    columns["group"] = obligor
    if np.any(group >= 0):
        of_obligor = np.full(obligor.max() + 1, -1)
        np.maximum.at(of_obligor, obligor, group)
        columns["group"] = _numbered(of_obligor)[obligor]
        turnover = np.broadcast_to(columns.get("turnover", np.nan), count)
        largest = np.full(columns["group"].max() + 1, np.nan)
        np.fmax.at(largest, columns["group"], turnover)
        columns["turnover"] = np.where(corporate, largest[columns["group"]], turnover)
    sme, turnover = (columns.get(name, np.nan) for name in ("sme", "turnover"))
    blanks = dict.fromkeys(
        ("secured_share", "provision", "undrawn", "guaranteed_share", "rwa_adjustment", "el_adjustment"), 0.0
    )
    for name, blank in (blanks | {"maturity": 2.5}).items():
        columns[name] = np.nan_to_num(columns.get(name, blank), nan=blank)
    for name in ("large_financial", "financial", "subordinated"):
        columns[name] = (columns.get(name, np.nan) == 1) & corporate
    columns["financial"] = columns["financial"] | columns["large_financial"]
    columns["sme"] = (sme != 0) & np.where(np.isnan(turnover), sme == 1, turnover <= regime["sme_turnover_high"])
    columns["rent_dependent"] = columns.get("rent_dependent", np.nan) == 1
    cards = (asset_class == int(AssetClass.qrre)) | (asset_class == int(AssetClass.qrre_transactor))
    on_land = (columns.get("collateral", -1) == COLLATERAL.index("real_estate")) & (
        asset_class >= int(AssetClass.other_retail)
    )
    homes = asset_class == int(AssetClass.mortgage)
    usuals: dict[str, Any] = {
        "commitment": np.array([COMMITMENTS.index("revolving"), COMMITMENTS.index("cancellable")]).take(cards),
        "property_kind": homes * PROPERTIES.index("residential") + on_land * PROPERTIES.index("commercial"),
        "collateral": 0,
        "guarantor_class": 0,
    }
    for name, usual in usuals.items():
        columns[name] = np.where(columns[name] < 0, usual, columns[name]) if name in columns else usual
    return Exposures.of(asset_class, obligor=obligor, **columns).converted(regime)


def _numbered(codes: Ints) -> Ints:
    """Each −1 gets a number of its own."""
    return np.where(codes < 0, codes.max() + 1 + np.arange(len(codes)), codes)
