"""From a bank's records of defaults and cash flows to the LGD with which each case counts."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from lgd_core.defaults.basis import Basis
from lgd_core.defaults.endings import endings
from lgd_core.defaults.episodes import Outcome
from lgd_core.defaults.open_cases import doubts
from lgd_core.defaults.workout import (
    Defaults,
    Elbe,
    Flow,
    Flows,
    Rules,
    Workouts,
    annual_recoveries,
    elbe_curve,
    projected_lgd,
    work_out,
)
from lgd_core.domains import Array, Floats, Ints, Mask
from lgd_core.errors import LgdError

_SPREAD = 0.05  # over the 3-month rate, EBA/GL/2017/16 paragraph 143


def discount_rates(own: Array, typed: float | None, market: Floats = 0.0) -> Array:
    """A default's own rate, or else the typed one, or else the market's rate at default plus the EBA's spread."""
    return np.where(np.isnan(own), _SPREAD + market if typed is None else typed, own)


def signed(amount: Array, kind: Ints, typed: Mask) -> tuple[Array, Ints, dict[Flow, int]]:
    """The amounts with money in as positive, their kinds, and how many of each kind are reversals.

    A flow that is not `typed` takes its kind from its sign. Costs and drawings may be listed with either sign.
    """
    amount, reversals = amount.copy(), {}
    for own in Flow:
        rows, outgoing = (kind == own) & typed, own in (Flow.cost, Flow.drawing)
        positive = (amount[rows] > 0).sum() >= (amount[rows] < 0).sum()
        if outgoing and positive:
            amount[rows] *= -1
        elif not outgoing and not positive:
            raise LgdError(f"most {own.name} recoveries are negative, but money that comes in must be positive.")
        if odd := int((amount[rows] * (1 if outgoing else -1) > 0).sum()):
            reversals[own] = odd
    return amount, np.where(typed, kind, np.where(amount < 0, Flow.cost, Flow.obligor)), reversals


def closing_days(
    table: pd.DataFrame, loan: Ints, day: Array, flows: Flows, data_end: float
) -> tuple[Array, Array, Mask]:
    """The days of cure and of closure, and which defaults cured. With no date, a case closes at its loan's last flow."""
    ending = endings(table, np.inf, False, False, np.zeros(len(table), dtype=bool))
    last = pd.Series(flows.day).groupby(flows.loan).max().reindex(loan).to_numpy()
    undated = (ending.outcome != Outcome.open) & np.isnan(ending.end_day)
    latest = np.maximum(np.nan_to_num(last, nan=-np.inf), day)
    close = np.where(undated, np.fmin(latest, data_end), ending.end_day)
    return np.where(ending.outcome == Outcome.cured, ending.end_day, np.nan), close, ending.outcome == Outcome.cured


def left_unpaid(table: pd.DataFrame, loan: Ints, ead: Array, close_day: Array, flows: Flows) -> Mask:
    """The defaults that were removed with no price, as when a loan goes back to its seller. Their loss is not known.

    Whatever comes from the day of the removal on is a price if it is over a tenth of the EAD.
    """
    removed = endings(table, np.inf, False, False, np.zeros(len(table), dtype=bool)).outcome == Outcome.removed
    if removed.any():
        rows = np.isin(flows.loan, loan[removed]) & (flows.amount > 0)
        own = pd.DataFrame({"loan": loan, "end": close_day})[removed].reset_index()
        own = own.merge(pd.DataFrame({"loan": flows.loan[rows], "day": flows.day[rows], "amount": flows.amount[rows]}))
        removed &= ~(np.bincount(own["index"], own["amount"] * (own["day"] >= own["end"]), len(loan)) > 0.1 * ead)
    return removed


@dataclass(frozen=True)
class Worked:
    """Defaults with their cash flows, and all that follows from them."""

    defaults: Defaults
    flows: Flows
    rules: Rules
    open_cases: str = "project"
    """Or to_date, or exclude."""
    typed_flows: bool = True
    """False where the kinds of the flows come from their signs alone."""
    _dearer: dict[float, Array] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def workouts(self) -> Workouts:
        return work_out(self.defaults, self.flows, self.rules)

    @cached_property
    def lgd(self) -> Array:
        """The LGD with which each case enters the long-run average, or NaN."""
        if self.open_cases == "project":
            return projected_lgd(self.workouts)
        return np.where(self.workouts.open & (self.open_cases == "exclude"), np.nan, np.maximum(self.workouts.lgd, 0))

    @cached_property
    def recoveries(self) -> dict[tuple[int, int], float]:
        return annual_recoveries(self.defaults, self.flows, self.workouts)

    @property
    def basis(self) -> Basis:
        return Basis.of(bool(self.defaults.rate.any()), bool((self.flows.kind == Flow.cost).any()))

    def doubts(self) -> list[str]:
        projected = self.open_cases == "project"
        return doubts(self.workouts.course, partial(projected_lgd, self.workouts)) if projected else []

    def lgd_at_higher_rate(self, extra: float) -> Array:
        if extra not in self._dearer:
            self._dearer[extra] = replace(self, defaults=replace(self.defaults, rate=self.defaults.rate + extra)).lgd
        return self._dearer[extra]

    def elbe(self, pool: int) -> Elbe:
        return elbe_curve(self.workouts, pool, None if self.open_cases == "exclude" else self.lgd)
