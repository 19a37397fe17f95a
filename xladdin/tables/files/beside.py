"""A long result that lies in a file beside its workbook, and the two cells that stand for it on the sheet.

In the CSV form all text is in quotation marks, a blank among text too, and numbers and dates are not. So its first row
tells each column's type, and "007" comes back as it was written.
"""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from xladdin.cells import InputError
from xladdin.tables.files.links import fingerprint
from xladdin.tables.files.workbook import damage_reported
from xladdin.tables.grid import Column, Grid

_NAME = re.compile(r"See ([^/\\:\0]+\.(?:csv|parquet))")
_DETAILS = re.compile(r"([\d,]+) rows, with the fingerprint ([0-9a-f]{16})")
_FIELD = re.compile(rb'("(?:[^"]|"")*"|[^,\n"]*)[,\n]')


@dataclass(frozen=True)
class Pointer:
    name: str
    rows: int
    fingerprint: str

    @classmethod
    def under(cls, column: Column, header: int = 0) -> Pointer | None:
        """The pointer in the two cells under this row, if they hold one."""
        if len(column) < header + 3:
            return None
        name, details = _NAME.fullmatch(str(column[header + 1])), _DETAILS.fullmatch(str(column[header + 2]))
        return cls(name[1], int(details[1].replace(",", "")), details[2]) if name and details else None

    def cells(self, width: int) -> tuple[Column, ...]:
        first = Column.of([f"See {self.name}", f"{self.rows:,} rows, with the fingerprint {self.fingerprint}"])
        return (first, *[Column.of([None, None])] * (width - 1))

    def kept(self, folder: Path) -> Path:
        """The file's name while a newer one has its place, and the workbook on the disk may still need this one."""
        path = folder / self.name
        return path.with_suffix(f".{self.fingerprint}{path.suffix}")

    def file(self, folder: Path, book: str) -> Path:
        """The file that holds exactly what the run wrote."""
        there = [path for path in (self.kept(folder), folder / self.name) if path.is_file()]
        for path in there:
            if fingerprint([path]) == self.fingerprint:
                return path
        fault = "has changed since it was written" if there else "is missing"
        raise InputError(
            f"{book} keeps {self.rows:,} rows of its results in {self.name}, which {fault}. Put the original beside the workbook, or refit it."
        )

    def read(self, folder: Path, book: str) -> tuple[Column, ...]:
        """The table's body."""
        path = self.file(folder, book)
        with damage_reported(self.name):
            return _read(path)


def followed(grid: Grid, workbook: Path) -> Grid:
    """The cells of a workbook, or the table that they point to. That has the sheet's headers and the file's row numbers."""
    for left, column in enumerate(grid.columns):
        for row in range(min(grid.height - 2, 100)):
            if pointer := Pointer.under(column, row):
                body = pointer.read(workbook.parent, workbook.name)
                titles = grid.row(row)[left:]
                width = titles.index(None) if None in titles else len(titles)
                pairs = zip(titles[:width], body, strict=False)
                return Grid(tuple(Column.of([title]).followed_by(own) for title, own in pairs), pointer.name)
    return grid


def write(file: BinaryIO, suffix: str, header: Sequence[str], columns: Sequence[Column]) -> None:
    from xladdin.tables.files import writing

    if suffix == ".parquet":
        writing.parquet(file, header, columns)
    else:
        writing.csv(file, header, columns, typed=True)


def _read(path: Path) -> tuple[Column, ...]:
    import pyarrow as pa
    from pyarrow import csv, parquet

    with path.open("rb") as file:
        if path.suffix == ".parquet":
            return tuple(_column(array, False) for array in parquet.read_table(file).columns)
        fields = list(_FIELD.finditer(file.read(1 << 18).removeprefix(codecs.BOM_UTF8)))
        width = next(number for number, field in enumerate(fields, 1) if field[0].endswith(b"\n"))
        names = list(map(str, range(width)))
        types = {name: pa.string() for name, field in zip(names, fields[width:], strict=False) if field[1][:1] == b'"'}
        file.seek(0)
        table = csv.read_csv(
            file,
            csv.ReadOptions(column_names=names, skip_rows_after_names=1),
            csv.ParseOptions(newlines_in_values=True),
            csv.ConvertOptions(column_types=types),
        )
    return tuple(_column(array, True) for array in table.columns)


def _column(array: Any, from_csv: bool) -> Column:
    import pyarrow as pa
    from pyarrow import compute

    from xladdin.tables.files.writing import FORMULA

    if not pa.types.is_string(array.type) and not pa.types.is_date(array.type):
        return Column.of_numbers(array.cast(pa.float64(), safe=False).to_numpy())
    if from_csv and pa.types.is_string(array.type):
        array = compute.if_else(compute.equal(array, ""), None, array)
    coded = array.combine_chunks().dictionary_encode()
    values = coded.dictionary
    if from_csv and pa.types.is_string(array.type):
        values = compute.replace_substring_regex(values, f"^'('*{FORMULA})", r"\1", max_replacements=1)
    return Column(
        np.full(len(array), np.nan), coded.indices.fill_null(-1).to_numpy().astype(np.intp), values.to_pylist()
    )
