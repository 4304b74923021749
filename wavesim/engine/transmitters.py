"""What the two systems send: chips, and the samples that carry them."""

from typing import Protocol

import numpy as np

from wavesim.engine.randomness import Draw, sequence
from wavesim.kernels.fir import interpolate_into
from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex
from wavesim.model.design import Design
from wavesim.model.pulses import ChipPulse


class CodewordStream(Protocol):
    """An endless stream of codewords, any part of which can be read again."""

    def read(self, first: int, count: int) -> Complex:
        """Codewords `first` onward, which may be negative: (count, MN), complex64, in √W."""


class GaussianCodewords:
    """Independent Gaussian codewords from the codebook of a design."""

    def __init__(self, design: Design, seed: int) -> None:
        self._codebook = design.codebook
        self._symbols = sequence(seed, Draw.SYMBOLS)
        # A codebook factorises itself on first use. That must come before several threads use it.
        with blas_threads(design.scene.tx_antennas * design.scene.bins):
            self.read(0, 1)

    def read(self, first: int, count: int) -> Complex:
        return self._codebook.draw(self._symbols, first, count)


class RepeatedCodewords:
    """The same `codewords`, (count, MN), in a loop."""

    def __init__(self, codewords: Complex) -> None:
        self._codewords = codewords

    def read(self, first: int, count: int) -> Complex:
        return self._codewords[np.arange(first, first + count) % len(self._codewords)]


def by_antenna(codewords: Complex, antennas: int) -> Complex:
    """Lay codewords, (count, MN), end to end as each antenna's chips, (M, count·N)."""
    return codewords.reshape(len(codewords), antennas, -1).swapaxes(0, 1).reshape(antennas, -1)


def pulse_train(code: Complex, bins: int, count: int) -> Complex:
    """The radar's chips, (1, count·N), on its receiver's clock: a pulse ends as a window opens."""
    return np.tile(np.pad(code, (bins - len(code), 0)).astype(np.complex64), (1, count))


def add_pulses(
    out: Complex, chips: Complex, pulse: ChipPulse, start: int, delay: float = 0.0
) -> None:
    """Add the waveform of `chips`, (streams, chips), to `out`, (streams, samples).

    `out` begins at chip `start`. The chips must go on for `pulse.reach` past each end of it, and
    for one more before it if they have a `delay`, which is a fraction of a chip.
    """
    taps = pulse.taps(delay)
    stop = start + out.shape[1] // pulse.samples_per_chip + pulse.reach
    interpolate_into(out, chips[:, start + pulse.reach + 1 - len(taps) : stop], taps)
