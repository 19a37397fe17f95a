"""From bond prices to the correlation matrix that a simulation takes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, get_args

import numpy as np

from lgd_core.domains import Array
from lgd_core.errors import FitError, LgdError
from lgd_core.labels import the_setting
from lgd_core.portfolio import kalman
from lgd_core.portfolio.correlations import Correlations, nearest_valid
from lgd_core.portfolio.curves import FEWEST_BONDS, Curves, Quotes, bond_yield, cash_flows, fit_curves
from lgd_core.portfolio.first_passage import passage
from lgd_core.portfolio.issuers import (
    FEWEST_CHANGES,
    Issuers,
    filter_issuers,
    fit_issuers,
    mean_correlation,
    successive,
)

Method = Literal["issuer_returns", "kalman", "kalman_engel"]
FEWEST_DATES = 26
_JUMP = 5


@dataclass(frozen=True)
class ClassEstimate:
    curves: Curves
    factor: kalman.Factor
    drift: float
    vol: float
    loading: float
    correlation_error: float
    implied_pd: float
    """The median real-world PD over one year."""
    issuers: Issuers | None


@dataclass(frozen=True)
class Estimate:
    riskless: Curves
    rate: float
    classes: Mapping[str, ClassEstimate]
    factor_correlations: Array
    warnings: tuple[str, ...]

    @property
    def correlations(self) -> Correlations:
        loadings = np.array([own.loading for own in self.classes.values()])
        return Correlations.of_factors(list(self.classes), loadings, self.factor_correlations)


def estimate(
    government: Quotes,
    classes: Mapping[str, Quotes],
    recovery: float = 0.5,
    method: Method = "issuer_returns",
    seed: int = 1,
    progress: Callable[[str], None] = lambda step: None,
) -> Estimate:
    """A class that has too little data is left out, with a warning.

    `kalman` filters the issuers' own spreads. `kalman_engel` is the source's second stage, which filters spreads that
    it draws about the class's curve. It alone uses the seed, and it does not recover known correlations.
    """
    if method not in get_args(Method):
        raise LgdError(f'method is "{method}", but must be one of {", ".join(get_args(Method))}.')
    riskless = fit_curves(government)
    _check_dates(riskless, "The riskless class")
    rate = float(riskless.rates(riskless.days[:1], np.array([10.0]))[0, 0])
    if not -0.05 < rate < 0.5:
        raise FitError(f"The riskless bonds give a ten-year rate of {rate:.1%}. Prices must be per 100 of face")
    found, warnings = {}, []
    for name, quotes in classes.items():
        progress(f"Estimating class {name}")
        try:
            with np.errstate(all="ignore"):
                own = _estimate_class(quotes, riskless, rate, recovery, method, np.random.default_rng(seed))
        except (FitError, np.linalg.LinAlgError) as error:
            warnings.append(
                f"Class {name} is not estimated from its bonds: {error}. Add prices for it, or give its correlation "
                "on the Correlations sheet."
            )
            continue
        found[name] = own
        if not all(1.02 * kalman.LOWEST_VOL < vol < 0.98 * kalman.HIGHEST_VOL for vol in (own.vol, own.factor.vol)):
            warnings.append(
                f"A volatility of class {name} is at the end of its range, so the model fits it badly. "
                "Check its prices, or give its correlation on the Correlations sheet."
            )
        if own.issuers and (jumps := int((np.abs(own.issuers.shocks) > _JUMP).sum())):
            warnings.append(
                f"In class {name}, {jumps:,} of the issuers' returns exceed {_JUMP} standard deviations, which distorts its estimates. Check the prices, whether they are clean or dirty, and that coupons are yearly."
            )
        if own.issuers and own.issuers.unused:
            warnings.append(
                f"In class {name}, {own.issuers.unused:,} of {len(quotes.day):,} prices count for the curves only. "
                "A spread under 2 basis points, or a price near the recovery or below it, says nothing of the "
                f"issuer's assets. Check those prices, and {the_setting('bond_recovery')}."
            )
    if not found:
        raise FitError(" ".join(warnings).rstrip(".") or "There are only riskless bonds")
    matrix = np.eye(len(found))
    for (i, a), (j, b) in combinations(enumerate(found), 2):
        matrix[i, j] = matrix[j, i] = _factor_correlation(found[a], found[b])
        if np.isnan(matrix[i, j]):
            raise FitError(f"Classes {a} and {b} need changes of price on at least {FEWEST_CHANGES} common dates")
    valid = nearest_valid(matrix)
    if (moved := np.abs(valid - matrix).max()) > 0.01:
        warnings.append(
            "The estimated correlations between classes could not all hold at once, and were moved by up to "
            f"{moved:.2f}. Give prices for all classes over the same dates."
        )
    return Estimate(riskless, rate, found, valid, tuple(warnings))


def _check_dates(curves: Curves, subject: str) -> None:
    if len(curves.days) < FEWEST_DATES:
        raise FitError(
            f"{subject} needs {FEWEST_DATES} dates with at least {FEWEST_BONDS} bonds on each, and has {len(curves.days)}"
        )


def _estimate_class(
    quotes: Quotes, riskless: Curves, rate: float, recovery: float, method: Method, rng: np.random.Generator
) -> ClassEstimate:
    curves = fit_curves(quotes, riskless)
    _check_dates(curves, "it")
    quotes = quotes.take(np.isin(quotes.day, curves.days))
    spreads = kalman.Spreads.of(curves, riskless, rate, recovery)
    if not np.isfinite(spreads.observed).all() or np.ptp(spreads.observed, axis=0).max() < 1e-6:
        raise FitError("its spreads do not move, or its curves give no par coupon")
    factor = kalman.fit_factor(spreads)
    issuers, error = None, math.nan
    if method == "kalman_engel":
        series = kalman.obligor_spreads(spreads, *_residual_changes(quotes, curves), rng)
        drift, vol, loading, x = kalman.fit_obligors(spreads, series, factor, "engel")
    else:
        if method == "kalman":
            issuers, filtered = filter_issuers(quotes, riskless, rate, recovery)
        else:
            issuers, filtered = fit_issuers(quotes, riskless, rate, recovery), None
        within, error = mean_correlation(issuers, issuers)
        if filtered and 0 < within < 0.99:
            within, error = filtered.correlation, filtered.correlation_error
        if not 0 < within < 0.99:
            raise FitError(
                f"it needs two issuers with changes of price on {FEWEST_CHANGES} common dates"
                if math.isnan(within)
                else f"its issuers' correlation comes out at {within:.1%}, where the model needs one above 0 and below 99%"
            )
        drift, vol, loading, x = issuers.drift, issuers.vol, math.sqrt(within), issuers.x
    return ClassEstimate(
        curves, factor, drift, vol, loading, error, float(passage(np.median(x), 1.0, drift, vol)), issuers
    )


def _residual_changes(quotes: Quotes, curves: Curves) -> tuple[Array, Array]:
    """For each step, the mean and the standard deviation over the bonds of the change in yield about the curve."""
    residual = bond_yield(quotes.price, *cash_flows(quotes.years, quotes.coupon)) - curves.yields(quotes)
    before, after = successive(quotes, curves.days)
    step, change = np.searchsorted(curves.days, quotes.day[before]), residual[after] - residual[before]
    count = np.bincount(step, minlength=len(curves.days) - 1)
    mean = np.bincount(step, change, len(count)) / np.maximum(count, 1)
    return mean, np.sqrt(np.bincount(step, (change - mean[step]) ** 2, len(count)) / np.maximum(count - 1, 1))


def _factor_correlation(a: ClassEstimate, b: ClassEstimate) -> float:
    if a.issuers and b.issuers:
        # Noise lowers all three alike, so their ratio needs no filter.
        of_a, of_b = (math.sqrt(mean_correlation(own, own)[0]) for own in (a.issuers, b.issuers))
        return mean_correlation(a.issuers, b.issuers)[0] / (of_a * of_b)
    _, in_a, in_b = np.intersect1d(a.curves.days[1:], b.curves.days[1:], return_indices=True)
    if len(in_a) < FEWEST_CHANGES:
        return math.nan
    return float(np.corrcoef(a.factor.shocks[in_a], b.factor.shocks[in_b])[0, 1])
