"""A period's folder, the record of its last whole run, and its closing."""

import calendar
import datetime
from dataclasses import asdict, dataclass
from pathlib import Path

from xladdin.cells import InputError
from xladdin.hosts.files.output import write_bytes
from xladdin.project.plan import Plan
from xladdin.project.store import Record, read_json, write_json

FOLDER, _FILE, _CLOSED = "results", "period.json", " is closed.txt"


@dataclass(frozen=True)
class Period:
    """All that is needed to run it again."""

    plan: Plan
    """Its files are the project's copies."""
    previous: str | None
    versions: dict[str, str]
    """The fingerprint of the approved model that it used."""
    steps: dict[str, tuple[str, str]]
    """The key and the figures' fingerprint of each step that has its results in the period's folder."""

    def write(self, project: Path) -> None:
        path = project / FOLDER / self.plan.date.isoformat() / _FILE
        path.parent.mkdir(parents=True, exist_ok=True)
        write_json(path, asdict(self))

    @classmethod
    def read(cls, project: Path, date: str) -> Period:
        if (content := read_json(project / FOLDER / date / _FILE)) is None:
            raise InputError(
                f"The period {date} has no run that reached its last step. Press Run all, and mend what fails."
            )
        return cls(Plan(**content.pop("plan")), **content)

    def is_whole(self, project: Path) -> bool:
        """Whether the folder still holds the results of that run."""
        for step, (key, _) in self.steps.items():
            record = Record.read(folder := project / FOLDER / self.plan.date.isoformat() / step)
            if record is None or record.key != key or record.broken(folder):
                return False
        return True


def close(project: Path, date: str) -> None:
    text = (
        f"The results of {date} are final, and Run all leaves them alone. To restate that period, delete this file.\n"
    )
    write_bytes(project / FOLDER / f"{date}{_CLOSED}", text.encode())


def closed(project: Path) -> list[str]:
    return sorted(path.name.removesuffix(_CLOSED) for path in (project / FOLDER).glob(f"????-??-??{_CLOSED}"))


def left_open(project: Path, after: str | None, before: str) -> list[str]:
    """The periods between these two that were run to the end."""
    dates = (path.parent.name for path in (project / FOLDER).glob(f"*/{_FILE}"))
    return sorted(date for date in dates if (after or "") < date < before)


def quarter_after(date: datetime.date) -> datetime.date:
    """The last day of the third month on."""
    year, month = divmod(date.year * 12 + date.month + 2, 12)
    return datetime.date(year, month + 1, calendar.monthrange(year, month + 1)[1])
