"""The xBRL-CSV report package of the EU forms, and the same facts as one table."""

import csv
import datetime
import io
import json
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lgd_core.labels import labelled
from xladdin.cells import InputError
from xladdin.jobs.capital.filing.countries import NOT_KNOWN, countries, home_country
from xladdin.jobs.capital.filing.facts import DECIMALS, LEVELS, Fact, facts_of, nature_of_report
from xladdin.jobs.capital.filing.release import COREP, Release, in_force
from xladdin.jobs.capital.summary import UNITS
from xladdin.tables.grid import Column

FACT_HEADER = ("datapoint", "sheet", "grade", "value", "unit", "table", "row", "column", "entity", "date")
_NEEDED = {
    "lei": "your legal entity identifier",
    "country": "the two-letter code of your supervisor's country",
    "currency": "the ISO code of the amounts' currency, such as EUR",
    "reporting_date": "the reference date",
}


def valid_lei(text: str) -> bool:
    """ISO 17442: 18 letters or digits, and two check digits by ISO 7064."""
    return bool(re.fullmatch(r"[A-Z0-9]{18}[0-9]{2}", text)) and int("".join(str(int(c, 36)) for c in text)) % 97 == 1


def release_to_file(settings: Mapping[str, Any]) -> Release:
    """Stop unless these settings can give a package."""
    if settings["regime"] != "crr3":
        raise InputError(
            f"The regime is {settings['regime']}, but a report package can be made only for the EU's forms, under crr3. Use `lgd fill` for other forms."
        )
    if blank := [f"{labelled(name)}, which is {meaning}" for name, meaning in _NEEDED.items() if not settings[name]]:
        raise InputError(
            f"A report package needs these settings: {'; '.join(blank)}. Give them on the Settings sheet, and refit."
        )
    if not valid_lei(settings["lei"].upper()):
        raise InputError(
            f'The setting {labelled("lei")} is "{settings["lei"]}", which is not a valid LEI. '
            "It must have 20 letters and digits, and its last two must check the rest. "
            "Correct it, and refit."
        )
    if not re.fullmatch("[A-Za-z]{3}", settings["currency"]):
        raise InputError(
            f'The setting {labelled("currency")} is "{settings["currency"]}", but must be {_NEEDED["currency"]}. '
            "Correct it, and refit."
        )
    date = settings["reporting_date"]
    release = in_force("crr3", date).get(COREP)
    if release is None:
        raise InputError(
            f"The reporting date is {date}, but a report package can be made only for dates from 31 March 2025."
        )
    if date > release.last_date:
        raise InputError(
            f"The reporting date is {date}, but the newest COREP layout that this release knows ended on {release.last_date}. Upgrade lgd-excel."
        )
    return release


@dataclass(frozen=True)
class Package:
    release: Release
    settings: Mapping[str, Any]
    facts: list[Fact]
    """Every filled cell. Two cells that share a datapoint are one fact in the files."""
    made: datetime.datetime

    @classmethod
    def of(cls, settings: Mapping[str, Any], tables: Mapping[str, Sequence[Column]]) -> Package:
        release = release_to_file(settings)
        facts = [*nature_of_report(release, settings), *facts_of(release, tables, UNITS[settings["units"]])]
        if any(fact.sheet == NOT_KNOWN for fact in facts):
            raise InputError(
                "C 09.02 has exposures whose country is not known. Give each the two-letter ISO code of its country, and refit. The Summary names the first."
            )
        return cls(release, settings, facts, datetime.datetime.now(datetime.UTC))

    @property
    def subject(self) -> str:
        return f"{self.settings['lei'].upper()}.{LEVELS[self.settings['level']]}"

    @property
    def currency(self) -> str:
        return self.settings["currency"].upper()

    @property
    def name(self) -> str:
        version = "".join(part.zfill(2) for part in self.release.version.split("."))
        country, time = countries()[home_country(self.settings)], f"{self.made:%Y%m%d%H%M%S%f}"[:17]
        return f"{self.subject}_{country}_COREP{version}_COREPOF_{self.settings['reporting_date']}_{time}"

    def renamed(self) -> dict[str, str]:
        """The filing rules allow no text that starts with #, so such a grade gets a word before it."""
        grades = {fact.row for fact in self.facts if fact.table.grade_key}
        found = {grade: f"Grade {grade}" for grade in sorted(grades) if grade.startswith("#")}
        if taken := grades.intersection(found.values()):
            raise InputError(
                f'A grade that starts with # would be filed as "{min(taken)}", which is another grade. Rename one.'
            )
        return found

    def _distinct(self) -> Iterable[tuple[Fact, str, str]]:
        """Each fact with its sheet's member and its grade."""
        members = {code: table.members() for code, table in self.release.tables.items()}
        renamed = self.renamed()
        found: dict[tuple[str, str, str], tuple[Fact, str, str]] = {}
        for fact in self.facts:
            if fact.sheet not in members[fact.table.code]:
                raise InputError(f'{fact.table.template} has no sheet "{fact.sheet}". Press Refit.')
            grade = renamed.get(fact.row, fact.row) if fact.table.grade_key else ""
            keys = (members[fact.table.code][fact.sheet][0], grade)
            found.setdefault((fact.datapoint, *keys), (fact, *keys))
        return found.values()

    def fact_rows(self) -> list[list[Any]]:
        """Under FACT_HEADER."""
        return [
            [
                *(fact.datapoint, sheet, grade, float(fact.text) if fact.kind in DECIMALS else fact.text),
                self.currency if fact.kind == "monetary" else None,
                *(fact.table.code, None if grade else f"r{fact.row}", f"c{fact.column}"),
                *(self.subject, self.settings["reporting_date"]),
            ]
            for fact, sheet, grade in self._distinct()
        ]

    def zipped(self) -> bytes:
        tables: dict[str, list[list[str]]] = {}
        for fact, sheet, grade in self._distinct():
            keys = {fact.table.sheet_key: sheet, fact.table.grade_key: grade}
            rows = tables.setdefault(fact.table.code, [["datapoint", "factValue", *fact.table.keys]])
            rows.append([fact.datapoint, fact.text, *(keys[key] for key in fact.table.keys)])
        filed = {self.release.tables[code].template for code in tables}
        parameters = {
            "entityID": f"rs:{self.subject}",
            "refPeriod": self.settings["reporting_date"],
            "baseCurrency": f"iso4217:{self.currency}",
        } | {f"decimals{kind.title()}": places for kind, places in DECIMALS.items()}
        files = {
            "META-INF/reportPackage.json": _document("report-package/2023"),
            "reports/report.json": _document("2021/xbrl-csv", extends=[self.release.entry_point]),
            "reports/parameters.csv": _csv([("name", "value"), *parameters.items()]),
            "reports/FilingIndicators.csv": _csv(
                [("templateID", "reported"), *((name, str(name in filed).lower()) for name in self.release.templates)]
            ),
        } | {f"reports/{code.lower()}.csv": _csv(rows) for code, rows in tables.items()}
        with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for path, text in files.items():
                archive.writestr(f"{self.name}/{path}", text)
        return data.getvalue()


def _document(kind: str, **more: Any) -> str:
    return json.dumps({"documentInfo": {"documentType": f"https://xbrl.org/{kind}", **more}}, indent=2)


def _csv(rows: Iterable[Sequence[Any]]) -> str:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()
