"""The link's interference after a radar filter, for all timing and carrier offsets at once."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from wavesim.model.arrays import Complex, Real
from wavesim.model.design import Design
from wavesim.model.paths import all_paths, has_listed_paths
from wavesim.model.pulses import SHAPES
from wavesim.model.scene import Scene
from wavesim.theory.detuning import Detuning
from wavesim.theory.interference import InterferenceMap, lag_table

_DESIGN_PHASES = 4
_RRC_PHASES = 3
"""With root-raised-cosine chips, the power is periodic in ν and has no component above 1.35 cycles
per chip. So three values per chip determine it."""
_RRC_GRID = 64
_CARRIERS_PER_BIN = 8
"""Carrier offsets that are checked within each step of one PRF."""
_CHECKED_KINKS = 8


def filter_spectrum(w: Complex) -> Complex:
    """The FFT along time of the lag table of one filter `w`, (N,). The result is (N, N)."""
    spectrum: Complex = fft.fft(lag_table(np.outer(w, w.conj())))
    return spectrum


def carrier_weights(carriers: Real, bins: int) -> Complex:
    """The weight of each lag in `power_by_offset`, (F, N), for F offsets in cycles per chip."""
    lags = np.arange(bins)
    weights: Complex = np.exp(-2j * np.pi * np.outer(carriers, lags)) * np.where(lags, 2, 1)
    return weights


def carrier_grid(tolerance: float, bins: int, per_bin: int) -> Real:
    """Carrier offsets from −`tolerance` to `tolerance`, at most 1 / (`per_bin`·N) apart."""
    return np.linspace(-tolerance, tolerance, 2 * math.ceil(tolerance * bins * per_bin) + 1)


def power_by_offset(filter_spectra: Complex, lag_spectrum: Complex, weights: Complex) -> Real:
    """The interference power after each filter, when ν is increased by 0 to N − 1 whole chips.

    A change of ν shifts the interference's lag table circularly along time. The powers are
    therefore the circular correlation of that table with the filter's. A carrier offset f
    multiplies lag d of that table by exp(2πj·f·d).

    Args:
        filter_spectra: (..., N, N), from `filter_spectrum`.
        lag_spectrum: (N, N), the FFT along time of one beam's lag table Z.
        weights: (F, N), from `carrier_weights`.

    Returns:
        (..., F, N), with the timing offset on the last axis.
    """
    power: Real = fft.ifft(weights @ (filter_spectra * lag_spectrum.conj())).real
    return power


def critical_phases(scene: Scene, pulse: str) -> Real:
    """The fractions of a chip in ν that determine the worst case, the most important first.

    With rectangular chips, the power is convex in ν except where a path's delay is a whole number
    of chips. So its maximum is at one of those offsets.
    """
    if pulse == "rrc":
        return np.arange(_RRC_PHASES) / _RRC_PHASES
    paths = all_paths(scene, "link_to_radar")
    phases, owners = np.unique(np.round(-paths.delays % 1, 9) % 1, return_inverse=True)
    powers = np.bincount(owners, np.einsum("jpmm->p", paths.covariances).real)
    return phases[np.argsort(-powers)] if len(paths) else np.zeros(1)


def design_phases(scene: Scene, pulse: str) -> Real:
    """The fractions of a chip that a search constrains: the critical ones, or an even grid."""
    phases = critical_phases(scene, pulse)
    return phases if len(phases) <= _DESIGN_PHASES else np.arange(_DESIGN_PHASES) / _DESIGN_PHASES


def protected_pulses(scene: Scene, pulse: str, any_offset: bool) -> tuple[str, ...]:
    """The chip pulses for which a design holds. With whole-chip paths it can hold for both."""
    return SHAPES if any_offset and not has_listed_paths(scene) else (pulse,)


def worst_interference(
    scene: Scene,
    pulse: str,
    filters: Complex,
    covariance: Complex,
    any_offset: bool,
    tolerance: float,
    bound: bool,
) -> Real:
    """The highest interference power wᴴ Z w after each filter w, (U,), in the unit of C.

    Args:
        scene: gives the paths, and ν unless `any_offset` is true.
        pulse: "rect" or "rrc".
        filters: w, (U, N).
        covariance: the codeword covariance C, (MN, MN).
        any_offset: search all timing offsets ν.
        tolerance: search all carrier offsets up to this, in cycles per chip.
        bound: if true, the result is never too low. If false, it is never too high.
    """
    anchors = CarrierAnchors(tolerance, scene.bins)
    points = scene.bins * _RRC_GRID * (any_offset and pulse == "rrc")
    worst = np.zeros(len(filters))
    for offsets in offset_sets(scene, pulse, any_offset, bound):
        for cell, powers in _powers(scene, pulse, filters, covariance, offsets, anchors):
            used = powers if any_offset else powers[..., :1]
            worst[cell] = max(worst[cell], highest_power(used, bound, points).max())
    return worst


def offset_sets(scene: Scene, pulse: str, any_offset: bool, bound: bool) -> Real:
    """The timing offsets to search. Those of one row must be interpolated together."""
    if not any_offset:
        return np.array([[scene.timing_offset]])
    offsets = critical_phases(scene, pulse)[: None if bound else _CHECKED_KINKS]
    return offsets[None] if pulse == "rrc" else offsets[:, None]


class CarrierAnchors:
    """A grid of `carriers` up to a `tolerance`, in cycles per chip, for a table with so many lags.

    A carrier offset changes the paths' taps a little. So tables are made for the `detunings` of a
    few anchors, and are interpolated between them.
    """

    def __init__(self, tolerance: float, lags: int) -> None:
        self.carriers = carrier_grid(tolerance, lags, _CARRIERS_PER_BIN)
        anchors = chebyshev.chebpts1(3 + 2 * math.ceil(10 * tolerance)) if tolerance else [0.0]
        self.detunings = [Detuning(tolerance * anchor) for anchor in anchors]
        degree = len(anchors) - 1
        shares = chebyshev.chebvander(self.carriers / (tolerance or 1), degree)
        self._shares = shares @ np.linalg.inv(chebyshev.chebvander(anchors, degree))

    def variants(self, powers: Real) -> Iterator[Real]:
        """From powers, (anchors, F, count), those for unchanged taps and for changed ones.

        The first is right for an offset that arises after the chip matched filter.
        """
        yield powers[len(powers) // 2]
        if len(powers) > 1:
            yield np.einsum("fa,afk->fk", self._shares, powers)


def highest_power(powers: Real, bound: bool, points: int) -> Real:
    """Values whose maximum is that of `powers`, (carriers, offsets), between its grid points too.

    The offsets are interpolated to so many `points`, unless that is 0. For `bound`, see
    `worst_interference`.
    """
    if points:
        powers = _resampled(powers, points)
        powers = _raised_to_peaks(powers, 1) if bound else powers
    return _raised_to_peaks(powers, 0) if bound and len(powers) > 1 else powers


def _powers(
    scene: Scene,
    pulse: str,
    filters: Complex,
    covariance: Complex,
    offsets: Real,
    anchors: CarrierAnchors,
) -> Iterator[tuple[int, Real]]:
    """For each cell, the power at F carriers, and at `offsets` plus whole chips: (F, N·offsets)."""
    bins = scene.bins
    weights = carrier_weights(anchors.carriers, bins)

    def table(offset: float, detuning: Detuning) -> Complex:
        lags = InterferenceMap(scene, offset, pulse, detuning).forward(covariance)
        spectrum: Complex = fft.fft(lags / detuning.correlation(bins)[:, None])
        return spectrum

    tables = np.array([[table(offset, at) for at in anchors.detunings] for offset in offsets])
    for cell, (w, beam) in enumerate(zip(filters, scene.cells[:, 1], strict=True)):
        powers = power_by_offset(filter_spectrum(w), tables[:, :, beam], weights)
        powers = powers.transpose(1, 2, 3, 0).reshape(tables.shape[1], len(weights), -1)
        for variant in anchors.variants(powers):
            yield cell, variant


def _resampled(periodic: Real, count: int) -> Real:
    """Interpolate a band-limited, periodic function to `count` points along the last axis."""
    resampled: Real = fft.irfft(fft.rfft(periodic), count) * (count / periodic.shape[-1])
    return resampled


def _raised_to_peaks(values: Real, axis: int) -> Real:
    """Between grid points, a smooth curve can exceed them by 1/8 of its second difference."""
    curvature = np.abs(np.diff(values, 2, axis=axis))
    widths = [(1, 1) if other == axis else (0, 0) for other in range(values.ndim)]
    raised: Real = values + np.pad(curvature, widths, "edge") / 8
    return raised


def interference_by_offset(design: Design, pulse: str, per_chip: int) -> Iterator[Real]:
    """The interference power wᴴ Z(ν) w after each cell's filter, (N·per_chip,), in W.

    Z(ν) is the covariance of the link's interference in the receive window, and entry k is for
    ν = k / `per_chip` chips.
    """
    scene = design.scene
    weights = carrier_weights(np.zeros(1), scene.bins)
    maps = [InterferenceMap(scene, k / per_chip, pulse) for k in range(per_chip)]
    tables = fft.fft(np.array([item.forward(design.covariance) for item in maps]))
    for w, beam in zip(design.filters, scene.cells[:, 1], strict=True):
        yield power_by_offset(filter_spectrum(w), tables[:, beam], weights)[:, 0].T.ravel()
