"""A capture from any radio, with its own sample rate, tuning, gain and DC offset."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from hw.library import Library
from hw.resample import Retuner, padded
from hw.sigmf import metadata
from hw.sigmf.recording import Recording
from wavesim.experiments.recordings.foreign import remarks
from wavesim.experiments.recordings.streams import inverse_gain
from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InputError, blame
from wavesim.model.scene import Scene
from wavesim.receive.levels import is_clipped

_PROBE_SAMPLES = 1 << 20
_FLAT_SHARE = 0.86
_LEAST_BAND = 1.35
"""The lowest sample rate of a capture, in chip rates."""


class Capture:
    """Streams that one receiver took together, without their DC, at four samples per chip.

    With `plain_mean`, the DC is the mean of the samples, which removes all that lies at that one
    frequency. Otherwise it is the level between the radar's pulses.

    Attributes:
        names: those of the streams.
        name: that of the first stream, for messages.
        has_breaks: whether the metadata marks lost samples or a retuning.
        has_scale: whether each stream has a `wavesim:scale`.
        flat_band: the width of the band that `read` leaves undistorted, in Hz.
        shift: the receiver's centre frequency minus `carrier`, in Hz. `read` undoes it.
        chips: the length of their longest part with no break.
    """

    samples_per_chip = 4

    def __init__(
        self,
        library: Library,
        names: Sequence[str],
        scene: Scene,
        verify: bool,
        plain_mean: bool = False,
    ) -> None:
        self.names = list(names)
        self.name = names[0]
        self._recordings = [_open_capture(library, name, scene.chip_rate, verify) for name in names]
        first = self._recordings[0]
        rate = first.sample_rate or 0.0
        if any(item.sample_rate != rate for item in self._recordings):
            raise InputError(f"{self.name}: the link's antennas need one receiver, and one rate")
        edges = sorted(
            {
                edge
                for item in self._recordings
                for run in item.runs
                for edge in (run.start, run.stop)
            }
        )
        shortest = min(item.samples for item in self._recordings)
        self._run = max(
            (range(low, min(high, shortest)) for low, high in itertools.pairwise(edges)),
            key=len,
            default=range(0),
        )
        self.chips = int(len(self._run) * scene.chip_rate / rate)
        self.warnings = [
            f"{item.name}: {text}" for item in self._recordings for text in remarks(item)
        ]
        self.has_scale = all("wavesim:scale" in item.fields for item in self._recordings)
        self.has_breaks = len(self._run) < shortest
        if self.has_breaks:
            self.warnings.append(
                f"{self.name}: it has breaks, so only its longest whole part is measured"
            )
        self._offsets = [self._dc(item, plain_mean) for item in self._recordings]
        # A centre far from the scene's carrier means that the whole experiment used another band.
        shift = (first.frequency or scene.carrier) - scene.carrier
        self.carrier = scene.carrier if abs(shift) < rate / 2 else scene.carrier + shift
        wanted = scene.chip_rate * self.samples_per_chip
        self.flat_band = _FLAT_SHARE * min(rate, wanted)
        self.shift = shift if abs(shift) < rate / 2 else 0.0
        self._retuner = Retuner(rate, wanted, self.shift)

    def input_scales(self) -> Real:
        """For each stream, the factor that applies its stored scale and undoes its stored gain."""
        factors = []
        for item in self._recordings:
            with blame(item.name):
                scale = metadata.number(item.fields, "wavesim:scale") or 1
                if not 1e-30 < scale < 1e30:
                    raise InputError("its scale is out of range; correct the metadata")
            factors.append(scale * inverse_gain(item))
        return np.array(factors)

    def read(self, start: int, count: int) -> Complex:
        """Samples from `start` onward, (streams, count). They are zero outside the capture."""
        position = start * self._retuner.own_rate / self._retuner.rate
        rows = range(len(self._recordings))
        return np.array([self._retuner(partial(self._own, row), position, count) for row in rows])

    def _own(self, row: int, start: int, count: int) -> Complex:
        low, high = np.clip([start, start + count], 0, len(self._run)).tolist()
        part = self._recordings[row].read(self._run.start + low, high - low)[0] - self._offsets[row]
        return padded(part)(start - low, count)

    def _dc(self, recording: Recording, plain_mean: bool) -> complex:
        """The DC offset, which the radar's pulses must not move. A clipped stream is refused."""
        probe = recording.read(self._run.start, min(len(self._run), _PROBE_SAMPLES))[0]
        if not probe.any():
            raise InputError(f"{recording.name}: it is silent; capture it again")
        if is_clipped(np.ascontiguousarray(probe, np.complex64), min(recording.clip_level, 1)):
            raise InputError(
                f"{recording.name}: it is clipped; lower that receiver's gain, and capture again"
            )
        if plain_mean:
            return complex(probe.mean(dtype=complex))
        return complex(_middle(probe.real), _middle(probe.imag))


def _middle(values: Real) -> float:
    """The mean of the middle half. Unlike the median, it resolves less than a quantiser step."""
    return float(np.sort(values)[len(values) // 4 : len(values) - len(values) // 4].mean())


def _open_capture(library: Library, name: str, chip_rate: float, verify: bool) -> Recording:
    if name not in library:
        raise InputError(
            f"the capture {name} is missing. Play the loops, capture at that receiver, and add "
            f"it here, as {name}.sigmf-meta and {name}.sigmf-data or as a file such as {name}.wav"
        )
    recording = library.open(name)
    if recording.channels != 1 or not recording.datatype.startswith("c"):
        raise InputError(f"{name}: it must be one channel of complex samples; capture it again")
    if recording.sample_rate is None:
        raise InputError(
            f"{name}: its sample rate is unknown; add core:sample_rate to its metadata, or write "
            "it as SigMF with wavesim convert --sample-rate"
        )
    if recording.sample_rate < _LEAST_BAND * chip_rate:
        raise InputError(
            f"{name}: its sample rate of {recording.sample_rate:,.0f} Hz does not hold the signal; "
            f"capture at {2 * chip_rate:,.0f} Hz or more"
        )
    if verify:
        recording.verify()
    return recording
