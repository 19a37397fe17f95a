"""Install lgd-excel for this user, in a Python environment of its own. It needs only Python 3.14 or newer.

The environment is always the folder `env`. The one before is set aside, and deleted only once the new one works.
With --check, this only says why this Python will not do.
A folder `wheels` beside this file is used in place of the network, and a file `lgd-excel.xlam` as the signed add-in.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

HERE = Path(__file__).resolve().parent
MARK = "made-by-lgd-installer"
BEFORE = "env-before"
WINDOWS = os.name == "nt"


def home_folder() -> Path:
    default = Path(os.environ["LOCALAPPDATA"]) if WINDOWS else Path.home() / ".local" / "share"
    return Path(os.environ.get("LGD_HOME") or default / "lgd-excel").resolve()


def unsuitable() -> str:
    """Why this Python cannot serve, or "" if it can."""
    if sys.version_info < (3, 14):
        return f"it is version {sys.version.split()[0]}, and lgd-excel needs 3.14 or newer"
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "it is a free-threaded build, for which some libraries are missing"
    if WINDOWS and sysconfig.get_platform() != "win-amd64":
        return f"it is built for {sysconfig.get_platform()}, and SciPy and xlwings need 64-bit Python for x64, even with 32-bit Office or on ARM"
    if WINDOWS and "\\windowsapps\\" in f"{sys.base_prefix} {sys.executable}".lower():
        return "it is from the Microsoft Store, and keeps its files and settings where Excel cannot see them"
    bundled = {path.name.split("-")[2] for path in HERE.glob("wheels/numpy-*.whl")}
    if bundled and "cp{}{}".format(*sys.version_info) not in bundled:
        return f"the libraries in {HERE / 'wheels'} are for Python {' or '.join('3.' + tag[3:] for tag in sorted(bundled))}"
    return ""


def has_msi() -> bool:
    if sys.platform == "win32":
        import winreg

        for root, key in (
            (winreg.HKEY_LOCAL_MACHINE, r"Software\lgd-excel"),
            (winreg.HKEY_CURRENT_USER, r"Software\VB and VBA Program Settings\lgd-excel\install"),
        ):
            with contextlib.suppress(OSError), winreg.OpenKey(root, key) as opened:
                return bool(winreg.QueryValueEx(opened, "home")[0])
    return False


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


def delete(environment: Path) -> None:
    shutil.rmtree(environment, ignore_errors=True)
    if environment.exists():  # a program is using it, so the next run tries again
        (environment / MARK).touch()


def put_back(before: Path, environment: Path) -> None:
    delete(environment)
    if before.exists():
        before.rename(environment)


def renew(environment: Path) -> Path:
    before = environment.with_name(BEFORE)
    for folder in (environment, before):
        if folder.exists() and not (folder / MARK).exists():
            raise OSError(f"{folder} was not made by this installer. Move it, or set LGD_HOME to another folder.")
    if (before / "pyvenv.cfg").exists():  # the last run was cut off
        put_back(before, environment)
    delete(before)
    if environment.exists():
        try:
            environment.rename(before)
        except OSError:
            raise OSError(f"{environment} is in use. Close Excel and LibreOffice, and try again.") from None
    try:
        # Not mkdtemp: when elevated, it makes a folder that the user cannot read.
        environment.mkdir(parents=True)
        (environment / MARK).touch()
        scripts = fill(environment)
    except (OSError, KeyboardInterrupt):
        put_back(before, environment)
        raise
    (before / "pyvenv.cfg").unlink(missing_ok=True)
    return scripts


def main() -> int:
    reason = unsuitable()
    if reason:
        print(f"{sys.executable} will not do: {reason}.")
        return 2
    if "--check" in sys.argv:
        return 0
    if has_msi():
        print("lgd-excel was installed from an .msi. Install a newer .msi, or first remove it under Settings, Apps.")
        return 2
    home = home_folder()
    environment = home / "env"
    print(f"Using {sys.executable}")
    try:
        scripts = renew(environment)
    except (OSError, KeyboardInterrupt) as error:
        if (home / BEFORE / "pyvenv.cfg").exists():
            print(f"{error}\nThe earlier installation is still set aside. Close Excel, and run this again.")
        else:
            print(f"{error}\nNothing was changed: an earlier installation still works.")
        return 1
    command = make_command(home, scripts)
    for old in [mark.parent for mark in home.glob(f"*/{MARK}") if mark.parent != environment]:
        delete(old)
    print(f"Done. The command is {command}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
