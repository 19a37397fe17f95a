"""Columns that give the outcome away, alone or together, and so were probably recorded after default."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lgd_core import validation
from lgd_core.domains import Array, Ints, Mask
from lgd_core.regression.interactions import products_along, span_of
from lgd_core.regression.terms import factorize

LEAK_SHARE = 0.8
"""Of an outcome's variance, for one column."""
_RATIO_SHARE, _SUM_SHARE = 0.9, 0.97
_LEAK_AUC, _HONEST_AUC = 0.97, 0.9
_RARE_BLANKS = 0.2
_MOST_ROWS, _FEWEST_ROWS, _MOST_IN_GROUP, _DENOMINATORS_TRIED = 3000, 50, 8, 12
_AN_ENDING = re.compile(
    r"cure|paid|clos|perform|recover|settle|resolv|redeem|current|written|write|charge|sold|sale|loss|^(y|n|yes|no|true|false|\w?\d*)$"
)


@dataclass(frozen=True)
class Outcomes:
    """NaN where one is not known."""

    lgd: Array
    event: Array
    haircut: Array
    from_sales: bool
    """Whether the event is a repossession. If not, it is any loss."""

    def at(self, rows: Any) -> Outcomes:
        return Outcomes(self.lgd[rows], self.event[rows], self.haircut[rows], self.from_sales)


@dataclass(frozen=True)
class Leak:
    columns: tuple[str, ...]
    """Those under suspicion."""
    reason: str


def alone(values: pd.Series, outcomes: Outcomes) -> str:
    """Why this column is a likely leak, or "". It is judged by the means of its categories or quantile groups."""
    groups = _groups(values, 40)
    if not outcomes.from_sales and (rest := _beside_a_safe_category(values, groups, outcomes.lgd)) is not None:
        groups, outcomes = groups[rest], outcomes.at(rest)
    named = {"LGD": outcomes.lgd, "the yes-or-no outcome": outcomes.event, "the haircut": outcomes.haircut}
    for outcome, y in named.items():
        if (share := _explained(groups, y)) >= LEAK_SHARE:
            return f"A likely leak of the outcome: on its own it explains {share:.0%} of the variation in {outcome}."
    return ""


def _beside_a_safe_category(values: pd.Series, groups: Ints, lgd: Array) -> Mask | None:
    """The other rows, if just one category never loses, as cash cover does, and it is not named like an ending."""
    if pd.api.types.is_numeric_dtype(values):
        return None
    names = ["", *factorize(values)[1]]
    known, losses = (np.bincount(groups, own, len(names)) for own in (~np.isnan(lgd), lgd > 0))
    safe = np.flatnonzero((known >= 5) & (losses == 0))
    return groups != safe[0] if len(safe) == 1 and not _AN_ENDING.search(names[safe[0]].casefold()) else None


def _groups(values: pd.Series, most: int) -> Ints:
    """Categories or quantile groups. Blanks are group 0."""
    if not pd.api.types.is_numeric_dtype(values):
        return factorize(values)[0] + 1
    x = values.to_numpy(dtype=float, na_value=np.nan)
    known = x[~np.isnan(x)]
    shares = np.linspace(0, 1, min(most, len(known) // 10) + 2)
    edges = np.unique(np.quantile(known, shares, method="lower")) if len(known) else known
    return np.where(np.isnan(x), 0, 1 + np.searchsorted(edges, x))


def _explained(groups: Ints, y: Array) -> float:
    """The R² of group means, adjusted for the number of groups."""
    groups, y = groups[~np.isnan(y)], y[~np.isnan(y)]
    counts = np.bincount(groups)
    spare = len(y) - np.count_nonzero(counts)
    if spare < 20 or y.min() == y.max():
        return 0.0
    residual = y - (np.bincount(groups, weights=y) / np.maximum(counts, 1))[groups]
    return float(1 - (residual @ residual / spare) / y.var(ddof=1))


def together(data: pd.DataFrame, trusted: Collection[str], outcomes: Outcomes) -> Iterator[Leak]:
    """Each group of columns that gives an outcome away. `trusted` columns can be part of one, and are never blamed."""
    while set(data.columns) - set(trusted):
        partial = (outcomes.lgd > 0) & (outcomes.lgd < 1)  # a formula for LGD stops holding at its floor and its cap
        leak = (
            _formula(data, trusted, np.where(partial, outcomes.lgd, np.nan), "LGD")
            or (_formula(data, trusted, outcomes.haircut, "the haircut") if outcomes.from_sales else None)
            or _separation(data, trusted, outcomes)
        )
        if not leak:
            return
        yield leak
        data = data.drop(columns=list(leak.columns))


def _spread(known: Mask) -> Ints:
    rows = np.flatnonzero(known)
    return rows[:: max(-(-len(rows) // _MOST_ROWS), 1)]


def listed(names: Collection[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _formula(data: pd.DataFrame, trusted: Collection[str], y: Array, outcome: str) -> Leak | None:
    """A blank may be an amount of 0. A rare one may be a gap in the records, so the search is repeated without those rows."""
    if leak := _formula_with_zeros(data, trusted, y, outcome):
        return leak
    blank = data.select_dtypes("number").isna().to_numpy()
    gaps = blank[:, blank[~np.isnan(y)].sum(axis=0) < _RARE_BLANKS * (~np.isnan(y)).sum()].any(axis=1) & ~np.isnan(y)
    return _formula_with_zeros(data, trusted, np.where(gaps, np.nan, y), outcome) if gaps.any() else None


def _formula_with_zeros(data: pd.DataFrame, trusted: Collection[str], y: Array, outcome: str) -> Leak | None:
    """Look for y = a weighted sum of columns, over one column or over the sum or difference of two. Or else for a product."""
    rows = _spread(~np.isnan(y))
    numbers, y = data.select_dtypes("number").iloc[rows].astype(float).fillna(0.0), y[rows]
    names = [
        str(name)
        for name, values in numbers.items()
        if np.isfinite(values.to_numpy()).all() and values.any() and (name in trusted or values.std() > 0)
    ][: len(rows) // 4]
    x = numbers[names].to_numpy()
    if len(rows) < _FEWEST_ROWS or np.ptp(y) == 0 or set(names) <= set(trusted):
        return None
    suspect = np.array([name not in trusted for name in names])
    plain, used = _fewest(x, y, suspect, _SUM_SHARE)
    best = plain, used
    for below in _denominators(x, y):
        d = x @ below
        positive = d > 1e-9 * np.abs(d).max()
        if positive.mean() > 0.9:
            # An honest driver fits as well without a denominator, so the ratio must do far better than the best so far.
            needed = max(_RATIO_SHARE, (1 + best[0]) / 2)
            share, above = _fewest(x[positive] / d[positive, None], y[positive], suspect & (below == 0), needed)
            if above and best[0] < 0.999:
                best = share, sorted({*above, *np.flatnonzero(below).tolist()})
    how = "sums and ratios"
    if not suspect[best[1]].any():
        best, how = _product(x, y, suspect, max(_RATIO_SHARE, (1 + plain) / 2)), "products"
    share, used = best
    if not (blamed := tuple(names[i] for i in used if suspect[i])):
        return None
    how += f" of {listed([names[i] for i in used])} explain"
    return Leak(blamed, f"A likely leak: {how} {share:.0%} of the variation in {outcome}.")


def _product(x: Array, y: Array, suspect: Mask, needed: float) -> tuple[float, list[int]]:
    """Look for a sum with one product in it, alone or over a trusted amount, or for y or 1 − y = a product and ratio of any few."""
    amounts = np.flatnonzero((x > 0).mean(axis=0) > 0.98)
    for below in ([], *([int(i)] for i in amounts if not suspect[i] and (x[:, i] > 0).all())):
        share, used = _with_one_product(x, x[:, below].prod(axis=1), y, suspect, needed)
        if used:
            return share, sorted({*used, *below})
    for target in (y, 1 - y) if suspect[amounts].any() else ():
        rows = (x[:, amounts] > 0).all(axis=1) & (target > 0)
        if rows.sum() < max(_FEWEST_ROWS, 0.8 * len(y)):
            continue
        logs, target, own = np.log(x[rows][:, amounts]), np.log(target[rows]), suspect[amounts]
        honest = _fewest(logs[:, ~own], target, own[~own], np.inf)[0]
        share, used = _fewest(logs, target, own, max(needed, (3 + honest) / 4))
        if len(used) > 1:
            return share, amounts[used].tolist()
    return 0.0, []


def _with_one_product(x: Array, d: Array, y: Array, suspect: Mask, needed: float) -> tuple[float, list[int]]:
    """y = (a sum of columns and one product of two) / d."""
    z = (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-300)
    share_of = d.mean() / d
    above = z * share_of[:, None]
    plain = np.column_stack([above, share_of])
    basis = span_of(np.column_stack([np.ones(len(y)), plain]))
    missed = y - basis @ (basis.T @ y)
    spread = (above**2).T @ z**2 - products_along(z, basis * share_of[:, None])
    promise = (above.T @ (z * missed[:, None])) ** 2 / np.maximum(spread, 1e-9)
    promise = np.triu(promise * (suspect[:, None] | suspect), 1)
    # Honest drivers can explain much of y once they are divided by d, so the product must do far better than they do.
    needed = max(needed, 1 - missed.var() / y.var() / 2)
    for pair in zip(*np.unravel_index(np.argsort(-promise, axis=None)[:3], promise.shape), strict=True):
        both = above[:, pair[0]] * z[:, pair[1]]
        with_it = np.column_stack([plain, both])
        share, used = _fewest(with_it, y, np.append(suspect, [False, True]), needed)
        if len(suspect) + 1 in used and suspect[list(pair)].any():
            return share, sorted({*(i for i in used if i < len(suspect)), *map(int, pair)})
    return 0.0, []


def _denominators(x: Array, y: Array) -> list[Array]:
    """The most promising, as weights on the columns, with the single columns first.

    If y = sum / d, then y × d is a sum of columns. So one projection of y × each column judges every d at once.
    """
    size = np.sqrt(np.mean(x**2, axis=0))
    basis, scaled = np.column_stack([np.ones(len(x)), x / size]), (y - y.mean())[:, None] * x
    left = scaled - basis @ np.linalg.lstsq(basis, scaled, rcond=1e-9)[0]
    unexplained, whole = left.T @ left, scaled.T @ scaled
    amounts, unit = np.flatnonzero((x > 0).mean(axis=0) > 0.5), np.eye(x.shape[1])
    first, second = (amounts[side] for side in np.triu_indices(len(amounts), 1))
    larger = np.where(size[first] > size[second], 1.0, -1.0)[:, None]
    pairs = np.vstack([unit[first] + unit[second], (unit[first] - unit[second]) * larger])
    found: list[Array] = []
    for tried in (unit[amounts], pairs):
        total = ((tried @ whole) * tried).sum(axis=1)
        share = ((tried @ unexplained) * tried).sum(axis=1) / np.maximum(total, 1e-300) + (
            total < 1e-9 * size.min() ** 2
        )
        found += [tried[i] for i in np.argsort(share)[: _DENOMINATORS_TRIED // 2] if share[i] < 0.3]
    return found


def _fewest(x: Array, y: Array, suspect: Mask, needed: float) -> tuple[float, list[int]]:
    """The R² of y on the columns. If it reaches `needed`, also the few that it takes, with suspects shed first."""
    x, y = x - x.mean(axis=0), (y - y.mean()) / (np.linalg.norm(y - y.mean()) or 1)
    norms = np.linalg.norm(x, axis=0)
    kept = np.flatnonzero(norms > 1e-9).tolist()
    x = x / np.maximum(norms, 1e-9)
    gram, reach = x.T @ x + 1e-9 * np.eye(len(norms)), x.T @ y
    share, floor = 0.0, None
    while kept:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        beta = inverse @ reach[kept]
        share = float(beta @ reach[kept])
        if floor is None:
            if (adjusted := 1 - (1 - share) * (len(y) - 1) / (len(y) - 1 - len(kept))) < needed:
                return adjusted, []
            floor = adjusted - 0.01
        cost = beta**2 / np.diag(inverse)
        spare = np.flatnonzero(share - cost >= floor)
        if not len(spare):
            break
        kept.pop(int(spare[np.argmin((cost - 0.001 * suspect[kept])[spare])]))
    return share, kept if len(kept) <= _MOST_IN_GROUP else []


def _separation(data: pd.DataFrame, trusted: Collection[str], outcomes: Outcomes) -> Leak | None:
    """A few columns that tell the yes-or-no outcome almost without fail, as fees and the time to close do."""
    rows = _spread(~np.isnan(outcomes.event))
    event, lgd = outcomes.event[rows], outcomes.lgd[rows]
    if min(event.sum(), (1 - event).sum()) < max(_FEWEST_ROWS, 0.1 * len(rows)):
        return None
    groups = {str(name): _groups(values.iloc[rows], 10) for name, values in data.items()}
    odds = {name: _log_odds(own, event) for name, own in groups.items() if own.max() <= len(rows) / 20}
    chosen = [name for name in odds if name in trusted]
    start, (share, honest) = len(chosen), _ranking(odds, chosen, event)
    auc = honest
    while honest < _HONEST_AUC and len(chosen) < min(len(odds), start + 4):
        tried = {name: _ranking(odds, [*chosen, name], event, with_auc=False)[0] for name in odds if name not in chosen}
        if tried[name := max(tried, key=tried.__getitem__)] < share + 0.02:
            break
        chosen.append(name)
        share, auc = _ranking(odds, chosen, event)
    blamed = chosen[start:]
    if auc < _LEAK_AUC or len(blamed) < 2:
        return None
    if not outcomes.from_sales:  # an honest driver that tells whether there is a loss also tells how large it is
        losses = np.where(event == 1, lgd, np.nan)
        if sum(_explained(groups[name], losses) for name in blamed) > 0.15:
            return None
    what = "repossessions" if outcomes.from_sales else "losses"
    return Leak(
        tuple(blamed),
        f"A likely leak: {listed(blamed)} together tell the {what} from the other defaults almost without fail, with an AUC of {auc:.2f}.",
    )


def _log_odds(groups: Ints, event: Array) -> Array:
    return np.log((np.bincount(groups, event) + 1) / (np.bincount(groups, 1 - event) + 1))[groups]


def _ranking(odds: Mapping[str, Array], names: list[str], event: Array, with_auc: bool = True) -> tuple[float, float]:
    """The R² and the AUC of these columns together."""
    x = np.column_stack([np.ones(len(event)), *(odds[name] for name in names)])
    fitted = x @ np.linalg.lstsq(x.T @ x, x.T @ event, rcond=None)[0]
    return float(fitted.var() / event.var()), validation.auc(event == 1, fitted) if with_auc else np.nan
