"""Fit an LGD model to defaults whose outcome is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Mask
from lgd_core.errors import FitError
from lgd_core.mortgage.fields import HousePrices
from lgd_core.mortgage.model import Kind, LgdModel, Rules
from lgd_core.mortgage.outcomes import DAYS_PER_MONTH, Sample, prepare, split
from lgd_core.mortgage.screening import Pool, screen
from lgd_core.mortgage.settings import DriverRule, FitSettings, LoanToValue
from lgd_core.mortgage.spread import constant_spread, fit_spread
from lgd_core.regression.estimators import CensoredNormal, Estimator, LeastSquares, Logit
from lgd_core.regression.selection import Decision, Regression, select
from lgd_core.regression.terms import Shape

FEWEST_CASES = 30
_FAMILIES = {"dltv": {"dltv"}, "ltv": {"ltv", "years_on_book"}}


@dataclass(frozen=True)
class Fit:
    model: LgdModel
    sample: Sample
    test: Mask
    pool: Pool
    regressions: Mapping[str, Regression]
    """The model's parts, and the single-stage `benchmark`."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def train(self) -> Mask:
        return self.sample.used & ~self.test


def fit(
    loans: pd.DataFrame,
    prices: HousePrices | None = None,
    settings: FitSettings | None = None,
    drivers: Sequence[DriverRule] = (),
) -> Fit:
    """Fit the model that the loans' columns allow. Rows that cannot be used are in `Fit.sample.problems`."""
    settings = settings or FitSettings()
    return fit_sample(prepare(loans, prices, settings), settings, drivers)


def fit_sample(
    sample: Sample,
    settings: FitSettings,
    drivers: Sequence[DriverRule] = (),
    progress: Callable[[str], None] = lambda step: None,
) -> Fit:
    test = split(sample, settings)
    train = sample.used & ~test
    notes, warnings = list(sample.notes), list(sample.warnings)
    check_size(sample, train)
    pool = screen(sample, train, drivers)

    def regress(part: str, estimator: Estimator, rows: Mask, family: LoanToValue | None) -> Regression:
        progress(f"Fitting the {part} model")
        found = _choose(part, estimator, pool, rows, family, settings)
        if sample.kind is Kind.fractional_logit:
            return found
        # No loss can be worked out without DLTV, so it gets no rule for a blank.
        terms = tuple(c for c in found.coefficients if (c.term.driver, c.term.shape) != ("dltv", Shape.blank))
        return replace(found, coefficients=terms)

    parts: dict[str, Regression] = {}
    rules = Rules(indexed=sample.indexed)
    lgd = np.clip(sample.lgd[train], 0, 1)
    if sample.kind is Kind.fractional_logit:
        parts["lgd"] = regress("lgd", Logit(lgd, fractional=True), train, None)
    elif sample.kind is Kind.implied_haircut:
        # No loss means that the price covered the balance. A total loss means that it was nil or less.
        censored = CensoredNormal(sample.fields.numbers("dltv")[train] * (1 - lgd), (lgd == 0) * 1.0 - (lgd == 1))
        parts["haircut"] = regress("haircut", censored, train, settings.haircut_ltv)
        parts["spread"] = constant_spread(float(parts["haircut"].scale), len(lgd))
    else:
        always = bool(sample.event[train].all())
        if always:
            warnings.append(
                "Every loan was repossessed, so the model takes that as certain. Add the cured defaults, or LGD will be overstated."
            )
        else:
            parts["repossession"] = regress(
                "repossession", Logit(sample.event[train].astype(float)), train, settings.repossession_ltv
            )
        sold = _trimmed(sample.haircut, train, settings.haircut_trim)
        parts["haircut"] = regress("haircut", LeastSquares(sample.haircut[sold]), sold, settings.haircut_ltv)
        centre = parts["haircut"].predictor(pool.data[sold]) if settings.spread == "residual" else 0.0
        parts["spread"], floor = fit_spread(
            sample.fields.optional("years_on_book")[sold], sample.haircut[sold] - centre
        )
        rules = replace(_loss_rules(sample, train, settings, notes), always_repossessed=always, min_spread=floor)

    model = LgdModel(sample.kind, {name: part.predictor for name, part in parts.items()}, rules)
    known = train & ~np.isnan(sample.lgd)
    parts["benchmark"] = regress("benchmark", LeastSquares(sample.lgd[known]), known, None)
    warnings += [f"{d.driver}: {d.reason}" for d in pool.decisions if d.warning]
    warnings += [
        f"{d.driver} {'stays in' if d.kept else 'is left out of'} the {name} model. {d.reason}"
        for name in model.parts
        for d in parts[name].decisions
        if d.warning
    ]
    warnings += [
        f"No driver is significant in the {name} model, so it is a constant."
        for name, part in model.parts.items()
        if name != "spread" and not part.drivers
    ]
    return Fit(model, sample, test, pool, parts, tuple(notes), tuple(warnings))


def check_size(sample: Sample, train: Mask) -> None:
    lgd = sample.lgd[train]
    more = "Add defaults, lower test_share, or score with a published model such as leow-2010"
    if sample.kind is Kind.two_stage:
        what, count = "sales", int((~np.isnan(sample.haircut[train])).sum())
        more += ", or set model to implied_haircut to learn from the lgd column" if sample.fields.has("lgd") else ""
    elif sample.kind is Kind.implied_haircut:
        what, count = "partial losses", int(((lgd > 0) & (lgd < 1)).sum())
    else:
        what, count = "losses", int((lgd > 0).sum())
    if count < FEWEST_CASES:
        raise FitError(
            f"Too few {what}: {count} among the {len(lgd):,} training loans, and a {sample.kind} model needs {FEWEST_CASES}. {more}."
        )
    if sample.kind is not Kind.two_stage and lgd.min() == lgd.max():
        raise FitError(
            f"Every training loan has an lgd of {lgd[0]:g}, so there is nothing to model. Check the lgd column."
        )


def _choose(
    part: str, estimator: Estimator, pool: Pool, rows: Mask, family: LoanToValue | None, settings: FitSettings
) -> Regression:
    """Select drivers with DLTV, or with LTV and years on book, but not both: together they take wrong signs."""
    candidates = pool.candidates(part)
    if part == "benchmark":  # a comparison must not stop the fit
        candidates = [replace(candidate, forced=False) for candidate in candidates]
    names = {candidate.name for candidate in candidates}
    data = pool.data[rows]
    if family is None or not {"dltv", "ltv"} <= names:
        return select(estimator, data, candidates, settings.p_limit, settings.min_group)
    tried = []
    for choice in _FAMILIES if family == "auto" else [family]:
        other = _FAMILIES["ltv" if choice == "dltv" else "dltv"]
        omitted = [c.name for c in candidates if c.name in other and not c.forced]
        found = select(
            estimator, data, [c for c in candidates if c.name not in omitted], settings.p_limit, settings.min_group
        )
        why = "which fits better" if family == "auto" else f"as {part}_ltv asks"
        reason = f"The model takes {' with '.join(sorted(_FAMILIES[choice]))} in its place, {why}."
        tried.append(replace(found, decisions=(*found.decisions, *(Decision(name, False, reason) for name in omitted))))
    return min(tried, key=lambda regression: regression.bic)


def _trimmed(haircut: Array, train: Mask, share: float) -> Mask:
    rows = np.flatnonzero(train & ~np.isnan(haircut))
    cut = int(len(rows) * share)
    kept = np.zeros(len(haircut), dtype=bool)
    kept[rows[np.argsort(haircut[rows], kind="stable")[cut : len(rows) - cut]]] = True
    return kept


def _loss_rules(sample: Sample, train: Mask, settings: FitSettings, notes: list[str]) -> Rules:
    """Costs, discounting and the loss without repossession: from the settings, or else from the training loans."""
    fields = sample.fields
    sold = train & ~np.isnan(sample.haircut)
    of_balance = settings.cost_of_balance
    costs = (fields.optional("costs") / fields.numbers("balance_at_default"))[sold]
    if not (of_balance or settings.cost_of_price or settings.cost_fixed) and (costs > 0).any():
        of_balance = float(np.nan_to_num(costs).mean())
        if of_balance > 1:
            raise FitError(f"The costs average {of_balance:.0%} of the balance. Check the units of the costs column.")
        notes.append(f"Predictions include costs of {of_balance:.2%} of the balance, the mean over the training sales.")
    otherwise = settings.lgd_otherwise
    if otherwise is None:
        spared = sample.lgd[train & ~sample.event]
        otherwise = max(float(spared.mean()), 0.0) if len(spared) else 0.0
    months = 0.0
    if settings.discount_rate:
        months = float(np.mean((fields.numbers("sale_date") - fields.numbers("default_date"))[sold])) / DAYS_PER_MONTH
    return Rules(
        indexed=sample.indexed,
        lgd_otherwise=otherwise,
        cost_of_price=settings.cost_of_price,
        cost_of_balance=of_balance,
        cost_fixed=settings.cost_fixed,
        discount_rate=settings.discount_rate,
        months_to_sale=months,
    )
