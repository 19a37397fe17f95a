"""Roots, maxima and integrals of many small problems at once."""

from collections.abc import Callable
from itertools import product

import numpy as np

from lgd_core.domains import Array, Floats


def root(rising: Callable[[Floats], Floats], low: Floats, high: Floats, halvings: int = 70) -> Floats:
    """Where each element of a rising function is 0, or else the nearer end: bisection, then one secant step."""
    for _ in range(halvings):
        middle = (low + high) / 2
        below = rising(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    left, right = rising(low), rising(high)
    with np.errstate(all="ignore"):
        return (low + (high - low) * np.clip(np.nan_to_num(left / (left - right)), 0, 1))[()]


def nodes(low: Floats, high: Floats, count: int = 64) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights, along a new last axis."""
    points, weights = np.polynomial.legendre.leggauss(count)
    half = np.asarray(high - low)[..., None] / 2
    return np.asarray(low)[..., None] + half * (points + 1), half * weights


def maximise(
    score: Callable[[Array], Array], start: Array, reach: Array, low: Array, high: Array, refinements: int
) -> Array:
    """Search a grid about `start`. It moves while its best point is on its edge, and shrinks otherwise.

    `score` takes a row for each point, so that one pass of a filter tries them all.
    """
    offsets = np.array(list(product((0, -0.5, 0.5, -1, 1), repeat=len(start))))
    for _ in range(4 * refinements):
        points = np.clip(start + offsets * reach, low, high)
        best = int(np.argmax(np.nan_to_num(score(points), nan=-np.inf)))
        start = points[best]
        if np.abs(offsets[best]).max() < 1:
            reach, refinements = reach / 3, refinements - 1
            if not refinements:
                break
    return start
