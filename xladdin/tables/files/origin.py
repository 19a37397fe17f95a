"""What one of our workbooks says of its results, for a job that reads one of them."""

from xladdin.cells import sheet_prefix
from xladdin.tables.files.workbook import WorkbookReader
from xladdin.tables.grid import Grid, Origin
from xladdin.tables.simulated import LINKS_TO_SAMPLE, is_simulated

_LONGEST_SAMPLE = 30_000
"""A longer input is the user's own, and is not worth reading to find that out."""
_LISTINGS = ("columns_input", "drivers_input", "settings_input")
"""These hold no loans, but may still show the first values of a table that has been replaced."""


def origin_of(book: WorkbookReader, grid: Grid) -> Origin:
    names = {name: area for name, area in book.names.items() if area.sheet in book.sheets}
    results = {sheet_prefix(area.sheet)[:-1] for name, area in names.items() if name.endswith("_table")}
    if not {"run_status", "messages_table"} <= names.keys() or grid.place not in results:
        return Origin()
    tables = (area for name, area in names.items() if name.endswith("_input") and name not in _LISTINGS)
    inputs = (area for area in tables if 1 < area.rows <= _LONGEST_SAMPLE)
    messages = [(row[0], str(row[-1])) for row in book.read(names["messages_table"]).rows()]
    linked = any(LINKS_TO_SAMPLE in text for _, text in messages if not text.startswith("From "))
    return Origin(
        "".join(str(cell) for row in book.read(names["run_status"]).rows() for cell in row),
        tuple(text for kind, text in messages if kind == "Warning"),
        linked or any(is_simulated(book.read(area)) for area in inputs),
    )
