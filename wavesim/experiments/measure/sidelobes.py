"""A design's range side lobes, measured from the echoes of a source."""

from dataclasses import replace

import numpy as np

from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.codes import signatures
from wavesim.model.design import Design
from wavesim.model.filters import DenseFilterBank
from wavesim.model.scene import Scene, sidelobe_mask
from wavesim.model.sidelobes import Sidelobes
from wavesim.model.streams import Source
from wavesim.model.units import db
from wavesim.receive.frontend import receive_windows
from wavesim.receive.sidelobes import EchoAverager, range_response
from wavesim.theory.sidelobes import predict_sidelobes

PULSE_ERROR_DB = -60.0
"""A bound on the error in the shape of a simulated echo, relative to the main lobe."""


def measure_sidelobes(design: Design, source: Source, threads: int | None = None) -> Sidelobes:
    """Read the echo segment of `source`, and measure the side lobes of the design's filters."""
    scene = source.scene
    plan = source.plan
    averager = EchoAverager(scene.cells, scene.beams, plan.repeats)

    def work(first: int, count: int) -> Complex:
        windows = receive_windows(source.echoes(first, count), source.pulse, scene.bins)
        return averager.sums(first, windows, plan.amplitudes(first, count))

    size = block_pulses(scene.beams * scene.bins * source.pulse.samples_per_chip)
    echoes = np.sum(list(map_blocks(work, plan.pulses, size, threads)), axis=0)
    return sidelobes_from_echoes(design, scene, echoes)


def sidelobes_from_echoes(
    design: Design, scene: Scene, echoes: Complex, error_db: float = PULSE_ERROR_DB
) -> Sidelobes:
    """The side lobes for `echoes` from an `EchoAverager`, judged by the limit of `scene`.

    Every level comes from the echoes. The limit is broken if they are significantly over it, by
    more than a distortion of `error_db` explains. It is also broken if the filters exceed it with
    the scene's own code, so that noisy echoes cannot hide that.
    """
    bins, beams = scene.cells.T
    own = range_response(design.filter_bank, echoes, bins)
    matched = range_response(DenseFilterBank(signatures(design.scene, bins), beams), echoes, bins)
    within_limit = True
    if scene.max_sidelobe is not None:
        allowed = np.sqrt(scene.max_sidelobe) + 10 ** (error_db / 20)
        seen = (own.least > allowed)[sidelobe_mask(scene, bins)].any()
        within_limit = not seen and predict_sidelobes(design, scene).within_limit
    found = Sidelobes.from_responses(scene, own.power, matched.power, within_limit)
    return replace(found, noise_db=float(db(own.noise[found.cell])))
