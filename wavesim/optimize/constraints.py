"""The constraints tr(E_ℓ C) ≤ a_ℓ of the paper's codebook problem (Section III-C).

For the cell ℓ in beam j, with the filter w,

    E_ℓ = Σ_i Σ_m Σ_m' σ²_β[j, i, m, m'] (A_m',iᵀ w wᴴ A_m,i + B_m',iᵀ w wᴴ B_m,i).

A and B select the symbols of antenna m that reach the receive window with the delay i (Section
II-B). So tr(E_ℓ C) is the link's interference power after the filter, and a_ℓ is the most that the
cell can tolerate (`Problem.budgets`). The last constraint is the link's power limit, with E_ℓ = I
and a_ℓ = N·P_c,max.

Each E_ℓ is (MN, MN). The classes here apply these matrices as operators, and never form them.
"""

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
        """The load tr(E_ℓ C) of every constraint, (constraints,). A load above 1 is a violation."""

    def weighted(self, multipliers: Real) -> Complex:
        """The weighted sum B = Σ μ_ℓ E_ℓ, (MN, MN), for the multipliers μ, (constraints,)."""

    def products(self, rows: Index, vectors: Complex) -> Iterator[Complex]:
        """For each ℓ in `rows`, yield E_ℓ v for all rows v of `vectors`. Both are (count, MN)."""


class Codewords:
    """Codewords v, (count, MN), with their spectra, which all products with an E_ℓ share."""

    def __init__(self, problem: Problem, rows: Complex, span: int) -> None:
        self.rows = rows
        self._bins = problem.bins
        self._size = fft.next_fast_len(problem.bins + span - 1)
        shape = len(rows), problem.scene.tx_antennas, problem.bins
        self._spectra = fft.fft(rows.reshape(shape).swapaxes(0, 1), self._size)

    def product(self, profile: Complex, extended: Complex, start: int) -> Complex:
        """Compute E v, (count, MN), for the matrix E of one filter.

        Correlate each codeword with the filter, weight each delay by the delay profile, and
        convolve the result with the filter.

        Args:
            profile: σ²_β of the filter's beam, (N, M, M).
            extended: the filter, as `Window.extend` returns it, (span,).
            start: the chip at which the filter's first tap lies.
        """
        spectrum = fft.fft(extended, self._size)
        _, weighted_outputs = self._by_delay(profile, spectrum, start)
        convolved: Complex = fft.ifft(fft.fft(weighted_outputs) * spectrum)[..., : self._bins]
        return convolved.swapaxes(0, 1).reshape(self.rows.shape)

    def quadratic_form(self, profile: Complex, extended: Complex, start: int) -> Real:
        """Compute vᴴ E v, (count,), from the same arguments as `product` and at half its cost."""
        outputs, weighted_outputs = self._by_delay(profile, fft.fft(extended, self._size), start)
        power: Real = np.vecdot(outputs, weighted_outputs).real.sum(axis=0)
        return power

    def _by_delay(self, profile: Complex, spectrum: Complex, start: int) -> tuple[Complex, Complex]:
        """The filter's output by antenna, codeword and delay, before and after weighting."""
        outputs = fft.ifft(self._spectra * spectrum.conj())
        shifts = np.arange(self._size)
        shifts[self._bins :] -= self._size
        gains = profile[(start - shifts) % self._bins]
        weighted_outputs = np.zeros_like(outputs)
        for a, b in np.argwhere(profile.any(axis=0)):
            weighted_outputs[b] += gains[:, a, b] * outputs[a]
        return outputs, weighted_outputs


class CellConstraints:
    """`Constraints` with one constraint for each cell, at the scene's own timing offset."""

    def __init__(self, problem: Problem, filters: Complex, power: float) -> None:
        self._problem = problem
        self.budgets = problem.budgets(filters, power)
        self._filters = filters / np.sqrt(self.budgets)[:, None]
        self._extended = problem.radar.window.extend(self._filters)

    def __len__(self) -> int:
        return len(self._filters) + 1

    def loads(self, covariance: Complex) -> Real:
        radar = self._problem.radar
        interference = radar.output_power(self._filters, radar.interference(covariance))
        return np.append(interference, np.trace(covariance).real / self._problem.bins)

    def weighted(self, multipliers: Real) -> Complex:
        radar = self._problem.radar
        bins = self._problem.bins
        weights = np.zeros((radar.scene.beams, bins, bins), complex)
        for beam, cells in radar.members.items():
            extended = self._extended[cells]
            outer = (extended.T * multipliers[cells]) @ extended.conj()
            weights[beam] = radar.window.weights(outer)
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
                yield codewords.product(profile, self._extended[row], window.start)

    def diagonals(self, vectors: Complex) -> Real:
        """The paper's e_ℓ,i = v_iᴴ E_ℓ v_i (Section III-D), (constraints, count).

        The v_i are the rows of `vectors`, (count, MN), and must have unit length.
        """
        scene = self._problem.scene
        window = self._problem.radar.window
        codewords = Codewords(self._problem, vectors, window.span)
        interference = [
            codewords.quadratic_form(scene.link_to_radar[beam], extended, window.start).clip(min=0)
            for beam, extended in zip(scene.cells[:, 1], self._extended, strict=True)
        ]
        return np.array([*interference, np.full(len(vectors), 1 / scene.bins)])
