"""The validation measures against peers, against all pairs of loans, and against simulated truth."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics

from lgd_core import validation as v
from lgd_core.errors import LgdError
from lgd_core.validation.bootstrap import weighted_measures

WORKED = np.array([[30.0, 10, 5], [10, 20, 10], [2, 8, 25]])
tied_loans = st.lists(st.tuples(st.integers(0, 6), st.integers(-1, 11)), min_size=1, max_size=40).map(
    lambda pairs: np.array(pairs).T / 10
)


def simulated(count, seed=1):
    rng = np.random.default_rng(seed)
    estimated = rng.beta(2, 4, count)
    return estimated, np.maximum(estimated + rng.normal(0, 0.25, count), 0).round(2)


def same(expected):
    return pytest.approx(expected, nan_ok=True, abs=1e-9)


def test_the_worked_gauc():
    found = v.gauc(WORKED)
    assert (found.gauc, found.standard_error) == pytest.approx((0.773298, 0.032053), abs=5e-7)
    assert found.somers_d == pytest.approx(stats.somersd(WORKED.astype(int)).statistic)


def test_the_gauc_error_is_the_spread_of_repeated_samples():
    tables = np.random.default_rng(1).multinomial(1200, WORKED.ravel() / 120, 2000).reshape(-1, 3, 3)
    spread = np.std([v.gauc(table * 1.0).gauc for table in tables])
    assert v.gauc(10 * WORKED).standard_error == pytest.approx(spread, rel=0.05)


@given(tied_loans, st.sampled_from(["auto", "ecb"]))
def test_gauc_and_clar_against_their_definitions(loans, scheme):
    estimated, realised = loans
    buckets, table = v.Buckets.of(estimated, scheme), v.contingency(estimated, realised, scheme)
    row, column = buckets.of_estimates(estimated), buckets.of_outcomes(realised)
    assert table.sum() == len(row)
    if len(set(row)) == 1:
        assert np.isnan([v.gauc(table).gauc, v.clar(table)]).all()
        return
    up, also = (np.sign(np.subtract.outer(x, x)) for x in (row, column))
    assert v.gauc(table).gauc == same(((up * also).sum() / (up != 0).sum() + 1) / 2)
    points = [((row >= k).mean(), ((row >= k) & (column >= k)).mean()) for k in range(13, -1, -1)]
    assert v.clar(table) == same(2 * metrics.auc(*zip(*points, strict=True)))


def test_bucket_edges():
    ecb = v.Buckets()
    values = np.array([-0.2, 0, 0.0499, 0.05, 1 - 0.9, 0.3, 0.7 - 0.4, 0.999, 1, 1.7])
    assert ecb.of_estimates(values).tolist() == ecb.of_outcomes(values).tolist() == [0, 0, 0, 1, 2, 4, 4, 10, 11, 11]
    own = v.Buckets.of(np.array([0.3, 0.1, 0.1 + 0.2]))
    assert own.shape == (2, 3)
    assert own.of_outcomes(np.array([0, 0.1, 0.11, 0.1 + 0.2, 0.31])).tolist() == [0, 0, 1, 1, 2]
    assert [v.Buckets.of(np.arange(count) / 50).shape for count in (20, 21)] == [(20, 21), (12, 12)]
    with pytest.raises(LgdError, match="21 different values"):
        v.Buckets.of(np.arange(21) / 50, "grades")


def test_t_tests():
    estimated, realised = simulated(200)
    found = v.t_test(estimated, realised)
    peer = stats.ttest_rel(realised, estimated, alternative="greater")
    assert (found.statistic, found.p_value) == pytest.approx((peer.statistic, peer.pvalue))
    assert found.two_sided == pytest.approx(stats.ttest_rel(realised, estimated).pvalue)
    group = np.append(np.arange(199) % 2, 3)
    even, _, empty, single = v.t_tests(estimated, realised, group, 4)
    assert even == v.t_test(estimated[:199:2], realised[:199:2])
    assert (empty.loans, single.loans) == (0, 1)
    assert np.isnan([empty.p_value, single.p_value]).all()
    assert [v.t_test(estimated, estimated + shift).p_value for shift in (-0.1, 0, 0.1)] == [1, 0.5, 0]
    assert v.bonferroni([0.01, math.nan, 0.5]) == 0.02


def test_psi():
    start, end = np.array([50.0, 0, 30, 20]), np.array([80.0, 0, 90, 30])
    assert v.psi_terms(start, end).sum() == pytest.approx(stats.entropy(start, end) + stats.entropy(end, start))
    end[1] = 50
    with pytest.raises(LgdError, match="Bucket 2 is empty at one date"):
        v.psi_terms(start, end)
    assert v.psi_terms(start, end, 0.5)[1] == pytest.approx((0.2 - 0.005) * math.log(0.2 / 0.005))


def captured_area(score, realised, exposure):
    steps = [
        (exposure[score >= s].sum(), (exposure * realised)[score >= s].sum()) for s in [9, *np.unique(score)[::-1]]
    ]
    return metrics.auc(*(np.array(steps) / steps[-1]).T)


@given(tied_loans)
def test_spearman_and_loss_capture_with_ties(loans):
    estimated, realised = loans[0], abs(loans[1])
    varies = np.ptp(estimated) and np.ptp(realised)
    assert v.spearman(estimated, realised) == same(stats.spearmanr(estimated, realised)[0] if varies else math.nan)
    for exposure in (np.ones(len(realised)), 1.7 + np.arange(len(realised))):
        expected = math.nan
        if np.ptp(realised):
            model, ideal = (captured_area(score, realised, exposure) - 0.5 for score in (estimated, realised))
            expected = model / ideal
        assert v.loss_capture(estimated, realised, exposure) == same(expected)


def test_the_capture_curve():
    curve = v.capture_curve(np.array([0.1, 0.5, 0.5, 0.9]), np.array([0.1, 0.0, 0.4, 0.5]), np.arange(5) / 4)
    assert curve == pytest.approx([0, 0.5, 0.7, 0.9, 1])


def test_the_auc_error_against_all_pairs():
    score, realised = simulated(150)
    score, loss = score.round(1), realised > 0.3
    wins = (np.sign(score[loss, None] - score[~loss]) + 1) / 2
    variance = wins.mean(axis=1).var(ddof=1) / loss.sum() + wins.mean(axis=0).var(ddof=1) / (~loss).sum()
    assert v.auc_standard_error(loss, score) == pytest.approx(math.sqrt(variance))


@given(tied_loans, st.integers(0, 99))
def test_a_resample_as_counts_is_the_resample_itself(loans, seed):
    rows = np.random.default_rng(seed).integers(0, loans.shape[1], loans.shape[1])
    counts = np.bincount(rows, minlength=len(rows)) * 1.0
    estimated, realised = loans[:, rows]
    table, fit = v.contingency(estimated, realised, "ecb"), v.accuracy(realised, estimated)
    ranks = [v.gauc(table).gauc, v.clar(table), v.loss_capture(estimated, realised), v.spearman(estimated, realised)]
    errors = [fit.r_squared, math.sqrt(fit.mse), fit.mae, (estimated - realised).mean()]
    assert weighted_measures([loans[0]], loans[1], "ecb")(counts)[0] == same(ranks + errors)


def test_bootstrap_intervals_against_theory():
    estimated, realised = simulated(600)
    noisy = estimated + np.random.default_rng(2).normal(0, 0.2, 600)
    found = v.resample([estimated, noisy], realised, 1000, seed=1)
    bias, gauc = (found.interval(measure, 0, 0.95) for measure in ("bias", "gauc"))
    assert (bias.low, bias.high) == pytest.approx(stats.ttest_rel(estimated, realised).confidence_interval(), abs=0.003)
    error = v.gauc(v.contingency(estimated, realised)).standard_error
    assert gauc.high - gauc.low == pytest.approx(2 * 1.96 * error, rel=0.1)
    assert found.difference("spearman", 0.95).low > 0 > found.difference("rmse", 0.95).high
    first, again, other = (v.resample([estimated], realised, 20, seed).draws for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@settings(max_examples=60)
@given(tied_loans, st.integers(1, 5), st.sampled_from([0, 0.1, 0.6]), st.sampled_from([0.05, 1]))
def test_grades_keep_their_promises(loans, most, least_share, p_limit):
    estimated, realised = loans
    grades = v.pool_grades(estimated, realised, most, least_share, p_limit)
    assert 1 <= len(grades) <= most
    assert sum(grade.loans for grade in grades) == len(estimated)
    assert min(grade.loans for grade in grades) >= least_share * len(estimated) - 1e-9
    for lower, upper in pairwise(grades):
        assert lower.highest < upper.lowest
        assert lower.realised < upper.realised
        assert upper.p_step <= p_limit


def test_grades_recover_steps_and_their_tests_match_scipy():
    rng = np.random.default_rng(3)
    score, segment = rng.permutation(3000) / 3000, rng.integers(0, 3, 3000)
    realised = (np.select([score < 0.3, score < 0.8], [0.1, 0.3], 0.6) + rng.normal(0, 0.15, 3000)).round(2)
    grades = v.pool_grades(score, realised, p_limit=1e-4, segment=segment)
    assert [grade.lowest for grade in grades] == pytest.approx([0, 0.3, 0.8])
    low, own = realised[score < 0.3], (score >= 0.3) & (score < 0.8)
    step = stats.ttest_ind(realised[own], low, equal_var=False, alternative="greater").pvalue
    halves = stats.ttest_ind(realised[own & (score < 0.55)], realised[own & (score >= 0.55)], equal_var=False).pvalue
    segments = stats.kruskal(*(realised[own & (segment == k)] for k in range(3))).pvalue
    assert (grades[1].p_step, grades[1].p_halves, grades[1].p_segments) == pytest.approx(
        (step, halves, segments), abs=0, rel=1e-6
    )
    assert v.pool_grades(score, realised, most=1)[0].p_halves < 1e-9
