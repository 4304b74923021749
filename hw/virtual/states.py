"""Snapshots of a receiver and of the transmitters, from which a received block is computed."""

from dataclasses import dataclass

from hw.virtual.emission import Loop, Stream, Tones
from hw.virtual.impairments import Impairments


@dataclass(frozen=True)
class TransmitterState:
    """A snapshot of the transmitter of the board `number`.

    `frequency` and `rate` are in Hz, and include the oscillator's error. `gains` are in dB, one for
    each channel. `phase` is the LO phase, and `channel_phase` is the phase of the second channel
    against the first, both in radians.
    """

    emission: Loop | Stream | Tones | None
    frequency: float
    rate: float
    gains: tuple[float, ...]
    phase: float
    impairments: Impairments
    number: int
    channel_phase: float

    @property
    def ports(self) -> int:
        """The number of channels that send. Without an emission, the first leaks its carrier."""
        return self.emission.channels if self.emission else 1

    def position(self, time: float) -> float:
        """Return the index of the sample that is sent at `time`, in seconds."""
        return (time - (self.emission.origin if self.emission else 0.0)) * self.rate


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
    channel_phase: float
