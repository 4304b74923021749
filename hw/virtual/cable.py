"""A cable with an attenuator, from every transmitter on a medium to one receiver."""

import cmath
from functools import partial

import numpy as np

from hw.arrays import Samples
from hw.radio.settings import TX_FULL_SCALE_DBM
from hw.resample import NARROWEST_BAND, Retuner, padded, resample
from hw.virtual.impairments import REFLECTION_DELAY, Impairments
from hw.virtual.mixers import PhaseNoise, amplitude, modulated
from hw.virtual.states import ReceiverState, TransmitterState

_MARGIN = 20


class Cable:
    """The cable to the receiver that has these `impairments`."""

    def __init__(self, impairments: Impairments, rng: np.random.Generator) -> None:
        self._impairments = impairments
        self._phase_noise = PhaseNoise(impairments, rng)

    def received(self, state: ReceiverState, channels: list[int], count: int) -> Samples:
        """Return the signal at the receiver's inputs, (channels, count), in √mW."""
        received = np.zeros((len(channels), count), np.complex64)
        for transmitter in state.transmitters:
            received += self._path(transmitter, state, channels, count)
        if state.transmitters:
            first = state.transmitters[0].impairments
            received *= self._phase_noise.rotation(first, state.rate, count)
        return received

    def _path(
        self, transmitter: TransmitterState, state: ReceiverState, channels: list[int], count: int
    ) -> Samples:
        """Return the signal from one transmitter at the receiver's inputs, (channels, count)."""
        impairments = self._impairments
        shift = transmitter.frequency - state.frequency
        retuner = Retuner(transmitter.rate, state.rate, shift)
        received = np.zeros((len(channels), count + 2 * _MARGIN), np.complex64)
        if retuner.band < NARROWEST_BAND:
            return received[:, :count]
        position = transmitter.position(state.time - _MARGIN / state.rate)
        for port in range(transmitter.ports):
            radiated = partial(modulated, transmitter, port)
            level = amplitude(TX_FULL_SCALE_DBM + transmitter.gains[port] - impairments.loss)
            path_gain = level * cmath.exp(1j * transmitter.phase)
            wave = retuner(radiated, position, received.shape[1]) * path_gain
            for row, channel in zip(received, channels, strict=True):
                coupling = 1 if channel == port else amplitude(impairments.crosstalk)
                row += wave * (cmath.exp(2j * channel) * coupling)
        direct = received[:, _MARGIN:-_MARGIN]
        delayed = [resample(padded(row), _MARGIN - REFLECTION_DELAY, 1, count) for row in received]
        reflection_gain = 1j * amplitude(impairments.reflection)
        total: Samples = direct + np.array(delayed) * reflection_gain
        return total
