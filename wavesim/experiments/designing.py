"""Make a design by one method, or by all of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from wavesim.experiments.files import PathLike, blame_file, check_array_file, load_scene, save
from wavesim.model.design import Design
from wavesim.model.errors import InfeasibleError
from wavesim.model.scene import Scene
from wavesim.optimize.methods import METHODS, Interrupted, check_options, optimise
from wavesim.report.design import comparison_page, design_page
from wavesim.report.page import Page
from wavesim.report.terminal import progress_bar
from wavesim.theory.prediction import Prediction, predict


def design(
    scene: PathLike | Scene,
    output: PathLike | None = None,
    *,
    method: str = "joint",
    any_offset: bool = False,
    pulse: str = "rect",
    time_limit: float | None = None,
    force: bool = False,
    progress: bool = False,
) -> Design:
    """Find the highest rate that leaves every cell its required SDR.

    Args:
        scene: a `Scene`, or anything that `load_scene` takes.
        output: an .npz file to save the design in.
        method: "joint", "alternating", "gradient", "eigenmode", "radar-only", "link-only",
            "disjoint" or "non-interfering".
        any_offset: protect every cell at every timing offset, not just the scene's.
        pulse: the chip pulse, "rect" or "rrc". It matters only at a fractional timing offset.
        time_limit: seconds after which to settle for the best feasible design so far.
        force: replace `output` if it exists.
        progress: show a progress bar on standard error.

    Raises:
        InfeasibleError: if the method cannot meet the requirement.
        KeyboardInterrupt: on Ctrl-C, once the best feasible design so far is saved in `output`.
    """
    check_options(method, pulse, time_limit)
    if output is not None:
        check_array_file(output, force)
    loaded = load_scene(scene)
    try:
        with blame_file(scene), progress_bar(f"Designing ({method})", None, progress) as bar:
            made = optimise(
                loaded,
                method,
                pulse,
                any_offset=any_offset,
                time_limit=time_limit,
                on_round=lambda rate: bar.note(f"rate {rate:.4f}"),
            )
    except Interrupted as stop:
        if output is not None:
            save(stop.design, output, force=force)
        raise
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
        made = self.design
        prediction = self.prediction
        return {
            "method": made.method,
            "rate": prediction.rate,
            "radar_power": made.radar_power,
            "link_power": made.link_power,
            "sdr_db": prediction.sdr_db.tolist(),
            "meets_requirement": prediction.meets_requirement,
            "any_offset": made.any_offset,
            "history": made.history.tolist(),
            "duality_gap": made.duality_gap,
            "stopped": made.stopped or None,
            "elapsed": made.elapsed,
        }

    def _page(self) -> Page:
        return design_page(self.design, self.prediction)


@dataclass(frozen=True)
class Comparison:
    """Every method on one scene.

    Attributes:
        designs: by method.
        failures: for each method that cannot meet the requirement and so has no design, why.
    """

    designs: Mapping[str, Design]
    failures: Mapping[str, str]

    @cached_property
    def _summaries(self) -> list[DesignSummary]:
        return [DesignSummary(made) for made in self.designs.values()]

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints: the joint design's, with all the methods' in a list."""
        rows = [summary.to_dict() for summary in self._summaries]
        rows += [
            {"method": method, "meets_requirement": False, "error": reason}
            for method, reason in self.failures.items()
        ]
        return {**rows[0], "methods": rows}

    def _page(self) -> Page:
        return comparison_page([(s.design, s.prediction) for s in self._summaries], self.failures)


def compare(
    scene: PathLike | Scene,
    output: PathLike | None = None,
    *,
    any_offset: bool = False,
    pulse: str = "rect",
    time_limit: float | None = None,
    force: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run `design` by every method. The time limit is for each, and `output` gets the joint one."""
    designs: dict[str, Design] = {}
    failures: dict[str, str] = {}
    for method in METHODS:
        try:
            designs[method] = design(
                scene,
                None if designs else output,
                method=method,
                any_offset=any_offset,
                pulse=pulse,
                time_limit=time_limit,
                force=force,
                progress=progress,
            )
        except InfeasibleError as error:
            if not designs:
                raise
            failures[method] = str(error)
        scene = designs["joint"].scene
    return Comparison(designs, failures)
