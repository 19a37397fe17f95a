from dataclasses import replace

import numpy as np
import pytest

from lgd_core.portfolio import kalman
from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.curves import Quotes, cash_flows, fit_curves, spot_rate
from lgd_core.portfolio.estimation import estimate
from lgd_core.portfolio.first_passage import coupon_at_par
from lgd_core.portfolio.simulate import simulate_bonds

STEP = 7 / 365


def priced(*days):
    years, coupon = np.array([0.5, 1.2, 2, 3.5, 5, 7, 10, 15.3]), np.linspace(0.02, 0.07, 8)
    times, flows = cash_flows(years, coupon)
    prices = np.concatenate([(flows * np.exp(-spot_rate(times, *betas) * times)).sum(axis=1) for betas in days])
    day, bond = np.divmod(np.arange(len(prices)), 8)
    return Quotes(day * 7.0, bond, bond, years[bond], coupon[bond], prices)


def test_curves_are_recovered_and_a_class_starts_at_the_riskless_short_rate():
    government, company = (
        [(0.05, -0.02, 0.03, 2), (0.04, 0.01, -0.04, 1)],
        [(0.07, -0.04, 0.05, 3), (0.06, -0.01, 0.04, 1)],
    )
    riskless = fit_curves(priced(*government))
    own = fit_curves(priced(*company), riskless)
    assert riskless.betas == pytest.approx(np.array(government), rel=0.02)
    assert own.betas == pytest.approx(np.array(company), rel=0.02)
    assert own.betas[:, :2].sum(axis=1) == pytest.approx(riskless.betas[:, :2].sum(axis=1), abs=1e-12)


def test_the_first_filter_recovers_the_factor():
    rng = np.random.default_rng(1)
    shocks = rng.standard_normal(103)
    x = 0.35 + np.append(0, np.cumsum(-(0.12**2) / 2 * STEP + 0.12 * STEP**0.5 * shocks))
    coupons = coupon_at_par(x[:, None], kalman.MATURITIES, 0.5, 0.04, 0.12) + rng.normal(0, 2e-4, (104, 4))
    factor = kalman.fit_factor(kalman.Spreads(7.0 * np.arange(104), coupons, 0.04, 0.5))
    assert factor.vol == pytest.approx(0.12, abs=0.003)
    assert abs(factor.drift) < 3 * factor.drift_error < 0.3
    assert np.corrcoef(factor.shocks, shocks)[0, 1] > 0.9


def test_the_second_filter_recovers_the_volatility_from_series_that_follow_its_model():
    rng = np.random.default_rng(2)
    shocks = rng.standard_normal(39)
    e = 0.6 * shocks[:, None] + 0.8 * rng.standard_normal((39, 4))
    x = 0.45 + np.vstack([np.zeros(4), np.cumsum(0.2 * STEP**0.5 * e, axis=0)])
    spreads = kalman.Spreads(7.0 * np.arange(40), np.full((40, 4), 0.06), 0.04, 0.5)
    factor = kalman.Factor(0, 0.12, 0, 0, np.zeros(40), shocks, 0)
    _, vol, loading, _ = kalman.fit_obligors(spreads, spreads.modelled(0, x, 0.2), factor)
    assert vol == pytest.approx(0.2, abs=0.05)
    assert loading == pytest.approx(0.6, abs=0.2)


def test_issuer_returns_recover_the_matrix_and_the_volatility():
    truth = Correlations(("A", "B"), np.array([[0.1, 0.1], [0.1, 0.4]]))
    found = estimate(*simulate_bonds(truth, [0.002, 0.01], weeks=104, issuers=20))
    assert found.rate == pytest.approx(0.04, abs=1e-5)
    for own, within in zip(found.classes.values(), truth.within, strict=True):
        assert own.loading**2 == pytest.approx(within, abs=3 * own.correlation_error)
        assert own.correlation_error < 0.2 * within + 0.01
        assert own.vol == pytest.approx(0.2, abs=0.04)
    assert found.correlations.matrix[0, 1] == pytest.approx(0.1, abs=0.06)


def test_a_thin_class_and_a_jump_get_warnings():
    government, classes = simulate_bonds(Correlations.uniform("AB", 0.3), [0.01, 0.01], weeks=40, issuers=6)
    a = classes["A"]
    spoilt = replace(a, price=a.price - 0.25 * ((a.bond == 6) & (a.day > 140)))
    found = estimate(government, {"A": spoilt, "B": classes["B"].take(classes["B"].day < 70)})
    assert list(found.classes) == ["A"]
    assert "exceed 5 standard deviations" in " ".join(found.warnings)
    assert "needs 26 dates with at least 4 bonds on each, and has 10" in found.warnings[-1]
