"""What the analyst is told about the way in which a table of defaults was understood."""

import datetime

import numpy as np
import pandas as pd

from lgd_core.dates import as_dates, days
from lgd_core.defaults.endings import Endings, stated_outcomes
from lgd_core.defaults.episodes import Outcome
from lgd_core.defaults.open_cases import Course
from lgd_core.defaults.settings import LossSettings
from lgd_core.domains import Mask
from lgd_core.labels import the_setting

CURES_PAY_INTEREST = (
    "A default that ends without a sale is taken to have paid interest for its time in default, so it "
    f"loses only its costs. To discount its balance as well, change {the_setting('cure_loss')} to "
    "discounted."
)


def on_ids(ids: pd.Series, uncured: Mask, undated: Mask | None = None) -> list[str]:
    """Warnings on the defaults whose id comes again, and that were not cured, or were cured on an unknown day."""

    def named(rows: Mask) -> str:
        return ", ".join(dict.fromkeys(map(str, ids[rows].head(5))))

    found = []
    if uncured.any():
        found.append(
            f"{uncured.sum():,} defaults were not cured, and yet their id comes again, as with {named(uncured)}. "
            "Each counts as a case of its own, with its own loss. Check whether different loans share an id."
        )
    if undated is not None and undated.any():
        found.append(
            f"{undated.sum():,} cures have no date and are followed by another default, as with {named(undated)}. "
            "They stay separate cases, which makes the average too low if the new default came soon after the cure. Add cure_date."
        )
    return found


def on_data_end(data_end: float) -> list[str]:
    """A warning on an end that was not typed, but taken from the data."""
    text = (
        f"The latest date in the data, {as_dates(data_end)}, is in the future, and is taken as the data's "
        f"end. Correct it, or fill in {the_setting('data_end')}."
    )
    return [text] * bool(data_end > days(datetime.date.today()))


def on_outcomes(outcomes: pd.Series, is_open: Mask, dated: bool) -> list[str]:
    """Warnings on a column of outcomes. `dated` is whether closure dates stand beside it."""
    (stated, unknown), found = stated_outcomes(outcomes), []
    if unknown:
        found.append(
            "These outcomes are not known, so their rows go by their dates and losses instead: "
            f"{', '.join(unknown[:5])}. The known ones are {', '.join(Outcome.__members__)}. "
            "Change yours to those."
        )
    if not dated and (stated >= 0).any() and (blank := outcomes.isna().to_numpy()).any():
        found.append(
            f"{blank.sum():,} defaults have a blank outcome, and {(blank & is_open).sum():,} of them are taken as open. Fill it in to be sure."
        )
    return found


def on_endings(
    table: pd.DataFrame,
    settings: LossSettings,
    ending: Endings,
    course: Course,
    used: Mask,
    data_end: float,
    from_sales: bool,
) -> tuple[list[str], list[str]]:
    """The notes and the warnings. `course` is that of the `used` rows."""
    notes, warnings = [], [] if settings.data_end else on_data_end(data_end)
    unsold, dated = int((course.open & ending.repossessed[used]).sum()), "closure_date" in table
    if "outcome" in table:
        warnings += on_outcomes(table["outcome"][used], course.open, dated)
    elif not dated and from_sales and {"cured", "cure_date"} & set(table):
        if count := int(course.open.sum()) - unsold:
            warnings.append(
                f"{count:,} defaults have neither a cure nor a sale, and are taken as open. If they ended in another way, add closure_date."
            )
    elif not dated and course.open.any():
        warnings.append(
            "Some repossessions are not sold yet, so other cases may be open too. With no closure_date or outcome column, they count as closed, which makes the LGD too low. Add one."
        )
    elif not dated:
        notes.append(
            "There is no closure_date or outcome column, so no case counts as open. If some have not ended, add one."
        )
    if course.open.any():
        notes.append(
            f"{course.open.sum():,} cases are still open"
            + (f" at {as_dates(data_end)}" if np.isfinite(data_end) else "")
            + f", of which {unsold:,} are repossessions with no sale price yet" * bool(unsold)
            + ". They have no realised LGD yet, so each is given the loss of earlier cases that stayed open as long."
        )
        if not np.isfinite(course.age[~course.open]).any():
            warnings.append(
                "No closed case has its dates, so the figures cannot allow for slow cases ending worse. Add default_date and closure_date."
            )
    return notes, warnings
