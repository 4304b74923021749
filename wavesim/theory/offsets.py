"""The link's interference after a filter, at every timing offset at once."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real
from wavesim.model.design import Design
from wavesim.theory.interference import Window
from wavesim.theory.radar import RadarModel

_RRC_PHASES = 3


def filter_spectrum(w: Complex, window: Window) -> Complex:
    """The lag table of one filter, (N, N), transformed along time."""
    spread = window.spread(w[None])[0]
    spectrum: Complex = fft.fft(window.weights(np.outer(spread, spread.conj())))
    return spectrum


def power_by_offset(filter_spectra: Complex, lag_spectrum: Complex) -> Real:
    """The power after filters when ν grows by 0 to N − 1 whole chips: (..., N).

    A change of offset rotates a filter's table along time, so this is a circular correlation.
    """
    both_signs = np.where(np.arange(len(lag_spectrum)) == 0, 1, 2)[:, None]
    correlation = np.einsum("...df,df->...f", filter_spectra, both_signs * lag_spectrum.conj())
    power: Real = fft.ifft(correlation).real
    return power


def interference_by_offset(
    radar: RadarModel, filters: Complex, covariance: Complex, pulse: str, per_chip: int
) -> Real:
    """wᴴ Z(ν) w, (U, N·per_chip), for ν from 0 in steps of 1 / per_chip.

    With rectangular chips it is a convex quadratic between whole offsets, and so peaks at one.
    With root-raised-cosine chips it is periodic and holds under 1.35 cycles a chip, so three
    values a chip determine it; `per_chip` must then be at least 3.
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
    """Each cell's SDR, linear, (U, N·per_chip), for ν from 0 in steps of 1 / per_chip."""
    radar = RadarModel(design.scene, pulse)
    filters = design.filters
    steady = radar.output_power(filters, radar.disturbance(design.radar_power))
    varying = interference_by_offset(radar, filters, design.covariance, pulse, per_chip)
    return radar.target_power(filters, design.radar_power)[:, None] / (steady[:, None] + varying)
