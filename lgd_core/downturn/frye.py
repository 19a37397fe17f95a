"""One latent factor behind both defaults and recoveries (Frye 2000; Wirenhammar 2010, section 5.3).

Asset A = p·X + √(1 − p²)·ε, with default when A < Φ⁻¹(PD). Recovery R = μ + σ·q·X + σ·√(1 − q²)·Z.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from lgd_core.domains import Array
from lgd_core.errors import FitError

MIN_YEARS = 5
_P_RANGE = (0.002, 0.98)


@dataclass(frozen=True)
class Frye:
    p: float
    q: float
    sigma: float
    mu: Array
    """By pool. NaN for one with no recoveries."""
    p_error: float
    q_error: float
    sigma_error: float
    mu_error: Array
    pd: Array
    factor: Array
    """The implied X of each year. Low is bad."""
    covariance: Array
    """Of the μs and σ·q."""

    def downturn_lgd(self, x: float) -> Array:
        return 1 - (self.mu + self.sigma * self.q * x)

    def downturn_error(self, x: float) -> Array:
        c = self.covariance
        return np.sqrt(np.maximum(np.diag(c)[:-1] + 2 * x * c[-1, :-1] + x * x * c[-1, -1], 0))


def _log_phi(x: Array) -> Array:
    return -x * x / 2 - math.log(2 * math.pi) / 2


def _fit_defaults(rates: Array, obligors: Array) -> tuple[float, float, Array, Array]:
    """p, its standard error, the pools' PDs and the yearly factor.

    A year with no defaults says only that its rate was below a bound: half the lowest rate of the other years.
    """
    present = obligors > 0
    rates = np.where(present, rates, 0.0)
    pd = rates.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    share = obligors / obligors.sum(axis=1, keepdims=True)
    observed = (share * rates).sum(axis=1)
    none = observed == 0
    if (~none).sum() < MIN_YEARS:
        raise FitError(f"It needs {MIN_YEARS} years with defaults, and has {(~none).sum()}.")
    if np.ptp(observed) < 1e-9 or rates.max() >= 1:
        raise FitError("It needs default rates that vary from year to year, and are below 100%.")
    observed = np.where(none, observed[~none].min() / 2, observed)
    share, threshold = share[:, pd > 0], ndtri(pd[pd > 0])
    if (observed >= share.sum(axis=1)).any():
        raise FitError("It needs, in every year, obligors in a pool that has had defaults.")

    def implied(p: float) -> Array:
        """X = g⁻¹(rate), by bisection between the roots that each pool would give alone."""
        root = math.sqrt(1 - p * p)
        level = root * ndtri(observed / share.sum(axis=1))
        low, high = (threshold.min() - level) / p, (threshold.max() - level) / p
        for _ in range(55 if len(threshold) > 1 else 0):
            middle = (low + high) / 2
            above = (share * ndtr((threshold - p * middle[:, None]) / root)).sum(axis=1) > observed
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return (low + high) / 2

    def minus_log_likelihood(p: float) -> float:
        x, root = implied(p), math.sqrt(1 - p * p)
        log_slope = math.log(p / root) + logsumexp(_log_phi((threshold - p * x[:, None]) / root), axis=1, b=share)
        return -float(np.where(none, log_ndtr(-x), _log_phi(x) - log_slope).sum())

    p = float(minimize_scalar(minus_log_likelihood, bounds=_P_RANGE, method="bounded", options={"xatol": 1e-10}).x)
    step = p * 1e-3
    curvature = np.diff([minus_log_likelihood(p + n * step) for n in (-1, 0, 1)], 2)[0] / step**2
    if not (_P_RANGE[0] * 1.01 < p < _P_RANGE[1] * 0.999 and curvature > 0):
        raise FitError("It needs default rates that the economy can explain: these vary too little or too much.")
    x = implied(p)
    x[none] = np.exp(_log_phi(x[none]) - log_ndtr(-x[none]))  # the mean of X beyond the bound
    return p, 1 / math.sqrt(curvature), pd, x


def fit_frye(
    rates: Array, recoveries: Array, counts: Array, obligors: Array | None = None, within: float | None = None
) -> Frye:
    """Each table has a row for each year and a column for each pool. `obligors` has the shape of `rates`.

    The rates may be in fewer pools than the recoveries. `within` is the sum of the squared distances of single
    recoveries from their means, where those are known.
    """
    p, p_error, pd, factor = _fit_defaults(rates, np.ones(rates.shape) if obligors is None else obligors)
    year, pool = np.nonzero((counts > 0) & ~np.isnan(recoveries))
    pools = recoveries.shape[1]
    seen = np.isin(np.arange(pools), pool)
    cells, parameters = len(year), int(seen.sum()) + 1
    if len(set(year.tolist())) < MIN_YEARS or cells <= parameters:
        raise FitError(
            f"It needs {MIN_YEARS} years with recoveries and default rates, and has {len(set(year.tolist()))}."
        )

    # A mean of N recoveries has variance σ²(1 − q²) / N, so the likelihood's maximum is weighted least squares.
    root = np.sqrt(counts[year, pool])
    x, y = np.column_stack([np.eye(pools)[pool], factor[year]]) * root[:, None], recoveries[year, pool] * root
    if np.linalg.matrix_rank(x) < parameters:
        raise FitError("It needs default rates that vary over the years that have recoveries.")
    inverse = np.linalg.pinv(x.T @ x)
    beta = inverse @ x.T @ y
    between = float(np.sum((y - x @ beta) ** 2))
    size = cells if within is None else float(root @ root)
    slope, own = float(beta[-1]), (between + (within or 0.0)) / size
    sigma = math.sqrt(slope * slope + own)
    if sigma < 1e-9:
        raise FitError("It needs recoveries that vary.")
    # Years can differ by more than single recoveries explain, and then that wider scatter sets the errors.
    covariance = inverse * max(own, between / (cells - parameters))
    # The factor is standardised on T years, which leaves its mean with variance 1 / T and its scale with 1 / 2T.
    covariance[:-1, :-1] += slope**2 / len(factor)
    covariance[-1, -1] += slope**2 / (2 * len(factor))
    slope_variance, own_variance = covariance[-1, -1], 2 * own * own / size
    variances = np.abs(np.diag(covariance)[:-1])
    return Frye(
        p,
        slope / sigma,
        sigma,
        np.where(seen, beta[:-1], np.nan),
        p_error,
        math.sqrt(own**2 * slope_variance + slope**2 / 4 * own_variance) / sigma**3,
        math.sqrt(slope**2 * slope_variance + own_variance / 4) / sigma,
        np.where(seen, np.sqrt(variances), np.nan),
        pd,
        factor,
        covariance,
    )
