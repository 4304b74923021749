"""The verdicts on measured false-alarm and detection rates.

A rate holds only if the run rules out a real fault. Finding no fault is not enough.
"""

import math

import numpy as np
from scipy import special

from wavesim.model.arrays import Index, Real
from wavesim.model.detector import FALSE_ALARM_TOLERANCE, RateVerdict
from wavesim.receive.statistics import critical_value, proportion, variance_inflation

_LEVEL = 5e-4
"""The chance that a correct detector fails one test, over all its cells."""
_RETRY_RISK = 0.01
"""The chance that a correct detector is inconclusive again, in a run of the advised length."""
_SURE_DETECTION = 0.99
_FEW_CELLS = 300
_NEGLIGIBLE = 0.05
"""A false-alarm rate within this share of the request counts as equal to it."""


def judge_false_alarms(alarms: Real, dwells: Index, requested: float) -> RateVerdict:
    """Judge the `alarms`, (groups, U), in so many `dwells` of each group, (groups,).

    The tolerance is a factor on the odds p / (1 − p), which for a small rate p is a factor on p.

    - It fails if the rate of one cell, or of all together, is surely over the request, and is
      measured beyond the tolerance.
    - It differs if the 95% interval of all cells together excludes the request, and reaches more
      than 5% from it. Thousands of cells resolve smaller differences, which do not matter.
    - Otherwise it holds if that interval lies within the tolerance.
    """
    cells = alarms.shape[1]
    total = alarms.sum(axis=1, keepdims=True)
    trials = dwells * cells
    odds = requested / (1 - requested) * FALSE_ALARM_TOLERANCE ** np.array([-1.0, 1.0])
    least, most = odds / (1 + odds)
    suspect = _surely_over(alarms, dwells, requested) & (alarms.sum(axis=0) > most * dwells.sum())
    over = suspect & _beyond_chance(alarms, dwells, most)
    rate, low, high = (float(values[0]) for values in proportion(total, trials))
    if over.any() or (rate > most and _surely_over(total, trials, requested).all()):
        return RateVerdict("fails", np.flatnonzero(over).tolist())
    negligible = max(high - requested, requested - low) <= _NEGLIGIBLE * requested
    if suspect.any() or not (low <= requested <= high or negligible):
        return RateVerdict("differs")
    if least < low and high < most:
        return RateVerdict("holds")
    gap = min(requested - least, most - requested)
    growth = _growth(total, trials, np.array([requested * (1 - requested)]), np.array([gap]))
    return RateVerdict("inconclusive", dwells_needed=math.ceil(growth * dwells.sum()))


def judge_detections(hits: Real, dwells: Index, predicted: Real, floor: Real) -> RateVerdict:
    """Judge the `hits`, (groups, U), against the `predicted` rates, (U,).

    `floor`, (U,), is each cell's rate after the largest loss that is tolerated. No run can tell
    two rates apart that are both almost 1, so a rate over 0.99 is always tolerated.

    - It fails if a cell is surely under its prediction, and is measured under its floor.
    - It holds if every cell's 95% interval lies over its floor.
    - Otherwise it differs if a cell is surely under its prediction.
    """
    floor = np.minimum(floor, _SURE_DETECTION)
    rate, low, _ = proportion(hits, dwells)
    misses = dwells[:, None] - hits
    under = _surely_over(misses, dwells, 1 - predicted)
    failed = under & (rate < floor) & _beyond_chance(misses, dwells, 1 - floor)
    if failed.any():
        return RateVerdict("fails", np.flatnonzero(failed).tolist())
    if (low > floor).all():
        return RateVerdict("holds")
    if under.any():
        return RateVerdict("differs", np.flatnonzero(under).tolist())
    variance = np.maximum(predicted * (1 - predicted), floor * (1 - floor))
    growth = _growth(hits, dwells, variance, predicted - floor)
    return RateVerdict("inconclusive", dwells_needed=math.ceil(growth * dwells.sum()))


def judge_required_rate(hits: Real, dwells: Index, required: float, floor: float) -> RateVerdict:
    """Judge the `hits`, (groups, U), against a `required` detection rate.

    It fails if a cell is surely under that rate, by however little. Otherwise it holds if every
    cell's 95% interval lies over `floor`, which is the rate after a loss that must not be missed.
    """
    under = _surely_over(dwells[:, None] - hits, dwells, 1 - required)
    if under.any():
        return RateVerdict("fails", np.flatnonzero(under).tolist())
    if (proportion(hits, dwells)[1] > floor).all():
        return RateVerdict("holds")
    variance = np.array([max(required * (1 - required), floor * (1 - floor))])
    growth = _growth(hits, dwells, variance, np.array([required - floor]))
    return RateVerdict("inconclusive", dwells_needed=math.ceil(growth * dwells.sum()))


def _independent_trials(hits: Real, trials: Index, tail: float) -> Real:
    """The number of independent trials that would scatter as the groups do, for each column.

    The scatter is itself an estimate, so Student's t at the probability `tail` widens it.
    """
    widening = (critical_value(tail, len(trials)) / special.ndtri(tail)) ** 2
    count: Real = trials.sum() / np.maximum(variance_inflation(hits, trials) * widening, 1)
    return count


def _beyond_chance(hits: Real, trials: Index, tolerated: Real | float) -> np.ndarray:
    """Whether each column is further over a `tolerated` rate than the worst of many is by chance.

    Among thousands of cells with a tolerated error, some are measured beyond the tolerance. With
    few cells, the measured rate itself decides.
    """
    if hits.shape[1] <= _FEW_CELLS:
        return np.ones(hits.shape[1], bool)
    return _surely_over(hits, trials, tolerated, level=0.5)


def _surely_over(
    hits: Real, trials: Index, rate: Real | float, level: float = _LEVEL
) -> np.ndarray:
    """Whether each column's rate is over `rate`, by the binomial test with Bonferroni's correction.

    In n trials, k or more hits have the probability I_rate(k, n − k + 1), where I is the
    regularised incomplete beta function. The normal approximation is too poor for a few hits.
    """
    tail = level / hits.shape[1]
    n = _independent_trials(hits, trials, tail)
    k = hits.sum(axis=0) / trials.sum() * n
    return np.asarray((k > 0) & (special.betainc(np.maximum(k, 1e-9), n - k + 1, rate) < tail))


def _growth(hits: Real, trials: Index, variance: Real, gap: Real) -> float:
    """How many times longer a run must be, for every 95% interval to stay within its `gap`.

    `variance` is that of one trial. Both have one entry for each column of `hits`.
    """
    errors = -special.ndtri(0.025) - special.ndtri(_RETRY_RISK / hits.shape[1])
    needed = errors**2 * variance / np.maximum(gap, 1e-9) ** 2
    return max(float((needed / _independent_trials(hits, trials, 0.025)).max()), 2.0)
