"""Declare a worksheet function once. Its wrappers, its help and its self-test all come from this."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from xladdin.cells import Rows, shown
from xladdin.functions.arguments import Argument

REQUIRED = inspect.Parameter.empty


@dataclass(frozen=True)
class Example:
    """A call whose answer is known from outside the function. An argument may be a function that builds a table."""

    arguments: Sequence[Any]
    expected: float | str
    tolerance: float = 1e-6
    at: tuple[int, int] | None = None
    """For a table, the row and column to look at, from 1."""

    def values(self) -> list[Any]:
        return [argument() if callable(argument) else argument for argument in self.arguments]


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Argument
    default: Any = REQUIRED

    @property
    def optional(self) -> bool:
        return self.default is not REQUIRED

    @property
    def usage(self) -> str:
        if not self.optional:
            return self.name
        return (
            f"[{self.name}]"
            if self.default is None or self.default != self.default or self.default == ""
            else f"[{self.name}={shown(self.default)}]"
        )


@dataclass(frozen=True)
class Function:
    name: str
    family: str
    summary: str
    details: str
    parameters: tuple[Parameter, ...]
    rest: Parameter | None
    """Any number of further arguments, which are passed on unread."""
    gives: Literal["numbers", "table", "text"]
    example: Example
    body: Callable[..., Any]

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join([p.usage for p in self.parameters] + ([f'{self.rest.name}…'] if self.rest else []))})"


FUNCTIONS: dict[str, Function] = {}


def cell_function[F: Callable[..., Any]](name: str, example: Example) -> Callable[[F], F]:
    """Annotate each parameter with its `Argument`. The docstring's first paragraph is the function wizard's help.

    A function annotated to return Rows gives a table, and one that returns str gives one text. Their single-value arguments must be single cells.
    Any other gets arrays where the caller gave ranges, and returns a value for each element.
    """

    def declare(body: F) -> F:
        signature = inspect.signature(body)
        parameters = [
            Parameter(p.name, p.annotation.__metadata__[-1], p.default) for p in signature.parameters.values()
        ]
        rest = parameters.pop() if inspect.getfullargspec(body).varargs else None
        summary, _, details = (inspect.getdoc(body) or "").partition("\n\n")
        FUNCTIONS[name] = Function(
            name,
            body.__module__.rpartition(".")[2],
            " ".join(summary.split()),
            details,
            tuple(parameters),
            rest,
            "table"
            if signature.return_annotation == Rows
            else "text"
            if signature.return_annotation is str
            else "numbers",
            example,
            body,
        )
        return body

    return declare
