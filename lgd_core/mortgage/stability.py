"""Whether each driver's effect holds up in other periods and in other samples of the loans.

A driver's contribution keeps its shape, and only its strength is estimated again: 1 is the strength in the model, 0 is no
effect, and below 0 it runs the other way. That serves curves and categories as it does straight lines.
"""

from dataclasses import dataclass

import numpy as np

from lgd_core.dates import as_dates
from lgd_core.domains import Array, Mask
from lgd_core.errors import FitError
from lgd_core.mortgage.estimation import components
from lgd_core.mortgage.fitting import Fit
from lgd_core.regression.estimators import Estimate, Estimator, weighted_gram

PERIODS, RESAMPLES = 4, 500
_BATCHES, _ROWS_PER_EFFECT, _CLEAR = 1000, 10, 2.58


@dataclass(frozen=True)
class Strength:
    part: str
    driver: str
    loans: str
    """Which ones, in words."""
    count: int
    strength: float
    low: float
    high: float
    """The ends of a 90% range."""
    same_way: float = np.nan
    """The share of resamples in which the effect keeps its direction."""
    reversed: bool = False
    """Whether it clearly runs the other way."""


def stability(fit: Fit) -> list[Strength]:
    """On all loans used, the test loans too: for each driver its resamples, then each period of default."""
    sample, found = fit.sample, []
    rng = np.random.default_rng([fit.settings.seed, 2])
    for part, component in components(fit.model.kind, sample, sample.used, fit.settings).items():
        predictor, estimator = fit.model.parts[part], component.estimator
        effects = predictor.effects(fit.pool.data[component.rows])
        # An interaction belongs to both of its drivers, so each gets half.
        totals = {name: effects[name].values for name in predictor.drivers}
        for pair, term in {term.pair: term for term in predictor.products}.items():
            assert term.times
            for name in (term.driver, term.times.driver):
                totals[name] = totals[name] + effects[pair].values / 2
        totals = {name: own - own.mean() for name, own in totals.items() if np.ptp(own) > 0}
        if not totals:
            continue
        x = np.column_stack([np.ones(len(estimator.y)), *totals.values()])
        start = np.append(predictor.total(effects, len(x)).mean(), np.ones(len(totals)))
        if not (whole := _estimate(estimator, x, start)):
            continue
        draws = _resampled(estimator, x, whole, rng)
        by_period = []
        for label, rows in _periods(sample.fields.optional("default_date")[component.rows]):
            varies = np.append(True, np.ptp(x[rows, 1:], axis=0) > 0)
            own = _estimate(estimator.take(rows), x[rows][:, varies], start[varies])
            by_period.append((label, int(rows.sum()), own, varies))
        for i, name in enumerate(totals, 1):
            low, high = np.quantile(draws[:, i], [0.05, 0.95]).tolist()
            resamples, same_way = f"{RESAMPLES} resamples of all", float((draws[:, i] > 0).mean())
            found.append(Strength(part, name, resamples, len(x), float(whole.coefficients[i]), low, high, same_way))
            for label, count, own, varies in by_period:
                j = int(varies[:i].sum())
                value, error = (
                    (own.coefficients[j], np.sqrt(own.covariance[j, j])) if own and varies[i] else (np.nan,) * 2
                )
                ends = value - 1.645 * error, value + 1.645 * error
                found.append(Strength(part, name, label, count, value, *ends, reversed=bool(value < -_CLEAR * error)))
    return found


def _estimate(estimator: Estimator, x: Array, start: Array) -> Estimate | None:
    if len(x) < _ROWS_PER_EFFECT * x.shape[1] or np.linalg.cond(x.T @ x) > 1e14:
        return None
    try:
        return estimator.fit(x, start)
    except FitError, np.linalg.LinAlgError:
        return None


def _resampled(estimator: Estimator, x: Array, whole: Estimate, rng: np.random.Generator) -> Array:
    """A bootstrap in which each resample takes one Newton step from the fit to all (Davidson and MacKinnon 1999)."""
    score, weight = estimator.working(x @ whole.coefficients, whole.scale)
    batch = rng.permutation(len(x)) % _BATCHES
    scores = np.column_stack([np.bincount(batch, score * column) for column in x.T])
    counts = rng.multinomial(len(scores), np.full(len(scores), 1 / len(scores)), RESAMPLES)
    return np.asarray(whole.coefficients + np.linalg.solve(weighted_gram(x, weight), ((counts - 1) @ scores).T).T)


def _periods(day: Array) -> list[tuple[str, Mask]]:
    """Runs of whole months with about as many defaults each."""
    if np.isnan(day).all():
        return []
    month = as_dates(day).astype("datetime64[M]")
    number = np.where(np.isnan(day), np.nan, month.astype(float))
    period = np.searchsorted(np.nanquantile(number, np.arange(1, PERIODS) / PERIODS, method="lower"), number)
    found = [rows for own in range(PERIODS) if (rows := (period == own) & ~np.isnan(day)).any()]
    return [(f"{month[rows].min()} to {month[rows].max()}", rows) for rows in found] if len(found) > 1 else []
