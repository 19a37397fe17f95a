"""A step's results on the disk: one folder, which is replaced whole or not at all, with a record of what made it."""

import hashlib
import json
import os
import shutil
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from xladdin.cells import InputError
from xladdin.hosts.files.output import free_name, write_bytes
from xladdin.tables.files import read_bytes, refuse_unwritable, writing_reported
from xladdin.tables.files.links import fingerprint

FORMAT = 1
RECORD, MODEL = "step.json", "model.json"


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_bytes(path, json.dumps({"format": FORMAT, **content, "check": digest(content)}, indent=1).encode())


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is missing, damaged or edited."""
    try:
        content = json.loads(read_bytes(path)) if path.is_file() else {}
        version, check = content.pop("format"), content.pop("check", None)
    except ValueError, KeyError, TypeError, AttributeError:
        return None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads format {FORMAT}. Upgrade lgd-excel.")
    return content if check == digest(content) else None


@dataclass
class Record:
    headline: str
    warnings: list[str] = field(default_factory=list)
    """The step's own."""
    figures: str = ""
    """The fingerprint of its result tables."""
    facts: dict[str, Any] = field(default_factory=dict)
    """The single figures that other steps need."""
    inherited: list[tuple[str, str]] = field(default_factory=list)
    """The warnings of the steps that it depends on, each after its origin."""
    key: str = ""
    """The fingerprint of all that went in."""
    inputs: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    """The fingerprint of each file that it wrote."""

    @classmethod
    def read(cls, folder: Path) -> Record | None:
        content = read_json(folder / RECORD)
        return None if content is None else cls(**content)

    def write(self, folder: Path) -> None:
        self.files = {path.name: fingerprint([path]) for path in sorted(folder.iterdir())}
        write_json(folder / RECORD, asdict(self))

    def changed(self, folder: Path) -> list[str]:
        return [
            name
            for name, known in self.files.items()
            if not (folder / name).is_file() or fingerprint([folder / name]) != known
        ]

    def broken(self, folder: Path) -> list[str]:
        """A workbook may be signed off and saved, since later steps take their figures from the other files."""
        return [
            name for name in self.changed(folder) if not (name.endswith(".xlsx") and zipfile.is_zipfile(folder / name))
        ]


@contextmanager
def alone(project: Path) -> Iterator[None]:
    """One run at a time. SQLite's lock works on every system, and ends with its process."""
    try:
        connection = sqlite3.connect(project / ".lock", timeout=0, isolation_level=None)
    except sqlite3.Error:
        raise InputError(f"Cannot write in {project}. Check that you may, and that the disk is not full.") from None
    with closing(connection):
        try:
            connection.execute("PRAGMA journal_mode=OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = "another run of it has not ended. Wait for that one" if busy else str(error)
            raise InputError(f"Cannot run the project in {project}: {cause}.") from None
        yield


def _spare(folder: Path, ending: str) -> Path:
    """Beside the folder, so that the links of a workbook hold in both."""
    return folder.with_name(f".{folder.name}.{ending}")


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Fill the folder that this gives. It then takes the place of `folder`."""
    new = _spare(folder, "new")
    try:
        with writing_reported(folder):
            settle(folder)
            _refuse_open(folder)
            new.mkdir(parents=True)
            yield new
            _refuse_open(folder)
            if folder.exists():
                os.rename(folder, _spare(folder, "old"))
            os.rename(new, folder)
    finally:
        settle(folder)


def _refuse_open(folder: Path) -> None:
    for path in folder.glob("*.xlsx"):
        refuse_unwritable(path)


def settle(folder: Path) -> None:
    """Finish or undo a replacement, also one that was killed."""
    old = _spare(folder, "old")
    shutil.rmtree(_spare(folder, "new"), ignore_errors=True)
    with writing_reported(folder):
        if old.exists() and not folder.exists():
            os.rename(old, folder)
        elif old.exists():
            _retire(old, folder)


def _retire(old: Path, successor: Path) -> None:
    """Earlier results are deleted, unless they hold another model, or something of the user's."""
    record = Record.read(old)
    model = (Record.read(successor) or Record("")).files.get(MODEL)
    if (
        record
        and record.files.get(MODEL) == model
        and not record.changed(old)
        and len(list(old.iterdir())) == 1 + len(record.files)
    ):
        os.rename(old, gone := _spare(successor, "new"))
        shutil.rmtree(gone, ignore_errors=True)
    else:
        put_aside(old, successor)


def put_aside(old: Path, step: Path) -> None:
    (kept := step.parent / "earlier").mkdir(exist_ok=True)
    os.rename(old, free_name(kept / step.name))
