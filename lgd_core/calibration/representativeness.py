"""Whether the defaults behind a model are like the loans that it is used on (EBA/GL/2017/16, paragraphs 17 to 34)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lgd_core.domains import Array, Mask
from lgd_core.mortgage.model import LgdModel
from lgd_core.regression.terms import Shape, factorize, level_key

SHIFTED = 0.25
"""A population stability index above this is commonly taken as a material shift. It is no supervisory limit."""
UNKNOWN = "not known"


@dataclass(frozen=True)
class Comparison:
    """One driver. The figures of the defaults are NaN where their table lacks it."""

    driver: str
    fitted_range: str
    defaults_mean: float
    book_mean: float
    psi: float
    outside: Mask
    """The loans of the book that lie outside the fitted range."""


def compare(model: LgdModel, defaults: pd.DataFrame, book: pd.DataFrame) -> list[Comparison]:
    """Each column of `book`. The range is that of the defaults, or the model's own where they lack the driver."""
    found = []
    for name in map(str, book.columns):
        terms = [term for part in model.loan_parts.values() for term in part.drivers.get(name, ())]
        own = defaults[name] if name in defaults and defaults[name].notna().any() else None
        if model.drivers.get(name):
            found.append(_categories(name, [t.level for t in terms if t.shape is Shape.level], own, book[name]))
            continue
        x, seen = _numbers(book[name]), None if own is None else _numbers(own)
        limits = [(t.lower, t.upper) for t in terms if t.shape is Shape.linear] or [(-np.inf, np.inf)]
        low, high = (np.min(limits), np.max(limits)) if seen is None else (np.nanmin(seen), np.nanmax(seen))
        psi = mean = np.nan
        outside = (x < low) | (x > high)
        span = f"{low:,.4g} to {high:,.4g}" if np.isfinite([low, high]).any() else UNKNOWN
        if seen is None and (net := next((t for t in terms if t.shape is Shape.net), None)) and net.times:
            netted = _numbers(net.tied(book)[name])
            outside, span = (netted < low) | (netted > high), f"{span}, net of {net.times.driver}"
        if seen is not None:
            edges = np.unique(np.nanquantile(seen, np.arange(1, 10) / 10))
            psi = _psi(*(np.where(np.isnan(v), 0, 1 + np.searchsorted(edges, v)) for v in (seen, x)))
            mean = float(np.nanmean(seen))
        found.append(Comparison(name, span, mean, float(pd.Series(x).mean()), psi, outside))
    return found


def _numbers(values: pd.Series) -> Array:
    return values.to_numpy(dtype=float, na_value=np.nan)


def _categories(name: str, levels: list[str], defaults: pd.Series | None, book: pd.Series) -> Comparison:
    codes, names = factorize(pd.concat([book.astype(object), *([] if defaults is None else [defaults.astype(object)])]))
    now, then = codes[: len(book)], codes[len(book) :]
    levels = list(dict.fromkeys(levels)) if defaults is None else [names[code] for code in np.unique(then[then >= 0])]
    known = set(map(level_key, levels))
    unseen = np.array([*(level_key(level) not in known for level in names), False])[now]
    psi = np.nan if defaults is None else _psi(then + 1, now + 1)
    return Comparison(name, ", ".join(levels[:8]) + ", …" * (len(levels) > 8), np.nan, np.nan, psi, unseen)


def _psi(before: Any, after: Any) -> float:
    """Of two samples of band numbers. A band that one of them lacks counts half a loan there."""
    size = max(before.max(), after.max()) + 1
    counts = np.array([np.bincount(bands, minlength=size) for bands in (before, after)])
    counts = np.maximum(counts[:, counts.any(axis=0)], 0.5)
    p, q = counts / counts.sum(axis=1, keepdims=True)
    return float((p - q) @ np.log(p / q))
