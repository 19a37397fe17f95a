"""A workbook's last run, as it is stored. Nothing here runs a job."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from xladdin.cells import InputError
from xladdin.documents.report.numbers import formatted
from xladdin.engine.layout import TEXT, WRAPPED, Col, Result, Sheet
from xladdin.engine.workbook import edits, freshness, hiding
from xladdin.engine.workbook.actions import UPGRADE, Template, all_sheets
from xladdin.engine.workbook.book import Book
from xladdin.tables.grid import Column, Grid
from xladdin.tables.simulated import is_simulated

_ESSENTIAL = ("summary", "messages", "run_log", "input_check")


class NotRunError(InputError):
    """The workbook is a template that has no results yet."""


@dataclass(frozen=True)
class Table:
    """A result table. Each row is a mapping by column key."""

    result: Result
    columns: tuple[Col, ...]
    rows: tuple[Mapping[str, Any], ...]
    places: tuple[int, ...]
    """The place of each row in the whole table, which decides its format."""

    def __bool__(self) -> bool:
        return bool(self.rows)

    def column(self, key: str) -> list[Any]:
        return [row.get(key) for row in self.rows]

    def numbers(self, key: str) -> list[float]:
        return [value for value in self.column(key) if isinstance(value, float)]

    def only(self, wanted: list[bool]) -> Table:
        kept = [index for index, keep in enumerate(wanted) if keep]
        return replace(self, rows=tuple(self.rows[i] for i in kept), places=tuple(self.places[i] for i in kept))

    def where(self, key: str, *values: Any) -> Table:
        return self.only([value in values for value in self.column(key)])

    def without(self, *keys: str) -> Table:
        return replace(self, columns=tuple(column for column in self.columns if column.key not in keys))

    def text(self, row: int, key: str) -> str:
        column = next(column for column in self.columns if column.key == key)
        return formatted(self.rows[row].get(key), _format(self.result, column, self.places[row]))


def _format(result: Result, column: Col, place: int) -> str:
    return column.format if column.format in (TEXT, WRAPPED) else result.row_formats.get(place, column.format)


def _dated(cell: Any, epoch: datetime.date) -> Any:
    """A live host gives a date as its serial number."""
    return epoch + datetime.timedelta(int(cell)) if isinstance(cell, float) and 0 < cell < 2e6 else cell


class Run:
    """The results of one workbook, which are known to match its inputs."""

    def __init__(self, book: Book, name: str) -> None:
        self.name, self._tables = name, dict[str, Table]()
        try:
            self._template = Template.of(book)
            self.job = self._template.job
            self._check()
            self.request = self._template.request(self._template.inputs())
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None

    def _check(self) -> None:
        template = self._template
        if template.is_earlier():
            raise InputError(f"This workbook comes from an earlier template. To report on it, {UPGRADE}, and refit.")
        if lost := [name for name in _ESSENTIAL if name not in template.areas]:
            raise InputError(f"The table {lost[0]} was deleted. To mend the workbook, {UPGRADE}, and refit.")
        status = template.status()
        if status == freshness.NOT_RUN:
            raise NotRunError("There are no results to report yet. Press Refit, or run `lgd refit`.")
        if status != freshness.CURRENT:
            raise InputError(
                "The inputs or settings have changed since these results were worked out, so a report would not match them. "
                "Press Refit, or run `lgd refit`. After Restore, you can instead put back the inputs and settings of the restored fit."
            )
        if str(self.last.get("version")).startswith("0.1."):
            raise InputError(
                "Release 0.1 worked these results out, by other rules than a report would describe. Press Refit, or run `lgd refit`."
            )
        written = {row[0]: row[1] for row in self._own_rows(edits.WRITTEN.name)}
        for name, area in template.areas.items():
            if (result := self.job.results.get(name)) is None or (result.per_row and name != "scores"):
                continue
            shifted = name != "model" and not result.per_row and written.get(name, area.rows - 1) != area.rows - 1
            widths = len(result.columns), sum(not column.axis_of for column in result.columns)
            if shifted or (area.columns not in widths and not result.open_ended):
                raise InputError(
                    f"The table at {area.cell()} has had rows or columns inserted or deleted, so its figures could be misread. "
                    f"Undo that, or {UPGRADE}, and refit."
                )

    def _own_rows(self, name: str) -> list[list[Any]]:
        return self._template.table(name).rows()[1:] if name in self._template.areas else []

    def table(self, name: str) -> Table:
        """Without its blank rows. A table that the workbook lacks is empty."""
        if name not in self._tables:
            result = self._template.results[name]
            grid = self._template.table(name) if name in self._template.areas else Grid((), "")
            header, *rows = grid.rows() or [[]]
            columns = tuple(
                replace(column, header=title if isinstance(title, str) else "") if column.header[:1] == "=" else column
                for column, title in zip(result.columns, header, strict=False)
            )
            filled = {place: row for place, row in enumerate(rows) if any(cell not in (None, "") for cell in row)}
            records = tuple(
                {
                    column.key: _dated(cell, grid.epoch) if "yy" in _format(result, column, place) else cell
                    for column, cell in zip(columns, row, strict=False)
                }
                for place, row in filled.items()
            )
            self._tables[name] = Table(result, columns, records, tuple(filled))
        return self._tables[name]

    @cached_property
    def scores(self) -> dict[str, Column]:
        """The model job's loans by column, as they may be too many to hold by row."""
        if "scores" not in self._template.areas:
            return {}
        pairs = zip(self.job.results["scores"].columns, self._template.table("scores").columns, strict=False)
        return {column.key: cells.take(slice(1, None)) for column, cells in pairs}

    def default_dates(self) -> list[datetime.date]:
        """The distinct ones among the scores."""
        if (cells := self.scores.get("default_date")) is None:
            return []
        epoch = self._template.table("run_log").epoch
        found = (_dated(cell, epoch) for cell in set(cells.values()))
        return [datetime.date(day.year, day.month, day.day) for day in found if isinstance(day, datetime.date)]

    def grid(self, name: str) -> Grid:
        return self._template.table(name)

    def size(self, name: str) -> int:
        """The rows of a table on its sheet, without reading them."""
        return self._template.areas[name].rows - 1 if name in self._template.areas else 0

    def sheet_of(self, name: str) -> Sheet:
        return next(sheet for sheet in all_sheets(self.job) if any(result.name == name for result in sheet.results))

    def place(self, name: str) -> str:
        """The sheet that holds a table, by the name that it has in this workbook."""
        return self._template.areas[name].sheet

    @cached_property
    def sheets(self) -> list[Sheet]:
        """Those that the run had something to show on."""
        hidden = {row[0] for row in self._own_rows(hiding.HIDDEN.name)}
        shown = (sheet for sheet in self.job.sheets if not sheet.hidden and sheet.name not in hidden)
        return [sheet for sheet in shown if not sheet.shown_if or self._holds(sheet, sheet.shown_if)]

    def _holds(self, sheet: Sheet, key: str) -> bool:
        return any(cell not in (None, "") for own in sheet.results for cell in self.table(own.name).column(key))

    @property
    def lost_sheets(self) -> list[str]:
        return [s.name for s in self.job.sheets if any(result.name not in self._template.areas for result in s.results)]

    def messages(self, kind: str) -> list[str]:
        return [str(text) for text in self.table("messages").where("kind", kind).column("message")]

    @property
    def last(self) -> Mapping[str, Any]:
        """Its row of the run log."""
        runs = self.table("run_log").where("action", "Refit", "Restore").rows
        return runs[-1] if runs else {}

    @property
    def headline(self) -> str:
        if self.last.get("action") == "Restore":
            return "These are the results of an earlier fit, which Restore has put back."
        return str(self.last.get("outcome") or "")

    @cached_property
    def simulated(self) -> bool:
        return any(map(is_simulated, self.request.grids.values()))
