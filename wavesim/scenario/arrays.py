"""The arrays of a scenario, whether they are written out or lie in files beside it."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.formats.files import is_matlab, read_arrays
from wavesim.model.arrays import Real, check_positive, checked
from wavesim.model.errors import InputError, blame
from wavesim.model.units import db
from wavesim.scenario.keys import Scenario


def value_of(scenario: Scenario, key: str, folder: Path) -> Any:
    """The value of a key, or the array in the file that it names."""
    table, name = key.split(".")
    value = getattr(getattr(scenario, table), name)
    if not isinstance(value, str):
        return value
    with blame(f"{key}: {value}"):
        arrays = read_arrays(folder / value)
        if name not in arrays and len(arrays) != 1:
            raise InputError(f"has no array named '{name}'; save it under that name")
        array = arrays.get(name, next(iter(arrays.values())))
        # MATLAB stores vectors and scalars as matrices with an axis of length one.
        padded = is_matlab(Path(value)) and name != "channel" and array.ndim == 2
        return array.squeeze() if padded else array


def axes_of(value: Any) -> int:
    """The number of axes of an array or of nested lists, even if the lists differ in length."""
    return 1 + axes_of(value[0]) if isinstance(value, list) and value else int(np.ndim(value))


def powers_of(key: str, value: Any, shape: dict[str, int], or_zero: bool = False) -> Real:
    """Read linear powers of `shape`. They are repeated along any missing leading axes."""
    trailing = list(shape.items())[max(len(shape) - axes_of(value), 0) :]
    powers = checked(key, value, float, dict(trailing))
    check_positive(key, powers, or_zero=or_zero)
    return np.broadcast_to(powers, tuple(shape.values()))


def check_passive(key: str, gains: NDArray[Any] | float) -> None:
    """Refuse a power gain over 1. It is most likely a loss that was written with the wrong sign."""
    highest = float(db(np.max(np.abs(gains), initial=0)))
    if highest > 1e-9:
        raise InputError(
            f"{key}: is a gain of {highest:+.4g} dB, and a passive path cannot amplify; "
            f'did you mean "{-highest:.4g} dB"?'
        )
