"""Pass the reduced rows through the core in batches, and account for every row that was read."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lgd_core.dates import as_dates
from lgd_core.defaults.histories import MONEY, Histories, one_row_a_month
from lgd_core.defaults.servicing import Event, status_known
from lgd_core.domains import Ints, Mask
from lgd_core.labels import the_setting
from xladdin.cells import InputError
from xladdin.jobs.defaults.fields import EVENT_DATES, LOAN_ID, STATES, TRIGGERS
from xladdin.jobs.defaults.query import Reduction
from xladdin.jobs.defaults.sources import MONEY_NAMES

_NO_DRIVERS = {LOAN_ID.name, *MONEY_NAMES, *(own.name for own in (*STATES, *EVENT_DATES))}
_TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?\b.*|sum|summe|gesamt", re.IGNORECASE)
_TOTALS_ALLOWED_FOR = 20


@dataclass
class Gathered:
    """Loans are numbered in the order of their ids, and `row` and `row_before` point into `snapshots`."""

    ids: pd.DataFrame
    loans: pd.DataFrame
    cases: pd.DataFrame
    flows: pd.DataFrame
    snapshots: pd.DataFrame
    """The arrears, and by slot the texts of the drivers."""
    set_aside: pd.DataFrame
    """Each row's loan, date and fault, and whether it may have held a default's money or ending."""
    timeline: pd.DataFrame | None
    counts: Counter[str]
    last_day: float
    closing: Counter[str] = field(default_factory=Counter)


def _at(values: pd.Series, rows: Ints) -> np.ndarray:
    return values.to_numpy()[rows]


class _Gatherer:
    def __init__(self, reduction: Reduction) -> None:
        self.reduction, self.source, self.values = reduction, reduction.source, reduction.values
        self.words = reduction.words()
        early = self.words[(self.words["fault"] >= 0) & ~self.words["late"]]
        if early["rows"].sum() > _TOTALS_ALLOWED_FOR:
            enforce(
                reduction, early.groupby("fault")["rows"].sum(), int(self.words["rows"].sum()) + _TOTALS_ALLOWED_FOR
            )
        self.sound = self.words[(self.words["fault"] < 0) & ~self.words["late"]]
        if self.sound.empty:
            enforce(reduction, early.groupby("fault")["rows"].sum(), int(self.words["rows"].sum()))
            raise InputError(
                f"{self.source.place} has no monthly row that can be used, up to the data's end. "
                f"Check the dates, and {the_setting('data_end')}."
            )
        self.last_month = int(self.sound["month"].max())
        self.ids = reduction.loans(self.words)
        self.parts: dict[str, list[pd.DataFrame]] = {
            name: [] for name in ("loans", "cases", "flows", "snapshots", "set_aside")
        }
        self.counts, self.closing = Counter[str](), Counter[str]()
        self.timeline: pd.DataFrame | None = None
        self.drivers = [number for number, slot in enumerate(self.source.slots) if slot.name not in _NO_DRIVERS]

    def _typed(self, batch: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
        word = batch["word"].to_numpy()
        found = {name: _at(self.words[name], word) for name in ("date", "event", *TRIGGERS) if name in self.words}
        fault, closing = _at(self.words["fault"], word), _at(self.words["month"], word) == self.last_month
        closing &= fault < 0
        for number, slot in enumerate(self.source.slots):
            if slot.name in MONEY_NAMES:
                amount = batch[f"n{number}"].to_numpy(dtype=float, na_value=np.nan)
                if len(odd := np.flatnonzero(np.isnan(amount) & batch[f"t{number}"].notna().to_numpy())):
                    amount = amount.copy()
                    amount[odd], own = self.values.typed(number, batch[f"t{number}"].to_numpy()[odd], "number")
                    earlier = fault[odd]
                    fault[odd] = np.where(earlier < 0, own, earlier)
                if slot.name == "balance":
                    self.closing["read"] += np.nansum(amount[odd][closing[odd]])
                    self.closing["fetched"] += np.nansum(amount[closing])
                amount = np.abs(amount) if self.source.layout.forms.get(slot.name) == "unsigned" else amount
                if slot.name == "sale_price" and (amount < 0).any():
                    text = f"{amount[amount < 0][0]:.15g}"
                    fault[(amount < 0) & (fault < 0)] = self.values.fault(number, text, "but cannot be negative")
                before = found.get(slot.name, np.nan)
                found[slot.name] = np.where(np.isnan(before), amount, before + np.nan_to_num(amount))
            elif slot.name in (own.name for own in EVENT_DATES):
                found[slot.name], own = self.values.typed(number, batch[f"t{number}"], "date")
                fault = np.where(fault < 0, own, fault)
            elif slot.name == "interest_rate" and self.reduction.rules.cash_flows == "balance_with_interest":
                codes, texts = pd.factorize(batch[f"t{number}"], sort=True)
                rates = self.values.drivers(pd.DataFrame({number: texts})).numbers("interest_rate")
                found[slot.name] = np.append(rates, np.nan)[codes]
        return pd.DataFrame({"loan": batch["loan"], **found, "row": np.arange(len(batch))}, copy=False), fault

    def _set_aside(self, rows: pd.DataFrame, fault: Ints, batch: pd.DataFrame) -> Mask:
        """Record the rows with a fault. The sound ones come back."""
        nameless = _at(self.ids["nameless"], rows["loan"].to_numpy())
        for loan in np.unique(rows["loan"][nameless]).tolist():
            own = self.values.fault(self.source.number_of(LOAN_ID.name), self.ids["id"][loan], "but it is required")
            fault[rows["loan"].to_numpy() == loan] = own
        bad = rows[fault >= 0].assign(fault=fault[fault >= 0])
        names = self.ids["id"][bad["loan"]].tolist()
        empty = ~status_known(bad) & bad["balance"].isna().to_numpy()
        total = np.array([bool(_TOTAL.fullmatch(name)) for name in names], dtype=bool)
        note = empty & np.array([not name or " " in name for name in names], dtype=bool)
        not_data = bad["date"].isna().to_numpy() & (total | note)
        self.counts["not_data"] += int(not_data.sum())
        bad = bad[~not_data]
        money = [f"t{number}" for number, slot in enumerate(self.source.slots) if slot.name in MONEY]
        matters = (bad["event"] > Event.none) | (bad.filter(MONEY).fillna(0) != 0).any(axis=1)
        matters |= batch.loc[bad.index, money].notna().any(axis=1)
        self.parts["set_aside"].append(bad[["loan", "date", "fault"]].assign(matters=matters))
        return fault < 0

    def add(self, batch: pd.DataFrame) -> None:
        rows, fault = self._typed(batch)
        sound = self._set_aside(rows, fault, batch)
        if not sound.any():
            return
        given = rows if sound.all() else rows[sound]
        rows = one_row_a_month(given)
        if len(rows) < len(given):
            rows = self._settled(given, batch)
        self.counts["repeated"] += len(given) - len(rows)
        histories = Histories(rows, self.reduction.rules, self.last_month, self.reduction.data_end)
        loans, cases, flows = histories.loans, histories.cases, histories.flows
        self.counts += histories.counts
        living = np.isinf(loans["end_month"])
        wanted = np.unique(
            np.concatenate([own[name] for own in (cases, loans[living]) for name in ("row", "row_before")])
        )
        start = sum(map(len, self.parts["snapshots"]))
        self.parts["snapshots"].append(self._snapshots(batch, wanted))
        self.parts["flows"].append(flows.assign(case=flows["case"] + sum(map(len, self.parts["cases"]))))
        for name, table in (("loans", loans), ("cases", cases)):
            moved = {own: start + np.searchsorted(wanted, table[own]) for own in ("row", "row_before")}
            self.parts[name].append(table.assign(**moved))
        if self.timeline is None:
            shown = self.reduction.shown_loan
            chosen = loans["loan"][_at(self.ids["id"], loans["loan"].to_numpy()) == shown] if shown else cases["loan"]
            self.timeline = histories.timeline(int(chosen.iloc[0])) if len(chosen) else None

    def _settled(self, rows: pd.DataFrame, batch: pd.DataFrame) -> pd.DataFrame:
        """Repeated rows that differ only in their drivers are ranked by those, since engines return them in any order."""
        if not self.drivers:
            return one_row_a_month(rows)
        texts = batch.loc[rows.index, [f"t{number}" for number in self.drivers]].fillna("")
        order = texts.sort_values(list(texts.columns)).index
        found = one_row_a_month(rows.loc[order].assign(row=np.arange(len(order))))
        return found.assign(row=order.to_numpy()[found["row"]])

    def _snapshots(self, batch: pd.DataFrame, rows: Ints) -> pd.DataFrame:
        word = _at(batch["word"], rows)
        found: dict[int | str, np.ndarray] = {
            name: _at(self.words[name], word) for name in TRIGGERS[:2] if name in self.words
        }
        for number in self.drivers:
            codes, texts = pd.factorize(_at(batch[f"t{number}"], rows))
            found[number] = np.append(texts, "").astype(object)[codes]  # one object for each text, to save memory
        return pd.DataFrame(found, pd.RangeIndex(len(rows)))

    def finish(self) -> Gathered:
        aside = pd.concat(self.parts.pop("set_aside"), ignore_index=True)
        counts, words = self.counts, self.words
        counts["read"] = int(words["rows"].sum()) - counts["not_data"]
        enforce(self.reduction, aside["fault"].value_counts(), counts["read"])
        if not self.parts["loans"]:
            raise InputError(
                f"{self.source.place} has no monthly row that can be used. "
                "Check that loan_id, date and balance are the right columns."
            )
        tables = {name: pd.concat(parts, ignore_index=True) for name, parts in self.parts.items()}
        own = self.ids.iloc[tables["loans"]["loan"]]
        held = np.where(own["whole"], tables["loans"]["months"], own["rows"])
        absent = (own["last_month"] - own["first_month"] + 1 - held).to_numpy()
        unknown = ~status_known(self.sound) & (self.sound["event"] == Event.none)
        counts["not_data"] += self.source.not_data
        counts["late"] = int(words["rows"][words["late"]].sum())
        counts["gap_months"], counts["gap_loans"] = int(absent.sum()), int((absent > 0).sum())
        counts["blank_balances"] = int(self.sound["rows"][self.sound["balance_shape"].isna()].sum())
        counts["unknown_status"] = int(self.sound["rows"][unknown].sum())
        self.closing["read"] += self.sound["plain_balance"][self.sound["month"] == self.last_month].sum()
        sizes = self.sound.groupby("month")["rows"].sum()
        if len(sizes) > 1 and (sizes.iloc[-1] < 0.5 * sizes.iloc[-2] and sizes.iloc[-2] > 20):
            self.source.report.warnings.append(
                f"The last month, {np.datetime64(self.last_month, 'M')}, has {sizes.iloc[-1]:,} rows against "
                f"{sizes.iloc[-2]:,} in the one before, so most loans seem to vanish. "
                f"If that month is incomplete or mistyped, put the last complete day in {the_setting('data_end')}."
            )
        last_day = float(self.sound["date"].max())
        return Gathered(
            self.ids,
            **tables,
            set_aside=aside,
            timeline=self.timeline,
            counts=counts,
            last_day=last_day,
            closing=self.closing,
        )


def gather(reduction: Reduction) -> Gathered:
    gatherer = _Gatherer(reduction)
    for batch in reduction.batches(gatherer.ids):
        gatherer.add(batch)
    return gatherer.finish()


def described(reduction: Reduction, rows: pd.Series) -> list[tuple[int, str, str]]:
    """From the rows that have each fault: for each kind of fault, its rows, the first one's address, and its sentence."""
    kinds: dict[tuple[int, str], list[int]] = {}
    faults = reduction.values.faults
    for number in sorted(rows.index.tolist(), key=lambda number: (faults[number].slot, faults[number].text)):
        kinds.setdefault((faults[number].slot, faults[number].reason), []).append(number)
    found = ((int(rows[own].sum()), faults[own[0]]) for own in kinds.values())
    return [(count, reduction.source.address(one.slot, one.text), one.sentence) for count, one in found]


def sentences(kinds: list[tuple[int, str, str]]) -> list[str]:
    return [
        f"{address}: {sentence}"
        + {1: "", 2: " 1 more row is like it."}.get(count, f" {count - 1:,} more rows are like it.")
        for count, address, sentence in kinds
    ]


def enforce(reduction: Reduction, rows: pd.Series, read: int) -> None:
    share = reduction.source.report.request.settings["max_set_aside"]
    if rows.sum() > share * read:
        raise InputError(
            "\n".join(sentences(sorted(described(reduction, rows), reverse=True)[:5]))
            + f"\nIn all, {rows.sum():,} rows cannot be used, which is over the limit of {share * 100:g}%. "
            f"Correct them, or raise {the_setting('max_set_aside')}."
        )


def listed(reduction: Reduction, found: Gathered, most: int) -> list[tuple[str, str]]:
    """The column and the reason of the first rows that were set aside."""
    faults, source = reduction.values.faults, reduction.source
    rows = found.set_aside.sort_values(["loan", "date", "fault"]).head(most)
    return [
        (
            source.letters(source.slots[faults[fault].slot]),
            f"Loan {found.ids['id'][loan] or 'with no id'}{'' if np.isnan(day) else f', {as_dates(day)}'}: {faults[fault].sentence}",
        )
        for loan, day, fault in zip(rows["loan"], rows["date"], rows["fault"], strict=True)
    ]
