"""Give each default the score on which it is graded, from its own columns or from the model job's Scores."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core.calibration.cycle import (
    Cycle,
    covers,
    cycle_of,
    estimated_at_peak,
    follows_prices,
    implied_index,
    log_prices,
    score_at_peak,
)
from lgd_core.calibration.economy import estimated_as_usual, from_the_macro_table, set_by_date, steady_values
from lgd_core.calibration.in_default import AtDefault
from lgd_core.domains import Array, Ints
from lgd_core.downturn.countries import Macro
from lgd_core.downturn.losses import quarter_of
from lgd_core.errors import LgdError
from lgd_core.labels import the_setting
from lgd_core.mortgage.fields import Fields, HousePrices
from lgd_core.mortgage.macro import MacroVariable
from lgd_core.mortgage.model import LgdModel
from lgd_core.series import Series
from xladdin.cells import InputError
from xladdin.engine.report import Report
from xladdin.jobs.downturn.defaults import DEFAULT_FIELDS, Cases
from xladdin.tables.headers import Field
from xladdin.tables.loans import Index, read_for_scoring, read_index, read_macro, regions_of, score
from xladdin.tables.quality import Ledger
from xladdin.tables.records import Table

SCORE_FIELDS = (Field("predicted_lgd", "number", (), (-1, 3)), Field("dltv", "number", (), (0, 100)))
_NO_CYCLE = (
    "The model's scores follow {}, so grades would move with the cycle and a book in a good year would get too low an LGD. {} "
    f"Or change {the_setting('grade_at_peak')} to no, and add a margin for this."
)


@dataclass(frozen=True)
class CaseScores:
    """One element for each case. A score is NaN where the model cannot give one."""

    fitted: Array
    grading: Array
    drivers: pd.DataFrame
    cycle: Cycle
    at_default: AtDefault | None


def model_macro(report: Report, model: LgdModel) -> Mapping[str, Series] | None:
    request = report.request
    if "macro" not in request.grids or not any(map(MacroVariable.parse, model.drivers)):
        return None
    return read_macro(request.grids["macro"], request.options("macro")).series


def index_for(report: Report, loans: Table) -> Index | None:
    request = report.request
    if "hpi" not in request.grids:
        return None
    index = read_index(request.grids["hpi"], request.options("hpi"), regions_of(loans))
    if "hpi" not in report.tidied:
        report.account_series("hpi", index.table, index.columns, index.prices.index, index.faults)
    return index


def drivers_of(
    model: LgdModel, loans: pd.DataFrame, prices: HousePrices | None, macro: Mapping[str, Series] | None
) -> pd.DataFrame:
    names = dict.fromkeys([*["dltv"] * ("haircut" in model.parts), *model.drivers])
    return Fields(loans, prices, model.rules.indexed, macro).frame(list(names))


def _cycle(
    report: Report, model: LgdModel, table: Table, index: Index | None, macro: Macro | None
) -> tuple[Cycle, pd.Series | None]:
    """From the index, or else the macro table's house prices, or else the defaults' own valuations. With those prices' logs."""
    if not follows_prices(model) or not report.request.settings["grade_at_peak"]:
        return Cycle(), None
    days = table.numbers("default_date")
    quarters = quarter_of(days[~np.isnan(days)])
    given = [own for own in (index and index.prices.index, macro and macro.house_prices()) if own]
    prices = next((own for own in given if covers(own, quarters)), None)
    if prices is None and (prices := implied_index(Fields(table.frame, None))):
        report.notes.append(
            "No house price index covers the defaults, so one is worked out from their values at origination and at default. Give your index to use it instead."
        )
    if prices is None:
        remedy = f"Give a house price index that reaches from before {quarters.min() // 4} to {quarters.max() // 4}, with --hpi or on the Index sheet"
        remedy += f": the prices given run from {given[0].span}." if given else "."
        raise InputError(_NO_CYCLE.format("house prices", remedy))
    return cycle_of(prices, quarters, regions_of(table)), log_prices(prices, regions_of(table))


def _case_scores(
    report: Report,
    model: LgdModel,
    found: pd.DataFrame,
    drivers: pd.DataFrame,
    cycle: Cycle,
    prices: pd.Series | None,
) -> CaseScores:
    fitted, grading, below = (found[name].to_numpy() for name in ("fitted", "grading", "below"))
    dltv = drivers.reindex(columns=["dltv"])["dltv"].to_numpy(dtype=float)
    rate = report.request.settings["discount_rate"] or model.rules.discount_rate
    at_default = AtDefault(fitted, dltv, np.nan_to_num(below), prices, rate)
    return CaseScores(fitted, grading, drivers, cycle, at_default if cycle.deepest_fall or cycle.steady else None)


def score_cases(report: Report, model: LgdModel, cases: Cases, macro: Macro | None) -> CaseScores:
    request = report.request
    listed = request.table("defaults", (*DEFAULT_FIELDS, *SCORE_FIELDS))
    from_scores = {"predicted_lgd", "sample"} <= set(listed.frame)
    try:
        scored = None if from_scores else _scored(report, model, listed, cases.rows)
    except InputError as error:
        if "predicted_lgd" not in listed.frame:
            raise InputError(
                f"{error} Grades need defaults that the model can score, or the model template's Scores. "
                f"For one LGD for each pool, change {the_setting('grades')} to none."
            ) from None
        scored = None
    found = (
        _from_drivers(report, model, *scored, cases.rows, macro)
        if scored
        else _from_scores(report, model, listed, cases.rows, macro)
    )
    if unscored := int(np.isnan(found.grading).sum()):
        if unscored > request.settings["max_set_aside"] * len(cases.rows):
            raise InputError(
                f"{listed.grid.place}: {unscored:,} of {len(cases.rows):,} defaults have no score, which is more than "
                f"{the_setting('max_set_aside')} allows. " + " ".join(report.warnings[-1:] * (not from_scores))
            )
        report.warnings.append(
            f"{unscored:,} defaults have no score, and so no grade. Their losses still count in the level of "
            "their segment. Give them the columns that the model needs."
        )
    if not request.settings["grade_at_peak"] and (follows_prices(model) or from_the_macro_table(model)):
        report.warnings.append(
            "Loans are graded at today's prices and economy, so they move to worse grades in a downturn. "
            "The add-on within each grade leaves that out, and is too small for a book near a peak. "
            f"Change {the_setting('grade_at_peak')} to yes, or add a margin for this."
        )
    return found


def _aligned(table: Table, rows: Ints, values: pd.DataFrame) -> pd.DataFrame:
    return values.set_axis(table.rows).reindex(rows).reset_index(drop=True)


def _scored(report: Report, model: LgdModel, listed: Table, rows: Ints) -> tuple[Table, Index | None, Array]:
    request, series = report.request, model_macro(report, model)
    options = request.options("defaults")
    mapping = {**options.mapping, "balance_at_default": listed.sources["ead"].title}
    loans = read_for_scoring(listed.grid, model, replace(options, mapping=mapping))
    loans = replace(loans, frame=loans.frame.drop(columns="months_in_default", errors="ignore"))
    index = index_for(report, loans)
    scores, problems = score(model, loans, index, series)
    counted = np.isin(loans.rows, rows)
    report.warnings += [
        f"{loans.describe(problem)} The model cannot score such a default. Correct the rows."
        for problem in Ledger.of(loans, [replace(own, rows=own.rows & counted) for own in problems]).problems
    ]
    report.account("drivers", loans)
    return loans, index, scores.table["predicted_lgd"].to_numpy()


def _from_drivers(
    report: Report, model: LgdModel, loans: Table, index: Index | None, own: Array, rows: Ints, macro: Macro | None
) -> CaseScores:
    prices, series = index.prices if index else None, model_macro(report, model)
    cycle, levels = _cycle(report, model, loans, index, macro)
    drivers = drivers_of(model, loans.frame, prices, series)
    if report.request.settings["grade_at_peak"]:
        when = loans.frame.reindex(columns=["region"]).assign(
            quarter=quarter_of(np.nan_to_num(loans.numbers("default_date")))
        )
        cell = np.asarray(when.groupby(list(when), dropna=False).ngroup(), dtype=np.intp)
        values = drivers[list(dict.fromkeys([*from_the_macro_table(model), *set_by_date(drivers, cell)]))]
        usual = {str(name): float(mean) for name, mean in values.mean().items()}
        rise = own - score_at_peak(model, loans.frame, prices, series, own, np.zeros(len(own)), usual)
        cycle = replace(cycle, steady=steady_values(values, rise))
    below = np.nan_to_num(cycle.below_peak(loans.frame, prices))
    grading = score_at_peak(model, loans.frame, prices, series, own, below, cycle.usual)
    found = _aligned(loans, rows, pd.DataFrame({"fitted": own, "grading": grading, "below": below}))
    return _case_scores(report, model, found, _aligned(loans, rows, drivers), cycle, levels)


def _from_scores(report: Report, model: LgdModel, listed: Table, rows: Ints, macro: Macro | None) -> CaseScores:
    own_columns = {name: source for name, source in listed.sources.items() if name in ("predicted_lgd", "dltv")}
    report.account("scores", replace(listed, frame=listed.frame[list(own_columns)], sources=own_columns))
    own, dltv = listed.numbers("predicted_lgd"), listed.numbers("dltv")
    cycle, levels = _cycle(report, model, listed, index_for(report, listed), macro)
    if cycle.deepest_fall and np.isnan(dltv).all():
        remedy = "The defaults have no dltv: give the loans themselves instead of their Scores."
        raise InputError(_NO_CYCLE.format("house prices", remedy))
    as_usual = own
    if report.request.settings["grade_at_peak"] and (names := from_the_macro_table(model)):
        try:
            values = Fields(listed.frame, None, macro=model_macro(report, model)).frame(names)
        except LgdError as error:
            raise InputError(_NO_CYCLE.format(names[0], error)) from None
        as_usual = estimated_as_usual(model, steady_values(values, np.zeros(len(own))), values, own, dltv)
        cycle = replace(cycle, steady=steady_values(values, own - as_usual))
    below = np.nan_to_num(cycle.below_peak(listed.frame, None))
    grading = estimated_at_peak(as_usual, dltv, below)
    report.notes.append(
        "The defaults are graded on their predicted_lgd, which must come from the model that is given."
        + " Their scores without the cycle are estimated. For exact ones, give the loans themselves."
        * bool(cycle.deepest_fall or cycle.steady)
    )
    found = _aligned(listed, rows, pd.DataFrame({"fitted": own, "grading": grading, "dltv": dltv, "below": below}))
    return _case_scores(report, model, found, found[["dltv"]], cycle, levels)
