"""Score a table of loans with a model, for a cell, a file or the Scores sheet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgd_core.defaults.basis import Basis
from lgd_core.errors import RowProblem
from lgd_core.mortgage.model import LgdModel, Scores
from lgd_core.mortgage.screening import barred
from lgd_core.series import Series
from xladdin.cells import CellError, InputError, Rows
from xladdin.engine.request import Request
from xladdin.tables.grid import Grid, as_grid
from xladdin.tables.loans import (
    Index,
    LoansToScore,
    read_for_scoring,
    read_index,
    read_loans,
    read_macro,
    regions_of,
    score,
)
from xladdin.tables.ltv import PlainLtv
from xladdin.tables.options import ReadOptions
from xladdin.tables.quality import Ledger
from xladdin.tables.records import Table


@dataclass(frozen=True)
class Scored:
    model: LgdModel
    loans: Table
    index: Index | None
    scores: Scores
    problems: list[RowProblem]
    macro: Mapping[str, Series] | None = None

    @property
    def ltv(self) -> PlainLtv | None:
        """The column that is headed just "ltv", if the scores depend on how it was read."""
        if not isinstance(self.loans, LoansToScore):
            return None
        return self.loans.ltv_that_counts(self.model, self.scores.columns_read)

    def notes(self) -> NDArray[Any]:
        """For each loan, why it has no score, or what was assumed."""
        notes = np.full(len(self.loans), None, dtype=object)
        for assumption in self.scores.assumptions:
            for record in np.flatnonzero(assumption.rows).tolist():
                notes[record] = f"{notes[record] or ''} {self.loans.sentence(assumption, record)}".strip()
        for record, error in self.errors(located=False).items():
            notes[record] = error.reason
        return notes

    def errors(self, located: bool = True) -> dict[int, CellError]:
        loans = self.loans
        return {
            record: CellError(
                loans.error_code(problem, record),
                (f"{loans.address(problem.column, record)}: " if located else "") + loans.sentence(problem, record),
            )
            for problem in Ledger.of(loans, self.problems).problems
            for record in np.flatnonzero(problem.rows).tolist()
        }

    def bases(self, basis: Basis) -> NDArray[Any]:
        """Its text, for each loan that has a score."""
        scored = self.scores.table["predicted_lgd"].notna().to_numpy()
        return np.where(scored, basis.text, None)  # type: ignore[call-overload,no-any-return]

    def column(self, name: str) -> NDArray[Any]:
        """One output for each loan, with an error where the loan cannot be scored."""
        if name == "note":
            return self.notes()
        if name == "lgd_basis":
            return self.bases(self.model.basis)
        if name not in self.scores.table:
            raise InputError(
                f"A {self.model.kind} model has no {name}. It has {', '.join(self.scores.table.columns)}.", "#NUM!"
            )
        numbers = self.scores.table[name].to_numpy()
        values = np.where(np.isnan(numbers), None, numbers)  # type: ignore[call-overload]
        for record, error in self.errors().items():
            values[record] = error
        return values

    def beside_input(self, output: str) -> Rows:
        """A row for each row under the header, so that the result lines up with the loans on their sheet."""
        names = [*self.scores.table, "note"] if output == "all" else ["predicted_lgd" if output == "lgd" else output]
        loans = self.loans
        if output == "contributions":
            table = self.model.contributions(loans.frame, self.index.prices if self.index else None, self.macro)
            names, values = list(table.columns), table.to_numpy().astype(object)
            for record, error in self.errors().items():
                values[record] = error
        else:
            values = np.column_stack([self.column(name) for name in names])
        if "note" in names and (ltv := self.ltv) and (ltv.today or ltv.meaning.doubtful):
            values[:, -1] = [f"{note or ''} {ltv.sentence}".strip() for note in values[:, -1]]
        cells = np.full((loans.rows[-1] - loans.header_row, len(names)), None, dtype=object)
        cells[loans.rows - loans.header_row - 1] = values
        return [names] * (output in ("all", "contributions")) + cells.tolist()


def score_loans(model: LgdModel, request: Request) -> Scored:
    loans = read_for_scoring(request.grids["loans"], model, request.options("loans"))
    index = (
        read_index(request.grids["hpi"], request.options("hpi"), regions_of(loans)) if "hpi" in request.grids else None
    )
    macro = read_macro(request.grids["macro"], request.options("macro")).series if "macro" in request.grids else None
    return Scored(model, loans, index, *score(model, loans, index, macro), macro)


def can_score(model: LgdModel, request: Request) -> list[bool]:
    scored = score_loans(model, request)
    return [bool(used) for used in Ledger.of(scored.loans, scored.problems).used]


def example_loans(grid: Grid, options: ReadOptions) -> Rows:
    """The first few sound loans, with the columns that are known at default."""
    loans = read_loans(grid, options)
    names = [name for name in loans.sources if name == "loan_id" or not barred(name, ())]
    sound = Ledger.of(loans, loans.problems_in(names)).used
    return as_grid(loans.frame.loc[sound if sound.any() else ~sound, names].head(8), "").rows()
