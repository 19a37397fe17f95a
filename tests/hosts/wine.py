"""A Windows desktop under Wine, and small installers for it."""

import os
import shutil
import subprocess
import zipfile
from pathlib import Path

from install.msi import lock, package, payload
from tests.support import ROOT
from xladdin.hosts.excel import build, names

PREPARED = Path(os.environ.get("LGD_WINE_HOME") or Path.home() / ".cache" / "lgd-excel" / "wine")
HOME = "Crédit & Risk"
PYTHON = r"C:\Python"
LIBRARIES = [rf"{PYTHON}\Lib\site-packages{inner}" for inner in ("", r"\win32", r"\win32\lib")]


class Desktop:
    def __init__(self, folder):
        self.prefix, self.media = folder / "prefix", folder / "R&D média"
        shutil.copytree(PREPARED / "prefix", self.prefix, symlinks=True)
        shutil.copytree(ROOT / "install", self.media, ignore=shutil.ignore_patterns("wheels", "msi"))
        self.drive = self.prefix / "drive_c"
        (self.user,) = (path for path in (self.drive / "users").iterdir() if path.name != "Public")
        self.home = self.drive / HOME
        self.python = rf"C:\{HOME}\python\python.exe"
        self.default_home = self.user / "AppData" / "Local" / "lgd-excel"
        self.addin = self.user / "AppData/Roaming/Microsoft/Excel/XLSTART" / names.FILE_NAME
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(("PIP_", "PYTHON", "LGD_"))},
            "WINEPREFIX": str(self.prefix),
            "WINEDEBUG": "-all",
            # Python asks WMI for the system's version, which crashes Wine 8. Without wbemprox it asks in another way.
            "WINEDLLOVERRIDES": "mscoree,mshtml,wbemprox=;winedbg.exe,winemenubuilder.exe=d;ucrtbase=n,b",
            "LC_ALL": "C.UTF-8",
            "LGD_NO_PAUSE": "1",
        }
        # Started once, Wine's own processes neither start again for each command nor hold its pipe open.
        for command in (["wineserver", "--persistent=300"], ["wine", "cmd", "/c", "exit"]):
            quiet = subprocess.DEVNULL
            subprocess.run(command, env=self.environment, stdin=quiet, stdout=quiet, stderr=quiet, check=True)

    def close(self):
        subprocess.run(["wineserver", "--kill"], env=self.environment, check=False)
        shutil.rmtree(self.prefix, ignore_errors=True)

    def run(self, *command, cwd=None, **more):
        done = subprocess.run(
            ["wine", *map(str, command)],
            env=self.environment | more,
            cwd=cwd or self.media,
            input=b"",
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=600,
            check=False,
        )
        return done.returncode, done.stdout.decode("cp1252", errors="replace")

    def msiexec(self, verb, file, *properties):
        return self.run("msiexec", verb, f"Z:{file}".replace("/", "\\"), "/qn", *properties)[0]

    def lgd(self, *arguments, **more):
        return self.run(self.python, "-I", "-m", "xladdin", *arguments, **more)

    def registry(self, key):
        """The values of a key and of those under it."""
        rows = [line.split("    ", 3) for line in self.run("reg", "query", key, "/s")[1].splitlines()]
        return {row[1]: row[3] for row in rows if len(row) == 4}

    def set(self, key, name, value, kind="REG_SZ"):
        assert self.run("reg", "add", key, "/v", name, "/t", kind, "/d", value, "/f")[0] == 0

    def shortcuts(self):
        return [path for top in ("users", "ProgramData") for path in (self.drive / top).rglob("LGD Doctor.lnk")]

    def products(self):
        keys = [rf"{root}\Software\Microsoft\Windows\CurrentVersion\Uninstall" for root in ("HKLM", "HKCU")]
        return sum(self.run("reg", "query", key, "/s", "/v", "DisplayName")[1].count("lgd-excel") for key in keys)

    def keep_a_python(self):
        """Make an ordinary Python from the installed one. Install.cmd and the small installers borrow its libraries."""
        python = self.drive / "Python"
        shutil.copytree(self.home / "python", python, copy_function=os.link, ignore=shutil.ignore_patterns("*._pth"))
        (archive,) = lock.fetch([pin for pin in lock.read()["python"] if pin["name"] == "python"])
        for name, content in payload.conda_files(archive):
            if name.startswith(("Lib/venv/", "Lib/ensurepip/")):
                payload.write(python / name, content)
        # Wine 8 lacks CopyFile2. And asking for WMI starts Wine's desktop, which would hold pip's output open for ever.
        without = ["import sys, _winapi", "del _winapi.CopyFile2", "sys.modules['_wmi'] = None"]
        payload.write_lines(python / "Lib" / "sitecustomize.py", without)
        (self.media / "wheels").mkdir()
        with zipfile.ZipFile(self.media / "wheels" / "lgd_excel-0-py3-none-any.whl", "w") as wheel:
            wheel.writestr("borrowed.pth", "\n".join(LIBRARIES))
            for dll in python.glob("xlwings*.dll"):
                wheel.write(dll, f"lgd_excel-0.data/data/{dll.name}")
            wheel.writestr("lgd_excel-0.dist-info/METADATA", "Metadata-Version: 2.1\nName: lgd-excel\nVersion: 0\n")
            wheel.writestr("lgd_excel-0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr("lgd_excel-0.dist-info/RECORD", "")

    def small_msi(self, folder, version, scope=package.USER):
        """The real tables and commands, with only Python's programs, and a file that is named after the folder."""
        home = folder / "home"
        payload.add_commands(home)
        payload.write(home / "python" / folder.name / "own.txt", b"")
        for path in (self.drive / "Python").glob("*.*"):
            os.link(path, home / "python" / path.name)
        payload.write_lines(home / "python" / payload.PATH_FILE, [rf"{PYTHON}\DLLs", rf"{PYTHON}\Lib", *LIBRARIES])
        return package.pack(home, build.build(), version, scope, folder)
