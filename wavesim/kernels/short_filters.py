"""The best filter of W taps for each of many cells, with or without a limit on its side lobes.

The code q starts at tap `lead` of a filter w. Its response to a target has R = W + L − 1 bins:

    r[k] = Σ_l q[l]* · w[k + l − L + 1]

The cell's own bin is k = lead + L − 1. Bands are those of `kernels.bands`.
"""

import numpy as np

from wavesim.kernels.bands import add_scaled, dot
from wavesim.kernels.jit import summing_kernel
from wavesim.kernels.skyline import factorise, solve
from wavesim.model.arrays import Complex, Index, Real

_RELAXATION = 1.7


@summing_kernel
def add_blocks(
    blocks: Complex, offsets: Index, band: Complex, starts: Index, lag_factors: Complex
) -> None:
    """Add to each skyline the block of a `band` from its start, each diagonal with a factor."""
    size = len(offsets)
    for number in range(len(blocks)):
        values = blocks[number]
        factors = lag_factors[number]
        for column in range(size):
            entries = band[starts[number] + column]
            for lag in range(min(len(entries), size - column)):
                values[np.uint64(offsets[column + lag] + column)] += entries[lag] * factors[lag]


@summing_kernel
def factorise_all(blocks: Complex, first: Index, offsets: Index) -> bool:
    """Replace each skyline by its factor. Return False if one is not positive definite."""
    definite = True
    for values in blocks:
        definite &= factorise(values, first, offsets)
    return definite


@summing_kernel
def solve_all(factors: Complex, first: Index, offsets: Index, vectors: Complex) -> None:
    """Apply each factor's inverse matrix to its own `vectors`, (count, any, size)."""
    for number in range(len(factors)):
        for column in range(vectors.shape[1]):
            solve(factors[number], first, offsets, vectors[number, column])


@summing_kernel
def respond(taps: Complex, code: Complex, responses: Complex) -> None:
    """Set the `responses` r of one filter."""
    responses[:] = 0
    for chip in range(len(code)):
        add_scaled(responses, len(code) - 1 - chip, code[chip].conjugate(), taps, 0, len(taps))


@summing_kernel
def peak_sidelobes(filters: Complex, code: Complex, bounds: Real) -> Real:
    """The largest |r| of each filter, among the bins whose `bounds` are finite."""
    responses = np.empty(len(bounds), np.complex128)
    peaks = np.zeros(len(filters))
    for number in range(len(filters)):
        respond(filters[number], code, responses)
        for k in range(len(bounds)):
            if bounds[k] < np.inf:
                peaks[number] = max(peaks[number], responses[k].real ** 2 + responses[k].imag ** 2)
    return np.sqrt(peaks)


@summing_kernel
def best_filters(
    blocks: Complex, first: Index, offsets: Index, echo: Complex, filters: Complex
) -> bool:
    """Set each w = D⁻¹ q / (qᴴ D⁻¹ q), for the skylines D in `blocks`, which become their factors.

    `echo` is q on the filter's taps. The result is False if a D is not positive definite.
    """
    for number in range(len(blocks)):
        if not factorise(blocks[number], first, offsets):
            return False
        taps = filters[number]
        taps[:] = echo
        solve(blocks[number], first, offsets, taps)
        taps *= 1 / dot(taps, 0, echo, 0, len(echo)).real
    return True


@summing_kernel
def limit_filters(
    factors: Complex,
    first: Index,
    offsets: Index,
    code: Complex,
    own: int,
    bounds: Real,
    penalties: Real,
    iterations: int,
    error: float,
    filters: Complex,
    clipped: Complex,
    multipliers: Complex,
) -> None:
    """Run the ADMM of `optimize.sidelobes` on each filter, until it has converged to `error`.

    `factors` and `filters` come from `best_filters` for D + ρ QQᴴ, with ρ from `penalties`. The
    `filters`, the `clipped` responses z and the `multipliers` y are updated.
    """
    length = len(code)
    responses = np.empty(len(bounds), np.complex128)
    for number in range(len(filters)):
        taps = filters[number]
        steering = taps.copy()
        z = clipped[number]
        scaled = multipliers[number] / penalties[number]
        for _ in range(iterations):
            for k in range(len(bounds)):
                responses[k] = (z[k] - scaled[k]) * penalties[number]
            taps[:] = 0
            for chip in range(length):
                add_scaled(taps, 0, code[chip], responses, length - 1 - chip, len(taps))
            solve(factors[number], first, offsets, taps)
            missing = 1 - dot(taps, own - length + 1, code, 0, length)
            add_scaled(taps, 0, missing, steering, 0, len(taps))
            respond(taps, code, responses)
            worst = 0.0
            for k in range(len(bounds)):
                residual = responses[k] - z[k]
                moved = z[k] + scaled[k] + _RELAXATION * residual
                size = moved.real**2 + moved.imag**2
                z[k] = moved * (bounds[k] / np.sqrt(size)) if size > bounds[k] ** 2 else moved
                scaled[k] = moved - z[k]
                worst = max(worst, residual.real**2 + residual.imag**2)
            if worst < error**2:
                break
        multipliers[number] = scaled * penalties[number]
