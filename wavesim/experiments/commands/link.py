"""Send coded bits over the link, with the radar on."""

import time
from dataclasses import replace

import numpy as np

from wavesim.coding.modem import modem_warm_up
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.measure.coded_link import CodedLink, CodedRun
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.measure.evidence import gather_evidence
from wavesim.experiments.measure.ideal_link import steady_link
from wavesim.experiments.measure.interference import (
    NOT_PREDICTED,
    Interference,
    interference_options,
    interferers,
)
from wavesim.experiments.measure.site import site_figures
from wavesim.experiments.output import Output, command_line, design_name
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import check_pulses
from wavesim.model.units import db
from wavesim.report.terminal import progress_bar
from wavesim.results.channel import ChannelEffects
from wavesim.results.link import LinkDetails, LinkResult
from wavesim.results.validation import CellResults


def link(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    margin_db: float = 0.0,
    interference: Interference = None,
    channel: str = "model",
    receiver: str | None = None,
    doppler_spread: float | str | None = None,
    ppm: float = 0.0,
    training: int | None = None,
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
    `validate`. With the ideal receiver, `pulses` is cut to a whole number of frames.
    With the trained one, the pilots are part of `pulses`, and lower the goodput.
    """
    folder = Output(output, force)
    made = load_design(design)
    chips = ChipPulse(pulse or made.pulse, samples_per_chip)
    scene = made.scene
    check_pulses(pulses)
    if not abs(margin_db) <= 100:
        raise InputError(f"margin: is {margin_db}; give -100 to 100 dB")
    conditions = read_conditions(
        scene,
        pulses,
        seed,
        channel=channel,
        receiver=receiver,
        doppler_spread=doppler_spread,
        ppm=ppm,
        training=training,
    )
    conditions.groups(scene)
    if ppm and conditions.frame is None:
        raise InputError(
            "receiver: the ideal one needs new modes for each codeword while the clocks drift, so "
            "it cannot carry coded bits; use --receiver trained"
        )
    added = interferers(interference)
    conditions.warm_up()
    modem_warm_up()
    started = time.perf_counter()
    forecast = conditions.forecast(made, chips)
    prediction = forecast.prediction
    coded = CodedLink(made, chips, conditions, margin_db, added, threads)
    with progress_bar("Decoding", 2 * pulses, progress) as bar:
        if conditions.frame:
            run = coded.with_trained_receiver(conditions.frame, bar.advance)
        elif isinstance(made, BandedDesign):
            run = coded.with_ideal_blocks(made, steady_link(made, chips, conditions), bar.advance)
        else:
            assert prediction.modes
            run = coded.with_ideal_receiver(prediction.modes, bar.advance)
        evidence = gather_evidence(
            made, run.source, conditions, threads, bar.advance, coded=True, forecast=forecast
        )
    decoded = run.decoded
    blocks = decoded.blocks
    radar = evidence.found
    protection = evidence.protection
    required = db(scene.min_sdr)
    effects = evidence.effects and _with_goodput(evidence.effects, run)
    warnings = [
        *evidence.notes,
        *run.warnings,
        *[NOT_PREDICTED] * bool(added and not conditions.frame),
    ]
    command = command_line(
        "link",
        design_name(design),
        margin=margin_db,
        pulses=pulses,
        samples_per_chip=samples_per_chip,
        pulse=chips.shape,
        seed=seed,
        **conditions.options(),
        **interference_options(added),
    )
    result = LinkResult(
        goodput=run.goodput,
        predicted_rate=prediction.rate,
        block_error_rate=decoded.wrong_blocks / blocks if blocks else None,
        bit_error_rate=decoded.wrong_bits / decoded.bits if blocks else None,
        blocks=blocks,
        protected=protection.protected,
        reason=run.reason,
        pulses=run.source.pulses,
        elapsed=time.perf_counter() - started,
        code_rate=", ".join(sorted({layer.rate for layer in run.layers})) if blocks else None,
        bits_by_mode=np.concatenate([np.zeros(0, int), *(layer.bits for layer in run.layers)]),
        modulations=list(decoded.modulations),
        sdr_db=CellResults(prediction.sdr_db, radar.sdr.db, radar.sdr.stderr, required),
        design=made,
        details=LinkDetails(
            command,
            warnings,
            protection,
            effects,
            site_figures(made, scene, prediction, radar.sdr.db),
        ),
    )
    return folder.deliver(result)


def _with_goodput(effects: ChannelEffects, run: CodedRun) -> ChannelEffects:
    """The same effects, with the receiver's record, and the goodput as the last step's rate."""
    *predicted, measured = effects.steps
    goodput = run.goodput if run.decoded.blocks else np.nan
    last = replace(measured, name="Measured goodput", rate=goodput)
    return replace(effects, steps=[*predicted, last], reception=run.reception)
