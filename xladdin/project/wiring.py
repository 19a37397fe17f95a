"""What each step is given: the bank's files, the results of the steps before it, and its settings."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lgd_core.labels import labelled
from xladdin import jobs
from xladdin.cells import InputError
from xladdin.project import approval, copies, periods
from xladdin.project.plan import CHALLENGER, EFFECT, SHARED, Plan
from xladdin.project.store import MODEL, Record
from xladdin.tables.files.links import fingerprint

SCORING = "scoring:"
"""Marks the inputs from which an approved model's scores are made."""
_BUILT = {"defaults", "cashflows", "book", "default_rates"}
_EACH_PERIOD = ("book", "capital.previous", "capital.last_year", "capital.other_figures")
_FIRST_PERIOD = ("capital.previous", "capital.old_model")
"""These come from the last closed period, once there is one that has them."""
_FROM_FILES = {
    "defaults": {"months": "months", "loans": "loans", "hpi": "hpi"},
    "model": {"loans": "defaults", "hpi": "hpi"},
    "downturn": {
        "defaults": "defaults",
        "cashflows": "cashflows",
        "history": "default_rates",
        "macro": "macro",
        "loans": "book",
        "hpi": "hpi",
    },
    "validation": {},
    "stress": {"loans": "defaults", "hpi": "hpi", "book": "book"},
    "provisions": {"exposures": "book", "scenarios": "scenarios"},
    "capital": {"exposures": "book"},
    "portfolio": {},
}


@dataclass(frozen=True)
class Done:
    """A step whose results stand."""

    origin: str
    """What a warning calls it."""
    folder: str
    """From the project's folder."""
    record: Record

    def result(self, step: str) -> str:
        """Its workbook, or else its folder. An approved challenger's workbook keeps the name that it was written under."""
        return next(
            (f"{self.folder}/{name}" for name in self.record.files if name.endswith(f"{step}.xlsx")), self.folder
        )


@dataclass
class Context:
    """A run of one period, as far as it has got."""

    project: Path
    plan: Plan
    results: str
    """The folder of the steps' folders, from the project's."""
    previous: str | None
    versions: dict[str, str]
    from_copies: bool = False
    """Whether the plan names the project's copies of the files, as that of a past period does."""
    version: approval.Version | None = None
    done: dict[str, Done] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)

    def copy(self, name: str, job: str, table: str) -> str:
        if name not in self.copies:
            text, reader = self.plan.files[name], next(own for own in jobs.job(job).tables if own.name == table)
            self.copies[name] = (
                copies.verify(self.project, text)
                if self.from_copies
                else copies.keep(self.project, name, text, reader, self.plan.settings["encoding"])
            )
        return self.copies[name]


@dataclass
class Call:
    """All that a step's results depend on."""

    step: str
    job: str
    inputs: dict[str, str] = field(default_factory=dict)
    """From the project's folder."""
    overrides: list[tuple[str, Any, str]] = field(default_factory=list)
    after: list[Done] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    also: Any = None
    """Whatever else must make it run again when it changes."""

    def take(self, table: str, done: Done, file: str) -> None:
        self.inputs[table] = f"{done.folder}/{file}"
        self.after.append(done)

    @property
    def settings(self) -> dict[str, Any]:
        """A later value wins, but a table can have several drivers, and several columns to ignore."""
        return {
            f"{name}={value}" if name.endswith(("driver", "ignore")) else name: value
            for name, value, _ in self.overrides
        }

    @property
    def inherited(self) -> list[tuple[str, str]]:
        """Each text once, under the first step that gave it."""
        found: dict[str, str] = {}
        for done in self.after:
            for origin, text in (*done.record.inherited, *((done.origin, text) for text in done.record.warnings)):
                found.setdefault(text, origin)
        return [(origin, text) for text, origin in found.items()]


def wire(context: Context, step: str) -> Call:
    plan, done = context.plan, context.done
    if step == EFFECT:
        after = [done[name] for name in done if name.endswith(("provisions", "capital"))]
        return Call(step, step, after=after, also=[str(context.version), plan.settings["currency"]])
    if step == "package":
        return Call(step, step, after=[done["capital"]])
    job = step.removeprefix(CHALLENGER)
    side, call = step.removesuffix(job), Call(step, job, overrides=settings_of(context, job))
    for table, name in _FROM_FILES[job].items():
        _file(context, call, table, name)
    fitted = done.get(f"{side}model")
    calibrated = done.get(f"{side}downturn", fitted)
    if job == "model" and "loans" not in call.inputs:
        raise InputError(
            "A challenger is fitted to the defaults, and the Files sheet has neither months nor defaults. "
            "Name one of them there."
        )
    if model := {"downturn": fitted, "provisions": fitted, "capital": calibrated}.get(job):
        call.take("model", model, MODEL)
        if job != "provisions" or model.record.facts["needs_index"]:
            _file(context, call, "hpi", "hpi")
        if job != "downturn":
            call.notes.append(_model_note(context, side))
        if job != "downturn" and side:
            call.warnings.append("These are the challenger's figures. Do not file them.")
    if job == "validation" and fitted:
        _validation(context, call, fitted)
    if job == "stress" and "scenarios" in plan.files and "stress.paths" not in plan.files:
        call.inputs["weighted"] = context.copy("scenarios", "provisions", "scenarios")
        call.also = [own[:2] for own in plan.overrides.get("provisions", ())]
    if job == "provisions" and "provisions.problem_loans" in plan.files:
        _file(context, call, "hpi", "hpi")
    if job == "capital" and f"{side}provisions" in done:
        _provisions(context, call, done[f"{side}provisions"])
    if job == "portfolio":
        _portfolio(context, call)
    if step == "capital" and context.previous:
        _movement(context, call, context.previous, calibrated)
    carried = "previous" in call.inputs or (side and context.previous)
    for name in plan.files:
        if name.startswith(f"{job}.") and not (name in _FIRST_PERIOD and carried):
            _file(context, call, name.partition(".")[2], name)
    return call


def settings_of(context: Context, job: str) -> list[tuple[str, Any, str]]:
    plan = context.plan
    shared = {setting.name: plan.settings[setting.name] for setting in SHARED}
    if "months" in plan.files:  # a bank's own list of defaults may end earlier
        shared["data_end"] = plan.settings["reporting_date"]
    shared["scenario_start"] = (plan.date.replace(day=28) + datetime.timedelta(4)).replace(day=1).isoformat()
    shared["grades"] = "auto"
    known = [setting.name for setting in jobs.job(job).settings]
    given = [(name, value, "The Project sheet") for name, value in shared.items() if name in known]
    return [*given, *plan.overrides.get(job, ())]


def _file(context: Context, call: Call, table: str, name: str) -> None:
    if name in context.plan.files:
        call.inputs[table] = context.copy(name, call.job, table)
        if name in _EACH_PERIOD and context.previous:
            before = periods.Period.read(context.project, context.previous).plan.files
            if before.get(name) == call.inputs[table]:
                call.warnings.append(
                    f"The {name} file is the same as for {context.previous}. Put this period's in its place, or name it on the Files sheet."
                )
    elif name in _BUILT and (built := context.done.get("defaults")) and f"{name}.parquet" in built.record.files:
        call.take(table, built, f"{name}.parquet")


def _model_note(context: Context, side: str) -> str:
    if side:
        return "The model is the challenger, which was fitted for this period."
    return (
        f"The model is {context.version}."
        if context.version
        else "The model was fitted for this period, and is not approved."
    )


def _validation(context: Context, call: Call, fitted: Done) -> None:
    """A new fit is tested on the loans that it held back, and an approved model on all of today's defaults."""
    if context.version is None:
        call.take("loans", fitted, "scores.parquet")
        return
    scoring = wire(context, "model")
    scoring.take("model", fitted, MODEL)
    call.inputs |= {f"{SCORING}{table}": location for table, location in scoring.inputs.items()}
    call.after, call.also = scoring.after, scoring.settings
    call.notes.append(
        f"{_model_note(context, '')} It is tested on all of the defaults, also those up to {context.version.period}, when it was fitted."
    )


def _provisions(context: Context, call: Call, provisions: Done) -> None:
    """Provisions go on the forms, so the bank's own never give way in silence, nor to a put that nobody chose."""
    facts = provisions.record.facts
    if "capital.provisions" in context.plan.files:
        return
    if facts.get("put_unasked"):
        call.warnings.append(
            "The provisions step lacks the data for an ECL, so capital takes "
            + ("no provisions" if facts["provision_given"] is None else "the book's own provisions")
            + f". To take the collateral put, set that step's {labelled('provision')} to put."
        )
        return
    if facts.get("without_ids"):
        raise InputError(
            "The book has loans with no loan_id, by which capital finds their provisions. "
            "Give each loan one, or leave the provisions step out."
        )
    call.take("provisions", provisions, "loan_provisions.parquet")
    if (given := facts.get("provision_given")) is not None:
        call.warnings.append(
            f"The forms have the provisions step's {facts['provision']:,.0f}, and not the book's own provisions of "
            f"{given:,.0f}. To file the book's, leave the provisions step out, or name the book as capital.provisions "
            "on the Files sheet."
        )


def _portfolio(context: Context, call: Call) -> None:
    if capital := context.done.get("capital"):
        call.take("exposures", capital, "results.parquet")
    else:
        _file(context, call, "exposures", "book")
    downturn, own = context.done.get("downturn"), call.settings
    if downturn is None or own.keys() & {"frye_q", "frye_sigma"} or own.get("mode", "default_only") != "default_only":
        return
    call.after.append(downturn)
    fits = downturn.record.facts["frye"]
    if len(fits) == 1 and None not in fits[0]:
        call.overrides += [
            (name, value, f"Frye's fit in {downturn.origin}")
            for name, value in zip(("frye_q", "frye_sigma"), fits[0], strict=True)
        ]
        call.notes.append(
            f"The link of recoveries to the economy, and their volatility, are those that {downturn.origin} "
            "fitted with Frye's model."
        )
        if capital and "portfolio.exposures" not in context.plan.files:
            call.notes.append(
                "The LGDs are capital's, which hold a downturn and margins already, and Frye's model moves them further. "
                "So the expected loss and the economic capital are on the high side."
            )
    else:
        cause = (
            "has a Frye fit for each country" if len(fits) > 1 else "has no Frye fit, which needs yearly default rates"
        )
        call.warnings.append(
            f"LGD does not move with defaults here, because {downturn.origin} {cause}. "
            f"To move it, give {labelled('frye_q')} and {labelled('frye_sigma')} on the project's Settings sheet."
        )


def _movement(context: Context, call: Call, previous: str, model: Done | None) -> None:
    period = periods.Period.read(context.project, previous)

    def unexplained(cause: str) -> None:
        if "capital.previous" not in context.plan.files:
            call.warnings.append(
                f"The period {previous} {cause}, so the change in RWA is not explained. "
                "To explain it, name that period's exposures as capital.previous on the Files sheet."
            )

    if "capital" not in period.steps:
        unexplained("has no capital step")
        return
    folder = f"{periods.FOLDER}/{previous}/capital"
    record = Record.read(context.project / folder)
    if record is None or record.key != period.steps["capital"][0] or record.broken(context.project / folder):
        raise InputError(
            f"The results in {folder} have been changed since that period was closed, and the change in RWA starts from them. Restore them from a backup."
        )
    if "results.parquet" not in record.files:
        unexplained("kept no result for each exposure")
        return
    # Last period's warnings are its own, and would pile up from one quarter to the next.
    call.take("previous", Done(previous, folder, Record("", files=record.files)), "results.parquet")
    if periods.quarter_after(period.plan.date) != context.plan.date:
        call.warnings.append(
            f"The change in RWA starts from {previous}, the last period that was closed, which is not the quarter "
            "before. Check the opening figure before you file."
        )
    if record.facts["model"] == (model.record.files[MODEL] if model else None):
        return
    old = record.inputs.get("model")
    if old and (path := context.project / old).is_file() and fingerprint([path]) == record.facts["model"]:
        call.inputs["old_model"] = old
        _file(context, call, "hpi", "hpi")
        call.notes.append(
            f"The model is not that of {previous}. The RWA flow statements show its effect under model updates."
        )
    else:
        cause = f"Its model, {old}, is missing or has been changed" if old else "That period had none"
        call.warnings.append(
            f"The model is not that of {previous}. {cause}. Unless the book has a column lgd_old_model, the RWA flow statements show the effect of the new model under asset quality. "
            "Add that column to show it as a change of model."
        )
