"""A pool's realised LGDs: its long-run averages, and the simple benchmarks (Wirenhammar 2010, section 3.9)."""

from dataclasses import dataclass

import numpy as np

from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import FitError

_MOST_DRAWS = 2000
_HANDFUL = 5


def quarter_of(day: Array) -> Ints:
    """Quarters are numbered as 4 × year + (0 to 3)."""
    return np.asarray(day).astype("datetime64[D]").astype("datetime64[M]").astype(np.intp) // 3 + 4 * 1970


def quarter_name(quarter: int) -> str:
    return f"{quarter // 4} Q{quarter % 4 + 1}"


@dataclass(frozen=True)
class Periods:
    """The periods that have a default."""

    period: Ints
    count: Array
    mean: Array
    exposure_weighted: Array

    def telling(self, least: int) -> Mask:
        """Those with more than a handful of defaults: `least`, or in a small pool half of the usual number."""
        return self.count >= min(least, max(float(np.median(self.count)) / 2, _HANDFUL + 1))


@dataclass(frozen=True)
class Losses:
    quarter: Ints
    lgd: Array
    """Floored at 0."""
    exposure: Array
    cured: Mask

    def __len__(self) -> int:
        return len(self.lgd)

    def where(self, rows: Mask) -> Losses:
        return Losses(self.quarter[rows], self.lgd[rows], self.exposure[rows], self.cured[rows])

    def _by(self, label: Ints) -> Periods:
        period, code, count = np.unique(label, return_inverse=True, return_counts=True)
        weighted = np.bincount(code, self.lgd * self.exposure) / np.bincount(code, self.exposure)
        return Periods(period, count.astype(float), np.bincount(code, self.lgd) / count, weighted)

    def by_year(self) -> Periods:
        return self._by(self.quarter // 4)

    def by_quarter(self) -> Periods:
        return self._by(self.quarter)

    @property
    def default_weighted(self) -> float:
        """The long-run average of EBA/GL/2017/16, paragraph 150."""
        return float(self.lgd.mean())

    @property
    def exposure_weighted(self) -> float:
        return float(np.average(self.lgd, weights=self.exposure))

    @property
    def year_weighted(self) -> float:
        return float(self.by_year().mean.mean())


def worst_years(losses: Losses, worst: int, last: int, least: int = 0) -> tuple[float, list[int]]:
    """The mean of the `worst` highest yearly means among the `last` calendar years, and those years.

    Years that are thin by the measure `least` are passed over, if enough others remain.
    """
    years = losses.by_year()
    recent = np.flatnonzero(years.period > years.period[-1] - last)
    if len(recent) <= worst:
        raise FitError(f"It needs defaults in more than {worst} of the last {last} years, and has {len(recent)}.")
    if len(telling := recent[years.telling(least)[recent]]) >= worst:
        recent = telling
    chosen = recent[np.argsort(-years.mean[recent], kind="stable")[:worst]]
    return float(years.mean[chosen].mean()), sorted(years.period[chosen].tolist())


def bootstrap_means(values: Array, runs: int, seed: int, weights: Array | None = None) -> Array:
    """Means of resamples. Those of a large sample are drawn smaller, and their spread is scaled by √(m / n)."""
    order = np.argsort(values, kind="stable")  # so that the order of the rows does not count
    values, size = values[order], min(len(values), _MOST_DRAWS)
    p = None if weights is None else weights[order] / weights.sum()
    rng, centre = np.random.default_rng(seed), np.average(values, weights=p)
    means = np.concatenate(
        [rng.choice(values, (min(200, runs - done), size), p=p).mean(axis=1) for done in range(0, runs, 200)]
    )
    return centre + (means - centre) * np.sqrt(size / len(values))


def tilted_bootstrap(lgd: Array, tilt: float, runs: int, seed: int) -> tuple[float, float]:
    """The mean and its standard error when each default is drawn with weight 1 + tilt × its percentile of LGD."""
    ordered = np.sort(lgd)
    percentile = (np.searchsorted(ordered, lgd, "left") + np.searchsorted(ordered, lgd, "right")) / (2 * len(lgd))
    means = bootstrap_means(lgd, runs, seed, 1 + tilt * percentile)
    return float(means.mean()), float(means.std())
