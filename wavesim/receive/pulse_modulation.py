"""Tell plain pulses, linear chirps and Barker codes apart, and measure their frequency.

Each model s is scored by its coherence with the pulse x of N samples: |Σ x s*|² / (N Σ|x|²).
It is 1 for a perfect match. In this file, a row holds one pulse, followed by zeros.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.barker_signs import BARKER_SIGNS

_SHORTEST_CODED = 5
_BATCH_VALUES = 1 << 16
_MATCH = 0.55
"""The least coherence of a model that fits."""
_ADVANTAGE = 0.1
"""A chirp or a code must have this much more coherence than a plain pulse."""


def measure_modulation(
    samples: Complex, start: Index, count: Index, examined: int | None = None
) -> tuple[Real, Real, NDArray[np.str_]]:
    """The `frequency`, `chirp_rate` and `modulation` of a `PulseList`.

    Once the pulses add up to `examined` samples, the rest get only their mean frequency.
    """
    frequency = np.full(len(start), np.nan)
    chirp_rate = np.zeros(len(start))
    names = np.zeros(len(start), "U8")
    wanted = np.cumsum(count) - count < (np.inf if examined is None else examined)
    sizes = 1 << np.ceil(np.log2(count)).astype(int)
    for size in np.unique(sizes[count > 1]):
        alike = np.flatnonzero(sizes == size)
        for batch in np.array_split(alike, min(len(alike), 1 + len(alike) * size // _BATCH_VALUES)):
            times = np.arange(count[batch].max())
            rows = samples.take(start[batch, None] + times, mode="clip")
            rows *= times < count[batch, None]
            rows = (rows / np.abs(rows).max(axis=1, keepdims=True)).astype(np.complex64)
            steps = (rows[:, 1:] * rows[:, :-1].conj()).sum(axis=1)
            frequency[batch] = np.angle(steps) / (2 * np.pi)
            if (chosen := batch[wanted[batch]]).size:
                fitted = _best_model(rows[wanted[batch]], count[chosen])
                known = fitted[2] != "other"
                frequency[chosen[known]] = fitted[0][known]
                chirp_rate[chosen] = fitted[1]
                names[chosen] = fitted[2]
    return (frequency + 0.5) % 1 - 0.5, chirp_rate, names


def _best_model(rows: Complex, count: Index) -> tuple[Real, Real, NDArray[np.str_]]:
    perfect = count * squared(rows).sum(axis=1)
    frequency, score = _strongest_tone(rows)
    score = score / perfect
    rate = np.zeros(len(rows))
    names = np.full(len(rows), "plain", "U8")
    doubt = np.flatnonzero((score < 1 - _ADVANTAGE) & (count >= _SHORTEST_CODED))
    if len(doubt):
        middle, slope, as_chirp = _fit_chirp(rows[doubt], count[doubt])
        carrier, length, as_code = _fit_barker(rows[doubt], count[doubt])
        best = np.maximum(as_chirp, as_code) / perfect[doubt]
        better = (best > score[doubt] + _ADVANTAGE) & (best >= _MATCH)
        chirped = better & (as_chirp > as_code)
        coded = better & ~chirped
        score[doubt[better]] = best[better]
        frequency[doubt[chirped]] = middle[chirped]
        rate[doubt[chirped]] = slope[chirped]
        names[doubt[chirped]] = "chirp"
        frequency[doubt[coded]] = carrier[coded]
        names[doubt[coded]] = [f"barker{chips}" for chips in length[coded]]
    names[score < _MATCH] = "other"
    return frequency, rate, names


def _strongest_tone(rows: Complex) -> tuple[Real, Real]:
    """The frequency and the height |Σ x·exp(−j2πfn)|² of each row's highest spectral peak."""
    size = fft.next_fast_len(4 * rows.shape[1])
    spectra = np.abs(fft.fft(rows, size))
    top = spectra.argmax(axis=1)
    around = (top[:, None] + np.arange(-1, 2)) % size
    left, middle, right = np.take_along_axis(spectra, around, 1).T.astype(float)
    shift = (right - left) / np.maximum(2 * (2 * middle - left - right), 1e-20)
    frequency = ((top + shift) / size + 0.5) % 1 - 0.5
    return frequency, (middle + (right - left) * shift / 4) ** 2


def _fit_chirp(rows: Complex, count: Index) -> tuple[Real, Real, Real]:
    """The middle frequency, the rate k and the peak. x[n + L]·x*[n] is a tone at k·L."""
    lag = max(int(count.min()) // 3, 1)
    rate = _strongest_tone(rows[:, lag:] * rows[:, :-lag].conj())[0] / lag
    times = np.arange(rows.shape[1]) - (count[:, None] - 1) / 2
    frequency, peak = _strongest_tone(rows * _turned(-rate[:, None] * times**2 / 2))
    return frequency, rate, peak


def _fit_barker(rows: Complex, count: Index) -> tuple[Real, Index, Real]:
    """The frequency, the code's length and the peak. The square of a binary code is a tone."""
    half = _strongest_tone(rows**2)[0] / 2
    frequency = half.copy()
    length = np.zeros(len(rows), int)
    peak = np.zeros(len(rows))
    for carrier in (half, half + 0.5):
        centred = rows * _turned(-carrier[:, None] * np.arange(rows.shape[1]))
        sums = np.pad(np.cumsum(centred, axis=1), ((0, 0), (1, 0)))
        for chips, signs in BARKER_SIGNS.items():
            edges = np.rint(count[:, None] * np.arange(chips + 1) / chips).astype(int)
            values = np.diff(np.take_along_axis(sums, edges, 1))
            code = np.array([1 if sign == "+" else -1 for sign in signs])
            found = np.maximum(squared(values @ code), squared(values @ code[::-1]))
            better = (found > peak) & (count >= chips)
            frequency[better] = carrier[better]
            length[better] = chips
            peak[better] = found[better]
    return frequency, length, peak


def _turned(cycles: Real) -> Complex:
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turned: Complex = np.cos(angle) + 1j * np.sin(angle)
    return turned
