"""Closed forms for the radar's receiver: disturbance and SDR."""

from functools import cached_property

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import signatures
from wavesim.model.delays import AnyPulse
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.paths import all_paths
from wavesim.model.scene import Scene
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.echoes import echo_covariance
from wavesim.theory.interference import InterferenceMap, window_covariance


class RadarModel:
    """The radar's closed forms for one scene and one chip pulse.

    The paper's SDR definition (Section II-B), in the short form of Section III-A, is

        SDR = P_r σ²_g |wᴴq_n|² / (wᴴ D_j w)
        D_j = P_r · clutter_j + interference_j + P_u · I

    for the cell in range bin n of beam j. P_r is the radar's average power, σ²_g is the target's
    power gain, w is the cell's filter, and q_n is the radar's code delayed circularly by n chips.
    D_j is the covariance of the disturbance in beam j, and P_u is the noise power.

    In all methods, `filters` is (U, N), with one row for each protected cell, and `power` is P_r.
    `interference` is the (J, N, N) result of the method of that name, or 0 for a silent link.
    Powers and covariances have the unit of the scene's powers, which is W except in the optimiser.
    `detuning` shifts the link's signal in frequency. The clutter has only its Doppler spread.
    """

    def __init__(self, scene: Scene, pulse: AnyPulse, detuning: Detuning = NO_DETUNING) -> None:
        self.scene = scene
        self.pulse = pulse
        self._detuning = detuning
        self.signatures = signatures(scene, scene.cells[:, 0])
        beams = scene.cells[:, 1]
        self.members = {int(j): np.flatnonzero(beams == j) for j in np.unique(beams)}
        """For each beam that has protected cells, the indices of those cells."""

    @cached_property
    def map(self) -> InterferenceMap:
        """The map from the codeword covariance to the interference, at the scene's offset."""
        return InterferenceMap(self.scene, self.scene.timing_offset, self.pulse, self._detuning)

    @cached_property
    def clutter(self) -> Complex:
        """The clutter covariance Σ_i σ²_γ[j, i] q_i q_iᴴ, (J, N, N), for a radar power of 1."""
        fading = Detuning(spread=self._detuning.spread)
        return echo_covariance(self.scene, all_paths(self.scene, "clutter"), self.pulse, fading)

    def interference(self, covariance: Complex) -> Complex:
        """The covariance of the link's interference in each beam, (J, N, N).

        `covariance` is the codeword covariance C, (MN, MN). The formula is in the docstring of
        `wavesim.theory.interference`.
        """
        return np.array([window_covariance(lags) for lags in self.map.forward(covariance)])

    def disturbance(self, power: float, interference: Complex | float = 0.0) -> Complex:
        """D_j = P_r · clutter_j + interference_j + P_u · I, (J, N, N), as in Section III-A."""
        noise = self.scene.radar_noise * np.eye(self.scene.bins)
        total: Complex = power * self.clutter + interference
        total += noise
        return total

    def output_power(self, filters: Complex, covariances: Complex) -> Real:
        """The power wᴴ A_j w after each filter, (U,), for input covariances A, (J, N, N)."""
        power = np.empty(len(filters))
        for beam, cells in self.members.items():
            power[cells] = np.vecdot(filters[cells], filters[cells] @ covariances[beam].T).real
        return power

    def target_power(self, filters: Complex, power: float) -> Real:
        """The target's power P_r σ²_g |wᴴq_n|² after each filter, (U,)."""
        return power * self.scene.target * squared(np.vecdot(filters, self.signatures))

    def sdr(self, filters: Complex, power: float, interference: Complex | float = 0.0) -> Real:
        """SDR = P_r σ²_g |wᴴq_n|² / (wᴴ D_j w) for each cell, (U,), linear (Section II-B)."""
        disturbance = self.output_power(filters, self.disturbance(power, interference))
        return self.target_power(filters, power) / disturbance

    def best_sdr(self, power: float, interference: Complex | float = 0.0) -> Real:
        """The SDR after the best filter, P_r σ²_g q_nᴴ D_j⁻¹ q_n, (U,), linear (Section III-A).

        That filter ignores any limit on side lobes.
        """
        disturbance = self.disturbance(power, interference)
        gains = np.empty(len(self.signatures))
        for beam, cells in self.members.items():
            root = cholesky(disturbance[beam])
            whitened = linalg.solve_triangular(root, self.signatures[cells].T, lower=True)
            gains[cells] = squared(whitened).sum(axis=0)
        return power * self.scene.target * gains


def design_disturbance(design: Design, pulse: str) -> tuple[RadarModel, Complex]:
    """The radar's closed forms for a design, and its disturbance covariances D, (J, N, N), in W."""
    radar = RadarModel(design.scene, pulse)
    return radar, radar.disturbance(design.radar_power, radar.interference(design.codebook.dense()))


def cholesky(covariance: Complex) -> Complex:
    """The lower Cholesky factor of a disturbance covariance."""
    try:
        factor: Complex = linalg.cholesky(covariance, lower=True)
    except linalg.LinAlgError:
        raise imprecise() from None
    return factor


def imprecise() -> InputError:
    """The error for a disturbance covariance that cannot be factorised."""
    return InputError(
        "the interference is so far above the noise that double precision cannot represent "
        "their sum; check the units of the powers and gains"
    )
