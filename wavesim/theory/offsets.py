"""The link's interference after a radar filter, computed for all timing offsets ν at once."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.interference import Window
from wavesim.theory.radar import RadarModel

_RRC_PHASES = 3
"""Offsets per chip that are computed for root-raised-cosine chips. Others are interpolated."""
_CHECKED_PHASES = {"rect": 1, "rrc": 16}
"""Offsets per chip at which a claim is checked. Rectangular chips are worst at a whole offset."""
_ROUNDING_DB = 1e-3


def filter_spectrum(w: Complex, window: Window) -> Complex:
    """The FFT along time of the lag table of one filter `w`, (N,). The result is (N, N)."""
    extended = window.extend(w[None])[0]
    spectrum: Complex = fft.fft(window.weights(np.outer(extended, extended.conj())))
    return spectrum


def power_by_offset(filter_spectra: Complex, lag_spectrum: Complex) -> Real:
    """The interference power after each filter, when ν is increased by 0 to N − 1 whole chips.

    A change of offset shifts a filter's lag table circularly along time. The powers are therefore
    the circular correlation of that table with the lag table of the interference.

    Args:
        filter_spectra: (..., N, N), from `filter_spectrum`.
        lag_spectrum: (N, N), the FFT along time of one beam's lag table Z.

    Returns:
        (..., N), with the offset on the last axis.
    """
    lag_weights = np.where(np.arange(len(lag_spectrum)) == 0, 1, 2)[:, None]
    correlation = np.einsum("...df,df->...f", filter_spectra, lag_weights * lag_spectrum.conj())
    power: Real = fft.ifft(correlation).real
    return power


def interference_by_offset(
    radar: RadarModel, filters: Complex, covariance: Complex, pulse: str, per_chip: int
) -> Real:
    """The interference power wᴴ Z(ν) w after each filter, for ν from 0 in steps of 1 / per_chip.

    Z(ν) is the covariance of the link's interference in the receive window at the offset ν.

    With rectangular chips, the power is a convex quadratic function of ν between two whole offsets,
    so its maximum is at a whole offset. With root-raised-cosine chips, it is periodic in ν and has
    no component above 1.35 cycles per chip, so three values per chip determine it.

    Args:
        radar: the closed forms for the scene.
        filters: w, (U, N).
        covariance: the codeword covariance C, (MN, MN).
        pulse: "rect" or "rrc".
        per_chip: the number of offsets per chip. It must be at least 3 for "rrc".

    Returns:
        (U, N·per_chip), in the unit of C.
    """
    bins = radar.scene.bins
    phases = _RRC_PHASES if pulse == "rrc" else per_chip
    spectra = fft.fft(radar.map.forward(covariance))
    powers = np.empty((len(filters), bins, phases))
    for phase in range(phases):
        window = Window.at(bins, phase / phases, pulse)
        for cell, (w, beam) in enumerate(zip(filters, radar.scene.cells[:, 1], strict=True)):
            powers[cell, :, phase] = power_by_offset(filter_spectrum(w, window), spectra[beam])
    curves: Real = powers.reshape(len(filters), -1)
    if phases != per_chip:
        curves = fft.irfft(fft.rfft(curves), bins * per_chip) * (per_chip / phases)
    return curves


def sdr_by_offset(design: Design, pulse: str, per_chip: int) -> Real:
    """The paper's SDR (Section II-B) of each cell, as a function of the timing offset ν.

    Returns:
        (U, N·per_chip), linear. Column k is for ν = k / per_chip chips.
    """
    radar = RadarModel(design.scene, pulse)
    filters = design.filters
    clutter_and_noise = radar.output_power(filters, radar.disturbance(design.radar_power))
    interference = interference_by_offset(radar, filters, design.covariance, pulse, per_chip)
    target = radar.target_power(filters, design.radar_power)
    return target[:, None] / (clutter_and_noise[:, None] + interference)


def offset_shortfall_db(design: Design, pulse: str) -> float:
    """How far an any-offset design misses its required SDR at the worst timing offset, in dB.

    It is 0 if the design holds at every offset, or does not claim to.
    """
    if not design.any_offset:
        return 0.0
    lowest = sdr_by_offset(design, pulse, _CHECKED_PHASES[pulse]).min(axis=1)
    shortfall = float((db(design.scene.min_sdr) - db(lowest)).max())
    return shortfall if shortfall > _ROUNDING_DB else 0.0
