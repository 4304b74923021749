"""Grow pulses outward from the places where a threshold was crossed."""

import numpy as np

from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Index, Real

_NOISE = 0.886
"""The mean magnitude of complex Gaussian noise of unit power: √π / 2."""


@kernel
def grow_pulses(magnitude: Real, seeds: Index, lengths: Index, edges: Index) -> int:
    """Fill the rows of `edges` with (start, stop), and return the number of rows filled.

    The noise in `magnitude` has unit power. Each seed is a window of one of the `lengths`, and
    the earlier seeds have priority. An edge lies where the magnitude falls halfway from the
    pulse's mean to the noise. A short piece that touches an earlier pulse is its skirt, and is
    left out.
    """
    size = len(magnitude)
    owner = np.zeros(size + 1, np.int32)  # The pulse's width; the last entry is also entry -1.
    found = 0
    for seed in range(len(seeds)):
        start = seeds[seed]
        stop = start + lengths[seed]
        peak = start
        total = 0.0
        taken = 0
        for at in range(start, stop):
            taken |= owner[at]
            total += magnitude[at]
            if magnitude[at] > magnitude[peak]:
                peak = at
        if taken:
            continue
        # The seed was chosen for being high, so the first guess of the level is lower.
        level = max(0.6 * total / lengths[seed], 2.0)
        for _ in range(4):
            last = _edge(magnitude, owner, peak, 1, level, stop - start)
            start = _edge(magnitude, owner, peak, -1, level, max(last - peak, stop - start))
            stop = last + 1
            total = 0.0
            for at in range(start, stop):
                total += magnitude[at]
            level = max(total / (stop - start), 1.2)
        neighbour = max(owner[start - 1], owner[stop])
        for at in range(start, stop):
            owner[at] = max(stop - start, neighbour)
        if not neighbour or stop - start > 2 * neighbour + 2:
            edges[found, 0] = start
            edges[found, 1] = stop
            found += 1
    return found


@kernel
def _edge(magnitude: Real, owner: Index, peak: int, step: int, level: float, width: int) -> int:
    """The last sample in the direction `step` that maximises Σ(magnitude − threshold).

    The walk crosses a dip that noise could cause, or that is short against the pulse's `width`,
    such as the notch at a phase reversal.
    """
    threshold = (level + _NOISE) / 2
    height = level - _NOISE
    best = peak
    loss = 0.0
    at = peak + step
    while 0 <= at < len(magnitude) and not owner[at]:
        loss += threshold - magnitude[at]
        if loss < 0:
            best = at
            loss = 0.0
        elif loss > max(6 / height, height * (0.7 + 0.06 * max(width, abs(best - peak)))):
            break
        at += step
    return best
