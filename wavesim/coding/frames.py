"""Frames of random data, as the link's codewords."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavesim.coding.ldpc import Bits
from wavesim.coding.modem import Modem
from wavesim.model.arrays import Complex, Index, Real


@dataclass(frozen=True, eq=False)
class DataFrame:
    """What one layer of one frame carries.

    Attributes:
        information: the bits before coding, (blocks, information bits).
        coded: the bits on the modes of each constellation, as `Modem.frame_bits` gives them.
        symbols: (PRTs, modes).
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


def encode_frame(modem: Modem, number: int, information: Bits) -> DataFrame:
    """Frame `number` with these bits. Its padding depends only on the number, so it is known."""
    padding = np.random.default_rng(number % 2**64)
    coded = modem.frame_bits(information, padding) if modem.blocks else []
    return DataFrame(information, coded, modem.modulate(coded))


class RandomFrames:
    """An endless stream of codewords. Frame n holds bits that depend only on the seed and on n.

    Each of the `modems` codes one layer of the modes, and all have frames of the same length.
    `precoder`, (MN, Δ), maps the symbols of all layers' modes to a codeword.
    """

    def __init__(self, modems: Sequence[Modem], precoder: Complex, seed: int) -> None:
        self._modems = modems
        self._precoder = np.ascontiguousarray(precoder.T, np.complex64)
        self._seed = int(seed)
        self.frame = lru_cache(maxsize=16)(self._make_frame)

    def read(self, first: int, count: int) -> Complex:
        """Codewords `first` onward, (count, MN)."""
        length = self._modems[0].pulses
        pieces = []
        for number in range(first // length, (first + count - 1) // length + 1):
            rows = slice(max(first - number * length, 0), first + count - number * length)
            pieces.append(np.hstack([layer.symbols[rows] for layer in self.frame(number)]))
        return np.concatenate(pieces) @ self._precoder

    def _make_frame(self, number: int) -> list[DataFrame]:
        rng = np.random.default_rng([self._seed, number % 2**64, 1])
        return [
            encode_frame(
                modem,
                number,
                rng.integers(2, size=(modem.blocks, modem.code.information), dtype=np.uint8),
            )
            for modem in self._modems
        ]
