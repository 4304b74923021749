"""What a recording holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from wavesim.model.arrays import Real
from wavesim.receive.pulse_list import PulseList
from wavesim.receive.pulse_pattern import TrainDescription
from wavesim.receive.ranging import RangeTime
from wavesim.results.base import Result


class OpenRecording(Protocol):
    """The parts of `hw.Recording` that a result shows."""

    name: str
    samples: int
    channels: int
    sample_rate: float | None
    frequency: float | None
    runs: list[range]
    warnings: list[str]

    @property
    def date(self) -> str | None: ...
    @property
    def container(self) -> str: ...
    @property
    def inferred(self) -> Sequence[str]: ...
    @property
    def clip_level(self) -> float: ...
    @property
    def datatype(self) -> str: ...
    @property
    def fields(self) -> Mapping[str, Any]: ...
    @property
    def annotations(self) -> Sequence[Any]: ...
    def read(self, start: int = 0, count: int | None = None) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class InspectionDetails:
    """What only the report and the JSON need. The first three are lists by channel.

    Attributes:
        peak_dbfs: the level of the largest real or imaginary part.
        dc_dbfs: the level of the mean.
        clipped: the share of samples at full scale.
        band: the edges of the occupied band, in cycles per sample.
        train: the pulse train, in samples, if there is one.
        channel: the one whose spectrum and pulses were examined.
        envelope: (2, steps): its mean and highest power in equal stretches of time.
    """

    peak_dbfs: list[float]
    dc_dbfs: list[float]
    clipped: list[float]
    band: tuple[float, float]
    train: TrainDescription | None
    channel: int
    envelope: Real


@dataclass(frozen=True, eq=False)
class Inspection(Result):
    """What a recording holds. Values in Hz or s are None if the sample rate is unknown.

    Attributes:
        recording: the opened `hw.Recording`.
        power_dbfs: by channel.
        prf: in Hz, or None if there is no pulse train. It is the mean rate of a staggered or
            jittered train, the rate inside bursts, and the rate at which groups repeat.
        pulse_width: in s, or None in the same case.
        occupied_bandwidth: the band that holds 99% of the power, in Hz.
        frequency_offset: of the pulses, in Hz, if a code was given.
        spectrum: (bins,): power in each frequency bin, with full scale at 1 and DC in the middle.
        spectrogram: (rows, bins): the same for equal stretches of time.
        range_time: if a code was given, the compressed `power` with its `ranges` and `times`.
        pulses: every pulse that was detected, in samples, whether or not it is in a train.
        details: private: what only the report needs.
    """

    recording: OpenRecording
    power_dbfs: list[float]
    prf: float | None
    pulse_width: float | None
    occupied_bandwidth: float | None
    frequency_offset: float | None
    spectrum: Real = field(repr=False)
    spectrogram: Real = field(repr=False)
    range_time: RangeTime | None = field(repr=False)
    pulses: PulseList = field(repr=False)
    details: InspectionDetails = field(repr=False)

    @property
    def pattern(self) -> str | None:
        """The train's pattern: even, staggered, groups, jittered or varying. None for no train."""
        train = self.details.train
        return train.timing.pattern if train else None

    @property
    def intervals(self) -> list[float] | None:
        """One cycle of the times between pulses in s, in their order. With no cycle, the mean."""
        train = self.details.train
        rate = self.recording.sample_rate
        return [interval / rate for interval in train.timing.intervals] if train and rate else None

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        recording = self.recording
        return {
            "samples": recording.samples,
            "channels": recording.channels,
            "sample_rate": recording.sample_rate,
            "datatype": recording.datatype,
            "frequency": recording.frequency,
            "container": recording.container,
            "date": recording.date,
            "inferred": list(recording.inferred),
            "power_dbfs": self.power_dbfs,
            "peak_dbfs": self.details.peak_dbfs,
            "dc_dbfs": self.details.dc_dbfs,
            "clipped": self.details.clipped,
            "occupied_bandwidth": self.occupied_bandwidth,
            "prf": self.prf,
            "pulse_width": self.pulse_width,
            "pattern": self.pattern,
            "intervals": self.intervals,
            "train": self._train(),
            "pulse_count": len(self.pulses),
            "pulses_cut_at": self.pulses.cut_at,
            "frequency_offset": self.frequency_offset,
            "first_pulse": self.range_time and self.range_time.first_pulse,
            "breaks": [run.start for run in recording.runs[1:]],
            "annotations": [
                {"start": item.start, "count": item.count, "label": item.label}
                for item in recording.annotations
            ],
            "warnings": recording.warnings,
        }

    def _train(self) -> dict[str, Any] | None:
        train = self.details.train
        if train is None:
            return None
        rate = self.recording.sample_rate

        def scaled(value: float | None, power: int) -> float | None:
            return value * rate**power if rate and value is not None else None

        return {
            "found_by": train.found_by,
            "pulses": train.pulses,
            "missing": train.missing,
            "jitter": scaled(train.timing.jitter, -1),
            "group_rate": self.prf if self.pattern == "groups" else None,
            "bursts": [{"start": start, "pulses": count} for start, count in train.bursts],
            "scanning": train.scanning,
            "level_dbfs": train.level,
            "snr_db": train.snr,
            "frequency_offset": scaled(train.frequency, 1),
            "modulation": train.modulation,
            "chirp_rate": scaled(train.chirp_rate, 2),
        }
