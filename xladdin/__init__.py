"""The spreadsheet side of lgd-excel. Every host calls worksheet functions through `call`, and `run` runs a job."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xladdin.cells import CellError

if TYPE_CHECKING:
    from xladdin.api import Run, run
    from xladdin.functions import call

__all__ = ["CellError", "Run", "call", "run"]
_HOMES = {"call": "xladdin.functions", "Run": "xladdin.api", "run": "xladdin.api"}


def __getattr__(name: str) -> Any:
    """Each is loaded when it is first used, so that a closed-form cell does not wait for pandas, nor a command for the functions."""
    if name not in _HOMES:
        raise AttributeError(f"module 'xladdin' has no attribute {name!r}")
    found = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return found
