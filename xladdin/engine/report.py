"""What a job hands back, and the sheets that every template shares."""

import datetime
import hashlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import lgd_core
from lgd_core.defaults.basis import Basis
from lgd_core.domains import Array, Mask
from lgd_core.errors import RowProblem
from lgd_core.mortgage.model import LgdModel
from lgd_core.series import Series
from xladdin.cells import Rows, shown
from xladdin.engine.layout import COUNT, MONEY, WRAPPED, YEAR, Col, Result, Sheet
from xladdin.engine.links import LONG
from xladdin.engine.meanwhile import meanwhile
from xladdin.engine.request import Request
from xladdin.tables.grid import Column, Grid, as_column
from xladdin.tables.model_table import to_rows
from xladdin.tables.pooled import Pooled
from xladdin.tables.quality import Ledger
from xladdin.tables.records import Table
from xladdin.tables.series import Fault, SeriesTable
from xladdin.tables.simulated import MODEL_NOTE, SAMPLE_ID, is_sample_id, is_simulated, rows_left, tells_of_sample


class Figure(NamedTuple):
    """A line of a Summary. `value` finds its figure in whatever the job hands to `Report.summarise`."""

    label: str
    format: str
    value: Callable[[Any], Any] = lambda found: None


def summary(figures: Sequence[tuple[Any, ...]]) -> Result:
    """A list of labelled figures, of which the first is picked out as the answer."""
    columns = (Col("item", "Item", width=44), Col("value", "Value", "left", 80))
    formats = {row: figure[1] for row, figure in enumerate(figures)}
    return Result("summary", columns, height=len(figures), row_formats=formats, bold_rows=(0,))


MESSAGES_SHEET = "Messages"
MESSAGES = Result("messages", (Col("kind", "Kind", width=12), Col("message", "Message", WRAPPED, 130)))
_TABLE = Col("table", "Table", width=14)
_QUALITY = Result(
    "data_quality",
    (
        _TABLE,
        Col("status", "Status", width=14),
        Col("rows", "Rows", COUNT, 11),
        Col("exposure", "Exposure", MONEY, 18),
        Col("reason", "Reason, as in the first such row", WRAPPED, 75),
        Col("cells", "Cells", WRAPPED, 36),
    ),
)
_SET_ASIDE = Result(
    "set_aside",
    (
        Col("sheet", "Sheet or file", WRAPPED, 30),
        Col("row", "Row", YEAR, 9),
        Col("column", "Column", width=9),
        Col("reason", "Reason", WRAPPED, 110),
    ),
    per_row=True,
)
_COLUMNS_USED = Result(
    "columns_used",
    (
        _TABLE,
        Col("header", "Your header", WRAPPED, 36),
        Col("column", "Column", width=9),
        Col("field", "Read as", width=28),
        Col("type", "Type", width=22),
        Col("matched", "Matched", WRAPPED, 36),
    ),
)
_RUN_LOG = Result(
    "run_log",
    (
        Col("run", "Run", YEAR, 6),
        Col("time", "Time (UTC)", width=20),
        Col("action", "Action", width=9),
        Col("version", "Version", width=9),
        Col("seed", "Seed", YEAR, 11),
        Col("fingerprint", "Input fingerprint", width=20),
        Col("outcome", "Outcome", WRAPPED, 40),
        Col("settings", "Settings", WRAPPED, 80),
    ),
)
COMMON_SHEETS = (
    Sheet(
        MESSAGES_SHEET,
        "Every warning of the last run, and then its notes on what it read and assumed.",
        (MESSAGES,),
        title="Warnings and notes",
    ),
    Sheet(
        "Data quality",
        "Every row that was read is either used or set aside. The Set aside sheet lists each one.",
        (_QUALITY,),
    ),
    Sheet("Set aside", "Each row that was not used, with its cell and the reason.", (_SET_ASIDE,)),
    Sheet("Columns used", "How your headers were understood. To change one, use the Columns sheet.", (_COLUMNS_USED,)),
    Sheet(
        "Run log",
        "One row for each run, after those for its linked files and its copied warnings. A fingerprint is a short code (SHA-256) "
        "worked out from the data: the same data always gives the same code.",
        (_RUN_LOG,),
    ),
)


@dataclass
class Report:
    """Collects a run's tables and messages."""

    request: Request
    headline: str = ""
    tables: dict[str, tuple[Column, ...]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tidied: dict[str, Callable[[], Grid]] = field(default_factory=dict)
    """The inputs with their numbers and dates as real ones, for a workbook that is made from files."""
    model: LgdModel | None = None
    hidden: set[str] = field(default_factory=set)
    """The template's sheets that this run has nothing to show on. The next run that does not name one shows it again."""
    changed: Rows | None = None
    """The Summary's "What changed", where it compares with something other than the workbook's last run."""
    _model_result: Result | None = None
    _rows: dict[str, Rows] = field(default_factory=dict)
    _hashes: dict[str, Callable[[], bytes]] = field(default_factory=dict)

    def add(self, result: Result, /, *sources: object, **cells: Any) -> None:
        """Append a row. Each column's value is a keyword, or else comes from the one source that has its key."""
        self._rows.setdefault(result.name, []).append(result.pick(*sources, **cells))

    def fill(self, result: Result, /, *sources: object, **columns: Any) -> None:
        """The whole table from its columns, found as in `add`. A single value is repeated down its column."""
        self._fill(result, result.pick(*sources, **columns))

    def fill_uncopied(self, result: Result, /, *sources: object, **columns: Any) -> None:
        """As `fill`, for a long table. It shares the arrays of numbers, so nothing may change them afterwards."""
        values = result.pick(*sources, **columns)
        shared = (isinstance(value, np.ndarray) and value.dtype == float for value in values)
        self._fill(result, [Column.of_numbers(v) if own else v for v, own in zip(values, shared, strict=True)])

    def _fill(self, result: Result, values: list[Any]) -> None:
        single = [value is None or isinstance(value, str) or not hasattr(value, "__len__") for value in values]
        lengths = {len(value) for value, one in zip(values, single, strict=True) if not one}
        if len(lengths) != 1:
            raise TypeError(f"The columns of {result.name} must have one length, and have {sorted(lengths)}.")
        first = np.zeros(lengths.pop(), dtype=np.intp)
        self.tables[result.name] = tuple(
            Column.of([value]).take(first) if one else as_column(value)
            for value, one in zip(values, single, strict=True)
        )

    def summarise(self, figures: Sequence[Figure], found: Any) -> None:
        for figure in figures:
            self.add(self.request.job.results["summary"], item=figure.label, value=figure.value(found))

    def store_model(self, result: Result, model: LgdModel) -> None:
        grids = self.request.grids
        sources = (grids[name] for name in (self.request.job.tables[0].name, "model") if name in grids)
        if any(map(tells_of_sample, self.warnings)) or any(map(is_simulated, sources)):
            model = replace(model, about={**model.about, **MODEL_NOTE})
        header, *rows = to_rows(model)
        self.fill(result, dict(zip(header, zip(*rows, strict=True), strict=True)))
        self.model, self._model_result = model, result

    def account(
        self, name: str, table: Table, problems: Iterable[RowProblem] = (), exposure: Array | None = None
    ) -> Ledger:
        """Record how an input was read, and stop if too many of its rows have a fault."""
        ledger = Ledger.of(table, problems)
        ledger.enforce(self.request.settings["max_set_aside"])

        def count(status: str, rows: Mask, reason: str | None = None, cells: str | None = None) -> None:
            amount = None if exposure is None else float(np.nansum(exposure[rows]))
            self._count(name, status, int(rows.sum()), amount, reason, cells)

        count("Read", np.ones(len(table), dtype=bool))
        count("Used", ledger.used)
        count("Set aside", ~ledger.used)
        for problem in ledger.problems:
            count(
                "   of which", problem.rows, table.sentence(problem, int(problem.rows.argmax())), ledger.cells(problem)
            )
        if table.skipped:
            reason = "Totals, notes and repeated headers. They are not among the rows read."
            self._count(name, "Not data", len(table.skipped), reason=reason)
        for row, column, reason in ledger.rows():
            self.add(_SET_ASIDE, sheet=table.grid.place, row=row, column=column, reason=reason)
        for known_as, source in table.sources.items():
            kind = source.kind + (f", divided by {source.divisor}" if source.scaled else "")
            column = table.grid.position(0, source.index)[1]
            self.add(
                _COLUMNS_USED,
                table=name,
                header=source.title,
                column=column,
                field=known_as,
                type=kind,
                matched=source.how,
            )
        self.warnings += [source.doubt for source in table.sources.values() if source.doubt]
        self.warnings += _sample_among_own(table)
        self.notes += table.readings()
        self.warnings += [
            f"{table.describe(problem)} {'They are' if problem.rows.sum() > 1 else 'It is'} set aside. "
            "Correct the cells that the Data quality sheet lists."
            for problem in ledger.faults
        ]
        self.notes += [
            f"{problem.rows.sum():,} rows of {name} are left out: their {problem.column} is {problem.reason}."
            for problem in ledger.problems
            if not problem.fault
        ]
        self._received(name, table.grid, table.retyped, _digesting(table))
        return ledger

    def count_as(self, name: str, content: Sequence[object]) -> None:
        """Let only this much of an input count in the fingerprint, where the rest of it is a listing of ours."""
        del self._hashes[name]
        if content:
            self._hashes[name] = repr(content).encode

    def state_basis(self, basis: Basis) -> None:
        """Say what the LGDs behind this run leave out."""
        self.warnings += basis.warnings
        self.notes += basis.notes

    def account_model(self, name: str, model: LgdModel) -> None:
        """Record a model input as a table of its terms, so that it counts in the run's fingerprint."""
        terms = pd.DataFrame({"term": pd.Series(map(repr, to_rows(model)[1:]), dtype=object)})
        self.account(name, Table(self.request.grids[name], 0, (), np.arange(len(terms)), terms, {}, (), {}))

    def account_reduced(self, name: str, frames: Sequence[pd.DataFrame]) -> None:
        """For an input that is never loaded: what it was reduced to counts in the run's fingerprint."""
        self._hashes[name] = lambda: b"".join(map(_digest, frames))

    def account_series(
        self, name: str, table: SeriesTable, columns: Sequence[int], series: Series, faults: Sequence[Fault] = ()
    ) -> None:
        grid, count = table.grid, len(table.days)
        bad = len({fault.row for fault in faults})
        self._count(name, "Read", count)
        self._count(
            name, "Used", count - bad, reason=f"{series.span}; {series.region_list or 'one series for all regions'}"
        )
        self._count(name, "Set aside", bad)
        for fault in faults:
            row, column = grid.position(fault.row, fault.column)
            self.add(_SET_ASIDE, sheet=grid.place, row=row, column=column, reason=fault.sentence)
        roles = [
            *((i, "date") for i in table.date_columns),
            *([(table.region_column, "region")] if table.region_column is not None else []),
            *((i, "series") for i in columns),
        ]
        for i, role in roles:
            kind, column = {"region": "label", "series": "number"}.get(role, role), grid.position(0, i)[1]
            self.add(
                _COLUMNS_USED, table=name, header=table.title(i), column=column, field=role, type=kind, matched=None
            )
        if faults:
            self.warnings.append(
                f"{grid.address(faults[0].row, faults[0].column)}: {faults[0].sentence} {len(faults):,} such cells "
                "leave gaps in the series. Correct them: the Set aside sheet lists each one."
            )
        frame = pd.DataFrame({"region": series.region, "day": series.first_day, "value": series.values})
        self._received(name, grid, partial(table.retyped, columns), partial(_digest, frame))

    def _count(
        self,
        table: str,
        status: str,
        rows: int,
        exposure: float | None = None,
        reason: str | None = None,
        cells: str | None = None,
    ) -> None:
        self.add(_QUALITY, table=table, status=status, rows=rows, exposure=exposure, reason=reason, cells=cells)

    def _received(self, name: str, grid: Grid, tidied: Callable[[], Grid], digest: Callable[[], bytes]) -> None:
        self.warnings += grid.notes
        self.tidied[name], self._hashes[name] = tidied, digest

    def fingerprint(self) -> str:
        return hashlib.sha256(
            b"".join(name.encode() + digest() for name, digest in sorted(self._hashes.items()))
        ).hexdigest()[:16]

    def fingerprint_of(self, name: str) -> str | None:
        """Of one input, if the run has used it."""
        return hashlib.sha256(self._hashes[name]()).hexdigest()[:16] if name in self._hashes else None

    def log(self, action: str, fingerprint: str, earlier: Rows) -> tuple[Column, ...]:
        """The run log: the rows of earlier runs, and one for this."""
        request, fitted = self.request, action == "Refit"
        values = {setting.name: setting.cell(request.settings[setting.name]) for setting in request.job.settings}
        given = (f"{name}={v if isinstance(v, str) else shown(v)}" for name, v in values.items() if v is not None)
        row = _RUN_LOG.pick(
            run=1 + max((row[0] for row in earlier if isinstance(row[0], float)), default=0),
            time=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M:%S"),
            action=action,
            version=lgd_core.__version__,
            seed=request.settings.get("seed") if fitted else None,
            fingerprint=fingerprint,
            outcome=self.headline,
            settings="; ".join(given) if fitted else None,
        )
        self.tables[_RUN_LOG.name] = Grid.of([*earlier, row], "").columns[: len(row)]
        return self.tables[_RUN_LOG.name]

    def finish(self) -> Report:
        """Add the messages. A result that the job left out is written empty, which clears the last run's."""
        if self.model and self._model_result and any(map(tells_of_sample, self.warnings)):
            self.store_model(self._model_result, self.model)  # some of those warnings come after the fit
        results, warnings, notes = self.request.job.results, dict.fromkeys(self.warnings), dict.fromkeys(self.notes)
        self.fill(
            results["messages"], kind=["Warning"] * len(warnings) + ["Note"] * len(notes), message=[*warnings, *notes]
        )
        for name, rows in self._rows.items():
            self.tables[name] = tuple(map(as_column, zip(*rows, strict=True)))
        for name, result in results.items():
            self.tables.setdefault(name, (Column.of([]),) * len(result.columns))
        return self


def _sample_among_own(table: Table) -> list[str]:
    ids = table.as_read("loan_id")
    if ids is None:
        return []
    with suppress(TypeError):  # if all are text, one look spares most tables a look at each
        if SAMPLE_ID not in "".join(table.grid.columns[table.sources["loan_id"].index].others):
            return []
    count = int(np.array(list(map(is_sample_id, ids.texts)))[ids.codes].sum())
    return [rows_left(table.grid.place, count)] * (0 < count < int((ids.codes >= 0).sum()))


def _digesting(table: Table) -> Callable[[], bytes]:
    """A long table's digest is worked out on another core, while the job goes on."""
    if len(table.frame) <= LONG:
        return partial(_digest, table.frame)
    table = replace(table, frame=table.frame.copy(deep=False))
    return meanwhile(_digest, table.frame, table.as_read)


def _digest(frame: pd.DataFrame, pooled: Callable[[str], Pooled | None] = lambda name: None) -> bytes:
    """Twelve digits count, since hosts differ in the last ones. Dates count as days, whatever their unit."""
    digest = hashlib.sha256()
    for name, values in sorted(frame.items(), key=lambda item: str(item[0])):
        digest.update(str(name).encode())
        if values.dtype.kind == "M":
            digest.update(values.to_numpy().astype("datetime64[D]").tobytes())
        elif values.dtype.kind in "fi":
            numbers = values.to_numpy(dtype=float) + 0.0
            if not np.isfinite(numbers).all():
                np.nan_to_num(numbers, copy=False, nan=-1e300)
            exponent = np.frexp(numbers, out=(numbers, np.empty(len(numbers), np.intc)))[1]
            numbers *= 2**36
            digest.update(np.rint(numbers, numbers).data)
            digest.update(exponent.data)
        elif own := pooled(str(name)):
            digest.update(own.joined())
        else:
            digest.update("\0".join(map(str, values.tolist())).encode(errors="replace"))
    return digest.digest()
