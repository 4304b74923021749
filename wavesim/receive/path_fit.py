"""Fit a few fixed paths at real delays to the spectral lines of a periodic signal.

    y[c, k] = x[k] · Σ_p g[p, c] · exp(−2πj·k·d_p / N)

x[k] is the line that was sent at k cycles per period of N chips, and c counts the pairs of a
receive and a transmit antenna. The delays d_p are common to all pairs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, special

from wavesim.model.arrays import Complex, Index, Real, adjoint, squared

LEAST_SPACING = 0.5
"""In chips. Closer paths cannot be told apart reliably, so they are fitted as one."""
_MOST_CANCELLING = 2.0
"""The limit on the sum of the paths' own energies, over the energy of their sum."""
_GRID = 8
_FALSE_PATHS = 1e-3
_EARLY_SHARE = 0.25
"""The share of a period that counts as before the strongest path. The rest is after it."""


@dataclass(frozen=True, eq=False)
class PathFit:
    """P paths, with the strongest first.

    Attributes:
        delays: (P,), in chips.
        gains: (P, C).
        single_delay: the delay of the best fit with only one path.
        least_energy: the energy that a path had to explain in white noise.
        explained: the share of the lines' energy, without their noise, that the paths explain.
    """

    delays: Real
    gains: Complex
    single_delay: float
    least_energy: float
    explained: float


def fit_paths(
    lines: Complex, sent: Complex, numbers: Index, bins: int, most: int, floor: float
) -> PathFit:
    """Add one path at a time, and refine all delays together after each.

    A path is added only if it is steadier than chance allows, so a fading scatterer is left out.

    Args:
        lines: y, (R, C, lines), from R repetitions of the measurement.
        sent: x, (lines,).
        numbers: k, (lines,).
        bins: N.
        most: the largest number of paths.
        floor: the least share of the energy that a path must explain.
    """
    mean = lines.mean(axis=0, dtype=complex)
    model = _LineModel(mean, sent, numbers, bins)
    repeats = len(lines)
    errors = (lines - mean) / np.sqrt(repeats * (repeats - 1))
    noise = float(squared(errors).sum())
    by_delay = squared(model.correlations(errors)).sum(axis=(0, 1)) / squared(sent).sum()
    chance = special.gammainccinv(len(mean), _FALSE_PATHS / (2 * bins)) / len(mean)
    least = max(chance * noise / len(sent), floor * model.energy)
    needed = np.maximum(chance * by_delay, least)

    first = squared(model.correlations(mean)).sum(axis=0).argmax() / _GRID
    earliest = first - _EARLY_SHARE * bins
    limits = earliest, earliest + bins - LEAST_SPACING
    grid = (np.arange(_GRID * bins) / _GRID - earliest) % bins + earliest
    delays = model.refined(np.array([first]), limits)
    single = float(delays[0])
    allowed = grid <= limits[1]
    for _ in range(2 * most):
        apart = np.abs(grid[:, None] - delays).min(axis=1) >= LEAST_SPACING
        benefits = model.benefits(delays)
        benefits *= allowed & apart & (benefits > needed)
        if len(delays) >= min(most, len(sent) // 2) or not benefits.any():
            break
        new = grid[benefits.argmax()]
        trial = model.refined(np.sort(np.append(delays, new)), limits)
        if model.cancelling(trial) > _MOST_CANCELLING:
            allowed &= np.abs(grid - new) > LEAST_SPACING
        else:
            delays = trial
    while len(delays) > 1 and (losses := model.losses(delays)).min() < least:
        delays = model.refined(np.delete(delays, losses.argmin()), limits)

    gains, residual = model.solve(delays)
    order = np.argsort(-squared(gains).sum(axis=1))
    unexplained = max(float(squared(residual).sum()) - 2 * noise, 0)
    return PathFit(delays[order], gains[order], single, least, 1 - unexplained / model.energy)


class _LineModel:
    """Least squares for the mean lines, (C, lines)."""

    def __init__(self, lines: Complex, sent: Complex, numbers: Index, bins: int) -> None:
        self._lines = lines
        self._sent = sent
        self._numbers = numbers
        self._bins = bins
        self._slopes = -2j * np.pi * numbers / bins
        self._sent_energy = float(squared(sent).sum())
        self.energy = float(squared(lines).sum())

    def correlations(self, lines: Complex) -> Complex:
        """The correlation of `lines` with a path at each delay of the grid, on the last axis."""
        padded = np.zeros((*lines.shape[:-1], _GRID * self._bins), complex)
        padded[..., self._numbers] = lines * self._sent.conj()
        sums: Complex = fft.ifft(padded, norm="forward")
        return sums

    def solve(self, delays: Real) -> tuple[Complex, Complex]:
        """The best gains, (P, C), and the lines that they leave."""
        basis = self._basis(delays)
        gains = np.linalg.lstsq(basis.T, self._lines.T)[0]
        return gains, self._lines - gains.T @ basis

    def benefits(self, delays: Real) -> Real:
        """The energy that one more path would explain, at each delay of the grid."""
        span = np.linalg.qr(self._basis(delays).T)[0].T
        outside = self._sent_energy - squared(self.correlations(span)).sum(axis=0)
        matched = squared(self.correlations(self.solve(delays)[1])).sum(axis=0)
        energies: Real = matched / np.maximum(outside, 1e-3 * self._sent_energy)
        return energies

    def losses(self, delays: Real) -> Real:
        """The energy that would be unexplained without each path."""
        basis = self._basis(delays)
        variances = np.linalg.pinv(basis @ adjoint(basis)).diagonal().real
        energies: Real = squared(self.solve(delays)[0]).sum(axis=1) / variances
        return energies

    def cancelling(self, delays: Real) -> float:
        """The sum of the paths' own energies, over the energy of their sum."""
        gains, residual = self.solve(delays)
        together = squared(self._lines - residual).sum()
        return float(squared(gains).sum() * self._sent_energy / together)

    def refined(self, delays: Real, limits: tuple[float, float]) -> Real:
        """The best delays near the sorted `delays` that keep their order and their spacing."""
        # Each step is scaled by its path's amplitude, so that weak paths converge as fast.
        shares = squared(self.solve(delays)[0]).sum(axis=1) * self._sent_energy / self.energy
        scales = 1 / np.sqrt(8 * shares.clip(min=1e-8))

        def misfit(steps: Real) -> tuple[float, Real]:
            moved = delays + scales * steps
            gains, residual = self.solve(moved)
            changes = (self._basis(moved) * self._slopes) @ adjoint(residual)
            gradient = -2 * (gains * changes).real.sum(axis=1) * scales
            return float(squared(residual).sum() / self.energy), gradient / self.energy

        gaps = np.diff(np.diag(scales), axis=0)
        slack = np.diff(delays) - LEAST_SPACING
        spacing = {"type": "ineq", "fun": lambda steps: slack + gaps @ steps, "jac": lambda _: gaps}
        low = np.maximum(limits[0] - delays, -LEAST_SPACING) / scales
        high = np.minimum(limits[1] - delays, LEAST_SPACING) / scales
        found = optimize.minimize(
            misfit,
            np.zeros(len(delays)),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(low, high),
            constraints=[spacing] if len(delays) > 1 else [],
            options={"ftol": 1e-9, "maxiter": 40},
        )
        best: Real = delays + scales * found.x
        return best

    def _basis(self, delays: Real) -> Complex:
        basis: Complex = self._sent * np.exp(np.outer(delays, self._slopes))
        return basis
