"""The Columns and Drivers sheets: how the inputs would be read, with what the user has chosen."""

from collections.abc import Iterator
from dataclasses import replace

from xladdin.cells import InputError, Rows
from xladdin.engine.declare import COLUMNS, Declaration, Input
from xladdin.engine.request import Request
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field, FieldNames, key, snake, spellings
from xladdin.tables.loans import read_index
from xladdin.tables.proposals import DRIVER, FOR_A_MODEL, IGNORE, NOT_USED, POSSIBLE, Proposal, of_records, of_series
from xladdin.tables.records import read_table
from xladdin.tables.series import read_series
from xladdin.tables.words import listed

DRIVERS = "drivers"
MISSING = "missing: no column has this header"


def choices(job: Declaration) -> list[str]:
    """The drop-down list of the Columns sheet."""
    names = (name for table in job.tables for name in table.fields)
    return [IGNORE, *[DRIVER] * _has_drivers(job), *sorted(set(names))]


def _has_drivers(job: Declaration) -> bool:
    return any(table.name == DRIVERS for table in job.tables)


def _is_series(table: Input) -> bool:
    return not isinstance(table.fields, FieldNames) and {"date", "region"} <= set(table.fields)


def _fields(table: Input) -> tuple[Field, ...]:
    own = table.fields
    return own.fields if isinstance(own, FieldNames) else tuple(Field(name, "raw") for name in own)


def _given(request: Request) -> Iterator[Input]:
    return (table for table in request.job.tables if table.fields and table.name in request.grids)


def proposals(request: Request, table: Input) -> list[Proposal]:
    grid, options = request.grids[table.name], request.options(table.name)
    if not _is_series(table):
        drivers = _has_drivers(request.job) and table is request.job.tables[0]
        has_model = (
            request.job.fits_model
            or "model" in request.grids
            or request.settings.get("published_model", "none") != "none"
        )
        scored = has_model and table.name in ("book", "loans", "exposures", "defaults")
        return of_records(grid, _fields(table), options, DRIVER if drivers else FOR_A_MODEL if scored else NOT_USED)
    lenient = replace(options, day_numbers="excel" if options.day_numbers == "auto" else options.day_numbers)
    for tried in (lenient, replace(lenient, mapping={})):
        try:
            return of_series(grid, table.fields, tried)
        except InputError:
            continue
    return of_records(grid, (), replace(options, mapping={}))


def columns_grid(request: Request) -> Grid:
    """A row for each header. Its field is filled only where the user has chosen one, and that choice is kept."""
    rows: Rows = []
    for table in request.job.tables:
        chosen = [
            *request.mapping.get(table.name, {}).items(),
            *((IGNORE, own) for own in request.ignored.get(table.name, ())),
        ]
        # A template's bare header is no choice of the user's, and their own would pass for a change.
        found = proposals(request, table) if table in _given(request) and request.grids[table.name].height > 1 else []
        for own in found:
            pair = next((pair for pair in chosen if key(pair[1]) in spellings(own.header)), None)
            name = chosen.pop(chosen.index(pair))[0] if pair else None
            name = DRIVER if name and own.meaning == DRIVER and name == snake(own.header) else name
            rows.append([table.name, name, own.header, own.values, own.meaning, own.certainty or None])
        for name, title in chosen:
            filters = _is_series(table) and (name not in table.fields or name == "region")
            rows.append([table.name, name, title, None, None, MISSING if found and not filters else None])
    return Grid.of([[*COLUMNS.header, "values", "proposed", "certainty"], *rows], COLUMNS.sheet)


def drivers_grid(request: Request) -> Grid | None:
    """The user's rules, and a row with no rule for each other column that can be a driver.

    None if the job has no drivers, or if the user's table is laid out in a way of its own.
    """
    table = next((table for table in request.job.tables if table.name == DRIVERS), None)
    if table is None or request.job.tables[0].name not in request.grids:
        return None
    header, width = [*table.header, "values"], len(table.header)
    top, *old = request.grids[DRIVERS].trimmed().rows() if DRIVERS in request.grids else [list(header)]
    if top != header[: len(top)]:
        return None
    old = [[*row, *[None] * len(header)][: len(header)] for row in old]
    rules = [row[:width] for row in old if any(row[1:width]) or (row[0] is not None and row[width] is None)]
    found = proposals(request, request.job.tables[0])
    values = {key(name): own.values for own in found for name in (own.meaning, own.header)}
    ruled = {key(row[0]) for row in rules}
    # A rule that is just a name must keep its row bare, or it would pass for a listing.
    rows = [[*row, values.get(key(row[0])) if any(row[1:]) else None] for row in rules]
    rows += [
        [own.header, *[None] * (width - 1), own.values]
        for own in found
        if (own.meaning == DRIVER or own.certainty == POSSIBLE) and key(own.header) not in ruled
    ]
    return Grid.of([header, *rows], table.sheet)


def changed_columns(request: Request) -> list[str]:
    """How the headers differ from those that the Columns sheet lists."""
    found = []
    for table in _given(request):
        if before := request.listed.get(table.name):
            now = [own.header for own in proposals(request, table)]
            gone, new = ([t for t in a if key(t) not in set(map(key, b))] for a, b in ((before, now), (now, before)))
            if parts := [f"{what}: {listed(titles)}" for what, titles in (("New", new), ("Gone", gone)) if titles]:
                found.append(
                    f"The columns of {request.grids[table.name].place} have changed since they were last checked. {'. '.join(parts)}."
                )
    return found


def obstacles(request: Request) -> tuple[list[str], list[str]]:
    """What would stop the reading of each table, and what would be doubted."""
    errors: list[str] = []
    doubts: list[str] = []
    for table in _given(request):
        grid, options = request.grids[table.name], request.options(table.name)
        doubts += grid.notes
        try:
            if "hpi" in table.fields and _is_series(table) and table.name == "hpi":
                doubts += filter(None, [read_index(grid, options, _regions(request)).prices.index.choice])
            elif _is_series(table):
                read_series(grid, options)
            elif isinstance(table.fields, FieldNames):
                read = read_table(grid, _fields(table), options)
                doubts += [*map(read.describe, read.problems), *filter(None, (s.doubt for s in read.sources.values()))]
        except InputError as error:
            errors.append(str(error))
    return errors, doubts


def _regions(request: Request) -> list[str]:
    first = request.job.tables[0]
    fields = [field for field in _fields(first) if field.name == "region"]
    options = request.options(first.name)
    options = replace(options, mapping={name: title for name, title in options.mapping.items() if name == "region"})
    try:
        frame = read_table(request.grids[first.name], fields, options).frame
    except InputError, KeyError:
        return []
    return frame["region"].dropna().unique().tolist() if "region" in frame else []
