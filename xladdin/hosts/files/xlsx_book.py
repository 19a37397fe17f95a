"""An .xlsx or .xlsm file as a host."""

import html
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

from xladdin.cells import Area, InputError
from xladdin.engine.workbook.book import Block, Changes
from xladdin.hosts.files import appearance, chart_room, excel_tables, recalculate, sheet_xml, terminal
from xladdin.hosts.files.held_reader import HeldReader
from xladdin.hosts.files.output import atomic
from xladdin.hosts.files.package import CALCULATION_ENGINE, zipped
from xladdin.hosts.files.styles_xml import Styles
from xladdin.tables.files import open_workbook, read_bytes
from xladdin.tables.files.workbook import damage_reported
from xladdin.tables.files.xlsx import XlsxReader, relationships
from xladdin.tables.grid import Grid

_WORKBOOK = "xl/workbook.xml"
_DEFINED_NAME = re.compile(r'<definedName\b(?![^>]*localSheetId)[^>]*\sname="([^"]*)"[^>]*>[^<]*</definedName>')
_CHART_DATA = re.compile(r"<c:(num|str)Ref>\s*<c:f>([^<]*)</c:f>.*?</c:\1Ref>", re.DOTALL)


class XlsxBook:
    """Changes stay in memory until `save`."""

    def __init__(self, data: bytes, name: str, progress: Callable[[str], None] = lambda step: None) -> None:
        reader = open_workbook(data, name)
        if not isinstance(reader, XlsxReader):
            raise InputError(f"{name} is not an .xlsx or .xlsm workbook. Save it as one.")
        self._reader, self._progress = reader, progress
        self._path: Path | None = None
        with damage_reported(name):
            self._parts = {part: reader.archive.read(part) for part in reader.archive.namelist()}
        self._formulas: dict[str, list[sheet_xml.Formula]] = {}

    @classmethod
    def open(cls, path: Path, progress: Callable[[str], None] = lambda step: None) -> XlsxBook:
        book = cls(read_bytes(path), path.name, progress)
        book._path = path.absolute()
        return book

    def path(self) -> Path | None:
        return self._path

    def pick(self, kind: str, title: str) -> Path | None:
        return terminal.pick(kind, title)

    def sheets(self) -> list[str]:
        return self._reader.sheets

    def names(self) -> Mapping[str, Area]:
        return {name: area for name, area in self._reader.names.items() if area.sheet in self._reader.parts}

    def read(self, area: Area) -> Grid:
        return self._reader.read(area)

    def progress(self, step: str) -> None:
        self._progress(step)

    def formulas(self, area: Area) -> set[tuple[int, int]]:
        return {
            (row, column)
            for formula in self._formulas_on(area.sheet)
            for row in range(max(area.top, formula.area.top), min(area.bottom, formula.area.bottom))
            for column in range(max(area.left, formula.area.left), min(area.right, formula.area.right))
        }

    def comments(self, sheet: str) -> set[tuple[int, int]]:
        linked = relationships(self._reader.archive, self._reader.parts[sheet]).values()
        xml = b"".join(
            self._parts.get(part, b"") for part in linked if "comment" in part.lower() and part.endswith(".xml")
        )
        cells = (Area.parse(ref.decode(), sheet) for ref in re.findall(rb'[cC]omment\b[^>]*?\sref="([^"]*)"', xml))
        return {(cell.top, cell.left) for cell in cells if cell}

    def write(self, changes: Changes) -> None:
        before = dict(self._parts), self._reader
        try:
            self._write(changes)
            excel_tables.refuse_changed_labels(before[1], self._reader, changes.blocks)
        except BaseException:
            self._parts, self._reader = before
            raise

    def data(self, compress: bool = True) -> bytes:
        return zipped(self._parts, compress)

    def save(self, path: Path) -> None:
        with atomic(path) as file:
            file.write(self.data())

    def _write(self, changes: Changes) -> None:
        given = {
            (b.area.sheet, row, column)
            for b in changes.blocks
            if b.cached
            for row in range(b.area.top, b.area.bottom)
            for column in range(b.area.left, b.area.right)
        }
        others = [
            f
            for sheet in self.sheets()
            for f in self._formulas_on(sheet)
            if (f.area.sheet, f.area.top, f.area.left) not in given
        ]
        moved = [name for name, area in changes.names.items() if self._reader.names.get(name) != area]
        stale = recalculate.stale(others, (block.area for block in changes.blocks), self._reader.definitions, moved)
        self._define(changes.names)
        if b"Made by lgd-excel" in self._parts.get("docProps/core.xml", b""):  # earlier releases left XlsxWriter's
            self._edit(_WORKBOOK, lambda xml: xml.replace('calcId="124519"', f'calcId="{CALCULATION_ENGINE}"'))
        appearance.apply(self._parts, self._reader.parts, changes)
        self._patch([*changes.blocks, *(Block(formula.area, cached=True) for formula in stale)])
        known = [(formula, recalculate.evaluate(formula, self._reader)) for formula in stale]
        if worked_out := [
            Block(formula.area, Grid.of(rows, "").columns, cached=True) for formula, rows in known if rows
        ]:
            self._patch(worked_out)
        if len(worked_out) < len(stale):
            self._edit(
                _WORKBOOK,
                lambda xml: re.sub(
                    r"<calcPr\b([^>]*?)(/?>)",
                    lambda m: "<calcPr" + re.sub(r' fullCalcOnLoad="\w+"', "", m[1]) + f' fullCalcOnLoad="1"{m[2]}',
                    xml,
                ),
            )
        changed = {block.area.sheet for block in (*changes.blocks, *worked_out)}
        for part in self._parts:
            if re.fullmatch(r"xl/charts/chart\d*\.xml", part):
                self._edit(part, lambda xml: _CHART_DATA.sub(lambda found: self._chart_data(found, changed), xml))
        for sheet in changed:
            self._make_room(sheet)

    def _make_room(self, sheet: str) -> None:
        part = self._reader.parts[sheet]
        for linked in relationships(self._reader.archive, part).values():
            if re.fullmatch(r"xl/drawings/drawing\d*\.xml", linked) and linked in self._parts:
                drawing, styles = self._parts[linked].decode(), Styles(self._parts["xl/styles.xml"].decode())
                self._parts[part] = chart_room.made(
                    self._parts[part].decode(), sheet, drawing, styles, self.read
                ).encode()

    def _formulas_on(self, sheet: str) -> list[sheet_xml.Formula]:
        if sheet not in self._formulas:
            self._formulas[sheet] = sheet_xml.formulas(self._parts[self._reader.parts[sheet]].decode(), sheet)
        return self._formulas[sheet]

    def _edit(self, part: str, change: Callable[[str], str]) -> None:
        self._parts[part] = change(self._parts[part].decode()).encode()

    def _patch(self, blocks: Iterable[Block]) -> None:
        kept = self._reader.long_sheets()
        for sheet, own in groupby(sorted(blocks, key=lambda block: block.area.sheet), lambda block: block.area.sheet):
            kept.pop(sheet, None)
            part = self._reader.parts[sheet]
            self._parts[part] = sheet_xml.patched(
                self._parts[part].decode(), sheet, list(own), self._reader.epoch
            ).encode()
        self._reader = HeldReader(self._parts, self._reader.parts.values(), self._reader.name)
        self._reader.remember(kept)  # a long sheet that has not changed need not be read again

    def _define(self, names: Mapping[str, Area]) -> None:
        elements = {
            name: f'<definedName name="{name}">{escape(str(area))}</definedName>' for name, area in names.items()
        }

        def define(xml: str) -> str:
            known = set(_DEFINED_NAME.findall(xml))
            added = "".join(element for name, element in elements.items() if name not in known)
            xml = _DEFINED_NAME.sub(lambda found: elements.get(found[1], found[0]), xml)
            return xml.replace("</definedNames>", f"{added}</definedNames>")

        self._edit(_WORKBOOK, define)

    def _chart_data(self, found: re.Match[str], changed: set[str]) -> str:
        """A chart carries a copy of its data, which previews draw from."""
        area = Area.parse(html.unescape(found[2]))
        if area is None or area.sheet not in changed or min(area.rows, area.columns) > 1:
            return found[0]
        cells = [cell for row in self.read(area).rows() for cell in row]
        kind = (
            "str"
            if any(isinstance(cell, str) for cell in cells)
            and (found[1] == "str" or "<c:cat>" in found.string[found.start() - 12 : found.start()])
            else found[1]
        )
        points = "".join(
            f'<c:pt idx="{i}"><c:v>{sheet_xml.xml_text(str(cell))}</c:v></c:pt>'
            for i, cell in enumerate(cells)
            if isinstance(cell, float) or (kind == "str" and cell)
        )
        code = "<c:formatCode>General</c:formatCode>" if kind == "num" else ""
        return f'<c:{kind}Ref><c:f>{found[2]}</c:f><c:{kind}Cache>{code}<c:ptCount val="{area.rows * area.columns}"/>{points}</c:{kind}Cache></c:{kind}Ref>'
