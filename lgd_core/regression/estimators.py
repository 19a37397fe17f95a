"""Least squares, logit and censored normal regression on a design matrix whose first column is the intercept.

They are written out because backward selection refits one design many times, and a warm start makes each
refit a step or two. The tests hold them to statsmodels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import chdtrc, expit, fdtrc, log_ndtr

from lgd_core.domains import Array, Ints
from lgd_core.errors import FitError


class SeparationError(FitError):
    """The likelihood has no maximum. `direction` is the step along which it keeps rising."""

    def __init__(self, direction: Array) -> None:
        super().__init__("The fit does not converge: the drivers separate the outcomes perfectly.")
        self.direction = direction


@dataclass(frozen=True)
class Estimate:
    coefficients: Array
    covariance: Array
    deviance: float
    """−2 × the log-likelihood, up to a constant that depends on the target alone."""
    scale: float = float("nan")
    residual_df: int | None = None

    def p_value(self, columns: Ints) -> float:
        """Wald test that these coefficients are all zero: F for least squares, chi-square otherwise."""
        b = self.coefficients[columns]
        wald = max(float(b @ np.linalg.solve(self.covariance[np.ix_(columns, columns)], b)), 0.0)
        if self.residual_df is None:
            return float(chdtrc(len(b), wald))
        return float(fdtrc(len(b), self.residual_df, wald / len(b)))


class Estimator(Protocol):
    @property
    def y(self) -> Array: ...

    def one_sided(self) -> Array:
        """Per row, −1 or +1 where its likelihood rises without end as the prediction falls or rises, else 0."""

    def fit(self, x: Array, start: Array | None = None) -> Estimate: ...


def _maximise(
    objective: Callable[[Array], float], slope: Callable[[Array], tuple[Array, Array]], theta: Array
) -> tuple[Array, Array, float]:
    """Newton's method with step halving on a concave function: the maximiser, the information and the maximum."""
    value = objective(theta)
    step = theta
    for _ in range(30):
        gradient, information = slope(theta)
        try:
            step = np.asarray(np.linalg.solve(information, gradient), dtype=float)
        except np.linalg.LinAlgError:
            break
        if np.abs(step).max() < 1e-7:
            return theta + step, information, value
        for _ in range(40):
            trial = objective(theta + step)
            if trial >= value - 1e-10 * abs(value):
                break
            step = step / 2
        theta, value = theta + step, trial
    raise SeparationError(step)


def _weighted_gram(x: Array, weight: Array) -> Array:
    root = x * np.sqrt(weight)[:, None]
    return root.T @ root


@dataclass(frozen=True)
class LeastSquares:
    y: Array

    def one_sided(self) -> Array:
        return np.zeros(len(self.y))

    def fit(self, x: Array, start: Array | None = None) -> Estimate:
        inverse = np.linalg.inv(x.T @ x)
        beta = inverse @ (x.T @ self.y)
        residual = self.y - x @ beta
        n, df = len(x), len(x) - x.shape[1]
        squares = max(float(residual @ residual), 1e-24 * n)  # an exact fit keeps a usable covariance
        return Estimate(beta, inverse * squares / df, n * np.log(squares / n), np.sqrt(squares / df), df)


@dataclass(frozen=True)
class Logit:
    """Logistic regression. With `fractional`, y is a share and the errors are robust (Papke and Wooldridge 1996)."""

    y: Array
    fractional: bool = False

    def one_sided(self) -> Array:
        return (self.y >= 1) * 1.0 - (self.y <= 0)

    def fit(self, x: Array, start: Array | None = None) -> Estimate:
        def log_likelihood(beta: Array) -> float:
            eta = x @ beta
            return float(self.y @ eta - (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))).sum())

        def slope(beta: Array) -> tuple[Array, Array]:
            eta = x @ beta
            p, q = expit(eta), expit(-eta)
            return x.T @ (self.y * q - (1 - self.y) * p), _weighted_gram(x, p * q)

        beta, information, value = _maximise(log_likelihood, slope, np.zeros(x.shape[1]) if start is None else start)
        covariance = np.asarray(np.linalg.inv(information), dtype=float)
        if self.fractional:
            covariance = covariance @ _weighted_gram(x, (self.y - expit(x @ beta)) ** 2) @ covariance
        return Estimate(beta, covariance, -2 * value)


@dataclass(frozen=True)
class CensoredNormal:
    """Normal regression where `side` is +1 if the true value is at least y, −1 if at most y, and 0 if it is y."""

    y: Array
    side: Array

    def one_sided(self) -> Array:
        return self.side

    def fit(self, x: Array, start: Array | None = None) -> Estimate:
        # In (β/σ, 1/σ) the log-likelihood is concave (Olsen 1978).
        exact = self.side == 0
        count = int(exact.sum())
        both = np.column_stack([x, -self.y])
        gram = both[exact].T @ both[exact]
        bounds = both[~exact] * self.side[~exact, None]

        def log_likelihood(theta: Array) -> float:
            if theta[-1] <= 0:
                return -np.inf
            return float(count * np.log(theta[-1]) - theta @ gram @ theta / 2 + log_ndtr(bounds @ theta).sum())

        def slope(theta: Array) -> tuple[Array, Array]:
            z = bounds @ theta
            mills = np.exp(-0.5 * z * z - log_ndtr(z)) / np.sqrt(2 * np.pi)
            gradient = bounds.T @ mills - gram @ theta
            information = gram + _weighted_gram(bounds, np.maximum(mills * (mills + z), 0))
            gradient[-1] += count / theta[-1]
            information[-1, -1] += count / theta[-1] ** 2
            return gradient, information

        rough = LeastSquares(self.y).fit(x)
        first = np.append(rough.coefficients if start is None else start, 1.0) / max(rough.scale, 1e-3)
        try:
            theta, information, value = _maximise(log_likelihood, slope, first)
        except SeparationError as error:
            raise SeparationError(error.direction[:-1]) from None
        sigma = 1 / theta[-1]
        beta = theta[:-1] * sigma
        jacobian = sigma * np.column_stack([np.eye(len(beta)), -beta])
        return Estimate(beta, jacobian @ np.linalg.inv(information) @ jacobian.T, -2 * value, sigma)
