"""Detection and false-alarm rates, and a range-Doppler map."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.detector import Detector, RateVerdict, Swerling
from wavesim.model.sidelobes import Sidelobes
from wavesim.model.site import Requirement
from wavesim.results.base import Result, as_lists

Place = dict[str, Any]
"""A "beam", a "range" in m, a "speed" in m/s, and the map's "level_db" there.

A target also has "found", and the "folded_speed" at which it shows. A detection also has
"false_alarm", and "target", which is the index of its target or None.
"""


@dataclass(frozen=True, eq=False)
class Rates:
    """Measured rates, with the ends of their 95% confidence intervals."""

    measured: Real
    low: Real
    high: Real


@dataclass(frozen=True, eq=False)
class RocCurves:
    """False-alarm and detection rates against the threshold.

    Attributes:
        threshold_db: (T,), over the disturbance's power in one pulse.
        pfa: (T,), over all cells.
        pd: (U, T).
    """

    threshold_db: Real
    pfa: Real
    pd: Real


@dataclass(frozen=True, eq=False)
class RareAlarms:
    """The false alarms at the detector's threshold, if the run is too short to confirm their rate.

    Attributes:
        pfa: the rate that this threshold is set for.
        count: in all cells together.
        rate: the same as a rate.
        too_many: whether even this run shows that the rate fails.
        checked_threshold_db: the lower threshold at which the false-alarm rate is checked instead.
    """

    pfa: float
    count: int
    rate: Rates
    too_many: bool
    checked_threshold_db: float

    def to_dict(self) -> dict[str, Any]:
        """The value of "at_threshold" in the JSON."""
        counted = {"requested": self.pfa, "count": self.count, "too_many": self.too_many}
        return counted | as_lists(self.rate)


@dataclass(frozen=True, eq=False)
class RequiredPd:
    """The detection rate against range, on a site that asks for a Pd.

    Attributes:
        requirement: the site's.
        ranges: the protected ones in m, nearest first.
        rates: measured at each, in the beam that is predicted worst.
        predicted: the same by the closed form.
        restored: the same at the threshold that restores the false-alarm rate that is checked.
        verdict: over all cells. It is None if the run had another Pfa, target or integration.
    """

    requirement: Requirement
    ranges: Real
    rates: Rates
    predicted: Real
    restored: Real
    verdict: RateVerdict | None

    @property
    def missed(self) -> bool:
        """Whether the run shows that a cell is under the required Pd."""
        return self.verdict is not None and self.verdict.outcome == "fails"

    def to_dict(self) -> dict[str, Any]:
        """The value of "requirement" in the JSON."""
        curves = {"range": self.ranges.tolist(), "predicted": self.predicted.tolist()}
        curves |= as_lists(self.rates) | {"restored": self.restored.tolist()}
        return {
            **vars(self.requirement),
            "verdict": self.verdict and self.verdict.outcome,
            "farthest": {name: values[-1] for name, values in curves.items()},
            "by_range": curves,
        }


@dataclass(frozen=True)
class MapSettings:
    """The settings of the range-Doppler map's detector.

    Attributes:
        detector: the CFAR's method, and the number of reference cells that it uses.
        guard: the Doppler bins and the range bins on each side of a cell that are no references.
        pfa: the false-alarm probability that is set for each cell.
        false_alarms_per_map: the same for all cells of all beams together.
    """

    detector: Detector
    guard: tuple[int, int]
    pfa: float
    false_alarms_per_map: float


@dataclass(frozen=True, eq=False)
class DetectionDetails:
    """What only the report and the JSON need.

    Attributes:
        detector: its settings.
        swerling: the targets' Swerling case.
        requested_pfa: the false-alarm rate that is checked. Unless there are `rare_alarms`, the
            detector's threshold is set for it.
        total_pfa: the measured rate over all cells together.
        restored_threshold_db: the threshold at which the measured rate is the requested one.
        restored_pd: (U,): the measured detection rates at that threshold.
        restorable: False if even the highest threshold that was tried gives too many false alarms.
        pfa_verdict: on the false-alarm rates.
        pd_verdict: on the detection rates.
        map_settings: of the map's detector.
        sdr_db: (U,): the predicted SDRs.
        predicted_roc: the closed forms, down to the lowest rate that the run can measure.
        sidelobes: as measured.
        within_power_limits: by the design's own figures.
        interference_removed: whether the scene had its interference taken out, to give a bound.
        command: the shell command that repeats the run.
        warnings: what was unusual about the input.
        required_pd: on a site that asks for a Pd.
        rare_alarms: if that site's Pfa is too low to confirm in this run.
    """

    detector: Detector
    swerling: Swerling
    requested_pfa: float
    total_pfa: Rates
    restored_threshold_db: float
    restored_pd: Real
    restorable: bool
    pfa_verdict: RateVerdict
    pd_verdict: RateVerdict
    map_settings: MapSettings
    sdr_db: Real
    predicted_roc: RocCurves
    sidelobes: Sidelobes
    within_power_limits: bool
    interference_removed: bool
    command: str
    warnings: Sequence[str]
    straddle_loss_db: Real | None = None
    required_pd: RequiredPd | None = None
    rare_alarms: RareAlarms | None = None


@dataclass(frozen=True, eq=False)
class Detection(Result):
    """What the radar's detector did.

    Attributes:
        pd: each cell's detection rate: `measured`, `low` and `high`.
        pfa: each cell's false-alarm rate, in the same form.
        predicted_pd: (U,), from the closed form.
        threshold_db: over the disturbance's power in one pulse.
        roc: the measured `pfa` and `pd` against `threshold_db`.
        doppler_map: (J, speeds, ranges): power over the disturbance's power, linear.
        speeds: of the map's rows, in m/s. A positive speed moves away.
        ranges: of the map's columns, in m.
        targets: those that were put in the map, each marked as found or not.
        detections: what the detector found in it, each marked as a target's or as false.
        pulses: the number of PRTs behind the rates.
        elapsed: the seconds of the work.
        design: the design that was measured.
        details: private: what only the report needs.
    """

    pd: Rates = field(repr=False)
    pfa: Rates = field(repr=False)
    predicted_pd: Real = field(repr=False)
    threshold_db: float
    roc: RocCurves = field(repr=False)
    doppler_map: Real = field(repr=False)
    speeds: Real = field(repr=False)
    ranges: Real = field(repr=False)
    targets: list[Place]
    detections: list[Place]
    pulses: int
    elapsed: float
    design: Design
    details: DetectionDetails = field(repr=False)

    @property
    def passed(self) -> bool:
        details = self.details
        missed = details.required_pd is not None and details.required_pd.missed
        return details.within_power_limits and details.sidelobes.within_limit and not missed

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        details = self.details
        settings = details.map_settings
        straddle = details.straddle_loss_db
        return {
            "pfa": {
                "requested": details.requested_pfa,
                **as_lists(details.total_pfa),
                "cells": as_lists(self.pfa),
                "verdict": details.pfa_verdict.outcome,
                **({"at_threshold": details.rare_alarms.to_dict()} if details.rare_alarms else {}),
            },
            "pd": {
                "predicted": self.predicted_pd.tolist(),
                **as_lists(self.pd),
                "verdict": details.pd_verdict.outcome,
            },
            "detector": details.detector.to_dict(),
            "threshold_db": self.threshold_db,
            "restored": {
                "threshold_db": details.restored_threshold_db,
                "pd": details.restored_pd.tolist(),
                "reached": details.restorable,
            },
            "map": {
                **settings.detector.to_dict(),
                "guard": list(settings.guard),
                "pfa": settings.pfa,
                "false_alarms_per_map": settings.false_alarms_per_map,
            },
            "sidelobe_db": details.sidelobes.by_cell(),
            "within_sidelobe_limit": details.sidelobes.within_limit,
            "within_power_limits": details.within_power_limits,
            "interference_removed": details.interference_removed,
            "straddle_loss_db": None if straddle is None else straddle.tolist(),
            "targets": self.targets,
            "detections": self.detections,
            "pulses": self.pulses,
            "elapsed": self.elapsed,
            **({"requirement": details.required_pd.to_dict()} if details.required_pd else {}),
        }
