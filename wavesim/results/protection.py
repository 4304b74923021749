"""Whether the radar is protected, and on what evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from wavesim.model.arrays import Index, Real
from wavesim.model.sidelobes import Sidelobes
from wavesim.results.base import Result
from wavesim.results.channel import number


@dataclass(frozen=True)
class TransmitPower:
    """The mean power of one transmitter, in W.

    Attributes:
        system: "radar" or "link".
        designed: by the design's own figures.
        measured: from the transmitted samples.
        limit: the scene's.
        within_limit: whether neither power is over the limit, beyond rounding and sampling error.
        too_weak: whether the samples are clearly weaker than the design.
    """

    system: str
    designed: float
    measured: float
    limit: float
    within_limit: bool
    too_weak: bool


@dataclass(frozen=True, eq=False)
class InrResults:
    """The interference over noise (I/N) of each protected cell, in dB.

    Attributes:
        predicted: (U,).
        measured: (U,). It is NaN where no interference from the link is seen.
        stderr: (U,), the standard error of `measured`.
        limit: the scene's.
        over_cells: the cells that are significantly over the limit.
        open_cells: the other cells, for which an excess of 2 dB is not excluded.
        offset_excess_db: the predicted excess at the worst offsets that the design claims, or 0.
    """

    predicted: Real
    measured: Real
    stderr: Real
    limit: float
    over_cells: Index
    open_cells: Index
    offset_excess_db: float

    @property
    def within_limit(self) -> bool:
        """False if the limit is shown to be broken."""
        return not (self.over_cells.size or self.offset_excess_db)

    def to_dict(self) -> dict[str, Any]:
        """The object under `inr_db` in the JSON."""
        return {
            "predicted": self.predicted.tolist(),
            "measured": [number(value) for value in self.measured.tolist()],
            "stderr": [number(value) for value in self.stderr.tolist()],
            "limit": self.limit,
        }


@dataclass(frozen=True, eq=False)
class Protection:
    """The verdict on the radar's requirements and on both power limits.

    Attributes:
        protected: whether every requirement is shown to hold.
        conclusive: whether the run caught a shortfall, or could have caught one of 2 dB.
        short_cells: the cells whose SDR is significantly under its requirement.
        missing: a sentence for each kind of evidence that the run lacks.
        pulses_needed: the length of a run that would be conclusive, if more PRTs would help.
        precision: why the simulator cannot measure this scene, or "".
        sidelobes: as measured.
        powers: of the radar and of the link.
        offset_shortfall_db: how far an any-offset design is predicted to miss its requirement at
            its worst timing offset. It is 0 if the design holds, or makes no such claim.
        too_slow: whether a recording holds too few fades for error bars.
        interference_removed: whether the scene had its interference taken out, to give a bound.
        inr: the interference over noise, if the scene has a limit on it.
    """

    protected: bool
    conclusive: bool
    short_cells: Index
    missing: Sequence[str]
    pulses_needed: int | None
    precision: str
    sidelobes: Sidelobes
    powers: Sequence[TransmitPower]
    offset_shortfall_db: float
    interference_removed: bool
    too_slow: bool = False
    inr: InrResults | None = None

    @property
    def within_inr_limit(self) -> bool:
        """False if the scene has a limit on I/N, and it is shown to be broken."""
        return self.inr is None or self.inr.within_limit

    @property
    def within_power_limits(self) -> bool:
        """Whether both transmitters keep to their limits."""
        return all(power.within_limit for power in self.powers)

    def to_dict(self) -> dict[str, Any]:
        """The keys that every measuring command adds to its JSON."""
        return {
            "conclusive": self.conclusive,
            "missing": list(self.missing),
            "pulses_needed": self.pulses_needed,
            "within_power_limits": self.within_power_limits,
            "power": {
                item.system: {
                    "designed": item.designed,
                    "measured": item.measured,
                    "limit": item.limit,
                }
                for item in self.powers
            },
            "sidelobe_db": self.sidelobes.by_cell(),
            "within_sidelobe_limit": self.sidelobes.within_limit,
            "inr_db": self.inr.to_dict() if self.inr else None,
            "within_inr_limit": self.within_inr_limit,
            "interference_removed": self.interference_removed,
        }


class _Details(Protocol):
    @property
    def protection(self) -> Protection: ...


class ProtectionResult(Result):
    """The attributes of every result that judges whether the radar is protected."""

    details: _Details

    @property
    def conclusive(self) -> bool:
        """Whether the run caught a shortfall, or could have caught one of 2 dB."""
        return self.details.protection.conclusive

    @property
    def within_power_limits(self) -> bool:
        """Whether the design, and the samples that were sent, keep to both power limits."""
        return self.details.protection.within_power_limits

    @property
    def sidelobe_db(self) -> Real:
        """Each cell's measured peak side lobe in dB, (U,). It is NaN if no echo was found."""
        return self.details.protection.sidelobes.peak_db

    @property
    def inr_db(self) -> InrResults | None:
        """The I/N as `predicted`, `measured`, `stderr` and `limit`; or None with no limit."""
        return self.details.protection.inr

    @property
    def within_inr_limit(self) -> bool:
        """False if the scene has a limit on I/N, and it is shown to be broken."""
        return self.details.protection.within_inr_limit
