"""Data frames as cells, and cells as data frames."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xladdin.tables.grid import Column, Grid, as_column


def from_frame(frame: pd.DataFrame, place: str) -> Grid:
    """The frame as it would stand on a sheet, with its header in row 1. An index with a name, or of dates, is a column."""
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index(names=[name or "date" for name in frame.index.names], allow_duplicates=True)
    titles = (" ".join(map(str, title)) if isinstance(title, tuple) else str(title) for title in frame.columns)
    bodies = (_cells(values) for _, values in frame.items())
    return Grid(tuple(Column.of([title]).followed_by(body) for title, body in zip(titles, bodies, strict=True)), place)


def _cells(values: pd.Series) -> Column:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind == "M":
        return as_column(values.dt.tz_localize(None))
    if values.dtype.kind == "f":
        return Column.of_numbers(values.to_numpy(dtype=np.float64, na_value=np.nan))
    cells = zip(values.tolist(), values.isna().tolist(), strict=True)
    return Column.of([None if gone else str(v) if isinstance(v, np.ndarray | dict | list) else v for v, gone in cells])


def to_frame(names: Sequence[str], columns: Sequence[Column]) -> pd.DataFrame:
    return pd.DataFrame({name: _values(column) for name, column in zip(names, columns, strict=True)})


def _values(column: Column) -> Any:
    if not column.others:
        return column.numbers
    if all(isinstance(value, datetime.date) for value in column.others) and np.isnan(column.numbers).all():
        return np.array([*column.others, None], dtype="datetime64[s]")[column.codes]
    return pd.Series(column.values(), dtype=object)
