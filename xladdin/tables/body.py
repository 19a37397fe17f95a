"""Tell the rows of data under a header from the totals, notes and repeated headers among them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lgd_core.domains import Ints, Mask, span_of
from xladdin.cells import InputError
from xladdin.tables.grid import Grid
from xladdin.tables.headers import Header
from xladdin.tables.numbers import as_error, is_missing, read_number

_TOTAL = re.compile(
    r"\s*(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt|average|mean)\b(?P<more>.*)|.*\stotal\s*",
    re.IGNORECASE | re.DOTALL,
)


def data_rows(grid: Grid, header: Header, typed_columns: Sequence[int]) -> tuple[Header, Ints, dict[int, str]]:
    """The header with any second row joined in, the rows of data, and what each other row with content is.

    `typed_columns` are those that should hold numbers or dates.
    """
    named = [i for i, title in enumerate(header.titles) if title]
    filled = replace(grid, columns=tuple(grid.columns[i] for i in named)).filled()
    filled[: header.row + 1] = 0
    skipped: dict[int, str] = {}
    if _continues_header(grid, header.row + 1, typed_columns):
        header = Header(header.row + 1, header.titles)
        skipped[header.row] = "a second header row"
    candidates = np.flatnonzero(filled)
    if len(named) > 1:
        for row in _repeats(grid, header, named):
            skipped.setdefault(row, "the header again")
        skipped |= dict.fromkeys(_totals(grid, candidates, named, filled), "a total")
        for row in map(int, candidates[::-1]):
            if row not in skipped:
                if filled[row] > 1 or not _is_note(grid.row(row)):
                    break
                skipped[row] = "a note"
    rows = candidates[~np.isin(candidates, list(skipped))]
    if len(rows) > 3 and _is_bare_total(grid, rows, named):
        skipped[int(rows[-1])] = "a total"
        rows = rows[:-1]
    _refuse_ragged(grid, header, rows, named[-1] + 1)
    return header, rows, skipped


def _continues_header(grid: Grid, row: int, typed_columns: Sequence[int]) -> bool:
    """A row of units, descriptions or dashes: words wherever numbers and dates belong, and nothing else."""
    if row + 1 >= grid.height or not all(isinstance(cell, str | None) for cell in grid.row(row)):
        return False
    cells = [cell for i in typed_columns if (cell := grid.columns[i][row])]
    # Dashes alone may be a loan's blanks, but not in a row that names no loan.
    ruled = all(re.fullmatch(r"[-–—=_ ]+", cell) for cell in grid.row(row) if cell)
    worded = (len(cells) > 1 and not all(map(is_missing, cells))) or (ruled and bool(cells))
    return worded and not any(as_error(cell) or re.search(r"[1-9]|^\W*0", cell) for cell in grid.row(row) if cell)


def _repeats(grid: Grid, header: Header, named: list[int]) -> list[int]:
    same = np.ones(grid.height, dtype=bool)
    for column in sorted((grid.columns[i] for i in named), key=lambda column: len(column.others))[:3]:
        title = column[header.row]
        same &= column.spread((value == title for value in column.others), False)
    rows = np.flatnonzero(same[header.row + 1 :]) + header.row + 1
    return [row for row in rows.tolist() if grid.row(row) == grid.row(header.row)]


def _totals(grid: Grid, rows: Ints, named: list[int], filled: Ints) -> list[int]:
    """Rows whose only words are a label such as "Total". A borrower called "Total SA" has other words beside it."""
    in_words, elsewhere = np.zeros((2, len(rows)), dtype=np.min_scalar_type(len(named)))
    wordy, span = 0, span_of(rows)
    for i in named:
        is_text = grid.columns[i].codes[span] >= 0
        if 2 * (count := np.count_nonzero(is_text)) > len(rows):
            in_words += is_text
            wordy += 1
        elif count:
            elsewhere += is_text
    suspects: Mask = (filled[rows] < len(named)) & (in_words < max(wordy, 2))
    suspects |= (elsewhere == 1) & (in_words == 0)
    suspects[-3:] = True
    found = []
    for position in np.flatnonzero(suspects & _labelled(grid, rows, named, suspects)).tolist():
        cells = [grid.columns[i][int(rows[position])] for i in named]
        words = [
            c
            for c in cells
            if c is not None
            and not isinstance(c, float)
            and not is_missing(c)
            and not (isinstance(c, str) and read_number(c)[:2] != (None, None))
        ]
        label = _TOTAL.fullmatch(words[0]) if len(words) == 1 and isinstance(words[0], str) else None
        if label and (None in cells or label["more"] in ("", ":", " ")):
            found.append(int(rows[position]))
    return found


def _labelled(grid: Grid, rows: Ints, named: list[int], suspects: Mask) -> Mask:
    hit, places = np.zeros(len(rows), dtype=bool), np.flatnonzero(suspects)
    for i in named:
        cells = grid.columns[i].take(rows[places])
        hit[places] |= cells.spread((isinstance(v, str) and bool(_TOTAL.fullmatch(v)) for v in cells.others), False)
    return hit


def _is_note(cells: list[object]) -> bool:
    """One piece of text that does not look like a lone identifier."""
    text = next(cell for cell in cells if cell is not None)
    return isinstance(text, str) and not as_error(text) and (" " in text.strip() or not re.search(r"\d", text))


def _is_bare_total(grid: Grid, rows: Ints, named: list[int]) -> bool:
    """A last row with no label, which has gaps and whose every number is the sum of those above."""
    last = [(grid.columns[i], grid.columns[i][int(rows[-1])]) for i in named]
    given = [(column, cell) for column, cell in last if cell is not None]
    return len(given) < len(last) and all(
        isinstance(cell, float) and cell != 0 and np.isclose(cell, np.nansum(column.numbers[rows[:-1]]), rtol=1e-6)
        for column, cell in given
    )


def _refuse_ragged(grid: Grid, header: Header, rows: Ints, width: int) -> None:
    """A line with a field too many or too few has its values under the wrong headers."""
    if grid.widths is None or not len(rows):
        return
    widths = grid.widths[rows]
    beyond = sum((column.filled[rows] for column in grid.columns[width:]), np.zeros(len(rows), dtype=np.intp)) > 0
    usual = int(np.bincount(widths).argmax())
    long = (widths > max(usual, int(grid.widths[header.row]))) | (beyond & (widths > grid.widths[header.row]))
    short = widths < width
    # Some programs drop the empty fields at the end of every line.
    if short.sum() > 1 and grid.columns[width - 1].filled[rows][~short].all():
        short[:] = False
    for row in rows[long | short][:1].tolist():
        raise InputError(
            f"{grid.address(row, 0)}: this line has {grid.widths[row]} fields, but the header has {width}, so its values "
            "may be under the wrong headers. Put quotes around text that holds the separator, or complete the line."
        )
