"""The transmitters of a sounding campaign, on the air in a scene."""

import numpy as np

from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.transmitters import RepeatedCodewords
from wavesim.model.arrays import Complex
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.sounding import LINK, PHASES, RADAR, Round

_RADAR_LOOP_SAMPLES = 4096


def phase_channels(
    site: Scene, order: Round, pulse: ChipPulse, seed: int
) -> dict[str, ModelChannel]:
    """The channel in each phase, with at most one system transmitting, at its full power."""
    signal = (np.sqrt(site.link_max_power) * order.codewords(site.bins)).astype(np.complex64)
    return {
        phase: ModelChannel(
            site,
            site.radar_max_power * (phase == RADAR),
            RepeatedCodewords(signal * (phase == LINK)),
            pulse,
            (3 * seed + number) % 2**64,
        )
        for number, phase in enumerate(PHASES)
    }


def transmit_loops(channels: dict[str, ModelChannel], order: Round) -> dict[str, Complex]:
    """For the radar's phase and the link's, samples that can be sent in a loop with no seam."""
    pulse = channels[RADAR].pulse
    period = channels[RADAR].scene.bins * pulse.samples_per_chip
    radar, _ = channels[RADAR].transmitted(0, max(_RADAR_LOOP_SAMPLES // period, 1))
    _, link = channels[LINK].transmitted(0, order.pulses)
    return {
        phase: rows[:, pulse.margin : rows.shape[1] - pulse.margin]
        for phase, rows in ((RADAR, radar), (LINK, link))
    }
