"""A book's loans, each one's collateral put beside Basel's expected loss, and the sums by pool."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lgd_core.capital import AssetClass
from lgd_core.domains import Array, Floats, Ints, Mask
from lgd_core.provisions.collateral_put import PutParameters
from lgd_core.provisions.ecl import BLOCK, cumulative_pd

BASELINES = ("mortgage", "other", "unsecured")
MORTGAGE, OTHER, UNSECURED = range(3)


def first_of(values: Array, *fallbacks: Array | float | None) -> Array:
    for fallback in fallbacks:
        if fallback is not None:
            values = np.where(np.isnan(values), fallback, values)
    return values


@dataclass(frozen=True)
class LoanBook:
    """An element for each loan. A blank is NaN, or −1 among codes."""

    pd: Array
    ead: Array
    lgd: Array
    elbe: Array
    """NaN unless the loan is in default."""
    ltv: Array
    """Today's. NaN for an unsecured loan."""
    recovery_rate: Array
    asset_class: Ints
    baseline: Ints
    """A place in BASELINES."""
    cover: Array
    """The put's V: the collateral over the loan, or the expected recovery rate."""

    @staticmethod
    def of(pd: Array, ead: Array, usual: str = "mortgage", **given: Any) -> LoanBook:
        """`given` has any other field but cover. A secured loan with no baseline and no asset class takes `usual`."""
        lgd, elbe, ltv, recovery = (
            np.full(len(pd), given.pop(name, np.nan), float) for name in ("lgd", "elbe", "ltv", "recovery_rate")
        )
        asset_class, stated = (np.full(len(pd), given.pop(name, -1)) for name in ("asset_class", "baseline"))
        if given:
            raise TypeError(f"A book has no field {', '.join(given)}.")
        secured_on = np.where(asset_class == int(AssetClass.mortgage), MORTGAGE, OTHER)
        secured_on[asset_class < 0] = BASELINES.index(usual)
        baseline = np.where(stated >= 0, stated, np.where(np.isnan(ltv), UNSECURED, secured_on))
        elbe, ltv = np.where(pd == 1, elbe, np.nan), np.where(baseline == UNSECURED, np.nan, ltv)
        cover = np.where(baseline == UNSECURED, first_of(recovery, 1 - elbe, 1 - lgd), 1 / np.maximum(ltv, 1e-12))
        return LoanBook(pd, ead, lgd, elbe, ltv, recovery, asset_class, baseline, cover)


def provision_basis(wanted: str, has_ecl: bool) -> str:
    """The ECL is the provision wherever it can be worked out, unless the put is asked for."""
    return "ecl" if has_ecl and wanted != "put" else "put"


@dataclass(frozen=True)
class Put:
    """Each is NaN for a row that was set aside, and in money unless it says otherwise."""

    pd: Array
    """Over the horizon."""
    rate: Array
    """The provision per unit of exposure."""
    amount: Array
    basel_el: Array
    uncovered_el: Array
    """Table A3's, which is NaN for an unsecured loan."""


def value_put(book: LoanBook, used: Mask, chosen: Sequence[PutParameters]) -> Put:
    """`chosen` has the parameters of each of BASELINES."""
    pd_, loss = np.full((2, len(used)), np.nan)
    pd_[used] = cumulative_pd(book.pd[used], chosen[0].horizon)
    for baseline, own in enumerate(chosen):
        rows = used & (book.baseline == baseline)
        loss[rows] = own.loss(book.cover[rows])
    at_risk = np.where(used, book.pd * book.ead, np.nan)
    uncovered = np.maximum(0.0, 1 - book.cover)
    return Put(
        pd_,
        pd_ * loss,
        pd_ * loss * book.ead,
        at_risk * first_of(book.elbe, book.lgd, uncovered),
        np.where(book.baseline == UNSECURED, np.nan, at_risk * uncovered),
    )


def basel_el(book: LoanBook, put: Put, basis: str) -> Array:
    """The expected loss to set beside the provision, which is NaN where it is not known.

    Table A3's stand-in for an LGD belongs with the put. It is 0 up to an LTV of 100%, so beside an ECL it would show an
    excess of provisions that is not there.
    """
    stood_in = (book.baseline != UNSECURED) & np.isnan(book.lgd) & np.isnan(book.elbe) & (book.ead > 0)
    return np.where(stood_in & (basis == "ecl"), np.nan, put.basel_el)


def sensitivity(book: LoanBook, used: Mask, chosen: Sequence[PutParameters]) -> Callable[..., dict[str, float]]:
    """The book's totals, as a function of a relative change in LTV, a factor on σV, and a correlation.

    The put is linear in PD × EAD, so loans with the same cover are valued once.
    """
    groups: list[tuple[PutParameters, bool, Array, Floats, Floats]] = []
    for baseline, own in enumerate(chosen):
        rows = used & (book.baseline == baseline)
        covers, codes = np.unique(book.cover[rows], return_inverse=True)
        pds = cumulative_pd(book.pd[rows], chosen[0].horizon), book.pd[rows]
        horizon, year = (np.bincount(codes, p * book.ead[rows]).astype(float) for p in pds)
        parts = (slice(first, first + BLOCK) for first in range(0, len(covers), BLOCK))
        groups += [(own, baseline != UNSECURED, covers[part], horizon[part], year[part]) for part in parts]

    def totals(ltv_change: float = 0.0, factor: float = 1.0, correlation: float | None = None) -> dict[str, float]:
        sums = dict.fromkeys(("secured", "unsecured", "uncovered_el"), 0.0)
        for own, secured, covers, horizon, year in groups:
            rho = own.correlation if correlation is None else correlation
            shocked = replace(own, collateral_vol=own.collateral_vol * factor, correlation=rho)
            cover = covers / (1 + ltv_change * secured)
            sums["secured" if secured else "unsecured"] += float((horizon * shocked.loss(cover)).sum())
            sums["uncovered_el"] += float((year * np.maximum(0.0, 1 - cover)).sum()) if secured else 0.0
        return sums | {"put": sums["secured"] + sums["unsecured"]}

    return totals


def by_pool(
    book: LoanBook, used: Mask, chosen: Sequence[PutParameters], pool: Ints, **amounts: Array
) -> dict[str, Any]:
    """Columns with a row for each pool and baseline: the sums of `amounts`, the means by EAD, and the put on those."""
    keys = (pool * len(BASELINES) + book.baseline)[used]
    counts = np.bincount(keys)
    present = np.flatnonzero(counts)
    pool, baseline = np.divmod(present, len(BASELINES))

    def total(values: Array) -> Array:
        own = values[used]
        known = ~np.isnan(own)
        return np.where(np.bincount(keys, known) > 0, np.bincount(keys, np.where(known, own, 0.0)), np.nan)[present]

    sums = {name: total(values) for name, values in (amounts | {"ead": book.ead}).items()}
    if "basel_el" in amounts:  # that of some of the loans is not the pool's
        sums["basel_el"] = np.bincount(keys, amounts["basel_el"][used])[present].astype(float)
    ead = np.where(sums["ead"] > 0, sums["ead"], np.nan)
    pd, ltv, cover = (total(x * book.ead) / ead for x in (book.pd, book.ltv, book.cover))
    on_means = np.full(len(present), np.nan)
    for code, own in enumerate(chosen):
        rows = (baseline == code) & (ead > 0)
        loss = own.loss(cover[rows] if code == UNSECURED else 1 / ltv[rows])
        on_means[rows] = cumulative_pd(np.minimum(pd[rows], 1.0), own.horizon) * loss * ead[rows]
    means = {"pd": pd, "ltv": ltv, "put_on_means": on_means}
    return {"pool": pool, "baseline": baseline, "loans": counts[present], **sums, **means}
