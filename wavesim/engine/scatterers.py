"""Multipath whose coefficients are drawn again for each receive window."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from wavesim.engine.convolution import (
    LONG_PRT,
    WindowSpectra,
    fft_is_faster,
    valid_convolution,
)
from wavesim.kernels.fir import block_fir
from wavesim.kernels.gaussian import Gaussians
from wavesim.model.arrays import Complex, Index, Real, adjoint
from wavesim.model.delays import chip_taps
from wavesim.model.pulses import ChipPulse

_SMOOTHED_PULSES = 256
_LONG_CODE = 64
"""From this many chips on, the echoes of a code are made faster by FFT."""


class Scatterers:
    """The occupied delays of a profile of antenna covariances, (N, A, A).

    With a `memory` of τ PRTs, coefficients k PRTs apart have the correlation exp(−k² / 4τ²).
    """

    def __init__(self, profile: Complex | Real, gaussians: Gaussians, memory: float = 0.0) -> None:
        self.bins, self.antennas = profile.shape[:2]
        self.delays = np.flatnonzero(profile.any(axis=(1, 2)))
        values, vectors = np.linalg.eigh(profile[self.delays])
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ adjoint(vectors)
        self._roots = np.ascontiguousarray(roots.transpose(1, 2, 0), np.complex64)
        self._mixed = [(a, b) for a, b in np.argwhere(self._roots.any(axis=2)) if a != b]
        self._gaussians = gaussians
        self._memory = memory

    def draw(self, first: int, count: int) -> Complex:
        """The coefficients in PRTs `first` onward: (count, A, occupied delays)."""
        shape = count, self.antennas, len(self.delays)
        white = self._unit_draws(first, count, shape[1] * shape[2]).reshape(shape)
        coefficients: Complex = white * self._roots.diagonal().T
        for a, b in self._mixed:
            coefficients[:, a] += self._roots[a, b] * white[:, b]
        return coefficients

    def draw_all_delays(self, first: int, count: int) -> Complex:
        """The coefficients of `draw`, with zeros at the empty delays: (A, count, N)."""
        occupied = self.draw(first, count).swapaxes(0, 1)
        if len(self.delays) == self.bins:
            return occupied
        gains = np.zeros((self.antennas, count, self.bins), np.complex64)
        gains[..., self.delays] = occupied
        return gains

    def _unit_draws(self, first: int, count: int, width: int) -> Complex:
        """Gaussian numbers of unit power, (count, width).

        With memory, each row is a Gaussian-weighted sum of independent rows at most τ apart.
        """
        if not self._memory:
            return self._gaussians.rows(first, count, width)
        # Work in chunks, because the weight matrix grows with the square of the block length.
        if count > _SMOOTHED_PULSES:
            starts = range(first, first + count, _SMOOTHED_PULSES)
            return np.concatenate(
                [
                    self._unit_draws(at, min(_SMOOTHED_PULSES, first + count - at), width)
                    for at in starts
                ]
            )
        spacing = min(self._memory, 1.0) * max(int(self._memory), 1)
        reach = 5 * self._memory
        low = math.floor((first - reach) / spacing)
        high = math.ceil((first + count + reach) / spacing)
        lags = np.arange(first, first + count)[:, None] - np.arange(low, high) * spacing
        weights = np.exp(-0.5 * (lags / self._memory) ** 2) * (np.abs(lags) < reach)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        smooth: Complex = weights.astype(np.float32) @ self._gaussians.rows(low, high - low, width)
        return smooth


class ListedScatterers:
    """Paths at real `delays`, (P,), with antenna `covariances`, (P, A, A), as taps on the chips.

    All taps of a path share its coefficient, which is drawn as for `Scatterers`. A PRT has
    N = `bins` chips.

    Attributes:
        lags: (L,), the delay of each tap in whole chips.
    """

    def __init__(
        self,
        delays: Real,
        covariances: Complex,
        pulse: ChipPulse,
        bins: int,
        gaussians: Gaussians,
        memory: float = 0.0,
    ) -> None:
        self._paths = Scatterers(covariances, gaussians, memory)
        self.lags, weights = chip_taps(pulse, delays).matrix()
        places = np.arange(len(self.lags))
        ones = np.ones(len(places), np.float32)
        fold = sparse.csr_array((ones, (places, self.lags % bins)), (len(places), bins))
        self._weights = weights.T.astype(np.complex64)
        if bins <= LONG_PRT:
            self._weights = self._weights.toarray(order="F")
            fold = fold.toarray()
        self._folded = self._weights @ fold

    def draw(self, first: int, count: int) -> Complex:
        """The taps in PRTs `first` onward: (A, count, L)."""
        return self._taps(first, count, self._weights)

    def draw_circular(self, first: int, count: int) -> Complex:
        """The same for a signal with a period of N chips: (A, count, N)."""
        return self._taps(first, count, self._folded)

    def _taps(self, first: int, count: int, weights: Complex | sparse.csr_array) -> Complex:
        return np.stack([own @ weights for own in self._paths.draw_all_delays(first, count)])


def delayed_sum(
    stream: Complex,
    start: int,
    lags: Index,
    taps: Complex,
    width: int,
    *,
    hop: int | None = None,
    bins: int = 0,
) -> Complex:
    """Filter `stream`, (M, chips), with the `taps`, (windows, M, L), of each window.

        out[p, t] = Σ_m Σ_l taps[p, m, l] · stream[m, start + p·hop + t − lags[l]],   t < `width`

    By default the windows follow one another. If the PRT of `bins` chips is long, FFTs may be used.
    """
    antennas, length = stream.shape
    hop = hop or width
    if fft_is_faster(bins, antennas, lags, width):
        return WindowSpectra(stream, start, lags, len(taps), hop, width).filtered(lags, taps)
    starts = np.arange(antennas)[:, None] * length + start - lags
    return block_fir(stream, starts.ravel(), taps.reshape(len(taps), -1), hop, width)


def radar_echoes(gains: Complex, code: Complex) -> Complex:
    """The pulse train after paths with `gains`, (streams, PRTs, N), as chips, (streams, PRTs·N).

    The train is periodic, so each window is the circular convolution of its gains with the code:

        y(t) = Σ_i gains[i] · code[(t − i) mod N]
    """
    streams, count, bins = gains.shape
    length = len(code)
    wrapped = np.concatenate([gains[..., bins - length + 1 :], gains], axis=-1)
    if bins > LONG_PRT and length >= _LONG_CODE:
        return valid_convolution(wrapped, code).reshape(streams, count * bins)
    taps = np.broadcast_to(code, (streams * count, length))
    chips = block_fir(wrapped, np.arange(length)[::-1], taps, bins + length - 1, bins)
    return chips.reshape(streams, count * bins)


@dataclass(frozen=True)
class LinkDelay:
    """The link's timing offset at the radar, ν = `whole` + `fraction`, modulo one PRT."""

    bins: int
    offset: float
    pulse: ChipPulse

    @property
    def whole(self) -> int:
        """Chips, from 0 to N − 1. Whole PRTs would only renumber the codewords."""
        return round(self.offset - self.fraction) % self.bins

    @property
    def fraction(self) -> float:
        """The fraction of a chip, in [0, 1)."""
        return self.offset % 1 % 1  # A tiny negative offset leaves 1.0 the first time.

    @property
    def overhang(self) -> int:
        """The number of chips on each side of a window whose delayed pulses reach into it."""
        return self.pulse.reach + 1 if self.fraction else 0

    def echoes(
        self, stream: Complex, start: int, beams: Sequence[Scatterers], first: int, count: int
    ) -> Iterator[Complex]:
        """For each beam, the link's chips after each window's scatterers: (PRTs, N + 2·overhang).

            z(t) = Σ_m Σ_i β_m,i · c_m(t − whole − i)

        `stream` is (M, chips), and the first window opens at its chip `start`. It has the
        draws of PRT `first`. The fraction of the delay is left to the pulse shaping.
        """
        origin = start - self.whole - self.overhang
        width = self.bins + 2 * self.overhang
        fast = [fft_is_faster(self.bins, len(stream), paths.delays, width) for paths in beams]
        spectra = None
        if any(fast):  # All beams share the FFTs of the stream.
            lags = np.concatenate([paths.delays for paths in beams])
            spectra = WindowSpectra(stream, origin, lags, count, self.bins, width)
        for paths, by_fft in zip(beams, fast, strict=True):
            taps = paths.draw(first, count)
            if spectra and by_fft:
                yield spectra.filtered(paths.delays, taps)
            else:
                yield delayed_sum(stream, origin, paths.delays, taps, width, hop=self.bins)

    def split(self, windows: Complex) -> tuple[Complex, Complex]:
        """Turn `echoes` into chips to delay by `fraction`, and a correction to send on time.

        The model has one draw of β for a whole window. But a delayed pulse crosses the edge of its
        window, and takes its own window's draw into the next one. With an overhang of e chips:

            row p of `windows`:    [ e before |  N chips of window p  | e after ]   all with draw p
            the delayed stream:    [ draw p−1 |        draw p         | draw p+1 ]

        The correction is the difference of these two rows, as the matched filter of window p
        receives it. It is zero except near the edges. Both results are (PRTs·N,).
        """
        e = self.overhang
        n = self.bins
        delayed = windows[:, e : e + n].ravel()
        received = sliding_window_view(np.pad(delayed, e), n + 2 * e)[::n]
        correction = (windows[:, self._outside] - received[:, self._outside]) @ self._leak
        return delayed, correction.ravel()

    @cached_property
    def _outside(self) -> Index:
        """The columns of `echoes` that overhang the window."""
        edge = np.arange(self.overhang)
        return np.concatenate([edge, edge + self.overhang + self.bins])

    @cached_property
    def _leak(self) -> Complex:
        """The matched filter's output in a window, for a delayed pulse at each chip outside it."""
        s = self.pulse.samples_per_chip
        delayed = self.pulse.taps(self.fraction).ravel()
        on_time = self.pulse.taps().ravel()
        response = np.correlate(delayed, on_time, "full")[s - 1 :: s] / s
        lags = np.arange(self.bins) + self.overhang - self._outside[:, None]
        near = (lags > -self.overhang) & (lags <= self.overhang)
        leak = np.where(near, response.take(lags + 2 * self.pulse.reach, mode="clip"), 0)
        return leak.astype(np.complex64)
