"""The SDRs and the rate that the closed forms predict for a design."""

from dataclasses import dataclass, field

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Real
from wavesim.model.banded_design import BandedDesign
from wavesim.model.delays import AnyPulse
from wavesim.model.design import Design
from wavesim.model.modes import Modes
from wavesim.model.pulses import ChipPulse, check_shape
from wavesim.model.sidelobes import Sidelobes
from wavesim.model.units import db
from wavesim.theory.claims import offset_shortfall_db
from wavesim.theory.drift import link_model
from wavesim.theory.inr import inr_db, offset_inr_excess_db
from wavesim.theory.levels import echo_levels, stream_levels
from wavesim.theory.link import eigenmodes, rate
from wavesim.theory.outputs import filter_outputs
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
        meets_requirement: whether every SDR reaches its requirement, and every side lobe and I/N is
            within its limit, all to 1 part in 10⁶. It must do so at all offsets that it claims.
        modes: the link's eigenmodes, or None for a banded design. This attribute is private.
        sidelobe_db: (U,), each filter's peak range side lobe, relative to the cell's own bin.
        sidelobes: the same with the worst cell's range response. This attribute is private.
        offset_shortfall_db: how far the design misses its requirement at the worst timing and
            carrier offsets that it claims. It is 0 if the design holds, or claims none.
        warning: why these figures may be inaccurate, or "".
        inr_db: (U,), the link's interference over the noise after each cell's matched filter.
        inr_excess_db: how far the I/N is over the scene's limit, in the worst cell and at the worst
            offsets that the design claims. It is 0 if the limit holds, or if there is none.
    """

    rate: float
    sdr_db: Real
    matched_sdr_db: Real
    meets_requirement: bool
    modes: Modes | None = field(repr=False)
    sidelobe_db: Real = field(default_factory=lambda: np.zeros(0))
    sidelobes: Sidelobes | None = field(default=None, repr=False)
    offset_shortfall_db: float = 0.0
    warning: str = ""
    inr_db: Real = field(default_factory=lambda: np.zeros(0))
    inr_excess_db: float = 0.0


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
    with blas_threads(scene.tx_antennas * scene.bins):
        own, matched = filter_outputs(design, pulse)
        sidelobes = predict_sidelobes(design, scene)
        shortfall = offset_shortfall_db(design, pulse)
        excess = offset_inr_excess_db(design, pulse)
    modes = None if isinstance(design, BandedDesign) else eigenmodes(design, link_pulse)
    enough_sdr = bool((own.sdr >= scene.min_sdr * (1 - 1e-6)).all())
    inr = inr_db(matched)
    if scene.max_inr is not None and inr.max() > db(scene.max_inr * (1 + 1e-6)):
        excess = max(excess, float(inr.max() - db(scene.max_inr)))
    return Prediction(
        rate=rate(modes, scene.bins) if modes else link_model(design, link_pulse).rate(0.0),
        sdr_db=db(own.sdr),
        matched_sdr_db=db(matched.sdr),
        meets_requirement=enough_sdr and sidelobes.within_limit and not (shortfall or excess),
        modes=modes,
        sidelobe_db=sidelobes.peak_db,
        sidelobes=sidelobes,
        offset_shortfall_db=shortfall,
        warning=_precision_warning(design),
        inr_db=inr,
        inr_excess_db=excess,
    )


def _precision_warning(design: Design) -> str:
    beams, _ = stream_levels(design)
    level = db(max(echo_levels(design).max(), beams.max()))
    if level <= _DOUBLE_PRECISION_DB:
        return ""
    return (
        f"the interference or clutter is {level:.0f} dB over a receiver's noise. That is near the "
        "limit of double precision, so the predictions may be inaccurate; check the units of the "
        "powers and gains"
    )
