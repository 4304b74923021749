"""Anyone's recording, or an array of samples, as interference in a simulation."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hw.resample import NARROWEST_BAND, Retuner, looped
from hw.sigmf.recording import Recording
from wavesim.engine.simulation import Simulation
from wavesim.experiments.files import PathLike
from wavesim.experiments.recordings.foreign import known_rate, open_samples, remarks
from wavesim.model import units
from wavesim.model.arrays import Complex, squared
from wavesim.model.errors import InputError, blame, suggestion

_PLACES = ("radar", "link", "both")
_BLOCK = 1 << 20
NOT_PREDICTED = "interference was added to the samples, and the predictions do not include it"


@dataclass(frozen=True)
class Interferer:
    """A signal that all beams of the radar receive alike, or all antennas of the link, or both.

    Attributes:
        recording: a path, or an array of shape (samples,) or (channels, samples). Channel 0 of its
            longest unbroken stretch plays in a loop.
        at: "radar", "link" or "both".
        level_db: its mean power, over its whole bandwidth, above the receiver's noise power.
        shift: the distance of its centre from the carrier, in Hz or as text with a unit.
        stream: the recording's name, in a collection or an archive of several.
        datatype: for raw IQ.
        sample_rate: for an array, or for raw IQ.
    """

    recording: PathLike | ArrayLike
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
        if not _is_file(self):
            _open(self)  # Report a wrong array where it was given.


Interference = Interferer | Sequence[Interferer] | None


def interferers(given: Interference) -> list[Interferer]:
    """None, one interferer or several, as a list."""
    items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    checked = [item for item in items if isinstance(item, Interferer)]
    if len(checked) < len(items):
        raise InputError(
            "interference: give an Interferer or a list of them, "
            "as in Interferer(samples, sample_rate=2e6)"
        )
    return checked


def add_interference(
    simulation: Simulation, added: Sequence[Interferer]
) -> tuple[Simulation, list[str]]:
    """The simulation with the interferers added, and the warnings about their files."""
    signals = [_LoopedSignal(item, simulation) for item in added]
    warnings = [text for signal in signals for text in remarks(signal.recording)]
    return simulation.with_signals(signals), warnings


def interference_options(added: Sequence[Interferer]) -> dict[str, object]:
    """The command-line options that add the same interferers. An array must be saved first."""
    options: dict[str, list[object]] = {
        "interference": [item.recording if _is_file(item) else "YOUR-ARRAY" for item in added],
        "interference_at": [item.at for item in added],
        "interference_level": [item.level_db for item in added],
        "interference_shift": [item.shift for item in added],
        "stream": [item.stream or "" for item in added],
        "datatype": [item.datatype or "" for item in added],
        "sample_rate": [item.sample_rate or "" for item in added],
    }
    return {name: values for name, values in options.items() if set(values) != {""}}


def _is_file(interferer: Interferer) -> bool:
    return isinstance(interferer.recording, str | os.PathLike)


def _open(interferer: Interferer) -> Recording:
    return open_samples(
        interferer.recording,
        stream=interferer.stream,
        datatype=interferer.datatype,
        sample_rate=interferer.sample_rate,
    )


class _LoopedSignal:
    """An interferer as an `ExternalSignal`: looped, resampled, shifted and scaled."""

    def __init__(self, interferer: Interferer, simulation: Simulation) -> None:
        scene = simulation.scene
        self.recording = recording = _open(interferer)
        name = interferer.recording if _is_file(interferer) else "the interferer's array"
        self._run = run = max(recording.runs, key=len)
        self._looped = looped(lambda at, n: recording.read(run.start + at, n)[0], len(run))
        own_rate = known_rate(recording)
        rate = scene.chip_rate * simulation.pulse.samples_per_chip
        with blame("interference shift"):
            shift = units.quantity(interferer.shift, units.FREQUENCY)
        self._retuner = Retuner(own_rate, rate, shift)
        if self._retuner.band < NARROWEST_BAND:
            raise InputError(
                f"{name}: after the shift, almost none of it lies within the "
                f"{units.engineering(rate, 'Hz')} simulated; shift less, or sample faster"
            )
        seconds = simulation.pulses * scene.bins / scene.chip_rate
        power = self._mean_power(math.ceil(seconds * own_rate))
        if not 0 < power < 1e30:
            raise InputError(f"{name}: its mean power is {power:g}, so its level cannot be set")
        gain = math.sqrt(10 ** (interferer.level_db / 10) / power)
        self.radar_gain = gain * math.sqrt(scene.radar_noise) * (interferer.at != "link")
        self.link_gain = gain * math.sqrt(scene.link_noise) * (interferer.at != "radar")

    def read(self, start: int, count: int) -> Complex:
        retuner = self._retuner
        return retuner(self._looped, start * retuner.own_rate / retuner.rate, count)

    def _mean_power(self, played: int) -> float:
        """Over the first `played` samples of the loop."""

        def energy(count: int) -> float:
            blocks = (self._looped(at, min(_BLOCK, count - at)) for at in range(0, count, _BLOCK))
            with np.errstate(over="ignore"):
                return sum(float(squared(block).sum(dtype=float)) for block in blocks)

        loops, rest = divmod(played, len(self._run))
        return (loops * energy(len(self._run) if loops else 0) + energy(rest)) / played
