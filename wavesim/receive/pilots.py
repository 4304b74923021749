"""Known codewords, with what the link's receiver got for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Complex, Index


@dataclass(frozen=True, eq=False)
class Pilots:
    """P pilot codewords of N chips, in the order of time.

    Attributes:
        numbers: (P,), the number of each codeword in the stream.
        received: (P, K, N), the chips after the matched filter.
        sent: (P, M, N), the chips that were sent.
    """

    numbers: Index
    received: Complex
    sent: Complex

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | Index | NDArray[np.bool_]) -> Self:
        return type(self)(self.numbers[rows], self.received[rows], self.sent[rows])

    def __add__(self, later: Self) -> Self:
        return type(self)(
            np.append(self.numbers, later.numbers),
            np.concatenate([self.received, later.received]),
            np.concatenate([self.sent, later.sent]),
        )

    @cached_property
    def follows(self) -> NDArray[np.bool_]:
        """For each pilot, whether it comes directly after the one before."""
        return np.append(False, np.diff(self.numbers) == 1)

    def delayed(self, lag: int) -> Complex:
        """The chips that were sent `lag` chips earlier, (P, M, N). Unknown ones are zero."""
        if not lag:
            return self.sent
        delayed = np.roll(self.sent, lag, axis=2)
        if lag > 0:
            earlier = np.roll(delayed[..., :lag], 1, axis=0)
            delayed[..., :lag] = earlier * self.follows[:, None, None]
        else:
            later = delayed[..., lag:] * self.follows[:, None, None]
            delayed[..., lag:] = np.roll(later, -1, axis=0)
        return delayed

    def known_chips(self, before: int, after: int) -> NDArray[np.bool_]:
        """Which chips, (P, N), have at least so many pilot chips directly `before` and `after`."""
        bins = self.sent.shape[2]
        bursts = np.cumsum(~self.follows) - 1
        starts = np.flatnonzero(~self.follows)
        lengths = np.diff(starts, append=len(self))[bursts, None] * bins
        places = (np.arange(len(self)) - starts[bursts])[:, None] * bins + np.arange(bins)
        return np.asarray((places >= before) & (places < lengths - after))
