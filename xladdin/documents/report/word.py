"""Write headings, text, formulas, tables and pictures into a Word document. All of it stays editable."""

import datetime
import hashlib
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from operator import add
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape
from zipfile import BadZipFile, ZipFile

from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Cm, Emu
from matplotlib import get_data_path
from matplotlib.font_manager import get_font

import lgd_core
from xladdin.documents.report import house_style as styles

MARK = "For the bank to complete"
_W = nsdecls("w")
_CHARACTER, _PADDING, _WRAPS_AT = 85, 150, 18
"""A table's mean character and a cell's margins in twentieths of a point, and the characters that a text may wrap to."""
_EM, _GAP = 160, 80
_FOLLOWS = re.compile(r"Its |Low$|High$|Standard error$")
"""Headers that mean nothing without the column before them."""
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Cell:
    text: str
    number: bool = False
    bold: bool = False
    fill: str = ""


def _clean(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def _run(text: str, look: str = "") -> str:
    lines = '</w:t><w:br/><w:t xml:space="preserve">'.join(escape(_clean(text)).split("\n"))
    return f'<w:r {_W}><w:rPr>{look}</w:rPr><w:t xml:space="preserve">{lines}</w:t></w:r>'


def _mark(kind: str) -> str:
    return f'<w:r {_W}><w:fldChar w:fldCharType="{kind}"/></w:r>'


def _field_start(code: str) -> list[str]:
    return [
        _mark("begin"),
        f'<w:r {_W}><w:instrText xml:space="preserve"> {code} </w:instrText></w:r>',
        _mark("separate"),
    ]


def _field(code: str, text: str) -> list[str]:
    return [*_field_start(code), _run(text), _mark("end")]


def _extend(paragraph: Any, parts: Sequence[str]) -> None:
    paragraph._p.extend(map(parse_xml, parts))


class Word:
    def __init__(self, title: str, style: Path | None = None) -> None:
        self._document, self._title = styles.empty_document(style), title
        section = self._document.sections[-1]
        margins = (Cm(2.5) if side is None else side for side in (section.left_margin, section.right_margin))
        self._width = Emu((section.page_width or Cm(21)) - sum(margins))
        self._counts, self._numbers = Counter[str](), list[int]()
        self._headings: list[tuple[int, str]] = []
        self._depth, self._new_page = 0, False
        self._contents: Any = None
        self._styles: dict[str, Any] = {}
        if not section._sectPr.xpath("./w:footerReference"):
            section.footer.is_linked_to_previous = False
            footer = section.footer.paragraphs[0]
            footer.style = self._document.styles[styles.SOURCE]
            _extend(footer, [_run(f"{title}  |  Page "), *_field("PAGE", "1")])

    def _style_id(self, name: str) -> str:
        if name not in self._styles:
            self._styles[name] = self._document.styles[name].style_id
        return self._styles[name]

    def text(self, text: str, style: str | None = None, lead: str = "", keep: bool = False) -> Any:
        """`lead` comes first, in bold. `keep` holds the paragraph on the page of the next."""
        paragraph = self._document.add_paragraph()
        if style:
            paragraph._p.style = self._style_id(style)
        _extend(paragraph, [*[_run(f"{lead} ", "<w:b/>")] * bool(lead), *[_run(text)] * bool(text)])
        if keep:
            paragraph.paragraph_format.keep_with_next = True
        if self._new_page:
            paragraph.paragraph_format.page_break_before, self._new_page = True, False
        return paragraph

    def items(self, texts: Sequence[str]) -> None:
        for text in texts:
            self.text("•", styles.ITEM).add_run(f"\t{_clean(text)}")

    def warning(self, text: str, lead: str = "Warning.") -> None:
        self.text(text, styles.WARNING, lead)

    def judgement(self, question: str, keep: bool = False) -> None:
        self.text(f"[{question}]", styles.JUDGEMENT, f"{MARK}:", keep)

    def formula(self, text: str) -> None:
        """_{…} is set below the line, and ^{…} above it."""
        paragraph = self.text("", styles.FORMULA)
        for plain, kind, raised in re.findall(r"(.*?)(?:([_^])\{(.*?)\}|$)", text):
            side = "subscript" if kind == "_" else "superscript"
            _extend(paragraph, [_run(plain), *[_run(raised, f'<w:vertAlign w:val="{side}"/>')] * bool(kind)])

    def new_page(self) -> None:
        self._new_page = True

    @contextmanager
    def section(self, title: str) -> Iterator[None]:
        """What is written inside comes under this heading, and sections inside it are one level down."""
        depth = self._depth
        self._numbers = [*self._numbers[:depth], (self._numbers[depth] if depth < len(self._numbers) else 0) + 1]
        name = f"Heading {min(depth + 1, 3)}"
        if not self._document.styles[name].element.xpath("./w:pPr/w:numPr"):  # else the bank's style numbers it
            title = f"{'.'.join(map(str, self._numbers))}  {title}"
        self._headings.append((depth, title))
        key = len(self._headings)
        start = f'<w:bookmarkStart {_W} w:id="{key}" w:name="_Toc9{key:05}"/>'
        _extend(self.text("", name), [start, _run(title), f'<w:bookmarkEnd {_W} w:id="{key}"/>'])
        self._depth += 1
        yield
        self._depth -= 1

    def contents(self) -> None:
        """The place of the list, which `data` fills."""
        self.text("", lead="Contents", keep=True)
        self._contents = self.text("")

    def _caption(self, kind: str, text: str) -> None:
        self._counts[kind] += 1
        number = _field(f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        _extend(self.text("", "Caption", keep=True), [_run(f"{kind} "), *number, _run(f". {text}")])

    def picture(self, caption: str, png: bytes, source: str, description: str) -> None:
        self._caption("Figure", caption)
        paragraph = self.text("", styles.CELL, keep=True)
        shape = paragraph.add_run().add_picture(io.BytesIO(png), width=min(self._width, Cm(17)))
        shape._inline.docPr.set("descr", _clean(description))
        self.text(source, styles.SOURCE)

    def table(
        self, caption: str, header: Sequence[str], rows: Sequence[Sequence[Cell | str]], source: str = ""
    ) -> None:
        """One that is too wide even in smaller type comes in parts, each with the columns that name a row."""
        cells = [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
        columns = list(zip(*cells, strict=True))
        least, most = zip(*map(_widths, header, columns, strict=True), strict=True)
        room, numeric = self._width.twips, [_is_numeric(own) for own in columns]
        gaps = [_GAP * (before and not own) for before, own in pairwise([False, *numeric])]
        least, most = (tuple(map(add, own, gaps, strict=True)) for own in (least, most))
        if small := sum(least) > room:  # 7 points in place of 8
            least, most = (tuple(width * 7 // 8 + _PADDING // 8 for width in own) for own in (least, most))
        for number, part in enumerate(_parts(least, header, columns, room)):
            if number:
                self.text(f"Table {self._counts['Table']}, continued", "Caption", keep=True)
            else:
                self._caption("Table", caption)
            widths = _shared([least[i] for i in part], [most[i] for i in part], room)
            right = [numeric[i] for i in part]
            lines = [[Cell(header[i]) for i in part], *([row[i] for i in part] for row in cells)]
            self._document.element.body._insert_tbl(parse_xml(self._table(lines, widths, right, small)))
        self.text(source, styles.SOURCE)

    def _table(self, lines: list[list[Cell]], widths: list[int], right: list[bool], small: bool) -> str:
        """As one piece of XML, since python-docx takes seconds to fill a long table cell by cell."""
        rows, style, size = [], self._style_id(styles.CELL), '<w:sz w:val="14"/>' * small
        # Text after a column of numbers is indented, or the two would run together.
        sides = [
            '<w:jc w:val="right"/>' if own else f'<w:ind w:left="{_GAP}"/>' * before + '<w:jc w:val="left"/>'
            for before, own in pairwise([False, *right])
        ]
        for number, line in enumerate(lines):
            keep = "<w:keepNext/>" * (len(lines) <= 14 or number < 3 or number >= len(lines) - 2)
            cells = (
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>'
                + f'<w:shd w:val="clear" w:color="auto" w:fill="{cell.fill[1:]}"/>' * bool(cell.fill)
                + f'</w:tcPr><w:p><w:pPr><w:pStyle w:val="{style}"/>{keep}{side}'
                + f"<w:rPr>{size}</w:rPr></w:pPr>{_run(cell.text, '<w:b/>' * cell.bold + size)}</w:p></w:tc>"
                for cell, width, side in zip(line, widths, sides, strict=True)
            )
            rows.append(
                f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * (not number)}</w:trPr>{''.join(cells)}</w:tr>"
            )
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        return (
            f'<w:tbl {_W}><w:tblPr><w:tblStyle w:val="{self._style_id(styles.TABLE)}"/>'
            f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/><w:tblLook w:val="0620" w:firstRow="1"/>'
            f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
        )

    def _fill_contents(self) -> None:
        """Only a word processor knows the page numbers, and it adds them when the list is updated."""
        levels = 2 if sum(depth < 2 for depth, _ in self._headings) <= 70 else 1
        listed = [(key, depth, title) for key, (depth, title) in enumerate(self._headings, 1) if depth < levels]
        for key, depth, title in listed:
            line = self._contents.insert_paragraph_before(style=styles.CONTENTS[depth])
            start = _field_start(f'TOC \\o "1-{levels}" \\h \\z') if key == 1 else []
            _extend(line, [*start, f'<w:hyperlink {_W} w:anchor="_Toc9{key:05}">{_run(title)}</w:hyperlink>'])
        _extend(self._contents, [_mark("end")])

    def data(self) -> bytes:
        """The finished file."""
        if self._contents is not None:
            self._fill_contents()
        about = self._document.core_properties
        about.title, about.author, about.last_modified_by = _clean(self._title)[:255], "", ""
        about.comments = f"Made by lgd-excel {lgd_core.__version__}"
        about.created = about.modified = datetime.datetime.now(datetime.UTC)
        about.identifier = hashlib.sha256(self._document.part.blob).hexdigest()
        self._document.save(buffer := io.BytesIO())
        return buffer.getvalue()


def is_untouched(path: Path) -> bool:
    """Whether this file is a report whose text is as it was made, so that nobody's work is in it."""
    with suppress(OSError, BadZipFile, KeyError), ZipFile(path) as archive:
        mark = hashlib.sha256(archive.read("word/document.xml")).hexdigest()
        return mark.encode() in archive.read("docProps/core.xml")
    return False


def _is_numeric(cells: Sequence[Cell]) -> bool:
    return any(cell.number for cell in cells) and all(cell.number or len(cell.text) <= _WRAPS_AT for cell in cells)


def _widths(header: str, cells: Sequence[Cell]) -> tuple[int, int]:
    """The width in which no word or number breaks, and that in which no text wraps."""
    longest = max(len(cell.text) for cell in cells)
    words = {(word[:32], cell.bold) for cell in (Cell(header, bold=True), *cells) for word in cell.text.split()}
    word = max((sum(_advance(character, bold) for character in word) for word, bold in words), default=0)
    least = max(word, _CHARACTER * max(min(longest, _WRAPS_AT + 12 * (longest > 70)), 3))
    most = max(least, _CHARACTER * max(min(longest, 110), min(len(header), 14)))
    return least + _PADDING, most + _PADDING


@cache
def _advance(character: str, bold: bool) -> int:
    """Its width at 8 points in a broad typeface, since the bank's style or the reader's computer may choose one."""
    font = get_font(Path(get_data_path(), "fonts", "ttf", f"DejaVuSerif{'-Bold' * bold}.ttf"))
    font.set_size(_EM, 72)
    glyph = font.get_char_index(ord(character))
    return math.ceil(font.load_glyph(glyph).linearHoriAdvance / 65536) if glyph else _EM


def _parts(
    least: Sequence[int], header: Sequence[str], columns: Sequence[Sequence[Cell]], room: int
) -> list[list[int]]:
    """The columns of each part of a table."""
    if sum(least) <= room:
        return [list(range(len(least)))]
    told = [1, *(len(set(zip(*columns[: n + 1], strict=True))) for n in range(min(len(columns), 4)))]
    keys = [n for n, (before, after) in enumerate(pairwise(told)) if after > before] or [0]
    keys = keys if sum(least[i] for i in keys) < room / 2 else keys[:1]
    groups: list[list[int]] = []
    for index in (i for i in range(len(least)) if i not in keys):
        if not (groups and _FOLLOWS.match(header[index])):
            groups.append([])
        groups[-1].append(index)
    free, rest = room - sum(least[i] for i in keys), sum(least[i] for own in groups for i in own)
    even = min(free, rest / max(-(-rest // max(free, 1)), 1) * 1.2)
    parts: list[list[int]] = [[]]
    for group in groups:
        if parts[-1] and sum(least[i] for i in (*parts[-1], *group)) > even:
            parts.append([])
        parts[-1] += group
    return [sorted([*keys, *part]) for part in parts]


def _shared(least: list[int], most: list[int], room: int) -> list[int]:
    """Spare room goes to the columns that would wrap."""
    if sum(most) <= room or sum(least) >= room:
        basis = most if sum(most) <= room else least
        return [width * room // sum(basis) for width in basis]
    share = (room - sum(least)) / (sum(most) - sum(least))
    return [int(low + share * (high - low)) for low, high in zip(least, most, strict=True)]
