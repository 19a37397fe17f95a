"""The Distribution sheet: the tail, the moments and the histogram."""

import math

import numpy as np

from lgd_core.portfolio.distribution import Losses, economic_capital, moments
from lgd_core.simulation import value_at_risk
from xladdin.engine.layout import MONEY, RATIO, Chart, Col, Result, Sheet
from xladdin.engine.report import Report
from xladdin.jobs.portfolio.columns import CAPITAL, TAIL_MEAN, error_column, rate_column

BINS = 40
LEVELS = (0.9, 0.95, 0.99, 0.995, 0.999)
_SERIES = {
    "expected": "Loss from expected value",
    "initial": "Loss from initial value",
    "riskless": "Loss from riskless value",
    "value": "Portfolio value",
}
_TAIL = Result(
    "tail",
    (
        Col("confidence", "Confidence", "0.0##%", 32),
        Col("var", "Value at risk", MONEY, 15),
        error_column("var"),
        TAIL_MEAN,
        error_column("tail_mean"),
        CAPITAL,
        error_column("capital"),
    ),
    "A24",
    1 + len(LEVELS),
    "The tail, in money",
    bold_rows=(0,),
)
_MEASURES = Result(
    "measures",
    (
        Col("measure", "Measure", width=32),
        rate_column("mean", "Mean"),
        rate_column("sd", "Standard deviation"),
        Col("skewness", "Skewness", RATIO),
        Col("kurtosis", "Excess kurtosis", RATIO),
        rate_column("median", "Median"),
        rate_column("q95", "95% point"),
        rate_column("q995", "99.5% point"),
    ),
    "A33",
    8,
    "As shares of the exposure, and the default rate by count",
)
_HISTOGRAM = Result(
    "histogram",
    (
        rate_column("loss_from", "Loss from"),
        rate_column("share", "Share of scenarios"),
        rate_column("at_least", "This or more"),
        rate_column("in_tail", "In the worst 10%"),
    ),
    height=BINS,
)
_MARKS = Result("loss_marks", (Col("mark", "Marks", width=36),), "F5", 2)
_CURVE = Result(
    "loss_chart",
    (
        Col("loss", "Loss", MONEY, 15),
        rate_column("share", "Share of scenarios"),
        rate_column("var", "=$F$6"),
        rate_column("mean", "=$F$7"),
    ),
    "H5",
    2 * BINS + 6,
)
CHART = Chart(
    "Distribution of the loss",
    "scatter",
    _CURVE.name,
    "loss",
    ("share", "var", "mean"),
    "Loss over the horizon",
    "Share of scenarios",
    x_format=MONEY,
    from_zero=True,
)
SHEET = Sheet(
    "Distribution",
    "The losses of the performing loans over the horizon.",
    (_TAIL, _MEASURES),
    (
        CHART,
        Chart(
            "The tail: chance of this loss or more",
            "scatter",
            _HISTOGRAM.name,
            "loss_from",
            ("in_tail",),
            "Loss as a share of the exposure",
            "Share of scenarios",
            "F5",
            "0.0%",
        ),
    ),
)
CHART_DATA = Sheet("Chart data", "The figures behind the charts.", (_HISTOGRAM, _MARKS, _CURVE))


def add_distribution(report: Report, losses: Losses, exposure: float) -> None:
    total = losses.total
    for level in (report.request.settings["confidence"], *LEVELS):
        report.add(_TAIL, economic_capital(total, level))

    series = {"Loss": total, "   from defaults": losses.default, "   from revaluation or moving LGD": losses.other}
    series |= {title: losses.series[name] for name, title in _SERIES.items() if name in losses.series}
    series = {name: v / exposure for name, v in series.items()} | {"Default rate": losses.series["default_rate"]}
    for name, values in series.items():
        mean, sd, skewness, kurtosis = moments(values)
        points = {key: value_at_risk(values, level) for key, level in (("median", 0.5), ("q95", 0.95), ("q995", 0.995))}
        report.add(_MEASURES, points, measure=name, mean=mean, sd=sd, skewness=skewness, kurtosis=kurtosis)

    rate = series["Loss"]
    low, high = min(float(rate.min()), 0.0), value_at_risk(rate, 0.999)
    rough = max(high - low, 1e-6) / (BINS - 2)
    power = 10.0 ** math.floor(math.log10(rough))
    width = power * next((step for step in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if step * power >= rough), 10)
    starts = width * (math.floor(low / width) + np.arange(BINS))
    counts = np.bincount(np.clip(np.searchsorted(starts, rate, "right") - 1, 0, BINS - 1), minlength=BINS)
    share = counts / len(rate)
    at_least = counts[::-1].cumsum()[::-1] / len(rate)
    in_tail = np.where(at_least <= 0.1, at_least, np.nan)
    report.fill(_HISTOGRAM, loss_from=starts, share=share, at_least=at_least, in_tail=in_tail)
    _add_curve(report, losses)


def _add_curve(report: Report, losses: Losses) -> None:
    """The outline of a histogram, and an upright line each for the value at risk and the expected loss."""
    total, tail = losses.total, economic_capital(losses.total, report.request.settings["confidence"])
    low = min(float(total.min()), 0.0)
    counts, edges = np.histogram(total, BINS, (low, low + max(1.1 * (max(tail.var, tail.mean) - low), 1.0)))
    heights, blank = counts / len(total), _CURVE.blank()
    for loss, share in zip(np.repeat(edges, 2), [0.0, *np.repeat(heights, 2), 0.0], strict=True):
        report.add(_CURVE, blank, loss=loss, share=share)
    for key, name, level in (
        ("var", f"VaR at {100 * tail.confidence:g}%", tail.var),
        ("mean", "Expected loss", tail.mean),
    ):
        report.add(_MARKS, mark=f"{name}: {level:,.0f}")
        for height in (0.0, heights.max()):
            report.add(_CURVE, blank | {key: height}, loss=level)
