"""The whole provisions job on 1,000,000 exposures, from the CSV file to every result table."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import benchmark, memory, ratio
from xladdin.engine.request import Request
from xladdin.jobs.provisions import JOB
from xladdin.jobs.provisions.samples import exposures
from xladdin.tables.files import read_file

COUNT, PIECE = 1_000_000, 100_000
FOR_THE_PUT = ["loan_id", "asset_class", "pool", "pd", "lgd", "drawn", "undrawn", "ccf", "elbe", "ltv"]
FOR_THE_ECL = ["stage", "remaining_years", "interest_rate", "repayment", "haircut", "haircut_sd", "p_repossession"]


def written(folder, columns, count=COUNT):
    """Draws from the simulated bank, each with its own LTV and term. It goes in pieces, to keep the peak the job's."""
    path, rng, sample = Path(folder, "exposures.csv"), np.random.default_rng(1), exposures()
    for first in range(0, count, PIECE):
        piece = sample.iloc[rng.integers(0, len(sample), PIECE)]
        piece.assign(
            loan_id=[f"SIM-{number:07d}" for number in range(first, first + PIECE)],
            ltv=(piece.ltv * rng.uniform(0.9, 1.1, PIECE)).round(6),
            remaining_years=(piece.remaining_years * rng.uniform(0.9, 1.1, PIECE)).round(2),
        )[columns].to_csv(path, index=False, mode="a", header=not first)
    return path


def measured(name, columns, basis, **tables):
    def job():
        report = JOB.run(Request.of(JOB, {"exposures": read_file(str(path)), **tables})).finish()
        assert (report.tables["totals"][0][0], report.tables["totals"][-1][0]) == (COUNT, basis)

    with tempfile.TemporaryDirectory() as folder:
        path = written(folder, columns)
        yield ratio(f"{name}, against `pandas.read_csv`", job, lambda: pd.read_csv(path), repeats=2)
        yield memory(f"{name}, memory", 2)


@benchmark
def provisions():
    yield from measured("Provisions on 1,000,000 exposures: the put and its sensitivities", FOR_THE_PUT, "put")


@benchmark
def provisions_ecl():
    yield from measured(
        "Provisions on 1,000,000 exposures, with lifetime ECL in 3 scenarios",
        FOR_THE_PUT + FOR_THE_ECL,
        "ecl",
        scenarios=JOB.samples()["scenarios"],
    )
