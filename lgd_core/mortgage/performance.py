"""How well a fitted model predicts. Closed cases are weighted so that they stand for the open ones too."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lgd_core import validation
from lgd_core.domains import Array, Mask
from lgd_core.labels import the_setting
from lgd_core.mortgage.fitting import Fit
from lgd_core.mortgage.leaks import LEAK_SHARE, listed
from lgd_core.mortgage.model import Kind
from lgd_core.mortgage.screening import KNOWN_AT_DEFAULT
from lgd_core.regression.terms import Shape

_BIAS_LIMIT = 0.1
_EFFECT_LOANS = 400
_SUSPICIOUS_AUC = 0.95
_LGD_PARTS = {"predicted_lgd": "LGD", "point_lgd": "LGD, point estimate", "benchmark": "LGD, single-stage benchmark"}


class Performance:
    """On the test loans, or on the training loans if there are none. `scores` is the model's table for every loan."""

    def __init__(self, fit: Fit, scores: pd.DataFrame) -> None:
        self.fit, self.sample = fit, fit.sample
        benchmark = fit.regressions["benchmark"].predictor
        if fit.settings.hold_drivers:
            benchmark = benchmark.held(fit.pool.data[fit.train])
        self.benchmark = benchmark(fit.pool.data)
        self.outputs = {str(name): values.to_numpy() for name, values in scores.items()} | {"benchmark": self.benchmark}
        self.predicted = self.outputs["predicted_lgd"]
        self.ranking = self.outputs.get("p_repossession", self.outputs.get("p_loss", self.predicted))
        self.rows = (fit.test if fit.test.any() else fit.train) & ~np.isnan(self.predicted)
        self.known = self.rows & ~np.isnan(self.sample.lgd)
        self.weights = self.sample.allowance(self.rows)

    def accuracy(self, output: str = "predicted_lgd") -> validation.Accuracy:
        return self._accuracy(output, self.rows, self.weights.closed)

    def _accuracy(self, output: str, rows: Mask, weights: Array) -> validation.Accuracy:
        """The mean prediction takes in the open cases, as the realised mean does through their allowance."""
        known, predicted = rows & ~np.isnan(self.sample.lgd), self.outputs[output]
        found = validation.accuracy(self.sample.lgd[known], predicted[known], weights[known])
        return replace(found, mean_predicted=float(predicted[rows].mean())) if known.any() else found

    def doubts(self) -> list[str]:
        """Warnings on a model that does worse than it should, or better than it could."""
        ours, theirs = self.accuracy().r_squared, self.accuracy("benchmark").r_squared
        loans, found = "test" if self.fit.test.any() else "training", []
        if ours < theirs:
            lgd, weights = self.sample.lgd[self.known], self.weights.closed[self.known]
            loss = weights * ((self.predicted[self.known] - lgd) ** 2 - (self.benchmark[self.known] - lgd) ** 2)
            clear = loss.mean() > 2 * loss.std() / np.sqrt(len(loss))
            advice = (
                f"Do not use it as it is: change {the_setting('model')} to best, or to ols."
                if clear
                else f"The gap is small enough to be luck. To compare more kinds of model, change {the_setting('model')} "
                "to best."
            )
            digits = 3 if theirs - ours > 0.001 else 5
            if theirs - ours > 1e-5:
                found.append(
                    f"On the {loans} loans the model does worse than its single-stage benchmark, a plain regression of "
                    f"LGD: R² is {ours:.{digits}f} against {theirs:.{digits}f}. "
                    f"{advice}"
                )
        if ours < -0.02:
            found.append(
                f"On the {loans} loans R² is {ours:.3f}, so their own mean LGD would predict them better than the "
                "model does. Add loans or better drivers before you use it."
            )
        too_good = f"R² is {ours:.2f}" if ours >= LEAK_SHARE else ""
        if self.sample.kind is Kind.two_stage and self.auc >= _SUSPICIOUS_AUC:
            too_good = f"The AUC for repossession is {self.auc:.2f}"
        if too_good and (suspects := self._strongest_unknown()):
            found.append(
                f"{too_good}, which drivers known before default seldom reach, so there may be a leak: a driver that "
                f"gives the outcome away. The model leans most on {listed(suspects)}. "
                "Exclude any that is recorded after default, and force the others to confirm them."
            )
        return found

    def _strongest_unknown(self) -> list[str]:
        """The drivers that carry a good part of the model, of those that nobody has vouched for."""
        trusted = {*KNOWN_AT_DEFAULT, *(rule.column for rule in self.fit.pool.rules if rule.use == "force")}
        shares: dict[str, float] = {}
        for part in (part for name, part in self.fit.model.parts.items() if name != "spread"):
            effects = part.effects(self.fit.pool.data[self.rows])
            whole = sum(float(effect.values.var()) for effect in effects.values()) or 1.0
            for name in part.drivers.keys() - trusted:
                shares[name] = max(shares.get(name, 0), float(effects[name].values.var()) / whole)
        return sorted((name for name in shares if shares[name] > 0.05), key=lambda name: -shares[name])

    @cached_property
    def auc(self) -> float:
        decided = self.weights.decided > 0
        return validation.auc(self.sample.event[decided], self.ranking[decided])

    @property
    def biased(self) -> bool:
        """Whether the mean prediction misses by over a tenth of the realised mean, and by over three standard errors."""
        found, error = self.accuracy(), (self.predicted - self.sample.lgd)[self.known]
        return len(error) > 1 and abs(found.mean_predicted - found.mean_actual) > max(
            _BIAS_LIMIT * abs(found.mean_actual), 3 * error.std() / np.sqrt(len(error))
        )

    def measures(self, rows: Mask) -> Iterator[tuple[str, str, Any]]:
        """The part of the model, the measure and its value, on those of these loans that have a score."""
        sample, outputs, rows = self.sample, self.outputs, rows & ~np.isnan(self.predicted)
        known, allowance = rows & ~np.isnan(sample.lgd), sample.allowance(rows)
        yield "Sample", "Loans", rows.sum()
        for name, part in _LGD_PARTS.items():
            if name in outputs:
                found = self._accuracy(name, rows, allowance.closed)
                yield from _errors(part, found)
                yield part, "Mean predicted", found.mean_predicted
                if name == "predicted_lgd":
                    yield part, "Mean realised", found.mean_actual
                    if np.isnan(sample.lgd[sample.used]).any():
                        plain = validation.accuracy(sample.lgd[known], outputs[name][known])
                        yield part, "Mean realised, with no allowance for open cases", plain.mean_actual
        part = "Repossession" if sample.kind is Kind.two_stage else "Any loss"
        decided = allowance.decided > 0
        event, ranking = sample.event[decided], self.ranking[decided]
        yield part, "Share of loans", np.average(event, weights=allowance.decided[decided]) if decided.any() else None
        yield part, "AUC", validation.auc(event, ranking)
        if "dltv" in outputs:
            yield part, "AUC of DLTV alone", validation.auc(event, outputs["dltv"][decided])
            yield part, "DeLong p-value against DLTV alone", validation.delong(event, ranking, outputs["dltv"][decided])
        sensitivity, specificity, accuracy = validation.classification(event, ranking)
        for label, value in {"Sensitivity": sensitivity, "Specificity": specificity, "Accuracy": accuracy}.items():
            yield part, f"{label} at the cut-off that matches the count", value
        if self.fit.model.kind is Kind.two_stage:
            sold = rows & ~np.isnan(sample.haircut)
            found = validation.accuracy(sample.haircut[sold], outputs["haircut"][sold])
            yield from _errors("Haircut", found)
            yield "Haircut", "Mean sale price over indexed value", found.mean_actual
            kolmogorov, anderson = validation.normality(sample.haircut[sold])
            yield (
                "Haircut",
                "Kolmogorov-Smirnov × √n (not normal at 5% if over 0.895)",
                kolmogorov * np.sqrt(sold.sum()),
            )
            yield "Haircut", "Anderson-Darling (not normal at 5% if over 0.752)", anderson

    def roc(self, score: Array, false_alarms: Array) -> Array:
        decided = self.weights.decided > 0
        return validation.roc_curve(self.sample.event[decided], score[decided], false_alarms)

    def haircut_shares(self, edges: Array) -> dict[str, Array] | None:
        """The observed and the modelled share of all sales between these edges. None if the model has no haircut."""
        sample, outputs = self.sample, self.outputs
        sold = sample.used & ~np.isnan(sample.haircut + self.predicted)
        if "haircut" not in outputs or self.fit.model.kind is not sample.kind or not sold.any():
            return None
        mean, sd = outputs["haircut"][sold, None], outputs["haircut_sd"][sold, None]
        # An implied haircut is seen only below DLTV, so the model's distribution is cut there too.
        top = outputs["dltv"][sold, None] if sample.kind is Kind.implied_haircut else np.inf
        below = ndtr((np.minimum(edges, top) - mean) / np.maximum(sd, 1e-12))
        if points := self.fit.model.points:
            below = np.cumsum([0, *_shares((mean[:5000] + sd[:5000] * np.array(points)).ravel(), edges)])[None]
        modelled = np.diff((below / np.maximum(below[:, -1:], 1e-300)).mean(axis=0))
        return {"observed": _shares(sample.haircut[sold], edges), "modelled": modelled}

    def lgd_shares(self, edges: Array) -> dict[str, Array]:
        series = {"realised": self.sample.lgd, "predicted": self.predicted, "benchmark": self.benchmark}
        return {name: _shares(values[self.weights.closed > 0], edges) for name, values in series.items()}

    def by_band(self, bands: int) -> pd.DataFrame:
        """Mean LGDs in bands of equal count, from the lowest prediction up."""
        known, band = self.weights.closed > 0, np.full(len(self.predicted), np.nan)
        band[known] = validation.equal_count_bands(self.predicted[known], bands) + 1
        return _means(band, self.weights.closed, realised=self.sample.lgd, predicted=self.predicted)

    def by_year(self) -> pd.DataFrame:
        """Mean LGDs of all loans by year of default. An open case counts at its projected LGD."""
        cases, used, lgd = self.sample.cases, self.sample.used, self.sample.lgd.copy()
        assert cases
        lgd[used & cases.open] = cases.counted(used)[cases.open[used]]
        return _means(self._year, used.astype(float), realised=lgd, predicted=self.predicted)

    def macro_by_year(self) -> pd.DataFrame:
        """The mean error of all closed cases by year of default, without and with the macro variable."""
        fields, lgd = self.sample.fields, self.sample.lgd
        plain = (self.fit.without_macro or self.fit.model).score(fields.loans, fields.prices).table["predicted_lgd"]
        errors = {"without": plain.to_numpy() - lgd, "with": self.predicted - lgd}
        return _means(self._year, self.sample.used.astype(float), realised=lgd, **errors)

    @property
    def _year(self) -> Array:
        return self.sample.fields.loans["default_date"].dt.year.to_numpy(dtype=float)


def _errors(part: str, found: validation.Accuracy) -> Iterator[tuple[str, str, float]]:
    yield part, "R²", found.r_squared
    yield part, "Mean squared error", found.mse
    yield part, "Mean absolute error", found.mae


def _shares(values: Array, edges: Array) -> Array:
    return np.bincount(np.searchsorted(edges[1:-1], values), minlength=len(edges) - 1) / (len(values) or np.nan)


def _means(groups: Array, weights: Array, **series: Array) -> pd.DataFrame:
    """Each group's count and weighted means, over the loans that have a weight and every value."""
    table = pd.DataFrame(series)[(weights > 0) & ~np.isnan(groups + sum(series.values()))]
    group, weight = groups[table.index], pd.Series(weights)[table.index]
    means = table.mul(weight, axis=0).groupby(group).sum().div(weight.groupby(group).sum(), axis=0)
    return means.assign(loans=table.groupby(group).size())


def effect(fit: Fit, driver: str, points: int = 11) -> pd.Series:
    """The mean predicted LGD if every loan had one value of this driver, on a spread of the training loans."""
    fields = fit.sample.fields
    train = np.flatnonzero(fit.train)
    known = (fit.pool.data[driver] if driver in fit.pool.data else fields.column(driver)).iloc[train].dropna()
    if fit.model.drivers[driver]:
        levels = {
            term.level
            for part in fit.model.parts.values()
            for term in part.drivers.get(driver, ())
            if term.shape is Shape.level
        }
        values = sorted(
            [value for value in known.value_counts().index if value in levels or not isinstance(value, str)][:points]
        )
    else:
        values = sorted({float(f"{q:.3g}") for q in known.quantile(np.linspace(0.02, 0.98, points))})
    # Every driver is given as a column, so that changing one does not change those that are derived from it.
    given = fields.frame([name for name in {*fit.model.drivers, "dltv", "balance_at_default"} if fields.has(name)])
    loans = given.iloc[np.tile(train[:: -(-len(train) // _EFFECT_LOANS)], len(values))].reset_index(drop=True)
    loans[driver] = np.repeat(values, len(loans) // max(len(values), 1))
    return fit.model.score(loans).table["predicted_lgd"].groupby(loans[driver]).mean().dropna()
