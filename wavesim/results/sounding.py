"""A scene that was estimated from a sounding campaign."""

from dataclasses import asdict, dataclass, field
from typing import Any

from wavesim.model.scene import Scene
from wavesim.receive.profiles import Profile
from wavesim.results.base import Result


@dataclass(frozen=True)
class RecoveredClock:
    """A transmitter's clock, as one receiver sees it.

    Attributes:
        stream: the capture, by the name of its first stream.
        transmitter: "radar" or "link".
        ppm: how much faster the transmitter's sample clock runs than the receiver's.
        carrier_offset: the transmitter's carrier minus the capture's centre frequency, in Hz.
    """

    stream: str
    transmitter: str
    ppm: float
    carrier_offset: float


@dataclass(frozen=True)
class FixedPath:
    """A path that kept its gain during the sounding.

    Attributes:
        beam: the radar's beam, or 0 for a path to the link's receiver.
        delay: in chips, as in the scene.
        gain_db: the power gain, as a mean over the antennas.
    """

    beam: int
    delay: float
    gain_db: float


@dataclass(frozen=True, eq=False)
class Sounding(Result):
    """An estimated scene.

    Attributes:
        scene: with its required SDRs raised by `applied_margin_db`.
        margin_db: the margin on the required SDR that covers the estimate's errors.
        warnings: what limits the estimate.
        elapsed: the seconds of the work.
        applied_margin_db: the margin that was asked for.
        profiles: for "clutter", "radar_to_link" and "link_to_radar", the `power` at each delay and
            its `stderr`. They do not hold the fixed `paths`.
        missing: a sentence for each thing that the campaign does not show.
        clocks: one for each capture of a separate radio that shows a fixed path.
        paths: for captures of separate radios, the fixed paths of the three profiles and of
            "channel". Each beam's strongest is first.
        coherent_margin_db: the part of `margin_db` for fixed paths that add coherently.
    """

    scene: Scene
    margin_db: float
    warnings: list[str]
    elapsed: float
    applied_margin_db: float
    profiles: dict[str, Profile] = field(repr=False)
    missing: list[str] = field(default_factory=list)
    clocks: list[RecoveredClock] = field(default_factory=list)
    paths: dict[str, list[FixedPath]] = field(default_factory=dict, repr=False)
    coherent_margin_db: float = 0.0

    @property
    def conclusive(self) -> bool:
        """Whether both transmitters were received well enough to estimate the scene."""
        return not self.missing

    @property
    def passed(self) -> bool:
        return self.conclusive

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "conclusive": self.conclusive,
            "missing": self.missing,
            "radar_noise": self.scene.radar_noise,
            "link_noise": self.scene.link_noise,
            "timing_offset": self.scene.timing_offset,
            "relative_error": {name: profile.error for name, profile in self.profiles.items()},
            "margin_db": self.margin_db,
            "applied_margin_db": self.applied_margin_db,
            "coherent_margin_db": self.coherent_margin_db,
            "clocks": [asdict(clock) for clock in self.clocks],
            "paths": {name: [asdict(path) for path in own] for name, own in self.paths.items()},
            "warnings": self.warnings,
            "elapsed": self.elapsed,
        }
