"""The simulated bank's raw data, which `lgd samples` writes, and the warning for a run that mixes it with a user's own."""

from collections.abc import Callable

from xladdin import sample_bank as bank
from xladdin.engine.report import Report
from xladdin.engine.workbook.leftovers import main_is_simulated, same_numbers, still_the_sample
from xladdin.tables.grid import Grid, as_grid
from xladdin.tables.simulated import starts_simulated


def _scenarios() -> Grid:
    from xladdin.jobs.provisions.samples import tables

    return tables()["scenarios"]


_WITHOUT_IDS: dict[str, Callable[[], Grid]] = {
    "hpi": lambda: as_grid(bank.house_prices(), ""),
    "macro": lambda: as_grid(bank.economy(), ""),
    "scenarios": _scenarios,
}
"""By the input that takes each. Only their numbers tell these from a user's."""


def sample_files() -> dict[str, Grid]:
    from xladdin.jobs.defaults.samples import history
    from xladdin.jobs.provisions.samples import exposures

    months, originations = history(2000)
    return {
        "months": as_grid(months, ""),
        "originations": as_grid(originations, ""),
        "defaults": as_grid(bank.mortgage_defaults(), ""),
        "prices": _WITHOUT_IDS["hpi"](),
        "economy": _WITHOUT_IDS["macro"](),
        "book": as_grid(exposures().loc[:, :"repayment"], ""),
        "scenarios": _scenarios(),
    }


def among_own(report: Report) -> list[str]:
    """Nothing, if the main table is simulated too."""
    if main_is_simulated(report):
        return []
    request = report.request
    return still_the_sample(
        [
            grid
            for name, grid in request.grids.items()
            if name not in request.job.sample_choices
            and not grid.origin.simulated  # the run has already warned of another workbook's result
            and (
                same_numbers(grid.trimmed(), _WITHOUT_IDS[name]())
                if name in _WITHOUT_IDS
                else starts_simulated(grid.columns)
            )
        ]
    )
