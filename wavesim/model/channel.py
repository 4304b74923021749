"""The settings of the physical channel. The paper's channel, the model channel, has none."""

import math
from dataclasses import dataclass

from wavesim.model.errors import InputError
from wavesim.model.scene import Scene

MOST_PPM = 1000.0


@dataclass(frozen=True)
class Physics:
    """How paths fade, and how the two systems' clocks differ.

    Attributes:
        doppler_spread: the standard deviation of each gain's Gaussian Doppler spectrum, in Hz. With
            0, the gains stay fixed.
        clutter_spread: the same for the clutter.
        ppm: how much faster the link's clock runs than the radar's, in parts per million.
    """

    doppler_spread: float
    clutter_spread: float
    ppm: float = 0.0

    @property
    def clock_error(self) -> float:
        """ε, the ratio of the link's clock to the radar's, minus 1."""
        return self.ppm * 1e-6

    @property
    def fixed(self) -> bool:
        """Whether the paths between the two systems keep their gains."""
        return self.doppler_spread == 0

    def carrier_offset(self, scene: Scene) -> float:
        """The link's carrier minus the radar's, in Hz."""
        return self.clock_error * scene.carrier

    def check(self, scene: Scene) -> None:
        """Refuse settings that the scene's band cannot hold."""
        prf = scene.chip_rate / scene.bins
        for name, spread in {
            "doppler": self.doppler_spread,
            "clutter": self.clutter_spread,
        }.items():
            if not (spread == 0 or 1e-9 * prf < spread <= prf):
                raise InputError(
                    f"{name} spread: is {spread:g} Hz; give 0 for fixed paths, or a spread up to "
                    f"the PRF, which is {prf:g} Hz"
                )
        most = min(MOST_PPM, 0.5e6 * scene.chip_rate / scene.carrier)
        if not abs(self.ppm) <= most:
            raise InputError(
                f"ppm: is {self.ppm:g}; give -{most:.4g} to {most:.4g}. The clock error may be at "
                f"most {MOST_PPM:g} ppm, and may move the carrier by at most half the chip rate"
            )


def pulses_per_fade(scene: Scene, spread: float) -> float:
    """The PRTs in one independent fade of a path's power, for a Doppler `spread` σ in Hz.

    A gain has the correlation ρ(t) = exp(−2π²σ²t²). A mean of its power over a long time T has the
    variance of a mean of T / ∫ρ²(t) dt independent draws, and that integral is 1 / (2√π σ).
    """
    return scene.chip_rate / scene.bins / (2 * math.sqrt(math.pi) * spread)
