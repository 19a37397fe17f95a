"""What one of our workbooks says of its tables, for a job that reads one of them."""

from collections.abc import Mapping

from xladdin.cells import Area, sheet_prefix
from xladdin.tables.files.workbook import WorkbookReader
from xladdin.tables.grid import Grid, Origin
from xladdin.tables.simulated import RESULTS_NOTE, is_simulated, tells_of_sample

COPIED = "Copied"
"""In the run log, the action of a row that keeps a warning of a copied input."""
_LONGEST_SAMPLE = 30_000
"""A longer input is the user's own, and is not worth reading to find that out."""
_LISTINGS = ("columns_input", "drivers_input", "settings_input")
"""These hold no loans, but may still show the first values of a table that has been replaced."""
_WITHOUT_IDS = ("history", "borrowers", "problem_loans", "pool_lgds")
"""Inputs that describe a bank's loans, but have no id to tell whose."""


def origin_of(book: WorkbookReader, grid: Grid) -> Origin:
    names = {name: area for name, area in book.names.items() if area.sheet in book.sheets}
    if not {"run_status", "messages_table"} <= names.keys():
        return Origin()
    here = [name for name, area in names.items() if sheet_prefix(area.sheet)[:-1] == grid.place]
    messages = book.read(names["messages_table"]).rows()
    warnings = tuple(str(row[-1]) for row in messages if row[0] == "Warning")

    def simulated() -> bool:
        """The note holds even if the inputs are links, or have been replaced since. Older workbooks lack it."""
        tables = (area for name, area in names.items() if name.endswith("_input") and name not in _LISTINGS)
        inputs = (book.read(area) for area in tables if 1 < area.rows <= _LONGEST_SAMPLE)
        return any(row[-1] == RESULTS_NOTE for row in messages) or any(map(is_simulated, inputs))

    if any(name.endswith("_table") for name in here):
        banner = "".join(str(cell) for row in book.read(names["run_status"]).rows() for cell in row)
        return Origin(banner, warnings, simulated())
    if table := next((name.removesuffix("_input") for name in here if name.endswith("_input")), None):
        left = any(tells_of_sample(text) and grid.place.strip("'") in text for text in warnings)
        return Origin("", _copied(book, names, table, warnings), table in _WITHOUT_IDS and (left or simulated()))
    return Origin()


def _copied(book: WorkbookReader, names: Mapping[str, Area], table: str, warnings: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the last run's warnings that came with this input."""
    log = book.read(names["run_log_table"]).rows() if "run_log_table" in names else []
    kept = {row[6] for row in log if len(row) > 6 and row[2] == COPIED}
    return tuple(text for text in warnings if f"{table}: {text}" in kept)
