import numpy as np
import pytest
from scipy import stats

from xladdin import CellError, call

WORKED = [[30, 10, 5], [10, 20, 10], [2, 8, 25]]
ROW, COLUMN = (np.repeat(index.ravel(), np.ravel(WORKED)) for index in np.indices((3, 3)))
ESTIMATED, REALISED = np.take([0.15, 0.35, 0.65], ROW).tolist(), np.take([0.12, 0.3, 0.6], COLUMN).tolist()


def test_the_worked_gauc_from_loans_and_from_counts():
    outputs, expected = ["gauc", "standard_error"], [pytest.approx([0.773298, 0.032053], abs=5e-7)]
    assert call("LGD_GAUC_COUNTS", WORKED, outputs) == expected
    for buckets in ("auto", "grades", "ecb"):
        assert call("LGD_GAUC", [*ESTIMATED, None], [*REALISED, None], outputs, buckets) == expected
    assert [row[1:] for row in call("LGD_CONTINGENCY", ESTIMATED, REALISED)[1:]] == [[*row, 0] for row in WORKED]
    assert call("LGD_GAUC_TEST", [0.85, 0.773298], 0.773298, 0.032053) == [pytest.approx([0.008356, 0.5], abs=1e-6)]
    assert call("LGD_GAUC_COUNTS", [[5, None], [None, 5]]) == 1


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        ("LGD_GAUC", [[0.2, 0.2], [0.1, 0.5]], "one bucket"),
        ("LGD_CLAR", [[0.2, 0.2], [0.1, 0.5]], "one bucket"),
        ("LGD_SPEARMAN", [[0.2, 0.2], [0.1, 0.5]], "all the same"),
        ("LGD_R_SQUARED", [[0.1, 0.5], [0.2, 0.2]], "all the same"),
        ("LGD_LOSS_CAPTURE", [[0.1, 0.5], [0.2, 0.2]], "all the same"),
        ("LGD_AUC", [[0.1, 0.5], [1, 1]], "same for every loan"),
        ("LGD_AUC", [[0.1, 0.5], [0.0, 0.3]], "not TRUE or FALSE"),
        ("LGD_DELONG", [[0.1, 0.5], [0.1, 0.5], [0, 1]], "two events"),
        ("LGD_T_TEST", [0.1, 0.2], "two loans"),
        ("LGD_T_TEST", [[0.1, 0.2], [0.2, 0.3], "statistic"], "infinite"),
        ("LGD_T_TEST", [[0.1, None], [0.2, 0.3]], "element 2, is blank"),
        ("LGD_T_TEST", [[0.1, 0.2], [0.2, 0.3, 0.4]], "same number of cells"),
        ("LGD_MAE", [[10, 20], [0.2, 0.3]], "Rates are fractions"),
        ("LGD_PSI", [[10, 0], [5, 5]], "Bucket 2 is empty"),
        ("LGD_PSI", [ESTIMATED, REALISED], "LGD_PSI_LOANS"),
        ("LGD_GAUC_COUNTS", [[[1, 2], [3, -1]]], "row 2, column 2"),
        ("LGD_CALIBRATION", [[["estimated", "realised"], [0.1, 0.2]], "year"], "default_date"),
        ("LGD_CALIBRATION", [[["estimated", "realised"], *[[0.1, 0.2]] * 99, ["x", 0.1]]], "row 101, column 1"),
    ],
)
def test_what_is_not_defined_says_why(name, arguments, reason):
    found = call(name, *arguments)
    assert isinstance(found, CellError)
    assert reason in found.reason


def test_constant_estimates_are_no_better_than_chance():
    assert call("LGD_AUC", [0.2] * 3, [0, 1, 1]) == 0.5
    assert call("LGD_LOSS_CAPTURE", [0.2] * 3, [0, 0.5, 1]) == 0
    table = {name: figures for name, *figures in call("LGD_BOOTSTRAP", [0.2] * 120, REALISED)}
    assert table["spearman"] == ["", "", ""]
    assert table["mae"][1] < table["mae"][0] < table["mae"][2]


def test_psi_of_loans_counts_books_of_different_sizes():
    start, end = ESTIMATED, [*ESTIMATED[20:], None]
    assert call("LGD_PSI_LOANS", start, end) == pytest.approx(call("LGD_PSI", [45, 40, 35], [25, 40, 35]))


def test_calibration_by_segment():
    rows = [["pool", "predicted_lgd", "lgd"], *zip(["b", "a"] * 60, ESTIMATED, REALISED, strict=True)]
    _, portfolio, first, _ = call("LGD_CALIBRATION", rows, "segment")
    assert (portfolio[:2], first[:2]) == (["Portfolio", 120], ["a", 60])
    assert first[6] == pytest.approx(stats.ttest_rel(REALISED[1::2], ESTIMATED[1::2], alternative="greater").pvalue)
