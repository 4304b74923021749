"""The ideal link receiver while the clocks drift. It is told the true covariance at each moment."""

import numpy as np
from scipy import linalg

from wavesim.experiments.measure.trained_link import JointRate
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Index, Real
from wavesim.model.channel import Physics
from wavesim.model.design import Design
from wavesim.model.streams import Source
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.receive.joint_scoring import JointScorer, independent_symbols
from wavesim.receive.statistics import Groups
from wavesim.theory.drift import DriftingLink
from wavesim.theory.physical import echo_shifts, spread_times
from wavesim.theory.radar import cholesky

_CODEWORDS = 128
"""Each codeword needs a receiver of its own, so only this many are received."""


def measure_ideal(
    design: Design,
    source: Source,
    link: DriftingLink,
    physics: Physics,
    groups: int,
    threads: int | None,
) -> JointRate:
    """The joint rate on codewords from all parts of the run, and the prediction for just those."""
    bins = design.scene.bins
    precoder, analyser = independent_symbols(design.codebook.dense_factor())
    channel = link.channel @ precoder
    numbers = np.unique(spread_times(source.pulses, _CODEWORDS).astype(int))
    scorer = JointScorer(analyser, Groups(source.pulses, min(groups, _CODEWORDS)), bins)

    def work(index: int, _: int) -> tuple[Index, Real]:
        own = numbers[index : index + 1]
        root = cholesky(link.disturbance(echo_shifts(design.scene, physics, own * 1.0)[0]))
        whitening = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        received = stacked(receive_windows(source.link_rx(int(own[0]), 1), source.pulse, bins))
        sent = source.codewords(int(own[0]), 1)
        return own, scorer.moments(Equaliser(whitening, channel), own, received, sent)

    for own, moments in map_blocks(work, len(numbers), 1, threads):
        scorer.add(own, moments)
    return JointRate(*scorer.rate(), scorer.symbol_sinr, predicted=scorer.expected_rate)
