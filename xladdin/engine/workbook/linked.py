"""A workbook's links: follow them, and keep each file's fingerprint in the run log."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from xladdin.cells import Rows
from xladdin.engine.declare import Declaration
from xladdin.engine.links import Source, follow
from xladdin.engine.workbook.book import Book
from xladdin.tables.files.beside import Pointer
from xladdin.tables.files.links import Link
from xladdin.tables.grid import Column, Grid

READ, WROTE = "Read", "Wrote"


def links(inputs: Mapping[str, Grid]) -> dict[str, Link]:
    return {name: link for name, grid in inputs.items() if (link := Link.on(grid))}


def sources(job: Declaration, inputs: Mapping[str, Grid], book: Book) -> dict[str, Source]:
    found = links(inputs)
    path = book.path() if found else None
    return {table.name: follow(table, found[table.name], path) for table in job.inputs if table.name in found}


def moved(inputs: Mapping[str, Grid], found: Mapping[str, Source], folder: Path) -> dict[str, Grid]:
    """The link sheets for a copy of the workbook in another folder."""
    return {
        name: found[name].link(folder).cells(inputs[name].place)
        for name, link in links(inputs).items()
        if not Path(link.text).is_absolute()
    }


def changed(found: Mapping[str, Source], inputs: Mapping[str, Grid], log: Rows) -> list[str]:
    """A warning for each linked file that is not as the workbook last read it."""
    last = {str(row[6]).partition(":")[0]: row for row in log if len(row) > 6 and row[2] == READ}
    return [
        f"The linked file {link.text} has changed since it was read on {str(row[1])[:10]}. "
        "These results use it as it is now. Check that the change was meant."
        for name, link in links(inputs).items()
        if (row := last.get(name)) and _same_name(row[6], link) and row[5] != found[name].fingerprint
    ]


def logged(
    log: tuple[Column, ...],
    found: Mapping[str, Source],
    inputs: Mapping[str, Grid],
    written: Mapping[str, Pointer],
    first: Iterable[tuple[str, str, str]] = (),
) -> tuple[Column, ...]:
    """The run log, with a row for each file before the last run's own. `first` are further entries, which go before those."""
    *earlier, last = Grid(log, "").rows()
    files = [
        *first,
        *((READ, found[name].fingerprint, _about(name, link.text)) for name, link in links(inputs).items()),
        *((WROTE, pointer.fingerprint, _about(name, pointer.name)) for name, pointer in written.items()),
    ]
    rows = [[*last[:2], action, last[3], None, mark, about, *[None] * (len(last) - 7)] for action, mark, about in files]
    return Grid.of([*earlier, *rows, last], "").columns


def _same_name(about: str, link: Link) -> bool:
    """The folders do not count, as they differ in a copy that was saved elsewhere."""
    return Path(about.partition(": ")[2]).name == Path(link.text).name


def _about(table: str, file: str) -> str:
    return f"{table}: {file}"
