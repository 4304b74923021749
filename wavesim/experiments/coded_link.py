"""Send coded bits over the link, with the radar on."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavesim.coding.ldpc import BLOCK
from wavesim.coding.loading import Loading, least_sinr_db, load
from wavesim.coding.modem import Modem, modem_warm_up
from wavesim.engine.randomness import check_seed
from wavesim.engine.simulation import Simulation
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.output import Output, command_line, design_name
from wavesim.experiments.traffic import Traffic
from wavesim.kernels.parallel import map_blocks
from wavesim.kernels.warm import warm_up
from wavesim.model.arrays import Complex, Real
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.modes import Modes
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import check_pulses
from wavesim.model.units import db
from wavesim.receive.chain import Measurement, ReceiveChain
from wavesim.receive.verdicts import judge
from wavesim.report.coded_link import link_page
from wavesim.report.page import Page
from wavesim.report.terminal import progress_bar
from wavesim.theory.prediction import predict

_FRAME_BLOCKS = 100
"""Code blocks in a frame, so that the bits left over cost under 1%."""


@dataclass(frozen=True, eq=False)
class Modulation:
    """The modes that share a constellation, their errors before decoding, and some symbols."""

    name: str
    sinr_db: Real
    predicted_errors: float
    measured_errors: float
    symbols: Complex


@dataclass(frozen=True, eq=False)
class LinkResult:
    """What the link delivered. Rates are in bits per channel use.

    Attributes:
        goodput: the information bits of the blocks decoded right, over the channel uses of all.
        predicted_rate: the design's mutual information.
        block_error_rate: None if no block was sent.
        bit_error_rate: of the information bits, likewise.
        blocks: the number sent.
        protected: no cell was significantly under its requirement meanwhile.
        reason: why nothing could be sent, or "".
    """

    goodput: float
    predicted_rate: float
    block_error_rate: float | None
    bit_error_rate: float | None
    blocks: int
    protected: bool
    reason: str
    pulses: int
    elapsed: float
    _design: Design = field(repr=False)
    _loading: Loading = field(repr=False)
    _modulations: list[Modulation] = field(repr=False)
    _radar: Measurement = field(repr=False)
    _command: str = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            **{name: value for name, value in vars(self).items() if not name.startswith("_")},
            "code_rate": self._loading.rate if self.blocks else None,
            "bits_by_mode": self._loading.bits.tolist(),
            "uncoded_bit_error_rate": {
                item.name: {"predicted": item.predicted_errors, "measured": item.measured_errors}
                for item in self._modulations
            },
            "sdr_db": {
                "measured": self._radar.sdr_db.tolist(),
                "stderr": self._radar.sdr_stderr.tolist(),
                "required": db(self._design.scene.min_sdr).tolist(),
            },
        }

    def _page(self) -> Page:
        return link_page(self)


def link(
    design: PathLike | Design,
    output: PathLike | None = None,
    *,
    margin_db: float = 0.0,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> LinkResult:
    """Carry LDPC-coded QAM on the design's eigenmodes, decode it, and check the radar meanwhile.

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
    warm_up()
    modem_warm_up()
    started = time.perf_counter()
    prediction = predict(made, pulse=chips.shape)
    modes = prediction.modes
    loading = load(modes.sinr, margin_db)
    frames, modem = _framing(loading, pulses)
    traffic = Traffic(modem, modes, seed)
    source = Simulation(made, scene, chips, frames * modem.pulses, seed, traffic)
    with progress_bar("Decoding", 2 * source.pulses, progress) as bar:
        radar = ReceiveChain(made, modes).measure(source, threads, bar.advance)
        errors = np.zeros(2 + len(modem.groups), int)
        first = np.zeros(0, complex)
        for counts, symbols in map_blocks(
            lambda n, _: traffic.receive(source, n), frames * bool(modem.blocks), 1, threads
        ):
            errors = errors + counts
            first = first if first.size else symbols
            bar.advance(modem.pulses)
    blocks = frames * modem.blocks
    information = modem.code.information
    modulations = [
        Modulation(
            name=qam.name,
            sinr_db=db(modes.sinr[own]),
            predicted_errors=sum(
                part.bit_errors(sinr) for part in qam.parts for sinr in modes.sinr[own]
            )
            / (qam.bits * len(own)),
            measured_errors=float(wrong / (source.pulses * qam.bits * len(own))),
            symbols=first[:, own],
        )
        for (qam, own), wrong in zip(modem.groups.items(), errors[2:], strict=True)
    ]
    options = {
        "pulses": pulses,
        "samples_per_chip": samples_per_chip,
        "pulse": chips.shape,
        "seed": seed,
    }
    result = LinkResult(
        goodput=float((1 - errors[0] / max(blocks, 1)) * loading.information / scene.bins),
        predicted_rate=prediction.rate,
        block_error_rate=float(errors[0] / blocks) if blocks else None,
        bit_error_rate=float(errors[1] / (blocks * information)) if blocks else None,
        blocks=blocks,
        protected=judge(radar, prediction.sdr_db, prediction.rate, db(scene.min_sdr)).protected,
        reason="" if blocks else _too_weak(modes, margin_db),
        pulses=source.pulses,
        elapsed=time.perf_counter() - started,
        _design=made,
        _loading=loading,
        _modulations=modulations,
        _radar=radar,
        _command=command_line("link", design_name(design), margin=margin_db, **options),
    )
    folder.write(result)
    return result


def _framing(loading: Loading, pulses: int) -> tuple[int, Modem]:
    """The number of frames, and the modem for one."""
    bits = int(loading.bits.sum())
    if not bits:
        return pulses // 8, Modem(loading, 8)
    if pulses * bits < BLOCK:
        raise InputError(
            f"pulses: one code block needs {-(-BLOCK // bits):,} on this link; give more"
        )
    frames = min(max(pulses * bits // (_FRAME_BLOCKS * BLOCK), 1), pulses // 8)
    return frames, Modem(loading, pulses // frames)


def _too_weak(modes: Modes, margin_db: float) -> str:
    if not modes.sinr.size:
        return "nothing that the link sends reaches its receiver"
    return (
        f"the best eigenmode has an SINR of {db(modes.sinr[0]):.1f} dB, and the lowest modulation, "
        f"BPSK at rate 1/2, needs {least_sinr_db() + margin_db:.1f} dB"
    )
