"""The empty document that a report starts from: ours, or the bank's with its text taken out."""

import io
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.exceptions import OpcError
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Cm, Pt, RGBColor

from xladdin.cells import InputError
from xladdin.documents.styles import GREY, NAVY
from xladdin.tables.files import read_bytes

JUDGEMENT, WARNING, FORMULA, CELL, SOURCE, ITEM = (
    f"LGD {name}" for name in ("Judgement", "Warning", "Formula", "Table Text", "Source", "Item")
)
TABLE = "LGD Table"
CONTENTS = ("toc 1", "toc 2")
_STYLES: dict[str, tuple[float | None, bool, str, float, float]] = {
    # size, bold, colour, space before, space after
    "Title": (26, True, NAVY, 36, 6),
    "Subtitle": (13, False, GREY, 0, 18),
    "Heading 1": (16, True, NAVY, 20, 6),
    "Heading 2": (12.5, True, NAVY, 14, 4),
    "Heading 3": (11, True, GREY, 10, 3),
    "Caption": (9, True, NAVY, 8, 3),
    JUDGEMENT: (None, False, "", 8, 10),
    WARNING: (None, False, "", 3, 5),
    FORMULA: (None, False, "", 2, 6),
    ITEM: (None, False, "", 0, 3),
    CELL: (8, False, "", 1, 1),
    SOURCE: (8, False, GREY, 3, 9),
    CONTENTS[0]: (None, False, "", 3, 0),
    CONTENTS[1]: (9, False, "", 0, 0),
}
_MARKED = {JUDGEMENT: ("BF9000", "FFF9E5"), WARNING: ("C00000", "FDF1F0")}
_OF_THE_TEXT = ("image", "hyperlink", "comments", "commentsExtended", "commentsIds", "chart", "oleObject", "package")


def empty_document(style: Path | None) -> Any:
    """Any style that the bank's file has is left as it is."""
    document = _emptied(style) if style else _ours()
    for name, look in _STYLES.items():
        if name not in document.styles:
            _add_style(document, name, *look)
    if TABLE not in document.styles:
        document.styles.element.append(_table_style())
    return document


def _ours() -> Any:
    document: Any = docx.Document()
    section = document.sections[0]
    section.page_width, section.page_height = Cm(21), Cm(29.7)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(2.1)
    section.footer_distance = Cm(0.9)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Calibri", Pt(10.5)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(6), 1.05
    for name in _STYLES:
        if name in document.styles:
            document.styles[name].delete()
    for mode in document.settings.element.xpath(".//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    return document


def _emptied(path: Path) -> Any:
    data = read_bytes(path)
    try:
        document: Any = docx.Document(io.BytesIO(data))
    except BadZipFile, OpcError, KeyError, ValueError, SyntaxError:
        raise InputError(f"{path} is not a Word document. Open it in Word, and save it as a .docx file.") from None
    body = document.element.body
    last = body.get_or_add_sectPr()
    for earlier in reversed(body.xpath("./w:p/w:pPr/w:sectPr/*[@r:id and @w:type]")):  # headers that it inherits
        if not any((own.tag, own.get(qn("w:type"))) == (earlier.tag, earlier.get(qn("w:type"))) for own in last):
            last.insert(0, earlier)
    body.clear_content()
    for key, link in list(document.part.rels.items()):
        if link.reltype.rpartition("/")[2] in _OF_THE_TEXT:
            del document.part.rels[key]
    return document


def _add_style(
    document: Any, name: str, size: float | None, bold: bool, colour: str, before: float, after: float
) -> None:
    style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=not name.startswith("LGD"))
    style.base_style, style.quick_style = document.styles.default(WD_STYLE_TYPE.PARAGRAPH), True
    properties, layout = style.element.get_or_add_pPr(), style.paragraph_format
    if name in _MARKED:
        line, fill = _MARKED[name]
        border = f'<w:left w:val="single" w:sz="24" w:space="6" w:color="{line}"/>'
        properties.append(parse_xml(f"<w:pBdr {nsdecls('w')}>{border}</w:pBdr>"))
        properties.append(parse_xml(f'<w:shd {nsdecls("w")} w:val="clear" w:color="auto" w:fill="{fill}"/>'))
        layout.left_indent, layout.keep_together = Cm(0.3), True
    if name.startswith("Heading"):
        properties.append(parse_xml(f'<w:outlineLvl {nsdecls("w")} w:val="{int(name[-1]) - 1}"/>'))
        style.next_paragraph_style = style.base_style
    if name.startswith(("Heading", "Caption")):
        layout.keep_with_next = True
    if name in (FORMULA, ITEM, CONTENTS[1]):
        layout.left_indent = Cm(1 if name == FORMULA else 0.5)
    if name == ITEM:
        layout.first_line_indent = Cm(-0.5)
    if name == FORMULA:
        style.font.name = "Cambria"
    if name == CELL:
        layout.line_spacing = 1
    layout.space_before, layout.space_after = Pt(before), Pt(after)
    style.font.size, style.font.bold = size and Pt(size), bold or None
    if colour:
        style.font.color.rgb = RGBColor.from_string(colour[1:])


def _table_style() -> Any:
    lines = "".join(f'<w:{side} w:val="single" w:sz="4" w:color="D9D9D9"/>' for side in ("bottom", "insideH"))
    margins = "".join(f'<w:{side} w:w="60" w:type="dxa"/>' for side in ("left", "right"))
    return parse_xml(
        f'<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="LGDTable"><w:name w:val="{TABLE}"/>'
        f"<w:tblPr><w:tblBorders>{lines}</w:tblBorders><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>"
        '<w:tblStylePr w:type="firstRow"><w:rPr><w:b/><w:color w:val="FFFFFF"/></w:rPr>'
        f'<w:tcPr><w:shd w:val="clear" w:color="auto" w:fill="{NAVY[1:]}"/></w:tcPr></w:tblStylePr></w:style>'
    )
