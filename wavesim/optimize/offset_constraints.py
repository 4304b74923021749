"""The constraints of a design that must hold at many timing and carrier offsets."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.paths import has_listed_paths
from wavesim.optimize.constraints import Codewords, FilterRows
from wavesim.optimize.problem import Problem
from wavesim.theory.interference import InterferenceMap, window_covariance
from wavesim.theory.offsets import (
    carrier_grid,
    carrier_weights,
    design_phases,
    filter_spectrum,
    power_by_offset,
)

_CARRIERS_PER_BIN = 2


class OffsetGrid:
    """The offsets at which each cell has a constraint.

    With `any_offset`, they are all whole timing offsets, plus a few fractions of a chip if the
    scene has paths between chips. `tolerance` is the largest carrier offset, in cycles per chip.

    Attributes:
        maps: an `InterferenceMap` for each fraction, or one for the scene's own offset.
        carriers: the carrier offsets, in cycles per chip.
        rows: the constraints that hold at each offset.
        shape: the numbers of rows, maps, carrier offsets and whole timing offsets.
    """

    def __init__(self, problem: Problem, any_offset: bool, tolerance: float) -> None:
        scene = problem.scene
        self.problem = problem
        self.any_offset = any_offset
        self.tolerance = tolerance
        offsets = np.array([0.0 if any_offset else scene.timing_offset])
        if any_offset and has_listed_paths(scene):
            offsets = design_phases(scene, problem.pulse)
        self.maps = [InterferenceMap(scene, offset, problem.pulse) for offset in offsets]
        self.carriers = carrier_grid(tolerance, scene.bins, _CARRIERS_PER_BIN)
        self.lag_weights = carrier_weights(self.carriers, scene.bins)
        whole_offsets = scene.bins if any_offset else 1
        self.rows = FilterRows(problem, any_offset)
        self.shape = len(self.rows), len(offsets), len(self.carriers), whole_offsets

    def lag_spectra(self, covariance: Complex) -> Complex:
        """The FFT along time of each map's lag table: (maps, J, N, N)."""
        spectra: Complex = fft.fft([item.forward(covariance) for item in self.maps])
        return spectra

    def mixture(self, weights: Real) -> Complex:
        """The factor on `lag_spectra`, (maps, N, N), that gives a weighted sum over the offsets.

        `weights` has one cell's share of `shape`.
        """
        used = np.flatnonzero(weights.any(axis=(0, 2)))
        bins = self.problem.bins
        phasors = np.exp(2j * np.pi * np.outer(np.arange(bins), self.carriers[used]))
        mixture: Complex = phasors @ fft.fft(weights[:, used], bins)
        return mixture

    def mean_interference(self, lag_spectra: Complex, weights: Real) -> Complex:
        """The weighted mean of the interference's covariance, (N, N), from one beam's spectra."""
        spectrum = (lag_spectra * self.mixture(weights / weights.sum())).sum(axis=0)
        return window_covariance(fft.ifft(spectrum))


class OffsetConstraints:
    """`Constraints` for every point of an `OffsetGrid`, in the order of its `shape`."""

    def __init__(self, grid: OffsetGrid, filters: Complex, power: float) -> None:
        self._grid = grid
        self._bins = grid.problem.bins
        self._beams = grid.rows.beams
        self._filters = grid.rows.scaled(filters, grid.problem.budgets(filters, power))
        self._spectra = [filter_spectrum(w) for w in self._filters]

    def __len__(self) -> int:
        return int(np.prod(self._grid.shape)) + 1

    def loads(self, covariance: Complex) -> Real:
        grid = self._grid
        lags = grid.lag_spectra(covariance)
        interference = [
            power_by_offset(spectrum, lags[:, beam], grid.lag_weights)[..., : grid.shape[-1]]
            for spectrum, beam in zip(self._spectra, self._beams, strict=True)
        ]
        return np.append(interference, np.trace(covariance).real / self._bins)

    def weighted(self, multipliers: Real) -> Complex:
        grid = self._grid
        tables = np.zeros(
            (len(grid.maps), grid.problem.scene.beams, *self._spectra[0].shape), complex
        )
        for cell, weights in enumerate(multipliers[:-1].reshape(grid.shape)):
            if weights.any():
                tables[:, self._beams[cell]] += self._spectra[cell] * grid.mixture(weights).conj()
        parts = zip(grid.maps, fft.ifft(tables), strict=True)
        weighted: Complex = np.sum([item.adjoint(table) for item, table in parts], axis=0)
        weighted[np.diag_indices_from(weighted)] += multipliers[-1] / self._bins
        return weighted

    def products(self, rows: Index, vectors: Complex) -> Iterator[Complex]:
        grid = self._grid
        codewords = [Codewords(item, vectors) for item in grid.maps]
        for row in rows:
            if row == len(self) - 1:
                yield vectors / self._bins
                continue
            cell, phase, carrier, delay = map(int, np.unravel_index(row, grid.shape))
            turned = np.exp(-2j * np.pi * grid.carriers[carrier] * np.arange(self._bins))
            yield codewords[phase].product(self._beams[cell], self._filters[cell] * turned, delay)
