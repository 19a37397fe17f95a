"""Whether estimates are right on average: the ECB's t-test, for a portfolio or for each group in it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from lgd_core.domains import Array, Ints

ELBE_YEARS = (0, 1, 3, 5, 7)
_ROUNDING = 1e-12


def t_ratio(difference: float, standard_error: float) -> float:
    """With no spread beyond rounding, this is the limit: 0 for no difference, and otherwise infinite."""
    if standard_error > _ROUNDING:
        return float(difference / standard_error)
    return math.copysign(math.inf, difference) if abs(difference) > _ROUNDING else 0.0


@dataclass(frozen=True)
class TTest:
    loans: int
    estimated: float = math.nan
    realised: float = math.nan
    statistic: float = math.nan

    @property
    def p_value(self) -> float:
        """Small if the estimates are too low (§2.6.2.1)."""
        return float(stdtr(self.loans - 1, -self.statistic))

    @property
    def two_sided(self) -> float:
        """Small if they are too low or too high, as the ELBE back-test asks (§2.7.2.1)."""
        return float(2 * stdtr(self.loans - 1, -abs(self.statistic)))


def t_test(estimated: Array, realised: Array) -> TTest:
    """T = √n × mean(d) / sd(d), with d = realised − estimated. It is NaN for fewer than two loans."""
    n, d = len(estimated), realised - estimated
    if not n:
        return TTest(0)
    statistic = t_ratio(d.mean(), d.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan
    return TTest(n, float(estimated.mean()), float(realised.mean()), statistic)


def members(group: Ints, groups: int) -> list[Ints]:
    """The rows of each of the groups 0, 1, …"""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=groups))[:-1])


def t_tests(estimated: Array, realised: Array, group: Ints, groups: int) -> list[TTest]:
    return [t_test(estimated[rows], realised[rows]) for rows in members(group, groups)]


def bonferroni(p_values: list[float]) -> float:
    """The smallest p-value times the number of tests, so that many groups do not raise a false alarm."""
    known = [p for p in p_values if not math.isnan(p)]
    return min(min(known) * len(known), 1.0) if known else math.nan
