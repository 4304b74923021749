"""Which of the link's codewords are pilots, and how far its receiver searches for them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Index
from wavesim.model.errors import InputError

SHORTEST_PREAMBLE = 48
SEARCHED_PULSES = 2
"""The first codeword may begin up to so many PRTs before or after sample 0."""
CLOCK_RANGE = 2e-4
"""The largest relative clock error that a receiver searches for."""
LONG_CODEWORD = 1000
"""Above so many chips, the trained receiver saves memory, and follows drift within a codeword."""

_USUAL_PREAMBLE = 250
_LONGEST_PREAMBLE = 10_000
PERIOD = 40
_BURST = 2
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class PilotFrame:
    """A run of `pulses` codewords. The receiver knows the first `preamble`, and 2 in each later 40.

    The place of that pair changes from one period to the next, so that the pilots do not keep step
    with the drift of the radar's echoes.
    """

    pulses: int
    preamble: int

    @classmethod
    def of(cls, pulses: int, preamble: int | None = None) -> Self:
        """The frame for a run. The default preamble is 250 PRTs, or a quarter of a short run."""
        if preamble is None:
            preamble = min(max(pulses // 4, SHORTEST_PREAMBLE), _USUAL_PREAMBLE)
        elif not (SHORTEST_PREAMBLE <= preamble <= _LONGEST_PREAMBLE and preamble % 1 == 0):
            raise InputError(
                f"training: is {preamble}; give a whole number of PRTs from {SHORTEST_PREAMBLE} to "
                f"{_LONGEST_PREAMBLE:,}"
            )
        needed = int(preamble) + 3 * SHORTEST_PREAMBLE
        if pulses < needed:
            raise InputError(
                f"pulses: {pulses:,} PRTs are too few to train the receiver on {preamble:,} and "
                f"score it on the others; simulate or record {needed:,} or more, or use "
                "--receiver ideal"
            )
        return cls(int(pulses), int(preamble))

    @property
    def data_count(self) -> int:
        """The number of codewords that are not pilots."""
        return int(self.data_before(np.array(self.pulses)))

    def is_pilot(self, numbers: Index) -> NDArray[np.bool_]:
        """Whether each of these codewords is a pilot."""
        return np.asarray(self.data_before(numbers + 1) == self.data_before(numbers))

    def data_before(self, numbers: Index) -> Index:
        """For each codeword, the number of earlier ones that are not pilots."""
        period, place = np.divmod(np.maximum(numbers - self.preamble, 0), PERIOD)
        start = ((period + 1) * _GOLDEN_RATIO % 1 * (PERIOD - _BURST + 1)).astype(int)
        before: Index = period * (PERIOD - _BURST) + place - np.clip(place - start, 0, _BURST)
        return before
