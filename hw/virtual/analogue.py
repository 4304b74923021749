"""The analogue receiver: its gain, mixer, noise, tracking loops and converter."""

import cmath
import math

import numpy as np
from scipy import signal

from hw.arrays import Samples
from hw.radio.settings import ADC_FULL_SCALE
from hw.virtual.cable import Cable
from hw.virtual.impairments import Impairments
from hw.virtual.mixers import amplitude, imbalanced
from hw.virtual.multipath import Antennas
from hw.virtual.states import ReceiverState

_RX_FULL_SCALE_DBM = 0.0
_THERMAL_DBM_PER_HZ = -174.0
_DC_NOTCH = 7.5e3


class FrontEnd:
    """The receiver of the board `number`. Its random processes are continuous between blocks."""

    def __init__(self, impairments: Impairments, number: int, rng: np.random.Generator) -> None:
        self._impairments = impairments
        self._rng = rng
        self._input = (
            Cable(impairments, rng)
            if impairments.room is None
            else Antennas(impairments, number, rng)
        )
        self._notch = np.zeros((2, 1), complex)

    def digitise(self, state: ReceiverState, channels: list[int], count: int) -> Samples:
        """Return a received block, (channels, count), in ADC counts."""
        impairments = self._impairments
        received = self._input.received(state, channels, count)
        amplitudes = [[amplitude(state.gains[c] - _RX_FULL_SCALE_DBM)] for c in channels]
        gains = np.array(amplitudes, np.float32)
        thermal = amplitude(_THERMAL_DBM_PER_HZ + impairments.noise_figure) * math.sqrt(state.rate)
        noise = self._rng.standard_normal((len(channels), 2 * count), np.float32).view(np.complex64)
        out: Samples = imbalanced(received, impairments) * gains
        noise_rms = np.hypot(thermal * gains, amplitude(impairments.adc_noise))
        out += noise * (noise_rms / math.sqrt(2))
        out += amplitude(impairments.dc) * cmath.exp(1j)
        if state.dc_tracking:
            pole = math.exp(-2 * math.pi * _DC_NOTCH / state.rate)
            out, self._notch[channels] = signal.lfilter(
                [1, -1], [1, -pole], out, zi=self._notch[channels]
            )
        if state.quadrature_tracking:
            # The loop mistakes any non-circular signal for IQ imbalance, and tries to cancel it.
            power = float(np.mean(np.abs(out) ** 2))
            out = out - out.conj() * (out**2).mean() / max(2 * power, 1e-30)
        return quantised(out, impairments.bits) * ADC_FULL_SCALE


def quantised(samples: Samples, bits: float) -> Samples:
    """Round and clip I and Q as a converter with this many bits does. Full scale is 1."""
    steps = 2 ** (int(bits) - 1)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    words: Samples = (np.clip(np.rint(parts * steps), -steps, steps - 1) / steps).view(np.complex64)
    return words
