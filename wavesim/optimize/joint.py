"""The default method: ascents from several starts, of which only the promising ones go on."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.errors import InfeasibleError
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.ascent import Ascent
from wavesim.optimize.band_model import band_splits
from wavesim.optimize.baselines import radar_only, with_lowest_power
from wavesim.optimize.problem import Point, Problem
from wavesim.optimize.search import Search

_BAND_SPLITS = 4
_EXTRA_STARTS = 16
"""The smallest scenes get so many random starts, and up to so many more band splits.

Larger scenes get fewer, so that these starts always take about the same time.
"""
_HALF_SIZE = 88
"""The codeword length MN at which a round takes twice as long as in the smallest scenes."""
_RANDOM_LEVEL = 30
"""The power of a random start's interference, over the radar's noise."""
_OPTIMISM = 4
"""The factor on an ascent's remaining gain, as extrapolated from its last two rounds."""
_LOOKAHEAD_ROUNDS = 40
"""That gain is at most so many times the gain of the last round."""
_WORTHWHILE = 1.5e-3
"""An ascent goes on only if it may pass the leader by this fraction."""
_FIRST_ROUNDS = 3
_SAME_FILTERS = 0.005
_SAME_POWER = 0.3
"""Two ascents are on the way to one maximum if their filters and log powers are this close."""


def joint(search: Search) -> Point:
    """Find the best of the local maxima that the starts lead to."""
    problem = search.problem
    with suppress(InfeasibleError):
        search.offer(radar_only(search))
    step = ExactStep(search)
    link_only = step(problem.filters(1.0), 1.0)
    search.end_round()
    min_power, _ = problem.lowest_power(link_only.filters)
    ascents = [
        Ascent(search, filters, power, min_power, step.multipliers)
        for filters, power in _starts(problem, min_power, step.multipliers)
    ]
    winner = _race(ascents).state
    final_step = ExactStep(search)
    final_step.multipliers = winner.multipliers
    final_step(winner.filters, winner.power)
    search.end_round()
    # If the rate is not differentiable at its maximum, the paper's alternation can get closer to
    # that maximum than the ascent does.
    best_of_ascents = search.best
    gap = search.gap
    alternate(search, step)
    if search.best is best_of_ascents:
        search.gap = gap
    search.offer(with_lowest_power(problem, search.best))
    search.end_round()
    return search.best


def _race(ascents: list[Ascent]) -> Ascent:
    """Give each round to the most promising ascent, until none can pass the best finished one."""
    while True:
        leader = max(ascents, key=lambda ascent: ascent.state.rate)
        running = [
            ascent
            for ascent in ascents
            if not ascent.finished and (ascent is leader or _may_pass(ascent, leader))
        ]
        if not running:
            return leader
        max(running, key=_outlook).step()


def _may_pass(ascent: Ascent, leader: Ascent) -> bool:
    """Whether an ascent is promising, and is not simply following the leader."""
    if _outlook(ascent) <= leader.state.rate * (1 + _WORTHWHILE):
        return False
    if len(ascent.rates) < _FIRST_ROUNDS:
        return True
    own = ascent.state.filters
    other = leader.state.filters
    distance = squared(own - other).sum() / squared(other).sum()
    power_ratio = ascent.state.power / leader.state.power
    return bool(distance > _SAME_FILTERS or abs(np.log(power_ratio)) > _SAME_POWER)


def _outlook(ascent: Ascent) -> float:
    """An optimistic estimate of the rate at which an ascent will end.

    Its gains may go on as a geometric series. Or, if it is passing a saddle point, it may gain as
    much again as in the second half of its rounds so far.
    """
    rates = ascent.rates
    if len(rates) < _FIRST_ROUNDS:
        return np.inf
    earlier, gain = np.abs(np.diff(rates[-3:])) + 1e-100
    slowing = max(1 - gain / earlier, _OPTIMISM / _LOOKAHEAD_ROUNDS)
    return float(rates[-1] + max(_OPTIMISM * gain / slowing, rates[-1] - rates[len(rates) // 2]))


def _starts(
    problem: Problem, min_power: float, multipliers: Real
) -> Iterator[tuple[Complex, float]]:
    """Filters and a power for each ascent. The `multipliers` show which cells limit the rate."""
    extra = int(_EXTRA_STARTS / (1 + (problem.size / _HALF_SIZE) ** 3))
    margins = problem.radar.best_sdr(1.0) / problem.scene.min_sdr
    typical = np.exp(np.average(np.log(margins), weights=multipliers[:-1] + 1e-12))
    for split in band_splits(problem.scene, typical, min_power, _BAND_SPLITS + extra):
        interference = linalg.toeplitz(split.autocorrelation)
        yield _filters_against(problem, interference, split.power), split.power
    # In a small scene, the times and antennas that the link uses matter as much as its spectrum.
    for number in range(extra):
        rng = np.random.default_rng(number)
        power = min_power ** rng.random() if number % 4 == 3 else 1.0
        yield _filters_against(problem, _random_interference(problem, rng), power), power


def _random_interference(problem: Problem, rng: np.random.Generator) -> Complex:
    """The interference, (J, N, N), of a random codebook of low rank."""
    rank = max(problem.size // rng.choice([2, 4, 8]), 1)
    factor: Complex = rng.standard_normal((problem.size, rank, 2)) @ np.array([1, 1j])
    interference = problem.radar.interference(factor @ adjoint(factor))
    level = np.trace(interference, axis1=1, axis2=2).real.mean() / problem.bins
    scaled: Complex = interference * (_RANDOM_LEVEL / max(level, 1e-100))
    return scaled


def _filters_against(problem: Problem, interference: Complex, power: float) -> Complex:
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
