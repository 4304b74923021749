"""Designs in which at least one system ignores the other."""

import numpy as np

from wavesim.model.arrays import Complex
from wavesim.optimize.newton import codebook_factor, water_level
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search


def waterfilling(problem: Problem) -> Complex:
    """X of the best codebook for a link alone in the band. It is white in time."""
    _, singular, right = np.linalg.svd(problem.scene.channel, full_matrices=False)
    level = water_level(singular**2, 1.0)
    spatial = codebook_factor(right.conj().T * np.sqrt(level), singular**2 * level)
    return np.kron(spatial, np.eye(problem.bins))


def disjoint(search: Search) -> Point:
    """Each system makes its best design as if the other were absent."""
    problem = search.problem
    factor = waterfilling(problem)
    return Point(factor, problem.filters(1.0), 1.0, problem.rate(factor, 1.0))
