import numpy as np
import pytest
from scipy import stats

from lgd_core.simulation import in_blocks, tail, tail_mean, value_at_risk


def draws(seed, threads=1, **options):
    return np.concatenate(
        list(in_blocks(lambda rng, part: rng.normal(size=part.stop - part.start), 4001, 300, seed, threads, **options))
    )


def test_a_seed_gives_the_same_draws_on_any_number_of_threads():
    shares = []
    assert draws(1).tolist() == draws(1, 3, progress=shares.append).tolist() != draws(2).tolist()
    assert (len(set(draws(1))), shares[-1]) == (4001, 1)


def test_the_errors_match_the_spread_over_seeds():
    tails = [tail(draws(seed), 0.95) for seed in range(200)]
    for name, truth in (
        ("mean", 0),
        ("var", stats.norm.ppf(0.95)),
        ("tail_mean", stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05),
    ):
        values = np.array([getattr(found, name) for found in tails])
        assert values.mean() == pytest.approx(truth, abs=0.01)
        assert values.std() == pytest.approx(np.mean([getattr(found, f"{name}_error") for found in tails]), rel=0.15)


def test_ties_count_in_part():
    losses = np.array([0.0] * 7 + [1, 1, 5])
    assert (value_at_risk(losses, 0.8), tail_mean(losses, 0.8), value_at_risk(losses, 0.7)) == (1, pytest.approx(3), 0)
