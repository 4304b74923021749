"""The link's own channel, estimated from pilots under the radar's interference."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.receive.pilots import Pilots
from wavesim.receive.whitening import Whitener

_CHUNK_CHIPS = 32_768


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """r(t) = Σ_l taps[l] · c(t − lags[l]), for the sent chips c and the received chips r.

    Attributes:
        lags: (L,), in chips.
        taps: (L, K, M).
        variances: (L, K, M), those of the taps' errors.
        energy: the estimated signal's energy over that of the disturbance in one dimension. With no
            signal, its mean is the number of taps.
    """

    lags: Index
    taps: Complex
    variances: Real
    energy: float

    @property
    def significant(self) -> bool:
        """Whether the pilots are in the samples at all."""
        return _exceeds_chance(self.energy, self.taps.size)

    def signal(self, pilots: Pilots) -> Complex:
        """What these pilots give at the receiver, (P, K, N)."""
        total = np.zeros_like(pilots.received)
        for lag, tap in zip(self.lags, self.taps.astype(np.complex64), strict=True):
            delayed = pilots.delayed(int(lag))
            for antenna, gains in enumerate(tap.T):
                total += gains[:, None] * delayed[:, None, antenna]
        return total


def _exceeds_chance(energy: float, terms: int) -> bool:
    """Whether a sum of so many `terms`, each exponential with mean 1, is too large to be noise."""
    return bool(energy > terms + 5 * terms**0.5 + 10)


def estimate_channel(
    pilots: Pilots, phases: Real, whitener: Whitener, lags: Index
) -> ChannelEstimate:
    """Generalised least squares: minimise Σ_p ‖W_p (r_p − exp(j·phase_p) · taps ⊛ c_p)‖²."""
    normal, correlations = _normal_equations(pilots, phases, whitener, lags)
    inverse = np.linalg.inv(normal)
    taps = inverse @ correlations
    shape = len(lags), pilots.received.shape[1], -1
    energy = float(np.vdot(taps, correlations).real)
    return ChannelEstimate(
        lags, taps.reshape(shape), inverse.diagonal().real.reshape(shape), energy
    )


def needed_lags(
    pilots: Pilots, phases: Real, whitener: Whitener, known: Index, searched: Index
) -> Index:
    """The `known` lags, and each of the `searched` ones that explains more than chance would.

    The lags are added one at a time, the most useful first.
    """
    lags = np.union1d(known, searched)
    normal, correlations = _normal_equations(pilots, phases, whitener, lags)
    terms = len(normal) // len(lags)

    def energy(used: NDArray[np.bool_]) -> float:
        own = used.repeat(terms)
        taps = np.linalg.solve(normal[np.ix_(own, own)], correlations[own])
        return float(np.vdot(taps, correlations[own]).real)

    used = np.isin(lags, known)
    while not used.all():
        best = max((used | (lags == lag) for lag in lags[~used]), key=energy)
        if not _exceeds_chance(energy(best) - energy(used), terms):
            break
        used = best
    return lags[used]


def _normal_equations(
    pilots: Pilots, phases: Real, whitener: Whitener, lags: Index
) -> tuple[Complex, Complex]:
    """The matrix and the right-hand side, for the taps in the order of `ChannelEstimate.taps`."""
    count, k, bins = pilots.received.shape
    delayed = np.stack([pilots.delayed(int(lag)) for lag in lags], axis=1)
    delayed *= np.exp(1j * phases).astype(np.complex64)[:, None, None, None]
    m = delayed.shape[2]
    gram = np.zeros((len(lags) * k * m + 1,) * 2, complex)
    size = max(_CHUNK_CHIPS // bins, 1)
    for start in range(0, count, size):
        own = pilots[start : start + size]
        regressors = np.zeros((len(own), len(lags), k, m, k, bins), np.complex64)
        for antenna in range(k):
            regressors[:, :, antenna, :, antenna] = delayed[start : start + size]
        columns = [regressors.reshape(len(own), -1, k, bins), own.received[:, None]]
        white = whitener(own.numbers, np.concatenate(columns, 1))
        gram += (white.conj() @ white.swapaxes(1, 2)).sum(axis=0, dtype=complex)
    # A codebook may leave some antennas or frequencies empty. Their taps are then set to zero.
    normal = gram[:-1, :-1] + np.eye(len(gram) - 1) * (1e-6 * np.abs(gram[:-1, :-1]).max() + 1e-70)
    return normal, gram[:-1, -1]


def pilot_gains(pilots: Pilots, expected: Complex, whitener: Whitener) -> tuple[Complex, Real]:
    """Compare each pilot with its `expected` signal, (P, K, N).

    Returns:
        The whitened correlations, (P,), and the whitened energies of the expected signals, (P,).
        Their ratio is the pilot's complex gain, and its variance is 1 / energy.
    """
    white = whitener(pilots.numbers, np.stack([expected, pilots.received], axis=1))
    return np.vecdot(white[:, 0], white[:, 1]).astype(complex), squared(white[:, 0]).sum(axis=1)
