"""How the cases end that a competing-risks model leaves open at its last month."""

import math
from dataclasses import dataclass

import numpy as np

from lgd_core.domains import Ints, Mask

_SLOWEST, _FEWEST = 0.1, 50


@dataclass(frozen=True)
class SlowCases:
    """The cases that took longest to end. They are the nearest evidence on those that take longer still."""

    count: int
    from_month: int
    repossessed: float
    """Their share that ended in a repossession."""

    @classmethod
    def of(cls, months: Ints, repossessed: Mask, last_month: int) -> SlowCases:
        """Of the cases that ended: the slowest tenth and at least 50, or all that ended after `last_month` if more."""
        wanted = min(max(math.ceil(_SLOWEST * len(months)), _FEWEST), len(months))
        first = min(int(np.sort(months)[-wanted]), last_month + 1)
        slow = months >= first
        return cls(int(slow.sum()), first, float(repossessed[slow].mean()))

    def __str__(self) -> str:
        return f"Of the {self.count:,} cases that ended after {self.from_month} months or more in default, {self.repossessed:.1%} were repossessed."
