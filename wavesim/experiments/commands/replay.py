"""Measure a recorded experiment from its samples."""

import time
from pathlib import Path

from wavesim.experiments.files import PathLike
from wavesim.experiments.live.transfer import decode_again
from wavesim.experiments.measure.air import assess_air
from wavesim.experiments.measure.comparisons import with_comparisons
from wavesim.experiments.measure.conditions import Conditions, read_frame
from wavesim.experiments.measure.validation import assess, with_warnings
from wavesim.experiments.output import Output, command_line
from wavesim.experiments.recordings.air import AirExperiment, holds_loops
from wavesim.experiments.recordings.experiment import RecordedExperiment
from wavesim.experiments.recordings.live import is_live_folder, joint_run
from wavesim.experiments.recordings.streams import open_library
from wavesim.kernels.warm import warm_up
from wavesim.model.errors import InputError, blame
from wavesim.results.validation import Validation


def replay(
    recording: PathLike,
    output: PathLike | None = None,
    *,
    receiver: str | None = None,
    training: int | None = None,
    verify: bool = True,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Measure what `record` or `lab` wrote, through the same receive chain as `validate`.

    A folder from `record --waveforms-only` is measured from the captures that were added to it.
    For a folder from `live`, that is its joint design's run. A file that it carried is then decoded
    again, into `output`.

    Args:
        recording: its folder, collection or archive.
        output: a folder for result.json and report.html.
        receiver: "ideal" or "trained". The default is "trained" for a recording of the physical
            channel. The first codewords, and a few later ones, then serve as pilots.
        training: the number of those first codewords.
        verify: check each stream against its hash first.
        threads: by default, one for each core.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.
    """
    folder = Output(output, force)
    warm_up()
    started = time.perf_counter()
    path = Path(recording)
    is_live = is_live_folder(path)
    library = open_library(joint_run(path) if is_live else path)
    settings = {"recording": str(recording)}
    command = command_line("replay", recording, receiver=receiver, training=training)
    if holds_loops(library):
        if receiver not in (None, "trained"):
            raise InputError("receiver: captures from the air need the trained one")
        with blame(recording):
            air = AirExperiment(library, verify)
            measured = assess_air(
                air, training, threads, started=started, settings=settings, command=command
            )
            if is_live and folder.folder is not None:
                notes = decode_again(air, path, folder.folder, verify, threads)
                measured = with_warnings(measured, notes)
        return folder.deliver(with_comparisons(measured, output is not None))
    with blame(recording):
        source = RecordedExperiment(library, verify)
    frame = read_frame(source.pulses, source.physics, receiver, training)
    conditions = Conditions(source.pulses, source.seed, source.physics, frame=frame, recorded=True)
    result = assess(
        source.design,
        source,
        conditions,
        started=started,
        settings=settings,
        command=command,
        threads=threads,
        progress=progress,
        floor=source.floor,
        power_pulses=source.pulses,
    )
    result = with_warnings(result, source.warnings)
    return folder.deliver(with_comparisons(result, output is not None))
