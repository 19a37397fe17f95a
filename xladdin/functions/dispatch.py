"""Call a worksheet function by name. A wrong input never becomes a number, and in an array only its element fails."""

import math
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgd_core.domains import Ints
from lgd_core.errors import DomainError, LgdError
from xladdin.cells import CellError, InputError, Rows
from xladdin.functions.arguments import Number, Vector, is_blank, passed_on
from xladdin.functions.declare import FUNCTIONS, Function, Parameter

_MOST_ELEMENTS = 20_000_000
_OVERFLOW = CellError("#NUM!", "The result is too large to hold, or is not defined for these values.")
_TOO_SHORT = CellError("#N/A", "The ranges differ in size, and this element is past the end of a shorter one.")


def call(name: str, *args: Any) -> Any:
    """Arguments are scalars or lists of rows, with None for a blank. The result is a scalar or a list of rows."""
    function = FUNCTIONS.get(name) or FUNCTIONS.get(str(name).strip().upper())
    if function is None:
        return CellError("#NAME?", f"There is no function {name}. The functions are {', '.join(sorted(FUNCTIONS))}.")
    try:
        return _call(function, args)
    except LgdError as error:
        return CellError(error.code if isinstance(error, InputError) else "#NUM!", str(error))
    except MemoryError:
        return CellError("#NUM!", "There is not enough memory for ranges of this size.")
    except Exception as error:  # a cell must show an error, whatever went wrong
        return CellError("#VALUE!", f"{function.name} met an internal error, which is a fault in lgd-excel: {error!r}")


def _call(function: Function, args: tuple[Any, ...]) -> Any:
    count = len(function.parameters)
    if len(args) > count and not function.rest:
        raise InputError(f"There are {len(args)} arguments, but the function is {function.usage}.")
    values: list[Any] = []
    ranges = {}
    for position, (parameter, given) in enumerate(zip_longest(function.parameters, args[:count])):
        if isinstance(given, list | tuple | np.ndarray):
            given = _rectangle(given)
            if not parameter.kind.whole and function.gives == "numbers":
                ranges[position] = given
                values.append(None)
                continue
            if len(given) == len(given[0]) == 1:
                given = given[0][0]
            elif not parameter.kind.whole:
                raise InputError(f"{parameter.name} is a range, but must be one value.")
        value = _read(parameter, given)
        values.append(value)
    failed = next((value for value in values if isinstance(value, CellError)), None)
    if failed and not ranges:
        return failed
    _line_up(function, values)
    with np.errstate(all="ignore"):
        if ranges:
            return _for_each(function, values, ranges)
        result = function.body(*values, *args[count:])
    return [[_cell(value) for value in row] for row in result] if function.gives == "table" else _cell(result)


def _cell(value: Any) -> Any:
    if type(value) is float:
        return value if math.isfinite(value) else _OVERFLOW
    if value is None:
        return ""  # a blank in a spilled array would show as 0
    return _cell(value.item()) if isinstance(value, np.generic | np.ndarray) else value


def _rectangle(given: Any) -> Rows:
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(rows, list | tuple) or not rows or not isinstance(rows[0], list | tuple):
        rows = [rows if isinstance(rows, list | tuple) else [rows]]
    widths = set(map(len, rows))
    if len(widths) > 1 or 0 in widths:
        return [[*row, *[None] * (max(*widths, 1) - len(row))] for row in rows]
    return rows


def _read(parameter: Parameter, cell: Any) -> Any:
    if is_blank(cell):
        return (
            parameter.default
            if parameter.optional
            else CellError("#VALUE!", f"{parameter.name} is blank, but it is required.")
        )
    if isinstance(cell, CellError):
        return passed_on(parameter.name, cell)
    if parameter.kind.whole and not isinstance(cell, list | tuple):
        cell = [[cell]]
    return parameter.kind.read(parameter.name, cell)


def _line_up(function: Function, values: list[Any]) -> None:
    """Drop the positions that are blank in every vector. Any other blank is an error, never a zero."""
    vectors = {
        i: p.name
        for i, p in enumerate(function.parameters)
        if type(p.kind) is Vector and isinstance(values[i], np.ndarray)
    }
    if not vectors:
        return
    if len({len(values[i]) for i in vectors}) > 1:
        sizes = " and ".join(f"{name} has {len(values[i])}" for i, name in vectors.items())
        raise InputError(f"The ranges must have the same number of cells, but {sizes}.")
    used = ~np.all([np.isnan(values[i]) for i in vectors], axis=0)
    for i, name in vectors.items():
        if (blank := np.isnan(values[i]) & used).any() or not used.any():
            raise InputError(f"{name}, element {int(blank.argmax()) + 1}, is blank, but it is required.")
        values[i] = values[i][used]


def _read_range(parameter: Parameter, rows: Rows, errors: list[CellError]) -> tuple[NDArray[Any], Ints]:
    """The values, and for each cell 0 or the place of its error in `errors`."""
    cells = list(chain.from_iterable(rows))
    kind = parameter.kind
    faults = np.zeros(len(cells), dtype=np.intp)
    if isinstance(kind, Number) and not kind.integer and set(map(type, cells)) == {float}:
        values = np.array(cells)
        doubtful = np.flatnonzero(~kind.domain.holds(values)).tolist()
    else:
        values, doubtful = np.zeros(len(cells), dtype=kind.dtype), list(range(len(cells)))
    seen: dict[tuple[type, Any], tuple[Any, int]] = {}
    for position in doubtful:
        cell = cells[position]
        if (known := seen.get((type(cell), cell))) is None:
            value = _read(parameter, cell)
            if isinstance(value, CellError):
                errors.append(value)
            known = seen[type(cell), cell] = (0, len(errors) - 1) if isinstance(value, CellError) else (value, 0)
        values[position], faults[position] = known
    return values.reshape(len(rows), -1), faults.reshape(len(rows), -1)


def _for_each(function: Function, values: list[Any], ranges: dict[int, Rows]) -> Rows:
    """Broadcast as Excel's dynamic arrays do: one row or column stretches, and a shorter range ends in #N/A."""
    shape = (max(map(len, ranges.values())), max(len(rows[0]) for rows in ranges.values()))
    if shape[0] * shape[1] > _MOST_ELEMENTS:
        raise InputError(
            f"The result would have {shape[0]:,} rows and {shape[1]:,} columns. Use smaller ranges.", "#NUM!"
        )
    errors = [_OVERFLOW, _TOO_SHORT]
    fault = np.zeros(shape[0] * shape[1], dtype=np.intp)
    for position, parameter in enumerate(function.parameters):
        if position in ranges:
            read, own = _read_range(parameter, ranges[position], errors)
            padding = [(0, 0 if have == 1 else want - have) for have, want in zip(read.shape, shape, strict=True)]
            values[position] = np.broadcast_to(np.pad(read, padding, "edge"), shape).ravel()
            fault = np.where(fault, fault, np.broadcast_to(np.pad(own, padding, constant_values=1), shape).ravel())
        elif isinstance(values[position], CellError):
            errors.append(values[position])
            fault[fault == 0] = len(errors) - 1

    result = np.zeros(0)
    while len(sound := np.flatnonzero(fault == 0)):
        try:
            result = np.broadcast_to(
                function.body(*(v[sound] if i in ranges else v for i, v in enumerate(values))), sound.shape
            )
            break
        except DomainError as error:
            errors.append(CellError("#NUM!", str(error)))
            fault[sound[np.broadcast_to(error.where, sound.shape)]] = len(errors) - 1
    if len(sound) == len(fault) and result.dtype.kind == "f" and np.isfinite(result).all():
        return result.reshape(shape).tolist()
    cells = np.fromiter(errors, dtype=object)[fault]
    cells[sound] = np.fromiter(map(_cell, result.tolist()), dtype=object)
    return cells.reshape(shape).tolist()
