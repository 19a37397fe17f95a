"""`lgd check`: how a workbook's inputs, or a job's files, would be read."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xladdin.cells import InputError
from xladdin.cli.common import FILE, overrides, say, workbook_path
from xladdin.cli.run import run

if TYPE_CHECKING:
    from xladdin.engine.job import Job
    from xladdin.engine.workbook.check import Checked

_JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print the columns, errors and warnings as JSON.")


class _JobOrBook(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from xladdin.jobs import JOB_NAMES

        return list(JOB_NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        from xladdin import jobs

        is_book = cmd_name not in jobs.JOB_NAMES and (Path(cmd_name).suffix or Path(cmd_name).exists())
        return _for_book(Path(cmd_name)) if is_book else _for_job(ctx, jobs.job(cmd_name))


@click.group(cls=_JobOrBook, subcommand_metavar="BOOK.xlsx | JOB [ARGS]...")
def check() -> None:
    """Show how each column would be read, without running the job.

    Give a workbook, or a job with the options of `lgd run`. The exit code is 2 if a table cannot be read.
    """


def _for_book(path: Path) -> click.Command:
    def callback(out: Path | None, as_json: bool) -> None:
        from xladdin.engine.workbook.check import check_book
        from xladdin.hosts.files.output import refuse_overwrite
        from xladdin.hosts.files.xlsx_book import XlsxBook

        refuse_overwrite([out and workbook_path(out, ".xlsm" if path.suffix.lower() == ".xlsm" else ".xlsx")], [path])
        found = check_book(book := XlsxBook.open(path))
        if out:
            book.save(out)
            say(f"Wrote {out}")
        _show(found, as_json)

    out = click.Option(["--out"], type=FILE, metavar="NEW.xlsx", help="A copy with its Columns and Drivers filled.")
    return click.Command(path.name, callback=callback, params=[out, _JSON], help="The Check inputs button.")


def _for_job(ctx: click.Context, job: Job) -> click.Command:
    def callback(
        assignments: list[str], mapping: list[str], encoding: str | None, out: Path | None, as_json: bool, **rest: Any
    ) -> None:
        from xladdin.api import request_with
        from xladdin.documents.workbooks import filled_template
        from xladdin.engine.workbook.check import check as check_request
        from xladdin.hosts.files.output import refuse_overwrite, write_csv

        if out and out.suffix.lower() not in (".xlsx", ".csv"):
            raise InputError(f"{out} must end in .xlsx for the template, or in .csv for the table of columns.")
        files = {table.name: rest[table.name] for table in job.inputs}
        request, read = request_with(job.name, files, overrides(assignments, mapping), encoding, link=rest["link"])
        refuse_overwrite([out], read)
        found = check_request(request)
        if out and out.suffix.lower() == ".csv":
            write_csv(out, found.columns.row(0), [column.take(slice(1, None)) for column in found.columns.columns])
        elif out:
            filled_template(request, out.parent).save(out)
        if out:
            say(f"Wrote {out}")
        _show(found, as_json)

    of_run = run.get_command(ctx, job.name)
    assert of_run
    to = "Write the template with these inputs (.xlsx), or a table for --columns (.csv)."
    options = [own for own in of_run.params if own.name not in ("out", "as_json")]
    options += [click.Option(["--out"], type=FILE, help=to), _JSON]
    return click.Command(job.name, callback=callback, params=options, help=job.purpose)


def _show(found: Checked, as_json: bool) -> None:
    header, *rows = found.columns.rows()
    if as_json:
        columns = [dict(zip(header, row, strict=True)) for row in rows]
        click.echo(json.dumps({"columns": columns, "errors": found.errors, "warnings": found.warnings}))
    else:
        lines = [["Table", "Your header", "Read as", "How sure", "Values"]]
        lines += [
            [table, title, proposed or field, (certainty or "").partition(":")[0], values or ""]
            for table, field, title, values, proposed, certainty in rows
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            click.echo("  ".join(map(str.ljust, line, widths, strict=True)).rstrip())
        click.echo(found.headline)
    for text in (*(f"Warning: {own}" for own in found.warnings), *(f"Error: {own}" for own in found.errors)):
        say(text)
    if found.errors:
        click.get_current_context().exit(2)
