"""The allowance for cases that have not ended.

Cures end sooner than sales, so the closed cases alone look too good. An open case therefore takes the mean LGD of the
cases that stayed in default longer than it has so far, and were at the same stage then: repossessed, or not yet. Those
that are open themselves count at their own projection. This is Efron's (1967) redistribution to the right, which for
one stage is the Kaplan-Meier estimate. An average uses the projections. A fit uses the same thing as weights.

Open cases will end partly in today's market and partly in one that is not known yet. So half of a projection comes from
the cases that reached its age lately, as in a period life table, and half from those of all years.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lgd_core.domains import Array, Ints, Mask

_SLOWEST = 0.1
RECENT_SHARE = 0.5
_MATERIAL = 0.05
RECENT_DAYS = 730
FEWEST_RECENT = 300
"""The recent past is at least RECENT_DAYS long, and reaches back until so many cases have ended in it."""


@dataclass(frozen=True)
class Weights:
    """Each is 0 for a case that hands its weight on, and they add up to the number of cases."""

    decided: Array
    """For whether a case is repossessed, which an unsold repossession already tells."""
    closed: Array


@dataclass(frozen=True)
class Course:
    """How far each case has come. Times are days since its default."""

    age: Array
    """At its end, or so far if it is open."""
    open: Mask
    repossessed_at: Array
    """NaN without a repossession."""
    limit: float
    """The maximum workout period."""
    began: Array | None = None
    """The day of default. Without it, all years count alike."""

    def where(self, rows: Any) -> Course:
        began = None if self.began is None else self.began[rows]
        return Course(self.age[rows], self.open[rows], self.repossessed_at[rows], self.limit, began)

    def _recent_from(self) -> Array | None:
        """Each case's age when the recent past began, or None if that takes in all the cases."""
        if self.began is None or not self.open.any():
            return None
        last_seen = self.began + self.age
        ended = np.sort(last_seen[~self.open & np.isfinite(last_seen)])
        if len(ended) <= FEWEST_RECENT or len(ended) < 0.9 * (~self.open).sum():
            return None
        start = min(np.nanmax([ended[-1], *last_seen[self.open]]) - RECENT_DAYS, ended[-FEWEST_RECENT])
        return np.maximum(np.nan_to_num(start - self.began), 0)

    def _stages(self, recent_from: Array | None = None) -> tuple[_Stage, _Stage]:
        entry = np.zeros(len(self.age)) if recent_from is None else recent_from
        taken = ~np.isnan(self.repossessed_at)
        since = np.minimum(self.repossessed_at, self.age)
        return (
            _Stage(np.arange(len(taken)), entry, np.where(taken, since, self.age), self.open & ~taken),
            _Stage(np.flatnonzero(taken), np.maximum(since, entry)[taken], self.age[taken], self.open[taken]),
        )

    @property
    def unmatched(self) -> Mask:
        """The open cases that have lasted longer than any that left their stage."""
        found = np.zeros(len(self.age), dtype=bool)
        for stage in self._stages():
            found[stage.rows] |= stage.open & (stage.exit >= stage.exit[~stage.open].max(initial=-np.inf))
        return found

    def weights(self) -> Weights:
        ever = self._weights(None)
        if (recent_from := self._recent_from()) is None:
            return Weights(*ever)
        return Weights(*(a + RECENT_SHARE * (b - a) for a, b in zip(ever, self._weights(recent_from), strict=True)))

    def _weights(self, recent_from: Array | None) -> list[Array]:
        weight, found = np.ones(len(self.age)), []
        for recent, ever in zip(self._stages(recent_from), self._stages(), strict=True):
            weight = weight.copy()
            own = weight[ever.rows] if recent_from is None else recent.hand_on(weight[ever.rows])
            weight[ever.rows] = ever.to_the_slowest(ever.hand_on(own))
            found.append(weight)
        return found

    def project(
        self,
        lgd: Array,
        pool: Ints | None = None,
        recovered: Callable[[int | None, Array], Array] | None = None,
        recent_share: float = RECENT_SHARE,
    ) -> Array:
        """`lgd`, with each open case's projected from its own pool, or from all where that pool has nothing like it.

        With cash flows, an open case's `lgd` is the share that it still owes, and it loses the same part of that as
        the others lost of what they owed at its age. `recovered(pool, ages)` then adds up the shares that had been
        recovered by each age, over the cases still in default. A case that has outlasted all that ended starts from
        the slowest tenth of them, and rises to a total loss at the maximum workout period.
        """
        if not self.open.any():
            return lgd
        owed = np.where(self.open, 1.0, lgd) if recovered is None else lgd
        overall = self._projected(owed, None, recovered and partial(recovered, None), recent_share)
        if pool is None or pool.min() == pool.max():
            return overall
        found, order = overall.copy(), np.argsort(pool, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(pool[order])) + 1):
            own = recovered and partial(recovered, int(pool[rows[0]]))
            found[rows] = self.where(rows)._projected(owed[rows], overall[rows], own, recent_share)
        return found

    def _projected(
        self, owed: Array, otherwise: Array | None, recovered: Callable[[Array], Array] | None, recent_share: float
    ) -> Array:
        ever = self._through_stages(owed, otherwise, recovered, None)
        if not recent_share or (recent_from := self._recent_from()) is None:
            return ever
        return ever + recent_share * (self._through_stages(owed, otherwise, recovered, recent_from) - ever)

    def _through_stages(
        self,
        owed: Array,
        otherwise: Array | None,
        recovered: Callable[[Array], Array] | None,
        recent_from: Array | None,
    ) -> Array:
        values = owed.copy()
        for recent, ever in zip(self._stages(recent_from)[::-1], self._stages()[::-1], strict=True):
            if not ever.open.any():
                continue
            own = values[ever.rows]
            still_owed = 1 - recovered(ever.ages) / np.maximum(ever.present, 1) if recovered else 1.0
            spare = own * ever.extrapolated(own, self.limit) if otherwise is None else otherwise[ever.rows]
            found = ever.project(own, spare, still_owed)
            values[ever.rows] = found if recent_from is None else recent.project(own, found, still_owed)
        return values


def doubts(course: Course, project: Callable[[float], Array]) -> list[str]:
    """Warnings on a projection. `project` gives the cases' LGDs for a share of the recent past."""
    found = []
    if count := int(course.unmatched.sum()):
        found.append(
            f"{count:,} open cases have been in default longer than any case like them that has ended, so their loss is a guess. "
            "It starts from that of the slowest cases, and in averages it rises to 100% at the maximum workout period. "
            "If they have ended, give their closure_date."
        )
    if course._recent_from() is not None:
        ever, lately = (float(project(share).mean()) for share in (0.0, 1.0))
        if abs(lately - ever) > _MATERIAL * ever:
            found.append(
                f"Cases have lately ended {'worse' if lately > ever else 'better'} than they used to, so the loss on the open ones is uncertain. "
                f"The mean LGD is {lately:.1%} if they end as recent cases did, and {ever:.1%} if they end as those of all years did. "
                "The figures are half way between. Consider a margin for the difference."
            )
    return found


class _Stage:
    """The cases that passed through one stage. An open one is compared with those that were in it at its age."""

    def __init__(self, rows: Ints, entry: Array, exit: Array, open: Mask) -> None:
        self.rows, self.exit, self.open = rows, exit, open
        self.ages = np.unique(exit[open])
        # Each case was in the stage at ages[start:stop].
        self.stop = np.searchsorted(self.ages, exit)
        self.start = np.minimum(np.searchsorted(self.ages, entry), self.stop)
        self.youngest_first = np.flatnonzero(open)[np.argsort(exit[open], kind="stable")]
        self.present = self._total(np.ones(len(rows)))
        # Only a case that has left the stage can show how it ends.
        self.matched = self._total(~open) > 0.5

    def _total(self, values: Any) -> Array:
        """At each age, the sum over the cases present."""
        size = len(self.ages) + 1
        return np.cumsum(np.bincount(self.start, values, size) - np.bincount(self.stop, values, size))[:-1]

    def _by_age(self, values: Any) -> list[list[Any]]:
        cuts = np.searchsorted(self.stop[self.youngest_first], np.arange(len(self.ages) + 1)).tolist()
        ordered = values[self.youngest_first].tolist()
        return [ordered[cuts[k] : cuts[k + 1]] for k in range(len(self.ages))]

    def _slowest(self) -> Mask:
        ended = self.exit[~self.open]
        return ~self.open & (self.exit >= (np.quantile(ended, 1 - _SLOWEST, method="higher") if len(ended) else np.inf))

    def extrapolated(self, values: Array, limit: float) -> Array:
        """The share lost by a case with none to compare it with."""
        if not (slowest := self._slowest()).any():
            return np.ones(len(values))
        start, last = float(values[slowest].mean()), float(self.exit[slowest].max())
        if last >= limit:
            return np.full(len(values), start)
        return np.interp(self.exit, [last, limit], [start, max(start, 1.0)])

    def project(self, values: Array, spare: Array, still_owed: Any) -> Array:
        """From the oldest open case down, since each is among those that the younger ones are compared with."""
        base = self.present * still_owed
        usable, base = (self.matched & (base > 1e-9)).tolist(), base.tolist()
        known = self._total(np.where(self.open, 0, values)).tolist()
        found, running, leaving = [], 0.0, [0.0] * len(self.ages)
        groups = zip(*map(self._by_age, (values, spare, self.start)), strict=True)
        for k, group in reversed(list(enumerate(groups))):
            share = max(known[k] + running, 0.0) / base[k] if usable[k] else None
            for owed, otherwise, start in zip(*map(reversed, group), strict=True):
                found.append(value := otherwise if share is None else owed * share)
                running += value
                leaving[start] += value
            running -= leaving[k]
        values = values.copy()
        values[self.youngest_first[::-1]] = found
        return values

    def hand_on(self, weight: Array) -> Array:
        """From the youngest open case up, each shares its weight, with what it has been given, among those present.

        One that has none to be compared with keeps it.
        """
        given = [0.0]  # given[k]: what one case that was there throughout has received before age k
        for k, (own, starts) in enumerate(zip(self._by_age(weight), self._by_age(self.start), strict=True)):
            mass = sum(own) + sum(given[k] - given[start] for start in starts)
            given.append(given[k] + (mass / self.present[k] if self.matched[k] else 0.0))
        handed_on = self.open & np.append(self.matched, False)[self.stop]
        return np.where(handed_on, 0.0, weight + np.take(given, self.stop) - np.take(given, self.start))

    def to_the_slowest(self, weight: Array) -> Array:
        """The weight that open cases still hold goes to the slowest of the others."""
        slowest = self._slowest()
        return np.where(self.open, 0.0, weight + slowest * weight[self.open].sum() / max(float(slowest.sum()), 1))
