"""The analogue path from a DAC to an ADC: mixers, cable, noise and converters."""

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
class TransmitterState:
    """A snapshot of a transmitter.

    `frequency` and `rate` are in Hz, and include the oscillator's error. `gains` are in dB, one for
    each channel. `phase` is the LO phase in radians.
    """

    emission: Loop | Stream | Tones | None
    frequency: float
    rate: float
    gains: tuple[float, ...]
    phase: float
    impairments: Impairments


@dataclass(frozen=True)
class ReceiverState:
    """A snapshot of a receiver, and of all active transmitters, when a block was captured.

    `time` is the start of the block in seconds. The other units are those of `TransmitterState`.
    """

    time: float
    frequency: float
    rate: float
    gains: tuple[float, ...]
    dc_tracking: bool
    quadrature_tracking: bool
    transmitters: tuple[TransmitterState, ...]


class FrontEnd:
    """The receiver of one board. Its random processes are continuous from block to block."""

    def __init__(self, impairments: Impairments, rng: np.random.Generator) -> None:
        self._impairments = impairments
        self._rng = rng
        self._jitter = np.zeros(1)
        self._walk = rng.uniform(0, 2 * np.pi)
        self._notch = np.zeros((2, 1), complex)

    def digitise(self, state: ReceiverState, channels: list[int], count: int) -> Samples:
        """Return a received block, (channels, count), in ADC counts."""
        impairments = self._impairments
        received = np.zeros((len(channels), count), np.complex64)
        for transmitter in state.transmitters:
            received += self._path(transmitter, state, channels, count)
        if state.transmitters:
            received *= self._phase_noise(state, count)
        amplitudes = [[_amplitude(state.gains[c] - _RX_FULL_SCALE_DBM)] for c in channels]
        gains = np.array(amplitudes, np.float32)
        thermal = _amplitude(_THERMAL_DBM_PER_HZ + impairments.noise_figure) * math.sqrt(state.rate)
        noise = self._rng.standard_normal((len(channels), 2 * count), np.float32).view(np.complex64)
        out: Samples = _imbalanced(received, impairments) * gains
        noise_rms = np.hypot(thermal * gains, _amplitude(impairments.adc_noise))
        out += noise * (noise_rms / math.sqrt(2))
        out += _amplitude(impairments.dc) * cmath.exp(1j)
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

    def _path(
        self, transmitter: TransmitterState, state: ReceiverState, channels: list[int], count: int
    ) -> Samples:
        """Return the signal from one transmitter at the receiver's inputs, (channels, count)."""
        impairments = self._impairments
        emission = transmitter.emission
        shift = transmitter.frequency - state.frequency
        retuner = Retuner(transmitter.rate, state.rate, shift)
        received = np.zeros((len(channels), count + 2 * _MARGIN), np.complex64)
        if retuner.band < NARROWEST_BAND:
            return received[:, :count]
        origin = emission.origin if emission else 0.0
        position = (state.time - _MARGIN / state.rate - origin) * transmitter.rate
        for port in range(emission.channels if emission else 1):

            def radiated(start: int, length: int, port: int = port) -> Samples:
                if emission:
                    sent = emission.read(port, start, length)
                else:
                    sent = np.zeros(length, np.complex64)
                leakage = _amplitude(transmitter.impairments.leakage)
                return _imbalanced(sent, transmitter.impairments) + leakage

            level = _amplitude(_TX_FULL_SCALE_DBM + transmitter.gains[port] - impairments.loss)
            path_gain = level * cmath.exp(1j * transmitter.phase)
            wave = retuner(radiated, position, received.shape[1]) * path_gain
            for row, channel in zip(received, channels, strict=True):
                coupling = 1 if channel == port else _amplitude(impairments.crosstalk)
                row += wave * (cmath.exp(2j * channel) * coupling)
        direct = received[:, _MARGIN:-_MARGIN]
        delayed = [resample(padded(row), _MARGIN - _REFLECTION_DELAY, 1, count) for row in received]
        reflection_gain = 1j * _amplitude(impairments.reflection)
        total: Samples = direct + np.array(delayed) * reflection_gain
        return total

    def _phase_noise(self, state: ReceiverState, count: int) -> Samples:
        """Return exp(jφ), of shape (count,), for the phase noise φ.

        φ is the jitter of both LOs within the PLL bandwidth. If the transmitter is on another
        board, it also includes the random walk between the two oscillators.
        """
        other = state.transmitters[0].impairments
        pole = math.exp(-2 * math.pi * _PLL_BANDWIDTH / state.rate)
        jitter_rms = math.radians(math.hypot(self._impairments.phase_noise, other.phase_noise))
        gain = jitter_rms * math.sqrt(1 - pole**2)
        innovations = self._rng.standard_normal((2, count), np.float32)
        jitter, self._jitter = signal.lfilter([gain], [1, -pole], innovations[0], zi=self._jitter)
        separate_boards = other is not self._impairments
        wander = separate_boards * math.hypot(self._impairments.wander, other.wander)
        step_rms = wander / math.sqrt(state.rate)
        walk = self._walk + step_rms * np.cumsum(innovations[1], dtype=float)
        self._walk = walk[-1] % (2 * np.pi)
        phase = (jitter + walk).astype(np.float32)
        rotation: Samples = np.cos(phase) + 1j * np.sin(phase)
        return rotation


def quantised(samples: Samples, bits: float) -> Samples:
    """Round and clip I and Q as a converter with this many bits does. Full scale is 1."""
    steps = 2 ** (int(bits) - 1)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    words: Samples = (np.clip(np.rint(parts * steps), -steps, steps - 1) / steps).view(np.complex64)
    return words


def _amplitude(level_db: float) -> float:
    return math.pow(10, level_db / 20)


def _imbalanced(samples: Samples, impairments: Impairments) -> Samples:
    """Return the samples with a mixer's IQ gain and phase imbalance applied."""
    skew = _amplitude(impairments.iq_gain) * cmath.exp(1j * math.radians(impairments.iq_phase))
    mixed: Samples = samples * ((1 + skew) / 2) + samples.conj() * ((1 - skew) / 2)
    return mixed
