"""Frames of random data, as the link's codewords."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavesim.coding.ldpc import Bits
from wavesim.coding.modem import Modem
from wavesim.model.arrays import Complex, Index, Real


@dataclass(frozen=True, eq=False)
class DataFrame:
    """What one frame carries.

    Attributes:
        information: the bits before coding, (blocks, information bits).
        coded: the bits on the modes of each constellation, as `Modem.frame_bits` gives them.
        symbols: (PRTs, Δ).
    """

    information: Bits
    coded: list[Bits]
    symbols: Complex

    def errors(self, llr: list[Real], decoded: Bits) -> Index:
        """Count wrong blocks, wrong information bits, and each constellation's wrong coded bits."""
        wrong = decoded != self.information
        uncoded = [
            np.count_nonzero((soft < 0) != sent) for soft, sent in zip(llr, self.coded, strict=True)
        ]
        return np.array([wrong.any(axis=1).sum(), wrong.sum(), *uncoded])


class RandomFrames:
    """An endless stream of codewords. Frame n holds bits that depend only on the seed and on n.

    `precoder`, (MN, Δ), maps the symbols of the Δ modes to a codeword.
    """

    def __init__(self, modem: Modem, precoder: Complex, seed: int) -> None:
        self._modem = modem
        self._precoder = np.ascontiguousarray(precoder.T, np.complex64)
        self._seed = int(seed)
        self.frame = lru_cache(maxsize=16)(self._make_frame)

    def read(self, first: int, count: int) -> Complex:
        """Codewords `first` onward, (count, MN)."""
        length = self._modem.pulses
        numbers = range(first // length, (first + count - 1) // length + 1)
        pieces = [
            self.frame(n).symbols[max(first - n * length, 0) : first + count - n * length]
            for n in numbers
        ]
        return np.concatenate(pieces) @ self._precoder

    def _make_frame(self, number: int) -> DataFrame:
        modem = self._modem
        rng = np.random.default_rng([self._seed, number % 2**64])
        information = rng.integers(2, size=(modem.blocks, modem.code.information), dtype=np.uint8)
        coded = modem.frame_bits(information, rng) if modem.blocks else []
        return DataFrame(information, coded, modem.modulate(coded))
