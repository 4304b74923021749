"""A banded precoder whose symbols are grouped in blocks, each with modes of its own."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from wavesim.model.arrays import Complex, Index
from wavesim.model.banded import BandedCodebook

_SHORTEST_BLOCK = 64
TRAINED_MEMORY = 44
"""The chips of the trained receiver's longest whitening filter and longest channel, together."""


@dataclass(frozen=True, eq=False)
class BlockPrecoder:
    """c = X · diag(V_0, V_1, ...) · s, where X is the precoder of a banded `codebook`.

    The columns of each V are orthonormal. If all are square, c has the codebook's covariance.

    Attributes:
        edges: (blocks + 1,), the first chip of each block, and then N.
        rotations: each block's V, (M · its chips, its modes). None stands for identity matrices.
    """

    codebook: BandedCodebook
    edges: Index
    rotations: Sequence[Complex] | None = None

    @classmethod
    def of(cls, codebook: BandedCodebook, memory: int = TRAINED_MEMORY) -> Self:
        """Blocks for a receiver whose whitening filter and channel span `memory` chips together."""
        bins, taps = codebook.taps.shape[:2]
        count = max(bins // max(taps + memory, _SHORTEST_BLOCK), 1)
        return cls(codebook, np.arange(count + 1) * bins // count)

    @property
    def blocks(self) -> int:
        """The number of blocks."""
        return len(self.edges) - 1

    @cached_property
    def mode_edges(self) -> Index:
        """The first mode of each block, and then Δ."""
        if self.rotations is None:
            return self.edges * int(self.codebook.taps.shape[2])
        return np.cumsum([0, *(rotation.shape[1] for rotation in self.rotations)])

    @property
    def shape(self) -> tuple[int, int]:
        """(MN, Δ)."""
        bins, _, antennas, _ = self.codebook.taps.shape
        return antennas * bins, int(self.mode_edges[-1])

    @cached_property
    def factor(self) -> sparse.csr_array:
        """X, with its rows in the order of time."""
        return self.codebook.sparse_factor(time_order=True)

    def modes(self, block: int) -> slice:
        """The modes of one block."""
        return slice(*self.mode_edges[block : block + 2])

    def rotated(self, rotations: Sequence[Complex]) -> Self:
        """The same blocks with other modes."""
        return replace(self, rotations=[np.asarray(own, np.complex64) for own in rotations])

    def precode(self, symbols: Complex) -> Complex:
        """The codewords, (count, MN), that carry `symbols`, (count, Δ)."""
        if self.rotations is not None:
            pairs = zip(itertools.pairwise(self.mode_edges), self.rotations, strict=True)
            symbols = np.hstack([symbols[:, low:high] @ own.T for (low, high), own in pairs])
        return self.codebook.precode(symbols)


@dataclass(frozen=True, eq=False)
class SplitPrecoder:
    """All modes of a banded codebook: first the `fillers` of all blocks, and then their `data`."""

    fillers: BlockPrecoder
    data: BlockPrecoder

    @classmethod
    def of(cls, blocks: BlockPrecoder, squares: Sequence[Complex], fillers: Index) -> Self:
        """Split the `squares`, one for each block. The first so many columns are `fillers`."""
        pairs = list(zip(squares, fillers, strict=True))
        return cls(
            blocks.rotated([square[:, :count] for square, count in pairs]),
            blocks.rotated([square[:, count:] for square, count in pairs]),
        )

    @classmethod
    def around(cls, data: BlockPrecoder) -> Self:
        """Fill all modes that `data` leaves out."""
        others = [
            np.linalg.qr(own, "complete")[0][:, own.shape[1] :] for own in data.rotations or []
        ]
        return cls(data.rotated(others), data)

    @property
    def shape(self) -> tuple[int, int]:
        """(MN, Δ)."""
        return self.data.shape[0], self.fillers.shape[1] + self.data.shape[1]

    def squares(self) -> list[Complex]:
        """Each block's modes, with its fillers first."""
        pairs = zip(self.fillers.rotations or [], self.data.rotations or [], strict=True)
        return [np.hstack(pair) for pair in pairs]

    def precode(self, symbols: Complex) -> Complex:
        """The codewords, (count, MN), that carry `symbols`, (count, Δ)."""
        count = self.fillers.shape[1]
        return self.fillers.precode(symbols[:, :count]) + self.data.precode(symbols[:, count:])


Precoder = Complex | BlockPrecoder
"""A matrix, (MN, Δ), or its counterpart for a banded codebook."""
