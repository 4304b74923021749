"""Record what a radio hears."""

import math
from dataclasses import asdict
from pathlib import Path

from hw.errors import RadioError
from hw.radio.base import Captured
from hw.radio.opening import open_radio
from hw.radio.settings import Settings
from hw.radio.shutdown import signals_held
from hw.sigmf.opening import COLLECTION, DATA, META
from hw.sigmf.writer import StreamWriter, staged_recordings, write_collection
from wavesim.experiments.bench import MOST_CLIPPED
from wavesim.experiments.files import PathLike, check_free
from wavesim.model import units
from wavesim.model.errors import InputError
from wavesim.report.terminal import progress_bar


def capture(
    output: PathLike,
    *,
    uri: str,
    frequency: float | str,
    sample_rate: float | str,
    duration: float | str = 1.0,
    samples: int | None = None,
    rx_gain: float = 30.0,
    bandwidth: float | str | None = None,
    channels: int = 1,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Capture to SigMF, with the settings as read back, and return the file to open.

    Args:
        output: the recording's name. Two channels give NAME-0, NAME-1 and a collection.
        uri: the radio, as for `hw.open_radio`.
        frequency: the centre, in Hz or as text with a unit, as are the other frequencies.
        sample_rate: in Hz.
        duration: in s.
        samples: their number, in place of `duration`.
        rx_gain: in dB.
        bandwidth: of the analogue filter; by default the sample rate.
        channels: 1 or 2.
        force: replace an earlier recording.
        progress: show a progress bar on standard error.

    Raises:
        hw.RadioError: if the radio failed, lost samples or clipped. What it gave is saved first.
    """
    stem = Path(str(output).removesuffix(META).removesuffix(DATA))
    settings = Settings(
        units.option("frequency", frequency, units.FREQUENCY) or 0,
        units.option("sample rate", sample_rate, units.SAMPLE_RATE) or 0,
        units.option("bandwidth", bandwidth, units.FREQUENCY),
        rx_gain=rx_gain,
    )
    if samples is None:
        samples = math.ceil(
            (units.option("duration", duration, units.TIME) or 0) * settings.sample_rate
        )
    if not 0 < samples < 2**50 or channels not in (1, 2):
        raise InputError("give a positive duration and sample rate, and 1 or 2 channels")
    names = [stem.name] if channels == 1 else [f"{stem.name}-{channel}" for channel in range(2)]
    result = Path(f"{stem}{META if channels == 1 else COLLECTION}")
    for path in (result, *(stem.with_name(name + end) for name in names for end in (META, DATA))):
        check_free(path, force)
    failure = None
    clipped = 0
    lost = False
    with open_radio(uri) as radio, staged_recordings(stem.parent) as folder:
        found = radio.configure(settings)
        writers = [
            StreamWriter(folder / name, found.sample_rate, found.frequency) for name in names
        ]
        try:
            with progress_bar("Capturing", samples, progress) as bar:
                for block in radio.capture(samples, channels):
                    with signals_held():
                        _store(block, writers)
                    clipped = clipped + block.clipped
                    lost = lost or block.suspect
                    bar.advance(block.samples.shape[1])
        except (RadioError, KeyboardInterrupt, SystemExit) as error:
            if not writers[-1].samples:
                raise
            failure = error
        for writer in writers:
            fields = {
                key: value
                for key, value in asdict(found).items()
                if key in ("bandwidth", "rx_gain")
            }
            writer.finish(f"Captured with {radio.board.name}", **fields, clipped=clipped)
        if channels == 2:
            write_collection(folder / stem.name, writers, f"Captured with {radio.board.name}")
    kept = f"The {writers[0].samples:,} samples captured are in {result}"
    if failure is not None:
        raise RadioError(f"{failure}. {kept}") if isinstance(failure, RadioError) else failure
    if lost:
        raise RadioError(
            "the receiver overflowed, and the lost samples are marked; "
            f"lower the sample rate. {kept}"
        )
    if clipped > MOST_CLIPPED * samples * channels:
        raise RadioError(f"the input was clipped in {clipped:,} samples; lower --rx-gain. {kept}")
    return result


def _store(block: Captured, writers: list[StreamWriter]) -> None:
    for writer, row in zip(writers, block.samples, strict=True):
        if block.suspect:
            writer.mark_break()
            writer.annotate(writer.samples, len(row), "samples lost", lost=True)
        writer.write(row)
        if block.suspect:
            writer.mark_break()
