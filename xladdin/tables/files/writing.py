"""Write columns of cells as CSV or Parquet, through Arrow and orjson."""

import codecs
import datetime
import math
from collections.abc import Sequence
from itertools import product
from typing import Any, BinaryIO

import numpy as np
import orjson
import pyarrow as pa
from pyarrow import compute

from lgd_core.domains import Array, Ints, Mask
from lgd_core.simulation import in_threads
from xladdin.tables.grid import Column

FORMULA = r"(?:[\s\pZ\x0b\x1c-\x1f\x85]*[=+\-@]|[\t\r])"
"""The start of text that a spreadsheet would run."""
_BATCH = 48_000
_THREADS = 2
_PAIRS = 1000
_GLANCE = 100
_COMMA = ord(",")


def csv(file: BinaryIO, header: Sequence[str], columns: Sequence[Column], typed: bool = False) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    A `typed` file can be read back exactly: all its text is in quotation marks, a blank among text too, and text that
    has such an apostrophe already gets another.
    """
    columns = list(map(_of_one_kind, columns)) if typed else columns
    titles, fields = _fields(list(header), False), [_fields(c.others, typed) for c in columns]
    if not all(_bytes(own).to_pybytes().isascii() for own in (titles, *fields)):
        file.write(codecs.BOM_UTF8)  # without it, Excel misreads accents
    end = "\n" if typed else "\r\n"
    file.write(("".join(titles.to_pylist()[:-1])[:-1] + end).encode())

    def lines(batch: int) -> Any:
        """All the fields are picked from one array in the order of the file, which is quicker than joining them."""
        rows, spelt = slice(batch * _BATCH, (batch + 1) * _BATCH), _Spelt()
        *cells, (last, at) = (_cells(column, own, rows, spelt) for column, own in zip(columns, fields, strict=True))
        if not cells:  # a line with nothing on it is no row
            last = compute.if_else(compute.equal(last, ","), '"",', last)
        parts = _merged([*cells, (compute.binary_replace_slice(last, -1, 2**30, end), at)])
        order, first = np.empty((len(parts), len(columns[0].codes[rows])), dtype=np.int32), 0
        for line, (texts, places) in zip(order, parts, strict=True):
            line[:] = places + first
            first += len(texts)
        return _bytes(pa.concat_arrays([texts for texts, _ in parts]).take(order.T.ravel()))

    for block in in_threads(lines, math.ceil(len(columns[0]) / _BATCH), _THREADS, lambda done: None):
        file.write(block)


def parquet(file: BinaryIO, header: Sequence[str], columns: Sequence[Column]) -> None:
    """A column that mixes text with numbers or dates is written as text."""
    from pyarrow.parquet import write_table

    def array(column: Column) -> Any:
        if not column.others:
            return _with_blanks(column.numbers, np.isnan(column.numbers))
        codes = _with_blanks(column.codes.astype(np.int32), column.codes < 0)
        if _dates(column.others):
            return pa.array(column.others, pa.date32()).take(codes)
        return pa.DictionaryArray.from_arrays(codes, _texts(column.others))

    arrays = in_threads(lambda index: array(_of_one_kind(columns[index])), len(columns), _THREADS, lambda done: None)
    table = pa.table(list(arrays), names=list(header))
    repeating = [name for name, own in zip(header, columns, strict=True) if 0 < len(own.others) < len(own) / 10]
    # Without Arrow's own schema, other programs read text as text, and not as categories.
    write_table(table, file, use_dictionary=repeating, store_schema=False, write_statistics=False)


def _with_blanks(values: Any, blank: Mask) -> Any:
    """As `pa.array` with a mask, which is slow to pack it."""
    if blank.all():
        return pa.nulls(len(values), pa.from_numpy_dtype(values.dtype))
    buffers = np.packbits(~blank, bitorder="little"), np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), list(map(pa.py_buffer, buffers)))


def _bytes(texts: Any) -> Any:
    """All the texts of an array that is no slice, end to end."""
    return texts.buffers()[2][: np.frombuffer(texts.buffers()[1], np.int32)[len(texts)]]


def _dates(values: list[Any]) -> bool:
    return all(type(value) is datetime.date for value in values)


def _of_one_kind(column: Column) -> Column:
    if not column.others or np.isnan(column.numbers).all():
        return column
    return Column.of([None if value is None else _text(value) for value in column.values()])


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    return (
        repr(value).removesuffix(".0")
        if type(value) is float
        else str(value).upper()
        if type(value) is bool
        else str(value)
    )


def _texts(values: list[Any]) -> Any:
    try:
        return pa.array(values, pa.string())
    except TypeError, UnicodeError:
        return pa.array([_text(value).encode(errors="replace") for value in values], pa.string())


def _fields(values: list[Any], typed: bool) -> Any:
    """Each value as a field of a line with its comma, and last a blank."""
    texts, quoted = pa.concat_arrays([_texts(values), pa.array([""])]), typed and not _dates(values)
    held = _bytes(texts).to_pybytes()  # one look at them all spares most columns a look at each
    if any(sign in held for sign in b"=+-@\t\r"):
        risky = compute.match_substring_regex(texts, f"^'*{FORMULA}" if typed else f"^{FORMULA}")
        texts = (
            compute.if_else(risky, compute.binary_join_element_wise("'", texts, ""), texts)
            if risky.true_count
            else texts
        )
    inside = compute.replace_substring(texts, '"', '""') if b'"' in held else texts
    if quoted:
        return compute.binary_join_element_wise('"', inside, '",', "")
    if any(character in held for character in b'",\r\n'):
        inside = compute.binary_join_element_wise('"', inside, '"', "")
        texts = compute.if_else(compute.match_substring_regex(texts, r'[",\r\n]'), inside, texts)
    return compute.binary_join_element_wise(texts, ",", "")


class _Spelt:
    """The columns of numbers that a batch has turned into text. Results repeat many, such as a PD that no floor has raised."""

    def __init__(self) -> None:
        self._earlier: list[tuple[Array, Any, Ints]] = []

    def numbers(self, numbers: Array) -> tuple[Any, Ints]:
        for earlier, texts, places in self._earlier:
            if (numbers[:_GLANCE] == earlier[:_GLANCE]).mean() > 0.5:
                differ = np.flatnonzero(numbers != earlier)
                if len(differ):
                    (own, at), places = _numbers(numbers[differ]), places.copy()
                    texts, places[differ] = pa.concat_arrays([texts, own]), len(texts) + at
                return texts, places
        texts, places = _numbers(numbers)
        self._earlier.append((numbers, texts, places))
        return texts, places


def _cells(column: Column, fields: Any, rows: slice, spelt: _Spelt) -> tuple[Any, Any]:
    """Fields with their commas, and each row's place among them. A single field stands for every row."""
    numbers = column.numbers[rows if column.numbers.strides[0] else slice(1)]  # one value throughout is read once
    codes = column.codes[rows if column.codes.strides[0] else slice(1)]
    known = ~np.isnan(numbers)
    if (numbers == numbers[0]).all():
        return _numbers(numbers[:1])[0][:1], 0
    if known.all():
        return spelt.numbers(numbers)
    places: Any = 0
    if (codes == codes[0]).all():
        texts = fields.slice(int(codes[0]) % len(fields), 1)
    else:
        texts, places = fields, np.where(codes < 0, len(fields) - 1, codes)
        if len(fields) > _BATCH:
            texts, places = fields.take(places), np.arange(len(codes))
    if not known.any():
        return texts, places
    figures, at = _numbers(numbers[known])
    places = np.full(len(numbers), places)
    places[known] = len(texts) + at
    return pa.concat_arrays([texts, figures]), places


def _merged(cells: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Neighbours with few fields between them become one, which has every pair of their fields."""
    parts = cells[:1]
    for texts, places in cells[1:]:
        before, at = parts[-1]
        if len(before) * len(texts) <= _PAIRS:
            pairs = map("".join, product(before.to_pylist(), texts.to_pylist()))
            parts[-1] = pa.array(list(pairs), pa.string()), at * len(texts) + places
        else:
            parts.append((texts, places))
    return parts


def _numbers(numbers: Array) -> tuple[Any, Ints]:
    """A JSON list is numbers with commas between them, and orjson writes one several times as fast as Arrow."""
    integers = np.rint(numbers) == numbers
    whole = integers.all() and np.abs(numbers).max() < 1e15
    plain = numbers.astype(np.int64) if whole else np.ascontiguousarray(numbers)
    text = np.frombuffer(orjson.dumps(plain, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)[1:].copy()
    text[-1] = _COMMA
    ends, places = np.flatnonzero(text == _COMMA) + 1, np.arange(len(numbers))
    if not whole and integers.any():  # "12.0," becomes "12," and an unused "0,"
        cut = integers & (text[ends - 3] == ord("."))
        text[ends[cut] - 3] = _COMMA
        ends, places = np.column_stack([ends - 2 * cut, ends]).ravel(), 2 * places
    offsets = np.append(0, ends).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(text)), places
