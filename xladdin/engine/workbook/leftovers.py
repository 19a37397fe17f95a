"""Warn of the template's simulated samples among a user's own inputs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lgd_core.labels import labelled
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.tables.grid import Grid
from xladdin.tables.simulated import has_own_ids, rows_left, simulated_rows, starts_simulated


def leftovers(request: Request) -> list[str]:
    """Nothing, for as long as the first table holds only simulated loans."""
    return [*_tables(request), *_settings(request)] if _has_own_loans(request) else []


def leftover_tables(request: Request) -> list[str]:
    """For a run whose settings did not start as the sample's."""
    return _tables(request) if _has_own_loans(request) else []


def _has_own_loans(request: Request) -> bool:
    first = request.grids.get(request.job.tables[0].name)
    return first is not None and simulated_rows(first.columns[:1]) < first.trimmed().height - 1


def _tables(request: Request) -> list[str]:
    job, warnings = request.job, []
    samples, whole = job.samples(), []
    for name, grid in request.grids.items():
        if name not in samples or name in job.sample_choices:
            continue
        if same_numbers(grid.trimmed(), samples[name]):
            whole.append(grid)
        elif count := simulated_rows(grid.columns[:1]):
            warnings.append(rows_left(grid.place, count))
    return warnings + still_the_sample(whole)


def still_the_sample(grids: Sequence[Grid]) -> list[str]:
    places = ", ".join(grid.place.strip("'") for grid in grids)
    return [
        f"These inputs still hold the simulated sample, and the results use it: {places}. Replace or clear them."
    ] * bool(grids)


def _settings(request: Request) -> list[str]:
    job = request.job
    kept = [
        setting.name
        for setting in job.settings
        if setting.name in job.sample_settings.keys() - job.sample_choices
        and request.settings[setting.name] == setting.read(job.sample_settings[setting.name], "sample")
    ]
    named = ", ".join(map(labelled, kept))
    return [f"These settings are still the simulated bank's: {named}. Replace or clear them."] if kept else []


def linked_sample(report: Report) -> list[str]:
    """A link shows none of its rows, so nothing else would tell that the main table is a sample."""
    request = report.request
    table = request.job.tables[0]
    if table.name not in request.linked or not main_is_simulated(report):
        return []
    return [
        f"The {table.sheet} sheet links to the simulated sample ({Path(request.linked[table.name].location).name}), "
        "so these results describe no real bank. For your own, press Import on that sheet and pick your file."
    ]


def main_is_simulated(report: Report) -> bool:
    """Of a file that the job reads itself, only the results tell."""
    if grid := report.request.grids.get(report.request.job.tables[0].name):
        return not has_own_ids(grid)
    return starts_simulated([column for own in report.tables.values() for column in own])


def is_sample(request: Request, name: str) -> bool:
    return same_numbers(request.grids[name].trimmed(), request.job.samples()[name])


def same_numbers(grid: Grid, sample: Grid) -> bool:
    if (grid.height, len(grid.columns)) != (sample.height, len(sample.columns)):
        return False
    pairs = [(a.numbers, b.numbers) for a, b in zip(grid.columns, sample.columns, strict=True)]
    compared = [np.allclose(a, b, equal_nan=True) for a, b in pairs if np.isfinite(b).any()]
    return bool(compared) and all(compared)
