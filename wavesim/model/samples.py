"""Sample streams as a user holds them, and the checks on a user's arrays."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse

_MOST_CHANNELS = 1024
_LARGEST = 1e30
"""Sums of values up to this size still fit in single precision."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Samples:
    """What both systems send and receive. Each stream is a row of complex samples in √W.

    The streams are aligned as in a recorded experiment. With rectangular chips, sample 0 opens a
    receive window, and each radar pulse ends as a window opens. With root-raised-cosine chips,
    every stream has 8 more chips at each end, for the matched filter.

    Attributes:
        radar_tx: (1, samples).
        link_tx: (M, samples), a row for each transmit antenna.
        radar_rx: (J, samples), a row for each beam.
        link_rx: (K, samples), a row for each receive antenna.
        sample_rate: in Hz.
        samples_per_chip: the sample rate divided by the chip rate.
        pulse: the chip pulse, "rect" or "rrc".
    """

    radar_tx: Complex
    link_tx: Complex
    radar_rx: Complex
    link_rx: Complex
    sample_rate: float
    samples_per_chip: int
    pulse: str

    def __repr__(self) -> str:
        beams, length = self.radar_rx.shape
        return (
            f"<Samples: {length:,} at {self.sample_rate:g} Hz, {beams} beams, "
            f"link from {len(self.link_tx)} antennas to {len(self.link_rx)}>"
        )


def checked_array(name: str, value: ArrayLike, shape: str, axes: Collection[int]) -> NDArray[Any]:
    """`value` as an array of finite numbers, with one of these numbers of `axes`. It is not copied.

    Every message ends with the `shape` that is needed.
    """
    try:
        array = np.asarray(value)
    except ValueError:
        raise _wrong(name, "its rows differ in length", shape) from None
    if array.dtype.kind not in "iufc":
        raise _wrong(name, f"holds {array.dtype.name} values, not numbers", shape)
    if array.ndim not in axes or not array.size:
        raise _wrong(name, f"has shape {array.shape}", shape)
    # NaN and infinity both reach an extreme, and finding the extremes needs no second array.
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    extremes = np.array([(part.min(), part.max()) for part in parts], float)
    if not np.isfinite(extremes).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise _wrong(f"{name}{place}", "is NaN or infinite", shape)
    if np.abs(extremes).max() > _LARGEST:
        raise _wrong(name, f"has values over {_LARGEST:g}, which is absurdly large", shape)
    return array


def checked_channels(name: str, value: ArrayLike) -> NDArray[Any]:
    """Anyone's samples, as (channels, samples)."""
    shape = "(samples,) or (channels, samples)"
    array = np.atleast_2d(checked_array(name, value, shape, axes=[1, 2]))
    if len(array) > min(array.shape[1], _MOST_CHANNELS):
        raise _wrong(name, f"has shape {array.shape}, so it may need transposing", shape)
    return array


def checked_windows(
    name: str, value: ArrayLike, streams: int | None, bins: int, pulse: ChipPulse
) -> Complex:
    """Whole PRTs of `bins` chips, as (streams, samples). A vector counts as one stream."""
    period = bins * pulse.samples_per_chip
    margins = 2 * pulse.margin
    length = f"PRTs × {period}" + (f" + {margins}" if margins else "")
    shape = (
        f"({streams or 'beams'}, {length}), for {pulse.shape} chips of "
        f"{pulse.samples_per_chip} samples"
    )
    array = checked_array(name, value, shape, axes=[1, 2])
    rows = np.atleast_2d(array)
    pulses, rest = divmod(rows.shape[1] - margins, period)
    if streams not in (None, len(rows)) or pulses < 1 or rest:
        raise _wrong(name, f"has shape {array.shape}", shape)
    return rows


def _wrong(name: str, problem: str, shape: str) -> InputError:
    return InputError(f"{name}: {problem}; give finite numbers in an array of shape {shape}")
