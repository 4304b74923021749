"""Pulse compression."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index


class FilterBank:
    """Filters w, (F, N), each of which listens to one of the `beams`, (F,)."""

    def __init__(self, filters: Complex, beams: Index) -> None:
        self._count = len(filters)
        self._groups = [
            (j, np.flatnonzero(beams == j), filters[beams == j].conj().T.astype(np.complex64))
            for j in np.unique(beams)
        ]

    def __call__(self, windows: Complex) -> Complex:
        """The outputs wᴴy, (PRTs, F), for receive windows y, (J, PRTs, N)."""
        outputs = np.empty((windows.shape[1], self._count), np.complex64)
        for beam, columns, matrix in self._groups:
            outputs[:, columns] = windows[beam] @ matrix
        return outputs


def compress(windows: Complex, code: Complex) -> Complex:
    """The plain matched filter at every range bin: q_nᴴ y / ‖q‖, along the last axis."""
    spectrum = fft.fft(code / np.linalg.norm(code), windows.shape[-1]).conj()
    profile: Complex = fft.ifft(fft.fft(windows) * spectrum.astype(np.complex64))
    return profile
