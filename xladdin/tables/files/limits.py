"""Sizes far above real use. Past them a file is refused before it can exhaust the memory."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from xladdin.cells import InputError

ROWS = 5_000_000
CELLS = 150_000_000
SHEET_CELLS = 40_000_000
FILE_BYTES = 2 * 1024**3
UNPACKED_BYTES = 1024**3


def check_file(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(f"{name} is over the limit of {FILE_BYTES // 1024**3} GB. Split it, or drop unused columns.")


def check_archive(name: str, archive: zipfile.ZipFile) -> None:
    size = sum(part.file_size for part in archive.infolist())
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {size / 1024**3:,.1f} GB, over the limit of {UNPACKED_BYTES // 1024**3} GB. Save the table as CSV."
        )


def check_table(name: str, rows: int, columns: int) -> None:
    """`rows` includes titles and the header, which get some room."""
    if rows > ROWS + 100:
        raise InputError(f"{name} has {rows:,} rows, over the limit of {ROWS:,}. Split it.")
    if rows * columns > CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns, over the limit of {CELLS:,} cells. Drop unused columns."
        )


def check_sheet(name: str, rows: int, columns: int) -> None:
    if rows * columns > SHEET_CELLS:
        raise InputError(
            f"{name} reaches to row {rows:,} and column {columns:,}, over the limit of {SHEET_CELLS:,} cells. "
            "Clear stray cells far from the table, or save it as CSV."
        )


@contextmanager
def memory_reported(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(f"There is not enough memory to read {name}. Split it, or drop unused columns.") from None
