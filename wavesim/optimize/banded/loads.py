"""The link's interference after the filters, at each offset that the design must protect.

A `Loads` gives it as an array whose first axis is the filter. The other axes are the offsets.
After the design's filters come the matched filters of `inr_limit`, each with a budget of 1.
"""

from typing import Protocol

import numpy as np
from scipy import fft

from wavesim.kernels.bands import add_outer_products, lag_sums
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.paths import has_listed_paths
from wavesim.optimize.banded.filters import Interference
from wavesim.optimize.banded.problem import BandedProblem
from wavesim.optimize.inr_limit import limited_cells
from wavesim.theory.banded.offsets import short_filter_spectrum
from wavesim.theory.banded.tables import BandedInterferenceMap
from wavesim.theory.offsets import carrier_grid, carrier_weights, design_phases

_NEGLIGIBLE_TAP = 4e-3
_CARRIERS_PER_LAG = 2
_TIGHT_FILTERS = 8


class Loads(Protocol):
    """The constraints for the filters that were last given to `use`.

    Attributes:
        owners: (U,), the filter of each cell.
        shape: that of the loads.
        precision: their type.
        price_scale: about how many chips of the link one constraint limits.
    """

    owners: Index
    shape: tuple[int, ...]
    precision: type
    price_scale: float

    def use(self, filters: Complex) -> None:
        """Take new filters, (count, W)."""

    def __call__(self, band: Complex) -> Real:
        """The interference powers, for the band of the codeword covariance C."""

    def adjoint(self, weights: Real) -> Complex:
        """The band of the B with tr(BC) = Σ weights · loads."""

    def interference(self, band: Complex, weights: Real) -> Interference:
        """What each adaptive filter meets, as a mean over the offsets with these `weights`."""


def _paths(problem: BandedProblem, offset: float) -> BandedInterferenceMap:
    return BandedInterferenceMap(
        problem.scene, offset, problem.pulse, problem.sizes.taps, negligible=_NEGLIGIBLE_TAP
    )


def _shares(weights: Real) -> Real:
    """Each filter's weights with a sum of 1. If it has none, they are equal."""
    flat = weights.reshape(len(weights), -1)
    totals = flat.sum(axis=1, keepdims=True)
    shares: Real = np.where(totals > 0, flat / np.maximum(totals, 1e-30), 1 / flat.shape[1])
    return shares.reshape(weights.shape)


class OwnOffset:
    """`Loads` at the scene's timing offset: (cells, carriers). Each cell has its own filter."""

    def __init__(self, problem: BandedProblem, tolerance: float) -> None:
        self._problem = problem
        self._paths = _paths(problem, problem.scene.timing_offset)
        lags = min(self._paths.lags, problem.width)
        carriers = carrier_grid(tolerance, problem.sizes.taps, _CARRIERS_PER_LAG)
        self._lag_weights = carrier_weights(carriers, lags).conj()
        self._turns = np.exp(2j * np.pi * np.outer(carriers, np.arange(problem.width)))
        self._filters: Complex = np.zeros((0, 0), complex)
        self.owners: Index = np.arange(len(problem.rows))
        self._limited = limited_cells(problem.scene)
        self._rows = np.append(problem.rows, problem.rows[self._limited])
        self.shape: tuple[int, ...] = len(self._rows), len(carriers)
        self.precision: type = np.float64
        chips = min(problem.scene.bins / len(self.owners), problem.width / 4)
        self.price_scale = chips / min(len(carriers), 2)

    def use(self, filters: Complex) -> None:
        self._filters = self._problem.with_matched(filters, len(self._limited))

    def __call__(self, band: Complex) -> Real:
        sums = lag_sums(self._window(band), self._filters, self._rows)
        loads: Real = (sums @ self._lag_weights.T).real
        return loads

    def adjoint(self, weights: Real) -> Complex:
        problem = self._problem
        band = problem.windows.zeros(problem.scene.beams, self._paths.lags)
        for turn, own in zip(self._turns, np.ascontiguousarray(weights.T), strict=True):
            filters = self._filters * turn.conj() if len(self._turns) > 1 else self._filters
            add_outer_products(band, filters, self._rows, own)
        return self._paths.adjoint(problem.windows.linear_table(band, self._paths.lags))

    def interference(self, band: Complex, weights: Real) -> Interference:
        window = self._window(band)
        shares = _shares(weights[: len(self.owners)])
        factors = shares.astype(complex) @ self._turns[:, : window.shape[1]]
        return Interference(window, self._problem.rows, factors)

    def _window(self, band: Complex) -> Complex:
        return self._problem.windows.linear(self._paths.forward(band))


class AnyOffset:
    """`Loads` at all timing offsets: (filters, fractions of a chip, carriers, whole chips).

    Cells that share a filter have the same loads, only at other offsets.
    """

    def __init__(self, problem: BandedProblem, tolerance: float, owners: Index) -> None:
        scene = problem.scene
        self._problem = problem
        on_grid = problem.pulse == "rect" and not has_listed_paths(scene)
        phases = np.zeros(1) if on_grid else design_phases(scene, problem.pulse)
        self._paths = [_paths(problem, phase) for phase in phases]
        self._lags = min(max(paths.lags for paths in self._paths), problem.width)
        carriers = carrier_grid(tolerance, problem.sizes.taps, _CARRIERS_PER_LAG)
        self._lag_weights = carrier_weights(carriers, self._lags).astype(np.complex64)
        self._turns = np.exp(2j * np.pi * np.outer(np.arange(self._lags), carriers))
        self._limited = limited_cells(scene, any_offset=True)
        cells = np.append(np.unique(owners, return_index=True)[1], self._limited)
        self._beams = scene.cells[cells, 1]
        self._wraps = problem.wraps[cells]
        self._spectra: list[Complex] = []
        self.owners = owners
        self.shape: tuple[int, ...] = len(cells), len(phases), len(carriers), scene.bins
        self.precision: type = np.float32
        self.price_scale = 1 / (
            min(len(cells), _TIGHT_FILTERS) * len(phases) * min(len(carriers), 2)
        )
        self._filters: Complex | None = None

    def use(self, filters: Complex) -> None:
        if filters is self._filters:
            return
        self._filters = filters
        every = self._problem.with_matched(filters, len(self._limited))
        self._spectra = [
            short_filter_spectrum(taps, wrap, self._lags, self.shape[-1]).astype(np.complex64)
            for taps, wrap in zip(every, self._wraps, strict=True)
        ]

    def __call__(self, band: Complex) -> Real:
        tables = self._table_spectra(band).conj().astype(np.complex64)
        loads = np.empty(self.shape, np.float32)
        for own, spectrum, beam in zip(loads, self._spectra, self._beams, strict=True):
            own[:] = fft.ifft(self._lag_weights @ (spectrum * tables[beam])).real
        return loads

    def adjoint(self, weights: Real) -> Complex:
        scene = self._problem.scene
        spectra = np.zeros((scene.beams, len(self._paths), self._lags, scene.bins), complex)
        for own, spectrum, beam in zip(weights, self._spectra, self._beams, strict=True):
            if own.any():
                spectra[beam] += spectrum * self._mixture(own).conj()
        bands = [
            paths.adjoint(_with_lags(table, paths.lags))
            for paths, table in zip(self._paths, fft.ifft(spectra).swapaxes(0, 1), strict=True)
        ]
        total: Complex = np.sum(bands, axis=0)
        return total

    def interference(self, band: Complex, weights: Real) -> Interference:
        width = self._problem.width
        tables = self._table_spectra(band)
        places = np.arange(width)[:, None]
        later = places + np.arange(self._lags)
        blocks = []
        adaptive = weights[: len(weights) - len(self._limited)]
        for own, beam, wrap in zip(adaptive, self._beams, self._wraps, strict=False):
            mean = fft.ifft((tables[beam] * self._mixture(_shares(own[None])[0])).sum(axis=0))
            blocks.append(mean[:, :width].T * ((places >= wrap) | (later < wrap)))
        rows = np.arange(len(blocks)) * width
        factors = np.ones((len(blocks), self._lags), complex)
        return Interference(np.ascontiguousarray(np.concatenate(blocks)), rows, factors)

    def _table_spectra(self, band: Complex) -> Complex:
        """The FFT along time of each fraction's table: (J, fractions, D, N)."""
        tables = [_with_lags(paths.forward(band), self._lags) for paths in self._paths]
        spectra: Complex = fft.fft(np.stack(tables, axis=1))
        return spectra

    def _mixture(self, weights: Real) -> Complex:
        """The factor on a table's spectra, (fractions, D, N), for a weighted sum over offsets."""
        mixture: Complex = self._turns.astype(np.complex64) @ fft.fft(weights)
        return mixture


def _with_lags(table: Complex, lags: int) -> Complex:
    return np.pad(table[:, :lags], ((0, 0), (0, max(lags - table.shape[1], 0)), (0, 0)))
