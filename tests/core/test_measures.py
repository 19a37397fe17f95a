import numpy as np
import pytest
from scipy import stats
from sklearn import metrics
from statsmodels.stats.diagnostic import normal_ad

from lgd_core import validation

rng = np.random.default_rng(2)
OUTCOME = rng.random(300) < 0.4
FIRST, SECOND = ((OUTCOME * lift + rng.normal(size=300)).round(1) for lift in (1.0, 0.7))


def test_auc_and_roc_with_ties():
    assert validation.auc(OUTCOME, FIRST) == pytest.approx(metrics.roc_auc_score(OUTCOME, FIRST))
    grid = np.linspace(0, 1, 20001)
    curve = validation.roc_curve(OUTCOME, FIRST, grid)
    assert (curve[1:] + curve[:-1]).mean() / 2 == pytest.approx(metrics.roc_auc_score(OUTCOME, FIRST), abs=1e-4)
    assert np.isnan(validation.auc(np.ones(3, dtype=bool), FIRST[:3]))


def test_delong_against_all_pairs():
    wins = [np.sign(score[OUTCOME, None] - score[~OUTCOME]) / 2 for score in (FIRST, SECOND)]
    difference = wins[0] - wins[1]
    variance = (
        difference.mean(axis=1).var(ddof=1) / OUTCOME.sum() + difference.mean(axis=0).var(ddof=1) / (~OUTCOME).sum()
    )
    assert validation.delong(OUTCOME, FIRST, SECOND) == pytest.approx(
        2 * stats.norm.sf(abs(difference.mean()) / variance**0.5)
    )
    assert validation.delong(OUTCOME, FIRST, FIRST) == 1


def test_classification_at_the_matching_cut_off():
    score = FIRST + rng.random(300) * 1e-6
    flagged = score >= np.sort(score)[-OUTCOME.sum()]
    expected = (
        metrics.recall_score(OUTCOME, flagged),
        metrics.recall_score(~OUTCOME, ~flagged),
        metrics.accuracy_score(OUTCOME, flagged),
    )
    assert validation.classification(OUTCOME, score) == pytest.approx(expected)


def test_accuracy_bands_and_normality():
    found = validation.accuracy(FIRST, SECOND)
    assert (found.r_squared, found.mae) == pytest.approx(
        (metrics.r2_score(FIRST, SECOND), metrics.mean_absolute_error(FIRST, SECOND))
    )
    assert validation.equal_count_bands(np.array([4.0, 1, 1, 1, 3, 2]), 3).tolist() == [2, 0, 0, 0, 2, 1]
    assert validation.normality(FIRST) == pytest.approx(
        (stats.kstest(stats.zscore(FIRST, ddof=1), "norm").statistic, normal_ad(FIRST)[0])
    )
