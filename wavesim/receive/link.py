"""MIMO reception on the link's eigenmodes."""

import numpy as np

from wavesim.model.arrays import Complex
from wavesim.model.pulses import ChipPulse
from wavesim.receive.frontend import receive_windows, stacked


class ModeReceiver:
    """The chip matched filter, and then a `combiner`, (Δ, KN), on each codeword of `bins` chips.

    The combiner whitens the disturbance, and projects the result on the Δ eigenmodes.
    """

    def __init__(self, combiner: Complex, pulse: ChipPulse, bins: int) -> None:
        self._combiner = np.ascontiguousarray(combiner.T, np.complex64)
        self._pulse = pulse
        self._bins = bins

    def __call__(self, samples: Complex) -> Complex:
        """Each mode's output, (PRTs, Δ), for the samples of all antennas, (K, samples)."""
        return stacked(receive_windows(samples, self._pulse, self._bins)) @ self._combiner
