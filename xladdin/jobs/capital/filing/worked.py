"""What a run has worked out, in the shape that the forms in force and the list behind a cell need."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lgd_core.capital import Cube, Weighted
from lgd_core.capital.entries import Book, back_test_parts, obligor_units
from lgd_core.capital.ledger import Entries
from lgd_core.capital.movement import FlowSteps, flow_steps
from lgd_core.capital.standardised import Standardised
from lgd_core.domains import Ints, Mask
from xladdin.engine.report import Report
from xladdin.jobs.capital.book_tables import Previous
from xladdin.jobs.capital.exposures import ExposureReading, Listed


@dataclass(frozen=True)
class Worked:
    report: Report
    listed: Listed
    weighted: Weighted
    standardised: Standardised
    previous: Previous | None
    units: Ints
    """As `obligor_units` gives them."""

    @property
    def counted(self) -> Mask:
        """One exposure for each obligor that the forms count."""
        return self.units == np.arange(len(self.units))

    @cached_property
    def cube(self) -> Cube:
        own = self.listed
        return Cube.of(
            self.weighted, own.undrawn, own.off_ead, own.pool.codes, own.grade_rows.codes, own.shell, self.counted
        )

    @cached_property
    def book(self) -> Book:
        own, new = self.listed, self.listed.exposures.defaulted
        if self.previous:
            new = new & ~np.append(self.previous.listed.exposures.defaulted, False)[self.previous.places]
        return Book(
            self.weighted,
            self.standardised,
            own.off_ead,
            own.grade_rows.codes,
            self.counted,
            own.country,
            own.guarantor_country,
            own.given("collateral_value"),
            new,
        )

    @cached_property
    def steps(self) -> FlowSteps:
        assert self.previous
        old = (self.listed.given(f"{name}_old_model") for name in ("pd", "lgd", "elbe"))
        return flow_steps(self.previous.weighted, self.weighted, self.previous.places, *old)

    @cached_property
    def last_year(self) -> Listed:
        return ExposureReading(self.report, "last_year", ["loan_id"]).finish(self.weighted.regime)

    def _back_test(self) -> Iterator[Entries]:
        """A loan has defaulted if the table says so, or if it is in default today."""
        old, today, regime = self.last_year, self.listed, self.weighted.regime
        in_default = today.given("loan_id")[today.exposures.defaulted]
        defaulted = pd.Index(old.given("loan_id"), dtype=object).isin(in_default) | (
            old.given("defaulted_in_year") == 1
        )
        units = obligor_units(regime, old.exposures, old.grade_rows.codes, old.pool.codes)
        return back_test_parts(regime, old.exposures, units, defaulted)

    @property
    def parts(self) -> dict[str, Callable[[], Iterator[Entries]]]:
        """Each ledger that these inputs can give."""
        found: dict[str, Callable[[], Iterator[Entries]]] = {"book": self.book.irb_parts}
        if not np.isnan(self.standardised.rwa).any():
            found["standardised"] = self.book.standardised_parts
        if "last_year" in self.report.request.grids:
            found["last_year"] = self._back_test
        return found
