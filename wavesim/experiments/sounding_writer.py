"""Simulate a sounding campaign, or write just the waveforms for a real one."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.randomness import check_seed
from wavesim.engine.transmitters import RepeatedCodebook
from wavesim.experiments.bench import Bench, Wiring, open_bench
from wavesim.experiments.files import PathLike, load_scene
from wavesim.experiments.lab import radio_pulse
from wavesim.experiments.stream_files import check_target, new_streams
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.sounding import LINK, PHASES, RADAR, Round, phase_streams
from wavesim.model.streams import check_pulses
from wavesim.report.terminal import progress_bar

SOUNDING = "sounding"


def record_sounding(
    scene: PathLike | Scene,
    output: PathLike,
    *,
    waveforms_only: bool = False,
    uri: str | None = None,
    rx_uri: str | None = None,
    pulses: int = 20_000,
    samples_per_chip: int | None = None,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    yes: bool = False,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Write a sounding campaign as SigMF, and return `output`. No statistic goes in its metadata.

    Args:
        scene: anything that `load_scene` takes.
        output: a folder, or an archive if it ends in .sigmf.
        waveforms_only: write only what is to be sent, for `transmit`, and simulate nothing.
        uri: play the received streams through this radio, as `lab` does.
        rx_uri: a second radio, to receive.
        pulses: the PRTs of each phase.
        samples_per_chip: by default 4, or 2 for radios.
        pulse: by default "rect", or "rrc" for radios.
        yes: transmit from a real board without asking.

    The other arguments are those of `validate`.
    """
    path = Path(output)
    site = load_scene(scene)
    check_target(path, force)
    check_pulses(pulses)
    check_seed(seed)
    on_air = waveforms_only or uri is not None
    s = (2 if on_air else 4) if samples_per_chip is None else samples_per_chip
    chips = radio_pulse(pulse or "rrc", s) if on_air else ChipPulse(pulse or "rect", s)
    order = Round.for_pulses(site.tx_antennas, pulses)
    rate = site.chip_rate * s
    signal = (np.sqrt(site.link_max_power) * order.codewords(site.bins)).astype(np.complex64)
    airs = {
        phase: ModelChannel(
            site,
            site.radar_max_power * (phase == RADAR),
            RepeatedCodebook(signal * (phase == LINK)),
            chips,
            (3 * seed + number) % 2**64,
        )
        for number, phase in enumerate(PHASES)
    }
    radios = (
        nullcontext()
        if uri is None
        else open_bench(Wiring(uri, rx_uri, site.carrier, rate, yes=yes), path.parent)
    )
    with (
        new_streams(path, rate, site.carrier) as streams,
        radios as bench,
        progress_bar("Recording", 3 * pulses, progress) as bar,
    ):
        for phase, count in ((RADAR, max(4096 // (site.bins * s), 1)), (LINK, order.pulses)):
            rows = airs[phase].transmitted(0, count)[phase == LINK]
            rows = rows[:, chips.margin : chips.margin + count * site.bins * s]
            streams.write_all(phase_streams(phase, f"{phase}-tx", len(rows)), [rows])
        for phase, air in airs.items() if not waveforms_only else ():
            names = phase_streams(phase, "radar-rx", site.beams) + phase_streams(
                phase, "link-rx", site.rx_antennas
            )
            streams.write_all(
                names, _received(air, pulses, bench, threads, bar.advance, order.pulses)
            )
            for name in names:
                streams.writers[name].annotate(chips.margin, pulses * site.bins * s, SOUNDING)
        known = {
            "pulse": chips.shape,
            "samples_per_chip": s,
            "run": order.run,
            "code": np.stack([site.code.real, site.code.imag], axis=1),
            **{name: getattr(site, name) for name in SITE_COUNTS + SITE_VALUES},
        }
        streams.finish(SOUNDING, "A sounding campaign", known)
    return path


SITE_COUNTS = ("bins", "beams", "tx_antennas", "rx_antennas")
SITE_VALUES = (
    "chip_rate",
    "carrier",
    "radar_max_power",
    "link_max_power",
    "cells",
    "target",
    "min_sdr",
)
"""With the code, these are all that a user knows of a site before sounding it."""


def _received(
    air: ModelChannel,
    pulses: int,
    bench: Bench | None,
    threads: int | None,
    advance: Callable[[int], None],
    lead: int,
) -> Iterator[Complex]:
    """The received streams in pieces. The first has `lead` PRTs or more, to show their level."""
    scene = air.scene
    s = air.pulse.samples_per_chip
    period = scene.bins * s
    overlap = 2 * air.pulse.margin

    def make(first: int, count: int) -> Complex:
        return air.block(first, count).received()

    def trimmed(first: int, count: int) -> tuple[int, Complex]:
        return count, make(first, count)[:, overlap if first else 0 :]

    size = block_pulses((scene.beams + scene.rx_antennas) * period)
    pieces = (
        map_blocks(trimmed, pulses, size, threads)
        if bench is None
        else bench.play(make, pulses, period, overlap)
    )
    held = []
    done = 0
    for count, rows in pieces:
        held.append(rows)
        advance(count)
        if (done := done + count) >= lead:
            yield held.pop() if len(held) == 1 else np.concatenate(held, axis=1)
            held = []
