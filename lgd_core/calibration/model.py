"""A fitted model with its calibration. Whatever takes a fitted model takes this, and gets the final LGD."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.calibration.cycle import estimated_at_peak, score_at_peak
from lgd_core.calibration.economy import estimated_as_usual
from lgd_core.calibration.scale import Calibration, log_odds, moved
from lgd_core.defaults.basis import Basis
from lgd_core.domains import Array, Ints
from lgd_core.downturn.pool import ALL
from lgd_core.errors import LgdError, RowProblem
from lgd_core.mortgage.fields import Fields, HousePrices
from lgd_core.mortgage.model import LgdModel, Scores
from lgd_core.regression.terms import factorize, level_key
from lgd_core.series import Series

BASIS_NOTE = "calibrated lgd basis"
"""The note that keeps the basis of the losses to which the model was calibrated."""
MONTHS = "months_in_default"
_NO_PRICES = "graded as if house prices were at their peak, which overstates the LGD if they are below it. Give an index and a date that it covers"


@dataclass(frozen=True)
class CalibratedModel(LgdModel):
    calibration: Calibration = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.calibration.cycle.usual:
            if self.drivers.get(name, True):
                raise LgdError(f"The model's calibration holds {name} steady, but that is none of its numeric drivers.")

    @property
    def basis(self) -> Basis:
        return Basis.parse([self.about.get(BASIS_NOTE)])

    @property
    def drivers(self) -> dict[str, bool]:
        """With the columns that place a loan in its segment, and its time in default."""
        return dict.fromkeys(segment_columns(self.calibration), True) | {MONTHS: False} | super().drivers

    def score(
        self, loans: pd.DataFrame, prices: HousePrices | None = None, macro: Mapping[str, Series] | None = None
    ) -> Scores:
        """`predicted_lgd` is the final LGD of a performing loan. With months_in_default, `elbe` and `lgd_in_default` follow."""
        fitted, cycle = unbiased(self), self.calibration.cycle
        performing = loans.drop(columns=MONTHS, errors="ignore")
        raw = fitted.score(performing, prices, macro)
        own = raw.table["predicted_lgd"].to_numpy()
        known = cycle.below_peak(loans, prices)
        below = np.nan_to_num(known)
        score = score_at_peak(fitted, performing, prices, macro, own, below, cycle.usual)
        segment, problems = segment_of(self.calibration, loans)
        months = loans[MONTHS].to_numpy(dtype=float, na_value=np.nan) if MONTHS in loans else None
        if months is not None:
            problems.append(RowProblem(MONTHS, "but cannot be negative", months < 0))
        severity = cycle.severity(below, Fields(loans, prices, self.rules.indexed, macro))
        columns = self._steps(loans, score, segment, months, severity, own, problems)
        columns |= {"fitted_lgd": own, "below_peak": below, "grading_score": score}
        columns |= {str(name): values.to_numpy() for name, values in raw.table.items() if name not in columns}
        sound = ~np.any([np.isnan(score), *(problem.rows for problem in problems)], axis=0)
        unpriced = RowProblem("default_date", _NO_PRICES, np.isnan(known) & sound, False)
        read = {*segment_columns(self.calibration), MONTHS, *["default_date"] * bool(cycle.deepest_fall)}
        return Scores(
            pd.DataFrame({name: np.where(sound, values, np.nan) for name, values in columns.items()}, loans.index),
            (*raw.problems, *(problem for problem in problems if problem.rows.any())),
            (*raw.assumptions, *[unpriced] * bool(unpriced.rows.any())),
            raw.columns_read | (read & set(loans)),
        )

    def _steps(
        self,
        loans: pd.DataFrame,
        score: Array,
        segment: Ints,
        months: Array | None,
        severity: Array,
        fitted: Array,
        problems: list[RowProblem],
    ) -> dict[str, Array]:
        grade, lgd = overrides_of(self.calibration, loans)
        columns: dict[str, Array] = {}
        for code, own in enumerate(self.calibration.segments):
            rows = segment == code
            problems.append(
                RowProblem(
                    "loan_id",
                    f"which is overridden to a grade that {own.label} lacks. It has {len(own.grades)}",
                    rows & (grade > len(own.grades)),
                )
            )
            centre = own.column("score").take(np.nan_to_num(grade[rows]).astype(np.intp) - 1, mode="clip")
            used = np.where(np.isnan(grade[rows]), score[rows], centre)
            steps = own.steps(used)
            final = np.where(np.isnan(lgd[rows]), steps["predicted_lgd"], np.maximum(lgd[rows], own.floor))
            steps |= {"override": final - steps["predicted_lgd"], "predicted_lgd": final}
            steps["overridden"] = 1.0 * ~(np.isnan(grade) & np.isnan(lgd))[rows]
            if months is not None:
                today = moved(fitted[rows], log_odds(used) - log_odds(score[rows]))  # an override moves it too
                elbe, in_default = own.in_default(used, months[rows], severity[rows], today)
                in_default = np.where(np.isnan(lgd[rows]), in_default, final)
                for name, values in (("elbe", elbe), ("lgd_in_default", in_default)):
                    steps[name] = np.where(np.isnan(months[rows]), np.nan, values)
            for name, values in steps.items():
                columns.setdefault(name, np.full(len(score), np.nan))[rows] = values
        return columns


def steps_from_scores(
    model: CalibratedModel, loans: pd.DataFrame, score: Array, dltv: Array, macro: Mapping[str, Series] | None = None
) -> pd.DataFrame:
    """The grade and each step of loans that come with the fitted model's score, and without its drivers."""
    cycle = model.calibration.cycle
    below, values = (
        np.nan_to_num(cycle.below_peak(loans, None)),
        Fields(loans, None, macro=macro).frame(list(cycle.usual)),
    )
    score = estimated_as_usual(model, cycle.steady, values, score, dltv)
    segment, _ = segment_of(model.calibration, loans)
    steps = model._steps(loans, estimated_at_peak(score, dltv, below), segment, None, below, score, [])
    return pd.DataFrame(steps, loans.index).mask(pd.Series(np.isnan(score), loans.index), axis=0)


def _fitted_fields(model: LgdModel) -> dict[str, Any]:
    return {own.name: getattr(model, own.name) for own in fields(LgdModel)}


def unbiased(model: LgdModel) -> LgdModel:
    """The fitted model alone, with no downturn, margin, floor or override."""
    if not isinstance(model, CalibratedModel):
        return model
    about = {name: text for name, text in model.about.items() if name != BASIS_NOTE}
    return replace(LgdModel(**_fitted_fields(model)), about=about)


def calibrated(model: LgdModel, calibration: Calibration, about: Mapping[str, str] | None = None) -> CalibratedModel:
    own: dict[str, Any] = _fitted_fields(model) | {"about": {**model.about, **(about or {})}}
    return CalibratedModel(**own, calibration=calibration)


def segment_columns(calibration: Calibration) -> list[str]:
    by_country = len({segment.country for segment in calibration.segments}) > 1
    by_pool = any(segment.pool != ALL for segment in calibration.segments)
    return ["country"] * by_country + ["pool", "property_type"] * by_pool


def _keys(loans: pd.DataFrame, name: str, blank: str = "") -> pd.Series:
    codes, names = factorize(loans.reindex(columns=[name])[name])
    return pd.Series(np.array([*map(level_key, names), level_key(blank)], dtype=object)[codes])


def segment_of(calibration: Calibration, loans: pd.DataFrame) -> tuple[Ints, list[RowProblem]]:
    """Each loan's place among the segments, or −1. Where pools are property types, that column will do."""
    segments, names = calibration.segments, segment_columns(calibration)
    found = np.zeros(len(loans), dtype=np.intp)
    if not names:
        return found, []
    listed = ", ".join(segment.label for segment in segments[:8]) + ", …" * (len(segments) > 8)
    country, pools = "country" in names, {level_key(segment.pool) for segment in segments}
    pool = _keys(loans, "pool", "(no pool)" if "pool" in names else ALL) if "pool" in names else level_key(ALL)
    column = "pool" if "pool" in names else "country"
    if "pool" in names and (typed := (types := _keys(loans, "property_type")).isin(pools)).any():
        pool = pd.Series(pool).where(pd.Series(pool).isin(pools) | ~typed, types)
        column = "pool" if "pool" in loans else "property_type"
    for name in (column, *["country"] * country):
        if name not in loans and (name == "country" or len(segments) > 1):
            raise LgdError(
                f"The model is calibrated by segment ({listed}), and the loans have no column {name}. Add it, or give that name to the column that holds it."
            )
    if column not in loans:
        return found, []
    own = pd.DataFrame({"pool": pool, "country": _keys(loans, "country", "(no country)")}, pd.RangeIndex(len(loans)))
    known = pd.DataFrame([(level_key(s.pool), level_key(s.country)) for s in segments], columns=own.columns)
    keys = ["pool", *["country"] * country]
    found = pd.MultiIndex.from_frame(known[keys]).get_indexer(pd.MultiIndex.from_frame(own[keys]))
    return found, [RowProblem(column, f"not in a segment of the calibrated model: {listed}", found < 0)]


def overrides_of(calibration: Calibration, loans: pd.DataFrame) -> tuple[Array, Array]:
    """Each loan's overriding grade and LGD, or NaN."""
    overrides = calibration.overrides
    place = np.full(len(loans), -1)
    if overrides and "loan_id" in loans:
        place = pd.Index([level_key(own.loan_id) for own in overrides]).get_indexer(pd.Index(_keys(loans, "loan_id")))
    values = np.array([*((own.grade, own.lgd) for own in overrides), (None, None)], dtype=float)[place]
    return values[:, 0], values[:, 1]
