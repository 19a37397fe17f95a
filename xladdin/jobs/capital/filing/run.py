"""Fill the forms that the regime and the reporting date call for, check them, and hide the others."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from lgd_core.capital.ledger import Entries, ledger
from lgd_core.capital.movement import Flow, rwa_flow
from lgd_core.capital.standardised import COMMERCIAL, RESIDENTIAL, property_kinds
from lgd_core.labels import labelled, the_setting
from xladdin.engine.meanwhile import meanwhile
from xladdin.jobs.capital import layouts
from xladdin.jobs.capital.filing.facts import facts_of, nature_of_report
from xladdin.jobs.capital.filing.figures import MOST_GRADES, Sources, fill_form
from xladdin.jobs.capital.filing.forms import FORMS
from xladdin.jobs.capital.filing.other_figures import Given, read_other_figures
from xladdin.jobs.capital.filing.release import COREP, in_force
from xladdin.jobs.capital.filing.rules import add_rules
from xladdin.jobs.capital.filing.worked import Worked

type Ledgers = Mapping[str, Callable[[], Entries]]
_EARLIER = (layouts.CR6_EU_SHEET, layouts.C0801_SHEET, layouts.C0802_SHEET, layouts.C0803_SHEET)
_OWN_SHEETS = {"crr3": _EARLIER, "uk": _EARLIER, "hkma": (layouts.BASEL_SHEET, layouts.HKMA_SHEET)}


def start_ledgers(worked: Worked) -> Ledgers:
    """Begin to sum today's exposures as the forms in force need them."""
    settings = worked.report.request.settings
    releases = in_force(settings["regime"], settings["reporting_date"])
    wanted = ("book", "standardised") if COREP in releases else ("book",) if releases else ()
    return {name: meanwhile(ledger, make()) for name, make in worked.parts.items() if name in wanted}


def add_forms_in_force(worked: Worked, ledgers: Ledgers, unit: float) -> None:
    report, settings = worked.report, worked.report.request.settings
    regime, date = settings["regime"], settings["reporting_date"]
    releases = in_force(regime, date)
    report.hidden |= {*_EARLIER, *_OWN_SHEETS["hkma"], *(form.sheet for form in FORMS)}
    if COREP not in releases:
        report.notes += [
            f"The {name} table is not used, since it is only for the EU's forms from 31 March 2025."
            for name in ("last_year", "other_figures")
            if name in report.request.grids
        ]
    if not releases:
        report.hidden -= set(_OWN_SHEETS.get(regime, [layouts.BASEL_SHEET]))
        if regime in ("crr3", "uk"):
            report.notes.append(
                f"On {date} the forms of this regime were not yet in force, so the forms have the earlier layout."
            )
        return
    report.request.progress("Filling the forms")
    report.warnings += [
        f"The newest layout of {own.module} that this release knows ended on {own.last_date}, before the reporting date. Upgrade lgd-excel before you file."
        for own in releases.values()
        if date and date > own.last_date
    ]
    sources = _sources(worked, ledgers, COREP in releases)
    forms = [form for form in FORMS if form.module in releases]
    report.hidden -= {form.sheet for form in forms if fill_form(report, form, releases[form.module], sources, unit)}
    report.request.progress("Running the validation rules")
    filled = [
        (own, [*nature_of_report(own, settings), *facts_of(own, report.tables, unit)]) for own in releases.values()
    ]
    gaps = _gaps(worked, sources) if COREP in releases else {}
    if "standardised" not in worked.parts and COREP not in releases:
        gaps["OF 08.01"] = "Columns 0275 and 0276 are empty. They need an ltv on every performing mortgage."
    if worked.listed.grade_rows.codes.max() >= MOST_GRADES:
        report.warnings.append(
            f"The form by grade is empty, since there are over {MOST_GRADES:,} grades and pools. Check that the columns grade and pool hold what their names say."
        )
    add_rules(report, filled, _totals(worked), gaps)
    if gaps:
        report.notes.append(
            f"These forms need more inputs before you file: {', '.join(gaps)}. The Checks sheet says which."
        )


def _sources(worked: Worked, ledgers: Ledgers, eu: bool) -> Sources:
    parts = worked.parts
    given = read_other_figures(worked.report) if eu else []
    unknown = set() if worked.previous else {("C_09.02", "0040")}
    if "standardised" not in parts:
        unknown |= {("OF08.01", "0275"), ("OF08.01", "0276")}
    sums = {name: wait() for name, wait in ledgers.items()}
    if eu and "last_year" in parts:
        sums["last_year"] = ledger(parts["last_year"]())
    return Sources(
        sums, worked.listed.grade_rows.names, _flow(worked, given) if eu else None, given, frozenset(unknown)
    )


def _flow(worked: Worked, given: list[Given]) -> Flow | None:
    """It never starts from a figure that was worked out again, since that would hide a change of method."""
    filed, report = worked.report.request.settings["previous_rwa"], worked.report
    if worked.previous is None:
        return None
    reported = float(worked.previous.listed.given("rwa").sum())
    if filed is None and math.isnan(reported):
        return None
    own = {figure.row: figure.value for figure in given if figure.template == "C_08.04"}
    start = math.nan if filed is None else filed
    flow = rwa_flow(worked.previous.weighted, worked.steps, start, reported, own.get("0060", 0.0), own.get("0070", 0.0))
    if filed is None:
        report.notes.append(
            f"The setting {labelled('previous_rwa')} is blank, so C 08.04 and CR8 start from the RWA of the "
            "previous exposures. Check that it is what you filed."
        )
    elif abs(gap := flow.method if math.isnan(reported) else flow.other) > max(0.1 * filed, 1):
        report.warnings.append(
            f"The setting {labelled('previous_rwa')} is {filed:,.0f}, but the previous exposures give "
            f"{filed + gap:,.0f}. C 08.04 shows the gap as "
            f"{'a change of method' if math.isnan(reported) else 'other'}. "
            "Check that it is in whole units, and for the same exposures."
        )
    return flow


def _totals(worked: Worked) -> Mapping[str, float]:
    """Straight from the exposures, without what guarantees move to the standardised approach."""
    w, s = worked.weighted, worked.standardised
    away = w.guaranteed.standardised
    rows, share = w.guaranteed.rows[away], w.guaranteed.share[away]
    return {
        "ead": float(w.exposures.ead.sum() - share @ w.exposures.ead[rows]),
        "rwa": float(w.irb_rwa.sum()),
        "obligors": float(worked.counted.sum()),
        "standardised": float(
            s.rwa.sum() - (s.value[rows] * s.covered[rows]) @ w.exposures.guarantor_risk_weight[rows]
        ),
    }


def _gaps(worked: Worked, sources: Sources) -> dict[str, str]:
    """What each EU form still lacks."""
    e, book, given = worked.weighted.exposures, worked.book, {(own.template, own.column) for own in sources.given}
    kinds, back_test = property_kinds(e), "last_year" in sources.ledgers
    unvalued = int((((kinds > 0) | (e.secured_share > 0)) & np.isnan(book.collateral[1])).sum())
    homeless = int((book.country == 0).sum() + (book.guarantor_country[worked.weighted.guaranteed.rows] == 0).sum())
    other = "on the Other figures sheet"
    found = (
        (
            "C 08.01",
            unvalued,
            f"Columns 0180 to 0210 leave out the secured exposures that have no collateral_value or ltv: {unvalued:,} of them.",
        ),
        (
            "C 08.04",
            sources.flow is None,
            "It is empty, as is CR8. Give last quarter's exposures, and the RWA that you filed then as "
            f"{the_setting('previous_rwa')}.",
        ),
        ("C 08.05", not back_test, "It is empty, as is CR9. Give the exposures of a year ago on the Last year sheet."),
        (
            "C 08.05",
            back_test and "defaulted_in_year" not in worked.last_year.table.frame,
            "Only loans that are still in default count as defaults, which misses cures and write-offs. Give last year's exposures a column defaulted_in_year.",
        ),
        (
            "C 08.05",
            back_test and ("C_08.05", "0050") not in given,
            f"Give the historical default rates of column 0050 {other}.",
        ),
        (
            "C 08.07",
            not any(name == "C_08.07" for name, _ in given),
            f"It shows all exposures as IRB. Give the standardised ones {other}.",
        ),
        (
            "C 09.02",
            homeless,
            f"Exposures with no known country: {homeless:,}. Give each an ISO code in a column country, or fill "
            f"in {the_setting('country')}.",
        ),
        ("C 09.02", not worked.previous, "New defaults (0040) need last quarter's exposures."),
        (
            "C 09.02",
            not any(name == "C_09.02" for name, _ in given),
            f"Give general adjustments and write-offs (0050, 0060, 0070) {other}.",
        ),
        (
            "C 10.00",
            "standardised" not in sources.ledgers,
            "It is empty. It needs an ltv on every performing mortgage.",
        ),
        (
            "C 15.00",
            np.isin(kinds, (RESIDENTIAL, COMMERCIAL)).any() and ("C_15.00", "0030") not in given,
            f"Give the year's losses on property (0010, 0030) {other}. Column 0050 holds only these exposures.",
        ),
    )
    gaps: dict[str, str] = {}
    for form, lacking, text in found:
        if lacking:
            gaps[form] = f"{gaps.get(form, '')} {text}".strip()
    return gaps
