"""What a job needs from a host."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

from xladdin.cells import Area
from xladdin.tables.grid import Column, Grid


@dataclass(frozen=True)
class Block:
    """Values for an area. With no columns, the area is cleared."""

    area: Area
    columns: Sequence[Column] = ()
    cached: bool = False
    """True where the cells hold formulas and these are their results. A host that calculates ignores the block."""


@dataclass(frozen=True)
class Style:
    """What is None stays as it is. A colour is #RRGGBB, or "" for none."""

    number_format: str | None = None
    bold: bool | None = None
    colour: str | None = None
    fill: str | None = None
    wrap: bool | None = None
    align: Literal["general", "left", "center", "right"] | None = None
    width: float | None = None
    """Of the area's columns, in characters."""


@dataclass(frozen=True)
class Changes:
    blocks: Sequence[Block]
    names: Mapping[str, Area] = field(default_factory=dict)
    visible: Mapping[str | Area, bool] = field(default_factory=dict)
    """What to show or hide: a sheet by its name, the columns of an area of whole columns, or else an area's rows."""
    formats: Sequence[tuple[Area, Style]] = ()

    def __add__(self, other: Changes) -> Changes:
        return Changes(
            [*self.blocks, *other.blocks],
            {**self.names, **other.names},
            {**self.visible, **other.visible},
            [*self.formats, *other.formats],
        )


class Book(Protocol):
    def sheets(self) -> list[str]: ...

    def names(self) -> Mapping[str, Area]:
        """The defined names that refer to one range."""

    def read(self, area: Area) -> Grid:
        """The area's values, without the blank rows and columns at its end."""

    def formulas(self, area: Area) -> set[tuple[int, int]]:
        """The sheet's rows and columns of the cells in this area that hold a formula."""

    def comments(self, sheet: str) -> set[tuple[int, int]]:
        """The rows and columns of the cells that have a comment."""

    def write(self, changes: Changes) -> None:
        """Make all of the changes, or none. Text stays text."""

    def path(self) -> Path | None:
        """The workbook's own file. None if it was never saved, or is kept at a web address."""

    def pick(self, kind: Literal["file", "folder"], title: str) -> Path | None:
        """Let the user choose one that exists. None if they decline, or there is nobody to ask."""

    def progress(self, step: str) -> None: ...
