import pytest
from hypothesis import given
from hypothesis import strategies as st

from lgd_core.mortgage.model import Kind, LgdModel
from lgd_core.mortgage.published import PUBLISHED
from lgd_core.regression.terms import Predictor, Shape, Term, level_key
from xladdin import CellError
from xladdin.cells import InputError
from xladdin.tables.grid import Grid
from xladdin.tables.model_table import from_grid, from_json, to_json, to_rows

numbers = st.floats(allow_nan=False, allow_infinity=False)
labels = st.lists(
    st.text(min_size=1, max_size=6).map(str.strip).filter(level_key), min_size=1, max_size=4, unique_by=level_key
)
ROWS = to_rows(PUBLISHED["leow-2010"])


@given(numbers, numbers, numbers, labels)
def test_a_model_survives_cells_and_json(intercept, slope, edge, levels):
    terms = [
        Term("intercept", Shape.constant, intercept),
        Term("x", Shape.linear, slope, lower=edge),
        Term("y", Shape.bin, slope, upper=edge),
        Term("y", Shape.bin, 1.0, lower=edge),
    ]
    model = LgdModel(
        Kind.fractional_logit,
        {"lgd": Predictor((*terms, *(Term("kind", Shape.level, slope, level) for level in levels)))},
    )
    assert from_grid(Grid.of(to_rows(model), "Model")) == from_json(to_json(model), "model.json") == model


@given(
    st.integers(0, len(ROWS) - 1), st.integers(0, 10), st.sampled_from([None, "junk", -7.0, True, CellError("#REF!")])
)
def test_a_damaged_cell_gives_a_message_or_another_model(row, column, junk):
    rows = [list(cells) for cells in ROWS]
    rows[row][column] = junk
    try:
        model = from_grid(Grid.of(rows, "Model"))
    except InputError as error:
        message = str(error)
    else:
        # What was accepted is what the cells say: it never falls back on a default.
        message = "Model" if to_rows(model) != ROWS or ROWS[row][column] is None or junk is None else ""
    assert message.startswith("Model")


@pytest.mark.parametrize("row", range(len(ROWS)))
def test_a_lost_row_is_noticed(row):
    with pytest.raises(InputError):
        from_grid(Grid.of(ROWS[:row] + ROWS[row + 1 :], "Model"))


@pytest.mark.parametrize(
    "text", ["", "[]", "{", '{"format": "lgd-excel model", "format_version": 1, "rows": [[1]]}', "[" * 100_000]
)
def test_damaged_json(text):
    with pytest.raises(InputError, match=r"m\.json"):
        from_json(text, "m.json")
