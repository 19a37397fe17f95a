"""Read a control workbook's plan, and write its states, on any host."""

import datetime
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lgd_core.labels import labelled
from xladdin import jobs
from xladdin.cells import Area, InputError, Rows, shown
from xladdin.engine.settings import Setting, find, identity
from xladdin.engine.workbook.book import Block, Book, Changes
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.project.layout import FORMAT, STAMP
from xladdin.project.plan import FILES, SETTINGS, SHARED, STEPS, Plan
from xladdin.tables.files import refuse_unwritable
from xladdin.tables.files.links import Link
from xladdin.tables.grid import Grid
from xladdin.tables.headers import key

NAME = "project.xlsx"
_DAY = Setting("the date", None, "", "date")


class Control:
    def __init__(self, book: Book, on_disk: bool = False) -> None:
        """A workbook `on_disk` is open in no program, and is saved whenever it is written."""
        area = book.names().get(STAMP)
        stamp = [cell for row in book.read(area).rows() for cell in row] if area else []
        if len(stamp) != 2:
            raise InputError(
                f"This workbook is not a project's. Open the {NAME} of a project, or start one with New project."
            )
        if stamp[1] not in range(1, FORMAT + 1):
            raise InputError(
                f"This project has format {shown(stamp[1])}, and this release reads formats up to {FORMAT}. Upgrade lgd-excel."
            )
        if (path := book.path()) is None:
            raise InputError(
                "A project's results go into the folder of its workbook. Save the workbook in a folder on a drive, and try again."
            )
        self.book, self.path, self.folder, self._on_disk = book, path, path.parent, on_disk

    @classmethod
    def open(cls, folder: Path) -> Control:
        path = folder if folder.is_file() else folder / NAME
        if not path.is_file():
            raise InputError(f"{folder} is not a project: it has no {NAME}. Start one with `lgd project new`.")
        return cls(XlsxBook.open(path), on_disk=True)

    def plan(self) -> Plan:
        plan = Plan(self._settings(), self._files(), self._overrides())
        if "months" in plan.files and "defaults" in plan.files:
            raise InputError(
                "The Files sheet has both months and defaults. The defaults are built from the months, so clear one of the two."
            )
        if not plan.steps():
            raise InputError(
                "There is no step to run. On the Files sheet, name your monthly rows, or your defaults or your book."
            )
        return plan

    def approval(self) -> tuple[str, str, datetime.date | None]:
        """The name, the person and the date that are typed on the Models sheet."""
        grid = self.book.read(area := self._area("approval"))
        cells = {grid.top - area.top + number: row[0] for number, row in enumerate(grid.rows()) if row}
        name, person = (replace(_DAY, kind="text").read(cells.get(row), area.sheet) or "" for row in (0, 1))
        return name, person, _DAY.read(cells.get(2), area.sheet, grid.epoch)

    def fingerprints(self) -> dict[str, str]:
        """Those of the approved versions, as the Models sheet lists them."""
        return {str(row[0]): str(row[4]) for row, _, _ in self._rows("models") if row[4]}

    def refuse_locked(self) -> None:
        if self._on_disk:
            refuse_unwritable(self.path)

    def write(
        self, tables: Mapping[str, Rows], settings: Mapping[str, Any] | None = None, clear: tuple[str, ...] = ()
    ) -> None:
        """Replace these tables, set these shared settings, and `clear` these settings of single steps."""
        if self._on_disk:  # it may have been edited during a long run
            self.book = XlsxBook.open(self.path)
        blocks = []
        for name, rows in tables.items():
            area = self._area(name)
            held = self.book.read(area)
            if held.rows() != Grid.of(rows, "").trimmed().rows():
                height = max(len(rows), held.top - area.top + held.height)
                padded = [*rows, *[[None] * area.columns] * (height - len(rows))]
                blocks.append(Block(replace(area, rows=height), Grid.of(padded, "").columns))
        values = {key(name): value for name, value in (settings or {}).items()}
        for row, _, cell in self._rows("shared"):
            if identity(row[0]) in values:
                blocks.append(
                    Block(replace(cell, left=cell.left + 1), Grid.of([[values.pop(identity(row[0]))]], "").columns)
                )
        if values:
            names = ", ".join(labelled(name) for name in settings or () if key(name) in values)
            raise InputError(
                f"The Project sheet has lost its row for {names}. Type the name in its first column again."
            )
        for row, _, cell in self._rows("settings") if clear else ():
            if identity(row[1]) in map(key, clear):
                blocks.append(Block(replace(cell, left=cell.left + 2)))
        if blocks:
            self.book.write(Changes(blocks))
            if self._on_disk and isinstance(self.book, XlsxBook):
                self.book.save(self.path)

    def _area(self, name: str) -> Area:
        if (area := self.book.names().get(f"project_{name}")) is None:
            raise InputError(
                f"A sheet of {self.path.name} was deleted, with its {name} table. Undo that, or copy your entries into the workbook of a new project."
            )
        return area

    def _rows(self, name: str) -> Iterator[tuple[list[Any], Grid, Area]]:
        """Each filled row of a table: its cells, the same as a grid that knows their addresses, and its first cell."""
        area = self._area(name)
        grid = self.book.read(replace(area, top=0, rows=area.bottom))
        # From under the header, so that a row which is inserted at the top of the table counts too.
        cells = [
            [*[None] * (grid.left - area.left), *row, *[None] * area.columns][: area.columns] for row in grid.rows()
        ]
        start = area.top - grid.top
        headers = [
            number for number, row in enumerate(cells[:start]) if row[0] in ("Setting", "Input", "Step", "Version")
        ]
        for number in range(headers[0] + 1 if headers else start, len(cells)):
            if any(cell is not None for cell in cells[number]):
                top = grid.top + number
                yield cells[number], replace(grid, top=top, left=area.left), Area(area.sheet, top, area.left, 1, 1)

    def _settings(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for row, grid, _ in self._rows("shared"):
            if row[1] is None:
                continue
            setting = find(SETTINGS, str(row[0]), place := grid.address(0, 1))
            if setting.name in found:
                raise InputError(f"{place}: {labelled(setting.name)} is set twice. Keep one.")
            setting.query(row[1], place)
            found[setting.name] = setting.read(row[1], place, grid.epoch)
        found = {setting.name: setting.default for setting in SETTINGS} | found
        if blank := [name for name in ("reporting_date", "regime", "discount_rate") if found[name] is None]:
            raise InputError(f"Fill in {', '.join(map(labelled, blank))} on the Project sheet.")
        skipped = [name.casefold() for name in found["skip_steps"]]
        if unknown := [name for name in skipped if name not in STEPS]:
            raise InputError(
                f'{labelled("skip_steps")} on the Project sheet has "{unknown[0]}", but the steps are {", ".join(STEPS)}.'
            )
        return found | {"reporting_date": found["reporting_date"].isoformat(), "skip_steps": skipped}

    def _files(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for row, grid, _ in self._rows("files"):
            if row[1] is None or not str(row[1]).strip():
                continue
            name, place = str(row[0] or "").strip().casefold(), grid.address(0, 1)
            job, _, table = name.partition(".")
            own = [own.name for own in jobs.job(job).tables if own.name != "model"] if job in jobs.JOB_NAMES else []
            if name not in FILES and table not in own:
                known = [f"{job}.{table}" for table in own] or [*FILES, "or STEP.INPUT"]
                raise InputError(f'{grid.address(0, 0)}: there is no input "{name}". Use {", ".join(known)}.')
            if name in found:
                raise InputError(f"{place}: {name} has a file in an earlier row too. Keep one.")
            if not isinstance(row[1], str):
                raise InputError(f"{place} is {shown(row[1])}, but must name a file.")
            found[name] = os.path.normpath(Link(row[1].strip().strip('"'), place=place).location(Path()))
        return found

    def _overrides(self) -> dict[str, list[tuple[str, Any, str]]]:
        found: dict[str, list[tuple[str, Any, str]]] = {}
        seen: dict[tuple[str, str], str] = {}
        for row, grid, _ in sorted(self._rows("settings"), key=lambda found: key(found[0][0]) != "all"):
            if row[2] is None:
                continue
            step, name, place = key(row[0]), str(row[1] or "").strip(), grid.address(0, 2)
            if step not in ("all", *jobs.JOB_NAMES):
                raise InputError(
                    f"{grid.address(0, 0)} is {shown(row[0])}, but must be all, or one of {', '.join(jobs.JOB_NAMES)}."
                )
            if identity(name) in (key(setting.name) for setting in SHARED):
                raise InputError(
                    f"{place}: every step takes {name} from the Project sheet. Set it there, and delete this row."
                )
            if seen.setdefault((step, identity(name)), place) != place:
                raise InputError(f"{place}: {name} is set twice, also in {seen[step, identity(name)]}. Keep one.")
            if step == "all" and (name.casefold().startswith("map.") or identity(name) == key("percent_columns")):
                raise InputError(
                    f"{place}: {name} describes one file, so it cannot be for all. Name the step that reads the file."
                )
            if name.casefold().startswith("map."):
                found.setdefault(step, []).append((name, str(row[2]), place))
                continue
            owners = [jobs.job(own) for own in (jobs.JOB_NAMES if step == "all" else [step])]
            name = find(list({own.name: own for job in owners for own in job.settings}.values()), name, place).name
            for job in owners:
                for setting in (own for own in job.settings if own.name == name):
                    value = setting.cell(setting.read(row[2], place, grid.epoch))
                    value = value.isoformat() if isinstance(value, datetime.date) else value
                    found.setdefault(job.name, []).append(
                        (name, float(value) if isinstance(value, int) else value, place)
                    )
        return found
