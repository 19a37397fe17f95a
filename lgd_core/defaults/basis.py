"""What an LGD includes. It travels with the figure as a short text, so that every later job can say so."""

from collections.abc import Iterable
from dataclasses import dataclass

from lgd_core.defaults.loss import Definition
from lgd_core.labels import the_setting

_COMPLETE = "discounted, with costs"
_PHRASES = {
    "undiscounted": "no discounting",
    "shortfall": "shortfall discounted",
    "without_costs": "no costs",
    "unknown": "as supplied",
    "simulated": "from simulated data",
}
_WARNINGS = {
    "undiscounted": "The LGD has no discounting, so it leaves out the cost of waiting for recoveries, and is too low for "
    f"capital or provisions. Fill in {the_setting('discount_rate')} in the workbook or run that works out "
    "the LGD.",
    "shortfall": "The LGD discounts the shortfall instead of the recovery, so a higher rate or a slower sale lowers "
    f"it. It is too low for capital or provisions. Change {the_setting('lgd_definition')} to economic, "
    "and refit the model.",
    "without_costs": "The LGD has no workout costs, so it is too low for capital or provisions unless the recoveries are "
    "already net of them. Give the costs in the workbook or run that works out the LGD.",
    "simulated": "The LGD was worked out from the simulated sample, which describes no real bank. Score the loans "
    "again, with a model and series of your own.",
}


@dataclass(frozen=True)
class Basis:
    """With nothing set, the recoveries are discounted and the costs are counted."""

    undiscounted: bool = False
    shortfall: bool = False
    without_costs: bool = False
    unknown: bool = False
    """The user supplied the LGD, and did not say what it includes."""
    simulated: bool = False
    """A user's own loans were scored with a model or a series of the simulated sample."""

    @classmethod
    def of(cls, discounted: bool, with_costs: bool, definition: Definition = "economic") -> Basis:
        return cls(not discounted, discounted and definition == "shortfall", not with_costs)

    @classmethod
    def parse(cls, texts: Iterable[object]) -> Basis:
        """All that any of these cells admits to. A blank, or wording that is not ours, is unknown."""
        phrases = {part.strip() for text in set(texts) for part in str(text).casefold().split(";")}
        found = {name: phrase in phrases for name, phrase in _PHRASES.items()}
        return cls(**found) | cls(unknown=not phrases or bool(phrases - {_COMPLETE, *_PHRASES.values()}))

    def __or__(self, other: Basis) -> Basis:
        """The basis of a figure that rests on both."""
        return Basis(**{name: getattr(self, name) or getattr(other, name) for name in _PHRASES})

    @property
    def text(self) -> str:
        return "; ".join(phrase for name, phrase in _PHRASES.items() if getattr(self, name)) or _COMPLETE

    @property
    def warnings(self) -> list[str]:
        return [text for name, text in _WARNINGS.items() if getattr(self, name)]

    @property
    def notes(self) -> list[str]:
        text = "The LGDs are taken as you supplied them. Check that they include discounting and workout costs."
        return [text] * self.unknown


SUPPLIED = Basis(unknown=True)
