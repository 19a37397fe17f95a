"""`lgd project`: a folder that runs every job of a quarter."""

import datetime
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xladdin.cells import InputError
from xladdin.cli.common import say
from xladdin.cli.progress import progress

if TYPE_CHECKING:
    from xladdin.project import Outcome

_FOLDER = click.argument("folder", type=click.Path(path_type=Path))
_JSON = click.option("--json", "as_json", is_flag=True, help="Print each step's status, headline and warnings as JSON.")
_DAY = click.DateTime(["%Y-%m-%d"])


@click.group()
def project() -> None:
    """Run a whole quarter from one folder."""


@project.command()
@_FOLDER
@click.option("--example", is_flag=True, help="Fill it with a simulated bank.")
def new(folder: Path, example: bool) -> None:
    """Start a project in FOLDER."""
    from xladdin.project import create

    click.echo(f"Wrote {create(folder, example)}")


@project.command()
@_FOLDER
@_JSON
def run(folder: Path, as_json: bool) -> None:
    """Run the steps that are out of date, as Run all does."""
    from xladdin.project import Control, run_all

    outcome = run_all(Control.open(folder), progress)
    _show(outcome, as_json)
    if not as_json:
        click.echo(outcome.headline)


@project.command()
@_FOLDER
@click.option("--name", required=True, help="The name of the new version.")
@click.option("--by", required=True, help="Who approved it.")
@click.option("--date", type=_DAY, help="When. The default is today.")
def approve(folder: Path, name: str, by: str, date: datetime.datetime | None) -> None:
    """Approve the model that was last fitted. Later runs use it."""
    from xladdin import project

    click.echo(project.approve(project.Control.open(folder), name, by, date.date() if date else None))


@project.command("next")
@_FOLDER
def next_(folder: Path) -> None:
    """Close the period, and start the next quarter from it."""
    from xladdin.project import Control, next_quarter

    click.echo(next_quarter(Control.open(folder)))


@project.command()
@_FOLDER
@click.argument("period", type=_DAY, metavar="YYYY-MM-DD")
@_JSON
def rerun(folder: Path, period: datetime.datetime, as_json: bool) -> None:
    """Run a past period again, beside its results, and compare the figures."""
    from xladdin import project

    outcome, differing = project.rerun(project.Control.open(folder), period.date().isoformat(), progress)
    _show(outcome, as_json, differing=differing)
    if differing:
        raise InputError(
            f"These steps give other figures than they did: {', '.join(differing)}. Compare reruns/{outcome.period} with results/{outcome.period}."
        )
    if not as_json:
        click.echo(f"Every step of {outcome.period} gives the same figures as it did.")


def _show(outcome: Outcome, as_json: bool, **more: Any) -> None:
    progress.clear()
    if as_json:
        click.echo(json.dumps(asdict(outcome) | more, indent=1))
    for state in () if as_json else outcome.steps:
        if state.status != "failed":
            count = f" Warnings: {len(state.warnings)}, see {state.result}." if state.warnings else ""
            click.echo(f"{state.step} ({state.status}): {state.headline}{count}")
    for warning in outcome.warnings:
        say(f"Warning: {warning}")
    if outcome.failed:
        raise InputError(outcome.headline)
