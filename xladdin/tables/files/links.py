"""A sheet that names a file in place of holding its cells, and the fingerprints of files."""

import hashlib
import io
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xladdin.cells import InputError, shown
from xladdin.tables.grid import Grid
from xladdin.tables.headers import key

HEADER = ("Linked file", "Encoding")
_WEB = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/|www\.[^/]+\.[^/]+/", re.IGNORECASE)


@dataclass(frozen=True)
class Link:
    text: str
    """A path from the workbook's folder, with any #NAME after it."""
    encoding: str | None = None
    place: str = ""
    """Its cell."""

    @classmethod
    def on(cls, grid: Grid) -> Link | None:
        """The link on this input sheet, or None if the sheet holds a table."""
        corner = grid.columns[0][0] if grid.height else None
        if not isinstance(corner, str) or key(corner) != key(HEADER[0]):
            return None
        grid = grid.trimmed()
        if grid.height > 2 or len(grid.columns) > 2:
            raise InputError(
                f"{grid.place} holds both a link and other cells. Clear the other cells to use the link, or delete the link's two rows to use the cells."
            )
        text, encoding = (*grid.row(1), None)[:2] if grid.height == 2 else (None, None)
        if not isinstance(text, str) or not text.strip():
            raise InputError(
                f"{grid.address(1, 0)} is {shown(text)}, but must name a file. Press Import, or clear the sheet."
            )
        return cls(text.strip().strip('"'), None if encoding is None else str(encoding), grid.address(1, 0))

    @classmethod
    def to(cls, location: str, folder: Path, encoding: str | None = None) -> Link:
        """The link that a workbook in this folder needs. It is absolute only for a file on another drive."""
        path, choice = split_location(location)
        path = path.parent.resolve() / path.name
        try:
            text = Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:
            text = path.as_posix()
        return cls(f"{text}#{choice}" if choice else text, encoding)

    def cells(self, sheet: str) -> Grid:
        return Grid.of(
            [list(HEADER), [self.text, self.encoding]] if self.encoding else [[HEADER[0]], [self.text]], sheet
        )

    def location(self, folder: Path) -> str:
        """Where it leads. This touches no file, so that a link can never make the machine call another."""
        text = self.text.replace("\\", "/")
        if _WEB.match(text):
            raise InputError(
                f"{self.place}: {shown(self.text)} is a web address, and a link is never read from one. Save the file in a folder, and link to it there."
            )
        if text.startswith(("//", "/??/")):
            raise InputError(
                f"{self.place}: {shown(self.text)} names another computer. Give the path from this workbook's folder, or from a drive letter."
            )
        if "\0" in text:
            raise InputError(f"{self.place}: this is not the name of a file. Press Import to pick one.")
        return os.path.join(folder, text)


def split_location(location: str) -> tuple[Path, str]:
    """book.xlsx#Sheet names a sheet, a named range or an Excel table in the file."""
    if not os.path.isfile(location):
        for cut, mark in enumerate(location):
            if mark in "#!" and os.path.isfile(location[:cut]):
                return Path(location[:cut]), location[cut + 1 :]
    return Path(location), ""


def fingerprint(files: Iterable[Path]) -> str:
    """The first 16 digits of the SHA-256 of these files, end to end."""
    digest = hashlib.sha256()
    for path in files:
        try:
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    return digest.hexdigest()[:16]


class Fingerprinted(io.BufferedWriter):
    """A new file, whose `fingerprint` is worked out as it is written."""

    def __init__(self, path: Path) -> None:
        super().__init__(path.open("xb", buffering=0))
        self._digest = hashlib.sha256()

    def write(self, data: Any, /) -> int:
        self._digest.update(data)
        return super().write(data)

    @property
    def fingerprint(self) -> str:
        return self._digest.hexdigest()[:16]
