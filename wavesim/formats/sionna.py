"""Ray-traced paths: the arrays `a` and `tau` that Sionna RT's `Paths.cir` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Complex, Real, checked
from wavesim.model.errors import InputError

_AXES = "rx", "rx antenna", "tx", "tx antenna", "path", "time"
_SAME_PATH = 1e-8
"""Delays that differ by less than this across the antennas, in s, belong to one path."""


@dataclass(frozen=True, eq=False)
class Rays:
    """P paths from one transmitter to one receiver, in the order of their delays.

    Attributes:
        delays: (P,), in s.
        gains: (P, rx antennas, tx antennas), complex amplitudes at the first time step.
        time_steps: how many the file has.
        carrier: in Hz, if the file has an array `frequency`.
    """

    delays: Real
    gains: Complex
    time_steps: int
    carrier: float | None


def parse_rays(arrays: Mapping[str, NDArray[Any]]) -> Rays | None:
    """Read the valid paths. Return None unless the arrays include `a` and `tau`."""
    if not {"a", "tau"} <= arrays.keys():
        return None
    a = arrays["a"]
    tau = arrays["tau"]
    no_paths = InputError(
        "has no paths; move any node that is inside a building, or trace with a higher max_depth "
        "or with diffraction"
    )
    if not a.size or not tau.size:
        raise no_paths
    if a.ndim == len(_AXES) + 1 and len(a) == 1:  # Before version 1, Sionna had a batch axis.
        a = a[0]
    # MATLAB drops the last axes if they have length one.
    a = checked("a", a.reshape(a.shape + (1,) * (6 - a.ndim)), complex, dict.fromkeys(_AXES))
    if a.shape[0] > 1 or a.shape[2] > 1:
        raise InputError(
            f"a: has {a.shape[0]} receivers and {a.shape[2]} transmitters, by its axes "
            f"({', '.join(_AXES)}); save one pair in each file, as a[i:i+1, :, j:j+1], and cut tau "
            "in the same way"
        )
    gains = a[0, :, 0, :, :, 0].transpose(2, 0, 1)
    delays = _delays(tau, a.shape)
    valid = (delays >= 0) & (np.abs(gains) > 1e-30)
    if not valid.any():
        raise no_paths
    times, gains = _listed(delays, gains * valid, valid)
    order = np.argsort(times, kind="stable")
    frequency = arrays.get("frequency", np.zeros(0))
    known = frequency.size == 1 and frequency.dtype.kind in "iuf"
    return Rays(times[order], gains[order], a.shape[5], float(frequency.item()) if known else None)


def _delays(tau: NDArray[Any], shape: tuple[int, ...]) -> Real:
    """Either form of `tau`, as (P, rx antennas, tx antennas)."""
    _, k, _, m, p, _ = shape
    values = checked("tau", tau.ravel(), float, {"paths": None})
    sizes = [size for size in tau.shape if size != 1]
    for form in ((1, 1, p), (k, m, p)):
        if sizes == [size for size in form if size != 1]:
            return np.broadcast_to(values.reshape(form), (k, m, p)).transpose(2, 0, 1)
    raise InputError(
        f"tau: has shape {tau.shape}, but a has {shape}; give {(1, 1, p)} or {shape[:5]}, as "
        "Paths.cir returns them"
    )


def _listed(delays: Real, gains: Complex, valid: NDArray[np.bool_]) -> tuple[Real, Complex]:
    """One delay for each path. An entry whose antennas disagree on it becomes several paths."""
    times = []
    parts = []
    for own, gain, left in zip(delays, gains, valid, strict=True):
        while left.any():
            near = left & (own <= own[left].min() + _SAME_PATH)
            times.append(own[near].min())
            parts.append(gain * near)
            left = left & ~near
    return np.array(times), np.array(parts)
