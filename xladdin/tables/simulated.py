"""Tell the simulated sample from a user's data: by its ids, by the workbook that it went into, or by a model's note."""

import re
from collections.abc import Sequence
from typing import Any

from xladdin.tables.grid import Column, Grid

SAMPLE_ID = "SIM-"
MODEL_NOTE = {"data": "It was made from the simulated sample, and describes no real bank."}
"""For the `about` of such a model, so that it is known in any file or sheet that it is copied to."""
RESULTS_NOTE = "These results rest on the simulated sample, and describe no real bank."
"""Among a workbook's messages. Later runs know the workbook by this very text."""
_WHOLE_ID = re.compile(rf"{SAMPLE_ID}(?:\d{{6}}|[CEMX]\d{{5}}|B\d{{3}})")
_GLANCE = 50
_LONGEST_MODEL = 10_000


def is_sample_id(cell: Any) -> bool:
    """A user's code may start as ours do, so the rest of it counts too."""
    return isinstance(cell, str) and bool(_WHOLE_ID.match(cell))


def simulated_rows(columns: Sequence[Column]) -> int:
    """The most rows that have a sample's id in any one column."""
    return max((int(own.spread(map(is_sample_id, own.others), False).sum()) for own in columns), default=0)


def starts_simulated(columns: Sequence[Column]) -> bool:
    """Whether a sample's id is among the first texts of any column."""
    return any(is_sample_id(cell) for own in columns for cell in own.others[:_GLANCE])


def is_made_from_sample(grid: Grid) -> bool:
    """Another workbook's result, or a model."""
    noted = grid.height < _LONGEST_MODEL and any(MODEL_NOTE["data"] in own.others for own in grid.columns)
    return noted or grid.origin.simulated


def is_simulated(grid: Grid) -> bool:
    return is_made_from_sample(grid) or starts_simulated(grid.columns)


def has_own_ids(grid: Grid) -> bool:
    """Whether its loans are a user's. A table that was pasted over the sample may leave the sample's further columns."""
    ids = [own for own in grid.columns if len(own) and own[0] == "loan_id"] or grid.columns
    return not is_made_from_sample(grid) and not starts_simulated(ids[:1])


def tells_of_sample(warning: str) -> bool:
    """Every warning of a mixture has these words, so it is known in another workbook too."""
    return "the simulated sample" in warning


def rows_left(place: str, count: int) -> str:
    return f"{place} still has {count:,} rows of the simulated sample, with ids that start {SAMPLE_ID}. Delete them."
