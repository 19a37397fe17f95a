"""What holds for every run: no table is passed over in silence, and a file meant for another job is told as such."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from lgd_core.errors import LgdError
from xladdin.cells import InputError
from xladdin.engine.mixtures import mixtures
from xladdin.engine.reading import changed_columns
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.tables.grid import Grid
from xladdin.tables.own_results import CHANGED
from xladdin.tables.panels import is_monthly_panel

_EARLIER = ("previous", "last_year")


class _Watched(dict[str, Grid]):
    """The inputs, which note each one that a job takes up."""

    def __init__(self, grids: Mapping[str, Grid]) -> None:
        super().__init__(grids)
        self.taken: set[str] = set()

    def __getitem__(self, name: str) -> Grid:
        self.taken.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Grid | None = None) -> Grid | None:  # type: ignore[override]
        self.taken.add(name)
        return super().get(name, default)


def unused(report: Report, name: str, why: str) -> None:
    """Warn that an input, if it was given, has no bearing on the results. `why` is one or more sentences."""
    table = next(table for table in report.request.job.tables if table.name == name)
    if name in report.request.grids:
        grid = report.request.grids[name]
        report.warnings.append(f"The {table.sheet} table{f' ({grid.place})' * grid.from_file} is not used. {why}")


def guarded(run: Callable[[Request], Report]) -> Callable[[Request], Report]:
    """A job says with `unused` why it passed over a table. Of any other that it never took up, this says what it is for."""

    def with_guards(request: Request) -> Report:
        grids = _Watched(request.grids)
        try:
            report = run(replace(request, grids=grids))
        except LgdError as error:
            if not (more := [*panel_warning(request), *changed_columns(request)]):
                raise
            raise InputError("\n".join([str(error), *more]), getattr(error, "code", "#VALUE!")) from None
        report.warnings[:0] = [*panel_warning(request), *_out_of_date(request), *mixtures(report)]
        report.warnings += [f"{text} Press Check inputs to see how they are read." for text in changed_columns(request)]
        for table in request.job.tables:
            if table.name in grids.keys() - grids.taken and table.default is None:
                purpose = table.help.removeprefix("Optional").lstrip(":, ")
                unused(
                    report,
                    table.name,
                    f"Nothing in this run calls for it. Its purpose: {purpose} If you do not need that, clear the table.",
                )
        report.warnings += _inherited(request, report.warnings)
        return report

    return with_guards


def _out_of_date(request: Request) -> list[str]:
    return [
        f"{grid.place} is out of date: the inputs of that workbook have changed since its last Refit. "
        "Refit and save that workbook, and then run this one again."
        for grid in request.grids.values()
        if grid.origin.banner == CHANGED
    ]


def _inherited(request: Request, own: list[str]) -> list[str]:
    """The warnings of the workbooks whose results this run reads. Those of an earlier period stay with it."""
    found = {
        text: f"From {grid.place}: {text}"
        for name, grid in request.grids.items()
        if name not in _EARLIER
        for text in grid.origin.warnings
        if text not in own
    }
    return list(found.values())


def panel_warning(request: Request) -> list[str]:
    grid = request.grids.get(request.job.tables[0].name)
    if request.job.name == "defaults" or grid is None or not is_monthly_panel(grid):
        return []
    return [
        f"{grid.place} has a row for each loan and month, but this job needs one for each default or exposure. "
        "Turn it into those first, with `lgd run defaults --months FILE` or that job's template."
    ]
