"""Write an experiment as SigMF."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.output import DESIGN
from wavesim.experiments.stream_files import StreamSet, check_target, new_streams, stream_names
from wavesim.formats import npz
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Real
from wavesim.model.design import Design, at_offset
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import Source
from wavesim.report.terminal import progress_bar

DISTURBANCE = "disturbance"
ECHOES = "echoes"

Rows = dict[str, Complex]


def record(
    design: PathLike | Design,
    output: PathLike,
    *,
    targets: bool = True,
    timing_offset: float | None = None,
    pulses: int = 20_000,
    samples_per_chip: int = 4,
    pulse: str | None = None,
    seed: int = 0,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Path:
    """Simulate a design, and write every stream as SigMF with all that `replay` needs.

    `output` is a folder, or a single archive if it ends in .sigmf, and is returned. Without
    `targets` the echo segment is left out. The other arguments are those of `validate`.
    """
    path = Path(output)
    check_target(path, force, DESIGN)
    made = at_offset(load_design(design), timing_offset)
    source = Simulation(
        made, made.scene, ChipPulse(pulse or made.pulse, samples_per_chip), pulses, seed
    )
    with progress_bar("Recording", source.pulses, progress) as bar:
        write_experiment(path, made, source, {"seed": int(seed)}, targets, threads, bar.advance)
    return path


def write_experiment(
    path: Path,
    design: Design,
    source: Source,
    fields: Mapping[str, Any],
    targets: bool = True,
    threads: int | None = None,
    advance: Callable[[int], None] = lambda pulses: None,
) -> None:
    """Store the samples of any source. `fields` go in each stream's metadata."""
    scene = design.scene
    pulse = source.pulse
    names = stream_names(scene)
    s = pulse.samples_per_chip
    every = [name for kind in names.values() for name in kind]
    size = block_pulses(len(every) * scene.bins * s)

    def disturbance(first: int, count: int) -> Rows:
        block = source.block(first, count)
        rows = np.concatenate([*source.transmitted(first, count), block.radar_rx, block.link_rx])
        return dict(zip(every, rows, strict=True))

    def echoes(first: int, count: int) -> Rows:
        heard = source.echoes(first, count)
        train = np.resize(source.transmitted(0, 1)[0][0, : scene.bins * s], heard.shape[1])
        rows = dict.fromkeys(every, np.zeros_like(train)) | {"radar-tx": train}
        return rows | dict(zip(names["radar-rx"], heard, strict=True))

    segments = {DISTURBANCE: (disturbance, source.pulses)}
    if targets:
        segments[ECHOES] = echoes, source.plan.pulses
    with new_streams(path, scene.chip_rate * s, scene.carrier) as streams:
        peaks = _peaks(disturbance(0, min(size, source.pulses)))
        for first in range(0, source.plan.pulses * targets, size):
            found = _peaks(echoes(first, min(size, source.plan.pulses - first)))
            peaks = np.maximum(peaks, found)
        for name, peak in zip(every, peaks, strict=True):
            streams.add(name, peak)
        for label, (make, pulses) in segments.items():
            for writer in streams.writers.values():
                extra = {"repeats": source.plan.repeats} if label == ECHOES else {}
                writer.annotate(
                    writer.samples + pulse.margin, pulses * scene.bins * s, label, **extra
                )
            _write_segment(
                streams,
                map_blocks(make, pulses, size, threads),
                pulse.margin,
                lambda n: advance(n // (scene.bins * s)),
            )
        (streams.folder / DESIGN).write_bytes(npz.npz_bytes(design))
        settings = {"pulse": pulse.shape, "samples_per_chip": s, **fields}
        streams.finish("experiment", "A radar and a MIMO link in one band", settings)


def _peaks(rows: Rows) -> Real:
    return np.array([np.abs(row).max() for row in rows.values()])


def _write_segment(
    streams: StreamSet, blocks: Iterator[Rows], margin: int, advance: Callable[[int], None]
) -> None:
    """Blocks overlap by two margins, so each but the first loses its start."""
    for number, rows in enumerate(blocks):
        streams.write({name: row[2 * margin if number else 0 :] for name, row in rows.items()})
        advance(len(rows["radar-tx"]) - 2 * margin)
