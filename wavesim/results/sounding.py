"""A scene that was estimated from a sounding campaign."""

from dataclasses import dataclass, field
from typing import Any

from wavesim.model.scene import Scene
from wavesim.receive.profiles import Profile
from wavesim.results.base import Result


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
            its `stderr`.
        missing: a sentence for each thing that the campaign does not show.
    """

    scene: Scene
    margin_db: float
    warnings: list[str]
    elapsed: float
    applied_margin_db: float
    profiles: dict[str, Profile] = field(repr=False)
    missing: list[str] = field(default_factory=list)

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
            "warnings": self.warnings,
            "elapsed": self.elapsed,
        }
