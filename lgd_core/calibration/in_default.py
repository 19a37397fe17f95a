"""ELBE by grade and time in default."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from lgd_core.calibration.cycle import along_ltv
from lgd_core.calibration.grading import borrowing, in_order, means, shifted
from lgd_core.calibration.scale import log_odds, moved
from lgd_core.defaults.loss import YEAR
from lgd_core.defaults.workout import elbe_curve
from lgd_core.domains import Array, Ints
from lgd_core.downturn.methods import Evidence
from lgd_core.downturn.pool import Pool


@dataclass(frozen=True)
class AtDefault:
    """What a model that follows the cycle said of each case on its day of default."""

    fitted: Array
    dltv: Array
    below_peak: Array
    log_prices: pd.Series | None
    """By quarter."""
    rate: float
    """At which a balance grows in default, unless there are cash flows."""

    def after(self, years: int, pool: Pool, evidence: Evidence) -> Array:
        """The pool's fitted scores so much later, at the balance and the house prices of that day."""
        rows, quarter = pool.cases, pool.losses.quarter
        change = np.full(len(rows), years * math.log1p(self.rate))
        if evidence.worked and (balance := evidence.worked.workouts.balance) is not None:
            owed = np.maximum(balance[rows, years], 1e-3)
            change = np.log(owed)
        if (prices := self.log_prices) is not None:
            first, last = (np.interp(quarter + 4 * own, prices.index, prices) for own in (0, years))
            change -= last - first
        return along_ltv(self.fitted[rows], self.dltv[rows], self.below_peak[rows], change * (years > 0))


def elbe_scores(pool: Pool, evidence: Evidence, place: Ints, elbe: Array, centre: Array, cases: AtDefault) -> Array:
    """By grade and year in default: the fitted score at which a loan gets the long-run `elbe`.

    It is such that the cases behind that figure, each at the score of its own day, get the figure on average.
    """
    age = np.nan_to_num(evidence.course.age[pool.cases], posinf=0) if evidence.course else np.zeros(len(place))
    found = [log_odds(centre)]
    for year in range(elbe.shape[1]):
        odds = log_odds(cases.after(year, pool, evidence))
        alive = ((age > year * YEAR) | (year == 0)) & ~np.isnan(odds)
        own = [odds[alive & (place == grade)] for grade in range(len(elbe))]
        pivots, counts = (
            np.array(list(map(_pivot, own, elbe[:, year], strict=True))),
            np.array(list(map(len, own)), float),
        )
        step = np.average(np.nan_to_num(pivots - found[-1]), weights=counts) if counts.any() else 0.0
        found.append(borrowing(pivots, counts, found[-1] + step, pool.settings.min_defaults))
    return expit(np.column_stack(found[1:]))


def _pivot(odds: Array, elbe: float) -> float:
    if not len(odds) or np.ptp(odds) < 1e-9:
        return float(odds[0]) if len(odds) else math.nan
    level = np.clip([elbe], 0.001, 0.999)
    return float(brentq(lambda pivot: moved(level, odds - pivot).mean() - level[0], odds.min(), odds.max()))


def elbe_by_grade(pool: Pool, evidence: Evidence, place: Ints, lgd: Array, long_run: Array) -> tuple[Array, Array]:
    """By grade and whole year in default: the long-run ELBE, and the cases that were in default for so long.

    Thin grades borrow from the segment. A year that too few of the segment's closed cases reached is at least the year before.
    """
    size, least = len(long_run), pool.settings.min_defaults
    own, lasted, ended = _curves(pool, evidence, place, lgd, size)
    elbe = [long_run]
    for year in range(1, own.shape[1]):
        mix = np.where(np.isnan(own[:, year]), 0, lasted[:, year])
        if not mix.any():
            break
        level = float(np.average(np.nan_to_num(own[:, year]), weights=mix))
        found = borrowing(own[:, year], np.minimum(ended[:, year], mix), shifted(elbe[-1], mix, level), least)
        found = in_order(found, np.maximum(mix, 1))
        elbe.append(found if ended[:, year].sum() >= least else np.maximum(found, elbe[-1]))
    return np.column_stack(elbe), lasted[:, : len(elbe)]


def _curves(pool: Pool, evidence: Evidence, place: Ints, lgd: Array, size: int) -> tuple[Array, Array, Array]:
    """Each grade's own ELBE, its cases, and the closed ones among them.

    Without cash flows the balance is taken to grow at the discount rate, so a case's loss is the same share at any date.
    """
    if evidence.course is None:
        return (
            np.zeros((size, 1)),
            np.bincount(place, minlength=size + 1)[:size, None].astype(float),
            np.zeros((size, 1)),
        )
    course = evidence.course.where(pool.cases)
    age = np.where(np.isfinite(course.age), course.age, 0)
    years = range(max(math.ceil(min(course.limit, 30 * YEAR) / YEAR - 0.01), 1))
    alive = [(place < size) & ((age > year * YEAR) | (year == 0)) for year in years]
    own, lasted = np.stack([means(place[rows], lgd[rows], size) for rows in alive], axis=-1)
    ended = np.column_stack([np.bincount(place[rows & ~course.open], minlength=size) for rows in alive]).astype(float)
    if worked := evidence.worked:
        grade, counted = np.full(len(worked.lgd), -1), worked.lgd.copy()
        grade[pool.cases], counted[pool.cases] = place, lgd
        graded = replace(worked.workouts, pool=grade)
        own = np.array([elbe_curve(graded, code, counted).elbe[: len(years)] for code in range(size)])
    return own, lasted, ended
