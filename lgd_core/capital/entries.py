"""Split each exposure into the parts that the forms tell apart, and give each part its traits and amounts.

kind        an AssetClass, or GOVERNMENT, INSTITUTION or STANDARDISED for a guarantor
approach    ADVANCED, FOUNDATION, or NOT_IRB
off         1 for the undrawn part, whose ccf is 0 if it is the bank's own, and else 1 + its place in STANDARD_CCFS
band        0 under 0.05%, and else 1 + the band of `cube.pd_band`
grade       the row of C 08.02
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lgd_core.capital.book import Weighted
from lgd_core.capital.cube import DEFAULT_BAND, pd_band
from lgd_core.capital.exposures import REVOLVING, Exposures
from lgd_core.capital.irb import AssetClass
from lgd_core.capital.ledger import Entries, combinations
from lgd_core.capital.regimes import COLLATERAL, GUARANTORS, Regime
from lgd_core.capital.standardised import COMMERCIAL, RESIDENTIAL, Standardised, property_kinds, share_below
from lgd_core.domains import Array, Ints, Mask

CORPORATE, GOVERNMENT, INSTITUTION, STANDARDISED = range(AssetClass.corporate, AssetClass.corporate + 4)
ADVANCED, FOUNDATION, NOT_IRB = range(3)
STANDARD_CCFS = (0, 0.1, 0.2, 0.4, 0.5, 1)
SA_CORPORATE, SA_RETAIL, SA_PROPERTY, SA_DEFAULTED, SA_SUBORDINATED, SA_GOVERNMENT, SA_INSTITUTION = range(7)
REST, TO_THE_SPLIT, TO_80 = range(3)
"""The slices of a loan on property."""
_BLOCK = 1 << 17  # exposures at a time
_GUARANTOR_KINDS = np.array([CORPORATE, INSTITUTION, INSTITUTION, GOVERNMENT])
_GUARANTOR_SA = np.array([SA_CORPORATE, SA_INSTITUTION, SA_INSTITUTION, SA_GOVERNMENT])


def fine_band(pd: Array) -> Ints:
    return pd_band(pd) + (pd >= 0.0005 * (1 - 1e-12))


def grade_rows(pd: Array, named: Ints) -> Ints:
    """The first rows are the PD bands and default. `named` is the row of an exposure's grade or pool, or −1."""
    return np.where(pd == 1, DEFAULT_BAND, np.where(named >= 0, named, pd_band(pd)))


def obligor_units(regime: Regime, e: Exposures, grade: Ints, pool: Ints) -> Ints:
    """For each exposure, the first one that is counted as the same obligor.

    An obligor counts once in each class, grade and PD band that it is in, and for retail in each pool. So the counts add up,
    and are the same on every form. EBA Q&A 2014_1540 has a retail customer in three grades counted three times.
    """
    first = np.arange(len(e))
    rows = np.flatnonzero(np.bincount(e.obligor)[e.obligor] > 1)[::-1]  # backwards, since an example is a last row
    if len(rows):
        retail = e.asset_class[rows] != CORPORATE
        traits = [own[rows] for own in (e.obligor, e.asset_class, e.sme, grade, e.foundation(regime))]
        traits += [fine_band(e.pd[rows]), pool[rows] * retail, e.property_kind[rows] * retail]
        unit, example = combinations(len(rows), traits)
        first[rows] = rows[example[unit]]
    return first


def _class_traits(regime: Regime, e: Exposures) -> dict[str, Any]:
    return {
        "kind": e.asset_class,
        "approach": e.foundation(regime),
        "sme": e.sme,
        "large": (e.turnover > regime["large_turnover"]) & (e.asset_class == CORPORATE),
        "property": property_kinds(e),
        "rented": e.rent_dependent,
    }


def _cut(columns: dict[str, Any], rows: Any) -> dict[str, Any]:
    return {name: values[rows] for name, values in columns.items()}


def _shares(amounts: dict[str, Array], rows: Any, share: Array, **own: Any) -> dict[str, Any]:
    """These rows' share of each amount, and the amounts that are their `own`. Amounts that are 0 throughout are left out."""
    return {name: values[rows] * share for name, values in amounts.items() if values.any()} | own


def _part(record: Any, rows: Any, /, **changed: Any) -> Any:
    """Of a dataclass whose arrays all have the same rows."""
    own = {field.name: getattr(record, field.name) for field in fields(record)}
    return replace(
        record, **{name: v[rows] for name, v in own.items() if isinstance(v, np.ndarray) and v.ndim} | changed
    )


@dataclass(frozen=True)
class Book:
    """A weighed book, with what the forms need beyond the formulas' inputs."""

    weighted: Weighted
    standardised: Standardised
    off_ead: Array
    """The part of the EAD that comes from the undrawn amount."""
    grade: Ints
    counted: Mask
    """One exposure for each obligor of `obligor_units`."""
    country: Ints
    guarantor_country: Ints
    collateral_value: Array
    """NaN if it is not given. A property's value is then worked out from the LTV."""
    new_default: Mask

    @cached_property
    def collateral(self) -> tuple[Ints, Array]:
        """The kind, as a place in COLLATERAL, and the value."""
        e = self.weighted.exposures
        on_land = property_kinds(e) > 0
        implied = np.divide(e.drawn, e.ltv, out=np.full(len(e), np.nan), where=on_land & (e.ltv > 0))
        value = np.where(np.isnan(self.collateral_value), implied, self.collateral_value)
        return np.where(on_land, COLLATERAL.index("real_estate"), e.collateral), value

    def irb_parts(self) -> Iterator[Entries]:
        return self._in_blocks(Book._irb_parts)

    def standardised_parts(self) -> Iterator[Entries]:
        return self._in_blocks(Book._standardised_parts)

    def _in_blocks(self, parts: Callable[[Book], Iterator[Entries]]) -> Iterator[Entries]:
        """An exposure's parts depend on no other exposure, so a large book need not hold them all at once."""
        w, g = self.weighted, self.weighted.guaranteed
        for first in range(0, len(w.exposures), _BLOCK):
            rows, inside = slice(first, first + _BLOCK), (g.rows >= first) & (g.rows < first + _BLOCK)
            guaranteed = _part(g, inside, rows=g.rows[inside] - first)
            weighted = _part(w, rows, exposures=w.exposures.take(rows), own=_part(w.own, rows), guaranteed=guaranteed)
            for own in parts(_part(self, rows, weighted=weighted, standardised=_part(self.standardised, rows))):
                yield replace(own, rows=own.rows + first)

    def _irb_parts(self) -> Iterator[Entries]:
        """The drawn and the undrawn part, each for the obligor and for any guarantor.

        The original exposure, the provision and the count stay with the obligor. Each other amount is shared by EAD.
        """
        w, e, g = self.weighted, self.weighted.exposures, self.weighted.guaranteed
        covered = np.zeros(len(e))
        covered[g.rows] = g.share
        ead, (kind, value) = e.ead * (1 - covered), self.collateral
        traits = _class_traits(w.regime, e) | {
            "relieved": w.sme_relief < 0,
            "large_financial": e.large_financial,
            "band": fine_band(e.pd),
            "grade": self.grade,
            "country": self.country,
            "collateral": kind,
            "new_default": self.new_default,
        }
        amounts = {
            "ead": ead,
            "unguaranteed_ead": e.ead,
            "pd_ead": w.own.pd * ead,
            "lgd_ead": w.own.lgd * ead,
            "maturity_ead": np.clip(e.maturity, 1, 5) * ead,
            "rwa": g.without(w.rwa, g.risk_weight * e.ead[g.rows]),
            "relief": w.sme_relief,
            "floor_add_on": w.floor_add_on,
            "rwa_adjustment": e.rwa_adjustment,
            "el": w.own.loss_rate * ead + e.el_adjustment,
            "el_adjustment": e.el_adjustment,
            "provision": e.provision,
            "collateral_value": np.nan_to_num(value),
            "property_ead": np.fmin(e.ead, value),
            "sa_value": self.standardised.value * (1 - covered),
            "sa_rwa": self.standardised.rwa * (1 - covered),
        }
        undrawn = np.divide(self.off_ead, e.ead, out=np.zeros(len(e)), where=e.ead > 0)
        lines, counted_off = np.flatnonzero(e.undrawn), (e.drawn == 0) & (e.undrawn > 0)
        for off, rows, share, gross in ((0, slice(None), 1 - undrawn, e.drawn), (1, lines, undrawn, e.undrawn)):
            side = self._undrawn_traits() if off else {}
            own: dict[str, Any] = {"original": gross[rows], "outflow": (gross * covered)[rows]}
            own["obligors"] = (self.counted & (counted_off == off))[rows]
            every = np.arange(len(e))[rows]
            yield Entries(every, _cut(traits | side, rows) | {"off": off}, _shares(amounts, rows, share[rows], **own))
            if (inside := (gross[g.rows] > 0) | (share[g.rows] > 0)).any():
                yield self._guarantors(inside, _cut(side, g.rows[inside]) | {"off": off}, share, gross)

    def _undrawn_traits(self) -> dict[str, Any]:
        e, regime = self.weighted.exposures, self.weighted.regime
        standard = 1 + np.searchsorted(STANDARD_CCFS[:-1], e.standard_ccf(regime) - 1e-12)
        return {"ccf": np.where(e.own_ccf(regime), 0, standard), "revolving": e.commitment <= REVOLVING}

    def _guarantors(self, inside: Mask, side: dict[str, Any], share: Array, gross: Array) -> Entries:
        e, g = self.weighted.exposures, self.weighted.guaranteed
        rows, pd, away = g.rows[inside], np.nan_to_num(g.pd[inside]), g.standardised[inside]
        part, given = g.share[inside] * share[rows], np.nan_to_num(e.guarantor_pd[rows])
        ead = e.ead[rows] * part
        traits = {
            "kind": np.where(away, STANDARDISED, _GUARANTOR_KINDS[e.guarantor_class[rows]]),
            "approach": np.where(away, NOT_IRB, FOUNDATION),
            "large_financial": e.guarantor_class[rows] == GUARANTORS.index("large_institution"),
            "guarantor": 1,
            "band": fine_band(given),
            "grade": pd_band(given),
            "country": self.guarantor_country[rows],
        }
        amounts = {
            "inflow": gross[rows] * g.share[inside],
            "ead": ead,
            "pd_ead": pd * ead,
            "lgd_ead": np.nan_to_num(g.lgd[inside]) * ead,
            "maturity_ead": np.clip(e.maturity[rows], 1, 5) * ead,
            "rwa": g.risk_weight[inside] * ead,
            "el": g.loss_rate[inside] * ead,
            "sa_value": self.standardised.value[rows] * part,
            "sa_rwa": self.standardised.rwa[rows] * part,
        }
        return Entries(rows, traits | side, amounts)

    def _standardised_parts(self) -> Iterator[Entries]:
        """By standardised class. A loan on property is sliced at the regime's share of its value, and a home loan at 80% too."""
        w, e, s = self.weighted, self.weighted.exposures, self.standardised
        traits = _class_traits(w.regime, e) | {"valued": ~np.isnan(e.ltv)}
        kind = traits["property"]
        traits["sa_class"] = np.select(
            [e.defaulted, e.subordinated, kind > 0, e.asset_class == CORPORATE],
            [SA_DEFAULTED, SA_SUBORDINATED, SA_PROPERTY, SA_CORPORATE],
            SA_RETAIL,
        )
        value = s.value * (1 - s.covered)
        rwa = value * np.nan_to_num(s.weight) * s.factor
        amounts = {
            "original": e.drawn + e.undrawn,
            "provision": np.minimum(e.provision, e.drawn + e.undrawn),
            "value": value,
        }
        split = (traits["sa_class"] == SA_PROPERTY) & traits["valued"] & ~e.rent_dependent & (kind <= COMMERCIAL)
        rows, rest, rest_rwa = np.flatnonzero(split), np.ones(len(e)), rwa.copy()
        if w.regime["sa_mortgage_split"]:
            low = share_below(e.ltv[rows], w.regime["sa_split_share"])
            low_rwa = (value * s.secured_weight * s.factor)[rows] * low
        else:
            low, low_rwa = np.ones(len(rows)), rwa[rows]
        middle = np.maximum(share_below(e.ltv[rows], 0.8) - low, 0.0) * (kind[rows] == RESIDENTIAL)
        middle_rwa = (rwa[rows] - low_rwa) * np.divide(middle, 1 - low, out=np.zeros(len(rows)), where=low < 1)
        sliced = _cut(traits, rows)
        for name, share, weighed in ((TO_THE_SPLIT, low, low_rwa), (TO_80, middle, middle_rwa)):
            rest[rows] -= share
            rest_rwa[rows] -= weighed
            yield Entries(rows, sliced | {"slice": name}, _shares(amounts, rows, share, rwa=weighed))
        whole = _shares(amounts, slice(None), np.maximum(rest, 0.0), rwa=np.maximum(rest_rwa, 0.0))
        yield Entries(np.arange(len(e)), traits, whole)
        rows = np.setdiff1d(np.flatnonzero(s.covered), w.guaranteed.rows[w.guaranteed.standardised])
        taken = (s.value * s.covered)[rows]
        guarantors = {"sa_class": _GUARANTOR_SA[e.guarantor_class[rows]], "approach": FOUNDATION}
        guarantors["kind"] = _GUARANTOR_KINDS[e.guarantor_class[rows]]
        yield Entries(rows, guarantors, {"value": taken, "rwa": taken * e.guarantor_risk_weight[rows]})


def back_test_parts(regime: Regime, e: Exposures, units: Ints, defaulted_since: Mask) -> Iterator[Entries]:
    """Last year's obligors. Each has the mean PD of its exposures, and has defaulted if one of them has."""
    share = 1 / np.bincount(units, minlength=len(e))[units]
    defaulted = np.bincount(units, defaulted_since & ~e.defaulted, len(e))[units] > 0
    amounts = {"obligors": share, "defaults": share * defaulted, "pd": share * e.assessed(regime).pd}
    yield Entries(np.arange(len(e)), _class_traits(regime, e) | {"band": fine_band(e.pd)}, amounts)
