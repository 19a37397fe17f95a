"""Build a job's template: its sheets, formats, names and charts. The values are written afterwards, as a refit's are."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xladdin.cells import SHEET_ROWS, Area, Rows, column_letters
from xladdin.documents.charts import add_chart
from xladdin.documents.front_page import front_page
from xladdin.documents.guide import guide
from xladdin.documents.settings_sheet import settings_sheet
from xladdin.documents.styles import (
    BLUE,
    GREEN,
    GREY,
    HEADER,
    HEADING,
    INPUT,
    INPUT_BOX,
    LIGHTS,
    NewBook,
    cell_style,
    is_numeric,
)
from xladdin.engine import reading
from xladdin.engine.declare import COLUMNS, SETTINGS, Declaration, Input
from xladdin.engine.layout import BOLD_FILL, DATE, TEXT, WRAPPED, Calculator, Col, Result, Sheet
from xladdin.engine.request import Request
from xladdin.engine.workbook import freshness, hiding
from xladdin.engine.workbook.actions import all_sheets
from xladdin.engine.workbook.calculator import NAME as LOANS_NAME
from xladdin.engine.workbook.calculator import ROWS, series_name
from xladdin.tables.grid import Grid

_FIRST_ROW = 4
_GLANCE = 200
_PRINTED_ROWS, _PRINTED_COLUMNS = 45, 10
_PAGE_WIDTH = 880
CHOICES = "field_choices"


def build(request: Request, inputs: Mapping[str, Grid], remarks: list[str], opens_on_results: bool) -> bytes:
    job = request.job
    new = NewBook(job.title)
    _banner(new, guide(new, job, remarks))
    first, *rest = all_sheets(job)
    answer = _result_sheet(new, request, first, inputs)
    for table in job.inputs:
        if table is SETTINGS:
            settings_sheet(new, job)
            _name_input(new, job, table, inputs[table.name])
        else:
            (_columns_sheet if table is COLUMNS else _input_sheet)(new, job, table, grid := inputs[table.name])
            may_be_long = table is job.tables[0] or (table.fields and not opens_on_results)
            if grid.height > _PRINTED_ROWS or (may_be_long and table.name not in request.linked):
                _first_rows_only(new.book.get_worksheet_by_name(table.sheet), max(len(grid.columns), _PRINTED_COLUMNS))
    for sheet in rest:
        _result_sheet(new, request, sheet, inputs)
    if opens_on_results:
        answer.activate()
    return new.close()


def _banner(new: NewBook, sheet: Any) -> None:
    sheet.write_formula(
        freshness.STATUS_CELL, f"={freshness.STATUS_NAME}", new.format(font_color=GREEN), freshness.NOT_RUN
    )
    alarm = new.format(bold=True, font_color="#C00000")
    stale = f'=LEFT({freshness.STATUS_CELL},{len(freshness.CURRENT)})<>"{freshness.CURRENT}"'
    sheet.conditional_format(freshness.STATUS_CELL, {"type": "formula", "criteria": stale, "format": alarm})


def _first_rows_only(sheet: Any, columns: int) -> None:
    """A table of loans would print to hundreds of pages."""
    sheet.print_area(0, 0, _PRINTED_ROWS - 1, columns - 1)
    sheet.fit_to_pages(1, 1)
    sheet.set_header("&ROnly the top of this sheet is printed. To print it all, clear the print area and the scaling.")


def _is_long(job: Declaration, spec: Sheet) -> bool:
    """Only among the sheets that get a tab, since Calc prints a hidden sheet that has a print area."""
    main = job.sheets[0].page.tabs if job.sheets[0].page else ()
    return spec.name in main and not spec.shown_if and any(result.per_row for result in spec.results)


def _name_input(new: NewBook, job: Declaration, table: Input, grid: Grid) -> None:
    names = table.names(table.sheet, grid)
    for name, area in (names | freshness.names(job, table, names[table.range_name])).items():
        new.book.define_name(name, f"={area}")


def _style_of(cells: list[Any]) -> tuple[str, float]:
    """A number format and a width that suit a column of inputs."""
    numbers = [abs(cell) for cell in cells if isinstance(cell, float)]
    width = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    if any(isinstance(cell, datetime.date) for cell in cells):
        return DATE, max(min(width, 30) + 2, 12)
    money = bool(numbers) and 10_000 < np.median(numbers) < 1e11 and len(numbers) > 2
    return "#,##0" if money else "General", max(min(width, 30) + 2, 16 if max(numbers, default=0) > 1e8 else 11)


def _input_sheet(new: NewBook, job: Declaration, table: Input, grid: Grid) -> None:
    sheet = new.sheet(table.sheet, BLUE)
    top = replace(grid, columns=tuple(column.take(slice(_GLANCE)) for column in grid.columns))
    header = int(top.filled().argmax()) if top.height else 0
    named = top.height and sum(isinstance(cell, str) for cell in top.row(header)) > len(top.columns) / 2
    for index, column in enumerate(top.columns):
        format, width = _style_of(column.values()[header:])
        if any(word in str(column[header]).casefold() for word in ("id", "date", "month", "period")) and format != DATE:
            format = "General"
        numeric = format == DATE or bool((~np.isnan(column.numbers)).any())
        align = {"align": "right"} if numeric else {"align": "left", "indent": 1}
        width = max(width, 22) if top.height < 2 else width + 1
        sheet.set_column(index, index, width, new.format(INPUT, align, num_format=format))
        if named:
            sheet.write_blank(header, index, None, new.format(HEADER, align))
    sheet.freeze_panes(header + 1 if named else 0, 0)
    sheet.repeat_rows(header)
    for index, options in table.choices.items():
        if top.height and index < len(top.columns) and top.columns[index][header] == table.header[index]:
            sheet.data_validation(
                header + 1,
                index,
                header + _GLANCE,
                index,
                {"validate": "list", "source": list(options), "error_type": "information"},
            )
    _name_input(new, job, table, grid)


def _columns_sheet(new: NewBook, job: Declaration, table: Input, grid: Grid) -> None:
    """Only the field is the user's to change. The rest is what Check inputs found."""
    sheet = new.sheet(table.sheet, BLUE)
    for index, width in enumerate((14, 26, 38, 48, 34, 52)):
        style = INPUT if index == 1 else {"font_color": GREY} if index == 3 else {}
        sheet.set_column(index, index, width, new.format(style, align="left"))
        sheet.write_blank(0, index, None, new.format(HEADER, align="left"))
    last = max(grid.height, _GLANCE)
    sheet.data_validation(1, 1, last, 1, {"validate": "list", "source": f"={CHOICES}", "show_error": False})
    for word, colour in (("likely", "#FFF2CC"), ("possible", "#FCE4D6"), ("missing", "#F8CBAD")):
        rule = {"type": "text", "criteria": "begins with", "value": word, "format": new.format(bg_color=colour)}
        sheet.conditional_format(1, 5, last, 5, rule)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    _name_input(new, job, table, grid)


def _result_sheet(new: NewBook, request: Request, spec: Sheet, inputs: Mapping[str, Grid]) -> Any:
    sheet = new.sheet(spec.name, GREEN, spec.title or spec.name, spec.text)
    if any(result.name == "input_check" for result in spec.results):
        sheet.write_formula(freshness.STATUS_CELL, f"={freshness.status_formula(request.job)}", None, freshness.NOT_RUN)
        new.book.define_name(freshness.STATUS_NAME, f"={Area.parse(freshness.STATUS_CELL, spec.name)}")
        choices = reading.choices(request.job)  # too long for a drop-down list to hold by itself
        place = Area(
            spec.name, _FIRST_ROW, max(own.corner(spec.name).right for own in spec.results) + 1, len(choices), 1
        )
        sheet.write_column(place.top, place.left, choices)
        new.book.define_name(CHOICES, f"={place}")
    elif not spec.hidden:
        _banner(new, sheet)
    widths: dict[int, float] = {}
    running: dict[int, Any] = {}
    for result in spec.results:
        corner = _result(new, sheet, spec, result)
        for index, column in enumerate(result.columns):
            widths[corner.left + index] = max(widths.get(corner.left + index, 0), column.width)
            if result.height is None:
                running[corner.left + index] = new.format(_style(result.columns, index))
    for index in range(min(widths, default=0), max(widths, default=-1) + 1):
        sheet.set_column(index, index, widths.get(index, 2), running.get(index))
    if len(spec.results) == 1:
        corner = spec.results[0].corner(spec.name)
        sheet.freeze_panes(corner.top + 1, 0)
        sheet.repeat_rows(corner.top)
    if spec.freeze:
        sheet.freeze_panes(spec.freeze)
    if spec.pages_wide > 1:
        sheet.fit_to_pages(spec.pages_wide, 0)
        sheet.repeat_columns(0, 1)
    if spec.caption:  # the format hides the 0 that a reference to a blank cell gives
        sheet.write_formula("A4", f"={spec.caption}", new.format(bold=True, num_format=";;;@"), "")
    if spec.charts:
        sheet.fit_to_pages(1, 1 if all(result.height for result in spec.results) else 0)
    if spec.page:
        front_page(new, sheet, spec)
    elif spec.charts and all(chart.part for chart in spec.charts):
        sheet.set_portrait()
    elif _is_long(request.job, spec):
        _first_rows_only(sheet, max(widths) + 1)
    across = sum(int(7 * widths[index] + 0.5) + 5 for index in range(spec.page.columns)) if spec.page else _PAGE_WIDTH
    for chart in spec.charts:
        add_chart(new, sheet, request.job, chart, across)
    for name, band in {hiding.band_name(spec, chart): chart.band(spec.name) for chart in spec.charts}.items():
        if name:
            new.book.define_name(name, f"={band}")
    if spec.calculator:
        for own in request.job.tables:
            if own.name in spec.calculator.series:
                area = own.names(own.sheet, inputs[own.name])[own.range_name]
                new.book.define_name(series_name(own.name), f"={area}")
        table = spec.calculator.input
        grid = request.grids[table] if table in request.linked else inputs[table]
        top = replace(grid, columns=tuple(column.take(slice(_GLANCE)) for column in grid.columns))
        _calculator(
            new, sheet, spec.calculator, spec.calculator.examples(top, request.options(table)) if top.height > 1 else []
        )
    if spec.hidden:
        sheet.hide()
    return sheet


def _style(columns: tuple[Col, ...], index: int) -> dict[str, Any]:
    """Text that follows a column of numbers or of wrapped text is indented, or the two would run together."""
    before = columns[index - 1].format if index else TEXT
    touching = (is_numeric(before) or before == WRAPPED) and not is_numeric(columns[index].format)
    return cell_style(columns[index].format) | ({"indent": 1, "align": "left"} if touching else {})


def _headers(new: NewBook, sheet: Any, corner: Area, columns: tuple[Col, ...]) -> None:
    for index, column in enumerate(columns):
        style = {name: value for name, value in _style(columns, index).items() if name in ("align", "indent")}
        at, format = (corner.top, corner.left + index), new.format(HEADER, style)
        if column.header.startswith("="):
            sheet.write_formula(*at, column.header, format, "")
        else:
            sheet.write_string(*at, column.header, format)


def _result(new: NewBook, sheet: Any, spec: Sheet, result: Result) -> Area:
    corner = result.corner(spec.name)
    new.book.define_name(result.range_name, f"={corner}")
    if result.heading:
        sheet.write_string(corner.top - 1, corner.left, result.heading, new.format(HEADING))
    _headers(new, sheet, corner, result.columns)
    if result.filtered:
        sheet.autofilter(corner.top, corner.left, corner.top, corner.right - 1)
    if result.alarm:
        red = new.format(bold=True, font_color="#FFFFFF", bg_color="#C00000")
        rule = {"type": "text", "criteria": "containing", "value": result.alarm, "format": red}
        sheet.conditional_format(
            corner.top + 1,
            corner.left,
            corner.top + result.height if result.height else SHEET_ROWS - 1,
            corner.right - 1,
            rule,
        )
    _shade(new, sheet, corner, result)
    _lights(new, sheet, corner, result)
    formats: dict[tuple[str | None, bool, bool], list[Any]] = {}
    for row in range(result.height or 0):
        if (look := (result.row_formats.get(row), row in result.bold_rows, row in result.wrapped_rows)) not in formats:
            formats[look] = [new.format(style) for style in _row_styles(result, *look)]
        for index, format in enumerate(formats[look]):
            at = (corner.top + 1 + row, corner.left + index)
            if formula := result.formulas.get((row, index)):
                sheet.write_formula(*at, _with_prefixes(formula), format, "")
            else:
                sheet.write_blank(*at, None, format)
    return corner


def _row_styles(result: Result, format: str | None, bold: bool, wrapped: bool) -> Iterator[dict[str, Any]]:
    for index, column in enumerate(result.columns):
        style = _style(result.columns, index)
        if format is not None and (is_numeric(column.format) or column.format == "left"):
            style["num_format"] = format
        if bold:
            style |= {"bold": True, "bg_color": BOLD_FILL}
        if wrapped:
            style["text_wrap"] = True
        yield style | INPUT_BOX if column.key in result.boxed else style


def _shade(new: NewBook, sheet: Any, corner: Area, result: Result) -> None:
    keys = [column.key for column in result.columns]
    for own in result.shading:
        cell = f"${column_letters(corner.left + keys.index(own.by))}{corner.top + 2}"
        tests = [f'{cell}="{value}"' for value in own.values if value]
        tests += [f'AND({cell}="",${column_letters(corner.left)}{corner.top + 2}<>"")'] * ("" in own.values)
        left = corner.left + (keys.index(own.column) if own.column else 0)
        style = {"bg_color": "#BFBFBF"} if own.look == "grey" else {"bold": True}
        rule = {"type": "formula", "criteria": f"=OR({','.join(tests)})", "format": new.format(style)}
        sheet.conditional_format(corner.top + 1, left, SHEET_ROWS - 1, left if own.column else corner.right - 1, rule)


def _lights(new: NewBook, sheet: Any, corner: Area, result: Result) -> None:
    last = corner.top + result.height if result.height else SHEET_ROWS - 1
    for index, column in enumerate(result.columns, corner.left):
        if not column.lights:
            continue
        for level, (words, style) in enumerate(LIGHTS, 1):
            for value in [level] if is_numeric(column.format) else [f'"{word}"' for word in words]:
                rule = {"type": "cell", "criteria": "==", "value": value, "format": new.format(style)}
                sheet.conditional_format(corner.top + 1, index, last, index, rule)


def _with_prefixes(formula: str) -> str:
    formula = formula.replace("UNICODE(", "_xlfn.UNICODE(")
    return f"{{={formula[1:]}" if formula.startswith("{") else f"={formula}"


def _calculator(new: NewBook, sheet: Any, calculator: Calculator, rows: Rows) -> None:
    rows = rows or [["loan_id"]]
    rows = [*rows, *[[None] * len(rows[0])] * (ROWS - len(rows))]
    outputs = tuple(column for column, _ in calculator.outputs)
    left, last = len(outputs), _FIRST_ROW + len(rows) - 1
    _headers(new, sheet, Area("", _FIRST_ROW, 0), outputs)
    new.book.define_name(LOANS_NAME, f"={Area(sheet.name, _FIRST_ROW, left, len(rows), len(rows[0]))}")
    for index, (column, formula) in enumerate(calculator.outputs):
        sheet.set_column(index, index, column.width)
        style = new.format(_style(outputs, index), bold=index == 0)
        sheet.write_array_formula(
            _FIRST_ROW + 1, index, last, index, f"{{={formula.format(rows=LOANS_NAME)}}}", style, ""
        )
    for index, (title, *values) in enumerate(zip(*rows, strict=True), left):
        format, width = _style_of([title, *values])
        sheet.set_column(index, index, width)
        align = {"align": "left", "indent": 1} if isinstance(values[0], str) else {"align": "right"}
        sheet.write_string(_FIRST_ROW, index, title, new.format(HEADER, align))
        for row, value in enumerate(values, _FIRST_ROW + 1):
            write = sheet.write_string if isinstance(value, str) else sheet.write
            write(row, index, value, new.format(INPUT_BOX, align, num_format=format, valign="top"))
    sheet.freeze_panes(_FIRST_ROW + 1, 1)
