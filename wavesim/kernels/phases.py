"""Deal a stream of S samples per chip into S rows, one for each phase, and back again.

    phases[p, c] = samples[(first + c)·S + p],   c < count

Both arrays are contiguous complex64. Whole tiles are moved for S = 1 and for the default S = 4. The
indices of the rest are unsigned, so that Numba adds no code to wrap negative indices around.
"""

import numpy as np

from wavesim.kernels import simd
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Complex

_TILE = simd.WIDTH // 2


@kernel
def split(samples: Complex, first: int, count: int, phases: Complex) -> None:
    """Fill `phases` from `samples`."""
    s, row = phases.shape
    tiled = count // _TILE * _TILE if s in (1, 4) else 0
    for c in range(0, tiled, _TILE):
        at = (first + c) * s
        if s == 1:
            simd.store(phases, c, simd.load(samples, at))
            continue
        a, b = simd.load(samples, at), simd.load(samples, at + _TILE)
        x, y = simd.load(samples, at + 2 * _TILE), simd.load(samples, at + 3 * _TILE)
        evens = simd.even(a, b), simd.even(x, y)
        odds = simd.odd(a, b), simd.odd(x, y)
        simd.store(phases, c, simd.even(*evens))
        simd.store(phases, c + row, simd.even(*odds))
        simd.store(phases, c + 2 * row, simd.odd(*evens))
        simd.store(phases, c + 3 * row, simd.odd(*odds))
    for p in range(s):
        for c in range(tiled, count):
            phases[np.uint64(p), np.uint64(c)] = samples[np.uint64((first + c) * s + p)]


@kernel
def merge(phases: Complex, first: int, count: int, samples: Complex) -> None:
    """Fill `samples` from `phases`."""
    s, row = phases.shape
    tiled = count // _TILE * _TILE if s in (1, 4) else 0
    for c in range(0, tiled, _TILE):
        at = (first + c) * s
        if s == 1:
            simd.store(samples, at, simd.load(phases, c))
            continue
        evens = simd.load(phases, c), simd.load(phases, c + 2 * row)
        odds = simd.load(phases, c + row), simd.load(phases, c + 3 * row)
        early = simd.first_half(*evens), simd.first_half(*odds)
        late = simd.second_half(*evens), simd.second_half(*odds)
        simd.store(samples, at, simd.first_half(*early))
        simd.store(samples, at + _TILE, simd.second_half(*early))
        simd.store(samples, at + 2 * _TILE, simd.first_half(*late))
        simd.store(samples, at + 3 * _TILE, simd.second_half(*late))
    for p in range(s):
        for c in range(tiled, count):
            samples[np.uint64((first + c) * s + p)] = phases[np.uint64(p), np.uint64(c)]
