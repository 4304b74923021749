"""Designs with their predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from wavesim.model.banded_design import codebook_kind
from wavesim.model.design import Design, interference_removed, within_power_limits
from wavesim.results.base import Result
from wavesim.results.site import SiteFigures, site_entry
from wavesim.theory.drift import DriftRates
from wavesim.theory.prediction import Prediction, predict


@dataclass(frozen=True, eq=False)
class DesignSummary(Result):
    """A design with its predictions, as `wavesim design` shows it.

    `drift` has the rates of an any-offset design as the radar's echoes drift. `site` is for a
    scene in physical terms.
    """

    design: Design
    prediction: Prediction
    drift: DriftRates | None = None
    site: SiteFigures | None = None

    @property
    def within_power_limits(self) -> bool:
        """Whether the design keeps to both power limits."""
        return within_power_limits(self.design)

    @property
    def interference_removed(self) -> bool:
        """Whether the scene had its interference taken out, so that the figures are a bound."""
        return interference_removed(self.design, self.design.scene)

    @property
    def passed(self) -> bool:
        return self.within_power_limits

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        design = self.design
        return {
            "method": design.method,
            "codebook": codebook_kind(design),
            "rate": self.prediction.rate,
            "radar_power": design.radar_power,
            "link_power": design.link_power,
            "sdr_db": self.prediction.sdr_db.tolist(),
            "meets_requirement": self.prediction.meets_requirement,
            "within_power_limits": self.within_power_limits,
            "sidelobe_db": self.prediction.sidelobe_db.tolist(),
            "inr_db": self.prediction.inr_db.tolist(),
            "within_inr_limit": not self.prediction.inr_excess_db,
            "interference_removed": self.interference_removed,
            "warnings": [self.prediction.warning] if self.prediction.warning else [],
            "any_offset": design.any_offset,
            "carrier_tolerance": design.carrier_tolerance,
            "drifting_rate": self.drift and {"mean": self.drift.mean, "worst": self.drift.worst},
            "history": design.history.tolist(),
            "duality_gap": design.duality_gap,
            "stopped": design.stopped or None,
            "elapsed": design.elapsed,
            **site_entry(self.site),
        }


@dataclass(frozen=True)
class Comparison(Result):
    """Every method on one scene.

    Attributes:
        designs: by method.
        failures: the reason, for each method that cannot meet the requirement and has no design.
        predictions: a `Prediction` for each design.
    """

    designs: Mapping[str, Design]
    failures: Mapping[str, str]
    predictions: Mapping[str, Prediction] = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not self.predictions:  # A user's program may build a comparison from designs alone.
            found = {name: predict(design) for name, design in self.designs.items()}
            object.__setattr__(self, "predictions", found)

    @property
    def passed(self) -> bool:
        return all(summary.passed for summary in summaries(self))

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints: the first design's, with all methods in a list."""
        rows = [summary.to_dict() for summary in summaries(self)]
        rows += [
            {"method": method, "meets_requirement": False, "error": reason}
            for method, reason in self.failures.items()
        ]
        return {**rows[0], "methods": rows}


def summaries(comparison: Comparison) -> list[DesignSummary]:
    """Each design of a comparison, with its prediction."""
    return [
        DesignSummary(design, comparison.predictions[name])
        for name, design in comparison.designs.items()
    ]
