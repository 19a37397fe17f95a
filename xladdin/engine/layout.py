"""Where a template shows its results, and how they look."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from xladdin.cells import SHEET_ROWS, Area, Rows, column_letters
from xladdin.tables.grid import Column, Grid
from xladdin.tables.options import ReadOptions

TEXT = "General"
WRAPPED = "wrapped"
COUNT = "#,##0"
MONEY = "#,##0"
PERCENT = "0.0%"
FINE_PERCENT = "0.00%"
DECIMAL = "0.0000"
RATIO = "0.00"
P_VALUE = '[<0.0001]"<0.0001";0.0000'
YEAR = "0"
DATE = "yyyy-mm-dd"
HEADER_FILL, BOLD_FILL, BOX_FILL = "#1F3864", "#EDF1F7", "#FFF9E5"


@dataclass(frozen=True)
class Col:
    key: str
    """Its name in JSON."""
    header: str
    """Text, or a plain reference such as =$A$7 for a header that repeats a result cell. Never a user's text."""
    format: str = TEXT
    width: float = 13
    lights: bool = False
    """True to fill the cells that hold a traffic light: its colour as a word, or 1, 2 or 3 for green, amber or red."""
    added: int = 0
    """For a column at the end of its table that earlier workbooks lack, and go without: 1 or True for the first such
    columns, and 2 for those that came later."""
    axis_of: tuple[str, str] | None = None
    """The keys of a chart's x and y, for a column that `own_axes` made. A workbook fills it, and a run leaves it blank."""


def own_axes(x: Col, *optional: str) -> tuple[Col, ...]:
    """A copy of a scatter chart's x for each series that may be absent.

    Calc keeps a series in the legend while any of its cells is visible, so its x must be hidden together with its y.
    """
    return tuple(
        replace(x, key=f"{y}_x", header=f"{x.header}, again", added=True, axis_of=(x.key, y)) for y in optional
    )


@dataclass(frozen=True)
class Shading:
    """For a table that runs on: the look of the rows in which the column `by` holds one of these texts."""

    look: Literal["grey", "total"]
    by: str
    values: tuple[str, ...]
    column: str = ""
    """The one column to shade. Left out, it is the whole row."""


@dataclass(frozen=True)
class Result:
    """A table that a run writes. The defined name `range_name` covers its header and its rows."""

    name: str
    columns: tuple[Col, ...]
    at: str = "A5"
    """The first cell of its header."""
    height: int | None = None
    """The rows that are kept for it. None for a table that runs on down its columns."""
    heading: str = ""
    row_formats: Mapping[int, str] = field(default_factory=dict)
    """Number formats by row, in place of those of the columns that hold numbers."""
    bold_rows: tuple[int, ...] = ()
    formulas: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """Cells that hold a formula, by row and column. A run gives only the value to cache for them."""
    per_row: bool = False
    """True for a table that is not kept for Restore, because it is as long as an input or is worked out again."""
    filtered: bool = False
    """True for filter buttons on the header. A sheet can have them on one table."""
    boxed: tuple[str, ...] = ()
    """The columns that are left blank for the user to fill in, until the next run clears them."""
    alarm: str = ""
    """Cells whose text holds this word turn red."""
    shading: tuple[Shading, ...] = ()
    open_ended: bool = False
    """True for a table that a run may extend with the user's own columns. It must be alone on its sheet."""
    wrapped_rows: tuple[int, ...] = ()
    optional_rows: tuple[int, ...] = ()
    """Rows that are hidden while none of them holds more than its label."""

    @property
    def range_name(self) -> str:
        return f"{self.name}_table"

    def blank(self, *keys: str) -> dict[str, None]:
        """Blanks for these columns, or for all. A row says which of its cells are blank, so that none is by oversight."""
        return dict.fromkeys(keys or (column.key for column in self.columns))

    def pick(self, /, *sources: Any, **cells: Any) -> list[Any]:
        """A value for each column, by its key. A source is a mapping of columns, a data frame, or any object with such attributes.

        A column that is missing, unknown, or offered by two sources with no keyword to settle it, is an error.
        """
        keys = [column.key for column in self.columns]
        named = (key for given in (cells, *sources) if isinstance(given, Mapping) for key in given)
        if unknown := [key for key in named if key not in keys]:
            raise TypeError(f"The table {self.name} has no column {', '.join(unknown)}.")

        def value(key: str) -> Any:
            offers = [
                source[key] if isinstance(source, Mapping | pd.DataFrame) else getattr(source, key)
                for source in sources
                if (key in source if isinstance(source, Mapping | pd.DataFrame) else hasattr(source, key))
            ]
            if len(offers) != 1:
                raise TypeError(f"The column {key} of {self.name} needs one value, and has {len(offers)}.")
            return offers[0]

        return [None if own.axis_of else cells[own.key] if own.key in cells else value(own.key) for own in self.columns]

    def with_axes(self, columns: tuple[Column, ...]) -> tuple[Column, ...]:
        """These columns, with the copies of x filled in for the series that hold something."""
        if not columns or not self.columns[-1].axis_of:
            return columns
        given = {own.key: cells for own, cells in zip(self.columns, columns, strict=False) if not own.axis_of}
        pairs = (own.axis_of for own in self.columns if own.axis_of)
        return (*given.values(), *(given[x if given[y].filled.any() else y] for x, y in pairs))

    def extended(self, names: Iterable[str]) -> Result:
        """With further columns, whose headers are their names."""
        return replace(
            self, columns=(*self.columns, *(Col(name, name, width=max(13, len(name) + 2)) for name in names))
        )

    def fitted_to(self, width: int) -> Result:
        """The table as a workbook holds it whose range has this many columns."""
        for batch in range(max((column.added for column in self.columns), default=0)):
            if width == len(earlier := tuple(column for column in self.columns if column.added <= batch)):
                return replace(self, columns=earlier)
        return self

    def corner(self, sheet: str) -> Area:
        area = Area.parse(self.at, sheet)
        assert area
        return Area(sheet, area.top, area.left, 1, len(self.columns))

    def extent(self, sheet: str) -> Area:
        """All the cells that are kept for it, with its heading."""
        corner, above = self.corner(sheet), bool(self.heading)
        return replace(corner, top=corner.top - above, rows=above + 1 + (self.height or SHEET_ROWS - corner.bottom))


@dataclass(frozen=True)
class Chart:
    title: str
    kind: Literal["column", "line", "scatter", "points", "stacked"]
    result: str
    x: str
    y: tuple[str, ...]
    x_title: str
    y_title: str
    at: str = "A5"
    x_format: str = "General"
    y_format: str = "0%"
    unit_square: bool = False
    from_zero: bool = False
    """True where bars of nearly one height would otherwise get an axis that exaggerates their differences."""
    to_one: bool = False
    """True for shares of a whole, whose axis would otherwise run on to 120%."""
    named_by: str = ""
    """The column whose first cell names the one series. It shows as a legend, since Calc cannot link a title to a cell."""
    faint: tuple[str, ...] = ()
    """Noisy series, drawn thin so that they do not hide the others."""
    rows: int = 17
    """The rows that it stands on."""
    part: tuple[int, int] | None = None
    """Its place among the charts that share the width of a page, and their number. Left out, it has a usual width."""
    labelled: bool = False
    """True to write each bar's value on it."""
    stands_in: bool = False
    """True for a chart that is shown only if none above it has anything to draw."""

    def band(self, sheet: str) -> Area:
        area = Area.parse(self.at, sheet)
        assert area
        return Area(sheet, area.top, 0, self.rows, 1)


def one_under_another(*charts: Chart, top: int = 5) -> tuple[Chart, ...]:
    """Each across the page on rows of its own, so that an empty one can be hidden. `part` sets some side by side."""
    placed: list[Chart] = []
    for chart in charts:
        place, count = chart.part or (0, 1)
        top += placed[-1].rows if placed and not place else 0
        placed.append(replace(chart, at=f"A{top}", part=(place, count)))
    return tuple(placed)


def staggered(*results: Result, top: int = 6, left: int = 0) -> tuple[Result, ...]:
    """Each on rows and columns of its own, so that its spare ones can be hidden from its chart."""
    placed = []
    for result in results:
        placed.append(replace(result, at=f"{column_letters(left)}{top}"))
        top, left = top + (result.height or 0) + 3, left + len(result.columns)
    return tuple(placed)


Figures = dict[str, tuple[Any, str]]
"""A value and its number format, by label."""


@dataclass(frozen=True)
class Page:
    """What makes a sheet the Summary. `engine/page.py` adds the parts that every job has."""

    tabs: tuple[str, ...]
    """The result sheets that get a tab while there is room, from the most wanted down."""
    columns: int = 2
    """Those that are printed."""
    figures: Callable[[Rows], Figures] | None = None
    """What to compare with the run before, for a summary table that is no list of labels and values."""
    landscape: bool = False


@dataclass(frozen=True)
class Calculator:
    """Live formulas beside example rows, which are copied from an input whenever the model cannot score those that are there."""

    input: str
    outputs: tuple[tuple[Col, str], ...]
    """Each column, and its array formula, in which {rows} is the example rows with their header."""
    examples: Callable[[Grid, ReadOptions], Rows]
    """The header and the example rows, from the start of the input."""
    scored: Callable[[Any, Any], list[bool]] = lambda model, request: [True]
    """Whether the model can score each row of a request's input."""
    series: tuple[str, ...] = ()
    """The inputs that the formulas read too, each as calculator_NAME. That is its sheet, or a copy of its linked file."""


@dataclass(frozen=True)
class Sheet:
    name: str
    text: str
    """One line that says what the sheet shows."""
    results: tuple[Result, ...] = ()
    charts: tuple[Chart, ...] = ()
    calculator: Calculator | None = None
    hidden: bool = False
    title: str = ""
    caption: str = ""
    """The address of a result cell whose text this sheet repeats in A4."""
    freeze: str = ""
    """The first cell that scrolls. Left out, a sheet with one table freezes its header."""
    pages_wide: int = 1
    """A sheet that prints on more pages across repeats its first two columns on each."""
    if_missing: str = ""
    """The warning for a workbook that lacks this sheet's tables, when a run has something to show on it."""
    page: Page | None = None
    form: bool = False
    """True for a supervisor's form, which keeps its shape, prints in full, and does not count among the tabs."""
    shown_if: str = ""
    """A column that must hold a value, for a sheet whose tables have rows even when there is nothing to show."""
    earlier_charts: int | None = None
    """The number of its charts in a template with no contents list, if that differs. Any more there are the user's."""
