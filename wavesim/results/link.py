"""What the coded link delivered."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.design import Design
from wavesim.results.base import as_lists
from wavesim.results.channel import ChannelEffects, number
from wavesim.results.protection import Protection, ProtectionResult
from wavesim.results.site import SiteFigures, site_entry
from wavesim.results.validation import CellResults


@dataclass(frozen=True, eq=False)
class Modulation:
    """The modes that share one constellation.

    Attributes:
        name: such as "16-QAM".
        sinr_db: the predicted SINR of each mode.
        predicted_errors: the bit error rate before decoding.
        measured_errors: the same, measured.
        symbols: the received symbols of the first frame, (PRTs, modes), at unit gain.
    """

    name: str
    sinr_db: Real
    predicted_errors: float
    measured_errors: float
    symbols: Complex


@dataclass(frozen=True, eq=False)
class LinkDetails:
    """The command that repeats the run, what was unusual in the input, and the radar's verdict."""

    command: str
    warnings: Sequence[str]
    protection: Protection
    effects: ChannelEffects | None = None
    site: SiteFigures | None = None


@dataclass(frozen=True, eq=False)
class LinkResult(ProtectionResult):
    """What the link delivered. Rates are in bits per channel use.

    Attributes:
        goodput: the information bits of the correct blocks, over the channel uses of all blocks
            and of any pilots. It is NaN if the receiver had no lock.
        predicted_rate: the design's mutual information on the channel that was used.
        block_error_rate: None if no block was sent.
        bit_error_rate: of the information bits; None if no block was sent.
        blocks: the number of code blocks sent.
        protected: whether the run is conclusive, and every radar cell met its requirements in it.
        reason: why nothing could be sent, or "".
        pulses: the number of PRTs.
        elapsed: the seconds of the work.
        code_rate: such as "3/4", or "2/3, 3/4" for several layers; None if no block was sent.
        bits_by_mode: (Δ,): the coded bits in each eigenmode's symbol.
        modulations: for each constellation, its `name`, error rates and received `symbols`.
        sdr_db: the radar's SDR in each cell, as in `Validation`.
        design: the design that was measured.
        details: private: what only the report needs.
    """

    goodput: float
    predicted_rate: float
    block_error_rate: float | None
    bit_error_rate: float | None
    blocks: int
    protected: bool
    reason: str
    pulses: int
    elapsed: float
    code_rate: str | None
    bits_by_mode: Index = field(repr=False)
    modulations: list[Modulation] = field(repr=False)
    sdr_db: CellResults = field(repr=False)
    design: Design = field(repr=False)
    details: LinkDetails = field(repr=False)

    @property
    def passed(self) -> bool:
        all_lost = self.block_error_rate == 1
        reception = self.details.effects.reception if self.details.effects else None
        in_lock = reception is None or reception.locked
        return self.protected and self.within_power_limits and in_lock and not all_lost

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "goodput": number(self.goodput),
            "predicted_rate": self.predicted_rate,
            "block_error_rate": self.block_error_rate,
            "bit_error_rate": self.bit_error_rate,
            "blocks": self.blocks,
            "protected": self.protected,
            **self.details.protection.to_dict(),
            "reason": self.reason,
            "pulses": self.pulses,
            "elapsed": self.elapsed,
            "code_rate": self.code_rate,
            "bits_by_mode": self.bits_by_mode.tolist(),
            "uncoded_bit_error_rate": {
                item.name: {"predicted": item.predicted_errors, "measured": item.measured_errors}
                for item in self.modulations
            },
            "sdr_db": as_lists(self.sdr_db),
            **site_entry(self.details.site),
            **(self.details.effects.to_dict() if self.details.effects else {}),
        }
