"""The fitted hazards, set against what was observed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lgd_core.domains import Array
from lgd_core.mortgage.competing import CAUSES
from lgd_core.mortgage.competing_fit import Histories
from lgd_core.mortgage.model import LgdModel
from lgd_core.regression.terms import Predictor, Shape
from lgd_core.survival import aalen_johansen

_AFTER_MONTHS = np.array([12, 24, 36, 60])


@dataclass(frozen=True)
class HazardCheck:
    hazards: pd.DataFrame
    """By month in default: the share of open cases that each cause ends, and its baseline."""
    incidence: pd.DataFrame
    """By year of default: the share that each cause has taken after some months, observed and by the model."""
    history: pd.DataFrame
    """Repossessions by calendar month, observed and by the model."""


def check_hazards(model: LgdModel, observed: Histories) -> HazardCheck:
    used, fields = observed.sample.used, observed.sample.fields
    assert fields.prices
    loans = fields.loans[used].drop(columns="months_in_default", errors="ignore")
    cases = model.cases(loans, fields.prices, fields.macro).hazards_only()
    months, cause, start = observed.months[used], observed.cause[used], observed.month[used]
    at = _AFTER_MONTHS[cases.months >= _AFTER_MONTHS] if cases.months >= _AFTER_MONTHS[0] else np.array([cases.months])
    predicted = np.full((2, len(months), len(at)), np.nan)
    monthly, still = np.zeros((2, cases.months)), np.zeros(cases.months)
    calendar = np.zeros(cases.index.levels.shape[1])
    for rows in cases.chunks():
        curves = cases.curves(rows)
        both = np.array([curves.repossession, curves.closure])
        predicted[:, rows] = np.cumsum(both, axis=2)[:, :, at - 1]
        monthly += both.sum(axis=1)
        still += (1 - np.cumsum(both.sum(axis=0), axis=1) + both.sum(axis=0)).sum(axis=0)
        ahead = cases.month[rows, None] + np.arange(1, cases.months + 1)
        calendar += np.bincount(ahead.ravel(), curves.repossession.ravel(), len(calendar))
    hazards = pd.DataFrame((monthly / np.where(still > 1e-3 * len(months), still, np.nan)).T, columns=CAUSES)
    hazards = hazards.assign(month=hazards.index + 1, **{f"{name}_baseline": cases.baselines[name] for name in CAUSES})

    year, cohorts = (start + observed.index.first) // 12 + 1970, []
    for cohort, own in [("All", year > 0), *((str(y), year == y) for y in np.unique(year))]:
        seen, fitted = (
            aalen_johansen(months[own].astype(float), cause[own], at.astype(float), 2),
            np.nanmean(predicted[:, own], axis=1),
        )
        shares = {f"{name}_observed": seen[n] for n, name in enumerate(CAUSES)}
        shares |= {f"{name}_model": fitted[n] for n, name in enumerate(CAUSES)}
        cohorts.append(pd.DataFrame({"cohort": cohort, "loans": own.sum(), "months": at, **shares}))

    actual = np.bincount((start + months)[cause == 1], minlength=len(calendar))
    span = np.arange(start.min() + 1, min(observed.end - cases.index.first + 1, len(calendar)))
    history = pd.DataFrame({"month": cases.index.dates, "observed": actual, "model": calendar}).iloc[span]
    return HazardCheck(hazards, pd.concat(cohorts), history.assign(year=1970 + (span + cases.index.first) / 12))


def marginal_risk(model: LgdModel, growths: Sequence[float]) -> dict[str, Array]:
    """Each DLTV band's hazard of repossession at these rates of growth in points, over the first band's at none."""
    risk, growth = model.parts["repossession_risk"], model.parts["repossession_growth"]
    slope = Predictor(tuple(term for term in growth.terms if term.driver in ("intercept", "dltv")))
    found = {}
    for band in (term for term in risk.drivers.get("dltv", ()) if term.shape is Shape.bin):
        inside = pd.DataFrame({"dltv": [min(band.upper, band.lower + 1) if band.lower > -np.inf else band.upper]})
        found[band.label] = np.exp(band.coefficient + slope(inside)[0] * np.array(growths))
    return found
