"""Capture from a configured radio into SigMF files."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from hw.errors import RadioError, SettingError
from hw.radio.base import Radio
from hw.radio.shutdown import signals_held
from hw.sigmf.catalogue import COLLECTION, META
from hw.sigmf.writer import staged_recordings
from wavesim.experiments.recordings.captures import CaptureWriter, write_failure

MOST_CLIPPED = 1e-5
"""The share of a capture's samples that may be clipped."""


def capture_to(
    radio: Radio,
    folder: Path,
    names: Sequence[str],
    samples: int,
    advance: Callable[[int], object] = lambda count: None,
    *,
    collection: str | None = None,
    gain_name: str = "the receive gain",
) -> None:
    """Capture one channel for each of `names`, into the SigMF pairs `folder/name`.

    The files appear together at the end, and replace earlier ones. What has arrived is also kept
    after any failure or interrupt, and the error then says where it is.

    Args:
        radio: configured with an `rx_gain`.
        folder: made if it does not exist.
        names: the name of each channel's pair, without an extension.
        samples: the number of samples in each channel.
        advance: called with the length of each block, for a progress bar.
        collection: the name of a collection file that lists the pairs, if there are several.
        gain_name: what the user should lower if the input is clipped.

    Raises:
        hw.RadioError: if the radio failed, lost samples or clipped.
        OSError: if a file could not be written, for example because the disk is full.
    """
    settings = radio.settings
    if settings is None or settings.rx_gain is None:
        raise SettingError("call configure with a rx_gain first")
    failure: BaseException | None = None
    clipped = 0
    lost = False
    with ExitStack() as staging:
        writer = CaptureWriter(staging.enter_context(staged_recordings(folder)), names, settings)
        try:
            for block in radio.capture(samples, len(names)):
                clipped += block.clipped
                lost |= block.suspect
                writer.append(block)
                advance(block.samples.shape[1])
        except BaseException as error:
            failure = error
        with signals_held():
            writer.finish(
                f"Captured with {radio.board.name}",
                collection,
                bandwidth=settings.bandwidth,
                rx_gain=settings.rx_gain,
                clipped=clipped,
            )
            staging.close()
    failure = failure or writer.no_space
    kept = _kept(writer.samples, folder, names, collection)
    if isinstance(failure, OSError):
        raise write_failure(failure, folder, kept) from None
    if isinstance(failure, RadioError) and writer.samples:
        raise RadioError(f"{failure}. {kept}") from None
    if failure is not None:
        raise failure
    if lost:
        raise RadioError(
            "the receiver overflowed, and the lost samples are marked; "
            f"lower the sample rate. {kept}"
        )
    if clipped > MOST_CLIPPED * samples * len(names):
        raise RadioError(f"the input was clipped in {clipped:,} samples; lower {gain_name}. {kept}")


def _kept(samples: int, folder: Path, names: Sequence[str], collection: str | None) -> str:
    """Return a sentence that says what was kept."""
    if not samples:
        return "No samples could be kept"
    if collection and len(names) > 1:
        files = [collection + COLLECTION]
    else:
        files = [name + META for name in names]
    places = " and ".join(str(folder / file) for file in files)
    return f"The {samples:,} samples captured are in {places}"
