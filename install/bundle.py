"""Fill install/wheels, so that the install folder works on a Windows desktop with no network.

    python install/bundle.py [--python 3.15] [--out FOLDER] [REQUIREMENT...]

It runs on any system. Further requirements narrow the versions, as in "pandas==3.1.2".
"""

import argparse
import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet"]


def requirements() -> list[str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    # pip judges "only on Windows" by the system that it runs on, so those packages are named outright.
    return [*(line.partition(";")[0] for line in declared), "pywin32", "colorama", "tzdata"]


def download(folder: Path, python: str, *arguments: str) -> None:
    target = ["--platform", "win_amd64", "--python-version", python, "--only-binary", ":all:"]
    final = os.environ | {"PIP_ONLY_FINAL": ":all:"}  # one library's requirement would let in a development build
    subprocess.run([*PIP, "download", "--dest", folder, *target, *arguments], env=final, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", default="{}.{}".format(*sys.version_info), help="the desktops' Python version")
    parser.add_argument("--out", type=Path, default=ROOT / "install" / "wheels")
    parser.add_argument("more", nargs="*", metavar="REQUIREMENT")
    options = parser.parse_args()
    download(options.out, options.python, *requirements(), *options.more)
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", options.out, ROOT], check=True)
    print(f"The wheels are in {options.out}")


if __name__ == "__main__":
    main()
