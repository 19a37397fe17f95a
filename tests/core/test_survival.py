import numpy as np
import pandas as pd
import pytest

from tests.support import real_data
from xladdin import call


def covariates(frame, terms):
    """R names a category's column by the variable and the level."""

    def column(term):
        name = max((name for name in frame if term.startswith(name)), key=len)
        return frame[name].astype(float) if name == term else (frame[name].astype(str) == term[len(name) :]) * 1.0

    return [list(terms), *np.column_stack(list(map(column, terms))).tolist()]


def dataset(name):
    if name == "heart":
        return pd.read_csv(real_data("stanford_heart.csv"))
    if name.startswith("mgus2"):
        return pd.read_csv(real_data("mgus2.csv")).assign(
            start=0, stop=lambda d: d.etime, event=lambda d: d.event == 1 + name.endswith("death")
        )
    long = pd.read_csv(real_data("rossi_long.csv"))
    return long if name == "rossi_long" else long.groupby("id").last().assign(start=0)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("name", ["rossi", "rossi_long", "heart", "mgus2_pcm", "mgus2_death"])
def test_cox_matches_r(name, ties):
    expected = pd.read_csv(real_data("survival_r_cox_reference.csv")).query(f"model == '{name}_{ties}'")
    frame = dataset(name)
    header, *rows = call(
        "LGD_COX",
        *(frame[[column]].astype(float).to_numpy() for column in ("start", "stop", "event")),
        covariates(frame, expected.term),
        ties,
    )
    found = pd.DataFrame(rows, columns=header)
    assert found.term.tolist() == expected.term.tolist()
    assert found[["estimate", "standard_error", "null_log_likelihood", "log_likelihood"]].to_numpy() == pytest.approx(
        expected[["coef", "se", "loglik0", "loglik"]].to_numpy(), abs=1e-6
    )


def test_cumulative_incidence_matches_r():
    data = pd.read_csv(real_data("mgus2.csv"))
    for row in pd.read_csv(real_data("survival_r_mgus2_cif_reference.csv")).itertuples():
        own = data[data.sex == row.sex]
        assert call("LGD_INCIDENCE", own[["etime"]].to_numpy(), own[["event"]].to_numpy(), row.time, [[1, 2]]) == [
            pytest.approx([row.cif_pcm, row.cif_death], abs=1e-9)
        ]


def test_a_term_that_cannot_be_estimated_is_named():
    start, stop, event = [[0]] * 6, [[t] for t in range(1, 7)], [[1], [1], [1], [0], [1], [0]]
    for values, message in (([1, 1, 0, 0, 0, 0], "coefficient of odd runs off"), ([2] * 6, "odd cannot be estimated")):
        assert (
            message
            in call(
                "LGD_COX",
                start,
                stop,
                event,
                [["fine", "odd"], *map(list, zip([1, 3, 2, 1, 5, 2], values, strict=True))],
            ).reason
        )
    assert "row 1" in call("LGD_COX", stop, stop, event, stop).reason
    assert call("LGD_INCIDENCE", stop, event, 7).code == "#NUM!"
