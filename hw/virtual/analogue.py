"""From one board's DAC to another's ADC: mixers, cable, noise and converters."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from hw.arrays import Samples
from hw.radio.settings import ADC_FULL_SCALE
from hw.resample import NARROWEST_BAND, Retuner, padded, resample
from hw.virtual.emission import Loop, Stream, Tones
from hw.virtual.impairments import Impairments

_TX_FULL_SCALE_DBM = 7.0
_RX_FULL_SCALE_DBM = 0.0
_THERMAL_DBM_PER_HZ = -174.0
_PLL_BANDWIDTH = 100e3
_DC_NOTCH = 7.5e3
_REFLECTION_DELAY = 1.3
_MARGIN = 20


@dataclass(frozen=True)
class Sending:
    """A transmitter at one moment. Its frequency and rate are the true ones."""

    emission: Loop | Stream | Tones | None
    frequency: float
    rate: float
    gains: tuple[float, ...]
    phase: float
    flaws: Impairments


@dataclass(frozen=True)
class Listening:
    """A receiver at the moment that it captured a block, and all that was on the air."""

    time: float
    frequency: float
    rate: float
    gains: tuple[float, ...]
    dc_tracking: bool
    quadrature_tracking: bool
    senders: tuple[Sending, ...]


class FrontEnd:
    """One board's receiver. Its random processes run on from block to block."""

    def __init__(self, flaws: Impairments, rng: np.random.Generator) -> None:
        self._flaws = flaws
        self._rng = rng
        self._jitter = np.zeros(1)
        self._walk = rng.uniform(0, 2 * np.pi)
        self._notch = np.zeros((2, 1), complex)

    def digitise(self, state: Listening, channels: list[int], count: int) -> Samples:
        """A block in the ADC's steps, (channels, count)."""
        flaws = self._flaws
        heard = np.zeros((len(channels), count), np.complex64)
        for sender in state.senders:
            heard += self._path(sender, state, channels, count)
        if state.senders:
            heard *= self._phase_noise(state, count)
        gains = np.array(
            [[_amplitude(state.gains[c] - _RX_FULL_SCALE_DBM)] for c in channels], np.float32
        )
        thermal = _amplitude(_THERMAL_DBM_PER_HZ + flaws.noise_figure) * math.sqrt(state.rate)
        noise = self._rng.standard_normal((len(channels), 2 * count), np.float32).view(np.complex64)
        out: Samples = _imbalanced(heard, flaws) * gains
        out += noise * (np.hypot(thermal * gains, _amplitude(flaws.adc_noise)) / math.sqrt(2))
        out += _amplitude(flaws.dc) * cmath.exp(1j)
        if state.dc_tracking:
            pole = math.exp(-2 * math.pi * _DC_NOTCH / state.rate)
            out, self._notch[channels] = signal.lfilter(
                [1, -1], [1, -pole], out, zi=self._notch[channels]
            )
        if (
            state.quadrature_tracking
        ):  # The loop takes any signal that is not circular for its own error.
            out = out - out.conj() * (out**2).mean() / max(
                2 * float(np.mean(np.abs(out) ** 2)), 1e-30
            )
        return quantised(out, flaws.bits) * ADC_FULL_SCALE

    def _path(self, sender: Sending, state: Listening, channels: list[int], count: int) -> Samples:
        flaws = self._flaws
        emission = sender.emission
        retuner = Retuner(sender.rate, state.rate, sender.frequency - state.frequency)
        heard = np.zeros((len(channels), count + 2 * _MARGIN), np.complex64)
        if retuner.band < NARROWEST_BAND:
            return heard[:, :count]
        origin = emission.origin if emission else 0.0
        position = (state.time - _MARGIN / state.rate - origin) * sender.rate
        for port in range(emission.channels if emission else 1):

            def radiated(start: int, length: int, port: int = port) -> Samples:
                sent = (
                    emission.read(port, start, length)
                    if emission
                    else np.zeros(length, np.complex64)
                )
                return _imbalanced(sent, sender.flaws) + _amplitude(sender.flaws.leakage)

            level = _amplitude(_TX_FULL_SCALE_DBM + sender.gains[port] - flaws.loss)
            wave = retuner(radiated, position, heard.shape[1]) * (
                level * cmath.exp(1j * sender.phase)
            )
            for row, channel in zip(heard, channels, strict=True):
                row += wave * (
                    cmath.exp(2j * channel)
                    * (1 if channel == port else _amplitude(flaws.crosstalk))
                )
        late = [resample(padded(row), _MARGIN - _REFLECTION_DELAY, 1, count) for row in heard]
        both: Samples = heard[:, _MARGIN:-_MARGIN] + np.array(late) * (
            1j * _amplitude(flaws.reflection)
        )
        return both

    def _phase_noise(self, state: Listening, count: int) -> Samples:
        """Both LOs' jitter within their loops' bandwidth, and the walk between two oscillators."""
        other = state.senders[0].flaws
        pole = math.exp(-2 * math.pi * _PLL_BANDWIDTH / state.rate)
        size = math.radians(math.hypot(self._flaws.phase_noise, other.phase_noise)) * math.sqrt(
            1 - pole**2
        )
        kicks = self._rng.standard_normal((2, count), np.float32)
        jitter, self._jitter = signal.lfilter([size], [1, -pole], kicks[0], zi=self._jitter)
        apart = other is not self._flaws
        pace = apart * math.hypot(self._flaws.wander, other.wander) / math.sqrt(state.rate)
        walk = self._walk + pace * np.cumsum(kicks[1], dtype=float)
        self._walk = walk[-1] % (2 * np.pi)
        phase = (jitter + walk).astype(np.float32)
        turned: Samples = np.cos(phase) + 1j * np.sin(phase)
        return turned


def quantised(samples: Samples, bits: float) -> Samples:
    """Round and clip both parts as a converter does. Full scale is 1."""
    steps = 2 ** (int(bits) - 1)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    words: Samples = (np.clip(np.rint(parts * steps), -steps, steps - 1) / steps).view(np.complex64)
    return words


def _amplitude(level_db: float) -> float:
    return math.pow(10, level_db / 20)


def _imbalanced(samples: Samples, flaws: Impairments) -> Samples:
    skew = _amplitude(flaws.iq_gain) * cmath.exp(1j * math.radians(flaws.iq_phase))
    mixed: Samples = samples * ((1 + skew) / 2) + samples.conj() * ((1 - skew) / 2)
    return mixed
