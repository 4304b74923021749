"""Carry a file over the link, in rounds, while the radar is on the air."""

import hashlib
from pathlib import Path

from hw.files import write_files
from wavesim.coding.packets import Packetiser, message_of
from wavesim.experiments.files import PathLike
from wavesim.experiments.live.stations import Stations
from wavesim.experiments.measure.air_transfer import LARGEST_FILE, TransferLink
from wavesim.experiments.recordings.air import AirExperiment
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.experiments.recordings.experiment import stream_names
from wavesim.experiments.recordings.live import RECEIVED, TRANSFER
from wavesim.experiments.recordings.streams import open_library
from wavesim.experiments.recordings.transfer import TransferRound, stored_rounds
from wavesim.model.errors import InputError, blame
from wavesim.results.live import Transfer
from wavesim.results.validation import Validation

_FRUITLESS_ROUNDS = 2
"""The transfer ends after so many rounds in a row that bring nothing new."""


def read_file(path: PathLike) -> tuple[str, bytes]:
    """The name and the content of a file to send."""
    file = Path(path)
    with blame(path):
        if not file.is_file():
            raise InputError("is not a file; check the path")
        if file.stat().st_size > LARGEST_FILE:
            raise InputError(f"is over the limit of {LARGEST_FILE // 10**6} MB; send a part of it")
        try:
            return file.name, file.read_bytes()
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}); check its permissions") from None


def send_file(
    stations: Stations,
    air: AirExperiment,
    run: Validation,
    file: tuple[str, bytes],
    folder: Path,
    threads: int | None,
) -> Transfer:
    """Send a file with the design of `air`, whose measurement is `run`. Save what is decoded.

    Each round sends only what is still missing. That list goes back through this computer, and not
    over the air.
    """
    name, content = file
    reception = run.details.effects and run.details.effects.reception
    carrier_offset = reception.found.get("carrier_offset", 0.0) if reception else 0.0
    message = message_of(name, content)
    link = TransferLink(air, threads)
    missing = link.received.missing(len(message))
    rounds = 0
    fruitless = 0
    while missing and link.frame_bytes and fruitless < _FRUITLESS_ROUNDS:
        rounds += 1
        frames = min(-(-len(missing) // link.frame_bytes), link.most_frames)
        turn = TransferRound(rounds, frames, carrier_offset)
        turn.write(folder / TRANSFER)
        loop = link.loop(turn, Packetiser(message, missing))
        with stations.playing({"radar": air.radar_loop, "link": loop}):
            stations.record("link", turn.folder(folder / TRANSFER), link.capture_chips(turn))
        with stations.blamed():
            link.receive(turn, _capture(air, turn, folder, verify=False))
        before = len(missing)
        missing = link.received.missing(len(message))
        fruitless = 0 if len(missing) < before else fruitless + 1
    return Transfer(
        name=name,
        size=len(content),
        sha256=hashlib.sha256(content).hexdigest(),
        intact=_save(link, folder) == file,
        missing_bytes=len(missing),
        rounds=rounds,
        packets=link.received.packets,
        damaged_packets=link.received.damaged,
    )


def decode_again(
    air: AirExperiment, folder: Path, output: Path, verify: bool, threads: int | None
) -> list[str]:
    """Decode the transfer in a live `folder`, if it has one, into `output`. Return warnings."""
    rounds = list(stored_rounds(folder / TRANSFER))
    link = TransferLink(air, threads)
    if not (rounds and link.frame_bytes):
        return []
    for turn in rounds:
        link.receive(turn, _capture(air, turn, folder, verify))
    return [] if _save(link, output) else ["the captures do not hold the whole file that was sent"]


def _capture(air: AirExperiment, turn: TransferRound, folder: Path, verify: bool) -> Capture:
    own = turn.folder(folder / TRANSFER)
    with blame(own):
        names = stream_names(air.design.scene)["link-rx"]
        return Capture(open_library(own), names, air.design.scene, verify)


def _save(link: TransferLink, folder: Path) -> tuple[str, bytes] | None:
    """Write the received file, if it is whole. A name that is a path is not accepted."""
    file = link.received.file()
    if file is None or file[0] in ("", "..") or Path(file[0]).name != file[0]:
        return None
    write_files(folder / RECEIVED, dict([file]))
    return file
