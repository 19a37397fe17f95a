"""The measures of ranking and accuracy, with their intervals, and the champion against the challenger."""

import math
from operator import attrgetter

import numpy as np

from lgd_core import validation
from lgd_core.domains import Array
from lgd_core.labels import the_setting
from lgd_core.validation import MEASURES, Buckets, Interval
from xladdin.engine.layout import COUNT, DECIMAL, FINE_PERCENT, P_VALUE, PERCENT, YEAR, Col, Result, own_axes
from xladdin.engine.report import Figure, Report
from xladdin.jobs.validation.calibration import BUCKET_ROWS, CHALLENGER, CHAMPION, finite
from xladdin.jobs.validation.inputs import Loans
from xladdin.jobs.validation.scorecard import LINES, Finding

_CURVE_POINTS = np.linspace(0, 1, 51)
_ONE_BUCKET = "Needs estimates in two buckets or more"
_VARIED = "Needs realised LGDs that differ"
_LACKS = {"gauc": _ONE_BUCKET, "clar": _ONE_BUCKET, "spearman": "Needs estimates and outcomes that differ"}


def _with_interval(key: str) -> tuple[Col, ...]:
    return (
        Col(key, key.title(), DECIMAL, 12),
        Col(f"{key}_low", "Low", DECIMAL, 9),
        Col(f"{key}_high", "High", DECIMAL, 9),
    )


def _interval_cells(key: str, interval: Interval) -> dict[str, float]:
    return {key: interval.value, f"{key}_low": interval.low, f"{key}_high": interval.high}


INTERVALS = Result(
    "measures",
    (
        Col("measure", "Measure", width=44),
        *(column for key in ("champion", "challenger", "difference") for column in _with_interval(key)),
        Col("better", "Better", width=20),
        Col("resamples", "Resamples", COUNT, 11),
    ),
    height=len(MEASURES),
)
_CURVES = Col("chance", "Chance", FINE_PERCENT, 10), Col("ideal", "Ideal", FINE_PERCENT, 10), CHAMPION, CHALLENGER
_SHARE = Col("loans", "Loans", PERCENT, 9)
CAPTURE = Result(
    "capture_chart", (_SHARE, *_CURVES, *own_axes(_SHARE, CHALLENGER.key)), "K6", len(_CURVE_POINTS), "Loss capture"
)


def add_measures(report: Report, loans: Loans) -> dict[str, Finding]:
    request, settings = report.request, report.request.settings
    count = validation.usual_resamples(len(loans.realised)) if settings["resamples"] is None else settings["resamples"]
    request.progress("Resampling")
    found = validation.resample(
        loans.models,
        loans.realised,
        count,
        settings["seed"],
        settings["buckets"],
        lambda share: request.progress(f"Resampling, {share:.0%}") if len(loans.realised) > 50_000 else None,
    )
    if 0 < count < 200:
        report.warnings.append(
            f"With only {count} resamples, the intervals and the comparison are rough. "
            f"Raise {the_setting('resamples')} to 200 or more."
        )
    findings, confidence = {}, settings["confidence"]
    for measure in MEASURES:
        own = [found.interval(measure, model, confidence) for model in range(len(loans.models))]
        rival, difference = (own[1], found.difference(measure, confidence)) if own[1:] else (Interval(), Interval())
        better = validation.better_model(measure, difference)
        findings[measure] = Finding(tuple(interval.value for interval in own), _LACKS.get(measure, _VARIED), better)
        cells = map(_interval_cells, ("champion", "challenger", "difference"), (own[0], rival, difference), strict=True)
        report.add(INTERVALS, LINES[measure], *cells, better=better, resamples=len(found.draws))
    curves = {
        key: None if ranked_by is None else validation.capture_curve(ranked_by, loans.realised, _CURVE_POINTS)
        for key, ranked_by in {
            "ideal": loans.realised,
            "champion": loans.models[0],
            "challenger": loans.challenger,
        }.items()
    }
    report.fill(CAPTURE, curves, loans=_CURVE_POINTS, chance=_CURVE_POINTS)
    return findings


_CLASSES = {f"class_{number}": str(number) for number in range(1, BUCKET_ROWS + 1)}
_CROSSED = (
    Col("class", "Class", YEAR, 6),
    Col("realised", "As a column: realised LGD", width=25),
    Col("estimated", "As a row: estimated LGD", width=23),
    *(Col(key, header, COUNT, 8) for key, header in _CLASSES.items()),
)
CONTINGENCY = (
    Result("contingency", _CROSSED, "A6", BUCKET_ROWS, "Champion"),
    Result("challenger_contingency", _CROSSED, f"A{BUCKET_ROWS + 9}", BUCKET_ROWS, "Challenger"),
)


def _add_contingency(report: Report, result: Result, estimated: Array, realised: Array) -> None:
    buckets = Buckets.of(estimated, report.request.settings["buckets"])
    table = buckets.count(buckets.cells(estimated, realised))
    for row, outcome in enumerate(buckets.outcome_labels):
        # With own grades the last realised class has no row, so it gets a line that only names it.
        estimate, counts = (buckets.labels[row], table[row]) if row < len(table) else (None, ())
        cells = result.blank(*_CLASSES) | {f"class_{number}": count for number, count in enumerate(counts, 1)}
        report.add(result, cells, {"class": row + 1}, realised=outcome, estimated=estimate)


_SIX_PLACES = "0.000000"
_FIGURES = (
    Figure("Loans", COUNT, attrgetter("t_test.loans")),
    Figure("Mean estimated LGD", FINE_PERCENT, attrgetter("t_test.estimated")),
    Figure("Mean realised LGD", FINE_PERCENT, attrgetter("t_test.realised")),
    Figure("t statistic", DECIMAL, lambda found: finite(found.t_test.statistic)),
    Figure("t-test p-value", P_VALUE, attrgetter("t_test.p_value")),
    Figure("gAUC", _SIX_PLACES, attrgetter("ranking.gauc")),
    Figure("gAUC standard error", _SIX_PLACES, attrgetter("ranking.standard_error")),
    Figure("Somers' D", _SIX_PLACES, attrgetter("ranking.somers_d")),
    Figure("Initial gAUC", _SIX_PLACES, attrgetter("initial_gauc")),
    Figure("S statistic against the initial gAUC", DECIMAL, attrgetter("s_fall")),
    Figure("p-value against the initial gAUC", P_VALUE, attrgetter("p_fall")),
    Figure("Loans with a loss", COUNT, attrgetter("losses")),
    Figure("AUC for a loss", DECIMAL, attrgetter("auc")),
    Figure("AUC standard error", DECIMAL, attrgetter("auc_standard_error")),
    Figure("DeLong p-value, champion against challenger", P_VALUE, attrgetter("p_delong")),
    Figure("Loss capture ratio by exposure", DECIMAL, attrgetter("capture_by_exposure")),
)
STATISTICS = Result(
    "statistics",
    (Col("statistic", "Statistic", width=44), CHAMPION, Col("challenger", "Challenger", FINE_PERCENT, 11)),
    f"A{len(MEASURES) + 8}",
    len(_FIGURES),
    "Test statistics",
    {row: figure.format for row, figure in enumerate(_FIGURES)},
)


def add_statistics(report: Report, loans: Loans) -> dict[str, Finding]:
    """The contingency tables, the gAUC against its initial value, and the AUC with DeLong's test."""
    settings, initial = report.request.settings, report.request.settings["initial_gauc"]
    for result, estimated in zip(CONTINGENCY, loans.models, strict=False):
        _add_contingency(report, result, estimated, loans.realised)
    both = {"scheme": settings["buckets"], "loss_above": settings["loss_above"], "exposure": loans.exposure}
    champion = validation.statistics(
        loans.models[0], loans.realised, initial_gauc=initial, challenger=loans.challenger, **both
    )
    rival = None if loans.challenger is None else validation.statistics(loans.challenger, loans.realised, **both)
    for label, _, value in _FIGURES:
        report.add(STATISTICS, statistic=label, champion=value(champion), challenger=rival and value(rival))
    if initial is None:
        fall = Finding(lacks=f"Needs {the_setting('initial_gauc')}")
        report.notes.append(
            "The test of a fall in gAUC needs the gAUC at the model's initial validation. "
            f"Fill in {the_setting('initial_gauc')}."
        )
    else:
        remark = f"Initial gAUC: {initial:.4f}"
        fall = Finding((champion.p_fall,), "Needs a gAUC with a standard error above 0", remark=remark)
    aucs = (champion.auc, rival.auc) if rival else (champion.auc,)
    better = validation.better_auc(champion.auc, rival.auc, champion.p_delong, settings["confidence"]) if rival else ""
    remark = "" if math.isnan(champion.p_delong) else f"DeLong's p-value: {champion.p_delong:.4f}"
    return {
        "gauc_test": fall,
        "auc": Finding(aucs, f"Needs LGDs both above and below {the_setting('loss_above')}", better, remark),
    }
