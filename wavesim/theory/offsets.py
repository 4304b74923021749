"""The link's interference after a radar filter, for all timing and carrier offsets at once."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from wavesim.model.arrays import Complex, Real
from wavesim.model.delays import AnyPulse
from wavesim.model.design import Design
from wavesim.model.paths import all_paths, has_listed_paths
from wavesim.model.pulses import SHAPES
from wavesim.model.scene import Scene
from wavesim.model.units import db
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.interference import InterferenceMap, lag_table
from wavesim.theory.radar import RadarModel

_RRC_PHASES = 3
"""With root-raised-cosine chips, the power is periodic in ν and has no component above 1.35 cycles
per chip. So three values per chip determine it."""
_RRC_GRID = 64
_CARRIERS_PER_BIN = 8
"""Carrier offsets that are checked within each step of one PRF."""
_CHECKED_KINKS = 8
_ROUNDING_DB = 1e-3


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
    offsets = critical_phases(scene, pulse) if any_offset else np.array([scene.timing_offset])
    offsets = offsets[: None if bound else _CHECKED_KINKS]
    carriers = carrier_grid(tolerance, scene.bins, _CARRIERS_PER_BIN)
    interpolated = any_offset and pulse == "rrc"
    worst = np.zeros(len(filters))
    for together in [offsets] if interpolated else offsets[:, None]:
        for cell, powers in _powers(scene, pulse, filters, covariance, together, carriers):
            if interpolated:
                powers = _resampled(powers, scene.bins * _RRC_GRID)
                powers = _raised_to_peaks(powers, 1) if bound else powers
            elif not any_offset:
                powers = powers[..., :1]
            if bound and tolerance:
                powers = _raised_to_peaks(powers, 0)
            worst[cell] = max(worst[cell], powers.max())
    return worst


def _powers(
    scene: Scene, pulse: str, filters: Complex, covariance: Complex, offsets: Real, carriers: Real
) -> Iterator[tuple[int, Real]]:
    """For each cell, the power at F `carriers`, and at `offsets` plus whole chips: (F, N·offsets).

    A carrier offset changes the paths' taps a little, so a few lag tables are interpolated. The
    powers are also given for unchanged taps, which is right for an offset that arises after the
    chip matched filter.
    """
    bins = scene.bins
    tolerance = carriers[-1]
    weights = carrier_weights(carriers, bins)
    anchors = chebyshev.chebpts1(3 + 2 * math.ceil(10 * tolerance)) if tolerance else np.zeros(1)
    degree = len(anchors) - 1
    shares = chebyshev.chebvander(carriers / (tolerance or 1), degree)
    shares = shares @ np.linalg.inv(chebyshev.chebvander(anchors, degree))

    def table(offset: float, carrier: float) -> Complex:
        detuning = Detuning(carrier)
        lags = InterferenceMap(scene, offset, pulse, detuning).forward(covariance)
        spectrum: Complex = fft.fft(lags / detuning.correlation(bins)[:, None])
        return spectrum

    tables = np.array([[table(offset, tolerance * at) for at in anchors] for offset in offsets])
    for cell, (w, beam) in enumerate(zip(filters, scene.cells[:, 1], strict=True)):
        powers = power_by_offset(filter_spectrum(w), tables[:, :, beam], weights)
        powers = powers.transpose(1, 2, 3, 0).reshape(len(anchors), len(carriers), -1)
        yield cell, powers[degree // 2]
        if tolerance:
            yield cell, np.einsum("fa,afk->fk", shares, powers)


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


def interference_by_offset(
    design: Design,
    filters: Complex,
    pulse: AnyPulse,
    per_chip: int,
    detuning: Detuning = NO_DETUNING,
) -> Real:
    """The interference power wᴴ Z(ν) w after each filter, (F, N·per_chip), in W.

    `filters` holds one or more banks of U filters, for the cells of the design.
    Z(ν) is the covariance of the link's interference in the receive window, and column k is for
    ν = k / `per_chip` chips.
    """
    scene = design.scene
    weights = carrier_weights(np.zeros(1), scene.bins)
    maps = [InterferenceMap(scene, k / per_chip, pulse, detuning) for k in range(per_chip)]
    tables = fft.fft(np.array([item.forward(design.covariance) for item in maps]))
    return np.array(
        [
            power_by_offset(filter_spectrum(w), tables[:, beam], weights)[:, 0].T.ravel()
            for w, beam in zip(filters, np.resize(scene.cells[:, 1], len(filters)), strict=True)
        ]
    )


def sdr_by_offset(design: Design, pulse: str, per_chip: int) -> Real:
    """The paper's SDR (Section II-B) of each cell, as a function of the timing offset ν.

    Returns:
        (U, N·per_chip), linear. Column k is for ν = k / per_chip chips.
    """
    interference = interference_by_offset(design, design.filters, pulse, per_chip)
    return (
        RadarModel(design.scene, pulse)
        .sdr_with(design.filters, design.radar_power, interference.T)
        .T
    )


def offset_shortfall_db(design: Design, pulse: str) -> float:
    """How far a design misses its required SDR at the worst offsets that it claims, in dB.

    It is 0 if the design holds at all those timing and carrier offsets, or claims none.
    """
    scene = design.scene
    if not (design.any_offset or design.carrier_tolerance):
        return 0.0
    tolerance = design.carrier_tolerance / scene.chip_rate
    worst = worst_interference(
        scene, pulse, design.filters, design.covariance, design.any_offset, tolerance, bound=False
    )
    lowest = RadarModel(scene, pulse).sdr_with(design.filters, design.radar_power, worst)
    shortfall = float((db(scene.min_sdr) - db(lowest)).max())
    return shortfall if shortfall > _ROUNDING_DB else 0.0
