"""Put long results in files beside a workbook, so that the workbook and its files change together or not at all.

A workbook knows its file by name and fingerprint. While a new file takes the place of the old, the old one has its
fingerprint in its name, where a reader looks too. So whenever a run is killed, the workbook on the disk finds its own file.
"""

import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lgd_core.errors import LgdError
from xladdin.cells import InputError
from xladdin.engine.links import LONG
from xladdin.engine.report import Report
from xladdin.engine.settings import LONG_RESULTS
from xladdin.tables.files import beside, open_workbook, read_bytes, refuse_unwritable, writing_reported
from xladdin.tables.files.beside import Pointer
from xladdin.tables.files.links import Fingerprinted, fingerprint
from xladdin.tables.grid import Column

ROOM = 1_048_000
"""The most rows that a table on a sheet can have, under its titles."""


def most_rows(settings: Mapping[str, object]) -> int:
    """The longest table that a workbook holds itself."""
    return ROOM if settings.get(LONG_RESULTS.name) == "sheet" else LONG


def is_long(report: Report) -> bool:
    return any(len(columns[0]) > most_rows(report.request.settings) for columns in report.finish().tables.values())


class Beside:
    """The files of one run. They wait under temporary names until `replacing`."""

    def __init__(self, workbook: Path | None, protected: Iterable[Path] = ()) -> None:
        self.workbook, self._protected = workbook, list(protected)
        self.pointers: dict[str, Pointer] = {}
        self._waiting: dict[Path, Path] = {}
        self._disk, self._settling = ThreadPoolExecutor(1), dict[Path, Future[None]]()

    def __enter__(self) -> Beside:
        return self

    def __exit__(self, *_: object) -> None:
        self._disk.shutdown()
        for temporary in self._waiting.values():
            with suppress(OSError):
                temporary.unlink()

    @property
    def files(self) -> list[Path]:
        return list(self._waiting)

    def take(self, report: Report, names: Iterable[str]) -> dict[str, tuple[Column, ...]]:
        """The report's tables, once those of these that are long are in files. With no folder, none is."""
        request = report.finish().request
        suffix = ".parquet" if request.settings.get(LONG_RESULTS.name) == "parquet" else ".csv"
        for name in names:
            columns = report.tables.get(name)
            if (
                not self.workbook
                or name in self.pointers
                or not columns
                or len(columns[0]) <= most_rows(request.settings)
            ):
                continue
            path = self.workbook.with_name(f"{self.workbook.stem}_{name}{suffix}")
            if path.exists() and any(own.exists() and path.samefile(own) for own in self._protected):
                raise InputError(
                    f"{path} is an input, and inputs are never overwritten. Give the workbook another name."
                )
            refuse_unwritable(path)
            temporary = self._waiting[path] = path.with_name(f".lgd-{secrets.token_hex(6)}.tmp")
            with writing_reported(path), ExitStack() as stack:
                file = stack.enter_context(Fingerprinted(temporary))
                beside.write(file, suffix, [column.key for column in request.job.results[name].columns], columns)
                file.flush()
                self._settling[path] = self._disk.submit(_settle, file)
                stack.pop_all()
            self.pointers[name] = Pointer(path.name, len(columns[0]), file.fingerprint)
            report.notes.append(
                f"The {name} table has {len(columns[0]):,} rows, so it is in {path.name}, beside this workbook. Keep the two together."
            )
        tables = report.finish().tables
        return tables | {name: pointer.cells(len(tables[name])) for name, pointer in self.pointers.items()}

    @contextmanager
    def replacing(self, saved: bool) -> Iterator[None]:
        """Write the workbook inside this. Unless it is `saved` to the disk there, the files of the saved one are kept."""
        if self.workbook is None or not (saved or self._waiting):
            yield
            return
        folder = self.workbook.parent
        needed = _pointers_of(self.workbook)
        moves: list[tuple[Path, Path]] = []

        def move(old: Path, new: Path) -> None:
            os.replace(old, new)
            moves.append((old, new))

        try:
            for path, temporary in self._waiting.items():
                with writing_reported(path):
                    self._settling[path].result()
                    if path.exists():
                        move(path, Pointer(path.name, 0, fingerprint([path])).kept(folder))
                    move(temporary, path)
            yield
        except BaseException:
            for old, new in reversed(moves):
                with suppress(OSError):
                    os.replace(new, old)
            raise
        # An open workbook may yet be closed without saving, or its last refit undone.
        spared = {*self._protected, *self._waiting}
        if not saved:
            spared |= {*(new for _, new in moves), *(pointer.kept(folder) for pointer in needed)}
        outdated = [path for path in _files_of(self.workbook) if re.search(r"\.[0-9a-f]{16}$", path.stem)]
        for pointer in needed if saved else ():
            with suppress(InputError):
                if pointer.name.startswith(f"{self.workbook.stem}_") and folder / pointer.name not in spared:
                    outdated.append(pointer.file(folder, ""))
        names = {pointer.name for pointer in (*needed, *self.pointers.values())}
        for path in outdated:
            if re.sub(r"\.[0-9a-f]{16}(?=\.\w+$)", "", path.name) in names and path.resolve() not in map(
                Path.resolve, spared
            ):
                with suppress(OSError):
                    path.unlink()


def _settle(file: BinaryIO) -> None:
    """Wait until all of it is on the disk, while the run goes on with the workbook."""
    with file:
        os.fsync(file.fileno())


def _files_of(workbook: Path) -> list[Path]:
    with suppress(OSError):
        return [
            path
            for path in workbook.parent.iterdir()
            if path.name.startswith(f"{workbook.stem}_") and path.suffix in (".csv", ".parquet")
        ]
    return []


def _pointers_of(workbook: Path) -> list[Pointer]:
    """Those of the workbook as it is on the disk."""
    with suppress(LgdError):
        if _files_of(workbook) and (book := open_workbook(read_bytes(workbook), workbook.name)):
            tables = (
                book.read(area) for name, area in book.names.items() if name.endswith("_table") and area.rows == 3
            )
            return [pointer for table in tables if table.columns and (pointer := Pointer.under(table.columns[0]))]
    return []
