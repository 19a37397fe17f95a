"""Run the steps that are out of date, in order, and stop at the first that fails."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import lgd_core
from lgd_core.errors import LgdError
from lgd_core.labels import labelled, the_setting
from xladdin.engine.links import files_at
from xladdin.project import approval, store
from xladdin.project.plan import FITS
from xladdin.project.store import Record
from xladdin.project.wiring import Call, Context, Done, settings_of, wire
from xladdin.project.work import carry_out
from xladdin.tables.files.links import fingerprint

_CHOICES = ("drivers", "pools", "margins", "overrides")
"""The tables of a fit that hold judgements. Its data moves on each quarter, and is expected to."""
_UNREAD = ("stress", "portfolio")
_NO_CHOICES = {"data_end", "reporting_date", "entity", "currency"}
"""The settings of a fit that move on each quarter, or only give its Summary a title."""


@dataclass(frozen=True)
class State:
    step: str
    status: Literal["ran", "fresh", "failed"]
    headline: str
    """For a step that failed, the reason."""
    warnings: list[str] = field(default_factory=list)
    """Its own, and then those of the steps that it depends on."""
    result: str | None = None
    """Its workbook or its folder, from the project's folder."""


@dataclass
class Outcome:
    period: str
    steps: list[State] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    """The steps after one that failed."""
    warnings: list[str] = field(default_factory=list)
    """About the project, and not about a step's figures."""

    @property
    def failed(self) -> State | None:
        return next((state for state in self.steps if state.status == "failed"), None)

    @property
    def headline(self) -> str:
        if failed := self.failed:
            way_on = f" No later step needs it, so you can list it under {the_setting('skip_steps')}."
            way_on *= failed.step in _UNREAD
            return f"The {failed.step} step failed, and the run stopped there. {failed.headline}{way_on}"
        ran = sum(state.status == "ran" for state in self.steps)
        return f"{self.period} is up to date. Steps that ran: {ran} of {len(self.steps)}."


def run(context: Context, outcome: Outcome, progress: Callable[[str], None]) -> None:
    """`outcome` is filled as the run goes, so that it is true also of a run that is stopped."""
    outcome.waiting = context.plan.steps()
    for step in context.plan.steps():
        try:
            ran = _bring_up_to_date(context, step, progress)
        except (LgdError, MemoryError) as error:
            outcome.steps.append(State(outcome.waiting.pop(0), "failed", str(error) or "There is not enough memory."))
            return
        outcome.waiting.pop(0)
        if done := context.done.get(step):
            record = done.record
            warnings = [
                *record.warnings,
                *(f"From {own}: {text}" for own, text in record.inherited if text not in record.warnings),
            ]
            outcome.steps.append(State(step, "ran" if ran else "fresh", record.headline, warnings, done.result(step)))
            outcome.warnings += [
                f"{done.folder}/{name} has been changed since it was written. "
                "Later steps use the figures as they were. To change a result, change the project's files or "
                "settings, and press Run all."
                for name in record.changed(context.project / done.folder)
            ]


def is_fresh(context: Context, step: str) -> bool:
    """If it is, its results count as done."""
    return _approved(context, step) or _standing(context, wire(context, step))


def _bring_up_to_date(context: Context, step: str, progress: Callable[[str], None]) -> bool:
    """Whether the step had to run."""
    if _approved(context, step) or _standing(context, call := wire(context, step)):
        return False
    progress(f"Running {step}")
    with store.replacing(context.project / context.results / step) as folder:
        record = carry_out(context, call, folder, lambda text: progress(f"{step}: {text}"))
        record = replace(
            record, inherited=call.inherited, key=_key(context, call), inputs=call.inputs, settings=call.settings
        )
        record.write(folder)
    context.done[step] = Done(f"the {step} step", f"{context.results}/{step}", record)
    return True


def _key(context: Context, call: Call) -> str:
    """A workbook has the time of its run in it, and only the report package is made from one."""
    before = [
        [
            {
                name: mark
                for name, mark in done.record.files.items()
                if call.step == "package" or not name.endswith(".xlsx")
            },
            done.record.facts,
        ]
        for done in call.after
    ]
    return store.digest(
        [
            lgd_core.__version__,
            call.step,
            call.inputs,
            call.settings,
            before,
            call.warnings,
            call.notes,
            call.inherited,
            call.also,
            *filter(None, [context.plan.settings["encoding"]]),
        ]
    )


def _standing(context: Context, call: Call) -> bool:
    store.settle(folder := context.project / context.results / call.step)
    record = Record.read(folder)
    if record is None or record.key != _key(context, call) or record.broken(folder):
        return False
    context.done[call.step] = Done(f"the {call.step} step", f"{context.results}/{call.step}", record)
    return True


def _other_choices(context: Context, step: str, record: Record) -> list[str]:
    """The tables of choices that differ from an approved step's. A past period has no copy of a file that it did not use."""

    def mark(location: str | None) -> str | None:
        return location and fingerprint(files_at(os.path.join(context.project, location)))

    names = {f"{step}.{table}": table for table in _CHOICES if not context.from_copies}
    return [
        name for name, table in names.items() if mark(context.plan.files.get(name)) != mark(record.inputs.get(table))
    ]


def _approved(context: Context, step: str) -> bool:
    """Whether an approved model stands in for this step."""
    name = context.plan.settings["approved_model"]
    if not name or step not in FITS:
        return False
    version = context.version = context.version or approval.load(context.project, name, context.versions)
    folder = f"{approval.FOLDER}/{name}/{step}"
    if step in version.records and (record := Record.read(context.project / folder)):
        today = Call(step, step, overrides=settings_of(context, step)).settings
        other = sorted(
            own for own in {*today, *record.settings} - _NO_CHOICES if today.get(own) != record.settings.get(own)
        )
        unused = (
            "The approved model was fitted with other settings than the project has: "
            f"{', '.join(map(labelled, other))}. The project's values count only when a new model is fitted. "
            f"To see their effect, change {the_setting('challenger')} to yes."
        )
        tables = [
            f"{name} on the Files sheet is not what the approved model was fitted with. A change there counts only when "
            f"a new model is fitted. To see its effect, change {the_setting('challenger')} to yes."
            for name in _other_choices(context, step, record)
        ]
        record = replace(
            record,
            headline=f"{version}. {record.headline}",
            warnings=[*[unused] * bool(other), *tables, *record.warnings],
            inherited=[(f"{origin} behind {name}", text) for origin, text in record.inherited],
        )
        context.done[step] = Done(f"the {step} step behind {name}", folder, record)
    return True
