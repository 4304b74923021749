"""A design's range side lobes, measured from the echoes of a source."""

from dataclasses import replace
from functools import reduce

import numpy as np

from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.scene import Scene, outside_main_lobe, sidelobe_mask
from wavesim.model.sidelobes import Sidelobes
from wavesim.model.streams import Source, echo_spacing
from wavesim.model.units import db
from wavesim.receive.frontend import receive_windows
from wavesim.receive.sidelobes import EchoAverager, near_response, range_response
from wavesim.theory.sidelobes import predict_sidelobes

PULSE_ERROR_DB = -60.0
"""A bound on the error in the shape of a simulated echo, relative to the main lobe."""


def echo_averager(design: Design, source: Source) -> EchoAverager:
    """An averager for as much of each echo as the design's side lobes depend on."""
    scene = source.scene
    return EchoAverager(scene.cells, scene.beams, source.plan.repeats, echo_spacing(design, scene))


def measure_sidelobes(design: Design, source: Source, threads: int | None = None) -> Sidelobes:
    """Read the echo segment of `source`, and measure the side lobes of the design's filters."""
    scene = source.scene
    plan = source.plan
    averager = echo_averager(design, source)

    def work(first: int, count: int) -> Complex:
        windows = receive_windows(source.echoes(first, count), source.pulse, scene.bins)
        return averager.sums(first, windows, plan.amplitudes(first, count))

    size = block_pulses(scene.beams * scene.bins * source.pulse.samples_per_chip)
    echoes = reduce(np.add, map_blocks(work, plan.pulses, size, threads))
    return sidelobes_from_echoes(design, scene, echoes)


def sidelobes_from_echoes(
    design: Design, scene: Scene, echoes: Complex, error_db: float = PULSE_ERROR_DB
) -> Sidelobes:
    """The side lobes for `echoes` from an `EchoAverager`, judged by the limit of `scene`.

    Every level comes from the echoes. The limit is broken if they are significantly over it, by
    more than a distortion of `error_db` explains. It is also broken if the filters exceed it with
    the scene's own code, so that noisy echoes cannot hide that.
    """
    allowed = np.sqrt(scene.max_sidelobe or np.inf) + 10 ** (error_db / 20)
    length = max(len(scene.code), len(design.scene.code))
    if (
        isinstance(design, BandedDesign)
        and max(design.filter_taps.shape[1], length) + length - 1 <= scene.bins
    ):
        found = _near_each_cell(design, scene, echoes, allowed, length)
    else:
        found = _in_all_bins(design, scene, echoes, allowed)
    if scene.max_sidelobe is not None and found.within_limit:
        return replace(found, within_limit=predict_sidelobes(design, scene).within_limit)
    return found


def _in_all_bins(design: Design, scene: Scene, echoes: Complex, allowed: float) -> Sidelobes:
    bins = scene.cells[:, 0]
    own = range_response(design.filter_bank, echoes, bins)
    matched = range_response(design.matched_bank, echoes, bins)
    seen = (own.least > allowed)[sidelobe_mask(scene, bins)].any()
    found = Sidelobes.from_responses(scene, own.power, matched.power, not seen)
    return replace(found, noise_db=float(db(own.noise[found.cell])))


def _near_each_cell(
    design: BandedDesign, scene: Scene, echoes: Complex, allowed: float, length: int
) -> Sidelobes:
    bins = scene.cells[:, 0]
    own, first = near_response(design.filter_bank, echoes, bins, length)
    cells, places = np.nonzero(own.least > allowed)
    seen = outside_main_lobe(scene, first[cells] + places - bins[cells]).any()
    # The matched filter's response is needed only for the worst cell.
    worst = np.array([Sidelobes.from_near_responses(scene, own.power, first, np.ones(1)).cell])
    bank = design.matched_bank.select(worst)
    matched, _ = near_response(bank, echoes, bins[worst], bank.taps.shape[1])
    found = Sidelobes.from_near_responses(scene, own.power, first, matched.power[0], not seen)
    return replace(found, noise_db=float(db(own.noise[found.cell])))
