"""A sounding campaign whose captures come from separate radios, each with its own clock."""

import numpy as np

from hw.library import Library
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.experiments.recordings.sounding import (
    LINK_RX,
    RADAR_RX,
    CampaignLoops,
    receive_streams,
)
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError
from wavesim.model.sounding import CAPTURE_CHIPS, FEWEST_ROUNDS, LINK, PHASES, RADAR, SETTLED
from wavesim.receive.loop_paths import KnownLoop


class AirCampaign(CampaignLoops):
    """The loops of a campaign, and its captures.

    Attributes:
        captures: for each phase and receiver: one capture for each of the radar's beams, or one
            with all of the link's antennas.
    """

    def __init__(self, library: Library, verify: bool) -> None:
        super().__init__(library, verify)
        self.captures: dict[tuple[str, str], list[Capture]] = {}
        for phase in PHASES:
            beams = [[name] for name in receive_streams(self.site, phase, RADAR_RX)]
            antennas = [receive_streams(self.site, phase, LINK_RX)]
            for receiver, groups in ((RADAR_RX, beams), (LINK_RX, antennas)):
                self.captures[phase, receiver] = [
                    self._open(library, names, verify) for names in groups
                ]

    def calibrated(self, receiver: str) -> bool:
        """Whether a receiver's streams say how to turn them into √W."""
        return all(item.has_scale for phase in PHASES for item in self.captures[phase, receiver])

    def pulses(self, capture: Capture) -> int:
        """The number of PRTs that are used of a capture."""
        most = max(CAPTURE_CHIPS // self.site.bins, (FEWEST_ROUNDS + 1) * self.round.pulses)
        return min(capture.chips // self.site.bins, most)

    def samples(self, capture: Capture) -> Complex:
        """The used samples, (streams, samples), without the receiver's gain."""
        count = self.pulses(capture) * self.site.bins * capture.samples_per_chip
        return capture.read(0, count) * capture.input_scales().astype(np.float32)[:, None]

    def known_loop(self, phase: str) -> KnownLoop:
        """What was sent in a phase. The radar's pulse is repeated for as long as a round lasts."""
        order = self.round
        loop = self.loops[phase]
        if phase == RADAR:
            pulses = np.tile(loop[:, None], (1, order.pulses, 1))
            weights = np.ones((order.pulses, 1), complex)
            always = np.ones(order.pulses, bool)
            return KnownLoop(pulses, weights, always, self.site.bins, len(self.site.code))
        settled = np.zeros((order.pulses // order.run, order.run), bool)
        settled[:, SETTLED] = True
        pulses = self.loops[LINK].reshape(len(loop), order.pulses, -1)
        return KnownLoop(pulses, order.pulse_weights, settled.ravel(), self.site.bins)

    def _open(self, library: Library, names: list[str], verify: bool) -> Capture:
        capture = Capture(library, names, self.site, verify, plain_mean=True)
        if capture.has_breaks:
            raise InputError(
                f"{capture.name}: it has lost samples or was retuned; capture it again"
            )
        fewest = FEWEST_ROUNDS * self.round.pulses
        # Rounding may take one PRT from a capture of just the right length.
        if self.pulses(capture) + 1 < fewest:
            raise InputError(
                f"{capture.name}: its {self.pulses(capture):,} PRTs are too short to estimate "
                f"from; capture {fewest:,} or more, which is "
                f"{fewest * self.site.bins / self.site.chip_rate:.3g} s"
            )
        self.warnings += capture.warnings
        return capture
