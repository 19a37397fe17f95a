"""The short cuts for long columns give what a look at each cell would."""

import numpy as np
import pytest

from xladdin.tables.files.delimited import read_delimited
from xladdin.tables.grid import Grid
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
