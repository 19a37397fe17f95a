"""Fit an LGD model to defaults whose outcome is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lgd_core.domains import Mask
from lgd_core.labels import the_setting
from lgd_core.mortgage.estimation import Estimated, check_size, components, estimate, regress
from lgd_core.mortgage.fields import HousePrices
from lgd_core.mortgage.league import Entry, choose_shape, league
from lgd_core.mortgage.leaks import listed
from lgd_core.mortgage.macro_screen import Trial, chosen, screen_macro
from lgd_core.mortgage.model import LgdModel
from lgd_core.mortgage.outcomes import Sample, prepare, split
from lgd_core.mortgage.rules import Kind
from lgd_core.mortgage.screening import KNOWN_AT_DEFAULT, Pool, screen
from lgd_core.mortgage.settings import DriverRule, FitSettings
from lgd_core.mortgage.waits_fit import with_waits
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
    settings: FitSettings = field(default_factory=FitSettings)
    """With the shape that was chosen."""
    tested: Fit | None = None
    """For a final fit to all loans: the fit before it, which left the test loans out. Test figures come from that one."""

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
        settings.missing_codes,
    )
    if settings.match_mean == "auto":
        settings = replace(settings, match_mean="no" if settings.shape == "linear" else "yes")
    benchmark = regress(
        "benchmark",
        components(Kind.ols, sample, train, replace(settings, lgd_outside="keep"))["lgd"],
        pool,
        replace(settings, shape="linear"),
    )

    table = []
    if settings.model == "best":
        table = league(sample, pool, train, settings, progress)
        kind, settings = table[0].kind, replace(settings, shape=table[0].shape)
        notes[0] = (
            f"Of {len(table)} candidates, the {table[0].shape} {kind} model did best in cross-validation, which "
            "predicts each part of the training loans from the others."
        )
    elif settings.shape == "auto":
        table = choose_shape(kind, sample, pool, train, settings, progress)
        if table and table[0].kind is not kind:
            notes[0] = (
                "The loans have a realised LGD and a property value, but the implied-haircut model did clearly worse "
                "in cross-validation, so this is a fractional logit, which predicts LGD straight from the drivers. "
                f"To keep the haircut, change {the_setting('model')} to implied_haircut."
            )
        kind, settings = (
            table[0].kind if table else kind,
            replace(settings, shape=table[0].shape if table else "linear"),
        )
        notes.insert(1, _on_the_shape(table))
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
        notes.append("No macro variable helped enough to join the model. The Macro screen sheet says why for each.")

    warnings = [*sample.warnings, *(f"{d.driver}: {d.reason}" for d in pool.decisions if d.warning), *pool.warnings]

    def finished(found: Estimated, test: Mask, *more: str) -> Fit:
        on_drivers, doubts = _unasked(found.model, pool)
        return Fit(
            with_waits(found.model, sample, pool, sample.used & ~test, settings),
            sample,
            test,
            pool,
            {**found.regressions, "benchmark": benchmark},
            (*notes, *found.notes, *on_drivers, *more),
            (*warnings, *found.warnings, *doubts),
            tuple(table),
            tuple(trials),
            plain,
            settings,
        )

    if not test.any():
        return finished(found, test)
    if settings.final_fit == "training":
        offer = (
            f"The {test.sum():,} test loans took no part in this model. "
            f"Once you accept it, change {the_setting('final_fit')} to all, to fit it again on all "
            f"{sample.used.sum():,} loans."
        )
        return finished(found, test, offer)
    told = (
        f"The model is the final fit, to all {sample.used.sum():,} loans, with the same kind and shape. "
        f"Every test figure is that of the fit before it, which saw only the {train.sum():,} training loans."
    )
    final = estimate(kind, sample, pool, sample.used, settings, progress)
    return replace(finished(final, np.zeros_like(test), told), tested=finished(found, test))


def _on_the_shape(table: Sequence[Entry]) -> str:
    best = {entry.shape: entry.r_squared for entry in reversed(table) if not entry.failure}
    if len(best) < 2:
        return "The model has straight lines, since the loans are too few to test curves against them."
    scores = f"In cross-validation on the training loans, curves reach an R² of {best['smooth']:.3f} and straight lines {best['linear']:.3f}."
    if table[0].shape == "smooth":
        return f"{scores} So the model has curves. For straight lines, change {the_setting('shape')} to linear."
    return f"{scores} Curves are not clearly better, so the model has straight lines."


def _unasked(model: LgdModel, pool: Pool) -> tuple[list[str], list[str]]:
    """A note on the drivers that were taken unasked. It is a warning if only the analyst can tell when one is known."""
    asked = {rule.column for rule in pool.rules if rule.use != "exclude"}
    taken = [name for name in model.drivers if name not in asked and name in pool.data]
    if not taken:
        return [], []
    text = f"The model took {listed(taken)} without being asked."
    if unknown := [name for name in taken if name not in KNOWN_AT_DEFAULT]:
        return [], [
            f"{text} Confirm that {listed(unknown)} {'are' if len(unknown) > 1 else 'is'} known before default: "
            "on the Drivers sheet, give each the use include if it is, and exclude if it is not."
        ]
    return [f"{text} Confirm that each holds what was known at default."], []
