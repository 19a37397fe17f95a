"""Whole commands at a large bank's size, each in a process of its own and with its output written."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_low

from benchmarks.measure import Figure, benchmark, ratio

LGD = ("-m", "xladdin")
_COPY = """import duckdb
db = duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False})
db.read_csv("book.csv").write_csv("out.csv")"""
_LOANS = """import sys
from lgd_core.mortgage.simulate import simulate_index, simulate_loans
(index := simulate_index()).to_csv("hpi.csv", index=False)
simulate_loans(5000, index).to_csv("few.csv", index=False)
simulate_loans(int(sys.argv[1]), index).to_csv("book.csv", index=False)"""
_EXPOSURES = "import sys; from benchmarks.capital import write_exposures; write_exposures('book.csv', int(sys.argv[1]))"
_OBLIGORS = """import numpy as np, pandas as pd
book, rng = pd.read_csv("book.csv"), np.random.default_rng(3)
book["obligor_id"] = [f"C{i:08d}" for i in rng.integers(0, 0.7 * len(book), len(book))]
book.assign(country=rng.choice(["DE", "FR", "IT", "NL"], len(book))).to_csv("book.csv", index=False)"""
_NARROW = """import pandas as pd
book = pd.read_csv("book.csv").rename(columns={"drawn": "ead"})
book[["loan_id", "asset_class", "pd", "lgd", "ead", "elbe", "ltv"]].to_csv("book.csv", index=False)"""
_BOOK = """import sys
from benchmarks.provisions import *
from xladdin.hosts.files.output import write_csv
written(".", FOR_THE_PUT + FOR_THE_ECL, int(sys.argv[1])).rename("book.csv")
grid = JOB.samples()["scenarios"]
write_csv(Path("scenarios.csv"), grid.row(0), [own.take(slice(1, None)) for own in grid.columns])"""


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu: float
    gb: float

    def against(self, other, name, at_most=None):
        detail = f"{self.seconds:.3g} s against {other.seconds:.3g} s; CPU {self.cpu:.3g} s against {other.cpu:.3g} s"
        return Figure(name, self.seconds / other.seconds, at_most=at_most, detail=detail)

    def memory(self, name, at_most=None):
        return Figure(f"{name}, memory", self.gb, "GB", at_most, detail="peak of the whole process")


def cost(folder, *arguments):
    """Of one run of Python with these arguments."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parent.parent)}
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, env=environment, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(child.pid, 0)
        own = Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024**2)
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        assert not child.returncode, log.read().decode()
    return own


def in_turns(rounds, *runs):
    """Each run is a folder and a command. They take turns, since a machine's speed drifts, and each one's median counts."""

    def afresh(folder, command):
        own, written = cost(folder, *command), list(Path(folder).glob("out*"))
        assert sum(path.stat().st_size for path in written) > 10**7
        for path in written:
            path.unlink()
        return own

    costs = zip(*([afresh(*run) for run in runs] for _ in range(rounds)), strict=True)
    return [replace(median_low(own), gb=max(one.gb for one in own)) for own in costs]


def capital(folder, count):
    """Write the inputs, with the long one as book.csv, and give the command. The next four do the same."""
    cost(folder, "-c", _EXPOSURES, count)
    return (*LGD, "run", "capital", "--exposures", "book.csv", "--set", "regime=crr3", "--out", "out.xlsx")


def with_obligors(folder, count):
    command = capital(folder, count)
    cost(folder, "-c", _OBLIGORS)
    return command


def narrow(folder, count):
    command = capital(folder, count)
    cost(folder, "-c", _NARROW)
    return command


def provisions(folder, count):
    cost(folder, "-c", _BOOK, count)
    return (*LGD, "run", "provisions", "--exposures", "book.csv", "--scenarios", "scenarios.csv", "--out", "out.xlsx")


def scoring(folder, count):
    cost(folder, "-c", _LOANS, count)
    cost(folder, *LGD, "run", "model", "--loans", "few.csv", "--hpi", "hpi.csv", "--save", "model.json")
    return (*LGD, "score", "model.json", "book.csv", "--hpi", "hpi.csv", "--out", "out.csv")


def million(name, prepare, *more):
    with tempfile.TemporaryDirectory() as folder:
        own, theirs = in_turns(5, (folder, (*prepare(folder, 1_000_000), *more)), (folder, ("-c", _COPY)))
    yield own.against(theirs, f"{name}, against DuckDB's copy of the CSV", 5)
    yield own.memory(name, 2)


def after_a_pause(folder, command):
    """A virtual machine hands out memory faster if it has only just been freed, which would favour the smaller run."""
    time.sleep(10)
    return in_turns(1, (folder, command))[0]


def fivefold(name, prepare):
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as five:
        own, fewer = after_a_pause(five, prepare(five, 5_000_000)), after_a_pause(one, prepare(one, 1_000_000))
    yield own.against(fewer, f"{name}, against 1,000,000", 6)
    yield own.memory(name, 8)


@benchmark
def size_capital():
    yield from million("`lgd run capital --out` on 1,000,000 exposures", capital)
    yield from million("The same, to Parquet", capital, "--set", "long_results=parquet")
    yield from million("The same, to CSV, with obligors that have several exposures, and countries", with_obligors)
    yield from million("The same, to CSV, from a book of only seven columns", narrow)


@benchmark
def size_provisions():
    yield from million("`lgd run provisions --out` on 1,000,000 exposures, with ECL in 3 scenarios", provisions)


@benchmark
def size_scoring():
    yield from million("`lgd score` on 1,000,000 loans", scoring)


@benchmark
def size_fivefold():
    yield from fivefold("`lgd run capital --out` on 5,000,000 exposures", capital)
    yield from fivefold("`lgd run provisions --out` on 5,000,000 exposures", provisions)
    yield from fivefold("`lgd score` on 5,000,000 loans", scoring)


@benchmark
def size_refit():
    with tempfile.TemporaryDirectory() as folder:
        cost(folder, "-c", _LOANS, 120_000)
        fit = (*LGD, "run", "model", "--loans", "book.csv", "--hpi", "hpi.csv")
        cost(folder, *fit, "--set", "long_results=sheet", "--out", "a.xlsx")
        pasted(Path(folder, "a.xlsx"), Path(folder, "b.xlsx"))
        bare, name = cost(folder, *fit), "`lgd refit` on 120,000 pasted loans, against the run with no workbook"
        yield cost(folder, *LGD, "refit", "b.xlsx", "--out", "c.xlsx").against(bare, name, 3)
        yield cost(folder, *LGD, "refit", "a.xlsx", "--out", "d.xlsx").against(
            bare, "The same, with long_results=sheet"
        )


def pasted(source, target):
    """A new template, with the loans and the index of this workbook pasted in."""
    from xladdin import jobs
    from xladdin.cells import Area
    from xladdin.documents.workbooks import empty_template
    from xladdin.engine.workbook.book import Block, Changes
    from xladdin.hosts.files.xlsx_book import XlsxBook

    old, new = XlsxBook.open(source), empty_template(jobs.job("model"))
    grids = {sheet: old.read(Area(sheet)) for sheet in ("Loans", "Index")}
    new.write(
        Changes([Block(Area(name, 0, 0, own.height, len(own.columns)), own.columns) for name, own in grids.items()])
    )
    new.save(target)


@benchmark
def size_sheet():
    import jetxl
    import pyarrow as pa

    from lgd_core.mortgage.simulate import simulate_index, simulate_loans
    from xladdin.documents.scores import write_table
    from xladdin.tables.grid import as_column

    loans = simulate_loans(100_000, simulate_index())
    table, columns = pa.Table.from_pandas(loans), [as_column(values) for _, values in loans.items()]
    with tempfile.TemporaryDirectory() as folder:
        yield ratio(
            "Writing 100,000 rows to a sheet, against jetxl",
            lambda: write_table(Path(folder, "ours.xlsx"), list(loans), columns),
            lambda: jetxl.write_sheet_arrow(table, str(Path(folder, "theirs.xlsx"))),
            at_most=3,
            repeats=3,
        )
