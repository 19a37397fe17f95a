"""The exposures: their columns, and what each loan's exposure, cover and baseline come to."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lgd_core.domains import POSITIVE, RATIO, Array, Ints
from lgd_core.errors import LgdError
from lgd_core.mortgage.ltv import todays_ltv
from lgd_core.provisions.book import BASELINES, LoanBook
from lgd_core.provisions.ecl import INTEREST
from lgd_core.provisions.ecl_book import IN_DEFAULT
from xladdin.cells import InputError
from xladdin.engine.request import Request
from xladdin.tables.basis import LGD_BASIS
from xladdin.tables.exposures import (
    CAPITAL_DETAILS,
    LOSS,
    NOT_A_CLASS,
    SHARE,
    Reading,
    check_columns,
    common,
    read_asset_class,
    read_ead,
    read_pd,
)
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import Field, find_header, key, spellings
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.ltv import AT_DEFAULT, PlainLtv, ltv_of_exposures
from xladdin.tables.records import overlay

PASSED_ON = (
    *common("maturity", "turnover", "secured_share", "collateral", "grade", "country"),
    *common("sme", "large_financial", "rent_dependent", "shell_company"),
)
"""Columns that only the capital template uses."""
_DETAILS = {own.name: own for own in CAPITAL_DETAILS if own.name != "collateral_value"}
"""More of those. A fault in one is for the capital job to find, and costs no loan its provision."""
FIELDS = (
    *common("loan_id", "obligor_id", "asset_class", "pool", "pd", "defaulted", "lgd"),
    *common("ead", "drawn", "undrawn", "ccf", "elbe", "provision", "ltv"),
    Field("current_ltv", "number", ("indexed_ltv", *AT_DEFAULT), (0, RATIO.high)),
    Field("collateral_value", "number", ("current_value", "indexed_value")),
    Field("recovery_rate", "number", ("expected_recovery_rate",), SHARE),
    Field("baseline", "label"),
    Field("stage", "label", ("ifrs9_stage", "impairment_stage")),
    Field("remaining_years", "number", ("years_to_maturity", "remaining_term_years")),
    Field("remaining_months", "number", ("months_to_maturity", "remaining_term_months")),
    Field("interest_rate", "number", ("effective_interest_rate", "eir"), (INTEREST.low, INTEREST.high)),
    Field("repayment", "label", ("repayment_type", "amortisation", "amortization")),
    Field("ecl_pd", "number", ("pit_pd", "ifrs9_pd"), SHARE),
    Field("ecl_lgd", "number", ("pit_lgd", "ifrs9_lgd"), LOSS),
    Field("haircut", "number", (), (0, 3)),
    Field("haircut_sd", "number", ("haircut_spread",), SHARE),
    Field("p_repossession", "number", ("probability_of_repossession",), SHARE),
    Field("months_in_default", "number", guess=False),
    Field("repossessed", "flag", ("in_possession", "repossession_flag", "foreclosed"), guess=False),
    Field("on_probation", "flag", ("in_probation",), guess=False),
    *PASSED_ON,
    LGD_BASIS,
    *_DETAILS.values(),
)


class Lacking(LgdError):
    """One part of the job lacks its data. The message finishes the sentence "It needs …", and the rest still runs."""


class Book(Reading):
    """The exposures' columns."""

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def blank(self) -> Column:
        return Column.of_numbers(np.full(len(self), np.nan))

    def has(self, *names: str) -> bool:
        """Whether any of these columns holds anything."""
        return any(name in self.table.frame and self.table.frame[name].notna().any() for name in names)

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
        given = self.table.grid.columns[source.index].take(self.table.reader.span)
        if source.kind != "number" or not (given.others or source.scaled):
            return given
        return overlay(given, np.arange(len(self)), self.numbers(name))


def _word(text: str) -> str:
    """What two spellings of an option share. A minus sign counts."""
    return re.sub(r"[\s_]|(?<=[a-z])-|[.,]0+$", "", text.casefold())


@dataclass(frozen=True)
class Exposures(LoanBook):
    book: Book
    plain_ltv: PlainLtv | None
    ltv_column: str | None
    """The column that has today's LTV, if one does."""

    @property
    def has_basis(self) -> bool:
        """In a scored book, lgd_basis describes predicted_lgd, and so not another column that is read as lgd."""
        table = self.book.table
        if "lgd" not in table.sources or "lgd_basis" not in table.sources:
            return False
        scored = key("predicted_lgd")
        return key(table.sources["lgd"].title) == scored or scored not in map(key, table.titles)


def read_exposures(request: Request) -> Exposures:
    table = request.table("exposures", FIELDS)
    check_columns(table)
    book = Book(table, [problem for problem in table.problems if problem.column not in (*IN_DEFAULT, *_DETAILS)])
    book.refuse_repeats("loan_id")
    pd_, ead, lgd = read_pd(book), read_ead(book), book.numbers("lgd")
    book.amount("provision")
    asset_class = read_asset_class(book)
    if (unknown := asset_class < 0).any():
        book.fault("asset_class", NOT_A_CLASS, unknown & (book.labels("asset_class").codes >= 0))
    plain = ltv_of_exposures(table.grid, LOAN_FIELDS, request.options("exposures"))
    ltv, ltv_column = _ltv(book, ead, plain)
    stated = book.choices("baseline", {name: i for i, name in enumerate(BASELINES)}, f"one of {', '.join(BASELINES)}")
    given = {name: book.numbers(name) for name in ("elbe", "recovery_rate")}
    usual = request.settings["baseline"]
    loans = LoanBook.of(pd_, ead, usual, lgd=lgd, ltv=ltv, asset_class=asset_class, baseline=stated, **given)
    if not ({"ltv", "current_ltv", "collateral_value", "lgd", "recovery_rate"} & set(table.frame)):
        raise InputError(
            f"{table.grid.place} has no column ltv. Add it for secured loans, or lgd or recovery_rate for unsecured ones."
        )
    column = next(
        name for name in ("current_ltv", "ltv", "collateral_value", "lgd", "recovery_rate") if name in table.frame
    )
    book.fault(column, "but a secured loan needs ltv, and an unsecured one lgd or recovery_rate", np.isnan(loans.cover))
    return Exposures(**vars(loans), book=book, plain_ltv=plain, ltv_column=ltv_column)


def _ltv(book: Book, ead: Array, plain: PlainLtv | None) -> tuple[Array, str | None]:
    """Today's LTV and its column. A column ltv that is the one at origination only shows which loans are secured."""
    source = book.table.sources.get("ltv")
    at_origination = plain is not None and source is not None and source.title == plain.title and not plain.today
    name = "current_ltv" if book.has("current_ltv") else None if at_origination else "ltv"
    given = book.numbers(name) if name else np.full(len(book), np.nan)
    if plain and not name and not book.has("collateral_value"):
        raise InputError(f"{plain.sentence} The provisions need today's: add a column current_ltv or collateral_value.")
    zero = (given == 0) & (ead > 0)
    book.fault(name or "ltv", "but the loan has a balance. Leave it blank for an unsecured loan", zero)
    ltv = todays_ltv(given, ead, book.numbers("collateral_value", POSITIVE))
    if name != "ltv":
        blank = np.isnan(ltv) & (book.numbers("ltv") > 0)
        book.fault(name or "collateral_value", "but the loan has an ltv, so it needs today's", blank)
    book.fault("collateral_value", "which puts the LTV over 1,000%. Check its units", ltv > RATIO.high)
    return ltv, name if name and book.has(name) else None


def looks_like_exposures(grid: Grid) -> bool:
    header = find_header(grid, FIELDS, {})
    titles = {form for title in header.titles if title for form in spellings(title)} if header else set()
    return "pd" in titles and bool({"ead", "drawn"} & titles)
