"""The radar's disturbance as lag tables with only a few lags.

A table, (J, D, N), holds E[y(t + d) y(t)*] at [j, d, t], for the lags d under D.
"""

import numpy as np
from scipy import fft

from wavesim.kernels.bands import add_outer_products, lag_sums
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.banded import BandedFilterBank
from wavesim.model.banded_design import BandedDesign
from wavesim.model.delays import AnyPulse, ChipTaps, chip_taps
from wavesim.model.paths import all_paths
from wavesim.model.scene import Scene
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.echoes import local_echoes
from wavesim.theory.interference import tap_spectrum


def covariance_band(taps: Complex) -> Complex:
    """C = X Xᴴ in time order, for the `taps`, (N, T, M, M), of a `BandedCodebook`.

    The result is (MN, TM), and its entry [i, e] is C[i + e, i].
    """
    n, length, m, _ = taps.shape
    band = np.zeros(((n + length) * m, length * m), complex)
    columns = np.ascontiguousarray(taps.transpose(0, 3, 1, 2)).reshape(n * m, -1)
    add_outer_products(band, columns, np.arange(n * m) // m * m, np.ones(n * m))
    return band[: n * m]


class BandedInterferenceMap:
    """`InterferenceMap` for a codebook with T = `taps`: from its band to a table, and back.

    Taps of the paths that are all under `negligible` are left out, which shortens the table.

    Attributes:
        lags: D, the number of lags in the table.
    """

    def __init__(
        self,
        scene: Scene,
        offset: float,
        pulse: AnyPulse,
        taps: int,
        detuning: Detuning = NO_DETUNING,
        negligible: float = 0.0,
    ) -> None:
        n = scene.bins
        m = scene.tx_antennas
        paths = all_paths(scene, "link_to_radar").delayed(offset % n)
        responses = _trimmed(chip_taps(pulse, paths.delays, detuning.offset), negligible)
        reach = responses.lags.shape[1] - 1
        self.lags = taps + reach
        self._shape = scene.beams, fft.next_fast_len(taps + 3 * reach) if reach else taps, n
        self._band_shape = m * n, taps * m
        self._axes = (-2, -1) if reach else (-1,)
        self._correlation = detuning.correlation(self.lags)[:, None]
        rows = self._shape[1] if reach else 1
        self._pairs = [
            (
                _Diagonals(a, b, m, min(reach, taps - 1), taps),
                tap_spectrum(responses, paths.covariances[:, :, a, b], rows, n),
            )
            for a, b in np.argwhere(paths.covariances.any(axis=(0, 1)))
        ]

    def forward(self, band: Complex) -> Complex:
        """The table Z, (J, D, N), for the result of `covariance_band`."""
        total = np.zeros(self._shape, complex)
        for diagonals, spectrum in self._pairs:
            total += spectrum * fft.fftn(diagonals.read(band, self._shape[1]), axes=self._axes)
        table: Complex = fft.ifftn(total, axes=self._axes, overwrite_x=True)[:, : self.lags]
        return table * self._correlation

    def adjoint(self, weights: Complex) -> Complex:
        """The band of the Hermitian B with tr(BC) = ⟨weights, forward(C)⟩ for every C."""
        padded = np.zeros(self._shape, complex)
        padded[:, : self.lags] = weights * self._correlation.conj()
        padded[:, 0] /= 2
        spectra = fft.fftn(padded, axes=self._axes, overwrite_x=True)
        band = np.zeros(self._band_shape, complex)
        for diagonals, spectrum in self._pairs:
            summed = (spectrum.conj() * spectra).sum(axis=0)
            diagonals.add(band, fft.ifftn(summed, axes=self._axes, overwrite_x=True))
        band[:, 0] = 2 * band[:, 0].real
        return band


class _Diagonals:
    """The places of E[c_a(t + d) c_b(t)*] in a band, for the lags d from −`above` to `taps` − 1.

    Lag d is row d of an array, (rows, N), so the negative lags are its last rows.
    """

    def __init__(self, a: int, b: int, antennas: int, above: int, taps: int) -> None:
        lags = np.arange(-above, taps)
        distances = lags * antennas + a - b
        self._a = a
        self._b = b
        self._antennas = antennas
        self._below = lags[distances >= 0], distances[distances >= 0]
        self._above = list(zip(lags[distances < 0], -distances[distances < 0], strict=True))

    def read(self, band: Complex, rows: int) -> Complex:
        n = len(band) // self._antennas
        values = np.zeros((rows, n), complex)
        lags, distances = self._below
        values[lags] = band[self._b :: self._antennas, distances].T
        for lag, distance in self._above:
            values[lag, -lag:] = band[self._a :: self._antennas, distance][: n + lag].conj()
        return values

    def add(self, band: Complex, values: Complex) -> None:
        """The adjoint of `read`."""
        n = values.shape[1]
        lags, distances = self._below
        band[self._b :: self._antennas, distances] += values[lags].T
        for lag, distance in self._above:
            band[self._a :: self._antennas, distance][: n + lag] += values[lag, -lag:].conj()


def design_table(
    design: BandedDesign, offset: float, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
) -> Complex:
    """The table of a design's interference at this timing offset, in W."""
    taps = design.precoder_taps
    paths = BandedInterferenceMap(design.scene, offset, pulse, taps.shape[1], detuning)
    return paths.forward(covariance_band(taps))


def _trimmed(paths: ChipTaps, negligible: float) -> ChipTaps:
    used = np.flatnonzero((np.abs(paths.taps) > negligible).any(axis=0))
    kept = slice(used[0], used[-1] + 1) if len(used) else slice(1)
    return ChipTaps(paths.lags[:, kept], paths.taps[:, kept])


def clutter_table(scene: Scene, pulse: AnyPulse, carrier: float = 0.0) -> Complex:
    """The table of the clutter, for a radar power of 1. Its times t + d wrap round the window.

    It has the taps for a `carrier` offset, but not the turning of the phase.
    """
    paths = all_paths(scene, "clutter")
    starts, shapes = local_echoes(scene, paths.delays, pulse, carrier)
    n = scene.bins
    lags = shapes.shape[1]
    table = np.zeros((scene.beams, lags, n), complex)
    for beam, gains in enumerate(paths.covariances[..., 0, 0].real):
        band = np.zeros((n + lags, lags), complex)
        add_outer_products(band, shapes, starts, np.ascontiguousarray(gains))
        band[:lags] += band[n:]
        table[beam] = band[:n].T
    return table


class WindowBands:
    """Converts between tables and the bands that filters of W = `width` taps meet.

    The beams lie one after another. Each has its first W chips again at its end, for the filters
    that wrap round.
    """

    def __init__(self, bins: int, width: int) -> None:
        self._bins = bins
        self._width = width

    def starts(self, beams: Index, chips: Index) -> Index:
        """The row of the band for each of these places."""
        return beams * (self._bins + self._width) + chips

    def circular(self, table: Complex) -> Complex:
        """The band of a signal that repeats in each PRT, such as the clutter."""
        by_time = table[:, : self._width].swapaxes(1, 2)
        wrapped = np.concatenate([by_time, by_time[:, : self._width]], axis=1)
        return np.ascontiguousarray(wrapped).reshape(-1, wrapped.shape[2])

    def linear(self, table: Complex) -> Complex:
        """The band of the link's signal, in which a window's last and first chips are unrelated."""
        return self.circular(table[:, : self._width] * self._inside(table.shape[1]))

    def zeros(self, beams: int, lags: int) -> Complex:
        """An empty band."""
        return np.zeros((beams * (self._bins + self._width), min(lags, self._width)), complex)

    def linear_table(self, band: Complex, lags: int) -> Complex:
        """The adjoint of `linear`."""
        n = self._bins
        wrapped = band.reshape(-1, n + self._width, band.shape[1]).swapaxes(1, 2)
        table = np.zeros((len(wrapped), lags, n), complex)
        own = table[:, : self._width]
        own += wrapped[..., :n]
        own[..., : self._width] += wrapped[..., n:]
        own *= self._inside(lags)
        return table

    def _inside(self, lags: int) -> Real:
        times = np.add.outer(np.arange(min(lags, self._width)), np.arange(self._bins))
        return np.asarray(times < self._bins, float)


def sums_by_lag(table: Complex, bank: BandedFilterBank, circular: bool) -> Complex:
    """Σ_t w(t + d)* Z[d, t] w(t) for each filter and lag, (F, D). See `total_power`."""
    bands = WindowBands(bank.bins, bank.taps.shape[1])
    band = bands.circular(table) if circular else bands.linear(table)
    return lag_sums(band, np.array(bank.taps), bands.starts(bank.beams, bank.starts))


def total_power(sums: Complex) -> Real:
    """wᴴ Z w, (F,), from `sums_by_lag`. Each lag but the first also stands for its negative."""
    power: Real = 2 * sums.real.sum(axis=1) - sums[:, 0].real
    return power
