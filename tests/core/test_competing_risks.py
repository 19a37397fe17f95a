import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from lgd_core.dates import MONTH
from lgd_core.errors import FitError
from lgd_core.mortgage import scenarios
from lgd_core.mortgage.competing_fit import HazardSettings, fit_hazards, histories
from lgd_core.mortgage.fields import HousePrices
from lgd_core.mortgage.loss_simulation import market_paths, simulate
from lgd_core.mortgage.monthly import Monthly
from lgd_core.mortgage.outcomes import prepare
from lgd_core.mortgage.settings import DriverRule, FitSettings
from lgd_core.mortgage.simulate_hazards import HazardTruth, simulate_histories
from lgd_core.mortgage.unresolved import SlowCases
from lgd_core.series import Series

SETTINGS = FitSettings(model="two_stage", outcome_window_months=0, discount_rate=0.05, cost_of_balance=0.02)


@pytest.fixture(scope="module")
def prices(index):
    return HousePrices(Series.build(index.date, index.hpi, index.region))


def fitted(loans, prices, macro=None, **options):
    hazards = HazardSettings(**options)
    observed = histories(prepare(loans, prices, SETTINGS, macro=macro), SETTINGS, hazards)
    return observed, fit_hazards(observed, SETTINGS, hazards)


@pytest.fixture(scope="module")
def case(index, prices):
    loans = simulate_histories(2500, index)
    return loans, fitted(loans, prices, horizon_months=60)[1].model


def test_known_hazards_and_the_haircut_at_sale_are_recovered(index, prices):
    truth, loans = HazardTruth(), simulate_histories(30_000, index, seed=2).drop(columns="property_type")
    observed, fit = fitted(loans, prices, dltv_edges=(0.9,), growth_interactions=False)
    for cause in ("repossession", "closure"):
        baseline, *slopes = getattr(truth, cause)
        assert (np.abs(fit.cox[cause].coefficients - slopes) < 3.5 * fit.cox[cause].standard_errors).all()
        assert np.log(
            np.mean([term.coefficient for term in fit.model.parts[f"{cause}_baseline"].terms[1:37]])
        ) == pytest.approx(baseline, abs=0.04)
    scores = fit.model.score(loans.head(3000), prices).table
    assert (scores.haircut.mean(), scores.haircut_sd.mean(), fit.model.rules.months_to_sale) == pytest.approx(
        (truth.haircut, truth.haircut_sd, 7), abs=0.006
    )
    assert (observed.cause == 0).sum() > 100


def test_the_collapsed_fit_matches_statsmodels_on_loan_months(index, prices):
    loans = (
        simulate_histories(900, index, seed=3)
        .assign(credit_score=lambda d: d.credit_score.fillna(600))
        .drop(columns="property_type")
    )
    months = np.arange("2000-01", "2026-01", dtype="datetime64[M]")
    rate = np.sin(np.arange(len(months)) / 9)
    observed, fit = fitted(
        loans,
        prices,
        {"rate": Series.build(months, rate)},
        dltv_edges=(0.9,),
        horizon_months=48,
        hazard_drivers=("credit_score",),
        hazard_macro=("rate",),
    )
    long = pd.DataFrame({"id": np.repeat(loans.index, observed.months)})
    long["stop"] = long.groupby("id").cumcount() + 1
    month = loans.default_date.to_numpy().astype("datetime64[M]")[long.id] + long.stop.to_numpy() * MONTH
    now, before = (prices.index.at(month - lag * MONTH, loans.region[long.id]).values for lag in (0, 12))
    long = long.assign(
        start=long.stop - 0.5,
        high=(observed.sample.fields.numbers("dltv") > 0.9)[long.id] * 1.0,
        score=loans.credit_score.to_numpy()[long.id],
        growth=100 * (now / before - 1),
    )
    long = long.assign(
        both=long.high * long.growth,
        rate=rate[(month - months[0]).astype(int)],
        event=(long.stop == observed.months[long.id]) & (observed.cause[long.id] == 1),
    )
    theirs = PHReg(
        long.stop.to_numpy(),
        long[["high", "score", "growth", "both", "rate"]].to_numpy(),
        long.event.to_numpy(),
        long.start.to_numpy(),
        ties="efron",
    ).fit()
    ours = fit.cox["repossession"]
    assert ours.coefficients * [1, 1 / loans.credit_score.std(ddof=0), 1, 1, 1] == pytest.approx(
        theirs.params, abs=1e-6
    )
    assert ours.standard_errors[[0, 2, 3, 4]] == pytest.approx(theirs.bse[[0, 2, 3, 4]], abs=1e-6)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-6)


def with_rules(model, **rules):
    return replace(model, rules=replace(model.rules, **rules))


@pytest.mark.parametrize(
    ("elapsed", "definition", "rest"),
    [(0, "economic", 0), (20, "economic", 0.4), (0, "shortfall", 0.4), (20, "shortfall", 0)],
)
def test_exact_and_simulated_results_agree_with_a_coin_for_each_month(case, prices, elapsed, definition, rest):
    loans, model = case
    model = with_rules(
        model, lgd_definition=definition, unresolved_repossessed=rest, cost_of_price=0.03, cost_fixed=4e3
    )
    loan = loans[loans.default_date.dt.year == 2008].nlargest(1, "balance_at_default").assign(months_in_default=elapsed)
    exact, record = model.score(loan, prices).table.iloc[0], loan.iloc[0]

    def level(months):
        return prices.index.at([record.default_date + pd.DateOffset(months=months)], [record.region]).values[0]

    rng, runs, drivers = np.random.default_rng(1), 200_000, loan.assign(dltv=exact.dltv)
    open_, lgd, waited, closed = np.ones(runs, dtype=bool), np.zeros(runs), np.full(runs, np.nan), 0
    for t in range(elapsed + 1, 61):
        growth = 100 * (level(t) / level(t - 12) - 1)
        hazards = (
            model.parts[f"{c}_baseline"](pd.DataFrame({"month": [t]}))
            * np.exp(model.parts[f"{c}_risk"](drivers) + model.parts[f"{c}_growth"](drivers) * growth)
            for c in ("repossession", "closure")
        )
        taken, ends = (open_ & (rng.random(runs) < 1 - np.exp(-hazard)) for hazard in hazards)
        if t == 60:
            taken |= open_ & ~ends & (rng.random(runs) < rest)
        price = (
            level(t + 7)
            / level(0)
            / exact.dltv
            * np.maximum(rng.normal(exact.haircut, exact.haircut_sd, taken.sum()), 0)
        )
        net, v = 0.97 * price - 0.02 - 4e3 / record.balance_at_default, 1.05 ** (-(t + 7 - elapsed) / 12)
        lgd[taken] = np.maximum(1 - v * net, 0) if definition == "economic" else v * np.maximum(1 - net, 0)
        waited[taken] = t + 7 - elapsed
        closed += (ends & ~taken).mean()
        open_ &= ~(taken | ends)
    assert exact.predicted_lgd == pytest.approx(lgd.mean(), abs=4 * lgd.std() / runs**0.5)
    assert (exact.p_repossession, exact.p_closure, exact.p_unresolved) == pytest.approx(
        (1 - np.isnan(waited).mean(), closed, open_.mean()), abs=0.005
    )
    assert exact.months_to_sale == pytest.approx(np.nanmean(waited), abs=0.2)
    fast = simulate(model.cases(loan, prices), np.ones(1), runs, seed=2)
    assert (fast.totals.mean(), fast.totals.std(), fast.high[0]) == pytest.approx(
        (lgd.mean(), lgd.std(), np.quantile(lgd, 0.95)), rel=0.02
    )
    assert fast.repossessions.sum() == pytest.approx(exact.p_repossession, abs=0.005)


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("discount_rate", (0, 0.02, 0.1, 0.5)),
        ("months_to_sale", (0, 6, 24)),
        ("cost_of_price", (0, 0.05)),
        ("cost_of_balance", (0, 0.05)),
        ("cost_fixed", (0, 5000)),
        ("unresolved_repossessed", (0, 0.5, 1)),
    ],
)
def test_a_higher_rate_or_cost_or_a_later_sale_never_lowers_a_fitted_lgd(case, prices, rule, values):
    loans, model = case
    book = loans.head(200).assign(default_date=pd.Timestamp("2025-12-01"))  # prices are flat from here on
    lgds = np.array([with_rules(model, **{rule: v}).score(book, prices).table.predicted_lgd for v in values])
    assert (np.diff(lgds, axis=0) >= 0).all()
    assert (np.diff(lgds.mean(axis=1)) > 1e-4).all()


def test_the_slowest_cases_by_hand():
    months = np.repeat([2, 10, 20, 30], [800, 110, 50, 40])
    taken = np.concatenate([np.zeros(800), np.arange(110) < 10, np.arange(50) < 20, np.arange(40) < 30]) > 0
    assert SlowCases.of(months, taken, 144) == SlowCases(200, 10, 0.3)  # the slowest 100, and those that tie with them
    assert SlowCases.of(months[800:], taken[800:], 144) == SlowCases(90, 20, 50 / 90)
    assert SlowCases.of(months, taken, 1) == SlowCases(1000, 2, 0.06)
    assert SlowCases.of(months[-40:], taken[-40:], 144) == SlowCases(40, 30, 0.75)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_short_history_still_gives_the_share_that_is_repossessed_in_the_end(index, prices, seed):
    truth = HazardTruth(repossession=(-4.0, 0, 0), closure=(-3.6, 0, 0))
    taken, closed = (1 - np.exp(-np.exp(own[0])) for own in (truth.repossession, truth.closure))
    eventually = taken / (1 - (1 - taken) * (1 - closed))
    loans = simulate_histories(20_000, index, seed, truth).query("'2009-01-01' <= default_date <= '2010-12-31'")
    loans = loans.drop(columns="property_type").reset_index(drop=True)
    settings = replace(SETTINGS, data_end=datetime.date(2010, 12, 31))
    found = []
    for share in (None, 0.0):
        hazards = HazardSettings(dltv_edges=(0.9,), growth_interactions=False, unresolved_repossessed=share)
        fit = fit_hazards(histories(prepare(loans, prices, settings), settings, hazards), settings, hazards)
        found.append(fit.model.score(loans, prices).table.p_repossession.mean())
    assert found[0] == pytest.approx(eventually, abs=0.06)
    assert found[1] < eventually - 0.09


def test_the_book_s_mean_is_exact_and_threads_do_not_matter(case, prices):
    loans, model = case
    cases, balances = model.cases(loans, prices), loans.balance_at_default.to_numpy()
    one, three = (simulate(cases, balances, 400, 5, threads=threads) for threads in (1, 3))
    assert (one.totals.tolist(), one.high.tolist()) == (three.totals.tolist(), three.high.tolist())
    tail = one.tail(0.95)
    assert tail.mean == pytest.approx(balances @ cases.expected()["predicted_lgd"], abs=4 * tail.mean_error)


def test_market_paths_widen_the_tail_and_its_errors(case, prices):
    loans, model = case
    book = loans.head(300).assign(default_date=pd.Timestamp("2025-12-01"), dltv=1.0)
    cases, history = model.cases(book, prices), Monthly.of(prices.index)
    markets = market_paths(cases.index, history, history.end, 40, seed=1)
    assert np.mean([market.levels for market in markets], axis=0) == pytest.approx(cases.index.levels)
    alone, moved = (simulate(cases, np.ones(300), 400, 1, own).tail(0.95) for own in (None, markets))
    assert moved.var - moved.mean > 3 * (alone.var - alone.mean)
    assert moved.mean_error > 5 * alone.mean_error


def test_thin_bands_and_terms_that_run_off_are_named(case, prices):
    loans, _ = case
    assert any("neighbour: over 5 (loans: 0" in w for w in fitted(loans, prices, dltv_edges=(0.9, 5.0))[1].warnings)
    loans = loans.assign(
        property_type=loans.property_type.mask((loans.repossessed == 0) & (loans.index % 20 == 0), "Castle")
    )
    with pytest.raises(FitError, match=r"hazard of repossession.*property_type Castle"):
        fitted(loans, prices)


def test_scenarios():
    history = Monthly(("A", "B"), 0, np.array([[100.0, 110, 99, 99], [100, 90, 90, 99]]))
    base = history.extended(10, 0.0)
    assert scenarios.fall(base, 4, 0.19, 2, 1).levels[0] == pytest.approx(
        [100, 110, 99, 99, 89.1, 80.19, 99, 99, 99, 99]
    )
    assert scenarios.fall(base, 1, 0.5, 1).levels[0, :4] == pytest.approx([100, 50, 45, 45])
    assert scenarios.splice(base, 4, history, 1, 2).levels[:, 4:7] == pytest.approx(
        np.array([[108.9, 98.01, 98.01], [89.1, 89.1, 89.1]])
    )
    assert scenarios.multiply(base, 1, None, 2).levels[:, :4] == pytest.approx(
        np.array([[100, 110, 88, 88], [100, 80, 80, 88]])
    )
    path = Series.build(["1970-05-01", "1970-07-01"], [50.0, 32.0], ["a", "a"], months=1)
    assert scenarios.follow(base, path).levels[0, 3:8] == pytest.approx([99, 99, 79.2, 63.36, 63.36])
    assert scenarios.follow(base, path, start=5, base_level=100).levels[0, 4:7] == pytest.approx([99, 49.5, 39.6])
    assert np.isnan(scenarios.follow(base, path).levels[1, 5:]).all()
    assert history.extended(16, 0.1).levels[:, -1] == pytest.approx(108.9)


def test_a_macro_series_beyond_its_fitted_range_is_noted_for_the_loans_that_meet_it(index, prices):
    loans, months = simulate_histories(900, index, seed=3), np.arange("2000-01", "2026-01", dtype="datetime64[M]")
    rate = np.sin(np.arange(len(months)) / 9)
    model = fitted(loans, prices, {"rate": Series.build(months, rate)}, horizon_months=48, hazard_macro=("rate",))[
        1
    ].model
    shocked = {"rate": Series.build(months, np.where(months == np.datetime64("2015-06"), 3, rate))}
    assert not [
        own
        for own in model.score(loans, prices, {"rate": Series.build(months, rate)}).assumptions
        if "rate" in own.reason
    ]
    (note,) = [own for own in model.score(loans, prices, shocked).assumptions if "rate leaves" in own.reason]
    assert note.rows.tolist() == loans.default_date.between("2012-06-01", "2015-05-31").tolist()


@pytest.mark.parametrize("drivers", [[], [DriverRule("credit_score", "exclude")]])
def test_a_code_in_a_hazard_driver_counts_as_a_blank(index, prices, drivers):
    loans = simulate_histories(900, index, seed=3)
    hazards = HazardSettings(horizon_months=48, hazard_drivers=("credit_score",))
    scores = []
    for value, codes in ((9999, ("credit_score=9999",)), (np.nan, ())):
        own = loans.assign(credit_score=loans.credit_score.mask(loans.index % 12 == 0, value))
        settings = FitSettings(outcome_window_months=0, shape="linear", missing_codes=codes)
        model = fit_hazards(
            histories(prepare(own, prices, settings), settings, hazards), settings, hazards, drivers
        ).model
        scores.append(model.score(own, prices).table.predicted_lgd.tolist())
    assert scores[0] == pytest.approx(scores[1])


def test_a_macro_series_with_no_clear_effect_is_warned_of(index, prices):
    """With a flat index, the true growth is the only sign of the cycle that the fit has."""
    loans, months = simulate_histories(2500, index, seed=3), np.arange("2000-01", "2026-01", dtype="datetime64[M]")
    flat = HousePrices(Series.build(index.date, 100 + 0.01 * np.sin(np.arange(len(index))), index.region))
    now, before = (
        prices.index.at(months - lag * MONTH, np.full(len(months), index.region[0])).values for lag in (0, 12)
    )
    macro = {
        "cycle": Series.build(months, np.nan_to_num(now / before - 1)),
        "noise": Series.build(months, np.sin(np.arange(len(months)) * 2.1)),
    }
    warnings = " ".join(fitted(loans, flat, macro, horizon_months=48, hazard_macro=tuple(macro))[1].warnings)
    assert "no clear effect of noise" in warnings
    assert "no clear effect of cycle" not in warnings
