"""Designs that hold at every timing offset, or at every carrier offset within a tolerance.

The paper assumes that both offsets are known. The starting point here is a design for the
interference averaged over the offsets. `refine` then gives each cell one constraint for every
offset of a grid. The dual solver adds the most violated ones to its working set as it finds them.
"""

import math
from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.paths import all_paths
from wavesim.model.scene import Scene
from wavesim.optimize.codebook import CodebookDual
from wavesim.optimize.offset_constraints import OffsetConstraints, OffsetGrid
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search
from wavesim.theory.offsets import protected_pulses, worst_interference

_MAX_ROUNDS = 12
_RATE_TOLERANCE = 2e-4


def averaged(scene: Scene) -> Scene:
    """The scene with the link's paths to the radar spread evenly over all whole delays.

    For a codebook that is white in time, no timing or carrier offset gives more interference.
    """
    mean = all_paths(scene, "link_to_radar").covariances.sum(axis=1, keepdims=True) / scene.bins
    return replace(
        scene,
        link_to_radar=mean.repeat(scene.bins, axis=1),
        link_to_radar_delays=None,
        link_to_radar_paths=None,
        timing_offset=0,
    )


def safe_at_every_offset(grid: OffsetGrid, point: Point) -> Point:
    """Scale the codebook down until every cell meets its limits, also between the grid's points."""
    problem = grid.problem
    scene = problem.scene

    def peaks(filters: Complex) -> Real:
        offsets = grid.any_offset, grid.tolerance
        return np.array(
            [
                worst_interference(scene, pulse, filters, point.covariance, *offsets, bound=True)
                for pulse in protected_pulses(scene, problem.pulse, grid.any_offset)
            ]
        )

    load = np.max(peaks(point.filters) / problem.budgets(point.filters, point.power))
    if scene.max_inr is not None:
        load = max(load, peaks(problem.radar.signatures).max() / (scene.max_inr * scene.bins))
    factor = point.factor / math.sqrt(max(load, 1))
    return Point(factor, point.filters, point.power, problem.rate(factor, point.power))


def refine(search: Search, grid: OffsetGrid) -> Point:
    """Improve the search's best point by exact codebook steps with the constraints of all offsets.

    Between the codebook steps, each filter moves towards the filter from `_weighted_filters`. The
    rate increases in that direction. The step size is halved whenever a step is too long and the
    rate falls.
    """
    start = search.best
    power = start.power
    gram = search.problem.gram(start.power)
    multipliers = _first_multipliers(grid, start)
    filters = start.filters
    trial = start.filters
    goal = start.filters
    rate = 0.0
    step_size = 1.0
    for _ in range(_MAX_ROUNDS):
        dual = CodebookDual(gram, OffsetConstraints(grid, trial, power))
        point, iterate = search.solve(dual, multipliers, trial, power, tolerance=_RATE_TOLERANCE)
        search.end_round()
        if abs(point.rate - rate) <= _RATE_TOLERANCE * rate + 1e-12:
            break
        if point.rate > rate:
            filters = trial
            rate = point.rate
            multipliers = iterate.multipliers
            goal = _weighted_filters(grid, point, multipliers)
        else:
            step_size /= 2
        trial = filters + step_size * (goal - filters)
    _raise_power(search, grid, multipliers)
    return search.best


def refine_codebook(search: Search, grid: OffsetGrid) -> Point:
    """One exact codebook step for all offsets, with the filters and power of the best point."""
    start = search.best
    constraints = OffsetConstraints(grid, start.filters, start.power)
    dual = CodebookDual(search.problem.gram(start.power), constraints)
    multipliers = _first_multipliers(grid, start)
    search.solve(dual, multipliers, start.filters, start.power, tolerance=_RATE_TOLERANCE)
    search.end_round()
    return search.best


def _first_multipliers(grid: OffsetGrid, point: Point) -> Real:
    """Half of their sum is on the worst offset of each row, and half on the power limit."""
    loads = OffsetConstraints(grid, point.filters, point.power).loads(point.covariance)
    row_loads = loads[:-1].reshape(len(grid.rows), -1)
    at_worst_offset = np.arange(row_loads.shape[1]) == row_loads.argmax(axis=1)[:, None]
    return np.append(at_worst_offset / len(row_loads), 1.0)


def _raise_power(search: Search, grid: OffsetGrid, multipliers: Real) -> None:
    """Increase the radar's power for as long as that increases the rate.

    The power was chosen for the averaged interference. The worst offsets cause more interference
    than the average, so a higher power may now be better.
    """
    problem = search.problem
    step_size = 0.3
    while step_size > 0.02 and search.best.power < 1:
        before = search.best
        power = min(before.power * (1 + step_size), 1.0)
        dual = CodebookDual(problem.gram(power), OffsetConstraints(grid, before.filters, power))
        _, iterate = search.solve(
            dual, multipliers, before.filters, power, tolerance=_RATE_TOLERANCE
        )
        search.end_round()
        if search.best.rate > before.rate * (1 + _RATE_TOLERANCE):
            multipliers = iterate.multipliers
        else:
            step_size /= 3


def _weighted_filters(grid: OffsetGrid, point: Point, multipliers: Real) -> Complex:
    """The best filters, (U, N), for a weighted mean of the disturbance over the offsets.

        w ∝ (Σ_k π_k D_j(k))⁻¹ q_n

    D_j(k) is the disturbance covariance at the grid's point k, and π_k is the cell's multiplier for
    that point, scaled so that Σ_k π_k = 1. A cell with no active constraint keeps its filter.
    """
    problem = grid.problem
    lags = grid.lag_spectra(point.covariance)
    clutter_and_noise = problem.radar.disturbance(point.power)
    filters = point.filters.copy()
    for cell, weights in enumerate(multipliers[:-1].reshape(grid.shape)[: len(filters)]):
        if weights.any():
            beam = problem.scene.cells[cell, 1]
            disturbance = clutter_and_noise[beam] + grid.mean_interference(lags[:, beam], weights)
            filters[cell] = problem.filter_step.for_cells(disturbance, np.array([cell]))[0]
    return filters
