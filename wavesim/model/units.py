"""Quantities with units, as engineers write them, and decibels."""

import math
import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wavesim.model.arrays import Real
from wavesim.model.errors import InputError, blame

SPEED_OF_LIGHT = 299_792_458.0
BOLTZMANN = 1.380649e-23
THERMAL_DENSITY = 4e-21
"""The thermal noise at room temperature, in W/Hz."""

_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—", "-"))


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity.

    Attributes:
        example: a value to show in messages.
        linear: the size of each unit in SI units.
        decibel: the reference of each logarithmic unit in SI units.
        needs_unit: whether to refuse a number with no unit, because it could be linear or in dB.
    """

    example: str
    linear: dict[str, float]
    decibel: dict[str, float] = field(default_factory=dict)
    needs_unit: bool = False


FREQUENCY = Dimension("1.5 MHz", {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9})
SAMPLE_RATE = Dimension(
    "2 MS/s", FREQUENCY.linear | {"S/s": 1, "kS/s": 1e3, "MS/s": 1e6, "ksps": 1e3, "Msps": 1e6}
)
TIME = Dimension("11 us", {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9})
POWER = Dimension(
    "10 mW",
    {"fW": 1e-15, "pW": 1e-12, "nW": 1e-9, "uW": 1e-6, "mW": 1e-3, "W": 1, "kW": 1e3, "MW": 1e6},
    {"dBW": 1, "dBm": 1e-3},
)
DENSITY = Dimension("-174 dBm/Hz", {"W/Hz": 1}, {"dBW/Hz": 1, "dBm/Hz": 1e-3})
GAIN = Dimension("-110 dB", {"linear": 1}, {"dB": 1})
RATIO = Dimension("3 dB", {"linear": 1}, {"dB": 1}, needs_unit=True)
SIDELOBE = Dimension("-20 dB", {"linear": 1}, {"dB": 1}, needs_unit=True)
INR = Dimension("-6 dB", {"linear": 1}, {"dB": 1}, needs_unit=True)
DECIBELS = Dimension("0.3 dB", {"dB": 1})
FRACTION = Dimension("20 %", {"%": 0.01})
LENGTH = Dimension("3 km", {"m": 1, "km": 1e3, "NM": 1852, "nmi": 1852, "ft": 0.3048, "cm": 0.01})
AREA = Dimension("1 m2", {"m2": 1, "m^2": 1}, {"dBsm": 1})
ANTENNA_GAIN = Dimension("15 dBi", {"linear": 1}, {"dBi": 1, "dB": 1}, needs_unit=True)
ANGLE = Dimension("30 deg", {"deg": math.pi / 180, "°": math.pi / 180, "rad": 1}, needs_unit=True)
TEMPERATURE = Dimension("290 K", {"K": 1})
SPEED = Dimension("-120 m/s", {"m/s": 1, "km/h": 1 / 3.6})
CHIPS = Dimension("17 chips", {"chips": 1, "chip": 1})


def quantity(value: object, dimension: Dimension) -> float:
    """Read a number, or text with a unit, as a linear value in SI units.

    >>> quantity("1.5 MHz", FREQUENCY), quantity("10dBm", POWER)
    (1500000.0, 0.01)
    """
    hint = f'write a value such as "{dimension.example}"'
    parts = split(value)
    if parts is None:
        raise InputError(f"{shortened(value)} is not a finite number; {hint}")
    number, unit = parts
    if unit.startswith(","):
        raise InputError(
            f"the comma in {shortened(value)} could mark decimals or thousands; "
            "use a decimal point and no separators"
        )
    if unit:
        unit = _known_unit(unit, dimension)
        if unit in dimension.linear:
            number *= dimension.linear[unit]
        else:
            number = dimension.decibel[unit] * 10 ** min(number / 10, 308)
    elif dimension.needs_unit:
        choices = [*dimension.decibel, *dimension.linear]
        raise InputError(
            f'{number:g} has no unit; write "{number:g} {choices[0]}" or "{number:g} {choices[-1]}"'
        )
    if not math.isfinite(number) or abs(number) > 1e60:
        raise InputError(f"{shortened(value)} is too large; {hint}")
    return number


def split(value: object) -> tuple[float, str] | None:
    """Split a value into a finite number and its unit as written. Return None if that fails."""
    match = _NUMBER_AND_UNIT.fullmatch(plain_text(str(value)))
    if match is None or not math.isfinite(float(match[1])):
        return None
    return float(match[1]), match[2].replace(" ", "")


def option(name: str, value: float | str | None, dimension: Dimension) -> float | None:
    """Apply `quantity` to an optional argument. Error messages begin with the argument's `name`."""
    with blame(name):
        return None if value is None else quantity(value, dimension)


def plain_text(text: str) -> str:
    """Replace the minus signs, spaces and micro signs of word processors by ASCII characters."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES).replace("μ", "u").strip()


def shortened(value: object) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _known_unit(unit: str, dimension: Dimension) -> str:
    known = [*dimension.linear, *dimension.decibel]
    matches = [name for name in known if name.lower() == unit.lower()]
    if len(matches) > 1:  # Only the letter case of the prefix distinguishes milli from mega.
        exact = [name for name in matches if name == unit]
        if not exact:
            raise InputError(
                f"the unit {unit!r} could be {' or '.join(matches)}; write one of them"
            )
        return exact[0]
    if not matches or (unit == "mHz" and matches == ["MHz"]):
        raise InputError(f"the unit {shortened(unit)} does not fit here; use {', '.join(known)}")
    return matches[0]


def db(power: ArrayLike) -> Real:
    """A power ratio in dB. Zero gives −300 dB, so that results stay finite."""
    level: Real = 10 * np.log10(np.maximum(power, 1e-30))
    return level


def engineering(value: float, unit: str) -> str:
    """Format a value and its unit with a suitable SI prefix.

    >>> engineering(0.0123, "W")
    '12.3 mW'
    """
    value = float(f"{value:.4g}")
    step = min(max(math.floor(math.log10(abs(value)) / 3), -5), 3) if value else 0
    return f"{value / 1e3**step:.4g} {'fpnµm kMG'[step + 5].strip()}{unit}"
