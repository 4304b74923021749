"""What the two systems send: chips, and the samples that carry them."""

from typing import Protocol

import numpy as np

from wavesim.engine.randomness import Draw, sequence
from wavesim.kernels.fir import interpolate_into
from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex
from wavesim.model.codes import unit_power_code
from wavesim.model.design import Design
from wavesim.model.frame import PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene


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


class PilotedCodewords:
    """The codewords of `data`, with those of `pilots` put in between as `frame` says."""

    def __init__(self, frame: PilotFrame, pilots: CodewordStream, data: CodewordStream) -> None:
        self._frame = frame
        self._pilots = pilots
        self._data = data

    def read(self, first: int, count: int) -> Complex:
        numbers = np.arange(first, first + count)
        codewords = self._pilots.read(first, count)
        is_data = ~self._frame.is_pilot(numbers)
        if is_data.any():
            start = int(self._frame.data_before(numbers[:1])[0])
            codewords[is_data] = self._data.read(start, int(is_data.sum()))
        return codewords


class Transmitters:
    """What both systems send, as endless sample streams in √W. Each is on its system's clock.

    Sample 0 starts a codeword, and follows the last sample of a radar pulse.

    Attributes:
        code: the chips of the radar's pulse, in √W.
    """

    def __init__(
        self, scene: Scene, radar_power: float, codewords: CodewordStream, pulse: ChipPulse
    ) -> None:
        self.code = (np.sqrt(radar_power) * unit_power_code(scene)).astype(np.complex64)
        self._codewords = codewords
        self._pulse = pulse
        self._bins = scene.bins
        self._antennas = scene.tx_antennas
        self._period = scene.bins * pulse.samples_per_chip
        self._guard = -(-pulse.reach // scene.bins)
        self._one_pulse = self._shaped(pulse_train(self.code, scene.bins, 1 + 2 * self._guard))

    def radar(self, start: int, count: int) -> Complex:
        """The radar's samples from `start` onward, (1, count)."""
        skipped = start % self._period
        train = np.tile(self._one_pulse, -(-(skipped + count) // self._period))
        return train[:, skipped : skipped + count]

    def link(self, start: int, count: int) -> Complex:
        """The link's samples from `start` onward, (M, count)."""
        first, skipped = divmod(start, self._period)
        pulses = -(-(skipped + count) // self._period)
        codewords = self._codewords.read(first - self._guard, pulses + 2 * self._guard)
        return self._shaped(by_antenna(codewords, self._antennas))[:, skipped : skipped + count]

    def _shaped(self, chips: Complex) -> Complex:
        """The waveform of `chips`, without the guard at each end."""
        guard = self._guard * self._bins
        length = (chips.shape[1] - 2 * guard) * self._pulse.samples_per_chip
        out = np.zeros((len(chips), length), np.complex64)
        add_pulses(out, chips, self._pulse, guard)
        return out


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
