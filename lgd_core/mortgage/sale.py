"""The loss on a forced sale, with its costs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from lgd_core.defaults.loss import Definition, discount
from lgd_core.domains import RATIO, Array, Floats
from lgd_core.mortgage.fields import Fields
from lgd_core.mortgage.rules import Rules
from lgd_core.mortgage.shortfall import floored_loss_rate, normal_put


@dataclass(frozen=True)
class Sale:
    """A loss is max(0, balance + costs − price), so costs act as a larger claim on a smaller price."""

    dltv: Array
    haircut: Array
    sd: Array
    claim: Array
    """The balance and the costs that do not depend on the price, over the balance."""
    break_even: Array
    """The haircut at which the price just covers the claim."""
    floor_price: bool

    @classmethod
    def of(cls, rules: Rules, fields: Fields, linear: Mapping[str, Array]) -> Sale:
        fields.require("dltv")
        dltv = fields.numbers("dltv")
        haircut, sd = np.maximum(linear["haircut"], 0.0), np.maximum(linear["spread"], rules.min_spread)
        fields.report(
            "dltv",
            "and with this loan's drivers the haircut is past 1,000%. Check their units",
            np.maximum(haircut, sd) > RATIO.high,
        )
        claim = np.full(len(dltv), 1 + rules.cost_of_balance)
        if rules.cost_fixed:
            fields.require("balance_at_default")
            claim += rules.cost_fixed / fields.numbers("balance_at_default")
        return cls(dltv, haircut, sd, claim, dltv * claim / (1 - rules.cost_of_price), rules.floor_price)

    def after(self, years: Floats, rate: Floats, definition: Definition = "economic") -> Sale:
        """The same sale so many years on, in today's money. The costs are paid with it, and the balance is owed now."""
        v = discount(rate, years)
        if definition == "shortfall":
            return replace(self, claim=self.claim * v)
        claim = 1 + v * (self.claim - 1)
        return replace(self, claim=claim, break_even=self.break_even * claim / (self.claim * v))

    def mean_loss(self) -> Array:
        """Per unit of balance, with a normal haircut."""
        with np.errstate(all="ignore"):
            if self.floor_price:
                return self.claim * floored_loss_rate(self.break_even, self.haircut, self.sd)
            return self.claim * normal_put(self.break_even - self.haircut, self.sd) / self.break_even

    def loss(self, points: tuple[float, ...] = ()) -> tuple[Array, Array]:
        """The mean loss and the chance of any. With `points`, the haircut is one of mean + spread × point."""
        if not points:
            with np.errstate(all="ignore"):
                return self.mean_loss(), np.where(
                    self.sd > 0, ndtr((self.break_even - self.haircut) / self.sd), self.break_even > self.haircut
                )
        mean, chance = np.zeros((2, len(self.dltv)))
        for point in points:
            price = self.haircut + self.sd * point
            price = np.maximum(price, 0) if self.floor_price else price
            gap: Array = np.maximum(self.break_even - price, 0)
            mean += gap
            chance += gap > 0
        return self.claim * mean / self.break_even / len(points), chance / len(points)
