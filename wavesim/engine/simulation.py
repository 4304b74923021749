"""A simulated experiment, as a source for the receive chain."""

from wavesim.engine.air import Air
from wavesim.engine.transmitters import Codebook, GaussianCodebook
from wavesim.model.arrays import Complex
from wavesim.model.design import Design
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, EchoPlan, check_pulses


class Simulation:
    """The transmitters of `design` on the air in `scene`, for `pulses` PRTs."""

    def __init__(
        self,
        design: Design,
        scene: Scene,
        pulse: ChipPulse,
        pulses: int,
        seed: int,
        codebook: Codebook | None = None,
    ) -> None:
        check_pulses(pulses)
        codebook = codebook or GaussianCodebook(design.covariance, seed)
        self.air = Air(scene, design.radar_power, codebook, pulse, seed)
        self.pulse, self.pulses = pulse, int(pulses)
        self.plan = EchoPlan(scene, repeats=min(max(self.pulses // 500, 4), 32))

    def block(self, first: int, count: int) -> Block:
        return self.air.block(first, count)

    def echoes(self, first: int, count: int) -> Complex:
        guard = self.air.guard
        return self.air.targets(self.plan.amplitudes(first - guard, count + 2 * guard))

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self.air.transmitted(first, count)
