"""A long run's memory is made ready at its start, and a short run's is not."""

import json
import subprocess
import sys

import pytest

_PROBE = """import json, threading
from pathlib import Path
import click
from xladdin.cli.run import run

def held():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 >> 20

run.get_command = lambda ctx, name: click.Command(name)
run.resolve_command(click.Context(run), ["capital", "--exposures", "book.csv"])
for thread in threading.enumerate()[1:]:
    thread.join()
before = held()
columns = [b"x" * (8 << 20) for _ in range(20)]
print(json.dumps([before, held() - before]))"""


@pytest.mark.parametrize(("megabytes", "ready"), [(1, False), (20, True)])
def test_the_columns_of_a_long_run_take_no_fresh_memory(tmp_path, megabytes, ready):
    (tmp_path / "book.csv").write_bytes(bytes(megabytes << 20))
    done = subprocess.run([sys.executable, "-c", _PROBE], cwd=tmp_path, capture_output=True, check=True)
    before, growth = json.loads(done.stdout)
    assert (before > 200, growth < 10) == (ready, ready)
