"""What was found of the radios in an experiment, and of their software."""

from dataclasses import dataclass
from typing import Any, Protocol

from wavesim.model.arrays import Complex
from wavesim.results.base import Result


@dataclass(frozen=True, eq=False)
class RadioSummary:
    """The radios' settings as read back, and what was measured of the path between them.

    Attributes:
        boards: their names.
        frequency: the carrier in Hz. The sample rate and the bandwidth are in Hz too.
        tx_gain: in dB, as is `rx_gain`.
        turns: the number of frames sent.
        delay: where the first frame lay in its capture, in samples.
        frequency_offset: between the two carriers, in Hz.
        clock_drift_ppm: between the two sample clocks.
        gain_db: from the DAC to the ADC, at the carrier, in the first frame.
        phase: of that path, in radians.
        pilot_error_db: the noise and distortion, relative to the pilots.
        radar_floor_db: the noise and distortion, relative to the scene's noise at the radar.
        link_floor_db: the same at the link's receiver.
        response: (channels, bins): from each DAC to its ADC, over frequency, with DC in the middle.
    """

    boards: list[str]
    frequency: float
    sample_rate: float
    bandwidth: float | None
    tx_gain: float | None
    rx_gain: float | None
    turns: int
    delay: float
    frequency_offset: float
    clock_drift_ppm: float
    gain_db: float
    phase: float
    pilot_error_db: float
    radar_floor_db: float
    link_floor_db: float
    response: Complex

    def to_dict(self) -> dict[str, Any]:
        """The part of --json that describes the radios."""
        return {name: value for name, value in vars(self).items() if name != "response"}


@dataclass(frozen=True)
class RadioCost:
    """What the radios cost: the SDR of the worst cell in dB, and a share of the link's rate."""

    sdr_db: float
    rate_share: float
    tolerated_sdr_db: float
    tolerated_rate_share: float

    @property
    def within_tolerance(self) -> bool:
        """Whether neither cost is more than is tolerated."""
        return self.sdr_db <= self.tolerated_sdr_db and self.rate_share <= self.tolerated_rate_share


class BoardLimits(Protocol):
    """A board's name and limits. Each range is a pair in Hz."""

    @property
    def name(self) -> str: ...
    @property
    def channels(self) -> int: ...
    @property
    def frequencies(self) -> tuple[float, float]: ...
    @property
    def sample_rates(self) -> tuple[float, float]: ...
    @property
    def bandwidths(self) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Diagnosis(Result):
    """The state of the radio software.

    Attributes:
        versions: of libiio, pylibiio and pyadi-iio; None for one that is absent.
        problems: each with its fix.
        board: the name, channels and limits of the radio that was asked about.
        notes: on the state of that radio.
    """

    versions: dict[str, str | None]
    problems: list[str]
    board: BoardLimits | None
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "versions": dict(self.versions),
            "problems": list(self.problems),
            "board": dict(vars(self.board)) if self.board else None,
        }
