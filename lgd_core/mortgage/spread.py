"""The haircut's standard deviation as a line in years on book (Leow 2010, table A6)."""

import numpy as np
from scipy.special import stdtr

from lgd_core.domains import Array
from lgd_core.regression.selection import Coefficient, Regression
from lgd_core.regression.terms import INTERCEPT, Shape, Term

_BIN_YEARS = 0.5
_SMALLEST_BIN = 20
_FEWEST_BINS = 4


def constant_spread(sd: float, rows: int) -> Regression:
    return Regression((Coefficient(Term(INTERCEPT, Shape.constant, sd)),), (), rows)


def fit_spread(years: Array, haircut: Array) -> tuple[Regression, float]:
    """The line, and the floor that keeps it positive: half the smallest bin's standard deviation.

    Thin six-month bins join the next, bins weigh by their size, and the line is flat outside the fitted range.
    """
    known = ~np.isnan(years)
    order = np.argsort(years[known], kind="stable")
    x, h = years[known][order], haircut[known][order]
    cuts = [0]
    for cut in np.flatnonzero(np.diff(x // _BIN_YEARS)) + 1:
        if cut - cuts[-1] >= _SMALLEST_BIN and len(x) - cut >= _SMALLEST_BIN:
            cuts.append(int(cut))
    if len(cuts) < _FEWEST_BINS:
        return constant_spread(float(haircut.std(ddof=1)), len(haircut)), 0.0
    middle = np.array([part.mean() for part in np.split(x, cuts[1:])])
    sd = np.array([part.std(ddof=1) for part in np.split(h, cuts[1:])])
    size = np.diff([*cuts, len(x)])
    (slope, intercept), covariance = np.polyfit(middle, sd, 1, w=np.sqrt(size - 1), cov=True)
    errors = np.sqrt(np.diag(covariance))
    p_values = 2 * stdtr(len(cuts) - 2, -np.abs([slope, intercept]) / np.maximum(errors, 1e-30))
    median = float(np.median(x))
    terms = (
        Coefficient(Term(INTERCEPT, Shape.constant, float(intercept)), float(errors[1]), float(p_values[1])),
        Coefficient(
            Term("years_on_book", Shape.linear, float(slope), lower=float(x[0]), upper=float(x[-1])),
            float(errors[0]),
            float(p_values[0]),
            1.0,
        ),
        Coefficient(
            Term("years_on_book", Shape.blank, float(slope * median), note=f"as the training median, {median:.6g}")
        ),
    )
    return Regression(terms, (), len(x)), float(sd.min() / 2)
