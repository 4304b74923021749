"""The design problem with a banded codebook, in the normalised units of `optimize.problem`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavesim.kernels.bands import lag_sums
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.codes import unit_power_code
from wavesim.model.paths import channel_paths
from wavesim.model.scene import Scene
from wavesim.optimize.problem import normalised
from wavesim.theory.banded.tables import WindowBands, clutter_table, total_power


@dataclass(frozen=True)
class Sizes:
    """The T `taps` of the precoder, and the `lead` of chips that a filter has on each side."""

    taps: int
    lead: int


@dataclass(frozen=True, eq=False)
class BandedPoint:
    """A candidate design.

    Attributes:
        columns: the precoder X, (MN, TM). Row t·M + b is the response to symbol b of chip t, with
            antenna a at chip t + τ as its entry τ·M + a.
        filters: (U, W), with a response of 1 in each cell's own bin.
        power: P_r / P_r,max.
        rate: in bits per channel use.
    """

    columns: Complex
    filters: Complex
    power: float
    rate: float


@dataclass(frozen=True, eq=False)
class Budgets:
    """The interference that filters can tolerate is P_r · `slopes` − `noise`. Both are (count,).

    `allowed` is the whole disturbance that they can tolerate, for a radar power of 1.
    """

    slopes: Real
    noise: Real
    allowed: Real

    @property
    def disturbance(self) -> Real:
        """The clutter and noise after each filter, for a radar power of 1."""
        return self.allowed - self.at(1.0)

    def at(self, power: float) -> Real:
        """The paper's a_ℓ (Section III-C) at this radar power."""
        return power * self.slopes - self.noise

    def lowest_power(self, interference: Real | float = 0.0) -> float:
        """The lowest radar power at which every filter tolerates this much."""
        return float(np.max((self.noise + interference) / np.maximum(self.slopes, 1e-300)))


class BandedProblem:
    """A normalised scene, with the sizes of its precoder and its filters.

    Attributes:
        width: W, the taps of a filter.
        channel_gain: the link's SNR at full power, summed over its receive antennas.
        rows: (U,), the row of each cell's first tap in the bands of `windows`.
        wraps: (U,), the number of each filter's taps before the window's end.
        origins: (MN,), the row of C at which each column of the precoder starts.
        inside: (MN, TM), 1 for the entries of the precoder that lie within the codeword.
    """

    def __init__(self, scene: Scene, pulse: str, sizes: Sizes) -> None:
        n = scene.bins
        m = scene.tx_antennas
        self.scene = normalised(scene)
        self.pulse = pulse
        self.sizes = sizes
        self.code = unit_power_code(scene)
        self.width = len(self.code) + 2 * sizes.lead
        self.windows = WindowBands(n, self.width)
        self.starts: Index = (scene.cells[:, 0] - sizes.lead) % n
        self.wraps: Index = np.minimum(n - self.starts, self.width)
        self.rows = self.windows.starts(scene.cells[:, 1], self.starts)
        self.origins: Index = np.arange(m * n) // m * m
        self.inside = self.origins[:, None] + np.arange(sizes.taps * m) < m * n
        self.channel_gain = float(squared(channel_paths(self.scene)[1]).sum()) / m
        self.bits_per_nat = 1 / (n * np.log(2))

    @cached_property
    def clutter(self) -> Complex:
        """The band of the clutter, for a radar power of 1."""
        return self.windows.circular(clutter_table(self.scene, self.pulse))

    def budgets(self, filters: Complex) -> Budgets:
        """The budget of each cell, for its row of `filters`, (U, W)."""
        allowed = self.scene.target / self.scene.min_sdr
        clutter = total_power(lag_sums(self.clutter, filters, self.rows))
        return Budgets(allowed - clutter, squared(filters).sum(axis=1), allowed)

    def with_matched(self, filters: Complex, count: int) -> Complex:
        """The `filters`, and then `count` matched filters, scaled for a budget of 1 on the I/N."""
        if not count:
            return filters
        scale = np.sqrt((self.scene.max_inr or 1) * self.scene.bins)
        matched = np.pad(self.code, self.sizes.lead) / scale
        return np.concatenate([filters, np.tile(matched, (count, 1))])

    def white(self, spatial: Complex) -> Complex:
        """The precoder whose only tap is `spatial`, (M, M), at every chip."""
        columns = np.zeros(self.inside.shape, complex)
        columns[:, : len(spatial)] = np.tile(spatial.T, (self.scene.bins, 1))
        return columns

    def precoder_taps(self, columns: Complex) -> Complex:
        """The same precoder as the taps of a `BandedCodebook`, (N, T, M, M)."""
        m = self.scene.tx_antennas
        return columns.reshape(self.scene.bins, m, -1, m).transpose(0, 2, 3, 1)
