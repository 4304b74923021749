"""What a user asks of a design, apart from its scene."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Request:
    """The arguments of that name in `wavesim.design`. `carrier_tolerance` is in Hz."""

    method: str = "joint"
    pulse: str = "rect"
    any_offset: bool = False
    carrier_tolerance: float = 0.0
    codebook: str = "auto"
    taps: int | None = None

    @property
    def free_running(self) -> bool:
        """Whether the design must hold at more than one offset."""
        return self.any_offset or self.carrier_tolerance > 0

    @property
    def adapts(self) -> bool:
        """Whether the method protects the radar from the link."""
        return self.method not in ("disjoint", "non-interfering")

    def design_fields(self) -> dict[str, Any]:
        """The fields of a `Design` that record this request."""
        names = "method", "pulse", "any_offset", "carrier_tolerance"
        return {name: getattr(self, name) for name in names}
