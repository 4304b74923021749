"""FIR filters in single precision: time-varying filters, interpolation and decimation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.kernels import simd
from wavesim.kernels.jit import kernel
from wavesim.kernels.phases import merge, split
from wavesim.model.arrays import Complex, Index, Real

_TILE = simd.WIDTH // 2
_CHUNK = 16 * _TILE
"""Chips that are interpolated or decimated at a time, so that the buffers fit in the L1 cache."""


def block_fir(signal: Complex, starts: Index, taps: Complex, hop: int, width: int) -> Complex:
    """Filter with new taps for each block.

        out[p, t] = Σ_n taps[p, n] · signal.flat[starts[n] + p·hop + t]

    Args:
        signal: any shape, read as one flat array, so `starts` can pick a row as well as a delay.
        starts: (n,), the index in `signal.flat` of the first sample that each tap reads.
        taps: (blocks, n), the taps of each block.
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
    _block_fir(flat, _kernel_array(starts, np.int64), _kernel_array(taps, np.complex64), hop, out)
    return out


def interpolate_into(out: Complex, chips: Complex, taps: Real) -> None:
    """Interpolate `chips` with the pulse `taps`, and add the result to `out`.

        out[r, c·S + s] += Σ_d taps[d, s] · chips[r, c + D − 1 − d]

    Args:
        out: (rows, C·S), complex64, for C chips of S samples each.
        chips: (rows, C + D − 1).
        taps: (D, S), a pulse that is D chips long.
    """
    span, s = taps.shape
    if out.shape != (len(chips), (chips.shape[1] - span + 1) * s):
        raise ValueError("the shape of the output does not fit the number of chips")
    reversed_taps = _kernel_array(taps[::-1].T, np.float32)
    for row, source in zip(out, chips, strict=True):
        _interpolate(_kernel_array(source, np.complex64), reversed_taps, row)


def decimate(samples: Complex, taps: Real) -> Complex:
    """Correlate `samples` with the pulse `taps`, and keep one output per chip.

        out[r, c] = Σ_d Σ_s taps[d, s] · samples[r, (c + d)·S + s]

    Args:
        samples: (rows, (C + D − 1)·S), with S samples per chip.
        taps: (D, S), a pulse that is D chips long.

    Returns:
        (rows, C), complex64.
    """
    span, s = taps.shape
    out = np.empty((len(samples), samples.shape[1] // s - span + 1), np.complex64)
    phases = _kernel_array(taps.T, np.float32)
    for row, source in zip(out, samples, strict=True):
        _decimate(_kernel_array(source, np.complex64), phases, row)
    return out


def _kernel_array(array: Complex | Real | Index, dtype: type) -> NDArray[Any]:
    """Convert to a contiguous, aligned, writable array, so that a kernel is compiled only once."""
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
def _interpolate(chips: Complex, taps: Real, out: Complex) -> None:
    s, span = taps.shape
    signal = np.zeros((1, _CHUNK + span), np.complex64)
    totals = np.zeros((s, _CHUNK), np.complex64)
    for first in range(0, len(out) // s, _CHUNK):
        count = min(_CHUNK, len(out) // s - first)
        split(chips, first, count + span - 1, signal)
        split(out, first, count, totals)
        for c in range(0, count, _TILE):
            # Two phases share each load of the signal. If S is odd, the last one is paired with
            # itself.
            for one in range(0, s, 2):
                other = min(one + 1, s - 1)
                low = simd.load(totals, one * _CHUNK + c)
                high = simd.load(totals, other * _CHUNK + c)
                for d in range(span):
                    tile = simd.load(signal, c + d)
                    low = simd.add_scaled(low, taps[one, d], tile)
                    high = simd.add_scaled(high, taps[other, d], tile)
                simd.store(totals, one * _CHUNK + c, low)
                simd.store(totals, other * _CHUNK + c, high)
        merge(totals, first, count, out)


@kernel
def _decimate(samples: Complex, taps: Real, out: Complex) -> None:
    s, span = taps.shape
    signal = np.zeros((s, _CHUNK + span), np.complex64)
    total = np.zeros((1, _CHUNK), np.complex64)
    for first in range(0, len(out), _CHUNK):
        count = min(_CHUNK, len(out) - first)
        split(samples, first, count + span - 1, signal)
        for c in range(0, count, 2 * _TILE):
            low = simd.zeros()
            high = simd.zeros()
            for phase in range(s):
                at = phase * (_CHUNK + span) + c
                for d in range(span):
                    low = simd.add_scaled(low, taps[phase, d], simd.load(signal, at + d))
                    high = simd.add_scaled(high, taps[phase, d], simd.load(signal, at + d + _TILE))
            simd.store(total, c, low)
            simd.store(total, c + _TILE, high)
        merge(total, first, count, out)
