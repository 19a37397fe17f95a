"""Losses from defaults alone. A small book is drawn loan by loan, and a large one pool by pool."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from lgd_core.domains import Array, Floats, Ints, Mask
from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.distribution import Book, Draw, own_risk

SINGLE_LOANS = 2000
_BANDS = (0.1, 0.2, 0.4, 0.8)
"""Widths of a band of PD, in Φ⁻¹(PD). The first that gives no more than `_FEW_POOLS` is taken, or else the last."""
_FEW_POOLS = 400


def _over(top: Floats, bottom: Floats, otherwise: Floats = 0.0) -> Array:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


@dataclass(frozen=True)
class Pools:
    """Bands of PD within each class."""

    of_loan: Ints
    size: Ints
    risk_class: Ints
    pd: Array
    """Weighted by EAD × LGD, which keeps the expected loss."""
    scatter: Array
    """The variance of Φ⁻¹(PD) among the loans. It acts as further risk of their own."""
    counted: Array
    """The plain mean PD over the weighted one, which keeps the expected default rate."""
    ead: Array
    """Of a loan that defaults, on average."""
    lgd: Array
    variation: Array
    """The squared coefficient of variation of the loans' EAD × LGD."""
    default_share: Array
    other_share: Array

    @classmethod
    def of(cls, book: Book, rows: Mask) -> Pools:
        ead, pd, loss = book.ead[rows], book.pd[rows], (book.ead * book.lgd)[rows]
        threshold = np.clip(ndtri(pd), -9, 9)
        for width in _BANDS:
            key = book.risk_class[rows] * 1000 + np.floor(threshold / width).astype(np.intp) + 500
            if np.count_nonzero(np.bincount(key)) <= _FEW_POOLS:
                break
        keys, pool, size = np.unique(key, return_inverse=True, return_counts=True)

        def total(values: Array) -> Floats:
            return np.bincount(pool, values, len(keys))

        def weighted(values: Array) -> Array:
            return _over(total(loss * values), total(loss), total(values) / size)

        mean_pd = np.minimum(weighted(pd), 1)
        return cls(
            pool,
            size,
            keys // 1000,
            mean_pd,
            weighted((threshold - weighted(threshold)[pool]) ** 2),
            _over(total(pd), size * mean_pd),
            _over(total(ead * pd), size * mean_pd),
            _over(total(loss * pd), total(ead * pd)),
            np.maximum(_over(size * total(loss**2), total(loss) ** 2) - 1, 0),
            _over(loss * pd, total(loss * pd)[pool]),
            _over(ead * pd, total(ead * pd)[pool]),
        )


class DefaultOnly:
    """With `lgd_slope`, which is Frye's σ × q, LGD rises by that much for each standard deviation that the factor falls.

    A book of more than `single_loans` is pooled, but for the obligors that each hold over 1 / `single_loans` of its
    EAD × LGD. A pool's defaults are binomial given the factor. Their loss is gamma, with the mean and the variance of
    that many loans taken from the pool without replacement.
    """

    def __init__(
        self, book: Book, correlations: Correlations, lgd_slope: float = 0.0, single_loans: int = SINGLE_LOANS
    ) -> None:
        loss = book.ead * book.lgd
        held = loss if book.obligor is None else np.bincount(book.obligor, loss)[book.obligor]
        self.single = single = (held * single_loans > loss.sum()) | (len(loss) <= single_loans)
        self.pools = pools = Pools.of(book, ~single)
        self.singles = int(single.sum())
        self.columns = self.singles + len(pools.size)
        self._slope, self._root, self._within = lgd_slope, correlations.root(), correlations.within
        self._class = np.concatenate([book.risk_class[single], pools.risk_class])
        self._ead = np.concatenate([book.ead[single], pools.ead])
        self._lgd = np.concatenate([book.lgd[single], pools.lgd])
        scatter = np.concatenate([np.zeros(self.singles), pools.scatter])
        self._threshold = ndtri(np.concatenate([book.pd[single], pools.pd])) * np.sqrt(1 + scatter)
        self._alone = np.sqrt(1 - self._within[self._class] + scatter)
        self._obligors, self._own = own_risk(None if book.obligor is None else book.obligor[single], self.singles)

    def limits(self, systematic: Array) -> Array:
        """Φ⁻¹ of each column's PD, given the systematic part of each class's return."""
        return (self._threshold - np.take(systematic, self._class, axis=1)) / self._alone

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        independent = rng.standard_normal((count, len(self._root)))
        systematic = independent @ self._root.T
        limit = self.limits(systematic)
        own = rng.standard_normal((count, self._obligors), dtype=np.float32)[:, self._own]
        defaults = own < limit[:, : self.singles]
        number = defaults.sum(axis=1)
        if self.singles < self.columns:
            size = self.pools.size
            d = rng.binomial(size, ndtr(limit[:, self.singles :]))
            number = number + (d * self.pools.counted).sum(axis=1)
            scale = self.pools.variation * (size - d) / np.maximum(size - 1, 1)
            varies = scale > 1e-9
            mean_loans = np.where(varies, rng.standard_gamma(varies * d / np.maximum(scale, 1e-9)) * scale, d)
            defaults = np.hstack([defaults, mean_loans])
        other = None
        if self._slope:
            # A class with no correlation still has a factor for its LGD, which then is independent of its defaults.
            loading = np.sqrt(self._within)
            factor = _over(systematic, loading, independent)
            shift = np.take(-self._slope * factor, self._class, axis=1)
            other = np.clip(shift, -self._lgd, np.maximum(1 - self._lgd, 0)) * self._ead * defaults
        return Draw(defaults * (self._ead * self._lgd), other, {"default_rate": number / len(self.single)})

    def by_loan(self, default: Array, other: Array) -> Array:
        amounts, pools = np.empty(len(self.single)), self.pools
        amounts[self.single] = (default + other)[: self.singles]
        column = self.singles + pools.of_loan
        amounts[~self.single] = default[column] * pools.default_share + other[column] * pools.other_share
        return amounts
