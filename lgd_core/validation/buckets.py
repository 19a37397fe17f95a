"""The ECB's LGD buckets, and the measures that count loans in them.

Sections are those of the ECB's Instructions for reporting the validation results of internal models, February 2019.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from lgd_core.domains import Array, Floats, Ints, Positive, Share, formula
from lgd_core.errors import LgdError
from lgd_core.labels import the_setting

MOST_GRADES = 20
SCHEMES = ("auto", "grades", "ecb")
ECB_EDGES = np.array([5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100]) / 100
_DIGITS = 12
_ROUNDING = 10.0**-_DIGITS  # 1 − 0.9 falls just short of 0.1, and is still on that edge


def percent(rate: float) -> str:
    return f"{100 * rate:.6g}%"


@dataclass(frozen=True)
class Buckets:
    """A model's own grades, each known by its estimate, or else the twelve fixed buckets (§2.6.2.1)."""

    grades: Array | None = None

    @classmethod
    def of(cls, estimated: Array, scheme: str = "auto") -> Buckets:
        if scheme == "ecb":
            return cls()
        grades = np.unique(estimated.round(_DIGITS))
        if len(grades) <= MOST_GRADES:
            return cls(grades)
        if scheme == "grades":
            raise LgdError(
                f"The estimates take {len(grades):,} different values, but own grades may number at most {MOST_GRADES}. "
                f"Change {the_setting('buckets')} to ecb."
            )
        return cls()

    @property
    def shape(self) -> tuple[int, int]:
        return (len(ECB_EDGES) + 1,) * 2 if self.grades is None else (len(self.grades), len(self.grades) + 1)

    def of_estimates(self, estimated: Array) -> Ints:
        if self.grades is None:
            return np.searchsorted(ECB_EDGES - _ROUNDING, estimated, side="right")
        return np.searchsorted(self.grades, estimated.round(_DIGITS))

    def of_outcomes(self, realised: Array) -> Ints:
        """Own grades cut realised LGD at their estimates, upper edge included, which gives one more class."""
        return (
            self.of_estimates(realised) if self.grades is None else np.searchsorted(self.grades + _ROUNDING, realised)
        )

    def cells(self, estimated: Array, realised: Array) -> Ints:
        """Each loan's place in the flattened contingency table."""
        return self.of_estimates(estimated) * self.shape[1] + self.of_outcomes(realised)

    def count(self, cells: Ints, weights: Array | None = None) -> Array:
        return np.bincount(cells, weights, math.prod(self.shape)).reshape(self.shape).astype(float)

    @property
    def labels(self) -> list[str]:
        if self.grades is not None:
            return list(map(percent, self.grades))
        edges = list(map(percent, ECB_EDGES))
        return [f"under {edges[0]}", *(f"{low} to <{high}" for low, high in pairwise(edges)), f"{edges[-1]} or more"]

    @property
    def outcome_labels(self) -> list[str]:
        if self.grades is None:
            return self.labels
        edges = self.labels
        return [f"up to {edges[0]}", *(f">{low} to {high}" for low, high in pairwise(edges)), f"over {edges[-1]}"]

    def __str__(self) -> str:
        if self.grades is None:
            return "the ECB's 12 fixed buckets"
        return f"{len(self.grades)} own grade{'s' * (len(self.grades) > 1)}"


def contingency(estimated: Array, realised: Array, scheme: str = "auto") -> Array:
    """Loans by estimated bucket in the rows, and by realised bucket in the columns."""
    buckets = Buckets.of(estimated, scheme)
    return buckets.count(buckets.cells(estimated, realised))


@dataclass(frozen=True)
class Gauc:
    gauc: float = math.nan
    standard_error: float = math.nan
    somers_d: float = math.nan


def gauc(a: Array) -> Gauc:
    """The generalised AUC of a contingency table (Annex 2). It is NaN unless two rows have loans."""
    r = a.sum(axis=1, keepdims=True)
    if np.count_nonzero(r) < 2:
        return Gauc()
    f = r.sum()
    w = f**2 - (r**2).sum()
    # A cell agrees with those above-left and below-right of it, and disagrees with the other two corners.
    rows, columns = (np.sign(np.subtract.outer(np.arange(size), np.arange(size))) for size in a.shape)
    net = rows @ a @ columns.T  # A − D
    p_less_q = (a * net).sum()
    s = math.sqrt((a * (w * net - p_less_q * (f - r)) ** 2).sum()) / w**2
    return Gauc(float((p_less_q / w + 1) / 2), float(s), float(p_less_q / w))


@formula
def gauc_test(initial: Share, current: Share, standard_error: Positive) -> tuple[Floats, Floats]:
    """S and its p-value, which is small if the gAUC has fallen (§2.6.3.1)."""
    s = (initial - current) / standard_error
    return s, ndtr(-s)


def clar(a: Array) -> float:
    """Cumulative LGD accuracy ratio of a contingency table. It is NaN unless two rows have loans.

    From the highest grade k down, x is the share estimated at k or above, and y the share also realised there.
    """
    if np.count_nonzero(a.sum(axis=1)) < 2:
        return math.nan
    both = a[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1] / a.sum()
    x, y = np.append(both[:, 0], 0), np.append(both.diagonal(), 0)
    return float((x[:-1] - x[1:]) @ (y[:-1] + y[1:]))


def psi_terms(start: Array, end: Array, empty: float = math.nan) -> Array:
    """Each bucket's (p2 − p1) ln(p2 / p1), from counts or shares (§2.6.4.2).

    A bucket that is empty at both dates adds nothing. One that is empty at one date would add infinity, so `empty`
    stands in for its count there.
    """
    if not (start.any() and end.any()):
        raise LgdError("PSI needs loans at both dates.")
    one_sided = (start > 0) != (end > 0)
    if one_sided.any() and math.isnan(empty):
        raise LgdError(
            f"Bucket {int(one_sided.argmax()) + 1} is empty at one date only, so the PSI is infinite. Merge it with a neighbour, or give if_empty, such as 0.5 of a loan."
        )
    p1, p2 = (np.where(one_sided & (counts == 0), empty, counts) / counts.sum() for counts in (start, end))
    return (p2 - p1) * np.log(np.divide(p2, p1, out=np.ones(len(p1)), where=p1 > 0))


def bucket_counts(start: Array, end: Array, scheme: str = "auto") -> tuple[Buckets, Array, Array]:
    """The estimates of two dates, counted in buckets that they share."""
    buckets = Buckets.of(np.concatenate([start, end]), scheme)
    first, second = (
        np.bincount(buckets.of_estimates(x), minlength=buckets.shape[0]).astype(float) for x in (start, end)
    )
    return buckets, first, second


@dataclass(frozen=True)
class Shift:
    """A bucket's loans at two dates, and its part of the PSI."""

    bucket: str
    start: float
    end: float
    start_share: float
    end_share: float
    psi: float


def stability(start: Array, end: Array, scheme: str = "auto") -> list[Shift]:
    """The portfolio, and then each bucket. One that is empty at one date only counts as half a loan there."""
    buckets, first, second = bucket_counts(start, end, scheme)
    terms = psi_terms(first, second, empty=0.5)
    whole = Shift("Portfolio", len(start), len(end), 1.0, 1.0, float(terms.sum()))
    return [
        whole,
        *map(Shift, buckets.labels, first, second, first / len(start), second / len(end), terms, strict=True),
    ]
