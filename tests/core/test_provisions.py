"""The put, its refit and the ECL, against quadrature, simulation and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from lgd_core.dates import MONTH
from lgd_core.errors import FitError, LgdError
from lgd_core.provisions import OTHER_LOANS, ecl, unsecured_provision
from lgd_core.provisions.calibration import History, calibrate
from lgd_core.provisions.ecl import Loans, Outlook, Scenario, expected_credit_loss


def loan(pd=0.03, stage=2, years=10.0, rate=0.05, repayment="annuity", ead=1000.0):
    numbers = (np.array([float(x)]) for x in (pd, ead, stage, years, rate))
    return Loans(*numbers, np.array([ecl.REPAYMENTS.index(repayment)]))


def fixed(lgd):
    return ecl.given_lgd(np.array([lgd]))


def on_sale(ltv, haircut=0.75, sd=0.2, p=0.6, otherwise=0.01):
    return ecl.shortfall_lgd(*(np.array([x]) for x in (ltv, haircut, sd, p, otherwise)), True)


def test_the_unsecured_put_is_the_mean_of_simulated_losses():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 400_000) * math.sqrt(2)
    pd = 0.04 * np.exp(0.4 * z[:, 0] - 0.4**2)
    recovery = 0.7 * np.exp((0.03 - 0.01) * 2 + 0.3 * z[:, 1] - 0.3**2)
    simulated = math.exp(-0.06) * (pd * np.maximum(1 - recovery, 0)).mean()
    assert unsecured_provision(0.04, 0.7, 0.3, 0.4, -0.6, 0.03, 0.01, 2) == pytest.approx(simulated, rel=0.005)


def test_with_nothing_to_recover_the_put_is_the_discounted_loss():
    assert unsecured_provision(0.1, 0, 0.3, 0.3, -0.3, 0.045) == pytest.approx(0.1 * math.exp(-0.045))
    assert OTHER_LOANS.loss(np.array([0.0, -0.2])) == pytest.approx(np.array([1, 1.2]) * math.exp(-0.045))


def histories(months, seed):
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, -0.4], [-0.4, 1]], months)
    days = (np.datetime64("1900-01") + np.arange(months) * MONTH).astype("datetime64[D]").astype(float)
    return days, *np.exp(np.cumsum(z * [0.11, 0.22] / math.sqrt(12), axis=0)).T


def test_the_refit_recovers_known_parameters_across_spans_frequencies_and_gaps():
    days, prices, ratio = histories(12_000, 2)
    prices[500] = np.nan
    fit = calibrate(History.of("index", days, prices), History.of("ratio", days[3002::3], ratio[3002::3]))
    assert fit.collateral_vol.value == pytest.approx(0.11, rel=0.02)
    assert fit.pd_vol.value == pytest.approx(0.22, rel=0.04)
    assert fit.correlation.value == pytest.approx(-0.4, abs=0.04)
    assert [e.changes.step for e in (fit.collateral_vol, fit.pd_vol, fit.correlation)] == [1, 3, 3]
    assert len(fit.collateral_vol.changes.values) == 11_997
    assert fit.warnings == (
        "The index has gaps or uneven steps, so 1 of its changes are left out. Fill the gaps if you can.",
    )


def test_the_intervals_match_scipy_and_cover_the_truth():
    covered = []
    for seed in range(400):
        days, prices, ratio = histories(40, seed)
        fit = calibrate(History.of("index", days, prices), History.of("ratio", days, ratio))
        covered.append(fit.pd_vol.low < 0.22 < fit.pd_vol.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)
    peer, own = stats.pearsonr(np.diff(np.log(prices)), np.diff(np.log(ratio))), fit.correlation
    assert (own.value, own.low, own.high) == pytest.approx((peer.statistic, *peer.confidence_interval()))


def test_series_that_cannot_support_a_refit():
    days, prices, ratio = histories(40, 1)
    index = History.of("index", days[:20], prices[:20])
    for other, message in (
        (History.of("ratio", days[20:], ratio[20:]), "share 0 changes"),
        (History.of("ratio", days[:1], ratio[:1]), "has 0 changes"),
        (History.of("ratio", days[:0], ratio[:0]), "has 0 changes"),
        (History.of("ratio", days, np.ones(40)), "constant rate"),
    ):
        with pytest.raises(FitError, match=message):
            calibrate(index, other)


def test_a_loan_worked_by_hand():
    """Two and a half years, repaid evenly. The second year doubles the PD, and the third is a half."""
    outlook = Outlook([Scenario(pd_multiplier=(1, 2))])
    first = 0.1 * 0.4 * 800 / 1.1**0.5
    later = 0.9 * 0.2 * 0.4 * 400 / 1.1**1.5 + 0.72 * (1 - 0.9**0.5) * 0.4 * 100 / 1.1**2.25
    result = expected_credit_loss(loan(0.1, 2, 2.5, 0.1, "linear"), fixed(0.4), outlook)
    assert (result.twelve_month.item(), result.lifetime.item()) == pytest.approx((first, first + later))


def test_an_annuity_follows_its_table_of_monthly_payments():
    monthly = 1.06 ** (1 / 12) - 1
    payment, balance, table = monthly / (1 - (1 + monthly) ** -240), 1.0, []
    for _ in range(240):
        table.append(balance := balance * (1 + monthly) - payment)
    left = ecl.balance_left(np.arange(1, 241) / 12, np.array(20.0), np.log1p(np.array(0.06)), np.array(ecl.ANNUITY))
    assert left == pytest.approx(table, abs=1e-12)


def test_a_mortgage_against_quadrature_over_the_time_of_default_and_the_sale_price():
    hazard, force = -math.log(0.97), math.log(1.05)

    def loss(t):
        owed = (1 - 1.05 ** (t - 10)) / (1 - 1.05**-10)
        value = 0.8 ** min(t + 0.5, 2) * 1.03 ** max(t + 0.5 - 2, 0) / 0.9 / 1.05**0.5  # as of the default
        below = lambda price: 0.5 * math.erfc((0.75 - price / value) / 0.2 / math.sqrt(2))  # noqa: E731
        unpaid = integrate.quad(below, 0, owed)[0]
        return 1000 * hazard * math.exp(-(hazard + force) * t) * (0.6 * unpaid + 0.4 * 0.01 * owed)

    scenarios = [Scenario(house_price_growth=(-0.2, -0.2), later_growth=0.03)]
    result = expected_credit_loss(loan(), on_sale(0.9), Outlook(scenarios, 12, 0.5))
    assert result.twelve_month.item() == pytest.approx(integrate.quad(loss, 0, 1)[0], rel=2e-4)
    assert result.lifetime.item() == pytest.approx(integrate.quad(loss, 0, 10, points=[1.5])[0], rel=2e-4)


def test_each_loan_of_a_long_book_gets_what_it_would_alone():
    rng, count = np.random.default_rng(3), 70_000
    pd, lgd, rate = rng.uniform(0, 0.3, (3, count))
    loans = Loans(
        pd, np.ones(count), rng.integers(1, 4, count), rng.uniform(0.1, 6, count), rate, rng.integers(0, 3, count)
    )
    together = expected_credit_loss(loans, ecl.given_lgd(lgd), Outlook()).lifetime[0]
    for row in rng.integers(0, count, 40):
        alone = expected_credit_loss(loans.take([row]), fixed(lgd[row]), Outlook())
        assert together[row] == pytest.approx(alone.lifetime.item())


@given(
    st.floats(0, 0.999),
    st.floats(0.01, 12),
    st.floats(0, 0.5),
    st.sampled_from(ecl.REPAYMENTS),
    st.floats(0.05, 3),
    st.floats(0, 20),
)
def test_the_ecl_is_ordered_and_bounded(pd, years, rate, repayment, ltv, multiplier):
    paths = [Scenario("", 0.5, (growth,), (multiplier,)) for growth in (-0.3, 0.1)]
    own = loan(pd, 2, years, rate, repayment)
    result = expected_credit_loss(own, on_sale(ltv), Outlook(paths))
    assert (result.twelve_month >= 0).all()
    assert (result.twelve_month <= result.lifetime).all()
    assert result.lifetime[1] <= result.lifetime[0] + 1e-9 <= 1000 + 1e-8
    terms = ecl.schedule(own, on_sale(ltv), Outlook(paths))
    assert sum(row[-1] for row in terms) == pytest.approx(result.lifetime.mean())


def test_a_term_that_rounds_up_to_a_period_with_no_loan_in_it_adds_nothing():
    years = next(weeks / 52 for weeks in range(1, 520) if weeks / 52 * 52 > weeks)
    own = loan(0.1, 2, years, 0.0, "bullet")
    result = expected_credit_loss(own, fixed(0.5), Outlook(periods_per_year=52))
    assert result.lifetime[0, 0] == pytest.approx(1000 * 0.5 * (1 - 0.9**years))


def test_weights_must_add_up_to_one():
    with pytest.raises(LgdError, match=r"up 0\.5, down 0\.4"):
        Outlook([Scenario("up", 0.5), Scenario("down", 0.4)])


def test_a_loan_in_a_book_of_several_blocks_has_the_ecl_that_it_has_alone(monkeypatch):
    monkeypatch.setattr(ecl, "BLOCK", 1500)
    rng, count = np.random.default_rng(4), 5000
    pd, years, ltv, haircut, sd = rng.uniform([0, 0.2, 0.5, 0.6, 0.1], [0.1, 6, 1.3, 0.9, 0.3], (count, 5)).T
    stage, repayment = rng.choice([1.0, 2, 2, 2, 3], count), rng.integers(0, len(ecl.REPAYMENTS), count)
    book = Loans(pd, np.full(count, 1000.0), stage, years, np.full(count, 0.05), repayment)
    outlook = Outlook((Scenario("Up", 0.5, (0.05,), later_growth=0.02), Scenario("Down", 0.5, (-0.2, -0.1))), 1, 1.5)
    terms = (ltv, haircut, sd, np.full(count, 0.6), np.zeros(count))
    together = expected_credit_loss(book, ecl.shortfall_lgd(*terms, True), outlook).lifetime
    for row in range(0, count, 97):
        alone = expected_credit_loss(book.take([row]), on_sale(*(own[row] for own in terms)), outlook)
        assert together[:, row] == pytest.approx(alone.lifetime[:, 0], rel=1e-12)
