"""Fit an LGD model to defaults whose outcome is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from lgd_core.domains import Mask
from lgd_core.mortgage.estimation import check_size, components, estimate, regress
from lgd_core.mortgage.fields import HousePrices
from lgd_core.mortgage.league import Entry, league
from lgd_core.mortgage.macro_screen import Trial, chosen, screen_macro
from lgd_core.mortgage.model import LgdModel
from lgd_core.mortgage.outcomes import Sample, prepare, split
from lgd_core.mortgage.rules import Kind
from lgd_core.mortgage.screening import Pool, screen
from lgd_core.mortgage.settings import DriverRule, FitSettings
from lgd_core.regression.selection import Regression
from lgd_core.series import Series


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
    league: tuple[Entry, ...] = ()
    macro_trials: tuple[Trial, ...] = ()
    without_macro: LgdModel | None = None
    """The same model before a macro variable joined it."""

    @property
    def train(self) -> Mask:
        return self.sample.used & ~self.test


def fit(
    loans: pd.DataFrame,
    prices: HousePrices | None = None,
    settings: FitSettings | None = None,
    drivers: Sequence[DriverRule] = (),
    macro: Mapping[str, Series] | None = None,
) -> Fit:
    """Fit the model that the loans' columns allow. Rows that cannot be used are in `Fit.sample.problems`."""
    settings = settings or FitSettings()
    return fit_sample(prepare(loans, prices, settings, macro=macro), settings, drivers)


def kind_for(sample: Sample, settings: FitSettings) -> Kind:
    return sample.kind if settings.model in ("auto", "best") else Kind(settings.model)


def fit_sample(
    sample: Sample,
    settings: FitSettings,
    drivers: Sequence[DriverRule] = (),
    progress: Callable[[str], None] = lambda step: None,
) -> Fit:
    test = split(sample, settings)
    train = sample.used & ~test
    kind, notes = kind_for(sample, settings), list(sample.notes)
    check_size(sample, train, Kind.fractional_logit if settings.model == "best" else kind)
    pool = screen(
        sample,
        train,
        [
            *drivers,
            *(
                [DriverRule(settings.weights, "exclude")]
                if settings.weights in sample.fields.loans and all(r.column != settings.weights for r in drivers)
                else []
            ),
        ],
    )
    benchmark = regress(
        "benchmark",
        components(Kind.ols, sample, train, replace(settings, lgd_outside="keep"))["lgd"],
        pool,
        replace(settings, shape="linear"),
    )

    table = league(sample, pool, train, settings, progress) if settings.model == "best" else []
    if table:
        kind, settings = table[0].kind, replace(settings, shape=table[0].shape)
        notes[0] = (
            f"Of {len(table)} candidates, the {table[0].shape} {kind} model did best in cross-validation on the training loans."
        )
    found = estimate(kind, sample, pool, train, settings, progress)

    trials = screen_macro(kind, sample, pool, train, settings, progress) if sample.fields.macro else []
    variable, parts = chosen(trials, settings.macro_variable) if trials else ("none", [])
    plain = found.model if parts else None
    if parts:
        pool = pool.joined(variable, sample.fields.numbers(variable), parts)
        found = estimate(kind, sample, pool, train, settings, progress)
        notes.append(
            f"{variable} joins the {' and '.join(parts)} model. Scoring now needs a macro table, or a column of that name."
        )
    elif trials and settings.macro_variable == "best":
        notes.append("No macro variable passed the screen, so the model has none.")

    warnings = (*sample.warnings, *(f"{d.driver}: {d.reason}" for d in pool.decisions if d.warning), *found.warnings)
    return Fit(
        found.model,
        sample,
        test,
        pool,
        {**found.regressions, "benchmark": benchmark},
        (*notes, *found.notes),
        warnings,
        tuple(table),
        tuple(trials),
        plain,
    )
