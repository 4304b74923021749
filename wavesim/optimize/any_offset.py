"""Designs that meet the SDR requirements at every timing offset. The paper assumes a known offset.

The starting point is a design for the delay profile averaged over all circular shifts. `refine`
then gives each cell one constraint for every whole offset. The dual solver adds the most violated
of these constraints to its working set as it finds them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.scene import Scene
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.constraints import Codewords
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search
from wavesim.theory.interference import Window
from wavesim.theory.offsets import filter_spectrum, interference_by_offset, power_by_offset

_MAX_ROUNDS = 12
_RATE_TOLERANCE = 2e-4
_FINE_GRID = 128
"""The number of offsets per chip at which root-raised-cosine chips are checked."""


def averaged(scene: Scene) -> Scene:
    """The scene with the link's paths to the radar spread evenly over all delays."""
    mean = scene.link_to_radar.mean(axis=1, keepdims=True)
    return replace(scene, link_to_radar=mean.repeat(scene.bins, axis=1), timing_offset=0)


def safe_at_every_offset(problem: Problem, point: Point) -> Point:
    """Scale the codebook down until every cell meets its SDR at every offset, with either pulse."""
    interference = interference_by_offset(
        problem.radar, point.filters, point.covariance, "rrc", _FINE_GRID
    )
    # Between two grid points, a curve can exceed them by one eighth of its second difference.
    previous = np.roll(interference, 1, axis=1)
    following = np.roll(interference, -1, axis=1)
    second_difference = np.abs(previous - 2 * interference + following)
    peak = (interference + second_difference / 8).max(axis=1)
    load = np.max(peak / problem.budgets(point.filters, point.power))
    factor = point.factor / math.sqrt(max(load, 1))
    return Point(factor, point.filters, point.power, problem.rate(factor, point.power))


class OffsetConstraints:
    """`Constraints` for all whole offsets. Constraint u·N + k is for cell u at the offset k."""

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
        interference = np.empty(self._filters.shape)
        for beam, cells in radar.members.items():
            interference[cells] = power_by_offset(self._spectra[beam], lags[beam])
        return np.append(interference, np.trace(covariance).real / self._problem.bins)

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
                yield codewords.product(profile, self._filters[cell], -offset)


def refine(search: Search) -> Point:
    """Improve the search's best point by exact codebook steps with the constraints of all offsets.

    Between the codebook steps, each filter moves towards the filter from `_weighted_filters`. The
    rate increases in that direction. The step size is halved whenever a step is too long and the
    rate falls.
    """
    problem = search.problem
    start = search.best
    power = start.power
    gram = problem.gram(start.power)
    loads = OffsetConstraints(problem, start.filters, power).loads(start.covariance)
    cell_loads = loads[:-1].reshape(start.filters.shape)
    at_worst_offset = np.eye(problem.bins)[cell_loads.argmax(axis=1)]
    multipliers: Real = np.append(at_worst_offset / len(cell_loads), 1.0)
    filters = start.filters
    trial = start.filters
    goal = start.filters
    rate = 0.0
    step_size = 1.0
    for _ in range(_MAX_ROUNDS):
        dual = CodebookDual(gram, OffsetConstraints(problem, trial, power))
        point, iterate = search.solve(dual, multipliers, trial, power, tolerance=_RATE_TOLERANCE)
        search.end_round()
        if abs(point.rate - rate) <= _RATE_TOLERANCE * rate + 1e-12:
            break
        if point.rate > rate:
            filters = trial
            rate = point.rate
            multipliers = iterate.multipliers
            goal = _weighted_filters(problem, point, multipliers)
        else:
            step_size /= 2
        trial = filters + step_size * (goal - filters)
    _raise_power(search, multipliers)
    return search.best


def _raise_power(search: Search, multipliers: Real) -> None:
    """Increase the radar's power for as long as that increases the rate.

    The power was chosen for the averaged profile. The worst offsets cause more interference than
    the average, so a higher power may now be better.
    """
    problem = search.problem
    step_size = 0.3
    while step_size > 0.02 and search.best.power < 1:
        before = search.best
        power = min(before.power * (1 + step_size), 1.0)
        dual = CodebookDual(problem.gram(power), OffsetConstraints(problem, before.filters, power))
        _, iterate = search.solve(
            dual, multipliers, before.filters, power, tolerance=_RATE_TOLERANCE
        )
        search.end_round()
        if search.best.rate > before.rate * (1 + _RATE_TOLERANCE):
            multipliers = iterate.multipliers
        else:
            step_size /= 3


def _weighted_filters(problem: Problem, point: Point, multipliers: Real) -> Complex:
    """The best filters, (U, N), for a weighted mean of the disturbance over the offsets.

        w ∝ (Σ_k π_k D_j(k))⁻¹ q_n

    D_j(k) is the disturbance covariance at the offset k, and π_k is the cell's multiplier for that
    offset, scaled so that Σ_k π_k = 1. A cell with no active constraint keeps its filter.
    """
    radar = problem.radar
    window = Window.at(problem.bins, 0, "rect")
    lags = fft.fft(radar.map.forward(point.covariance))
    clutter_and_noise = radar.disturbance(point.power)
    filters = point.filters.copy()
    for cell, weights in enumerate(multipliers[:-1].reshape(filters.shape)):
        if weights.any():
            beam = problem.scene.cells[cell, 1]
            mean_lags = fft.ifft(lags[beam] * fft.fft(weights / weights.sum()))
            mean_interference = window.covariance(mean_lags)
            disturbance = clutter_and_noise[beam] + mean_interference
            filters[cell] = problem.filter_step.for_cells(disturbance, np.array([cell]))[0]
    return filters
