"""The design problem in units where both noise powers and both power limits are 1."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.scene import Scene
from wavesim.theory.link import radar_interference, through_channel
from wavesim.theory.radar import RadarModel

LEAST_POWER = 1e-12
_LEAST_BUDGET = 1e-9
"""The share of a cell's allowed disturbance that the link may always take."""


@dataclass(frozen=True, eq=False)
class Point:
    """A candidate design.

    Attributes:
        factor: X, (MN, rank), with C = X Xᴴ.
        filters: (U, N).
        power: P_r / P_r,max.
        rate: in bits per channel use.
    """

    factor: Complex
    filters: Complex
    power: float
    rate: float

    @property
    def covariance(self) -> Complex:
        """C / P_c,max."""
        return self.factor @ adjoint(self.factor)


class Problem:
    """A scene, rescaled because its SI values span 18 decades, and the parts that steps share."""

    def __init__(self, scene: Scene, pulse: str) -> None:
        radar_gain = scene.radar_max_power / scene.radar_noise
        self.scene = replace(
            scene,
            channel=scene.channel * np.sqrt(scene.link_max_power / scene.link_noise),
            radar_to_link=scene.radar_to_link * (scene.radar_max_power / scene.link_noise),
            link_to_radar=scene.link_to_radar * (scene.link_max_power / scene.radar_noise),
            clutter=scene.clutter * radar_gain,
            target=scene.target * radar_gain,
            radar_noise=1.0,
            link_noise=1.0,
            radar_max_power=1.0,
            link_max_power=1.0,
        )
        self.radar = RadarModel(self.scene, pulse)
        self.bins = scene.bins
        self.size = scene.tx_antennas * scene.bins
        self.bits_per_nat = 1 / (scene.bins * np.log(2))
        """Turns a log-determinant into a rate."""

    @cached_property
    def _radar_modes(self) -> tuple[Real, Complex]:
        """The eigenvalues of the radar's interference, and H ⊗ I in its eigenbasis."""
        levels, basis = linalg.eigh(radar_interference(self.scene), driver="evd", overwrite_a=True)
        return np.maximum(levels, 0), adjoint(through_channel(adjoint(self.scene.channel), basis))

    def whitened_channel(self, power: float) -> Complex:
        """F, (KN, MN), up to a rotation on the left."""
        levels, channel = self._radar_modes
        whitened: Complex = channel / np.sqrt(1 + power * levels)[:, None]
        return whitened

    def gram(self, power: float) -> Complex:
        """FᴴF."""
        whitened = self.whitened_channel(power)
        return adjoint(whitened) @ whitened

    def rate(self, factor: Complex, power: float) -> float:
        """log2 det(I + F X Xᴴ Fᴴ) / N."""
        heard = self.whitened_channel(power) @ factor
        _, log_det = np.linalg.slogdet(np.eye(factor.shape[1]) + adjoint(heard) @ heard)
        return float(log_det * self.bits_per_nat)

    def rate_slope(self, factor: Complex, power: float) -> float:
        """The derivative of `rate` in the radar's power. It is never positive."""
        levels, _ = self._radar_modes
        heard = self.whitened_channel(power) @ factor
        inner = np.eye(factor.shape[1]) + adjoint(heard) @ heard
        shares = np.vecdot(heard, np.linalg.solve(inner.T, heard.T).T).real
        return float(-(levels / (1 + power * levels)) @ shares * self.bits_per_nat)

    def filters(self, power: float, interference: Complex | float = 0.0) -> Complex:
        """The filter step."""
        return self.radar.best_filters(self.radar.disturbance(power, interference))

    def silent(self) -> Point:
        """The paper's feasible point: the link off and the radar at full power."""
        return Point(np.zeros((self.size, 0), complex), self.filters(1.0), 1.0, 0.0)

    def headroom(self, filters: Complex) -> Real:
        """The noise and interference that each cell can take, for each unit of radar power."""
        radar = self.radar
        allowed = radar.target_power(filters, 1.0) / self.scene.min_sdr
        return allowed - radar.output_power(filters, radar.clutter)

    def spare(self, filters: Complex, power: float) -> Real:
        """a_ℓ: the interference that each cell can take; negative if it fails even without any."""
        spare: Real = power * self.headroom(filters) - squared(filters).sum(axis=1)
        return spare

    def budgets(self, filters: Complex, power: float) -> Real:
        """`spare`, kept above zero so that a tight constraint can still be divided by it."""
        allowed = self.radar.target_power(filters, power) / self.scene.min_sdr
        budgets: Real = np.maximum(self.spare(filters, power), _LEAST_BUDGET * allowed)
        return budgets

    def least_power(self, filters: Complex, interference: Complex) -> float:
        """The paper's power step: the lowest P_r at which these filters meet every requirement."""
        heard = self.radar.output_power(filters, interference) + squared(filters).sum(axis=1)
        return float(np.clip(np.max(heard / self.headroom(filters)), LEAST_POWER, 1))

    def lowest_power(self, interference: Complex | float = 0.0) -> float:
        """Where filter and power steps end up: the lowest P_r at which some filters will do."""

        def margin(log_power: float) -> float:
            best = self.radar.best_sdr(math.exp(log_power), interference)
            return math.log((best / self.scene.min_sdr).min())

        if margin(0) <= 0:
            return 1.0
        if margin(math.log(LEAST_POWER)) >= 0:
            return LEAST_POWER
        return math.exp(optimize.brentq(margin, math.log(LEAST_POWER), 0, xtol=1e-12))
