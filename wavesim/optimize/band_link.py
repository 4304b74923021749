"""The link's side of the model in `band_model`."""

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Index, Real, squared
from wavesim.model.paths import all_paths, channel_paths
from wavesim.model.scene import Scene


class LinkSpectra:
    """The link's spectra s in all trials, (trials, modes, N).

    The radar's echoes fill only some delays, so the link's receiver can cancel part of them. For
    large N, the theory of free random matrices gives their cost in nats for each chip:

        mean_f ln(1 + β x_f) + mean_i ln(1 + ν α_i) − ln(1 + β ν),   x_f = |Q_f|² / (1 + h s_f)

    α_i is the power of the echo at delay i, and β and ν make this expression stationary.

    Attributes:
        multiplier: (trials, 1): the Lagrange multiplier of the radar's constraint.
    """

    def __init__(self, scene: Scene, code: Real, beams: Index, trials: int) -> None:
        to_radar = all_paths(scene, "link_to_radar").covariances[beams].sum(axis=1).mean(axis=0).T
        to_link = all_paths(scene, "radar_to_link").on_grid(scene.bins)[0]
        channel = max(channel_paths(scene)[1], key=np.linalg.norm)
        gram = channel.conj().T @ channel
        _, modes = linalg.eigh(gram, to_radar + np.eye(len(gram)))
        modes = modes[:, -min(scene.channel.shape) :]
        modes = modes / np.linalg.norm(modes, axis=0)
        arrivals = channel @ modes
        self._code = code
        self._gains = np.maximum(squared(arrivals).sum(axis=0), 1e-12)[:, None]
        self._to_radar = np.einsum("am,ab,bm->m", modes.conj(), to_radar, modes).real[:, None]
        echoes = np.einsum("am,iab,bm->mi", arrivals.conj(), to_link, arrivals).real
        self._echoes = echoes.clip(min=0) / self._gains
        self._spectra: Real = np.zeros((trials, len(self._gains), len(code)))
        self._uncancelled: Real = np.zeros((2, trials, len(self._gains), 1))
        self._terms: Real = np.zeros((2, 2, trials, 1))
        self.multiplier: Real = np.ones((trials, 1))
        self._power_multiplier: Real = np.ones((trials, 1))

    @property
    def at_radar(self) -> Real:
        """Σ_m b_m s_m, (trials, N)."""
        total: Real = (self._to_radar * self._spectra).sum(axis=1)
        return total

    def fill(self, costs: Real, power: Real, steps: int) -> None:
        """Water-fill, so that mean_f (costs · Σ_m b_m s_m) ≤ 1 and mean_f Σ_m s_m ≤ 1."""
        prices = costs[:, None] * self._to_radar
        floors = (1 + self._uncancelled[0] * self._code) / self._gains
        for _ in range(steps):
            total = self.multiplier[..., None] * prices + self._power_multiplier[..., None]
            spectra = (1 / total - floors).clip(min=0)
            radar_load = band_mean((spectra * prices).sum(axis=1))
            power_load = band_mean(spectra.sum(axis=1))
            self.multiplier = np.maximum(self.multiplier * radar_load.clip(0.7, 1.5), 1e-6)
            self._power_multiplier = np.maximum(
                self._power_multiplier * power_load.clip(0.7, 1.5), 1e-6
            )
        self._spectra = spectra / np.maximum(radar_load, power_load).clip(min=1e-9)[..., None]
        for case, snr in enumerate((self._gains * self._spectra, 0)):
            self._terms[case] = self._echo_cost(case, self._code / (1 + snr), power)

    def rates(self) -> Real:
        """Each trial's rate, in nats for each chip."""
        alone = band_mean(np.log1p(self._gains * self._spectra).sum(axis=1))
        rates: Real = (alone + self._terms[0, 0] - self._terms[1, 0])[:, 0]
        return rates

    def slope(self, power: Real) -> Real:
        """The derivative of `rates` with respect to the radar's power, (trials, 1)."""
        slope: Real = (self._terms[0, 1] - self._terms[1, 1]) / power
        return slope

    def _echo_cost(self, case: int, spectrum: Real, power: Real) -> Real:
        """Update β. Return the echoes' cost, and its derivative with respect to ln P_r."""
        echoes = power[..., None] * self._echoes
        beta = self._uncancelled[case]
        passed = 1 / (1 + beta * spectrum)
        nu = band_mean(spectrum * passed) / band_mean(passed)
        left = 1 / (1 + nu * echoes)
        cost = -band_mean(np.log(passed * left)) - np.log1p(beta * nu)
        self._uncancelled[case] = band_mean(echoes * left) / band_mean(left)
        return np.stack([cost.sum(axis=1), (1 - band_mean(left)).sum(axis=1)])


def band_mean(values: Real) -> Real:
    """The mean over frequency, or over delay. That axis is kept."""
    mean: Real = np.add.reduce(values, axis=-1, keepdims=True) / values.shape[-1]
    return mean
