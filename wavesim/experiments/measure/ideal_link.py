"""The ideal link receiver. It is told the true covariance, at each moment if the clocks drift."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.trained_link import JointRate
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Index, Real
from wavesim.model.banded_design import BandedDesign
from wavesim.model.channel import Physics
from wavesim.model.design import Design
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import Source
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.receive.innovations import InnovationScorer
from wavesim.receive.joint_scoring import JointScorer, independent_symbols
from wavesim.receive.scoring import LinkScorer, ModeScorer
from wavesim.receive.statistics import Groups
from wavesim.theory.banded.link import BandedLink
from wavesim.theory.drift import DriftingLink
from wavesim.theory.physical import echo_shifts, spread_times
from wavesim.theory.prediction import Prediction
from wavesim.theory.radar import cholesky

_CODEWORDS = 128
"""Each codeword needs a receiver of its own, so only this many are received."""
_LONG_CODEWORDS = 32
"""The same for a banded design. Its codewords are longer, so each of them shows more."""


def ideal_scorer(
    design: Design, prediction: Prediction, pulse: ChipPulse, conditions: Conditions
) -> LinkScorer:
    """The one receiver for a whole run, which does not follow any drift."""
    scene = design.scene
    if not isinstance(design, BandedDesign):
        assert prediction.modes
        return ModeScorer(prediction.modes, pulse, scene.bins)
    link = steady_link(design, pulse, conditions)
    return InnovationScorer(link.factors(0.0), link.channel, pulse, scene.bins)


def steady_link(design: BandedDesign, pulse: ChipPulse, conditions: Conditions) -> BandedLink:
    """The link's true statistics on the channel of these `conditions`, with no drift."""
    scene, fading = conditions.real_paths(design.scene)
    return BandedLink(replace(design, scene=scene) if conditions.physics else design, pulse, fading)


def measure_ideal(
    design: Design,
    source: Source,
    link: DriftingLink | BandedLink,
    physics: Physics,
    groups: int,
    threads: int | None,
) -> JointRate:
    """The joint rate on codewords from all parts of the run, and the prediction for just those."""
    if isinstance(link, BandedLink):
        return _measure_banded(design, source, link, physics, groups, threads)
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


def _measure_banded(
    design: Design,
    source: Source,
    link: BandedLink,
    physics: Physics,
    groups: int,
    threads: int | None,
) -> JointRate:
    scene = design.scene
    numbers = np.unique(spread_times(source.pulses, _LONG_CODEWORDS).astype(int))
    shifts = echo_shifts(scene, physics, numbers * 1.0)
    runs = Groups(len(numbers), groups)

    def work(index: int, _: int) -> tuple[InnovationScorer, Real]:
        scorer = InnovationScorer(
            link.factors(shifts[index]), link.channel, source.pulse, scene.bins
        )
        own = int(numbers[index]), 1
        return scorer, scorer.moments(source.link_rx(*own), source.codewords(*own))

    moments = []
    for scorer, own in map_blocks(work, len(numbers), 1, threads):  # noqa: B007
        moments.append(own)
    # All the scorers have pools of the same sizes, so any of them can read the sums.
    _, sums = runs.sums(0, np.concatenate(moments))
    total = sums.sum(axis=0)
    rate, stderr = scorer.rate(sums, runs.counts)
    return JointRate(rate, stderr, scorer.mode_sinr(total), predicted=scorer.expected_rate(total))
