"""Radar codes, and the echo of a code in each range bin."""

import numpy as np

from wavesim.model.arrays import Complex, Index
from wavesim.model.barker_signs import BARKER_SIGNS
from wavesim.model.errors import InputError
from wavesim.model.scene import Scene


def barker(length: int) -> Complex:
    """The Barker code with `length` chips.

    >>> barker(5).real
    array([ 1.,  1.,  1., -1.,  1.])
    """
    if length not in BARKER_SIGNS:
        lengths = ", ".join(map(str, BARKER_SIGNS))
        raise InputError(f"no Barker code has length {length}; the lengths are {lengths}")
    return np.array([1 if sign == "+" else -1 for sign in BARKER_SIGNS[length]], dtype=complex)


def unit_power_code(scene: Scene) -> Complex:
    """The paper's code q (Section II), (L,), scaled so that ‖q‖² = N.

    With this scale, the pulse train has an average power of 1.
    """
    code: Complex = scene.code * (np.sqrt(scene.bins) / np.linalg.norm(scene.code))
    return code


def signatures(scene: Scene, range_bins: Index) -> Complex:
    """The paper's vectors q_n (Section II-A), (count, N), with one row for each n in `range_bins`.

        q_n[t] = q[(t − n) mod N]

    Here q is `unit_power_code`, padded with zeros to N chips. So q_n is the echo from range bin n.
    """
    padded = np.pad(unit_power_code(scene), (0, scene.bins - len(scene.code)))
    rows: Complex = padded[(np.arange(scene.bins) - range_bins[:, None]) % scene.bins]
    return rows
