"""Play a design through radios, and measure it."""

import time
import warnings

from hw.sigmf.catalogue import names_an_archive
from wavesim.engine.simulation import Simulation
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.chain import ReceiveChain
from wavesim.experiments.measure.comparisons import with_comparisons
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.ideal_link import ideal_scorer
from wavesim.experiments.measure.validation import assess, with_details
from wavesim.experiments.output import DESIGN, Output, command_line
from wavesim.experiments.radio.captured import CapturedSource, played_pulses
from wavesim.experiments.radio.dynamic_range import echo_plan, expected_warnings
from wavesim.experiments.radio.loopback import RadioSetup, open_loopback
from wavesim.experiments.radio.transmitter import TX_GAIN, radio_pulse
from wavesim.experiments.recordings.experiment import write_experiment
from wavesim.experiments.recordings.streams import check_target
from wavesim.kernels.warm import warm_up
from wavesim.model import units
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.streams import run_length
from wavesim.report.terminal import progress_bar
from wavesim.results.validation import Validation
from wavesim.theory.floor import with_floor
from wavesim.theory.prediction import predict

_USUAL_PULSES = 4000


def lab(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    uri: str,
    rx_uri: str | None = None,
    frequency: float | str | None = None,
    tx_gain: float = TX_GAIN,
    rx_gain: float | None = None,
    channels: int | None = None,
    pulses: int | None = None,
    samples_per_chip: int = 2,
    pulse: str | None = None,
    seed: int = 0,
    yes: bool = False,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Send each receiver's simulated input out of a radio, capture it, and measure it.

    The result fails if the radios cost more than 0.5 dB of SDR or 5% of the rate.

    Args:
        design: a `Design`, or its file.
        output: a folder for the recorded experiment, result.json and report.html.
        uri: the transmitting radio, as for `hw.open_radio`.
        rx_uri: the receiving radio, if it is another.
        frequency: the carrier in Hz; by default the scene's.
        tx_gain: in dB, from −89.75 to 0.
        rx_gain: in dB; by default it is found from the level received.
        channels: how many are wired; by default all that the boards have.
        pulses: the number of PRTs. The default is 4,000, or fewer above 2,000 range bins.
        samples_per_chip: 2 to 16.
        pulse: by default "rrc", unless the design holds only for rectangular chips.
        seed: fixes the samples that are sent.
        yes: transmit from a real board without asking.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.

    Raises:
        hw.RadioError: if a radio fails. The raw captures then stay in `output`.
    """
    folder = Output(output, force)
    if folder.folder is not None:
        if names_an_archive(folder.folder):
            raise InputError(f"{output}: lab writes a folder; give a name without .sigmf")
        check_target(folder.folder, force, DESIGN)
    made = load_design(design)
    scene = made.scene
    only_rect = made.pulse == "rect" and scene.timing_offset % 1 and not made.any_offset
    chips = radio_pulse(pulse or ("rect" if only_rect else "rrc"), samples_per_chip)
    pulses = run_length(pulses, scene.bins, _USUAL_PULSES)
    ideal = predict(made, pulse=chips.shape)
    simulation = Simulation(made, scene, chips, pulses, seed, plan=echo_plan(made, ideal, pulses))
    notes = expected_warnings(made, ideal)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    carrier = units.option("frequency", frequency, units.FREQUENCY)
    setup = RadioSetup(
        uri=uri,
        rx_uri=rx_uri,
        frequency=scene.carrier if carrier is None else carrier,
        sample_rate=scene.chip_rate * chips.samples_per_chip,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        channels=channels,
        yes=yes,
    )
    command = command_line(
        "lab",
        DESIGN,
        uri=uri,
        rx_uri=rx_uri,
        frequency=frequency,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        channels=channels,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=chips.shape,
        seed=seed,
    )
    conditions = Conditions(simulation.pulses, int(seed))
    warm_up()
    started = time.perf_counter()
    with open_loopback(setup, folder.folder) as loop:  # A failure in here keeps the captures.
        with progress_bar("Playing", played_pulses(simulation), progress) as bar:
            source = CapturedSource(simulation, loop, bar.advance)
        loop.release()
        chain = ReceiveChain(made, ideal_scorer(made, ideal, chips, conditions), source)
        in_cells, in_modes = chain.floor(source.residue, source.calibration_pulses)
        floor = with_floor(made, ideal, in_cells, in_modes)
        result = assess(
            made,
            source,
            conditions,
            started=started,
            settings={"seed": int(seed), "uri": uri, "rx_uri": rx_uri or uri},
            command=command,
            threads=None,
            progress=progress,
            floor=floor,
        )
        if folder.folder is not None:
            write_experiment(
                folder.folder, made, source, seed, floor=floor, signed_echoes=source.signed_echoes
            )
    result = with_details(result, radio=loop.summary(in_cells, in_modes), warnings=notes)
    return folder.deliver(with_comparisons(result, output is not None))
