"""Anyone's samples: a recording on disk, or an array in memory."""

import os

from numpy.typing import ArrayLike

from hw.library import open_recording
from hw.memory import ArrayRecording
from hw.sigmf.recording import Recording
from wavesim.experiments.files import PathLike
from wavesim.model import units
from wavesim.model.errors import InputError
from wavesim.model.samples import checked_channels


def open_samples(
    source: PathLike | ArrayLike,
    *,
    stream: str | None = None,
    datatype: str | None = None,
    sample_rate: float | str | None = None,
    full_scale: float | None = None,
    verify: bool = True,
) -> Recording:
    """Open a file as `hw.open_recording` does, or check an array and present it as a recording."""
    rate = units.option("sample rate", sample_rate, units.SAMPLE_RATE)
    if isinstance(source, str | os.PathLike):
        return open_recording(
            source,
            stream=stream,
            datatype=datatype,
            sample_rate=rate,
            full_scale=full_scale,
            verify=verify,
        )
    samples = checked_channels("recording", source)
    if stream is not None or datatype is not None:
        raise InputError("stream and datatype describe a file; leave them out for an array")
    if rate is None or not 1e-6 < rate < 1e15:
        raise InputError("sample_rate: an array needs its sample rate; give a positive one, in Hz")
    return ArrayRecording(samples, rate, full_scale)


def remarks(recording: Recording) -> list[str]:
    """Its warnings, and what was inferred, for a command that has no other place to say that."""
    found = "; ".join(recording.inferred)
    return [*recording.warnings, *[f"read as {recording.container}, with {found}"] * bool(found)]


def known_rate(recording: Recording) -> float:
    """The sample rate, for work that needs it."""
    if recording.sample_rate is None:
        raise InputError(f"{recording.name}: its sample rate is unknown; give --sample-rate")
    return recording.sample_rate
