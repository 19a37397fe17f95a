"""The five regimes, as data. Each value has its rule, and says how far it has been confirmed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from lgd_core.capital.irb import AssetClass
from lgd_core.domains import NON_NEGATIVE, SHARE, Domain
from lgd_core.errors import LgdError


class Status(StrEnum):
    confirmed = "confirmed"
    """Read in the text of the rule."""
    secondary = "secondary source"
    """Read in a source that cites the rule. Check it before filing."""
    unconfirmed = "unconfirmed"


@dataclass(frozen=True)
class Value:
    number: float
    rule: str
    status: Status


@dataclass(frozen=True)
class Regime:
    name: str
    title: str
    values: Mapping[str, Value]

    def __getitem__(self, parameter: str) -> float:
        return self.values[parameter].number

    def overridden(self, numbers: Mapping[str, float]) -> Regime:
        for parameter, number in numbers.items():
            if not (domain := PARAMETERS[parameter][1]).holds(number):
                raise LgdError(domain.complaint(parameter, number))
            if domain is _SWITCH and number not in (0, 1):
                raise LgdError(f"{parameter} is {number:.10g}, but must be 0 or 1.")
        changed = replace(
            self, values={**self.values, **{name: replace(self.values[name], number=n) for name, n in numbers.items()}}
        )
        if changed["sme_turnover_low"] >= changed["sme_turnover_high"]:
            raise LgdError("sme_turnover_low must be below sme_turnover_high.")
        return changed


COLLATERAL = ("financial", "receivables", "real_estate", "other_physical")
COMMITMENTS = ("cancellable", "revolving", "term", "mortgage_offer", "trade", "performance", "credit_substitute")
"""The kinds of undrawn amount. The first two revolve, so they may have the bank's own conversion factor."""
PROPERTIES = ("none", "residential", "commercial", "development")
GUARANTORS = ("corporate", "institution", "large_institution", "government")
COMMERCIAL_BANDS = ("ltv_60", "ltv_80", "ltv_over_80")
LTV_EDGES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
LTV_BANDS = (*(f"ltv_{edge * 100:.0f}" for edge in LTV_EDGES), "ltv_over_100")
FLOOR_YEARS = range(2023, 2031)
_WEIGHT, _SWITCH = Domain(0, 12.5, fraction=True), Domain(0, 1)

PARAMETERS: dict[str, tuple[str, Domain]] = {
    "scaling": ("Multiplies the risk weight of performing exposures", Domain(0.5, 2)),
    "scaling_defaulted": ("Multiplies the risk weight of defaulted exposures", Domain(0.5, 2)),
    **{f"pd_floor_{c.name}": ("Lowest PD", Domain(0, 0.1, fraction=True)) for c in AssetClass},
    **{
        f"lgd_floor_{c.name}": ("Lowest LGD" + " of the unsecured part" * (c >= AssetClass.other_retail), SHARE)
        for c in AssetClass
    },
    **{
        f"lgd_floor_{kind}": ("Lowest LGD of the secured part of other retail and corporates", SHARE)
        for kind in COLLATERAL
    },
    "mortgage_rw_floor": ("Lowest mean risk weight of the performing mortgages as a whole", SHARE),
    "sme_turnover_low": ("Turnover in millions at which the SME correlation adjustment is greatest", NON_NEGATIVE),
    "sme_turnover_high": ("Turnover in millions at which it ends", NON_NEGATIVE),
    "sme_factor": ("SME supporting factor on what an obligor owes up to the limit", Domain(0.5, 1)),
    "sme_factor_above": ("SME supporting factor on the rest", Domain(0.5, 1)),
    "sme_factor_limit": ("That limit, in whole currency units", NON_NEGATIVE),
    "tier2_cap": ("Most excess provisions that count as Tier 2, as a share of IRB RWA", SHARE),
    "shortfall_from_tier1": ("Share of a shortfall that comes off CET1, or Tier 1. The rest comes off Tier 2", SHARE),
    "defaulted_excess_offsets": (
        "1 if excess provisions on defaults may cover a shortfall on performing exposures",
        _SWITCH,
    ),
    **{
        f"output_floor_{year}": ("Output floor" + " from this year on" * (year == FLOOR_YEARS[-1]), SHARE)
        for year in FLOOR_YEARS
    },
    "sa_mortgage_split": ("1 to split a mortgage at a share of the value, 0 to weight the whole loan by LTV", _SWITCH),
    "sa_split_share": ("The share of the property's value at which a mortgage is split", SHARE),
    "sa_split_weight": ("Standardised weight below the split. Above it the retail weight applies", _WEIGHT),
    **{f"sa_mortgage_{band}": ("Standardised whole-loan weight, upper edge included", _WEIGHT) for band in LTV_BANDS},
    **{f"sa_rental_{band}": ("The same where repayment depends on rent", _WEIGHT) for band in LTV_BANDS},
    "sa_retail": ("Standardised weight of regulatory retail", _WEIGHT),
    "sa_transactor": ("Standardised weight of transactors", _WEIGHT),
    "sa_corporate": ("Standardised weight of an unrated corporate", _WEIGHT),
    "sa_defaulted": (
        "Standardised weight of a defaulted mortgage, or another default with provisions of 20% or more",
        _WEIGHT,
    ),
    "sa_defaulted_unprovided": ("Standardised weight of other defaults", _WEIGHT),
    "financial_multiplier": ("1 to raise the correlation of large financial institutions by a quarter", _SWITCH),
    "lgd_floor_defaulted": ("1 to apply the LGD floors to defaulted exposures too", _SWITCH),
    "ead_floor_share": ("Lowest own conversion factor, as a share of the standardised one", SHARE),
    "own_ccf_revolving_only": ("1 if only revolving lines with an own LGD may have an own conversion factor", _SWITCH),
    **{f"ccf_{kind}": ("Standardised conversion factor of this kind of commitment", SHARE) for kind in COMMITMENTS},
    "supervisory_lgd": ("1 if financial and large corporates take the supervisory LGD, not their own", _SWITCH),
    "large_turnover": ("Turnover in millions above which a corporate or its group is large", NON_NEGATIVE),
    "supervisory_lgd_corporate": ("Supervisory LGD of a senior, unsecured exposure to a corporate", SHARE),
    "supervisory_lgd_institution": ("The same for a financial institution or a government", SHARE),
    "supervisory_lgd_subordinated": ("Supervisory LGD of a subordinated exposure", SHARE),
    **{f"supervisory_lgd_{kind}": ("Supervisory LGD of the secured part", SHARE) for kind in COLLATERAL},
    "mortgage_floors_uk_only": (
        "1 if a mortgage outside the UK has the PD floor of other retail, and no risk-weight floor",
        _SWITCH,
    ),
    "sa_corporate_sme": ("Standardised weight of an unrated corporate SME", _WEIGHT),
    "sa_sme_factor": ("1 to apply the SME supporting factor to standardised amounts too", _SWITCH),
    "sa_exposure_value": (
        "1 for standardised amounts net of provisions and at standardised conversion factors, 0 for them on the IRB EAD",
        _SWITCH,
    ),
    "sa_cancellable_free_until": (
        "The last year in which cancellable lines add nothing to standardised amounts, or 0",
        Domain(0, 2100),
    ),
    "sa_commercial": ("Standardised weight of the well-secured part of a loan on commercial property", _WEIGHT),
    **{
        f"sa_commercial_rental_{band}": ("The same where repayment depends on rent", _WEIGHT)
        for band in COMMERCIAL_BANDS
    },
    "sa_high_risk": (
        "Standardised weight of development loans, subordinated debt, and rent-dependent loans with no LTV",
        _WEIGHT,
    ),
}

_C, _S, _U = Status.confirmed, Status.secondary, Status.unconfirmed
_PD_FLOORS = [f"pd_floor_{c.name}" for c in AssetClass if c is not AssetClass.corporate]
_LGD_FLOORS = [f"lgd_floor_{name}" for name in (*list(AssetClass.__members__)[:-1], *COLLATERAL)]
_SET_F = (0.05, 0.5, 0.5, 0.3, 0.0, 0.1, 0.1, 0.15)
_BASEL_PD = (0.0005, 0.001, 0.0005, 0.0005)
_YEARS = [f"output_floor_{year}" for year in FLOOR_YEARS]
_WHOLE, _RENTAL = ([f"sa_{kind}_{band}" for band in LTV_BANDS] for kind in ("mortgage", "rental"))
_SME_FACTORS = ["sme_factor", "sme_factor_above", "sme_factor_limit"]
_SPLIT = ["sa_mortgage_split", "sa_split_share", "sa_split_weight"]
_CCFS = [f"ccf_{kind}" for kind in COMMITMENTS]
_STANDARD_CCFS = (0.1, 0.4, 0.4, 0.4, 0.2, 0.5, 1.0)
_UNSECURED = [f"supervisory_lgd_{kind}" for kind in ("corporate", "institution", "subordinated")]
_SECURED = [f"supervisory_lgd_{kind}" for kind in COLLATERAL]
_COMMERCIAL = ["sa_commercial", *(f"sa_commercial_rental_{band}" for band in COMMERCIAL_BANDS)]
_DEFAULTED = ["sa_defaulted", "sa_defaulted_unprovided"]
_FROM_2025 = (0, 0, 0.5, 0.55, 0.6, 0.65, 0.7, 0.725)


def _set(names: str | list[str], numbers: float | tuple[float, ...], rule: str, status: Status) -> dict[str, Value]:
    names = [names] if isinstance(names, str) else names
    each = numbers if isinstance(numbers, tuple) else (numbers,) * len(names)
    return {name: Value(float(number), rule, status) for name, number in zip(names, each, strict=True)}


_BASEL3 = (
    _set(["scaling", "scaling_defaulted"], 1, "CRE31", _C)
    | _set(_PD_FLOORS, _BASEL_PD, "CRE32.58", _C)
    | _set("pd_floor_corporate", 0.0005, "CRE32.4", _C)
    | _set(_LGD_FLOORS, _SET_F, "CRE32.58", _C)
    | _set("lgd_floor_corporate", 0.25, "CRE32.16", _C)
    | _set("mortgage_rw_floor", 0, "None in CRE31", _C)
    | _set(["sme_turnover_low", "sme_turnover_high"], (5, 50), "CRE31.8, in euros", _C)
    | _set(_SME_FACTORS, (1, 1, 0), "None in CRE31", _C)
    | _set("tier2_cap", 0.006, "CAP10.19", _C)
    | _set("shortfall_from_tier1", 1, "CAP30", _U)
    | _set("defaulted_excess_offsets", 0, "CRE35.9 allows it only after supervisory review", _C)
    | _set(_YEARS[:5], (0.5, 0.55, 0.6, 0.65, 0.7), "RBC90", _S)
    | _set(_YEARS[5:], 0.725, "RBC20.4", _C)
    | _set(_SPLIT, (0, 0.55, 0.2), "CRE20.83, a national choice", _C)
    | _set(_WHOLE, (0.2, 0.25, 0.3, 0.3, 0.4, 0.5, 0.7), "CRE20.82", _S)
    | _set(_RENTAL, (0.3, 0.35, 0.45, 0.45, 0.6, 0.75, 1.05), "CRE20.84", _S)
    | _set(["sa_retail", "sa_transactor"], (0.75, 0.45), "CRE20.68", _S)
    | _set(["sa_corporate", "sa_corporate_sme"], (1, 0.85), "CRE20.44, CRE20.47", _S)
    | _set(_DEFAULTED, (1, 1.5), "CRE20.106, CRE20.107", _S)
    | _set("financial_multiplier", 1, "CRE31.7", _C)
    | _set("lgd_floor_defaulted", 1, "CRE32.58 leaves it open. This is the cautious reading", _U)
    | _set("ead_floor_share", 0.5, "CRE32.36, CRE32.64", _C)
    | _set("own_ccf_revolving_only", 1, "CRE32.63", _C)
    | _set(_CCFS[:4], _STANDARD_CCFS[:4], "CRE20", _S)
    | _set(_CCFS[4:], _STANDARD_CCFS[4:], "CRE20", _U)
    | _set(["supervisory_lgd", "large_turnover"], (1, 500), "CRE30.34, in euros", _C)
    | _set(_UNSECURED, (0.4, 0.45, 0.75), "CRE32.6, CRE32.7", _S)
    | _set(_SECURED, (0, 0.2, 0.2, 0.25), "CRE32.11", _U)
    | _set("mortgage_floors_uk_only", 0, "None in CRE32", _C)
    | _set(["sa_sme_factor", "sa_cancellable_free_until"], 0, "None in CRE20", _S)
    | _set("sa_exposure_value", 1, "CRE20.1, RBC20.4", _S)
    | _set([*_COMMERCIAL, "sa_high_risk"], (0.6, 0.7, 0.9, 1.1, 1.5), "CRE20", _U)
)
# What a jurisdiction is not known to have changed is taken from Basel III, and is unconfirmed there.
_ASSUMED = {name: Value(value.number, f"Taken from Basel III ({value.rule})", _U) for name, value in _BASEL3.items()}

_BASEL2 = (
    _ASSUMED
    | _set("scaling", 1.06, "¶44", _C)
    | _set("scaling_defaulted", 1.06, "¶44", _U)
    | _set([*_PD_FLOORS, "pd_floor_corporate"], 0.0003, "¶285, ¶331", _U)
    | _set([*_LGD_FLOORS, "lgd_floor_corporate"], 0, "None", _U)
    | _set("lgd_floor_mortgage", 0.1, "¶266", _C)
    | _set("shortfall_from_tier1", 0.5, "¶43", _S)
    | _set(_YEARS, 0, "None: its floor was on Basel I (¶46)", _U)
    | _set([*_WHOLE, *_RENTAL], 0.35, "¶72", _U)
    | _set("sa_transactor", 0.75, "¶69", _U)
    | _set(
        ["financial_multiplier", "ead_floor_share", "own_ccf_revolving_only", "supervisory_lgd"],
        0,
        "None: it came with Basel III",
        _U,
    )
    | _set("sa_exposure_value", 0, "None: it has no floor on standardised amounts", _U)
    | _set("sa_corporate_sme", 1, "¶66", _U)
    | _set("supervisory_lgd_corporate", 0.45, "¶287", _U)
)
_CRR3 = (
    _ASSUMED
    | _set("scaling", 1, "CRR Art 153(1), 154(1)", _S)
    | _set("scaling_defaulted", 1, "CRR Art 154(1)(i)", _C)
    | _set("pd_floor_corporate", 0.0005, "CRR Art 160(1)", _C)
    | _set("lgd_floor_corporate", 0.25, "CRR Art 161(4)", _C)
    | _set(["sme_turnover_low", "sme_turnover_high"], (5, 50), "CRR Art 153(4), in euros", _S)
    | _set("financial_multiplier", 1, "CRR Art 153(2)", _S)
    | _set(_PD_FLOORS, _BASEL_PD, "CRR Art 163(1)", _C)
    | _set(_LGD_FLOORS, _SET_F, "CRR Art 164(4)", _C)
    | _set(_SME_FACTORS, (0.7619, 0.85, 2_500_000), "CRR Art 501, in euros", _S)
    | _set("shortfall_from_tier1", 1, "CRR Art 36(1)(d)", _S)
    | _set("defaulted_excess_offsets", 0, "CRR Art 159", _C)
    | _set(_YEARS, _FROM_2025, "CRR Art 465(1)", _C)
    | _set(_SPLIT, (1, 0.55, 0.2), "CRR Art 125(1)", _S)
    | _set(_RENTAL, (0.3, 0.35, 0.45, 0.45, 0.6, 0.75, 1.05), "CRR Art 125(2)", _S)
    | _set(["sa_retail", "sa_transactor"], (0.75, 0.45), "CRR Art 123(3)", _S)
    | _set(["sa_corporate", "sa_corporate_sme"], 1, "CRR Art 122(2)", _S)
    | _set(_DEFAULTED, (1, 1.5), "CRR Art 127", _C)
    | _set(
        "lgd_floor_defaulted",
        0,
        "CRR Art 161(4) and 164(4) name only the formula for performing exposures. That this exempts defaults is a reading",
        _S,
    )
    | _set("ead_floor_share", 0.5, "CRR Art 166(8c)", _S)
    | _set("own_ccf_revolving_only", 1, "CRR Art 166", _C)
    | _set(_CCFS[1:4], 0.4, "CRR Art 111", _S)
    | _set("ccf_cancellable", 0.1, "CRR Art 111. Whether the 0% of Art 495d reaches the EAD floor is unconfirmed", _S)
    | _set("sa_cancellable_free_until", 2029, "CRR Art 495d. Its steps from 2030 to 2032 are left out", _S)
    | _set(["supervisory_lgd", "large_turnover"], (1, 500), "CRR Art 151(8), in euros", _U)
    | _set(_UNSECURED, (0.4, 0.45, 0.75), "CRR Art 161(1)", _C)
    | _set("sa_sme_factor", 1, "CRR Art 501. That it enters the floor is inferred from Art 465(5)", _S)
)
_UK = (
    _ASSUMED
    | _set(["scaling", "scaling_defaulted"], 1, "PS1/26 Art 154", _S)
    | _set(_PD_FLOORS, (0.001, 0.001, 0.0005, 0.0005), "PS1/26 Art 163(1)", _S)
    | _set("pd_floor_mortgage", 0.001, "PS1/26 Art 163(1)(b)", _S)
    | _set("mortgage_floors_uk_only", 1, "PS1/26 Art 154(4A)(b), 163(1)(b)", _S)
    | _set("pd_floor_corporate", 0.0005, "PS1/26 Art 160(1)", _S)
    | _set("lgd_floor_corporate", 0.25, "PS1/26 Art 161(5)", _S)
    | _set("lgd_floor_defaulted", 1, "PS1/26 Art 161(5), 164(4)", _S)
    | _set("financial_multiplier", 1, "PS1/26 Art 153(2)", _S)
    | _set(["ead_floor_share", "own_ccf_revolving_only"], (0.5, 1), "PS1/26 Art 166D", _S)
    | _set(_CCFS[:4], (0.1, 0.4, 0.4, 0.5), "PS1/26 Art 111", _S)
    | _set(["supervisory_lgd", "large_turnover"], (1, 440), "PS1/26 Art 147A, in pounds", _S)
    | _set(["sa_retail", "sa_transactor"], (0.75, 0.45), "PS1/26 Art 123(3)", _S)
    | _set(["sa_corporate", "sa_corporate_sme"], (1, 0.85), "PS1/26 Art 122(5), 122(11)", _S)
    | _set(_DEFAULTED, (1, 1.5), "PS1/26 Art 127", _S)
    | _set(_COMMERCIAL[1:], (1, 1, 1.1), "PS1/26 Art 124I", _U)
    | _set(_LGD_FLOORS, _SET_F, "PS1/26 Art 164(4)", _S)
    | _set(
        "mortgage_rw_floor",
        0.1,
        "PS1/26 Art 154(4A)(b), on the portfolio as a whole as in PS16/21",
        _S,
    )
    | _set(["sme_turnover_low", "sme_turnover_high"], (4.4, 44), "PS1/26 Art 153(4), in pounds", _S)
    | _set(_SME_FACTORS, (1, 1, 0), "Dropped by PS1/26", _S)
    | _set("shortfall_from_tier1", 1, "Art 36(1)(d)", _S)
    | _set("defaulted_excess_offsets", 0, "PS1/26 Art 159(3)", _S)
    | _set(_YEARS, (0, 0, 0, 0, 0.6, 0.65, 0.7, 0.725), "PS1/26 Art 92(5), without OF-ADJ", _S)
    | _set(_SPLIT, (1, 0.55, 0.2), "PS1/26 Art 124F", _S)
    | _set(_RENTAL, (0.3, 0.35, 0.4, 0.5, 0.6, 0.75, 1.05), "PS1/26 Art 124G", _S)
)
_HKMA = (
    _ASSUMED
    | _set(["scaling", "scaling_defaulted"], 1, "Capital Rules s224", _U)
    | _set(_PD_FLOORS, _BASEL_PD, "Capital Rules s177", _U)
    | _set(_LGD_FLOORS, (0.1, *_SET_F[1:]), "Capital Rules s178", _U)
    | _set("mortgage_rw_floor", 0, "Ended on 18 October 2024", _S)
    | _set(_YEARS, _FROM_2025, "Capital Rules", _U)
    | _set(["sme_turnover_low", "sme_turnover_high"], (50, 500), "Capital Rules s157, in Hong Kong dollars", _U)
    | _set("large_turnover", 5000, "Capital Rules, in Hong Kong dollars", _U)
)

REGIMES = {
    name: Regime(name, title, {parameter: values[parameter] for parameter in PARAMETERS})
    for name, title, values in (
        ("basel2", "Basel II (2006)", _BASEL2),
        ("basel3", "Basel III final (2023)", _BASEL3),
        ("crr3", "EU CRR3 (2025)", _CRR3),
        ("uk", "UK Basel 3.1 (2027)", _UK),
        ("hkma", "Hong Kong (2025)", _HKMA),
    )
}
BARE = Regime("", "No floor and no scaling", _BASEL3).overridden(
    {name: 0 for name in PARAMETERS if "floor" in name or name in ("supervisory_lgd", "own_ccf_revolving_only")}
)
