"""Capital, against the rules written out again with the standard library, and sums worked by hand."""

import math
from dataclasses import astuple, replace
from statistics import NormalDist

import numpy as np
import pytest

from lgd_core.capital import (
    REGIMES,
    Exposures,
    assess,
    output_floor,
    provision_cover,
    rwa_movement,
    standardised_rwa,
    standardised_weight,
    weigh,
)
from lgd_core.capital.ledger import combinations
from lgd_core.capital.regimes import COLLATERAL
from lgd_core.errors import LgdError
from xladdin import call

N, G = NormalDist().cdf, NormalDist().inv_cdf
CLASSES = ("mortgage", "qrre", "qrre_transactor", "other_retail", "corporate")
# The scaling, and the PD and LGD floors in percent in the order of CLASSES.
RULES = {
    "basel2": (1.06, (0.03, 0.03, 0.03, 0.03, 0.03), (10, 0, 0, 0, 0)),
    "basel3": (1, (0.05, 0.10, 0.05, 0.05, 0.05), (5, 50, 50, 30, 25)),
    "crr3": (1, (0.05, 0.10, 0.05, 0.05, 0.05), (5, 50, 50, 30, 25)),
    "uk": (1, (0.10, 0.10, 0.05, 0.05, 0.05), (5, 50, 50, 30, 25)),
    "hkma": (1, (0.05, 0.10, 0.05, 0.05, 0.05), (10, 50, 50, 30, 25)),
}


def weight(pd, lgd, kind, maturity=2.5, less=0.0, times=1.0):
    def w(k):
        return (1 - math.exp(-k * pd)) / (1 - math.exp(-k))

    r = {"mortgage": 0.15, "other_retail": 0.03 * w(35) + 0.16 * (1 - w(35))}.get(kind, 0.04)
    adjustment = 1
    if kind == "corporate":
        r, b = (0.12 * w(50) + 0.24 * (1 - w(50)) - less) * times, (0.11852 - 0.05478 * math.log(pd)) ** 2
        adjustment = (1 + (maturity - 2.5) * b) / (1 - 1.5 * b)
    return 12.5 * lgd * (N((G(pd) + math.sqrt(r) * G(0.999)) / math.sqrt(1 - r)) - pd) * adjustment


@pytest.mark.parametrize("regime", RULES)
@pytest.mark.parametrize("kind", CLASSES)
def test_each_regimes_floors_and_scaling(regime, kind):
    scaling, *floors = RULES[regime]
    pd_floor, lgd_floor = (floor[CLASSES.index(kind)] / 100 for floor in floors)
    for pd in (0.0, pd_floor * 0.99, pd_floor * 1.01, 0.2):
        for lgd in (0.0, lgd_floor * 0.99, lgd_floor * 1.01, 0.9):
            used = max(pd, pd_floor), max(lgd, lgd_floor)
            expected = scaling * weight(*used, kind)
            assert call("LGD_RW", pd, lgd, kind, regime) == pytest.approx(expected, rel=1e-9)
            assert call("LGD_K", pd, lgd, kind, regime) == pytest.approx(expected / 12.5, rel=1e-9)
            assert call("LGD_RWA", pd, lgd, 250, kind, regime) == pytest.approx(250 * expected, rel=1e-9)
            assert call("LGD_EL", pd, lgd, 250, kind, regime) == pytest.approx(250 * used[0] * used[1])


@pytest.mark.parametrize("regime", RULES)
def test_a_default_holds_capital_for_the_loss_beyond_its_best_estimate(regime):
    found = assess(REGIMES[regime], 1, 0.4, "mortgage", np.array([0.3, 0.4, 0.5]))
    assert found.risk_weight == pytest.approx([1.25 * RULES[regime][0], 0, 0])
    assert found.loss_rate == pytest.approx([0.3, 0.4, 0.5])
    assert call("LGD_RW", 1, 0.4, "mortgage", regime).code == "#NUM!"


def test_a_part_secured_floor_is_the_weighted_mean_but_not_for_mortgages_or_cards():
    for kind, secured in zip(COLLATERAL, (0, 0.1, 0.1, 0.15), strict=True):
        found = assess(REGIMES["basel3"], 0.01, 0, CLASSES, secured_share=0.4, collateral=COLLATERAL.index(kind))
        assert found.lgd == pytest.approx([0.05, 0.5, 0.5, 0.18 + 0.4 * secured, 0.15 + 0.4 * secured])


@pytest.mark.parametrize(
    ("regime", "given", "expected"),
    [
        ("basel3", {"turnover": 2}, {"less": 0.04}),
        ("basel3", {"turnover": 27.5}, {"less": 0.02}),
        ("basel3", {"turnover": 500}, {}),
        ("uk", {"turnover": 24.2}, {"less": 0.02}),
        ("uk", {"turnover": 45}, {}),
        ("basel3", {"maturity": 0.2}, {"maturity": 1}),
        ("basel3", {"maturity": 30}, {"maturity": 5}),
        ("basel3", {"large_financial": True}, {"times": 1.25}),
        ("basel2", {"large_financial": True}, {}),
    ],
)
def test_corporate_adjustments(regime, given, expected):
    found = assess(REGIMES[regime], 0.02, 0.45, "corporate", **given).risk_weight
    assert found == pytest.approx(RULES[regime][0] * weight(0.02, 0.45, "corporate", **expected))


def test_standardised_weights_include_the_upper_edge():
    ltv = np.array([0, 0.5, 0.501, 0.6, 0.1 * 7, 0.8, 0.9, 1, 1.01])
    whole = standardised_weight(REGIMES["hkma"], "mortgage", ltv)
    assert whole * 100 == pytest.approx([20, 20, 25, 25, 30, 30, 40, 50, 70])
    rental = standardised_weight(REGIMES["uk"], "mortgage", ltv, True)
    assert rental * 100 == pytest.approx([30, 30, 35, 35, 40, 50, 60, 75, 105])
    assert standardised_weight(REGIMES["crr3"], "mortgage", np.array([0, 0.55, 0.7])) == pytest.approx(
        [0.2, 0.2, 22.25 / 70]
    )
    assert standardised_weight(REGIMES["basel3"], CLASSES[1:]) == pytest.approx([0.75, 0.45, 0.75, 1])


def test_a_standardised_default_is_net_of_its_provision():
    book = Exposures.of(["mortgage", "qrre", "qrre", "qrre"], 1, 0.5, [100] * 4, elbe=0.4, provision=[10, 10, 20, 120])
    assert standardised_rwa(REGIMES["basel3"], book) == pytest.approx([90, 135, 80, 0])


def test_the_uk_floor_is_on_the_mean_of_the_performing_mortgages():
    low, high = weight(0.001, 0.05, "mortgage"), weight(0.02, 0.2, "mortgage")
    kinds, pd, lgd = ["mortgage"] * 3 + ["other_retail"], [0.001, 0.02, 1, 0.001], [0.05, 0.2, 0.3, 0.3]
    book = Exposures.of(kinds, pd, lgd, [900, 100, 500, 500], elbe=0.3)
    found = weigh(REGIMES["uk"], book)
    assert found.floor_add_on == pytest.approx([100 - 900 * low - 100 * high, 0, 0, 0])
    assert found.rwa[:2].sum() == pytest.approx(100)
    assert low < 0.1 < (low + high) / 2
    assert not weigh(REGIMES["uk"], replace(book, ead=np.full(4, 100.0))).floor_add_on.any()
    assert not weigh(REGIMES["crr3"], book).floor_add_on.any()


def test_the_sme_factor_goes_by_what_the_obligor_owes():
    book = Exposures.of(
        ["corporate", "corporate", "mortgage", "mortgage", "corporate", "corporate"],
        [0.01, 1, 0.01, 0.01, 0.01, 0.01],
        0.4,
        [3e6, 2e6, 9e6, 10e6, 1e5, 1e5],
        elbe=0.1,
        drawn=[3e6, 2e6, 9e6, 10e6, 0, 1e5],
        obligor=[0, 0, 0, 1, 2, 3],
        sme=[True] * 5 + [False],
    )
    found, five_million = weigh(REGIMES["crr3"], book), (0.7619 + 0.85) / 2
    expected = [five_million, 1, five_million, 0.25 * 0.7619 + 0.75 * 0.85, 0.7619, 1]
    assert found.rwa / found.formula_rwa == pytest.approx(expected)
    assert not weigh(REGIMES["uk"], book).sme_relief.any()


@pytest.mark.parametrize(
    ("regime", "shares"),
    [
        ("basel2", [0] * 10),
        ("basel3", [0, 50, 55, 60, 65, 70, 72.5, 72.5, 72.5, 72.5]),
        ("crr3", [0, 0, 0, 50, 55, 60, 65, 70, 72.5, 72.5]),
        ("hkma", [0, 0, 0, 50, 55, 60, 65, 70, 72.5, 72.5]),
        ("uk", [0, 0, 0, 0, 0, 60, 65, 70, 72.5, 72.5]),
    ],
)
def test_the_output_floor_is_phased_in(regime, shares):
    found = [output_floor(REGIMES[regime], year, 52, 100).rwa for year in (*range(2022, 2032), None)]
    assert found == pytest.approx([max(52, share) for share in (*shares, shares[-1])])


@pytest.mark.parametrize(
    ("regime", "performing", "defaulted", "expected"),
    [
        ("crr3", -30, 10, (30, 30, 0, 10, 6, 6)),
        ("crr3", 30, -26, (0, 0, 0, 4, 6, 4)),
        ("crr3", 10, -30, (20, 20, 0, 0, 6, 0)),
        ("basel2", -30, -10, (40, 20, 20, 0, 6, 0)),
    ],
)
def test_expected_loss_against_provisions(regime, performing, defaulted, expected):
    assert astuple(provision_cover(REGIMES[regime], performing, defaulted, 1000)) == pytest.approx(expected)


def test_an_override_can_let_defaults_cover_a_shortfall_but_not_by_half():
    netted = REGIMES["basel3"].overridden({"defaulted_excess_offsets": 1})
    assert astuple(provision_cover(netted, -30, 10, 1000)) == (20, 20, 0, 0, 6, 0)
    with pytest.raises(LgdError, match="must be 0 or 1"):
        netted.overridden({"defaulted_excess_offsets": 0.5})


def test_each_change_lands_on_its_own_line():
    kinds = ["mortgage"] * 5
    old = Exposures.of([*kinds, "qrre"], 0.01, [0.2] * 5 + [0.6], [100] * 6)
    new = Exposures.of(
        [*kinds, "other_retail"],
        [0.03, 0.01, 0.02, 0.01, 1, 0.01],
        [0.2, 0.2, 0.2, 0.3, 0.2, 0.6],
        [50, 130, 100, 100, 100, 100],
        elbe=0.15,
    )
    found = rwa_movement(*(weigh(REGIMES["basel3"], book) for book in (old, new)), np.array([-1, 1, 2, 3, 4, 5]))
    base, card = weight(0.01, 0.2, "mortgage"), weight(0.01, 0.6, "qrre")
    assert astuple(found) == pytest.approx(
        (
            500 * base + 100 * card,
            -100 * base,
            50 * weight(0.03, 0.2, "mortgage"),
            30 * base,
            100 * (weight(0.02, 0.2, "mortgage") - base),
            50 * base,
            100 * (0.625 - base),
            100 * (weight(0.01, 0.6, "other_retail") - card),
            0,
            0,
        )
    )


@pytest.mark.parametrize("regime", RULES)
def test_the_movement_leaves_no_remainder(regime):
    rng = np.random.default_rng(1)

    def book(count):
        pd = np.where(rng.random(count) < 0.2, 1, rng.lognormal(-7, 1, count))
        return Exposures.of(
            rng.integers(0, 5, count),
            pd,
            rng.random(count) / 4,
            rng.lognormal(13, 2, count) * (rng.random(count) > 0.1),
            elbe=np.where(pd == 1, rng.random(count) / 4, np.nan),
            maturity=rng.uniform(0, 7, count),
            turnover=rng.uniform(0, 80, count),
            secured_share=rng.random(count),
            collateral=rng.integers(0, 4, count),
            sme=rng.random(count) < 0.3,
            obligor=rng.integers(0, count, count),
        )

    for count in (1, 2, 5, 40, 300):
        before, after = (weigh(REGIMES[regime], book(count)) for _ in range(2))
        earlier = np.where(rng.random(count) < 0.3, -1, rng.permutation(count))
        assert sum(astuple(rwa_movement(before, after, earlier))) == pytest.approx(after.rwa.sum(), rel=1e-11, abs=1e-6)
        assert astuple(rwa_movement(after, after, np.arange(count)))[1:] == (0,) * 9


def test_a_large_corporates_expected_loss_in_a_cell_takes_the_supervisory_lgd():
    """In default it has no RWA, so all of the supervisory 40% must be in its expected loss."""
    assert call("LGD_RWA", 1, 0.6, 1000, "corporate", "basel3", 0.1, 2.5, 900) == 0
    assert call("LGD_EL", 1, 0.6, 1000, "corporate", "basel3", 0.1, 900) == pytest.approx(400)
    assert call("LGD_EL", 0.01, 0.3, 1000, "corporate", "basel3", 0.1, 900) == pytest.approx(4)
    assert call("LGD_EL", 0.01, 0.3, 1000, "corporate", "basel3", 0.1, 500) == pytest.approx(3)


@pytest.mark.parametrize("largest", [1, 3, 2**31 - 2])
def test_combinations_of_traits_are_told_apart_however_many_there_could_be(largest):
    rng = np.random.default_rng(largest)
    traits = [rng.choice([-1, 0, largest], 3000) for _ in range(6)] + [np.zeros(3000, int), rng.random(3000) < 0.5]
    cell, example = combinations(3000, [*traits, 7])
    rows = list(zip(*traits, strict=True))
    last = {row: place for place, row in enumerate(rows)}
    assert example.tolist() == list(last.values())
    assert example[cell].tolist() == [last[row] for row in rows]
