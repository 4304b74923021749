"""FIR filters in single precision: taps that change from block to block, and rate changes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.kernels import simd
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Complex, Index, Real

_TILE = simd.WIDTH // 2
_CHUNK = 16 * _TILE
"""Chips that a rate change handles at a time, so that its scratch stays in the first cache."""


def block_fir(signal: Complex, starts: Index, taps: Complex, hop: int, width: int) -> Complex:
    """Filter with new taps for each block.

        out[p, t] = Σ_n taps[p, n] · signal.flat[starts[n] + p·hop + t]

    Args:
        signal: any shape, read as one flat array, so `starts` can pick a row as well as a delay.
        starts: (n,).
        taps: (blocks, n).
        hop: samples from one block to the next.
        width: samples in each block of the output.

    Returns:
        (blocks, width), complex64.

    >>> block_fir(np.arange(6), np.array([1, 0]), np.array([[1, -1], [2, 0]]), 2, 2).real
    array([[1., 1.],
           [6., 8.]], dtype=float32)
    """
    flat = np.ascontiguousarray(signal, np.complex64).reshape(-1)
    blocks, count = taps.shape
    if len(starts) != count or hop < 0:
        raise ValueError("give one start for each tap, and a hop of zero or more")
    if count and (starts.min() < 0 or starts.max() + (blocks - 1) * hop + width > flat.size):
        raise ValueError("the taps reach outside the signal")
    out = np.empty((blocks, width), np.complex64)
    _block_fir(flat, _own(starts, np.int64), _own(taps, np.complex64), hop, out)
    return out


def interpolate_into(out: Complex, chips: Complex, taps: Real) -> None:
    """Add pulses to `out`: out[r, c·S + s] += Σ_d taps[d, s] · chips[r, c + D − 1 − d].

    `taps` is (D, S), `chips` is (rows, C + D − 1), and `out` is (rows, C·S), complex64.
    """
    span, s = taps.shape
    if out.shape != (len(chips), (chips.shape[1] - span + 1) * s):
        raise ValueError("the output does not fit the chips")
    reversed_taps = _own(taps[::-1].T, np.float32)
    for row, source in zip(out, chips, strict=True):
        _interpolate(_own(source, np.complex64), reversed_taps, row)


def decimate(samples: Complex, taps: Real) -> Complex:
    """Correlate once a chip: out[r, c] = Σ_d Σ_s taps[d, s] · samples[r, (c + d)·S + s].

    `taps` is (D, S), `samples` is (rows, (C + D − 1)·S), and the result is (rows, C), complex64.
    """
    span, s = taps.shape
    out = np.empty((len(samples), samples.shape[1] // s - span + 1), np.complex64)
    phases = _own(taps.T, np.float32)
    for row, source in zip(out, samples, strict=True):
        _decimate(_own(source, np.complex64), phases, row)
    return out


def _own(array: Complex | Real | Index, dtype: type) -> NDArray[Any]:
    """The one array type that a kernel is compiled for."""
    return np.require(array, dtype, ["C", "A", "W", "E"])


@kernel
def _block_fir(signal: Complex, starts: Index, taps: Complex, hop: int, out: Complex) -> None:
    blocks, width = out.shape
    for p in range(blocks):
        if width < _TILE:
            for t in range(width):
                total = np.complex64(0)
                for n in range(len(starts)):
                    total += taps[p, n] * signal[starts[n] + p * hop + t]
                out[p, t] = total
            continue
        for start in range(0, width, _TILE):
            t = min(start, width - _TILE)  # The last tile overlaps the one before.
            real = simd.zeros()
            imag = simd.zeros()
            for n in range(len(starts)):
                tile = simd.load(signal, starts[n] + p * hop + t)
                real = simd.add_scaled(real, taps[p, n].real, tile)
                imag = simd.add_scaled(imag, taps[p, n].imag, tile)
            simd.store(out, p * width + t, simd.add_rotated(real, imag))


@kernel
def _accumulate(signal: Complex, taps: Real, total: Complex) -> None:
    """total[c] += Σ_d taps[d] · signal[c + d], over one chunk."""
    for c in range(0, _CHUNK, 2 * _TILE):
        low = simd.load(total, c)
        high = simd.load(total, c + _TILE)
        for d in range(len(taps)):
            low = simd.add_scaled(low, taps[d], simd.load(signal, c + d))
            high = simd.add_scaled(high, taps[d], simd.load(signal, c + d + _TILE))
        simd.store(total, c, low)
        simd.store(total, c + _TILE, high)


@kernel
def _copy(
    source: Complex, start: int, step: int, target: Complex, at: int, hop: int, n: int
) -> None:
    """target[at + i·hop] = source[start + i·step], unsigned so that no index can wrap around."""
    for i in range(n):
        target[np.uint64(at + i * hop)] = source[np.uint64(start + i * step)]


@kernel
def _interpolate(chips: Complex, taps: Real, out: Complex) -> None:
    s, span = taps.shape
    signal = np.zeros(_CHUNK + span, np.complex64)
    total = np.zeros(_CHUNK, np.complex64)
    for first in range(0, len(out) // s, _CHUNK):
        count = min(_CHUNK, len(out) // s - first)
        _copy(chips, first, 1, signal, 0, 1, count + span - 1)
        for phase in range(s):
            _copy(out, first * s + phase, s, total, 0, 1, count)
            _accumulate(signal, taps[phase], total)
            _copy(total, 0, 1, out, first * s + phase, s, count)


@kernel
def _decimate(samples: Complex, taps: Real, out: Complex) -> None:
    s, span = taps.shape
    signal = np.zeros(_CHUNK + span, np.complex64)
    total = np.zeros(_CHUNK, np.complex64)
    for first in range(0, len(out), _CHUNK):
        count = min(_CHUNK, len(out) - first)
        total[:] = 0
        for phase in range(s):
            _copy(samples, first * s + phase, s, signal, 0, 1, count + span - 1)
            _accumulate(signal, taps[phase], total)
        _copy(total, 0, 1, out, first, 1, count)
