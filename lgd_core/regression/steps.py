"""Find where a curve that rises steeply in truth jumps, as it does at a policy's threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints
from lgd_core.regression.terms import Factor

_CLEAR_STEP = 8.0
"""The gain in twice the log-likelihood. The jump has the curve's own height, so a gentle slope cannot reach it by chance."""


@dataclass(frozen=True)
class Curve:
    """A driver's fitted effect: its height at each knot, and its ramps in products, each with a height for every row."""

    knots: Sequence[float]
    heights: Array
    ramps: Sequence[tuple[Factor, Array]] = ()

    def at(self, x: Array, rows: Ints) -> Array:
        ramps = (height[rows] * np.interp(x, (own.lower, own.upper), (0, 1)) for own, height in self.ramps)
        return sum(ramps, np.interp(x, self.knots, self.heights))


def find_step(values: pd.Series, curve: Curve, score: Array, weight: Array) -> tuple[float, ...]:
    """The neighbouring values between which one jump fits clearly better than the rise over one or two pieces."""
    x, knots = np.asarray(values.to_numpy(dtype=float, na_value=np.nan), dtype=np.float64), curve.knots
    # Ratios that differ only in their last digits are one value. A piece between them would have a slope that no cell can hold.
    x = x.round(4 - math.floor(math.log10(max(abs(knots[0]), abs(knots[-1])))))
    best, found = _CLEAR_STEP, tuple[float, ...]()
    for low, high in (ends for reach in (1, 2) for ends in zip(knots, knots[reach:], strict=False)):
        rows = np.flatnonzero((x >= low) & (x <= high))
        own, place = np.unique(x[rows], return_inverse=True)
        if len(own) < 3:
            continue
        fitted = curve.at(x[rows], rows)
        below, above = (
            np.bincount(place, move * (2 * score[rows] - weight[rows] * move))
            for move in (curve.at(np.full(len(rows), end), rows) - fitted for end in (low, high))
        )
        gains = (below.cumsum() + above.sum() - above.cumsum())[:-1]
        if gains[at := int(gains.argmax())] > best:
            best, found = gains[at], tuple(float(f"{end:.6g}") for end in own[at : at + 2])
    return found
