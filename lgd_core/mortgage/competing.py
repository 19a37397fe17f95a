"""Repossession and closure as competing risks, month by month (Leow 2010, chapter 5).

A cause's hazard in month t after default is baseline(t) × exp(risk + growth × g + macro), where g is the region's
year-on-year house price growth in that calendar month. Repossession is decided first in each month.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lgd_core.domains import Array, Ints, Mask
from lgd_core.errors import LgdError
from lgd_core.mortgage.fields import Fields
from lgd_core.mortgage.monthly import Monthly, month_number
from lgd_core.mortgage.rules import Rules
from lgd_core.mortgage.sale import Sale
from lgd_core.regression.terms import Predictor

CAUSES = ("repossession", "closure")
PARTS = ("risk", "growth", "macro", "baseline")
MONTHLY_PARTS = ("_macro", "_baseline")
GROWTH, RANGE_NOTE = "house price growth", "fitted range of "
"""A model has a note of the range of each monthly series, under this name and the series'."""
_CHUNK = 1000
_LONGEST = 1200
_WATCHED_MONTHS = 36
_RANGE = re.compile(r"(-?\d+\.?\d*(?:e[-+]\d+)?) to (-?\d+\.?\d*(?:e[-+]\d+)?)")


def horizon(parts: Mapping[str, Predictor]) -> int:
    """The last month that a baseline covers."""
    terms = [term for cause in CAUSES for own in parts[f"{cause}_baseline"].drivers.values() for term in own]
    months = max((term.upper for term in terms if term.upper < np.inf), default=0)
    if not 1 <= months <= _LONGEST or any(term.driver != "month" or term.coefficient < 0 for term in terms):
        raise LgdError("A baseline hazard needs bins of month, up to at most 1,200, with no negative value.")
    return int(months)


@dataclass(frozen=True)
class Curves:
    """For each loan and month: the chance that it ends then, by each cause. What remains is still open at the end."""

    repossession: Array
    closure: Array
    unresolved: Array


@dataclass(frozen=True)
class Cases:
    """Loans that are ready to be followed. A loan with a problem has placeholder values, and is not `sound`."""

    rules: Rules
    index: Monthly
    region: Ints
    month: Ints
    """The column of `index` in which each loan defaults."""
    elapsed: Ints
    """The months that it has been in default, up to those that the model follows."""
    linear: Mapping[str, Array]
    baselines: Mapping[str, Array]
    macro: Mapping[str, Array]
    sale: Sale
    fields: Fields
    overdue: Ints | int = 0
    """Its months in default beyond `elapsed`. The model's months then fall so much later in the calendar."""

    @classmethod
    def of(cls, parts: Mapping[str, Predictor], rules: Rules, fields: Fields, linear: Mapping[str, Array]) -> Cases:
        if fields.prices is None:
            raise LgdError("A competing-risks model follows house prices month by month, so it needs the index.")
        sale, months = Sale.of(rules, fields, linear), horizon(parts)
        fields.require("default_date")
        fields.level(fields.prices.index, "default_date")
        elapsed = np.nan_to_num(fields.optional("months_in_default"))
        fields.report("months_in_default", f"but must be from 0 to {_LONGEST}", (elapsed < 0) | (elapsed > _LONGEST))
        index, sound = Monthly.of(fields.prices.index), fields.sound()
        passed = np.where(sound, elapsed, 0).astype(np.intp)
        overdue = np.maximum(passed - months, 0)
        month = np.where(sound, month_number(fields.numbers("default_date")) - index.first, 0)
        end = max(index.end, index.first + int((month + overdue).max(initial=0)) + 1)
        index = index.extended(end + months + round(rules.months_to_sale) + 1, rules.growth_after_index)
        region = index.rows(fields.loans.get("region"), len(sound))
        macro = {}
        for cause in CAUSES:
            part = parts[f"{cause}_macro"]
            paths = pd.DataFrame(
                {name: index.macro_path(name, fields.macro).ravel() for name in part.drivers},
                index=range(index.levels.size),
            )
            macro[cause] = part(paths).reshape(index.levels.shape)
        gaps = np.cumsum(np.isnan(index.growth() + sum(macro.values())), axis=1)
        lacking = gaps[region, month + overdue + months + round(rules.months_to_sale)] > gaps[region, month]
        fields.report(
            "default_date",
            "and the index, or a macro series, has a gap from a year before that onwards. Extend it",
            lacking & sound,
        )
        baselines = {
            cause: parts[f"{cause}_baseline"](pd.DataFrame({"month": np.arange(1.0, months + 1)})) for cause in CAUSES
        }
        return cls(
            rules,
            index,
            region,
            month,
            passed - overdue,
            linear,
            baselines,
            macro,
            sale,
            fields,
            overdue,
        )

    @property
    def months(self) -> int:
        return len(self.baselines["closure"])

    @property
    def lag(self) -> int:
        return round(self.rules.months_to_sale)

    @cached_property
    def origin(self) -> Ints:
        """The column of `index` from which each loan's months are counted."""
        return self.month + self.overdue

    def hazards_only(self) -> Cases:
        """With the cases that are open at the last month left open, as the data has them."""
        return replace(self, rules=replace(self.rules, unresolved_repossessed=0.0))

    def still_open(self) -> float:
        """The mean chance that neither hazard has ended a case by the last month."""
        own = self.hazards_only()
        return float(np.concatenate([own.curves(rows).unresolved for rows in own.chunks()]).mean())

    def beyond(self, about: Mapping[str, str]) -> Iterator[tuple[str, Mask]]:
        """For each monthly series that leaves its fitted range: words for that, and the loans whose next three years see it.

        The hazards are not held at the edge, since a severe scenario would then lose no more than a mild one.
        """
        rows = np.flatnonzero(self.fields.sound())
        start = self.origin[rows] + self.elapsed[rows]
        end = self.origin[rows] + np.minimum(self.elapsed[rows] + _WATCHED_MONTHS, self.months)
        for note, text in about.items():
            if not (note.startswith(RANGE_NOTE) and (ends := _RANGE.fullmatch(text))):
                continue
            name, (low, high) = note.removeprefix(RANGE_NOTE), map(float, ends.groups())
            if name != GROWTH and name.removesuffix("_yoy") not in self.fields.macro:
                continue
            path = self.index.growth() if name == GROWTH else self.index.macro_path(name, self.fields.macro)
            count = np.cumsum(np.abs(path - (low + high) / 2) > 0.501 * (high - low), axis=1)
            found = np.zeros(len(self.month), dtype=bool)
            found[rows] = count[self.region[rows], end] > count[self.region[rows], start]
            if found.any():
                unit = "%" * (name == GROWTH)
                yield (
                    f"{name} leaves the range that the hazards were fitted on, {low:.3g}{unit} to {high:.3g}{unit}",
                    found,
                )

    def chunks(self, size: int = _CHUNK) -> Iterator[Ints]:
        sound = np.flatnonzero(self.fields.sound())
        return (sound[start : start + size] for start in range(0, len(sound), size))

    def _ahead(self, matrix: Array, rows: Ints, skip: int = 0) -> Array:
        """A matrix of regions by calendar months, for each loan over its months 1 onwards."""
        return sliding_window_view(matrix, self.months, axis=1)[self.region[rows], self.origin[rows] + 1 + skip]

    def curves(self, rows: Ints, index: Monthly | None = None) -> Curves:
        growth = self._ahead((index or self.index).growth(), rows)
        live = np.arange(self.months) >= self.elapsed[rows, None]
        hazards = []
        for cause in CAUSES:
            eta = self.linear[f"{cause}_growth"][rows, None] * growth + self.linear[f"{cause}_risk"][rows, None]
            if self.macro[cause].any():
                eta += self._ahead(self.macro[cause], rows)
            hazards.append(np.exp(np.minimum(eta, 30)) * self.baselines[cause] * live)
        after = np.exp(-np.cumsum(hazards[0] + hazards[1], axis=1))
        before = np.column_stack([np.ones(len(rows)), after[:, :-1]])
        repossession = before * -np.expm1(-hazards[0])
        closure = np.maximum(before - repossession - after, 0)
        repossession[:, -1] += self.rules.unresolved_repossessed * after[:, -1]
        return Curves(repossession, closure, (1 - self.rules.unresolved_repossessed) * after[:, -1])

    def sales(self, rows: Ints, index: Monthly | None = None) -> Sale:
        """The sale that follows a repossession in each month. It is in the money of the present."""
        levels, own = (index or self.index).levels, self.sale
        rise = self._ahead(levels, rows, self.lag) / levels[self.region[rows], self.month[rows], None]
        later = replace(
            own,
            haircut=own.haircut[rows, None],
            sd=own.sd[rows, None],
            claim=np.broadcast_to(own.claim[rows, None], rise.shape),
            break_even=own.break_even[rows, None] / rise,
        )
        months = np.arange(1, self.months + 1) + self.lag - self.elapsed[rows, None]
        return later.after(months / 12, self.rules.discount_rate, self.rules.lgd_definition)

    def expected(self) -> dict[str, Array]:
        """Exact, with no simulation: each sum runs over the months."""
        lgd, repossession, closure, unresolved, wait = np.full((5, len(self.month)), np.nan)
        for rows in self.chunks():
            curves = self.curves(rows)
            repossession[rows], closure[rows], unresolved[rows] = (
                curves.repossession.sum(axis=1),
                curves.closure.sum(axis=1),
                curves.unresolved,
            )
            lgd[rows] = (curves.repossession * self.sales(rows).mean_loss()).sum(axis=1) + (
                1 - repossession[rows]
            ) * self.rules.lgd_otherwise
            with np.errstate(invalid="ignore"):
                wait[rows] = (
                    curves.repossession @ np.arange(1.0, self.months + 1) / repossession[rows]
                    + self.lag
                    - self.elapsed[rows]
                )
        sale = self.sale
        return {
            "predicted_lgd": lgd,
            "p_repossession": repossession,
            "p_closure": closure,
            "p_unresolved": unresolved,
            "months_to_sale": wait,
            "haircut": sale.haircut,
            "haircut_sd": sale.sd,
            "dltv": sale.dltv,
        }
