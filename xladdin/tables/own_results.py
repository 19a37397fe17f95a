"""Tell the per-loan results that one job hands to another from a table of the user's."""

from xladdin.tables.grid import Grid
from xladdin.tables.headers import key

CHANGED = "The inputs have changed since these results were worked out. Press Refit."
"""The banner of a workbook whose results are out of date."""
_MARKS = (
    ("pd_used", "lgd_used", "corep_class", "hkma_class"),
    ("ead_used", "ltv_used", "basel_el", "baseline"),
)
"""Headers of the capital results and of the provisions, which read the same on a sheet and in a file."""
_TITLE_ROWS = 8


def is_own_result(grid: Grid) -> bool:
    """Such a table holds its rates as fractions, however the file behind it held them."""
    headers = ({key(cell) for cell in grid.row(row)} for row in range(min(grid.height, _TITLE_ROWS)))
    return any(found.issuperset(map(key, marks)) for found in headers for marks in _MARKS)
