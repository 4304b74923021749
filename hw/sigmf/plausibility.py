"""Notice samples that are read with the wrong datatype, and name the likely one.

A signal is seldom at full scale, so its values are cheap to describe by their order of magnitude
and their significant bits. Read with the wrong datatype, the same bytes cost more bits.
"""

import numpy as np

from hw.arrays import Samples
from hw.sigmf.datatypes import Datatype

_CANDIDATES = ["f32_le", "f64_le", "i16_le", "i8", "u8", "i32_le", "u16_le", "f32_be", "i16_be"]
_FEWEST_BYTES = 512
_SAVING = 0.7
"""Another datatype must save this many bits in each byte."""
_LOUD = 0.35
"""Integers are doubted only if their median magnitude is over this share of full scale."""


def doubt(data: bytes, stated: Datatype) -> str | None:
    """Say why `data` does not seem to be of the `stated` datatype, or return None if it does."""
    data = data[: len(data) // 8 * 8]
    if stated.width == 3 or not any(data):
        return None
    values = np.frombuffer(data, stated.component)
    with np.errstate(all="ignore"):
        if not _looks_wrong(values):
            return None
        likely = _likely(data, stated)
    if likely is None and stated.component.kind != "f":
        return None
    symptom = "have absurd magnitudes" if stated.component.kind == "f" else "crowd near full scale"
    advice = f"they look like {likely}, so try --datatype {likely}" if likely else "see --datatype"
    return f"read as {stated.name}, the samples {symptom}; {advice}"


def _looks_wrong(values: Samples) -> bool:
    if values.dtype.kind == "f":
        return _is_absurd(values)
    return bool(np.median(np.abs(_centred(values))) > _LOUD * 2 ** (8 * values.itemsize - 1))


def _is_absurd(floats: Samples) -> bool:
    sizes = np.abs(floats[floats != 0])
    if not len(sizes):
        return False
    if np.mean(~(sizes < 1e15)) > 0.02 or np.median(sizes) < 1e-20:
        return True
    if floats.itemsize == 4:
        return False
    # Half of a true float64 is only mantissa bits, which have a random magnitude as a float32.
    halves = np.abs(floats[floats != 0].view(f"{floats.dtype.str[0]}f4")).reshape(-1, 2)
    plausible = ((halves > 1e-10) & (halves < 1e6)).all(axis=1)
    return len(plausible) >= 8 and plausible.mean() > 0.8 and len(np.unique(halves)) > 16


def _likely(data: bytes, stated: Datatype) -> str | None:
    """The datatype that describes the bytes in the fewest bits, if it is clearly the better one."""
    values = np.frombuffer(data, stated.component)
    is_float = stated.component.kind == "f"
    if not is_float and (len(data) < _FEWEST_BYTES or _is_limited(values)):
        return None
    costs = {}
    for ending in _CANDIDATES:
        other = Datatype.named(stated.name[0] + ending)
        read = np.frombuffer(data, other.component)
        if not _looks_wrong(read):
            costs[other.name] = _bits_per_byte(read)
    limit = np.inf if is_float else _bits_per_byte(values) - _SAVING
    better = [name for name, cost in costs.items() if cost < limit]
    return min(better, key=costs.__getitem__, default=None)


def _is_limited(integers: Samples) -> bool:
    """Whether they take only a few values, as test signals do, or are clipped.

    A clipped signal also passes through zero, unlike a weak one that is read with the wrong sign.
    """
    limits = np.iinfo(integers.dtype)
    at_limit = np.isin(integers.reshape(-1, 2), [limits.min, limits.max])
    others = np.abs(_centred(integers[~at_limit.ravel()]))
    small = np.sum(others < 2 ** (8 * integers.itemsize - 3))
    is_clipped = at_limit.mean(axis=0).min() > 0.05 and small > 0.1 * len(others)
    return len(np.unique(integers)) <= 4 or bool(is_clipped)


def _centred(integers: Samples) -> Samples:
    middle = 2 ** (8 * integers.itemsize - 1) if integers.dtype.kind == "u" else 0
    return integers.astype(np.int64) - middle


def _bits_per_byte(values: Samples) -> float:
    """The cost of each value's exponent and length, by their entropy, and of its other bits."""
    numbers = values if values.dtype.kind == "f" else _centred(values)
    mantissas, exponents = np.frexp(np.nan_to_num(numbers.astype(float)))
    whole = np.ldexp(np.abs(mantissas), 53).astype(np.int64)
    lengths = np.where(whole, 53 - np.log2(whole & -whole), 0)
    _, counts = np.unique(exponents * 64 + lengths, return_counts=True)
    shares = counts / len(values)
    inner_bits_and_sign = np.maximum(lengths - 1, whole > 0).mean()
    return float(inner_bits_and_sign - shares @ np.log2(shares)) / int(values.itemsize)
