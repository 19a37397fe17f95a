"""Install lgd-excel for this user, in a Python environment of its own. It needs only Python 3.11 or newer.

Each run makes a new environment, and the one before is deleted only once the new one works.
A folder `wheels` beside this file is used in place of the network, and a file `lgd-excel.xlam` as the signed add-in.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
MARK = "made-by-lgd-installer"
WINDOWS = os.name == "nt"


def home_folder() -> Path:
    default = Path(os.environ["LOCALAPPDATA"]) if WINDOWS else Path.home() / ".local" / "share"
    return Path(os.environ.get("LGD_HOME") or default / "lgd-excel").resolve()


def step(title: str, *command: object) -> None:
    print(f"{title}...", flush=True)
    if subprocess.run([str(part) for part in command], check=False).returncode:
        raise OSError(f"{title} failed, for the reason above.")


def fill(environment: Path) -> Path:
    scripts = environment / ("Scripts" if WINDOWS else "bin")
    python = scripts / ("python.exe" if WINDOWS else "python")
    step("Making a Python environment", sys.executable, "-m", "venv", environment)
    wheels, signed = HERE / "wheels", HERE / "lgd-excel.xlam"
    own = sorted(wheels.glob("lgd_excel-*.whl"), key=os.path.getmtime)
    source = [*(["--no-index", "--find-links", wheels] if wheels.is_dir() else []), own[-1] if own else HERE.parent]
    step(
        "Installing lgd-excel",
        python,
        "-I",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-compile",
        *source,
    )
    step(
        "Installing the add-ins",
        python,
        "-I",
        "-m",
        "xladdin",
        "install",
        *(["--addin", signed] if signed.exists() else []),
    )
    return scripts


def make_command(home: Path, scripts: Path) -> Path:
    """A command at a place that stays the same from one upgrade to the next."""
    if WINDOWS:
        command = home / "lgd.cmd"
        command.write_text(f'@"%~dp0{scripts.relative_to(home)}\\python.exe" -I -m xladdin %*\n', "ascii")
    else:
        command = home / "lgd"
        command.unlink(missing_ok=True)
        command.symlink_to(scripts / "lgd")
    return command


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        print(f"lgd-excel needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
        return 2
    home = home_folder()
    environment = None
    try:
        home.mkdir(parents=True, exist_ok=True)
        environment = Path(tempfile.mkdtemp(prefix="env-", dir=home))
        (environment / MARK).touch()
        scripts = fill(environment)
    except (OSError, KeyboardInterrupt) as error:
        if environment:
            shutil.rmtree(environment, ignore_errors=True)
        print(f"{error}\nNothing was changed: an earlier installation still works.")
        return 1
    command = make_command(home, scripts)
    for old in [mark.parent for mark in home.glob(f"*/{MARK}") if mark.parent != environment]:
        shutil.rmtree(old, ignore_errors=True)
        if old.exists():  # a program is using it, so the next run tries again
            (old / MARK).touch()
    print(f"Done. The command is {command}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
