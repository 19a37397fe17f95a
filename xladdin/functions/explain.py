"""Why a call fails."""

from typing import Annotated, Any

from xladdin.cells import CellError
from xladdin.functions.arguments import Argument, Text
from xladdin.functions.declare import Example, cell_function
from xladdin.functions.dispatch import call


def explanation(result: Any, row: int = 0, column: int = 0) -> str:
    """Why this result failed, or "". Of an array, the element at this place is explained first."""
    if not isinstance(result, list):
        return f"{result.code} {result.reason}" if isinstance(result, CellError) else ""
    failed = [(r, c) for r, cells in enumerate(result) for c, cell in enumerate(cells) if isinstance(cell, CellError)]
    if not failed:
        return ""
    r, c = (row, column) if (row, column) in failed else failed[0]
    more = f" {len(failed):,} elements fail in all." if len(failed) > 1 else ""
    return f"Row {r + 1}, column {c + 1} of the result: {explanation(result[r][c])}{more}"


@cell_function(
    "LGD_WHY",
    Example(
        ["LGD_CSO", 0.3, 60, 0.1],
        "#NUM! collateral is 60, but must be from 0 to 1. Rates are fractions: for 60% write 0.6.",
    ),
)
def why(
    function_name: Annotated[str, Text('The function\'s name in quotes, such as "LGD_ES".')],
    *arguments: Annotated[Any, Argument("The arguments of the call that fails, in the same order.")],
) -> str:
    """Says in words why a call of an LGD_ function fails."""
    name = function_name.strip().upper()
    return (
        explanation(call(name if name.startswith("LGD_") else f"LGD_{name}", *arguments)) or "This call gives no error."
    )
