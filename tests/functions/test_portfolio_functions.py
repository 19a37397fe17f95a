import numpy as np
import pytest
from scipy import optimize, stats

from tests.support import reference
from xladdin import CellError, call

Z = np.linspace(-9, 9, 40_001)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def given_factor(pd, rho, z=Z):
    return stats.norm.cdf((stats.norm.ppf(pd) - np.sqrt(rho) * z) / np.sqrt(1 - rho))


def column(values):
    return [[float(value)] for value in values]


@pytest.mark.parametrize(("d", "n", "rho"), [(0, 50, 0.2), (7, 300, 0.1), (30_000, 1_000_000, 0.3), (0, 100_000, 0.5)])
def test_counts_and_their_test_match_quadrature(d, n, rho):
    p = given_factor(0.01, rho)
    exact = np.exp(stats.binom.logpmf(d, n, p)) @ WEIGHTS
    assert call("LGD_DEFAULTS_PROB", d, n, 0.01, rho) == pytest.approx(exact, rel=1e-6)
    test = dict(call("LGD_VASICEK_TEST", d, n, 0.01, rho))
    assert test["p_too_low"] + test["p_too_high"] == pytest.approx(1 + exact)
    assert test["p_too_high"] == pytest.approx(stats.binom.cdf(d, n, p) @ WEIGHTS, rel=1e-5)
    assert (test["statistic"] == "") == (d == 0)
    if d > 1000:
        assert test["asymptotic_p_too_low"] == pytest.approx(test["p_too_low"], rel=1e-3)


def test_the_large_portfolio_distribution_inverts_its_quantile():
    for level, pd, rho, lgd in np.random.default_rng(1).uniform(0.02, 0.7, (20, 4)).tolist():
        assert call("LGD_VASICEK_DIST", call("LGD_VASICEK_INV", level, pd, rho, lgd), pd, rho, lgd) == pytest.approx(
            level
        )
    assert call("LGD_VASICEK_DIST", [[0.0, 0.009, 0.01, 1.5]], 0.01, 0) == [[0, 0, 1, 1]]
    assert call("LGD_CONDITIONAL_PD", [[0.0, 1.0]], [[0.2], [1.0]], -3) == [[0, 1], [CellError("#NUM!")] * 2]


@pytest.mark.parametrize("rho", [0, 0.2, 0.95])
def test_default_correlation_matches_quadrature(rho):
    both = given_factor(0.01, rho) * given_factor(0.05, rho) @ WEIGHTS
    exact = (both - 0.0005) / (0.01 * 0.99 * 0.05 * 0.95) ** 0.5
    assert call("LGD_DEFAULT_CORR", 0.01, 0.05, rho) == pytest.approx(exact, abs=1e-9)


def test_the_fit_is_the_maximum_and_recovers_known_parameters():
    rng = np.random.default_rng(1)
    obligors = rng.integers(100, 600, 60)
    defaults = rng.binomial(obligors, given_factor(0.01, 0.15, rng.standard_normal(60)))
    assert (defaults == 0).any()
    fit = {name: rest for name, *rest in call("LGD_VASICEK_FIT", column(defaults), column(obligors))}

    def cost(point):
        pmf = stats.binom.pmf(defaults[:, None], obligors[:, None], given_factor(*point, Z[::100]))
        return -np.log(pmf @ WEIGHTS[::100] * 100).sum()

    peer = optimize.minimize(cost, [0.01, 0.15], method="Nelder-Mead")
    assert [fit["pd"][0], fit["correlation"][0], -fit["log_likelihood"][0]] == pytest.approx([*peer.x, peer.fun], 5e-3)
    for name, truth in (("pd", 0.01), ("correlation", 0.15)):
        assert abs(fit[name][0] - truth) < 3 * fit[name][1] < truth


def test_the_fit_refuses_counts_that_say_nothing():
    for defaults, words in (([0, 0, 0], "some obligors default"), ([1, 2], "3 years"), ([1, 20, 1], "Year 2")):
        assert words in call("LGD_VASICEK_FIT", column(defaults), column([10] * len(defaults))).reason


def test_loans():
    assert call("LGD_PAR_COUPON", 0, 30, 0.5, 0.05, -0.1, 0.4) == pytest.approx(np.expm1(0.05))
    assert call("LGD_PAR_COUPON", [[1.0, 0.01]], [[5.0, 2.5]], 0.5, 0.05, 0, 0.1) == [[CellError("#NUM!")] * 2]
    coupon, assets = call("LGD_PAR_COUPON", 0.01, 10, 0.5, 0.05, 0.08, 0.1), call("LGD_ASSET_VALUE", 0.02, 0.08, 0.1)
    assert call("LGD_LOAN_VALUE", assets, 10, coupon, 0.5, 0.05, 0.1) == pytest.approx(1 - 0.0224, abs=5e-5)
    ((clean, dirty),) = call("LGD_LOAN_VALUE", 1e6, 1.25, 0.08, 0.5, 0.05, 0.1, [[False, True]])
    assert [dirty, dirty - clean] == pytest.approx([0.08 * np.exp(-0.0125) + 1.08 * np.exp(-0.0625), 0.06])
    assert call("LGD_LOAN_VALUE", 0.9, 1.25, 0.08, 0.4, 0.05, 0.1) == 0.4
    assert call("LGD_PASSAGE_PD", [[1.0, 1.2]], 0, 0, 0.1) == [[1, 0]]
    assert call("LGD_PASSAGE_PD", 1.2, [[1.0, 3.0]], -0.1, 0.001) == [[0, 1]]


def test_tails_and_zones():
    assert call("LGD_TAIL_MEAN", column([0] * 8 + [1, 5]), [[0.5, 0.85]]) == [pytest.approx([1.2, 5.5 / 1.5])]
    assert call("LGD_EXCESS_MOMENT", column([1, 2, 3, 4]), 3) == 0.25
    assert [call("LGD_BACKTEST_ZONE", loss, 1, 2) for loss in (1, 2, 2.1)] == ["green", "yellow", "red"]
    assert [call("LGD_BACKTEST_ZONE", loss, 3, 2) for loss in (2, 2.5)] == ["green", "red"]
    for row in reference("engel_binomial_zones.csv"):
        assert call("LGD_EXCEPTION_ZONE", float(row["exceptions_in_250"])) == row["zone"]
    assert call("LGD_NELSON_SIEGEL", 0, 0.05, -0.02, 0.3, 2) == pytest.approx(0.03)
