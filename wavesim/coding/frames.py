"""Frames of random data, as the link's codewords."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavesim.coding.ldpc import Bits
from wavesim.coding.modem import Modem
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.block_precoder import BlockPrecoder, Precoder

_KEPT_SYMBOLS = 8_000_000
_KEPT_FRAMES = 4, 16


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

    def __init__(self, modems: Sequence[Modem], precoder: Precoder, seed: int) -> None:
        self._modems = modems
        self._precode: Callable[[Complex], Complex]
        if isinstance(precoder, BlockPrecoder):
            self._precode = precoder.precode
        else:
            transposed = np.ascontiguousarray(precoder.T, np.complex64)
            self._precode = lambda symbols: symbols @ transposed
        self._seed = int(seed)
        symbols = sum(modem.pulses * modem.modes for modem in modems)
        kept = int(np.clip(_KEPT_SYMBOLS // max(symbols, 1), *_KEPT_FRAMES))
        self.frame = lru_cache(maxsize=kept)(self._make_frame)

    def read(self, first: int, count: int) -> Complex:
        """Codewords `first` onward, (count, MN)."""
        return self._precode(self.symbols(first, count))

    def symbols(self, first: int, count: int) -> Complex:
        """The symbols of codewords `first` onward, (count, Δ)."""
        length = self._modems[0].pulses
        pieces = []
        for number in range(first // length, (first + count - 1) // length + 1):
            rows = slice(max(first - number * length, 0), first + count - number * length)
            pieces.append(np.hstack([layer.symbols[rows] for layer in self.frame(number)]))
        return np.concatenate(pieces)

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
