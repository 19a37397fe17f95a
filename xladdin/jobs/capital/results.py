"""The Results sheet: one row for each exposure, with all that is needed to work its figures out again."""

from typing import Any

import numpy as np

from lgd_core.capital import AssetClass, Weighted, asset_correlation
from lgd_core.capital.cube import COREP_CLASSES, HKMA_CLASSES, OUTER_BANDS, OUTER_OF, PD_EDGES, Cube, band_label
from lgd_core.capital.regimes import COLLATERAL, COMMITMENTS, GUARANTORS, PROPERTIES
from lgd_core.domains import Array, Mask
from xladdin.engine.layout import DECIMAL, FINE_PERCENT, MONEY, PERCENT, RATIO, YEAR, Col, Result
from xladdin.engine.report import Report
from xladdin.jobs.capital.exposures import Listed
from xladdin.jobs.capital.filing.countries import countries
from xladdin.tables.exposures import Labels
from xladdin.tables.grid import Column

_PD = "0.000%"
_FLOORS = {
    "pd": "PD",
    "lgd": "LGD",
    "mortgage": "mortgage RW",
    "ead": "EAD",
    "supervisory": "supervisory LGD",
    "standard": "standard CCF",
}
_AS_GIVEN = ("guaranteed_share", "guarantor_pd", "guarantor_risk_weight", "rwa_adjustment", "el_adjustment")
# The inputs keep the names of their fields, so that this sheet can be the next period's previous exposures.
RESULTS = Result(
    "results",
    (
        Col("row", "Row", YEAR, 9),
        Col("loan_id", "Loan id", width=16),
        Col("asset_class", "Asset class", width=16),
        Col("pool", "Pool", width=18),
        Col("band", "PD band (%)", width=17),
        Col("ead", "EAD", MONEY, 15),
        Col("pd_used", "PD used", _PD, 11),
        Col("lgd_used", "LGD used", FINE_PERCENT, 11),
        Col("floor", "Floor that bound", width=22),
        Col("correlation", "Correlation", DECIMAL, 13),
        Col("k", "K", "0.000000", 11),
        Col("risk_weight", "Risk weight", FINE_PERCENT, 11),
        Col("floor_add_on", "Mortgage floor add-on", MONEY),
        Col("sme_relief", "SME factor relief", MONEY),
        Col("rwa", "RWA", MONEY, 15),
        Col("el", "Expected loss", MONEY),
        Col("provision", "Provision", MONEY),
        Col("standardised_rwa", "Standardised RWA", MONEY, 15),
        Col("outer_band", "Basel PD band (%)", width=18),
        Col("corep_class", "COREP class", width=22),
        Col("corep_grade", "C 08.02 row", width=20),
        Col("hkma_class", "HKMA class", width=25),
        Col("obligor_id", "Obligor id", width=16),
        Col("pd", "PD", _PD, 11),
        Col("lgd", "LGD", FINE_PERCENT, 10),
        Col("lgd_source", "LGD from", width=13),
        Col("elbe", "ELBE", FINE_PERCENT, 10),
        Col("drawn", "Drawn", MONEY, 15),
        Col("undrawn", "Undrawn", MONEY, 15),
        Col("off_balance_ead", "Off-balance EAD", MONEY, 15),
        Col("maturity", "Maturity", RATIO, 11),
        Col("turnover", "Turnover", RATIO, 11),
        Col("sme", "SME", width=8),
        Col("large_financial", "Large financial", width=11),
        Col("secured_share", "Secured share", PERCENT, 11),
        Col("collateral", "Collateral", width=15),
        Col("ltv", "LTV", PERCENT, 9),
        Col("lgd_basis", "LGD basis", width=30, added=True),
        Col("ead_change", "Added to the listed EAD", MONEY, 15, added=True),
        Col("commitment_kind", "Commitment kind", width=17, added=True),
        Col("country", "Country", width=10, added=True),
        Col("property_kind", "Property kind", width=14, added=True),
        Col("rent_dependent", "Rent dependent", width=11, added=True),
        Col("group_id", "Group id", width=14, added=True),
        Col("financial", "Financial", width=11, added=True),
        Col("subordinated", "Subordinated", width=14, added=True),
        Col("guaranteed_share", "Guaranteed share", PERCENT, 12, added=True),
        Col("guarantor_class", "Guarantor class", width=17, added=True),
        Col("guarantor_pd", "Guarantor PD", _PD, 12, added=True),
        Col("guarantor_risk_weight", "Guarantor risk weight", PERCENT, 12, added=True),
        Col("rwa_adjustment", "RWA adjustment", MONEY, added=True),
        Col("el_adjustment", "EL adjustment", MONEY, added=True),
    ),
    per_row=True,
    filtered=True,
)


def _named(codes: Any, names: Any) -> Column:
    return Labels(np.asarray(codes, dtype=np.intp), list(names)).column()


def _where(rows: Mask, codes: Any, names: Any) -> Column:
    """Blank in the other rows, which in many books is all of them."""
    return (
        _named(np.where(rows, codes, -1), names)
        if rows.any()
        else Column.of_numbers(np.broadcast_to(np.nan, len(rows)))
    )


def add_results(
    report: Report, listed: Listed, weighted: Weighted, cube: Cube, standardised: Array, basis: Labels
) -> None:
    e, own, table = weighted.exposures, weighted.own, listed.table
    standard = (e.undrawn > 0) & ~e.own_ccf(weighted.regime)
    bound = weighted.floors_bound() | {
        "ead": weighted.ead_floored,
        "supervisory": own.supervisory,
        "standard": standard,
    }
    floors = [
        ", ".join(_FLOORS[name] for bit, name in enumerate(bound) if code >> bit & 1) or "none"
        for code in range(2 ** len(bound))
    ]
    correlation = asset_correlation(own.pd, e.asset_class, own.turnover, own.large_financial)
    secured = (e.secured_share > 0) & (e.asset_class >= int(AssetClass.other_retail))

    def by_cell(codes: Any, names: Any) -> Column:
        cells = _named(codes, names)
        return Column.of_codes(cells.codes[cube.cell], cells.others)

    columns = {
        "row": table.grid.top + table.rows[listed.used] + 1,
        **{name: listed.given(name) for name in ("secured_share", *_AS_GIVEN)},
        **{name: table.labels(name, listed.used) for name in ("loan_id", "group_id")},
        **{name: _where(getattr(e, name), 0, ["yes"]) for name in ("rent_dependent", "financial", "subordinated")},
        "commitment_kind": _where(e.undrawn > 0, e.commitment, COMMITMENTS),
        "country": _named(listed.country - 1, countries()[1:]),
        "property_kind": _named(e.property_kind - 1, PROPERTIES[1:]),
        "guarantor_class": _where(e.guaranteed_share > 0, e.guarantor_class, GUARANTORS),
        "ead_change": np.where(e.ead_change == 0, np.nan, e.ead_change),
        "undrawn": e.undrawn,
        **{name: _named(getattr(e, name), ("no", "yes")) for name in ("sme", "large_financial")},
        "asset_class": _named(e.asset_class, AssetClass.__members__),
        "obligor_id": listed.obligor.column(),
        "pool": listed.pool.column(),
        "band": by_cell(cube.band, (band_label(i, i + 1) for i in range(len(PD_EDGES)))),
        "outer_band": by_cell(OUTER_OF[cube.band], (band_label(*outer) for outer in OUTER_BANDS)),
        "corep_class": by_cell(cube.corep_class, COREP_CLASSES),
        "corep_grade": listed.grade_rows.column(),
        "hkma_class": by_cell(cube.hkma_class, HKMA_CLASSES),
        "pd_used": own.pd,
        "lgd_used": own.lgd,
        "floor": _named(sum(rows * np.uint8(2**bit) for bit, rows in enumerate(bound.values())), floors),
        "correlation": np.where(e.defaulted, np.nan, correlation),
        "k": own.risk_weight / 12.5,
        "risk_weight": weighted.risk_weight,
        "standardised_rwa": standardised,
        "lgd_source": _named(listed.lgd_supplied, ("exposures", listed.lgd_source)),
        "lgd_basis": basis.column(),
        "off_balance_ead": listed.off_ead,
        "maturity": np.where(e.asset_class == int(AssetClass.corporate), e.maturity, np.nan),
        "collateral": _where(secured, e.collateral, COLLATERAL),
    }
    report.fill_uncopied(RESULTS, e, weighted, listed, **columns)
