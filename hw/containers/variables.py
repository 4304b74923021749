"""Find the samples, the rate and the frequency among the named arrays of a file."""

import re
from dataclasses import replace
from itertools import groupby

import numpy as np

from hw.blob import Blob
from hw.containers.arrays import Array, as_samples
from hw.containers.contents import Contents
from hw.containers.labels import apply_settings, iq_pairs, is_setting, time_unit
from hw.containers.timing import Clock
from hw.errors import RecordingError
from hw.packing import unpack_limit

MAX_VARIABLES = 10_000
_LISTED = 12
_BLOCK = 1 << 20


def from_variables(arrays: list[Array], stream: str | None) -> Contents:
    """Read the array named `stream`, or the only one that is likely to be the samples.

    A rate or a frequency in the samples' own struct wins over one elsewhere in the file.
    """
    chosen = _choose([array for array in arrays if array.size > 1], stream)
    contents = as_samples(chosen)
    scalars = [a for a in arrays if a.size == 1 and not a.is_complex and is_setting(a.name)]
    scalars.sort(key=lambda array: _struct(array) != _struct(chosen))
    for _, group in groupby(scalars, lambda array: _struct(array) == _struct(chosen)):
        values = [(array.name, float(array.parts()[0].read(0, 1)[0])) for array in group]
        apply_settings(contents, values, "the variable {}")
    if contents.sample_rate is None:
        _rate_from_times(arrays, chosen, contents)
    return contents


def check_unpacked_size(size: int, file: Blob, remedy: str) -> None:
    """Refuse to unpack `size` bytes if that is both large and out of proportion to the file."""
    if size > unpack_limit(file.size):
        raise RecordingError(
            f"it unpacks to {size / 1e6:,.0f} MB, which is over the limit for its size; if you "
            f"trust it, {remedy}, which does not compress"
        )


def _choose(arrays: list[Array], stream: str | None) -> Array:
    joined = _joined_pairs(arrays)
    if stream is not None:
        exact = [array for array in [*arrays, *joined] if array.name == stream]
        likely = exact or [array for array in arrays if array.name.endswith(f".{stream}")]
    else:
        likely = [array for array in arrays if time_unit(_field(array)) is None] or arrays
        longest = max((array.size for array in likely), default=0)
        complex_ones = [array for array in [*likely, *joined] if array.is_complex]
        if len(complex_ones) == 1 and complex_ones[0].size == longest:
            likely = complex_ones
    if len(likely) == 1:
        return likely[0]
    if not arrays:
        raise RecordingError(
            "it has no array of numbers; save the samples as a plain array, not in a cell, a "
            "table or an object"
        )
    names = [f"{array.name[:80]!r} {array.shape}" for array in [*joined, *arrays]]
    listed = ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")
    fault = "several arrays" if likely else f"no array {stream!r}"
    raise RecordingError(f"it has {fault}; choose one with --stream: {listed}")


def _joined_pairs(arrays: list[Array]) -> list[Array]:
    """A complex array "I+Q" for each two real ones that are named as I and Q."""
    real = [array for array in arrays if not array.is_complex]
    pairs = [(real[i], real[q]) for i, q in iq_pairs([_as_part(array.name) for array in real])]
    return [_joined(i, q) for i, q in pairs if (i.shape, i.fortran) == (q.shape, q.fortran)]


def _as_part(name: str) -> str:
    """IIO Oscilloscope saves I as voltage0 and Q as voltage1, then the next channel as 2 and 3."""
    found = re.fullmatch(r"(.*voltage)(\d\d?)", name)
    return f"{found[1]}{int(found[2]) // 2}_{'iq'[int(found[2]) % 2]}" if found else name


def _joined(i: Array, q: Array) -> Array:
    return replace(
        i,
        name=f"{i.name}+{q.name}",
        component=np.promote_types(i.component, q.component),
        is_complex=True,
        parts=lambda: i.parts() + q.parts(),
    )


def _rate_from_times(arrays: list[Array], chosen: Array, contents: Contents) -> None:
    for array in arrays:
        unit = time_unit(_field(array))
        fits = array.size == max(chosen.shape) == max(array.shape, default=0)
        if unit and fits and array is not chosen and not array.is_complex:
            clock = Clock(unit, f"the variable {array.name[:80]!r}")
            [times] = array.parts()
            for first in range(0, array.size, _BLOCK):
                clock.add(times.read(first, min(_BLOCK, array.size - first)))
            clock.apply(contents)
            return


def _struct(array: Array) -> str:
    return array.name.rpartition(".")[0]


def _field(array: Array) -> str:
    return array.name.rpartition(".")[2]
