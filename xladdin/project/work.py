"""Carry out one step, into an empty folder."""

import datetime
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd

from lgd_core.labels import labelled
from xladdin import api, jobs
from xladdin.cells import InputError, Rows
from xladdin.documents.returns import UNPROVEN, filing
from xladdin.engine import page
from xladdin.engine.links import Source
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.engine.workbook.leftovers import leftover_tables
from xladdin.hosts.files.output import write_bytes, write_parquet
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.jobs.provisions.scenarios import read_scenarios
from xladdin.jobs.provisions.totals import PER_LOAN
from xladdin.project import effect, periods
from xladdin.project.plan import EFFECT
from xladdin.project.store import MODEL, Record, digest
from xladdin.project.wiring import SCORING, Call, Context, settings_of
from xladdin.tables import model_table
from xladdin.tables.files import read_bytes
from xladdin.tables.frames import to_frame
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field, key
from xladdin.tables.records import read_table
from xladdin.tables.simulated import starts_simulated

_HANDED_ON = {"model": ("scores",), "provisions": ("loan_provisions",), "capital": ("results",)}
_GLANCE = 200
_LOANS = ("loans", "defaults", "exposures", "book")
_MIXED = (
    "These results mix your own loans with the simulated sample, or with a model that was fitted to it. "
    "On the Files sheet, replace or clear the example's months, loans, defaults and book, and use no model that was "
    "approved on them."
)
_DATED = (Field("reporting_date", "date", ("as_of_date",), guess=False), Field("pd", "raw"))
_NO_FIGURES = {"run_log", "messages", "sign_off", "previous_model"}


def carry_out(context: Context, call: Call, folder: Path, progress: Callable[[str], None]) -> Record:
    if call.step == EFFECT:
        return effect.write(context, call, folder)
    return _package(context, call, folder) if call.step == "package" else _job(context, call, folder, progress)


def _job(context: Context, call: Call, folder: Path, progress: Callable[[str], None]) -> Record:
    encoding = context.plan.settings["encoding"]
    tables: dict[str, Any] = {name: str(context.project / location) for name, location in call.inputs.items()}
    warnings, notes = list(call.warnings), list(call.notes)
    if weighted := tables.pop("weighted", None):
        tables["paths"] = _paths(context, weighted)
        if tables["paths"] is None:
            warnings.append(
                "The project's scenarios have no house_price_growth, so the stress test does not use them. "
                "Add that column to stress the book with them."
            )
        else:
            notes.append("The paths are the house prices of the project's scenarios, which the provisions use too.")
    if scoring := {name.removeprefix(SCORING): tables.pop(name) for name in list(tables) if name.startswith(SCORING)}:
        scored = _scored(context, scoring)
        tables.setdefault("loans", _table(scored, "scores"))
        warnings += scored.warnings
    done = api.run_with(call.job, tables, call.overrides, encoding, progress)
    report = done.report.finish()
    if call.job == "defaults":
        _refuse_old_book(report, context.plan.date)
    if call.job in ("provisions", "capital"):
        warnings += _other_date(report.request, context.plan.date)
    grids = [grid for name, grid in report.request.grids.items() if name in _LOANS and call.job != "defaults"]
    simulated = {starts_simulated(grid.columns) for grid in grids}
    if len(simulated.union(*(done.record.facts.get("simulated", ()) for done in call.after))) > 1:
        warnings.insert(0, _MIXED)
    own = list(dict.fromkeys([*leftover_tables(report.request), *warnings, *report.warnings]))
    report.warnings[:] = [*own, *(f"From {origin}: {text}" for origin, text in call.inherited if text not in own)]
    report.notes[:0] = notes
    job = report.request.job
    # Parquet keeps each value's type, so no setting for reading the bank's text files can change what is handed on.
    for name in job.hands_on or _HANDED_ON.get(call.job, ()):
        if len(report.tables[name][0]):
            write_parquet(
                folder / f"{name}.parquet", [column.key for column in job.results[name].columns], report.tables[name]
            )
    if call.job in ("model", "downturn"):
        if done.model is None:
            raise InputError(
                "The downturn step calibrated no model, so capital would go without it. "
                f"On the Settings sheet, change {labelled('grades')} to auto for that step."
            )
        done.save_model(folder / MODEL)
    record = Record(report.headline, own, _figures(report), _facts(call, report) | {"simulated": sorted(simulated)})
    report.changed = _since_last_period(context, call, report)
    done.save_workbook(folder / f"{call.step}.xlsx")
    return record


def _since_last_period(context: Context, call: Call, report: Report) -> Rows:
    if not context.previous:
        return [["First period", "This project has no closed period to compare with."]]
    label = f"Since {context.previous}"
    try:
        book = XlsxBook.open(context.project / periods.FOLDER / context.previous / call.job / f"{call.job}.xlsx")
        before = book.read(book.names()["summary_table"]).rows()[1:]
    except InputError, KeyError:
        return [[label, f"That period has no {call.job} workbook to compare with."]]
    now = Grid(report.tables["summary"], "").rows()
    return page.since(report.request.job, label, ["That is the last period that was closed."], before, now)


def _scored(context: Context, tables: dict[str, str]) -> Report:
    """Today's defaults with the approved model's LGD, and their realised LGD by that model's rules."""
    job, path = jobs.job("model"), Path(tables.pop("model"))
    rows = model_table.to_rows(model_table.from_json(read_bytes(path), path.name))
    request, _ = api.request_with(job.name, tables, settings_of(context, job.name), context.plan.settings["encoding"])
    assert job.rescore
    return job.rescore(replace(request, previous={"model": Grid.of(rows, path.name)})).finish()


def _table(report: Report, name: str) -> pd.DataFrame:
    return to_frame([column.key for column in report.request.job.results[name].columns], report.tables[name])


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, float | int) and math.isfinite(value) else None


def _facts(call: Call, report: Report) -> dict[str, Any]:
    if call.job == "model" and report.model:
        return {"needs_index": "relative_value" in report.model.drivers}
    if call.job == "downturn":
        frye = _table(report, "frye")
        q, sigma = (map(_number, frye.estimate[frye.parameter == name].tolist()) for name in ("q", "sigma"))
        return {"frye": [list(pair) for pair in zip(q, sigma, strict=True)]}
    if call.job == "provisions":
        totals, keys = _table(report, "totals").iloc[0], [own.key for own in PER_LOAN.columns]
        return {name: _number(totals[name]) for name in ("ecl", "provision", "provision_given")} | {
            "put_unasked": totals["basis"] == "put" and report.request.settings["provision"] == "auto",
            "without_ids": not report.tables[PER_LOAN.name][keys.index("loan_id")].filled.all(),
        }
    if call.job == "capital":
        summary = dict(zip(*(column.values() for column in report.tables["summary"]), strict=True))
        model = next((done.record.files[MODEL] for done in call.after if MODEL in done.record.files), None)
        return {"rwa": float(summary["Risk-weighted assets"]), "el": float(summary["Expected loss"]), "model": model}
    return {}


def _figures(report: Report) -> str:
    """Nine digits of each table but those with a row for each loan, since machines differ in the last digits."""
    results = report.request.job.results
    return digest(
        {
            name: [[f"{value:.9g}" for value in column.values() if isinstance(value, float)] for column in columns]
            for name, columns in report.tables.items()
            if name not in _NO_FIGURES and not results[name].per_row
        }
    )


def _refuse_old_book(report: Report, date: datetime.date) -> None:
    keys = [column.key for column in report.request.job.results["book"].columns]
    dates = report.tables["book"][keys.index("reporting_date")]
    if (
        len(dates)
        and (last := str(to_frame(["date"], [dates.take(slice(1))]).iloc[0, 0])[:10])[:7] != date.isoformat()[:7]
    ):
        raise InputError(
            f"The monthly rows end at {last}, but the reporting date is {date}. Add the months that are missing, or name a newer file on the Files sheet."
        )


def _other_date(request: Request, date: datetime.date) -> list[str]:
    """A warning if the book's first rows say that it is that of another month."""
    grid = request.grids["exposures"]
    top = replace(grid, columns=tuple(column.take(slice(_GLANCE)) for column in grid.columns))
    try:
        table = read_table(top, _DATED, replace(request.options("exposures"), mapping={}, percent_columns=()))
    except InputError:
        return []
    dates = table.frame.get("reporting_date", pd.Series(dtype="datetime64[s]")).dropna()
    if dates.empty or f"{dates.max():%Y-%m}" == f"{date:%Y-%m}":
        return []
    return [
        f"{grid.place} is dated {dates.max():%Y-%m-%d}, but the reporting date is {date}. "
        "Put this period's book in its place, or name it on the Files sheet."
    ]


def _paths(context: Context, location: str) -> pd.DataFrame | None:
    """Each weighted scenario's house prices, as an index that is 100 at the reporting date."""
    job, plan = jobs.job("provisions"), context.plan
    table = next(own for own in job.tables if own.name == "scenarios")
    grid = Source(table, location, plan.settings["encoding"]).grid
    request = Request.of(job, {"scenarios": grid}, plan.overrides.get(job.name, ()), locations={"exposures": ""})
    rows = []
    for scenario in read_scenarios(request.grids["scenarios"], request.options("scenarios"))[1]:
        # The stress test's own baseline is the index as it is.
        name = f"{scenario.name} scenario" if key(scenario.name) == "baseline" else scenario.name
        levels = accumulate(scenario.house_price_growth, lambda level, growth: level * (1 + growth), initial=100.0)
        if scenario.house_price_growth:
            rows += [
                (name, pd.Timestamp(plan.date) + pd.DateOffset(years=year), level) for year, level in enumerate(levels)
            ]
    return pd.DataFrame(rows, columns=["scenario", "date", "hpi"]) if rows else None


def _package(context: Context, call: Call, folder: Path) -> Record:
    capital = call.after[0]
    edited = capital.record.changed(source := context.project / capital.folder)
    found = filing(XlsxBook.open(source / "capital.xlsx"))
    package, _ = found.write(folder)
    own = [
        *(f"The package is made from {name}, which was edited after the capital step ran." for name in edited),
        *found.warnings,
    ]
    lines = [*own, *(f"From {origin}: {text}" for origin, text in call.inherited if text not in own), UNPROVEN]
    write_bytes(folder / "warnings.txt", "\n".join([*lines, ""]).encode())
    return Record(f"The xBRL-CSV report package is {package.name}.", own, capital.record.figures)
