"""The SDRs and the rate that the closed forms predict for a design."""

from dataclasses import dataclass, field

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.delays import AnyPulse
from wavesim.model.design import Design
from wavesim.model.limits import check_memory
from wavesim.model.modes import Modes
from wavesim.model.paths import all_paths
from wavesim.model.pulses import ChipPulse, check_shape
from wavesim.model.sidelobes import Sidelobes
from wavesim.model.units import db
from wavesim.theory.link import eigenmodes, rate
from wavesim.theory.offsets import offset_shortfall_db
from wavesim.theory.radar import RadarModel
from wavesim.theory.sidelobes import predict_sidelobes

_DOUBLE_PRECISION_DB = 130
"""Interference that is further than this over the noise leaves too few digits for the noise."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """The performance that the closed forms predict for a design.

    Attributes:
        rate: the link's mutual information, in bits per channel use.
        sdr_db: (U,), the SDR of each protected cell after the design's filter, in dB.
        matched_sdr_db: (U,), the SDR in dB if the matched filter w = q_n were used instead.
        meets_requirement: whether every SDR reaches its requirement, and every side lobe is within
            the scene's limit, both to 1 part in 10⁶. It must do so at all offsets that it claims.
        modes: the link's eigenmodes, which the receiver uses. This attribute is private.
        sidelobe_db: (U,), each filter's peak range side lobe, relative to the cell's own bin.
        sidelobes: the same with the worst cell's range response. This attribute is private.
        offset_shortfall_db: how far the design misses its requirement at the worst timing and
            carrier offsets that it claims. It is 0 if the design holds, or claims none.
        warning: why these figures may be inaccurate, or "".
    """

    rate: float
    sdr_db: Real
    matched_sdr_db: Real
    meets_requirement: bool
    modes: Modes = field(repr=False)
    sidelobe_db: Real = field(default_factory=lambda: np.zeros(0))
    sidelobes: Sidelobes | None = field(default=None, repr=False)
    offset_shortfall_db: float = 0.0
    warning: str = ""


def predict(design: Design, *, pulse: str | None = None) -> Prediction:
    """Predict the SDRs and the rate of any design. The result is exact for any delays and offset.

    The rate is the paper's mutual information (Section II-A), and the SDR is the paper's
    signal-to-disturbance ratio of range bin n in beam j (Section II-B):

        R = log2 det(I + F C Fᴴ) / N
        SDR = P_r σ²_g |wᴴq_n|² / (wᴴ D_j w)

    C is the covariance of a codeword of N chips, and F is the link's channel after its disturbance
    has been whitened. P_r is the radar's power, σ²_g is the target's power gain, w is the cell's
    filter, and q_n is the radar's code delayed by n chips. D_j is the covariance of the clutter,
    the link's interference and the noise in beam j.

    Args:
        design: the design, which includes its scene.
        pulse: the chip pulse, "rect" or "rrc". The default is the one that the design was made for.
    """
    pulse = pulse or design.pulse
    check_shape(pulse)
    return _predict(design, pulse, pulse)


def predict_sampled(design: Design, pulse: ChipPulse) -> Prediction:
    """The same as `predict`, with the link's modes made for the exact samples of the pulse."""
    return _predict(design, pulse.shape, pulse)


def _predict(design: Design, pulse: str, link_pulse: AnyPulse) -> Prediction:
    scene = design.scene
    size = max(scene.tx_antennas, scene.rx_antennas) * scene.bins
    check_memory("a prediction", 16.0 * (6 * size**2 + 6 * scene.beams * scene.bins**2))
    radar = RadarModel(scene, pulse)
    interference = radar.interference(design.covariance)
    sdr = radar.sdr(design.filters, design.radar_power, interference)
    modes = eigenmodes(design, link_pulse)
    sidelobes = predict_sidelobes(scene, design.filters)
    shortfall = offset_shortfall_db(design, pulse)
    enough_sdr = bool((sdr >= scene.min_sdr * (1 - 1e-6)).all())
    return Prediction(
        rate=rate(modes, scene.bins),
        sdr_db=db(sdr),
        matched_sdr_db=db(radar.sdr(radar.signatures, design.radar_power, interference)),
        meets_requirement=enough_sdr and sidelobes.within_limit and not shortfall,
        modes=modes,
        sidelobe_db=sidelobes.peak_db,
        sidelobes=sidelobes,
        offset_shortfall_db=shortfall,
        warning=_precision_warning(design, interference),
    )


def _precision_warning(design: Design, interference: Complex) -> str:
    scene = design.scene
    echoes = all_paths(scene, "radar_to_link").covariances.sum(axis=(0, 1)).diagonal().real
    clutter = all_paths(scene, "clutter").covariances.sum(axis=(1, 2, 3)).real
    at_link = design.radar_power * echoes
    from_link = np.trace(interference, axis1=1, axis2=2).real / scene.bins
    at_radar = design.radar_power * clutter + from_link
    level = db(max(at_link.max() / scene.link_noise, at_radar.max() / scene.radar_noise))
    if level <= _DOUBLE_PRECISION_DB:
        return ""
    return (
        f"the interference or clutter is {level:.0f} dB over a receiver's noise. That is near the "
        "limit of double precision, so the predictions may be inaccurate; check the units of the "
        "powers and gains"
    )
