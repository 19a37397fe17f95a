import calendar
import datetime

import numpy as np
import pandas as pd
import pytest

from tests.support import real_data
from xladdin import CellError, call
from xladdin.tables.files import read_file

SCENARIOS = [
    ["scenario", "weight", "year", "house_price_growth", "pd_multiplier", "lgd_multiplier"],
    ["flat", 0.75, 1.0, 0.0, 1.0, 1.0],
    ["slump", 0.25, 1.0, -0.36, 2.0, 3.0],
]


def test_stages_broadcast_and_only_the_bad_loan_fails():
    result = call(
        "LGD_ECL", [[0.1], [0.1], [0.1], [1.0], [0.1]], 0.4, 1000, [[1], [2], [3], [2], [2.5]], 3, 0, "bullet"
    )
    assert result == [[pytest.approx(40)], [pytest.approx(108.4)], [400], [CellError("#NUM!")], [CellError("#NUM!")]]
    assert call("LGD_ECL", 0.1, 0.4, 1000, [[2, 3]], 0, 0.05) == [[CellError("#NUM!"), 400]]
    assert call("LGD_ECL", 0.1, 0.4, 1000, 1, 4, 0, [["Bullet", "linear"]]) == [pytest.approx([40, 35])]


def test_scenarios_are_weighted_and_move_the_lgd():
    assert call("LGD_ECL", 0.1, 0.4, 1000, 1, 5, 0, "bullet", SCENARIOS) == pytest.approx(0.75 * 40 + 0.25 * 200)
    flat, slump = (call("LGD_ES", ltv, 0.7, 0.2, 0.5, 0, True) for ltv in (0.8, 0.8 / 0.64**0.5))
    result = call("LGD_ECL_MORTGAGE", 0.1, 0.8, 1000, 1, 5, 0, 0.7, 0.2, 0.5, "bullet", SCENARIOS)
    assert result == pytest.approx(75 * flat + 50 * slump)


@pytest.mark.parametrize("stage", [1, 2, 3])
def test_the_schedule_adds_up(stage):
    arguments = (0.05, 0.3, 500, stage, 7.5, 0.06, None, SCENARIOS)
    assert sum(row[-1] for row in call("LGD_ECL_SCHEDULE", *arguments)[1:]) == pytest.approx(
        call("LGD_ECL", *arguments)
    )


@pytest.mark.parametrize("month", [12, 6])
def test_a_yearly_series_meets_a_monthly_one_in_its_own_month(month):
    levels = np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.03, 120)))
    dates = [datetime.date(y, m, calendar.monthrange(y, m)[1]) for y in range(2000, 2010) for m in range(1, 13)]
    prices = [["date", "hpi"], *([date, float(level)] for date, level in zip(dates, levels, strict=True))]
    ratios = [["date", "ratio"], *([date, 0.01 / level**2] for date, level in prices[month::12])]
    if month == 12:
        ratios[1:] = [[float(date.year), ratio] for date, ratio in ratios[1:]]
    table = call("LGD_CALIBRATE", prices, ratios)
    assert [row[0] for row in table[1:4]] == ["collateral_vol", "pd_vol", "correlation"]
    assert table[1][1] == pytest.approx(np.diff(np.log(levels)).std(ddof=1) * 12**0.5)
    assert (table[3][1], *table[3][4:6]) == (pytest.approx(-1), 9, 12)
    assert "only 9 changes" in table[-1][0]
    ratios[3][1] = 0.0
    assert "row 4, column 2: problem_loans is 0, but must be above 0" in call("LGD_CALIBRATE", prices, ratios).reason


def test_a_refit_on_published_series_agrees_with_pandas():
    paths = real_data("fhfa_hpi_at_state_raw.csv"), real_data("us_unrate_monthly.csv")
    tables = [read_file(str(path)).rows() for path in paths]
    assert "holds several" in call("LGD_CALIBRATE", *tables).reason
    raw, monthly = pd.read_csv(paths[0], header=None), pd.read_csv(paths[1])
    state = raw[raw[0] == "NC"]
    prices = pd.Series(state[3].astype(float).to_numpy(), state[1] * 12 + state[2] * 3)
    dates = pd.to_datetime(monthly.iloc[:, 0])
    rates = pd.Series(monthly.iloc[:, 1].to_numpy(), dates.dt.year * 12 + dates.dt.month)
    changes = np.log(pd.concat([prices, rates], axis=1, join="inner")).diff()
    expected = [np.log(prices).diff().std() * 2, np.log(rates).diff().std() * 12**0.5, changes.corr().iloc[0, 1]]
    assert [row[1] for row in call("LGD_CALIBRATE", *tables, "NC")[1:4]] == pytest.approx(expected)
