"""A virtual board's state, buffers and clock. Time is counted in samples, not on the wall."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from hw.arrays import Samples
from hw.errors import SettingError
from hw.radio import settings as s
from hw.virtual.analogue import FrontEnd, Listening, Sending, quantised
from hw.virtual.emission import Loop, Stream, Tones
from hw.virtual.impairments import Faults, Impairments

BOARDS = {
    "pluto": s.Board("Virtual Pluto", 1, (325e6, 3.8e9), bandwidths=(200e3, 20e6), virtual=True),
    "ad9361": s.Board("Virtual AD9361", 2, (70e6, 6e9), virtual=True),
}
_LOST_SAMPLES = 1000


@dataclass
class Air:
    """What boards share: every receiver hears every transmitter, and there is one clock."""

    now: float = 0.0
    boards: list["VirtualBoard"] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)


@dataclass
class Registers:
    """A board's settings, as they are after power-up."""

    sample_rate: float = 30.72e6
    rx_frequency: float = 2.4e9
    tx_frequency: float = 2.45e9
    rx_bandwidth: float = 18e6
    tx_bandwidth: float = 18e6
    rx_gains: list[float] = field(default_factory=lambda: [71.0, 71.0])
    tx_gains: list[float] = field(default_factory=lambda: [-10.0, -10.0])
    gain_modes: list[str] = field(default_factory=lambda: ["slow_attack"] * 2)
    dc_tracking: bool = True
    quadrature_tracking: bool = True
    fir: bool = False
    tx_lo_off: bool = False
    tone_scales: list[float] = field(default_factory=lambda: [0.0] * 8)
    tone_frequencies: list[float] = field(default_factory=lambda: [1e6] * 8)
    tone_phases: list[float] = field(default_factory=lambda: [90e3, 90e3, 0, 0] * 2)
    rx_divider: int = 1
    tx_divider: int = 1
    tones_on: bool = True
    loopback: int = 0


class VirtualBoard:
    """One board on an air."""

    def __init__(self, kind: str, flaws: Impairments, faults: Faults, air: Air) -> None:
        if kind not in BOARDS:
            raise SettingError(f"the board {kind[:40]!r} is unknown; choose pluto or ad9361")
        self.kind = kind
        self.limits = BOARDS[kind]
        self.registers = Registers()
        self.faults = faults
        self.air = air
        self.flaws = replace(
            flaws, ppm=25 * (-1) ** len(air.boards) if flaws.ppm is None else flaws.ppm
        )
        self.flags = self.received = self.sent = 0
        self.emission: Loop | Stream | None = None
        self._rng = np.random.default_rng([int(flaws.seed), len(air.boards)])
        self._front_end = FrontEnd(self.flaws, self._rng.spawn(1)[0])
        self._clock = 1 + (self.flaws.ppm or 0) * 1e-6
        self._queue: deque[Listening] = deque()
        self._rx_channels: list[int] = []
        self._rx_size = 0
        self._rx_time = 0.0
        self._phase = 0.0
        air.boards.append(self)

    @property
    def silent(self) -> bool:
        """Whether all that stops a real transmitter has been done."""
        r = self.registers
        lowest = max(r.tx_gains[: self.limits.channels]) == s.TX_GAINS[0]
        return lowest and r.tx_lo_off and not (self.emission or r.tones_on or any(r.tone_scales))

    def send(self, words: Samples, cyclic: bool) -> None:
        """Take a block, (channels, count), in the DAC's 16-bit words."""
        samples = quantised(words / s.DAC_FULL_SCALE, self.flaws.bits)
        rate = self.registers.sample_rate * self._clock / self.registers.tx_divider
        self.sent += samples.shape[1]
        if self.faults.strikes("underflow", self.sent - samples.shape[1] - 1):
            self.flags |= s.UNDERFLOW
        with self.air.lock:
            if cyclic or not isinstance(self.emission, Stream):
                delay = self.flaws.delay
                phase = self.flaws.lo_phase
                origin = (
                    self.air.now + (self._rng.uniform(0, 2000) if delay is None else delay) / rate
                )
                self._phase = math.radians(self._rng.uniform(0, 360) if phase is None else phase)
                self.emission = Loop(samples, origin) if cyclic else Stream(len(samples), origin)
            if cyclic:  # A host takes a while to do anything more, and the loop plays meanwhile.
                self.air.now = (
                    self.emission.origin + self._rng.uniform(100, 100 + samples.shape[1]) / rate
                )
            stream = self.emission
            heard = any(board._queue for board in self.air.boards)
        if isinstance(stream, Stream):
            stream.push(samples, heard)
            self.flags |= s.UNDERFLOW * stream.ran_dry
            stream.ran_dry = False
            played = stream.end - s.QUEUED_BLOCKS * samples.shape[1]
            if not heard and played > 0:  # With no listener to set the pace, the wall clock does.
                self.air.now = max(self.air.now, stream.origin + played / rate)
                time.sleep(samples.shape[1] / rate)

    def stop_sending(self) -> None:
        """Destroy the transmit buffer."""
        if isinstance(self.emission, Stream):
            self.emission.close()
        self.emission = None

    def start_receiving(
        self, channels: list[int], size: int, blocks: int = s.QUEUED_BLOCKS
    ) -> None:
        """Make a receive buffer. Its queue fills at once, and so goes stale."""
        with self.air.lock:
            self._rx_channels = channels
            self._rx_size = size
            self._rx_time = self.air.now
            self._queue = deque(self._capture() for _ in range(blocks))
        self.flags |= s.OVERFLOW  # The ADC ran with nowhere to put its samples until now.

    @property
    def block_end(self) -> int:
        """The number of the last sample of the next block to be read."""
        return self.received + self._rx_size - 1

    def receive(self) -> Samples:
        """The oldest queued block, in the ADC's steps. The queue takes in a new one."""
        size = self._rx_size
        overflow = self.faults.strikes("overflow", self.block_end)
        with self.air.lock:
            state = self._queue.popleft()
            self._queue.append(self._capture())
        if self.faults.holds("unplugged", self.received):
            state = replace(state, senders=())
        block = self._front_end.digitise(state, self._rx_channels, size)
        if self.registers.loopback == 1:
            block = self._looped_back(size)
        if overflow:
            self.flags |= s.OVERFLOW
            block[:, size // 8 :] = np.roll(block[:, size // 8 :], -_LOST_SAMPLES, axis=1)
        self.received += size
        return block

    def stop_receiving(self) -> None:
        """Destroy the receive buffer."""
        self._queue = deque()

    def _looped_back(self, size: int) -> Samples:
        """What the DAC was given, straight into the receive core."""
        emission = self.emission
        block = np.zeros((len(self._rx_channels), size), np.complex64)
        for row, channel in zip(block, self._rx_channels, strict=True):
            if emission is not None and channel < emission.channels:
                row[:] = emission.read(channel, self.received, size) * s.ADC_FULL_SCALE
        return block

    def _capture(self) -> Listening:
        r = self.registers
        start = self._rx_time
        rate = r.sample_rate * self._clock / r.rx_divider
        self._rx_time += self._rx_size / rate
        self.air.now = max(self.air.now, self._rx_time)
        active = sorted(self.air.boards, key=lambda board: board.emission is None)
        return Listening(
            time=start,
            frequency=r.rx_frequency * self._clock,
            rate=rate,
            gains=tuple(r.rx_gains),
            dc_tracking=r.dc_tracking,
            quadrature_tracking=r.quadrature_tracking,
            senders=tuple(board._sending() for board in active if not board.registers.tx_lo_off),
        )

    def _sending(self) -> Sending:
        r = self.registers
        tones = 4 * self.limits.channels
        emission: Loop | Stream | Tones | None = self.emission
        if emission is None and r.tones_on and any(r.tone_scales):
            cycles = [frequency * r.tx_divider / r.sample_rate for frequency in r.tone_frequencies]
            degrees = [phase / 1000 for phase in r.tone_phases]
            emission = Tones(cycles[:tones], degrees[:tones], r.tone_scales[:tones])
        frequency = r.tx_frequency * self._clock
        rate = r.sample_rate * self._clock / r.tx_divider
        return Sending(emission, frequency, rate, tuple(r.tx_gains), self._phase, self.flaws)
