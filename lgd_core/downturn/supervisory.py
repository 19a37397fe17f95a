"""The EBA's frame for downturn LGD (EBA/GL/2019/03), and its margins of conservatism (EBA/GL/2017/16)."""

from dataclasses import dataclass

import numpy as np

from lgd_core.domains import Array, Mask
from lgd_core.downturn.economy import Window
from lgd_core.downturn.losses import Losses, bootstrap_means
from lgd_core.errors import FitError

LEAST_MARGIN = 0.001
"""Margin C must be above 0, even where every LGD is the same."""
WIDEST = 0.25
"""The most that a figure between 0 and 1 can vary."""


@dataclass(frozen=True)
class Observed:
    lag: int
    losses: Losses


def observed_impact(losses: Losses, window: Window, max_lag: int, min_defaults: int) -> Observed:
    """Approach 1: the window's defaults, at the lag with the highest mean LGD. The data must span half of the window."""

    def covered(lag: int) -> bool:
        first, last = int(losses.quarter.min()), int(losses.quarter.max())
        span = min(window.last + lag, last) - max(window.first + lag, first) + 1
        return bool(span / 4 >= window.years / 2)

    found = [
        Observed(lag, losses.where((losses.quarter >= window.first + lag) & (losses.quarter <= window.last + lag)))
        for lag in range(max_lag + 1)
        if covered(0) and covered(lag)
    ]
    if not (found := [one for one in found if len(one.losses) >= min_defaults]):
        raise FitError(f"It needs loss data over the downturn of {window}, with {min_defaults} defaults or more.")
    return max(found, key=lambda one: one.losses.default_weighted)


def fallback_minimum(long_run: float) -> float:
    """Approach 3, paragraph 36: the least that downturn LGD can be, with its margins."""
    return min(long_run + 0.15, 1.05)


def reference_value(losses: Losses, least: int = 0) -> tuple[float, list[int]]:
    """Paragraph 37: the mean LGD of the two years with the highest loss over exposure, and those years.

    Years that are thin by the measure `least` are passed over, if two others remain.
    """
    years = losses.by_year()
    if len(years.period) < 2:
        raise FitError("It needs defaults in two years or more.")
    thin = ~years.telling(least)
    worst = np.lexsort((-years.exposure_weighted, thin & ((~thin).sum() >= 2)))[:2]
    return float(years.mean[worst].mean()), sorted(years.period[worst].tolist())


def margin_c(lgd: Array, confidence: float, runs: int, seed: int) -> float:
    """How far the bootstrap's quantile of the mean lies above the mean."""
    return max(float(np.quantile(bootstrap_means(lgd, runs, seed), confidence) - lgd.mean()), LEAST_MARGIN)


def closed_error(lgd: Array, closed: Mask, sample: Mask) -> float:
    """The standard error of the sample's mean LGD where some cases are open, since a projection is no observation.

    Cases that close first are mostly cures and vary too little, so the variance is at least that of all closed cases.
    """
    variances = [lgd[rows].var(ddof=1) for rows in (closed & sample, closed) if rows.sum() > 1]
    return float(np.sqrt(max(variances, default=WIDEST) / max(int((closed & sample).sum()), 1)))


@dataclass(frozen=True)
class BuildUp:
    long_run: float
    add_on: float
    margin_a: float
    margin_b: float
    margin_c: float
    floor_uplift: float

    @property
    def final(self) -> float:
        return self.long_run + self.add_on + self.margin_a + self.margin_b + self.margin_c + self.floor_uplift


def build_up(
    long_run: float, downturn: float, margins: tuple[float, float, float], floor: float, includes_margins: bool = False
) -> BuildUp:
    """The add-on is never negative, so the long-run average is a floor (paragraph 16)."""
    add_on = max(downturn - long_run - (sum(margins) if includes_margins else 0.0), 0.0)
    return BuildUp(long_run, add_on, *margins, max(floor - long_run - add_on - sum(margins), 0.0))
