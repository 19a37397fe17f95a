"""Add cell formats to a workbook."""

import re

from xladdin.engine.workbook.book import Style
from xladdin.hosts.files.markup import attribute, elements, having, holding, inside

_FIRST_CUSTOM_FORMAT = 164
_FONT_ORDER = ("b", "i", "strike", "condense", "extend", "outline", "shadow", "u", "vertAlign", "sz", "color")


class Styles:
    """A workbook's list of cell formats, which only ever grows."""

    def __init__(self, xml: str) -> None:
        self._made: dict[tuple[str | None, Style], int] = {}
        self.xml = xml

    def changed(self, index: str | None, style: Style) -> int:
        if (index, style) not in self._made:
            self._made[index, style] = self._index("cellXfs", "xf", self._restyled(int(index or 0), style))
        return self._made[index, style]

    def adopt(self, other: Styles) -> tuple[list[int], list[int]]:
        """Take in another workbook's formats. Back come the places here of its cell formats, and of its conditional ones."""
        codes = {attribute(own, "numFmtId"): attribute(own, "formatCode") for own in other._listed("numFmts", "numFmt")}
        numbers = {number: self._number_format(code or "") for number, code in codes.items()}
        places = {
            tag: [self._index(f"{tag}s", tag, own) for own in other._listed(f"{tag}s", tag)]
            for tag in ("font", "fill", "border")
        }
        cells = []
        for xf in other._listed("cellXfs", "xf"):
            number = attribute(xf, "numFmtId")
            own = {f"{tag}Id": found[int(attribute(xf, f"{tag}Id") or 0)] for tag, found in places.items()}
            own |= dict.fromkeys(("applyFont", "applyFill", "applyBorder", "applyNumberFormat"), 1)
            cells.append(self._index("cellXfs", "xf", having(xf, numFmtId=numbers.get(number, number), xfId=0, **own)))
        if "<dxfs" not in self.xml:
            self.xml = re.sub(r"<tableStyles\b|<colors\b|<extLst\b|</styleSheet>", r"<dxfs/>\g<0>", self.xml, count=1)
        return cells, [self._index("dxfs", "dxf", own) for own in other._listed("dxfs", "dxf")]

    def wrapped(self) -> set[int]:
        """The cell formats that wrap their text."""
        return {index for index, xf in enumerate(self._listed("cellXfs", "xf")) if re.search('wrapText="(1|true)"', xf)}

    def _listed(self, group: str, tag: str) -> list[str]:
        return elements("".join(elements(self.xml, group)[:1]), tag)

    def _index(self, group: str, tag: str, element: str) -> int:
        listed = self._listed(group, tag)
        if element not in listed:
            listed.append(element)
            old = elements(self.xml, group)[0]
            self.xml = self.xml.replace(old, holding(having(old, count=len(listed)), "".join(listed)), 1)
        return listed.index(element)

    def _number_format(self, code: str) -> int:
        if code == "General":
            return 0
        if "<numFmts" not in self.xml:
            self.xml = self.xml.replace("<fonts", "<numFmts/><fonts", 1)
        known = {
            attribute(own, "formatCode"): int(attribute(own, "numFmtId") or 0) for own in elements(self.xml, "numFmt")
        }
        taken = map(int, re.findall(r'numFmtId="(\d+)"', self.xml))
        number = known.get(code) or max(_FIRST_CUSTOM_FORMAT - 1, *taken) + 1
        if not any(attribute(own, "numFmtId") == str(number) for own in self._listed("numFmts", "numFmt")):
            self._index("numFmts", "numFmt", having("<numFmt/>", numFmtId=number, formatCode=code))
        return number

    def _font(self, index: int, style: Style) -> int:
        font = self._listed("fonts", "font")[index]
        traits = {tag: element for element, tag in re.findall(r"(<(\w+)\b[^>]*/>)", inside(font))}
        if style.bold is not None:
            traits["b"] = "<b/>" * style.bold
        if style.colour is not None:
            traits["color"] = f'<color rgb="FF{style.colour[1:]}"/>' if style.colour else ""
        order = [*(tag for tag in _FONT_ORDER if tag in traits), *(tag for tag in traits if tag not in _FONT_ORDER)]
        return self._index("fonts", "font", holding(font, "".join(traits[tag] for tag in order)))

    def _restyled(self, index: int, style: Style) -> str:
        xf = self._listed("cellXfs", "xf")[index]
        if style.number_format is not None:
            xf = having(xf, numFmtId=self._number_format(style.number_format), applyNumberFormat=1)
        if style.bold is not None or style.colour is not None:
            xf = having(xf, fontId=self._font(int(attribute(xf, "fontId") or 0), style), applyFont=1)
        if style.fill is not None:
            solid = f'<fill><patternFill patternType="solid"><fgColor rgb="FF{style.fill[1:]}"/></patternFill></fill>'
            xf = having(xf, fillId=self._index("fills", "fill", solid) if style.fill else 0, applyFill=1)
        if style.wrap is not None or style.align is not None:
            old = "".join(elements(xf, "alignment"))
            new = old or "<alignment/>"
            new = new if style.wrap is None else having(new, wrapText=int(style.wrap))
            new = new if style.align is None else having(new, horizontal=style.align)
            xf = holding(having(xf, applyAlignment=1), new + inside(xf).replace(old, ""))
        return xf
