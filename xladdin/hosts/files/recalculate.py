"""Keep a file's cached values true after its cells have changed.

A plain call of an LGD_ function, or a plain reference, is worked out again. Any other formula that may depend on
a changed cell loses its cached value, so that the next program to open the file calculates it.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from xladdin.cells import SHEET_COLUMNS, Area, CellError, Rows
from xladdin.functions import call
from xladdin.functions.arguments import date_system
from xladdin.hosts.files.sheet_xml import Formula
from xladdin.tables.files.workbook import UNCALCULATED, WorkbookReader

_TEXT = r'"(?:[^"]|"")*"'
_OTHER_FILE = re.compile(r"'?\[\d+\]")
_REFERENCE = re.compile(r"(?:'[\w .]+'!|\w+!)?[\w$]+(?::[\w$]+)?")
# Excel saves a call of an add-in's function behind a link to the add-in.
_CALL = re.compile(r"(?:\[\d+\]!|_xl\w+\.)?(LGD_\w+)\(.*\)", re.DOTALL | re.IGNORECASE)


@lru_cache(maxsize=4096)  # each write to a workbook meets the same formulas and names again
def _tokens(text: str) -> list[Any] | None:
    """None for a formula that cannot be parsed."""
    from openpyxl.formula.tokenizer import Tokenizer, TokenizerError

    try:
        return list(Tokenizer(f"={text}").items)
    except TokenizerError, IndexError, AssertionError:  # the last two are how it meets unmatched brackets
        return None


def _name(text: str) -> str:
    return text.rpartition("!")[2].casefold()


def _operands(text: str) -> list[str] | None:
    """What a formula may refer to in this file. None if it cannot be parsed, or works out a reference as it runs."""
    if _REFERENCE.fullmatch(text):  # a new workbook has only these to look at, and openpyxl is slow to load
        return [text]
    if (tokens := _tokens(text)) is None:
        return None
    functions = (_name(token.value) for token in tokens if token.type == token.FUNC)
    if any(":" in name or name.endswith(("indirect(", "offset(")) for name in functions):
        return None
    operands = (token.value for token in tokens if token.type == token.OPERAND and token.subtype != token.TEXT)
    return [operand for operand in operands if not _OTHER_FILE.match(operand)]


def stale(
    formulas: Sequence[Formula], changed: Iterable[Area], definitions: Mapping[str, str], moved: Iterable[str]
) -> list[Formula]:
    """The formulas that may depend on a changed area or a moved name, directly or not. It goes by whole columns."""
    names = {name.casefold(): text for name, text in definitions.items()}
    moved = {name.casefold() for name in moved}

    def reads(text: str, sheet: str, depth: int = 0) -> list[Area] | None:
        """None where it cannot be told."""
        if (operands := _operands(text)) is None or depth > 8:
            return None
        areas = []
        for operand in operands:
            if (name := _name(operand)) in names:
                if name in moved or (own := reads(names[name], sheet, depth + 1)) is None:
                    return None
                areas += own
            elif (area := Area.parse(operand, sheet)) and ":" not in area.sheet:
                areas.append(area)
            elif name in moved or ":" in operand or "[" in operand:  # a run of sheets, or a table's column
                return None
        return areas

    masters = {(f.area.sheet, f.shared): f for f in formulas if f.shared and f.text}
    read_by = {}
    for formula in formulas:
        source = masters.get((formula.area.sheet, formula.shared or ""), formula)
        if source not in read_by:
            read_by[source] = reads(source.text, source.area.sheet)
        if source.area.left != formula.area.left:  # its relative references have moved sideways
            read_by[formula] = (areas := read_by[source]) and [Area(area.sheet) for area in areas]
        read_by.setdefault(formula, read_by[source])

    dirty: dict[str, set[int]] = {}
    found: list[Formula] = []
    waiting, fresh = list(formulas), list(changed)
    while fresh:
        for area in fresh:
            dirty.setdefault(area.sheet, set()).update(range(area.left, min(area.right, SHEET_COLUMNS)))
        hit = [
            f
            for f in waiting
            if (areas := read_by[f]) is None
            or any(a.left <= c < a.right for a in areas for c in dirty.get(a.sheet, ()))
        ]
        found += hit
        waiting = sorted(set(waiting) - set(hit), key=str)
        fresh = [formula.area for formula in hit]
    return found


def evaluate(formula: Formula, book: WorkbookReader) -> Rows | None:
    """The values for the formula's cells, or None if it is not plain enough to work out here."""
    names = {name.casefold(): area for name, area in book.names.items()}

    def value(text: str) -> Any:
        if re.fullmatch(_TEXT, text):
            return text[1:-1].replace('""', '"')
        if re.fullmatch(r"-?\d+\.?\d*(?:E[-+]?\d+)?", text):
            return float(text)
        if text.upper() in ("", "TRUE", "FALSE", "TRUE()", "FALSE()"):
            return text.upper().startswith("TRUE") if text else None
        area = names.get(text.casefold()) or Area.parse(text, formula.area.sheet)
        if area is None or area.sheet not in book.sheets:
            raise LookupError
        rows = book.read(area).rows()
        if any(cell is UNCALCULATED for row in rows for cell in row):
            raise LookupError
        if area.rows * area.columns <= 100_000:  # the blanks at its end count in an array's shape
            rows = [row + [None] * (area.columns - len(row)) for row in rows + [[]] * (area.rows - len(rows))]
        return rows[0][0] if (area.rows, area.columns) == (1, 1) else rows

    token = date_system.set(book.epoch)
    try:
        if found := _CALL.fullmatch(formula.text):
            if (tokens := _tokens(formula.text)) is None:
                return None
            inside = "".join("\0" if part.type == part.SEP else part.value for part in tokens[1:-1])
            result = call(found[1], *(value(text.strip()) for text in inside.split("\0") if inside))
        elif (
            not formula.text
            or (result := value(formula.text)) is None
            or (isinstance(result, list) and formula.area.rows * formula.area.columns == 1)
        ):
            return None
    except LookupError:
        return None
    finally:
        date_system.reset(token)
    rows = result if isinstance(result, list) else [[result]]
    height, width = len(rows), len(rows[0])
    if height > formula.area.rows > 1 or width > formula.area.columns > 1:
        return None  # a spilled range would have to grow

    def at(row: int, column: int) -> Any:
        row, column = row * (height > 1), column * (width > 1)
        return rows[row][column] if row < height and column < width else CellError("#N/A")

    return [[at(row, column) for column in range(formula.area.columns)] for row in range(formula.area.rows)]
