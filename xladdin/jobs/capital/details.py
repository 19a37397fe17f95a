"""The optional columns of an exposure that the rules and the forms need: commitments, property, guarantees and adjustments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lgd_core.capital import AssetClass, Regime
from lgd_core.capital.regimes import COLLATERAL, COMMITMENTS, GUARANTORS, PROPERTIES
from lgd_core.domains import Array, Ints
from xladdin.tables.exposures import Reading
from xladdin.tables.headers import key

_AS_LISTED = ("financial", "subordinated", "guaranteed_share", "guarantor_pd", "guarantor_risk_weight")


def _choice(reading: Reading, name: str, options: Sequence[str]) -> Ints:
    labels = reading.labels(name)
    codes = labels.looked_up({key(option): i for i, option in enumerate(options)})
    reading.fault(name, f"not one of {', '.join(options)}", (labels.codes >= 0) & (codes < 0))
    return codes


def read_details(
    reading: Reading, regime: Regime, asset_class: Ints, collateral: Ints, ead: Array, owed: Array
) -> dict[str, Any]:
    """Fields of `Exposures`. `owed` is the drawn and undrawn amount, which gives an LTV where only the value is listed."""
    frame = reading.table.frame
    found: dict[str, Any] = {name: reading.numbers(name) for name in _AS_LISTED if name in frame}
    for name in ("rwa_adjustment", "el_adjustment"):
        if name in frame:
            found[name] = reading.amount(name)
            reading.fault(name, "but the exposure has no EAD to adjust", (found[name] > 0) & (ead == 0))
    if "group_id" in frame:
        found["group"] = reading.labels("group_id").codes
    if "commitment_kind" in frame:
        found["commitment"] = _choice(reading, "commitment_kind", COMMITMENTS)
    if "pd_old_model" in frame:
        reading.fault(
            "pd_old_model", "which marks a default. Leave it blank for one", reading.numbers("pd_old_model") == 1
        )
    homes, secured = asset_class == int(AssetClass.mortgage), asset_class >= int(AssetClass.other_retail)
    kind = np.full(len(frame), -1)
    if "property_kind" in frame:
        kind = found["property_kind"] = _choice(reading, "property_kind", PROPERTIES)
        reason = "but a mortgage is on residential property. Use other_retail or corporate for a loan on any other"
        reading.fault("property_kind", reason, homes & (kind >= 0) & (kind != PROPERTIES.index("residential")))
        reading.fault("property_kind", "but QRRE is unsecured", ~homes & ~secured & (kind > 0))
    if "collateral_value" in frame:
        value = reading.amount("collateral_value")
        on_land = homes | (kind > 0) | (secured & (kind < 0) & (collateral == COLLATERAL.index("real_estate")))
        reason = "so it needs a collateral or a property_kind, to say what it is the value of"
        reading.fault("collateral_value", reason, (value > 0) & ~on_land & (collateral < 0))
        ltv = reading.numbers("ltv")
        found["ltv"] = np.divide(owed, value, out=ltv.copy(), where=np.isnan(ltv) & on_land & (value > 0))
    if "guaranteed_share" in frame:
        found["guarantor_class"] = _guarantors(reading, regime)
    elif given := [name for name in ("guarantor_pd", "guarantor_risk_weight") if name in frame]:
        reading.fault(given[0], "so it needs a guaranteed_share column", ~np.isnan(reading.numbers(given[0])))
    return found


def _guarantors(reading: Reading, regime: Regime) -> Ints:
    kind, covered = _choice(reading, "guarantor_class", GUARANTORS), reading.numbers("guaranteed_share") > 0
    pd, weight = reading.numbers("guarantor_pd"), reading.numbers("guarantor_risk_weight")
    unnamed = covered & (reading.labels("guarantor_class").codes < 0)
    reading.fault("guaranteed_share", f"so it needs a guarantor_class: one of {', '.join(GUARANTORS)}", unnamed)
    reading.fault(
        "guaranteed_share",
        "so it needs a guarantor_pd, or a guarantor_risk_weight if the guarantor is under the standardised approach",
        covered & np.isnan(pd) & np.isnan(weight),
    )
    reading.fault("guarantor_pd", "but a guarantor in default gives no protection", covered & (pd == 1))
    reading.fault(
        "guarantor_pd",
        "but the UK has governments under the standardised approach. Give guarantor_risk_weight in its place",
        covered & ~np.isnan(pd) & (kind == GUARANTORS.index("government")) & (regime.name == "uk"),
    )
    return kind
