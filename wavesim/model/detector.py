"""The settings of a detector and the verdicts on it, which theory, receiver and report share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from wavesim.model.errors import InputError

Swerling = Literal[0, 1, 2]
"""A target's power is steady (0), drawn once for each dwell (1), or drawn for each pulse (2)."""

FALSE_ALARM_TOLERANCE = 2.0
"""The factor by which a false-alarm rate may exceed the requested one before it fails."""
DETECTION_TOLERANCE_DB = 1.0
"""The loss of SDR that a detection rate may show, against the closed form, before it fails."""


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

    def to_dict(self) -> dict[str, str | int | None]:
        """The CFAR's method and the number of reference cells that it uses, for JSON."""
        return {"cfar": self.cfar, "references": self.references if self.cfar else 0}


@dataclass(frozen=True)
class RateVerdict:
    """What a run shows about a false-alarm or a detection rate.

    Attributes:
        outcome: "holds" if the run rules out a fault beyond the tolerance; "fails" if it shows
            one; "differs" if it shows a harmless or smaller difference; or else "inconclusive".
        cells: the protected cells that show the fault or the difference.
        dwells_needed: the length of a run that would be conclusive, if this one was too short.
    """

    outcome: Literal["holds", "differs", "fails", "inconclusive"]
    cells: Sequence[int] = ()
    dwells_needed: int | None = None


def check_pfa(pfa: float) -> None:
    """Refuse a false-alarm probability for which no threshold is computed."""
    if not 1e-13 <= pfa <= 0.9:
        raise InputError(f"pfa: is {pfa}; give a probability from 1e-13 to 0.9")
