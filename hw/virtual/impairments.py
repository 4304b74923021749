"""The RF impairments of a virtual board, and the faults that can be injected into it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Self

from hw.errors import SettingError

FAULTS = ("stall", "drop", "overflow", "underflow", "unplugged", "disguise", "tx_drop")
REFLECTION_DELAY = 1.3
"""The delay of the reflection in a cable, in samples."""
_ROOM_DEFAULTS = {"loss": 0.0, "reflection": -300.0}
"""In the room, the antennas are on the boards: there is no attenuator, and no cable to reflect."""


def _within(default: float | None, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Impairments:
    """The RF impairments of a board. The defaults follow the AD9361's data sheet near 2.4 GHz.

    Attributes:
        ppm: the frequency error of the oscillator that drives both the carrier and the sample
            clock. The default is +25 for the first board on a medium and −25 for the second. In
            the room it is +25, −25, +20 and −15.
        noise_figure: the receiver's noise figure, in dB.
        adc_noise: the noise added after the gain stages, in dBFS.
        phase_noise: the phase noise of each LO within 100 kHz of the carrier, in degrees rms.
        wander: the random walk of the oscillator's phase, in rad after 1 s.
        iq_gain: the IQ gain imbalance of each mixer, in dB.
        iq_phase: the IQ phase imbalance of each mixer, in degrees.
        dc: the receiver's DC offset, in dBFS.
        leakage: the transmitter's carrier leakage, in dBFS.
        loss: the loss of the cable and attenuator before this board's receiver, in dB.
        crosstalk: the coupling from the other channel, in dB.
        reflection: the level of a reflection in the cable, delayed by 1.3 samples, in dB.
        delay: the delay from the start of a transmission to its first sample, in samples. It is
            random by default.
        lo_phase: the phase of the transmit LO, in degrees. By default it is random at each
            power-up.
        bits: the resolution of the converters, up to 12.
        seed: the seed of all random values, except for the room's paths.
        room: the seed of the virtual room that the board is in. By default it is on a cable.
    """

    ppm: float | None = _within(None, -1000, 1000)
    noise_figure: float = _within(3.0, -300, 100)
    adc_noise: float = _within(-66.0, -300, 0)
    phase_noise: float = _within(0.37, 0, 90)
    wander: float = _within(0.2, 0, 1000)
    iq_gain: float = _within(0.02, -6, 6)
    iq_phase: float = _within(0.2, -45, 45)
    dc: float = _within(-50.0, -300, 0)
    leakage: float = _within(-50.0, -300, 0)
    loss: float = _within(20.0, -60, 300)
    crosstalk: float = _within(-50.0, -300, 20)
    reflection: float = _within(-30.0, -300, 0)
    delay: float | None = _within(None, 0, 1e9)
    lo_phase: float | None = _within(None, -360, 360)
    bits: float = _within(12, 1, 12)
    seed: float = _within(0, 0, 2**53)
    room: float | None = _within(None, 0, 2**53)

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            low, high = item.metadata["range"]
            if value is not None and not low <= value <= high:
                raise SettingError(f"{item.name} is {value:g}; give {low:g} to {high:g}")
        if self.room is not None and self.room % 1:
            raise SettingError(f"room is {self.room:g}; give a whole number, which is its seed")

    @classmethod
    def parse(cls, options: Iterable[str]) -> Self:
        """Read options such as "ppm=-20"."""
        known = [item.name for item in fields(cls)]
        values = {}
        for option in options:
            name, _, text = option.strip().lower().partition("=")
            if name.replace("-", "_") not in known:
                raise SettingError(
                    f"{name[:40]!r} is not an option of the virtual radio; "
                    f"choose from {', '.join(known)}"
                )
            values[name.replace("-", "_")] = _number(option, text)
        return cls(**(_ROOM_DEFAULTS | values if "room" in values else values))


class Faults:
    """Faults to inject, such as "stall", or "overflow@500000" for one after that many samples.

    `underflow` and `tx_drop` count the samples sent. The others count the samples received.
    """

    def __init__(self, texts: Iterable[str] = ()) -> None:
        self._thresholds: dict[str, float] = {}
        for text in texts:
            name, _, after = text.partition("@")
            if name not in FAULTS:
                raise SettingError(
                    f"the fault {name[:40]!r} is unknown; choose from {', '.join(FAULTS)}"
                )
            self._thresholds[name] = _number(text, after or "0")

    @classmethod
    def for_each(cls, boards: int, texts: Iterable[str]) -> list[Self]:
        """Return each board's faults. A text such as "2:drop" is for board 2 only, from 0."""
        chosen: list[list[str]] = [[] for _ in range(boards)]
        numbers = [str(number) for number in range(boards)]
        for text in texts:
            board, colon, fault = text.rpartition(":")
            if colon and board not in numbers:
                raise SettingError(
                    f"the fault {text[:40]!r} names no board; choose from {', '.join(numbers)}"
                )
            for number in [board] if colon else numbers:
                chosen[int(number)].append(fault)
        return [cls(faults) for faults in chosen]

    def is_active(self, name: str, samples: int = 0) -> bool:
        """Return whether a permanent fault has started after this many samples."""
        return samples >= self._thresholds.get(name, math.inf)

    def fires(self, name: str, samples: int) -> bool:
        """Return whether a one-time fault occurs now. It then does not occur again."""
        return self.is_active(name, samples) and self._thresholds.pop(name, None) is not None


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise SettingError(f"{option[:40]!r} needs a number, as in ppm=-20 or drop@1000") from None
