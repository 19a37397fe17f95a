"""Build the Windows installers: one for a single user, and one for the machine.

    python -m install.msi [--out FOLDER] [--addin SIGNED.xlam]

Run it on Linux, with the Python of .python-version, the package's `msi` extra, and Debian's wixl and msitools.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import lgd_core
from install import bundle
from install.msi import lock, package, payload
from xladdin.cells import InputError
from xladdin.setup.install import addin_content


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=bundle.ROOT / "dist")
    parser.add_argument("--addin", type=Path, help="pack this signed copy of the add-in")
    parser.add_argument("--only", choices=["user", "machine"], help="build just this one")
    options = parser.parse_args()
    if not (shutil.which("wixl") and shutil.which("msibuild")):
        raise SystemExit("wixl or msibuild is missing. On Debian or Ubuntu: apt-get install wixl msitools")
    try:
        addin = addin_content(options.addin)
    except InputError as error:
        raise SystemExit(str(error)) from None
    with tempfile.TemporaryDirectory() as folder:
        payload.lay_out(Path(folder))
        for scope in (package.USER, package.MACHINE):
            if options.only in (None, scope.name):
                path = package.pack(Path(folder), addin, lgd_core.__version__, scope, options.out)
                print(f"Wrote {path}, {path.stat().st_size / 1e6:.0f} MB, SHA-256 {lock.sha256(path)}")


if __name__ == "__main__":
    main()
