"""The parts of an .xlsx or .xlsm package.

openpyxl does not read the structure: it finds no sheet in strict Open XML, and stops at an attribute that it does not know.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from xladdin.cells import EPOCH_1904, Area, CellError, InputError, Rows, column_number
from xladdin.tables.files import limits
from xladdin.tables.files.workbook import UNCALCULATED, WorkbookReader

_TYPE_ERROR = re.compile(rb""" t=["']e["']""")
_POSITION = re.compile(rb"""\sr=["']([A-Z]+)(\d+)["']""")
_VALUE = re.compile(rb"<(?:\w+:)?v[^<>/]*>([^<]+)<")


def relationships(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """Each relationship's id, and the path of the part that it points at."""
    folder, name = posixpath.split(part)
    path = f"{folder}/_rels/{name}.rels"
    if path not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read(path))
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        for link in links
        if link.get("TargetMode") != "External"
    }


def verify_sizes(archive: zipfile.ZipFile, skip: str) -> None:
    """Unpack the shared parts once: the size limit rests on the sizes that the archive declares."""
    for part in archive.namelist():
        if skip not in part and part.endswith((".xml", ".bin", ".rels")):
            with archive.open(part) as stream:
                while stream.read(1 << 20):
                    pass


class XlsxReader(WorkbookReader):
    def __init__(self, data: bytes, name: str) -> None:
        super().__init__(data, name)
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        verify_sizes(self.archive, skip="worksheets/")
        book = ElementTree.fromstring(self.archive.read("xl/workbook.xml"))
        links = relationships(self.archive, "xl/workbook.xml")
        if any(element.get("date1904") in ("1", "true") for element in book.iterfind("{*}workbookPr")):
            self.epoch = EPOCH_1904
        self.parts: dict[str, str] = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            part = links[next(value for attribute, value in sheet.items() if attribute.endswith("}id"))]
            if "chartsheets/" not in part:
                self.parts[sheet.attrib["name"]] = part
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.attrib["name"])
        self.sheets = list(self.parts)
        self.definitions: dict[str, str] = {}
        """The formula of every defined name."""
        for defined in sorted(
            book.iterfind("{*}definedNames/{*}definedName"), key=lambda d: "localSheetId" not in d.attrib
        ):
            if not defined.attrib["name"].startswith("_xlnm."):
                self.definitions[defined.attrib["name"]] = defined.text or ""
        self.names = {name: area for name, text in self.definitions.items() if (area := Area.parse(text))}
        for title, part in self.parts.items():
            for target in relationships(self.archive, part).values():
                if "/tables/" in target:
                    self._add_table(title, ElementTree.fromstring(self.archive.read(target)))

    def _add_table(self, sheet: str, table: ElementTree.Element) -> None:
        if area := Area.parse(table.attrib["ref"], sheet):
            rows = area.rows - int(table.get("totalsRowCount", 0))
            self.names[table.attrib["displayName"]] = Area(sheet, area.top, area.left, rows, area.columns)

    def cells(self, sheet: str) -> Rows:
        errors: dict[tuple[int, int], CellError] = {}
        bottom, right = 0, 1
        for xml, prefix in self._pieces(sheet):
            errors |= self._errors(xml, prefix, sheet)
            # Only cells with content count. Up to column Z, no sheet can pass the limit.
            cell = (
                rb"<%sc(?: [^>]*?)? r=[\"']([A-Z]{%%s})(\d+)[\"'][^>/]*>" % prefix
                if prefix or b'<c r="' not in xml
                else rb'<c r="([A-Z]{%s})(\d+)"[^>/]*>'
            )
            for letters in {letters for letters, _ in re.findall(cell % b"2,3", xml)}:
                right = max(right, column_number(letters.decode()) + 1)
            last = xml.rfind(b"</%sc>" % prefix)
            if last >= 0 and (found := _POSITION.search(xml, _cell_start(xml, prefix, last), last)):
                bottom = max(bottom, int(found[2]))
        limits.check_sheet(f"[{self.name}]{sheet}", bottom, right)
        return self.bulk(sheet, errors)

    def numbers(self, sheet: str, rows: Rows, cells: list[tuple[int, int]]) -> list[float]:
        """A time is rounded to the millisecond, so the sheet is read again without its formats, for every digit."""
        bare = io.BytesIO()
        others = set(self.parts.values()) - {self.parts[sheet]}
        with zipfile.ZipFile(bare, "w") as copy:
            for part in self.archive.namelist():
                if not part.endswith("styles.xml") and part not in others:
                    copy.writestr(part, self.archive.read(part))
        bare.seek(0)
        plain = (
            CalamineWorkbook.from_filelike(bare)
            .get_sheet_by_name(sheet, load_merged_cells=False)
            .to_python(skip_empty_area=False)
        )
        return [
            float(cell) if isinstance(cell := plain[row][column], float | int) else self._number(rows[row][column])
            for row, column in cells
        ]

    def _pieces(self, sheet: str) -> Iterator[tuple[bytes, bytes]]:
        """The sheet's XML in runs of whole rows, each with the prefix that its tags carry."""
        with self.archive.open(self.parts[sheet]) as stream:
            xml = stream.read(1 << 22)
            found = re.search(rb"<(\w+:)?worksheet\b", xml)
            prefix = (found[1] if found else b"") or b""
            while more := stream.read(1 << 22):
                cut = xml.rfind(b"</%srow>" % prefix) + 1
                if not cut and len(xml) > 1 << 26:
                    raise InputError(
                        f"[{self.name}]{sheet} has a row of over 64 MB, which no real sheet has. "
                        "Save the workbook again in a spreadsheet program."
                    )
                yield xml[:cut], prefix
                xml = xml[cut:] + more
            yield xml, prefix

    def _errors(self, xml: bytes, prefix: bytes, sheet: str) -> dict[tuple[int, int], CellError]:
        close = b"</%sc>" % prefix
        hits = [found.start() for found in _TYPE_ERROR.finditer(xml)]
        # A formula whose value is absent or empty. An empty text result is a value, and is told apart below.
        hits += [
            found.start()
            for found in re.finditer(
                rb"<%sf\b[^>]*(?:/>|>[^<]*</%sf>)\s*(?:</|<%sv\s*/>|<%sv></)" % ((prefix,) * 4), xml
            )
        ]
        errors = {}
        for hit in hits:
            start = _cell_start(xml, prefix, hit)
            tag = xml[start : xml.find(b">", start) + 1]
            cell = tag if tag.endswith(b"/>") else xml[start : xml.find(close, hit)]
            value = _VALUE.search(cell)
            if _TYPE_ERROR.search(tag) and value:
                error = CellError(value[1].decode())
            elif value or b"<%sf" % prefix not in cell or (b'"str"' in tag and b"<%sv" % prefix in cell):
                continue
            else:
                error = UNCALCULATED
            if not (position := _POSITION.search(tag)):
                raise InputError(
                    f"[{self.name}]{sheet} holds {error.reason or error.code} in a cell that has no address. Save it again in a spreadsheet program."
                )
            errors[int(position[2]) - 1, column_number(position[1].decode())] = error
        return errors


def _cell_start(xml: bytes, prefix: bytes, inside: int) -> int:
    start = max(xml.rfind(b"<%sc " % prefix, 0, inside + 1), 0)
    return max(start, xml.rfind(b"<%sc>" % prefix, start, inside + 1))
