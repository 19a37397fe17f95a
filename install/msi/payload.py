"""Lay out the folder that the installer puts on a desktop: Python, the libraries, lgd-excel and the licences."""

import compileall
import py_compile
import re
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from install import bundle
from install.msi import lock

HERE = Path(__file__).resolve().parent
# With this file beside it, Python takes no path from the registry, the environment or the user's own site-packages.
PATH_FILE = f"python{lock.PYTHON.replace('.', '')}._pth"
_IMPORT_PATH = ["DLLs", "Lib", r"Lib\site-packages", r"Lib\site-packages\win32", r"Lib\site-packages\win32\lib"]
_OF_PYTHON = re.compile(r"pythonw?\.exe|(Library/bin/)?[^/]+\.dll|DLLs/[^/]+\.pyd|Lib/.+")
_NOT_OF_PYTHON = re.compile(
    r"Lib/(test|idlelib|tkinter|turtledemo|ensurepip|venv|site-packages)/|.*__pycache__"
    r"|DLLs/(_test|_ctypes_test|_tkinter|xx)|(.*/)?vc(amp|corlib)140"
)
# Tests, files for compilers, pywin32's programs and samples, the parts of xlwings that need a paid licence,
# and its own macro files, which antivirus software flags.
_NOT_OF_LIBRARIES = re.compile(
    r"(.*/)?tests/|.*\.(pyi|pxd|pyx|lib|a|h|cc|chm|pth|exe)$|(pythonwin|adodbapi|isapi)/|win32\w*/(.*/)?(demos|test|html)/"
    r"|xlwings/(pro/|xlwingslib|.*\.xl[as]m$)",
    re.IGNORECASE,
)


def conda_files(package: Path) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(package) as archive:
        for part in (name for name in archive.namelist() if name.endswith(".tar.zst")):
            with archive.open(part) as stream, tarfile.open(fileobj=stream, mode="r|zst") as tar:
                for member in tar:
                    if member.isfile() and (content := tar.extractfile(member)):
                        yield member.name, content.read()


def write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def write_lines(path: Path, lines: list[str]) -> None:
    write(path, "".join(f"{line}\r\n" for line in lines).encode())


def add_python(home: Path, pins: list[lock.Pin]) -> None:
    for pin, package in zip(pins, lock.fetch(pins), strict=True):
        for name, content in conda_files(package):
            if name.startswith("info/licenses/"):
                write(home / "licences" / pin["name"] / PurePosixPath(name).name, content)
            elif _OF_PYTHON.fullmatch(name) and not _NOT_OF_PYTHON.match(name):
                write(home / "python" / name.removeprefix("Library/bin/"), content)
    write_lines(home / "python" / PATH_FILE, _IMPORT_PATH)


def add_wheel(home: Path, wheel: Path) -> None:
    python = home / "python"
    with zipfile.ZipFile(wheel) as archive:
        for name in archive.namelist():
            path = PurePosixPath(name)
            if name.endswith("/") or _NOT_OF_LIBRARIES.match(name):
                continue
            if not path.parts[0].endswith(".data"):
                write(python / "Lib" / "site-packages" / name, archive.read(name))
            elif path.parts[1] in ("purelib", "platlib"):
                write(python.joinpath("Lib", "site-packages", *path.parts[2:]), archive.read(name))
            if path.suffix == ".dll" and path.parts[0].endswith((".data", "pywin32_system32")):
                write(python / path.name, archive.read(name))
            if re.match(r"licen[cs]e|copying|notice", path.name, re.IGNORECASE) and path.suffix != ".py":
                inside = [part for part in path.parts[1:] if part != "licenses"]
                write(
                    home.joinpath("licences", wheel.name.partition("-")[0], "-".join(inside) or name),
                    archive.read(name),
                )


def own_wheel(folder: Path) -> Path:
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=bundle.ROOT, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return next(folder.glob("lgd_excel-*.whl"))


def add_commands(home: Path) -> None:
    for name in ("lgd.cmd", "Doctor.cmd"):
        write_lines(home / name, (HERE / name).read_text("ascii").splitlines())


def _licence_list(pins: list[lock.Pin]) -> list[str]:
    lines = [
        "lgd-excel is under the MIT licence, and comes with the software below. The licence texts are in `licences`."
    ]
    for pin in pins:
        lines += [
            "",
            f"{pin['name']} {pin['version']}: {pin['licence']}",
            f"  {pin['file']}",
            f"  SHA-256 {pin['sha256']}",
        ]
    return lines


def lay_out(home: Path) -> None:
    if "{}.{}".format(*sys.version_info) != lock.PYTHON:
        raise SystemExit(f"Run this with Python {lock.PYTHON}, since it compiles the modules for that version.")
    pins = lock.read()
    add_python(home, pins["python"])
    with tempfile.TemporaryDirectory() as folder:
        for wheel in [*lock.fetch(pins["libraries"]), own_wheel(Path(folder))]:
            add_wheel(home, wheel)
    add_commands(home)
    write_lines(home / "Licences.txt", _licence_list(pins["python"] + pins["libraries"]))
    # Users cannot write under Program Files, and Python must leave nothing behind for an uninstall to miss.
    # Installing changes the files' times, so the compiled files do not depend on them.
    unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
    if not compileall.compile_dir(home, quiet=1, stripdir=str(home), invalidation_mode=unchecked):
        raise SystemExit("A module does not compile, for the reason above.")
