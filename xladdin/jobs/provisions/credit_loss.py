"""IFRS 9 expected credit loss: read what it needs, say what it lacks, and fill its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.defaults.basis import Basis
from lgd_core.domains import YEARS, Array, Domain, Mask
from lgd_core.labels import labelled, the_setting
from lgd_core.mortgage.model import MANY_HELD, LgdModel
from lgd_core.provisions import ecl, ecl_book
from lgd_core.provisions.book import first_of
from lgd_core.provisions.ecl import Loans, Outlook, Scenario
from lgd_core.provisions.ecl_book import (
    HAIRCUTS,
    IN_DEFAULT,
    LGD_COLUMNS,
    LGD_SOURCES,
    BookEcl,
    LgdSettings,
    LgdSources,
)
from lgd_core.provisions.modelled import follows_the_wait, has_a_sale, months_to_sale, share_held
from xladdin.cells import InputError
from xladdin.engine.layout import COUNT, DECIMAL, FINE_PERCENT, MONEY, PERCENT, RATIO, WRAPPED, Col, Result, Sheet
from xladdin.engine.report import Report
from xladdin.jobs.provisions import modelled
from xladdin.jobs.provisions.book import Book, Exposures, Lacking
from xladdin.jobs.provisions.formats import CENTS, CHANGE, money
from xladdin.jobs.provisions.scenarios import MOST_SCENARIOS, read_scenarios
from xladdin.tables.records import Table

PERIODS = {"year": 1, "quarter": 4, "month": 12}
_STAGES = {f"{word}{number}": number for word in ("", "stage ", "s") for number in (1, 2, 3)}
_REPAYMENTS = {name: code for code, name in enumerate(ecl.REPAYMENTS)} | {
    "repayment": ecl.ANNUITY,
    "straight line": ecl.LINEAR,
    "interest only": ecl.BULLET,
}
_LATER_FALL = 0.1
_USUAL_YEARS_TO_SALE = 2
"""For a warning, where the model knows no wait."""
_RATE = f"the effective rate (a column or {the_setting('interest_rate')})"
_BY_STAGE = Result(
    "ecl_by_stage",
    (
        Col("stage", "Stage", width=24),
        Col("loans", "Loans", COUNT, 10),
        money("ead", "EAD"),
        money("ecl_12_month", "12-month ECL"),
        money("ecl_lifetime", "Lifetime ECL"),
        money("ecl", "ECL"),
        Col("coverage", "ECL over EAD", FINE_PERCENT),
    ),
    height=4,
    bold_rows=(3,),
)
_BY_SCENARIO = Result(
    "ecl_by_scenario",
    (
        Col("scenario", "Scenario", WRAPPED, 24),
        Col("weight", "Weight", PERCENT, 10),
        *(money(f"stage_{number}", f"Stage {number}") for number in (1, 2, 3)),
        money("ecl", "ECL"),
        Col("trough", "House price low", CHANGE, 16),
    ),
    "A12",
    MOST_SCENARIOS + 1,
    "The ECL if each scenario were certain",
    bold_rows=(0,),
)
_TRACE = Result(
    "ecl_trace",
    (
        Col("loan_id", "Loan", width=16),
        Col("scenario", "Scenario", width=22),
        Col("weight", "Weight", PERCENT, 9),
        Col("from_year", "From year", RATIO, 10),
        Col("to_year", "To year", RATIO, 10),
        Col("house_prices", "House prices", PERCENT),
        Col("marginal_pd", "Marginal PD", "0.000%"),
        Col("exposure", "Exposure", MONEY, 15),
        Col("lgd", "LGD", FINE_PERCENT, 10),
        Col("discount_factor", "Discount factor", DECIMAL, 15),
        money("loss", "Discounted loss", CENTS),
        money("ecl", "Part of the ECL", CENTS),
    ),
)
SHEETS = (
    Sheet(
        "ECL",
        "IFRS 9: twelve months of defaults in stage 1, and the whole life in stages 2 and 3. If this sheet is empty, the Summary says what it needs.",
        (_BY_STAGE, _BY_SCENARIO),
        title="Expected credit loss",
    ),
    Sheet(
        "ECL trace",
        "Each period of one loan's ECL: chance of default in the period × exposure × LGD × discount factor, "
        f"at the middle of the period. To see another loan, fill in {the_setting('trace_loan')}.",
        (_TRACE,),
    ),
)


@dataclass(frozen=True)
class Plan:
    """What the ECL is worked out from, with an element for every exposure."""

    loans: Loans
    defaulted: Mask
    sources: LgdSources
    drivers: pd.DataFrame | None
    table: Table
    """The exposures, with any drivers that a model reads."""


def read_outlook(report: Report) -> Outlook:
    request, settings = report.request, report.request.settings
    scenarios: tuple[Scenario, ...] = (Scenario("No scenario", later_growth=settings["later_growth"]),)
    if "scenarios" in request.grids:
        table, scenarios = read_scenarios(
            request.grids["scenarios"], request.options("scenarios"), settings["later_growth"]
        )
        report.account("scenarios", table)
    return Outlook(scenarios, PERIODS[settings["period"]], settings["months_to_sale"] / 12)


def _demand(book: Book, values: Array, rows: Mask, columns: tuple[str, ...], needs: list[str], need: str) -> None:
    """A blank in a column that is in use is that row's fault. With no such column, the ECL lacks its data."""
    if (blank := np.isnan(values) & rows).any():
        if column := next((name for name in columns if book.has(name)), None):
            book.fault(column, f"but the ECL needs {need}", blank)
        else:
            needs.append(need)


def _loans(exposures: Exposures, settings: Mapping[str, Any], needs: list[str]) -> Loans:
    book = exposures.book
    stated = book.choices("stage", _STAGES, "1, 2 or 3")
    stage = ecl_book.stages(exposures.pd, stated, settings["stage"])
    _demand(book, stage, stated < 0, ("stage",), needs, f"each loan's stage (a column or {the_setting('stage')})")
    pd = ecl_book.unbiased_pd(exposures.pd, book.numbers("ecl_pd"))
    book.fault("stage", "but the loan is in default, so it must be 3", (exposures.pd == 1) & (stage < 3))
    book.fault("ecl_pd", "which marks a default, so the stage must be 3", (pd == 1) & (exposures.pd < 1) & (stage < 3))
    running = (stage != 3) & (exposures.ead > 0)
    terms = {"remaining_years": book.numbers("remaining_years", YEARS)}
    terms["remaining_months"] = book.numbers("remaining_months", Domain(0, 12 * YEARS.high)) / 12
    for name, values in terms.items():
        book.fault(name, "but a loan in stage 1 or 2 with a balance needs time to run", (values == 0) & running)
    years = first_of(*terms.values(), settings["remaining_years"])
    _demand(book, years, running, tuple(terms), needs, f"the term (a column or {the_setting('remaining_years')})")
    rate = first_of(book.numbers("interest_rate"), settings["interest_rate"])
    _demand(book, rate, running, ("interest_rate",), needs, _RATE)
    repayment = book.choices("repayment", _REPAYMENTS, f"one of {', '.join(ecl.REPAYMENTS)}")
    repayment = ecl_book.repayments(exposures.asset_class, repayment, _REPAYMENTS[settings["repayment"]])
    return Loans(pd, exposures.ead, stage, years, rate, repayment)


def _state_model_basis(report: Report, model: LgdModel) -> None:
    if not has_a_sale(model):
        report.state_basis(model.basis)
        report.notes.append(
            f"A {model.kind} model predicts a finished LGD, so the ECL keeps whatever discounting that has, and does not "
            "discount it again at the loan's interest rate."
        )
        return
    report.state_basis(Basis(without_costs=model.basis.without_costs))
    if months := report.request.settings["months_to_sale"] or months_to_sale(model):
        report.notes.append(
            f"The ECL discounts the model's sales over {months:.0f} months, at each loan's interest rate. "
            "The model's own discount rate is not used."
        )
    if model.rules.waits and (move := model.rules.waits.price_move):
        report.notes.append(
            f"House prices moved by {move - 1:+.1%} on average while the model's sales were awaited. The ECL takes "
            "that out of the haircut, and puts in each scenario's own move."
        )


def _in_default(book: Book, impaired: Mask) -> dict[str, Array]:
    return {name: np.where(impaired, book.numbers(name), np.nan) for name in IN_DEFAULT}


def _check_defaults(report: Report, book: Book, sources: LgdSources, impaired: Mask) -> None:
    """A bad cell is a fault only where the ECL reads it."""
    model, by_model = sources.model, impaired & sources.takes("model")
    timed = by_model & bool(model and model.rules.waits)
    read = {"months_in_default": timed, "repossessed": impaired & sources.sales(0)[0]}
    for problem in book.table.problems:
        if problem.column in read:
            book.fault(problem.column, problem.reason, problem.rows & read[problem.column])
    book.fault("months_in_default", "but it cannot be negative", timed & (sources.months < 0))
    if count := int((impaired & sources.takes("model", *HAIRCUTS) & (book.numbers("on_probation") == 1)).sum()):
        report.warnings.append(
            f"{count:,} of the loans in stage 3 are on probation, and most such loans cure. They are scored as any other "
            "default, so their ECL is far too high, and so is an ELBE from the model. Give them an ecl_lgd and an elbe."
        )
    too_low = "mortgages in stage 3 count as new defaults, which lose least"
    if count := int((timed & np.isnan(sources.months)).sum()):
        report.warnings.append(
            f"{count:,} {too_low}, since they have no time in default. Add the columns months_in_default and repossessed."
        )
    if count := int((by_model & ~timed & (sources.months != 0)).sum()):
        report.warnings.append(
            f"{count:,} {too_low}, since the model does not know how a default goes on. Fit a two-stage model to "
            "defaults with the dates of their sales and cures, or give these loans an ecl_lgd."
        )


def plan(report: Report, exposures: Exposures) -> Plan:
    """Rows that the ECL cannot use get a fault in the book."""
    book, settings, needs = exposures.book, report.request.settings, list[str]()
    loans, model = _loans(exposures, settings, needs), modelled.chosen_model(report)
    rules = LgdSettings(**{field.name: settings[field.name] for field in fields(LgdSettings)})
    columns = {name: book.numbers(name) for name in LGD_COLUMNS} | _in_default(book, loans.stage == 3)
    sources = LgdSources(exposures, columns, rules, model)
    by_model, by_haircut = sources.takes("model"), sources.takes(*HAIRCUTS)
    need = "an LGD (a column lgd, or for a secured loan a haircut or a model)"
    _demand(book, np.where(sources.codes < 0, np.nan, 0), loans.ead > 0, ("lgd", "ecl_lgd", "haircut"), needs, need)
    need = f"the haircut's spread (a column or {the_setting('haircut_sd')})"
    _demand(book, sources.haircut_sd, by_haircut, ("haircut_sd",), needs, need)
    sold, waiting = sources.sales(settings["months_to_sale"])
    if _RATE not in needs:
        need = f"{_RATE}, to discount the wait for the sale"
        _demand(book, loans.rate, waiting & (loans.stage == 3), ("interest_rate",), needs, need)
    if needs:
        raise Lacking("; ".join(needs))

    _check_defaults(report, book, sources, loans.stage == 3)
    table, today = book.table, None
    if model and by_model.any():
        today, drivers = modelled.prepare(report, model, exposures, by_model)
        _state_model_basis(report, model)
        more = {name: own for name, own in drivers.sources.items() if name not in table.sources}
        frame = table.frame.assign(**{name: drivers.frame[name] for name in more})
        table = replace(table, frame=frame, sources={**table.sources, **more})
    elif model:
        report.warnings.append(
            "The model is not used, because every mortgage with an ltv has its own haircut, ecl_lgd or elbe. "
            "To use the model, clear those."
        )
    if count := int((sold & ~waiting).sum()):
        report.warnings.append(
            f"The ECL has no discounting of the wait for a sale, so it is too low: {count:,} of the loans are "
            f"taken to be sold on the day of their default. Fill in {the_setting('months_to_sale')}."
        )
    if by_haircut.any():
        report.notes.append(
            "The ECL adds no costs to a haircut. Give it as the sale price after costs, over the value."
        )
    if (sources.haircut[by_haircut] < 0.5).sum() > by_haircut.sum() / 2:
        report.warnings.append(
            "Most haircuts are under 50%. A haircut here is the sale price over the value: for a discount of 30%, write 0.7."
        )
    return Plan(loans, exposures.pd == 1, sources, today, table)


def _warn_of_a_later_fall(report: Report, plan: Plan, outlook: Outlook, used: Mask) -> None:
    """A model that does not know the price moves in its haircut sells at the prices of the day of default."""
    model = plan.sources.model
    if outlook.years_to_sale or not (model and (plan.sources.takes("model") & used).any()) or follows_the_wait(model):
        return
    if has_a_sale(model):
        wait = months_to_sale(model) / 12
        remedy = (
            "refit it with a house price index and the dates of its sales, or give "
            f"{the_setting('months_to_sale')} the model's {12 * wait:.0f} months"
        )
    else:
        wait = _USUAL_YEARS_TO_SALE
        remedy = "fit a two-stage model, with a house price index and the prices and dates of the sales"
    defaults = np.arange(0, 5, 0.5)
    for scenario in outlook.scenarios:
        fall = 1 - float(np.min(scenario.house_prices(defaults + wait) / scenario.house_prices(defaults)))
        if scenario.weight and fall > _LATER_FALL:
            report.warnings.append(
                f"Under {scenario.name}, house prices fall by up to {fall:.0%} while a default waits for its sale. The "
                "model sells at the prices of the day of default, so the ECL may be too low. To sell at the later "
                f"prices, {remedy}."
            )
            return


def _trough(scenario: Scenario) -> float:
    return float(scenario.house_prices(np.arange(31.0)).min())


def _warn_of_the_edge(report: Report, plan: Plan, outlook: Outlook, used: Mask) -> None:
    model, rows = plan.sources.model, plan.sources.takes("model") & used
    worst = min((own for own in outlook.scenarios if own.weight), key=_trough)
    if not model or plan.drivers is None or not rows.any() or _trough(worst) == 1:
        return
    if (held := share_held(model, plan.drivers[rows], _trough(worst))) > MANY_HELD:
        report.warnings.append(
            f"At the lowest house prices of {worst.name}, {held:.0%} of the model's loans have a price change or an LTV "
            "beyond those that it was fitted on. Its effect is held at the edge, so the ECL may be too low. "
            "Refit the model with defaults from a downturn, or consider an overlay."
        )


def work_out(report: Report, plan: Plan, outlook: Outlook, used: Mask) -> BookEcl:
    _warn_of_a_later_fall(report, plan, outlook, used)
    _warn_of_the_edge(report, plan, outlook, used)
    loans, losses = plan.loans, ecl_book.book_ecl(plan.loans, plan.sources, outlook, used, plan.drivers)
    stages = {number: used & (loans.stage == number) for number in (1, 2, 3)}
    for label, members in ({f"Stage {number}": rows for number, rows in stages.items()} | {"Total": used}).items():
        sums = {key: float(getattr(losses, key)[members].sum()) for key in ("ecl_12_month", "ecl_lifetime", "ecl")}
        ead = float(loans.ead[members].sum())
        coverage = sums["ecl"] / ead if ead else None
        report.add(_BY_STAGE, sums, stage=label, loans=int(members.sum()), ead=ead, coverage=coverage)
    columns = {f"stage_{number}": rows for number, rows in stages.items()} | {"ecl": used}
    totals = {key: losses.by_scenario.compress(rows, axis=1).sum(axis=1) for key, rows in columns.items()}
    report.fill(
        _BY_SCENARIO,
        {key: [outlook.weights @ amounts, *amounts] for key, amounts in totals.items()},
        scenario=["Weighted", *(own.name for own in outlook.scenarios)],
        weight=[1.0, *outlook.weights],
        trough=[None, *(_trough(own) - 1 for own in outlook.scenarios)],
    )
    _remark(report, plan, outlook, used)
    _add_trace(report, plan, outlook, losses)
    return losses


def _remark(report: Report, plan: Plan, outlook: Outlook, used: Mask) -> None:
    counts = {name: int((plan.sources.codes[used] == code).sum()) for code, name in enumerate(LGD_SOURCES)}
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
    report.notes.append(
        f"Loans by the source of their ECL's LGD: {listed or 'none'}. Only a haircut or a model follows house prices."
    )
    if counts["lgd"] or "ecl_pd" not in plan.table.frame:
        report.notes.append(
            "The ECL takes pd and lgd as they are. If they are regulatory ones, with a downturn or a margin in them, give unbiased ones in the columns ecl_pd and ecl_lgd."
        )
    if "scenarios" not in report.request.grids:
        report.warnings.append(
            "There are no scenarios, so the ECL holds today's PD throughout. "
            "IFRS 9 (5.5.17) asks for a forward-looking, probability-weighted amount. "
            "Fill the Scenarios sheet, or give --scenarios."
        )
    elif any(any(own.house_price_growth) for own in outlook.scenarios) and not any(
        counts[name] for name in (*HAIRCUTS, "model")
    ):
        report.warnings.append(
            "The scenarios' house prices change nothing, since no loan has a haircut or a model. "
            f"Fill in the settings {labelled('haircut')} and {labelled('haircut_sd')}, or give a fitted model."
        )
    if count := int((used & (plan.loans.stage == 3) & ~plan.defaulted).sum()):
        report.warnings.append(
            f"Loans in stage 3 whose pd is under 1: {count:,}. Their ECL takes a PD of 1, but the put, Basel EL "
            "and the capital template take them as performing. If they are in default, give them a pd of 1."
        )


def _add_trace(report: Report, plan: Plan, outlook: Outlook, losses: BookEcl) -> None:
    """Every term of one loan's ECL: the loan that the setting names, or else the one with the largest."""
    table, wanted = plan.table, report.request.settings["trace_loan"]
    candidates = plan.loans.ead * ~np.isnan(losses.ecl) > 0
    if wanted:
        candidates &= table.frame["loan_id"].to_numpy() == wanted if "loan_id" in table.frame else False
        if not candidates.any():
            raise InputError(
                f'No exposure that is used and has a balance has the loan_id "{wanted}". '
                f"Correct or clear {the_setting('trace_loan')}."
            )
    if not candidates.any():
        return
    performing = candidates & (plan.loans.stage < 3)
    record = int(np.where(performing if performing.any() else candidates, losses.ecl, -1).argmax())
    rows = np.array([record])
    label = table.cell("loan_id", record) or f"Row {table.grid.position(int(table.rows[record]), 0)[0]}"
    for term in ecl.schedule(plan.loans.take(rows), plan.sources.path(rows, plan.drivers), outlook):
        report.add(_TRACE, dict(zip(ecl.SCHEDULE, term, strict=True)), loan_id=label)
