"""Judge a model by one observed loss (Engel 2008, sections 2.4.4 and 5.3)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc

from lgd_core.domains import Array, Floats, refuse
from lgd_core.portfolio.correlations import Correlations
from lgd_core.portfolio.distribution import Book
from lgd_core.portfolio.revaluation import Terms
from lgd_core.simulation import value_at_risk

ZONES = ("green", "yellow", "red")


@dataclass(frozen=True)
class Alternative:
    """The more prudent model of eq. 5.1. Its correlation is fixed, so that understating one cannot widen the green zone."""

    extra_pd: float = 0.01
    extra_vol: float = 0.10
    correlation: float = 0.25

    def book(self, tested: Book) -> Book:
        raised = np.minimum(tested.pd + self.extra_pd, 0.9999)
        return replace(tested, pd=np.maximum(raised, tested.pd))

    def terms(self, tested: Terms) -> Terms:
        return replace(tested, vol=tested.vol + self.extra_vol)

    def correlations(self, tested: Correlations) -> Correlations:
        return Correlations.uniform(tested.classes, self.correlation)


def zone(loss: Floats, acceptance: Floats, rejection: Floats) -> Any:
    return np.where(loss > rejection, "red", np.where(loss <= acceptance, "green", "yellow"))[()]


@dataclass(frozen=True)
class Barriers:
    acceptance: float
    rejection: float

    @classmethod
    def of(cls, tested: Array, alternative: Array, accept: float = 0.05, reject: float = 0.05) -> Barriers:
        """The alternative's losses fall below the first with probability `accept`, and the tested model's above the second with `reject`."""
        return cls(value_at_risk(alternative, accept), value_at_risk(tested, 1 - reject))

    def shares(self, losses: Array) -> list[float]:
        """How often these losses are green, yellow and red."""
        zones = zone(losses, self.acceptance, self.rejection)
        return [float((zones == name).mean()) for name in ZONES]


def exception_zone(exceptions: Floats, days: Floats, rate: Floats = 0.01, alternative: Floats = 0.05) -> Any:
    """The market-risk original (eq. 2.19 and 2.20), for the number of days on which a VaR was exceeded."""
    refuse(exceptions > days, "exceptions is more than days.")
    x, n = np.asarray(exceptions).astype(int), np.asarray(days).astype(int)
    red = (x > 0) & (bdtrc(np.maximum(x - 1, 0), n, rate) <= 0.001)
    return np.where(red, "red", np.where(bdtr(x, n, alternative) <= 0.005, "green", "yellow"))[()]
