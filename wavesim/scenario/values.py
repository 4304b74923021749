"""The kinds of value that the keys of a scenario take, as users write them."""

import re
from collections.abc import Callable, Collection
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from wavesim.formats.csv_cells import TEXT_SUFFIXES
from wavesim.model import units
from wavesim.model.errors import InputError, suggestion
from wavesim.model.scene import inr_limit, sidelobe_limit

ARRAY_FILES = (".npy", ".npz", ".mat", *TEXT_SUFFIXES)
_WAVELENGTHS = r"wavelengths?|lambda|λ"


def _positive(value: object, dimension: units.Dimension, or_zero: bool = False) -> float:
    number = units.quantity(value, dimension)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(
            f"is {number:g} but must be {'zero or more' if or_zero else 'positive'}; "
            f'write a value such as "{dimension.example}"'
        )
    return number


def complex_number(value: object) -> complex:
    """Read a complex number, with i or j."""
    text = units.plain_text(str(value)).replace(" ", "").lower()
    try:
        return complex(re.sub("i$", "j", text))
    except ValueError:
        raise InputError(
            f'{units.shortened(value)} is not a complex number; write one such as "0.6-0.8j", '
            "or the name of a file"
        ) from None


def _gain(value: object) -> complex:
    """Read a power gain, or any complex number, which may be an entry of a covariance matrix."""
    try:
        return complex_number(value)
    except InputError:
        return units.quantity(value, units.GAIN)


def array_of(entry: Callable[[object], complex]) -> BeforeValidator:
    """Accept one value, nested lists of values, or the name of a file of them."""

    def entries(value: object, depth: int = 0) -> Any:
        if isinstance(value, list) and depth < 4:
            return [entries(item, depth + 1) for item in value]
        return entry(value)

    def read(value: object) -> Any:
        if value is None or (isinstance(value, str) and value.lower().endswith(ARRAY_FILES)):
            return value
        return entries(value)

    return BeforeValidator(read)


def _density(value: object) -> float:
    density = units.quantity(value, units.FRACTION)
    if not 0 <= density <= 1:
        raise InputError(
            f'is {density:g}; give a fraction from 0 to 1, or a percentage such as "20 %"'
        )
    return density


def _noise_figure(value: object) -> float:
    figure = units.quantity(value, units.RATIO)
    if figure < 1:
        raise InputError(f"{units.shortened(value)} would remove noise; give 0 dB or more")
    return figure


def _sidelobe(value: object) -> float | None:
    if value is None or str(value).strip().lower() == "none":
        return None
    ratio = _positive(value, units.SIDELOBE)
    return sidelobe_limit(float(10 * np.log10(ratio)))


def _inr(value: object) -> float | None:
    if value is None or str(value).strip().lower() == "none":
        return None
    return inr_limit(float(10 * np.log10(_positive(value, units.INR))))


def one_of(known: Collection[str]) -> BeforeValidator:
    """Accept one of these names, in any letter case, and with spaces in place of hyphens."""

    def read(value: object) -> str:
        name = re.sub(r"[ _]", "-", units.plain_text(str(value)).lower())
        if name not in known:
            raise InputError(f"{units.shortened(value)} is unknown; {suggestion(name, known)}")
        return name

    return BeforeValidator(read)


def _cells(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,8}\s*", value, re.ASCII):
        return int(value)
    if isinstance(value, list) or (type(value) is int and value > 0):
        return value
    raise InputError(
        f'is {units.shortened(value)}; give "all", a count of 1 or more, '
        "or a list of [range bin, beam] pairs"
    )


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError(f"is {str(value).lower()}; give a whole number")
    return value


def positive(dimension: units.Dimension) -> BeforeValidator:
    """Accept a positive quantity, or none."""
    return _optional(partial(_positive, dimension=dimension))


def _optional(read: Callable[[object], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: None if value is None else read(value))


def _loss(value: object) -> float:
    loss = units.quantity(value, units.RATIO)
    if loss < 1:
        raise InputError(
            f"{units.shortened(value)} would be a gain, and a passive path cannot amplify; "
            f'did you mean "{-units.db(loss):g} dB"?'
        )
    return loss


def _position(value: object) -> tuple[float, ...]:
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise InputError('give east, north and height, as in ["12 km", "0 km", "30 m"]')
    return (*(units.quantity(part, units.LENGTH) for part in value), 0.0)[:3]


def _span(value: object) -> tuple[float | None, float]:
    """Two ranges, or only the farthest."""
    ends = value if isinstance(value, list) else [value]
    if len(ends) not in (1, 2):
        raise InputError('give the nearest and the farthest range, as in ["5 km", "90 km"]')
    *near, far = (_positive(end, units.LENGTH, or_zero=True) for end in ends)
    if near and near[0] > far:
        raise InputError("the nearest range must come first")
    return (near[0] if near else None), far


def _probability(value: object) -> float:
    probability = units.quantity(value, units.FRACTION)
    if not 1e-15 <= probability <= 1 - 1e-6:
        raise InputError(
            f'is {probability:g}; give a probability between 0 and 1, or one such as "90 %"'
        )
    return probability


def _swerling(value: object) -> int:
    name = re.sub(r"^(swerling|sw)[ _-]?", "", str(value).strip().lower())
    cases = {"0": 0, "5": 0, "steady": 0, "1": 1, "i": 1, "2": 2, "ii": 2}
    if name not in cases:
        raise InputError(f"is {units.shortened(value)}; give 0 for a steady target, 1 or 2")
    return cases[name]


def _spacing(value: object) -> tuple[float, bool]:
    """A length, and whether it is in wavelengths and not in m."""
    number, unit = units.split(value) or (0, "m")
    if not unit:
        raise InputError(
            f'{number:g} has no unit; write "{number:g} wavelengths" or "{number:g} m"'
        )
    if re.fullmatch(_WAVELENGTHS, unit.lower()):
        return _positive(number, units.LENGTH), True
    return _positive(value, units.LENGTH), False


def _antenna_gains(value: object) -> list[float]:
    gains = value if isinstance(value, list) else [value]
    return [_positive(gain, units.ANTENNA_GAIN) for gain in gains]


Whole = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=10**9)]
Frequency = Annotated[float, positive(units.FREQUENCY)]
Power = Annotated[float, positive(units.POWER)]
Length = Annotated[float, positive(units.LENGTH)]
Time = Annotated[float, positive(units.TIME)]
Ratio = Annotated[float, positive(units.RATIO)]
Ratios = Annotated[Any, array_of(partial(_positive, dimension=units.RATIO))]
Gain = Annotated[float, BeforeValidator(partial(_positive, dimension=units.GAIN, or_zero=True))]
Gains = Annotated[Any, array_of(_gain)]
Amplitudes = Annotated[Any, array_of(complex_number)]
AntennaGain = Annotated[float, positive(units.ANTENNA_GAIN)]
AntennaGains = Annotated[list[float], BeforeValidator(_antenna_gains)]
Loss = Annotated[float, BeforeValidator(_loss)]
NoiseFigure = Annotated[float, BeforeValidator(_noise_figure)]
Density = Annotated[float, BeforeValidator(_density)]
Sidelobe = Annotated[float | None, BeforeValidator(_sidelobe)]
Inr = Annotated[float | None, BeforeValidator(_inr)]
Cells = Annotated[Any, _optional(_cells)]
Position = Annotated[tuple[float, float, float], BeforeValidator(_position)]
Span = Annotated[tuple[float | None, float], BeforeValidator(_span)]
Angle = Annotated[float, BeforeValidator(partial(units.quantity, dimension=units.ANGLE))]
Spacing = Annotated[tuple[float, bool], BeforeValidator(_spacing)]
Probability = Annotated[float, BeforeValidator(_probability)]
SwerlingCase = Annotated[int, BeforeValidator(_swerling)]
