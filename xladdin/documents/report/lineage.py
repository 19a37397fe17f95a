"""Whether a downturn or validation workbook rests on the model that a report is about."""

from enum import Enum
from math import isclose
from typing import Any

import numpy as np

from lgd_core.calibration.model import unbiased
from lgd_core.errors import LgdError
from lgd_core.mortgage.model import LgdModel
from xladdin.documents.report.stored import Run
from xladdin.tables.grid import Column
from xladdin.tables.model_table import from_grid, to_rows


class Tie(Enum):
    model = "{other} holds the same fitted model as {model}."
    scores = "{other} holds the predictions of {model}."
    other_model = "{other} holds a different model from that of {model}, so its figures are no evidence for this one. Give it this model and its scores, and refit it."
    unknown = "{other} holds neither the model nor the predictions of {model}, so nothing shows that its figures belong to this model. Check that they do."

    @property
    def holds(self) -> bool:
        return self in (Tie.model, Tie.scores)

    def sentence(self, model: Run, other: Run) -> str:
        return self.value.format(model=model.name, other=other.name)


def fitted(run: Run) -> LgdModel:
    return from_grid(run.grid("model"))


def tie(model: Run, other: Run) -> Tie:
    if (grid := other.request.grids.get("model")) is not None:
        try:
            theirs = _terms(from_grid(grid))
        except LgdError:  # the name of a published model
            return Tie.other_model
        ours = _terms(fitted(model))
        return (
            Tie.model if len(ours) == len(theirs) and all(map(_equal, ours, theirs, strict=True)) else Tie.other_model
        )
    loans, predicted = other.request.grids.get(other.job.tables[0].name), model.scores.get("predicted_lgd")
    if loans is not None and predicted is not None and len(own := _sorted(predicted)):
        for cells in map(_sorted, loans.columns):
            if len(cells) == len(own) and np.allclose(cells, own, rtol=1e-9, atol=1e-12):
                return Tie.scores
    return Tie.unknown


def _terms(model: LgdModel) -> list[Any]:
    """The cells that decide a score."""
    return [cell for row in to_rows(unbiased(model))[1:-1] if row[0] != "about" for cell in row[:-1]]


def _equal(a: Any, b: Any) -> bool:
    numbers = isinstance(a, float) and isinstance(b, float)
    return isclose(a, b, rel_tol=1e-9, abs_tol=1e-12) if numbers else bool(a == b)


def _sorted(cells: Column) -> Any:
    return np.sort(cells.numbers[np.isfinite(cells.numbers)])
