"""The radar equation, the loss of a path, and the record of a link budget."""

import math
import warnings
from collections.abc import Iterable

from wavesim.model.arrays import Real
from wavesim.model.site import BudgetLine
from wavesim.model.units import db


def echo_gain(antenna_gain: float, wavelength: float, rcs: Real | float, ranges: Real) -> Real:
    """The power gain of an echo by the radar equation, G² λ² σ / ((4π)³ R⁴).

    G is the `antenna_gain`, and σ the radar cross section in m². Lengths are in m.
    """
    return antenna_gain**2 * wavelength**2 * rcs / ((4 * math.pi) ** 3 * ranges**4)


def path_loss(distance: float, wavelength: float, exponent: float, reference: float) -> float:
    """The loss between isotropic antennas, (4π·d₀ / λ)² · (d / d₀)^n, as a power ratio.

    It is that of free space up to the `reference` distance d₀, and at all distances if n is 2.

    >>> round(float(db(path_loss(1000, 0.3, 2, 1))), 2)
    92.44
    """
    near = min(distance, reference)
    return (4 * math.pi * near / wavelength) ** 2 * math.pow(distance / near, exponent)


class Budget:
    """Collects the terms from which the gains come, and the notes for the user."""

    def __init__(self) -> None:
        self.lines: list[BudgetLine] = []
        self.notes: list[str] = []

    def add(self, route: str, terms: Iterable[tuple[str, float | None, str]]) -> None:
        """Add each (term, value, unit) that has a value.

        For a unit in decibels, the value is linear, and a power is in W.
        """
        for term, value, unit in terms:
            if not value:
                continue
            if unit.startswith("dB"):
                value = float(db(value * (1e3 if unit == "dBm" else 1)))
            self.lines.append(BudgetLine(route, term, float(value), unit))

    def note(self, text: str) -> None:
        """Warn the user now, and keep the text for the report."""
        self.notes.append(text)
        warnings.warn(text, stacklevel=2)
