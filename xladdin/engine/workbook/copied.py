"""Keep the warnings of another workbook's result that a run has copied onto an input sheet, for as long as it is there."""

from xladdin.cells import Rows
from xladdin.engine.report import Report
from xladdin.tables.grid import Column, Grid

COPIED = "Copied"


def logged(report: Report, log: tuple[Column, ...]) -> tuple[Column, ...]:
    """The run log, with a row for each such warning before the last run's own. A link brings its warnings afresh."""
    *earlier, last = Grid(log, "").rows()
    rows = [
        [*last[:2], COPIED, last[3], None, mark, f"{name}: {text}", *[None] * (len(last) - 7)]
        for name, texts in report.upstream.items()
        if texts and name not in report.request.linked and (mark := report.fingerprint_of(name))
        for text in texts
    ]
    return Grid.of([*earlier, *rows, last], "").columns


def recalled(report: Report, log: Rows) -> list[str]:
    """Those whose input still has the fingerprint that it was copied with."""
    rows = ((row[5], *str(row[6]).partition(": ")[::2]) for row in log if len(row) > 6 and row[2] == COPIED)
    return [
        text for mark, name, text in rows if name not in report.request.linked and report.fingerprint_of(name) == mark
    ]
