"""Lines of text that all have the same number of fields, split by Arrow as Python's `csv` would split them."""

import csv
import io
import re
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from xladdin.tables.grid import Column, hardly_repeats


def fields(lines: memoryview, separator: str, width: int, quoted: bool) -> list[Any] | None:
    """Each column as text, with null for a blank. None if a line has another width, or a quotation never ends."""
    columns = _split(lines, separator, width, quoted)
    if columns and not any(_starts(own, " ").any() for own in columns if _holds(own, b" ")):
        return columns
    if not re.search(b"(?:^|[\n%s]) " % separator.encode(), lines):
        return columns
    # Arrow cannot skip the spaces after a separator.
    tidied = io.StringIO()
    rows = csv.reader(io.TextIOWrapper(io.BytesIO(lines), "utf-8"), delimiter=separator, skipinitialspace=True)
    csv.writer(tidied, delimiter=separator, lineterminator="\n").writerows(rows)
    return _split(tidied.getvalue().encode(), separator, width, quoted)


def _split(lines: bytes | memoryview, separator: str, width: int, quoted: bool) -> list[Any] | None:
    names = list(map(str, range(width)))
    try:
        columns: list[Any] = arrow_csv.read_csv(
            pa.py_buffer(lines),
            arrow_csv.ReadOptions(column_names=names),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        ).columns
    except pa.ArrowException:
        return None
    return None if not columns or (columns[-1][-1].as_py() or "").endswith("\n") else columns


def _holds(column: Any, characters: bytes) -> bool:
    """One look at all the text, which is many times quicker than a look at each field."""
    chunks = (held.to_pybytes() for chunk in column.chunks if (held := chunk.buffers()[2]))
    return any(character in text for text in chunks for character in characters)


def _starts(column: Any, text: str) -> Any:
    return compute.starts_with(column, text).fill_null(False).to_numpy()


def numbers(column: Any) -> Column | None:
    """None if a field is no number, would lose a leading zero or its last digits as one, or may be a code such as 12E3."""
    try:
        values = column.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if np.count_nonzero(np.abs(values) < 1e15) + column.null_count < len(values):
        return None
    if _holds(column, b"+eE") and compute.any(compute.match_substring_regex(column, r"^\+|^-?\d+[eE]\d")).as_py():
        return None
    return None if any(map(_zero_padded, column.chunks)) else Column.of_numbers(values)


def _zero_padded(numbers: Any) -> bool:
    """Whether any of these numbers, which are still text, starts with a zero that another digit follows."""
    _, offsets, text = numbers.buffers()
    if not text:
        return False
    chars, edges = np.frombuffer(text, np.uint8), np.frombuffer(offsets, np.int32)[numbers.offset :][: len(numbers) + 1]
    first = edges[:-1] + (chars.take(edges[:-1], mode="clip") == ord("-"))
    zeros = first[(chars.take(first, mode="clip") == ord("0")) & (first + 1 < edges[1:])]
    return bool(((chars[zeros + 1] >= ord("0")) & (chars[zeros + 1] <= ord("9"))).any())


def texts(column: Any) -> Column:
    whole = column.cast(pa.large_string()).combine_chunks()
    if not whole.null_count and hardly_repeats(len(whole), lambda rows: whole.take(rows).to_pylist()):
        return Column.of_codes(np.arange(len(whole)), whole.to_numpy(zero_copy_only=False).tolist())
    coded = whole.dictionary_encode()
    codes = coded.indices.fill_null(-1).to_numpy().astype(np.intp)
    return Column.of_codes(codes, coded.dictionary.to_numpy(zero_copy_only=False).tolist())


def release_memory() -> None:
    """Arrow keeps what the fields took for its own next use, which is about twice the size of the file."""
    pa.default_memory_pool().release_unused()
