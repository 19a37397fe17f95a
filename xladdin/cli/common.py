"""Options and output that several commands share."""

import datetime
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xladdin.cells import InputError
from xladdin.cli.progress import progress

if TYPE_CHECKING:
    from xladdin.engine.report import Report

FILE = click.Path(dir_okay=False, path_type=Path)
READING_OPTIONS = [
    click.Option(["--set", "assignments"], multiple=True, metavar="KEY=VALUE", help="A setting. Repeat for more."),
    click.Option(
        ["--map", "mapping"],
        multiple=True,
        metavar="FIELD=HEADER",
        help="The column that holds a field, as in balance_at_default=UPB or hpi.region=Area.",
    ),
    click.Option(["--encoding"], help="The encoding of text files that are not Unicode, such as cp1250 or big5."),
]


def with_reading_options(command: click.Command) -> click.Command:
    command.params += READING_OPTIONS
    return command


def overrides(settings: Iterable[str], mapping: Iterable[str]) -> list[tuple[str, Any, str]]:
    found = []
    for option, prefix, pairs in (("--set", "", settings), ("--map", "map.", mapping)):
        for pair in pairs:
            name, equals, value = pair.partition("=")
            if not equals:
                raise InputError(f'{option} takes a name, "=" and a value, but got "{pair}".')
            found.append((prefix + name.strip(), value, option))
    return found


def workbook_path(path: Path, like: str = ".xlsx") -> Path:
    if path.suffix.lower() != like:
        raise InputError(f"{path} must end in {like}, or spreadsheet programs will not open it.")
    return path


def say(text: str) -> None:
    """Progress and warnings go to standard error, so that standard output holds only the result."""
    progress.clear()
    click.echo(text, err=True)


def show(report: Report, as_json: bool = False) -> None:
    progress.clear()
    for warning in dict.fromkeys(report.warnings):
        say(f"Warning: {warning}")
    for note in dict.fromkeys(report.notes):
        say(f"Note: {note}")
    if not as_json:
        click.echo(report.headline)
        return
    encode: Callable[[Any], str] = json.JSONEncoder(default=_plain).encode
    results = report.request.job.results
    lines = []
    for name, result in results.items():
        if name in report.tables and name != "previous_model":
            keys = [column.key for column in result.columns]
            columns = (
                [int(v) if type(v) is float and v.is_integer() and abs(v) < 1e15 else v for v in c.values()]
                for c in report.tables[name]
            )
            lines.append(
                f"{encode(name)}: {encode([dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)])}"
            )
    click.echo("{" + ",\n".join(lines) + "}")


def _plain(value: Any) -> str:
    return value.isoformat() if isinstance(value, datetime.date) else str(value)
