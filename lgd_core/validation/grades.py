"""Pool scores into grades whose realised LGD rises, and test whether each grade is of one kind."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, stdtr

from lgd_core.domains import Array, Ints
from lgd_core.validation.accuracy import equal_count_bands
from lgd_core.validation.calibration import t_ratio
from lgd_core.validation.ranks import centred_ranks, dense_ranks

_FINE_BANDS = 50
_FEWEST_LOANS = 2


@dataclass(frozen=True)
class Grade:
    lowest: float
    highest: float
    loans: int
    estimated: float
    realised: float
    p_step: float
    """Small if realised LGD is higher than in the grade below."""
    p_halves: float
    """Small if the grade's lower and upper scores differ in realised LGD, so that it could be split."""
    p_segments: float
    """Small if the segments within the grade differ in realised LGD."""


def welch(lower: Array, upper: Array) -> tuple[float, float]:
    """Welch's t for mean(upper) − mean(lower), and its degrees of freedom."""
    if min(len(lower), len(upper)) < _FEWEST_LOANS:
        return math.nan, math.nan
    a, b = (float(x.var(ddof=1)) / len(x) for x in (lower, upper))
    spread = a**2 / (len(lower) - 1) + b**2 / (len(upper) - 1)
    return t_ratio(upper.mean() - lower.mean(), math.sqrt(a + b)), (a + b) ** 2 / spread if spread else 1.0


def kruskal_wallis(values: Array, group: Ints) -> float:
    """The p-value that the groups share one distribution, allowing for ties."""
    group = np.unique(group, return_inverse=True)[1]
    rank = centred_ranks(dense_ranks(values), np.ones(len(values)))
    if not (group.any() and rank.any()):
        return math.nan
    between = (np.bincount(group, rank) ** 2 / np.bincount(group)).sum()
    return float(chdtrc(group.max(), (len(values) - 1) * between / (rank @ rank)))


def _p_step(lower: Array, upper: Array) -> float:
    t, freedom = welch(lower, upper)
    return float(stdtr(freedom, -t))


def _p_halves(score: Array, realised: Array) -> float:
    """The sorted scores are cut as near their middle as ties allow."""
    cuts = np.flatnonzero(np.diff(score)) + 1
    if not len(cuts):
        return math.nan
    cut = cuts[np.abs(cuts - len(score) / 2).argmin()]
    t, freedom = welch(realised[:cut], realised[cut:])
    return float(2 * stdtr(freedom, -abs(t)))


def _edges(score: Array, realised: Array, most: int, fewest_loans: int, p_limit: float) -> list[int]:
    """The first row of each grade among the sorted scores, and the end."""
    few = np.count_nonzero(np.diff(score)) < _FINE_BANDS
    bands = score if few else equal_count_bands(score, _FINE_BANDS)
    edges = [0, *(np.flatnonzero(np.diff(bands)) + 1).tolist(), len(score)]
    while len(edges) > 2:
        sizes = np.diff(edges)
        thinnest = int(sizes.argmin())
        beside = np.isin(np.arange(len(sizes) - 1), (thinnest - 1, thinnest))
        if sizes[thinnest] < _FEWEST_LOANS:
            candidates, distance = beside, sizes[:-1] + sizes[1:]
        else:
            parts = (realised[start:stop] for start, stop in pairwise(edges))
            distance, freedom = np.array([welch(*pair) for pair in pairwise(parts)]).T
            candidates = (stdtr(freedom, -distance) > p_limit) | (distance <= 0)
            if not candidates.any():
                if sizes[thinnest] >= fewest_loans and len(sizes) <= most:
                    break
                candidates = beside if sizes[thinnest] < fewest_loans else ~candidates
        del edges[1 + np.flatnonzero(candidates)[distance[candidates].argmin()]]
    return edges


def pool_grades(
    estimated: Array,
    realised: Array,
    most: int = 10,
    least_share: float = 0.05,
    p_limit: float = 0.05,
    segment: Ints | None = None,
) -> list[Grade]:
    """Start from fine bands of the score, and merge the least distinct neighbours, and then any that are too thin.

    It ends when there are at most `most` grades, and each has a higher realised LGD than the one below at `p_limit`.
    Equal scores share a grade.
    """
    order = np.argsort(estimated, kind="stable")
    score, outcome = estimated[order], realised[order]
    fewest = max(math.ceil(round(least_share * len(score), 9)), _FEWEST_LOANS)
    spans = [slice(*ends) for ends in pairwise(_edges(score, outcome, most, fewest, p_limit))]
    return [
        Grade(
            float(score[own.start]),
            float(score[own.stop - 1]),
            own.stop - own.start,
            float(score[own].mean()),
            float(outcome[own].mean()),
            _p_step(outcome[spans[number - 1]], outcome[own]) if number else math.nan,
            _p_halves(score[own], outcome[own]),
            math.nan if segment is None else kruskal_wallis(outcome[own], segment[order[own]]),
        )
        for number, own in enumerate(spans)
    ]
