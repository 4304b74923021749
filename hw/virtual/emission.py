"""The signal sources of a virtual DAC: a cyclic buffer, a stream of blocks, or a tone generator."""

import threading
from collections import deque

import numpy as np

from hw.arrays import Samples
from hw.radio.settings import QUEUED_BLOCKS
from hw.resample import looped, padded, tone

_TIMEOUT_SECONDS = 0.5
"""How long the writer of a stream waits for the reader, and the reader for the writer."""


class Loop:
    """A cyclic buffer, (channels, count). It starts at `origin`, in seconds of simulated time."""

    def __init__(self, samples: Samples, origin: float) -> None:
        self.origin = origin
        self.channels = len(samples)
        self.length = samples.shape[1]
        self._rows = [looped(padded(row), len(row)) for row in samples]

    def read(self, channel: int, start: int, count: int) -> Samples:
        """Return `count` samples of one channel from `start`. Samples before index 0 are zero."""
        out = self._rows[channel](start, count)
        out[: max(-start, 0)] = 0
        return out


class Stream:
    """A queue of transmit blocks. Time is simulated, so reader and writer wait for each other."""

    def __init__(self, channels: int, origin: float) -> None:
        self.origin = origin
        self.channels = channels
        self.end = 0
        self.underflowed = False
        self._read_end = 0
        self._closed = False
        self._blocks: deque[tuple[int, Samples]] = deque()
        self._changed = threading.Condition()
        self._longest_read = 0

    def push(self, samples: Samples, has_receiver: bool) -> None:
        """Queue a block, (channels, count). If a receiver is running, first wait for room."""
        count = samples.shape[1]
        with self._changed:
            if has_receiver:
                self._changed.wait_for(
                    lambda: self.end - self._read_end < QUEUED_BLOCKS * count, _TIMEOUT_SECONDS
                )
            self._blocks.append((self.end, samples))
            self.end += count
            oldest_needed = self.end - self._longest_read - (QUEUED_BLOCKS + 3) * count
            while self._blocks[0][0] < oldest_needed:
                self._blocks.popleft()
            self._changed.notify_all()

    def read(self, channel: int, start: int, count: int) -> Samples:
        """Return `count` samples of one channel from `start`.

        If they are not queued before the timeout, the DAC underflows and the missing ones are zero.
        """
        with self._changed:
            self._read_end = max(self._read_end, start + count)
            self._longest_read = max(self._longest_read, count)
            self._changed.notify_all()
            arrived = self._changed.wait_for(
                lambda: self._closed or self.end >= start + count, _TIMEOUT_SECONDS
            )
            if not arrived:
                self.underflowed = True
                self.end = start + count
            out = np.zeros(count, np.complex64)
            for first, block in self._blocks:
                if first < start + count and start < first + block.shape[1]:
                    out += padded(block[channel])(start - first, count)
            return out

    def close(self) -> None:
        """Mark the end of the stream, so that readers stop waiting."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()


class Tones:
    """The tone generator (DDS), which drives the DAC when there is no buffer.

    Each channel has four sines: two on I, then two on Q. For each sine, `cycles` is its frequency
    in cycles per sample, `phases` its phase in degrees, and `scales` its amplitude.
    """

    def __init__(self, cycles: list[float], phases: list[float], scales: list[float]) -> None:
        self.origin = 0.0
        self.channels = len(scales) // 4
        self._sines = list(zip(cycles, phases, scales, strict=True))

    def read(self, channel: int, start: int, count: int) -> Samples:
        """Return `count` samples of one channel from `start`."""
        out = np.zeros(count, np.complex64)
        for number, (cycles, phase, scale) in enumerate(self._sines[4 * channel : 4 * channel + 4]):
            sine = (tone(cycles, start, count) * np.exp(1j * np.radians(phase))).imag
            out += scale * sine * (1j if number > 1 else 1)
        return out
