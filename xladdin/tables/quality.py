"""Account for every row of a table: used, or set aside with its cell and its reason."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lgd_core.domains import Array, Mask
from lgd_core.errors import RowProblem
from xladdin.cells import InputError, Rows
from xladdin.tables.records import Table

_CELLS_LISTED = 5


@dataclass(frozen=True)
class Ledger:
    table: Table
    problems: tuple[RowProblem, ...]
    """Each row stands under its first problem only, so the counts add up."""
    used: Mask

    @classmethod
    def of(cls, table: Table, problems: Iterable[RowProblem]) -> "Ledger":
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
                + f"\nIn all, {count:,} of {len(self.table):,} rows cannot be used, which is over the max_set_aside setting of {share * 100:g}%.",
                self.table.error_code(worst, int(np.argmax(worst.rows))),
            )

    def totals(self, exposure: Array) -> Rows:
        """Read, used and set aside, in rows and in exposure."""
        groups = {"Read": np.ones(len(self.used), dtype=bool), "Used": self.used, "Set aside": ~self.used}
        return [[name, int(rows.sum()), float(np.nansum(exposure[rows]))] for name, rows in groups.items()]

    def reasons(self, exposure: Array) -> Rows:
        """For each reason: the first cell's sentence, the count, the exposure and the first cells."""
        return [self.reason(problem, exposure) for problem in self.problems]

    def reason(self, problem: RowProblem, exposure: Array) -> list[object]:
        records = np.flatnonzero(problem.rows).tolist()
        index = self.table.column_index(problem.column)
        cells = [
            "{1}{0}".format(*self.table.grid.position(int(self.table.rows[r]), index)) for r in records[:_CELLS_LISTED]
        ]
        listed = ", ".join(cells) + (", …" if len(records) > _CELLS_LISTED else "")
        return [
            self.table.sentence(problem, records[0]),
            len(records),
            float(np.nansum(exposure[problem.rows])),
            listed,
        ]

    def rows(self) -> Rows:
        """Sheet, row, column and reason of everything that was not used, in the table's order."""
        table, grid = self.table, self.table.grid
        found = [
            [
                grid.place,
                *grid.position(int(table.rows[record]), table.column_index(problem.column)),
                table.sentence(problem, record),
            ]
            for problem in self.problems
            for record in np.flatnonzero(problem.rows).tolist()
        ]
        found += [
            [grid.place, grid.position(row, 0)[0], None, f"Not counted as a row of data: it is {what}."]
            for row, what in table.skipped.items()
        ]
        return sorted(found, key=lambda row: row[1])
