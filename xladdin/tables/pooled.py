"""A column of labels as the reader found it: a pool of texts, and each row's place in that.

A long column's texts lie all over the memory, so any pass through them is slow. Its codes answer most questions quicker.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lgd_core.domains import Ints


@dataclass(frozen=True)
class Pooled:
    codes: Ints
    """A place in `texts`, or −1 for a blank."""
    texts: NDArray[Any]
    """A text may be here twice, or in no row. The last entry is None, for the blanks."""

    @classmethod
    def of(cls, values: NDArray[Any]) -> Self:
        codes, texts = pd.factorize(values)
        return cls(codes, np.append(texts.astype(object), np.array([None])))

    @cached_property
    def series(self) -> pd.Series:
        return pd.Series(self.texts[self.codes], dtype=object, copy=False)

    def gives(self, column: pd.Series) -> bool:
        """Whether this is still `series`. While that is kept here, pandas copies a column before it changes it."""
        return column.to_numpy().__array_interface__ == self.series.to_numpy().__array_interface__

    @cached_property
    def first_rows(self) -> Ints:
        """For each row, the first one that has its text, or −1 for a blank."""
        count, codes = len(self.codes), np.append(_same_as(self.texts[:-1]), -1)[self.codes]
        first = np.full(len(self.texts), count)
        np.minimum.at(first, codes, np.arange(count))
        first[-1] = -1
        return first[codes]

    def factorized(self) -> tuple[Ints, list[Any]]:
        """As `pandas.factorize`: each distinct text once, in the order in which the rows have them."""
        opens = self.first_rows == np.arange(len(self.codes))
        return np.append(np.cumsum(opens) - 1, -1)[self.first_rows], self.texts[self.codes[opens]].tolist()

    def joined(self) -> Any:
        """The rows' texts in UTF-8 with a NUL between them, and "None" for a blank."""
        import pyarrow as pa
        from pyarrow import compute

        try:
            texts = pa.array(self.texts, pa.large_string()).fill_null("None")
        except UnicodeError:
            return "\0".join(map(str, self.series)).encode(errors="replace")
        rows = pa.LargeListArray.from_arrays([0, len(self.codes)], texts.take(self.codes % len(texts)))
        return compute.binary_join(rows, pa.scalar("\0", pa.large_string()))[0].as_buffer()


def _same_as(texts: NDArray[Any]) -> Ints:
    """One place for all the texts that are equal. Only those that share a hash are compared, as sorting finds those fast."""
    hashes, places = np.fromiter(map(hash, texts), np.int64, len(texts)), np.arange(len(texts))
    ordered = np.sort(hashes)
    if len(shared := ordered[1:][ordered[1:] == ordered[:-1]]):
        doubtful = np.flatnonzero(pd.Series(hashes, copy=False).isin(shared))
        seen: dict[Any, int] = {}
        places[doubtful] = list(map(seen.setdefault, texts[doubtful], doubtful.tolist(), strict=True))
    return places
