"""Simulate a model's losses, and share them out among its loans."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from lgd_core.domains import Array, Ints, Mask
from lgd_core.portfolio.noise import Noise
from lgd_core.simulation import Tail, in_threads, stream, tail, tail_mean, value_at_risk

_BLOCK_CELLS = 1 << 15
_TOGETHER = 10
"""Blocks in one piece of work. On a single block NumPy's calls are so short that threads mostly wait for each other."""


@dataclass(frozen=True)
class Book:
    """Performing loans, with an element for each."""

    ead: Array
    pd: Array
    lgd: Array
    risk_class: Ints
    """A place in the correlation matrix."""
    obligor: Ints | None = None
    """Loans with the same number share their own risk, as well as their class's."""


@dataclass(frozen=True)
class Draw:
    """Losses in money, with a row for each scenario and a column for each loan or pool."""

    default: Any
    """From defaults, at the loans' own LGD."""
    other: Any
    """From revaluing the survivors, or from the movement of LGD. None if there is neither."""
    series: Mapping[str, Array]
    """Further figures for each scenario."""


class Model(Protocol):
    @property
    def columns(self) -> int: ...

    def draw(self, rng: np.random.Generator, count: int) -> Draw: ...

    def by_loan(self, default: Array, other: Array) -> Array:
        """Each loan's part of these amounts, which are by column."""


@runtime_checkable
class DrawsBlocks(Protocol):
    def draw_blocks(self, noise: Noise) -> Draw:
        """What `draw` gives on each stream, one under the other, in the chosen rows alone."""


@dataclass(frozen=True)
class Run:
    scenarios: int = 50_000
    seed: int = 1
    threads: int | None = None
    progress: Callable[[float], None] = lambda share: None


@dataclass(frozen=True)
class Losses:
    default: Array
    other: Array
    series: Mapping[str, Array]
    expected_by_loan: Array

    @property
    def total(self) -> Array:
        return self.default + self.other


@dataclass(frozen=True)
class Contributions:
    """By loan. All but the error add up to the portfolio's figure."""

    expected: Array
    tail_mean: Array
    tail_mean_error: Array
    capital: Array

    def unseen(self, book: Book) -> Mask:
        """The loans that can lose, but did not in any tail scenario. Their error of 0 means nothing."""
        return (self.tail_mean == 0) & (book.ead * book.pd * book.lgd > 0)


def own_risk(obligor: Ints | None, count: int) -> tuple[int, Any]:
    """How many numbers a scenario needs, and which of them each loan takes."""
    if obligor is not None:
        distinct, codes = np.unique(obligor, return_inverse=True)
        if len(distinct) < count:
            return len(distinct), codes
    return count, slice(None)


def _block(model: Model) -> int:
    return min(max(_BLOCK_CELLS // model.columns, 1), 4096)


def _sums(draw: Draw, axis: int) -> Array:
    default = draw.default.sum(axis=axis, dtype=float)
    return np.array([default, 0 * default if draw.other is None else draw.other.sum(axis=axis, dtype=float)])


def _rows(draw: Draw, chosen: Ints | None) -> Draw:
    if chosen is None:
        return draw
    other = None if draw.other is None else draw.other[chosen]
    return Draw(draw.default[chosen], other, {name: own[chosen] for name, own in draw.series.items()})


def _drawn[T](model: Model, run: Run, work: Callable[[Draw, Ints], T], wanted: Mask | None = None) -> Iterator[T]:
    """Call `work` on draws, with the numbers of their scenarios. It gets the `wanted` scenarios alone."""
    size = _block(model)
    blocks = np.unique((np.arange(run.scenarios) if wanted is None else np.flatnonzero(wanted)) // size).tolist()
    short = [[blocks.pop()]] if blocks and (blocks[-1] + 1) * size > run.scenarios else []
    several = model if isinstance(model, DrawsBlocks) and model.columns <= _BLOCK_CELLS else None
    step = _TOGETHER if several else 1
    groups = [blocks[first : first + step] for first in range(0, len(blocks), step)] + short

    def piece(number: int) -> T:
        group = groups[number]
        streams, count = [stream(run.seed, block) for block in group], min(size, run.scenarios - group[0] * size)
        rows = np.add.outer(np.array(group) * size, np.arange(count)).ravel()
        chosen = None if wanted is None or wanted[rows].all() else np.flatnonzero(wanted[rows])
        if several:
            draw = several.draw_blocks(Noise(streams, count, chosen))
        else:
            draw = _rows(model.draw(streams[0], count), chosen)
        return work(draw, rows if chosen is None else rows[chosen])

    return in_threads(piece, len(groups), run.threads, run.progress)


def simulate(model: Model, run: Run) -> Losses:
    def work(draw: Draw, rows: Ints) -> tuple[Ints, Array, Array, Mapping[str, Array]]:
        return rows, _sums(draw, 1), _sums(draw, 0), draw.series

    # Once glibc has freed an array of this size, it keeps a block's memory for the next. That saves a third of the time.
    np.empty(1 << 21)
    losses, by_column = np.empty((2, run.scenarios)), np.zeros((2, model.columns))
    series: dict[str, Array] = {}
    for rows, own, sums, more in _drawn(model, run, work):
        losses[:, rows] = own
        by_column += sums
        series = series or {name: np.empty(run.scenarios) for name in more}
        for name, values in more.items():
            series[name][rows] = values
    return Losses(losses[0], losses[1], series, model.by_loan(*by_column / run.scenarios))


def contributions(model: Model, run: Run, losses: Losses, confidence: float) -> Contributions:
    """Each loan's mean loss in the worst scenarios. Capital is shared in proportion to that, less the expected loss.

    The blocks that hold those scenarios are drawn again, so no run keeps a loss for every loan in every scenario.
    """
    total = losses.total
    var, worst = value_at_risk(total, confidence), (1 - confidence) * len(total)
    beyond, tied = total > var, total == var
    weights = (beyond + tied * max(worst - beyond.sum(), 0) / tied.sum()) / worst

    def work(draw: Draw, rows: Ints) -> Array:
        default = draw.default.astype(float)
        other = 0 * default if draw.other is None else draw.other
        return np.einsum("s,ksc->kc", weights[rows], np.array([default, other, (default + other) ** 2]))

    sums = np.zeros((3, model.columns))
    for part in _drawn(model, run, work, weights != 0):
        sums += part
    error = np.sqrt(np.maximum(sums[2] - (sums[0] + sums[1]) ** 2, 0) * (weights**2).sum())
    in_tail, expected = model.by_loan(sums[0], sums[1]), losses.expected_by_loan
    excess = tail_mean(total, confidence) - total.mean()
    scale = (var - total.mean()) / excess if excess > 1e-12 * abs(var) else 0.0
    return Contributions(expected, in_tail, model.by_loan(error, 0 * error), (in_tail - expected) * scale)


def capital_error(figures: Tail, confidence: float, scenarios: int) -> float:
    """The standard error of VaR − EL. Both come from the same scenarios, so their errors partly cancel."""
    beyond = (figures.tail_mean - figures.mean) * math.sqrt((1 - confidence) / confidence / scenarios)
    return math.sqrt(max(figures.var_error**2 + figures.mean_error**2 - 2 * figures.var_error * beyond, 0))


@dataclass(frozen=True)
class Capital(Tail):
    confidence: float
    capital: float
    """The VaR less the expected loss."""
    capital_error: float


def economic_capital(losses: Array, confidence: float) -> Capital:
    own = tail(losses, confidence)
    error = capital_error(own, confidence, len(losses))
    return Capital(**vars(own), confidence=confidence, capital=own.var - own.mean, capital_error=error)


def moments(values: Array) -> tuple[float, float, float, float]:
    """The mean, the standard deviation, the skewness and the excess kurtosis."""
    mean, sd = float(values.mean()), float(values.std())
    if sd <= 1e-12 * abs(mean):
        return mean, 0.0, math.nan, math.nan
    z = (values - mean) / sd
    return mean, sd, float((z**3).mean()), float((z**4).mean()) - 3


def shortfall_moment(losses: Array, level: float, power: float) -> float:
    """E[max(L − level, 0)^power]. With a power of 0 it is the probability of a loss above the level."""
    return float(((losses[losses > level] - level) ** power).sum()) / len(losses)
