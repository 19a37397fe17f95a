"""Read the inputs, work out each part that has its data, and fill the template's tables."""

import numpy as np

from lgd_core.defaults.basis import SUPPLIED
from lgd_core.labels import labelled, the_setting
from lgd_core.provisions.book import basel_el, provision_basis, value_put
from lgd_core.provisions.calibration import Calibration
from xladdin.cells import InputError
from xladdin.engine.guards import unused
from xladdin.engine.meanwhile import meanwhile
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.engine.workbook.leftovers import is_sample
from xladdin.jobs.provisions import credit_loss, parameters, totals
from xladdin.jobs.provisions.book import Exposures, Lacking, read_exposures
from xladdin.jobs.provisions.credit_loss import Plan
from xladdin.jobs.provisions.grids import add_grids
from xladdin.jobs.provisions.put import remark, sensitivities
from xladdin.jobs.provisions.refit import refit
from xladdin.tables.basis import basis_of
from xladdin.tables.candidates import offer

_OF_THE_ECL = (("stage",), ("remaining_years", "remaining_months"), ("interest_rate",))


def run(request: Request) -> Report:
    report = Report(request)
    request.progress("Reading the exposures")
    exposures = read_exposures(request)
    if (ltv := exposures.plain_ltv) and (ltv.meaning.doubtful or not ltv.today):
        ltv.tell(report.notes, report.warnings)
    outlook = credit_loss.read_outlook(report)
    plan, ecl_status = _plan(report, exposures)
    ledger = report.account(
        "exposures", plan.table if plan else exposures.book.table, exposures.book.problems, exposures.ead
    )
    used = ledger.used
    if not used.any():
        raise InputError(f"{ledger.table.describe(ledger.faults[0])} No row is left to use.")
    if (with_lgd := used & ~np.isnan(exposures.lgd)).any():
        report.state_basis(basis_of(exposures.book.table, with_lgd) if exposures.has_basis else SUPPLIED)
    fit, refit_status = _refit(
        report, plan is not None and plan.drivers is not None and "relative_value" in plan.drivers
    )
    chosen = parameters.choose(report, fit)
    add_grids(report, chosen)

    request.progress("Valuing the collateral put")
    varied = meanwhile(sensitivities, exposures, used, chosen)
    put = value_put(exposures, used, chosen)
    basis = provision_basis(request.settings["provision"], plan is not None)
    remark(report, exposures, used, chosen, basis)
    losses = None
    if plan:
        request.progress("Working out the ECL")
        losses = credit_loss.work_out(report, plan, outlook, used)

    ecl = losses.ecl if losses else np.full(len(used), np.nan)
    amounts = {
        "ead": np.where(used, exposures.ead, np.nan),
        "provision": ecl if basis == "ecl" else put.amount,
        "put": put.amount,
        "ecl": ecl,
        "basel_el": basel_el(exposures, put, basis),
        "uncovered_el": put.uncovered_el,
        "provision_given": np.where(used, exposures.book.numbers("provision"), np.nan),
    }
    totals.add_loans(report, exposures, ledger, put, plan, losses, amounts)
    totals.add_pools(report, exposures, used, chosen, amounts)
    for result, row in varied():
        report.add(result, row)
    totals.add_stages(report, used, plan, amounts)
    totals.add_summary(report, used, basis, amounts, ecl_status=ecl_status, refit_status=refit_status)
    return report


def _plan(report: Report, exposures: Exposures) -> tuple[Plan | None, str]:
    request, problems = report.request, exposures.book.problems
    before = len(problems)
    try:
        return credit_loss.plan(report, exposures), "Worked out: see the ECL sheet."
    except Lacking as need:
        del problems[before:]  # what only the ECL would miss is no fault without it
        if request.settings["provision"] == "ecl":
            report.account("exposures", exposures.book.table, problems)
            raise InputError(f"The setting {labelled('provision')} is ecl, but the IFRS 9 ECL needs {need}.") from None
        if request.settings["provision"] == "auto":
            _refuse_quiet_put(request, exposures, need)
        for name in ("scenarios", "model"):
            unused(report, name, "Only the IFRS 9 ECL reads it. Give the ECL what it needs, or clear this table.")
        wanted = exposures.book.has("stage") or request.settings["stage"] or {"scenarios", "model"} & set(request.grids)
        (report.warnings if wanted else report.notes).append(
            f"The IFRS 9 ECL is not worked out, so the provision is the collateral put. To get the ECL, give {need}."
        )
        return None, f"Not worked out. It needs {need}."


def _refuse_quiet_put(request: Request, exposures: Exposures, need: Lacking) -> None:
    """The put stands in unasked only where nothing shows that the ECL was meant."""
    table = exposures.book.table
    lacking = [names for names in _OF_THE_ECL if any(name in str(need) for name in names)]
    found = {name: table.candidates(name) for names in lacking for name in names}
    mendable = bool(lacking) and all(any(found[name] for name in names) for names in lacking)
    scenarios = request.grids.get("scenarios")
    own_scenarios = scenarios is not None and (scenarios.from_file or not is_sample(request, "scenarios"))
    if mendable or own_scenarios or "model" in request.grids or request.settings["published_model"] != "none":
        sentences = (
            f"The IFRS 9 ECL needs {need}.",
            offer(found, table.options),
            f"To take the collateral put as the provision instead, change {the_setting('provision')} to put.",
        )
        raise InputError(" ".join(filter(None, sentences)))


def _refit(report: Report, index_used: bool) -> tuple[Calibration | None, str]:
    request = report.request
    try:
        fit = refit(report)
    except Lacking as need:
        (report.warnings if "problem_loans" in request.grids else report.notes).append(
            "The volatilities and the correlation are not refitted to your data, so any that you have not set is "
            f"the HKMA's, for Hong Kong up to 2005. To refit them, give {need}."
        )
        if "problem_loans" not in request.grids and not index_used:
            unused(
                report,
                "hpi",
                "It is for the refit, which also needs a problem-loan ratio. Give one, or clear this table.",
            )
        return None, f"Not done. It needs {need}."
    figures = f"Volatility of collateral {fit.collateral_vol.value:.2%} and of PD {fit.pd_vol.value:.2%}, correlation {fit.correlation.value:.3f}."
    if (target := request.settings["refit_for"]) == "none":
        report.warnings.append(
            "The refit of the volatilities and the correlation is shown but not used. "
            f"To use it, choose a kind of loan in {the_setting('refit_for')}."
        )
        return fit, f"{figures} Not used: {the_setting('refit_for')} is none."
    return fit, f"{figures} Used for {target} loans, unless a setting takes its place."
