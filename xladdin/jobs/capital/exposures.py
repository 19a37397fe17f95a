"""Read a table of exposures. Every row that cannot give a sound figure is named."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lgd_core.capital import AssetClass, Exposures, Regime, listed_exposures
from lgd_core.capital.cube import DEFAULT_BAND, band_label
from lgd_core.capital.entries import grade_rows
from lgd_core.capital.inputs import split_ead
from lgd_core.capital.irb import LOWEST_CORPORATE_PD
from lgd_core.capital.regimes import COLLATERAL
from lgd_core.domains import YEARS, Array, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.labels import the_setting
from xladdin.cells import InputError
from xladdin.engine.report import Report
from xladdin.jobs.capital import details
from xladdin.jobs.capital.filing import countries
from xladdin.tables import exposures as shared
from xladdin.tables.basis import LGD_BASIS
from xladdin.tables.exposures import COMMON, NOT_A_CLASS, Labels, Reading, common
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field, find_header, key
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.ltv import ltv_of_exposures
from xladdin.tables.records import Table

FIELDS = (
    *common("loan_id", "asset_class", "pd", "lgd", "ead", "drawn", "undrawn", "ccf", "elbe", "provision"),
    COMMON["ltv"],
    *common("pool", "grade", "obligor_id", "defaulted", "maturity", "turnover", "sme", "large_financial"),
    *common("secured_share", "collateral", "rent_dependent", "shell_company", "country"),
    LGD_BASIS,
    *shared.CAPITAL_DETAILS,
)
PREVIOUS_FIELDS = (*FIELDS, Field("rwa", "number"))
_RATING = ("loan_id", "asset_class", "pd", "defaulted", "obligor_id", "group_id", "pool", "grade", "turnover", "sme")
_KIND = ("large_financial", "financial", "property_kind", "collateral")
LAST_YEAR_FIELDS = (*(own for own in FIELDS if own.name in (*_RATING, *_KIND)), Field("defaulted_in_year", "flag"))
"""The back-test counts obligors, so it needs no amount and no LGD."""
_AS_LISTED = ("elbe", "maturity", "turnover", "secured_share", "large_financial", "sme", "ltv", "rent_dependent")


@dataclass(frozen=True)
class Listed:
    """The rows that are used, and what the forms need of them beyond the formulas' inputs."""

    table: Table
    used: Mask
    exposures: Exposures
    undrawn: Array
    off_ead: Array
    """The part of the EAD that comes from the undrawn amount."""
    obligor: Labels
    pool: Labels
    grade_rows: Labels
    """The row of C 08.02: the grade, or else the pool, or else the PD band. Defaults have one row."""
    shell: Mask
    lgd_source: str
    lgd_supplied: Mask
    country: Ints
    """A place in `countries.countries()`."""
    guarantor_country: Ints

    @property
    def aside(self) -> int:
        return int((~self.used).sum())

    def given(self, name: str) -> Any:
        frame = self.table.frame
        return frame[name].to_numpy()[self.used] if name in frame else np.broadcast_to(np.nan, len(self.exposures))


class ExposureReading(Reading):
    """Reading has two steps, because a model needs the EAD and the class before it can give the LGD."""

    def __init__(self, report: Report, name: str, required: Iterable[str] = ()) -> None:
        grid, options = report.request.grids[name], report.request.options(name)
        self.plain_ltv = ltv_of_exposures(grid, LOAN_FIELDS, options, only_todays=True)
        ltv = shared.todays_ltv_field(grid, options, self.plain_ltv)
        known = {"previous": PREVIOUS_FIELDS, "last_year": LAST_YEAR_FIELDS}.get(name, FIELDS)
        fields = [ltv if own.name == "ltv" else own for own in shared.beside_scores(known, grid, options)]
        if (
            plain := None if name == "last_year" else self.plain_ltv
        ) and not plain.today:  # unused, but its header still helps to find the table's
            fields.append(Field("original_ltv", "number", (plain.title,), by_name=False))
        table = report.request.table(name, fields, ["asset_class", *required])
        if name == "last_year":
            table = replace(table, frame=table.frame.assign(ead=0.0, lgd=0.0, elbe=0.0))
        if plain and (plain.meaning.doubtful or not plain.today):
            plain.tell(report.notes, report.warnings)
        shared.check_columns(table)
        super().__init__(
            table, [problem for problem in table.problems if problem.column not in ("lgd", "original_ltv")]
        )
        self.report, self.name = report, name
        self.refuse_repeats("loan_id")
        self.asset_class = shared.read_asset_class(self)
        self.fault("asset_class", NOT_A_CLASS, self.asset_class < 0)
        self.amount("provision")
        for column in ("turnover", "maturity"):
            self.fault(column, "but it cannot be negative", self.numbers(column) < 0)
        self.fault("maturity", f"but it is in years, and at most {YEARS.high:g}", self.numbers("maturity") > YEARS.high)
        self.pd = shared.read_pd(self)
        self.require(
            "elbe",
            "but a defaulted exposure needs it",
            (self.pd == 1) & np.isnan(self.numbers("elbe")),
            "pd",
            "and the exposure is in default, so it needs an elbe column: the best estimate of its loss rate",
        )
        self.ead = shared.read_ead(self)
        drawn, self.undrawn, ccf = self.numbers("drawn"), self.filled("undrawn", 0.0), self.numbers("ccf")
        shared.require_ccf(self, np.isnan(drawn))  # the returns need the two parts of the EAD
        self.drawn, self.off_ead = split_ead(self.ead, drawn, self.undrawn, ccf)
        # Other inputs may replace these before `finish`.
        self.lgd, self.provision = self.numbers("lgd"), self.numbers("provision")
        self.lgd_source, self.lgd_supplied = "exposures", np.zeros(len(table), dtype=bool)

    def finish(self, regime: Regime) -> Listed:
        """Account for the rows, which stops the run if too many have a fault."""
        self._check_lgd()
        turnover, flag = self.numbers("turnover"), self.numbers("sme")
        limit = regime["sme_turnover_high"]
        self.fault(
            "turnover", f"over the {limit:g} million of an SME, but sme says yes", (flag == 1) & (turnover > limit)
        )
        collateral = self.labels("collateral").looked_up({key(kind): i for i, kind in enumerate(COLLATERAL)})
        kinds = ", ".join(COLLATERAL)
        self.require(
            "collateral",
            f"but a secured share needs one of {kinds}",
            (self.numbers("secured_share") > 0) & (collateral < 0) & (self.asset_class >= int(AssetClass.other_retail)),
            "secured_share",
            f"so it needs a collateral column with one of {kinds}",
        )
        if regime["pd_floor_corporate"] < LOWEST_CORPORATE_PD:
            tiny = (np.maximum(self.pd, regime["pd_floor_corporate"]) > 0) & (self.pd < LOWEST_CORPORATE_PD)
            corporate = self.asset_class == int(AssetClass.corporate)
            self.fault("pd", "below 0.001%, where the maturity adjustment breaks down", tiny & corporate)
        with np.errstate(over="ignore"):  # such a row already has its fault
            owed = self.drawn + self.undrawn
        more = details.read_details(self, regime, self.asset_class, collateral, self.ead, owed)
        used = self.report.account(self.name, self.table, self.problems, self.ead).used
        if not used.any():
            raise InputError(f"{self.table.describe(self.problems[0])} No row of {self.table.grid.place} can be used.")
        home = countries.home_country(self.report.request.settings)
        # The setting is for the EU's forms. Under the UK's rules a blank stays in the UK, and so keeps the floors.
        country = countries.numbered(self.labels("country"), home if regime.name == "crr3" else 0)
        obligors = self.labels("obligor_id")
        exposures = listed_exposures(
            regime,
            np.maximum(self.asset_class, 0),
            obligors.codes,
            collateral=collateral,
            outside_uk=(country > 0) & (country != countries.countries().index("GB")),
            **{name: getattr(self, name) for name in ("pd", "lgd", "ead", "drawn", "undrawn", "provision")},
            **{name: self.numbers(name) for name in _AS_LISTED} | more,
        )
        off_ead = np.where((exposures.ead_change != 0) & (self.undrawn > 0), exposures.ead - self.drawn, self.off_ead)
        if self.name != "last_year":
            self._remark(used)
        pools = self.labels("pool").merged()
        rows = slice(None) if used.all() else used
        return Listed(
            self.table,
            used,
            exposures.take(rows),
            self.undrawn[rows],
            off_ead[rows],
            obligors.take(rows),
            pools.take(rows),
            self._grade_rows(pools).take(rows),
            (self.numbers("shell_company") == 1)[rows],
            self.lgd_source,
            self.lgd_supplied[rows],
            country[rows],
            countries.numbered(self.labels("guarantor_country"), country)[rows],
        )

    def _grade_rows(self, pools: Labels) -> Labels:
        grades = self.labels("grade")
        bands = [*(f"PD {band_label(band, band + 1)}" for band in range(DEFAULT_BAND)), "Default (PD 100%)"]
        places = {name: place for place, name in enumerate(bands)}
        grade, pool = (
            np.array([*(places.setdefault(name, len(places)) for name in own.names), -1])[own.codes]
            for own in (grades, pools)
        )
        return Labels(grade_rows(self.pd, np.where(grade >= 0, grade, pool)), list(places))

    def _check_lgd(self) -> None:
        if "lgd" not in self.table.frame and not self.lgd_supplied.any() and not self.problems:
            raise InputError(f"{self.table.grid.place} has no column lgd. {self.table.options.how_to_supply('lgd')}")
        for problem in self.table.problems_in(["lgd"]):
            self.fault("lgd", problem.reason, problem.rows & ~self.lgd_supplied)
        missing = "and nothing gives this row an LGD. Add an lgd column"
        self.require("lgd", "but it is required", np.isnan(self.lgd), "asset_class", missing)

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
        unknown = (country := self.labels("country")).codes >= 0
        unknown &= (countries.numbered(country, 0) == 0) & (report.request.settings["regime"] in ("crr3", "uk"))
        for name, reason, rows in (
            ("country", "which is not the ISO code or the name of a country, so its country is not known", unknown),
            ("ead", "which is less than the drawn amount", self.ead < self.drawn - 1),
            ("turnover", "which is read as millions", self.numbers("turnover") > 1e6),
            ("pd", "but defaulted says yes, so it is taken as 1", (self.pd == 1) & (self.numbers("pd") < 1)),
        ):
            if (rows & used).any():
                report.warnings.append(
                    f"{table.describe(RowProblem(name, reason, rows & used))} Check that this is meant."
                )
        for name in ("pd", "lgd", "elbe", "ccf"):
            if (source := table.sources.get(name)) and "%" in source.title and not source.scaled:
                report.warnings.append(
                    f'{table.grid.address(table.header_row, source.index)}: "{source.title}" is read as fractions, so 0.5 '
                    f"is 50%. If 0.5 means 0.5%, add {name} to {the_setting('percent_columns')}."
                )


def looks_like_exposures(grid: Grid) -> bool:
    return all(find_header(grid, [own], {}) for own in FIELDS if own.name in ("asset_class", "pd"))
