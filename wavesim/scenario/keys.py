"""The keys of a scenario file, and the values that each takes."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib import resources
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from wavesim.model import units
from wavesim.model.arrays import Complex, checked
from wavesim.model.codes import barker
from wavesim.model.errors import InputError, blame, suggestion
from wavesim.model.scene import check_code, sidelobe_limit
from wavesim.scenario.schema import Table

ARRAY_FILES = (".npy", ".npz", ".mat")


def built_in_scenarios() -> dict[str, str]:
    """The text of each built-in scenario, by name."""
    return _texts("built_in")


def built_in_benches() -> dict[str, str]:
    """The text of each built-in bench file, by name."""
    return _texts("benches")


def _texts(folder: str) -> dict[str, str]:
    files = sorted((resources.files("wavesim.scenario") / folder).iterdir(), key=str)
    return {file.name.removesuffix(".toml"): file.read_text(encoding="utf-8") for file in files}


def _positive(value: object, dimension: units.Dimension, or_zero: bool = False) -> float:
    number = units.quantity(value, dimension)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(
            f"is {number:g} but must be {'zero or more' if or_zero else 'positive'}; "
            f'write a value such as "{dimension.example}"'
        )
    return number


def _complex(value: object) -> complex:
    text = units.plain_text(str(value)).replace(" ", "").lower()
    try:
        return complex(re.sub("i$", "j", text))
    except ValueError:
        raise InputError(
            f'{units.shortened(value)} is not a complex number; write one such as "0.6-0.8j", '
            "or the name of a NumPy file"
        ) from None


def _gain(value: object) -> complex:
    """Read a power gain, or any complex number, which may be an entry of a covariance matrix."""
    try:
        return _complex(value)
    except InputError:
        return units.quantity(value, units.GAIN)


def _array(entry: Callable[[object], complex]) -> BeforeValidator:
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


def _named_code(value: object) -> object:
    match = re.fullmatch(r"barker[ _-]?(\d{1,6})", str(value).strip().lower())
    if match:
        return barker(int(match[1])).tolist()
    if isinstance(value, str) and not value.lower().endswith(ARRAY_FILES):
        raise InputError(
            f'{units.shortened(value)} is not a code; write "barker5", a list of chips, '
            "or the name of a NumPy file"
        )
    return value


def read_code(code: str | Sequence[complex]) -> Complex:
    """Read a radar code from its name, from comma-separated chips, or from a sequence of chips."""
    with blame("code"):
        given = code.strip("[] ").split(",") if isinstance(code, str) else list(code)
        is_name = len(given) == 1 and str(given[0])[:1].isalpha()
        chips = _named_code(code) if is_name else [_complex(chip) for chip in given]
    array = checked("code", cast(ArrayLike, chips), complex, {"chips": None})
    check_code(array, len(array))
    return array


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


def _scattering(value: object) -> str:
    name = re.sub(r"[ _]", "-", str(value).strip().lower())
    known = ("rich", "line-of-sight")
    if name not in known:
        raise InputError(f"{units.shortened(value)} is unknown; {suggestion(name, known)}")
    return name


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


def _positive_quantity(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: None if value is None else _positive(value, dimension))


Whole = Annotated[int, BeforeValidator(_not_boolean), Field(ge=0, lt=2**63)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1, le=10**9)]
Frequency = Annotated[float, _positive_quantity(units.FREQUENCY)]
Gain = Annotated[float, BeforeValidator(partial(_positive, dimension=units.GAIN, or_zero=True))]
Gains = Annotated[Any, _array(_gain)]
Code = Annotated[Any, _array(_complex), BeforeValidator(_named_code)]


class Band(Table):
    """The frequency band and the noise density, which both systems share."""

    chip_rate: Frequency
    carrier: Frequency
    noise_density: Annotated[float, _positive_quantity(units.DENSITY)] = 4e-21


class Radar(Table):
    """The radar, its targets and its clutter."""

    prf: Frequency
    code: Code
    beams: Count
    max_power: Annotated[float, _positive_quantity(units.POWER)]
    noise_figure: Annotated[float, BeforeValidator(_noise_figure)]
    target: Gains
    clutter: Gains


class Link(Table):
    """The MIMO link and its channel."""

    tx_antennas: Count
    rx_antennas: Count
    max_power: Annotated[float, _positive_quantity(units.POWER)]
    noise_figure: Annotated[float, BeforeValidator(_noise_figure)]
    channel_gain: Annotated[float | None, _positive_quantity(units.GAIN)] = None
    channel: Annotated[Any, _array(_complex)] = None

    @model_validator(mode="after")
    def _has_a_channel(self) -> Self:
        if self.channel is None and self.channel_gain is None:
            raise InputError("has no channel; add channel_gain for a random one, or channel")
        return self


class Interference(Table):
    """The scatterers through which each system receives the signal of the other."""

    density: Annotated[float, BeforeValidator(_density)] = 0.0
    strength: Gain = 0.0
    radar_to_link_strength: Gain | None = None
    scattering: Annotated[Literal["rich", "line-of-sight"], BeforeValidator(_scattering)] = "rich"
    radar_to_link: Gains = None
    link_to_radar: Gains = None

    @model_validator(mode="after")
    def _has_scatterers(self) -> Self:
        missing = {"density", "strength"} - self.model_fields_set
        if missing and (self.radar_to_link is None or self.link_to_radar is None):
            raise InputError(
                f"lacks {' and '.join(sorted(missing))}; give density and strength, "
                "or both measured profiles"
            )
        return self


class Protection(Table):
    """The radar cells to protect, and the SDR that they require."""

    cells: Annotated[Any, BeforeValidator(_cells)]
    min_sdr: Annotated[Any, _array(partial(_positive, dimension=units.RATIO))]
    max_sidelobe: Annotated[float | None, BeforeValidator(_sidelobe)] = None
    main_lobe: Whole = 0


class Scenario(Table):
    """The description from which a scene is drawn."""

    seed: Whole = 0
    timing_offset: Any = 0
    band: Band
    radar: Radar
    link: Link
    interference: Interference
    protection: Protection
