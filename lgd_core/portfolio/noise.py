"""The random numbers of a few blocks of scenarios, in single precision, with a row for each scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lgd_core.domains import Array, Ints


@dataclass(frozen=True)
class Noise:
    streams: Sequence[np.random.Generator]
    """One for each block."""
    count: int
    """Scenarios in a block."""
    chosen: Ints | None = None
    """The only rows to give. The streams still run through all of them, so these rows get the numbers that they always do."""

    def _kept(self, rows: Any) -> Any:
        return rows if self.chosen is None else rows[self.chosen]

    def _bits(self, columns: int) -> list[Any]:
        pairs = (self.count * columns + 1) // 2
        return [rng.bit_generator.random_raw(pairs).view(np.uint32) for rng in self.streams]

    def factors(self, root: Array) -> Any:
        """Normals whose covariance has this root."""
        independent = np.concatenate([rng.standard_normal((self.count, len(root))) for rng in self.streams])
        return self._kept(independent @ root.T).astype(np.float32)

    def uniforms(self, columns: int) -> Any:
        """From the top 24 of 32 bits, as NumPy's own are."""
        bits = np.concatenate([own[: self.count * columns] for own in self._bits(columns)])
        bits = self._kept(bits.reshape(-1, columns))
        bits >>= 8
        numbers = bits.view(np.int32).astype(np.float32)
        numbers *= 2.0**-24
        return numbers

    def normals(self, columns: int) -> Any:
        """Box and Muller's, from 32 bits each, which reaches 6.7 standard deviations. On whole arrays it beats NumPy's own."""
        bits = self._bits(columns)
        shape = len(bits), 2, len(bits[0]) // 2
        if self.chosen is None:
            both = _box_muller(np.concatenate(bits, dtype=np.float32).reshape(shape))
            return both.reshape(len(bits), -1)[:, : self.count * columns].reshape(-1, columns)
        block, row = np.divmod(self.chosen.repeat(columns), self.count)
        half, pair = np.divmod(row * columns + np.tile(np.arange(columns), len(self.chosen)), shape[2])
        needed = np.concatenate(bits).reshape(shape)[block, :, pair]
        cosines, sines = _box_muller(np.array([needed.T], dtype=np.float32, order="C"))[0]
        return np.where(half, sines, cosines).reshape(-1, columns)


def _box_muller(both: Any) -> Any:
    """Each block has a row of bits for the radii, and one for the angles. They are overwritten."""
    radius = both[:, 0] + 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle = both[:, 1] * (2 * math.pi * 2.0**-32)
    np.cos(angle, out=both[:, 0])
    np.sin(angle, out=both[:, 1])
    both *= radius[:, None]
    return both
