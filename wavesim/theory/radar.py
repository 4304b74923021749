"""The radar's side: disturbance, SDR, the best filters, and the feasibility test."""

from functools import cached_property

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import signatures
from wavesim.model.design import Design
from wavesim.model.errors import InfeasibleError, InputError
from wavesim.model.scene import Scene, cell_name
from wavesim.model.units import db
from wavesim.theory.echoes import echo_covariance
from wavesim.theory.interference import InterferenceMap, Window


class RadarModel:
    """The closed forms for one scene and chip pulse. Filters are (U, N), and results (U,).

    The disturbance in beam j has covariance D_j = P_r·clutter_j + interference_j + P_u·I, and

        SDR = P_r σ²_g |wᴴq_n|² / (wᴴ D_j w).
    """

    def __init__(self, scene: Scene, pulse: str) -> None:
        self.scene = scene
        self.pulse = pulse
        self.map = InterferenceMap(scene.link_to_radar)
        self.window = Window.at(scene.bins, scene.timing_offset, pulse)
        self.signatures = signatures(scene, scene.cells[:, 0])
        beams = scene.cells[:, 1]
        self.members = {int(j): np.flatnonzero(beams == j) for j in np.unique(beams)}
        """The indices of the cells of each beam that has any."""

    @cached_property
    def clutter(self) -> Complex:
        """The clutter's covariance for a radar power of 1, (J, N, N)."""
        return np.array([echo_covariance(self.scene, gains) for gains in self.scene.clutter])

    def interference(self, covariance: Complex) -> Complex:
        """The covariance of the link's interference, (J, N, N), for the codebook C."""
        return np.array([self.window.covariance(lags) for lags in self.map.forward(covariance)])

    def disturbance(self, power: float, interference: Complex | float = 0.0) -> Complex:
        """D, (J, N, N)."""
        noise = self.scene.radar_noise * np.eye(self.scene.bins)
        total: Complex = power * self.clutter + interference
        total += noise
        return total

    def best_filters(self, disturbance: Complex) -> Complex:
        """w ∝ D⁻¹q_n, the filters of highest SDR, scaled to wᴴq_n = 1."""
        filters = np.empty_like(self.signatures)
        for beam, cells in self.members.items():
            factor = cholesky(disturbance[beam])
            filters[cells] = linalg.cho_solve((factor, True), self.signatures[cells].T).T
        filters /= np.vecdot(self.signatures, filters)[:, None]
        return filters

    def output_power(self, filters: Complex, covariances: Complex) -> Real:
        """wᴴ A_j w, for a covariance A_j in each beam."""
        power = np.empty(len(filters))
        for beam, cells in self.members.items():
            power[cells] = np.vecdot(filters[cells], filters[cells] @ covariances[beam].T).real
        return power

    def target_power(self, filters: Complex, power: float) -> Real:
        """P_r σ²_g |wᴴq_n|²."""
        return power * self.scene.target * squared(np.vecdot(filters, self.signatures))

    def sdr(self, filters: Complex, power: float, interference: Complex | float = 0.0) -> Real:
        """The SDR of each cell, linear."""
        disturbance = self.output_power(filters, self.disturbance(power, interference))
        return self.target_power(filters, power) / disturbance

    def best_sdr(self, power: float, interference: Complex | float = 0.0) -> Real:
        """The SDR of each cell after its best filter."""
        filters = self.best_filters(self.disturbance(power, interference))
        return self.sdr(filters, power, interference)


def design_disturbance(design: Design, pulse: str) -> tuple[RadarModel, Complex]:
    """The radar's closed forms for a design, and its disturbance covariances D, (J, N, N), in W."""
    radar = RadarModel(design.scene, pulse)
    return radar, radar.disturbance(design.radar_power, radar.interference(design.codebook.dense()))


def cholesky(covariance: Complex) -> Complex:
    """The lower Cholesky factor of a disturbance covariance."""
    try:
        factor: Complex = linalg.cholesky(covariance, lower=True)
    except linalg.LinAlgError:
        raise InputError(
            "the interference is so far above the noise that double precision cannot hold both; "
            "check the units of the powers and gains"
        ) from None
    return factor


def check_requirement(scene: Scene, best_sdr: Real, circumstances: str) -> None:
    """Raise `InfeasibleError`, naming the worst cell, unless `best_sdr` meets every requirement."""
    worst = int(np.argmin(best_sdr / scene.min_sdr))
    if best_sdr[worst] < scene.min_sdr[worst] * (1 - 1e-9):
        reachable = np.floor(db(best_sdr[worst]) * 1e4) / 1e4
        raise InfeasibleError(
            f"min_sdr: {cell_name(scene, worst)} requires {db(scene.min_sdr[worst]):.2f} dB, but "
            f"the largest SDR that can be met there is {db(best_sdr[worst]):.2f} dB, "
            f"{circumstances}; lower min_sdr to {reachable:.4f} dB or less"
        )
