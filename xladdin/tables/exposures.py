"""The exposure table that the provisions, capital and portfolio jobs share: its columns, and their faults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lgd_core.capital import AssetClass, listed_ead, listed_pd
from lgd_core.domains import LOSS_RATE, RATIO, Array, Domain, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.regression.terms import level_key
from xladdin.cells import InputError
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import Field, key, spellings
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.ltv import AT_DEFAULT, CURRENT, PlainLtv, first_header
from xladdin.tables.options import ReadOptions
from xladdin.tables.records import Table

LARGEST = 1e18
SHARE, LOSS = (0, 1), (0, LOSS_RATE.high)
_LOAN_ID = next(own for own in LOAN_FIELDS if own.name == "loan_id")
_LOOSE_EAD = ("exposure", "face")
"""Headers that may also stand over a limit or an original amount."""
COMMON = {
    own.name: own
    for own in (
        replace(_LOAN_ID, synonyms=(*_LOAN_ID.synonyms, "exposure_id")),
        Field("obligor_id", "label", ("obligor", "customer_id", "borrower_id", "counterparty_id")),
        Field("asset_class", "label", ("class", "exposure_class", "irb_class")),
        Field("pool", "label", ("segment", "pool_id", "pool_name")),
        Field("grade", "label", ("rating_grade", "pd_grade")),
        Field("country", "label"),
        Field("pd", "number", ("probability_of_default",), SHARE),
        Field("defaulted", "flag", ("default", "default_flag", "in_default", "is_defaulted")),
        Field("lgd", "number", ("loss_given_default", "final_lgd", "downturn_lgd", "predicted_lgd"), LOSS),
        Field("elbe", "number", ("best_estimate_el", "beel"), LOSS),
        Field("ead", "number", ("exposure_at_default", "exposure_value", *_LOOSE_EAD)),
        Field("drawn", "number", ("drawn_amount", "drawn_balance", "on_balance")),
        Field("undrawn", "number", ("undrawn_amount", "undrawn_limit", "off_balance")),
        Field("ccf", "number", ("credit_conversion_factor", "conversion_factor"), LOSS),
        Field("provision", "number", ("provisions", "ecl", "impairment", "loss_allowance", "specific_provision")),
        Field("ltv", "number", ("loan_to_value",), (0, RATIO.high)),
        Field("maturity", "number", ("effective_maturity", "maturity_years")),
        Field("turnover", "number", ("annual_sales", "annual_turnover")),
        Field("sme", "flag", ("sme_flag", "is_sme")),
        Field("large_financial", "flag"),
        Field("secured_share", "number", (), SHARE),
        Field("collateral", "label"),
        Field("rent_dependent", "flag"),
        Field("shell_company", "flag"),
    )
}
CAPITAL_DETAILS = (
    Field("commitment_kind", "label", ("commitment_type",)),
    Field("property_kind", "label"),
    Field("group_id", "label", ("connected_group",)),
    Field("financial", "flag"),
    Field("subordinated", "flag"),
    Field("collateral_value", "number"),
    Field("guaranteed_share", "number", (), SHARE),
    Field("guarantor_class", "label"),
    Field("guarantor_pd", "number", (), SHARE),
    Field("guarantor_risk_weight", "number", (), (0, 12.5)),
    Field("guarantor_country", "label"),
    Field("rwa_adjustment", "number"),
    Field("el_adjustment", "number"),
    Field("pd_old_model", "number", (), SHARE),
    Field("lgd_old_model", "number", (), LOSS),
    Field("elbe_old_model", "number", (), LOSS),
)
"""The optional columns that only the capital job uses."""
NOT_A_CLASS = f"not one of {', '.join(AssetClass.__members__)}"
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


def common(*names: str) -> tuple[Field, ...]:
    return tuple(COMMON[name] for name in names)


def beside_scores(fields: Sequence[Field], grid: Grid, options: ReadOptions) -> list[Field]:
    """For a book that a calibrated model has scored. Its LGD is predicted_lgd, and its column grade is no PD grade."""
    if not all(first_header(grid, fields, options, (name,)) for name in ("long_run_lgd", "predicted_lgd")):
        return list(fields)
    changes: dict[str, dict[str, Any]] = {
        "lgd": {"synonyms": ("predicted_lgd",)},
        "grade": {"synonyms": ("grade_input", *COMMON["grade"].synonyms), "by_name": False},
    }
    return [replace(own, **changes.get(own.name, {})) for own in fields]


def todays_ltv_field(grid: Grid, options: ReadOptions, plain: PlainLtv | None) -> Field:
    """The field ltv, for the one column that best gives today's: a header that says so, and then a plain one."""
    own = [plain.title] if plain and plain.today else []
    title = first_header(grid, LOAN_FIELDS, options, (*CURRENT, *own, *AT_DEFAULT))
    return replace(COMMON["ltv"], synonyms=(title,) if title else (), by_name=False)


class Labels(NamedTuple):
    """A column of text, with each distinct text once."""

    codes: Ints
    """The place in `names`, or −1 for a blank."""
    names: list[str]

    def looked_up(self, known: Mapping[str, int]) -> Ints:
        """−1 where the text is blank or not known."""
        return np.array([*(known.get(key(name), -1) for name in self.names), -1])[self.codes]

    def merged(self) -> Labels:
        """Spellings that differ only in case or spacing become the first of them."""
        places: dict[str, int] = {}
        first = np.array([*(places.setdefault(level_key(name), i) for i, name in enumerate(self.names)), -1])
        return Labels(first[self.codes], self.names)

    def column(self) -> Column:
        return Column.of_codes(self.codes, self.names).take(slice(None))

    def take(self, rows: Any) -> Labels:
        return Labels(self.codes[rows], self.names)


@dataclass
class Reading:
    """A table's columns by name, blank where it has none, and the faults found so far."""

    table: Table
    problems: list[RowProblem] = field(default_factory=list)

    def numbers(self, name: str, domain: Domain | None = None) -> Array:
        """NaN where the cell is blank or has a fault."""
        values = self.table.numbers(name)
        if domain is None:
            return values
        self.fault(name, f"but must be {domain}", outside := ~domain.or_absent().holds(values))
        return np.where(outside, np.nan, values)

    def filled(self, name: str, blank: float) -> Array:
        return np.where(np.isnan(values := self.numbers(name)), blank, values)

    def amount(self, name: str) -> Array:
        """A negative amount is a fault, but stays, so that the exposure read ties to the table's own total."""
        values = self.numbers(name)
        self.fault(name, "but it cannot be negative", values < 0)
        self.fault(name, "too large to be an amount", huge := abs(values) > LARGEST)
        return np.where(huge, np.nan, values) if huge.any() else values

    def labels(self, name: str) -> Labels:
        if name not in self.table.frame:
            return Labels(np.broadcast_to(np.intp(-1), len(self.table)), [])
        return Labels(*self.table.pooled(name).factorized())

    def fault(self, name: str, reason: str, rows: Mask) -> None:
        if rows.any():
            self.problems.append(RowProblem(name, reason, rows))

    def require(self, name: str, reason: str, rows: Mask, instead: str, missing: str) -> None:
        """A blank that must not be one. If the whole column is absent, the fault is shown at `instead`."""
        self.fault(*((name, reason) if name in self.table.frame else (instead, missing)), rows)

    def repeats(self, name: str) -> Mask:
        """The rows whose label an earlier row has too."""
        if name not in self.table.frame:
            return np.zeros(len(self.table), dtype=bool)
        first = self.table.pooled(name).first_rows
        return (first >= 0) & (first < np.arange(len(first)))

    def refuse_repeats(self, name: str) -> None:
        self.fault(name, "which an earlier row has too", self.repeats(name))


def check_columns(table: Table) -> None:
    """Stop unless the table has rows, and the columns that a PD and an EAD come from."""
    if not len(table):
        raise InputError(f"{table.grid.place} has a header, but no exposures under it.")
    for needed in (["pd"], ["ead", "drawn"]):
        if not any(name in table.frame for name in needed):
            raise InputError(
                f"{table.grid.place} has no column {' or '.join(needed)}. {table.options.how_to_supply(needed[-1])}"
            )


def read_asset_class(reading: Reading) -> Ints:
    """−1 where it is blank or not known. Each job decides whether that is a fault."""
    return reading.labels("asset_class").looked_up(_CLASSES)


def read_pd(reading: Reading) -> Array:
    given, flag = reading.numbers("pd"), reading.numbers("defaulted")
    reading.fault("pd", "which marks a default, but defaulted says no", (given == 1) & (flag == 0))
    pd_ = listed_pd(given, flag)
    reading.fault("pd", "but it is required", np.isnan(pd_))
    return pd_


def read_ead(reading: Reading) -> Array:
    """The ead as given, or else drawn + ccf × undrawn. A row that has both must have them agree."""
    given, drawn, undrawn = map(reading.amount, ("ead", "drawn", "undrawn"))
    absent = np.isnan(given)
    column = "ead" if "ead" in reading.table.frame else "drawn"
    reading.fault(column, "but ead or drawn is required", absent & np.isnan(drawn))
    require_ccf(reading, absent)
    ead, differs, too_small = listed_ead(given, drawn, undrawn, reading.numbers("ccf"))
    reading.fault("ead", "but drawn + ccf × undrawn differs. Keep one of the two", differs & (undrawn > 0))
    source = reading.table.sources.get("ead")
    if source and source.how == "by synonym" and spellings(source.title)[1] in _LOOSE_EAD:
        reading.fault(
            "ead", f'but drawn differs. If "{source.title}" is the EAD, map ead to it. If not, rename it', differs
        )
    reading.fault("ead", "less than ccf × undrawn alone", too_small)
    return ead


def require_ccf(reading: Reading, rows: Mask) -> None:
    """In these rows, an undrawn amount needs a conversion factor."""
    undrawn = reading.numbers("undrawn")
    rows = rows & (undrawn > 0) & (undrawn <= LARGEST) & np.isnan(reading.numbers("ccf"))
    reading.require(
        "ccf", "but an undrawn amount needs it", rows, "undrawn", "so it needs a ccf column, or both ead and drawn"
    )
