"""How each row of a table of defaults ended, from whichever columns tell."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lgd_core.dates import days
from lgd_core.defaults.episodes import Outcome
from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import RowProblem
from lgd_core.labels import the_setting

DATES = ("repossession_date", "sale_date", "closure_date", "cure_date")
OUTCOME_COLUMNS = (
    *DATES,
    *("repossessed", "sale_price", "costs", "lgd", "cured", "outcome", "open_on", "lgd_basis"),
    *("cure_balance", "undiscounted_loss_share", "redefaults_in_workout"),
)
"""Each is known only after the default."""
MERGED = "merged"
"""The outcome that a result table gives a re-default which joined the default before it."""
_PLACEHOLDER = 20 * 365
_WORDS = {
    word: outcome
    for outcome, words in (
        (Outcome.open, "open unresolved ongoing inprogress indefault inworkout pending incomplete"),
        (Outcome.cured, "cured cure"),
        (Outcome.repaid, "repaid paidoff prepaid redeemed"),
        (Outcome.sold, "sold sale liquidated liquidation"),
        (Outcome.written_off, "writtenoff writeoff chargedoff chargeoff"),
        (Outcome.removed, "removed"),
        (Outcome.closed, "closed resolved complete completed"),
    )
    for word in words.split()
}


def numbers(table: pd.DataFrame, name: str) -> Array:
    """A column as floats, with dates as days. All NaN if the table lacks it."""
    if name not in table:
        return np.full(len(table), np.nan)
    return days(table[name]) if name.endswith(("_date", "_on")) else table[name].to_numpy(dtype=float, na_value=np.nan)


def stated_outcomes(values: pd.Series) -> tuple[Ints, list[str]]:
    """Each row's Outcome or −1, and the words that name none."""
    codes, words = pd.factorize(values)
    found = [_WORDS.get(re.sub(r"[\W_]", "", str(word)).casefold(), -1) for word in words]
    unknown = [str(word) for word, code in zip(words, found, strict=True) if code < 0 and word != MERGED]
    return np.array([*found, -1], dtype=np.intp)[codes], unknown


def with_outcome(table: pd.DataFrame) -> pd.DataFrame:
    """The table without its blank columns. One called status is the outcome if it mostly holds outcomes."""
    table = table.loc[:, table.notna().any()]
    if (
        "status" in table
        and "outcome" not in table
        and (stated_outcomes(table["status"].dropna())[0] >= 0).mean() > 0.5
    ):
        return table.rename(columns={"status": "outcome"})
    return table


@dataclass(frozen=True)
class Endings:
    """For each row, as things stood at the data's end."""

    outcome: Ints
    repossessed: Mask
    repossession_day: Array
    sale_day: Array
    price: Array
    """NaN without a sale."""
    end_day: Array
    """NaN where it is open, or the table does not say when it ended."""
    problems: list[RowProblem]

    def take(self, rows: Ints) -> Endings:
        days = self.repossession_day[rows], self.sale_day[rows]
        return Endings(self.outcome[rows], self.repossessed[rows], *days, self.price[rows], self.end_day[rows], [])


def _open_by_default(table: pd.DataFrame, stated: Ints, from_sales: bool) -> Mask:
    """For a row that shows no ending: whether the table would have shown one, had there been any."""
    # Sales and cures are the two endings of a table with sale prices.
    if "closure_date" in table or (from_sales and {"cured", "cure_date"} & set(table)):
        return np.ones(len(table), dtype=bool)
    if not (stated >= 0).any():
        return np.zeros(len(table), dtype=bool)
    no_loss = ~(numbers(table, "lgd") > 0)
    marks_losses = np.isin(stated, (Outcome.sold, Outcome.written_off, Outcome.closed)).any()
    blank_is_open = ~(stated == Outcome.open).any() & (marks_losses | no_loss)
    return np.where(table["outcome"].isna(), blank_is_open, no_loss)


def last_day(defaults: Array, events: Array) -> float:
    """The latest of these days. One that is decades after the last default only stands for "not yet"."""
    latest = float(np.fmax.reduce(defaults, initial=np.nan))
    return float(np.fmax.reduce(events[~(events > latest + _PLACEHOLDER)], initial=latest))


def endings(table: pd.DataFrame, data_end: float, from_sales: bool, short_sales: bool, void: Mask) -> Endings:
    """`from_sales` checks that the sale's columns agree. The `void` rows have ended, but their sale is another row's."""
    default, cured, flag, price = (
        numbers(table, name) for name in ("default_date", "cured", "repossessed", "sale_price")
    )
    taken, sale, closure, cure = dates = [numbers(table, name) for name in DATES]
    stated = stated_outcomes(table["outcome"])[0] if "outcome" in table else np.full(len(table), -1)
    evidence = (price > 0) | ~np.isnan(taken) | (stated == Outcome.sold)
    repossessed = np.where(np.isnan(flag), evidence, flag == 1) & ~void
    stray = ~repossessed & (price > 0) & ~void
    problems = []
    if from_sales:
        problems += [
            RowProblem(n, "before default_date", (day < default) & ~void) for n, day in zip(DATES, dates, strict=True)
        ]
        problems += [RowProblem(n, "but cannot be negative", numbers(table, n) < 0) for n in ("sale_price", "costs")]
        # A column of "Y" and blanks marks only the repossessions. Beside explicit noes, a blank is unknown.
        unknown = np.isnan(flag) & ~evidence & (flag == 0).any() & ~void & (stated < 0)
        short = (
            "a sale without a repossession. If these are short sales, change "
            f"{the_setting('sale_without_repossession')} to forced_sale"
        )
        problems += [
            RowProblem("repossessed", "but it is required", unknown),
            RowProblem("sale_price", short, stray & (not short_sales) & (stated != Outcome.sold)),
            RowProblem(
                "repossession_date", "but repossessed says no", ~repossessed & ~void & ~stray & ~np.isnan(taken)
            ),
        ]
    repossessed |= stray
    # Files write 0 for "not sold yet", so a zero price counts only with a sale date.
    sold = (price > 0) | (~np.isnan(sale) & (repossessed | (not from_sales)))
    outcome = np.select(
        [stated >= 0, sold & ~void, (cured == 1) | ~np.isnan(cure), ~np.isnan(closure) | void],
        [stated, Outcome.sold, Outcome.cured, Outcome.closed],
        np.where(_open_by_default(table, stated, from_sales), Outcome.open, Outcome.closed),
    )
    outcome[(outcome == Outcome.closed) & sold & ~void] = Outcome.sold
    outcome[(outcome == Outcome.closed) & ((cured == 1) | ~np.isnan(cure))] = Outcome.cured
    outcome[void & (outcome != Outcome.cured)] = Outcome.closed
    end = np.select([outcome == Outcome.sold, outcome == Outcome.cured], [sale, cure], np.nan)
    end = np.where(np.isnan(end) & ~void, closure, end)
    outcome[end > data_end] = Outcome.open
    known = outcome != Outcome.open
    repossessed &= ~(taken > data_end) & ~(np.isnan(taken) & (end > data_end))
    return Endings(
        outcome,
        repossessed,
        np.where(repossessed, taken, np.nan),
        np.where(known & sold & ~void, sale, np.nan),
        np.where(known & sold & repossessed, price, np.nan),
        np.where(known, end, np.nan),
        [problem for problem in problems if problem.rows.any()],
    )
