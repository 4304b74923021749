"""Record what a radio receives."""

import math
from pathlib import Path

from hw.opening import open_radio
from hw.radio.settings import Settings
from wavesim.experiments.files import PathLike
from wavesim.experiments.radio.receiver import capture_to
from wavesim.experiments.recordings.captures import CaptureNames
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
        samples: the number of samples, in place of `duration`.
        rx_gain: in dB.
        bandwidth: of the analogue filter; by default the sample rate.
        channels: 1 or 2.
        force: replace an earlier recording.
        progress: show a progress bar on standard error.

    Raises:
        hw.RadioError: if the radio failed, lost samples or clipped. What it gave is saved first.
        OSError: if the disk is full. What fitted is saved first.
    """
    settings = Settings(
        units.option("frequency", frequency, units.FREQUENCY) or 0,
        units.option("sample rate", sample_rate, units.SAMPLE_RATE) or 0,
        units.option("bandwidth", bandwidth, units.FREQUENCY),
        rx_gain=rx_gain,
    )
    if samples is None:
        seconds = units.option("duration", duration, units.TIME) or 0
        samples = math.ceil(seconds * settings.sample_rate)
    if not 0 < samples < 2**50 or channels not in (1, 2):
        raise InputError("give a positive duration and sample rate, and 1 or 2 channels")
    names = CaptureNames(output, channels)
    names.check_free(force)
    with open_radio(uri) as radio:
        radio.configure(settings)
        with progress_bar("Capturing", samples, progress) as bar:
            capture_to(
                radio,
                names.stem.parent,
                names.streams,
                samples,
                bar.advance,
                collection=names.stem.name,
                gain_name="--rx-gain",
            )
    return names.entry
