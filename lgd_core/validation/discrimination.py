"""How well a score ranks a yes-or-no outcome. A measure is NaN where only one outcome occurs."""

import math

import numpy as np
from scipy.special import ndtr

from lgd_core.domains import Array, Ints, Mask


def _tallies(outcome: Mask, score: Array) -> tuple[Ints, Array, Array]:
    """Each row's rank among the distinct scores, and the events and non-events at each of them."""
    _, rank = np.unique(score, return_inverse=True)
    events = np.bincount(rank, weights=outcome).astype(float)
    return rank, events, np.bincount(rank) - events


def _placements(outcome: Mask, score: Array) -> tuple[Array, Array]:
    """For each event the share of non-events below it, and for each non-event the share of events above it."""
    rank, events, others = _tallies(outcome, score)
    below = (np.cumsum(others) - others / 2) / others.sum()
    above = 1 - (np.cumsum(events) - events / 2) / events.sum()
    return below[rank[outcome]], above[rank[~outcome]]


def _both_occur(outcome: Mask, times: int = 1) -> bool:
    return times <= int(outcome.sum()) <= len(outcome) - times


def auc(outcome: Mask, score: Array) -> float:
    """Area under the ROC curve. A tie counts half."""
    return float(_placements(outcome, score)[0].mean()) if _both_occur(outcome) else math.nan


def _variance(events: Array, others: Array) -> float:
    return float(events.var(ddof=1) / len(events) + others.var(ddof=1) / len(others))


def auc_standard_error(outcome: Mask, score: Array) -> float:
    """DeLong's standard error. It needs two rows of each outcome."""
    return math.sqrt(_variance(*_placements(outcome, score))) if _both_occur(outcome, 2) else math.nan


def delong(outcome: Mask, first: Array, second: Array) -> float:
    """Two-sided p-value that two scores have the same AUC (DeLong, DeLong and Clarke-Pearson 1988)."""
    if not _both_occur(outcome, 2):
        return math.nan
    events, others = (a - b for a, b in zip(_placements(outcome, first), _placements(outcome, second), strict=True))
    variance = _variance(events, others)
    if variance == 0:
        return float(events.mean() == 0)
    return float(2 * ndtr(-abs(events.mean()) / math.sqrt(variance)))


def roc_curve(outcome: Mask, score: Array, false_alarms: Array) -> Array:
    """The share of events caught at each of these shares of non-events."""
    if not _both_occur(outcome):
        return np.full(len(false_alarms), np.nan)
    _, events, others = _tallies(outcome, -score)
    return np.interp(false_alarms, np.cumsum([0, *others]) / others.sum(), np.cumsum([0, *events]) / events.sum())


def classification(outcome: Mask, score: Array) -> tuple[float, float, float]:
    """Sensitivity, specificity and accuracy at the cut-off that predicts as many events as occurred.

    Rows that tie at the cut-off are shared pro rata.
    """
    if not _both_occur(outcome):
        return math.nan, math.nan, math.nan
    _, events, others = _tallies(outcome, -score)
    missed = events.sum() - np.interp(events.sum(), np.cumsum([0, *(events + others)]), np.cumsum([0, *events]))
    return float(1 - missed / events.sum()), float(1 - missed / others.sum()), float(1 - 2 * missed / len(outcome))
