"""LGDs and provisions that come from the other templates."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from lgd_core.calibration.model import MONTHS, CalibratedModel
from lgd_core.capital import LGD_SOURCES, AssetClass, capital_lgd, choose_source
from lgd_core.capital.sources import below_elbe, defaulted_lgd
from lgd_core.dates import days
from lgd_core.defaults.loss import YEAR
from lgd_core.domains import Array, Mask
from lgd_core.errors import LgdError, RowProblem
from lgd_core.labels import the_setting
from lgd_core.mortgage.model import Scores
from lgd_core.regression.terms import level_key
from xladdin.cells import InputError
from xladdin.engine.guards import unused
from xladdin.engine.report import Report
from xladdin.engine.row_basis import RowBasis
from xladdin.jobs.capital.exposures import ExposureReading
from xladdin.tables.basis import LGD_BASIS
from xladdin.tables.exposures import COMMON, LOSS, Reading, common
from xladdin.tables.headers import Field
from xladdin.tables.loans import read_for_scoring, read_index, regions_of, score
from xladdin.tables.model_table import model_from
from xladdin.tables.records import Table

POOL_FIELDS = (COMMON["pool"], Field("final_lgd", "number", ("lgd",), LOSS), COMMON["country"], LGD_BASIS)
_DEFAULTED_ON = Field("default_date", "date", ("date_of_default", "def_date", "defaulted_on"))
PROVISION_FIELDS = common("loan_id", "provision")


def lgd_source(report: Report) -> str:
    given = [name for name in _READERS if name in report.request.grids]
    try:
        source = choose_source(report.request.settings["lgd_source"], given)
    except LgdError as error:
        raise InputError(str(error)) from None
    report.notes += [
        f"The {name} table is not used, since {the_setting('lgd_source')} is {source}."
        for name in given
        if name != source
    ]
    return source


def supply(reading: ExposureReading, name: str) -> RowBasis | None:
    """Give the reading the LGDs and provisions of the other inputs. What comes back is the basis of those LGDs."""
    basis, source, listed = None, LGD_SOURCES[name], reading.lgd
    if "old_model" in reading.report.request.grids:
        _under_old_model(reading)
    if name in _READERS:
        offered, basis = _READERS[name](reading, source.open_to(reading.asset_class, reading.pd, listed))
        lgd, supplied = capital_lgd(source, offered, reading.asset_class, reading.pd, reading.ead, listed)
        reading.lgd_source, reading.lgd, reading.lgd_supplied = name, lgd, supplied
    _check_defaults(reading)
    if "provisions" in reading.report.request.grids:
        reading.provision = _provisions(reading)
    return basis


def _under_old_model(reading: ExposureReading) -> None:
    """Fill the blanks of lgd_old_model and elbe_old_model. They only explain a change, so no fault here stops the run."""
    report, request, source = reading.report, reading.report.request, LGD_SOURCES["model"]
    if "previous" not in request.grids:
        unused(
            report,
            "old_model",
            "It explains a change in RWA, which needs the previous exposures too. Give those, or clear this table.",
        )
        return
    report.account_model("old_model", model_from(grid := request.grids["old_model"]))
    wanted = source.open_to(reading.asset_class, reading.pd, reading.lgd) & np.isnan(reading.numbers("lgd_old_model"))
    if not (wanted := wanted & (reading.ead > 0)).any():
        return
    then, effect = copy(reading), "the RWA flow statements show the new model's effect on them under asset quality"
    then.problems, then.report = [], Report(replace(request, grids={**request.grids, "model": grid}))
    try:
        lgd, _ = _from_model(then, wanted)
    except InputError as error:
        report.warnings.append(f"The old model cannot score today's mortgages, so {effect}. {error}")
        return
    scored = wanted & ~np.isnan(lgd)
    if lacking := int((wanted & ~scored).sum()):
        report.warnings.append(
            f"The old model cannot score {lacking:,} of today's mortgages, so {effect}. Give them the columns that it needs."
        )
    found = {"lgd_old_model": lgd, "elbe_old_model": then.numbers("elbe")}
    columns = {name: np.where(scored, values, reading.numbers(name)) for name, values in found.items()}
    reading.table = replace(reading.table, frame=reading.table.frame.assign(**columns))


def _check_defaults(reading: ExposureReading) -> None:
    elbe = reading.numbers("elbe")
    short = below_elbe(reading.pd, reading.lgd, elbe)
    remedy = "LGD in default must be at least ELBE, the best estimate of the loss"
    reading.fault(
        "elbe",
        f"above the LGD that this defaulted exposure takes from {LGD_SOURCES[reading.lgd_source].title}. {remedy}: give it its own lgd, or use a calibrated model",
        short & reading.lgd_supplied,
    )
    reading.fault("lgd", f"below this defaulted exposure's ELBE. {remedy}", short & ~reading.lgd_supplied)
    if (level := (reading.pd == 1) & (abs(reading.lgd - elbe) <= 1e-9) & (elbe < 1) & (reading.ead > 0)).any():
        reason = "the same as its LGD, so this defaulted exposure has no allowance for unexpected loss"
        reading.report.warnings.append(
            f"{reading.table.describe(RowProblem('elbe', reason, level))} Give an lgd above the elbe, or be ready to explain why there is none."
        )


def _require(table: Table, name: str, by: str) -> None:
    if name not in table.frame:
        raise InputError(
            f"{table.grid.place} has no column {name}, which {by} need. {table.options.how_to_supply(name)}"
        )


def _keys(table: Table, names: list[str]) -> pd.Series:
    parts = []
    for name in names:
        labels = Reading(table).labels(name)
        parts.append(pd.Series(np.array([*map(level_key, labels.names), ""], dtype=object)[labels.codes]))
    return parts[0] if len(parts) == 1 else parts[0] + "\n" + parts[1]


def _from_pools(reading: ExposureReading, wanted: Mask) -> tuple[Array, RowBasis]:
    report, exposures = reading.report, reading.table
    pools = report.request.table("pool_lgds", POOL_FIELDS, ["pool", "final_lgd"])
    pools.refuse(pools.problems)
    _require(exposures, "pool", "the pool LGDs")
    by_country = all("country" in table.frame and table.frame["country"].notna().any() for table in (pools, exposures))
    names = ["pool", "country"] if by_country else ["pool"]
    keys = _keys(pools, names)
    if (repeated := keys.duplicated().to_numpy()).any():
        hint = ". Give the exposures a country column" * ("country" in pools.frame and not by_country)
        pools.refuse([RowProblem("pool", f"which an earlier row has too{hint}", repeated)])
    report.account("pool_lgds", pools)
    place = pd.Index(keys).get_indexer(pd.Index(_keys(exposures, names)))
    if (place < 0).all():
        raise InputError(
            f"No exposure is in a pool of {pools.grid.place}, such as {', '.join(pools.frame['pool'][:5])}. Use the same names in both."
        )
    if len(empty := np.setdiff1d(np.arange(len(pools)), place)):
        report.warnings.append(
            f"No exposure is in these pools of {pools.grid.place}: {', '.join(pools.frame['pool'][empty[:10]])}. "
            "Check that the names match."
        )
    if (missed := (place < 0) & np.isin(reading.asset_class, reading.asset_class[place >= 0])).any():
        reason = "which has no pool LGD, though others of its class do. The exposure keeps its own lgd"
        report.warnings.append(
            f"{exposures.describe(RowProblem('pool', reason, missed))} Add the pool, or correct its name."
        )
    on_mortgages = reading.asset_class == int(AssetClass.mortgage)
    if (mixed := ~on_mortgages & (place >= 0) & np.isin(place, place[on_mortgages])).any():
        reason = "which mortgages are in too, so this exposure takes their LGD"
        report.warnings.append(
            f"{exposures.describe(RowProblem('pool', reason, mixed))} Give it its own pool if that is wrong."
        )
    lgd = np.append(pools.frame["final_lgd"].to_numpy(), np.nan)[place]
    return lgd, RowBasis.read(f"the pool LGDs in {pools.grid.place}", pools).take(place)


def _ours(name: str) -> str:
    return {"ltv": "original_ltv", "book_ltv": "ltv"}.get(name, name)


def _from_model(reading: ExposureReading, wanted: Mask) -> tuple[Array, RowBasis]:
    """Each mortgage is scored as if it defaulted on the reporting date, owing its EAD."""
    report, request = reading.report, reading.report.request
    model = model_from(request.grids["model"])
    report.account_model("model", model)
    if not wanted.any():
        raise InputError(f"The model scores mortgages, and {reading.table.grid.place} has none that needs an LGD.")
    options = request.options("exposures")
    mapping = {name: title for name, title in options.mapping.items() if name != "ltv"}
    sources = reading.table.sources  # the EAD takes the balance's place below, so either column will do
    mapping["balance_at_default"] = sources["ead" if "ead" in sources else "drawn"].title
    options = replace(options, mapping=mapping | ({"pool": sources["pool"].title} if "pool" in sources else {}))
    loans = read_for_scoring(reading.table.grid, model, options, ltv=reading.plain_ltv)
    if not np.array_equal(loans.rows, reading.table.rows):
        raise InputError(
            f"{loans.grid.place}: its rows of data are unclear. Keep one header row, and no totals or notes."
        )
    worked_out: dict[str, object] = {"balance_at_default": reading.ead}
    if isinstance(model, CalibratedModel):
        worked_out[MONTHS] = _months_in_default(reading, loans)
    if date := request.settings["reporting_date"]:
        worked_out["default_date"] = np.full(len(loans), np.datetime64(date, "s"))
    loans = replace(
        loans,
        frame=loans.frame.assign(**worked_out),  # type: ignore[arg-type]
        sources={name: source for name, source in loans.sources.items() if name not in worked_out},
        problems=tuple(problem for problem in loans.problems if problem.column not in worked_out),
    )
    index = None
    if "hpi" in request.grids:
        index = read_index(request.grids["hpi"], request.options("hpi"), regions_of(loans))
        report.account_series("hpi", index.table, index.columns, index.prices.index, index.faults)
    try:
        scores, problems = score(model, loans, index)
    except InputError as error:
        raise InputError(
            f"{error} Here the model's default_date is {the_setting('reporting_date')}, and its ltv is a column "
            "original_ltv."
        ) from None
    if ltv := loans.ltv_that_counts(model, scores.columns_read):
        ltv.tell(report.notes, report.warnings)
    # The model's columns join the table, so that a fault in one is named by its cell and the fingerprint covers it.
    more = {_ours(name): source for name, source in loans.sources.items() if _ours(name) not in reading.table.sources}
    frame = reading.table.frame.assign(**{_ours(n): loans.frame[n] for n in loans.sources if _ours(n) in more})
    reading.table = replace(reading.table, frame=frame, sources={**reading.table.sources, **more})
    lgd = scores.table["predicted_lgd"].to_numpy()
    for problem in problems:
        reading.fault(_ours(problem.column), problem.reason, problem.rows & wanted & (reading.ead != 0))
    reading.fault("asset_class", "and the model gives it an LGD outside 0 to 2", wanted & ((lgd < 0) | (lgd > 2)))
    for assumption in scores.assumptions:
        if (rows := assumption.rows & wanted).any():
            said = report.warnings if assumption.column == "default_date" else report.notes
            said.append(loans.describe(replace(assumption, rows=rows)))
    if isinstance(model, CalibratedModel):
        lgd = _in_default(reading, scores, lgd)
        overridden = int((wanted & (scores.table["overridden"] == 1)).sum())
        report.notes.append(
            f"Mortgages take the final LGD of the calibrated model. Its overrides apply to {overridden:,} of them."
        )
        if (unmatched := len(model.calibration.overrides) - overridden) > 0:
            report.warnings.append(
                f"{unmatched:,} of the model's overrides match no loan_id among the mortgages that take its LGD. "
                "Check that the ids are spelt alike."
            )
    else:
        report.warnings.append(
            "The model's LGDs are at the house prices of the index, with no downturn and no margin of "
            "conservatism. Capital needs both. Calibrate the model in the downturn template, with "
            f"{the_setting('grades')} at auto."
        )
    return lgd, RowBasis.uniform(f"the model in {request.grids['model'].place}", model.basis, len(lgd))


def _months_in_default(reading: ExposureReading, loans: Table) -> Array:
    """From a column months_in_default, or from a column default_date and the reporting date. NaN if performing."""
    months, date = loans.numbers(MONTHS), reading.report.request.settings["reporting_date"]
    estimated = (reading.pd == 1) & (reading.asset_class == int(AssetClass.mortgage))
    estimated &= np.isnan(reading.lgd) | np.isnan(reading.numbers("elbe"))
    for problem in loans.problems_in([MONTHS]):
        reading.report.warnings += [
            loans.describe(replace(problem, rows=rows)) for rows in [problem.rows & estimated] if rows.any()
        ]
    since = (
        reading.report.request.table("exposures", [COMMON["pd"], _DEFAULTED_ON]) if estimated.any() and date else None
    )
    if since is not None and np.array_equal(since.rows, loans.rows):
        elapsed = (days(date) - since.numbers("default_date")) * 12 / YEAR
        months = np.where(np.isnan(months) & (elapsed >= 0), elapsed, months)
    if unknown := int((estimated & np.isnan(months)).sum()):
        reading.report.warnings.append(
            f"{unknown:,} defaulted mortgages have no time in default, so they count as new defaults, which lose "
            f"least. Add a column months_in_default, or default_date with {the_setting('reporting_date')}."
        )
    return np.where(reading.pd == 1, np.nan_to_num(months), np.nan)


def _in_default(reading: ExposureReading, scores: Scores, lgd: Array) -> Array:
    """Give the defaulted mortgages their ELBE where they list none. The LGDs come back with theirs in default."""
    listed, table = reading.numbers("elbe"), reading.table
    own = (reading.pd == 1) & (reading.asset_class == int(AssetClass.mortgage)) & ~np.isnan(lgd)
    elbe, in_default = defaulted_lgd(listed, *(scores.table[name].to_numpy() for name in ("elbe", "lgd_in_default")))
    if (filled := own & np.isnan(listed)).any():
        reading.table = replace(table, frame=table.frame.assign(elbe=np.where(filled, elbe, listed)))
        unreadable = set(map(id, table.problems))
        reading.problems[:] = [
            replace(p, rows=p.rows & ~filled) if id(p) not in unreadable and "elbe" in f"{p.column} {p.reason}" else p
            for p in reading.problems
        ]
        reading.report.notes.append(f"{filled.sum():,} defaulted mortgages list no elbe, and take the model's.")
    return np.where(own, in_default, lgd)


_READERS = {"pool_lgds": _from_pools, "model": _from_model}
"""Each gives the LGDs that a source offers, and their basis. The core decides which exposures take them."""


def _provisions(reading: ExposureReading) -> Array:
    report, exposures = reading.report, reading.table
    table = report.request.table("provisions", PROVISION_FIELDS, ["loan_id", "provision"])
    own = Reading(table, list(table.problems))
    own.refuse_repeats("loan_id")
    own.fault("provision", "but it cannot be negative", own.numbers("provision") < 0)
    table.refuse(own.problems)
    _require(exposures, "loan_id", "the provisions")
    place = pd.Index(table.frame["loan_id"]).get_indexer(pd.Index(exposures.frame["loan_id"]))
    stray = ~np.isin(np.arange(len(table)), place)
    unmatched = RowProblem("loan_id", "not among the exposures", stray)
    report.account("provisions", table, [unmatched], own.numbers("provision"))
    if (place < 0).any():
        reason = f"which is not in {table.grid.place}. It keeps its own provision, or has none"
        report.warnings.append(
            f"{exposures.describe(RowProblem('loan_id', reason, place < 0))} Add the loan to that table, or correct its id."
        )
    found = np.append(own.numbers("provision"), np.nan)[place]
    return np.where(np.isnan(found), reading.provision, found)
