import tempfile
import tracemalloc
from pathlib import Path

import pandas as pd
from python_calamine import CalamineWorkbook

from benchmarks.measure import Figure, benchmark, ratio, seconds
from lgd_core.mortgage.simulate import simulate_index, simulate_loans
from xladdin.tables.files import read_file
from xladdin.tables.loans import read_loans
from xladdin.tables.options import ReadOptions


def read(path):
    return read_loans(read_file(str(path)), ReadOptions())


def written(folder, count, extension):
    loans, path = simulate_loans(count, simulate_index()).drop(columns="income"), Path(folder, f"{count}.{extension}")
    loans.to_csv(path, index=False) if extension == "csv" else loans.to_excel(path, index=False, engine="xlsxwriter")
    return path


def allocated(path):
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@benchmark
def reading():
    with tempfile.TemporaryDirectory() as folder:
        book, text = written(folder, 120_000, "xlsx"), written(folder, 120_000, "csv")
        yield ratio(
            "Read and type 120,000 × 15 from .xlsx, against calamine",
            lambda: read(book),
            lambda: CalamineWorkbook.from_path(book).get_sheet_by_index(0, load_merged_cells=False).to_python(),
            2,
            3,
        )
        yield ratio(
            "Read and type 120,000 × 15 from CSV, against `pandas.read_csv`",
            lambda: read(text),
            lambda: pd.read_csv(text),
            3,
        )
        for kind, small, large in (
            ("CSV, 1,200,000 rows against 120,000", text, written(folder, 1_200_000, "csv")),
            (".xlsx, 120,000 rows against 12,000", written(folder, 12_000, "xlsx"), book),
        ):
            times = [seconds(lambda path=path: read(path), 3) for path in (small, large)]
            yield Figure(f"{kind}, time", times[1] / times[0], at_most=12, detail=f"{times[1]:.3g} s")
            peaks = allocated(small), allocated(large)
            yield Figure(
                f"{kind}, memory",
                peaks[1] / peaks[0],
                at_most=12,
                detail=f"{peaks[1] / 1024**3:.2f} GB allocated by Python and NumPy",
            )
