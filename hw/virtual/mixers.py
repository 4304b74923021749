"""What mixers and their oscillators do to a signal: IQ imbalance, leakage and phase noise."""

import cmath
import math

import numpy as np
from scipy import signal

from hw.arrays import Samples
from hw.virtual.impairments import Impairments
from hw.virtual.states import TransmitterState

_PLL_BANDWIDTH = 100e3


def amplitude(level_db: float) -> float:
    """Return the amplitude ratio of a level in dB."""
    return math.pow(10, level_db / 20)


def imbalanced(samples: Samples, impairments: Impairments) -> Samples:
    """Return the samples with a mixer's IQ gain and phase imbalance applied."""
    skew = amplitude(impairments.iq_gain) * cmath.exp(1j * math.radians(impairments.iq_phase))
    mixed: Samples = samples * ((1 + skew) / 2) + samples.conj() * ((1 - skew) / 2)
    return mixed


def modulated(transmitter: TransmitterState, port: int, start: int, count: int) -> Samples:
    """Return `count` samples from `start` at the output of one transmit mixer. Full scale is 1."""
    if transmitter.emission:
        sent = transmitter.emission.read(port, start, count)
    else:
        sent = np.zeros(count, np.complex64)
    return imbalanced(sent, transmitter.impairments) + amplitude(transmitter.impairments.leakage)


class PhaseNoise:
    """The phase φ between a transmitter's LO and a receiver's. It is continuous between blocks.

    φ is the jitter of both LOs within the PLL bandwidth. If the transmitter is on another board,
    it also includes the random walk between the two oscillators.
    """

    def __init__(self, receiver: Impairments, rng: np.random.Generator) -> None:
        self._receiver = receiver
        self._rng = rng
        self._jitter = np.zeros(1)
        self._walk = rng.uniform(0, 2 * np.pi)

    def rotation(self, transmitter: Impairments, rate: float, count: int) -> Samples:
        """Return exp(jφ) for the next `count` samples, at `rate` samples per second."""
        pole = math.exp(-2 * math.pi * _PLL_BANDWIDTH / rate)
        jitter_rms = math.radians(math.hypot(self._receiver.phase_noise, transmitter.phase_noise))
        gain = jitter_rms * math.sqrt(1 - pole**2)
        innovations = self._rng.standard_normal((2, count), np.float32)
        jitter, self._jitter = signal.lfilter([gain], [1, -pole], innovations[0], zi=self._jitter)
        step_rms = self._wander(transmitter) / math.sqrt(rate)
        walk = self._walk + step_rms * np.cumsum(innovations[1], dtype=float)
        self._walk = walk[-1] % (2 * np.pi)
        phase = (jitter + walk).astype(np.float32)
        rotation = np.empty(count, np.complex64)
        rotation.real = np.cos(phase)
        rotation.imag = np.sin(phase)
        return rotation

    def _wander(self, transmitter: Impairments) -> float:
        separate_boards = transmitter is not self._receiver
        return separate_boards * math.hypot(self._receiver.wander, transmitter.wander)
