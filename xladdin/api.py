"""Run a job from Python, with the checks, numbers and messages of the command line, which runs jobs through this too."""

import datetime
import html
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lgd_core.labels import the_setting
from lgd_core.mortgage.model import LgdModel
from xladdin import jobs
from xladdin.cells import InputError
from xladdin.documents.sample_files import among_own
from xladdin.engine.links import Source
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.engine.workbook.beside import most_rows
from xladdin.hosts.files.output import refuse_overwrite, write_bytes, write_csv
from xladdin.tables import model_table
from xladdin.tables.frames import from_frame, to_frame
from xladdin.tables.grid import Grid


@dataclass(frozen=True, repr=False)
class Run:
    """What a job gave."""

    report: Report
    sources: tuple[Path, ...] = ()
    """The files that it read, which `save` never overwrites."""

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every result table, under the names and with the columns that `--json` has."""
        report = self.report.finish()
        report.log("Refit", report.fingerprint(), [])
        return {
            name: to_frame([column.key for column in result.columns], report.tables[name])
            for name, result in report.request.job.results.items()
            if name != "previous_model"
        }

    @property
    def headline(self) -> str:
        return self.report.headline

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self.report.warnings))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self.report.notes))

    @property
    def model(self) -> LgdModel | None:
        """The fitted model, or None for a job that fits none."""
        return self.report.finish().model

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the filled template to an .xlsx file, or the model to a .json file. The files written come back.

        A job that makes tables for other jobs takes a folder too, and writes those there as CSV.
        """
        target = Path(path)
        if self.report.request.job.hands_on and target.suffix.lower() != ".xlsx":
            return self.save_tables(target)
        if target.suffix.lower() not in (".xlsx", ".json"):
            raise InputError(f"{target} must end in .xlsx for the workbook, or in .json for the model.")
        return self.save_workbook(target) if target.suffix.lower() == ".xlsx" else self.save_model(target)

    def save_workbook(self, path: Path) -> list[Path]:
        from xladdin.documents.workbooks import save_run

        refuse_overwrite([path], self.sources)
        request = self.report.request
        given = {name: grid for name, grid in request.grids.items() if grid.from_file and name not in request.linked}
        remarks = [f"The {name} table was read from {grid.place}." for name, grid in given.items()]
        return save_run(self.report, path, remarks, protected=self.sources)

    def save_tables(self, folder: Path) -> list[Path]:
        report = self.report.finish()
        job, read = report.request.job, [Path(at).resolve() for at in report.request.locations.values()]
        paths = [folder / f"{name}.csv" for name in job.hands_on]
        if any(folder.resolve().is_relative_to(at) for at in read if at.is_dir()):
            raise InputError(
                f"{folder} is among the inputs, so the next run would read these tables too. Choose another folder."
            )
        refuse_overwrite(paths, self.sources)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
        for name, path in zip(job.hands_on, paths, strict=True):
            write_csv(path, [column.key for column in job.results[name].columns], report.tables[name])
        return paths

    def save_model(self, path: Path) -> list[Path]:
        if self.model is None:
            raise InputError(
                f"This run of {self.report.request.job.name} fitted no model, so there is none to write to {path}."
                + f" To calibrate one, give the model and change {the_setting('grades')} to auto."
                * ("grades" in self.report.request.settings and self.report.request.job.saves_model)
            )
        refuse_overwrite([path], self.sources)
        write_bytes(path, model_table.to_json(self.model).encode())
        return [path]

    def __repr__(self) -> str:
        return "\n".join([self.headline, *self._messages(), f"Tables: {self._filled()}"])

    def _repr_html_(self) -> str:
        """In a notebook: the headline, the Summary's first table with its number formats, and the messages."""
        job = self.report.request.job
        first = job.sheets[0].results[0]
        cells = self.tables[first.name].astype(object)
        for place, column in enumerate(first.columns):
            formats = (first.row_formats.get(row, column.format) for row in range(len(cells)))
            cells.iloc[:, place] = list(map(_shown, cells.iloc[:, place], formats, strict=True))
        cells = cells.set_axis([column.header for column in first.columns], axis=1).loc[
            :, (cells != "").any().to_numpy()
        ]
        items = "".join(f"<li>{html.escape(text)}</li>" for text in self._messages())
        return (
            f"<h4>{html.escape(job.title)}</h4><p>{html.escape(self.headline)}</p>{cells.to_html(index=False)}"
            f"<ul>{items}</ul><p>Tables: {self._filled()}</p>"
        )

    def _messages(self) -> list[str]:
        return [*(f"Warning: {text}" for text in self.warnings), *(f"Note: {text}" for text in self.notes)]

    def _filled(self) -> str:
        return ", ".join(name for name, table in self.tables.items() if len(table))


def run(job: str, settings: Any = None, *, encoding: str | None = None, link: bool = False, **tables: Any) -> Run:
    """Run a job, as `lgd run` does.

    Each table is a DataFrame, or a path such as "loans.csv" or "model.xlsx#Scores". A model may also be the `.model`
    of an earlier run. `settings` is a dictionary, in which a key such as "map.lgd" names the header of a field, or a
    table of settings. Bad input raises `lgd_core.errors.LgdError`, with the message that the command line prints.
    With `link`, a saved workbook links to each file in place of holding its cells, as it always does for a long one.
    """
    if isinstance(settings, Mapping):
        overrides = [(name, _cell(value), "settings") for name, value in settings.items()]
        return run_with(job, tables, overrides, encoding, link=link)
    return run_with(job, tables | {"settings": settings}, (), encoding, link=link)


def run_with(
    name: str,
    tables: Mapping[str, Any],
    overrides: Iterable[tuple[str, Any, str]],
    encoding: str | None = None,
    progress: Callable[[str], None] = lambda step: None,
    link: bool = False,
) -> Run:
    """`overrides` are a setting's name, its value, and the place that a message about it names."""
    request, files = request_with(name, tables, overrides, encoding, progress, link)
    report = jobs.job(name).run(request)
    report.warnings[:0] = among_own(report)
    return Run(report, files)


def request_with(
    name: str,
    tables: Mapping[str, Any],
    overrides: Iterable[tuple[str, Any, str]],
    encoding: str | None = None,
    progress: Callable[[str], None] = lambda step: None,
    link: bool = False,
) -> tuple[Request, tuple[Path, ...]]:
    """What the job is given, and the files that it comes from."""
    job = jobs.job(name)
    inputs = {table.name: table for table in job.inputs}
    if unknown := [name for name in tables if name not in inputs]:
        raise InputError(
            f'The {job.name} job has no table "{unknown[0]}". Its tables are {", ".join(inputs)}. A setting goes in settings={{...}}.'
        )
    given = {name: value for name in inputs if (value := tables.get(name)) is not None}
    sources = {
        name: Source(inputs[name], os.fspath(value), encoding)
        for name, value in given.items()
        if isinstance(value, str | os.PathLike)
    }
    grids = {name: _grid(name, value) for name, value in given.items() if name not in sources}
    request = Request.of_sources(job, grids, sources, overrides, progress=progress, encoding=encoding)
    # The settings and the mapping are always written out, as they hold the overrides too.
    linked = {
        table.name: source
        for table in job.tables
        if (source := sources.get(table.name))
        and (link or source.grid is None or source.grid.height > 1 + most_rows(request.settings))
    }
    files = tuple(path for source in sources.values() for path in source.files)
    return replace(request, linked=linked), files


def _grid(name: str, value: Any) -> Grid:
    if isinstance(value, pd.DataFrame):
        return replace(from_frame(value, name), from_file=True)
    if isinstance(value, LgdModel):
        return Grid.of(model_table.to_rows(value), name)
    raise InputError(f"{name} is a {type(value).__name__}, but must be a DataFrame or the path of a file.")


def _cell(value: Any) -> Any:
    """A setting's value as it would be typed."""
    if isinstance(value, list | tuple):
        return "; ".join(map(str, value))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    cell = Grid.of([[value]], "").row(0)[0]
    return ("yes" if cell else "no") if isinstance(cell, bool) else cell


def _shown(value: Any, format: str) -> str:
    if not isinstance(value, float | int) or pd.isna(value):
        return "" if pd.isna(value) else str(value)
    if "0" not in format:
        return f"{value:,.6g}"
    decimals = format.partition(";")[0].partition(".")[2].count("0")
    return f"{value:{',' * (',' in format)}.{decimals}{'%' if '%' in format else 'f'}}"
