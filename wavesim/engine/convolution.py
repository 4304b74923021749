"""The model channel's filters by FFT, for PRTs so long that the direct sums would be slower."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.model.arrays import Complex, Index

LONG_PRT = 512
"""In chips. Shorter PRTs always use the direct sums, which fixes their samples bit for bit."""

_TAPS_PER_FFT = 30
"""A direct sum with so many taps takes as long as one FFT of its output."""


def fft_is_faster(bins: int, inputs: int, lags: Index, width: int) -> bool:
    """Whether to use `WindowSpectra` for `width` outputs from `inputs` streams at these `lags`."""
    if bins <= LONG_PRT or not len(lags):
        return False
    ffts = (2 * inputs + 1) * (1 + int(np.ptp(lags)) / width)
    return inputs * len(lags) > _TAPS_PER_FFT * ffts


class WindowSpectra:
    """The spectra of `count` windows of a `stream`, (M, chips), for filters within some `lags`.

    Window p opens at the chip `start` + p·`hop`, and has `width` outputs.
    """

    def __init__(
        self, stream: Complex, start: int, lags: Index, count: int, hop: int, width: int
    ) -> None:
        self._shortest = lags.min()
        self._memory = int(np.ptp(lags))
        self._width = width
        length = width + self._memory
        frames = sliding_window_view(stream[:, start - lags.max() :], length, axis=1)[:, ::hop]
        self._spectra = fft.fft(frames[:, :count], fft.next_fast_len(length, real=True))

    def filtered(self, lags: Index, taps: Complex) -> Complex:
        """The output, (count, width), for `taps`, (count, M, L), at L different `lags`.

        out[p, t] = Σ_m Σ_l taps[p, m, l] · stream[m, start + p·hop + t − lags[l]]
        """
        responses = np.zeros(self._spectra.shape, np.complex64)
        responses[..., lags - self._shortest] = taps.swapaxes(0, 1)
        products = fft.fft(responses, overwrite_x=True)
        products *= self._spectra
        for other in products[1:]:
            products[0] += other
        out: Complex = fft.ifft(products[0], overwrite_x=True)
        return out[:, self._memory : self._memory + self._width]


def valid_convolution(rows: Complex, taps: Complex) -> Complex:
    """Convolve each of `rows` with the same `taps`, (L,). Keep the outputs that use all taps."""
    length = rows.shape[-1]
    size = fft.next_fast_len(length, real=True)
    spectra = fft.fft(rows.astype(np.complex64, copy=False), size)
    spectra *= fft.fft(taps.astype(complex), size).astype(np.complex64)
    out: Complex = fft.ifft(spectra, overwrite_x=True)[..., len(taps) - 1 : length]
    return out
