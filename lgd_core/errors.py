"""Errors whose message is written for the analyst: the place, the cause and the remedy."""

from dataclasses import dataclass
from typing import Any


class LgdError(ValueError):
    """An input that cannot give a trustworthy result."""


class FitError(LgdError):
    """The data cannot support the model that was asked for."""


class DomainError(LgdError):
    """Some elements are outside a formula's domain. `where` marks them, and broadcasts like the arguments."""

    def __init__(self, reason: str, where: Any = True) -> None:
        super().__init__(reason)
        self.where = where


@dataclass(frozen=True)
class RowProblem:
    """Rows that cannot be used, for one reason. The reason finishes the sentence `fico is "abc", …`."""

    column: str
    reason: str
    rows: Any
    """A boolean mask over the table's rows."""
    fault: bool = True
    """False where the method leaves sound rows out by design."""
