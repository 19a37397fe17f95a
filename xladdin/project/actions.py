"""What the commands and the buttons do to a project."""

import datetime
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lgd_core.errors import LgdError
from lgd_core.labels import the_setting
from xladdin.cells import InputError, Rows
from xladdin.engine.job import JOB_NAMES
from xladdin.hosts.files.output import write_bytes
from xladdin.project import approval, copies, example, layout, periods, runner, store
from xladdin.project.control import NAME, Control
from xladdin.project.periods import Period
from xladdin.project.plan import CHALLENGER, EFFECT, FITS, STEPS, Plan
from xladdin.project.runner import Outcome
from xladdin.project.wiring import Context
from xladdin.tables.files import writing_reported

Progress = Callable[[str], None]


def create(folder: Path, with_example: bool = False) -> Path:
    """The control workbook's path."""
    if (folder / NAME).exists():
        raise InputError(f"{folder} holds a project already. Choose another folder.")
    for name in (periods.FOLDER, approval.FOLDER, copies.FOLDER, "reruns", *["data"] * with_example):
        if any((folder / name).glob("*")):
            raise InputError(
                f"{folder} has a folder {name} with files in it, and a project would write there. Choose another folder."
            )
    with writing_reported(folder):
        (folder / "data").mkdir(parents=True, exist_ok=True)
    write_bytes(folder / NAME, example.write(folder) if with_example else layout.build({}, {}, ()))
    return folder / NAME


def run_all(control: Control, progress: Progress = lambda text: None) -> Outcome:
    project, plan = control.folder, control.plan()
    outcome = Outcome(plan.date.isoformat())
    with store.alone(project):
        context = _context(control, plan)
        outcome.warnings += [
            f"The period {date} was not closed, so the change in RWA does not start from it. To close it, make it the reporting date and press Next quarter."
            for date in periods.left_open(project, context.previous, outcome.period)
        ]
        try:
            runner.run(context, outcome, progress)
        except BaseException:
            with suppress(Exception):  # the host that stopped the run may not answer
                _show(control, plan, outcome)
            raise
        if not outcome.failed:
            _finish(context, outcome)
        try:
            _show(control, plan, outcome)
        except LgdError as error:
            outcome.warnings.append(
                "The results are written, but the Steps sheet does not show this run. "
                f"{error} Put that right, and press Run all again."
            )
    return outcome


def approve(control: Control, name: str, by: str, date: datetime.date | None = None) -> str:
    """Approve the challenger or, if no model is approved, the period's own fit."""
    project, plan = control.folder, control.plan()
    control.refuse_locked()
    side = CHALLENGER if plan.settings["approved_model"] else ""
    fits = {step: side + step for step in FITS if side + step in plan.steps()}
    if not fits:
        remedy = (
            f"Change {the_setting('challenger')} to yes on the Project sheet"
            if side
            else "Name your defaults on the Files sheet"
        )
        raise InputError(f"There is no new model to approve. {remedy}, and press Run all.")
    with store.alone(project):
        context = _context(control, plan)
        for step in plan.steps():
            if step in ("defaults", *fits.values()) and not runner.is_fresh(context, step):
                raise InputError(
                    f"The {step} step is out of date, so its model is not the one that the project asks for. Press Run all, and review the model before you approve it."
                )
        folders = {step: project / context.done[own].folder for step, own in fits.items()}
        for step, own in fits.items():
            if edited := context.done[own].record.changed(folders[step]):
                raise InputError(
                    f"{context.done[own].folder}/{edited[0]} has been edited, so it may not show the model that would be approved. Move it away, and press Run all."
                )
        version = approval.add(project, name, by, date or datetime.date.today(), plan.date.isoformat(), folders)
        plan = replace(plan, settings=plan.settings | {"approved_model": name, "challenger": False})
        tables = {
            "steps": _waiting(plan.steps()),
            "models": approval.listed(project, control.fingerprints(), name),
            "approval": [],
        }
        control.write(tables, {"approved_model": name, "challenger": "no"})
    return f"The steps use {version}, from the next run on. Press Run all."


def next_quarter(control: Control) -> str:
    project, plan = control.folder, control.plan()
    date, after = plan.date.isoformat(), periods.quarter_after(plan.date)
    control.refuse_locked()
    with store.alone(project):
        period = Period.read(project, date)
        # The files are not compared: the new quarter's may be in their place already.
        if date not in periods.closed(project) and not (
            period.is_whole(project) and _terms(period.plan) == _terms(plan)
        ):
            raise InputError(
                f"The results of {date} are not those of one whole run on these settings. Press Run all before you close the period."
            )
        periods.close(project, date)
        plan = replace(plan, settings=plan.settings | {"challenger": False})
        control.write(
            {"steps": _waiting(plan.steps())},
            {"reporting_date": after, "challenger": "no"},
            ("previous_rwa", "data_end", "scenario_start"),
        )
    return (
        f"{date} is closed, and the reporting date is {after}. Put the new quarter's files in place, and press Run all."
    )


def rerun(control: Control, date: str, progress: Progress = lambda text: None) -> tuple[Outcome, list[str]]:
    """Run a period again in the reruns folder, on the files, settings and model that it had. The steps that differ come back too."""
    project = control.folder
    with store.alone(project):
        period, outcome = Period.read(project, date), Outcome(date)
        context = Context(project, period.plan, f"reruns/{date}", period.previous, period.versions, from_copies=True)
        shutil.rmtree(project / context.results, ignore_errors=True)
        runner.run(context, outcome, progress)
    done = {step: own.record.figures for step, own in context.done.items()}
    return outcome, [step for step, (_, figures) in period.steps.items() if done.get(step, figures) != figures]


def workbooks(control: Control) -> list[Path]:
    """The period's results, with an approved model's in place of a fit. A challenger's are not among them."""
    project, plan = control.folder, control.plan()
    with store.alone(project):
        context = _context(control, plan)
        steps = [step for step in plan.steps() if step in JOB_NAMES]
        for step in steps:
            if not runner.is_fresh(context, step):
                raise InputError(
                    f"The {step} step is out of date, so a report would not match the project's files and settings. Press Run all, or run `lgd project run`."
                )
    return [project / context.done[step].result(step) for step in steps if step in context.done]


def _terms(plan: Plan) -> str:
    settings = {name: value for name, value in plan.settings.items() if name != "challenger"}
    return store.digest([settings, {job: [own[:2] for own in rows] for job, rows in plan.overrides.items()}])


def _context(control: Control, plan: Plan) -> Context:
    date, closed = plan.date.isoformat(), periods.closed(control.folder)
    if date in closed:
        raise InputError(
            f"The period {date} is closed, and its results are left as they are. Press Next quarter to move on. `lgd project rerun` runs it again beside them."
        )
    previous = max((own for own in closed if own < date), default=None)
    return Context(control.folder, plan, f"{periods.FOLDER}/{date}", previous, control.fingerprints())


def _finish(context: Context, outcome: Outcome) -> None:
    """Note the whole run, and put aside the results of steps that the plan has no place for."""
    project, version = context.project, context.version
    own = {step: done.record for step, done in context.done.items() if done.folder.startswith(context.results)}
    with writing_reported(project / context.results):
        Period(
            replace(context.plan, files={name: context.copies.get(name, "") for name in context.plan.files}),
            context.previous,
            {version.name: version.fingerprint} if version else {},
            {step: (record.key, record.figures) for step, record in own.items()},
        ).write(project)
    for step in (*STEPS, *(CHALLENGER + name for name in STEPS), EFFECT):
        if step not in own and (folder := project / context.results / step).exists():
            try:
                store.put_aside(folder, folder)
            except OSError:
                outcome.warnings.append(
                    f"{context.results}/{step} is left from an earlier run, and is no part of this one. "
                    "Delete it if you no longer need it."
                )
    copies.prune(project)


def _waiting(steps: list[str]) -> Rows:
    return [[step, layout.WAITING, None, None, None] for step in steps]


def _show(control: Control, plan: Plan, outcome: Outcome) -> None:
    rows: Rows = [
        [
            own.step,
            layout.FAILED if own.status == "failed" else layout.UP_TO_DATE,
            own.headline,
            float(len(own.warnings)) or None,
            own.result,
        ]
        for own in outcome.steps
    ]
    models = approval.listed(control.folder, control.fingerprints(), plan.settings["approved_model"])
    control.write({"steps": [*rows, *_waiting(outcome.waiting)], "models": models})
