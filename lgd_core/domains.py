"""Argument domains, declared in a formula's signature and enforced by `@formula`."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from lgd_core.errors import DomainError

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Ints = NDArray[np.intp]
Floats = Any
"""A float or an array of floats. Arguments of this type broadcast against each other."""


@dataclass(frozen=True)
class Domain:
    """An interval of finite numbers. With `optional`, NaN stands for a value that was not given."""

    low: float = -math.inf
    high: float = math.inf
    above: bool = False
    fraction: bool = False
    optional: bool = False

    def holds(self, x: Floats) -> Any:
        inside = ((x > self.low) if self.above else (x >= self.low)) & (x <= self.high) & (abs(x) < math.inf)
        return inside | (x != x) if self.optional else inside

    def holds_throughout(self, x: Floats) -> bool:
        if isinstance(x, float):
            return bool(self.holds(float(x)))
        if not x.size:
            return True
        # Floats from 0 up are ordered as their bits are, and a negative or a NaN has larger bits than any of them.
        if (
            self.low == 0
            and not self.above
            and x.view(np.uint64).max() <= np.float64(min(self.high, 1e308)).view(np.uint64)
        ):
            return True
        if self == REAL:
            return bool(np.isfinite(x).all())
        return (not np.isnan(low := x.min()) and self.holds(low) and self.holds(x.max())) or bool(self.holds(x).all())

    def or_absent(self) -> Domain:
        return replace(self, optional=True)

    def complaint(self, name: str, x: float) -> str:
        hint = f" Rates are fractions: for {x:g}% write {x / 100:g}." if self.fraction and self.holds(x / 100) else ""
        return f"{name} is {x:.10g}, but must be {self}.{hint}"

    def __str__(self) -> str:
        if self.high < math.inf:
            return (
                f"above {self.low:g} and at most {self.high:g}" if self.above else f"from {self.low:g} to {self.high:g}"
            )
        if self.low > -math.inf:
            return f"above {self.low:g}" if self.above else f"{self.low:g} or more"
        return "a finite number"


REAL = Domain()
POSITIVE = Domain(0, above=True)
NON_NEGATIVE = Domain(0)
SHARE = Domain(0, 1, fraction=True)
RATE = Domain(-1, 1, fraction=True)
CORRELATION = Domain(-1, 1, fraction=True)
# The upper ends below are far past any real value. They catch a percentage typed as a whole number.
LOSS_RATE = Domain(0, 2, fraction=True)
RATIO = Domain(0, 10, fraction=True)
LTV = Domain(0, RATIO.high, above=True, fraction=True)
YEARS = Domain(0, 100)

Real = Annotated[Floats, REAL]
Positive = Annotated[Floats, POSITIVE]
NonNegative = Annotated[Floats, NON_NEGATIVE]
Share = Annotated[Floats, SHARE]
Rate = Annotated[Floats, RATE]
Correlation = Annotated[Floats, CORRELATION]
LossRate = Annotated[Floats, LOSS_RATE]
Ratio = Annotated[Floats, RATIO]
Years = Annotated[Floats, YEARS]

P = ParamSpec("P")
R = TypeVar("R")


def formula(function: Callable[P, R]) -> Callable[P, R]:
    """Check the annotated domains, and pass the arguments on as NumPy floats.

    Inside, division by zero and overflow are silent, since the formulas take their limits through infinities.
    """
    parameters = inspect.signature(function).parameters
    domains = {
        name: p.annotation.__metadata__[0] for name, p in parameters.items() if hasattr(p.annotation, "__metadata__")
    }

    def checked(name: str, value: Any) -> Any:
        domain = domains.get(name)
        if domain is None:
            return value
        x = np.float64(value) if isinstance(value, float | int) else np.asarray(value, dtype=float)
        if not domain.holds_throughout(x):
            outside = ~np.asarray(domain.holds(x))
            raise DomainError(domain.complaint(name, float(np.asarray(x)[outside].flat[0])), outside)
        return x

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        call: Callable[..., R] = function
        positional = [*map(checked, parameters, args, strict=False), *args[len(parameters) :]]
        with np.errstate(all="ignore"):
            return call(*positional, **{name: checked(name, value) for name, value in kwargs.items()})

    return wrapper


def anywhere(condition: Any) -> bool:
    """`np.any`, without its overhead on a scalar."""
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def compact(values: Any) -> Any:
    """The single value of an array that only broadcasts one, and any other array as it is. Arithmetic on it costs nothing."""
    return values[0] if np.ndim(values) == 1 and len(values) and not values.strides[0] else values


def span_of(rows: Ints) -> Ints | slice:
    """Rows that follow one another need no copy."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def refuse(condition: Any, reason: str) -> None:
    """Fail the elements at which a rule between several arguments is broken."""
    if anywhere(condition):
        raise DomainError(reason, condition)
