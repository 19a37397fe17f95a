"""Put sheets of a workbook that we wrote into a user's workbook, all else of which stays as it is."""

import io
import itertools
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence

from xladdin.cells import InputError
from xladdin.hosts.files.markup import attribute, elements, having, holding, inside
from xladdin.hosts.files.package import zipped
from xladdin.hosts.files.references import Move, repointed
from xladdin.hosts.files.styles_xml import Styles

_WORKBOOK, _STYLES, _TYPES = "xl/workbook.xml", "xl/styles.xml", "[Content_Types].xml"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def _rels(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


class Package:
    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            self.parts = {part: archive.read(part) for part in archive.namelist()}
        if not self._tabs() or _STYLES not in self.parts:
            raise InputError(
                "This workbook was written in a form that we cannot edit safely. Save it again in Excel or LibreOffice."
            )

    def text(self, part: str) -> str:
        return self.parts.get(part, b"").decode()

    def _edit(self, part: str, change: Callable[[str], str]) -> None:
        self.parts[part] = change(self.text(part)).encode()

    def _append(self, part: str, element: str) -> None:
        self._edit(part, lambda xml: xml[: xml.rindex("</")] + element + xml[xml.rindex("</") :])

    def _links(self, part: str) -> dict[str, str]:
        """Each relationship's element, and the part that it points at."""
        return {
            link: posixpath.normpath(posixpath.join(posixpath.dirname(part), attribute(link, "Target") or "")).lstrip(
                "/"
            )
            for link in elements(self.text(_rels(part)), "Relationship")
            if attribute(link, "TargetMode") != "External"
        }

    def _tabs(self) -> dict[str, str]:
        return {attribute(tab, "name") or "": tab for tab in elements(self.text(_WORKBOOK), "sheet")}

    @property
    def sheets(self) -> dict[str, str]:
        """Each sheet's part. Chart sheets count."""
        parts = {attribute(link, "Id"): part for link, part in self._links(_WORKBOOK).items()}
        return {name: parts[attribute(tab, r"\w+:id")] for name, tab in self._tabs().items()}

    def reached(self, start: Iterable[str]) -> set[str]:
        """These parts, and all that they lead to."""
        found, waiting = set(), list(start)
        while waiting:
            if (part := waiting.pop()) not in found:
                found.add(part)
                waiting += self._links(part).values()
        return found

    def names(self) -> list[tuple[str | None, str]]:
        """Each defined name's sheet, if it has one, and its element."""
        order = list(self._tabs())
        return [
            (order[int(index)] if (index := attribute(own, "localSheetId")) else None, own)
            for own in elements(self.text(_WORKBOOK), "definedName")
        ]

    def repoint(self, sheets: Iterable[str], move: Move) -> dict[str, bytes]:
        """The parts of these sheets, as they would be after the move."""
        parts = self.reached(map(self.sheets.__getitem__, sheets))
        return {
            part: repointed(self.text(part), move).encode()
            for part in parts
            if part in self.parts and re.match(r"xl/(worksheets|charts|tables|pivotCache)/(?!.*Records).*\.xml$", part)
        }

    def rebuild(
        self,
        kept: Mapping[str, str],
        donor: Package,
        taken: Sequence[str],
        order: Sequence[str],
        names: Sequence[tuple[str | None, str]],
        active: str,
    ) -> bytes:
        """Keep these sheets under these new names, take those of the donor, and drop the rest.

        `order` and the sheets of `names` go by the new names.
        """
        old, theirs, own_parts, donor_parts = self._tabs(), donor._tabs(), self.sheets, donor.sheets
        tabs = {new: having(old[name], name=new) for name, new in kept.items()}
        gone = {part for name, part in own_parts.items() if name not in kept}
        for link, part in self._links(_WORKBOOK).items():
            if part in gone or part.endswith("calcChain.xml"):
                self._edit(_rels(_WORKBOOK), lambda xml, link=link: xml.replace(link, ""))  # type: ignore[misc]
        for name in kept:
            self._edit(own_parts[name], lambda xml: re.sub(r' tabSelected="\w+"', "", xml))
        restyle = self._adopt_styles(donor)
        first = max(int(attribute(tab, "sheetId") or 0) for tab in old.values()) + 1
        for number, name in enumerate(taken, first):
            part, link = self._copy(donor, donor_parts[name]), f"rIdLgd{number}"
            self._edit(part, restyle)
            if name == active:
                self._edit(part, lambda xml: xml.replace("<sheetView ", '<sheetView tabSelected="1" ', 1))
            self._append(
                _rels(_WORKBOOK), f'<Relationship Id="{link}" Type="{_RELATIONS}/worksheet" Target="{part[3:]}"/>'
            )
            tabs[name] = having(theirs[name], sheetId=number, **{"r:id": link, "xmlns:r": _RELATIONS})
        defined = "".join(
            having(own, localSheetId=None if sheet is None else order.index(sheet)) for sheet, own in names
        )
        xml = re.sub(r"<definedNames\b(?:[^>]*/>|.*</definedNames>)", "", self.text(_WORKBOOK), flags=re.DOTALL)
        (listed,) = elements(xml, "sheets")
        xml = xml.replace(listed, holding(listed, "".join(tabs[name] for name in order)))
        after = max(xml.rfind(end) + len(end) for end in ("</sheets>", "</functionGroups>", "</externalReferences>"))
        xml = f"{xml[:after]}<definedNames>{defined}</definedNames>{xml[after:]}"
        self.parts[_WORKBOOK] = re.sub(
            r"<workbookView\b[^>]*>", lambda view: having(view[0], activeTab=order.index(active), firstSheet=None), xml
        ).encode()
        self._sweep()
        return zipped(self.parts, False)

    def _adopt_styles(self, donor: Package) -> Callable[[str], str]:
        """Gives what makes a sheet of the donor's at home here."""
        styles = Styles(self.text(_STYLES))
        cells, conditional = styles.adopt(Styles(donor.text(_STYLES)))
        self.parts[_STYLES] = styles.xml.encode()
        strings = [inside(own) for own in elements(donor.text("xl/sharedStrings.xml"), "si")]

        def restyle(xml: str) -> str:
            xml = re.sub(r'(<(?:c|row|col)\b[^>]*?\s(?:s|style)=")(\d+)', lambda m: f"{m[1]}{cells[int(m[2])]}", xml)
            xml = re.sub(r'(<cfRule\b[^>]*?\sdxfId=")(\d+)', lambda m: f"{m[1]}{conditional[int(m[2])]}", xml)
            xml = re.sub(r't="s"><v>(\d+)</v>', lambda m: f't="inlineStr"><is>{strings[int(m[1])]}</is>', xml)
            return xml.replace(' tabSelected="1"', "")

        return restyle

    def _copy(self, donor: Package, part: str) -> str:
        stem = re.sub(r"\d*\.xml$", "", part)
        new = next(name for n in itertools.count(1) if (name := f"{stem}{n}.xml") not in self.parts)
        self.parts[new] = donor.parts[part]
        (kind,) = [own for own in elements(donor.text(_TYPES), "Override") if attribute(own, "PartName") == f"/{part}"]
        self._append(_TYPES, having(kind, PartName=f"/{new}"))
        if links := donor._links(part):
            xml = donor.text(_rels(part))
            targets = [posixpath.relpath(self._copy(donor, own), posixpath.dirname(new)) for own in links.values()]
            for link, target in zip(links, targets, strict=True):
                xml = xml.replace(link, having(link, Target=target))
            self.parts[_rels(new)] = xml.encode()
        return new

    def _sweep(self) -> None:
        """Drop the parts that nothing leads to any more, and the list of sheets among the file's properties."""
        used = self.reached([""])
        used |= {_TYPES, *map(_rels, used)}
        self.parts = {part: content for part, content in self.parts.items() if part in used}
        self._edit(
            _TYPES,
            lambda xml: re.sub(
                r"<Override\b[^>]*>", lambda own: own[0] * ((attribute(own[0], "PartName") or "")[1:] in used), xml
            ),
        )
        if "docProps/app.xml" in self.parts:
            self._edit("docProps/app.xml", lambda xml: re.sub(r"(?s)<(HeadingPairs|TitlesOfParts)>.*?</\1>", "", xml))
