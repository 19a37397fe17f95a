"""The steps from the linear predictors to the LGD, for each kind of model."""

import numpy as np
from scipy.special import expit

from lgd_core.mortgage import expected_shortfall
from xladdin.hosts.files.review.drivers import Drivers
from xladdin.hosts.files.review.steps import Step

PERCENT = "0.00%"


def add(drivers: Drivers) -> Step:
    if "haircut" in drivers.model.parts:
        return _from_haircut(drivers)
    return _probability(drivers, "lgd", "Predicted LGD")


def _probability(drivers: Drivers, part: str, label: str) -> Step:
    odds = drivers.linear(part, f"{part}: log-odds")
    return drivers.steps.add(label, f"1/(1+EXP(-{odds}))", expit(odds.values), PERCENT)


def _shortfall(gap: str, sd: Step) -> str:
    return f"IF({sd}=0,MAX({gap},0),({gap})*NORM.S.DIST(({gap})/{sd},TRUE)+{sd}*NORM.S.DIST(({gap})/{sd},FALSE))"


def _from_haircut(drivers: Drivers) -> Step:
    add, rule, rules = drivers.steps.add, drivers.cells.rule, drivers.model.rules
    dltv = drivers.field("dltv")
    p = (
        _probability(drivers, "repossession", "Probability of repossession")
        if "repossession" in drivers.model.parts
        else None
    )
    mean = drivers.linear("haircut", "haircut: sum")
    haircut = add("Haircut (price over value)", f"MAX({mean},0)", np.maximum(mean.values, 0), PERCENT)
    line = drivers.linear("spread", "spread: sum")
    sd = add("Haircut spread", f"MAX({line},{rule('min_spread')})", np.maximum(line.values, rules.min_spread), PERCENT)

    balance = drivers.field("balance_at_default") if rules.cost_fixed else None
    fixed, fixed_share = (
        (f"+{rule('cost_fixed')}/{balance}", rules.cost_fixed / balance.values) if balance else ("", 0.0)
    )
    claim = add(
        "Claim with costs, over balance", f"1+{rule('cost_of_balance')}{fixed}", 1 + rules.cost_of_balance + fixed_share
    )
    even = add(
        "Break-even haircut",
        f'IF({dltv}="",NA(),{dltv}*{claim}/(1-{rule("cost_of_price")}))',
        dltv.values * claim.values / (1 - rules.cost_of_price),
        PERCENT,
    )
    whole = add(
        "Expected shortfall",
        _shortfall(f"{even}-{haircut}", sd),
        expected_shortfall(even.values, haircut.values, sd.values),
        PERCENT,
    )
    negative = add(
        "Shortfall from prices below zero",
        f'IF({rule("floor_price")}="yes",{_shortfall(f"-{haircut}", sd)},0)',
        expected_shortfall(0.0, haircut.values, sd.values) * rules.floor_price,
        PERCENT,
    )
    discount = add(
        "Discount factor",
        f"(1+{rule('discount_rate')})^(-{rule('months_to_sale')}/12)",
        (1 + rules.discount_rate) ** (-rules.months_to_sale / 12),
    )
    on_sale = add(
        "LGD on a sale",
        f"({whole}-{negative})/{even}*{claim}*{discount}",
        (whole.values - negative.values) / even.values * claim.values * discount.values,
        PERCENT,
    )
    if p is None:
        return on_sale
    return add(
        "Predicted LGD",
        f"{p}*{on_sale}+(1-{p})*{rule('lgd_otherwise')}",
        p.values * on_sale.values + (1 - p.values) * rules.lgd_otherwise,
        PERCENT,
    )
