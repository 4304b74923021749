"""The model channel's filters by FFT, for PRTs so long that the direct sums would be slower."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.model.arrays import Complex, Index

LONG_PRT = 512
"""In chips. Shorter PRTs always use the direct sums, which fixes their samples bit for bit."""

_TAPS_PER_FFT = 30
"""A direct sum with so many taps takes as long as one FFT of its output."""


def fft_is_faster(taps: int, inputs: int, lags: int, width: int) -> bool:
    """Whether to use `windowed_convolution` for `width` outputs from `inputs` streams.

    The streams have so many `taps` in all, which lie within `lags` chips.
    """
    return taps * width > _TAPS_PER_FFT * (2 * inputs + 1) * (width + lags)


def windowed_convolution(
    stream: Complex, start: int, lags: Index, taps: Complex, hop: int, width: int
) -> Complex:
    """Filter `stream`, (M, chips), with the `taps`, (windows, M, L), at L different `lags`.

    out[p, t] = Σ_m Σ_l taps[p, m, l] · stream[m, start + p·hop + t − lags[l]],   t < `width`
    """
    memory = int(np.ptp(lags))
    size = fft.next_fast_len(width + memory, real=True)
    frames = sliding_window_view(stream[:, start - lags.max() :], width + memory, axis=1)
    places = lags - lags.min()
    total = np.zeros((len(taps), size), np.complex64)
    for antenna, own in enumerate(frames[:, ::hop][:, : len(taps)]):
        responses = np.zeros_like(total)
        responses[:, places] = taps[:, antenna]
        spectra = fft.fft(responses, overwrite_x=True)
        spectra *= fft.fft(own, size)
        total += spectra
    out: Complex = fft.ifft(total, overwrite_x=True)[:, memory : memory + width]
    return out


def valid_convolution(rows: Complex, taps: Complex) -> Complex:
    """Convolve each of `rows` with the same `taps`, (L,). Keep the outputs that use all taps."""
    length = rows.shape[-1]
    size = fft.next_fast_len(length, real=True)
    spectra = fft.fft(rows.astype(np.complex64, copy=False), size)
    spectra *= fft.fft(taps.astype(complex), size).astype(np.complex64)
    out: Complex = fft.ifft(spectra, overwrite_x=True)[..., len(taps) - 1 : length]
    return out
