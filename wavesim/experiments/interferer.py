"""Anyone's recording as interference in a simulation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hw.resample import NARROWEST_BAND, Retuner, looped
from hw.sigmf.opening import open_recording
from hw.sigmf.recording import Recording
from wavesim.experiments.files import PathLike
from wavesim.model import units
from wavesim.model.arrays import Complex, squared
from wavesim.model.errors import InputError, blame, suggestion
from wavesim.model.streams import Block, Source

_PLACES = ("radar", "link", "both")
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Interferer:
    """A recording that every beam of the radar, or every antenna of the link, hears alike.

    Attributes:
        recording: its path. Channel 0 of its longest unbroken stretch plays in a loop.
        at: "radar", "link" or "both".
        level_db: its mean power, over its whole bandwidth, above the receiver's noise power.
        shift: where its centre lies from the carrier, in Hz or as text with a unit.
        stream: the recording's name, in a collection or an archive of several.
        datatype: for raw IQ.
        sample_rate: for raw IQ.
    """

    recording: PathLike
    at: str = "radar"
    level_db: float = 0.0
    shift: float | str = 0.0
    stream: str | None = None
    datatype: str | None = None
    sample_rate: float | str | None = None

    def __post_init__(self) -> None:
        if self.at not in _PLACES:
            raise InputError(
                f"interference at: {self.at!r} is unknown; {suggestion(self.at, _PLACES)}"
            )
        if not abs(self.level_db) <= 120:
            raise InputError(f"interference level: is {self.level_db}; give -120 to 120 dB")


def known_rate(recording: Recording) -> float:
    """The sample rate, for work that cannot do without it."""
    if recording.sample_rate is None:
        raise InputError(f"{recording.name}: its sample rate is unknown; give --sample-rate")
    return recording.sample_rate


class Interfered:
    """A source with a recording added to its disturbance segment."""

    def __init__(self, source: Source, interferer: Interferer) -> None:
        self._source = source
        self._scene = source.plan.scene
        self.pulse = source.pulse
        self.pulses = source.pulses
        self.plan = source.plan
        self._recording = open_recording(
            interferer.recording,
            stream=interferer.stream,
            datatype=interferer.datatype,
            sample_rate=units.option("sample rate", interferer.sample_rate, units.SAMPLE_RATE),
        )
        self.warnings = self._recording.warnings
        self._run = run = max(self._recording.runs, key=len)
        self._looped = looped(lambda at, n: self._recording.read(run.start + at, n)[0], len(run))
        own = known_rate(self._recording)
        ours = self._scene.chip_rate * self.pulse.samples_per_chip
        with blame("interference shift"):
            shift = units.quantity(interferer.shift, units.FREQUENCY)
        self._retuner = Retuner(own, ours, shift)
        if self._retuner.band < NARROWEST_BAND:
            raise InputError(
                f"{interferer.recording}: after the shift, next to nothing of it lies within the "
                f"{units.engineering(ours, 'Hz')} simulated; shift less, or sample faster"
            )
        power = self._mean_power(
            math.ceil(self.pulses * self._scene.bins / self._scene.chip_rate * own)
        )
        if not 0 < power < 1e30:
            raise InputError(
                f"{interferer.recording}: its mean power is {power:g}, so it has no level"
            )
        self._gain = math.sqrt(10 ** (interferer.level_db / 10) / power)
        self._at = interferer.at

    def block(self, first: int, count: int) -> Block:
        block = self._source.block(first, count)
        scene = self._scene
        length = block.radar_rx.shape[1]
        start = first * scene.bins * self.pulse.samples_per_chip - self.pulse.margin
        signal = self._retuner(
            self._looped, start * self._retuner.own_rate / self._retuner.rate, length
        )

        def added(rows: Complex, noise: float, place: str) -> Complex:
            heard = self._at in (place, "both")
            return rows + signal * (self._gain * math.sqrt(noise)) if heard else rows

        return replace(
            block,
            radar_rx=added(block.radar_rx, scene.radar_noise, "radar"),
            link_rx=added(block.link_rx, scene.link_noise, "link"),
        )

    def echoes(self, first: int, count: int) -> Complex:
        return self._source.echoes(first, count)

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self._source.transmitted(first, count)

    def _mean_power(self, played: int) -> float:
        def energy(count: int) -> float:
            blocks = (self._looped(at, min(_BLOCK, count - at)) for at in range(0, count, _BLOCK))
            with np.errstate(over="ignore"):
                return sum(float(squared(block).sum(dtype=float)) for block in blocks)

        loops, rest = divmod(played, len(self._run))
        return (loops * energy(len(self._run) if loops else 0) + energy(rest)) / played
