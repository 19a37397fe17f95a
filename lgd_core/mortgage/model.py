"""A fitted LGD model, and how it scores loans."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from lgd_core.domains import LOSS_RATE, NON_NEGATIVE, RATIO, SHARE, Array, Domain, Mask
from lgd_core.errors import LgdError, RowProblem
from lgd_core.mortgage.fields import Fields, HousePrices
from lgd_core.mortgage.shortfall import expected_lgd
from lgd_core.regression.terms import Predictor, Shape

COST_OF_SALE = Domain(0, 0.9, fraction=True)


class Kind(StrEnum):
    two_stage = "two_stage"
    implied_haircut = "implied_haircut"
    fractional_logit = "fractional_logit"


PARTS = {
    Kind.two_stage: ("repossession", "haircut", "spread"),
    Kind.implied_haircut: ("haircut", "spread"),
    Kind.fractional_logit: ("lgd",),
}


def _rule(default: Any, meaning: str, domain: Domain | None = None) -> Any:
    return field(default=default, metadata={"meaning": meaning, "domain": domain})


@dataclass(frozen=True)
class Rules:
    """What turns the haircut and its spread into a loss."""

    indexed: bool = _rule(True, "Property values follow a house price index")
    floor_price: bool = _rule(True, "The sale price cannot fall below zero")
    always_repossessed: bool = _rule(False, "Every default ends in a sale, so there is no repossession part")
    lgd_otherwise: float = _rule(0.0, "LGD without a repossession", LOSS_RATE)
    min_spread: float = _rule(0.0, "The least that the haircut's standard deviation can be", RATIO)
    cost_of_price: float = _rule(0.0, "Costs as a share of the sale price", COST_OF_SALE)
    cost_of_balance: float = _rule(0.0, "Costs as a share of the balance", SHARE)
    cost_fixed: float = _rule(0.0, "Costs per sale, in money", NON_NEGATIVE)
    discount_rate: float = _rule(0.0, "Yearly rate at which the loss on sale is discounted", SHARE)
    months_to_sale: float = _rule(0.0, "Months from default to sale", Domain(0, 1200))


@dataclass(frozen=True)
class Scores:
    """`table` has one row per loan, in order. A row with a problem is NaN throughout."""

    table: pd.DataFrame
    problems: tuple[RowProblem, ...]
    assumptions: tuple[RowProblem, ...]
    """Rows that were scored under the rule for a blank driver or an unseen category."""
    columns_read: frozenset[str]


@dataclass(frozen=True)
class LgdModel:
    kind: Kind
    parts: Mapping[str, Predictor]
    rules: Rules = field(default_factory=Rules)
    about: Mapping[str, str] = field(default_factory=dict)
    """Where the model came from. It never affects a score."""

    def __post_init__(self) -> None:
        wanted = set(PARTS[self.kind]) - ({"repossession"} if self.rules.always_repossessed else set())
        if set(self.parts) != wanted:
            raise LgdError(
                f"A {self.kind} model needs the parts {', '.join(sorted(wanted))}, but this one has {', '.join(sorted(self.parts)) or 'none'}."
            )

    @property
    def drivers(self) -> dict[str, bool]:
        """Each driver, and whether it is a category."""
        return {name: part.is_category(name) for part in self.parts.values() for name in part.drivers}

    def score(self, loans: pd.DataFrame, prices: HousePrices | None = None) -> Scores:
        fields = Fields(loans, prices, self.rules.indexed)
        assumptions: dict[tuple[str, str], Mask] = {}
        linear = {name: _evaluate(part, fields, assumptions) for name, part in self.parts.items()}
        columns = {"predicted_lgd": expit(linear["lgd"])} if "lgd" in linear else self._from_haircut(fields, linear)
        sound = fields.sound()
        return Scores(
            pd.DataFrame(
                {name: np.where(sound, values, np.nan) for name, values in columns.items()}, index=loans.index
            ),
            tuple(fields.problems),
            tuple(
                RowProblem(column, reason, rows & sound, False)
                for (column, reason), rows in assumptions.items()
                if (rows & sound).any()
            ),
            frozenset(fields.read),
        )

    def _from_haircut(self, fields: Fields, linear: dict[str, Array]) -> dict[str, Array]:
        rules = self.rules
        fields.require("dltv")
        dltv = fields.numbers("dltv")
        haircut = np.maximum(linear["haircut"], 0.0)
        sd = np.maximum(linear["spread"], rules.min_spread)
        fields.report(
            "dltv",
            "and with this loan's drivers the haircut is past 1,000%. Check their units",
            np.maximum(haircut, sd) > RATIO.high,
        )
        p = expit(linear["repossession"]) if "repossession" in linear else np.ones(len(dltv))

        # A loss is max(0, balance + costs − price), so costs act as a larger claim on a smaller price.
        claim = 1 + rules.cost_of_balance + np.zeros(len(dltv))
        if rules.cost_fixed:
            fields.require("balance_at_default")
            claim += rules.cost_fixed / fields.numbers("balance_at_default")
        break_even = dltv * claim / (1 - rules.cost_of_price)
        discount = (1 + rules.discount_rate) ** (-rules.months_to_sale / 12)
        sound = fields.sound()

        def lgd(spread: Array) -> Array:
            on_sale = np.full(len(dltv), np.nan)
            on_sale[sound] = expected_lgd(
                break_even[sound], haircut[sound], spread[sound], floor_price=rules.floor_price
            )
            return p * on_sale * claim * discount + (1 - p) * rules.lgd_otherwise

        columns = {"predicted_lgd": lgd(sd), "point_lgd": lgd(np.zeros(len(dltv)))}
        if self.kind is Kind.two_stage:
            columns["p_repossession"] = p
        with np.errstate(divide="ignore", invalid="ignore"):
            columns["p_loss"] = p * np.where(sd > 0, ndtr((break_even - haircut) / sd), break_even > haircut)
        return columns | {"haircut": haircut, "haircut_sd": sd, "dltv": dltv}


def _evaluate(part: Predictor, fields: Fields, assumptions: dict[tuple[str, str], Mask]) -> Array:
    effects = part.effects(fields.frame(list(part.drivers)))
    for driver, effect in effects.items():
        terms = part.drivers[driver]
        shapes = {term.shape for term in terms}
        if Shape.blank in shapes:
            assumptions[driver, "scored by the model's rule for a blank"] = effect.blank
        else:
            fields.require(driver)
        if Shape.unseen in shapes:
            key = (driver, "a category that the fit did not see, scored as the most common one")
            assumptions[key] = effect.unseen | assumptions.get(key, False)
        else:
            levels = ", ".join(term.level for term in terms if term.shape is Shape.level)
            fields.report(driver, f"not one of the model's categories: {levels}", effect.unseen)
    return part.total(effects, len(fields.loans))
