"""Pick the pulses of one radar from a list, and describe their train."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavesim.model.arrays import Index, Real
from wavesim.receive.pulse_intervals import MIN_PULSES, Timing, find_timing
from wavesim.receive.pulse_list import PulseList

_MOST_TRIES = 3
"""The number of unbroken stretches, and of pulse widths in each, that are searched."""
_ECHO_DB = 5
_ECHO_REACH = 16
_SCAN_DB = 6
_BURST_PAUSE = 4.5
"""A pause of this many of the longest intervals ends a burst."""
_SCAN_PAUSE = 30
"""The same for a scanning beam, which loses some pulses in each null."""


@dataclass(frozen=True, eq=False)
class TrainDescription:
    """A train of pulses. Times are in samples, and other units are those of `PulseList`.

    Attributes:
        timing: the intervals and their pattern.
        width: the pulses' usual width.
        found_by: "list" for single pulses, "folding" for the mean of many periods, or "given".
        pulses: the number of listed pulses in the train.
        missing: the number of pulses that are absent inside the bursts.
        bursts: the start and the number of pulses of each burst; empty if the train is steady.
        scanning: whether the level rises and falls smoothly, as when a beam sweeps past.
        level: the median level.
        snr: the median SNR.
        frequency: the median frequency, if it is known.
        modulation: that of most pulses, if it is known.
        chirp_rate: the median rate, if the pulses are chirps.
    """

    timing: Timing
    width: float
    found_by: str
    pulses: int = 0
    missing: int = 0
    bursts: tuple[tuple[int, int], ...] = ()
    scanning: bool = False
    level: float | None = None
    snr: float | None = None
    frequency: float | None = None
    modulation: str | None = None
    chirp_rate: float | None = None


def describe_train(pulses: PulseList, runs: Sequence[range]) -> TrainDescription | None:
    """The train in the longest of the unbroken `runs` that holds one, or None."""
    bounds = np.searchsorted(pulses.start, [(run.start, run.stop) for run in runs])
    filled = np.flatnonzero(bounds[:, 1] - bounds[:, 0] >= MIN_PULSES).tolist()
    for index in sorted(filled, key=lambda index: -len(runs[index]))[:_MOST_TRIES]:
        run = runs[index]
        inside = pulses.take(slice(*bounds[index]))
        searched = range(run.start, min(run.stop, pulses.cut_at or run.stop))
        for alike in _width_classes(inside):
            chosen = _without_cut_pulses(alike, run)
            found = _direct_train(chosen)
            if found and _stands_out(found[0], inside) and not _is_wave(*found):
                return _described(*found, searched)
    return None


def _width_classes(pulses: PulseList) -> Iterator[PulseList]:
    """Sets of pulses of about the same width, beginning with the set of the largest area."""
    area = pulses.count * 10 ** ((pulses.level - pulses.level.max()) / 20)
    order = np.argsort(pulses.count)
    widths = np.unique(pulses.count)
    reach = np.maximum(0.3 * widths, 1)
    low = np.searchsorted(pulses.count[order], widths - reach)
    high = np.searchsorted(pulses.count[order], widths + reach, "right")
    sums = np.append(0, np.cumsum(area[order]))
    scores = (sums[high] - sums[low]) * (high - low >= MIN_PULSES)
    for _ in range(_MOST_TRIES):
        best = int(scores.argmax())
        if not scores[best]:
            return
        width = np.median(pulses.count[order[low[best] : high[best]]])
        yield pulses.take(np.abs(pulses.count - width) <= max(0.3 * width, 1.5))
        scores[np.abs(widths - widths[best]) <= 2 * reach[best]] = 0


def _without_cut_pulses(pulses: PulseList, run: range) -> PulseList:
    at_edge = (pulses.start == run.start) | (pulses.start + pulses.count == run.stop)
    return pulses.take(~at_edge | (pulses.count >= np.median(pulses.count)))


def _direct_train(pulses: PulseList) -> tuple[PulseList, Timing] | None:
    """The timing without echoes, which are pulses with much stronger ones before and after them.

    The weak pulses are kept if they follow the same timing, as those of a beam's side lobes do.
    """
    if len(pulses) < MIN_PULSES:
        return None
    padded = np.pad(pulses.level, _ECHO_REACH, mode="reflect")
    highest = sliding_window_view(padded, _ECHO_REACH).max(axis=1)
    around = np.minimum(highest[: len(pulses)], highest[_ECHO_REACH + 1 :])
    strong = pulses.take(pulses.level > around - _ECHO_DB)
    whole = _timing(pulses)
    direct = _timing(strong) if len(strong) < len(pulses) else None
    if direct and not (whole and 0.9 < np.mean(whole.intervals) / np.mean(direct.intervals) < 1.1):
        return strong, direct
    return (pulses, whole) if whole else None


def _timing(pulses: PulseList) -> Timing | None:
    """Rounding moves an edge by a sample. Slow edges and noise move it further."""
    snr = 10 ** (float(np.median(pulses.snr)) / 10)
    scatter = float(np.median(np.abs(pulses.count - np.median(pulses.count))))
    return find_timing(pulses.start.astype(float), 1.2 + 2 * scatter + min(15 / snr, 4))


def _stands_out(chosen: PulseList, pulses: PulseList) -> bool:
    """Whether the train is more than a small part of the strong pulses around it."""
    during = (pulses.start >= chosen.start[0]) & (pulses.start <= chosen.start[-1])
    strong = pulses.level > np.median(chosen.level) - _ECHO_DB
    return bool(len(chosen) >= 0.3 * np.sum(during & strong))


def _is_wave(pulses: PulseList, timing: Timing) -> bool:
    """Whether the pulses are only the crests of a continuous signal's amplitude modulation."""
    duty = np.median(pulses.count) / np.mean(timing.intervals)
    return bool(duty > 0.3 and np.median(pulses.sharpness) < 0.45)


def _described(pulses: PulseList, timing: Timing, run: range) -> TrainDescription:
    # A weak pulse has uncertain edges and phase, so only the stronger ones are measured.
    clear = pulses.take(pulses.snr >= min(float(np.median(pulses.snr)), 12))
    usual = np.median(clear.count)
    width = clear.count[np.abs(clear.count - usual) <= max(0.1 * usual, 1.5)]
    names, counts = np.unique(clear.modulation[clear.modulation != ""], return_counts=True)
    modulation = str(names[counts.argmax()]) if len(names) else None
    typical = clear.take(clear.modulation == modulation)
    gaps = np.diff(timing.times)
    scanning = _is_scanning(pulses.level)
    pause = (_SCAN_PAUSE if scanning else _BURST_PAUSE) * max(timing.intervals)
    firsts = np.append(0, np.flatnonzero(gaps > pause) + 1)
    silence = max(timing.times[0] - run.start, run.stop - timing.times[-1])
    steady = len(firsts) == 1 and silence <= pause
    long = gaps[(gaps <= pause) & (gaps > max(timing.intervals) + min(timing.intervals) / 2)]
    return TrainDescription(
        timing=timing,
        width=float(width.mean() if len(width) else usual),
        found_by="list",
        pulses=len(timing.times),
        missing=int(np.maximum(np.rint(long / np.mean(timing.intervals)) - 1, 1).sum()),
        bursts=() if steady else _bursts(timing.times, firsts),
        scanning=scanning,
        level=float(np.median(pulses.level)),
        snr=float(np.median(pulses.snr)),
        frequency=_median_frequency(typical.frequency) if modulation else None,
        modulation=modulation,
        chirp_rate=float(np.median(typical.chirp_rate)) if modulation == "chirp" else None,
    )


def _bursts(times: Real, firsts: Index) -> tuple[tuple[int, int], ...]:
    sizes = np.diff(firsts, append=len(times))
    return tuple((round(times[at]), int(size)) for at, size in zip(firsts, sizes, strict=True))


def _is_scanning(level: Real) -> bool:
    """Whether the level spans a wide range in small steps. One step in the gain is not enough."""
    low, high = np.percentile(level, [5, 95])
    between = np.mean(np.abs(level - (low + high) / 2) < (high - low) / 4)
    smooth = np.median(np.abs(np.diff(level))) < (high - low) / 6
    return bool(high - low > _SCAN_DB and smooth and between > 0.1)


def _median_frequency(frequency: Real) -> float:
    """The median on a circle, since the band's two edges are the same frequency."""
    centre = np.angle(np.exp(2j * np.pi * frequency).sum()) / (2 * np.pi)
    return float((centre + np.median((frequency - centre + 0.5) % 1 - 0.5) + 0.5) % 1 - 0.5)
