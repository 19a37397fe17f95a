"""How well estimates rank realised LGDs, without buckets. Tied rows share their mean rank."""

import math

import numpy as np

from lgd_core.domains import Array, Floats, Ints


def dense_ranks(x: Array) -> Ints:
    """Each row's place among the distinct values. This is the one sort that a rank measure needs."""
    return np.unique(x, return_inverse=True)[1]


def centred_ranks(dense: Ints, weights: Array) -> Array:
    """The weight below each row and half of that tied with it, less half of all the weight."""
    tied = np.bincount(dense, weights)
    reached = np.cumsum(tied)
    return (reached - tied / 2 - reached[-1] / 2)[dense]


def ratio(numerator: Floats, denominator: Floats) -> float:
    return float(numerator / denominator) if denominator > 0 else math.nan


def spearman(estimated: Array, realised: Array) -> float:
    """The correlation of the ranks. It is NaN if either side is constant."""
    a, b = (centred_ranks(dense_ranks(x), np.ones(len(x))) for x in (estimated, realised))
    return ratio(a @ b, math.sqrt((a @ a) * (b @ b)))


def loss_capture(estimated: Array, realised: Array, exposure: Array | None = None) -> float:
    """(model area − ½) / (ideal area − ½) of `capture_curve`. It is NaN if the realised LGDs are all equal.

    An area less ½ is Σ loss × centred rank, over totals that cancel in the ratio.
    """
    weights = np.ones(len(realised)) if exposure is None else exposure
    model, ideal = ((weights * realised) @ centred_ranks(dense_ranks(x), weights) for x in (estimated, realised))
    return ratio(model, ideal)


def capture_curve(estimated: Array, realised: Array, loan_shares: Array) -> Array:
    """The share of the summed LGD that lies in each of these shares of the loans, from the highest estimate down."""
    dense = dense_ranks(-estimated)
    loans, losses = (np.append(0, np.cumsum(np.bincount(dense, weights))) for weights in (None, realised))
    return np.interp(loan_shares, loans / loans[-1], losses) * ratio(1, losses[-1])
