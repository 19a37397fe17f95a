"""Account for every row of a table: used, or set aside with its cell and its reason."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lgd_core.domains import Mask
from lgd_core.errors import RowProblem
from lgd_core.labels import the_setting
from xladdin.cells import InputError
from xladdin.tables.records import Table

_CELLS_LISTED = 5


@dataclass(frozen=True)
class Ledger:
    table: Table
    problems: tuple[RowProblem, ...]
    """Each row stands under its first problem only, so the counts add up."""
    used: Mask

    @classmethod
    def of(cls, table: Table, problems: Iterable[RowProblem]) -> Ledger:
        used = np.ones(len(table), dtype=bool)
        first = []
        for problem in problems:
            if (rows := problem.rows & used).any():
                first.append(replace(problem, rows=rows))
                used &= ~rows
        return cls(table, tuple(first), used)

    @property
    def faults(self) -> list[RowProblem]:
        return sorted((problem for problem in self.problems if problem.fault), key=lambda problem: -problem.rows.sum())

    def enforce(self, share: float) -> None:
        """Stop if more than this share of the rows has a fault."""
        count = sum(int(problem.rows.sum()) for problem in self.faults)
        if count > share * len(self.table):
            worst = self.faults[0]
            raise InputError(
                "\n".join(map(self.table.describe, self.faults[:5]))
                + f"\nIn all, {count:,} of {len(self.table):,} rows cannot be used, which is over the limit of "
                f"{share * 100:g}%. Correct them, or raise {the_setting('max_set_aside')}.",
                self.table.error_code(worst, int(np.argmax(worst.rows))),
            )

    def cells(self, problem: RowProblem) -> str:
        """The first few cells that have this problem."""
        rows, index = self.table.rows[problem.rows], self.table.column_index(problem.column)
        cells = ["{1}{0}".format(*self.table.grid.position(row, index)) for row in rows[:_CELLS_LISTED]]
        return ", ".join(cells) + (", …" if len(rows) > _CELLS_LISTED else "")

    def rows(self) -> list[tuple[int, str | None, str]]:
        """Row, column and reason of everything that was not used, in the table's order."""
        table, grid = self.table, self.table.grid
        found: list[tuple[int, str | None, str]] = [
            (
                *grid.position(int(table.rows[record]), table.column_index(problem.column)),
                table.sentence(problem, record),
            )
            for problem in self.problems
            for record in np.flatnonzero(problem.rows).tolist()
        ]
        found += [
            (grid.position(row, 0)[0], None, f"Not counted as a row of data: it is {what}.")
            for row, what in table.skipped.items()
        ]
        return sorted(found, key=lambda row: row[0])
