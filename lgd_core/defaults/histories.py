"""From loans' monthly rows to their cases, their cash flows, and where each loan stands at the data's end.

The rows have `loan` (a number), `date` (in days), `balance` and `event`, and any of `months_in_arrears`, `days_past_due`,
`defaulted`, `arrears_amount`, `interest_rate`, `repossession_date`, `sale_date` and the MONEY columns. A batch holds whole
loans. Of a loan that never defaulted, the last rows are enough.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lgd_core.dates import DAY, months_later, sort_key
from lgd_core.defaults import servicing
from lgd_core.defaults.episodes import Outcome, merge
from lgd_core.defaults.servicing import Event, ServicingRules, month_of
from lgd_core.defaults.workout import Flow
from lgd_core.domains import Array, Ints, Mask

MONEY = ("payment", "sale_price", "costs", "recoveries", "write_off")
_STATE = ("defaulted", "days_past_due", "months_in_arrears", "balance")
_OUTCOME_OF = np.array([Outcome.__members__.get(event.name, Outcome.open) for event in Event])
_CENT = 0.005


def one_row_a_month(rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted by loan and month, whatever order they came in.

    Of a repeated month the latest date counts, and on one date the worst arrears. Its blanks are filled from the other
    rows, and money on different dates is added up. The column `row` stays that of the row that counts.
    """
    key = sort_key(rows["loan"].to_numpy(), month_of(rows["date"].to_numpy()))
    order = np.argsort(key, kind="stable")
    rows, same = rows.take(order).reset_index(drop=True), np.diff(key[order]) == 0
    if not same.any():
        return rows
    repeated = np.append(same, False) | np.append(False, same)
    ranking = ["loan", "date", *(n for n in _STATE if n in rows), *rows.columns.difference(["loan", "date", *_STATE])]
    ranking.sort(key=lambda name: name == "row")
    own = rows[repeated].sort_values(ranking, na_position="first")
    own = own.assign(taken=own["event"] == Event.repossessed)
    daily = own.groupby(["loan", "date"], as_index=False).last()
    grouped, whole = (x.groupby([x["loan"].to_numpy(), month_of(x["date"].to_numpy())]) for x in (daily, own))
    money = [name for name in MONEY if name in rows and name != "sale_price"]
    joined = grouped.last().assign(event=whole["event"].max(), **grouped[money].sum(min_count=1))
    taken = joined["date"].where(whole["taken"].any())
    joined["repossession_date"] = joined.get("repossession_date", taken).fillna(taken)
    return pd.concat([rows[~repeated], joined.drop(columns="taken")]).sort_values(["loan", "date"], ignore_index=True)


@dataclass(frozen=True)
class Histories:
    rows: pd.DataFrame
    """As `one_row_a_month` gives them."""
    rules: ServicingRules
    last_month: int
    """That of the whole file."""
    data_end: float = np.inf
    """A sale that is dated after this day has not happened."""

    # Each of the following has one element for each row.

    def _column(self, name: str) -> Array:
        return self.rows[name].to_numpy(dtype=float) if name in self.rows else np.full(len(self.rows), np.nan)

    @cached_property
    def _at(self) -> Ints:
        return np.arange(len(self.rows))

    @cached_property
    def _day(self) -> Array:
        return self._column("date")

    @cached_property
    def _month(self) -> Ints:
        return month_of(self._day)

    @cached_property
    def _own(self) -> Ints:
        """The row's loan, counted from 0 in this batch."""
        return np.cumsum(np.diff(self.rows["loan"].to_numpy(), prepend=-1) != 0) - 1

    @cached_property
    def _first(self) -> Ints:
        """For each loan, its first row."""
        return np.flatnonzero(np.diff(self._own, prepend=-1))

    @cached_property
    def _last(self) -> Ints:
        return np.append(self._first[1:], len(self.rows)) - 1

    def _latest(self, marked: Mask) -> Ints:
        """The loan's latest marked row up to each row, or −1."""
        found = np.maximum.accumulate(np.where(marked, self._at, -1))
        return np.where(found >= self._first[self._own], found, -1)

    def _earliest(self, marked: Mask) -> Ints:
        """For each loan, its first marked row, or −1."""
        found = np.minimum.reduceat(np.where(marked, self._at, len(marked)), self._first)
        return np.where(found < len(marked), found, -1)

    def _before(self, values: Array | Ints | Mask, otherwise: float | bool) -> np.ndarray:
        shifted = np.roll(values, 1)
        shifted[self._first] = otherwise
        return shifted

    @cached_property
    def _owing(self) -> Ints:
        return self._latest(self._column("balance") > 0)

    @cached_property
    def balance(self) -> Array:
        """The latest balance above 0. Before there is one, the first."""
        row = np.where(self._owing >= 0, self._owing, self._earliest(self._column("balance") > 0)[self._own])
        return np.where(row >= 0, self._column("balance")[row], np.nan)

    @cached_property
    def _emptied(self) -> Mask:
        """From the month in which the balance fell to 0 for good."""
        later = self._at > self._owing[self._last][self._own]
        return self._latest(later & (self._column("balance") <= 0)) >= 0

    @cached_property
    def _taken(self) -> Mask:
        """From the repossession on."""
        event = self._column("event")
        dated = self._column("repossession_date")
        come = ~np.isnan(dated) & (month_of(dated) <= self._month) & ~(dated > self.data_end)
        return self._latest((event == Event.repossessed) | come) >= 0

    @cached_property
    def _leaves_a_shortfall(self) -> Mask:
        """The loan's last sale price, if the balance falls with it and the rest stays in default."""
        price, before = self._column("sale_price"), self._before(self.balance, np.nan)
        last, late = self._last[self._own], servicing.triggered(self.rows, self.balance, self.rules)
        applied = (price > 0) & (before - self.balance >= 0.5 * np.fmin(price, before))
        return applied & (self._at == self._latest(applied)[last]) & late & late[self._owing[last]]

    @cached_property
    def _event(self) -> Ints:
        """A sale price is a sale once no more than a shortfall is owed after it, since some files repeat it in every month."""
        event, price = self.rows["event"].to_numpy(dtype=np.intp), self._column("sale_price")
        final = self._emptied | (self._at == self._last[self._own]) | self._leaves_a_shortfall
        stated = np.isin(event, (Event.removed, Event.written_off))
        dated = (event == Event.repossessed) & ~np.isnan(self._column("sale_date"))
        event = np.where(
            (((price > 0) & (final | stated)) | (dated & final)) & (event != Event.repaid), Event.sold, event
        )
        return np.where((event == Event.sold) & (self._column("sale_date") > self.data_end), Event.none, event)

    @cached_property
    def _ending(self) -> tuple[Ints, Ints]:
        """For each loan: the row that ends it or −1, and the event. A write-off that a sale follows is a sale."""
        row, sale = self._earliest(self._event > Event.repossessed), self._earliest(self._event == Event.sold)
        row = np.where((sale >= 0) & (self._event[row] != Event.repaid), sale, row)
        return row, np.where(row >= 0, self._event[row], Event.none)

    @cached_property
    def _awaits_sale(self) -> Mask:
        """For each loan. Servicing files often drop a loan between its repossession and its sale."""
        later = self._earliest(self._column("sale_date") > self.data_end) >= 0
        return (self._ending[0] < 0) & (self._taken[self._last] | later)

    @cached_property
    def _vanished(self) -> Mask:
        """For each loan: with no event, its rows stop early or its balance falls to 0."""
        stops = (self._month[self._last] < self.last_month) | self._emptied[self._last]
        return stops & (self._ending[0] < 0) & ~self._awaits_sale

    @cached_property
    def _final(self) -> Ints:
        """For each loan, the last row of its life."""
        row, empty = self._ending[0], self._earliest(self._emptied)
        return np.select([row >= 0, self._vanished & (empty >= 0)], [row, empty], self._last)

    @cached_property
    def _trigger(self) -> Mask:
        alive, event = self._at <= self._final[self._own], self._event
        flagged = servicing.triggered(self.rows, self.balance, self.rules) & (event != Event.repaid) & ~self._emptied
        return alive & (flagged | self._taken | (event >= Event.written_off))

    @cached_property
    def _clear(self) -> Mask:
        """The months that are known to have no trigger, while the loan lives."""
        row = self._ending[0][self._own]
        alive = ((row < 0) | (self._at < row)) & ~self._emptied & (self._event <= Event.repossessed)
        return alive & servicing.status_known(self.rows) & ~self._trigger

    @cached_property
    def in_default(self) -> Mask:
        """At the end of the row's month. The month of a cure is the last of the probation, and is out of default."""
        setback = self._trigger
        if self.rules.probation_needs == "no_arrears":
            setback = setback | servicing.behind(self.rows)
        good = self._clear & ~setback
        count = np.cumsum(good)
        served = good & (count - count[self._latest(setback)] == max(self.rules.probation_months, 1))
        return self._latest(self._trigger) > self._latest(served)

    @cached_property
    def _spans(self) -> tuple[Ints, Ints, Ints]:
        """For each case: the row of its start, that of its cure or −1, and the number of re-defaults in it."""
        was = self._before(self.in_default, False)
        start, cures = np.flatnonzero(self.in_default & ~was), np.flatnonzero(was & ~self.in_default)
        cure = np.full(len(start), -1)
        cure[np.searchsorted(start, cures) - 1] = cures
        cure_day, unended = np.where(cure >= 0, self._day[cure], np.nan), np.zeros(len(start), dtype=bool)
        merged = merge(self._own[start], self._day[start], cure_day, unended, self.rules.merge_months)
        return start[merged.first], cure[merged.last], merged.last - merged.first

    @cached_property
    def _case(self) -> Ints:
        """The row's case, or −1. One that does not cure keeps every later row, since money can come late."""
        start, cure, _ = self._spans
        case = np.searchsorted(start, self._at, "right") - 1
        stop = np.append(np.where(cure >= 0, cure, self._last[self._own[start]]), -1)
        return np.where(self._at <= stop[case], case, -1)

    def _year_before(self, rows: Ints) -> Ints:
        """The latest row that is at least twelve months earlier, or else the loan's first."""
        key = sort_key(self._own, self._month)
        return np.maximum(np.searchsorted(key, key[rows] - 12, "right") - 1, self._first[self._own[rows]])

    # Each of the following has one element for each loan.

    @cached_property
    def _price(self) -> Array:
        """A price that several rows repeat counts once."""
        price = self._column("sale_price")
        sales = pd.DataFrame({"loan": self._own[price > 0], "price": price[price > 0]}).drop_duplicates()
        total = np.bincount(sales["loan"], sales["price"], len(self._first)).astype(float)
        if "sale_price" not in self.rows:
            total = (
                np.nan_to_num(self._column("recoveries"))[self._final]
                + np.nan_to_num(self._column("payment"))[self._final]
            )
        return np.where((self._ending[1] == Event.sold) & (total > 0), total, np.nan)

    @cached_property
    def _outcome(self) -> Ints:
        """A sale with no price tells no loss, so it counts as removed. So does a default that vanishes, by default."""
        final, event = self._final, self._ending[1]
        paid = np.nan_to_num(self._column("payment")[final]) >= 0.99 * self.balance[final]
        unexplained = np.where(self.in_default[final], Outcome[self.rules.vanished], Outcome.removed)
        repaid = self._emptied[final] & (paid | ~self.in_default[final])
        return np.select(
            [self._vanished & repaid, self._vanished, (event == Event.sold) & np.isnan(self._price)],
            [Outcome.repaid, unexplained, Outcome.removed],
            _OUTCOME_OF[event],
        )

    @cached_property
    def _end_day(self) -> Array:
        """A loan whose rows just stop ends in the month after the last."""
        final = self._final
        day = np.where(self._vanished & ~self._emptied[final], months_later(self._day[final], 1), self._day[final])
        latest = np.maximum(self._last_day, self._day[final])
        day = np.where(self._vanished, np.minimum(day, latest), day)
        sale = np.where(self._ending[1] == Event.sold, self._column("sale_date")[final], np.nan)
        return np.where(self._outcome == Outcome.open, np.nan, np.where(np.isnan(sale), day, sale))

    @property
    def _last_day(self) -> float:
        return min(
            float((np.datetime64(self.last_month + 1, "M").astype("datetime64[D]") - DAY).astype(int)), self.data_end
        )

    @cached_property
    def loans(self) -> pd.DataFrame:
        """Where each loan stands at the data's end. Its `outcome` is open while it is in the book."""
        final, case, rows = self._final, self._case[self._final], self.rows["row"].to_numpy()
        defaulted = self.in_default[final]
        began = np.append(self.cases["began"], 0)[case]
        # A model learns from the year before a default, so a loan in default looks back from the start of its own.
        before = self._year_before(np.where(defaulted, np.append(self._spans[0], 0)[case], final))
        return pd.DataFrame(
            {
                "loan": self.rows["loan"].to_numpy()[final],
                "months": self._last - self._first + 1,
                "outcome": self._outcome,
                "vanished": self._vanished,
                "end_month": np.where(self._outcome == Outcome.open, np.inf, month_of(self._end_day)),
                "balance": self.balance[final],
                "last_balance": np.where(
                    self._month[self._last] == self.last_month, self._column("balance")[self._last], np.nan
                ),
                "defaulted": defaulted,
                "repossessed": self._taken[final],
                "on_probation": defaulted & self._clear[final],
                "months_in_default": np.where(defaulted, self.last_month - began, np.nan),
                "previous_default": np.bincount(self._own[self._spans[0]], minlength=len(final)) > defaulted,
                "row": rows[final],
                "row_before": rows[before],
                "balance_before": self.balance[before],
            }
        )

    # Each of the following has one element for each case.

    @cached_property
    def cases(self) -> pd.DataFrame:
        """A default with the re-defaults that join it. It is `unseen` if it had begun before the loan's history did."""
        start, cure, again = self._spans
        loan, day, cured = self._own[start], self._day[start], cure >= 0
        outcome = np.where(cured, Outcome.cured, self._outcome[loan])
        end = np.where(cured, self._day[cure], np.maximum(self._end_day[loan], day))
        first_taken = self._earliest(self._taken)[loan]
        taken = (first_taken >= 0) & ~np.isin(outcome, (Outcome.cured, Outcome.repaid))
        dated = self._column("repossession_date")[first_taken]
        stated = np.where(np.isnan(dated), self._day[first_taken], dated)
        taken_day = np.fmin(np.maximum(stated, day), end)
        overdue = servicing.months_overdue(self.rows.take(start), self.rules)
        unseen = (self._latest(self._clear)[start] < 0) & (overdue != 0)
        before_end = start - (self._event[start] > Event.repossessed)
        opening = np.maximum(before_end, self._first[loan])
        at_cure = np.where(self._column("balance")[cure] <= 0, 0, self.balance[cure])
        sold, rows = outcome == Outcome.sold, self.rows["row"].to_numpy()

        def total(name: str) -> Array:
            amount = self._money(name)
            inside = (self._case >= 0) & ~np.isnan(amount)
            found = np.bincount(self._case[inside], amount[inside], len(start))
            return np.where(np.bincount(self._case[inside], minlength=len(start)) > 0, found, np.nan)

        return pd.DataFrame(
            {
                "loan": self.rows["loan"].to_numpy()[start],
                "default_day": day,
                "began": self._month[start] - np.nan_to_num(overdue) * unseen,
                "unseen": unseen,
                # The row of a sale or a write-off may show only what is left.
                "balance": self.balance[opening],
                "outcome": outcome,
                "end_day": end,
                "cure_balance": np.where(cured, at_cure, np.nan),
                "repossession_day": np.where(taken, taken_day, np.nan),
                "sale_price": np.where(sold, self._price[loan], np.nan),
                "costs": total("costs"),
                "recoveries": total("recoveries"),
                "redefaults": again,
                "previous_default": np.diff(loan, prepend=-1) == 0,
                "row": rows[start],
                "row_before": rows[self._year_before(start)],
                "balance_before": self.balance[self._year_before(start)],
            }
        )

    def _money(self, name: str) -> Array:
        """Without what belongs to a sale that has not happened, or that stands in for its price."""
        void = self._column("sale_date") > self.data_end
        if "sale_price" not in self.rows and name in ("payment", "recoveries"):
            void[self._final[self._ending[1] == Event.sold]] = True
        return np.where(void, np.nan, self._column(name))

    def _payments(self) -> Array:
        """What the borrower paid in each month. A rise in the balance is taken for interest."""
        final = self._at == self._final[self._own]
        repaid = final & (self._outcome == Outcome.repaid)[self._own]
        stops = (self._vanished & ~self._emptied[self._final])[self._own]
        earlier = self._before(self.balance, np.nan)
        if self.rules.cash_flows == "payments":
            paid = np.nan_to_num(self._money("payment"))
        else:
            known = self._column("balance") > 0
            since = np.subtract(self._month, self._month[np.maximum(self._before(self._owing, -1), 0)])
            rate = self._column("interest_rate")
            rate = np.nan_to_num(np.append(rate, np.nan)[self._latest(~np.isnan(rate))])
            accrues = self.rules.cash_flows == "balance_with_interest"
            fall = earlier * (1 + accrues * rate / 12) ** since - self.balance
            fall -= np.nan_to_num(self._column("write_off")) + np.nan_to_num(self._column("recoveries"))
            serviced = known & ~self._taken & (self._latest(self._event > Event.repossessed) < 0)
            fall = fall if accrues else np.maximum(fall, 0)
            paid = np.where(serviced, np.nan_to_num(fall), 0)
        other = np.nan_to_num(self._column("write_off")) + np.nan_to_num(self._column("recoveries"))
        in_full = np.where(stops, paid + self.balance, np.fmax(paid, earlier - other))
        return np.where(repaid, in_full, paid)

    @cached_property
    def flows(self) -> pd.DataFrame:
        """By case and day. Money in is positive, but for costs, which keep the sign that the file gives them."""
        case, start, cases = self._case, self._spans[0], self.cases
        sale_row = (self._at == self._final[self._own]) & (self._ending[1] == Event.sold)[self._own]
        day = np.where(sale_row, np.append(cases["end_day"], np.nan)[case], self._day)
        paid = self._payments()
        # What was paid in the month of the default is already out of its balance.
        paid[start[self._outcome[self._own[start]] != Outcome.repaid]] = 0
        paid[start[start != self._final[self._own[start]]]] = 0
        drawn = (paid < 0) & (self.rules.cash_flows != "payments")
        parts = []
        for kind, amount in (
            (Flow.obligor, np.where(drawn, 0, paid)),
            (Flow.drawing, np.where(drawn, paid, 0)),
            (Flow.obligor, self._money("recoveries")),
            (Flow.cost, self._money("costs")),
            (Flow.collateral, np.where(sale_row, self._price[self._own], 0)),
        ):
            rows = np.flatnonzero((case >= 0) & (np.abs(amount) >= _CENT))
            parts.append(
                pd.DataFrame({"case": case[rows], "day": day[rows], "amount": amount[rows], "kind": int(kind)})
            )
        return pd.concat(parts).sort_values(["case", "day", "kind"], ignore_index=True, kind="stable")

    @property
    def counts(self) -> Counter[str]:
        """How often each rule for an imperfect history was needed."""
        start, at, balance = self._spans[0], self._at, self._column("balance")
        jumped = self._month[start] - self._before(self._month, 0)[start] > 1
        money = (np.nan_to_num(self._column("costs")) != 0) | (np.nan_to_num(self._column("recoveries")) != 0)
        ever = np.bincount(self._own[start], minlength=len(self._first)) > 0
        found = {
            "after_end": (at > self._final[self._own]) & (balance > 0) & (self._event == Event.none),
            "after_gap": jumped & (start != self._first[self._own[start]]),
            "by_event": ~servicing.triggered(self.rows.take(start), self.balance[start], self.rules),
            "unpriced": (self._ending[1] == Event.sold) & np.isnan(self._price),
            "vanished_in_default": self._vanished
            & self.in_default[self._final]
            & (self._outcome != Outcome.repaid if self.rules.vanished != "repaid" else True),
            "money_outside": money & (self._case < 0) & ever[self._own],
        }
        return Counter({name: int(rows.sum()) for name, rows in found.items()})

    def timeline(self, loan: int) -> pd.DataFrame:
        """One loan's rows, each with its `state` in words."""
        final = self._final[self._own]
        ended = (self._outcome != Outcome.open)[self._own] & ~(self._vanished & ~self._emptied[self._final])[self._own]
        was = self._before(self.in_default, False)
        states = {
            "after the end": self._at > final,
            "ended": ended & (self._at == final),
            "repossessed": self._taken,
            "default starts": np.isin(self._at, self._spans[0]),
            "defaults again, merged": self.in_default & ~was,
            "on probation": self.in_default & self._clear,
            "in default": self.in_default,
            "cured": was,
            "in arrears": servicing.behind(self.rows),
            "not known": ~servicing.status_known(self.rows),
        }
        own = self.rows["loan"].to_numpy() == loan
        state = np.select([rows[own] for rows in states.values()], list(states), "performing").astype(object)
        state[state == "ended"] = [
            Outcome(code).name.replace("_", " ") for code in self._outcome[self._own[own]][state == "ended"]
        ]
        return self.rows[own].assign(state=state)
