"""Numbers, flags and missing values as people type them."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from xladdin.cells import ERROR_NUMBERS, CellError

_MISSING_LABEL = {"", "-", "–", "—", "--", ".", "..", "n/a", "n.a.", "null", "nan", "<na>", "nat"}
_MISSING_VALUE = _MISSING_LABEL | {"na", "none", "missing", "n.a", "...", ":"}
_LOCAL_ERRORS = {
    "#NV": "#N/A",
    "#N/D": "#N/A",
    "#N/B": "#N/A",
    "#WERT!": "#VALUE!",
    "#VALEUR!": "#VALUE!",
    "#BEZUG!": "#REF!",
}
FLAGS = dict.fromkeys(("y", "yes", "true", "t", "wahr", "vrai", "ja", "oui"), 1.0) | dict.fromkeys(
    ("n", "no", "false", "f", "falsch", "faux", "nein", "non"), 0.0
)

_CURRENCY = r"(?:[A-Z]{0,3}[$€£¥₹₩]|USD|EUR|GBP|HKD|CHF|JPY|CNY|RMB|SEK|NOK|DKK|AUD|CAD|SGD|PLN|zł|[Kk]r\.?)"
_DRESSED = re.compile(
    rf"(?P<a>[-+(])? ?(?:{_CURRENCY} ?)?(?P<b>[-+(])? ?(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)(?P<power>[eE][-+]?\d{{1,3}})?"
    rf" ?(?P<percent>%)? ?(?P<c>[-)])? ?(?:{_CURRENCY})? ?(?P<d>[-)])?(?P<late_percent>%)?",
    re.ASCII,
)
_SPELLINGS = str.maketrans("\u00a0\u202f\u2009\t−–’％．，－０１２３４５６７８９", "    --'%.,-0123456789")


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of three, or India's groups of two before the last three.
    whole = rf"\d*|[1-9]\d{{0,2}}(?P<g>[{group}' ])(?:\d{{3}}(?P=g))*\d{{3}}|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?P<whole>{whole})(?:[{decimal}](?P<fraction>\d*))?")


_WITH_POINT, _WITH_COMMA = _grammar(".", ","), _grammar(",", ".")


class Reading(NamedTuple):
    """What a text is worth under each decimal mark. None where it is not a number under that mark."""

    point: float | None = None
    comma: float | None = None
    percent: bool = False

    @property
    def ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma


def read_number(text: str) -> Reading:
    found = _DRESSED.fullmatch(text.translate(_SPELLINGS).strip().removeprefix("'"))
    if not found:
        return Reading()
    signs = "".join(found[mark] or "" for mark in "abcd")
    if signs not in ("", "+", "-", "()") or (found["percent"] and found["late_percent"]):
        return Reading()
    percent = bool(found["percent"] or found["late_percent"])
    power = int((found["power"] or "e0")[1:]) - 2 * percent

    def under(grammar: re.Pattern[str]) -> float | None:
        parts = grammar.fullmatch(found["digits"])
        if not parts or not (parts["whole"] or parts["fraction"]):
            return None
        value = float(f"{re.sub(r'[^0-9]', '', parts['whole'])}.{parts['fraction'] or 0}e{power}")
        return None if math.isinf(value) else -value if signs in ("-", "()") else value

    return Reading(under(_WITH_POINT), under(_WITH_COMMA), percent)


def decimal_mark(readings: Iterable[Reading]) -> str:
    """The mark that these numbers can only have been written with, or "auto" if they do not tell."""
    marks = {"comma" if r.point is None else "point" for r in readings if (r.point is None) != (r.comma is None)}
    return marks.pop() if len(marks) == 1 else "auto"


def read_edges(text: str) -> tuple[float, ...] | None:
    """A list such as "0.5; 0.8; 1", or None if the text is not one."""
    readings = [read_number(edge) for edge in re.split(r"\s*;\s*|,?\s+", text.strip("; "))]
    edges = tuple(edge for r in readings if (edge := r.comma if r.point is None else r.point) is not None)
    return None if len(edges) < len(readings) or ("," in text and any(r.ambiguous for r in readings)) else edges


def is_missing(value: Any, label: bool = False) -> bool:
    """Whether this stands for a blank. Among labels, "NA" and "none" may be real categories."""
    return isinstance(value, str) and value.strip().casefold() in (_MISSING_LABEL if label else _MISSING_VALUE)


def as_error(value: Any) -> CellError | None:
    """The error in this cell, also where a text file spells it out."""
    if isinstance(value, str) and "#" in value:
        code = value.strip().upper()
        code = _LOCAL_ERRORS.get(code, code)
        return CellError(code) if code in ERROR_NUMBERS else None
    return value if isinstance(value, CellError) else None
