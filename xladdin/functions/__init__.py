"""Worksheet functions, one module per family. Importing a family declares its functions.

pandas takes longer to import than a closed form takes to answer, so a family imports whatever needs it inside
the function that does.
"""

from xladdin.functions import capital, downturn, explain, mortgage, portfolio, provisions, survival, validation
from xladdin.functions.declare import FUNCTIONS, Function
from xladdin.functions.dispatch import call

__all__ = [
    "FUNCTIONS",
    "Function",
    "call",
    "capital",
    "downturn",
    "explain",
    "mortgage",
    "portfolio",
    "provisions",
    "survival",
    "validation",
]
