"""The codebook's constraints tr(E_ℓ C) ≤ a_ℓ, as operators: no E_ℓ is ever formed."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real
from wavesim.optimize.problem import Problem


class Constraints(Protocol):
    """Constraints scaled so that every a_ℓ is 1. The last one is the link's power limit."""

    def __len__(self) -> int:
        """The number of constraints."""

    def loads(self, covariance: Complex) -> Real:
        """tr(E_ℓ C) for every ℓ."""

    def weighted(self, multipliers: Real) -> Complex:
        """B = Σ μ_ℓ E_ℓ."""

    def products(self, rows: Index, vectors: Complex) -> Iterator[Complex]:
        """For each ℓ in `rows`, E_ℓ v for each row v of `vectors`, (count, MN)."""


class Codewords:
    """Some codewords, (count, MN), with the spectra that each product with an E_ℓ needs."""

    def __init__(self, problem: Problem, rows: Complex, span: int) -> None:
        self.rows = rows
        self._bins = problem.bins
        self._size = fft.next_fast_len(problem.bins + span - 1)
        shape = len(rows), problem.scene.tx_antennas, problem.bins
        self._spectra = fft.fft(rows.reshape(shape).swapaxes(0, 1), self._size)

    def scatter(self, profile: Complex, spread: Complex, start: int) -> Complex:
        """E v for one filter: correlate, weight each delay by its scatterer, and convolve back.

        `profile` is a beam's σ²_β, and `spread` a filter on z whose first tap is at `start`.
        """
        spectrum = fft.fft(spread, self._size)
        _, scattered = self._by_delay(profile, spectrum, start)
        back: Complex = fft.ifft(fft.fft(scattered) * spectrum)[..., : self._bins]
        return back.swapaxes(0, 1).reshape(self.rows.shape)

    def heard(self, profile: Complex, spread: Complex, start: int) -> Real:
        """vᴴ E v, at half the cost of `scatter`."""
        outputs, scattered = self._by_delay(profile, fft.fft(spread, self._size), start)
        power: Real = np.vecdot(outputs, scattered).real.sum(axis=0)
        return power

    def _by_delay(self, profile: Complex, spectrum: Complex, start: int) -> tuple[Complex, Complex]:
        """The filter's output for each antenna, codeword and delay, plain and weighted."""
        outputs = fft.ifft(self._spectra * spectrum.conj())
        shifts = np.arange(self._size)
        shifts[self._bins :] -= self._size
        gains = profile[(start - shifts) % self._bins]
        scattered = np.zeros_like(outputs)
        for a, b in np.argwhere(profile.any(axis=0)):
            scattered[b] += gains[:, a, b] * outputs[a]
        return outputs, scattered


class CellConstraints:
    """One constraint for each cell, at the scene's own timing offset."""

    def __init__(self, problem: Problem, filters: Complex, power: float) -> None:
        self._problem = problem
        self.budgets = problem.budgets(filters, power)
        self._filters = filters / np.sqrt(self.budgets)[:, None]
        self._spread = problem.radar.window.spread(self._filters)

    def __len__(self) -> int:
        return len(self._filters) + 1

    def loads(self, covariance: Complex) -> Real:
        radar = self._problem.radar
        heard = radar.output_power(self._filters, radar.interference(covariance))
        return np.append(heard, np.trace(covariance).real / self._problem.bins)

    def weighted(self, multipliers: Real) -> Complex:
        radar = self._problem.radar
        bins = self._problem.bins
        weights = np.zeros((radar.scene.beams, bins, bins), complex)
        for beam, cells in radar.members.items():
            spread = self._spread[cells]
            weights[beam] = radar.window.weights((spread.T * multipliers[cells]) @ spread.conj())
        weighted = radar.map.adjoint(weights)
        weighted[np.diag_indices_from(weighted)] += multipliers[-1] / bins
        return weighted

    def products(self, rows: Index, vectors: Complex) -> Iterator[Complex]:
        scene = self._problem.scene
        window = self._problem.radar.window
        codewords = Codewords(self._problem, vectors, window.span)
        for row in rows:
            if row == len(self) - 1:
                yield vectors / scene.bins
            else:
                profile = scene.link_to_radar[scene.cells[row, 1]]
                yield codewords.scatter(profile, self._spread[row], window.start)

    def diagonals(self, vectors: Complex) -> Real:
        """vᴴ E_ℓ v, (constraints, count), for each row v of `vectors`, which have unit length."""
        scene = self._problem.scene
        window = self._problem.radar.window
        codewords = Codewords(self._problem, vectors, window.span)
        heard = [
            codewords.heard(scene.link_to_radar[beam], spread, window.start).clip(min=0)
            for beam, spread in zip(scene.cells[:, 1], self._spread, strict=True)
        ]
        return np.array([*heard, np.full(len(vectors), 1 / scene.bins)])
