"""Provisions: the HKMA collateral put, and IFRS 9 expected credit loss."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from lgd_core.domains import CORRELATION, LOSS_RATE, LTV, NON_NEGATIVE, RATE, RATIO, SHARE, YEARS, Array, Floats
from lgd_core.provisions import collateral_put, ecl
from xladdin.cells import InputError, Rows
from xladdin.functions.arguments import Cells, Choice, Flag, Number, Text
from xladdin.functions.declare import Example, cell_function

if TYPE_CHECKING:
    from xladdin.tables.grid import Grid

type Range = Grid
type OptionalRange = Grid | None
HorizonPd = Annotated[Floats, Number("Probability of default over the horizon.", SHARE)]
PdVol = Annotated[Floats, Number("Yearly volatility of the PD.", RATIO)]
RiskFree = Annotated[Floats, Number("Risk-free rate, compounded continuously.", RATE)]
Horizon = Annotated[Floats, Number("Years.", YEARS)]
Pd = Annotated[Floats, Number("One-year probability of default.", SHARE)]
Lgd = Annotated[
    Floats, Number("Loss given default, discounted to the default, with no downturn or margin in it.", LOSS_RATE)
]
Ead = Annotated[Floats, Number("Today's exposure.", NON_NEGATIVE)]
Stage = Annotated[
    Floats, Number("1 for twelve months of defaults, 2 for the whole life, 3 for a loan in default.", ecl.STAGE, True)
]
Term = Annotated[Floats, Number("The remaining term, in years.", YEARS)]
Interest = Annotated[Floats, Number("Effective interest rate, compounded yearly.", ecl.INTEREST)]
Repayment = Annotated[Any, Choice("How the balance falls. A bullet is repaid at the end.", ecl.REPAYMENTS)]
Scenarios = Annotated[
    OptionalRange,
    Cells("A table like the provisions template's Scenarios sheet, with the header row. Left out, nothing changes."),
]


@cell_function("LGD_PROVISION", Example([0.0149, 1.8, 0.30, 0.3047, -0.2923, 0.045, 0.05], 0.0066, tolerance=5e-5))
def provision(
    pd: HorizonPd,
    ltv: Annotated[
        Floats,
        Number("Loan over collateral value. For an unsecured loan, use LGD_PROVISION_UNSECURED.", LTV),
    ],
    collateral_vol: Annotated[Floats, Number("Yearly volatility of the collateral's value.", RATIO)],
    pd_vol: PdVol,
    correlation: Annotated[
        Floats, Number("Correlation of changes in the PD and in the collateral's value.", CORRELATION)
    ],
    rate: RiskFree,
    collateral_yield: Annotated[Floats, Number("Rental or dividend yield of the collateral.", RATE)] = 0.0,
    horizon: Horizon = 1.0,
) -> Floats:
    """Provision per unit of loan, valued as a put on the collateral (HKMA Research Memorandum 08/2006)."""
    return collateral_put.provision(pd, ltv, collateral_vol, pd_vol, correlation, rate, collateral_yield, horizon)


@cell_function(
    "LGD_PROVISION_UNSECURED", Example([0.2, 0.5, 0.30, 0.3047, -0.2923, 0.045, 0.05], 0.0987, tolerance=5e-5)
)
def unsecured_provision(
    pd: HorizonPd,
    recovery: Annotated[Floats, Number("Expected recovery rate, which is 1 - LGD.", SHARE)],
    recovery_vol: Annotated[Floats, Number("Yearly volatility of the recovery rate, relative to its level.", RATIO)],
    pd_vol: PdVol,
    correlation: Annotated[Floats, Number("Correlation of changes in the PD and in the recovery rate.", CORRELATION)],
    rate: RiskFree,
    recovery_yield: Annotated[
        Floats, Number("As collateral_yield in LGD_PROVISION. At the risk-free rate, the recovery has no drift.", RATE)
    ] = 0.0,
    horizon: Horizon = 1.0,
) -> Floats:
    """Provision per unit of an unsecured loan: LGD_PROVISION with the recovery rate in the place of the collateral."""
    return collateral_put.unsecured_provision(
        pd, recovery, recovery_vol, pd_vol, correlation, rate, recovery_yield, horizon
    )


@cell_function("LGD_EL_UNCOVERED", Example([0.2, 1.3], 0.0462, tolerance=5e-5))
def uncovered_loss(pd: HorizonPd, ltv: Annotated[Floats, Number("Loan over collateral value.", LTV)]) -> Floats:
    """Basel expected loss per unit of loan if the LGD is today's uncovered share: PD x max(0, 1 - 1/LTV)."""
    return collateral_put.basel_expected_loss(pd, ltv)


def _yearly(*levels: float) -> Rows:
    return [["year", "level"], *([2020 + year, level] for year, level in enumerate(levels))]


# The index's four log changes are ±ln 1.1, so their sample standard deviation is ln 1.1 × √(4/3).
@cell_function(
    "LGD_CALIBRATE",
    Example([_yearly(100, 110, 100, 110, 100), _yearly(1.2, 1.0, 1.3, 1.1, 1.2)], 0.110055, at=(2, 2)),
)
def calibrate(
    prices: Annotated[Range, Cells("A price index of the collateral: dates and levels, with the header row.")],
    problem_loans: Annotated[Range, Cells("A problem-loan ratio by date, with the header row.")],
    region: Annotated[str, Text("The region, or the header of the series, where a table holds several.")] = "",
) -> Rows:
    """The volatilities and the correlation for LGD_PROVISION, from a price index and a problem-loan ratio.

    Under a header row come collateral_vol, pd_vol and correlation, in that order, and then any warnings. The two
    series may differ in span and frequency.
    """
    from lgd_core.provisions import calibration
    from xladdin.jobs.provisions import refit
    from xladdin.jobs.provisions.book import Lacking
    from xladdin.tables.options import ReadOptions

    sources = refit.read_prices(prices, ReadOptions(), region), refit.read_problem_loans(problem_loans, ReadOptions())
    for source in sources:
        source.refuse_faults()
    try:
        fit = calibration.calibrate(*(source.history(region) for source in sources))
    except Lacking as need:
        raise InputError(f"region must name {need}.", "#NUM!") from None
    header = [column.key for column in refit.RESULT.columns]
    warnings = ([f"Warning: {text}", *[None] * (len(header) - 1)] for text in fit.warnings)
    return [header, *map(refit.RESULT.pick, refit.estimates(fit)), *warnings]


@cell_function("LGD_LIFETIME_PD", Example([0.1, 3], 0.271))
def lifetime_pd(pd: Pd, years: Term) -> Floats:
    """Probability of default within a term, if every year has the same PD: 1 - (1 - PD)^years."""
    return ecl.cumulative_pd(pd, years)


def _outlook(scenarios: OptionalRange) -> ecl.Outlook:
    if scenarios is None:
        return ecl.Outlook()
    from xladdin.jobs.provisions.scenarios import read_scenarios
    from xladdin.tables.options import ReadOptions

    return ecl.Outlook(read_scenarios(scenarios, ReadOptions())[1])


def _loans(repayment: Any, *numbers: Floats) -> tuple[ecl.Loans, list[Array]]:
    """`numbers` are pd, ead, stage, years and rate, and then any others, which come back at the same length."""
    codes: Floats = np.array([ecl.REPAYMENTS.index(name) for name in np.atleast_1d(repayment)])
    codes, pd, ead, stage, years, rate, *others = np.broadcast_arrays(codes, *numbers)
    return ecl.Loans(pd, ead, stage, years, rate, codes), others


def _weighted(loans: ecl.Loans, lgd: ecl.LgdPath, outlook: ecl.Outlook) -> Array:
    return outlook.weights @ ecl.expected_credit_loss(loans, lgd, outlook).for_stage(loans.stage)


def _result(amounts: Array) -> Floats:
    return amounts[0] if len(amounts) == 1 else amounts


@cell_function("LGD_ECL", Example([0.1, 0.4, 1000, 2, 3, 0, "bullet"], 0.271 * 0.4 * 1000))
def expected_credit_loss(
    pd: Pd,
    lgd: Lgd,
    ead: Ead,
    stage: Stage,
    years: Term,
    rate: Interest,
    repayment: Repayment = "annuity",
    scenarios: Scenarios = None,
) -> Floats:
    """IFRS 9 expected credit loss in money, with a given LGD: the sum of marginal PD x LGD x exposure, discounted.

    The sum goes by years, with a default in the middle of each. Stage 3 gives LGD x EAD.
    """
    loans, (lgds,) = _loans(repayment, pd, ead, stage, years, rate, lgd)
    return _result(_weighted(loans, ecl.given_lgd(lgds), _outlook(scenarios)))


# In default, a certain sale for 75% of the value leaves 1 − 0.75 / 1.25 of the balance unpaid.
@cell_function("LGD_ECL_MORTGAGE", Example([1, 1.25, 1000, 3, 20, 0.04, 0.75, 0], 400))
def mortgage_credit_loss(
    pd: Pd,
    ltv: Annotated[Floats, Number("Today's exposure over today's property value.", LTV)],
    ead: Ead,
    stage: Stage,
    years: Term,
    rate: Interest,
    haircut: Annotated[Floats, Number("Expected sale price over the value: 0.7 means a sale for 70%.", RATIO)],
    haircut_sd: Annotated[Floats, Number("Standard deviation of the haircut.", RATIO)],
    p_repossession: Annotated[Floats, Number("Probability that a default ends in repossession.", SHARE)] = 1.0,
    repayment: Repayment = "annuity",
    scenarios: Scenarios = None,
    lgd_otherwise: Annotated[Floats, Number("LGD when there is no repossession.", LOSS_RATE)] = 0.0,
    floor_price: Annotated[Any, Flag("TRUE keeps the sale price from falling below zero.")] = True,
    months_to_sale: Annotated[
        Floats, Number("Months from default to the sale, which is discounted at rate.", ecl.MONTHS_TO_SALE, True)
    ] = 0.0,
) -> Floats:
    """IFRS 9 expected credit loss in money, with each year's LGD from LGD_ES at that year's balance and house prices.

    Without `months_to_sale`, the house is sold on the day of the default, so the LGD has no discounting.
    """
    sale = (ltv, haircut, haircut_sd, p_repossession, lgd_otherwise, floor_price)
    loans, (waits, *own) = _loans(repayment, pd, ead, stage, years, rate, months_to_sale, *sale)
    loans.check()
    outlook, amounts = _outlook(scenarios), np.zeros(len(waits))
    for wait in np.unique(waits).tolist():
        rows = waits == wait
        lgd = ecl.shortfall_lgd(*(values[rows] for values in own))
        amounts[rows] = _weighted(loans.take(rows), lgd, replace(outlook, years_to_sale=wait / 12))
    return _result(amounts)


@cell_function("LGD_ECL_SCHEDULE", Example([0.1, 0.4, 1000, 2, 3, 0, "bullet"], 0.9 * 0.1 * 0.4 * 1000, at=(3, 11)))
def credit_loss_schedule(
    pd: Pd,
    lgd: Lgd,
    ead: Ead,
    stage: Stage,
    years: Term,
    rate: Interest,
    repayment: Repayment = "annuity",
    scenarios: Scenarios = None,
) -> Rows:
    """The terms of LGD_ECL for one loan: a header row, then a row for each scenario and year. The last column adds up to it."""
    loan, (lgds,) = _loans(repayment, pd, ead, stage, years, rate, lgd)
    return [list(ecl.SCHEDULE), *ecl.schedule(loan, ecl.given_lgd(lgds), _outlook(scenarios))]
