"""The state, buffers and clock of a virtual board. Time advances with the samples processed."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from hw.arrays import Samples
from hw.errors import SettingError
from hw.radio import settings as s
from hw.virtual.analogue import FrontEnd, quantised
from hw.virtual.emission import Loop, Stream, Tones
from hw.virtual.impairments import Faults, Impairments
from hw.virtual.room import DEFAULT_PPM, MAX_BOARDS
from hw.virtual.states import ReceiverState, TransmitterState

BOARDS = {
    "pluto": s.Board("Virtual Pluto", 1, (325e6, 3.8e9), bandwidths=(200e3, 20e6), virtual=True),
    "ad9361": s.Board("Virtual AD9361", 2, (70e6, 6e9), virtual=True),
}
_LOST_SAMPLES = 1000
_CALIBRATION_STEP = 100e6


@dataclass
class Medium:
    """The propagation medium of virtual boards. Every receiver on it receives every transmitter.

    `now` is the simulated time in seconds, which all of these boards share.
    """

    now: float = 0.0
    boards: list["VirtualBoard"] = field(default_factory=list)
    lock: threading.RLock = field(default_factory=threading.RLock)

    def check_space(self, room: float | None) -> None:
        """Raise `SettingError` unless a board with this `room` option can join the others."""
        if self.boards and room != (first := self.boards[0].impairments.room):
            places = ["on a cable" if x is None else f"in room={x:.0f}" for x in (room, first)]
            raise SettingError(
                f"this board is {places[0]}, but the board beside it is {places[1]}; "
                "give all boards the same room option"
            )
        if room is not None and len(self.boards) == MAX_BOARDS:
            raise SettingError(f"the virtual room is full: it holds {MAX_BOARDS} boards")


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
    calibration_mode: str = "auto"
    calibrated_frequency: float = 2.45e9


class VirtualBoard:
    """A simulated AD936x board, connected to a medium."""

    def __init__(self, kind: str, impairments: Impairments, faults: Faults, medium: Medium) -> None:
        if kind not in BOARDS:
            raise SettingError(f"the board {kind[:40]!r} is unknown; choose pluto or ad9361")
        medium.check_space(impairments.room)
        self.number = len(medium.boards)
        self.kind = kind
        self.limits = BOARDS[kind]
        self.registers = Registers()
        self.faults = faults
        self.medium = medium
        in_room = impairments.room is not None
        default_ppm = DEFAULT_PPM[self.number if in_room else self.number % 2]
        ppm = default_ppm if impairments.ppm is None else impairments.ppm
        self.impairments = replace(impairments, ppm=ppm)
        self.flags = 0
        self.received = 0
        self.sent = 0
        self.emission: Loop | Stream | None = None
        self.calibration_tones: list[float] = []
        """The frequency, in Hz, of each calibration tone that the board has sent."""
        self._rng = np.random.default_rng([int(impairments.seed), self.number])
        self._front_end = FrontEnd(self.impairments, self.number, self._rng.spawn(1)[0])
        self._channel_rng = self._rng.spawn(1)[0]
        self._tx_channel_phase = 0.0
        self._rx_channel_phase = 0.0
        self._clock_ratio = 1 + ppm * 1e-6
        self._queue: deque[ReceiverState] = deque()
        self._rx_channels: list[int] = []
        self._rx_size = 0
        self._rx_time = 0.0
        self._phase = 0.0
        medium.boards.append(self)

    @property
    def silent(self) -> bool:
        """Whether the gain is at its lowest, and the buffer, tone generator and LO are all off."""
        r = self.registers
        lowest = max(r.tx_gains[: self.limits.channels]) == s.TX_GAINS[0]
        return lowest and r.tx_lo_off and not (self.emission or r.tones_on or any(r.tone_scales))

    @property
    def transmitter_used(self) -> bool:
        """Whether any program has sent a signal, or changed the transmit gain, since power-up."""
        r = self.registers
        changed = r.tx_gains != Registers().tx_gains or any(r.tone_scales)
        return bool(changed or self.sent or self.calibration_tones)

    def calibrate(self) -> None:
        """Run the transmit quadrature calibration.

        It sends a tone at full drive on the LO's present frequency, whatever the gain, and even if
        that LO is powered down. The tone is too short to be part of the simulated signals.
        """
        self.calibration_tones.append(self.registers.tx_frequency)

    def filters_changed(self) -> None:
        """React as the chip's driver does to a new sample rate, FIR state or RF bandwidth."""
        if self.registers.calibration_mode != "manual_tx_quad":
            self.calibrate()

    def rate_set(self) -> None:
        """React to a write of the sample rate."""
        self._tx_channel_phase = self._new_channel_phase()
        self._rx_channel_phase = self._new_channel_phase()
        self.filters_changed()

    def receiver_tuned(self) -> None:
        """React to a write of the receive LO's frequency."""
        self._rx_channel_phase = self._new_channel_phase()

    def transmitter_tuned(self) -> None:
        """React as the chip's driver does to a new frequency of the transmit LO."""
        r = self.registers
        self._tx_channel_phase = self._new_channel_phase()
        moved = abs(r.tx_frequency - r.calibrated_frequency) > _CALIBRATION_STEP
        if moved and r.calibration_mode == "auto":
            r.calibrated_frequency = r.tx_frequency
            self.calibrate()

    def send(self, words: Samples, cyclic: bool) -> None:
        """Transmit a block, (channels, count), of 16-bit DAC words."""
        samples = quantised(words / s.DAC_FULL_SCALE, self.impairments.bits)
        rate = self.registers.sample_rate * self._clock_ratio / self.registers.tx_divider
        self.sent += samples.shape[1]
        if self.faults.fires("underflow", self.sent - samples.shape[1] - 1):
            self.flags |= s.UNDERFLOW
        with self.medium.lock:
            if cyclic or not isinstance(self.emission, Stream):
                delay = self.impairments.delay
                if delay is None:
                    delay = self._rng.uniform(0, 2000)
                phase = self.impairments.lo_phase
                if phase is None:
                    phase = self._rng.uniform(0, 360)
                origin = self.medium.now + delay / rate
                self._phase = math.radians(phase)
                self.emission = Loop(samples, origin) if cyclic else Stream(len(samples), origin)
            if cyclic:  # The cyclic buffer plays for some time before the host's next request.
                elapsed = self._rng.uniform(100, 100 + samples.shape[1])
                self.medium.now = self.emission.origin + elapsed / rate
            stream = self.emission
            has_receiver = any(board._queue for board in self.medium.boards)
        if isinstance(stream, Stream):
            stream.push(samples, has_receiver)
            self.flags |= s.UNDERFLOW * stream.underflowed
            stream.underflowed = False
            played = stream.end - s.QUEUED_BLOCKS * samples.shape[1]
            if not has_receiver and played > 0:
                # No receiver advances the simulated time, so transmit in real time.
                self.medium.now = max(self.medium.now, stream.origin + played / rate)
                time.sleep(samples.shape[1] / rate)

    def stop_sending(self) -> None:
        """Destroy the transmit buffer."""
        if isinstance(self.emission, Stream):
            self.emission.close()
        self.emission = None

    def start_receiving(
        self, channels: list[int], size: int, blocks: int = s.QUEUED_BLOCKS
    ) -> None:
        """Create a receive buffer of `blocks` blocks, each with `size` samples per channel.

        The queue fills immediately, so these blocks do not show later changes of the settings.
        """
        with self.medium.lock:
            self._rx_channels = channels
            self._rx_size = size
            self._rx_time = self.medium.now
            self._queue = deque(self._capture() for _ in range(blocks))
        self.flags |= s.OVERFLOW  # Until now, the ADC was running without a buffer.

    def receives(self, channels: list[int], size: int) -> bool:
        """Whether the receive buffer has these channels and this size."""
        return (self._rx_channels, self._rx_size) == (channels, size)

    @property
    def block_end(self) -> int:
        """The index of the last sample of the next block to be read."""
        return self.received + self._rx_size - 1

    def receive(self) -> Samples:
        """Return the oldest queued block, (channels, count), in ADC counts, and queue a new one."""
        size = self._rx_size
        overflow = self.faults.fires("overflow", self.block_end)
        with self.medium.lock:
            state = self._queue.popleft()
            self._queue.append(self._capture())
        if self.faults.is_active("unplugged", self.received):
            state = replace(state, transmitters=())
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

    def _new_channel_phase(self) -> float:
        """Draw the phase between the two channels of one side. Only the room applies it."""
        return self._channel_rng.uniform(0, 2 * np.pi)

    def _looped_back(self, size: int) -> Samples:
        """Return a block in digital loopback, where the DAC's input goes to the receive core."""
        emission = self.emission
        block = np.zeros((len(self._rx_channels), size), np.complex64)
        for row, channel in zip(block, self._rx_channels, strict=True):
            if emission is not None and channel < emission.channels:
                row[:] = emission.read(channel, self.received, size) * s.ADC_FULL_SCALE
        return block

    def _capture(self) -> ReceiverState:
        """Return the receiver's state for the next block, and advance the time by one block."""
        r = self.registers
        start = self._rx_time
        rate = r.sample_rate * self._clock_ratio / r.rx_divider
        self._rx_time += self._rx_size / rate
        self.medium.now = max(self.medium.now, self._rx_time)
        boards = sorted(self.medium.boards, key=lambda board: board.emission is None)
        active = [board for board in boards if not board.registers.tx_lo_off]
        return ReceiverState(
            time=start,
            frequency=r.rx_frequency * self._clock_ratio,
            rate=rate,
            gains=tuple(r.rx_gains),
            dc_tracking=r.dc_tracking,
            quadrature_tracking=r.quadrature_tracking,
            transmitters=tuple(board._transmitter_state() for board in active),
            channel_phase=self._rx_channel_phase,
        )

    def _transmitter_state(self) -> TransmitterState:
        r = self.registers
        tones = 4 * self.limits.channels
        emission: Loop | Stream | Tones | None = self.emission
        if emission is None and r.tones_on and any(r.tone_scales):
            cycles = [frequency * r.tx_divider / r.sample_rate for frequency in r.tone_frequencies]
            degrees = [phase / 1000 for phase in r.tone_phases]
            emission = Tones(cycles[:tones], degrees[:tones], r.tone_scales[:tones])
        frequency = r.tx_frequency * self._clock_ratio
        rate = r.sample_rate * self._clock_ratio / r.tx_divider
        return TransmitterState(
            emission=emission,
            frequency=frequency,
            rate=rate,
            gains=tuple(r.tx_gains),
            phase=self._phase,
            impairments=self.impairments,
            number=self.number,
            channel_phase=self._tx_channel_phase,
        )
