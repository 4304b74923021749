"""Moving targets, as a user writes them."""

from collections.abc import Iterable, Sequence

import numpy as np

from wavesim.model import units
from wavesim.model.errors import InputError, blame
from wavesim.model.scene import Scene
from wavesim.model.targets import MovingTarget, bin_ranges, blind_speed

TargetSpec = str | Sequence[float | str]
"""The text "RANGE,SPEED[,BEAM]", or the same values in a tuple. Bare numbers are in m and m/s."""


def read_targets(given: str | Sequence[TargetSpec], scene: Scene) -> list[MovingTarget]:
    """Place each target in its nearest range bin."""
    return [_read_target(text, scene) for text in target_texts(given)]


def example_target(scene: Scene) -> MovingTarget:
    """A target that approaches in the first protected cell."""
    range_bin, beam = scene.cells[0]
    return MovingTarget(int(range_bin), int(beam), -blind_speed(scene) / 8)


def target_texts(given: str | Sequence[TargetSpec] | None) -> list[str]:
    """Each target as "RANGE,SPEED[,BEAM]"."""
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [",".join(map(str, np.array(item, object).ravel())) for item in items]


def _read_target(text: str, scene: Scene) -> MovingTarget:
    ranges = bin_ranges(scene)[: scene.bins - len(scene.code) + 1]
    with blame(f"target {units.shortened(text)}"):
        parts = text.split(",")
        if len(parts) not in (2, 3):
            raise InputError("give RANGE,SPEED or RANGE,SPEED,BEAM, as in 3km,-120")
        distance = units.quantity(parts[0], units.LENGTH)
        nearest = int(np.argmin(np.abs(ranges - distance)))
        offset = float(distance - ranges[nearest]) * 2 * scene.chip_rate / units.SPEED_OF_LIGHT
        if round(abs(offset), 9) > 0.5:
            raise InputError(f"the radar sees from {ranges[0]:.0f} to {ranges[-1]:.0f} m")
        beam = parts[2].strip().removesuffix(".0") if len(parts) == 3 else "0"
        if beam not in map(str, range(scene.beams)):
            raise InputError(f"the beams are 0 to {scene.beams - 1}")
        return MovingTarget(
            nearest, int(beam), units.quantity(parts[1], units.SPEED), round(offset, 9)
        )
