"""What a design should deliver."""

from dataclasses import dataclass, field

from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.limits import check_memory
from wavesim.model.modes import Modes
from wavesim.model.pulses import check_shape
from wavesim.model.units import db
from wavesim.theory.link import eigenmodes, rate
from wavesim.theory.radar import RadarModel


@dataclass(frozen=True, eq=False)
class Prediction:
    """The closed forms for a design.

    Attributes:
        rate: in bits per channel use.
        sdr_db: (U,), after the design's filters.
        matched_sdr_db: (U,), if the plain matched filter took their place.
        meets_requirement: whether every SDR is within 1e-6 of its requirement, or above it.
        modes: private: the link's eigenmodes, for the receiver.
    """

    rate: float
    sdr_db: Real
    matched_sdr_db: Real
    meets_requirement: bool
    modes: Modes = field(repr=False)


def predict(design: Design, *, pulse: str | None = None) -> Prediction:
    """Predict the SDRs and rate of any design, exactly for any timing offset.

    `pulse` is "rect" or "rrc", by default the one that the design was made for.
    """
    scene = design.scene
    pulse = pulse or design.pulse
    check_shape(pulse)
    size = max(scene.tx_antennas, scene.rx_antennas) * scene.bins
    check_memory("a prediction", 16.0 * (6 * size**2 + 6 * scene.beams * scene.bins**2))
    radar = RadarModel(scene, pulse)
    interference = radar.interference(design.covariance)
    sdr = radar.sdr(design.filters, design.radar_power, interference)
    modes = eigenmodes(design)
    return Prediction(
        rate=rate(modes, scene.bins),
        sdr_db=db(sdr),
        matched_sdr_db=db(radar.sdr(radar.signatures, design.radar_power, interference)),
        meets_requirement=bool((sdr >= scene.min_sdr * (1 - 1e-6)).all()),
        modes=modes,
    )
