"""What the link's trained receiver found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wavesim.model.arrays import Complex


@dataclass(frozen=True)
class Reception:
    """The trained receiver's run. Counts are in codewords, and rates in bits per channel use.

    Attributes:
        pilots: those that it trained on.
        received: the others that it received in lock.
        lost: those for which it had no lock. They are not scored.
        lost_from: about the first of those, or None.
        expected_rate: the rate that it expected from its pilots alone, or None.
        found: its estimates: `delay` in chips, `carrier_offset` in Hz, `own_ppm` for the clock of
            the link's transmitter, `radar_ppm` for its own clock against the radar's, and the
            number of `taps`. It is empty if the pilots were never found.
    """

    pilots: int
    received: int
    lost: int
    lost_from: int | None
    expected_rate: float | None
    found: Mapping[str, float]

    @property
    def locked(self) -> bool:
        """Whether it held lock from start to end."""
        return not self.lost

    def to_dict(self) -> dict[str, Any]:
        """The object under `reception` in the JSON."""
        counts = {"pilots": self.pilots, "received": self.received, "lost": self.lost}
        return {"locked": self.locked, **counts, "lost_from": self.lost_from, **self.found}


@dataclass(frozen=True, eq=False)
class Delivery:
    """What the coded frames of a capture delivered. The figures are None if no frame was whole.

    Attributes:
        goodput: in bits per channel use, with the pilots counted as channel uses.
        constellations: the received symbols of one frame, (PRTs, modes), by their modulation.
    """

    goodput: float | None
    block_error_rate: float | None
    blocks: int
    constellations: Mapping[str, Complex]

    def to_dict(self) -> dict[str, Any]:
        """The keys that it adds to the JSON."""
        return {
            "goodput": self.goodput,
            "block_error_rate": self.block_error_rate,
            "blocks": self.blocks,
        }
