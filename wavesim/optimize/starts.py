"""Where the ascents of `joint` begin. Each start is the radar's filters, (U, N), and its power."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Real, adjoint
from wavesim.optimize.band_model import band_splits
from wavesim.optimize.problem import Problem

_RANDOM_LEVEL = 30
"""The power of a random start's interference, over the radar's noise."""


def band_starts(
    problem: Problem, min_power: float, multipliers: Real, count: int
) -> Iterator[tuple[Complex, float]]:
    """Up to `count` ways to split the band. The `multipliers` show which cells limit the rate."""
    margins = problem.radar.best_sdr(1.0) / problem.scene.min_sdr
    typical = np.exp(np.average(np.log(margins), weights=multipliers[: len(margins)] + 1e-12))
    for split in band_splits(problem.scene, typical, min_power, count):
        interference = linalg.toeplitz(split.autocorrelation)
        yield filters_against(problem, interference, split.power), split.power


def random_starts(
    problem: Problem, min_power: float, seeds: range
) -> Iterator[tuple[Complex, float]]:
    """Filters against random codebooks, one for each seed. Every fourth start has a random power.

    In a small scene, the times and antennas that the link uses matter as much as its spectrum.
    """
    for seed in seeds:
        rng = np.random.default_rng(seed)
        power = min_power ** rng.random() if seed % 4 == 3 else 1.0
        yield filters_against(problem, _random_interference(problem, rng), power), power


def _random_interference(problem: Problem, rng: np.random.Generator) -> Complex:
    """The interference, (J, N, N), of a random codebook of low rank."""
    rank = max(problem.size // rng.choice([2, 4, 8]), 1)
    factor: Complex = rng.standard_normal((problem.size, rank, 2)) @ np.array([1, 1j])
    interference = problem.radar.interference(factor @ adjoint(factor))
    level = np.trace(interference, axis1=1, axis2=2).real.mean() / problem.bins
    scaled: Complex = interference * (_RANDOM_LEVEL / max(level, 1e-100))
    return scaled


def filters_against(problem: Problem, interference: Complex, power: float) -> Complex:
    """Each cell's best filter for as much of `interference` as leaves it some of its budget."""
    filters = problem.filters(power)
    least = 0.05 * problem.signed_budgets(filters, power)
    settled = np.zeros(len(filters), bool)
    for fraction in (1, 0.3, 0.1, 0.03):
        trial = problem.filters(power, fraction * interference, 1e-2)
        usable = ~settled & (problem.signed_budgets(trial, power) > least)
        filters[usable] = trial[usable]
        settled |= usable
        if settled.all():
            break
    return filters
