"""Read the exposures, weigh them, and fill the template's tables."""

import numpy as np
import pandas as pd

from lgd_core.capital import Weighted, weigh
from lgd_core.capital.entries import obligor_units
from lgd_core.capital.standardised import standardise
from lgd_core.labels import labelled, the_setting
from xladdin.engine.layout import DATE, TEXT, WRAPPED, Col, Result
from xladdin.engine.meanwhile import meanwhile
from xladdin.engine.report import Report
from xladdin.engine.request import Request
from xladdin.engine.row_basis import RowBasis, listed_basis
from xladdin.jobs.capital.book_tables import add_cover, add_floor, add_movement, read_previous
from xladdin.jobs.capital.checks import add_checks
from xladdin.jobs.capital.exposures import ExposureReading, Listed
from xladdin.jobs.capital.filing.run import add_forms_in_force, start_ledgers
from xladdin.jobs.capital.filing.worked import Worked
from xladdin.jobs.capital.regime import read_regime
from xladdin.jobs.capital.results import RESULTS, add_results
from xladdin.jobs.capital.returns import add_forms, add_totals
from xladdin.jobs.capital.sources import lgd_source, supply
from xladdin.jobs.capital.summary import FIGURES, UNITS, Found, add_weight_chart
from xladdin.jobs.capital.ties import add_ties
from xladdin.tables.exposures import Labels

ROLES = ("Prepared by", "Reviewed by", "Approved by")
SIGN_OFF = Result(
    "sign_off",
    (
        Col("role", "Role", width=16),
        Col("name", "Name", TEXT, 32),
        Col("date", "Date", DATE, 14),
        Col("signature", "Signature", TEXT, 32),
        Col("comment", "Comment", WRAPPED, 50),
    ),
    "A6",
    len(ROLES),
    boxed=("name", "date", "signature", "comment"),
)


def work(request: Request) -> tuple[Worked, Labels, str]:
    """Read and weigh the exposures. Also gives the basis of each LGD, and the overrides in one line."""
    report, date = Report(request), request.settings["reporting_date"]
    regime, overrides = read_regime(report)
    source = lgd_source(report)
    request.progress("Reading the exposures")
    matched = not request.grids.keys().isdisjoint(("previous", "last_year"))
    reading = ExposureReading(report, "exposures", ["loan_id"] * matched)
    elsewhere = supply(reading, source)
    listed = reading.finish(regime)
    basis = _state_basis(report, listed, elsewhere)
    request.progress("Working out the capital")
    standardised = meanwhile(standardise, regime, listed.exposures, date and date.year)
    units = meanwhile(obligor_units, regime, listed.exposures, listed.grade_rows.codes, listed.pool.codes)
    weighted = weigh(regime, listed.exposures)
    worked = Worked(report, listed, weighted, standardised(), read_previous(report, listed, weighted), units())
    return worked, basis, overrides


def run(request: Request) -> Report:
    worked, basis, overrides = work(request)
    ledgers = start_ledgers(worked)
    report, listed, weighted, settings = worked.report, worked.listed, worked.weighted, request.settings
    regime, standardised, cube, unit = weighted.regime, worked.standardised.rwa, worked.cube, UNITS[settings["units"]]
    add_totals(report, listed, cube)
    add_forms(report, listed, cube, unit)
    add_ties(report, listed)
    if settings["per_exposure"]:
        add_results(report, listed, weighted, cube, standardised, basis)
    else:
        report.fill(RESULTS, {column.key: [] for column in RESULTS.columns})
        report.notes.append(
            f"The setting {labelled('per_exposure')} is no, so the Results sheet is empty and the checks against "
            "it are not tested."
        )
    floor, cover = add_floor(report, weighted, standardised), add_cover(report, weighted)
    change = add_movement(report, worked.previous, weighted)
    add_weight_chart(report, weighted)
    add_forms_in_force(worked, ledgers, unit)
    report.fill(SIGN_OFF, SIGN_OFF.blank(*SIGN_OFF.boxed), role=ROLES)
    _remark(report, weighted)
    _remark_on_rules(report, listed, weighted)

    report.summarise(FIGURES, Found(settings, listed, weighted, floor, cover, change, overrides, add_checks(report)))
    rwa, ead, el = (float(amounts.sum()) for amounts in (weighted.rwa, listed.exposures.ead, weighted.el))
    report.headline = (
        f"RWA {rwa:,.0f} and EL {el:,.0f} on EAD {ead:,.0f}, under {regime.title}."
        + f" Overrides: {overrides}." * bool(overrides)
        + f" Rows set aside: {listed.aside:,}." * bool(listed.aside)
    )
    return report


def _state_basis(report: Report, listed: Listed, elsewhere: RowBasis | None) -> Labels:
    """Each source speaks only for the exposures that take their LGD from it."""
    own = listed_basis(report, listed.table, ~listed.lgd_supplied).take(listed.used)
    own.take(~listed.lgd_supplied).state(report)
    if elsewhere is None:
        return own.labels()
    other = elsewhere.take(listed.used)
    other.take(listed.lgd_supplied).state(report)
    return own.unless(listed.lgd_supplied, other)


def _remark(report: Report, weighted: Weighted) -> None:
    settings, regime = report.request.settings, weighted.regime
    if weighted.sme_relief.any() and (settings["currency"] or "").upper() not in ("EUR", "€"):
        report.warnings.append(
            f"The SME factor's limit of {regime['sme_factor_limit']:,.0f} is applied to the amounts as they are. "
            "If they are not in euros, give sme_factor_limit in your currency on the Overrides sheet."
        )
    if weighted.floor_add_on.any():
        report.notes.append(
            f"The {regime['mortgage_rw_floor']:.0%} floor on the mean risk weight of all performing mortgages adds "
            f"{weighted.floor_add_on.sum():,.0f} to RWA. It is shared among the loans that are under it."
        )
    if regime.name == "hkma" and settings["units"] != "thousands":
        report.notes.append(f"The HKMA's return is in thousands. Change {the_setting('units')} to thousands for it.")


def _remark_on_rules(report: Report, listed: Listed, weighted: Weighted) -> None:
    """Say where a rule has replaced an input, and where a default stood in for one."""
    e, regime = weighted.exposures, weighted.regime
    own, unnamed = e.own_ccf(regime), pd.isna(listed.given("commitment_kind"))
    floored, standard = weighted.ead_floored, (e.ead_change != 0) & ~own
    if count := int(np.sum(weighted.own.supervisory)):
        report.warnings.append(
            f"Financial corporates, and those with a turnover over {regime['large_turnover']:,.0f} million, may "
            f"not use their own LGD. They take the supervisory one, and standardised conversion factors: {count:,} "
            "of them. Check their turnover and large_financial columns."
        )
    for rows, text in (
        (
            floored,
            "The EAD floor raises the EAD of these exposures, by {change:,.0f} in all: {count:,} of them. The Results sheet marks each.",
        ),
        (
            standard,
            "Standardised conversion factors replace your own where those are not allowed, which changes EAD by {change:+,.0f} in all: {count:,} exposures.",
        ),
        (
            (e.undrawn > 0) & unnamed & bool(regime["ead_floor_share"]),
            "Undrawn amounts with no commitment_kind are taken as cancellable for revolving retail (QRRE), and "
            "otherwise as revolving: {count:,} of them.",
        ),
    ):
        if rows.any():
            report.notes.append(text.format(count=int(rows.sum()), change=e.ead_change[rows].sum()))
    if e.defaulted.any():
        defaults, floored_too = e.take(np.flatnonzero(e.defaulted)), bool(regime["lgd_floor_defaulted"])
        other = regime.overridden({"lgd_floor_defaulted": float(not floored_too)})
        if gap := abs(float(weigh(other, defaults).rwa.sum() - weigh(regime, defaults).rwa.sum())):
            report.notes.append(
                f"The LGD floors {'are' if floored_too else 'are not'} applied to defaults, which the rules leave "
                f"open to reading. The other reading gives {gap:,.0f} {'less' if floored_too else 'more'} RWA. "
                f"To take it, change {the_setting('floor_defaults')} to {'no' if floored_too else 'yes'}."
            )
    if count := int((e.guaranteed_share > 0).sum()) - len(weighted.guaranteed.rows):
        neither = ", or would raise either RWA or EL," * (regime.name == "crr3")
        report.notes.append(f"Guarantees that would not lower the capital{neither} are ignored: {count:,} of them.")
    if away := float(weighted.guaranteed.standardised.sum()):
        report.notes.append(
            f"Guarantors under the standardised approach cover part of {away:,.0f} exposures. The Summary includes that part's RWA of "
            f"{(weighted.rwa - weighted.irb_rwa).sum():,.0f}. The IRB forms in force show it as an outflow, so add it to your standardised return."
        )
