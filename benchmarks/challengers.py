"""`model=best` against scikit-learn's default gradient boosting, on the same drivers and the same test loans."""

import os
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure, benchmark, seconds
from lgd_core.mortgage.fields import HousePrices
from lgd_core.mortgage.fitting import fit
from lgd_core.mortgage.settings import FitSettings
from lgd_core.mortgage.simulate import simulate_index, simulate_loans
from lgd_core.series import Series
from lgd_core.validation import accuracy
from xladdin.tables.files import read_file
from xladdin.tables.loans import read_index, read_loans
from xladdin.tables.options import ReadOptions

DATA = Path(os.environ.get("LGD_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


def contest(loans, prices, **settings):
    """Test R² of ours and of the booster, the time of ours, and the time to cross-validate the booster."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.model_selection import cross_val_score

    fits = []
    ours = seconds(lambda: fits.append(fit(loans, prices, FitSettings(model="best", **settings))))
    (found,) = fits
    x = found.pool.data.apply(lambda column: column if column.dtype.kind == "f" else column.astype("category"))
    y, booster = found.sample.lgd, HistGradientBoostingRegressor(random_state=0)
    theirs = seconds(lambda: cross_val_score(booster, x[found.train], y[found.train], cv=5))
    predictions = (
        found.model.score(loans, prices).table["predicted_lgd"].to_numpy(),
        booster.fit(x[found.train], y[found.train]).predict(x),
    )
    return *(accuracy(y[found.test], own[found.test]).r_squared for own in predictions), ours, theirs


def figures(name, loans, prices, seeds):
    random = np.mean([contest(loans, prices, seed=seed) for seed in seeds], axis=0)
    for split, (ours, theirs, *_) in (
        (f"mean of {len(seeds)} random splits", random),
        ("out of time", contest(loans, prices, split="out_of_time")),
    ):
        yield Figure(
            f"{name}: test R² less boosting's, {split}",
            ours - theirs,
            "",
            at_least=0,
            detail=f"{ours:.3f} against {theirs:.3f}",
        )
    yield Figure(
        f"{name}: `best` against cross-validating the booster",
        random[2] / random[3],
        at_most=10,
        detail=f"{random[2]:.3g} s against {random[3]:.3g} s",
    )


@benchmark
def challengers():
    index = simulate_index()
    yield from figures(
        "Simulated loans",
        simulate_loans(10_000, index),
        HousePrices(Series.build(index.date, index.hpi, index.region)),
        [1, 2],
    )
    if not (DATA / "fannie_nc_liquidations.csv").exists():
        yield "| Fannie Mae loans | skipped | | | Set LGD_DATA to a folder that has them |"
        return
    loans = read_loans(read_file(str(DATA / "fannie_nc_liquidations.csv")), ReadOptions()).frame
    yield from figures(
        "Fannie Mae loans",
        loans,
        read_index(read_file(str(DATA / "fhfa_hpi_state_quarterly.csv")), ReadOptions()).prices,
        range(1, 6),
    )
