"""Send coded bits over the link, with the radar on."""

import time
from dataclasses import replace

from wavesim.coding.frames import RandomFrames
from wavesim.coding.loading import load
from wavesim.coding.modem import modem_warm_up
from wavesim.engine.randomness import check_seed
from wavesim.engine.simulation import Simulation
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.chain import ReceiveChain
from wavesim.experiments.measure.interference import (
    NOT_PREDICTED,
    Interference,
    add_interference,
    interference_options,
    interferers,
)
from wavesim.experiments.measure.link import decode_frames, plan_frames, why_nothing_is_sent
from wavesim.experiments.measure.powers import SIMULATED_PULSES, transmit_powers
from wavesim.experiments.measure.precision import precision_problem
from wavesim.experiments.measure.protection import judge_protection
from wavesim.experiments.output import Output, command_line, design_name
from wavesim.kernels.warm import warm_up
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import check_pulses
from wavesim.model.units import db
from wavesim.receive.verdicts import judge
from wavesim.report.terminal import progress_bar
from wavesim.results.link import LinkDetails, LinkResult
from wavesim.results.validation import CellResults
from wavesim.theory.prediction import predict


def link(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    margin_db: float = 0.0,
    interference: Interference = None,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> LinkResult:
    """Carry LDPC-coded QAM on the design's eigenmodes, decode it, and measure the radar too.

    The bits are loaded as if every SINR were `margin_db` lower. The other arguments are those of
    `validate`. `pulses` is cut to a whole number of frames.
    """
    folder = Output(output, force)
    made = load_design(design)
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    scene = made.scene
    check_pulses(pulses)
    check_seed(seed)
    if not abs(margin_db) <= 100:
        raise InputError(f"margin: is {margin_db}; give -100 to 100 dB")
    added = interferers(interference)
    warm_up()
    modem_warm_up()
    started = time.perf_counter()
    prediction = predict(made, pulse=chips.shape)
    modes = prediction.modes
    loading = load(modes.sinr, margin_db)
    frames, modem = plan_frames(loading, int(pulses))
    sent = RandomFrames(modem, modes.precoder, seed)
    source = Simulation(made, scene, chips, frames * modem.pulses, seed, sent)
    source, warnings = add_interference(source, added)
    with progress_bar("Decoding", 2 * source.pulses, progress) as bar:
        radar = ReceiveChain(made, modes, source).measure(threads, bar.advance)
        decoded = decode_frames(source, modem, modes, sent, threads, bar.advance)
    blocks = decoded.blocks
    required = db(scene.min_sdr)
    powers = transmit_powers(made, source, SIMULATED_PULSES, threads)
    protection = judge_protection(
        made,
        prediction,
        source,
        radar,
        judge(radar, prediction.sdr_db, prediction.rate, required),
        # A mode that carries no bits is silent, so this signal may be weaker than the design's.
        [replace(power, too_weak=False) for power in powers],
        precision=precision_problem(made, prediction, chips.shape),
    )
    command = command_line(
        "link",
        design_name(design),
        margin=margin_db,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=chips.shape,
        seed=seed,
        **interference_options(added),
    )
    result = LinkResult(
        goodput=(1 - decoded.wrong_blocks / max(blocks, 1)) * loading.information / scene.bins,
        predicted_rate=prediction.rate,
        block_error_rate=decoded.wrong_blocks / blocks if blocks else None,
        bit_error_rate=decoded.wrong_bits / (blocks * modem.code.information) if blocks else None,
        blocks=blocks,
        protected=protection.protected,
        reason="" if blocks else why_nothing_is_sent(modes, margin_db),
        pulses=source.pulses,
        elapsed=time.perf_counter() - started,
        code_rate=loading.rate if blocks else None,
        bits_by_mode=loading.bits,
        modulations=decoded.modulations,
        sdr_db=CellResults(prediction.sdr_db, radar.sdr.db, radar.sdr.stderr, required),
        design=made,
        details=LinkDetails(command, [*warnings, *[NOT_PREDICTED] * bool(added)], protection),
    )
    return folder.deliver(result)
