"""Which columns may be drivers: never an identifier, and never something known only after default."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lgd_core.defaults.endings import OUTCOME_COLUMNS
from lgd_core.domains import Array, Mask
from lgd_core.errors import FitError
from lgd_core.mortgage import leaks
from lgd_core.mortgage.disguises import chosen_codes, date_form, suspected_codes
from lgd_core.mortgage.fields import DERIVED_DRIVERS
from lgd_core.mortgage.outcomes import IDENTIFIER, Sample
from lgd_core.mortgage.rules import Kind
from lgd_core.mortgage.settings import DriverRule
from lgd_core.regression.design import Candidate
from lgd_core.regression.groups import set_apart
from lgd_core.regression.selection import Decision
from lgd_core.regression.terms import INTERCEPT, factorize

_NEVER = {
    "loan_id": "An identifier.",
    INTERCEPT: "Its name is that of the model's constant. Rename it.",
    **dict.fromkeys((*OUTCOME_COLUMNS, "months_in_default"), "Known only after default."),
}
_INGREDIENTS = (
    "origination_date",
    "default_date",
    "value_at_origination",
    "indexed_value",
    "balance_at_origination",
    "balance_at_default",
)
KNOWN_AT_DEFAULT = (*DERIVED_DRIVERS, "region", "property_type")
_AFTER_DEFAULT = re.compile(
    r"(^|_)(lgd|loss|losses|sale|sold|proceeds|recover\w*|outcome|liquidat\w*|repossess\w*|foreclos\w*|workout|haircut|cured?"
    r"|closure|resolution|disposition|severity|shortfall|write_?offs?|written_off|charge_?offs?|zero_balance|accrued_interest"
    r"|ch(ar)?ge?d?_?offs?|to_(close|resolve|sell)|(legal|collection|enforcement)_(fees?|costs?)|(post|after)_default)(_|$)"
)
_FROM_BEFORE = re.compile(r"(^|_)(previous|prior|past|origination)(_|$)")
_RELATIVE_VALUE_BINS = (0.9, 1.2, 1.5, 1.8, 2.4)
MOST_CATEGORIES = 60
"""With more than this, a linear model shrinks the categories too."""
LEAK_SHARE = leaks.LEAK_SHARE
_NAMED_LATE = "Its name says that it is known only after default. If it is not, force it on the Drivers sheet."
_FORCE_IT = "If it is known at default, force it on the Drivers sheet."


@dataclass(frozen=True)
class Pool:
    """The candidates' values for every loan, the analyst's rules, and the columns that were turned away."""

    data: pd.DataFrame
    rules: tuple[DriverRule, ...]
    decisions: tuple[Decision, ...]
    codes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The values of each driver that count as blanks. `data` has blanks in their place."""
    warnings: tuple[str, ...] = ()

    def joined(self, name: str, values: Array, parts: Sequence[str]) -> Pool:
        """With one more driver, forced into these parts and kept out of the others."""
        rules = (DriverRule(name, "exclude"), *(DriverRule(name, "force", part=part) for part in parts))
        return replace(self, data=self.data.assign(**{name: values}), rules=(*self.rules, *rules))

    def without_many_levels(self) -> Pool:
        """Without the categories that a linear model shrinks."""
        many = set_apart(self.candidates("all"), self.data, MOST_CATEGORIES)[1]
        return replace(self, data=self.data.drop(columns=[own.candidate.name for own in many]))

    def candidates(self, part: str, smooth: bool = False) -> list[Candidate]:
        """The candidates for one part of the model. A higher haircut is a lower loss, so its signs turn round."""
        found = []
        for name in map(str, self.data.columns):
            applying = [rule for rule in self.rules if rule.column == name and rule.part in ("all", part)]
            rule = max(applying, key=lambda rule: rule.part != "all", default=DriverRule(name))
            bins = rule.bins or (_RELATIVE_VALUE_BINS if name == "relative_value" and not smooth else None)
            if name == "price_change" and not (smooth or applying):  # with LTV, it is DLTV over again
                continue
            if rule.use != "exclude":
                found.append(Candidate(name, rule.use == "force", -rule.sign if part == "haircut" else rule.sign, bins))
        return found


def screen(
    sample: Sample,
    train: Mask,
    rules: Sequence[DriverRule],
    missing_codes: Sequence[str] = (),
    also: Sequence[str] = (),
) -> Pool:
    """`also` are columns that the model uses elsewhere. Their codes are found even if they are no candidates."""
    fields = sample.fields
    names = list(
        dict.fromkeys(
            [*filter(fields.has, (*DERIVED_DRIVERS, *(rule.column for rule in rules))), *map(str, fields.loans.columns)]
        )
    )
    for rule in rules:
        if rule.use == "force" and rule.column not in names:
            raise FitError(
                f"The forced driver {rule.column} is blank throughout or is not a column of the loans. Add it, or stop forcing it."
            )
        if rule.use != "exclude" and rule.column in _NEVER:
            raise FitError(f"{rule.column} cannot be a driver. {_NEVER[rule.column]} Remove it from the drivers.")
    kept, decisions, late = [], [], []
    event = np.where(sample.event | ~np.isnan(sample.lgd), sample.event, np.nan)
    outcomes = leaks.Outcomes(sample.lgd, event, sample.haircut, sample.kind is Kind.two_stage).at(train)
    trusted = {*KNOWN_AT_DEFAULT, *_INGREDIENTS, *(rule.column for rule in rules if rule.use == "force")}
    default_day = fields.optional("default_date")[train]
    for name in names:
        own = [rule for rule in rules if rule.column == name]
        asked = any(rule.use != "exclude" for rule in own)
        forced = any(rule.use == "force" for rule in own)
        if name in _INGREDIENTS and not asked:
            continue
        if reason := barred(name, rules):
            decisions.append(Decision(name, False, reason))
            late += [name] * (reason == _NAMED_LATE and not own)
            continue
        values = fields.column(name)
        if any(rule.bins not in (None, "each") for rule in own) and not pd.api.types.is_numeric_dtype(values):
            raise FitError(
                f"{name} holds text, so it cannot be binned. Remove its bins: each category gets its own coefficient."
            )
        if objection := _objection(name, values[train], asked, any(rule.bins == "each" for rule in own)):
            if forced:
                raise FitError(f"The forced driver {name} cannot be used. {objection.reason}")
            decisions.append(objection)
            continue
        as_number = all(rule.bins != "each" for rule in own)
        if name not in trusted and as_number and (form := date_form(name, values[train], default_day)):
            reason = (
                f"Its values look like {form}, and a date is never a driver, since later loans lie beyond it. "
                "If it is the date of default, map it to default_date. If it is no date, force it on the Drivers sheet."
            )
            decisions.append(Decision(name, False, reason, warning=True))
            continue
        if leak := leaks.alone(values[train], outcomes):
            stays = name in trusted and (forced or name not in _INGREDIENTS)
            remedy = "It stays a candidate." if stays else _FORCE_IT
            decisions.append(Decision(name, stays, f"{leak} {remedy}", warning=True))
            if not stays:
                continue
        kept.append(name)

    data, codes, warnings = _without_codes(fields.frame([*kept, *also]), sample.used, missing_codes)
    data = data[kept]
    if late:
        warnings.append(
            f"The model goes without {leaks.listed(late)}: the name says that it is known only after default, so it would leak the outcome. "
            "On the Drivers sheet, exclude it to confirm that, or else force it."
        )
    amounts = [name for name in _INGREDIENTS if "date" not in name and name not in kept and name in fields.loans]
    for group in leaks.together(data.join(fields.frame(amounts))[train], trusted, outcomes):
        data = data.drop(columns=list(group.columns))
        decisions += [Decision(name, False, f"{group.reason} {_FORCE_IT}") for name in group.columns]
        warnings.append(
            f"{group.reason} So the model goes without {leaks.listed(group.columns)}. Force any that is known at default on the Drivers sheet."
        )
    return Pool(data, tuple(rules), tuple(decisions), codes, tuple(warnings))


def _without_codes(
    data: pd.DataFrame, used: Mask, setting: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, tuple[float, ...]], list[str]]:
    """Blank the codes that the setting names, and warn of any others."""
    numbers = {
        str(name): values.to_numpy(dtype=float, na_value=np.nan)
        for name, values in data.select_dtypes("number").items()
        if name not in (*DERIVED_DRIVERS, *_INGREDIENTS)
    }
    codes = chosen_codes(setting, {name: x[used] for name, x in numbers.items()})
    blanked = {name: np.where(np.isin(numbers[name], own), np.nan, numbers[name]) for name, own in codes.items()}
    warnings = [
        f"{name} is {code:.12g} in {count:,} loan{'s' * (count > 1)}, far from its other values. "
        f'If that is a code for "not known", add {name}={code:.12g} to the setting missing_codes, which treats it as blank.'
        for name, x in (numbers | blanked).items()
        for code, count in suspected_codes(x[used]).items()
    ]
    warnings += [
        f"{name} is {code:.12g} in {count:,} loan{'s' * (count > 1)}, far from its other values. "
        'If that is a code for "not known", clear those cells.'
        for name in DERIVED_DRIVERS
        if name in data and name != "log_balance"
        for code, count in suspected_codes(data[name].to_numpy(dtype=float, na_value=np.nan)[used]).items()
    ]
    return data.assign(**blanked), codes, warnings


def barred(name: str, rules: Sequence[DriverRule]) -> str:
    """Why this column is no candidate whatever it holds, or "" if it may be one."""
    own = [rule for rule in rules if rule.column == name]
    uses = {rule.use for rule in own}
    if name in _NEVER:
        return _NEVER[name]
    if uses == {"exclude"} and any(rule.part == "all" for rule in own):
        return "Excluded on the Drivers sheet."
    if IDENTIFIER.search(name) and not uses - {"exclude"}:
        return "Its name marks it as an identifier."
    if _AFTER_DEFAULT.search(name) and not _FROM_BEFORE.search(name) and "force" not in uses:
        return _NAMED_LATE
    return ""


def _objection(name: str, values: pd.Series, asked: bool, as_category: bool) -> Decision | None:
    if pd.api.types.is_datetime64_any_dtype(values) or "date" in name.split("_"):
        return Decision(name, False, "A date. Turn it into a duration that is known at default.")
    if as_category or not pd.api.types.is_numeric_dtype(values):
        count = len(factorize(values)[1])
        if count > max(0.5 * len(values), MOST_CATEGORIES):
            return Decision(name, False, "Nearly every value differs, as in an identifier.")
    elif not asked and len(values) > 20:
        x = values.to_numpy(dtype=float, na_value=np.nan)
        if (np.diff(x) >= 1).all() and (x == np.round(x)).all():
            return Decision(name, False, "It counts up row by row, as an identifier does.")
    return None
