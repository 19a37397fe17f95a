"""Losses from defaults and from revaluing the survivors (Engel 2008, sections 3.5 and 5.2)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from lgd_core.domains import Array, Ints
from lgd_core.errors import LgdError
from lgd_core.labels import the_setting
from lgd_core.portfolio import first_passage as loan
from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.distribution import Book, Draw, own_risk
from lgd_core.portfolio.noise import Noise

Definition = Literal["expected", "initial", "riskless"]
_GRID = 4096
_MOST_CURVES = 2000
_FEW_KINDS = 128
"""Up to this many kinds of loan, each has a table of its values, which is quicker to read than three of its legs."""
_SLIM = 0.008
"""A chance of default that counts as small. It changes the time taken, and no result."""
_KEPT_STEPS = 12
"""A longer path would take too much memory to keep, so every loan is followed step by step."""


@dataclass(frozen=True)
class Terms:
    """The arrays have an element for each loan."""

    maturity: Array
    """In whole years."""
    drift: Array
    vol: Array
    rate: float = 0.05
    horizon: float = 1.0
    """At most one year."""
    steps: int = 4
    definition: Definition = "expected"
    """The value that a loss is measured from."""


@dataclass(frozen=True)
class Contract:
    """What a backtest's alternative keeps from the tested model, per unit of face."""

    coupon: Array
    expected: Array


def _distinct(*columns: Array) -> tuple[Array, Any]:
    kinds, of_loan = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    return kinds, of_loan.ravel()


def _single(values: Any) -> Any:
    """A loan's value needs no more than single precision, which halves the time. The sums are in double."""
    return np.asarray(values, dtype=np.float32)


def normals(rng: np.random.Generator, rows: int, columns: int) -> Any:
    return Noise([rng], rows).normals(columns)


def contract(book: Book, terms: Terms) -> Contract:
    kinds, of_loan = _distinct(book.pd, terms.maturity, 1 - book.lgd, terms.drift, terms.vol)
    parts = []
    for chunk in np.array_split(kinds, len(kinds) // 256 + 1):
        pd, maturity, recovery, drift, vol = chunk.T
        x = loan.calibrate(pd, drift, vol)
        coupon = loan.par_coupon(pd, maturity, recovery, terms.rate, drift, vol)
        mean = loan.expected_value(x, maturity, coupon, recovery, drift, vol, terms.rate, terms.horizon, terms.steps)
        parts.append([coupon, mean])
    return Contract(*np.concatenate(parts, axis=1)[:, of_loan])


class _Valued(ABC):
    """A model that gives each loan a value at the horizon."""

    def __init__(self, book: Book, terms: Terms, correlations: Correlations, kept: Contract) -> None:
        self.columns, self.contract = len(book.ead), kept
        self._face, self._recovery, self._definition = _single(book.ead), _single(1 - book.lgd), terms.definition
        self._class, self._root = book.risk_class, correlations.root()
        self._alone = _single(np.sqrt(1 - correlations.within[book.risk_class]))
        self._obligors, self._own = own_risk(book.obligor, self.columns)
        left = terms.maturity - terms.horizon
        times, due = loan.coupon_times(left)
        annuity = (due * np.exp(-terms.rate * times)).sum(axis=1) - loan.accrued(left)
        # Each definition's reference value, and its floor. A loan that matures has realised its gain.
        self._references = {
            "expected": (_single(kept.expected), _single(np.where(left > 0, 0, -np.inf))),
            "initial": (_single(1), _single(0 * left)),
            "riskless": (_single(np.exp(-terms.rate * left) + kept.coupon * annuity), None),
        }

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        return self.draw_blocks(Noise([rng], count))

    @abstractmethod
    def draw_blocks(self, noise: Noise) -> Draw: ...

    def _returns(self, noise: Noise) -> Any:
        """Eq. 3.33."""
        systematic = noise.factors(self._root)
        e = noise.normals(self._obligors)[:, self._own]
        e *= self._alone
        e += systematic if len(self._root) == 1 else np.take(systematic, self._class, axis=1)
        return e

    def _losses(self, value: Any, defaults: Ints) -> Draw:
        """`defaults` are flat places in `value`."""
        series = {"value": np.einsum("sl,l->s", value, self._face)}
        loss, spare = np.empty_like(value), np.empty_like(value)
        for name, (start, floor) in self._references.items():
            own = np.subtract(start, value, out=loss if name == self._definition else spare)
            if floor is not None:
                np.maximum(own, floor, out=own)
            series[name] = np.einsum("sl,l->s", own, self._face)
        loss *= self._face
        spare.fill(0)
        np.put(spare, defaults, loss.take(defaults))
        np.put(loss, defaults, 0)
        rate = np.bincount(defaults // self.columns, minlength=len(value)) / self.columns
        return Draw(spare, loss, series | {"default_rate": rate})

    def by_loan(self, default: Array, other: Array) -> Array:
        return default + other


class FirstPassage(_Valued):
    """The state is y = ln(assets / face), in standard deviations of one step."""

    def __init__(self, book: Book, terms: Terms, correlations: Correlations, kept: Contract | None = None) -> None:
        super().__init__(book, terms, correlations, kept or contract(book, terms))
        step, self._steps = terms.horizon / terms.steps, terms.steps
        unit = terms.vol * math.sqrt(step)
        kinds, of_loan = _distinct(book.pd, terms.drift, terms.vol)
        start, trend = loan.calibrate(*kinds.T)[of_loan] / unit, (terms.drift - terms.vol**2 / 2) * step / unit
        self._start, self._trend, self._coupon = _single(start), _single(trend), _single(self.contract.coupon)
        self._growth = _single(np.exp(terms.rate * step * np.arange(terms.steps - 1, -1, -1)))

        curves, curve = _distinct(terms.maturity - terms.horizon, terms.vol)
        if len(curves) > _MOST_CURVES:
            raise LgdError(
                f"There are {len(curves):,} different pairs of maturity and vol, and the most is {_MOST_CURVES:,}. Round vol to two decimals."
            )
        tables, tops = zip(*(_tabulate(left, vol, terms.rate) for left, vol in curves), strict=True)
        self._tables = _single(np.concatenate(tables, axis=1))
        self._cells_per_unit, self._first_cell = _single(unit * _GRID / np.array(tops)[curve]), curve * _GRID
        alike, of_loan = _distinct(curve, self._coupon, self._recovery)
        self._values: Any = None
        if len(alike) <= _FEW_KINDS:
            legs = loan.Legs(*self._tables.reshape(3, -1, _GRID)[:, alike[:, 0].astype(int)])
            self._values = legs.value(*_single(alike.T[1:, :, None]))
            self._first_cell = of_loan * _GRID

    def draw_blocks(self, noise: Noise) -> Draw:
        """A loan lives while one uniform number stays below the product of its steps' survival probabilities."""
        luck = noise.uniforms(self._obligors)[:, self._own]
        path: Iterable[Any] = self._path(noise)
        among: Ints | slice
        if self._steps > _KEPT_STEPS:
            places, among = np.arange(luck.size), slice(None)
        else:
            path = list(path)
            places = among = self._at_risk(path, luck)
        before, own = self._start[places % self.columns], luck.ravel()[among]
        survival, lived = np.ones_like(own), np.zeros(len(own), dtype=np.uint8)
        for y in path:
            after = np.clip(y.ravel()[among], 0, np.inf)
            touch = after * before
            touch *= -2
            np.exp(np.clip(touch, -30, 0, out=touch), out=touch)
            survival *= np.subtract(1, touch, out=touch)
            lived += own < survival
            before = after
        ended = lived < self._steps
        places, lived = places[ended], lived[ended]
        value = self._value_alive(y)
        np.put(value, places, self._recovery[places % self.columns] * self._growth[lived])
        return self._losses(value, places)

    def _path(self, noise: Noise) -> Iterator[Any]:
        y = self._start
        for _ in range(self._steps):
            after = self._returns(noise)
            after += self._trend
            after += y
            yield (y := after)

    def _at_risk(self, path: list[Any], luck: Any) -> Ints:
        """The flat places where a loan can default: its path comes near the face, or its number is near 1."""
        lowest = np.minimum(path[0], self._start)
        for y in path[1:]:
            np.minimum(lowest, y, out=lowest)
        # Above this, each step's chance of default is below _SLIM / steps. The margin of 0.9 is for rounding.
        far = math.sqrt(-math.log(0.9 * _SLIM / self._steps) / 2)
        return np.flatnonzero((lowest < far) | (luck > 1 - _SLIM))

    def _value_alive(self, y: Any) -> Any:
        scaled = y * self._cells_per_unit
        cell = np.clip(scaled, 0, _GRID - 1, out=scaled).astype(np.intp)
        cell += self._first_cell
        if self._values is not None:
            return self._values.take(cell)
        return loan.Legs(*(table.take(cell) for table in self._tables)).value(self._coupon, self._recovery)


def _tabulate(left: float, vol: float, rate: float) -> tuple[Array, float]:
    """The legs of a clean value at the middle of each cell of x, and the x above which the loan is riskless."""
    if left <= 0:
        return np.repeat([[1.0], [0.0], [0.0]], _GRID, axis=1), 1.0
    nu = rate - vol**2 / 2
    top = 6 * vol * math.sqrt(left) + max(-nu, 0) * left
    if nu > 0:
        top = min(top, 10 * vol**2 / nu)  # the chance of ever defaulting is exp(−2νx/σ²)
    own = loan.legs((np.arange(_GRID) + 0.5) * top / _GRID, left, rate, vol)
    return np.array([own.principal, own.default, own.coupons - loan.accrued(left)]), top


class AtMaturity(_Valued):
    """One-year loans that default only if the assets end below the face, and then recover a share of the assets."""

    def __init__(self, book: Book, terms: Terms, correlations: Correlations, kept: Contract | None = None) -> None:
        if terms.horizon != 1 or (terms.maturity != 1).any():
            raise LgdError(
                "Default at maturity is for one-year loans, so the horizon must be 1. "
                f"Change {the_setting('horizon')}, or {the_setting('mode')}."
            )
        distance = np.clip(-ndtri(book.pd), -40, 40)
        assets_in_default = np.exp(terms.vol * distance + terms.vol**2 / 2) * ndtr(-distance - terms.vol)
        expected = 1 - book.pd + (1 - book.lgd) * assets_in_default
        super().__init__(book, terms, correlations, kept or Contract(0 * expected, expected))
        self._distance, self._vol = _single(distance), _single(terms.vol)

    def draw_blocks(self, noise: Noise) -> Draw:
        x = np.minimum(self._vol * (self._distance + self._returns(noise)), 0)
        return self._losses(np.where(x < 0, self._recovery * np.exp(x), 1), np.flatnonzero(x < 0))
