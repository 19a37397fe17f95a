"""Mortgage LGD: the closed form, and fitting and scoring from ranges."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from lgd_core import mortgage
from lgd_core.domains import LOSS_RATE, LTV, RATIO, SHARE, Floats, refuse
from xladdin.cells import Rows
from xladdin.functions.arguments import Cells, Choice, Date, Flag, Number, Text
from xladdin.functions.declare import Example, cell_function

if TYPE_CHECKING:
    from xladdin.tables.grid import Grid

type Range = Grid
type OptionalRange = Grid | None
_INDEX = Cells("A house price index, with its headers: dates, levels, and regions if there are several.")
_SETTINGS = Cells("Two columns: the name of a setting of the model template, and its value.")
_OUTPUTS = (
    "lgd",
    "point_lgd",
    "p_repossession",
    "p_loss",
    "haircut",
    "haircut_sd",
    "dltv",
    "p_closure",
    "months_to_sale",
    "note",
    "all",
    "contributions",
    "lgd_basis",
    "grade",
    "long_run_lgd",
    "downturn_lgd",
    "elbe",
    "lgd_in_default",
)
_WORKED_LOAN = [
    ["property_type", "property_age", "region", "ltv", "years_on_book", "relative_value", "previous_default", "dltv"],
    ["Terraced", "After 1945", "North West", 0.9, 3, 0.8, 0, 1.0],
]


@cell_function("LGD_ES", Example([1, 0.7367, 0.211, 0.441765], 0.121053))
def expected_shortfall(
    dltv: Annotated[Floats, Number("Balance at default over the indexed property value.", LTV)],
    haircut: Annotated[
        Floats, Number("Expected sale price over the indexed value: 0.7 means that the house sells for 70%.", RATIO)
    ],
    haircut_sd: Annotated[Floats, Number("Standard deviation of the haircut. 0 gives the point estimate.", RATIO)],
    p_repossession: Annotated[Floats, Number("Probability that the default ends in repossession.", SHARE)] = 1.0,
    lgd_otherwise: Annotated[Floats, Number("LGD when there is no repossession.", LOSS_RATE)] = 0.0,
    floor_price: Annotated[
        Any, Flag("TRUE keeps the sale price from falling below zero. FALSE is the published form.")
    ] = False,
) -> Floats:
    """Mortgage LGD from the expected shortfall on a forced sale (Leow and Mues). Not a portfolio's tail mean.

    The published form lets the sale price be negative, which overstates the LGD at a small DLTV, even past 100%.
    """
    return mortgage.expected_lgd(dltv, haircut, haircut_sd, p_repossession, lgd_otherwise, floor_price)


def _sample_loans() -> Rows:
    from xladdin.jobs.model import JOB

    return JOB.samples()["loans"].rows()[:301]


@cell_function("LGD_FIT", Example([_sample_loans], "two_stage", at=(3, 11)))
def fit(
    loans: Annotated[Range, Cells("Defaulted loans with their outcomes, with the header row.")],
    hpi: Annotated[OptionalRange, _INDEX] = None,
    settings: Annotated[OptionalRange, _SETTINGS] = None,
    drivers: Annotated[OptionalRange, Cells("A table like the template's Drivers sheet, with the header row.")] = None,
    macro: Annotated[OptionalRange, Cells("Macro series to screen, with their headers.")] = None,
) -> Rows:
    """Fits an LGD model and returns it as a table of cells, for LGD_PREDICT.

    The table's `about` rows hold the counts of loans used and set aside, and every warning.
    """
    from xladdin.engine.request import Request
    from xladdin.jobs.model import JOB
    from xladdin.jobs.model.run import fit_model
    from xladdin.tables.model_table import to_rows

    return to_rows(
        fit_model(
            Request.of(JOB, {"loans": loans, "hpi": hpi, "settings": settings, "drivers": drivers, "macro": macro})
        ).model
    )


@cell_function("LGD_MODEL", Example(["leow-2010"], -2.57, at=(4, 11)))
def published_model(
    published_name: Annotated[str, Choice("The published model.", ("leow-2010", "leow-2010-macro"))],
) -> Rows:
    """A published model as a table of cells, for scoring a book that has no default history of its own."""
    from lgd_core.mortgage.published import PUBLISHED
    from xladdin.tables.model_table import to_rows

    return to_rows(PUBLISHED[published_name], version=1)  # so that it still fits an array formula of its first size


@cell_function("LGD_PREDICT", Example(["leow-2010", _WORKED_LOAN], 0.121053, at=(1, 1)))
def predict(
    model: Annotated[Range, Cells("A whole model table, or the name of a published model.")],
    loans: Annotated[Range, Cells("The loans to score, with the header row.")],
    hpi: Annotated[OptionalRange, _INDEX] = None,
    output: Annotated[
        str,
        Choice(
            "What to return. The haircut is the sale price over the indexed value. all and contributions add a header row.",
            _OUTPUTS,
        ),
    ] = "lgd",
    settings: Annotated[OptionalRange, _SETTINGS] = None,
    macro: Annotated[OptionalRange, Cells("For a model with a macro variable: its series, with any scenario.")] = None,
) -> Rows:
    """Scores loans with a model table, and returns one row for each row under the header.

    A loan that cannot be scored shows an error in its own row, and `note` says why. A blank or total row gives
    empty text. For a performing book, give the reporting date as `default_date` and today's balance as
    `balance_at_default`. `note` also says when a column `ltv` is read as today's LTV, and `lgd_basis` says whether
    the LGD includes discounting and costs. A calibrated model gives the final LGD, and `all` has its grade and each step.
    """
    from xladdin.engine.request import Request
    from xladdin.jobs.model import JOB
    from xladdin.jobs.model.scoring import score_loans
    from xladdin.tables.model_table import model_from

    scored = score_loans(
        model_from(model), Request.of(JOB, {"loans": loans, "hpi": hpi, "settings": settings, "macro": macro})
    )
    return scored.beside_input(output)


@cell_function("LGD_HPI", Example([[["date", "hpi"], ["2009Q1", 180.5], ["2009Q2", 176.2]], "2009-05-17"], 176.2))
def index_level(
    hpi: Annotated[Range, _INDEX],
    on_date: Annotated[Floats, Date("The date to look up.")],
    region: Annotated[
        Any, Text("The region, or the header of the series. It may be left out if there is only one.")
    ] = "",
) -> Floats:
    """The index level of the period that holds a date. A date outside the index is an error, not the nearest value."""
    from xladdin.cells import CellError
    from xladdin.tables.dates import to_dates
    from xladdin.tables.loans import read_index
    from xladdin.tables.options import ReadOptions

    days, regions = np.broadcast_arrays(np.atleast_1d(on_date), np.atleast_1d(np.asarray(region, dtype=object)))
    index = read_index(hpi, ReadOptions(), set(regions))
    series = index.prices.index
    found = series.at(to_dates(days), regions)
    refuse(found.unknown_region, f"region must be one of the index's regions: {series.region_list}.")
    levels = found.values.astype(object)
    for position in np.flatnonzero(found.outside):
        levels[position] = index.gap(days[position], regions[position]) or CellError(
            "#NUM!",
            f"The index ({series.span}) has no value for {to_dates(days[position]).astype('datetime64[D]')}. Extend the index.",
        )
    return levels
