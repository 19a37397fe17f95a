"""Time-to-event estimators."""

from lgd_core.survival.cox import CoxFit, cox
from lgd_core.survival.incidence import aalen_johansen

__all__ = ["CoxFit", "aalen_johansen", "cox"]
