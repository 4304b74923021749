"""Checks of the arrays of a scenario, whether they are written out or lie in files beside it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Real, check_positive, checked
from wavesim.model.errors import InputError
from wavesim.model.units import db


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
