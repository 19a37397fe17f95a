"""Whether estimates are right on average: the ECB's t-test, for a portfolio or for each group in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from lgd_core.domains import Array, Ints
from lgd_core.validation.accuracy import equal_count_bands
from lgd_core.validation.buckets import Buckets, percent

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
    def bias(self) -> float:
        return self.estimated - self.realised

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


@dataclass(frozen=True)
class GroupTests:
    labelled: list[tuple[str | int, TTest]]
    p_value: float
    """Bonferroni's, for all the groups together."""
    worst: str | int | None
    """The group with the smallest p-value, unless `p_value` is 1 or is not defined."""


@dataclass(frozen=True)
class Groups:
    """Each loan's group, as a place in `labels`."""

    of_loan: Ints
    labels: Sequence[str | int]

    @classmethod
    def by_bucket(cls, estimated: Array, scheme: str = "auto") -> Groups:
        buckets = Buckets.of(estimated, scheme)
        return cls(buckets.of_estimates(estimated), buckets.labels)

    @classmethod
    def by_band(cls, estimated: Array, bands: int = 10) -> Groups:
        present, band = np.unique(equal_count_bands(estimated, bands), return_inverse=True)
        ends = ((estimated[rows].min(), estimated[rows].max()) for rows in members(band, len(present)))
        return cls(band, [f"{percent(round(low, 3))} to {percent(round(high, 3))}" for low, high in ends])

    def test(self, estimated: Array, realised: Array, two_sided: bool = False) -> GroupTests:
        tests = t_tests(estimated, realised, self.of_loan, len(self.labels))
        p_values = [test.two_sided if two_sided else test.p_value for test in tests]
        p_value = bonferroni(p_values)
        worst = self.labels[int(np.nanargmin(p_values))] if p_value < 1 else None
        return GroupTests(list(zip(self.labels, tests, strict=True)), p_value, worst)


def elbe_tests(elbe: Array, realised: Array, years_in_default: Array) -> GroupTests:
    """The two-sided back-test at each of ELBE_YEARS. Rows at other dates do not count."""
    due = np.isin(years_in_default, ELBE_YEARS)
    dates = Groups(np.searchsorted(ELBE_YEARS, years_in_default[due]), ELBE_YEARS)
    return dates.test(elbe[due], realised[due], two_sided=True)
