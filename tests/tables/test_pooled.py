"""A column of labels gives the same answers from its codes as pandas gives from its texts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xladdin.engine import report
from xladdin.tables.exposures import Reading
from xladdin.tables.grid import Column, Grid
from xladdin.tables.headers import Field
from xladdin.tables.pooled import Pooled
from xladdin.tables.records import read_table

FIELDS = (Field("loan_id", "label"), Field("ead", "number"))
CELLS = st.sampled_from(
    ["A1", " A1 ", "a1", "L-000001", "L-000001 ", "12", 12.0, 7.5, "é", "\ud800x", "#N/A", "", None]
)


def table_of(*parts):
    """Each part has a pool of its own, as the head, the body and the tail of a file have."""
    ids = Column.of(["loan_id"]).followed_by(*map(Column.of, parts))
    return read_table(Grid((ids, Column.of(["ead", *np.arange(1.0, len(ids))])), "Book"), FIELDS)


@given(st.lists(st.lists(CELLS, min_size=1, max_size=8), min_size=1, max_size=3), st.randoms())
def test_the_codes_say_what_the_texts_say(parts, random):
    table = table_of(*parts)
    ids, reading = table.frame["loan_id"], Reading(table)
    assert table.as_read("loan_id")
    names = list(dict.fromkeys(ids.dropna()))
    found = reading.labels("loan_id")
    assert (found.names, found.codes.tolist()) == (names, [names.index(own) if own else -1 for own in ids])
    assert reading.repeats("loan_id").tolist() == (ids.duplicated() & ids.notna()).tolist()
    rows = np.array([random.random() < 0.7 for _ in ids], dtype=bool)
    assert table.labels("loan_id", rows).values() == ids[rows].tolist()
    assert report._digest(table.frame, table.as_read) == report._digest(table.frame)


def test_a_column_that_was_changed_since_is_read_afresh():
    table = table_of(["first", "second", "third"])
    shorter = replace(table, rows=table.rows[:2], frame=table.frame[:2])
    assert Reading(shorter).labels("loan_id").names == ["first", "second"]
    table.frame.loc[2, "loan_id"] = "first"
    assert Reading(table).repeats("loan_id").tolist() == [False, False, True]
    assert table.labels("loan_id", np.ones(3, dtype=bool)).values() == ["first", "second", "first"]


@pytest.mark.parametrize(
    "change",
    [
        "frame.iat[0, 0] = 'third'",
        "frame.replace('first', 'third', inplace=True)",
        "frame.mask(frame == 'first', 'third', inplace=True)",
        "frame['loan_id'] = ['third', 'second', 'third']",
        "frame.update(frame[:1].assign(loan_id='third'))",
    ],
)
def test_no_way_of_changing_a_column_goes_unseen(change):
    table = table_of(["first", "second", "third"])
    exec(change, {"frame": table.frame})
    assert Reading(table).repeats("loan_id").tolist() == [False, False, True]


def test_texts_that_only_share_a_hash_stay_apart():
    class Clashing(str):
        def __hash__(self):
            return 1

    texts = np.array([*map(Clashing, "abab"), None], dtype=object)
    codes, names = Pooled(np.array([3, 0, -1, 2, 1]), texts).factorized()
    assert (codes.tolist(), names) == ([0, 1, -1, 1, 0], ["b", "a"])
