"""Portfolio loss distributions, first-passage loans and backtests."""

import math
from typing import Annotated, Any

import numpy as np

from lgd_core import simulation
from lgd_core.domains import CORRELATION, LOSS_RATE, POSITIVE, RATE, SHARE, YEARS, Array, Domain, Floats
from lgd_core.portfolio import backtest, curves, distribution, first_passage, one_factor
from lgd_core.portfolio.first_passage import MATURITY, VOLATILITY
from xladdin.cells import Rows
from xladdin.functions.arguments import Flag, Number, Vector
from xladdin.functions.declare import Example, cell_function

_DEFAULTS = Number("The number of defaults.", Domain(0, 1e9), integer=True)
_OBLIGORS = Number("The number of obligors at the start of the year.", Domain(1, 1e9), integer=True)
Defaults = Annotated[Floats, _DEFAULTS]
Obligors = Annotated[Floats, _OBLIGORS]
Pd = Annotated[Floats, Number("One-year probability of default.", SHARE)]
Rho = Annotated[Floats, Number("Asset correlation of two obligors, below 1.", SHARE)]
Confidence = Annotated[Floats, Number("Confidence level, such as 0.995.", SHARE)]
Assets = Annotated[Floats, Number("The borrower's assets over the loan's face, as LGD_ASSET_VALUE gives it.", POSITIVE)]
Drift = Annotated[Floats, Number("Real-world drift of the assets, continuously compounded.", RATE)]
Vol = Annotated[Floats, Number("Yearly volatility of the assets.", VOLATILITY)]
Riskless = Annotated[Floats, Number("Riskless rate, continuously compounded.", RATE)]
Recovery = Annotated[Floats, Number("The share of the face that is paid at default.", SHARE)]
Losses = Annotated[Array, Vector(Number("One loss for each scenario. A gain is negative."))]
_TEN = [[float(loss)] for loss in range(1, 11)]


@cell_function("LGD_CONDITIONAL_PD", Example([0.01, 0.15, -3.090232], 0.3133 / 12.5 / 0.25 + 0.01, tolerance=1e-4))
def conditional_pd(
    pd: Pd,
    correlation: Rho,
    factor: Annotated[Floats, Number("The standard normal factor. -3.09 is the worst year in 1,000.")],
) -> Floats:
    """PD given the systematic factor, in the one-factor model. A negative factor is a bad year."""
    return one_factor.conditional_pd(pd, correlation, factor)


@cell_function("LGD_VASICEK_DIST", Example([0.3, 0.5, 0.5], 0.3))
def vasicek_distribution(
    loss: Annotated[Floats, Number("The loss as a share of the exposure, or the default rate.", LOSS_RATE)],
    pd: Pd,
    correlation: Rho,
    lgd: Annotated[Floats, Number("Loss given default.", Domain(0, 2, above=True, fraction=True))] = 1.0,
) -> Floats:
    """The probability that a very large portfolio loses at most this share. With no lgd, the share is its default rate."""
    return one_factor.rate_cdf(np.minimum(loss / lgd, 1.0), pd, correlation)


@cell_function("LGD_VASICEK_INV", Example([0.999, 0.01, 0.15, 0.25], 0.3133 / 12.5 + 0.0025, tolerance=1e-5))
def vasicek_quantile(
    confidence: Confidence,
    pd: Pd,
    correlation: Rho,
    lgd: Annotated[Floats, Number("Loss given default.", LOSS_RATE)] = 1.0,
) -> Floats:
    """A quantile of a very large portfolio's loss rate, expected loss included. With no lgd, of its default rate."""
    return lgd * one_factor.rate_quantile(confidence, pd, correlation)


@cell_function("LGD_DEFAULT_CORR", Example([0.5, 0.5, 0.5], 1 / 3))
def default_correlation(
    pd_a: Pd, pd_b: Pd, correlation: Annotated[Floats, Number("Their asset correlation.", CORRELATION)]
) -> Floats:
    """The correlation of two obligors' defaults, from that of their assets."""
    return one_factor.default_correlation(pd_a, pd_b, correlation)


@cell_function("LGD_DEFAULT_RATE_SD", Example([900, 0.01, 0.2], 0.0158, tolerance=3e-4))
def default_rate_sd(obligors: Obligors, pd: Pd, correlation: Rho) -> Floats:
    """The standard deviation of a year's default rate, allowing for correlation."""
    return one_factor.rate_sd(obligors, pd, correlation)


@cell_function("LGD_DEFAULTS_PROB", Example([3, 9, 0.5, 0.5], 0.1))
def defaults_probability(defaults: Defaults, obligors: Obligors, pd: Pd, correlation: Rho) -> Floats:
    """The probability of exactly this many defaults, in the one-factor model."""
    return one_factor.count_probability(defaults, obligors, pd, correlation)


@cell_function("LGD_VASICEK_FIT", Example([[[10.0], [10.0], [10.0]], [[500.0], [500.0], [500.0]]], 0.02, 1e-5, (2, 2)))
def vasicek_fit(defaults: Annotated[Array, Vector(_DEFAULTS)], obligors: Annotated[Array, Vector(_OBLIGORS)]) -> Rows:
    """PD and asset correlation by maximum likelihood, from the counts of each year. Years with no default count.

    The rows are pd, correlation, log_likelihood and years. A short history tends to understate the correlation.
    """
    fit = one_factor.fit_counts(defaults, obligors)
    return [
        ["name", "estimate", "standard error"],
        ["pd", fit.pd, fit.pd_error],
        ["correlation", fit.correlation, None if math.isnan(fit.correlation_error) else fit.correlation_error],
        ["log_likelihood", fit.log_likelihood, None],
        ["years", len(defaults), None],
    ]


@cell_function("LGD_VASICEK_TEST", Example([7, 9, 0.5, 0.5], 0.3, at=(1, 2)))
def vasicek_test(defaults: Defaults, obligors: Obligors, pd: Pd, correlation: Rho) -> Rows:
    """Test a PD against one year's defaults, allowing for correlation. A small p_too_low says that the PD is too low.

    The rows are p_too_low and p_too_high, which are exact, then the large-portfolio statistic and its p_too_low. Those
    two are empty with no defaults or no correlation, where they are not defined.
    """
    test = one_factor.pd_test(defaults, obligors, pd, correlation)
    defined = math.isfinite(test.statistic)
    return [
        ["p_too_low", test.at_least],
        ["p_too_high", test.at_most],
        ["statistic", test.statistic if defined else None],
        ["asymptotic_p_too_low", math.erfc(test.statistic / math.sqrt(2)) / 2 if defined else None],
    ]


@cell_function("LGD_PASSAGE_PD", Example([1.213891, 1, 0.08, 0.1], 0.01))
def passage_pd(
    assets: Assets, years: Annotated[Floats, Number("The period.", YEARS)], drift: Drift, vol: Vol
) -> Floats:
    """The probability that the assets touch the loan's face within this many years. For pricing, give the riskless rate as drift.

    It depends heavily on the drift. It is no lifetime PD for provisions unless drift and vol are fitted to a PD curve.
    """
    return first_passage.cumulative_pd(assets, years, drift, vol)


@cell_function("LGD_FORWARD_PD", Example([1.213891, 2, 0.08, 0.1], (0.028184 - 0.01) / 0.99, tolerance=1e-5))
def forward_pd(
    assets: Assets,
    year: Annotated[Floats, Number("The year, from 1.", Domain(1, 100), integer=True)],
    drift: Drift,
    vol: Vol,
) -> Floats:
    """The first-passage PD of one year, for a loan that has survived the years before it."""
    return first_passage.forward_pd(assets, year, drift, vol)


@cell_function("LGD_ASSET_VALUE", Example([0.01, 0.08, 0.1], 1.2139, tolerance=5e-5))
def asset_value(pd: Pd, drift: Drift, vol: Vol) -> Floats:
    """The assets, per unit of the loan's face, at which the first-passage PD over one year is pd."""
    return first_passage.asset_value(pd, drift, vol)


@cell_function("LGD_LOAN_VALUE", Example([1.213891, 10, 0.061793, 0.5, 0.05, 0.1], 1.0, tolerance=1e-5))
def loan_value(
    assets: Assets,
    maturity: Annotated[Floats, Number("Years left. Coupons fall yearly, counted back from maturity.", MATURITY)],
    coupon: Annotated[Floats, Number("The yearly coupon.", RATE)],
    recovery: Recovery,
    rate: Riskless,
    vol: Vol,
    dirty: Annotated[Any, Flag("TRUE to include accrued interest.")] = False,
) -> Floats:
    """The value of a fixed-rate bullet loan per unit of face, in the first-passage model."""
    return first_passage.loan_value(assets, maturity, coupon, recovery, rate, vol, dirty)


@cell_function("LGD_PAR_COUPON", Example([0.01, 10, 0.5, 0.05, 0.08, 0.1], 0.0618, tolerance=5e-5))
def par_coupon(
    pd: Pd,
    maturity: Annotated[Floats, Number("Years to maturity.", Domain(1, 100), integer=True)],
    recovery: Recovery,
    rate: Riskless,
    drift: Drift,
    vol: Vol,
) -> Floats:
    """The yearly coupon at which a bullet loan is worth its face, in the first-passage model."""
    return first_passage.par_coupon(pd, maturity, recovery, rate, drift, vol)


@cell_function("LGD_NELSON_SIEGEL", Example([2, 0.05, -0.02, 0.02, 2], 0.05 - 0.02 / math.e))
def nelson_siegel(
    years: Annotated[Floats, Number("The maturity.", YEARS)],
    beta0: Annotated[Floats, Number("The long rate.")],
    beta1: Annotated[Floats, Number("The short rate less the long rate.")],
    beta2: Annotated[Floats, Number("The size of the hump.")],
    beta3: Annotated[Floats, Number("The time scale, in years.", POSITIVE)],
) -> Floats:
    """The continuously compounded spot rate on a Nelson-Siegel curve."""
    return curves.spot_rate(years, beta0, beta1, beta2, beta3)


def _for_each(measure: Any, losses: Array, *arguments: Floats) -> Floats:
    return np.vectorize(lambda *own: measure(losses, *own), otypes=[float])(*arguments)[()]


@cell_function("LGD_VAR", Example([_TEN, 0.8], 8))
def value_at_risk(losses: Losses, confidence: Confidence = 0.995) -> Floats:
    """Value at risk: the smallest of the losses that this share of them does not exceed. Expected loss is not deducted."""
    return _for_each(simulation.value_at_risk, losses, confidence)


@cell_function("LGD_TAIL_MEAN", Example([_TEN, 0.8], 9.5))
def tail_mean(losses: Losses, confidence: Confidence = 0.995) -> Floats:
    """The mean of the worst 1 - confidence of the losses, also called expected shortfall or CVaR. It is not LGD_ES, which is one mortgage's loss on a forced sale."""
    return _for_each(simulation.tail_mean, losses, confidence)


@cell_function("LGD_EXCESS_MOMENT", Example([_TEN, 8, 2], 0.5))
def excess_moment(
    losses: Losses,
    level: Annotated[Floats, Number("The level, such as the capital held.")],
    power: Annotated[Floats, Number("0 gives the share of losses above the level.", Domain(0, 10))] = 0.0,
) -> Floats:
    """The mean over all scenarios of the loss beyond a level, raised to a power."""
    return _for_each(distribution.shortfall_moment, losses, level, power)


@cell_function("LGD_BACKTEST_ZONE", Example([0.03, 0.0169, 0.0666], "yellow"))
def backtest_zone(
    loss: Annotated[float, Number("The observed loss, in the barriers' unit.")],
    acceptance: Annotated[float, Number("The acceptance barrier: LGD_VAR of a more prudent model's losses at 0.05.")],
    rejection: Annotated[float, Number("The rejection barrier: LGD_VAR of the tested model's losses at 0.95.")],
) -> str:
    """red for a loss above the rejection barrier, green for any other up to the acceptance barrier, and otherwise yellow."""
    return str(backtest.zone(loss, acceptance, rejection))


@cell_function("LGD_EXCEPTION_ZONE", Example([5], "yellow"))
def exception_zone(
    exceptions: Annotated[float, Number("The days on which the 99% VaR was exceeded.", Domain(0, 1e6), integer=True)],
    days: Annotated[float, Number("The days observed.", Domain(1, 1e6), integer=True)] = 250.0,
) -> str:
    """The market-risk traffic light for a 99% VaR. In 250 days, up to 4 exceptions are green and 10 or more are red."""
    return str(backtest.exception_zone(exceptions, days))
