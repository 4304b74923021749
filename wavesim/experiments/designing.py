"""Make a design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from wavesim.experiments.files import PathLike, blame_file, check_array_file, load_scene, save
from wavesim.model.design import Design
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene
from wavesim.optimize.methods import check_method, optimise
from wavesim.report.design import design_page
from wavesim.report.page import Page
from wavesim.report.terminal import progress_bar
from wavesim.theory.prediction import Prediction, predict


def design(
    scene: PathLike | Scene,
    output: PathLike | None = None,
    *,
    method: str = "alternating",
    pulse: str = "rect",
    force: bool = False,
    progress: bool = False,
) -> Design:
    """Find the highest rate that leaves every cell its required SDR.

    Args:
        scene: a `Scene`, or anything that `load_scene` takes.
        output: an .npz file to save the design in.
        method: the name of a design method.
        pulse: the chip pulse, "rect" or "rrc". It matters only at a fractional timing offset.
        force: replace `output` if it exists.
        progress: show a progress bar on standard error.

    Raises:
        InfeasibleError: if the method cannot meet the requirement.
    """
    check_method(method)
    check_shape(pulse)
    if output is not None:
        check_array_file(output, force)
    loaded = load_scene(scene)
    with blame_file(scene), progress_bar(f"Designing ({method})", None, progress) as bar:
        made = optimise(loaded, method, pulse, lambda rate: bar.note(f"rate {rate:.4f}"))
    if output is not None:
        save(made, output, force=force)
    return made


@dataclass(frozen=True)
class DesignSummary:
    """A design with its predictions, as `wavesim design` shows it."""

    design: Design

    @cached_property
    def prediction(self) -> Prediction:
        """The closed forms."""
        return predict(self.design)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        made, prediction = self.design, self.prediction
        return {
            "method": made.method,
            "rate": prediction.rate,
            "radar_power": made.radar_power,
            "link_power": made.link_power,
            "sdr_db": prediction.sdr_db.tolist(),
            "meets_requirement": prediction.meets_requirement,
            "history": made.history.tolist(),
            "elapsed": made.elapsed,
        }

    def _page(self) -> Page:
        return design_page(self.design, self.prediction)
