"""The exposures: their columns, and what each loan's exposure, cover and baseline come to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.capital import AssetClass
from lgd_core.domains import LOSS_RATE, POSITIVE, RATIO, Array, Domain, Ints, Mask
from lgd_core.errors import LgdError, RowProblem
from lgd_core.provisions.ecl import INTEREST
from xladdin.cells import InputError
from xladdin.jobs.request import Request
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import Field, find_header, spellings
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.records import Table, overlay

BASELINES = ("mortgage", "other", "unsecured")
MORTGAGE, OTHER, UNSECURED = range(3)
_SHARE, _LOSS, _RATIO = (0, 1), (0, LOSS_RATE.high), (0, RATIO.high)
_AMOUNT = Domain(0, 1e18)
_LOAN_ID = next(own for own in LOAN_FIELDS if own.name == "loan_id")
PASSED_ON = (
    Field("maturity", "number", ("effective_maturity", "maturity_years")),
    Field("turnover", "number", ("annual_sales", "annual_turnover")),
    Field("secured_share", "number", (), _SHARE),
    Field("collateral", "label"),
    Field("grade", "label", ("rating_grade", "pd_grade")),
    Field("country", "label"),
    Field("sme", "flag", ("sme_flag", "is_sme")),
    Field("large_financial", "flag"),
    Field("rent_dependent", "flag"),
    Field("shell_company", "flag"),
)
"""Columns that only the capital template uses."""
FIELDS = (
    replace(_LOAN_ID, synonyms=(*_LOAN_ID.synonyms, "exposure_id")),
    Field("obligor_id", "label", ("obligor", "borrower_id", "customer_id", "counterparty_id")),
    Field("asset_class", "label", ("exposure_class", "class", "irb_class")),
    Field("pool", "label", ("segment", "pool_id", "pool_name")),
    Field("pd", "number", ("probability_of_default",), _SHARE),
    Field("defaulted", "flag", ("default", "default_flag", "in_default", "is_defaulted")),
    Field("lgd", "number", ("loss_given_default", "final_lgd", "downturn_lgd", "predicted_lgd"), _LOSS),
    Field("ead", "number", ("exposure_at_default", "exposure_value")),
    Field("drawn", "number", ("drawn_amount", "drawn_balance", "on_balance")),
    Field("undrawn", "number", ("undrawn_amount", "undrawn_limit", "off_balance")),
    Field("ccf", "number", ("credit_conversion_factor", "conversion_factor"), _LOSS),
    Field("elbe", "number", ("best_estimate_el", "beel"), _LOSS),
    Field("provision", "number", ("provisions", "ecl", "impairment", "loss_allowance", "specific_provision")),
    Field("ltv", "number", ("loan_to_value",), _RATIO),
    Field("current_ltv", "number", ("indexed_ltv", "dltv"), _RATIO),
    Field("collateral_value", "number", ("current_value", "indexed_value")),
    Field("recovery_rate", "number", ("expected_recovery_rate",), _SHARE),
    Field("baseline", "label"),
    Field("stage", "label", ("ifrs9_stage", "impairment_stage")),
    Field("remaining_years", "number", ("years_to_maturity", "remaining_term_years")),
    Field("remaining_months", "number", ("months_to_maturity", "remaining_term_months")),
    Field("interest_rate", "number", ("effective_interest_rate", "eir"), (INTEREST.low, INTEREST.high)),
    Field("repayment", "label", ("repayment_type", "amortisation", "amortization")),
    Field("ecl_pd", "number", ("pit_pd", "ifrs9_pd"), _SHARE),
    Field("ecl_lgd", "number", ("pit_lgd", "ifrs9_lgd"), _LOSS),
    Field("haircut", "number", (), (0, 3)),
    Field("haircut_sd", "number", ("haircut_spread",), _SHARE),
    Field("p_repossession", "number", ("probability_of_repossession",), _SHARE),
    *PASSED_ON,
)
_CLASSES = {name: int(code) for name, code in AssetClass.__members__.items()} | {
    spelling: int(code)
    for code, own in (
        (AssetClass.mortgage, ("mortgages", "residential mortgage", "retail mortgage")),
        (AssetClass.qrre, ("qrre revolver", "qualifying revolving")),
        (AssetClass.other_retail, ("retail other",)),
        (AssetClass.corporate, ("corporates",)),
    )
    for spelling in own
}


class Lacking(LgdError):
    """One part of the job lacks its data. The message finishes the sentence "It needs …", and the rest still runs."""


@dataclass(frozen=True)
class Book:
    """The table's columns as arrays. `problems` collects the rows that cannot be used."""

    table: Table
    settings: Mapping[str, Any]
    problems: list[RowProblem] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def blank(self) -> Column:
        return Column.of_numbers(np.full(len(self), np.nan))

    def has(self, *names: str) -> bool:
        """Whether any of these columns holds anything."""
        return any(name in self.table.frame and self.table.frame[name].notna().any() for name in names)

    def fault(self, column: str, reason: str, rows: Mask) -> None:
        if rows.any():
            self.problems.append(RowProblem(column, reason, rows))

    def numbers(self, name: str, domain: Domain | None = None) -> Array:
        """NaN where the cell is blank or has a fault."""
        if name not in self.table.frame:
            return self.blank.numbers
        values = self.table.frame[name].to_numpy(dtype=float)
        if domain is None:
            return values
        self.fault(name, f"but must be {domain}", outside := ~domain.or_absent().holds(values))
        return np.where(outside, np.nan, values)

    def or_setting(self, name: str) -> Array:
        return first_of(self.numbers(name), self.settings[name])

    def labels(self, name: str) -> tuple[Ints, list[str]]:
        """Codes, with −1 for a blank, and the texts that they stand for."""
        if name not in self.table.frame:
            return np.full(len(self), -1), []
        codes, texts = pd.factorize(self.table.frame[name].to_numpy())
        return codes, texts.tolist()

    def choices(self, name: str, options: Mapping[str, int], expected: str) -> Ints:
        """Each row's option, or −1."""
        codes, texts = self.labels(name)
        known = {_word(text): code for text, code in options.items()}
        chosen = np.array([*(known.get(_word(text), -1) for text in texts), -1])[codes]
        self.fault(name, f"not {expected}", (chosen < 0) & (codes >= 0))
        return chosen

    def cells(self, name: str) -> Column:
        """The column as it was given. A cell that could not be read stays as it is, so the next reader sees it too."""
        if (source := self.table.sources.get(name)) is None:
            return self.blank
        given = self.table.grid.columns[source.index].take(self.table.rows)
        if source.kind != "number" or not (given.others or source.scaled):
            return given
        return overlay(given, np.arange(len(self)), self.numbers(name))


def _word(text: str) -> str:
    """What two spellings of an option share. A minus sign counts."""
    return re.sub(r"[\s_]|(?<=[a-z])-|[.,]0+$", "", text.casefold())


def first_of(values: Array, *fallbacks: Array | float | None) -> Array:
    for fallback in fallbacks:
        if fallback is not None:
            values = np.where(np.isnan(values), fallback, values)
    return values


@dataclass(frozen=True)
class Exposures:
    book: Book
    pd: Array
    ead: Array
    lgd: Array
    elbe: Array
    """NaN unless the loan is in default."""
    ltv: Array
    """Today's. NaN for an unsecured loan."""
    asset_class: Ints
    baseline: Ints
    """A place in BASELINES."""
    cover: Array
    """The put's V: the collateral over the loan, or the expected recovery rate."""


def read_exposures(request: Request) -> Exposures:
    table = request.table("exposures", FIELDS)
    if not len(table):
        raise InputError(f"{table.grid.place} has a header, but no exposures under it.")
    book = Book(table, request.settings, list(table.problems))
    _refuse_repeats(book)
    pd_, ead, lgd = _pd(book), _ead(book), book.numbers("lgd")
    book.numbers("provision", _AMOUNT)
    elbe = np.where(pd_ == 1, book.numbers("elbe"), np.nan)
    asset_class = book.choices("asset_class", _CLASSES, f"one of {', '.join(AssetClass.__members__)}")
    ltv = _ltv(book, ead)
    stated = book.choices("baseline", {name: i for i, name in enumerate(BASELINES)}, f"one of {', '.join(BASELINES)}")
    secured_on = np.where(asset_class == int(AssetClass.mortgage), MORTGAGE, OTHER)
    secured_on[asset_class < 0] = BASELINES.index(request.settings["baseline"])
    baseline = np.where(stated >= 0, stated, np.where(np.isnan(ltv), UNSECURED, secured_on))
    unsecured = baseline == UNSECURED
    ltv = np.where(unsecured, np.nan, ltv)
    recovery = first_of(book.numbers("recovery_rate"), 1 - elbe, 1 - lgd)
    cover = np.where(unsecured, recovery, 1 / np.maximum(ltv, 1e-12))
    if not ({"ltv", "current_ltv", "collateral_value", "lgd", "recovery_rate"} & set(table.frame)):
        raise InputError(
            f"{table.grid.place} has no column ltv. Add it for secured loans, or lgd or recovery_rate for unsecured ones."
        )
    column = next(
        name for name in ("current_ltv", "ltv", "collateral_value", "lgd", "recovery_rate") if name in table.frame
    )
    book.fault(column, "but a secured loan needs ltv, and an unsecured one lgd or recovery_rate", np.isnan(cover))
    return Exposures(book, pd_, ead, lgd, elbe, ltv, asset_class, baseline, cover)


def _refuse_repeats(book: Book) -> None:
    """A loan that is listed twice would be provided for twice."""
    if "loan_id" in book.table.frame and len(set((ids := book.table.frame["loan_id"]).tolist())) < len(ids):
        book.fault("loan_id", "which an earlier row has too", (ids.duplicated() & ids.notna()).to_numpy())


def _pd(book: Book) -> Array:
    if "pd" not in book.table.frame:
        raise InputError(f"{book.table.grid.place} has no column pd. Add it, or map one of your headers to it.")
    given, defaulted = book.numbers("pd"), book.numbers("defaulted")
    book.fault("pd", "which marks a default, but defaulted says no", (given == 1) & (defaulted == 0))
    book.fault("pd", "but it is required", np.isnan(given) & (defaulted != 1))
    return np.where(defaulted == 1, 1.0, given)


def _ead(book: Book) -> Array:
    if not {"ead", "drawn"} & set(book.table.frame):
        raise InputError(
            f"{book.table.grid.place} has no column ead. Add it, or drawn with undrawn and ccf, or map one of your headers to it."
        )
    given, drawn, undrawn = (book.numbers(name, _AMOUNT) for name in ("ead", "drawn", "undrawn"))
    converted = np.where(undrawn > 0, undrawn * book.numbers("ccf"), 0.0)
    book.fault("undrawn", "so the row needs a ccf or an ead", np.isnan(given) & np.isnan(converted))
    differs = (undrawn > 0) & (abs(drawn + converted - given) > 1 + 1e-6 * given)
    book.fault("ead", "but drawn + ccf × undrawn differs. Keep one of the two", differs)
    ead = first_of(given, drawn + converted)
    book.fault("ead" if "ead" in book.table.frame else "drawn", "but it is required", np.isnan(ead))
    return ead


def _ltv(book: Book, ead: Array) -> Array:
    """Beside a column current_ltv, ltv is the one at origination, and is not used."""
    name = "current_ltv" if book.has("current_ltv") else "ltv"
    given = book.numbers(name)
    book.fault(name, "but the loan has a balance. Leave it blank for an unsecured loan", (given == 0) & (ead > 0))
    if name == "current_ltv":
        book.fault(name, "but the loan has an ltv, so it needs today's", np.isnan(given) & (book.numbers("ltv") > 0))
    with np.errstate(over="ignore"):
        ltv = first_of(given, ead / book.numbers("collateral_value", POSITIVE))
    book.fault("collateral_value", "which puts the LTV over 1,000%. Check its units", ltv > RATIO.high)
    return ltv


def looks_like_exposures(grid: Grid) -> bool:
    header = find_header(grid, FIELDS, {})
    titles = {form for title in header.titles if title for form in spellings(title)} if header else set()
    return "pd" in titles and bool({"ead", "drawn"} & titles)
