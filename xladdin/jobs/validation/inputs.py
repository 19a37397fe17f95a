"""The tables that a validation reads, and which of their rows it uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core.defaults.cases import Cases, resolve
from lgd_core.defaults.endings import OUTCOME_COLUMNS
from lgd_core.domains import Array, Mask
from lgd_core.errors import RowProblem
from lgd_core.labels import the_setting
from lgd_core.regression.terms import factorize, level_key
from lgd_core.validation.calibration import ELBE_YEARS, Groups
from lgd_core.validation.review import can_weigh, closed_cases_flatter, usual_sample, years_of_data
from xladdin.cells import InputError
from xladdin.engine.declare import Input
from xladdin.engine.loss_settings import loss_settings
from xladdin.engine.report import Report
from xladdin.jobs.validation.estimates import SCORED_FIELDS, with_estimates
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Field, field_names, find_header, key, spellings
from xladdin.tables.loans import LOAN_FIELDS
from xladdin.tables.outcomes import OUTCOME_FIELDS, as_defaults
from xladdin.tables.quality import Ledger
from xladdin.tables.records import Table

BLANK = "(blank)"
_PLAUSIBLE = (-1, 3)
_KNOWN = {field.name: field for field in LOAN_FIELDS}
_ESTIMATED = Field(
    "estimated_lgd",
    "number",
    (
        "predicted_lgd",
        "estimated",
        "predicted",
        "estimate",
        "prediction",
        "lgd_estimate",
        "lgd_estimated",
        "lgd_predicted",
        "model_lgd",
        "champion",
        "champion_lgd",
    ),
    _PLAUSIBLE,
)
_REALISED = Field(
    "realised_lgd",
    "number",
    ("lgd", *_KNOWN["lgd"].synonyms, "realised", "realized", "actual", "observed", "lgd_realised", "lgd_realized"),
    _PLAUSIBLE,
)
_LOAN_FIELDS = (
    _ESTIMATED,
    _REALISED,
    Field("challenger_lgd", "number", ("challenger", "benchmark_lgd", "benchmark"), _PLAUSIBLE),
    Field("sample", "label"),
    Field("segment", "label", ("pool",)),
    Field("property_type", "label"),
    Field("default_date", "date", ("date_of_default", "def_date", "defaulted_on")),
    Field("default_year", "number", ("year", "year_of_default")),
    Field("ead", "number", ("balance_at_default", "exposure_at_default", "exposure")),
    _KNOWN["loan_id"],
    *(field for field in OUTCOME_FIELDS if field.name not in ("sale_price", "costs", "counted_lgd")),
    *SCORED_FIELDS,
)
_BOOK_FIELDS = (_ESTIMATED, Field("lgd", "number", (), _PLAUSIBLE), Field("pd", "number", (), (0, 1)))
_ELBE_FIELDS = (
    Field("years_in_default", "number", ("years_since_default", "time_in_default", "reference_year")),
    Field("elbe", "number", ("el_be", "best_estimate", "estimated_elbe"), _PLAUSIBLE),
    _REALISED,
)


def _input(name: str, sheet: str, help: str, fields: Sequence[Field], header: tuple[str, ...]) -> Input:
    """Among a workbook's sheets, it is the one that has every column of `header`."""

    def recognise(grid: Grid) -> bool:
        found = find_header(grid, fields, {})
        titles = {form for title in (found.titles if found else ()) for form in spellings(title)}
        return all(titles & set(map(key, (f.name, *f.synonyms))) for f in fields if f.name in header)

    return Input(name, sheet, help, field_names(fields), name == "loans", recognise, header)


LOANS = _input(
    "loans",
    "Loans",
    "Defaulted loans with estimated_lgd and realised_lgd, from any model, such as the model template's Scores sheet.",
    _LOAN_FIELDS,
    ("estimated_lgd", "realised_lgd"),
)
BOOK_START, BOOK_END = (
    _input(
        f"book_{when}",
        f"Book at {when}",
        f"Optional, for the PSI: the estimated LGD of each performing loan at the {when} of the year.",
        _BOOK_FIELDS,
        ("estimated_lgd",),
    )
    for when in ("start", "end")
)
ELBE = _input(
    "elbe",
    "In default",
    "Optional, for the ELBE back-test: a row for each loan at 0, 1, 3, 5 and 7 years in default, with its ELBE then and the LGD realised from then on.",
    _ELBE_FIELDS,
    field_names(_ELBE_FIELDS),
)


@dataclass(frozen=True)
class Loans:
    """The loans that are tested."""

    models: tuple[Array, ...]
    """The champion's estimates, and the challenger's if there is one."""
    headers: tuple[str, ...]
    realised: Array
    exposure: Array | None
    segments: Groups | None
    years: Groups | None
    history: float
    """The years that the training loans and the tested ones span, or NaN if the table marks no training loans."""
    description: str
    graded: pd.DataFrame | None = None
    """Their segment, grade, long_run_lgd and final_lgd, under a calibrated model."""

    @property
    def challenger(self) -> Array | None:
        return self.models[1] if len(self.models) > 1 else None


def _column(table: Table, name: str) -> Array:
    return table.frame[name].to_numpy(dtype=float)


def _blank(table: Table, name: str) -> Mask:
    """Blank, as opposed to unreadable."""
    return table.frame[name].isna().to_numpy() & ~np.any([p.rows for p in table.problems_in([name])], axis=0)


def _open_cases(table: Table) -> RowProblem:
    return RowProblem("realised_lgd", "not known yet, so it cannot be tested", _blank(table, "realised_lgd"), False)


def _set_aside(table: Table) -> RowProblem:
    return RowProblem("sample", "not one that the model used", _marked(table, "set aside"), False)


def _cases(report: Report, table: Table) -> Cases:
    """A loan may be listed once for each estimate that it had, so rows with the same default date are no duplicates."""
    frame = as_defaults(table, realised_lgd="lgd", ead="balance_at_default")
    if "loan_id" in frame:
        frame = frame.assign(loan_id=frame["loan_id"].mask(frame.filter(["loan_id", "default_date"]).duplicated()))
    unread = table.problems_in(["realised_lgd", "default_date", *OUTCOME_COLUMNS])
    return resolve(
        frame, loss_settings(report.request.settings), False, [_set_aside(table), *unread], lgd_required=False
    )


def _allow_for_open_cases(report: Report, cases: Cases, used: Mask, waiting: Mask, estimated: Array) -> None:
    """The tests take closed cases, as the ECB's do. Those are the quick ones, so show what the open ones would add."""
    report.state_basis(cases.basis)
    if not waiting.any():
        return
    report.warnings += [*cases.warnings, *cases.doubts(used | waiting)]
    closed, allowed = float(np.maximum(cases.lgd[used], 0).mean()), float(cases.counted(used | waiting).mean())
    mean = float(np.nanmean(estimated[used | waiting]))
    text = (
        f"{waiting.sum():,} open cases are not tested. The mean realised LGD is {closed:.1%} on the closed "
        f"ones alone, and {allowed:.1%} once the open ones are estimated too, since slow cases tend to end "
        f"worse. The mean estimate of open and closed cases together is {mean:.1%}."
    )
    if closed_cases_flatter(closed, allowed, mean):
        report.warnings.append(
            f"{text} So the calibration lights may be too kind. Test again when more cases have closed, or test "
            "earlier years alone."
        )
    else:
        report.notes.append(text)


def _marked(table: Table, label: str) -> Mask:
    if "sample" not in table.frame:
        return np.zeros(len(table), dtype=bool)
    codes, names = factorize(table.frame["sample"])
    return np.array([*(level_key(name) == level_key(label) for name in names), False])[codes]


def _choose_sample(table: Table, wanted: str) -> tuple[str, list[RowProblem]]:
    """The sample's name, and the sound rows that are outside it."""
    if key(wanted) == "auto":
        wanted = usual_sample(_marked(table, "test"))
    if key(wanted) == "all":
        return "all", [_set_aside(table)]
    if not (chosen := _marked(table, wanted)).any():
        has = (
            f"Its samples are {', '.join(factorize(table.frame['sample'])[1][:10])}"
            if "sample" in table.frame
            else "It has no sample column"
        )
        raise InputError(
            f'{table.grid.place}: no row is in the sample "{wanted}". '
            f"{has}. Change {the_setting('sample')} to auto or all."
        )
    outside = RowProblem("sample", f"outside the {wanted} loans that {the_setting('sample')} chose", ~chosen, False)
    return wanted, [*table.problems_in(["sample"]), _set_aside(table), outside]


def _account(
    report: Report, name: str, table: Table, problems: Sequence[RowProblem], exposure: Array | None = None
) -> Mask:
    """The rows in use. Rows that are left out by design must not dilute the share that has a fault."""
    ledger = Ledger.of(table, problems)
    faulty = sum(int(problem.rows.sum()) for problem in ledger.faults)
    wanted, limit = faulty + int(ledger.used.sum()), report.request.settings["max_set_aside"]
    if faulty > limit * wanted:
        raise InputError(
            "\n".join(map(table.describe, ledger.faults[:5]))
            + f"\nThat leaves out {faulty:,} of the {wanted:,} rows to be tested, which is over the limit of "
            f"{limit * 100:g}%. Correct them, or raise {the_setting('max_set_aside')}.",
            table.error_code(ledger.faults[0], int(ledger.faults[0].rows.argmax())),
        )
    return report.account(name, table, problems, exposure).used


def _months(table: Table) -> tuple[Array, int, list[RowProblem]]:
    """Each default's month since year 0, and the number of months that such a date stands for."""
    if "default_date" in table.frame:
        dates = table.frame["default_date"].dt
        return (12 * dates.year + dates.month - 1).to_numpy(dtype=float), 1, []
    if "default_year" not in table.frame:
        return np.full(len(table), np.nan), 1, []
    year = _column(table, "default_year")
    wrong = (year < 1900) | (year > 2200) | (year % 1 > 0)
    return np.where(wrong, np.nan, 12 * year), 12, [RowProblem("default_year", "not a year such as 2024", wrong)]


def _groups(values: pd.Series | pd.Series) -> Groups | None:
    """In order, with the blanks last."""
    codes, names = factorize(values)
    if not names:
        return None
    order = sorted(range(len(names)), key=lambda i: names[i].zfill(20) if names[i].isdigit() else names[i].casefold())
    labels: list[str | int] = [int(names[i]) if values.dtype.kind == "f" else names[i] for i in order]
    return Groups(np.append(np.argsort(order), len(names))[codes], labels + [BLANK] * bool((codes < 0).any()))


def read_loans(report: Report) -> Loans:
    table, graded = with_estimates(report, report.request.table("loans", _LOAN_FIELDS))
    for name in LOANS.header:
        if name not in table.frame:
            raise InputError(
                f"{table.grid.place} has no column {name}. {table.options.how_to_supply(name)} From a model workbook, take the Scores sheet, as in model.xlsx#Scores."
            )
    sample, problems = _choose_sample(table, report.request.settings["sample"])
    cases = _cases(report, table)
    waiting = Ledger.of(table, problems).used & cases.used & cases.open
    so_far = "only the loss so far of an open case, so it cannot be tested"
    problems += [
        replace(unknown := _open_cases(table), rows=unknown.rows & np.isnan(cases.lgd)),
        *(
            replace(problem, column="realised_lgd") if problem.column == "lgd" else problem
            for problem in cases.problems
        ),
        RowProblem("realised_lgd", so_far, cases.open, False),
    ]
    wanted = Ledger.of(table, problems).used
    names = ["estimated_lgd"]
    if "challenger_lgd" in table.frame and not _blank(table, "challenger_lgd")[wanted].all():
        names.append("challenger_lgd")
    table = table.requiring(names)
    months, span, wrong_years = _months(table)
    segment = next((name for name in ("segment", "property_type") if name in table.frame), "")
    exposure = _column(table, "ead") if "ead" in table.frame else None
    read = [*names, "realised_lgd", segment, "ead", "default_date" if span == 1 else "default_year"]
    used = _account(report, "loans", table, [*problems, *table.problems_in(read), *wrong_years], exposure)
    if not used.any():
        raise InputError(
            f"{table.grid.place} has no loan with both an estimated and a realised LGD"
            + (f" among its {sample} loans." if sample != "all" else ".")
            + " Refit the model, since Restore clears the realised LGDs." * bool(_marked(table, "rescored").any())
        )
    _allow_for_open_cases(report, cases, used, waiting, _column(table, "estimated_lgd"))
    train = _marked(table, "train")
    if (train & used).any():
        report.warnings.append(
            f"{(train & used).sum():,} of the tested loans trained the model, so the results flatter it. "
            f"To leave them out, change {the_setting('sample')} to test."
        )
    if exposure is not None and not can_weigh(exposure := exposure[used]):
        report.notes.append(
            "Some loans have a blank or negative EAD, so the loss capture ratio by exposure is left out."
        )
    if segment == "property_type":
        report.notes.append("The loans have no segment or pool column, so their property types are the segments.")
    kind = "" if sample == "all" else f"{sample} "
    return Loans(
        tuple(_column(table, name)[used] for name in names),
        tuple(table.sources[name].title if name in table.sources else "the model" for name in names),
        cases.lgd[used],
        exposure,
        _groups(table.frame[segment][used]) if segment else None,
        _groups(pd.Series(months[used] // 12)),
        years_of_data(months[train | used], span) if train.any() else np.nan,
        f'{used.sum():,} {kind}loan{"s" * bool(used.sum() > 1)} of the {len(table):,} read, against "{table.sources["realised_lgd"].title}"',
        None if graded is None else graded[used],
    )


def read_book(report: Report, name: str) -> Array:
    """The performing loans' estimates. In a table of exposures they are called lgd, and a PD of 1 marks a default."""
    if name not in report.request.grids:
        return np.zeros(0)
    table = report.request.table(name, _BOOK_FIELDS)
    column = "lgd" if "lgd" in table.frame and "estimated_lgd" not in table.frame else "estimated_lgd"
    table = table.requiring([column])
    problems = table.problems_in([column, "pd"])
    if "pd" in table.frame:
        problems.insert(0, RowProblem("pd", "that of a loan in default", _column(table, "pd") == 1, False))
    return _column(table, column)[_account(report, name, table, problems)]


def read_elbe(report: Report) -> tuple[Array, Array, Array]:
    """The ELBEs, the realised LGDs, and the years in default."""
    if ELBE.name not in report.request.grids:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    table = report.request.table(ELBE.name, _ELBE_FIELDS, ["years_in_default", "elbe"])
    table.requiring(["realised_lgd"])  # the column must be there, though an open case leaves its cell blank
    years = _column(table, "years_in_default")
    problems = [
        RowProblem("years_in_default", "but cannot be negative", years < 0),
        RowProblem("years_in_default", "not one of 0, 1, 3, 5 and 7", ~np.isin(years, ELBE_YEARS) & (years > 0), False),
        _open_cases(table),
        *table.problems,
    ]
    used = _account(report, ELBE.name, table, problems)
    return _column(table, "elbe")[used], _column(table, "realised_lgd")[used], years[used]
