"""A fitted or calibrated model as a table of cells, and the same table as JSON. docs/formats.md describes both."""

import json
import math
from dataclasses import fields
from typing import Any

from lgd_core.calibration.model import CalibratedModel, calibrated
from lgd_core.errors import LgdError
from lgd_core.mortgage.model import Kind, LgdModel, Rules
from lgd_core.mortgage.published import PUBLISHED
from lgd_core.regression.terms import Factor, Predictor, Shape, Term
from xladdin.cells import CellError, InputError, Rows, shown
from xladdin.tables import calibration_rows, wait_rows
from xladdin.tables.grid import Grid
from xladdin.tables.headers import key
from xladdin.tables.numbers import FLAGS

FORMAT_VERSION = 2
_READABLE = range(1, FORMAT_VERSION + 1)
HEADER = (
    "part",
    "term",
    "shape",
    "level",
    "lower",
    "upper",
    "times",
    "times_level",
    "times_lower",
    "times_upper",
    "value",
    "note",
)
_JSON_FORMAT = "lgd-excel model"
_RULES = {rule.name: rule.metadata for rule in fields(Rules) if rule.metadata}


def to_rows(model: LgdModel, version: int = FORMAT_VERSION) -> Rows:
    """The table, with its header. The last row counts those above it, so that a cut-off range is noticed.

    Only a model that format 1 can hold may be written in that `version`.
    """

    def entry(part: str, name: str, value: Any, note: str | None) -> list[Any]:
        return [
            part,
            name,
            *[None] * 8,
            ("yes" if value else "no") if isinstance(value, bool) else value,
            note,
        ]

    rows = [entry("model", "format_version", version, None), entry("model", "kind", str(model.kind), None)]
    for part, predictor in model.parts.items():
        for term in predictor.terms:
            second = [term.times.driver, *_cells(term.times)] if term.times else [None] * 4
            rows.append(
                [part, term.driver, str(term.shape), *_cells(term.factor), *second, term.coefficient, term.note or None]
            )
    rows += [entry("point", "residual", point, None) for point in model.points]
    rows += [
        entry("rule", name, getattr(model.rules, name), own["meaning"])
        for name, own in _RULES.items()
        if model.kind in own["kinds"] and (version, name) != (1, "lgd_definition")
    ]
    if model.rules.waits:
        rows += [list(map(cells.get, HEADER)) for cells in wait_rows.to_cells(model.rules.waits)]
    if isinstance(model, CalibratedModel):
        rows += [list(map(cells.get, HEADER)) for cells in calibration_rows.to_cells(model.calibration)]
    rows += [entry("about", name, None, text) for name, text in model.about.items()]
    return [list(HEADER), *rows, entry("model", "end", len(rows), "The number of rows above, without the header")]


def _cells(factor: Factor) -> list[Any]:
    return [factor.level or None, *(end if math.isfinite(end) else None for end in (factor.lower, factor.upper))]


def from_grid(grid: Grid) -> LgdModel:
    rows = [
        (i, row + [None] * (len(HEADER) - len(row)))
        for i, row in enumerate(grid.trimmed().rows())
        if any(c is not None for c in row)
    ]
    start = next(
        (n for n, (_, row) in enumerate(rows) if [key(cell) for cell in row[:11]] == list(map(key, HEADER[:11]))), None
    )
    if start is None:
        raise InputError(
            f"{grid.place} is not a model table. Select all of its columns, with the header row: {', '.join(HEADER)}."
        )
    entries = [_Entry(grid, i, row) for i, row in rows[start + 1 :]]
    version = _version(grid, entries)
    end = next((n for n, entry in enumerate(entries) if entry.name == ("model", "end")), None)
    if end is None:
        raise InputError(
            f"{grid.place}: the model table is cut short. Select it down to its last row, whose term is end."
        )
    if (count := entries[end].number("value")) != end:
        raise InputError(
            f"{entries[end].at('value')}: the model should have {count:g} rows, but it has {end}. Restore the rows, or correct the count if the change was meant."
        )

    terms: dict[str, list[Term]] = {}
    rules: dict[str, Any] = {}
    about: dict[str, str] = {}
    points: list[float] = []
    calibration: list[_Entry] = []
    waiting: list[_Entry] = []
    kind = None
    for entry in entries[1:end]:
        part, name = entry.name
        if (part, name) == ("model", "kind") and kind is None:
            kind = Kind(entry.choice("value", list(Kind)))
        elif part == "rule":
            if name in rules:
                raise InputError(f"{entry.at('term')}: the rule {name} is given twice. Keep one.")
            rules[name] = entry.rule()
        elif (part, name) == ("point", "residual"):
            points.append(entry.number("value"))
        elif calibration_rows.holds(part):
            calibration.append(entry)
        elif part == wait_rows.PART:
            waiting.append(entry)
        elif part == "about":
            about[name] = entry.text("note")
        else:
            terms.setdefault(part, []).append(entry.term())
    if kind is None:
        raise InputError(
            f"{grid.place}: the model table has no row for its kind. Copy the whole table again from the workbook "
            "that fitted it."
        )
    if version == 1 and kind in _RULES["lgd_definition"]["kinds"]:
        rules.setdefault("lgd_definition", "shortfall")
    if (expected := {name for name, own in _RULES.items() if kind in own["kinds"]}) != set(rules):
        raise InputError(
            f"{grid.place}: the rules of a {kind} model are {', '.join(sorted(expected))}, each once. "
            "Copy the whole table again from the workbook that fitted it."
        )
    parts = {}
    for part, own in terms.items():
        try:
            parts[part] = Predictor(tuple(own))
        except LgdError as error:
            raise InputError(
                f"{grid.place}: the {part} part of the model is damaged: {error}. "
                "Copy the whole table again from the workbook that fitted it."
            ) from None
    waits = wait_rows.from_entries(waiting, grid.place) if waiting else None
    try:
        model = LgdModel(kind, parts, Rules(**rules, waits=waits), about, tuple(points))
    except LgdError as error:
        raise InputError(f"{grid.place}: {error}") from None
    return calibrated(model, calibration_rows.from_entries(calibration, grid.place)) if calibration else model


def _version(grid: Grid, entries: list[_Entry]) -> float:
    if not entries:
        raise InputError(f"{grid.place} holds no model yet. Press Refit.", "#N/A")
    if entries[0].name != ("model", "format_version"):
        raise InputError(
            f"{entries[0].at('term')}: a model table starts with its format_version. Select it from its header row."
        )
    if (version := entries[0].number("value")) not in _READABLE:
        raise InputError(
            f"{entries[0].at('value')}: the model has format {version:g}, and this release reads formats up to {FORMAT_VERSION}. Upgrade lgd-excel."
        )
    return version


class _Entry:
    """One row of a model table. A cell that is not as it should be is an error that names it."""

    def __init__(self, grid: Grid, row: int, cells: list[Any]) -> None:
        self._grid, self._row, self._cells = grid, row, dict(zip(HEADER, cells, strict=False))

    def at(self, column: str) -> str:
        return self._grid.address(self._row, HEADER.index(column))

    def _fail(self, column: str, expected: str) -> InputError:
        cell = self._cells[column]
        return InputError(
            f"{self.at(column)}: the model's {column} is {shown(cell)}, not {expected}.",
            cell.code if isinstance(cell, CellError) else "#VALUE!",
        )

    @property
    def name(self) -> tuple[str, str]:
        return self.text("part"), self.text("term")

    def text(self, column: str) -> str:
        cell = self._cells[column]
        if isinstance(cell, CellError):
            raise self._fail(column, "text")
        return "" if cell is None else cell.strip() if isinstance(cell, str) else shown(cell)

    def number(self, column: str, blank: float | None = None) -> float:
        cell = blank if self._cells[column] is None else self._cells[column]
        if not isinstance(cell, float):
            raise self._fail(column, "a number")
        return cell

    def choice(self, column: str, options: list[Any]) -> str:
        if self.text(column) not in options:
            raise self._fail(column, f"one of {', '.join(options)}")
        return self.text(column)

    def rule(self) -> float | bool | str:
        domain = _RULES[self.choice("term", list(_RULES))]["domain"]
        if isinstance(domain, tuple):
            return self.choice("value", list(domain))
        if domain is None:
            if (flag := FLAGS.get(self.text("value").casefold())) is None:
                raise self._fail("value", "yes or no")
            return bool(flag)
        if not domain.holds(self.number("value")):
            raise self._fail("value", str(domain))
        return self.number("value")

    def term(self) -> Term:
        shape = Shape(self.choice("shape", list(Shape)))
        if not self.text("term"):
            raise self._fail("term", "a driver's name")
        if shape is not Shape.product and (shape is Shape.level) != bool(self.text("level")):
            raise self._fail("level", "a category" if shape is Shape.level else "blank, as this shape needs")
        for column in ("times_level", "times_lower", "times_upper"):
            if self._cells[column] is not None and not self.text("times"):
                raise self._fail(column, "blank, as it is without a second factor")
        own, times = self._factor("term", ""), self._factor("times", "times_") if self.text("times") else None
        return Term(own.driver, shape, self.number("value"), own.level, own.lower, own.upper, self.text("note"), times)

    def _factor(self, driver: str, prefix: str) -> Factor:
        return Factor(
            self.text(driver),
            self.text(f"{prefix}level"),
            self.number(f"{prefix}lower", -math.inf),
            self.number(f"{prefix}upper", math.inf),
        )


def to_json(model: LgdModel) -> str:
    rows = (
        json.dumps({name: cell for name, cell in zip(HEADER, row, strict=True) if cell is not None}, ensure_ascii=False)
        for row in to_rows(model)[1:]
    )
    return (
        f'{{"format": "{_JSON_FORMAT}", "format_version": {FORMAT_VERSION}, "rows": [\n' + ",\n".join(rows) + "\n]}\n"
    )


def from_json(data: bytes | str, place: str) -> LgdModel:
    try:
        stored = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not valid JSON: {error}.") from None
    if not isinstance(stored, dict) or stored.get("format") != _JSON_FORMAT:
        raise InputError(f"{place} is not a model that `lgd run model --save` or `lgd run downturn --save` wrote.")
    if (version := stored.get("format_version")) not in _READABLE:
        raise InputError(
            f"{place} has format {version}, and this release reads formats up to {FORMAT_VERSION}. Upgrade lgd-excel."
        )
    rows = stored.get("rows")
    if not isinstance(rows, list) or not all(
        isinstance(row, dict) and not any(isinstance(v, list | dict) for v in row.values()) for row in rows
    ):
        raise InputError(
            f"{place} is damaged: its rows are not as they were written. Save the model again from its workbook."
        )
    return from_grid(
        Grid.of([list(HEADER), *([row.get(name) for name in HEADER] for row in rows)], place, anchored=False)
    )


def published(name: str) -> LgdModel | None:
    return next((model for title, model in PUBLISHED.items() if key(title) == key(name)), None)


def model_from(grid: Grid) -> LgdModel:
    """A model table, or one cell with a published model's name."""
    if (grid.height, len(grid.columns)) != (1, 1):
        return from_grid(grid)
    name = grid.row(0)[0]
    if model := published(str(name)):
        return model
    raise InputError(f"model is {shown(name)}. Give a whole model table, or one of {', '.join(PUBLISHED)}.")
