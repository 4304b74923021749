"""Designs that hold at every timing offset.

The start is a design for the delay profile averaged over all shifts. `refine` then gives each cell
one constraint for every whole offset, of which the dual solver takes in the worst as it finds them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft, linalg

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.scene import Scene
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.constraints import Codewords
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search
from wavesim.theory.interference import Window
from wavesim.theory.offsets import filter_spectrum, interference_by_offset, power_by_offset

_MAX_ROUNDS = 12
_STALL = 2e-4
_FINE_GRID = 128
"""Offsets a chip at which root-raised-cosine chips are checked."""


def averaged(scene: Scene) -> Scene:
    """The scene with the link's paths to the radar spread evenly over all delays."""
    mean = scene.link_to_radar.mean(axis=1, keepdims=True)
    return replace(scene, link_to_radar=mean.repeat(scene.bins, axis=1), timing_offset=0)


def safe_at_every_offset(problem: Problem, point: Point) -> Point:
    """Scale the codebook down until the worst offset passes, with either chip pulse."""
    heard = interference_by_offset(
        problem.radar, point.filters, point.covariance, "rrc", _FINE_GRID
    )
    # Between two points of the grid, a curve can rise by an eighth of its second difference.
    bend = np.abs(np.roll(heard, 1, axis=1) - 2 * heard + np.roll(heard, -1, axis=1))
    load = np.max((heard + bend / 8).max(axis=1) / problem.budgets(point.filters, point.power))
    factor = point.factor / math.sqrt(max(load, 1))
    return Point(factor, point.filters, point.power, problem.rate(factor, point.power))


class OffsetConstraints:
    """Constraint u·N + k is that of cell u at the whole offset k."""

    def __init__(self, problem: Problem, filters: Complex, power: float) -> None:
        self._problem = problem
        self._filters = filters / np.sqrt(problem.budgets(filters, power))[:, None]
        window = Window.at(problem.bins, 0, "rect")
        self._spectra = {
            beam: np.array([filter_spectrum(w, window) for w in self._filters[cells]])
            for beam, cells in problem.radar.members.items()
        }

    def __len__(self) -> int:
        return self._filters.size + 1

    def loads(self, covariance: Complex) -> Real:
        radar = self._problem.radar
        lags = fft.fft(radar.map.forward(covariance))
        heard = np.empty(self._filters.shape)
        for beam, cells in radar.members.items():
            heard[cells] = power_by_offset(self._spectra[beam], lags[beam])
        return np.append(heard, np.trace(covariance).real / self._problem.bins)

    def weighted(self, multipliers: Real) -> Complex:
        radar = self._problem.radar
        bins = self._problem.bins
        shifts = fft.fft(multipliers[:-1].reshape(-1, bins)).conj()
        weights = np.zeros((radar.scene.beams, bins, bins), complex)
        for beam, cells in radar.members.items():
            weights[beam] = np.einsum("udf,uf->df", self._spectra[beam], shifts[cells])
        weighted = radar.map.adjoint(fft.ifft(weights))
        weighted[np.diag_indices_from(weighted)] += multipliers[-1] / bins
        return weighted

    def products(self, rows: Index, vectors: Complex) -> Iterator[Complex]:
        scene = self._problem.scene
        codewords = Codewords(self._problem, vectors, scene.bins)
        for cell, offset in zip(*np.divmod(rows, scene.bins), strict=True):
            if cell == len(self._filters):
                yield vectors / scene.bins
            else:
                profile = scene.link_to_radar[scene.cells[cell, 1]]
                yield codewords.scatter(profile, self._filters[cell], -offset)


def refine(search: Search) -> Point:
    """Improve the search's best point, by exact codebook steps under every offset's constraints.

    Between them, each filter moves towards the best one for its offsets, weighted by their
    multipliers. That is a direction of ascent, and the stride halves whenever it overshoots.
    """
    problem = search.problem
    start = search.best
    power = start.power
    gram = problem.gram(start.power)
    loads = OffsetConstraints(problem, start.filters, power).loads(start.covariance)
    worst = loads[:-1].reshape(start.filters.shape)
    multipliers: Real = np.append(np.eye(problem.bins)[worst.argmax(axis=1)] / len(worst), 1.0)
    filters = trial = aim = start.filters
    rate = 0.0
    stride = 1.0
    for _ in range(_MAX_ROUNDS):
        dual = CodebookDual(gram, OffsetConstraints(problem, trial, power))
        point, iterate = search.solve(dual, multipliers, trial, power, tolerance=_STALL)
        search.end_round()
        if abs(point.rate - rate) <= _STALL * rate + 1e-12:
            break
        if point.rate > rate:
            filters = trial
            rate = point.rate
            multipliers = iterate.multipliers
            aim = _weighted_filters(problem, point, multipliers)
        else:
            stride /= 2
        trial = filters + stride * (aim - filters)
    _raise_power(search, multipliers)
    return search.best


def _raise_power(search: Search, multipliers: Real) -> None:
    """The worst offsets are harsher than the average one, so more radar power may now pay."""
    problem = search.problem
    stride = 0.3
    while stride > 0.02 and search.best.power < 1:
        before = search.best
        power = min(before.power * (1 + stride), 1.0)
        dual = CodebookDual(problem.gram(power), OffsetConstraints(problem, before.filters, power))
        _, iterate = search.solve(dual, multipliers, before.filters, power, tolerance=_STALL)
        search.end_round()
        if search.best.rate > before.rate * (1 + _STALL):
            multipliers = iterate.multipliers
        else:
            stride /= 3


def _weighted_filters(problem: Problem, point: Point, multipliers: Real) -> Complex:
    """w ∝ (Σ_k π_k D(k))⁻¹ q. A cell with no constraint in force keeps its filter."""
    radar = problem.radar
    window = Window.at(problem.bins, 0, "rect")
    lags = fft.fft(radar.map.forward(point.covariance))
    steady = radar.disturbance(point.power)
    filters = point.filters.copy()
    for cell, weights in enumerate(multipliers[:-1].reshape(filters.shape)):
        if weights.any():
            beam = problem.scene.cells[cell, 1]
            q = radar.signatures[cell]
            mixed = window.covariance(fft.ifft(lags[beam] * fft.fft(weights / weights.sum())))
            w = linalg.solve(steady[beam] + mixed, q, assume_a="pos")
            filters[cell] = w / np.vdot(q, w)
    return filters
