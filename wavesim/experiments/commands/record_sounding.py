"""Simulate a sounding campaign, or write only the waveforms for a real one."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.randomness import check_seed
from wavesim.engine.sounding import phase_channels, transmit_loops
from wavesim.experiments.files import PathLike, load_scene
from wavesim.experiments.measure.chain import Advance, block_size
from wavesim.experiments.radio.loopback import Loopback, RadioSetup, open_loopback
from wavesim.experiments.radio.transmitter import radio_pulse
from wavesim.experiments.recordings.sounding import CampaignWriter
from wavesim.experiments.recordings.streams import check_target, new_streams
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.sounding import Round, usual_pulses
from wavesim.model.streams import check_pulses, trim_overlap
from wavesim.report.terminal import progress_bar


def record_sounding(
    scene: PathLike | Scene,
    output: PathLike,
    *,
    waveforms_only: bool = False,
    uri: str | None = None,
    rx_uri: str | None = None,
    pulses: int | None = None,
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
        pulses: the PRTs of each phase. By default 20,000, or fewer if a PRT has over 500 chips.
        samples_per_chip: by default 4, or 2 for radios.
        pulse: by default "rect", or "rrc" for radios.
        yes: transmit from a real board without asking.

    The other arguments are those of `validate`.
    """
    path = Path(output)
    site = load_scene(scene)
    check_target(path, force)
    pulses = usual_pulses(site.bins, site.tx_antennas) if pulses is None else pulses
    check_pulses(pulses)
    check_seed(seed)
    on_air = waveforms_only or uri is not None
    s = (2 if on_air else 4) if samples_per_chip is None else samples_per_chip
    chips = radio_pulse(pulse or "rrc", s) if on_air else ChipPulse(pulse or "rect", s)
    order = Round.for_pulses(site.tx_antennas, pulses)
    order = order.for_captures(site.bins) if waveforms_only else order
    rate = site.chip_rate * s
    channels = phase_channels(site, order, chips, seed)
    setup = None
    if uri is not None and not waveforms_only:
        setup = RadioSetup(uri, rx_uri, site.carrier, rate, yes=yes)
    with (
        new_streams(path, rate, site.carrier) as streams,
        open_loopback(setup, path.parent) if setup else nullcontext() as loop,
        progress_bar("Recording", 3 * pulses, progress) as bar,
    ):
        writer = CampaignWriter(streams, site, chips, order)
        writer.write_loops(transmit_loops(channels, order))
        for phase, channel in () if waveforms_only else channels.items():
            pieces = _received(channel, pulses, loop, threads)
            writer.write_received(phase, _joined(pieces, order.pulses, bar.advance), pulses)
        writer.finish()
    return path


def _received(
    channel: ModelChannel, pulses: int, loop: Loopback | None, threads: int | None
) -> Iterator[tuple[int, Complex]]:
    """The received streams in pieces, each with its number of PRTs."""

    def make(first: int, count: int) -> Complex:
        return channel.block(first, count).received()

    def piece(first: int, count: int) -> tuple[int, Complex]:
        return count, trim_overlap(make(first, count), first, channel.pulse)

    if loop is not None:
        return loop.play(make, pulses, channel.scene.bins, channel.pulse)
    return map_blocks(piece, pulses, block_size(channel.scene, channel.pulse), threads)


def _joined(
    pieces: Iterator[tuple[int, Complex]], lead: int, advance: Advance
) -> Iterator[Complex]:
    """The pieces, with the first `lead` PRTs or more in one. That piece sets a stream's scale."""
    held = []
    done = 0
    for count, rows in pieces:
        held.append(rows)
        advance(count)
        done += count
        if done >= lead:
            yield held[0] if len(held) == 1 else np.concatenate(held, axis=1)
            held = []
