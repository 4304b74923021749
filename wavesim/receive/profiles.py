"""Delay profiles from receive windows that hold a known periodic signal.

Arrays that start with `groups` hold one estimate from each run of PRTs, for standard errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.pulses import autocorrelation
from wavesim.receive.statistics import critical_value

_FALSE_SCATTERERS = 1e-3
"""The chance that any empty delay of a profile is taken for a scatterer."""
_FRACTIONS = np.arange(-100, 101) / 200


@dataclass(frozen=True, eq=False)
class Profile:
    """Antenna covariances by delay, with the noise floor subtracted.

    Attributes:
        covariances: (..., N, A, A): positive semi-definite, and zero where no scatterer shows.
        power: (..., N): the mean over antennas, before either of those was imposed.
        stderr: (..., N): of `power`.
        error: the typical relative standard error of the power that a scatterer passes.
    """

    covariances: Complex
    power: Real
    stderr: Real
    error: float

    @classmethod
    def stacked(cls, beams: Sequence[Self]) -> Self:
        """The profiles of several beams as one, with the largest of their errors."""
        return cls(
            np.array([beam.covariances for beam in beams]),
            np.array([beam.power for beam in beams]),
            np.array([beam.stderr for beam in beams]),
            max(beam.error for beam in beams),
        )

    def scaled(self, gain: float) -> "Profile":
        """The profile with all its powers multiplied by `gain`."""
        return Profile(self.covariances * gain, self.power * gain, self.stderr * gain, self.error)


class Deconvolver:
    """Undoes the circular convolution with a known `signal`, (N,), as far as the noise allows.

    `blur` is the power that a path leaves at each other delay. It is taken out again after the
    powers are averaged, so the estimate has no bias, even where the signal's spectrum has nulls.
    """

    def __init__(self, signal: Complex, noise_over_paths: float) -> None:
        spectrum = fft.fft(signal)
        power = squared(spectrum)
        self.has_nulls = bool(power.min() < 1e-3 * power.mean())
        self._filter = spectrum.conj() / (
            power + np.clip(noise_over_paths, 1e-9 * power.mean(), power.mean())
        )
        self.blur: Real = squared(fft.ifft(self._filter * spectrum))
        self.noise_gain = float(squared(self._filter).mean())

    @classmethod
    def for_power(cls, signal: Complex, received: float, noise: float) -> Self:
        """The one for windows with the mean power `received`, of which `noise` is noise."""
        path_gain = max(received - noise, 1e-3 * noise) / float(squared(signal).sum())
        return cls(signal, noise / path_gain)

    def __call__(self, windows: Complex) -> Complex:
        """Each window's path gains, along the last axis."""
        gains: Complex = fft.ifft(fft.fft(windows) * self._filter.astype(np.complex64))
        return gains

    def profile(self, moments: Complex, noise: float) -> Profile:
        """From the gains' mean outer products, (groups, ..., N, A, A), and the noise power."""
        clean = moments - noise * self.noise_gain * np.eye(moments.shape[-1])
        blur = fft.fft(self.blur)
        inverse = blur.conj() / (squared(blur) + 1e-6 * squared(blur).max())
        estimates = fft.ifft(fft.fft(clean, axis=-3) * inverse[:, None, None], axis=-3)
        return _clean_profile(estimates, _mean_power(moments).mean(axis=0) / self.blur[0])


def link_profile(
    powers: Real, neighbours: Real, weights: Complex, floor: float, pulse: str
) -> tuple[Profile, float]:
    """σ²_β, and the fraction of a chip by which the link's paths are delayed.

    A path between two chips shows at both delays with the same gain, and independent paths do
    not. The fraction is the one that best explains both moments. Its effect is then removed from
    the profile.

    Args:
        powers: E|h_i|² under each weighting, (groups, J, M², N).
        neighbours: Re E[h_i h*_(i−1)], of the same shape.
        weights: (M², M).
        floor: what noise adds to `powers`.
        pulse: the chip pulse's shape.
    """
    spectra = fft.fft(np.stack([powers - floor, neighbours]))
    pooled = spectra.mean(axis=(1, 3))
    bins = powers.shape[-1]

    def responses(fraction: float) -> Complex:
        lags = np.arange(-16, 17)
        taps = autocorrelation(pulse, lags - fraction)
        folded = np.zeros(bins)
        np.add.at(folded, lags % bins, taps)
        both: Complex = fft.fft([folded**2, folded * np.roll(folded, 1)])
        return both

    def misfit(fraction: float) -> float:
        own, next_to = responses(fraction)
        difference = own * pooled[1] - next_to * pooled[0]
        return float((squared(difference) / (squared(own) + squared(next_to) + 1e-12)).sum())

    # With under three delays, a path's two neighbours cannot be told apart.
    fraction = float(min(_FRACTIONS, key=misfit)) if bins > 2 else 0.0
    if misfit(fraction) > misfit(0) * (1 - 10 / pooled[0].size):  # Chance alone explains this gain.
        fraction = 0.0
    kernel = responses(fraction)
    by_weighting = fft.ifft(
        np.einsum("kf,k...f->...f", kernel.conj() / squared(kernel).sum(axis=0), spectra)
    ).real
    solver = np.linalg.inv(np.array([np.kron(row, row.conj()) for row in weights]))
    antennas = weights.shape[1]
    estimates = (by_weighting.swapaxes(-1, -2) @ solver.T).reshape(
        *powers.shape[:2], bins, antennas, antennas
    )
    return _clean_profile(estimates, powers[:, :, :antennas].mean(axis=(0, 2))), fraction


def _mean_power(covariances: Complex) -> Real:
    power: Real = np.trace(covariances, axis1=-2, axis2=-1).real / covariances.shape[-1]
    return power


def _clean_profile(estimates: Complex, received: Real) -> Profile:
    """Average the groups, empty the delays that show nothing, and clip negative eigenvalues.

    `received` is all the power seen at each delay. The standard error of a delay grows with that
    power. So the test uses the error that the delay would have if it held no scatterer.
    """
    groups = len(estimates)
    mean = estimates.mean(axis=0)
    power = _mean_power(mean)
    stderr = _mean_power(estimates).std(axis=0, ddof=1) / np.sqrt(groups)
    rest = np.clip(1 - power / np.maximum(received, 1e-300), 0, 1)
    errors = critical_value(_FALSE_SCATTERERS / power.size, groups)
    occupied = power > errors * stderr * rest + 1e-7 * power.max()
    values, vectors = np.linalg.eigh((mean + adjoint(mean)) / 2)
    kept = (
        (vectors * values.clip(min=0)[..., None, :]) @ adjoint(vectors) * occupied[..., None, None]
    )
    scatter = (
        np.sqrt(squared(estimates - mean).sum(axis=(0, -2, -1)) / (groups * (groups - 1)))
        / mean.shape[-1]
    )
    missed = max(float(power[~occupied].sum()), 0) / max(float(received.sum()), 1e-300)
    error = scatter[occupied].sum() / power[occupied].sum() if occupied.any() else 0
    return Profile(kept, power, stderr, float(error + missed))
