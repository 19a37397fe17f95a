"""What each exposure's LGD includes, for the jobs that take LGDs from elsewhere."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lgd_core.defaults.basis import SUPPLIED, Basis
from lgd_core.domains import Ints, Mask
from xladdin.engine.report import Report
from xladdin.tables.basis import LGD_BASIS
from xladdin.tables.exposures import Labels, Reading
from xladdin.tables.headers import key
from xladdin.tables.records import Table

_PREDICTED = key("predicted_lgd")
_SCORED = (_PREDICTED, key("downturn_lgd"), key("final_lgd"))


@dataclass(frozen=True)
class RowBasis:
    source: str
    """Where the LGDs come from, as a message names it."""
    codes: Ints
    """Each row's place in `bases`."""
    bases: tuple[Basis, ...]

    @classmethod
    def uniform(cls, source: str, basis: Basis, count: int) -> RowBasis:
        return cls(source, np.zeros(count, dtype=np.intp), (basis,))

    @classmethod
    def read(cls, source: str, table: Table) -> RowBasis:
        """From the table's lgd_basis column. Each distinct text is parsed once."""
        labels = Reading(table).labels(LGD_BASIS.name)
        parsed = [*(Basis.parse([text]) for text in labels.names), SUPPLIED]
        bases = tuple(dict.fromkeys(parsed))
        return cls(source, np.array([bases.index(basis) for basis in parsed])[labels.codes], bases)

    def take(self, rows: Any) -> RowBasis:
        return replace(self, codes=self.codes[rows])

    def labels(self) -> Labels:
        return Labels(self.codes, [basis.text for basis in self.bases])

    def unless(self, rows: Mask, other: RowBasis) -> Labels:
        """The texts, with the other's in these rows."""
        codes = np.where(rows, len(self.bases) + other.codes, self.codes)
        return Labels(codes, [*self.labels().names, *other.labels().names]).merged()

    def state(self, report: Report) -> None:
        """Say what these rows' LGDs leave out, and for how many."""
        counts = np.bincount(self.codes, minlength=len(self.bases)).tolist()
        for messages, kind in ((report.warnings, "warnings"), (report.notes, "notes")):
            found: Counter[str] = Counter()
            for basis, count in zip(self.bases, counts, strict=True):
                found += Counter(dict.fromkeys(getattr(basis, kind), count))
            messages += [
                f"{count:,} {'exposure takes its LGD' if count == 1 else 'exposures take their LGD'} from {self.source}. {text}"
                for text, count in found.items()
            ]


def listed_basis(report: Report, table: Table, rows: Mask) -> RowBasis:
    """Of a table of exposures, of which these rows use the LGD that it lists."""
    title = table.sources["lgd"].title if "lgd" in table.sources else "lgd"
    source = f'the column "{title}" of {table.grid.place}'
    # A scored file keeps the LGD column that it came with, and its lgd_basis is about the scores.
    if LGD_BASIS.name not in table.frame or key(title) in _SCORED or _PREDICTED not in map(key, table.titles):
        return RowBasis.read(source, table)
    if rows.any():
        report.warnings.append(
            f"The LGDs are read from {source}, not from predicted_lgd, so the column lgd_basis, which says how "
            "the scores were discounted, does not apply to them. To use the scores, map lgd to predicted_lgd."
        )
    return RowBasis.uniform(source, SUPPLIED, len(table))
