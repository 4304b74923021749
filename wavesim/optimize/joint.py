"""The default method: ascents from several starts, of which only the promising ones go on."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.errors import InfeasibleError
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.ascent import Ascent
from wavesim.optimize.baselines import radar_only, with_lowest_power
from wavesim.optimize.problem import Point
from wavesim.optimize.search import Search
from wavesim.optimize.starts import band_starts, random_starts

_BAND_STARTS = 4
_EXTRA_STARTS = 16
"""The smallest scenes get so many random starts, and up to so many more band splits.

Larger scenes get fewer, so that these starts always take about the same time.
"""
_HALF_SIZE = 88
"""The codeword length MN at which a round takes twice as long as in the smallest scenes."""
_STARTS_PER_PROBE = 5
_SLOW_ROUNDS = 60
"""A few random starts, the probes, run to their end. If one takes so many rounds, or ends at a
maximum of its own, the scene counts as having many maxima."""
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
    winner = _best_ascent(search, min_power, step.multipliers).state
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


def _best_ascent(search: Search, min_power: float, multipliers: Real) -> Ascent:
    """Race the starts. In a small scene that proves to have many maxima, race more of them."""
    problem = search.problem
    extra = int(_EXTRA_STARTS / (1 + (problem.size / _HALF_SIZE) ** 3))

    def begin(starts: Iterable[tuple[Complex, float]]) -> list[Ascent]:
        return [Ascent(search, filters, power, min_power, multipliers) for filters, power in starts]

    ascents = begin(random_starts(problem, min_power, range(extra)))
    probes = ascents[: extra // _STARTS_PER_PROBE]
    ascents += begin(band_starts(problem, min_power, multipliers, _BAND_STARTS + extra))
    leader = _race(ascents, patient=probes)
    if all(_follows(probe, leader) and len(probe.rates) < _SLOW_ROUNDS for probe in probes):
        return leader
    ascents += begin(random_starts(problem, min_power, range(extra, 2 * extra)))
    return _race(ascents, patient=ascents)


def _race(ascents: list[Ascent], patient: list[Ascent]) -> Ascent:
    """Give each round to the most promising ascent, until none can pass the best finished one.

    The `patient` ones go on however far behind they are, because a slow ascent can still win.
    """
    while True:
        leader = max(ascents, key=lambda ascent: ascent.state.rate)
        to_beat = leader.state.rate * (1 + _WORTHWHILE)
        hopeful = [
            ascent
            for ascent in ascents
            if (ascent in patient or _outlook(ascent) > to_beat) and not _follows(ascent, leader)
        ]
        running = [ascent for ascent in (leader, *hopeful) if not ascent.finished]
        if not running:
            return leader
        max(running, key=_outlook).step()


def _follows(ascent: Ascent, leader: Ascent) -> bool:
    """Whether an ascent is on its way to the leader's maximum."""
    if len(ascent.rates) < _FIRST_ROUNDS:
        return False
    if ascent.finished and ascent.state.rate >= leader.state.rate * (1 - _WORTHWHILE / 10):
        return True
    own = ascent.state.filters
    other = leader.state.filters
    distance = squared(own - other).sum() / squared(other).sum()
    power_ratio = ascent.state.power / leader.state.power
    return bool(distance <= _SAME_FILTERS and abs(np.log(power_ratio)) <= _SAME_POWER)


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
