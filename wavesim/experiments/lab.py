"""Play a design through radios, and measure it."""

import time
import warnings
from dataclasses import replace

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.bench import TX_GAIN, Wiring, open_bench
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.output import DESIGN, Output, command_line
from wavesim.experiments.played import Played
from wavesim.experiments.record import write_experiment
from wavesim.experiments.stream_files import check_target
from wavesim.experiments.validation import Extras, Validation, assess
from wavesim.kernels.warm import warm_up
from wavesim.model import units
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.receive.chain import ReceiveChain
from wavesim.report import page
from wavesim.report.lab import radio_section, radio_summary
from wavesim.report.terminal import progress_bar
from wavesim.theory.floor import FloorPrediction, expected_floor, stream_levels, with_floor
from wavesim.theory.prediction import Prediction, predict

DYNAMIC_RANGE_DB = 40.0
"""How far under a signal an AD936x keeps its own noise and distortion, by its data sheet's EVM."""
_TOLERATED_SDR_DB = 0.5
_TOLERATED_RATE = 0.05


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
    pulses: int = 4000,
    samples_per_chip: int = 2,
    pulse: str | None = None,
    seed: int = 0,
    yes: bool = False,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Play what each receiver would hear out of a radio, capture it, and measure it.

    Args:
        design: a `Design`, or its file.
        output: a folder for the recorded experiment, result.json and report.html.
        uri: the transmitting radio, as for `hw.open_radio`.
        rx_uri: the receiving radio, if it is another.
        frequency: the carrier in Hz; by default the scene's.
        tx_gain: in dB, from −89.75 to 0.
        rx_gain: in dB; by default it is found from the level received.
        channels: how many are wired; by default all that the boards have.
        pulses: the number of PRTs.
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
        if folder.folder.suffix.lower() == ".sigmf":
            raise InputError(f"{output}: lab writes a folder; give a name without .sigmf")
        check_target(folder.folder, force, DESIGN)
    made = load_design(design)
    scene = made.scene
    only_rect = made.pulse == "rect" and scene.timing_offset % 1 and not made.any_offset
    chips = radio_pulse(pulse or ("rect" if only_rect else "rrc"), samples_per_chip)
    simulation = Simulation(made, scene, chips, pulses, seed)
    ideal = predict(made, pulse=chips.shape)
    notes = _dynamic_range_warnings(made, ideal)
    carrier = units.option("frequency", frequency, units.FREQUENCY)
    rate = scene.chip_rate * chips.samples_per_chip
    wiring = Wiring(
        uri,
        rx_uri,
        scene.carrier if carrier is None else carrier,
        rate,
        tx_gain,
        rx_gain,
        channels,
        yes,
    )
    options = {
        "uri": uri,
        "rx_uri": rx_uri,
        "frequency": frequency,
        "tx_gain": tx_gain,
        "rx_gain": rx_gain,
        "channels": channels,
        "pulses": pulses,
        "samples_per_chip": samples_per_chip,
        "pulse": chips.shape,
    }
    warm_up()
    started = time.perf_counter()
    with open_bench(wiring, folder.folder) as bench:  # Until it ends, a failure keeps the captures.
        with progress_bar("Playing", pulses + simulation.plan.pulses, progress) as bar:
            source = Played(simulation, bench, bar.advance)
        bench.release()
        in_cells, in_modes = ReceiveChain(made, ideal.modes).floor(source, source.residue)
        floor = with_floor(made, ideal, in_cells, in_modes)
        if _too_costly(ideal, floor):
            notes.append(
                f"the radio's own floor cost {_cost(ideal, floor)}; try a higher --tx-gain"
            )
        result = assess(
            made,
            source,
            started=started,
            settings={"seed": int(seed), "uri": uri, "rx_uri": rx_uri or uri},
            command=command_line("lab", DESIGN, **options, seed=seed),
            threads=None,
            progress=progress,
            floor=floor,
        )
        summary = radio_summary(bench.names, bench.settings, bench.paths, in_cells, in_modes)
        section = radio_section(summary, bench.paths[0], rate)
        result = replace(
            result, _extras=Extras(page.warnings(notes), [section], {"radio": summary})
        )
        if folder.folder is not None:
            stored = {"seed": int(seed), "floor_sdr_db": floor.sdr_db, "floor_rate": floor.rate}
            write_experiment(folder.folder, made, source, stored)
    folder.write(result)
    return result


def radio_pulse(shape: str, samples_per_chip: int) -> ChipPulse:
    """A chip pulse that a radio's filters can pass."""
    pulse = ChipPulse(shape, samples_per_chip)
    if samples_per_chip < 2:
        raise InputError("samples per chip: a radio's filters need 2 or more")
    return pulse


def _dynamic_range_warnings(design: Design, ideal: Prediction) -> list[str]:
    expected = expected_floor(design, ideal, DYNAMIC_RANGE_DB)
    if not _too_costly(ideal, expected):
        return []
    needed = units.db(np.concatenate(stream_levels(design)).max())
    message = (
        "this scene needs more dynamic range than the radio has: "
        f"a stream lies {needed:.0f} dB over "
        f"its noise, and the radio's own floor about {DYNAMIC_RANGE_DB:.0f} dB under the stream. "
        f"Expect to lose {_cost(ideal, expected)}; the `lab` scenario fits"
    )
    warnings.warn(message, stacklevel=3)
    return [message]


def _too_costly(ideal: Prediction, floor: FloorPrediction) -> bool:
    lost_db = float((ideal.sdr_db - floor.sdr_db).max())
    return lost_db > _TOLERATED_SDR_DB or floor.rate < ideal.rate * (1 - _TOLERATED_RATE)


def _cost(ideal: Prediction, floor: FloorPrediction) -> str:
    share = 1 - floor.rate / ideal.rate if ideal.rate else 0
    return f"{(ideal.sdr_db - floor.sdr_db).max():.1f} dB of SDR and {share:.0%} of the rate"
