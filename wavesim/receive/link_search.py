"""The first search for the link's preamble, over delay and carrier offset."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.frame import LONG_CODEWORD, SEARCHED_PULSES
from wavesim.receive.link_sync import LEAST_CARRIER, LinkClock
from wavesim.receive.loop_search import correlation_peak
from wavesim.receive.pilots import Pilots
from wavesim.receive.spectra import peak_position
from wavesim.receive.whitening import Whitener

_NEAR_LAGS = 3
_FAR_LAGS = 16
_SHORT_SEARCH = 4096
_LONG_SEARCH = 16_384
_LONG_PIECES = 512, 2048
_CHANCE_MARGIN = 14
"""Noise passes the threshold of the search with a probability of at most exp(−margin)."""


def acquire(pilots: Pilots, whitener: Whitener) -> LinkClock | None:
    """The whole delay and the carrier offset of the preamble, or None if it is not found.

    `pilots` are consecutive codewords, sampled with no correction. The received chips are whitened,
    and correlated with the sent ones, first at the delays near zero. Any peak gives the carrier,
    but it may be a side lobe in delay. So all delays are then compared at that carrier, with the
    chips weighted by the inverse of their covariance, which makes the peak narrow.
    """
    if pilots.sent.shape[2] > LONG_CODEWORD:
        return _acquire_long(pilots, whitener)
    bins = pilots.sent.shape[2]
    received, weighted, sent = _streams(pilots, whitener)
    reach = SEARCHED_PULSES * bins
    near = min(_NEAR_LAGS, reach)
    for chips, lags in ((_SHORT_SEARCH, near), (_SHORT_SEARCH, reach), (_LONG_SEARCH, reach)):
        pattern = sent[:, reach:-reach][:, :chips]
        carrier = _search(received[:, reach - lags : reach + lags + pattern.shape[1]], pattern)
        if carrier is not None:
            delay = _best_lag(weighted[:, : 2 * reach + pattern.shape[1]], pattern, carrier) - reach
            return LinkClock(delay, 0.0, carrier if abs(carrier) * bins > LEAST_CARRIER else 0.0)
    return None


def _acquire_long(pilots: Pilots, whitener: Whitener) -> LinkClock | None:
    """The same for long codewords, which have too many delays to try one at a time.

    A piece of the preamble is correlated at all delays at once, for each carrier in turn.
    """
    bins = pilots.sent.shape[2]
    reach = SEARCHED_PULSES * bins
    received, weighted, sent = _streams(pilots[: 2 * SEARCHED_PULSES + 5], whitener)
    pattern = sent[:, reach:-reach][:, :_SHORT_SEARCH]
    length = pattern.shape[1]
    carrier = _search(received[:, reach - _NEAR_LAGS : reach + _NEAR_LAGS + length], pattern)
    for piece in _LONG_PIECES:
        if carrier is not None:
            break
        place = correlation_peak(pattern[:, :piece], received[:, : 2 * reach + piece], 0.5)
        if place is not None:
            near = received[:, max(place - _FAR_LAGS, 0) : place + _FAR_LAGS + length]
            carrier = _search(near, pattern)
    if carrier is None:
        return None
    delay = _best_lag(weighted[:, : 2 * reach + length], pattern, carrier) - reach
    return LinkClock(delay, 0.0, carrier if abs(carrier) * bins > LEAST_CARRIER else 0.0)


def _streams(pilots: Pilots, whitener: Whitener) -> tuple[Complex, Complex, Complex]:
    """The whitened chips, those weighted by their inverse covariance, and those that were sent."""
    count, k, bins = pilots.received.shape
    white = whitener(pilots.numbers, pilots.received)
    weighted = np.empty_like(white)
    shifts = whitener.shifts(pilots.numbers)
    for shift in np.unique(shifts):
        weighted[shifts == shift] = white[shifts == shift] @ whitener.operator(shift).conj()
    received, weighted = (
        _normalised(chips.reshape(count, k, bins).swapaxes(0, 1).reshape(k, -1))
        for chips in (white, weighted)
    )
    return received, weighted, _normalised(pilots.sent.swapaxes(0, 1).reshape(-1, count * bins))


def _normalised(streams: Complex) -> Complex:
    """The same streams, mixed so that they are uncorrelated and have equal power."""
    scaled = streams / (np.abs(streams).max() + 1e-35)
    powers, directions = np.linalg.eigh(scaled @ scaled.conj().T)
    mixed: Complex = (
        directions / np.sqrt(np.abs(powers) + 1e-4 * powers[-1] + 1e-9)
    ).conj().T @ scaled
    return mixed


def _search(received: Complex, pattern: Complex) -> float | None:
    """The carrier of the ambiguity function's highest peak, if noise does not explain that peak."""
    size = fft.next_fast_len(2 * pattern.shape[1])
    windows = sliding_window_view(received, pattern.shape[1], axis=1).swapaxes(0, 1)
    conjugate = pattern.conj()

    def ambiguity(window: Complex, points: int = size) -> Real:
        power: Real = squared(fft.fft(window[:, None] * conjugate, points)).sum(axis=(0, 1))
        return power

    peaks, means = np.transpose([(row.max(), row.mean()) for row in map(ambiguity, windows)])
    if not peaks.max() > np.median(means) * (math.log(size * len(windows)) + _CHANCE_MARGIN):
        return None
    fine = fft.fftshift(ambiguity(windows[np.argmax(peaks)], 4 * size))
    return peak_position(fine) / len(fine) - 0.5


def _best_lag(received: Complex, pattern: Complex, carrier: float) -> int:
    """The place in `received` where `pattern`, shifted by `carrier`, correlates best."""
    size = fft.next_fast_len(received.shape[1])
    shifted = pattern * np.exp(2j * np.pi * carrier * np.arange(pattern.shape[1]))
    correlations = fft.ifft(fft.fft(received, size)[:, None] * fft.fft(shifted, size).conj())
    lags = received.shape[1] - pattern.shape[1] + 1
    return int(np.argmax(squared(correlations[..., :lags]).sum(axis=(0, 1))))
