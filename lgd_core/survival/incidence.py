"""The observed cumulative incidence of competing causes."""

import numpy as np

from lgd_core.domains import Array, Ints


def aalen_johansen(time: Array, cause: Ints, at: Array, causes: int) -> Array:
    """For each time in `at`, the share that each cause has taken by then. Cause 0 is censoring.

    The result has a row for each cause from 1, and is NaN past the last time that was observed, unless no case is left.
    """
    times, place = np.unique(time, return_inverse=True)
    counts = np.array([np.bincount(place, weights=cause == k, minlength=len(times)) for k in range(causes + 1)])
    at_risk = np.cumsum(counts.sum(axis=0)[::-1])[::-1]
    surviving = np.cumprod([1.0, *(1 - counts[1:].sum(axis=0) / at_risk)])
    incidence = np.cumsum(np.column_stack([np.zeros(causes), surviving[:-1] * counts[1:] / at_risk]), axis=1)
    return np.where(
        (at > times[-1]) & (surviving[-1] > 0), np.nan, incidence[:, np.searchsorted(times, at, side="right")]
    )
