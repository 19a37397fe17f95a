"""The provisions by loan, by pool and for the whole book."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lgd_core.capital import AssetClass
from lgd_core.capital.inputs import split_ead
from lgd_core.defaults.basis import SUPPLIED
from lgd_core.domains import Array, Ints, Mask
from lgd_core.labels import the_setting
from lgd_core.provisions.book import BASELINES, Put, by_pool
from lgd_core.provisions.collateral_put import PutParameters
from lgd_core.provisions.ecl_book import LGD_SOURCES, BookEcl
from xladdin.engine.layout import (
    COUNT,
    FINE_PERCENT,
    MONEY,
    PERCENT,
    RATIO,
    TEXT,
    WRAPPED,
    YEAR,
    Chart,
    Col,
    Page,
    Result,
    Sheet,
)
from xladdin.engine.report import Figure, Report, summary
from xladdin.jobs.provisions.book import PASSED_ON, Exposures
from xladdin.jobs.provisions.credit_loss import Plan
from xladdin.jobs.provisions.formats import CENTS, SIGNED, money
from xladdin.tables.exposures import CAPITAL_DETAILS, Labels
from xladdin.tables.grid import Column
from xladdin.tables.headers import Field
from xladdin.tables.quality import Ledger

_NAMES = {"ecl": "IFRS 9 ECL", "put": "collateral put"}
_NO_EL = "Not known here. The capital template works it out."
_SUMMARY = (
    Figure("Provision", MONEY, lambda t: t["provision"]),
    Figure(
        "Its basis",
        TEXT,
        lambda t: f"The {_NAMES[t['basis']]}. To use the other basis, change {the_setting('provision')}.",
    ),
    Figure("Provision over exposure", FINE_PERCENT, lambda t: t["provision"] / t["ead"] if t["ead"] else None),
    Figure("Basel expected loss", MONEY, lambda t: _NO_EL if t["basel_el"] is None else t["basel_el"]),
    _EXCESS := Figure(
        "Provision less Basel expected loss",
        SIGNED,
        lambda t: None if t["basel_el"] is None else t["provision"] - t["basel_el"],
    ),
    Figure("Collateral put (HKMA)", MONEY, lambda t: t["put"]),
    Figure("IFRS 9 expected credit loss", MONEY, lambda t: t["ecl_status"] if t["ecl"] is None else t["ecl"]),
    Figure(
        "Provision in your data",
        MONEY,
        lambda t: "None given" if t["provision_given"] is None else t["provision_given"],
    ),
    Figure("Exposure", MONEY, lambda t: t["ead"]),
    Figure("Rows", TEXT, lambda t: f"{t['loans']:,} used, {t['aside']:,} set aside"),
    Figure("Refit of the volatilities and the correlation", TEXT, lambda t: t["refit_status"]),
)


def _given(name: str, format: str = "General", width: float = 12) -> Col:
    """An exposure column keeps its own name, by which the capital template reads it."""
    return Col(name, name, format, max(width, len(name) + 3))


def _detail_format(field: Field) -> str:
    return "General" if field.kind != "number" else FINE_PERCENT if field.plausible else MONEY


PER_LOAN = Result(
    "loan_provisions",
    (
        Col("row", "Row", YEAR, 8),
        _given("loan_id", width=16),
        _given("asset_class", width=16),
        _given("pool", width=16),
        _given("provision", CENTS, 15),
        money("basel_el", "Basel EL", CENTS),
        money("put", "Collateral put", CENTS),
        money("ecl", "IFRS 9 ECL", CENTS),
        money("ead_used", "EAD used"),
        Col("ltv_used", "LTV used", PERCENT, 10),
        Col("baseline", "Baseline", width=12),
        Col("put_rate", "Put over EAD", "0.000%"),
        money("uncovered_el", "EL as in table A3", CENTS),
        Col("stage", "Stage", YEAR, 7),
        money("ecl_12_month", "12-month ECL", CENTS),
        money("ecl_lifetime", "Lifetime ECL", CENTS),
        Col("lgd_source", "ECL's LGD from", width=17),
        Col("provision_given", "Provision in your data", CENTS, 21),
        _given("obligor_id", width=16),
        _given("pd", "0.000%", 10),
        _given("lgd", PERCENT, 9),
        *(_given(name, MONEY, 15) for name in ("ead", "drawn", "undrawn")),
        *(_given(name, PERCENT, 9) for name in ("ccf", "elbe", "ltv")),
        _given("defaulted"),
        *(_given(own.name, RATIO if own.kind == "number" else "General") for own in PASSED_ON),
        Col("note", "Note", width=60),
        Col("lgd_basis", "lgd_basis", width=30, added=True),
        *(replace(_given(own.name, _detail_format(own)), added=2) for own in CAPITAL_DETAILS),
    ),
    per_row=True,
)
_TOTALS = Result(
    "totals",
    (
        Col("loans", "Loans", COUNT, 10),
        money("ead", "EAD"),
        money("provision", "Provision"),
        money("put", "Collateral put"),
        money("ecl", "IFRS 9 ECL"),
        money("basel_el", "Basel EL"),
        money("uncovered_el", "EL as in table A3"),
        Col("provision_given", "Provision in your data", MONEY, 21),
        Col("basis", "Basis", width=8),
    ),
    height=1,
)
_POOLS = Result(
    "pools",
    (
        Col("pool", "Pool", width=22),
        Col("baseline", "Baseline", width=11),
        Col("loans", "Loans", COUNT, 10),
        money("ead", "EAD"),
        Col("pd", "Mean PD", FINE_PERCENT, 10),
        Col("ltv", "Mean LTV", PERCENT, 10),
        money("provision", "Provision"),
        Col("coverage", "Over EAD", FINE_PERCENT, 10),
        money("basel_el", "Basel EL"),
        Col("excess", "Provision less EL", SIGNED, 17),
        money("put", "Put, loan by loan"),
        money("put_on_means", "Put on the means"),
        money("uncovered_el", "EL as in table A3"),
        money("ecl", "IFRS 9 ECL"),
    ),
)
_STAGES = Result(
    "stage_split",
    (Col("stage", "By IFRS 9 stage", width=44), Col("provision", "Provision", WRAPPED, 80)),
    f"A{len(_SUMMARY) + 7}",
    3,
)
_CHART = Result(
    "provision_chart",
    (Col("loans", "Loans"), money("provision", "Provision"), money("basel_el", "Basel expected loss")),
    height=3,
)
CHART_DATA = Sheet("Chart data", "The figures behind the Summary's chart.", (_CHART,))
SHEETS = (
    Sheet(
        "Summary",
        "The provision in brief. Read the warnings before you use it.",
        (replace(summary(_SUMMARY), optional_rows=(_SUMMARY.index(_EXCESS),)), _STAGES),
        (
            Chart(
                "Provision by stage",
                "column",
                _CHART.name,
                "loans",
                ("provision", "basel_el"),
                "",
                "Amount",
                y_format=MONEY,
                from_zero=True,
                labelled=True,
            ),
        ),
        page=Page(("Pools", "Provisions", "ECL", "Sensitivities", "ECL trace", "Parameters", "Refit")),
        earlier_charts=0,
    ),
    Sheet(
        "Pools",
        "Means are weighted by EAD. The put on the means is the HKMA's short cut for a pool, and holds only "
        "where the LTVs are alike.",
        (_POOLS,),
    ),
    Sheet(
        "Provisions",
        "One row for each exposure. The capital template reads this sheet as it is.",
        (PER_LOAN,),
        freeze="C6",
        pages_wide=3,
    ),
)
TOTALS_SHEET = Sheet("Totals", "The whole book in one row, for formulas and scripts to pick up.", (_TOTALS,))


def _labels(codes: Ints, names: Sequence[str]) -> Column:
    return Labels(codes, list(names)).column()


def _lgd_basis(exposures: Exposures) -> Column:
    """Of the lgd that is handed on, which is the exposures' own and never the ECL's."""
    codes, texts = exposures.book.labels("lgd_basis")
    codes = np.where((codes < 0) | (not exposures.has_basis), len(texts), codes)
    return _labels(np.where(np.isnan(exposures.lgd), -1, codes), [*texts, SUPPLIED.text])


def _known_collateral(exposures: Exposures) -> Column:
    """The capital job refuses a value without the kind of thing that has it."""
    book = exposures.book
    if not book.has("collateral_value"):
        return book.blank
    known = exposures.asset_class == int(AssetClass.mortgage)
    for name in ("collateral", "property_kind"):
        known |= book.labels(name).codes >= 0
    return Column.of_numbers(np.where(known, book.numbers("collateral_value"), np.nan))


def _regulatory_ltv(exposures: Exposures, used: Mask) -> Array:
    """As the capital job works it out from a value: all of an undrawn amount counts, and not only its share of the EAD."""
    book = exposures.book
    undrawn = book.filled("undrawn", 0.0)
    drawn, _ = split_ead(exposures.ead, book.numbers("drawn"), undrawn, book.numbers("ccf"))
    with np.errstate(all="ignore"):  # such a row is set aside
        return np.where(used, (drawn + undrawn) / book.numbers("collateral_value"), np.nan)


def add_loans(
    report: Report,
    exposures: Exposures,
    ledger: Ledger,
    put: Put,
    plan: Plan | None,
    losses: BookEcl | None,
    amounts: Mapping[str, Array],
) -> None:
    """A row that was set aside stays, with no provision, so that the capital template does not lose its exposure."""
    book, used = exposures.book, ledger.used
    table = book.table
    noted, notes = np.full(len(book), -1), list[str]()
    for problem in ledger.problems:
        for record in np.flatnonzero(problem.rows).tolist():
            noted[record] = len(notes)
            notes.append(f"Set aside: {ledger.table.sentence(problem, record)}")
    own: dict[str, Any] = {name: values for name, values in amounts.items() if name != "ead"} | {
        "row": table.rows + table.grid.top + 1,
        "ltv": book.cells(exposures.ltv_column) if exposures.ltv_column else _regulatory_ltv(exposures, used),
        "ead_used": amounts["ead"],
        "ltv_used": np.where(used, exposures.ltv, np.nan),
        "baseline": _labels(np.where(used, exposures.baseline, -1), BASELINES),
        "put_rate": put.rate,
        "stage": np.where(used, plan.loans.stage, np.nan) if plan else book.cells("stage"),
        "ecl_12_month": losses.ecl_12_month if losses else book.blank,
        "ecl_lifetime": losses.ecl_lifetime if losses else book.blank,
        "lgd_source": _labels(np.where(used, plan.sources.codes, -1), LGD_SOURCES) if plan else book.blank,
        "note": _labels(noted, notes),
        "lgd_basis": _lgd_basis(exposures),
        "collateral_value": _known_collateral(exposures),
    }
    report.fill_uncopied(PER_LOAN, own, {c.key: book.cells(c.key) for c in PER_LOAN.columns if c.key not in own})


def add_pools(
    report: Report, exposures: Exposures, used: Mask, chosen: Sequence[PutParameters], amounts: Mapping[str, Array]
) -> None:
    """A pool with several baselines has a row for each."""
    book = exposures.book
    codes, names = book.labels("pool" if book.has("pool") else "asset_class")
    names = ["No pool" if names else "All", *names]
    summed = {name: values for name, values in amounts.items() if name in {column.key for column in _POOLS.columns}}
    pools = by_pool(exposures, used, chosen, codes + 1, **summed)
    order = sorted(range(len(pools["pool"])), key=lambda row: names[pools["pool"][row]].casefold())
    pools = {name: values[order] for name, values in pools.items()}
    report.fill(
        _POOLS,
        pools,
        pool=_labels(pools["pool"], names),
        baseline=_labels(pools["baseline"], BASELINES),
        coverage=pools["provision"] / np.where(pools["ead"] > 0, pools["ead"], np.nan),
        excess=pools["provision"] - pools["basel_el"],
    )


def add_stages(report: Report, used: Mask, plan: Plan | None, amounts: Mapping[str, Array]) -> None:
    """With no ECL, the loans have no stages, and the chart has them as one. It has Basel EL only if every loan does."""
    stages = (
        {f"Stage {n}": used & (plan.loans.stage == n) for n in (1, 2, 3)}
        if plan
        else {"All loans, with no stages": used}
    )
    el = amounts["basel_el"]
    known = not np.isnan(el[used]).any()
    for label, rows in stages.items():
        ead, provision = (float(np.nansum(amounts[name][rows])) for name in ("ead", "provision"))
        report.add(_CHART, loans=label, provision=provision, basel_el=el[rows].sum() if known else None)
        if plan:
            cover = f", or {provision / ead:.2%} of an exposure of {ead:,.0f}" if ead else ""
            text = f"{provision:,.0f}{cover}. Loans: {rows.sum():,}" if rows.any() else "No loans"
            report.add(_STAGES, stage=label, provision=text)


def add_summary(report: Report, used: Mask, basis: str, amounts: Mapping[str, Array], **statuses: str) -> None:
    sums = {name: None if np.isnan(values).all() else float(np.nansum(values)) for name, values in amounts.items()}
    if unknown := int(np.isnan(amounts["basel_el"][used]).sum()):
        sums["basel_el"] = None
    ead, provision, el = sums["ead"] or 0.0, sums["provision"] or 0.0, sums["basel_el"]
    count, aside = int(used.sum()), int((~used).sum())
    report.add(_TOTALS, sums, loans=count, basis=basis)
    known = {"ead": ead, "provision": provision, "basel_el": el, "loans": count, "aside": aside, "basis": basis}
    report.summarise(_SUMMARY, {**sums, **known, **statuses})
    if aside:
        report.warnings.append(
            f"The totals leave out the rows that were set aside: {aside:,}. "
            "They stay on the Provisions sheet, with no provision. Correct the cells that the Data quality sheet "
            "lists."
        )
    report.notes.append(
        f"Basel EL needs a regulatory LGD, and {unknown:,} of the secured loans have no lgd. The capital template works it out from a calibrated model or pool LGDs, and sets it against these provisions."
        if unknown
        else "Basel EL takes the exposures' own lgd, before any regime's floors. The capital template applies them, and works out the shortfall and the Tier 2 excess."
    )
    digits = 2 if max(provision, el or 0) < 1000 else 0
    against = "" if el is None else f" against Basel EL {el:,.{digits}f}"
    report.headline = f"Provision {provision:,.{digits}f} ({_NAMES[basis]}){against}, on an exposure of {ead:,.0f}."
