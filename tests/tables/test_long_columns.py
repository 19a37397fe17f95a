"""The short cuts for long columns give what a look at each cell would."""

import csv
import io

import numpy as np
import pytest

import xladdin
from xladdin.cells import InputError
from xladdin.tables.files import writing
from xladdin.tables.files.delimited import read_delimited
from xladdin.tables.grid import Column, Grid
from xladdin.tables.options import ReadOptions
from xladdin.tables.typed import ColumnReader


@pytest.mark.parametrize(
    ("cell", "label"),
    [
        ("L000002\t", "L000002"),
        ("\xa0L000002", "L000002"),
        ("L000002\u2003", "L000002"),
        ("L000\x00002", "L000\x00002"),
        ("null  ", None),
        ("#VALUE!", None),
        (True, "TRUE"),
    ],
)
def test_an_odd_label_among_plain_ones_is_still_tidied(cell, label):
    grid = Grid.of([["L000001"], [cell], ["L000003"]], "Loans")
    typed = ColumnReader(grid, np.arange(3), ReadOptions()).labels(0)
    assert typed.values.tolist() == ["L000001", label, "L000003"]
    assert bool(typed.faults) == (cell == "#VALUE!")


def test_a_leading_zero_far_down_a_file_is_kept():
    lines = [f"L{i:08},{'007' if i == 39_000 else i}" for i in range(40_000)]
    grid = read_delimited("\n".join(["loan_id,branch", *lines]).encode(), "loans.csv")
    assert grid.row(39_001) == ["L00039000", "007"]


@pytest.mark.parametrize(
    "line",
    [
        *(f"L1,{number},north" for number in ("007", "00", "01.5", "nan", "-inf", "1234567890123456", "", '"2.5"')),
        *(f"L1,2,{text}" for text in ('" a"', '"a\n\nb"', '"a ""b"", c"', '12" pipe', '"a"b', "NULL", "é", "5", '""')),
        "L1, 2,  north",
        ' L1,2, "a, b"',
        ",,",
    ],
)
def test_a_line_deep_in_a_file_is_split_as_it_is_at_the_top(line):
    header, plain = "loan_id,amount,region", [f"L{i},{i / 7},south" for i in range(150)]
    long = read_delimited("\n".join([header, *plain, line, *plain]).encode(), "loans.csv")
    short = read_delimited("\n".join([header, line, *plain[:50]]).encode(), "loans.csv")
    assert long.height == 302
    assert long.row(151) == short.row(1)
    assert [long.row(row) for row in range(152, 202)] == short.rows()[2:]


@pytest.mark.parametrize("last", ['"north', ' "north'])
def test_a_quotation_in_the_last_column_that_never_ends_swallows_no_lines(last):
    plain = [f"L{i},{i},south" for i in range(150)]
    with pytest.raises(InputError, match="quotation mark"):
        read_delimited("\n".join(["loan_id,amount,region", *plain, f"L1,2,{last}", *plain]).encode(), "loans.csv")


def test_columns_that_change_kind_between_batches_are_written_cell_for_cell(monkeypatch):
    monkeypatch.setattr(writing, "_BATCH", 3)
    cells = [None, None, None, "a", "a", "a", 2.0, 2.0, 2.0, "b,c", 0.25, None, "d", "e", "f", 1.0, 1e-7]
    columns = [cells, ["same"] * 17, [None] * 17, cells[::-1], cells[3:] + cells[:3]]
    writing.csv(file := io.BytesIO(), list("vwxyz"), list(map(Column.of, columns)))
    text = {None: "", 2.0: "2", 1.0: "1", 0.25: "0.25", 1e-7: "1e-7"}
    expected = [[text.get(cell, cell) for cell in row] for row in zip(*columns, strict=True)]
    assert list(csv.reader(io.StringIO(file.getvalue().decode()))) == [list("vwxyz"), *expected]


def drawn_cells(rng, count):
    """Runs of blanks, numbers, a few texts or ids, which is what the short cuts look for."""
    kinds = ([None], [2.0], ["same"], ["a", "b,c", 'd"', None], [0.25, 3.0, None, "e"], [f"L{i}" for i in range(99)])
    runs = [kinds[kind] for kind in rng.integers(0, len(kinds), rng.integers(1, 4))]
    return [(own := runs[row * len(runs) // count])[rng.integers(len(own))] for row in range(count)]


@pytest.mark.parametrize("seed", range(20))
def test_any_table_is_written_as_pythons_csv_reads_it(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(writing, "_BATCH", int(rng.integers(1, 70)))
    monkeypatch.setattr(writing, "_PAIRS", int(rng.choice([1, 30, 1000])))
    columns = [drawn_cells(rng, 60) for _ in range(rng.integers(1, 9))]
    header = [f"c{i}" for i in range(len(columns))]
    writing.csv(file := io.BytesIO(), header, [Column.of(cells).take(slice(None)) for cells in columns])
    text = {None: "", 2.0: "2", 3.0: "3", 0.25: "0.25"}
    expected = [[text.get(cell, cell) for cell in row] for row in zip(*columns, strict=True)]
    assert list(csv.reader(io.StringIO(file.getvalue().decode()))) == [header, *expected]


@pytest.mark.parametrize("seed", range(10))
def test_columns_that_nearly_repeat_another_keep_their_own_numbers(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(writing, "_BATCH", int(rng.integers(20, 400)))
    first = np.where(rng.random(700) < 0.3, rng.integers(0, 9, 700), rng.lognormal(0, 9, 700))
    others = rng.choice([0.0005, 3.0, 1e300], 700)
    changed = [np.where(rng.random(700) < share, others, first) for share in (0, 0.01, 0.3, 0.9)]
    columns = [first, *changed, np.append(first[:110], rng.random(590)), first]
    writing.csv(file := io.BytesIO(), list("abcdefg"), list(map(Column.of_numbers, columns)))
    _, *rows = csv.reader(io.StringIO(file.getvalue().decode()))
    assert [list(map(float, row)) for row in rows] == np.transpose(columns).tolist()


def test_rows_taken_from_a_column_have_their_own_cells_and_no_others():
    rng = np.random.default_rng(0)
    for _ in range(300):
        parts = [drawn_cells(rng, count) for count in rng.integers(1, 30, 3)]
        cells, column = [cell for part in parts for cell in part], Column.followed_by(*map(Column.of, parts))
        start, stop = sorted(rng.integers(0, len(cells) + 1, 2))
        for rows in (slice(start, stop), rng.integers(0, len(cells), rng.integers(0, 9))):
            taken, expected = column.take(rows), np.array(cells, dtype=object)[rows].tolist()
            assert taken.values() == expected
            assert set(taken.others) == {cell for cell in expected if isinstance(cell, str)}


@pytest.mark.parametrize("order", [np.sort, np.asarray, np.random.default_rng(1).permutation])
def test_ids_that_come_twice_are_held_once_in_any_order(order):
    ids = [f"L{i}" for i in order(np.tile(np.arange(10_000), 2))]
    column = read_delimited("\n".join(["loan_id,amount", *(f"{own},1.5" for own in ids)]).encode(), "a.csv").columns[0]
    assert column.values() == ["loan_id", *ids]
    assert len(column.others) < 10_300


@pytest.mark.parametrize("odd", ["L17", " L17 "])
def test_one_id_that_repeats_among_thousands_is_set_aside(tmp_path, odd):
    ids = [odd if i == 2500 else f"L{i}" for i in range(5000)]
    lines = [f'"{own}",mortgage,0.01,0.2,100' for own in ids]
    (path := tmp_path / "book.csv").write_text("\n".join(["loan_id,asset_class,pd,lgd,ead", *lines]))
    tables = xladdin.run("capital", {"max_set_aside": 0.01}, exposures=path).tables
    assert tables["set_aside"].row.tolist() == [2502]
    assert "an earlier row has too" in tables["set_aside"].reason[0]
    assert tables["results"].loan_id.tolist() == ids[:2500] + ids[2501:]


def test_a_column_whose_only_cell_is_far_down_has_content():
    assert Column.of(["title", *[None] * 3000, 0.0]).has_content(1)
    assert not Column.of(["title", *[None] * 3000]).has_content(1)
