"""Carry out the requests of xladdin.hosts.remote on a Calc document."""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import uno
import unohelper
from com.sun.star.beans import PropertyValue
from com.sun.star.document import XUndoAction
from com.sun.star.lang import Locale
from com.sun.star.table import CellAddress

ERRORS = {"#NUM!": 503, "#VALUE!": 519, "#NULL!": 521, "#REF!": 524, "#NAME?": 525, "#DIV/0!": 532, "#N/A": 32767}
_CODES = {number: code for code, number in ERRORS.items()}
_VALUES, _FORMULAS = 1 | 2 | 4, 16  # com.sun.star.sheet.CellFlags
_MOST_FORMULAS = 5000
_THEMED = {"CharColor": "CharComplexColor", "CellBackColor": "CellBackgroundComplexColor"}
_CHARACTER = 196  # the width of a digit, in hundredths of a millimetre


def error_value(code: str) -> float:
    """Calc keeps an error as a NaN whose low bits are the error's number, and takes one from an add-in too."""
    return struct.unpack("<d", struct.pack("<Q", 0x7FF8 << 48 | ERRORS.get(code, 519)))[0]


def epoch(document: Any) -> list[int]:
    date = document.getPropertyValue("NullDate")
    return [date.Year, date.Month, date.Day]


def _letters(column: int) -> str:
    return ("" if column < 26 else _letters(column // 26 - 1)) + chr(65 + column % 26)


def _colour(code: str) -> int:
    return int(code[1:], 16) if code else -1


def _alignment(side: str) -> Any:
    return uno.Enum("com.sun.star.table.CellHoriJustify", "STANDARD" if side == "general" else side.upper())


def _system_path(url: str) -> str:
    return uno.fileUrlToSystemPath(url) if url.startswith("file:") else url


class _State(NamedTuple):
    """What some cells, names and properties hold."""

    values: Any
    names: Any
    properties: Any
    formulas: Any = ()


class _Step(unohelper.Base, XUndoAction):  # type: ignore[misc]
    Title = "LGD"

    def __init__(self, ranges: Ranges, before: _State, after: _State) -> None:
        self._ranges, self._before, self._after = ranges, before, after

    def undo(self) -> None:
        self._ranges.apply(self._before, self._after)

    def redo(self) -> None:
        self._ranges.apply(self._after, self._before)


class Ranges:
    def __init__(self, context: Any, document: Any) -> None:
        self._context, self.document, self._first = context, document, document
        self.opened: Any = None
        self.desktop = context.getByName("/singletons/com.sun.star.frame.theDesktop")
        self._properties: list[tuple[Any, str, Any]] = []
        self._staged: list[tuple[Any, Any]] = []
        self._names: dict[str, str] = {}

    def _range(self, sheet: str, top: int, left: int, rows: int, columns: int) -> Any:
        return self.document.Sheets.getByName(sheet).getCellRangeByPosition(
            left, top, left + columns - 1, top + rows - 1
        )

    def _area(self, at: Any) -> list[Any]:
        sheet = self.document.Sheets.getByIndex(at.Sheet).Name
        return [sheet, at.StartRow, at.StartColumn, at.EndRow - at.StartRow + 1, at.EndColumn - at.StartColumn + 1]

    def _calculate(self) -> None:
        if not self.document.isAutomaticCalculationEnabled():
            self.document.calculate()

    def sheets(self) -> Any:
        return self.document.Sheets.ElementNames

    def names(self) -> Any:
        self._calculate()  # it is the first request, and formulas among the inputs must be current
        names = self.document.NamedRanges
        defined = ((name, names.getByName(name)) for name in names.ElementNames)
        # Calc still gives an address for a name whose rows or columns were all deleted.
        found = ((name, own.getReferredCells()) for name, own in defined if "#REF!" not in own.Content)
        return [[name, *self._area(cells.RangeAddress)] for name, cells in found if cells is not None]

    def extent(self, sheet: str) -> Any:
        cursor = self.document.Sheets.getByName(sheet).createCursor()
        cursor.gotoEndOfUsedArea(False)
        return [cursor.RangeAddress.EndRow + 1, cursor.RangeAddress.EndColumn + 1]

    def read(self, *area: Any) -> Any:
        cells = self._range(*area)

        def error(row: int, column: int) -> dict[str, str]:
            return {"error": _CODES.get(cells.getCellByPosition(column, row).getError(), "#VALUE!")}

        return [
            [error(r, c) if value is None else value for c, value in enumerate(row)] if None in row else row
            for r, row in enumerate(cells.getDataArray())
        ]

    def formulas(self, *area: Any) -> Any:
        found: list[int] = []
        for at in self._range(*area).queryContentCells(_FORMULAS).RangeAddresses:
            for row in range(at.StartRow, min(at.EndRow + 1, at.StartRow + _MOST_FORMULAS)):
                for column in range(at.StartColumn, at.EndColumn + 1):
                    found += [row, column]
        return found

    def comments(self, sheet: str) -> Any:
        places = (comment.Position for comment in self.document.Sheets.getByName(sheet).Annotations)
        return [number for at in places for number in (at.Row, at.Column)]

    def _unprotected(self, sheet: str) -> None:
        if self.document.Sheets.getByName(sheet).isProtected():
            raise RuntimeError(f"The {sheet} sheet is protected. Unprotect it and try again.")

    def stage(self, sheet: str, top: int, left: int, rows: int, columns: int, *values: Any) -> None:
        self._unprotected(sheet)
        cells = ["" if value is None else value for value in values]
        data = tuple(tuple(cells[i : i + columns]) for i in range(0, len(cells), columns))
        self._staged.append(((sheet, top, left, rows, columns), data))

    def name(self, name: str, sheet: str, top: int, left: int, rows: int, columns: int) -> None:
        quoted = sheet.replace("'", "''")
        self._names[name] = f"$'{quoted}'.${_letters(left)}${top + 1}:${_letters(left + columns - 1)}${top + rows}"

    def format(self, sheet: str, top: int, left: int, rows: int, columns: int, *style: Any) -> None:
        self._unprotected(sheet)
        cells = self._range(sheet, top, left, rows, columns)
        properties: tuple[tuple[Any, str, Callable[[Any], Any]], ...] = (
            (cells, "NumberFormat", self._number_format),
            (cells, "CharWeight", lambda bold: 150.0 if bold else 100.0),
            (cells, "CharColor", _colour),
            (cells, "CellBackColor", _colour),
            (cells, "IsTextWrapped", bool),
            (cells, "HoriJustify", _alignment),
            (cells.Columns, "Width", lambda width: round((width + 0.71) * _CHARACTER)),
        )
        for (owner, name, convert), value in zip(properties, style):
            if value is not None:
                if theme := _THEMED.get(name):  # or a file would be saved with the theme's colour that the cell had
                    self._properties.append((owner, theme, owner.getPropertyDefault(_THEMED["CellBackColor"])))
                self._properties.append((owner, name, convert(value)))

    def _number_format(self, code: str) -> int:
        formats, english = self.document.NumberFormats, Locale("en", "US", "")
        key = formats.queryKey(code, english, True)
        return int(key if key >= 0 else formats.addNew(code, english))

    def show(self, sheet: str, what: str, first: int, count: int, visible: bool) -> None:
        if what == "sheet":
            owner = self.document.Sheets.getByName(sheet)
            if owner.IsVisible == visible or self.document.isProtected():  # a locked structure keeps its tabs
                return
        else:
            self._unprotected(sheet)
            cells = self._range(sheet, first, 0, count, 1) if what == "rows" else self._range(sheet, 0, first, 1, count)
            owner = cells.Rows if what == "rows" else cells.Columns
        self._properties.append((owner, "IsVisible", visible))

    def commit(self) -> None:
        """Calc's own record of many writes puts only some of them back, so the undo step is ours."""
        if self.document.isReadonly():
            raise RuntimeError("The workbook is read-only. Save a copy that you can edit.")
        after = _State(self._staged, self._names, self._properties)
        self._staged, self._names, self._properties = [], {}, []
        names = self.document.NamedRanges
        before = _State(
            [(area, self._held(area)) for area, _ in after.values],
            {name: names.getByName(name).Content if names.hasByName(name) else "" for name in after.names},
            [(owner, name, owner.getPropertyValue(name)) for owner, name, _ in reversed(after.properties)],
            [
                (self._area(cells.RangeAddress), cells.getFormulaArray())
                for area, _ in after.values
                for cells in self._range(*area).queryContentCells(_FORMULAS)
            ],
        )
        self.apply(after, before)
        self.document.UndoManager.addUndoAction(_Step(self, before, after))

    def _held(self, area: Any) -> Any:
        """Nothing for an empty area, which takes as long to read as a full one."""
        cells = self._range(*area)
        return cells.getDataArray() if cells.queryContentCells(_VALUES | _FORMULAS).Count else ()

    def apply(self, state: _State, fallback: _State) -> None:
        document = self.document
        automatic = document.isAutomaticCalculationEnabled()
        document.lockControllers()
        document.addActionLock()
        document.enableAutomaticCalculation(False)
        document.UndoManager.lock()
        names = document.NamedRanges
        names.addActionLock()  # or each name would compile every formula again
        try:
            self._set(state, names)
        except BaseException:
            self._set(fallback, names, contextlib.suppress(Exception))
            raise
        finally:
            names.removeActionLock()
            document.UndoManager.unlock()
            if state.names:
                self._remeasure_arrays()  # while calculation is off, or the arrays would be worked out twice
            document.removeActionLock()
            document.enableAutomaticCalculation(automatic)
            document.unlockControllers()
        self._calculate()

    @contextlib.contextmanager
    def _unrecorded(self) -> Iterator[None]:
        """A change that moves a chart makes Calc record again, in spite of the lock. Its entries would split the undo step,
        and during an undo they would crash it."""
        if not (undo := self.document.UndoManager).isLocked():
            undo.unlock()
            undo.lock()
        yield

    def _set(self, state: _State, names: Any, guard: Any = contextlib.nullcontext()) -> None:  # noqa: B008
        for area, data in state.values:
            with guard, self._unrecorded():
                self._range(*area).setDataArray(data) if data else self._range(*area).clearContents(_VALUES)
        for area, formulas in state.formulas:
            with guard, self._unrecorded():
                self._range(*area).setFormulaArray(formulas)
        for name, content in state.names.items():
            with guard, self._unrecorded():
                if not content:
                    names.removeByName(name)
                elif names.hasByName(name):
                    names.getByName(name).Content = content
                else:
                    names.addNewByName(name, content, CellAddress(), 0)
        for owner, name, value in state.properties:
            with guard, self._unrecorded():
                owner.setPropertyValue(name, value)

    def _remeasure_arrays(self) -> None:
        """After a name changes, Calc forgets how large each array formula that uses a name is, and would save it to
        .xlsx as a plain formula. Asking for the array makes it measure again."""
        for sheet in self.document.Sheets:
            for cells in sheet.queryContentCells(_FORMULAS):
                at = cells.RangeAddress
                measured: dict[int, int] = {}
                for row, formulas in enumerate(cells.getFormulaArray(), at.StartRow):
                    for column, formula in enumerate(formulas, at.StartColumn):
                        if formula.startswith("{") and measured.get(column, -1) < row:
                            array = sheet.createCursorByRange(sheet.getCellByPosition(column, row))
                            array.collapseToCurrentArray()
                            found = array.RangeAddress
                            measured.update(dict.fromkeys(range(column, found.EndColumn + 1), found.EndRow))

    def selection(self) -> Any:
        selected = self.document.CurrentSelection
        if selected.supportsService("com.sun.star.sheet.SheetCellRanges"):
            return [self._area(at) for at in selected.RangeAddresses]
        if selected.supportsService("com.sun.star.sheet.SheetCell"):
            selected = selected.Spreadsheet.createCursorByRange(selected)
            selected.collapseToCurrentRegion()
        return [self._area(selected.RangeAddress)] if hasattr(selected, "RangeAddress") else []

    def cell(self) -> Any:
        selected = self.document.CurrentSelection
        areas = (
            [selected.RangeAddress] if hasattr(selected, "RangeAddress") else getattr(selected, "RangeAddresses", ())
        )
        return [[*self._area(at)[:3], 1, 1] for at in areas[:1]]

    def recalculate(self) -> Any:
        selected = self.document.CurrentSelection
        if not selected.supportsService("com.sun.star.sheet.SheetCellRange"):
            return ["", 0, 0]
        cell = selected.getCellByPosition(0, 0)
        whole = cell.Spreadsheet.createCursorByRange(cell)
        whole.collapseToCurrentArray()
        formula = cell.FormulaLocal
        if "LGD_" in formula.upper():
            modified = self.document.isModified()
            self.document.UndoManager.lock()
            try:  # entering the same formula again is the only way to calculate one cell
                whole.setArrayTokens(whole.getArrayTokens()) if whole.getArrayFormula() else cell.setTokens(
                    cell.getTokens()
                )
                self._calculate()
                cell.getError()
            finally:
                self.document.UndoManager.unlock()
            self.document.setModified(modified)
        return [
            formula,
            cell.CellAddress.Row - whole.RangeAddress.StartRow,
            cell.CellAddress.Column - whole.RangeAddress.StartColumn,
        ]

    def path(self) -> str:
        return _system_path(self.document.URL)

    def _dialog(self, kind: str) -> Any:
        service = f"com.sun.star.ui.dialogs.{kind.title()}Picker"
        return self._context.ServiceManager.createInstanceWithContext(service, self._context)

    def pick(self, kind: str, title: str) -> str:
        dialog = self._dialog(kind)
        dialog.setTitle(title)
        if self.document.URL:
            dialog.setDisplayDirectory(self.document.URL.rpartition("/")[0])
        if not dialog.execute():
            return ""
        return _system_path(dialog.getSelectedFiles()[0] if kind == "file" else dialog.getDirectory())

    def copy(self, path: str) -> str:
        as_xlsx = PropertyValue()
        as_xlsx.Name, as_xlsx.Value = "FilterName", "Calc MS Excel 2007 XML"
        self.document.storeToURL(uno.systemPathToFileUrl(f"{path}.xlsx"), (as_xlsx,))
        return f"{path}.xlsx"

    def open(self, path: str) -> None:
        as_new = PropertyValue()
        as_new.Name, as_new.Value = "AsTemplate", True
        self.opened = self.desktop.loadComponentFromURL(uno.systemPathToFileUrl(path), "_blank", 0, (as_new,))
        self.opened.setTitle(os.path.splitext(os.path.basename(path))[0])  # or it would be Untitled

    def visit(self, path: str) -> None:
        self.opened = self.desktop.loadComponentFromURL(uno.systemPathToFileUrl(path), "_blank", 0, ())

    def follow(self) -> None:
        self.document = self.opened

    def close(self) -> None:
        opened, self.opened, self.document = self.opened, None, self._first
        opened.close(True)

    def probe(self, what: str) -> str:
        at = PropertyValue()
        at.Name, at.Value = "nodepath", "/org.openoffice.Setup/Product"
        settings = self._context.getByName("/singletons/com.sun.star.configuration.theDefaultProvider")
        product = settings.createInstanceWithArguments("com.sun.star.configuration.ConfigurationAccess", (at,))
        return f"LibreOffice {product.getByName('ooSetupVersionAboutBox')}" if what == "about" else ""
