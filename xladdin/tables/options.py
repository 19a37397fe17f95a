"""The settings that settle an ambiguous table."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    decimal: str = "auto"
    """auto, point or comma."""
    date_order: str = "auto"
    """auto, day_first or month_first."""
    percent_columns: tuple[str, ...] = ()
    """Rate columns that are on a 0–100 scale."""
    mapping: Mapping[str, str] = field(default_factory=dict)
    """A field's name, and the header of the column that holds it."""
