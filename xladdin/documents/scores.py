"""Load a model from a file, and write scored loans to one."""

import datetime
from collections.abc import Sequence
from pathlib import Path

from lgd_core.defaults.basis import Basis
from lgd_core.mortgage.model import LgdModel
from lgd_core.mortgage.published import PUBLISHED
from xladdin.cells import SHEET_ROWS, Area, InputError
from xladdin.documents.styles import GREEN, HEADER, NewBook
from xladdin.engine.layout import DATE
from xladdin.engine.links import follow
from xladdin.engine.workbook.book import Block, Changes
from xladdin.hosts.files.output import write_csv, write_parquet
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.jobs.model import HPI, MACRO
from xladdin.jobs.model.scoring import Scored
from xladdin.tables import model_table
from xladdin.tables.files import calibrated_model, open_workbook, read_bytes, read_file, split_location
from xladdin.tables.files.links import Link
from xladdin.tables.grid import Column, Grid, as_column
from xladdin.tables.headers import key

_WIDTHS = {"note": 60, "lgd_basis": 30}


def load_model(location: str) -> tuple[LgdModel, dict[str, Grid]]:
    """The model, and its workbook's house price index and macro table."""
    path, choice = split_location(location)
    if not path.is_file():
        if model := model_table.published(location):
            return model, {}
        raise InputError(f"{location} is neither a file nor a published model ({', '.join(PUBLISHED)}).")
    data = read_bytes(path)
    book = open_workbook(data, path.name)
    if book is None and data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return model_table.from_json(data, path.name), {}
    calibrated = book and calibrated_model(book)
    if book is None or choice or not (calibrated or "model_table" in book.names):
        return model_table.from_grid(read_file(location, ("model",))), {}
    own = {}
    for table in (HPI, MACRO):
        if area := book.names.get(table.range_name):
            grid = book.read(Area(area.sheet))
            link = Link.on(grid)
            own[table.name] = (follow(table, link, path).grid if link else None) or grid
    return model_table.from_grid(calibrated or book.read(book.names["model_table"])), own


def write_scores(scored: Scored, path: Path, simulated: bool = False) -> None:
    """The input's own columns, then the scores. An input column that shares a score's name is marked as the input's.

    If the scores rest on the `simulated` sample, their basis says so, for the job that reads the file.
    """
    loans = scored.loans
    grid = loans.retyped() if path.suffix.lower() in (".xlsx", ".parquet") else loans.grid
    table, sound = scored.scores.table, not scored.errors()
    added = {
        name: table[name].to_numpy() if sound and name in table else scored.column(name) for name in [*table, "note"]
    }
    added["lgd_basis"] = scored.bases(scored.model.basis | Basis(simulated=simulated))
    kept = [i for i, column in enumerate(grid.columns) if column.filled[loans.rows].any() or loans.titles[i]]
    header = [f"{loans.titles[i]}_input" if key(loans.titles[i]) in map(key, added) else loans.titles[i] for i in kept]
    write_table(
        path,
        [*header, *added],
        [*(grid.columns[i].take(loans.rows) for i in kept), *map(as_column, added.values())],
        percent=[name for name in added if name not in ("grade", "overridden")],
    )


def write_table(path: Path, header: Sequence[str], columns: Sequence[Column], percent: Sequence[str] = ()) -> None:
    if path.suffix.lower() in (".csv", ".txt"):
        write_csv(path, header, columns)
        return
    if path.suffix.lower() == ".parquet":
        write_parquet(path, header, columns)
        return
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path} must end in .csv or .xlsx, or in .parquet.")
    if len(columns[0]) >= SHEET_ROWS:
        raise InputError(f"{len(columns[0]):,} rows do not fit on a sheet. Write them to a .csv file.")
    new = NewBook("Scores")
    sheet = new.sheet("Scores", GREEN)
    for index, (title, cells) in enumerate(zip(header, columns, strict=True)):
        format = (
            DATE
            if any(isinstance(v, datetime.date) for v in cells.others[:50])
            else "0.00%"
            if title in percent
            else "General"
        )
        sheet.set_column(index, index, _WIDTHS.get(title, max(len(title) + 2, 14)), new.format(num_format=format))
        sheet.write_string(0, index, title, new.format(HEADER))
    sheet.freeze_panes(1, 0)
    book = XlsxBook(new.close(), path.name)
    book.write(Changes([Block(Area("Scores", 1, 0, len(columns[0]), len(columns)), columns)]))
    book.save(path)
