"""Basel capital."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from lgd_core import capital
from lgd_core.capital.regimes import PARAMETERS
from lgd_core.capital.sources import below_elbe
from lgd_core.domains import LOSS_RATE, NON_NEGATIVE, RATIO, SHARE, YEARS, Floats, refuse
from lgd_core.errors import DomainError
from xladdin.cells import Rows
from xladdin.functions.arguments import Choice, Flag, Number
from xladdin.functions.declare import Example, cell_function

_NAMES = tuple(capital.REGIMES)
_BELOW_ELBE = "lgd is below elbe, which would leave this defaulted exposure with no capital. Give its LGD in default, which is at least its ELBE."
Pd = Annotated[Floats, Number("One-year probability of default. 1 marks a defaulted exposure.", SHARE)]
Lgd = Annotated[Floats, Number("Loss given default.", LOSS_RATE)]
Ead = Annotated[Floats, Number("Exposure at default.", NON_NEGATIVE)]
Drawn = Annotated[Floats, Number("The amount drawn.", NON_NEGATIVE)]
Undrawn = Annotated[Floats, Number("The part of the limit that is not drawn.", NON_NEGATIVE)]
Class = Annotated[Any, Choice("The IRB asset class.", tuple(capital.AssetClass.__members__))]
RegimeName = Annotated[
    Any,
    Choice(
        "Whose floors and scaling apply. Left out, there are none. LGD_REGIME shows which values are unconfirmed.",
        _NAMES,
    ),
]
Elbe = Annotated[
    Floats,
    Number(
        "Best estimate of the loss on a defaulted exposure. A regime requires it; without one it defaults to the LGD. One above the LGD is an error in a risk weight.",
        LOSS_RATE,
    ),
]
Maturity = Annotated[Floats, Number("Corporates only: years, held between 1 and 5.", YEARS)]
Turnover = Annotated[
    Floats,
    Number(
        "Corporates only: yearly sales in millions. An SME has a lower correlation. Above a regime's large_turnover, the supervisory LGD replaces lgd and elbe.",
        NON_NEGATIVE,
    ),
]


def _per_regime(names: Any, work: Callable[..., Floats], *arguments: Any) -> Floats:
    """Each element under its own regime."""
    if isinstance(names, str):
        return work(capital.REGIMES.get(names, capital.BARE), *arguments)
    result = np.empty(len(names))
    for name in set(names):
        rows = names == name
        try:
            result[rows] = _per_regime(name, work, *(a[rows] if isinstance(a, np.ndarray) else a for a in arguments))
        except DomainError as error:
            rows[rows.copy()] = error.where
            raise DomainError(str(error), rows) from None
    return result


def _weight(regime: capital.Regime, pd: Floats, lgd: Floats, code: Any, elbe: Floats, *more: Floats) -> Floats:
    found = capital.assess(regime, pd, lgd, code, elbe, *more)
    refuse(below_elbe(pd, found.lgd, elbe) & np.logical_not(found.supervisory), _BELOW_ELBE)
    return found.risk_weight


def _class(name: Any) -> Any:
    return capital.AssetClass[name] if isinstance(name, str) else name


@cell_function("LGD_RW", Example([0.01, 0.25, "mortgage"], 0.3133, tolerance=1e-4))
def risk_weight(
    pd: Pd,
    lgd: Lgd,
    asset_class: Class,
    regime: RegimeName = "",
    elbe: Elbe = math.nan,
    maturity: Maturity = 2.5,
    turnover: Turnover = math.nan,
) -> Floats:
    """IRB risk weight as a fraction of the exposure: 0.25 is 25%.

    Other retail and corporate exposures take the LGD floor of unsecured ones. The UK's floor on the mean mortgage
    risk weight, the SME supporting factor and the output floor need a whole book, so only the capital template
    applies them.
    """
    if isinstance(regime, str) and not regime:
        refuse(below_elbe(pd, lgd, elbe), _BELOW_ELBE)
        return capital.risk_weight(pd, lgd, _class(asset_class), elbe, maturity, turnover)
    return _per_regime(regime, _weight, pd, lgd, _class(asset_class), elbe, maturity, turnover)


@cell_function("LGD_K", Example([0.01, 0.25, "mortgage"], 0.3133 / 12.5, tolerance=1e-5))
def capital_requirement(
    pd: Pd,
    lgd: Lgd,
    asset_class: Class,
    regime: RegimeName = "",
    elbe: Elbe = math.nan,
    maturity: Maturity = 2.5,
    turnover: Turnover = math.nan,
) -> Floats:
    """IRB capital per unit of exposure, which is 8% of LGD_RW. A regime's scaling is included."""
    return risk_weight(pd, lgd, asset_class, regime, elbe, maturity, turnover) / 12.5


@cell_function("LGD_RWA", Example([0.01, 0.25, 1000, "mortgage", "basel2"], 313.3 * 1.06, tolerance=0.1))
def risk_weighted_amount(
    pd: Pd,
    lgd: Lgd,
    ead: Ead,
    asset_class: Class,
    regime: RegimeName = "",
    elbe: Elbe = math.nan,
    maturity: Maturity = 2.5,
    turnover: Turnover = math.nan,
) -> Floats:
    """IRB risk-weighted amount: LGD_RW times the exposure."""
    return risk_weight(pd, lgd, asset_class, regime, elbe, maturity, turnover) * ead


@cell_function("LGD_EL", Example([0.0001, 0.02, 1_000_000, "mortgage", "basel3"], 25))
def expected_loss(
    pd: Pd,
    lgd: Lgd,
    ead: Ead = 1.0,
    asset_class: Class = "",
    regime: RegimeName = "",
    elbe: Elbe = math.nan,
    turnover: Turnover = math.nan,
) -> Floats:
    """Expected loss: PD x LGD x EAD after a regime's floors, or ELBE x EAD for a defaulted exposure."""
    refuse((asset_class == "") & (regime != ""), "The floors depend on asset_class, so a regime requires it.")
    known = np.where(asset_class == "", "mortgage", asset_class)[()]
    return _per_regime(regime, lambda *a: capital.assess(*a).loss_rate, pd, lgd, known, elbe, 1.0, turnover) * ead


@cell_function("LGD_CORRELATION", Example([1, "corporate", 5], 0.08))
def correlation(
    pd: Pd,
    asset_class: Class,
    turnover: Turnover = math.nan,
    large_financial: Annotated[
        Any, Flag("Corporates only: TRUE for a large or unregulated financial institution.")
    ] = False,
) -> Floats:
    """The supervisory asset correlation R of the IRB formula."""
    return capital.asset_correlation(pd, asset_class, turnover, large_financial)


@cell_function("LGD_SA_RW", Example(["mortgage", "uk", 0.7], 22.25 / 70))
def standardised_weight(
    asset_class: Class,
    regime: Annotated[Any, Choice("Whose weights apply. LGD_REGIME shows which values are unconfirmed.", _NAMES)],
    ltv: Annotated[Floats, Number("Mortgages only: the loan over the property's value.", RATIO)] = math.nan,
    rent_dependent: Annotated[Any, Flag("Mortgages only: TRUE if repayment depends on rent.")] = False,
) -> Floats:
    """Standardised risk weight of a performing exposure, as the output floor uses it. A corporate counts as unrated."""
    refuse((asset_class == "mortgage") & np.isnan(ltv), "A mortgage's standardised weight requires ltv.")
    return _per_regime(regime, capital.standardised_weight, asset_class, ltv, rent_dependent)


@cell_function("LGD_EAD", Example([600, 400, 0.75], 900))
def exposure_at_default(
    drawn: Drawn, undrawn: Undrawn, ccf: Annotated[Floats, Number("Credit conversion factor.", LOSS_RATE)]
) -> Floats:
    """Exposure at default: drawn + CCF x undrawn."""
    return capital.exposure_at_default(drawn, undrawn, ccf)


@cell_function("LGD_CCF", Example([900, 600, 400], 0.75))
def realised_ccf(ead: Ead, drawn: Drawn, undrawn: Undrawn) -> Floats:
    """Realised credit conversion factor: the share of the undrawn limit that was drawn by default, not below 0."""
    return capital.realised_ccf(ead, drawn, undrawn)


@cell_function("LGD_REGIME", Example(["basel2"], 1.06, at=(2, 2)))
def regime_table(regime: Annotated[str, Choice("The regime.", _NAMES)]) -> Rows:
    """A regime's floors, factors and weights, each with its rule and how far it has been confirmed."""
    rows = [
        [name, v.number, str(v.status), v.rule, PARAMETERS[name][0]]
        for name, v in capital.REGIMES[regime].values.items()
    ]
    return [["parameter", "value", "status", "rule", "meaning"], *rows]
