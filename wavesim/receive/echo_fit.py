"""Fit steady point targets to one beam's range profiles, so that they can be subtracted.

K targets in the range bins i_k, with amplitudes a_k and Doppler shifts f_k, give the profiles

    x[p, n] = Σ_k a_k · G[n, i_k] · exp(2πj·f_k·t_p),    t_p = (p − (P − 1) / 2) / P

p counts the P PRTs, and f_k is in Doppler bins. G[n, i] is the output of the filter of bin n for a
target in bin i, with G[i, i] = 1. So G holds the range side lobes. The Doppler side lobes follow
from f_k, which need not be a whole number.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.receive.spectra import hann

Response: TypeAlias = Complex | sparse.csc_array
"""G, (N, N). It is sparse for filters of limited length."""

_MAX_STEPS = 8
_LONGEST_STEP = 0.3
_SETTLED = 1e-3
"""A step in Doppler bins after which the error, about its square, no longer matters."""
_LOADING = 1e-9
"""Added to the equations' diagonal, so that two targets with the same response can be solved."""


@dataclass(frozen=True, eq=False)
class Echoes:
    """Fitted targets.

    Attributes:
        bins: i_k, (K,).
        shifts: f_k, (K,), in Doppler bins.
        tones: a_k · exp(2πj·f_k·t_p), (P, K): each target's output in its own range bin.
        noise_gains: (K,), the variance of a_k over what it would be with no other target. It is
            exact for filters that maximise the SDR, and near 1 for filters with low side lobes.
        residual: (P, N), the profiles less all the targets.
    """

    bins: Index
    shifts: Real
    tones: Complex
    noise_gains: Real
    residual: Complex

    @property
    def rows(self) -> Index:
        """Each target's nearest row of the range-Doppler map, (K,)."""
        pulses = len(self.residual)
        rows: Index = (np.rint(self.shifts).astype(int) + pulses // 2) % pulses
        return rows


def fit_echoes(profiles: Complex, response: Response, bins: Index, shifts: Real) -> Echoes:
    """Fit all targets together, starting from the Doppler `shifts`, (K,).

    Each target is measured in its own range bin, through the map's Hann window. Newton's method
    refines the shifts: it fits (a_k + b_k·t)·exp(2πj·f_k·t), and adds Im(b_k / a_k) / 2π to f_k.

    Args:
        profiles: x, (P, N).
        response: G, (N, N).
        bins: i_k, (K,).
        shifts: f_k, to within about half a Doppler bin.

    >>> tone = np.exp(2j * np.pi * 2.3 * np.arange(16) / 16)
    >>> echoes = fit_echoes(tone[:, None], np.eye(1), np.array([0]), np.array([2.0]))
    >>> echoes.shifts.round(4), bool(abs(echoes.residual).max() < 1e-5)
    (array([2.3]), True)
    """
    pulses = len(profiles)
    if not len(bins):
        return Echoes(bins, shifts, np.zeros((pulses, 0), complex), np.zeros(0), profiles)
    columns = response[:, bins] if isinstance(response, np.ndarray) else response[:, bins].toarray()
    coupling = columns[bins]
    times = (np.arange(pulses)[:, None] - (pulses - 1) / 2) / pulses
    for _ in range(_MAX_STEPS):
        waves = np.exp(2j * np.pi * times * shifts)
        with_slopes = np.hstack([waves, times * waves])
        equations = _equations(profiles, np.tile(coupling, (2, 2)), np.tile(bins, 2), with_slopes)
        solution = np.linalg.solve(*equations)
        amplitudes, slopes = solution.reshape(2, -1)
        steps = (slopes * amplitudes.conj()).imag / (2 * np.pi * squared(amplitudes) + 1e-100)
        shifts = shifts + steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(steps).max() < _SETTLED:
            break
    waves = np.exp(2j * np.pi * times * shifts)
    matrix, measured = _equations(profiles, coupling, bins, waves)
    inverse = np.linalg.inv(matrix)
    tones = waves * (inverse @ measured)
    noise_gains = np.maximum(np.abs(inverse.diagonal()), 1)
    return Echoes(bins, shifts, tones, noise_gains, profiles - tones @ columns.T)


def _equations(
    profiles: Complex, coupling: Complex, bins: Index, waves: Complex
) -> tuple[Complex, Complex]:
    """M, (K, K), and y, (K,), of the equations M·a = y for the amplitudes of `waves` u, (P, K).

    `coupling` is G[i_k, i_l], (K, K). With h the Hann window, scaled to a sum of 1:

        y_k = Σ_p h[p] · u[p, k]* · x[p, i_k]
        M[k, l] = G[i_k, i_l] · Σ_p h[p] · u[p, k]* · u[p, l]
    """
    window = hann(len(profiles))
    weights = waves.conj().T * (window / window.sum())
    matrix = coupling * (weights @ waves) + _LOADING * np.eye(len(bins))
    return matrix, (weights * profiles[:, bins].T).sum(axis=1)
