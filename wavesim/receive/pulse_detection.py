"""Detect single pulses in a block of samples, whatever their timing."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from wavesim.kernels.pulse_edges import grow_pulses
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.units import db
from wavesim.receive.pulse_list import PulseList, no_pulses
from wavesim.receive.pulse_modulation import measure_modulation

_WINDOWS = 1, 2, 4, 8, 16, 32
_PROBES = np.sort(np.random.default_rng(0).random(8192))
"""Where the noise is sampled. Even steps could fall in step with a pulse train."""
_QUIET_SHARE = 0.2
_FREEDOMS = np.geomspace(1, _WINDOWS[-1], 30)
_QUIET_LEVELS = special.gammaincinv(_FREEDOMS, _QUIET_SHARE) / _FREEDOMS
_MARGIN = 1.1
"""The thresholds allow for this error in the estimate of the noise."""
_DYNAMIC_RANGE = 1e9
_RINGS = 8
_RINGING_DB = 10
"""The rings of a sharply filtered phase reversal are down by 7 dB, and then by 11 dB."""


def detect_pulses(
    samples: Complex, false_alarms: float = 1e-8, step: float = 0.0, examined: int | None = None
) -> PulseList:
    """Find and measure the pulses in a vector of samples.

    The mean power in windows of 1 to 32 samples is compared with the noise. Each crossing of a
    threshold then grows into a pulse, whose edges are at half of its own amplitude.

    Args:
        samples: complex, with full scale at 1.
        false_alarms: the probability that noise crosses the threshold in one window.
        step: the converter's step. The noise is taken to be no less than half its square.
        examined: the most samples of pulses whose modulation is examined; by default, all.

    >>> samples = np.zeros(1000, complex)
    >>> samples[300:320] = 0.1
    >>> pulses = detect_pulses(samples)
    >>> pulses.start, pulses.count, pulses.level.round()
    (array([300]), array([20]), array([-20.]))
    """
    magnitude = np.abs(samples)
    peak = float(magnitude.max())
    if not 1e-30 < peak < np.inf:
        return no_pulses()
    magnitude = (magnitude / peak).astype(np.float32, copy=False)
    noise = max(_noise_power(_probed(magnitude) ** 2), 1 / _DYNAMIC_RANGE)
    noise = max(noise, min(step / peak, 2) ** 2 / 2)
    magnitude *= noise**-0.5
    power = magnitude**2
    seeds, lengths = _seeds(power, false_alarms)
    if not len(seeds):
        return no_pulses()
    edges = np.empty((len(seeds), 2), np.int64)
    edges = edges[: grow_pulses(magnitude, seeds, lengths, edges)]
    edges = edges[np.argsort(edges[:, 0])]
    start = edges[:, 0]
    count = edges[:, 1] - start
    stop = start + count
    snr = np.maximum(_means(power, start, stop) - 1, 0.1)
    reach = np.maximum(count // 8, 1)
    rise = _means(magnitude, start, start + reach) - _means(magnitude, start - reach, start)
    fall = _means(magnitude, stop - reach, stop) - _means(magnitude, stop, stop + reach)
    sharpness = (rise + fall) / 2 / (np.sqrt(snr + 1) - 0.9)
    frequency, chirp_rate, modulation = measure_modulation(samples, start, count, examined)
    level = db(snr * noise) + 2 * db(peak)
    found = PulseList(start, count, level, db(snr), sharpness, frequency, chirp_rate, modulation)
    return found.take(~_is_ringing(start, count, level))


def _is_ringing(start: Index, count: Index, level: Real) -> NDArray[np.bool_]:
    """Which pulses are short, weak and close to a strong one, like the ringing of a filter."""
    ringing = np.zeros(len(start), bool)
    for shift in range(1, min(_RINGS + 1, len(start))):
        early = slice(-shift)
        late = slice(shift, None)
        gap = start[late] - start[early] - count[early]
        for weak, strong in (early, late), (late, early):
            touching = gap <= count[weak] + 1
            ringing[weak] |= (
                (level[weak] < level[strong] - np.where(touching, _RINGING_DB / 2, _RINGING_DB))
                & (count[weak] <= count[strong] // 2 + 1)
                & (gap <= np.minimum(count[strong] + 8, _RINGS * (count[weak] + 2)))
            )
    return ringing


def _means(values: Real, start: Index, stop: Index) -> Real:
    """The mean of each window, with zeros outside the `values`."""
    edges = np.column_stack([start, stop]).clip(0, len(values)).ravel()
    sums = np.add.reduceat(np.append(values, np.float32(0)), edges)[::2]
    means: Real = sums * (stop > 0) / (stop - start)
    return means


def _probed(values: Real) -> Real:
    return values if len(values) <= len(_PROBES) else values[(_PROBES * len(values)).astype(int)]


def _noise_power(power: Real) -> float:
    """The mean of an exponential distribution, fitted to the low values, which hold no pulse."""
    ordered = np.sort(power).astype(float)
    sums = np.cumsum(ordered)
    noise = ordered[int(_QUIET_SHARE * len(ordered))] / _QUIET_LEVELS[0]
    for _ in range(8):
        count = max(int(np.searchsorted(ordered, 2 * noise)), 1)
        noise = sums[count - 1] / count / 0.687  # The values under twice the mean average 0.687.
    return float(noise)


def _seeds(power: Real, false_alarms: float) -> tuple[Index, Index]:
    """The starts and lengths of the windows over their thresholds: short first, then strong first.

    Coloured noise has fewer independent values in a window than it has samples. Their number is
    estimated from how low the quiet windows are.
    """
    starts = []
    lengths = []
    sums = power
    for length in _WINDOWS:
        probes = _probed(sums)
        rank = int(_QUIET_SHARE * len(probes))
        quiet = np.partition(probes, rank)[rank] / length
        freedoms = min(float(np.interp(quiet, _QUIET_LEVELS, _FREEDOMS)), length)
        threshold = _MARGIN * length * special.gammainccinv(freedoms, false_alarms) / freedoms
        over = np.flatnonzero(sums > float(threshold))
        values = sums[over]
        before = sums.take(over - 1, mode="clip")
        after = sums.take(over + 1, mode="clip")
        peaks = over[(values >= before) & (values >= after)]
        stride = max(length // 2, 1)
        starts.append(peaks[np.argsort(-sums[peaks], kind="stable")] * stride)
        lengths.append(np.full(len(peaks), length))
        if len(sums) < 4:
            break
        # The next windows are twice as long, and overlap by half.
        sums = sums[:-1] + sums[1:] if length == 1 else sums[:-2:2] + sums[2::2]
    return np.concatenate(starts), np.concatenate(lengths)
