"""Warn of a run that mixes a user's own loans with the simulated sample, or with anything that was made from it."""

from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.tables.simulated import SAMPLE_ID, has_own_ids, is_made_from_sample, is_sample_id, is_simulated

_APPLIED_TO = ("loans", "book")
"""The tables that a job scores with what it has found in its main one."""


def mixtures(report: Report) -> list[str]:
    request = report.request
    if request.job.name == "defaults":
        return _among_months(report)
    return [*_sample_results(request), *_applied_to_own(request)]


def _sample_results(request: Request) -> list[str]:
    first = request.grids.get(request.job.tables[0].name)
    if first is None or not has_own_ids(first):
        return []
    return [made_from_sample(grid.place) for grid in request.grids.values() if is_made_from_sample(grid)]


def made_from_sample(place: str) -> str:
    return (
        f"{place} was worked out from the simulated sample, and these results use it. "
        "Make it again from your own data, and then run this one again."
    )


def _applied_to_own(request: Request) -> list[str]:
    first = request.grids.get(request.job.tables[0].name)
    if first is None or not is_simulated(first):
        return []
    return [
        f"{first.place} comes from the simulated sample, and these results apply it to your own loans in {grid.place}. "
        "Replace it with your own data."
        for name, grid in request.grids.items()
        if name in _APPLIED_TO and grid.height > 1 and has_own_ids(grid)
    ]


def _among_months(report: Report) -> list[str]:
    """Monthly files are never loaded, so only the results tell."""
    job = report.request.job
    kinds = {
        is_sample_id(cell)
        for name, columns in report.tables.items()
        for column, cells in zip(job.results[name].columns, columns, strict=False)
        if column.key == "loan_id"
        for cell in cells.others
    }
    return [
        f"The monthly files hold loans of the simulated sample among your own, with ids "
        f"that start {SAMPLE_ID}, and the results use them. Take their file or their rows out."
    ] * (len(kinds) > 1)
