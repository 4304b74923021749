"""An experiment over the air, with both designs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from wavesim.model.scene import Scene
from wavesim.results.base import Result
from wavesim.results.validation import Validation
from wavesim.scenario.bench import System


@dataclass(frozen=True)
class BoardSetup:
    """How one board was set.

    Attributes:
        tx_gain: the gain in dB for its system's full power, or None if it only receives.
        rx_gain: in dB, or None if it only transmits.
        carrier_offset: from the radar's transmitter, in Hz, before it was corrected.
        residual_offset: the same, measured again afterwards.
    """

    uri: str
    name: str
    roles: Sequence[str]
    channels: int
    tx_gain: float | None
    rx_gain: float | None
    carrier_offset: float
    residual_offset: float


@dataclass(frozen=True)
class BenchSetup:
    """What only the report and the JSON need.

    Attributes:
        levels: for each (transmitter, receiver), the mean level over the noise at full power in dB.
        margin_db: what the designs added to the required SDR.
        text: that of the bench file.
        command: the shell command that repeats the experiment.
        warnings: those of the sounding.
    """

    boards: Sequence[BoardSetup]
    levels: Mapping[tuple[System, System], float]
    margin_db: float
    text: str
    command: str
    warnings: Sequence[str]


@dataclass(frozen=True)
class Transfer:
    """A file that was sent over the link.

    Attributes:
        size: in bytes.
        sha256: the hash of the file that was sent.
        intact: whether the decoded file has the same name and content.
        missing_bytes: those of the file and its header that never arrived.
        packets: those that the receiver decoded, in all rounds.
        damaged_packets: those among them whose checksum was wrong.
    """

    name: str
    size: int
    sha256: str
    intact: bool
    missing_bytes: int
    rounds: int
    packets: int
    damaged_packets: int


@dataclass(frozen=True, eq=False)
class LiveResult(Result):
    """Both designs, measured in the same room.

    Attributes:
        joint: the `Validation` of the joint design.
        disjoint: that of the design in which each system ignores the other.
        scene: the room, as it was sounded.
        file: the file that was sent, with `intact`; or None.
        elapsed: the seconds of the whole experiment.
        setup: private: what only the report needs.
    """

    joint: Validation
    disjoint: Validation
    scene: Scene
    file: Transfer | None
    elapsed: float
    setup: BenchSetup = field(repr=False)

    @property
    def passed(self) -> bool:
        """The disjoint design is only there for comparison, so it may fail."""
        return self.joint.passed and (self.file is None or self.file.intact)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        radios = {"radios": [asdict(board) for board in self.setup.boards]}
        file = {"file": asdict(self.file)} if self.file else {}
        return {
            "joint": self.joint.to_dict() | radios | file,
            "disjoint": self.disjoint.to_dict() | radios,
        }
