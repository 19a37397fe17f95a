"""The spreadsheet side of lgd-excel. Every host calls worksheet functions through `call`."""

from xladdin.cells import CellError
from xladdin.functions import call

__all__ = ["CellError", "call"]
