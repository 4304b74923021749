"""The channel and the link receiver of an experiment, from the options that a user gave."""

import math
from dataclasses import dataclass

from wavesim.engine.multipath import warm_up_multipath
from wavesim.engine.physical_channel import spread_within_chips
from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.engine.randomness import check_seed
from wavesim.engine.simulation import Simulation, clutter_hertz, clutter_memory
from wavesim.engine.transmitters import CodewordStream
from wavesim.kernels.warm import warm_up
from wavesim.model import units
from wavesim.model.channel import Physics, pulses_per_fade
from wavesim.model.design import Design
from wavesim.model.errors import InputError, suggestion
from wavesim.model.frame import CLOCK_RANGE, PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import MIN_PULSES
from wavesim.receive.statistics import MAX_GROUPS
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.physical import PAPER, Forecast, Step, predict_physical
from wavesim.theory.prediction import predict_sampled

CHANNELS = "model", "physical"
RECEIVERS = "ideal", "trained"
USUAL_SPREAD = 20.0
"""The default Doppler spread in Hz. A run that is too short for it gets a higher one."""

_FADES_PER_GROUP = 4
"""Groups of PRTs this long are so nearly independent that error bars are at most 4% too short."""
_DEFAULT_FADES = 64
_CLUTTER_MEMORIES_PER_GROUP = 20
_LONGEST_DWELL = 128
_FEWEST_DWELLS = 32


@dataclass(frozen=True)
class Conditions:
    """How an experiment of `pulses` PRTs is run.

    Attributes:
        seed: that of the simulation.
        physics: the physical channel's settings, or None for the model channel.
        clutter_spread: the clutter's Doppler spread in Hz, if the user gave one.
        frame: the pilots of the trained receiver, or None for the ideal receiver.
        recorded: whether the samples come from a recording, so that they cannot be drawn again.
    """

    pulses: int
    seed: int = 0
    physics: Physics | None = None
    clutter_spread: float | None = None
    frame: PilotFrame | None = None
    recorded: bool = False

    @property
    def dwell(self) -> int:
        """The PRTs over which an SDR is measured, to count how often it is too low."""
        return min(max(self.pulses // _FEWEST_DWELLS, 1), _LONGEST_DWELL)

    @property
    def redraws_gains(self) -> bool:
        """Whether each dwell gets its own draw of the gains. One draw cannot show their mean."""
        return self.physics is not None and self.physics.fixed and not self.recorded

    def clutter_memory(self, scene: Scene) -> float:
        """The clutter's memory τ in PRTs. It is 0 if the clutter is drawn for each PRT."""
        spread = self.physics.clutter_spread if self.physics else self.clutter_spread
        return 0.0 if spread is None else clutter_memory(scene, spread)

    def warm_up(self) -> None:
        """Compile or load the kernels, so that a later timing does not include that cost."""
        warm_up()
        if self.physics:
            warm_up_multipath()

    def simulation(
        self,
        design: Design,
        scene: Scene,
        pulse: ChipPulse,
        codewords: CodewordStream | None = None,
    ) -> Simulation:
        """The design's transmitters, on the air in `scene`."""
        common = design, scene, pulse, self.pulses, self.seed
        if self.physics:
            return PhysicalSimulation(*common, self.physics, codewords)
        return Simulation(*common, codewords, self.clutter_memory(scene))

    def forecast(self, design: Design, pulse: ChipPulse) -> Forecast:
        """What the closed forms predict for the best receiver on this channel."""
        if self.physics:
            placed = spread_within_chips(design.scene, self.seed)
            return predict_physical(design, placed, pulse, self.physics, self.pulses)
        prediction = predict_sampled(design, pulse)
        return Forecast(prediction, [Step(PAPER, prediction.rate, prediction.sdr_db)])

    def real_paths(self, scene: Scene) -> tuple[Scene, Detuning]:
        """The scene with the delays that this channel gives to its paths, and their fading."""
        if self.physics is None:
            return scene, NO_DETUNING
        fading = Detuning(spread=self.physics.doppler_spread / scene.chip_rate)
        return spread_within_chips(scene, self.seed), fading

    def groups(self, scene: Scene) -> int:
        """The number of independent runs of PRTs. A recording with too few gets `MAX_GROUPS`."""
        problem = self.too_slow(scene)
        if problem and not self.recorded:
            raise InputError(problem)
        return MAX_GROUPS if problem else int(self.pulses / self._group_pulses(scene))

    def too_slow(self, scene: Scene) -> str:
        """Why the gains change too slowly for error bars, with the remedy; or ""."""
        length = self._group_pulses(scene)
        if self.pulses >= MIN_PULSES * length:
            return ""
        if math.isinf(length):
            return (
                "doppler spread: the paths were fixed, and one draw of their gains does not show "
                "the mean; use `wavesim validate`, or record with a Doppler spread"
            )
        more = f"give --pulses {math.ceil(MIN_PULSES * length)} or more"
        if self.physics is None or self.physics.clutter_spread < self.physics.doppler_spread:
            return (
                "clutter spread: clutter this slow gives too few independent samples for error "
                f"bars; {more}"
            )
        spread = self._slowest_spread()
        fades = self.pulses / pulses_per_fade(scene, spread)
        faster = math.ceil(spread * MIN_PULSES * length / self.pulses)
        return (
            f"doppler spread: at {spread:g} Hz, {self.pulses:,} PRTs hold only {fades:.2g} "
            f"independent fades, and error bars need {MIN_PULSES * _FADES_PER_GROUP}; {more}, a "
            f"spread of {faster} Hz or more, or a spread of 0 for many draws of fixed paths"
        )

    def options(self, with_receiver: bool = True) -> dict[str, object]:
        """The options that give these conditions. Those of the paper's experiment are left out."""
        options: dict[str, object] = {}
        if self.physics:
            physics = self.physics
            options = {"channel": "physical", "doppler_spread": physics.doppler_spread}
            options["ppm"] = physics.ppm
        if with_receiver and self.frame:
            return options | {"receiver": "trained", "training": self.frame.preamble}
        return options | ({"receiver": "ideal"} if with_receiver and self.physics else {})

    def _slowest_spread(self) -> float:
        assert self.physics
        spreads = self.physics.doppler_spread, self.physics.clutter_spread
        return min((spread for spread in spreads if spread), default=0.0)

    def _group_pulses(self, scene: Scene) -> float:
        if self.physics is None:
            return max(_CLUTTER_MEMORIES_PER_GROUP * self.clutter_memory(scene), 1)
        if self.physics.fixed:
            return self.dwell if self.redraws_gains else math.inf
        return max(_FADES_PER_GROUP * pulses_per_fade(scene, self._slowest_spread()), 1)


def read_conditions(
    scene: Scene,
    pulses: int,
    seed: int,
    *,
    channel: str = "model",
    receiver: str | None = None,
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    clutter_spread: float | str | None = None,
    training: int | None = None,
) -> Conditions:
    """Check the options, and fill in their defaults."""
    check_seed(seed)
    _check_choice("channel", channel, CHANNELS)
    clutter = clutter_hertz(scene, clutter_spread)
    physics = None
    if channel == "physical":
        shortest = _DEFAULT_FADES * pulses_per_fade(scene, 1.0) / pulses
        usual = min(max(USUAL_SPREAD, math.ceil(shortest)), scene.chip_rate / scene.bins)
        physics = read_physics(
            scene, usual if doppler_spread is None else doppler_spread, ppm, clutter
        )
    elif doppler_spread is not None or ppm:
        name = "ppm" if ppm else "doppler spread"
        raise InputError(f"{name}: the model channel has none; add --channel physical")
    frame = read_frame(int(pulses), physics, receiver, training)
    return Conditions(int(pulses), int(seed), physics, clutter, frame)


def read_physics(
    scene: Scene, doppler_spread: float | str, ppm: float, clutter_spread: float | None = None
) -> Physics:
    """The physical channel's settings. By default the clutter fades like all other paths."""
    spread = units.option("doppler spread", doppler_spread, units.FREQUENCY) or 0.0
    physics = Physics(spread, clutter_spread or spread, float(ppm))
    physics.check(scene)
    return physics


def read_frame(
    pulses: int, physics: Physics | None, receiver: str | None, training: int | None
) -> PilotFrame | None:
    """The trained receiver's frame, or None. That receiver is the physical channel's default."""
    receiver = receiver or ("trained" if physics else "ideal")
    _check_choice("receiver", receiver, RECEIVERS)
    if receiver == "ideal":
        if training is not None:
            raise InputError("training: the ideal receiver needs none; add --receiver trained")
        return None
    if physics and abs(physics.ppm) > 1e6 * CLOCK_RANGE + 1e-6:
        raise InputError(
            f"ppm: is {physics.ppm:g}, and the trained receiver follows clocks that are at most "
            f"{1e6 * CLOCK_RANGE:g} ppm apart; for this error, use --receiver ideal"
        )
    return PilotFrame.of(pulses, training)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}: {value!r} is unknown; {suggestion(str(value), choices)}")
