"""Losses from defaults alone. A small book is drawn loan by loan, and a large one pool by pool."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from lgd_core.domains import Array, Ints
from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.distribution import Book, Draw, own_risk

SINGLE_LOANS = 2000
_PD_BAND = 0.05
"""The width of a band, in Φ⁻¹(PD). Near a PD of 1%, its ends differ by 14%."""


@dataclass(frozen=True)
class _Pools:
    of_loan: Ints
    size: Ints
    risk_class: Ints
    threshold: Array
    mean_ead: Array
    lgd: Array
    variation: Array
    """The squared coefficient of variation of the loans' EAD × LGD."""
    default_share: Array
    other_share: Array

    @classmethod
    def of(cls, ead: Array, pd: Array, lgd: Array, risk_class: Ints) -> "_Pools":
        """A pool is a band of PD in one class. Its PD is weighted by EAD × LGD, which keeps the expected loss."""
        band = np.floor(np.clip(ndtri(pd), -9, 9) / _PD_BAND).astype(np.intp) + 500
        keys, pool, size = np.unique(risk_class * 1000 + band, return_inverse=True, return_counts=True)

        def total(values: Array) -> Array:
            return np.bincount(pool, values, len(keys))

        def over(top: Array, bottom: Array, otherwise: Array | float = 0.0) -> Array:
            return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)

        loss = ead * lgd
        mean_pd = over(total(loss * pd), total(loss), over(total(ead * pd), total(ead)))
        return cls(
            pool,
            size,
            keys // 1000,
            ndtri(np.minimum(mean_pd, 1)),
            total(ead) / size,
            over(total(loss), total(ead)),
            np.maximum(over(size * total(loss**2), total(loss) ** 2) - 1, 0),
            over(loss * pd, total(loss * pd)[pool]),
            over(ead * pd, total(ead * pd)[pool]),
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
        self.pools = pools = _Pools.of(*(v[~single] for v in (book.ead, book.pd, book.lgd)), book.risk_class[~single])
        self.singles = int(single.sum())
        self.columns = self.singles + len(pools.size)
        self._slope, self._root, self._within = lgd_slope, correlations.root(), correlations.within
        self._class = np.concatenate([book.risk_class[single], pools.risk_class])
        self._ead = np.concatenate([book.ead[single], pools.mean_ead])
        self._lgd = np.concatenate([book.lgd[single], pools.lgd])
        self._threshold = np.concatenate([ndtri(book.pd[single]), pools.threshold])
        self._threshold /= np.sqrt(1 - self._within[self._class])
        self._obligors, self._own = own_risk(None if book.obligor is None else book.obligor[single], self.singles)

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        independent = rng.standard_normal((count, len(self._root)))
        systematic = independent @ self._root.T
        limit = self._threshold - np.take(systematic / np.sqrt(1 - self._within), self._class, axis=1)
        own = rng.standard_normal((count, self._obligors), dtype=np.float32)[:, self._own]
        defaults = own < limit[:, : self.singles]
        number = defaults.sum(axis=1)
        if self.singles < self.columns:
            size = self.pools.size
            d = rng.binomial(size, ndtr(limit[:, self.singles :]))
            number += d.sum(axis=1)
            scale = self.pools.variation * (size - d) / np.maximum(size - 1, 1)
            varies = scale > 1e-9
            mean_loans = np.where(varies, rng.standard_gamma(varies * d / np.maximum(scale, 1e-9)) * scale, d)
            defaults = np.hstack([defaults, mean_loans])
        other = None
        if self._slope:
            # A class with no correlation still has a factor for its LGD, which then is independent of its defaults.
            loading = np.sqrt(self._within)
            factor = np.where(loading > 0, systematic / np.where(loading > 0, loading, 1), independent)
            shift = np.take(-self._slope * factor, self._class, axis=1)
            other = np.clip(shift, -self._lgd, np.maximum(1 - self._lgd, 0)) * self._ead * defaults
        return Draw(defaults * (self._ead * self._lgd), other, {"default_rate": number / len(self.single)})

    def by_loan(self, default: Array, other: Array) -> Array:
        amounts, pools = np.empty(len(self.single)), self.pools
        amounts[self.single] = (default + other)[: self.singles]
        column = self.singles + pools.of_loan
        amounts[~self.single] = default[column] * pools.default_share + other[column] * pools.other_share
        return amounts
