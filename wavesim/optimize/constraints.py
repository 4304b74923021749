"""The constraints tr(E_ℓ C) ≤ a_ℓ of the paper's codebook problem (Section III-C).

For the cell ℓ in beam j, with the filter w,

    E_ℓ = Σ_i Σ_m Σ_m' σ²_β[j, i, m, m'] (A_m',iᵀ w wᴴ A_m,i + B_m',iᵀ w wᴴ B_m,i).

A and B select the symbols of antenna m that reach the receive window with the delay i (Section
II-B). So tr(E_ℓ C) is the link's interference power after the filter, and a_ℓ is the most that the
cell can tolerate (`Problem.budgets`). The last constraint is the link's power limit, with E_ℓ = I
and a_ℓ = N·P_c,max. The constraints of `inr_limit`, if any, come just before it.

Each E_ℓ is (MN, MN). The classes here apply these matrices as operators, and never form them.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import fft, sparse

from wavesim.model.arrays import Complex, Index, Real
from wavesim.optimize.inr_limit import limited_cells
from wavesim.optimize.problem import Problem
from wavesim.theory.interference import InterferenceMap, lag_table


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
    """Codewords v, (count, MN), with their spectra, which all products with an E_ℓ share.

    A product correlates each codeword with the filter, weights the output at each path's delay by
    that path's covariance, and convolves the result with the filter. A path meets several
    codewords of the stream, so it appears once in each PRT of the circular correlation.
    """

    def __init__(self, interference: InterferenceMap, rows: Complex) -> None:
        self._bins = bins = interference.bins
        lags = interference.taps.lags
        prts = 2 - (2 - lags.shape[1]) // bins
        self._size = size = prts * bins
        self._shape = rows.shape
        self._spectra = fft.fft(rows.reshape(len(rows), -1, bins).T, size, axis=0)
        columns = -np.concatenate([lags + prt * bins for prt in range(prts)]) % size
        taps = np.tile(interference.taps.taps, (prts, 1)).astype(complex)
        starts = np.arange(len(columns) + 1) * lags.shape[1]
        self._paths = sparse.csr_array((taps.ravel(), columns.ravel(), starts), (len(taps), size))
        self._paths_adjoint = self._paths.conj().T
        self._covariances = np.tile(interference.paths.covariances.conj(), (1, prts, 1, 1))
        self._tones = interference.detuning.tones(bins)

    def product(self, beam: int, w: Complex, delay: int = 0) -> Complex:
        """Compute E v, (count, MN), for the filter `w`, (N,), with ν larger by `delay` chips."""
        total = np.zeros_like(self._spectra)
        for spectrum in self._filter_spectra(w, delay):
            _, weighted = self._by_path(beam, spectrum)
            by_lag = self._paths_adjoint @ weighted.reshape(len(weighted), total[0].size)
            total += fft.fft(by_lag.reshape(total.shape), axis=0, overwrite_x=True) * spectrum
        convolved: Complex = fft.ifft(total, axis=0, overwrite_x=True)[: self._bins]
        return convolved.T.reshape(self._shape)

    def quadratic_form(self, beam: int, w: Complex) -> Real:
        """Compute vᴴ E v, (count,), at half the cost of `product`."""
        pairs = (self._by_path(beam, spectrum) for spectrum in self._filter_spectra(w, 0))
        power: Real = np.sum([(a.conj() * b).real.sum(axis=(0, 1)) for a, b in pairs], axis=0)
        return power

    def _filter_spectra(self, w: Complex, delay: int) -> Iterator[Complex]:
        """The filter's spectrum, (size, 1, 1), as each frequency shift of the paths meets it."""
        times = np.arange(self._bins)
        for frequency, weight in zip(*self._tones, strict=True):
            padded = np.zeros(self._size, complex)
            padded[times - delay] = np.sqrt(weight) * w * np.exp(-2j * np.pi * frequency * times)
            yield fft.fft(padded)[:, None, None]

    def _by_path(self, beam: int, spectrum: Complex) -> tuple[Complex, Complex]:
        """The filter's output by path, antenna and codeword, before and after weighting."""
        by_lag = fft.ifft(self._spectra * spectrum.conj(), axis=0, overwrite_x=True)
        outputs = (self._paths @ by_lag.reshape(self._size, -1)).reshape(-1, *by_lag.shape[1:])
        return outputs, self._covariances[beam] @ outputs


class FilterRows:
    """The R constraints that have a filter: each cell's SDR, and then the limits on I/N.

    Attributes:
        beams: (R,), the beam of each.
        members: for each beam that has any, their indices.
    """

    def __init__(self, problem: Problem, any_offset: bool = False) -> None:
        scene = problem.scene
        limited = limited_cells(scene, any_offset)
        matched = problem.radar.signatures[limited]
        self._matched = matched / np.sqrt((scene.max_inr or 1) * scene.bins)
        self.beams: Index = np.append(scene.cells[:, 1], scene.cells[limited, 1])
        self.members = {int(j): np.flatnonzero(self.beams == j) for j in np.unique(self.beams)}

    def __len__(self) -> int:
        return len(self.beams)

    def scaled(self, filters: Complex, budgets: Real) -> Complex:
        """The filter of each row for a budget of 1, (R, N), from the cells' own, (U, N)."""
        return np.concatenate([filters / np.sqrt(budgets)[:, None], self._matched])


class CellConstraints:
    """`Constraints` with the `FilterRows` at the scene's own timing offset."""

    def __init__(self, problem: Problem, filters: Complex, power: float) -> None:
        self._problem = problem
        self.budgets = problem.budgets(filters, power)
        self._rows = FilterRows(problem)
        self._filters = self._rows.scaled(filters, self.budgets)

    def __len__(self) -> int:
        return len(self._filters) + 1

    def loads(self, covariance: Complex) -> Real:
        windows = self._problem.radar.interference(covariance)
        interference = np.empty(len(self._filters))
        for beam, rows in self._rows.members.items():
            filters = self._filters[rows]
            interference[rows] = np.vecdot(filters, filters @ windows[beam].T).real
        return np.append(interference, np.trace(covariance).real / self._problem.bins)

    def weighted(self, multipliers: Real) -> Complex:
        radar = self._problem.radar
        bins = self._problem.bins
        weights = np.zeros((radar.scene.beams, bins, bins), complex)
        for beam, rows in self._rows.members.items():
            active = rows[multipliers[rows] != 0]
            filters = self._filters[active]
            weights[beam] = lag_table((filters.T * multipliers[active]) @ filters.conj())
        weighted = radar.map.adjoint(weights)
        weighted[np.diag_indices_from(weighted)] += multipliers[-1] / bins
        return weighted

    def products(self, rows: Index, vectors: Complex) -> Iterator[Complex]:
        scene = self._problem.scene
        codewords = Codewords(self._problem.radar.map, vectors)
        for row in rows:
            if row == len(self) - 1:
                yield vectors / scene.bins
            else:
                yield codewords.product(self._rows.beams[row], self._filters[row])

    def diagonals(self, vectors: Complex) -> Real:
        """The paper's e_ℓ,i = v_iᴴ E_ℓ v_i (Section III-D), (constraints, count).

        The v_i are the rows of `vectors`, (count, MN), and must have unit length.
        """
        scene = self._problem.scene
        codewords = Codewords(self._problem.radar.map, vectors)
        interference = [
            codewords.quadratic_form(beam, w).clip(min=0)
            for beam, w in zip(self._rows.beams, self._filters, strict=True)
        ]
        return np.array([*interference, np.full(len(vectors), 1 / scene.bins)])
