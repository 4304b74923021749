"""The design problem, in units where both noise powers and both power limits are 1.

The paper's joint optimisation problem (Section III) is

    maximise    R(C, P_r)
    subject to  SDR(C, P_r, w) ≥ ρ in every protected cell,
                tr(C) / N ≤ P_c,max,  0 ≤ P_r ≤ P_r,max,  C positive semi-definite.

The variables are the codeword covariance C, the radar's power P_r, and one filter w for each cell.
R is the link's rate, and ρ is the SDR that a cell requires. A scene may also limit the filters'
range side lobes, and the interference over noise in each cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.paths import scaled_gains
from wavesim.model.scene import Scene
from wavesim.optimize.filters import FINE, FilterStep
from wavesim.optimize.hermitian import outer
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.link import LinkChannel, radar_interference
from wavesim.theory.radar import RadarModel

LEAST_POWER = 1e-12
_MAX_POWER_ROUNDS = 50
_LEAST_BUDGET = 1e-9
"""The fraction of a cell's allowed disturbance power that the link may always use."""


@dataclass(frozen=True, eq=False)
class Point:
    """A candidate design, in the normalised units of `Problem`.

    Attributes:
        factor: X, (MN, rank), with C = X Xᴴ.
        filters: the radar's filters w, (U, N).
        power: P_r / P_r,max.
        rate: the link's rate, in bits per channel use.
    """

    factor: Complex
    filters: Complex
    power: float
    rate: float

    @property
    def covariance(self) -> Complex:
        """The codeword covariance C / P_c,max, (MN, MN)."""
        return outer(self.factor)


def normalised(scene: Scene) -> Scene:
    """The same scene in units where both noise powers and both power limits are 1."""
    radar_gain = scene.radar_max_power / scene.radar_noise
    gains = scaled_gains(
        scene,
        channel=np.sqrt(scene.link_max_power / scene.link_noise),
        radar_to_link=scene.radar_max_power / scene.link_noise,
        link_to_radar=scene.link_max_power / scene.radar_noise,
        clutter=radar_gain,
    )
    return replace(
        scene,
        **gains,
        target=scene.target * radar_gain,
        radar_noise=1.0,
        link_noise=1.0,
        radar_max_power=1.0,
        link_max_power=1.0,
    )


class Problem:
    """A scene in normalised units, with the formulas that the optimisation steps share.

    The scene is rescaled because its SI values span 18 orders of magnitude. In all methods:

    - `power` is P_r / P_r,max.
    - `factor` is X, (MN, rank), with X Xᴴ = C / P_c,max.
    - `filters` holds one filter w for each protected cell, (U, N).
    - `interference` is the covariance of the link's interference divided by P_u, (J, N, N).

    `RadarModel` defines the other symbols of the radar.
    """

    def __init__(self, scene: Scene, pulse: str, detuning: Detuning = NO_DETUNING) -> None:
        self.pulse = pulse
        self.scene = normalised(scene)
        self.radar = RadarModel(self.scene, pulse, detuning)
        self.filter_step = FilterStep(self.radar)
        self.bins = scene.bins
        self.size = scene.tx_antennas * scene.bins
        self.bits_per_nat = 1 / (scene.bins * np.log(2))
        """The factor that converts nats per codeword to bits per channel use."""

    @cached_property
    def _radar_modes(self) -> tuple[Real, Complex]:
        """The eigenvalues of the radar's interference over the noise, and H ⊗ I in its eigenbasis.

        If the link has echoes, those of neighbouring codewords add to the noise. They are taken as
        those of a white codebook at full power, which keeps the codebook step convex.
        """
        channel = LinkChannel(self.scene, self.pulse)
        interference = radar_interference(self.scene, self.pulse)
        if self.scene.channel_paths is None:
            levels, basis = linalg.eigh(interference, driver="evd", overwrite_a=True)
        else:
            white = np.eye(self.size, dtype=complex) / np.sqrt(self.scene.tx_antennas)
            levels, basis = linalg.eigh(interference, channel.noise(white))
        return np.maximum(levels, 0), adjoint(basis) @ channel.matrix

    def whitened_channel(self, power: float) -> Complex:
        """The paper's whitened channel F (Section III-C), (KN, MN).

            F = (P_r Σ_i Σ_α,i ⊗ q_i q_iᴴ + P_v I)^(−1/2) (H ⊗ I)

        The matrix in the first brackets is the covariance of the radar's interference plus noise,
        and H is the link's channel. The result differs from F by a unitary matrix on the left,
        which changes neither FᴴF nor the rate.
        """
        levels, channel = self._radar_modes
        whitened: Complex = channel / np.sqrt(1 + power * levels)[:, None]
        return whitened

    def gram(self, power: float) -> Complex:
        """The Gram matrix FᴴF of the whitened channel, (MN, MN)."""
        return outer(adjoint(self.whitened_channel(power)))

    def rate(self, factor: Complex, power: float) -> float:
        """The rate R = log2 det(I + F X Xᴴ Fᴴ) / N (Section III-C), in bits per channel use."""
        received = self.whitened_channel(power) @ factor
        _, log_det = np.linalg.slogdet(np.eye(factor.shape[1]) + adjoint(received) @ received)
        return float(log_det * self.bits_per_nat)

    def rate_slope(self, factor: Complex, power: float) -> float:
        """The derivative of `rate` with respect to `power`. It is never positive.

        The columns of F X must be orthogonal, as they are for the factor of a codebook step.
        """
        levels, _ = self._radar_modes
        received = squared(self.whitened_channel(power) @ factor)
        shares = received @ (1 / (1 + received.sum(axis=0)))
        return float(-(levels / (1 + power * levels)) @ shares * self.bits_per_nat)

    def filters(
        self, power: float, interference: Complex | float = 0.0, tolerance: float = FINE
    ) -> Complex:
        """The filters of highest SDR, (U, N). See `FilterStep`."""
        return self.filter_step(self.radar.disturbance(power, interference), tolerance)

    def silent_link(self) -> Point:
        """The paper's feasible starting point (Section III): C = 0, and the radar at full power."""
        return Point(np.zeros((self.size, 0), complex), self.filters(1.0), 1.0, 0.0)

    def budget_slopes(self, filters: Complex) -> Real:
        """The noise and interference power that each cell can tolerate per unit of radar power.

            σ²_g |wᴴq_n|² / ρ − Σ_i σ²_γ[j, i] |wᴴq_i|²

        The result is (U,). It is the derivative of `signed_budgets` with respect to P_r.
        """
        radar = self.radar
        allowed = radar.target_power(filters, 1.0) / self.scene.min_sdr
        return allowed - radar.output_power(filters, radar.clutter)

    def signed_budgets(self, filters: Complex, power: float) -> Real:
        """The paper's a_ℓ (Section III-C): the interference power that each cell can tolerate.

            a_ℓ = P_r σ²_g |wᴴq_n|² / ρ − P_r Σ_i σ²_γ[j, i] |wᴴq_i|² − P_u ‖w‖²

        The result is (U,). It is negative for a cell that misses its SDR even with no interference.
        """
        budgets: Real = power * self.budget_slopes(filters) - squared(filters).sum(axis=1)
        return budgets

    def budgets(self, filters: Complex, power: float) -> Real:
        """`signed_budgets`, kept above zero so that each constraint can be divided by its a_ℓ."""
        allowed = self.radar.target_power(filters, power) / self.scene.min_sdr
        budgets: Real = np.maximum(self.signed_budgets(filters, power), _LEAST_BUDGET * allowed)
        return budgets

    def power_update(self, filters: Complex, interference: Complex | float) -> float:
        """The paper's power update (Section III-B): the lowest P_r that these filters allow.

            P_r = max ρ (wᴴ Z_j w + P_u ‖w‖²) / (σ²_g |wᴴq_n|² − ρ Σ_i σ²_γ[j, i] |wᴴq_i|²)

        The maximum is over the protected cells, and Z_j is the covariance of the interference in
        beam j. The result is limited to the range from `LEAST_POWER` to 1.
        """
        noise = squared(filters).sum(axis=1)
        if np.ndim(interference):
            noise = noise + self.radar.output_power(filters, np.asarray(interference))
        needed = noise / self.budget_slopes(filters)
        return float(np.clip(np.max(needed), LEAST_POWER, 1))

    def lowest_power(
        self, filters: Complex, interference: Complex | float = 0.0
    ) -> tuple[float, Complex]:
        """The lowest P_r at which some filters meet every requirement, and those filters.

        It repeats the power update and the filter step, from `filters` that are feasible at full
        power. That is Dinkelbach's method, which converges faster than linearly.
        """
        power = self.power_update(filters, interference)
        for _ in range(_MAX_POWER_ROUNDS):
            better = self.filters(power, interference)
            if (self.budget_slopes(better) <= 0).any():
                break
            lower = self.power_update(better, interference)
            if lower > power:
                break
            converged = lower > power * (1 - 1e-9)
            power = lower
            filters = better
            if converged:
                break
        return power, filters
