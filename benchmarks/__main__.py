"""Run the benchmarks, and print each figure beside its target: python -m benchmarks [NAME...]"""

import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import BENCHMARKS

for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if not module.name.startswith("_"):
        importlib.import_module(f"benchmarks.{module.name}")

if sys.argv[1:2] == ["--here"]:
    for figure in BENCHMARKS[sys.argv[2]]():
        print(figure, flush=True)
else:
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. They are: {', '.join(BENCHMARKS)}")
    print("| Benchmark | Measured | Target | | Detail |\n|---|---|---|---|---|", flush=True)
    runs = [
        subprocess.run([sys.executable, "-m", "benchmarks", "--here", name], check=False)
        for name in sys.argv[1:] or BENCHMARKS
    ]
    sys.exit(any(run.returncode for run in runs))
