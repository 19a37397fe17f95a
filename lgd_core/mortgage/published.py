"""The coefficients that Leow (2010) fitted to 120,000 UK mortgage defaults: tables A3, A4, A6, C1 and C2."""

import math
from itertools import pairwise

from lgd_core.mortgage.model import Kind, LgdModel, Rules
from lgd_core.regression.terms import INTERCEPT, Predictor, Shape, Term

# Names joined by "|" share a coefficient. Any other spelling is an error, never the reference category.
_SECURITY = ("Flat or other|Flat|Other", "Detached", "Semi-detached", "Terraced")
_AGE = ("Before 1919", "1919-1945", "After 1945")
_REGION = (
    "North",
    "Yorkshire & Humberside",
    "North West",
    "East Midlands",
    "West Midlands",
    "East Anglia",
    "Wales",
    "South West",
    "South East",
    "Greater London|London",
    "Northern Ireland",
    "Scotland or other|Scotland|Other",
)
_VALUE_EDGES = (-math.inf, 0.9, 1.2, 1.5, 1.8, 2.4, math.inf)
_LEVELS = {"property_type": _SECURITY, "property_age": _AGE, "region": _REGION}


def _predictor(intercept: float, **drivers: float | tuple[float, ...]) -> Predictor:
    terms = [Term(INTERCEPT, Shape.constant, intercept)]
    for driver, values in drivers.items():
        if not isinstance(values, tuple):
            terms.append(Term(driver, Shape.linear, values))
        elif driver in _LEVELS:
            for names, value in zip(_LEVELS[driver], values, strict=True):
                terms += [Term(driver, Shape.level, value, name) for name in names.split("|")]
        else:
            for (lower, upper), value in zip(pairwise(_VALUE_EDGES), values, strict=True):
                terms.append(Term(driver, Shape.bin, value, lower=lower, upper=upper))
    return Predictor(tuple(terms))


def _model(tables: str, repossession: Predictor, haircut: Predictor, **about: str) -> LgdModel:
    return LgdModel(
        Kind.two_stage,
        {"repossession": repossession, "haircut": haircut, "spread": _predictor(0.181, years_on_book=0.010)},
        Rules(floor_price=False),
        {
            "source": f"Leow (2010), tables {tables}. Fitted to one UK lender's defaults: a starting point, not your book.",
            **about,
        },
    )


PUBLISHED = {
    "leow-2010": _model(
        "A3, A4 and A6",
        _predictor(-2.570, dltv=2.679, previous_default=-0.471, property_type=(0, -0.461, -0.546, -0.343)),
        _predictor(
            0.508,
            ltv=0.243,
            years_on_book=0.005,
            relative_value=(0, -0.005, -0.059, -0.092, -0.090, -0.138),
            previous_default=0.042,
            property_age=(-0.085, -0.032, 0),
            property_type=(0, 0.165, 0.129, 0.094),
            region=(-0.112, -0.095, -0.099, -0.100, -0.065, -0.067, -0.115, -0.047, -0.062, -0.010, -0.034, 0),
        ),
    ),
    "leow-2010-macro": _model(
        "C1, C2 and A6",
        _predictor(
            -3.620,
            dltv=2.644,
            previous_default=-0.162,
            property_type=(0, -0.481, -0.532, -0.323),
            interest_rate_pct=0.112,
        ),
        _predictor(
            0.674,
            ltv=0.223,
            years_on_book=-0.005,
            relative_value=(0, 0.006, -0.044, -0.071, -0.072, -0.116),
            previous_default=0.042,
            property_age=(-0.078, -0.027, 0),
            property_type=(0, 0.162, 0.131, 0.097),
            region=(-0.115, -0.092, -0.102, -0.084, -0.055, -0.043, -0.104, -0.021, -0.033, 0.021, -0.007, 0),
            interest_rate_pct=-0.014,
        ),
        units="interest_rate_pct is the economy's interest rate at default, in percentage points: 5 is 5%.",
    ),
}
