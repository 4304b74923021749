"""Reference designs, in which at least one system ignores the other.

All but `power_control` are the paper's (Section IV).
"""

from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, adjoint
from wavesim.optimize.alternation import ExactStep
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.feasibility import check_feasible
from wavesim.optimize.inr_limit import check_inr
from wavesim.optimize.newton import codebook_factor, water_level
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search
from wavesim.theory.link import LinkChannel


def waterfilling(problem: Problem) -> Complex:
    """The factor X, (MN, rank), of the best codebook for a link that is alone in the band.

        C = X Xᴴ = (Σ_i (level − 1/s_i²)⁺ v_i v_iᴴ) ⊗ I_N

    This is the waterfilling solution of Section IV. s_i and v_i are the singular values and right
    singular vectors of the normalised channel H, and the water level is chosen to use the link's
    full power. The codebook is white in time. If the link has echoes, the power is
    spread over the singular vectors of the whole codeword's channel instead.
    """
    if problem.scene.channel_paths is not None:
        channel = LinkChannel(problem.scene, problem.pulse).matrix
        gains, vectors = np.linalg.eigh(adjoint(channel) @ channel)
        level = water_level(gains, problem.bins)
        return codebook_factor(vectors * np.sqrt(level), gains * level)
    return np.kron(spatial_waterfilling(problem.scene.channel), np.eye(problem.bins))


def spatial_waterfilling(channel: Complex) -> Complex:
    """The factor, (M, rank), of the best covariance of one chip on a normalised `channel`."""
    _, singular, right = np.linalg.svd(channel, full_matrices=False)
    level = water_level(singular**2, 1.0)
    return codebook_factor(right.conj().T * np.sqrt(level), singular**2 * level)


def disjoint(search: Search) -> Point:
    """Each system makes its best design as if the other were absent."""
    problem = search.problem
    factor = waterfilling(problem)
    return Point(factor, problem.filters(1.0), 1.0, problem.rate(factor, 1.0))


def radar_only(search: Search) -> Point:
    """The link ignores the radar, which adapts its filters and uses the lowest possible power."""
    problem = search.problem
    point = disjoint(search)
    interference = problem.radar.interference(point.covariance)
    if problem.scene.max_inr is not None:
        loads = CellConstraints(problem, point.filters, 1.0).loads(point.covariance)
        check_inr(problem.scene, loads[len(point.filters) : -1])
    check_feasible(problem, interference, "if only the radar adapts")
    return with_lowest_power(problem, replace(point, filters=problem.filters(1.0, interference)))


def link_only(search: Search) -> Point:
    """The radar ignores the link, which adapts its codebook."""
    return ExactStep(search)(search.problem.filters(1.0), 1.0)


def power_control(search: Search) -> Point:
    """The link keeps its codebook for an empty band, and only lowers its power."""
    problem = search.problem
    point = disjoint(search)
    loads = CellConstraints(problem, point.filters, 1.0).loads(point.covariance)
    factor = point.factor / np.sqrt(max(loads[:-1].max(), 1))
    return Point(factor, point.filters, 1.0, problem.rate(factor, 1.0))


def with_lowest_power(problem: Problem, point: Point) -> Point:
    """Keep the codebook, and use the best filters and the lowest radar power that they allow."""
    interference = problem.radar.interference(point.covariance)
    power, filters = problem.lowest_power(point.filters, interference)
    power = min(power, point.power)
    # A lower radar power cannot lower the rate. Taking the maximum guards against rounding errors.
    rate = max(problem.rate(point.factor, power), point.rate)
    return Point(point.factor, filters, power, rate)
