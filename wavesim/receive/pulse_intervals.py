"""Find the rule behind the times of pulses: even, a repeating cycle, or jitter about a mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from wavesim.model.arrays import Real

Pattern = Literal["even", "staggered", "groups", "jittered", "varying"]

MIN_PULSES = 5
LONGEST_CYCLE = 32
_LARGEST_GROUP = 9
"""More pulses than this, with a long pause after them, are a burst and not a group."""
_PAUSE = 3
"""A pause is this many times as long as any other interval."""
_CHANCE = 1e-6
"""The highest probability that pulses at random times look like the train that was found."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The timing of a train, in samples.

    Attributes:
        pattern: "varying" is for intervals that drift, or that switch and then stay.
        period: the mean interval. For groups, the time from one group to the next.
        intervals: one cycle of intervals in their order, or only the mean if there is no cycle.
        times: the starts of the train's pulses. Those of an even train are fitted to a line.
        jitter: the standard deviation of jittered or varying intervals, or else zero.
    """

    pattern: Pattern
    period: float
    intervals: tuple[float, ...]
    times: Real
    jitter: float = 0.0


def find_timing(times: Real, tolerance: float) -> Timing | None:
    """The rule that sorted `times` follow, or None. Intervals within `tolerance` are equal.

    >>> found = find_timing(np.cumsum([900.0, 1100.0] * 6), 1.5)
    >>> found.pattern, found.period, found.intervals
    ('staggered', 1000.0, (1100.0, 900.0))
    """
    if len(times) < MIN_PULSES:
        return None
    intervals = np.diff(times)
    usual = _mode(intervals, tolerance)
    share = float(np.mean(np.abs(intervals - usual) <= tolerance))
    cycle = _cycle(times, tolerance, share) if share < 0.98 else None
    found = cycle or _even(times, usual, tolerance)
    if found is None and not _is_keyed(intervals, tolerance):
        found = _jittered(times)
    return found if found and min(found.intervals) > 3 * tolerance else None


def _mode(values: Real, tolerance: float) -> float:
    """The centre of the densest cluster."""
    ordered = np.sort(values)
    ends = np.searchsorted(ordered, ordered + 2 * tolerance, "right")
    first = int(np.argmax(ends - np.arange(len(ordered))))
    centre = np.median(ordered[first : ends[first]])
    near = values[np.abs(values - centre) <= tolerance]
    return float(near.mean() if len(near) else centre)


def _even(times: Real, period: float, tolerance: float) -> Timing | None:
    """An even train, which may have pauses, missing pulses and some strays."""
    linked = np.zeros(len(times), bool)
    for steps in (-2, -1, 1, 2):
        expected = times + steps * period
        first = np.searchsorted(times, expected - tolerance)
        linked |= np.searchsorted(times, expected + tolerance, "right") > first
    if linked.sum() < max(MIN_PULSES, 0.7 * len(times)):
        return None
    kept = times[linked]
    intervals = np.diff(kept)
    turns = np.rint(intervals / period)
    error = np.abs(intervals - turns * period)
    single = int(np.sum((error <= tolerance) & (turns == 1)))
    # Now and then, noise moves an edge by more than the tolerance.
    on_grid = (error <= min(3 * tolerance, period / 6) + 0.1 * (turns - 1)) & (turns > 0)
    wrong = ~on_grid & (intervals < 2.5 * period)
    if (
        single < max(MIN_PULSES - 1, 2 / 3 * len(intervals))
        or wrong.mean() > 0.02
        or _by_chance(single, len(times) - 1, 2 * tolerance / period) > 100 * _CHANCE
    ):
        return None
    # Each unbroken chain of pulses gets its own line, and all lines have the same slope.
    chain = np.append(0, np.cumsum(~on_grid))
    number = np.append(0, np.cumsum(turns))
    sizes = np.bincount(chain)
    number = number - (np.bincount(chain, number) / sizes)[chain]
    centre = (np.bincount(chain, kept) / sizes)[chain]
    period = float(number @ (kept - centre) / (number @ number))
    return Timing("even", period, (period,), centre + number * period)


def _cycle(times: Real, tolerance: float, even_share: float) -> Timing | None:
    """The shortest cycle that explains the most intervals, and more than `even_share` of them."""
    intervals = np.diff(times)
    best = None
    needed = max(even_share, 0.4)
    for length in range(2, min(LONGEST_CYCLE, len(intervals) // 3) + 1):
        found = _repeated(intervals, length, tolerance)
        if found is None or found[1] <= needed + 0.01:
            continue
        cycle = found[0]
        second, longest = np.sort(cycle)[-2:]
        if longest <= _PAUSE * second:
            best = Timing("staggered", float(cycle.mean()), tuple(cycle.tolist()), times)
        elif length <= _LARGEST_GROUP:
            cycle = np.roll(cycle, -1 - int(cycle.argmax()))
            best = Timing("groups", float(cycle.sum()), tuple(cycle.tolist()), times)
        else:
            continue
        needed = found[1] + 0.02
        if needed > 1:
            break
    return best


def _repeated(intervals: Real, length: int, tolerance: float) -> tuple[Real, float] | None:
    """A cycle of `length` unequal intervals, and the share of all intervals that follow it."""
    changes = np.append(0, np.cumsum(np.abs(intervals[length:] - intervals[:-length]) > tolerance))
    twice = np.flatnonzero(changes[length:] == changes[:-length])
    if not len(twice):
        return None
    windows = sliding_window_view(intervals, length)
    sums = windows.sum(axis=1)[twice]
    cycle = windows[twice[np.argmax(np.abs(sums - _mode(sums, tolerance)) <= tolerance)]]
    for _ in range(2):
        matches = np.arange(len(windows))
        for place, value in enumerate(cycle):
            matches = matches[np.abs(intervals[matches + place] - value) <= tolerance]
        if len(matches) < 3:
            return None
        cycle = windows[matches].mean(axis=0)
    shifts = (np.abs(cycle - np.roll(cycle, shift)).max() for shift in range(1, length))
    if min(shifts) <= tolerance:  # The intervals are equal, or a shorter cycle repeats.
        return None
    share = min(len(matches) / (len(intervals) // length), 1)
    if share < 0.9:
        # An even train with missing pulses, or with a little jitter, has such cycles by chance.
        multiples = cycle / cycle.min()
        on_grid = np.abs(multiples - np.rint(multiples)).max() * cycle.min() <= tolerance
        chance = np.prod([np.mean(np.abs(intervals - value) <= tolerance) for value in cycle])
        surprise = special.bdtrc(len(matches) - 1, len(windows), chance)
        if surprise > 1e-3 or (on_grid and multiples.max() < _PAUSE + 0.5):
            return None
    return cycle, share


def _is_keyed(intervals: Real, tolerance: float) -> bool:
    """Whether the intervals are various multiples of one step, as in data sent with a clock."""
    step = _mode(intervals[intervals <= np.percentile(intervals, 30)], tolerance)
    turns = np.rint(intervals / step)
    on_grid = np.abs(intervals - turns * step) <= tolerance
    return bool(on_grid.mean() > 0.8 and np.mean(turns > 1) > 0.1)


def _jittered(times: Real) -> Timing | None:
    """Intervals that stay within half of their mean, apart from pauses and a few strays."""
    intervals = np.diff(times)
    period = float(np.median(intervals))
    for _ in range(3):
        near = np.abs(intervals - period) < period / 2
        if near.sum() < MIN_PULSES:
            return None
        period = float(intervals[near].mean())
    usual = intervals[near]
    spread = float(usual.std())
    # A missing pulse doubles an interval. One only a little too long belongs to a wider spread.
    odd = ~near & (intervals < 2 * period - 4 * spread)
    if (
        near.mean() < 0.75
        or odd.sum() > 2 + 0.03 * len(intervals)
        or _by_chance(len(usual), len(intervals), (np.ptp(usual) + 1) / period) > _CHANCE
    ):
        return None
    deviations = usual - period
    memory = deviations[1:] @ deviations[:-1] / max(deviations @ deviations, 1e-9)
    drifts = memory > max(0.6, 3.5 / np.sqrt(len(usual)))
    return Timing("varying" if drifts else "jittered", period, (period,), times, spread)


def _by_chance(count: int, total: int, span: float) -> float:
    """The probability that `count` of `total` random intervals fall within one relative `span`.

    An exponential interval lies in [T, T·(1 + span)] with a probability of span / e at most.
    One interval is used up to choose T.
    """
    return float(total * special.bdtrc(count - 2, total - 1, min(span / np.e, 1)))
