"""Write anyone's recording as SigMF."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path

from numpy.typing import ArrayLike

from hw.packing import unpacked_name
from hw.sigmf.catalogue import COLLECTION, DATA, META, names_an_archive, stem
from hw.sigmf.copy import stems_of, write_copy
from hw.sigmf.metadata import Annotation
from hw.sigmf.recording import Recording
from hw.sigmf.writer import staged_recordings
from wavesim.experiments.files import PathLike, check_free
from wavesim.experiments.measure.pulses import annotations_of, list_pulses
from wavesim.experiments.recordings.foreign import known_rate, open_samples
from wavesim.model import units
from wavesim.model.errors import InputError
from wavesim.report.terminal import progress_bar, say

_HIGHEST_FREQUENCY = 1e12


def convert(
    recording: PathLike | ArrayLike,
    output: PathLike | None = None,
    *,
    stream: str | None = None,
    datatype: str | None = None,
    sample_rate: float | str | None = None,
    full_scale: float | None = None,
    frequency: float | str | None = None,
    pulses: bool = True,
    verify: bool = True,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Write a recording as SigMF, in 32-bit floats, and return the file by which to open it.

    `recording`, `stream`, `datatype`, `sample_rate`, `full_scale` and `verify` are as in `inspect`.

    Args:
        output: the name of the pair, or an archive (NAME.sigmf). By default it is the recording's
            own name. Several channels become NAME-0, NAME-1 and so on, with a collection.
        frequency: the centre frequency, in place of the recording's.
        pulses: add an annotation for each pulse that is found.
        force: replace files that exist.
        progress: show a progress bar, and what was inferred, on standard error.
    """
    centre = units.option("frequency", frequency, units.FREQUENCY)
    if centre is not None and not 0 <= centre <= _HIGHEST_FREQUENCY:
        raise InputError(f"frequency: is {centre:g} Hz; give one from 0 to 1,000 GHz")
    target = _default_output(recording) if output is None else Path(output)
    opened = open_samples(
        recording,
        stream=stream,
        datatype=datatype,
        sample_rate=sample_rate,
        full_scale=full_scale,
        verify=verify,
    )
    known_rate(opened)
    if target.is_dir():
        # The name of a SigMF recording has no extension, so a dot in it is part of the name.
        own = Path(opened.name).name
        target /= own if opened.container == "SigMF" else _base_name(own)
    archive = names_an_archive(target)
    name = target.stem if archive else stem(target.name)
    files = [target] if archive else [target.with_name(file) for file in _files(opened, name)]
    for file in files:
        check_free(file, force)
    for text in opened.warnings:
        warnings.warn(f"{opened.name}: {text}", stacklevel=2)
    if progress and opened.inferred:
        say("; ".join(opened.inferred), f"Read as {opened.container}")
    with (
        progress_bar(
            "Converting", opened.samples * (1 + pulses * opened.channels), progress
        ) as bar,
        staged_recordings(target if archive else target.parent, archive) as folder,
    ):
        found = [
            _pulse_annotations(opened, channel, bar.advance) if pulses else []
            for channel in range(opened.channels)
        ]
        write_copy(opened, folder / name, found, centre, bar.advance)
    return files[-1]


def _pulse_annotations(
    recording: Recording, channel: int, advance: Callable[[int], None]
) -> list[Annotation]:
    """One for each pulse that the recording does not mark already."""
    pulses = list_pulses(recording, channel, advance=advance)
    if pulses.cut_at is not None:
        warnings.warn(
            f"{recording.name}: only the pulses before sample {pulses.cut_at:,} are annotated",
            stacklevel=3,
        )
    marked = {(item.start, item.label) for item in recording.annotations}
    return [
        Annotation(start, count, label, {f"wavesim:{key}": value for key, value in values.items()})
        for start, count, label, values in annotations_of(pulses, recording)
        if (start, label) not in marked
    ]


def _default_output(recording: PathLike | ArrayLike) -> Path:
    if not isinstance(recording, str | os.PathLike):
        raise InputError("output: an array has no name; give one")
    path = Path(recording).absolute()
    return path.with_name(_base_name(path.name) + META)


def _base_name(file: str) -> str:
    """A file's name without its extension, and without that of its compression."""
    return Path(unpacked_name(file)).stem


def _files(recording: Recording, name: str) -> list[str]:
    """The files of the copy. The last one stands for all."""
    pairs = [own + ending for own in stems_of(recording, name) for ending in (DATA, META)]
    return [*pairs, name + COLLECTION] if recording.channels > 1 else pairs
