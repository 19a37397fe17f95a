"""The traffic lights: their thresholds, and where each comes from."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from lgd_core.domains import CORRELATION, NON_NEGATIVE, SHARE, YEARS, Domain
from lgd_core.errors import LgdError
from lgd_core.labels import labelled

COLOURS = ("Green", "Amber", "Red")


class Light(NamedTuple):
    """1, 2 or 3, and that colour in words. Both are blank for a figure that is not defined."""

    lamp: int | None = None
    light: str | None = None


@dataclass(frozen=True)
class Limits:
    """A light is green until its figure passes the amber threshold, and red once it passes the red one."""

    name: str
    figure: str
    side: Literal["above", "below"]
    amber: float
    red: float
    domain: Domain = SHARE
    basis: str = "Convention"

    def at(self, amber: float, red: float) -> Limits:
        """The same light with a bank's own thresholds."""
        if self._passes(amber, red):
            raise LgdError(
                f"The setting {labelled(self.name + '_amber')} is {amber:g}, which is {self.side} the {red:g} of "
                f"{labelled(self.name + '_red')}. Amber must come before red, so change one of them."
            )
        return self if (amber, red) == (self.amber, self.red) else replace(self, amber=amber, red=red, basis="Your own")

    def light(self, value: float) -> Light:
        if math.isnan(value):
            return Light()
        size = abs(value) if self.side == "above" else value
        level = self._passes(size, self.amber) + self._passes(size, self.red)
        return Light(level + 1, COLOURS[level])

    def _passes(self, value: float, limit: float) -> bool:
        return bool(value > limit if self.side == "above" else value < limit)


LIMITS = {
    limits.name: limits
    for limits in (
        Limits("p", "a test's p-value", "below", 0.05, 0.01),
        Limits("bias", "the size of the bias", "above", 0.02, 0.05),
        Limits("gauc", "the gAUC", "below", 0.6, 0.55),
        Limits("clar", "the CLAR", "below", 0.6, 0.5),
        Limits("loss_capture", "the loss capture ratio", "below", 0.3, 0.15, CORRELATION),
        Limits("spearman", "Spearman's correlation", "below", 0.3, 0.15, CORRELATION),
        Limits("auc", "the AUC", "below", 0.7, 0.6),
        Limits("r_squared", "R²", "below", 0.1, 0.0, CORRELATION),
        Limits("psi", "the PSI", "above", 0.1, 0.25, NON_NEGATIVE, "Convention (unconfirmed)"),
        Limits("history", "the number of years of data", "below", 5, 5, YEARS, "Rule: Basel CRE36.88, retail"),
    )
}
