"""Prepare the Wine tests: make a Wine prefix, and build the installer for one user as a release does.

    python .ci/windows_python.py

It needs Wine, wixl, msitools, the MinGW compiler and the Python of .python-version. Run it again after changing the product,
since the tests run what the .msi holds.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HOME = Path(os.environ.get("LGD_WINE_HOME") or Path.home() / ".cache" / "lgd-excel" / "wine")
# Wine 8 lacks this system DLL, from which Rust extensions such as calamine take random bytes.
RANDOM_BYTES = r"""
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
"""


def make_prefix() -> None:
    from install.msi import lock, payload

    wine = {
        **os.environ,
        "WINEPREFIX": str(HOME / "prefix"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
    }
    for command in (["wine", "winecfg", "-v", "win10"], ["wineserver", "--wait"]):
        subprocess.run(command, env=wine, check=True, capture_output=True)
    system = HOME / "prefix" / "drive_c" / "windows" / "system32"
    if not (library := system / "bcryptprimitives.dll").exists():
        compiler = ["x86_64-w64-mingw32-gcc", "-shared", "-o", library, "-x", "c", "-", "-ladvapi32"]
        subprocess.run(compiler, input=RANDOM_BYTES, text=True, check=True)
    # Wine 8's C runtime lacks functions that NumPy 2 calls, so the prefix gets Microsoft's, as Windows has it.
    (runtime,) = lock.fetch(lock.read()["wine"])
    (system / "ucrtbase.dll").unlink()
    (system / "ucrtbase.dll").write_bytes(dict(payload.conda_files(runtime))["ucrtbase.dll"])


def main() -> None:
    sys.path.insert(0, str(ROOT))
    shutil.rmtree(HOME, ignore_errors=True)
    HOME.mkdir(parents=True)
    make_prefix()
    subprocess.run([sys.executable, "-m", "install.msi", "--only", "user", "--out", HOME], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
