"""The archives that go into the installer, each pinned by its SHA-256. To renew the pins:

    python -m install.msi.lock [--python]

That takes the newest libraries that pyproject.toml allows. With --python it renews Python too.
"""

import argparse
import asyncio
import email
import hashlib
import json
import tempfile
import urllib.request
import zipfile
from email.message import Message
from pathlib import Path

import rattler

from install import bundle

Pin = dict[str, str]
FILE = Path(__file__).with_name("lock.json")
CACHE = Path.home() / ".cache" / "lgd-excel" / "downloads"
PYTHON = (bundle.ROOT / ".python-version").read_text("ascii").strip()
CHANNEL, PLATFORM = "conda-forge", "win-64"
# conda-forge's Python asks for these, but the product uses none of them.
_LEFT_OUT = {
    "ca-certificates",
    "packaging",
    "pip",
    "python_abi",
    "setuptools",
    "tk",
    "tzdata",
    "vc",
    "vcomp14",
    "wheel",
}


def read() -> dict[str, list[Pin]]:
    """`python` and `libraries` are packed. `wine` holds the C runtime, which Windows has and the Wine tests need."""
    return json.loads(FILE.read_text("utf-8"))


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fetch(pins: list[Pin], cache: Path = CACHE, channel: str = CHANNEL) -> list[Path]:
    """Download what the cache lacks. Every file is checked on every use."""
    cache.mkdir(parents=True, exist_ok=True)
    missing = [pin for pin in pins if not (cache / pin["file"]).exists()]
    for pin in missing:
        if not pin["file"].endswith(".whl"):
            with urllib.request.urlopen(
                f"{rattler.Channel(channel).base_url}{PLATFORM}/{pin['file']}", timeout=120
            ) as response:
                (cache / pin["file"]).write_bytes(response.read())
    if wheels := [f"{pin['name']}=={pin['version']}" for pin in missing if pin["file"].endswith(".whl")]:
        bundle.download(cache, PYTHON, "--no-deps", *wheels)
    for pin in pins:
        path = cache / pin["file"]
        if not path.exists() or sha256(path) != pin["sha256"]:
            raise SystemExit(f"{path} is not the file that {FILE.name} pins. Delete it, and try again.")
    return [cache / pin["file"] for pin in pins]


def metadata(wheel: Path) -> Message:
    with zipfile.ZipFile(wheel) as archive:
        (part,) = (name for name in archive.namelist() if name.endswith(".dist-info/METADATA") and name.count("/") == 1)
        return email.message_from_string(archive.read(part).decode())


def _licence(about: Message) -> str:
    classes = [line.rpartition(" :: ")[2] for line in about.get_all("Classifier", []) if line.startswith("License ::")]
    stated = about.get("License", "").strip()
    short = stated if len(stated) < 60 else ""
    return about.get("License-Expression") or short or ", ".join(classes) or "see its licence file"


def _newest_libraries() -> list[Pin]:
    with tempfile.TemporaryDirectory() as folder:
        bundle.download(Path(folder), PYTHON, *bundle.requirements())
        found = {path: metadata(path) for path in sorted(Path(folder).iterdir())}
        return [
            {"name": about["Name"], "version": about["Version"], "licence": _licence(about)}
            | {"file": path.name, "sha256": sha256(path)}
            for path, about in found.items()
        ]


def _newest_python() -> dict[str, list[Pin]]:
    packages = asyncio.run(rattler.solve([CHANNEL], [f"python={PYTHON}"], platforms=[PLATFORM, "noarch"]))
    pins = [
        {"name": own.name.normalized, "version": str(own.version), "licence": own.license or "see its licence file"}
        | {"file": own.file_name, "sha256": own.sha256.hex()}
        for own in sorted(packages, key=lambda own: own.name.normalized)
    ]
    return {
        "python": [pin for pin in pins if pin["name"] not in {*_LEFT_OUT, "ucrt"}],
        "wine": [pin for pin in pins if pin["name"] == "ucrt"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--python", action="store_true", help="renew Python too")
    pins = (_newest_python() if parser.parse_args().python else read()) | {"libraries": _newest_libraries()}
    FILE.write_text(json.dumps(pins, indent=1) + "\n", "utf-8")
    print(f"Wrote {FILE}")


if __name__ == "__main__":
    main()
