"""Find where a capture begins in a known loop of codewords, at an unknown carrier offset."""

import math

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, squared
from wavesim.receive.whitener_fit import Disturbance, rough_whitener

_PIECES = 512, 2048
_ORDER = 8
_CHANCE_MARGIN = 14


def locate_in_loop(windows: Complex, loop: Complex, most_carrier: float) -> int | None:
    """The chip of `loop`, (M, chips), at which `windows`, (PRTs, K, N), begin; or None.

    The windows are consecutive, and need not be aligned with the codewords. They are whitened
    against the radar's echoes, and a piece of them is correlated with the whole loop at each
    carrier offset up to `most_carrier`, in cycles per chip.
    """
    count, k, bins = windows.shape
    numbers = np.arange(count)
    order = min(_ORDER, bins // 2)
    usable = np.arange(count * bins).reshape(count, bins) >= order
    whitener = rough_whitener(Disturbance(numbers, windows, usable, order))
    white = whitener(numbers, windows).reshape(count, k, bins).swapaxes(0, 1).reshape(k, -1)
    for piece in (size for size in _PIECES if size <= min(loop.shape[1], white.shape[1])):
        place = correlation_peak(white[:, :piece], loop, most_carrier)
        if place is not None:
            return place
    return None


def correlation_peak(piece: Complex, loop: Complex, most_carrier: float) -> int | None:
    """The chip of `loop` at which `piece` fits best, or None if noise can explain that fit.

    Both are (streams, chips). Their carriers are up to `most_carrier` cycles per chip apart.
    """
    length = loop.shape[1]
    known = fft.fft(loop / (np.abs(loop).max() + 1e-35)).astype(np.complex64)
    spectra = fft.fft(piece, length).conj()
    step = max(int(0.7 * length / piece.shape[1]), 1)
    reach = math.ceil(most_carrier * length / step)
    rows = (
        squared(fft.ifft(np.roll(spectra, -shift * step, axis=1)[:, None] * known)).sum(axis=(0, 1))
        for shift in range(-reach, reach + 1)
    )
    peaks, places, means = np.transpose([(row.max(), row.argmax(), row.mean()) for row in rows])
    if peaks.max() > means.max() * (math.log(length * len(peaks)) + _CHANCE_MARGIN):
        return int(places[np.argmax(peaks)])
    return None
