"""The filter step for filters of limited length."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from wavesim.kernels import short_filters as kernels
from wavesim.kernels.parallel import map_blocks
from wavesim.kernels.skyline import Skyline
from wavesim.model.arrays import Complex, Index, Real
from wavesim.optimize.banded.problem import BandedProblem
from wavesim.optimize.sidelobes import low_sidelobe_filter
from wavesim.theory.radar import imprecise

_ALL = slice(None)
_BLOCK_ENTRIES = 200_000
_ADMM_TOLERANCE = 3e-3
"""ADMM aims this far under the limit, and stops when it is this near its aim."""


@dataclass(frozen=True, eq=False)
class Interference:
    """What each of some filters meets: a block of a `band`, with a factor for each lag.

    `rows`, (count,), has the first row of each block, and `factors` is (count, lags).
    """

    band: Complex
    rows: Index
    factors: Complex


class ShortLimit:
    """The side-lobe limit for filters of one length.

    Attributes:
        bounds: (R,), the highest amplitude in each bin of a response.
        anchor: (W,), a filter that is well within the limit, if any is.
        anchor_peak: the amplitude of its highest side lobe.
    """

    def __init__(self, code: Complex, lead: int, limit: float, main_lobe: int) -> None:
        width = len(code) + 2 * lead
        self.amplitude = math.sqrt(limit) * (1 - 1e-9)
        self.own = lead + len(code) - 1
        shifts = linalg.convolution_matrix(code[::-1], width).T
        outside = np.abs(np.arange(shifts.shape[1]) - self.own) > main_lobe
        self.bounds: Real = np.where(outside, self.amplitude, np.inf)
        self.anchor, self.anchor_peak = low_sidelobe_filter(
            shifts, self.own, outside, self.amplitude / 2
        )
        self._code = code

    @property
    def reachable(self) -> bool:
        """Whether a filter of this length meets the limit."""
        return self.anchor_peak < self.amplitude

    def excess(self, filters: Complex) -> Real:
        """How far each filter's highest side lobe is over the limit, as an amplitude; or 0."""
        peaks = kernels.peak_sidelobes(filters, self._code, self.bounds)
        excess: Real = np.maximum(peaks - self.amplitude, 0)
        return excess

    def blend(self, filters: Complex) -> Complex:
        """Move each filter towards the anchor, just far enough to meet the limit."""
        excess = self.excess(filters)[:, None]
        share = excess / (excess + self.amplitude - self.anchor_peak)
        blended: Complex = filters + share * (self.anchor - filters)
        return blended


class ShortFilterStep:
    """Finds the filters of highest SDR for `count` places. Each call starts from the last."""

    def __init__(
        self,
        problem: BandedProblem,
        limit: ShortLimit | None,
        count: int,
        check: Callable[[], None],
    ) -> None:
        self._problem = problem
        self._limit = limit
        self._check = check
        code = problem.code
        self._echo = np.pad(code, problem.sizes.lead)
        lags = np.correlate(code, code, "full")[len(code) - 1 :]
        self._gram = np.tile(lags, (problem.width, 1))
        responses = 0 if limit is None else len(limit.bounds)
        self._clipped = np.zeros((count, responses), complex)
        self._multipliers = np.zeros((count, responses), complex)

    def __call__(
        self, rows: Index, power: float, link: Interference | None, iterations: int
    ) -> Complex:
        """The filters, (count, W), for the clutter at `rows`, after at most so many ADMM steps."""
        problem = self._problem
        lags = max(problem.clutter.shape[1], len(problem.code), link.band.shape[1] if link else 1)
        shape = Skyline.zeros((np.arange(problem.width) - lags + 1).clip(min=0))
        filters = np.empty((len(rows), problem.width), complex)

        def work(first: int, count: int) -> None:
            own = np.arange(first, first + count)
            blocks = np.zeros((count, len(shape.values)), complex)
            blocks[:, shape.offsets + np.arange(problem.width)] = 1
            levels = np.full((count, lags), power, complex)
            kernels.add_blocks(blocks, shape.offsets, problem.clutter, rows[own], levels)
            if link is not None:
                kernels.add_blocks(
                    blocks, shape.offsets, link.band, link.rows[own], link.factors[own]
                )
            filters[own] = self._solve(blocks, shape, own, iterations)

        size = max(_BLOCK_ENTRIES // len(shape.values), 1)
        for _ in map_blocks(work, len(rows), size):
            self._check()
        return filters

    @property
    def possible(self) -> bool:
        """Whether any filter meets the side-lobe limit. If not, the step must not be used."""
        return self._limit is None or self._limit.reachable

    def fork(self, places: Index | slice = _ALL) -> Self:
        """The same step for some of its places, for a sequence of calls of its own."""
        other = copy.copy(self)
        other._clipped = self._clipped[places].copy()
        other._multipliers = self._multipliers[places].copy()
        return other

    def _solve(self, blocks: Complex, shape: Skyline, own: Index, iterations: int) -> Complex:
        limit = self._limit
        if limit is None:
            return self._best(blocks, shape)
        # A filter that met the limit freely last time may well do so again.
        bound = np.count_nonzero(self._multipliers[own], axis=1) > 0
        filters = np.empty((len(own), len(self._echo)), complex)
        filters[~bound] = self._best(blocks[~bound], shape)
        new = np.flatnonzero(~bound)[limit.excess(filters[~bound]) > 0]
        for number in new:
            kernels.respond(filters[number], self._problem.code, self._clipped[own[number]])
        bound[new] = True
        if bound.any():
            filters[bound] = self._limited(blocks[bound], shape, own[bound], iterations, limit)
        return filters

    def _best(self, blocks: Complex, shape: Skyline) -> Complex:
        filters = np.empty((len(blocks), len(self._echo)), complex)
        if not kernels.best_filters(blocks, *shape.layout, self._echo, filters):
            raise imprecise()
        return filters

    def _limited(
        self, blocks: Complex, shape: Skyline, own: Index, iterations: int, limit: ShortLimit
    ) -> Complex:
        diagonals = blocks[:, shape.offsets + np.arange(len(self._echo))].real
        penalties = np.exp(np.log(diagonals).mean(axis=1)) / self._gram[0, 0].real
        factors = np.repeat(penalties[:, None], self._gram.shape[1], axis=1).astype(complex)
        kernels.add_blocks(blocks, shape.offsets, self._gram, np.zeros(len(own), int), factors)
        filters = self._best(blocks, shape)
        state = self._clipped[own], self._multipliers[own]
        kernels.limit_filters(
            blocks,
            *shape.layout,
            self._problem.code,
            limit.own,
            limit.bounds * (1 - _ADMM_TOLERANCE),
            penalties,
            iterations,
            _ADMM_TOLERANCE * limit.amplitude,
            filters,
            *state,
        )
        self._clipped[own], self._multipliers[own] = state
        return limit.blend(filters)
