"""All that a job is given: its tables as raw cells, its settings, and the results of the run before."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from xladdin.cells import InputError
from xladdin.engine.declare import COLUMNS, Declaration
from xladdin.engine.links import Source
from xladdin.engine.settings import entries, find, identity, table_rows
from xladdin.tables.files.links import Link
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field, key, snake
from xladdin.tables.options import ReadOptions
from xladdin.tables.own_results import is_own_result
from xladdin.tables.records import Table, read_table
from xladdin.tables.simulated import is_sample_id

_MAPPING = (
    Field("table", "label"),
    Field("field", "label"),
    Field("header", "label", ("column", "your_header")),
    Field("values", "raw"),
)


@dataclass(frozen=True)
class Request:
    job: Declaration
    grids: Mapping[str, Grid]
    """The inputs that hold data."""
    settings: Mapping[str, Any]
    mapping: Mapping[str, Mapping[str, str]]
    previous: Mapping[str, Grid] = field(default_factory=dict)
    """The workbook's result tables as they stand, with their headers."""
    progress: Callable[[str], None] = lambda step: None
    locations: Mapping[str, str] = field(default_factory=dict)
    """The inputs that may be too large to load, which the job reads itself. See `Input.unopened`."""
    encoding: str | None = None
    """That of the text files among them, if the user named one."""
    linked: Mapping[str, Source] = field(default_factory=dict)
    """The inputs that stay in their files. The workbook holds a link to each, and none of its cells."""
    ignored: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each table, the headers of the columns that are not to be read."""
    listed: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each table, its headers when the inputs were last checked."""

    @classmethod
    def of(
        cls,
        job: Declaration,
        given: Mapping[str, Grid | None],
        overrides: Iterable[tuple[str, Any, str]] = (),
        **more: Any,
    ) -> Request:
        """`overrides` are a name, a value and its place. A name such as map.lgd or map.hpi.date maps a column."""
        for name, grid in given.items():
            if grid is not None and Link.on(grid):
                raise InputError(
                    f"The {name} table is a link to a file, and a worksheet function never reads a file. Paste the table to use it in a formula."
                )
        grids = {
            name: grid
            for name, grid in given.items()
            if grid is not None and (name == "settings" or (grid.filled() > 0).sum() > 1)
        }
        for table in job.tables:
            if table.name in more.get("locations", ()):
                grids.pop(table.name, None)
                continue
            # An optional sheet may be left empty, but an empty file is an export that failed.
            from_file = (
                (grid := given.get(table.name)) is not None
                and grid.from_file
                and table.default is None
                and bool(table.fields)
            )
            if (table.required or from_file) and table.name not in grids:
                place = grid.place if grid else f"--{table.name}"
                raise InputError(
                    f"{place}: there is no {table.name} table. {table.help} It needs a header row, and rows under it."
                )
            if table.default and table.name not in grids:
                grids[table.name] = table.default()
        settings = {setting.name: setting.default for setting in job.settings}
        mapping: dict[str, dict[str, str]] = {table.name: {} for table in job.tables}
        listed = list(entries(grids["settings"])) if "settings" in grids else []
        seen: dict[str, str] = {}
        for name, _, place in listed:
            if seen.setdefault(identity(name), place) != place:
                raise InputError(f"{place}: {name} is set twice, also in {seen[identity(name)]}. Keep one.")
        if listed and (sheet := grids["settings"]).anchored and (sheet.formatted or not sheet.from_file):
            for name, value, place in listed:
                if not name.casefold().startswith("map."):
                    find(job.settings, name, place).query(value, place)
        chosen, headers = _columns(grids.get(COLUMNS.name))
        ignored: dict[str, tuple[str, ...]] = {}
        for name, value, place in [*listed, *chosen, *overrides]:
            if name.casefold().startswith("map."):
                target, name = _target(job, name[4:], place)
                if name == "ignore":
                    ignored[target] = (*ignored.get(target, ()), str(value))
                else:
                    mapping[target][snake(value) if name == "driver" else name] = str(value)
            else:
                setting = find(job.settings, name, place)
                settings[setting.name] = setting.read(
                    value, place, *([grids["settings"].epoch] if "settings" in grids else [])
                )
        return cls(job, grids, settings, mapping, ignored=ignored, listed=headers, **more)

    @classmethod
    def of_sources(
        cls,
        job: Declaration,
        given: Mapping[str, Grid],
        sources: Mapping[str, Source],
        overrides: Iterable[tuple[str, Any, str]] = (),
        **more: Any,
    ) -> Request:
        """These inputs are linked, and come from their files in place of any cells that are given for them."""
        unopened = {name: source for name, source in sources.items() if source.unopened}
        more.setdefault("encoding", next((own.encoding for own in unopened.values() if own.encoding), None))
        grids = {**given, **{name: source.grid for name, source in sources.items()}}
        locations = {name: source.location for name, source in unopened.items()}
        return cls.of(job, grids, overrides, locations=locations, linked=sources, **more)

    def options(self, table: str) -> ReadOptions:
        percent = self.settings["percent_columns"]
        return ReadOptions(
            self.settings["decimal"],
            self.settings["date_order"],
            () if percent and table in self.grids and is_own_result(self.grids[table]) else percent,
            self.mapping.get(table, {}),
            self.settings["day_numbers"],
            self.ignored.get(table, ()),
            "" if table == self.job.tables[0].name else table,
        )

    def table(self, name: str, fields: Sequence[Field], required: Iterable[str] = (), others: bool = False) -> Table:
        """Read an input whose `required` columns must be there, and filled in every row."""
        return read_table(self.grids[name], fields, self.options(name), others).requiring(required)

    def settings_grid(self) -> Grid:
        cells = {own.name: own.cell(self.settings[own.name]) for own in self.job.settings}
        return Grid.of(table_rows(self.job.settings, cells), "Settings")


def _columns(grid: Grid | None) -> tuple[list[tuple[str, Any, str]], dict[str, tuple[str, ...]]]:
    """The Columns sheet's choices, and the headers that it lists with their values, unless they are the sample's."""
    if grid is None:
        return [], {}
    table = read_table(grid, _MAPPING).requiring(["field"])
    frame = table.frame.reindex(columns=[own.name for own in _MAPPING])
    shown = frame["values"].notna().to_numpy()
    open_rows = shown & ~table.reader.cells(table.column_index("field")).filled
    table.refuse(replace(own, rows=rows) for own in table.problems if (rows := own.rows & ~open_rows).any())
    chosen = [
        (f"map.{owner}.{name}" if isinstance(owner, str) else f"map.{name}", title, table.address("field", record))
        for record, (owner, name, title, _) in enumerate(frame.itertuples(index=False))
        if isinstance(title, str) and isinstance(name, str)
    ]
    seen: dict[str, str] = {}
    for name, title, place in chosen:
        if seen.setdefault(key(name), title) != title and not name.endswith(("ignore", "driver")):
            raise InputError(f'{place}: "{seen[key(name)]}" and "{title}" both have this field. Keep one.')
    if any(map(is_sample_id, frame["values"])):
        return chosen, {}
    return chosen, {str(name): tuple(rows["header"].dropna()) for name, rows in frame[shown].groupby("table")}


def _target(job: Declaration, name: str, place: str) -> tuple[str, str]:
    """The table and field that a mapping is for. A field that no table declares is a further column of the first."""
    owner, _, name = name.rpartition(".")
    tables = [table for table in job.tables if not owner or key(owner) in (key(table.name), key(table.sheet))]
    if not tables:
        raise InputError(
            f'{place}: there is no table "{owner}". The tables are {", ".join(table.name for table in job.tables)}.'
        )
    for table in tables:
        for known in table.fields:
            if key(known) == key(name):
                return table.name, known
    return tables[0].name, snake(name)
