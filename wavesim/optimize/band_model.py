"""A quick model of how the two systems can share the band, which gives `joint` its starts.

The design problem has many local maxima. In each, the radar's filters pass some parts of the band
and the link fills the others. An ascent moves the edges of those parts slowly, and seldom changes
their number. This model tries many such splits at once, at a cost that is linear in N.

It treats all signals as stationary, so that each is a spectrum over N frequencies f:

    radar:  minimise  mean_f |R|² d / |Q|²,  with  d = 1 + P_r γ |Q|² + K ⊛ Σ_m b_m s_m
    link:   maximise  Σ_m mean_f log(1 + h_m s_m / (1 + β_m |Q|²))

Q is the spectrum of the radar's code, R that of a filter's range response, and γ the clutter. The
link sends the spectrum s_m on its spatial mode m, which has the gain h_m to its own receiver and
b_m to the radar. The Gaussian kernel K blurs that spectrum, as codewords of finite length do. β_m
is the part of the radar's echoes that the link's receiver cannot cancel.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import unit_power_code
from wavesim.model.paths import KINDS, all_paths
from wavesim.model.scene import Scene, sidelobe_mask
from wavesim.optimize.band_link import LinkSpectra, band_mean

_TRIALS = 64
_ROUNDS = 80
_BLUR_BINS = (1.0, 1.0, 1.0, 1.4)
"""The standard deviations of K, which the trials take in turn. A wider K favours fewer edges."""
_WORST_SHORTFALL = 0.08
"""A split is dropped if its rate is this fraction under the best one for the same kernel."""


@dataclass(frozen=True, eq=False)
class BandSplit:
    """One local maximum of the model.

    Attributes:
        power: P_r / P_r,max.
        autocorrelation: of the link's interference at the radar, over P_u, at lags 0 to N − 1.
    """

    power: float
    autocorrelation: Complex


def band_splits(scene: Scene, margin: float, min_power: float, count: int) -> list[BandSplit]:
    """Up to `count` different splits, the most promising first.

    Args:
        scene: in the normalised units of `Problem`.
        margin: the best SDR of a typical cell over its requirement, with the link silent.
        min_power: the lowest feasible P_r / P_r,max.
        count: the largest number to return.
    """
    model = _BandModel(scene, margin, min_power)
    rates = model.ascend()
    best = np.array([rates[model.widths == width].max() for width in model.widths])
    shortfalls = 1 - rates / np.maximum(best, 1e-100)
    chosen: list[int] = []
    for trial in np.argsort(shortfalls)[: np.count_nonzero(shortfalls <= _WORST_SHORTFALL)]:
        if not any(model.alike(trial, other) for other in chosen):
            chosen.append(int(trial))
    return [model.split(trial) for trial in chosen[:count]]


class _BandModel:
    """All trials at once. The spectra are (trials, N)."""

    def __init__(self, scene: Scene, margin: float, min_power: float) -> None:
        n = scene.bins
        beams = np.unique(scene.cells[:, 1])
        code = squared(fft.fft(unit_power_code(scene), n))
        self._code = np.maximum(code, 1e-6 * n)
        paths = {kind: all_paths(scene, kind).covariances for kind in KINDS}
        self._clutter = paths["clutter"][beams].real.sum() / (len(beams) * n) * self._code
        self._allowed = margin / np.mean(self._code / (1 + self._clutter))
        self._min_power = min_power
        parts = scene.code, *paths.values()
        self._symmetric = not any(np.any(part.imag) for part in parts)
        outside = sidelobe_mask(scene, np.zeros(1, int))[0, : n // 2 + 1]
        self._bounds = np.where(outside, np.sqrt(scene.max_sidelobe or np.inf) * n, np.inf)
        self._link = LinkSpectra(scene, self._code, beams, _TRIALS)
        self.widths = np.resize(_BLUR_BINS, _TRIALS)
        self._kernels = np.exp(-2 * (np.pi * self.widths[:, None] * np.arange(n) / n) ** 2)
        self._power: Real = np.ones((_TRIALS, 1))
        self._interference = _random_spectra(n)
        self._clipped: Real = np.ones((_TRIALS, n))
        self._scaled_multipliers: Real = np.zeros((_TRIALS, n))

    def ascend(self) -> Real:
        """Alternate the filter and the link's spectra, with momentum. Return each trial's rate."""
        previous = self._interference
        rates: Real = np.zeros(_TRIALS)
        successes = np.zeros((_TRIALS, 1))
        steps = np.full((_TRIALS, 1), 0.2)
        slopes = np.zeros((_TRIALS, 1))
        for number in range(_ROUNDS):
            steady = 1 + self._power * self._clutter
            now = steady + self._interference
            trend = (now / (steady + previous)).clip(0.5, 2) ** (successes / (successes + 3))
            weights = self._filter_power(now * trend)
            budgets = self._power * self._allowed - band_mean(weights * steady)
            budgets = np.maximum(budgets, 1e-3 * self._power * self._allowed)
            self._link.fill(self._blurred(weights) / budgets, self._power, 3 if number else 30)
            previous = self._interference
            self._interference = self._blurred(self._link.at_radar)
            last = rates
            rates = self._link.rates()
            successes = np.where((rates >= last * (1 - 1e-4))[:, None], successes + 1, 0)
            # The power moves along the rate's slope, by a step that grows while the sign holds.
            relief = (self._allowed - band_mean(weights * self._clutter)) / budgets
            slope = self._link.multiplier * relief + self._link.slope(self._power)
            steps = np.where(slope * slopes < 0, steps / 2, np.minimum(steps * 1.2, 0.2))
            slopes = slope
            spare = (self._power - self._min_power) * np.exp(np.sign(slopes) * steps)
            self._power = np.minimum(self._min_power + spare, 1)
        return rates

    def alike(self, first: int, second: int) -> bool:
        """Whether two trials ended with nearly the same interference and power.

        In a scene with only real numbers, mirror images in frequency count as the same.
        """
        levels = np.log1p(self._interference[[first, second]] / (1 + self._clutter))
        mirrored = np.roll(levels[1, ::-1], 1)
        others = (levels[1], mirrored) if self._symmetric else (levels[1],)
        distance = min(np.abs(levels[0] - other).mean() for other in others)
        same_power = abs(np.log(self._power[first, 0] / self._power[second, 0])) < 0.5
        return bool(same_power and distance <= 0.1 * np.ptp(levels))

    def split(self, trial: int) -> BandSplit:
        """Where a trial ended."""
        lags = fft.ifft(self._link.at_radar[trial]) * self._kernels[trial]
        return BandSplit(float(self._power[trial, 0]), lags)

    def _blurred(self, spectra: Real) -> Real:
        n = spectra.shape[1]
        blurred: Real = fft.irfft(fft.rfft(spectra) * self._kernels[:, : n // 2 + 1], n)
        return blurred.clip(min=0)

    def _filter_power(self, disturbance: Real) -> Real:
        """|R|² / |Q|² of the best filter. A side-lobe limit takes a few steps of ADMM."""
        cost = disturbance / self._code
        if np.isinf(self._bounds).all():
            response = 1 / (cost * band_mean(1 / cost))
            return np.asarray(response**2 / self._code)
        penalty = np.exp(band_mean(np.log(cost)))
        share = penalty / (cost + penalty)
        for _ in range(3):
            response = share * (self._clipped - self._scaled_multipliers)
            response += share * (1 - band_mean(response)) / band_mean(share)
            moved = response + self._scaled_multipliers
            lobes = fft.rfft(moved)
            lobes *= np.minimum(self._bounds / (np.abs(lobes) + 1e-100), 1)
            self._clipped = fft.irfft(lobes, cost.shape[1])
            self._scaled_multipliers = moved - self._clipped
        return np.asarray(response**2 / self._code)


def _random_spectra(bins: int) -> Real:
    """Smooth interference spectra with a few peaks each, (trials, N), from a fixed seed."""
    rng = np.random.default_rng(0)
    lags = np.arange(bins // 2 + 1)
    taper = np.exp(-((lags / rng.uniform(1.5, 7, (_TRIALS, 1))) ** 2)) * (lags > 0)
    levels = fft.irfft(rng.standard_normal((_TRIALS, len(lags), 2)) @ [1, 1j] * taper, bins)
    spectra: Real = np.exp(1.5 * levels / (levels.std(axis=1, keepdims=True) + 1e-100))
    return spectra
