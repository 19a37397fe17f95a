"""The put's volatilities and correlation, from a price index and a problem-loan ratio (Hui and Fong 2006, section III)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from lgd_core.domains import Array, Ints
from lgd_core.errors import FitError

FEWEST_CHANGES = 4
_FEW_CHANGES = 20
_SMOOTH = 0.5
_TAIL = 0.025


@dataclass(frozen=True)
class History:
    """Positive levels, at most one for each month, in order."""

    name: str
    months: Ints
    """Since January 1970."""
    levels: Array

    @classmethod
    def of(cls, name: str, days: Array, levels: Array) -> History:
        """Each month's last level. `days` count from 1970, and a NaN level is a gap."""
        known = np.flatnonzero(~np.isnan(levels))
        known = known[np.argsort(days[known], kind="stable")]
        if (levels[known] <= 0).any():
            raise FitError(
                f"The {name} must be above 0 throughout, since its changes are measured as ratios. "
                "Correct or remove the other values."
            )
        months = days[known].astype("datetime64[D]").astype("datetime64[M]").astype(np.intp)
        last = np.diff(months, append=months[-1:] + 1) > 0
        return cls(name, months[last], levels[known][last])

    def within(self, months: Ints) -> History:
        kept = np.isin(self.months, months)
        return History(self.name, self.months[kept], self.levels[kept])

    def changes(self, what: str) -> Changes:
        """The log changes over the most usual step. A change across a gap is left out."""
        steps = np.diff(self.months)
        step = int(np.bincount(steps).argmax()) if len(steps) else 1
        regular = steps == step
        if regular.sum() < FEWEST_CHANGES:
            raise FitError(
                f"{what} {regular.sum()} changes from one period to the next, and at least {FEWEST_CHANGES} are needed."
            )
        values = np.diff(np.log(self.levels))[regular]
        if values.std() < 1e-12:
            raise FitError(
                f"The {self.name} changes at one constant rate, so it has no volatility or correlation. "
                "Give the series as it was observed."
            )
        return Changes(values, self.months[1:][regular], step, int((~regular).sum()))


@dataclass(frozen=True)
class Changes:
    values: Array
    ends: Ints
    step: int
    """In months."""
    gaps: int

    @property
    def span(self) -> tuple[str, str]:
        return str(np.datetime64(int(self.ends[0]) - self.step, "M")), str(np.datetime64(int(self.ends[-1]), "M"))

    @property
    def persistence(self) -> float:
        """The correlation of each change with the one before."""
        centred = self.values - self.values.mean()
        return float((centred[1:] * centred[:-1])[np.diff(self.ends) == self.step].sum() / (centred @ centred))


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float
    """The ends of a 95% interval, if the changes are independent and normal."""
    changes: Changes


@dataclass(frozen=True)
class Calibration:
    collateral_vol: Estimate
    pd_vol: Estimate
    correlation: Estimate
    warnings: tuple[str, ...]


def _volatility(changes: Changes) -> Estimate:
    freedom = len(changes.values) - 1
    yearly = float(changes.values.std(ddof=1)) * math.sqrt(12 / changes.step)
    low, high = (yearly * math.sqrt(freedom / chdtri(freedom, tail)) for tail in (_TAIL, 1 - _TAIL))
    return Estimate(yearly, low, high, changes)


def _correlation(first: Changes, second: Changes) -> Estimate:
    rho = float(np.corrcoef(first.values, second.values)[0, 1])
    reach = math.tanh(ndtri(1 - _TAIL) / math.sqrt(len(first.values) - 3))  # Fisher's z, by the rule for tanh(a ± b)
    return Estimate(rho, (rho - reach) / (1 - rho * reach), (rho + reach) / (1 + rho * reach), first)


def calibrate(prices: History, problem_loans: History) -> Calibration:
    """Each volatility uses its whole series at its own frequency, and the correlation the months that both have."""
    both = (prices, problem_loans)
    own = [history.changes(f"The {history.name} has") for history in both]
    shared = np.intersect1d(prices.months, problem_loans.months)
    spans = " and ".join(f"the {h.name} ({' to '.join(c.span)})" for h, c in zip(both, own, strict=True))
    rho = _correlation(*(history.within(shared).changes(f"Between them, {spans} share") for history in both))
    warnings = []
    for history, changes in zip(both, own, strict=True):
        if changes.gaps:
            warnings.append(
                f"The {history.name} has gaps or uneven steps, so {changes.gaps} of its changes are left out. "
                "Fill the gaps if you can."
            )
        if changes.persistence > _SMOOTH:
            warnings.append(
                f"Each change in the {history.name} has a correlation of {changes.persistence:.2f} with the one "
                "before. The method takes them as independent, so it understates the volatility over a longer "
                "horizon. Consider a higher volatility on the Settings sheet."
            )
    if len(rho.changes.values) < _FEW_CHANGES:
        warnings.append(
            f"The correlation rests on only {len(rho.changes.values)} changes: it may lie from {rho.low:.2f} to "
            f"{rho.high:.2f}. Give longer series, or keep the published correlation."
        )
    if rho.value > 0:
        warnings.append(
            f"The correlation is {rho.value:.2f}: problem loans rose with prices. "
            "That is unusual, and lowers the provision. Check both series, or keep the published correlation."
        )
    return Calibration(_volatility(own[0]), _volatility(own[1]), rho, tuple(warnings))
