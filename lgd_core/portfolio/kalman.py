"""The two extended Kalman filters of Engel (2008), section 4.4. Each pass tries many parameters at once."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lgd_core.domains import Array, Floats
from lgd_core.errors import FitError, LgdError
from lgd_core.portfolio.asset_filter import Readings, fit_assets, tells_assets
from lgd_core.portfolio.curves import Curves, bond_yield, cash_flows
from lgd_core.portfolio.first_passage import legs
from lgd_core.portfolio.search import maximise, root

Tuning = Literal["textbook", "engel"]
MATURITIES = np.array([1.0, 3.0, 5.0, 10.0])
LOWEST_VOL, HIGHEST_VOL = 0.02, 0.8
_FIRST_NOISE = 1e-4 * np.eye(4)
_LEAST_NOISE = 1e-8 * np.eye(4)
_NUDGE = 1e-5
_LOW = np.array([-0.5, math.log(LOWEST_VOL), 0.0])
_HIGH = np.array([0.5, math.log(HIGHEST_VOL), 0.99])


@dataclass(frozen=True)
class Spreads:
    """A class's par bonds of 1, 3, 5 and 10 years, over a flat riskless rate."""

    days: Array
    coupons: Array
    rate: float
    recovery: float

    @classmethod
    def of(cls, own: Curves, riskless: Curves, rate: float, recovery: float) -> Spreads:
        years = np.arange(1.0, 11)
        discount = np.exp(-(rate + own.rates(own.days, years) - riskless.rates(own.days, years)) * years)
        return cls(own.days, ((1 - discount) / discount.cumsum(axis=1))[:, MATURITIES.astype(int) - 1], rate, recovery)

    @property
    def observed(self) -> Array:
        return np.log1p(self.coupons) - self.rate

    @property
    def steps(self) -> Array:
        return np.diff(self.days) / 365

    def modelled(self, week: int | slice, x: Array, vol: Floats) -> Array:
        """h, the measurement function. The maturities run along the last axis."""
        price = legs(x, MATURITIES, self.rate, vol).value(self.coupons[week], self.recovery)
        return bond_yield(np.maximum(price, 1e-6), *cash_flows(MATURITIES, self.coupons[week]), steps=3) - self.rate

    def linearised(self, week: int | slice, x: Array, vol: Floats) -> tuple[Array, Array]:
        """h and dh/dx."""
        at, beside = self.modelled(week, np.array([x, x + _NUDGE]), vol)
        return at, (beside - at) / _NUDGE


@dataclass(frozen=True)
class Factor:
    """Stage 1."""

    drift: float
    vol: float
    drift_error: float
    vol_error: float
    x: Array
    """The filtered ln(X / K)."""
    shocks: Array
    """Its standardised changes."""
    error: float
    """The root mean square of the fitted spreads' errors."""


def _start(spreads: Spreads, vol: Array) -> Array:
    """The least-squares fit to the first week."""
    low, high = 0.01 * vol, 15 * vol
    for _ in range(5):
        trials = np.linspace(low, high, 13)
        errors = ((spreads.modelled(0, trials[..., None], vol[:, None]) - spreads.observed[0]) ** 2).sum(axis=-1)
        best, reach = trials[errors.argmin(axis=0), np.arange(len(vol))], (high - low) / 12
        low, high = np.maximum(best - reach, 0.01 * vol), best + reach
    return best


def _filter_factor(spreads: Spreads, points: Array, noise: Array) -> tuple[Array, Array, Array]:
    """By week and point: the log likelihood, ln X, and the errors after the update.

    The state is one number, so the update is written with Ω⁻¹, and no matrix is inverted in the loop.
    """
    mu, sigma = points[:, 0], np.exp(points[:, 1])
    precision, constant = np.linalg.inv(noise), 4 * math.log(2 * math.pi) + np.linalg.slogdet(noise)[1]
    vols, of_point = np.unique(sigma, return_inverse=True)
    state, observed = np.exp(_start(spreads, vols))[of_point], spreads.observed
    variance = state**2 * np.expm1(sigma**2 * spreads.steps[0])
    likelihoods, path, errors = [], [state], []
    for week, step in enumerate(spreads.steps, 1):
        state = np.maximum(state * np.exp(mu * step), 1 + 1e-4)
        variance = np.exp(2 * mu * step) * variance + state**2 * np.expm1(sigma**2 * step)
        h, slope = spreads.linearised(week, np.log(state)[:, None], sigma[:, None])
        j, v = slope / state[:, None], observed[week] - h
        weighted = j @ precision
        gain, pull = 1 + variance * (weighted * j).sum(axis=1), (weighted * v).sum(axis=1)
        variance = variance / gain
        state = np.maximum(state + variance * pull, 1 + 1e-4)
        likelihoods.append(-(constant + np.log(gain) + (v @ precision * v).sum(axis=1) - variance * pull**2) / 2)
        path.append(state)
        errors.append(v - j * (variance * pull)[:, None])
    return np.array(likelihoods), np.log(path), np.array(errors)


def _noise(errors: Array) -> Array:
    return errors.T @ errors / len(errors) + _LEAST_NOISE


def fit_factor(spreads: Spreads) -> Factor:
    """Ω starts at 0.0001 × I, and is then the second moment of the last run's errors. The standard errors are BHHH's."""
    point, noise = np.array([0.0, math.log(0.15)]), _FIRST_NOISE
    for reach, refinements in ((1.0, 2), (0.3, 2), (0.1, 3)):
        used = noise

        def score(points: Array, noise: Array = used) -> Array:
            return _filter_factor(spreads, points, noise)[0].sum(axis=0)

        point = maximise(score, point, reach * np.array([0.4, 1.0]), _LOW[:2], _HIGH[:2], refinements)
        around = point + 1e-3 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
        likelihoods, path, errors = _filter_factor(spreads, around, used)
        noise = _noise(errors[:, 0])
    scores = (likelihoods[:, 1:3] - likelihoods[:, 3:]) / 2e-3
    drift_error, log_vol_error = np.sqrt(np.abs(np.diag(np.linalg.pinv(scores.T @ scores))))
    drift, vol, x = float(point[0]), math.exp(point[1]), path[:, 0]
    # The error of linearising inflates the scores, so BHHH can claim more than a path seen without noise would tell.
    drift_error = max(drift_error, vol / math.sqrt(spreads.steps.sum()))
    shocks = (np.diff(x) - (drift - vol**2 / 2) * spreads.steps) / (vol * np.sqrt(spreads.steps))
    return Factor(drift, vol, drift_error, vol * log_vol_error, x, shocks, math.sqrt((errors[:, 0] ** 2).mean()))


def obligor_spreads(spreads: Spreads, mean: Array, sd: Array, rng: np.random.Generator) -> Array:
    """One lognormal series for each maturity, whose residual changes as the class's bonds' do (eq. 4.40)."""
    observed = spreads.observed
    series = np.maximum(observed, 1e-5)
    for week in range(1, len(series)):
        centre = np.maximum(observed[week] + series[week - 1] - observed[week - 1] + mean[week - 1], 1e-5)
        variance = np.log1p((sd[week - 1] / centre) ** 2)
        series[week] = rng.lognormal(np.log(centre) - variance / 2, np.sqrt(variance))
    return series


def _filter_obligors(
    spreads: Spreads, series: Array, shocks: Array, points: Array, noise: Array
) -> tuple[Array, Array, Array]:
    """For each point: the log likelihood, the last ln V, and the errors by week."""
    mu, sigma, beta = points[:, :1], np.exp(points[:, 1:2]), points[:, 2:]
    x = root(lambda x: series[0] - spreads.modelled(0, x, sigma), 0.01 * sigma, 15 * sigma, 16)
    identity = np.eye(4)
    variance, likelihood, errors = np.tile(identity, (len(points), 1, 1)), np.zeros(len(points)), []
    for week, step in enumerate(spreads.steps, 1):
        x = np.maximum(x + (mu - sigma**2 / 2) * step + sigma * math.sqrt(step) * beta * shocks[week - 1], 1e-4)
        own = sigma * np.sqrt(step * (1 - beta**2))
        variance = 0.5 * variance + 0.5 * identity
        h, slope = spreads.linearised(week, x, sigma)
        j, v = slope * own, series[week] - h
        across = variance * j[:, None, :]
        covariance = j[:, :, None] * across + noise
        inverse = np.linalg.inv(covariance)
        gain = across @ inverse
        change = np.einsum("pij,pj->pi", gain, v)
        x, variance = np.maximum(x + own * change, 1e-4), variance - gain @ across.transpose(0, 2, 1)
        likelihood -= (np.linalg.slogdet(covariance)[1] + np.einsum("pi,pij,pj->p", v, inverse, v)) / 2
        errors.append(v - j * change)
    return likelihood, x, np.array(errors)


def fit_obligors(
    spreads: Spreads, series: Array, factor: Factor, tuning: Tuning = "textbook"
) -> tuple[float, float, float, Array]:
    """Stage 2, for one obligor at each maturity: the drift, the volatility, the loading and the last ln V.

    `textbook` predicts P⁻ = P + I, and estimates the noise with the other parameters. `engel` is the source's
    P⁻ = (P + I) / 2, with the noise taken from a first run's errors. It does not recover known parameters.
    """
    if tuning == "engel":
        return _fit_as_engel(spreads, series, factor)
    if tuning != "textbook":
        raise LgdError(f'tuning is "{tuning}", but must be textbook or engel.')
    weeks = slice(None)
    times, flows = cash_flows(MATURITIES, spreads.coupons)
    price = (flows * np.exp(-(spreads.rate + series[..., None]) * times)).sum(axis=-1)
    seen = tells_assets(series, price, spreads.recovery)

    def readings(vol: float) -> Readings:
        x = root(lambda x: series - spreads.modelled(weeks, x, vol), 0 * series, 15 * vol, 12)
        slope = np.maximum(-spreads.linearised(weeks, x, vol)[1], 1e-12)
        return Readings(np.where(seen, x, np.nan), slope, seen & (seen.cumsum(axis=0) == 1))

    if (seen.sum(axis=0) < 2).all():
        raise FitError(
            "The filter needs a series with two dates on which the spread is above 2 bp and the price above the recovery"
        )
    found = fit_assets(readings, spreads.steps, (LOWEST_VOL, HIGHEST_VOL), factor.shocks)
    return found.drift, found.vol, math.sqrt(found.correlation), found.x[-1]


def _fit_as_engel(spreads: Spreads, series: Array, factor: Factor) -> tuple[float, float, float, Array]:
    point, noise = np.array([0.0, math.log(factor.vol), 0.5]), _FIRST_NOISE
    for reach, refinements in ((1.0, 2), (0.5, 3)):

        def score(points: Array, noise: Array = noise) -> Array:
            return _filter_obligors(spreads, series, factor.shocks, points, noise)[0]

        point = maximise(score, point, reach * np.array([0.2, 0.8, 0.4]), _LOW, _HIGH, refinements)
        _, x, errors = _filter_obligors(spreads, series, factor.shocks, point[None], noise)
        noise = _noise(errors[:, 0])
    return float(point[0]), math.exp(point[1]), float(point[2]), x[0]
