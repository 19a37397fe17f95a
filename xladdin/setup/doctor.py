"""Check the known causes of a failing add-in, make a real call through each host, and name the remedy."""

import ctypes
import hashlib
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import lgd_core
from xladdin.functions import FUNCTIONS
from xladdin.hosts.excel import names
from xladdin.hosts.launch import ISOLATED
from xladdin.setup import libreoffice, policies, windows

_PROBE = FUNCTIONS["LGD_ES"].example
_REINSTALL = "Close Excel and run the installer again."
_EXCEL_SECURITY = r"Microsoft\Office\16.0\Excel\Security"


@dataclass(frozen=True)
class Finding:
    subject: str
    problem: str = ""
    """The cause and its remedy, or "" if all is well."""
    remark: str = ""


def findings() -> Iterator[Finding]:
    yield Finding(
        "Python", remark=f"lgd-excel {lgd_core.__version__} on Python {sys.version.split()[0]}, {sys.executable}"
    )
    if windows.IS_WINDOWS:
        for subject, check in _EXCEL_CHECKS.items():
            yield Finding(f"Excel: {subject}", check())
    else:
        yield Finding(
            "Excel",
            remark="not checked: Excel runs add-in functions on Windows only. On a Mac or the web, use `lgd portable`",
        )
    yield _calc()


def _is_expected(value: object) -> bool:
    return (
        isinstance(value, float)
        and isinstance(_PROBE.expected, float)
        and abs(value - _PROBE.expected) <= _PROBE.tolerance
    )


def com_failure(python: str, folder: str) -> str:
    """Call LGD_ES as a cell does: through the DLL, COM and a new Python process."""
    try:
        server = windows.ComServer(folder, f'"{python}" {names.SERVER_ARGUMENTS}')
        try:
            value = server.send("call", "LGD_ES", False, *_PROBE.values())[2]
        finally:
            server.activate(-1)
    except Exception as error:
        return " ".join(str(error).split())
    return "" if _is_expected(value) else f"LGD_ES gave {value!r}."


def addin_version(path: Path) -> str:
    from pyopenvba import ExcelFile

    try:
        with ExcelFile(path) as book:
            found = re.search(r'LGD_VERSION As String = "([^"]*)"', book.get_module("LgdBridge"))
    except Exception:  # missing, damaged, or somebody else's
        return ""
    return found[1] if found else ""


def _in_recorded_python(code: str) -> tuple[bool, str]:
    try:
        done = subprocess.run(
            [windows.setting("python"), *ISOLATED, "-c", code],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return done.returncode == 0, ((done.stderr if done.returncode else done.stdout).strip().splitlines() or [""])[-1]


def _test_call() -> str:
    if not windows.setting("python"):
        return "The add-in is not installed for this user. Run the installer."
    if failure := com_failure(windows.setting("python"), windows.setting("folder")):
        return f"{failure} Mend the problems below first. Excel and Python must run as the same user, and neither as administrator."
    store = Path(os.environ.get("LOCALAPPDATA", ""), "Packages").glob("Microsoft.Office.Desktop*")
    return (
        "The call works, but this Excel is from the Microsoft Store, which may not reach other programs. Install Office from your organisation's portal."
        if any(store)
        else ""
    )


def _dlls() -> str:
    paths = {bits: windows.dll_path(windows.setting("folder"), bits) for bits in (32, 64)}
    if missing := [str(path) for path in paths.values() if not path.is_file()]:
        return f"Missing: {' and '.join(missing)}. Antivirus software may have removed it. {_REINSTALL}"
    try:
        ctypes.CDLL(str(paths[8 * ctypes.sizeof(ctypes.c_void_p)]))
    except OSError as error:
        return f"The DLL does not load: {error}. Ask IT to allow DLLs in {windows.setting('folder')}."
    return ""


def _versions() -> str:
    works, package = _in_recorded_python(
        "import lgd_core, importlib.metadata as m; print(lgd_core.__version__, m.version('xlwings'))"
    )
    expected = f"{addin_version(windows.addin_path()) or 'none'} {names.XLWINGS_VERSION}"
    return (
        ""
        if works and package == expected
        else f"The add-in needs lgd-excel and xlwings {expected}, but its Python gives: {package}. {_REINSTALL}"
    )


def _interpreter() -> str:
    works, last_line = _in_recorded_python("import xladdin.buttons.actions")
    return (
        ""
        if works
        else f"The recorded Python, {windows.setting('python') or 'none'}, cannot load lgd-excel: {last_line}. {_REINSTALL}"
    )


def _cloud_folder() -> str:
    synced = [os.environ[name].casefold() for name in ("ONEDRIVE", "ONEDRIVECOMMERCIAL") if os.environ.get(name)]
    if any(Path(windows.setting("folder").casefold()).is_relative_to(folder) for folder in synced):
        return "Python is in a OneDrive folder, whose files may be offline. Install it in a local folder (docs/install.md). Workbooks can stay in OneDrive."
    return ""


def _path_characters() -> str:
    python = windows.setting("python")
    fits = windows.launchable(python) and len(python) + len(names.SERVER_ARGUMENTS) < 1900
    return (
        ""
        if fits
        else f"Excel cannot start {python}, because of its characters or its length. Install it in a plain folder (docs/install.md)."
    )


def _defender() -> str:
    if policies.defender_blocks(policies.CHILD_PROCESSES, windows.setting("python")):
        return (
            f"Defender's rule against Office starting programs ({policies.CHILD_PROCESSES}) is on. Ask IT to exclude {windows.setting('python')}, "
            f"or, if they agree, run this before Excel: {windows.command()} serve"
        )
    return ""


def _defender_on_macros() -> str:
    if policies.defender_blocks(policies.WIN32_CALLS, str(windows.addin_path())):
        return (
            f"Defender's rule against Win32 calls from Office macros ({policies.WIN32_CALLS}) is on. Ask IT to exclude {windows.addin_path()}. "
            f"Starting the server by hand does not help. Until then, work with: {windows.command()} refit"
        )
    return ""


def _applocker() -> str:
    files = {"Exe": windows.setting("python"), "Dll": str(windows.dll_path(windows.setting("folder"), 64))}
    if blocked := [path for collection, path in files.items() if policies.applocker_blocks(collection, path)]:
        otherwise = (
            "" if windows.for_the_machine() else ", or to install lgd-excel for the machine, under Program Files"
        )
        return f"AppLocker's rules do not allow {' or '.join(blocked)}. Ask IT to allow {windows.setting('folder')}{otherwise} (docs/it.md)."
    return ""


def _second_copy() -> str:
    if not windows.for_the_machine() or not windows.user_addin_path().exists():
        return ""
    remedy = (
        'remove "lgd-excel" under Settings, Apps'
        if windows.user_setting("home")
        else f"run: {windows.command()} install"
    )
    return f"lgd-excel is installed for the machine, and you have a copy of your own too. Excel cannot open both. Close Excel and {remedy}"


def _addin_file() -> str:
    path = windows.addin_path()
    if not path.is_file():
        return f"{path} is missing. If it was installed, antivirus software has removed it: ask IT to allow or sign it (docs/it.md), then install again."
    if hashlib.sha256(path.read_bytes()).hexdigest() != windows.setting("sha256") and not _is_signed(path):
        return f"{path} has changed since it was installed, perhaps by antivirus software. {_REINSTALL}"
    return ""


def _is_signed(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any("vbaProjectSignature" in part for part in archive.namelist())
    except OSError, zipfile.BadZipFile:
        return False


def _macro_policy() -> str:
    def policy(name: str, subkey: str = "") -> object:
        values = (
            windows.registry_value(rf"{root}\{_EXCEL_SECURITY}{subkey}", name)
            for root in (r"Software\Policies", "Software")
        )
        return next((value for value in values if value is not None), None)

    untrusted = policy("AllLocationsDisabled", r"\Trusted Locations") == 1
    if policy("DisableAllAddins") == 1 or (untrusted and policy("VBAWarnings") == 4):
        return "Policy turns add-ins or all macros off. Ask IT to allow signed add-ins, or work with `lgd refit` and `lgd portable`."
    if (policy("RequireAddinSig") == 1 or (untrusted and policy("VBAWarnings") == 3)) and not _is_signed(
        windows.addin_path()
    ):
        return 'Policy admits only signed add-ins. Ask IT to sign it (docs/it.md). "Trust access to the VBA project" is never needed.'
    return ""


def _pywin32() -> str:
    works, last_line = _in_recorded_python("import pythoncom, win32api, win32com.client, win32com.client.gencache")
    cache = Path(tempfile.gettempdir(), "gen_py")
    return (
        ""
        if works
        else f"pywin32 does not load: {last_line}. Delete the cache {cache} if it exists. If that does not help: {_REINSTALL}"
    )


_EXCEL_CHECKS: dict[str, Callable[[], str]] = {
    "test call through COM": _test_call,
    "xlwings' DLLs": _dlls,
    "versions agree": _versions,
    "recorded Python": _interpreter,
    "not in a cloud folder": _cloud_folder,
    "characters in the path": _path_characters,
    "Defender lets Office start Python": _defender,
    "Defender lets the add-in load its DLL": _defender_on_macros,
    "AppLocker": _applocker,
    "one installation": _second_copy,
    "add-in file intact": _addin_file,
    "macro policy": _macro_policy,
    "pywin32": _pywin32,
}


def _calc() -> Finding:
    from xladdin.cells import Area
    from xladdin.documents.styles import NewBook
    from xladdin.tables.files.xlsx import XlsxReader

    subject = "LibreOffice Calc"
    if not libreoffice.program("soffice"):
        return Finding(subject, remark="not found")
    if (found := libreoffice.version()) and found < libreoffice.OLDEST:
        return Finding(subject, f"Version {found[0]}.{found[1]} is too old. Upgrade to 25.2 or newer.")
    with tempfile.TemporaryDirectory() as folder:
        new = NewBook("Test")
        new.book.add_worksheet("Test").write_formula(0, 0, f"=LGD_ES({','.join(map(str, _PROBE.values()))})", None, "")
        Path(folder, "test.xlsx").write_bytes(new.close(calculate_on_load=True))
        libreoffice.run(
            "soffice",
            "--headless",
            "--convert-to",
            "xlsx",
            "--outdir",
            str(Path(folder, "out")),
            str(Path(folder, "test.xlsx")),
        )
        result = Path(folder, "out", "test.xlsx")
        if not result.exists():
            return Finding(subject, "It did not open the test workbook. Close LibreOffice, and run this again.")
        cells = XlsxReader(result.read_bytes(), result.name).read(Area("Test")).rows()
    value = cells[0][0] if cells else None
    if _is_expected(value):
        caution = (
            ". Start it from the desktop: in this terminal, the active Python environment would break its extensions"
        )
        return Finding(subject, remark="a real cell call works" + caution * libreoffice.misled_by_path())
    cause = (
        "The extension is not installed."
        if str(value) == "#NAME?"
        else f"LGD_ES gave {value}, so the extension cannot reach its Python."
    )
    return Finding(subject, f"{cause} Close LibreOffice and run: {windows.command()} install")
