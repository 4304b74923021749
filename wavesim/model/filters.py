"""A bank of the radar's receive filters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real


class FilterBank(Protocol):
    """A bank of F filters w. Each is applied to the receive windows y of one beam.

    A window has N chips. A caller that does not use `dense` does not depend on an F × N matrix.
    """

    @property
    def norms(self) -> Real:
        """The norm ‖w‖ of each filter, (F,)."""

    def apply(self, windows: Complex) -> Complex:
        """The outputs wᴴy, (PRTs, F), complex64, for windows (J, PRTs, N)."""

    def range_responses(self, echoes: Complex) -> Complex:
        """The outputs wᴴe_i, (..., F, N), for one window e of each beam, (..., J, N).

        e_i is that window, delayed circularly by i chips.
        """

    def chips_from(self, first: Index, count: int) -> Complex:
        """Some entries of each filter, (F, count), from its chip `first`, (F,), circularly."""

    def scaled(self, gains: Real) -> Self:
        """The bank with each filter multiplied by its entry of `gains`, (F,)."""

    def shifted(self, shifts: Index) -> Self:
        """The bank with each filter delayed circularly by each of `shifts`, (S,), in range bins.

        Filter f·S + s of the result is filter f, delayed by `shifts[s]`.
        """

    def dense(self) -> Complex:
        """The filters w as the rows of a matrix, (F, N)."""


@dataclass(frozen=True, eq=False)
class DenseFilterBank:
    """A `FilterBank` with any `filters`, (F, N). `beams`, (F,), gives the beam of each filter."""

    filters: Complex
    beams: Index

    @property
    def norms(self) -> Real:
        norms: Real = np.linalg.norm(self.filters, axis=1)
        return norms

    def apply(self, windows: Complex) -> Complex:
        outputs = np.empty((windows.shape[1], len(self.filters)), np.complex64)
        for beam, (columns, matrix) in self._by_beam.items():
            outputs[:, columns] = windows[beam] @ matrix
        return outputs

    def range_responses(self, echoes: Complex) -> Complex:
        spectra = fft.fft(echoes)[..., self.beams, :].conj()
        responses: Complex = fft.ifft(fft.fft(self.filters) * spectra).conj()
        return responses

    def chips_from(self, first: Index, count: int) -> Complex:
        times = (first[:, None] + np.arange(count)) % self.filters.shape[1]
        return np.take_along_axis(self.filters, times, axis=1)

    def scaled(self, gains: Real) -> Self:
        return type(self)(self.filters * gains[:, None], self.beams)

    def shifted(self, shifts: Index) -> Self:
        moved = np.stack([np.roll(self.filters, shift, axis=1) for shift in shifts], axis=1)
        return type(self)(moved.reshape(-1, moved.shape[2]), self.beams.repeat(len(shifts)))

    def dense(self) -> Complex:
        return self.filters

    @cached_property
    def _by_beam(self) -> dict[int, tuple[Index, Complex]]:
        """For each beam: the indices of its filters, and their conjugates as columns."""
        members = {int(j): np.flatnonzero(self.beams == j) for j in np.unique(self.beams)}
        return {
            beam: (indices, self.filters[indices].conj().T.astype(np.complex64))
            for beam, indices in members.items()
        }
