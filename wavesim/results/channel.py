"""What the physical channel and the trained receiver did to a design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from wavesim.model.arrays import Real
from wavesim.model.channel import Physics
from wavesim.results.reception import Reception
from wavesim.theory.physical import Step


@dataclass(frozen=True, eq=False)
class Outage:
    """How often each cell's SDR was under its requirement, in `dwells` runs of `dwell` PRTs.

    Attributes:
        under: (U,), the share of the dwells under the requirement.
        far_under: (U,), the share that is more than 2 dB under it.
        lowest_db: (U,), the lowest SDR of any dwell.
        margins_db: some levels over the requirement.
        shares: (U, levels), the share of the dwells under each of those levels.
    """

    dwell: int
    dwells: int
    under: Real
    far_under: Real
    lowest_db: Real
    margins_db: Real
    shares: Real

    def to_dict(self) -> dict[str, Any]:
        """The object under `outage` in the JSON."""
        return {
            "dwell": self.dwell,
            "dwells": self.dwells,
            "under_requirement": self.under.tolist(),
            "over_2_db_under": self.far_under.tolist(),
            "lowest_sdr_db": self.lowest_db.tolist(),
        }


@dataclass(frozen=True, eq=False)
class ChannelEffects:
    """The way from the paper's prediction to the measurement.

    Attributes:
        steps: each adds one effect. The last is the measurement.
        cell: the one with the least predicted margin.
        physics: None on the model channel.
        reception: None for the ideal receiver.
        least_rate: the lowest rate that agrees with the prediction, if it need not be equal.
        outage: None on the model channel.
        straddle_loss_db: (U,), the loss for a target half a chip off its bin, if it was measured.
    """

    steps: Sequence[Step]
    cell: int
    physics: Physics | None
    reception: Reception | None
    least_rate: float | None
    outage: Outage | None
    straddle_loss_db: Real | None

    def to_dict(self) -> dict[str, Any]:
        """The keys that these effects add to a result's JSON."""
        steps = [
            {"name": step.name, "rate": number(step.rate), "worst_sdr_db": step.sdr_db[self.cell]}
            for step in self.steps
        ]
        data: dict[str, Any] = {"steps": steps}
        if self.reception:
            data["reception"] = self.reception.to_dict()
        if self.outage:
            data["outage"] = self.outage.to_dict()
        if self.straddle_loss_db is not None:
            data["straddle_loss_db"] = self.straddle_loss_db.tolist()
        return data


def number(value: float) -> float | None:
    """A figure for JSON. One that could not be measured is NaN, and becomes None."""
    return None if math.isnan(value) else value
