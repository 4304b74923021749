"""Propagation in the virtual room, from every transmitter to one receiver.

Antenna k receives from antenna m of a transmitter that sends x at the carrier f:

    y_k(t) = Σ_p gains[p, k, m] · exp(−2πj·f·delays[p]) · x_m(t − delays[p])

The paths are one FIR filter at the transmitter's sample rate. Its output is then converted to the
receiver's clock and carrier, once for each receive antenna.
"""

import cmath
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import fft

from hw.arrays import Samples
from hw.radio.settings import TX_FULL_SCALE_DBM
from hw.resample import NARROWEST_BAND, Reader, Retuner, kaiser, looped, padded
from hw.virtual.emission import Loop
from hw.virtual.impairments import REFLECTION_DELAY, Impairments
from hw.virtual.mixers import PhaseNoise, amplitude, modulated
from hw.virtual.room import MAX_BOARDS, Paths, paths_between
from hw.virtual.states import ReceiverState, TransmitterState

_HALF_LENGTH = 24
"""A fractional delay is a Kaiser-windowed sinc with this many taps on each side."""
_FFT_LENGTH = 4096
_CHUNK = 1 << 18
"""A long loop is filtered in chunks of this many samples, to limit the memory needed."""


class Antennas:
    """The antennas of the board `number`, in the room that its `impairments` name."""

    def __init__(self, impairments: Impairments, number: int, rng: np.random.Generator) -> None:
        assert impairments.room is not None
        self._channels = [
            _Channel(paths_between(int(impairments.room), other, number), impairments, own_rng)
            for other, own_rng in enumerate(rng.spawn(MAX_BOARDS))
        ]

    def received(self, state: ReceiverState, channels: list[int], count: int) -> Samples:
        """Return the signal at the receiver's inputs, (channels, count), in √mW."""
        received = np.zeros((len(channels), count), np.complex64)
        for transmitter in state.transmitters:
            self._channels[transmitter.number].add_to(received, transmitter, state, channels)
        return received


@dataclass(frozen=True, eq=False)
class _FilteredLoop:
    """One period of a `loop` after the filter `taps`, as a reader for each receive antenna."""

    loop: Loop
    taps: Samples
    rows: list[Reader]


class _Channel:
    """The paths and the phase noise from one transmitter to one receiver."""

    def __init__(self, paths: Paths, receiver: Impairments, rng: np.random.Generator) -> None:
        self._paths = paths
        self._receiver = receiver
        self._phase_noise = PhaseNoise(receiver, rng)
        self._cached: _FilteredLoop | None = None

    def add_to(
        self,
        received: Samples,
        transmitter: TransmitterState,
        state: ReceiverState,
        channels: list[int],
    ) -> None:
        """Add the transmitter's signal to `received`, which has a row for each of `channels`."""
        retuner = Retuner(transmitter.rate, state.rate, transmitter.frequency - state.frequency)
        if retuner.band < NARROWEST_BAND:
            return
        count = received.shape[1]
        taps = self._taps(transmitter, state.rate)[channels]
        filtered: Reader = cache(partial(_filtered, transmitter, taps))
        position = transmitter.position(state.time)
        rotation = self._phase_noise.rotation(transmitter.impairments, state.rate, count)
        level = amplitude(TX_FULL_SCALE_DBM + transmitter.gains[0] - self._receiver.loss)

        def read(row: int, start: int, length: int) -> Samples:
            if not isinstance(transmitter.emission, Loop):
                samples: Samples = filtered(start, length)[row]
                return samples
            samples = self._period(transmitter, transmitter.emission, taps)[row](start, length)
            # The signal is periodic only once the filter is full.
            transient = min(taps.shape[-1] - start, length)
            if transient > 0:
                samples[:transient] = filtered(start, transient)[row]
            return samples

        for row, channel in enumerate(channels):
            wave = retuner(partial(read, row), position, count)
            wave *= rotation
            wave *= level * cmath.exp(1j * (transmitter.phase + channel * state.channel_phase))
            received[row] += wave

    def _taps(self, transmitter: TransmitterState, rx_rate: float) -> Samples:
        """Return the filter, (2, transmit antennas, taps). Tap `_HALF_LENGTH` has no delay.

        It includes the gain and phase of the second transmit channel against the first, and the
        crosstalk and reflection in the receiver's cables.
        """
        delays = self._paths.delays
        carrier = np.exp(-2j * np.pi * transmitter.frequency * delays)
        second = amplitude(transmitter.gains[1] - transmitter.gains[0])
        ports = np.array([1, second * cmath.exp(1j * transmitter.channel_phase)])
        crosstalk = amplitude(self._receiver.crosstalk)
        coupling = np.array([[1, crosstalk], [crosstalk, 1]])
        gains = coupling @ self._paths.gains * carrier[:, None, None] * ports
        gains = np.concatenate([gains, gains * 1j * amplitude(self._receiver.reflection)])
        lags = np.concatenate([delays, delays + REFLECTION_DELAY / rx_rate]) * transmitter.rate
        times = np.arange(-_HALF_LENGTH, int(lags.max()) + _HALF_LENGTH + 1) - lags[:, None]
        window = kaiser(times / _HALF_LENGTH) * (np.abs(times) < _HALF_LENGTH)
        taps: Samples = np.einsum("pkm,pn->kmn", gains, np.sinc(times) * window)
        return taps[:, : transmitter.ports].astype(np.complex64)

    def _period(self, transmitter: TransmitterState, loop: Loop, taps: Samples) -> list[Reader]:
        """Return readers of the filtered loop. It is computed again only after a change."""
        cached = self._cached
        if cached is None or cached.loop is not loop or not np.array_equal(cached.taps, taps):
            steady = loop.length * -(-taps.shape[-1] // loop.length)
            chunks = [
                _filtered(transmitter, taps, steady + start, min(_CHUNK, loop.length - start))
                for start in range(0, loop.length, _CHUNK)
            ]
            rows = [looped(padded(row), loop.length) for row in np.concatenate(chunks, axis=1)]
            cached = _FilteredLoop(loop, taps, rows)
            self._cached = cached
        return cached.rows


def _filtered(transmitter: TransmitterState, taps: Samples, start: int, count: int) -> Samples:
    """Return `count` samples from `start` of the filter's output, by overlap-save."""
    overlap = taps.shape[-1] - 1
    size = max(_FFT_LENGTH, fft.next_fast_len(4 * overlap))
    step = size - overlap
    first = start + _HALF_LENGTH - overlap
    sent = np.zeros((taps.shape[1], -(-count // step) * step + overlap), np.complex64)
    for port, row in enumerate(sent):
        row[: count + overlap] = modulated(transmitter, port, first, count + overlap)
    spectra = fft.fft(np.lib.stride_tricks.sliding_window_view(sent, size, axis=1)[:, ::step])
    mixed = (fft.fft(taps, size)[:, :, None] * spectra).sum(axis=1)
    out: Samples = fft.ifft(mixed)[..., overlap:].reshape(len(taps), -1)[:, :count]
    return out
