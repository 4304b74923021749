"""Make a design by one method, or by all of them."""

from hw.radio.shutdown import exit_on_signals
from wavesim.experiments.files import PathLike, blame_file, check_array_file, load_scene, save
from wavesim.experiments.measure.site import site_figures
from wavesim.experiments.output import drawable
from wavesim.model import units
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.errors import InfeasibleError
from wavesim.model.scene import Scene, with_inr_limit, with_sidelobe_limit
from wavesim.optimize.banded.methods import BANDED_METHODS
from wavesim.optimize.dense_methods import METHODS
from wavesim.optimize.methods import check_options, optimise
from wavesim.optimize.request import Request
from wavesim.optimize.stopping import Stopped
from wavesim.report.progress import design_progress
from wavesim.results.design import Comparison, DesignSummary
from wavesim.theory.drift import drift_rates
from wavesim.theory.prediction import predict


def design(
    scene: PathLike | Scene,
    output: PathLike | None = None,
    *,
    method: str = "joint",
    any_offset: bool = False,
    carrier_tolerance: float | str = 0.0,
    max_sidelobe: float | str | None = None,
    main_lobe: int | None = None,
    max_inr: float | str | None = None,
    pulse: str = "rect",
    codebook: str = "auto",
    taps: int | None = None,
    time_limit: float | None = None,
    force: bool = False,
    progress: bool = False,
) -> Design:
    """Find the highest rate that leaves every cell its required SDR.

    Args:
        scene: a `Scene`, or anything that `load_scene` takes.
        output: an .npz file to save the design in.
        method: "joint", "alternating", "gradient", "eigenmode", "radar-only", "link-only",
            "power-control", "disjoint" or "non-interfering".
        any_offset: protect every cell at every timing offset, not only at the scene's.
        carrier_tolerance: protect every cell at every carrier offset between the two systems up to
            this, in Hz or as text such as "120 kHz".
        max_sidelobe: the limit on range side lobes in dB, such as -20, in place of the scene's.
        main_lobe: the bins on each side of a cell's own that the limit leaves free.
        max_inr: the limit on interference over noise in dB, such as -6, in place of the scene's.
        pulse: the chip pulse, "rect" or "rrc". It matters only for delays between whole chips.
        codebook: "dense", "banded", or "auto" to choose by the scene's size. A banded design has a
            precoder with a few taps, and short filters. Its cost grows only linearly with N.
        taps: those of a banded precoder. By default they follow from the code's length.
        time_limit: seconds after which to stop, with the best feasible design so far.
        force: replace `output` if it exists.
        progress: show a progress bar on standard error.

    Raises:
        InfeasibleError: if the method cannot meet the requirement.
        KeyboardInterrupt: on Ctrl-C, once the best feasible design so far is saved in `output`.
        SystemExit: on SIGTERM, likewise.
    """
    tolerance = units.option("carrier_tolerance", carrier_tolerance, units.FREQUENCY)
    request = Request(method, pulse, any_offset, tolerance or 0.0, codebook, taps)
    check_options(request, time_limit)
    if output is not None:
        check_array_file(output, force)
    level_db = units.option("max_sidelobe", max_sidelobe, units.DECIBELS)
    loaded = with_sidelobe_limit(load_scene(scene), level_db, main_lobe)
    loaded = with_inr_limit(loaded, units.option("max_inr", max_inr, units.DECIBELS))
    try:
        with exit_on_signals(), blame_file(scene), design_progress(method, progress) as report:
            made = optimise(loaded, request, time_limit, report)
    except Stopped as stop:
        if output is not None:
            save(stop.design, output, force=force)
            stop.add_note(f"the best feasible design so far is in {output}")
        raise
    if output is not None:
        save(made, output, force=force)
    return made


def summarise(made: Design) -> DesignSummary:
    """A design with its predictions, as `wavesim design` shows it."""
    prediction = predict(made)
    site = site_figures(made, made.scene, prediction)
    return drawable(DesignSummary(made, prediction, drift_rates(made, made.pulse), site))


def compare(
    scene: PathLike | Scene,
    output: PathLike | None = None,
    *,
    any_offset: bool = False,
    carrier_tolerance: float | str = 0.0,
    max_sidelobe: float | str | None = None,
    main_lobe: int | None = None,
    max_inr: float | str | None = None,
    pulse: str = "rect",
    codebook: str = "auto",
    taps: int | None = None,
    time_limit: float | None = None,
    force: bool = False,
    progress: bool = False,
) -> Comparison:
    """Run `design` by every method. The time limit is for each, and `output` gets the joint one."""
    designs: dict[str, Design] = {}
    failures: dict[str, str] = {}
    for method in METHODS:
        if method not in BANDED_METHODS and isinstance(designs["joint"], BandedDesign):
            failures[method] = "it needs a dense codebook; use --codebook dense"
            continue
        try:
            designs[method] = design(
                scene,
                None if designs else output,
                method=method,
                any_offset=any_offset,
                carrier_tolerance=carrier_tolerance,
                max_sidelobe=max_sidelobe,
                main_lobe=main_lobe,
                max_inr=max_inr,
                pulse=pulse,
                codebook=codebook,
                taps=taps,
                time_limit=time_limit,
                force=force,
                progress=progress,
            )
        except InfeasibleError as error:
            if not designs:
                raise
            failures[method] = str(error)
        scene = designs["joint"].scene
    return drawable(Comparison(designs, failures))
