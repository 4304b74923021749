"""The rounds of a file transfer. Each is a folder with the link's captures and round.json."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path

from hw.files import write_files
from wavesim.model.errors import InputError, blame

_ROUND = "round.json"
_FORMAT_VERSION = 1
_MOST_FRAMES = 1000


@dataclass(frozen=True)
class TransferRound:
    """What the link's receiver knows of a round. It says nothing of the file.

    Attributes:
        number: from 1.
        frames: the coded frames that follow the preamble.
        carrier_offset: in Hz, as the receiver found it in the joint design's run.
    """

    number: int
    frames: int
    carrier_offset: float

    def folder(self, transfer: Path) -> Path:
        """Its folder, inside that of the `transfer`."""
        return transfer / f"round-{self.number}"

    def write(self, transfer: Path) -> None:
        """Begin its folder."""
        fields = {"format_version": _FORMAT_VERSION, **asdict(self)}
        write_files(self.folder(transfer), {_ROUND: json.dumps(fields).encode()})


def stored_rounds(transfer: Path) -> Iterator[TransferRound]:
    """The rounds in the folder of a transfer, in their order."""
    for number in count(1):
        path = TransferRound(number, 0, 0).folder(transfer) / _ROUND
        if not path.is_file():
            return
        with blame(path):
            yield _parsed(number, path.read_bytes())


def _parsed(number: int, text: bytes) -> TransferRound:
    try:
        fields = json.loads(text)
        later = fields["format_version"] > _FORMAT_VERSION
        found = TransferRound(number, int(fields["frames"]), float(fields["carrier_offset"]))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        found = None
    if found is None or not (0 < found.frames <= _MOST_FRAMES and abs(found.carrier_offset) < 1e9):
        raise InputError("it is damaged; restore it from a copy")
    if later:
        raise InputError("it was written by a later wavesim; upgrade this one")
    return found
