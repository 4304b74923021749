"""Compile or load the kernels in advance, so that a later timing does not include that cost."""

import numpy as np

from wavesim.kernels.fir import block_fir, decimate, interpolate_into
from wavesim.kernels.gaussian import Gaussians


def warm_up() -> None:
    """Run each of the engine's and the receiver's kernels on one sample."""
    sample = Gaussians(0, 0).rows(0, 1, 1)
    tap = np.ones((1, 1))
    interpolate_into(block_fir(sample, np.zeros(1, int), sample, 1, 1), sample, tap)
    decimate(sample, tap)
