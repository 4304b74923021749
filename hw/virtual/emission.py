"""What a virtual DAC plays: a loop, a stream that is fed as it goes, or its own tones."""

import threading
from collections import deque

import numpy as np

from hw.arrays import Samples
from hw.radio.settings import QUEUED_BLOCKS
from hw.resample import looped, padded, tone

_PATIENCE = 0.5
"""Seconds that one end of a stream waits for the other."""


class Loop:
    """A cyclic buffer, (channels, count), whose first sample leaves at the air's time `origin`."""

    def __init__(self, samples: Samples, origin: float) -> None:
        self.origin = origin
        self.channels = len(samples)
        self._rows = [looped(padded(row), len(row)) for row in samples]

    def read(self, channel: int, start: int, count: int) -> Samples:
        """Samples `start` onward."""
        out = self._rows[channel](start, count)
        out[: max(-start, 0)] = 0
        return out


class Stream:
    """A queue of blocks. Time is virtual, so the listener and the feeder wait for each other."""

    def __init__(self, channels: int, origin: float) -> None:
        self.origin = origin
        self.channels = channels
        self.end = self._wanted = 0
        self.ran_dry = self._closed = False
        self._blocks: deque[tuple[int, Samples]] = deque()
        self._changed = threading.Condition()
        self._keep = 0

    def push(self, samples: Samples, listened_to: bool) -> None:
        """Queue a block, once there is room."""
        count = samples.shape[1]
        with self._changed:
            if listened_to:
                self._changed.wait_for(
                    lambda: self.end - self._wanted < QUEUED_BLOCKS * count, _PATIENCE
                )
            self._blocks.append((self.end, samples))
            self.end += count
            while self._blocks[0][0] < self.end - self._keep - (QUEUED_BLOCKS + 3) * count:
                self._blocks.popleft()
            self._changed.notify_all()

    def read(self, channel: int, start: int, count: int) -> Samples:
        """Samples `start` onward. If they do not come in time, the DAC has run dry."""
        with self._changed:
            self._wanted = max(self._wanted, start + count)
            self._keep = max(self._keep, count)
            self._changed.notify_all()
            if not self._changed.wait_for(
                lambda: self._closed or self.end >= start + count, _PATIENCE
            ):
                self.ran_dry = True
                self.end = start + count
            out = np.zeros(count, np.complex64)
            for first, block in self._blocks:
                if first < start + count and start < first + block.shape[1]:
                    out += padded(block[channel])(start - first, count)
            return out

    def close(self) -> None:
        """Nothing more will come."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()


class Tones:
    """The tone generator, which plays when there is no buffer: two sines on each I and each Q."""

    def __init__(self, cycles: list[float], phases: list[float], scales: list[float]) -> None:
        self.origin = 0.0
        self.channels = len(scales) // 4
        self._sines = list(zip(cycles, phases, scales, strict=True))

    def read(self, channel: int, start: int, count: int) -> Samples:
        """Samples `start` onward. Phases are in degrees."""
        out = np.zeros(count, np.complex64)
        for number, (cycles, phase, scale) in enumerate(self._sines[4 * channel : 4 * channel + 4]):
            sine = (tone(cycles, start, count) * np.exp(1j * np.radians(phase))).imag
            out += scale * sine * (1j if number > 1 else 1)
        return out
