"""Find an even train of weak pulses, by folding the samples at its period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from wavesim.model.arrays import Complex, Index, Real, squared

MIN_PERIODS = 5
_SIGNIFICANT = 8
"""Standard errors by which the envelope must repeat."""


@dataclass(frozen=True)
class PulseTrain:
    """The period, the pulse's width, and the start of the first whole pulse, all in samples."""

    period: float
    width: float
    start: float


def find_pulses(samples: Complex, period: float | None = None) -> PulseTrain | None:
    """The train in a vector of samples, or None. A known `period` is not checked.

    The search uses the power envelope, which a frequency offset does not change. The envelope must
    repeat. Its mean period must not be a sinusoid, as it is for two tones or for AM. Most
    periods must hold a pulse, which rules out irregular bursts. And a period must hold only one
    pulse, always at the same place, which rules out staggered and jittered trains.
    """
    envelope = squared(samples).astype(float)
    found = period or _period(envelope)
    if found is None or not 2 <= found <= len(envelope) / 2:
        return None
    bins = int(found)
    turns, phases = np.divmod(np.arange(len(envelope)) + 0.5, found)
    slots = np.minimum((phases * (bins / found)).astype(int), bins - 1)
    profile = np.bincount(slots, envelope, bins) / np.maximum(np.bincount(slots, None, bins), 1)
    if np.ptp(profile) <= 1e-6 * profile.max():
        return None
    on = profile > (profile.max() + profile.min()) / 2
    for _ in range(5):
        floor = profile[~on].mean()
        top = profile[on].mean()
        on = profile > (floor + top) / 2
    floor = np.median(profile[~on])
    top = np.median(profile[on])
    level = (profile - floor) / (top - floor)
    near = ndimage.maximum_filter1d(on, 3, mode="wrap")
    width = max(float(level[near].sum()), 1.0)
    if period is None:
        harmonics = squared(fft.rfft([profile, np.sqrt(profile)]))[:, 1:]
        beat = np.any(harmonics[:, 0] > 0.95 * harmonics.sum(axis=1))
        # With few periods, their mean explains much of the envelope by chance alone.
        repeats = _explained(envelope, slots, round(width)) > 0.3 + 2.5 / turns[-1]
        if (
            top < 2 * floor
            or beat
            or not repeats
            or not _is_one_pulse(level, width)
            or _wanders(envelope - profile[slots], near[slots], top - floor, width)
            or _share_with_a_pulse(envelope, turns, on[slots]) < 0.8
        ):
            return None
    centre = np.argmax(ndimage.uniform_filter1d(profile, min(round(width), bins), mode="wrap"))
    start = (centre - round(width) // 2) * found / bins % found
    return PulseTrain(found, width * found / bins, float(start))


def _period(envelope: Real) -> float | None:
    """The first strong peak of the autocorrelation, refined on its later multiples."""
    n = len(envelope)
    if n < 64 or envelope.std() <= 1e-4 * envelope.mean():
        return None
    size = fft.next_fast_len(n + n // 2, real=True)
    products = fft.irfft(squared(fft.rfft(envelope - envelope.mean(), size)), size)[: n // 2]
    raw = products / (n - np.arange(n // 2)) / envelope.var()
    # A period between two lags splits a narrow peak, so neighbours are summed.
    smooth = ndimage.uniform_filter1d(raw, 3, mode="mirror")
    lobe = int(np.argmax(smooth[: n // MIN_PERIODS] < 0))
    if not lobe:
        return None
    candidates = smooth[lobe : n // MIN_PERIODS + 2]
    if candidates.max() < max(0.02, _SIGNIFICANT / np.sqrt(3 * n)):
        return None
    first = lobe + int(np.argmax(candidates >= 0.7 * candidates.max()))
    period = float(first + np.argmax(smooth[first : first + first // 3 + 1]))
    multiple = 1
    while True:
        reach = max(int(period / 3), 1)
        low = round(multiple * period) - reach
        peak = low + int(np.argmax(smooth[low : low + 2 * reach + 1]))
        nearby = raw[max(peak - 1, 0) : peak + 2]
        weights = nearby - raw[max(peak - 2, 0) : peak + 3].min() + 1e-12
        period = (
            float(np.average(max(peak - 1, 0) + np.arange(len(nearby)), weights=weights)) / multiple
        )
        following = min(2 * multiple, int((len(smooth) - 3) / period - 0.5))
        if following <= multiple:
            return period
        multiple = following


def _explained(envelope: Real, slots: Index, width: int) -> float:
    """The share of the envelope's variance, at the scale of a pulse, that repeats each period."""
    smooth = ndimage.uniform_filter1d(envelope, width)
    folded = np.bincount(slots, smooth) / np.maximum(np.bincount(slots), 1)
    return float(folded[slots].var() / smooth.var())


def _is_one_pulse(level: Real, width: float) -> bool:
    """Whether the mean period, scaled from 0 to 1, has no second pulse beside its strongest."""
    size = min(round(width), len(level))
    smooth = ndimage.uniform_filter1d(level, max(size // 4, 1), mode="wrap")
    centre = int(np.argmax(ndimage.uniform_filter1d(level, size, mode="wrap")))
    offset = np.abs(np.arange(len(level)) - centre)
    distance = np.minimum(offset, len(level) - offset)
    return bool(smooth[distance > 0.6 * size + 1].max(initial=0) < 0.6)


def _wanders(residual: Real, on: NDArray[np.bool_], height: float, width: float) -> bool:
    """Whether the pulses differ from their mean by more than noise, as they do if they move.

    Noise differs from one sample to the next, but a pulse that is out of place does not.
    """
    lag = 2 if width >= 12 else 1
    products = residual[lag:] * residual[:-lag]
    inside = products[on[lag:]]
    outside = products[~on[lag:]]
    excess = inside.mean() - (outside.mean() if len(outside) else 0)
    return bool(excess > 0.06 * height**2 + 3 * inside.std() / np.sqrt(len(inside)))


def _share_with_a_pulse(envelope: Real, turns: Real, on: NDArray[np.bool_]) -> float:
    index = turns.astype(int)
    inside, outside = (
        np.bincount(index, envelope * mask) / np.maximum(np.bincount(index, mask), 1)
        for mask in (on, ~on)
    )
    return float(np.mean((inside > 1.5 * outside)[:-1]))
