"""A fitted linear predictor as a list of terms, each of which is one readable row."""

import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import LgdError

INTERCEPT = "intercept"
TAIL = 0.005
"""The share of rows at each end of a range that is too small to show an effect."""


class Shape(StrEnum):
    constant = "constant"
    linear = "linear"
    """coefficient × x, with x held between lower and upper."""
    bin = "bin"
    """Applies where lower < x ≤ upper."""
    level = "level"
    blank = "blank"
    """Applies where the driver is blank. A driver without this term cannot be blank."""
    unseen = "unseen"
    """Applies to a category that has no term of its own. A driver without this term admits none."""
    offset = "offset"
    """Applies to every loan. It centres the driver's contribution on 0."""
    code = "code"
    """The value in lower and upper, such as 9999, counts as a blank."""
    limit = "limit"
    """The driver less coefficient × the driver `times` is held between lower and upper. That one is held at its own ends."""
    net = "net"
    """coefficient × (the driver `times` less lower) is taken from the driver. That one is held at its own ends."""
    product = "product"
    """coefficient × this term's own factor × the factor `times`."""


_TIES = (Shape.limit, Shape.net)


@dataclass(frozen=True)
class Factor:
    """1 for one category and else 0, or a ramp that rises from 0 at lower to 1 at upper. A blank is 0."""

    driver: str
    level: str = ""
    lower: float = -math.inf
    upper: float = math.inf

    def __call__(self, data: pd.DataFrame) -> Array:
        if self.level:
            codes, names = factorize(data[self.driver])
            return np.array([*(level_key(name) == level_key(self.level) for name in names), False], dtype=float)[codes]
        x = data[self.driver].to_numpy(dtype=float, na_value=np.nan)
        return np.nan_to_num((np.clip(x, self.lower, self.upper) - self.lower) / (self.upper - self.lower))

    def __str__(self) -> str:
        return self.level or f"from {self.lower:g} to {self.upper:g}"


@dataclass(frozen=True)
class Term:
    driver: str
    shape: Shape
    coefficient: float
    level: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    note: str = ""
    times: Factor | None = None

    @property
    def factor(self) -> Factor:
        return Factor(self.driver, self.level, self.lower, self.upper)

    @property
    def pair(self) -> str:
        return f"{self.driver} × {self.times.driver}" if self.times else ""

    @property
    def label(self) -> str:
        """Which part of the driver the term covers, in words."""
        if self.shape is Shape.bin:
            if self.lower == -math.inf:
                return f"up to {self.upper:g}"
            return f"over {self.lower:g}" + (f" to {self.upper:g}" if self.upper < math.inf else "")
        if self.shape is Shape.linear and math.isfinite(self.lower) and math.isfinite(self.upper):
            return f"slope from {self.lower:g} to {self.upper:g}"
        if self.shape is Shape.code:
            return f"(code {self.lower:g})"
        if self.shape is Shape.limit and self.times:
            return f"(limit by {self.times.driver})"
        if self.shape is Shape.net and self.times:
            return f"(net of {self.times.driver})"
        if self.times:
            return f"{self.factor} × {self.times.driver} {self.times}"
        return f"({self.shape})" if self.shape in (Shape.blank, Shape.unseen, Shape.offset) else self.level

    def tied(self, data: pd.DataFrame) -> pd.DataFrame:
        """The data after a limit or a net. Neither does anything where the other driver is blank."""
        assert self.times
        x, y = (data[name].to_numpy(dtype=float, na_value=np.nan) for name in (self.times.driver, self.driver))
        x = np.clip(x, self.times.lower, self.times.upper)
        if self.shape is Shape.net:
            moved = y - self.coefficient * (x - self.lower)
        else:
            moved = np.clip(y, self.coefficient * x + self.lower, self.coefficient * x + self.upper)
        return data.assign(**{self.driver: np.where(np.isnan(x), y, moved)})


def level_key(level: Any) -> str:
    """What two spellings of one category share: case, spacing and Unicode form do not count, and 2.0 is "2"."""
    text = f"{level:.15g}" if isinstance(level, float) else str(level)
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def factorize(values: pd.Series) -> tuple[Ints, list[str]]:
    """Codes, −1 for a blank, and the first spelling of each category."""
    codes, spellings = pd.factorize(values)
    names: dict[str, tuple[int, str]] = {}
    merged = [
        names.setdefault(key, (len(names), key if isinstance(s, float) else str(s)))[0] if (key := level_key(s)) else -1
        for s in spellings.tolist()
    ]
    return np.array([*merged, -1])[codes], [name for _, name in names.values()]


@dataclass(frozen=True)
class Effect:
    """One driver's contribution for each row. It is NaN where no term covers the row."""

    values: Array
    blank: Mask
    unseen: Mask


@dataclass(frozen=True)
class Predictor:
    terms: tuple[Term, ...]

    def __post_init__(self) -> None:
        if [term.shape for term in self.terms].count(Shape.constant) != 1:
            raise LgdError("it needs exactly one intercept")
        for driver, terms in self.drivers.items():
            _check_driver(driver, terms)
        if any((term.shape in (Shape.product, *_TIES)) != bool(term.times) for term in self.terms):
            raise LgdError("a product, a limit or a net, and no other term, needs a second factor")
        for term, other in self.ties:
            ends = (term.lower, term.upper, other.lower, other.upper)
            numeric = all(name in self.drivers and not self.is_category(name) for name in (term.driver, other.driver))
            if not numeric or not all(map(math.isfinite, ends)) or other.lower > other.upper:
                raise LgdError(
                    f"the {term.shape} row of {term.driver} needs two numeric drivers of this part, and both ends of each"
                )
            if term.shape is Shape.net and term.lower != term.upper:
                raise LgdError(f"the net row of {term.driver} needs the same number as its lower and upper end")
        tied = [term.driver for term, _ in self.ties]
        if len(set(tied)) < len(tied) or any(other.driver in tied for _, other in self.ties):
            raise LgdError("a driver can have one limit or net, which must depend on a driver that has none")
        for factor in (factor for term in self.products for factor in (term.factor, term.times) if factor):
            ramp = -math.inf < factor.lower < factor.upper < math.inf
            if factor.driver not in self.drivers or not (
                factor.level if self.is_category(factor.driver) else ramp and not factor.level
            ):
                raise LgdError(
                    f"a product with {factor.driver} needs it to have terms of its own, and a category or both ends of a ramp"
                )

    @property
    def intercept(self) -> float:
        return next(term.coefficient for term in self.terms if term.shape is Shape.constant)

    @cached_property
    def drivers(self) -> dict[str, list[Term]]:
        grouped: dict[str, list[Term]] = {}
        for term in self.terms:
            if term.shape not in (Shape.constant, Shape.product):
                grouped.setdefault(term.driver, []).append(term)
        return grouped

    @property
    def products(self) -> list[Term]:
        return [term for term in self.terms if term.shape is Shape.product]

    @property
    def ties(self) -> list[tuple[Term, Factor]]:
        """The terms that change a driver's value by that of another."""
        return [(term, term.times) for term in self.terms if term.shape in _TIES and term.times]

    def is_category(self, driver: str) -> bool:
        return any(term.shape is Shape.level for term in self.drivers[driver])

    def fitted_range(self, driver: str) -> tuple[float, float]:
        """The values beyond which the driver is held at the edge. Categories and bins have no such ends."""
        lines = [term for term in self.drivers[driver] if term.shape is Shape.linear]
        return min((t.lower for t in lines), default=-math.inf), max((t.upper for t in lines), default=math.inf)

    def held(self, data: pd.DataFrame) -> Predictor:
        """With each driver held within the range that it has in these rows."""
        lines, data = {term.driver for term in self.terms if term.shape is Shape.linear}, self.tied(data)
        seen = {driver: (float(data[driver].min()), float(data[driver].max())) for driver in lines}
        terms: list[Term] = []
        for term in self.terms:
            if term.shape is not Shape.linear:
                terms.append(term)
                continue
            (low, high), (first, last) = seen[term.driver], self.fitted_range(term.driver)
            # A smooth driver is flat over its outermost values, and a term with no slope keeps how far they reached.
            flat = "flat, as such values are few"
            if low < first == term.lower:
                terms.append(Term(term.driver, Shape.linear, 0.0, lower=low, upper=first, note=flat))
            terms.append(replace(term, lower=low, upper=high) if math.isinf(first) else term)
            if term.upper == last < high:
                terms.append(Term(term.driver, Shape.linear, 0.0, lower=last, upper=high, note=flat))
        return Predictor(tuple(terms))

    def tied(self, data: pd.DataFrame) -> pd.DataFrame:
        """Decoded data, with each driver as its other terms see it."""
        for term, _ in self.ties:
            data = term.tied(data)
        return data

    def shifted(self, by: float, why: str) -> Predictor:
        """With its intercept moved. `why` completes the note "includes 0.1, which …"."""
        note = f"includes {by:+.6f}, which {why}"
        terms = (
            replace(term, coefficient=term.coefficient + by, note=note) if term.shape is Shape.constant else term
            for term in self.terms
        )
        return Predictor(tuple(terms))

    def with_codes(self, codes: Mapping[str, tuple[float, ...]]) -> Predictor:
        """With these values of each driver counted as blanks."""
        terms: list[Term] = []
        for term in self.terms:
            terms.append(term)
            if term.shape is Shape.blank:
                terms += [
                    Term(term.driver, Shape.code, 0.0, lower=code, upper=code, note="counts as a blank")
                    for code in codes.get(term.driver, ())
                ]
        return Predictor(tuple(terms))

    def decoded(self, data: pd.DataFrame) -> pd.DataFrame:
        """The data with a blank in place of each code."""
        for term in self.terms:
            if term.shape is Shape.code:
                data = data.assign(**{term.driver: data[term.driver].mask(data[term.driver] == term.lower)})
        return data

    def effects(self, data: pd.DataFrame) -> dict[str, Effect]:
        """What each driver, and each pair of drivers that has products, adds to the intercept."""
        data = self.tied(self.decoded(data))
        found = {driver: _effect(terms, data[driver]) for driver, terms in self.drivers.items()}
        never = np.zeros(len(data), dtype=bool)
        for term in self.products:
            assert term.times
            before = found[term.pair].values if term.pair in found else 0.0
            found[term.pair] = Effect(before + term.coefficient * term.factor(data) * term.times(data), never, never)
        return found

    def total(self, effects: Mapping[str, Effect], rows: int) -> Array:
        return sum((effect.values for effect in effects.values()), np.full(rows, self.intercept))

    def __call__(self, data: pd.DataFrame) -> Array:
        return self.total(self.effects(data), len(data))


def _check_driver(driver: str, terms: list[Term]) -> None:
    shapes = {term.shape for term in terms} - {Shape.blank, Shape.offset, Shape.code, *_TIES}
    if shapes not in ({Shape.linear}, {Shape.bin}, {Shape.level}, {Shape.level, Shape.unseen}):
        raise LgdError(f"{driver} must have linear terms, or bins, or levels, and not a mix")
    keys = [(term.shape, level_key(term.level), term.lower, term.upper) for term in terms]
    if len(set(keys)) < len(keys):
        raise LgdError(f"{driver} has the same term twice")
    if any(term.lower > term.upper for term in terms):
        raise LgdError(f"{driver} has a term whose lower end is above its upper end")
    if any(term.shape is Shape.code and (term.lower != term.upper or term.coefficient) for term in terms):
        raise LgdError(f"a code of {driver} needs the same number as its lower and upper end, and a value of 0")
    bins = sorted((term.lower, term.upper) for term in terms if term.shape is Shape.bin)
    if bins and any(below[1] != above[0] for below, above in pairwise([(0, -math.inf), *bins, (math.inf, 0)])):
        raise LgdError(f"the bins of {driver} overlap or leave a gap")


def _effect(terms: list[Term], column: pd.Series) -> Effect:
    special = {term.shape: term.coefficient for term in terms}
    levels = {level_key(term.level): term.coefficient for term in terms if term.shape is Shape.level}
    if levels:
        codes, names = factorize(column)
        blank = codes < 0
        values = np.array([*(levels.get(level_key(name), np.nan) for name in names), 0.0])[codes]
        unseen = np.isnan(values)
        values[unseen] = special.get(Shape.unseen, np.nan)
    else:
        x = column.to_numpy(dtype=float, na_value=np.nan)
        blank, unseen, values = np.isnan(x), np.zeros(len(x), dtype=bool), np.zeros(len(x))
        for term in terms:
            if term.shape is Shape.linear:
                values += term.coefficient * np.clip(x, term.lower, term.upper)
            elif term.shape is Shape.bin:
                values += term.coefficient * ((x > term.lower) & (x <= term.upper))
    values[blank] = special.get(Shape.blank, np.nan)
    return Effect(values + special.get(Shape.offset, 0.0), blank, unseen)
