from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.portfolio import gaps, printed_cases
from lgd_core.errors import LgdError
from lgd_core.portfolio import first_passage as loan
from lgd_core.portfolio import revaluation
from lgd_core.portfolio.correlations import Correlations, completed
from lgd_core.portfolio.default_only import DefaultOnly
from lgd_core.portfolio.distribution import Book, Run, capital_error, contributions, simulate
from lgd_core.portfolio.noise import Noise
from lgd_core.portfolio.revaluation import AtMaturity, FirstPassage, Terms, contract, normals
from lgd_core.simulation import stream, tail, value_at_risk
from tests.support import reference

ONE_CLASS = Correlations.uniform("A", 0.2)
THREE = Correlations.uniform("ABC", 0.2, 0.1)
Z = np.linspace(-8, 8, 1601)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()


def equal(count, pd=0.01, lgd=0.5):
    return Book(np.ones(count), np.full(count, pd), np.full(count, lgd), np.zeros(count, dtype=int))


def terms(count, maturity=5.0, drift=0.0, vol=0.1, **more):
    return Terms(np.full(count, maturity), np.full(count, drift), np.full(count, vol), **more)


def mixed(count):
    rng = np.random.default_rng(5)
    pd = np.append(0, rng.uniform(0.001, 0.08, count - 1))
    return Book(rng.lognormal(0, 1, count), pd, rng.uniform(0, 1, count), np.arange(count) % 3)


def given_factor(pd, rho):
    return stats.norm.cdf((stats.norm.ppf(pd) - np.sqrt(rho) * Z) / np.sqrt(1 - rho))


@pytest.mark.parametrize("row", reference("engel_loan_valuation.csv"))
def test_loan_valuation_matches_the_reference(row):
    r = {name: float(value) for name, value in row.items() if name != "printed_anchor"}
    book, own = equal(200, r["pd"], 1 - r["recovery"]), terms(200, r["maturity"], r["mu"], r["sigma"], rate=r["r"])
    assets, deal = loan.asset_value(r["pd"], r["mu"], r["sigma"]), contract(book, own)
    ours = {
        "v0_per_100": assets,
        "par_coupon_pct": deal.coupon[0],
        "cum_pd_real_pct": loan.cumulative_pd(assets, r["maturity"], r["mu"], r["sigma"]),
        "cum_pd_risk_neutral_pct": loan.cumulative_pd(assets, r["maturity"], r["r"], r["sigma"]),
        "expected_value_1y_pct": deal.expected[0],
    }
    assert {name: 100 * value for name, value in ours.items()} == pytest.approx({n: r[n] for n in ours}, abs=1e-3)
    series = simulate(FirstPassage(book, own, Correlations.uniform("A", 0)), Run(2000)).series
    for name in ("expected", "initial"):
        losses = series[name] / 2
        assert losses.mean() == pytest.approx(r[f"mean_loss_vs_{name}_pct"], abs=4 * losses.std() / 2000**0.5)


@pytest.mark.parametrize(("rate", "vol"), [(0.05, 0.1), (-0.02, 0.1), (0.03, 0.6)])
def test_the_default_leg_is_the_discounted_density_of_the_default_time(rate, vol):
    def density(t):
        return 0.2 / (vol * t**1.5) * stats.norm.pdf((0.2 + (rate - vol**2 / 2) * t) / (vol * t**0.5))

    exact = integrate.quad(lambda t: np.exp(-rate * t) * density(t), 0, 7.5)[0]
    assert loan.legs(0.2, 7.5, rate, vol).default == pytest.approx(exact)


def test_loadings_match_table_4_15():
    rows, names = reference("engel_factor_loadings.csv"), ["AA", "A", "BBB"]
    betas, factors = np.zeros(3), np.eye(3)
    cells = [(names.index(row["class_row"]), names.index(row["class_col"])) for row in rows]
    for (i, j), row in zip(cells, rows, strict=True):
        betas[i], factors[i, j], factors[j, i] = float(row["beta_row"]), *[float(row["factor_corr"])] * 2
    matrix = Correlations.of_factors(names, betas, factors)
    for cell, row in zip(cells, rows, strict=True):
        assert 100 * matrix.matrix[cell] == pytest.approx(float(row["asset_corr_printed_pct"]), abs=0.051)
        assert 100 * matrix.root()[cell] == pytest.approx(float(row["loading_printed_pct"]), abs=0.051)


def quick(rows):
    row = rows[0]
    base = (row["maturity"], row["tested_pd"], row["tested_mu"], row["rho_within"]) == ("5", "0.01", "0", "0.2")
    short = row["horizon"] == "0.25" and row["model"] == "alternative"
    return (base and row["horizon"] == "1") or short or (row["rho_within"], row["rho_between"]) == ("0.2", "0.1")


@pytest.mark.parametrize("rows", list(filter(quick, printed_cases())))
def test_simulated_figures_match_the_printed_ones(rows):
    # With a third of the scenarios, the difference between two runs has √2 times the error.
    assert max(gaps(rows, 16_667)) < 2**0.5


def test_default_at_maturity_matches_table_5_8():
    losses = simulate(AtMaturity(equal(900), terms(900, 1.0, definition="initial"), ONE_CLASS), Run(20_000))
    for level, printed, tolerance in ((0.5, 0.23, 0.03), (0.95, 1.96, 0.15), (0.995, 5.0, 0.6)):
        assert value_at_risk(losses.total, level) / 9 == pytest.approx(printed, abs=tolerance)
    assert abs(losses.series["expected"].mean()) < 4 * losses.series["expected"].std() / 20_000**0.5


def test_the_riskless_definition_measures_from_the_discounted_cash_flows():
    model = FirstPassage(equal(10), terms(10, definition="riskless"), ONE_CLASS)
    losses, discount = simulate(model, Run(200)), np.exp(-0.05 * np.arange(1, 5))
    assert losses.total + losses.series["value"] == pytest.approx(10 * (0.057384 * discount.sum() + discount[-1]), 1e-5)


@pytest.mark.parametrize("horizon", [0.3, 1.0])
def test_the_simulated_mean_value_is_the_integral_for_unlike_loans(horizon):
    rng = np.random.default_rng(1)
    own = Terms(rng.integers(1, 30, 40) * 1.0, rng.uniform(-0.1, 0.1, 40), rng.uniform(0.03, 0.5, 40), 0.02, horizon, 3)
    model = FirstPassage(book := mixed(40), own, THREE)
    value = simulate(model, Run(40_000)).series["value"]
    assert value.mean() == pytest.approx(model.contract.expected @ book.ead, abs=4 * value.std() / 200)


def test_the_fast_normals_are_normal_and_independent():
    z = normals(np.random.default_rng(1), 2, 100_001)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.01
    assert abs(np.corrcoef(z**2)[0, 1]) < 0.012


@pytest.mark.parametrize("single_loans", [0, 100])
def test_default_only_has_the_exact_one_factor_distribution(single_loans):
    total = simulate(DefaultOnly(equal(100, 0.03), ONE_CLASS, 0, single_loans), Run(100_000)).total
    exact = stats.binom.cdf(np.arange(101)[:, None], 100, given_factor(0.03, 0.2)) @ WEIGHTS
    found = np.bincount(np.round(2 * total).astype(int), minlength=101).cumsum() / len(total)
    assert np.abs(found - exact).max() < 1.63 / len(total) ** 0.5


def test_a_moving_lgd_gives_the_large_portfolio_loss():
    losses = simulate(DefaultOnly(equal(100_000, 0.02, 0.4), ONE_CLASS, 0.08), Run(200_000))
    exact = 1e5 * given_factor(0.02, 0.2) * np.clip(0.4 - 0.08 * Z, 0, 1)
    found = tail(losses.total, 0.99)
    assert found.var == pytest.approx(np.interp(stats.norm.ppf(0.01), Z, exact), abs=4 * found.var_error)
    assert found.mean == pytest.approx(exact @ WEIGHTS, abs=4 * found.mean_error)
    assert losses.default.mean() == pytest.approx(800, abs=4 * found.mean_error)


def test_pools_agree_with_single_loans():
    book = mixed(600)
    pooled, single = (simulate(DefaultOnly(book, THREE, 0.05, limit), Run(30_000)) for limit in (100, 600))
    a, b = tail(pooled.total, 0.99), tail(single.total, 0.99)
    assert a.var == pytest.approx(b.var, abs=4 * np.hypot(a.var_error, b.var_error))
    assert pooled.default.mean() == pytest.approx((book.ead * book.pd * book.lgd).sum(), abs=4 * a.mean_error)
    assert pooled.series["default_rate"].mean() == pytest.approx(book.pd.mean(), rel=0.02)


def test_a_pool_has_the_variance_of_its_unequal_loans():
    book = replace(equal(500, 0.05), ead=mixed(500).ead)
    total = simulate(DefaultOnly(book, Correlations.uniform("A", 0), 0, 0), Run(100_000)).total
    assert total.var() == pytest.approx(0.05 * 0.95 * ((book.ead / 2) ** 2).sum(), rel=0.02)


MODELS = {
    "single": lambda book: DefaultOnly(book, THREE, 0.05),
    "pooled": lambda book: DefaultOnly(book, THREE, 0.05, 30),
    "first passage": lambda book: FirstPassage(book, terms(len(book.ead)), THREE),
    "at maturity": lambda book: AtMaturity(book, terms(len(book.ead), 1.0), THREE),
}


@pytest.mark.parametrize("name", MODELS)
def test_contributions_add_up_and_no_result_depends_on_the_threads(name):
    model = MODELS[name](mixed(90))
    losses, again = (simulate(model, Run(5001, threads=threads)) for threads in (1, 3))
    shares, same = (contributions(model, Run(5001, threads=threads), losses, 0.99) for threads in (1, 3))
    assert (losses.total == again.total).all()
    assert (shares.capital == same.capital).all()
    assert (losses.total != simulate(model, Run(5001, seed=2)).total).any()
    whole = tail(losses.total, 0.99)
    sums = [shares.expected.sum(), shares.tail_mean.sum(), shares.capital.sum()]
    assert sums == pytest.approx([whole.mean, whole.tail_mean, whole.var - whole.mean], rel=1e-9)
    assert shares.tail_mean[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("steps", [1, 4, 12])
def test_the_shortcuts_change_no_loss(steps, monkeypatch):
    book = replace(mixed(91), pd=np.geomspace(1e-5, 0.9, 91), obligor=np.arange(91) % 80)
    own = replace(terms(91, steps=steps), maturity=np.arange(91) % 4 + 1.0)
    few = simulate(FirstPassage(book, own, THREE), Run(20_000))
    monkeypatch.setattr(revaluation, "_KEPT_STEPS", 0)
    monkeypatch.setattr(revaluation, "_FEW_KINDS", 0)
    every = simulate(FirstPassage(book, own, THREE), Run(20_000))
    assert (few.default == every.default).all()
    assert (few.other == every.other).all()
    assert few.series["default_rate"].mean() == pytest.approx(book.pd.mean(), rel=0.02)


@pytest.mark.parametrize(("count", "columns"), [(1, 1), (5, 7), (4, 9), (6, 2)])
def test_chosen_scenarios_get_the_numbers_that_they_get_among_all(count, columns):
    def drawn(chosen):
        noise = Noise([stream(3, block) for block in range(3)], count, chosen)
        return np.hstack([noise.uniforms(columns), noise.factors(THREE.root()), noise.normals(columns)])

    every = drawn(None)
    assert (every[:count, :columns] == stream(3, 0).random((count, columns), dtype=np.float32)).all()
    for chosen in (np.arange(0, 3 * count, 2), np.array([count + count // 2])):
        assert (drawn(chosen) == every[chosen]).all()


def test_a_seed_gives_the_losses_that_it_gave_in_release_0_1():
    model, run = MODELS["first passage"](mixed(91)), Run(1000, seed=7)
    losses = simulate(model, run)
    found = losses.default.sum(), losses.other.sum(), contributions(model, run, losses, 0.99).capital[5]
    assert found == pytest.approx((2846.4, 3230.173, 0.006219164), rel=1e-5)


def test_contributions_share_tied_scenarios():
    book = replace(equal(2, 0.1, 1), ead=np.array([1.0, 10.0]))
    model, run = DefaultOnly(book, Correlations.uniform("A", 0)), Run(100_000)
    # The worst 5% are the 1% in which both default, and four ninths of those in which only the large loan does.
    assert contributions(model, run, simulate(model, run), 0.95).tail_mean == pytest.approx([0.2, 10], abs=0.02)


@pytest.mark.parametrize("name", ["single", "first passage"])
def test_the_loans_of_one_obligor_default_together(name):
    book = replace(equal(4, 0.2), obligor=np.zeros(4, dtype=int))
    assert set(simulate(MODELS[name](book), Run(2000)).series["default_rate"]) == {0, 1}


def test_the_capital_error_is_the_spread_between_seeds():
    runs = [tail(losses, 0.9) for losses in np.random.default_rng(1).gamma(2, size=(600, 2000))]
    spread = np.std([own.var - own.mean for own in runs])
    assert np.mean([capital_error(own, 0.9, 2000) for own in runs]) == pytest.approx(spread, rel=0.1)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.2], [0.2, 1]], "diagonal is 1 for A"),
        ([[0.2, 0.1], [0.15, 0.2]], "not symmetric: A with B is 0.1"),
        ([[0.2, 15], [15, 0.2]], "A with B is 15, outside"),
        ([[0.2, np.nan], [np.nan, 0.2]], "A with B is missing"),
        ([[0.1, 0.3], [0.3, 0.4]], "allow at most 0.2"),
        ([[0.2, 0.2, -0.2], [0.2, 0.2, 0.2], [-0.2, 0.2, 0.2]], "lowest eigenvalue is -0.2.* A, B, C"),
    ],
)
def test_an_invalid_matrix_names_its_fault(matrix, words):
    with pytest.raises(LgdError, match=words):
        Correlations(tuple("ABC"[: len(matrix)]), np.array(matrix, dtype=float))


def test_a_completed_matrix_is_valid_and_has_a_root():
    rng = np.random.default_rng(1)
    for others in (0, 0.3, 1):
        known = np.corrcoef(rng.normal(size=(3, 5)))
        matrix = Correlations.of_factors("ABCDE", np.full(5, 0.5), completed(known, [4, 0, 2], 5, others))
        assert matrix.root() @ matrix.root().T == pytest.approx(matrix.matrix)
        assert [matrix.matrix[4, 0], matrix.matrix[1, 3]] == pytest.approx([known[0, 1] / 4, others / 4])
