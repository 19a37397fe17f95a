"""Read a table of exposures. Every row that cannot give a sound figure is named."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.capital import AssetClass, Exposures, Regime
from lgd_core.capital.irb import LOWEST_CORPORATE_PD
from lgd_core.capital.regimes import COLLATERAL
from lgd_core.domains import YEARS, Array, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.regression.terms import level_key
from xladdin.cells import InputError
from xladdin.jobs.report import Report
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import Field, find_header, key
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.records import Table

LARGEST = 1e18
LOAN_ID = next(own for own in LOAN_FIELDS if own.name == "loan_id")
POOL = Field("pool", "label", ("segment", "pool_id", "pool_name"))
COUNTRY = Field("country", "label")
PROVISION = Field("provision", "number", ("provisions", "ecl", "impairment", "loss_allowance", "specific_provision"))
FIELDS = (
    replace(LOAN_ID, synonyms=(*LOAN_ID.synonyms, "exposure_id")),
    Field("asset_class", "label", ("class", "exposure_class", "irb_class")),
    Field("pd", "number", ("probability_of_default",), (0, 1)),
    Field("lgd", "number", ("loss_given_default", "final_lgd", "downturn_lgd", "predicted_lgd"), (0, 2)),
    Field("ead", "number", ("exposure_at_default", "exposure_value")),
    Field("drawn", "number", ("drawn_amount", "drawn_balance", "on_balance")),
    Field("undrawn", "number", ("undrawn_amount", "undrawn_limit", "off_balance")),
    Field("ccf", "number", ("credit_conversion_factor", "conversion_factor"), (0, 2)),
    Field("elbe", "number", ("best_estimate_el", "beel"), (0, 2)),
    PROVISION,
    Field("ltv", "number", ("loan_to_value", "current_ltv"), (0, 10)),
    POOL,
    Field("grade", "label", ("rating_grade", "pd_grade")),
    Field("obligor_id", "label", ("obligor", "customer_id", "borrower_id", "counterparty_id")),
    Field("defaulted", "flag", ("default", "default_flag", "in_default", "is_defaulted")),
    Field("maturity", "number", ("effective_maturity", "maturity_years")),
    Field("turnover", "number", ("annual_sales", "annual_turnover")),
    Field("sme", "flag", ("sme_flag", "is_sme")),
    Field("large_financial", "flag"),
    Field("secured_share", "number", (), (0, 1)),
    Field("collateral", "label"),
    Field("rent_dependent", "flag"),
    Field("shell_company", "flag"),
    COUNTRY,
)
_CLASSES = {key(member.name): int(member) for member in AssetClass} | {
    key(name): int(member)
    for member, names in {
        AssetClass.mortgage: ("mortgages", "residential mortgage", "retail mortgage"),
        AssetClass.qrre: ("qrre revolver", "qualifying revolving"),
        AssetClass.other_retail: ("retail other",),
        AssetClass.corporate: ("corporates",),
    }.items()
    for name in names
}


@dataclass(frozen=True)
class Labels:
    """A column of text, with each distinct text once."""

    codes: Ints
    """The place in `names`, or −1 for a blank."""
    names: list[str]

    def looked_up(self, known: Mapping[str, int]) -> Ints:
        """−1 where the text is blank or not known."""
        return np.array([*(known.get(key(name), -1) for name in self.names), -1])[self.codes]

    def merged(self) -> "Labels":
        """Spellings that differ only in case or spacing become the first of them."""
        places: dict[str, int] = {}
        first = np.array([*(places.setdefault(level_key(name), i) for i, name in enumerate(self.names)), -1])
        return Labels(first[self.codes], self.names)

    def column(self) -> Column:
        return Column(np.full(len(self.codes), np.nan), self.codes, self.names).take(slice(None))

    def take(self, rows: Any) -> "Labels":
        return Labels(self.codes[rows], self.names)


@dataclass
class Reading:
    """A table's columns by name, blank where it has none, and the faults found so far."""

    table: Table
    problems: list[RowProblem] = field(default_factory=list)

    def numbers(self, name: str) -> Array:
        frame = self.table.frame
        return frame[name].to_numpy(dtype=float) if name in frame else np.broadcast_to(np.nan, len(frame))

    def filled(self, name: str, blank: float) -> Array:
        return np.where(np.isnan(values := self.numbers(name)), blank, values)

    def labels(self, name: str) -> Labels:
        if name not in self.table.frame:
            return Labels(np.full(len(self.table), -1), [])
        codes, names = pd.factorize(self.table.frame[name].to_numpy())
        return Labels(codes, names.tolist())

    def fault(self, name: str, reason: str, rows: Mask) -> None:
        if rows.any():
            self.problems.append(RowProblem(name, reason, rows))

    def require(self, name: str, reason: str, rows: Mask, instead: str, missing: str) -> None:
        """A blank that must not be one. If the whole column is absent, the fault is shown at `instead`."""
        self.fault(*((name, reason) if name in self.table.frame else (instead, missing)), rows)

    def refuse_repeats(self, name: str) -> None:
        if name not in self.table.frame:
            return
        column = self.table.frame[name]
        hashes = np.sort(np.fromiter(map(hash, column.to_numpy()), np.int64, len(column)))  # quicker than a set
        if (hashes[1:] == hashes[:-1]).any():
            self.fault(name, "which an earlier row has too", (column.duplicated() & column.notna()).to_numpy())


@dataclass(frozen=True)
class Supplied:
    """Values for the table's rows that come from another input. NaN where it gives none."""

    lgd: Array | float = np.nan
    provision: Array | float = np.nan


@dataclass(frozen=True)
class Listed:
    """The rows that are used, and what the forms need of them beyond the formulas' inputs."""

    table: Table
    used: Mask
    exposures: Exposures
    undrawn: Array
    off_ead: Array
    """The part of the EAD that comes from the undrawn amount."""
    pool: Labels
    grade: Labels
    shell_company: Mask
    lgd_supplied: Mask

    def given(self, name: str) -> Any:
        frame = self.table.frame
        return frame[name].to_numpy()[self.used] if name in frame else np.full(len(self.exposures), np.nan)


class ExposureReading(Reading):
    """Reading has two steps, because a model needs the EAD and the class before it can give the LGD."""

    def __init__(self, report: Report, name: str, required: Iterable[str] = ()) -> None:
        table = report.request.table(name, FIELDS, ["asset_class", *required])
        if not len(table):
            raise InputError(f"{table.grid.place} has a header, but no exposures under it.")
        for needed in (["pd"], ["ead", "drawn"]):
            if not any(own in table.frame for own in needed):
                raise InputError(
                    f"{table.grid.place} has no column {' or '.join(needed)}. Add it, or map one of your headers to it."
                )
        super().__init__(table, [problem for problem in table.problems if problem.column != "lgd"])
        self.report, self.name = report, name
        self.refuse_repeats("loan_id")
        self.asset_class = self.labels("asset_class").looked_up(_CLASSES)
        self.fault("asset_class", f"not one of {', '.join(AssetClass.__members__)}", self.asset_class < 0)
        for amount in ("ead", "drawn", "undrawn", "provision", "turnover", "maturity"):
            self.fault(amount, "but it cannot be negative", self.numbers(amount) < 0)
        for amount in ("ead", "drawn", "undrawn", "provision"):
            self.fault(amount, "too large to be an amount", self.numbers(amount) > LARGEST)
        self.fault("maturity", f"but it is in years, and at most {YEARS.high:g}", self.numbers("maturity") > YEARS.high)
        self.pd = self._pd()
        self.ead, self.drawn, self.undrawn, self.off_ead = self._amounts()

    def _pd(self) -> Array:
        flag, given = self.numbers("defaulted"), self.numbers("pd")
        self.fault("pd", "which marks a default, but defaulted says no", (given == 1) & (flag == 0))
        pd_ = np.where(flag == 1, 1.0, given)
        self.fault("pd", "but it is required", np.isnan(pd_))
        self.require(
            "elbe",
            "but a defaulted exposure needs it",
            (pd_ == 1) & np.isnan(self.numbers("elbe")),
            "pd",
            "and the exposure is in default, so it needs an elbe column: the best estimate of its loss rate",
        )
        return pd_

    def _amounts(self) -> tuple[Array, Array, Array, Array]:
        ead, drawn, ccf = map(self.numbers, ("ead", "drawn", "ccf"))
        undrawn = self.filled("undrawn", 0.0)
        no_ead, no_drawn = np.isnan(ead), np.isnan(drawn)
        self.fault("ead" if "ead" in self.table.frame else "drawn", "but ead or drawn is required", no_ead & no_drawn)
        off = np.where(undrawn > 0, ccf * undrawn, 0.0)
        unknown = np.isnan(off)
        self.require(
            "ccf",
            "but an undrawn amount needs it",
            unknown & (no_ead | no_drawn),
            "undrawn",
            "so it needs a ccf column, or both ead and drawn",
        )
        slack = 1 + 1e-6 * ead  # an export rounds each column on its own
        self.fault(
            "ead",
            "but drawn + ccf × undrawn differs. Keep one of the two",
            (undrawn > 0) & (abs(drawn + off - ead) > slack),
        )
        self.fault("ead", "less than ccf × undrawn alone", off > ead + slack)
        ead = np.where(no_ead, drawn + off, ead)
        off = np.clip(np.where(unknown, ead - drawn, off), 0.0, np.maximum(ead, 0.0))
        return ead, np.where(no_drawn, ead - off, drawn), undrawn, off

    def finish(self, regime: Regime, supplied: Supplied) -> Listed:
        """Account for the rows, which stops the run if too many have a fault."""
        from_elsewhere = np.broadcast_to(~np.isnan(supplied.lgd), len(self.table))
        lgd = self._lgd(supplied, from_elsewhere)
        turnover, flag = self.numbers("turnover"), self.numbers("sme")
        limit = regime["sme_turnover_high"]
        self.fault(
            "turnover", f"over the {limit:g} million of an SME, but sme says yes", (flag == 1) & (turnover > limit)
        )
        secured = self.filled("secured_share", 0.0)
        collateral = self.labels("collateral").looked_up({key(kind): i for i, kind in enumerate(COLLATERAL)})
        kinds = ", ".join(COLLATERAL)
        self.require(
            "collateral",
            f"but a secured share needs one of {kinds}",
            (secured > 0) & (collateral < 0) & (self.asset_class >= int(AssetClass.other_retail)),
            "secured_share",
            f"so it needs a collateral column with one of {kinds}",
        )
        if regime["pd_floor_corporate"] < LOWEST_CORPORATE_PD:
            tiny = (np.maximum(self.pd, regime["pd_floor_corporate"]) > 0) & (self.pd < LOWEST_CORPORATE_PD)
            corporate = self.asset_class == int(AssetClass.corporate)
            self.fault("pd", "below 0.001%, where the maturity adjustment breaks down", tiny & corporate)
        used = self.report.account(self.name, self.table, self.problems, self.ead).used
        if not used.any():
            raise InputError(f"{self.table.describe(self.problems[0])} No row of {self.table.grid.place} can be used.")
        obligor = self.labels("obligor_id")
        exposures = Exposures.of(
            np.maximum(self.asset_class, 0),
            self.pd,
            lgd,
            self.ead,
            drawn=self.drawn,
            obligor=np.where(obligor.codes < 0, len(obligor.names) + np.arange(len(used)), obligor.codes),
            elbe=self.numbers("elbe"),
            maturity=self.filled("maturity", 2.5),
            turnover=turnover,
            secured_share=secured,
            collateral=np.maximum(collateral, 0),
            large_financial=(self.numbers("large_financial") == 1) & (self.asset_class == int(AssetClass.corporate)),
            sme=(flag == 1) | ((flag != 0) & (turnover <= limit)),
            provision=np.nan_to_num(
                np.where(np.isnan(supplied.provision), self.numbers("provision"), supplied.provision)
            ),
            ltv=self.numbers("ltv"),
            rent_dependent=self.numbers("rent_dependent") == 1,
        )
        self._remark(used)
        rows = slice(None) if used.all() else used
        return Listed(
            self.table,
            used,
            exposures.take(rows),
            self.undrawn[rows],
            self.off_ead[rows],
            self.labels("pool").merged().take(rows),
            self.labels("grade").take(rows),
            (self.numbers("shell_company") == 1)[rows],
            from_elsewhere[rows],
        )

    def _lgd(self, supplied: Supplied, from_elsewhere: Mask) -> Array:
        if "lgd" not in self.table.frame and not from_elsewhere.any() and not self.problems:
            raise InputError(f"{self.table.grid.place} has no column lgd. Add it, or map one of your headers to it.")
        for problem in self.table.problems_in(["lgd"]):
            self.fault("lgd", problem.reason, problem.rows & ~from_elsewhere)
        lgd = np.where(from_elsewhere, supplied.lgd, self.numbers("lgd"))
        self.require(
            "lgd",
            "but it is required",
            np.isnan(lgd),
            "asset_class",
            "and nothing gives this row an LGD. Add an lgd column",
        )
        return lgd

    def _remark(self, used: Mask) -> None:
        """What is allowed, but may not be meant."""
        table, report = self.table, self.report
        if table.skipped:
            row, what = min(table.skipped.items())
            report.notes.append(
                f"{table.grid.address(row, 0)}: this row is not an exposure, but {what}. The Set aside sheet lists all such rows."
            )
        corporate = self.asset_class == int(AssetClass.corporate)
        if count := int((used & corporate & np.isnan(self.numbers("maturity"))).sum()):
            report.notes.append(f"Corporate {self.name} with no maturity are given 2.5 years: {count:,} of them.")
        for name, reason, rows in (
            ("ead", "which is less than the drawn amount", self.ead < self.drawn - 1),
            ("turnover", "which is read as millions", self.numbers("turnover") > 1e6),
            ("pd", "but defaulted says yes, so it is taken as 1", (self.pd == 1) & (self.numbers("pd") < 1)),
        ):
            if (rows & used).any():
                report.warnings.append(table.describe(RowProblem(name, reason, rows & used)))
        for name in ("pd", "lgd", "elbe", "ccf"):
            if (source := table.sources.get(name)) and "%" in source.title and not source.scaled:
                report.warnings.append(
                    f'{table.grid.address(table.header_row, source.index)}: "{source.title}" is read as fractions, so 0.5 is 50%. '
                    f"If 0.5 means 0.5%, set percent_columns to {name}."
                )


def looks_like_exposures(grid: Grid) -> bool:
    return all(find_header(grid, [own], {}) for own in FIELDS if own.name in ("asset_class", "pd"))
