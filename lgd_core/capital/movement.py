"""Explain the change in RWA between two dates, with no remainder."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from lgd_core.capital.book import Weighted, unfloored_weight, weigh
from lgd_core.domains import Array, Ints


@dataclass(frozen=True)
class Movement:
    """The fields add up to the closing RWA. Each is worked out on its own: none is a balancing item."""

    opening: float
    closed: float
    new: float
    volume: float
    pd: float
    lgd: float
    defaults_and_cures: float
    terms: float
    """A change of asset class, maturity, turnover, kind of obligor, guarantee or post-model adjustment."""
    mortgage_floor: float
    sme_factor: float

    @property
    def closing(self) -> float:
        return sum(astuple(self))

    @property
    def change(self) -> float:
        return sum(astuple(replace(self, opening=0.0)))


def rwa_movement(before: Weighted, after: Weighted, earlier: Ints) -> Movement:
    """`earlier` is each of today's exposures' place in `before`, or −1 for a new one. Both are under one regime.

    A loan that stays takes on today's values in the order EAD, PD, LGD, terms. One that has defaulted or cured has
    changed formula, so all of the change in its weight counts as that.
    """
    stays = np.flatnonzero(earlier >= 0)
    closed = np.ones(len(before.rwa), dtype=bool)
    closed[earlier[stays]] = False
    old, new = before.exposures.take(earlier[stays]), after.exposures.take(stays)
    first, last = before.risk_weight[earlier[stays]], after.risk_weight[stays]
    crossed = old.defaulted != new.defaulted
    with_pd = replace(old, pd=np.where(crossed, old.pd, new.pd))
    with_lgd = replace(
        with_pd,
        lgd=new.lgd,
        elbe=np.where(crossed, old.elbe, new.elbe),
        secured_share=new.secured_share,
        collateral=new.collateral,
    )
    second, third = (unfloored_weight(after.regime, step) for step in (with_pd, with_lgd))

    def effect(change: Array) -> float:
        return float((change * new.ead)[~crossed].sum())

    return Movement(
        opening=float(before.rwa.sum()),
        closed=0.0 - float(before.formula_rwa[closed].sum()),
        new=float(after.formula_rwa[earlier < 0].sum()),
        volume=float((first * (new.ead - old.ead)).sum()),
        pd=effect(second - first),
        lgd=effect(third - second),
        defaults_and_cures=float(((last - first) * new.ead)[crossed].sum()),
        terms=effect(last - third),
        mortgage_floor=float(after.floor_add_on.sum() - before.floor_add_on.sum()),
        sme_factor=float(after.sme_relief.sum() - before.sme_relief.sum()),
    )


@dataclass(frozen=True)
class Flow:
    """The flow statement of C 08.04 and CR8. The fields add up to the closing IRB RWA."""

    opening: float
    size: float
    quality: float
    models: float
    method: float
    acquisitions: float
    exchange_rates: float
    other: float

    @property
    def closing(self) -> float:
        return sum(astuple(self))


@dataclass(frozen=True)
class FlowSteps:
    """Each loan's part in a flow statement. `closed` is for the previous exposures, and the rest for today's."""

    closed: Array
    size: Array
    quality: Array
    models: Array


def flow_steps(
    before: Weighted, after: Weighted, earlier: Ints, old_pd: Array, old_lgd: Array, old_elbe: Array
) -> FlowSteps:
    """The old PD, LGD and ELBE are what the previous period's models give for today's loans, and NaN where no model changed.

    Size and quality are measured under the old models, with the old post-model adjustments. The rest is the models'.
    """
    e, stays = after.exposures, np.flatnonzero(earlier >= 0)
    was = earlier[stays]
    adjustment = np.zeros(len(e))
    adjustment[stays] = before.exposures.rwa_adjustment[was]
    adjustment = np.where(earlier >= 0, adjustment, e.rwa_adjustment)
    pd = np.where(np.isnan(old_pd) | e.defaulted, e.pd, old_pd)
    lgd = np.where(np.isnan(old_lgd), e.lgd, old_lgd)
    elbe = np.where(np.isnan(old_elbe) | ~e.defaulted, e.elbe, old_elbe)
    old = replace(e, pd=pd, lgd=lgd, elbe=elbe, rwa_adjustment=adjustment)
    same = (
        all(map(np.array_equal, (pd, lgd, adjustment), (e.pd, e.lgd, e.rwa_adjustment), strict=True))
        and np.isnan(old_elbe).all()
    )
    today = (after if same else weigh(after.regime, old)).irb_rwa
    opening, ead = before.irb_rwa, before.exposures.ead[was]
    closed, size, quality = 0.0 - opening, today.copy(), np.zeros(len(e))
    closed[was] = 0.0
    scaled, resized = opening[was] * e.ead[stays], today[stays]
    np.divide(scaled, ead, out=resized, where=ead > 0)
    size[stays], quality[stays] = resized - opening[was], today[stays] - resized
    return FlowSteps(closed, size, quality, after.irb_rwa - today)


def rwa_flow(
    before: Weighted,
    steps: FlowSteps,
    filed: float,
    reported: float = math.nan,
    acquisitions: float = 0.0,
    exchange_rates: float = 0.0,
) -> Flow:
    """`filed` is last period's closing figure. `reported` is the sum of the RWA that its exposures had then, if known.

    The change of method is what today's rules make of the previous exposures, less what they had then. Any gap between
    that and the filed figure is other. Acquisitions and exchange rates are the bank's own figures, and come out of size.
    """
    again = float(before.irb_rwa.sum())
    if math.isnan(reported):
        method, other = again - filed, 0.0
    else:
        method = float(before.rwa.sum()) - reported
        filed = again - method if math.isnan(filed) else filed
        other = again - method - filed
    size = float(steps.closed.sum() + steps.size.sum()) - acquisitions - exchange_rates
    return Flow(
        filed, size, float(steps.quality.sum()), float(steps.models.sum()), method, acquisitions, exchange_rates, other
    )
