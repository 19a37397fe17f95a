"""Validation: the ECB's tests, and the usual measures of ranking and accuracy."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from lgd_core import validation
from lgd_core.domains import NON_NEGATIVE, POSITIVE, SHARE, Array, Domain, Floats, refuse
from lgd_core.errors import LgdError
from lgd_core.validation.buckets import MOST_GRADES, SCHEMES
from xladdin.cells import CellError, InputError, Rows
from xladdin.functions.arguments import Cells, Choice, Flag, Number, Vector, is_blank, passed_on
from xladdin.functions.declare import Example, cell_function

if TYPE_CHECKING:
    from xladdin.tables.grid import Grid

type Range = Grid
type OptionalRange = Grid | None
_LGD = Domain(-1, 3, fraction=True)
_MOST_BUCKETS = 50


class Sample(Vector):
    """A row or a column that need not be as long as the call's others. Its blanks are skipped."""

    def read(self, name: str, cell: Rows) -> Any:
        values = super().read(name, cell)
        if isinstance(values, CellError):
            return values
        values = values[~np.isnan(values)]
        return values if len(values) else CellError("#VALUE!", f"{name} is blank, but it is required.")


class Counts(Cells):
    """A block of counts, in which a blank is 0."""

    def read(self, name: str, cell: Rows) -> Any:
        counts = np.zeros((len(cell), len(cell[0])))
        if max(counts.shape) > _MOST_BUCKETS:
            raise InputError(f"{name} has more than {_MOST_BUCKETS} rows or columns. It takes counts by bucket.")
        for row, column in np.ndindex(counts.shape):
            if not is_blank(value := cell[row][column]):
                place = f"{name}, row {row + 1}, column {column + 1},"
                read = passed_on(place, value) if isinstance(value, CellError) else _COUNT.read(place, value)
                if isinstance(read, CellError):
                    return read
                counts[row, column] = read
        return counts


_COUNT = Number("", Domain(0, 1e12), integer=True)
Estimated = Annotated[Array, Vector(Number("Each loan's estimated LGD.", _LGD))]
Realised = Annotated[Array, Vector(Number("Each loan's realised LGD.", _LGD))]
Score = Annotated[Array, Vector(Number("Each loan's estimate, or any score that rises with it."))]
Outcome = Annotated[Array, Vector(Flag("1 or TRUE for an event, such as a loss or a repossession."))]
Scheme = Annotated[
    Any,
    Choice(
        "grades: each different estimate. ecb: the 12 fixed buckets. auto: grades if there are 20 or fewer.", SCHEMES
    ),
]
GaucOutput = Annotated[Any, Choice("The figure to return.", ("gauc", "standard_error", "somers_d"))]
TestOutput = Annotated[Any, Choice("The figure to return.", ("p_value", "statistic"))]
Empty = Annotated[
    Floats,
    Number(
        "What counts for a bucket that is empty at one date only, such as 0.5. Left out, that is an error.", POSITIVE
    ),
]


def _column(*values: float) -> Rows:
    return [[value] for value in values]


_ESTIMATED, _REALISED = _column(0.1, 0.2, 0.3, 0.4), _column(0.1, 0.4, 0.3, 0.6)
_SCORES, _EVENTS = _column(0.1, 0.4, 0.35, 0.8), _column(0, 0, 1, 1)
_PAIR = [_ESTIMATED, _REALISED]
_T = math.sqrt(3)
_P = 0.25 - 1 / (2 * math.pi)  # beyond √3 under Student's t with 3 degrees of freedom
_ONE_BUCKET = "All the estimates are in one bucket, so they rank nothing."
_ONE_OUTCOME = "The realised LGDs are all the same, so there is nothing to explain."
_TWO_OF_EACH = "This needs at least two events and two other loans."


def _defined(value: Any, reason: str) -> Floats:
    refuse(~np.isfinite(value), reason)
    return value


def _pick(figures: Mapping[str, Floats], output: Any) -> Floats:
    """`output` may be a range of names."""
    return np.select([np.asarray(output) == name for name in figures], list(figures.values()), math.nan)


def _table(rows: list[dict[str, Any]]) -> Rows:
    """The names as a header, and the values under it. One that is not finite is blank."""
    cells = ([None if isinstance(x, float) and not math.isfinite(x) else x for x in row.values()] for row in rows)
    return [list(rows[0]), *cells]


def _t_test(estimated: Array, realised: Array, output: Any, two_sided: bool) -> Floats:
    refuse(len(estimated) < 2, "A t-test needs at least two loans.")
    test = validation.t_test(estimated, realised)
    figures = {"p_value": test.two_sided if two_sided else test.p_value, "statistic": test.statistic}
    return _defined(_pick(figures, output), "Every loan has the same error, so the statistic is infinite.")


@cell_function("LGD_T_TEST", Example(_PAIR, _P))
def t_test(estimated: Estimated, realised: Realised, output: TestOutput = "p_value") -> Floats:
    """The ECB's one-sided t-test of realised less estimated LGD. A small p-value means that the estimates are too low."""
    return _t_test(estimated, realised, output, two_sided=False)


@cell_function("LGD_ELBE_TEST", Example([*_PAIR, "statistic"], _T))
def elbe_test(
    elbe: Annotated[Array, Vector(Number("Each loan's ELBE at one date in default.", _LGD))],
    realised: Annotated[Array, Vector(Number("Each loan's LGD as realised from that date on.", _LGD))],
    output: TestOutput = "p_value",
) -> Floats:
    """The ECB's two-sided back-test of the ELBE. A small p-value means that it is too low or too high."""
    return _t_test(elbe, realised, output, two_sided=True)


@cell_function("LGD_GAUC", Example(_PAIR, 5 / 6))
def gauc(estimated: Estimated, realised: Realised, output: GaucOutput = "gauc", buckets: Scheme = "auto") -> Floats:
    """The ECB's generalised AUC of estimated against realised LGD: 0.5 is chance, and 1 is a perfect ranking."""

    def figure(output: str, scheme: str) -> Floats:
        return getattr(validation.gauc(validation.contingency(estimated, realised, scheme)), output)

    return _defined(np.vectorize(figure, [float])(output, buckets), _ONE_BUCKET)


@cell_function("LGD_GAUC_COUNTS", Example([[[30, 10, 5], [10, 20, 10], [2, 8, 25]]], 0.773298))
def gauc_of_counts(
    counts: Annotated[
        Array,
        Counts("Loans by estimated bucket in rows and realised bucket in columns, both rising. No headers or totals."),
    ],
    output: GaucOutput = "gauc",
) -> Floats:
    """The ECB's generalised AUC from a contingency table."""
    return _defined(_pick(asdict(validation.gauc(counts)), output), "counts needs loans in at least two rows.")


@cell_function("LGD_GAUC_TEST", Example([0.8, 0.75, 0.025], 0.02275))
def gauc_test(
    initial: Annotated[Floats, Number("The gAUC at the initial validation.", SHARE)],
    current: Annotated[Floats, Number("The gAUC now.", SHARE)],
    standard_error: Annotated[Floats, Number("The standard error of the gAUC now.", POSITIVE)],
    output: TestOutput = "p_value",
) -> Floats:
    """The ECB's test of the gAUC against its initial value. A small p-value means that it has fallen."""
    statistic, p_value = validation.gauc_test(initial, current, standard_error)
    return _pick({"p_value": p_value, "statistic": statistic}, output)


@cell_function("LGD_CONTINGENCY", Example(_PAIR, 1, at=(5, 6)))
def contingency(estimated: Estimated, realised: Realised, buckets: Scheme = "auto") -> Rows:
    """The ECB's contingency table, with headers: loans by estimated LGD in the rows and realised LGD in the columns."""
    own = validation.Buckets.of(estimated, buckets)
    counts = own.count(own.cells(estimated, realised)).tolist()
    return [["estimated", *own.outcome_labels], *([label, *row] for label, row in zip(own.labels, counts, strict=True))]


@cell_function("LGD_PSI", Example([_column(50, 50), _column(25, 75)], math.log(3) / 4))
def psi(
    start: Annotated[Array, Vector(Number("The count or share of loans in each bucket at the start.", NON_NEGATIVE))],
    end: Annotated[Array, Vector(Number("The same at the end.", NON_NEGATIVE))],
    if_empty: Empty = math.nan,
) -> Floats:
    """Population stability index, from counts or shares by bucket. LGD_PSI_LOANS takes each loan's estimate."""
    if len(start) > _MOST_BUCKETS:
        raise LgdError(f"start has {len(start):,} values, too many for buckets. For loans, use LGD_PSI_LOANS.")
    return np.vectorize(lambda empty: validation.psi_terms(start, end, empty).sum(), [float])(if_empty)


@cell_function("LGD_PSI_LOANS", Example([_column(0.1, 0.4), _column(0.1, 0.4, 0.4, 0.4)], math.log(3) / 4))
def psi_of_loans(
    start: Annotated[Array, Sample(Number("Each performing loan's estimated LGD at the start.", _LGD))],
    end: Annotated[Array, Sample(Number("The same at the end. The number of loans may differ.", _LGD))],
    buckets: Scheme = "auto",
    if_empty: Empty = math.nan,
) -> Floats:
    """Population stability index of the estimated LGDs at two dates, in the ECB's buckets."""

    def figure(scheme: str, empty: float) -> Floats:
        return validation.psi_terms(*validation.bucket_counts(start, end, scheme)[1:], empty).sum()

    return np.vectorize(figure, [float])(buckets, if_empty)


@cell_function("LGD_CLAR", Example([_column(0.1, 0.4), _column(0.4, 0.1)], 0.5))
def clar(estimated: Estimated, realised: Realised, buckets: Scheme = "auto") -> Floats:
    """Cumulative LGD accuracy ratio: 1 if no loan's realised LGD is in a lower bucket than its estimate.

    It does not punish estimates that are too low, and a reversed ranking of two loans still scores 0.5.
    """
    found = np.vectorize(lambda scheme: validation.clar(validation.contingency(estimated, realised, scheme)), [float])
    return _defined(found(buckets), _ONE_BUCKET)


@cell_function("LGD_LOSS_CAPTURE", Example(_PAIR, 0.875))
def loss_capture(
    estimated: Score,
    realised: Realised,
    ead: Annotated[
        Array | None, Vector(Number("Each loan's exposure. Left out, all loans count alike.", NON_NEGATIVE))
    ] = None,
) -> Floats:
    """Loss capture ratio: how much of the loss the highest estimates hold, where 0 is chance and 1 is ideal."""
    refuse(ead is not None and not ead.any(), "ead is 0 for every loan.")
    return _defined(validation.loss_capture(estimated, realised, ead), _ONE_OUTCOME)


@cell_function("LGD_SPEARMAN", Example(_PAIR, 0.8))
def spearman(estimated: Score, realised: Realised) -> Floats:
    """Spearman's rank correlation of estimated and realised LGD. Ties share their mean rank."""
    return _defined(validation.spearman(estimated, realised), "The estimates or the realised LGDs are all the same.")


@cell_function("LGD_R_SQUARED", Example(_PAIR, 1 - 0.08 / 0.13))
def r_squared(estimated: Estimated, realised: Realised) -> Floats:
    """1 - mean squared error / variance of realised LGD. Unlike RSQ it falls with bias, and can be negative."""
    return _defined(validation.accuracy(realised, estimated).r_squared, _ONE_OUTCOME)


@cell_function("LGD_RMSE", Example(_PAIR, math.sqrt(0.02)))
def rmse(estimated: Estimated, realised: Realised) -> Floats:
    """Root mean squared error of the estimated LGDs."""
    return math.sqrt(validation.accuracy(realised, estimated).mse)


@cell_function("LGD_MAE", Example(_PAIR, 0.1))
def mae(estimated: Estimated, realised: Realised) -> Floats:
    """Mean absolute error of the estimated LGDs."""
    return validation.accuracy(realised, estimated).mae


@cell_function("LGD_BIAS", Example(_PAIR, -0.1))
def bias(estimated: Estimated, realised: Realised) -> Floats:
    """Mean estimated less mean realised LGD. It is negative if the estimates are too low."""
    return (estimated - realised).mean()


@cell_function("LGD_BOOTSTRAP", Example(_PAIR, 0.8, at=(5, 2)))
def bootstrap(
    estimated: Estimated,
    realised: Realised,
    confidence: Annotated[float, Number("The intervals' confidence.", Domain(0.5, 0.999, fraction=True))] = 0.95,
    resamples: Annotated[
        float | None, Number("Left out: 1,000, or down to 200 for a large sample.", Domain(100, 100_000), True)
    ] = None,
    seed: Annotated[float, Number("The same seed gives the same intervals.", Domain(0, 2**32 - 1), True)] = 1,
    buckets: Scheme = "auto",
) -> Rows:
    """Rows of gAUC, CLAR, loss capture ratio, Spearman, R squared, RMSE, MAE and bias, each with a bootstrap interval.

    A figure that is not defined for these loans is blank.
    """
    count = int(resamples or validation.usual_resamples(len(realised)))
    found = validation.resample([estimated], realised, count, int(seed), buckets)
    return _table([{"measure": name, **asdict(found.interval(name, 0, confidence))} for name in validation.MEASURES])


@cell_function("LGD_AUC", Example([_SCORES, _EVENTS], 0.75))
def auc(
    score: Score,
    outcome: Outcome,
    output: Annotated[
        Any, Choice("The figure to return. The standard error is DeLong's.", ("auc", "standard_error"))
    ] = "auc",
) -> Floats:
    """Area under the ROC curve of a score for a yes-or-no outcome. A tie counts half."""
    events = outcome == 1
    area = _defined(validation.auc(events, score), "outcome is the same for every loan, so there is nothing to rank.")
    error = math.nan if np.all(output == "auc") else validation.auc_standard_error(events, score)
    return _defined(_pick({"auc": area, "standard_error": error}, output), _TWO_OF_EACH)


@cell_function("LGD_DELONG", Example([_SCORES, _ESTIMATED, _EVENTS], math.erfc(0.5)))
def delong(
    champion: Score,
    challenger: Annotated[Array, Vector(Number("The other model's score for the same loans."))],
    outcome: Outcome,
) -> Floats:
    """DeLong's two-sided p-value that two scores have the same AUC on the same loans."""
    return _defined(validation.delong(outcome == 1, champion, challenger), _TWO_OF_EACH)


@cell_function(
    "LGD_CALIBRATION",
    Example([[["estimated_lgd", "realised_lgd"], [0.1, 0.1], [0.2, 0.4], [0.3, 0.3], [0.4, 0.6]]], _P, at=(2, 7)),
)
def calibration(
    loans: Annotated[Range, Cells("A table as the validation template takes it, with the header row.")],
    by: Annotated[str, Choice("How the loans are grouped.", ("bucket", "band", "year", "segment"))] = "bucket",
    settings: Annotated[
        OptionalRange, Cells("Two columns: the name of a setting of the validation template, and its value.")
    ] = None,
) -> Rows:
    """Mean estimated and realised LGD with the ECB's t-test, for the portfolio and by bucket, band, year or segment.

    As in the template, only the test loans count if the table marks any, and loans with no realised LGD are left out.
    Any row with a fault is an error.
    """
    from xladdin.engine.report import Report
    from xladdin.engine.request import Request
    from xladdin.jobs.validation import JOB
    from xladdin.jobs.validation.calibration import NEEDS, grouping
    from xladdin.jobs.validation.inputs import read_loans

    report = Report(Request.of(JOB, {"loans": loans, "settings": settings}, [("max_set_aside", 0.0, "")]))
    tested = read_loans(report)
    if (groups := grouping(report, tested, by)) is None:
        raise InputError(f"loans cannot be grouped by {by}. {NEEDS[by]}.")
    pair = tested.models[0], tested.realised
    rows = []
    for label, test in [("Portfolio", validation.t_test(*pair)), *groups.test(*pair).labelled]:
        means = {name: getattr(test, name) for name in ("loans", "estimated", "realised", "bias")}
        rows.append({by: label, **means, "t": test.statistic, "p_value": test.p_value})
    return _table(rows)


@cell_function("LGD_GRADES", Example([_ESTIMATED, _column(0.0, 0.02, 0.5, 0.52)], 0.51, at=(3, 6)))
def grades(
    estimated: Score,
    realised: Realised,
    max_grades: Annotated[float, Number("The most grades.", Domain(1, MOST_GRADES), True)] = 10,
    min_share: Annotated[float, Number("The smallest share of the loans in a grade.", SHARE)] = 0.05,
    p_limit: Annotated[
        float, Number("Each grade's realised LGD must exceed the last one's at this p-value.", SHARE)
    ] = 0.05,
) -> Rows:
    """Pools scores into grades whose realised LGD rises, with a test of each step and of each grade's homogeneity.

    A small p_halves means that the lower and upper scores within the grade differ in realised LGD.
    """
    found = validation.pool_grades(estimated, realised, int(max_grades), min_share, p_limit)
    names = ("lowest", "highest", "loans", "estimated", "realised", "p_step", "p_halves")
    return _table([{"grade": n} | {name: getattr(grade, name) for name in names} for n, grade in enumerate(found, 1)])
