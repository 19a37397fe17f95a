"""Run the Bank of England's validation rules that lie within OF 08.01 to 08.03.

A rule is a comparison of cells, with a scope that lists the rows, columns and sheets (z) to make it in. A blank counts as
0, and a grey cell is not tested.
"""

import ast
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lgd_core.domains import Array, Mask
from xladdin.jobs.capital.filing.eba_rules import DISPUTED, FAILS, PASSES, UNTESTED, Outcome, brief, titles
from xladdin.jobs.capital.filing.facts import Fact
from xladdin.jobs.capital.filing.release import Layout, Release

_AXES = {"z": "sheet", "r": "row", "c": "column"}
_CELLS = re.compile(r"\{t: ([^,}]+)([^}]*)\}")
_ADDS_AVERAGES = "As published, it treats averages as amounts"
_INFLOWS = ("0020", "0090", "As published, it leaves out what guarantees bring in. It holds after substitution")
_AMENDMENTS = {
    "boe_b0735": ("0130", "0130; 0170", "As published, it leaves out the row for defaults. It holds with that row"),
    "boe_b0380": _INFLOWS,
    "boe_b0395": _INFLOWS,
}
"""Rules that can fail on a return that ties: the text to change, its replacement, and why."""


@dataclass(frozen=True)
class _Block:
    """A table by sheet, row and column. NaN is a blank."""

    layout: Layout
    codes: Mapping[str, list[str]]
    values: Array
    grey: Mask

    @classmethod
    def of(cls, layout: Layout, facts: Sequence[Fact]) -> _Block:
        rows = list(layout.rows or dict.fromkeys(fact.row for fact in facts))
        codes = {"z": list(layout.members()), "r": rows, "c": list(layout.columns)}
        z, r, c = ({code: i for i, code in enumerate(own)} for own in codes.values())
        values = np.full([len(own) for own in codes.values()], np.nan)
        for fact in facts:
            values[z[fact.sheet], r[fact.row], c[fact.column]] = fact.value
        grey = np.array([[code not in layout.open_cells("", row) for code in c] for row in rows], dtype=bool)
        return cls(layout, codes, values, np.broadcast_to(grey.reshape(len(r), len(c)), values.shape))


def _axes(text: str) -> dict[str, list[str]]:
    return {axis: re.findall(r"\d{4}", codes) for axis, codes in re.findall(r"([zrc]): ?([\d; ]+)", text)}


def _at_most(a: Any, b: Any) -> Any:
    return (a <= b) | np.isclose(a, b, rtol=1e-9, atol=1e-6)


_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.And: operator.and_,
    ast.Gt: operator.gt,
    ast.LtE: _at_most,
    ast.GtE: lambda a, b: _at_most(b, a),
    ast.Eq: lambda a, b: _at_most(a, b) & _at_most(b, a),
}


class _Rule:
    grey: Any
    names: list[list[str]]
    filled: bool

    def __init__(self, blocks: Mapping[str, _Block], expression: str, scope: str) -> None:
        self.blocks, self.scope = blocks, _axes(scope)
        self.cells = [(blocks[table], _axes(axes)) for table, axes in _CELLS.findall(expression)]
        numbers = iter(range(len(self.cells)))
        text = _CELLS.sub(lambda _: f"x{next(numbers)}", expression).replace(" = ", " == ")
        self.tree = ast.parse(
            re.sub(r"^if (.*) then (.*) else true\(\)$", r"(\2) if (\1) else True", text), mode="eval"
        ).body

    def _picked(self, node: ast.expr) -> tuple[Array, tuple[int, ...]]:
        """The cells, and the axes along which `sum` adds them: those that it lists, or else the grades."""
        assert isinstance(node, ast.Name)
        block, own = self.cells[int(node.id[1:])]
        wanted = {axis: own.get(axis) or self.scope.get(axis) or codes for axis, codes in block.codes.items()}
        index = np.ix_(*([block.codes[axis].index(code) for code in codes] for axis, codes in wanted.items()))
        listed = tuple(i for i, axis in enumerate(wanted) if len(own.get(axis, ())) > 1)
        inner = listed or (() if block.layout.rows else (1,))
        values = block.values[index]
        self.grey = self.grey | block.grey[index].any(axis=inner, keepdims=True)
        self.filled |= bool((~np.isnan(values)).any())
        self.names = [self.names[i] if i in inner or axis in own else wanted[axis] for i, axis in enumerate(wanted)]
        return values, inner

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name():
                return np.nan_to_num(self._picked(node)[0])
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) | ast.BoolOp(sign, [left, right]):
                return _OPERATORS[type(sign)](self._value(left), self._value(right))
            case ast.IfExp(test, body, _):
                return ~self._value(test) | self._value(body)
            case ast.Call(ast.Name("abs"), [inside]):
                return abs(self._value(inside))
            case ast.Call(ast.Name("sum"), [inside]):
                values, inner = self._picked(inside)
                return np.nansum(values, axis=inner, keepdims=True)
            case ast.Call(ast.Name("isNull"), [inside]):
                self.filled = True
                return np.isnan(self._picked(inside)[0])
            case ast.UnaryOp(ast.Not(), ast.Call(ast.Name("isNull"), [inside])):
                values = self._picked(inside)[0]
                block, own = self.cells[0]
                unreported = np.isnan(block.values[[block.codes["z"].index(z) for z in own["z"]]]).all(
                    axis=(1, 2), keepdims=True
                )
                return ~np.isnan(values) | unreported
        raise ValueError(f"A rule has {ast.unparse(node)}, which is not known.")

    def failures(self) -> list[str] | None:
        """None if it has no figure to test."""
        self.grey = np.False_
        self.filled, self.names = False, [list[str]()] * 3
        holds = self._value(self.tree)
        places = np.argwhere(~(holds | self.grey)).tolist()
        return (
            None
            if not self.filled
            else [
                ", ".join(
                    f"{title} {names[i]}"
                    for title, names, i in zip(_AXES.values(), self.names, place, strict=True)
                    if names
                )
                for place in places
            ]
        )

    def without_averages(self, identifier: str) -> bool:
        """Leave out the columns that this rule cannot hold for in a true return. False if it names one itself."""
        block, own = self.cells[0]
        unfit = {code for code, kind in block.layout.types.items() if kind == "percentage"}
        unfit |= {code for code, title in block.layout.columns.items() if "maturity" in title and "(-)" not in title}
        if identifier in ("boe_b0378", "boe_b0379"):  # a part is at most the whole, which is false of negative columns
            unfit |= {code for code, title in block.layout.columns.items() if title.startswith("(-)")}
        self.scope["c"] = [code for code in self.scope.get("c", block.codes["c"]) if code not in unfit]
        return unfit.isdisjoint(own.get("c", ()))


def run_boe_rules(release: Release, facts: Sequence[Fact]) -> Iterator[Outcome]:
    blocks = {code: _Block.of(table, [f for f in facts if f.table is table]) for code, table in release.tables.items()}
    for own in release.rules:
        expression = own["expression"]
        rule, detail = _Rule(blocks, expression, own["scope"]), brief(expression.replace("t: ", ""))
        failures = rule.failures()
        result = UNTESTED if failures is None else FAILS if failures else PASSES
        if failures:
            detail = f"Places: {len(failures):,}, such as {failures[0]}. {detail}"
            if own["id"] in _AMENDMENTS:
                wrong, right, reason = _AMENDMENTS[own["id"]]
                if not _Rule(blocks, expression.replace(wrong, right), own["scope"]).failures():
                    result, detail = DISPUTED, f"{reason}. {detail}"
            elif len(rule.cells) > 1 and not expression.startswith("if"):
                if not rule.without_averages(own["id"]):
                    result, detail = DISPUTED, f"{_ADDS_AVERAGES}. {detail}"
                elif not rule.failures():
                    result, detail = (
                        DISPUTED,
                        f"{_ADDS_AVERAGES}, or negative amounts as positive ones. It holds in its other columns. {detail}",
                    )
        yield Outcome(own["id"], result, detail, own["severity"], titles(own["tables"]))
