"""Keep the warnings of another workbook's result that a run has copied onto an input sheet, for as long as it is there."""

from dataclasses import replace

from xladdin.cells import Rows
from xladdin.engine.mixtures import made_from_sample
from xladdin.engine.report import Report
from xladdin.tables.files.origin import COPIED
from xladdin.tables.grid import Grid, Origin
from xladdin.tables.simulated import is_simulated


def entries(report: Report) -> list[tuple[str, str, str]]:
    """For the run log: an action, a fingerprint and a text for each such warning. A link brings its warnings afresh."""
    return [
        (COPIED, mark, f"{name}: {text}")
        for name, grid in report.request.grids.items()
        if name not in report.request.linked and (texts := _from_its_workbook(grid, report.warnings))
        if (mark := report.fingerprint_of(name))
        for text in texts
    ]


def _from_its_workbook(grid: Grid, warnings: list[str]) -> list[str]:
    """The warnings that came with this input, and that its cells alone would not give."""
    unmarked = grid.origin.simulated and not is_simulated(replace(grid, origin=Origin()))
    starts = (f"From {grid.place}: ", f"{grid.place} is out of date", *[made_from_sample(grid.place)] * unmarked)
    return [text for text in warnings if text.startswith(starts)]


def recalled(report: Report, log: Rows) -> list[str]:
    """Those whose input still has the fingerprint that it was copied with."""
    rows = ((row[5], *str(row[6]).partition(": ")[::2]) for row in log if len(row) > 6 and row[2] == COPIED)
    return [
        text for mark, name, text in rows if name not in report.request.linked and report.fingerprint_of(name) == mark
    ]
