"""What is known of a loan apart from its arrears: its origination, and its monthly drivers now and a year before."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.dates import as_dates, days, months_later
from lgd_core.domains import Ints
from lgd_core.errors import RowProblem
from lgd_core.mortgage.screening import barred
from xladdin.cells import InputError
from xladdin.engine.report import Report
from xladdin.jobs.defaults.fields import AT_ORIGINATION, ORIGINATION_FIELDS, TRIGGERS
from xladdin.jobs.defaults.gather import Gathered
from xladdin.jobs.defaults.layouts import Layout
from xladdin.jobs.defaults.sources import files_at
from xladdin.jobs.defaults.values import Values
from xladdin.tables.files import read_file
from xladdin.tables.headers import key
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.records import read_table

_FIXED = {own.name for own in AT_ORIGINATION}
_MONTHS_TO_FIRST_PAYMENT = 2
_READ_LATER = {key(title): own.name for own in LOAN_FIELDS for title in (own.name, *own.synonyms)}
"""The headers that later jobs read as something of their own."""
_PASSED_ON = {*_FIXED, "current_ltv", "indexed_value"}
_OF_THE_BOOK = (
    "pd",
    "stage",
    "ifrs9_stage",
    "elbe",
    "provision",
    "provisions",
    "ecl",
    "asset_class",
    "drawn",
    "undrawn",
    "ccf",
)
"""They describe today's book. At a default they only say that it is one."""


def read_originations(report: Report, layout: Layout, ids: pd.Series) -> pd.DataFrame:
    """A row for each of these loans, blank where the table lacks it."""
    request = report.request
    if "loans" in request.locations:
        grids = [read_file(path, encoding=request.encoding) for path in files_at(request.locations["loans"])]
    elif "loans" in request.grids:
        grids = [request.grids["loans"]]
    else:
        return pd.DataFrame(index=ids.index)
    frames = []
    for grid in grids:
        table = read_table(layout.headed(grid), ORIGINATION_FIELDS, request.options("loans"), others=True)
        table = table.requiring(["loan_id"])
        repeated = table.frame.duplicated().to_numpy()
        twice = (table.frame["loan_id"][~repeated].duplicated(keep=False)).reindex(table.frame.index, fill_value=False)
        problems = [
            *table.problems,
            RowProblem("loan_id", "a copy of an earlier row", repeated, False),
            RowProblem("loan_id", "which another row has too, with other values", twice.to_numpy()),
        ]
        name = "loans" if len(grids) == 1 else f"loans, {grid.place}"
        frames.append(table.frame[report.account(name, table, problems).used])
        if layout.positions:
            del report.tidied[name]  # the workbook keeps the file as it is, so that the layout fits it again
    found = pd.concat(frames).set_index("loan_id")
    if found.index.has_duplicates:
        raise InputError(
            f"{request.locations['loans']}: loan {found.index[found.index.duplicated()][0]} is in two files. Keep one."
        )
    if (lacking := ~ids.isin(found.index)).all():
        raise InputError(
            f'{grids[0].place} has none of the monthly file\'s loans, such as "{ids.iloc[0]}". Spell the ids alike in both, leading zeros too.'
        )
    if lacking.any():
        report.warnings.append(
            f"{lacking.sum():,} loans, such as {ids[lacking].iloc[0]}, have no row in {grids[0].place} that can "
            "be used, so those columns are blank for them. Add their rows, or correct their ids."
        )
    if unused := len(found) - int((~lacking).sum()):
        report.notes.append(f"{unused:,} loans of {grids[0].place} have no monthly row, and are in no table.")
    if "ltv" in found and "original_ltv" not in found:
        report.notes.append(
            f'"ltv" in {grids[0].place} is read as the LTV at origination, and passed on as original_ltv.'
        )
        found = found.rename(columns={"ltv": "original_ltv"})
    return found.drop(columns="ltv", errors="ignore").reindex(ids).set_axis(ids.index)


@dataclass
class Drivers:
    fixed: pd.DataFrame
    """By loan."""
    monthly: pd.DataFrame
    """By snapshot."""
    arrears: pd.DataFrame
    moving: list[str] = field(default_factory=list)
    """The monthly columns that change within a loan."""

    @classmethod
    def of(cls, report: Report, values: Values, found: Gathered, fixed: pd.DataFrame) -> Drivers:
        arrears = found.snapshots.filter(TRIGGERS)
        texts, monthly = found.snapshots.drop(columns=arrears.columns), pd.DataFrame(index=found.snapshots.index)
        if texts.size:
            table = values.drivers(texts)
            monthly = table.frame.drop(columns="loan_id").set_axis(table.rows - 1).reindex(texts.index)
            report.warnings += [own.doubt.partition(": ")[2] for own in table.sources.values() if own.doubt]
            for problem in table.problems:
                slot, record = int(texts.columns[table.sources[problem.column].index - 1]), int(problem.rows.argmax())
                report.warnings.append(
                    f"{values.source.address(slot, texts[slot][table.rows[record] - 1])}: "
                    f"{table.sentence(problem, record)} The Defaults and Book tables have a blank for "
                    f"{problem.rows.sum():,} such values. Correct them in your data."
                )
        pairs = pd.concat([found.cases, found.loans[np.isinf(found.loans["end_month"])]])[["row", "row_before"]]
        now, before = (monthly.take(pairs[name].to_numpy(dtype=np.intp)).reset_index(drop=True) for name in pairs)
        moving = [
            str(name)
            for name in monthly
            if name not in _FIXED and ((now[name] != before[name]) & now[name].notna() & before[name].notna()).any()
        ]
        if "ltv" in monthly:
            name, other = ("current_ltv", "original_ltv")[:: 1 if "ltv" in moving else -1]
            why = "changes from month to month" if "ltv" in moving else "does not change within a loan"
            report.warnings.append(
                f'{values.source.place}: "ltv" is read as {name}, because it {why}. If it is {other}, change its header to that.'
            )
            monthly = monthly.drop(columns="ltv") if name in monthly else monthly.rename(columns={"ltv": name})
            moving = list(dict.fromkeys(name if own == "ltv" else own for own in moving))
        if stale := [name for name in ("current_ltv", "indexed_value") if name in fixed]:
            report.warnings.append(
                f"{' and '.join(stale)} in the loans table is not the value at default, so it goes only into the "
                "book. To use it as a driver, give it in the monthly rows."
            )
        return cls(
            fixed, monthly, arrears, [name for name in moving if name in monthly and monthly[name].dtype.kind != "M"]
        )

    def _of(self, table: pd.DataFrame, fixed: pd.DataFrame) -> dict[str, Any]:
        loan, now, before = (table[name].to_numpy(dtype=np.intp) for name in ("loan", "row", "row_before"))
        found = {str(name): _taken(values, loan) for name, values in fixed.items()}
        for name, values in self.monthly.items():
            own = _taken(values, now)
            found[str(name)] = own.where(own.notna(), found[name]) if name in found else own
        if (first := found.pop("first_payment_date", None)) is not None and "origination_date" not in found:
            found["origination_date"] = pd.Series(as_dates(months_later(days(first), -_MONTHS_TO_FIRST_PAYMENT)))
        if "value_at_origination" not in found and {"balance_at_origination", "original_ltv"} <= found.keys():
            found["value_at_origination"] = (
                found["balance_at_origination"] / found["original_ltv"].where(found["original_ltv"] > 0)
            ).round(2)
        earlier = {"balance": table["balance_before"].reset_index(drop=True)}
        earlier |= {str(name): _taken(values, before) for name, values in self.arrears.items()}
        earlier |= {
            name: _taken(self.monthly[name], before)
            for name in self.moving
            if name in found and not name.startswith("remaining_") and _is_driver(name)
        }
        return found | {f"{name}_year_before": values for name, values in earlier.items()}

    def at_default(self, report: Report, cases: pd.DataFrame) -> dict[str, Any]:
        """Nothing that is known only after a default, or that a later job would read as its outcome."""
        found = self._of(cases, self.fixed.drop(columns=["current_ltv", "indexed_value"], errors="ignore"))
        if dropped := [name for name in found if not _is_driver(name)]:
            report.notes.append(
                "These columns are kept out of the Defaults table, since their names say that they are not known "
                f"before default: {', '.join(dropped)}. Rename any that is known by then."
            )
        return {
            "ltv_at_default" if name == "current_ltv" else name: values
            for name, values in found.items()
            if name not in dropped
        }

    def today(self, loans: pd.DataFrame) -> dict[str, Any]:
        found = self._of(loans, self.fixed)
        found |= {
            str(name): _taken(values, loans["row"].to_numpy(dtype=np.intp)) for name, values in self.arrears.items()
        }
        return {
            name: values
            for name, values in found.items()
            if name in (*_PASSED_ON, "lgd") or key(name) not in _READ_LATER
        }


def _is_driver(name: str) -> bool:
    return name in _PASSED_ON or not (key(name) in _READ_LATER or name in _OF_THE_BOOK or barred(name, ()))


def _taken(values: pd.Series, rows: Ints) -> pd.Series:
    return values.take(rows).reset_index(drop=True)
