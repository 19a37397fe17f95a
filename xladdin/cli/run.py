"""`lgd run JOB`, whose options come from the job's declaration."""

import os
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xladdin.cli.common import FILE, READING_OPTIONS, overrides, say, show, workbook_path
from xladdin.cli.memory import for_one_job
from xladdin.cli.progress import progress

if TYPE_CHECKING:
    from xladdin.engine.job import Job


class _Jobs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from xladdin.jobs import JOB_NAMES

        return list(JOB_NAMES)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        named = dict(pairwise(args)).get("--exposures", "")
        for_one_job(os.path.getsize(named) if named.lower().endswith(".csv") and os.path.isfile(named) else 0)
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        from xladdin import jobs

        return _command(jobs.job(cmd_name))


@click.group(cls=_Jobs)
def run() -> None:
    """Run a job on files.

    FILE#NAME chooses a sheet, a named range or an Excel table in a workbook.
    """


def _command(job: Job) -> click.Command:
    from xladdin.cells import shown
    from xladdin.engine.settings import lines

    def callback(**options: Any) -> None:
        _run(job, {table.name: options.pop(table.name) for table in job.inputs}, **options)

    options: list[click.Parameter] = [
        click.Option(
            [f"--{table.name.replace('_', '-')}", *([f"--{table.name}"] if "_" in table.name else []), table.name],
            metavar="FILE",
            required=table.required,
            help=table.help,
        )
        for table in job.inputs
    ]
    options += [
        *READING_OPTIONS,
        click.Option(["--out"], type=FILE, metavar="BOOK.xlsx", help="Write the template, filled."),
        click.Option(["--link"], is_flag=True, help="The workbook links to each file, in place of holding its cells."),
        *(
            [click.Option(["--save"], type=FILE, metavar="MODEL.json", help="Write the fitted or calibrated model.")]
            if job.saves_model
            else []
        ),
        *(
            [
                click.Option(
                    ["--save", "folder"],
                    type=click.Path(file_okay=False, path_type=Path),
                    metavar="FOLDER",
                    help=f"Write these tables there as CSV: {', '.join(job.hands_on)}.",
                )
            ]
            if job.hands_on
            else []
        ),
        click.Option(["--json", "as_json"], is_flag=True, help="Print every result table as JSON."),
    ]
    settings = (
        s.upper()
        if isinstance(s, str)
        else f"{s.name} [{'|'.join(s.options) or shown(s.cell(s.default))}]: {s.label}. {s.help}"
        for s in lines(job.settings)
    )
    return click.Command(
        job.name, callback=callback, params=options, help=job.purpose, epilog="Settings:\n\n" + "\n\n".join(settings)
    )


def _run(
    job: Job,
    files: dict[str, str | None],
    assignments: list[str],
    mapping: list[str],
    encoding: str | None,
    out: Path | None,
    link: bool,
    as_json: bool,
    save: Path | None = None,
    folder: Path | None = None,
) -> None:
    from xladdin.api import run_with
    from xladdin.hosts.files.output import refuse_overwrite
    from xladdin.tables.files import split_location

    refuse_overwrite([out and workbook_path(out), save], [split_location(at)[0] for at in files.values() if at])
    done = run_with(job.name, files, overrides(assignments, mapping), encoding, progress, link)
    for path in (*(done.save_workbook(out) if out else ()), *(done.save_model(save) if save else ())):
        say(f"Wrote {path}")
    for path in done.save_tables(folder) if folder else ():
        say(f"Wrote {path}")
    if as_json:
        done.report.finish().log("Refit", done.report.fingerprint(), [])
    show(done.report, as_json)
