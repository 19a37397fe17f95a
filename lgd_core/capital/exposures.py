"""A book's exposures, and what a regime makes of their amounts."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lgd_core.capital.assessment import Assessment, assess, takes_supervisory_lgd
from lgd_core.capital.irb import AssetClass, class_codes
from lgd_core.capital.regimes import COMMITMENTS, Regime
from lgd_core.domains import Array, Ints, Mask, compact

REVOLVING = COMMITMENTS.index("revolving")
# Single values that stand for whole arrays.
_ZERO: Any = 0
_NO: Any = False
_BLANK: Any = math.nan
_USUAL: Any = REVOLVING
_UNSET: Any = None


@dataclass(frozen=True)
class Exposures:
    """Arrays of one length. NaN stands for an ELBE, a turnover or an LTV that is not known.

    A single value holds for every exposure.
    """

    asset_class: Ints
    pd: Array
    lgd: Array
    ead: Array
    drawn: Array
    obligor: Ints
    """Numbered from 0."""
    elbe: Array
    maturity: Array
    turnover: Array
    secured_share: Array
    collateral: Ints
    large_financial: Mask
    sme: Mask
    provision: Array
    ltv: Array
    rent_dependent: Mask
    undrawn: Array = _ZERO
    commitment: Ints = _USUAL
    """A place in COMMITMENTS."""
    ead_change: Array = _ZERO
    """The part of `ead` that `converted` has added. It is negative where a standardised factor is the lower one."""
    group: Ints = _UNSET
    """The group of connected clients, numbered from 0. Left out, it is the obligor."""
    financial: Mask = _NO
    subordinated: Mask = _NO
    property_kind: Ints = _ZERO
    """A place in PROPERTIES. A mortgage is on a home, whatever this says."""
    outside_uk: Mask = _NO
    guaranteed_share: Array = _ZERO
    guarantor_class: Ints = _ZERO
    """A place in GUARANTORS."""
    guarantor_pd: Array = _BLANK
    guarantor_risk_weight: Array = _BLANK
    """Its standardised weight. A guarantor with no PD is under the standardised approach."""
    rwa_adjustment: Array = _ZERO
    """A post-model adjustment, in money."""
    el_adjustment: Array = _ZERO

    def __post_init__(self) -> None:
        for own in fields(self):
            value = getattr(self, own.name)
            kind = {Array: float, Ints: np.intp, Mask: bool}[own.type]  # type: ignore[index]
            whole = np.broadcast_to(np.asarray(self.obligor if value is None else value, kind), np.shape(self.ead))
            object.__setattr__(self, own.name, whole)

    @classmethod
    def of(cls, asset_class: Any, pd: Any, lgd: Any, ead: Any, **more: Any) -> Exposures:
        """Left out, each exposure is fully drawn and is its own obligor."""
        ead = np.atleast_1d(np.asarray(ead, dtype=float))
        given: dict[str, Any] = (
            dict.fromkeys(("elbe", "turnover", "ltv"), math.nan)
            | dict.fromkeys(("large_financial", "sme", "rent_dependent"), False)
            | {"maturity": 2.5, "secured_share": 0.0, "provision": 0.0, "collateral": 0}
            | {"asset_class": class_codes(asset_class), "pd": pd, "lgd": lgd, "ead": ead}
            | {"drawn": ead, "obligor": np.arange(len(ead))}
            | more
        )
        return cls(**given)

    def __len__(self) -> int:
        return len(self.ead)

    def take(self, rows: Any) -> Exposures:
        columns: dict[str, Any] = {field.name: compact(getattr(self, field.name)) for field in fields(self)}
        columns["ead"] = self.ead  # it gives the length
        return Exposures(**{name: values[rows] if values.ndim else values for name, values in columns.items()})

    @property
    def defaulted(self) -> Mask:
        return self.pd == 1

    def assessed(self, regime: Regime) -> Assessment:
        """Of each obligor, with no guarantee."""
        optional = {name: compact(getattr(self, name)) for name in ("elbe", "maturity", "secured_share", "collateral")}
        return assess(
            regime,
            self.pd,
            self.lgd,
            self.asset_class,
            turnover=self.turnover,
            large_financial=self.large_financial,
            financial=self.financial,
            subordinated=self.subordinated,
            outside_uk=self.outside_uk,
            **optional,
        )

    def foundation(self, regime: Regime) -> Mask:
        financial = self.financial | self.large_financial
        return takes_supervisory_lgd(regime, self.asset_class, compact(self.turnover), financial)

    def standard_ccf(self, regime: Regime) -> Array:
        return np.array([regime[f"ccf_{kind}"] for kind in COMMITMENTS])[self.commitment]

    def own_ccf(self, regime: Regime) -> Mask:
        """Where the regime accepts the bank's own estimate of EAD."""
        return ((self.commitment <= REVOLVING) & ~self.foundation(regime)) | (not regime["own_ccf_revolving_only"])

    def converted(self, regime: Regime) -> Exposures:
        """An own EAD is at least the drawn amount and a share of the standardised conversion of the rest (CRE32.36).

        An undrawn amount that may have no own estimate takes the standardised factor.
        """
        standard, own = self.standard_ccf(regime) * self.undrawn, self.own_ccf(regime)
        ead = self.ead
        if share := regime["ead_floor_share"]:
            ead = np.where(own, np.maximum(ead, self.drawn + share * standard), ead)
        ead = np.where(own, ead, np.where(self.undrawn > 0, self.drawn + standard, ead))
        ead = np.where(np.isclose(ead, self.ead, rtol=1e-12, atol=0), self.ead, ead)
        return replace(self, ead=ead, ead_change=self.ead_change + (ead - self.ead))

    def sme_factor(self, regime: Regime) -> Array:
        """CRR Art 501, on performing exposures to SMEs. It is 1 for the others.

        It goes by all that the group has drawn, defaults included. Its mortgages count only if it owes nothing else.
        """
        low, high, limit = regime["sme_factor"], regime["sme_factor_above"], regime["sme_factor_limit"]
        factor = np.ones(len(self))
        if (low, high) != (1, 1) and self.sme.any():
            rows = np.flatnonzero(self.sme & ~self.defaulted)
            on_homes = self.drawn * (self.asset_class == int(AssetClass.mortgage))
            other, homes = (
                np.bincount(self.group, amounts)[self.group[rows]] for amounts in (self.drawn - on_homes, on_homes)
            )
            owed = np.where(other > 0, other, homes)
            excess = np.maximum(owed - limit, 0.0)
            above = np.divide(excess, owed, out=np.zeros(len(owed)), where=owed > 0)
            factor[rows] = low + (high - low) * above
        return factor
