"""The settings of a detector, which theory and receiver share."""

from dataclasses import dataclass
from typing import Literal

from wavesim.model.errors import InputError

Swerling = Literal[0, 1, 2]
"""A target's power is steady (0), drawn once for each dwell (1), or drawn for each pulse (2)."""


@dataclass(frozen=True)
class Detector:
    """A square-law detector that sums `pulses` PRTs.

    Attributes:
        pulses: n, the number of PRTs in a dwell.
        cfar: None if the disturbance's power is known; "ca" to average it over the reference cells;
            "os" to take their ordered statistic.
        references: the number of reference cells.
    """

    pulses: int = 1
    cfar: str | None = None
    references: int = 16

    def __post_init__(self) -> None:
        if self.pulses not in range(1, 1025):
            raise InputError(f"integrate: is {self.pulses}; give 1 to 1024 pulses")
        if self.cfar not in (None, "ca", "os"):
            raise InputError(f"cfar: {self.cfar!r} is unknown; give ca or os")
        if self.cfar and self.references < 2:
            raise InputError("references: a CFAR needs 2 or more, a code's length apart in the PRT")

    @property
    def rank(self) -> int:
        """The place, from 1, of the ordered statistic: three quarters of the way up."""
        return max(3 * self.references // 4, 1)
