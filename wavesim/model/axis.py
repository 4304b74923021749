"""One axis of a sweep's grid."""

from dataclasses import dataclass
from typing import Any

from wavesim.model import units


@dataclass(frozen=True)
class Axis:
    """A scenario's key, and the values that it takes, as they were written.

    `log` is whether they were asked for with logarithmic spacing.
    """

    key: str
    values: list[Any]
    log: bool = False

    @property
    def unit(self) -> str | None:
        """The unit that all values share, which may be "", or None if they are not all numbers."""
        parts = [units.split(value) for value in self.values]
        found = {part[1] if part else None for part in parts}
        return found.pop() if len(found) == 1 else None

    @property
    def heading(self) -> str:
        """The key, with its unit."""
        return f"{self.key} ({self.unit})" if self.unit else self.key

    @property
    def cells(self) -> list[float | str]:
        """The values for a table: numbers if they share a unit, or else text."""
        if self.unit is None:
            return [str(value) for value in self.values]
        return [part[0] for value in self.values if (part := units.split(value))]
