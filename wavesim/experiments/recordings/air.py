"""An experiment over the air: the loops that wavesim writes, and the captures that a user adds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.library import Library
from wavesim.coding.loading import NEEDED, Loading
from wavesim.coding.qam import MOST_BITS
from wavesim.experiments.output import DESIGN
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.experiments.recordings.experiment import stored_design, stream_names
from wavesim.experiments.recordings.streams import (
    StoredStreams,
    new_streams,
    stored_arrays,
    stored_pulse,
)
from wavesim.formats.npz import npz_bytes
from wavesim.model.arrays import Complex, checked
from wavesim.model.banded_design import BandedDesign
from wavesim.model.block_precoder import TRAINED_MEMORY, BlockPrecoder, SplitPrecoder
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame
from wavesim.model.pulses import ChipPulse
from wavesim.model.target_cycle import TargetCycle
from wavesim.receive.frontend import loop_windows, stacked

CODING = "coding.npz"


@dataclass(frozen=True, eq=False)
class LoopCoding:
    """How the link's loop carries one coded frame.

    Attributes:
        precoder: (MN, Δ), with the design's covariance.
        fillers: the number of its first modes. They are too weak for bits, and carry noise.
        layers: the bits on the other modes.
        seed: that of the information bits.
    """

    precoder: Complex | SplitPrecoder
    fillers: int
    layers: Sequence[Loading]
    seed: int

    def precode(self, symbols: Complex) -> Complex:
        """The codewords, (count, MN), that carry `symbols`, (count, Δ)."""
        if isinstance(self.precoder, SplitPrecoder):
            return self.precoder.precode(symbols)
        return symbols @ self.precoder.T


def write_loops(
    path: Path, design: Design, pulse: ChipPulse, radar: Complex, link: Complex, coding: LoopCoding
) -> None:
    """Store the two systems' loops, (streams, samples), and what `replay` needs to measure them."""
    scene = design.scene
    names = stream_names(scene)
    with new_streams(path, scene.chip_rate * pulse.samples_per_chip, scene.carrier) as streams:
        streams.write_loop(names["radar-tx"], radar)
        streams.write_loop(names["link-tx"], link)
        (streams.folder / DESIGN).write_bytes(npz_bytes(design))
        np.savez(
            streams.folder / CODING,
            allow_pickle=False,
            **_precoder_arrays(coding.precoder),
            bits=np.concatenate([np.zeros(0, int), *(layer.bits for layer in coding.layers)]),
            layer_modes=np.array([len(layer.bits) for layer in coding.layers], int),
            code_rates=np.array([layer.rate for layer in coding.layers], str),
            seed=np.uint64(coding.seed),
        )
        targets = TargetCycle.of(design)
        fields: dict[str, object] = {"test_targets": targets.amplitudes}
        if isinstance(design, BandedDesign):
            fields["test_target_turns"] = targets.turns
        streams.finish("experiment", "A loop to send over the air", pulse, fields)


def _precoder_arrays(precoder: Complex | SplitPrecoder) -> dict[str, NDArray[Any]]:
    if not isinstance(precoder, SplitPrecoder):
        return {"precoder": precoder}
    squares = precoder.squares()
    width = max(map(len, squares))
    return {
        "block_edges": precoder.data.edges,
        "block_fillers": np.diff(precoder.fillers.mode_edges),
        "block_modes": np.vstack([np.pad(own, ((0, 0), (0, width - len(own)))) for own in squares]),
    }


def holds_loops(library: Library) -> bool:
    """Whether `record --waveforms-only` wrote this folder."""
    return "radar-tx" in library.names and "wavesim:test_targets" in library.open("radar-tx").fields


class AirExperiment:
    """The loops of a folder, and its captures.

    Attributes:
        radar_loop: (1, samples), in √W.
        link_loop: (M, samples), in √W.
        radar_windows: the chips of the radar's loop, (PRTs, N).
        codewords: those of the link's loop, (P, MN).
    """

    def __init__(self, library: Library, verify: bool) -> None:
        self.design = stored_design(library)
        scene = self.design.scene
        names = stream_names(scene)
        loops = StoredStreams(library, [*names["radar-tx"], *names["link-tx"]], verify)
        fields = loops.recordings["radar-tx"].fields
        self.pulse = stored_pulse(fields)
        self.targets = _stored_targets(fields, len(scene.cells))
        self.radar_loop = loops.read_whole(names["radar-tx"])
        self.link_loop = loops.read_whole(names["link-tx"])
        self.radar_windows = self._windows("radar-tx", self.radar_loop, "PRTs")[0]
        self.codewords = stacked(self._windows("link-tx", self.link_loop, "codewords"))
        self.coding = _stored_coding(library, self.design)
        self.warnings = loops.warnings
        self.radar_rx = [Capture(library, [name], scene, verify) for name in names["radar-rx"]]
        self.link_rx = Capture(library, names["link-rx"], scene, verify)
        self.warnings += [text for item in (*self.radar_rx, self.link_rx) for text in item.warnings]

    def _windows(self, name: str, loop: Complex, unit: str) -> Complex:
        bins = self.design.scene.bins
        if not loop.size or loop.shape[1] % (bins * self.pulse.samples_per_chip):
            raise InputError(f"{name}: it is not a whole number of {unit}; write the loops again")
        return loop_windows(loop, self.pulse, bins)


def _stored_targets(fields: Mapping[str, Any], cells: int) -> TargetCycle:
    key = "wavesim:test_targets"
    amplitudes = checked(key, fields[key], float, {"cells": cells})
    key = "wavesim:test_target_turns"
    turns = checked(key, fields.get(key, np.arange(cells)), int, {"cells": cells})
    if turns.min() < 0 or turns.max() >= cells:
        raise InputError(f"{key}: it is damaged; write the loops again")
    return TargetCycle(amplitudes, turns)


def _stored_precoder(arrays: Mapping[str, Any], design: Design) -> Complex | SplitPrecoder:
    scene = design.scene
    shape = {"rows": scene.tx_antennas * scene.bins, "modes": None}
    if not isinstance(design, BandedDesign):
        return checked("precoder", arrays["precoder"], complex, shape)
    edges = checked("block_edges", arrays["block_edges"], int, {"edges": None})
    fillers = checked("block_fillers", arrays["block_fillers"], int, {"blocks": len(edges) - 1})
    modes = checked("block_modes", arrays["block_modes"], complex, shape)
    sizes = scene.tx_antennas * np.diff(edges)
    shortest = min(design.precoder_taps.shape[1] + TRAINED_MEMORY, scene.bins)
    if edges[0] or edges[-1] != scene.bins or np.diff(edges).min() < shortest:
        raise ValueError("block_edges do not suit the design")
    if sizes.max() > modes.shape[1] or fillers.min() < 0 or (fillers > sizes).any():
        raise ValueError("block_modes and block_fillers do not suit block_edges")
    squares = [own[:, : len(own)] for own in np.split(modes, np.cumsum(sizes[:-1]))]
    return SplitPrecoder.of(BlockPrecoder(design.codebook, edges), squares, fillers)


def _stored_coding(library: Library, design: Design) -> LoopCoding:
    missing = f"{CODING} is missing; copy it from the folder that has the loops"
    arrays = stored_arrays(library, CODING, missing)
    with blame(CODING):
        try:
            precoder = _stored_precoder(arrays, design)
            bits = np.array(arrays["bits"], int).clip(0, MOST_BITS)
            parts = np.split(bits, np.cumsum(arrays["layer_modes"], dtype=int))[:-1]
            rates = [str(rate) for rate in arrays["code_rates"]]
            layers = [Loading(*pair) for pair in zip(parts, rates, strict=True)]
            seed = int(arrays["seed"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"it is damaged ({error}); write the loops again") from None
        if not set(rates) <= NEEDED.keys() or len(bits) > precoder.shape[1]:
            raise InputError("it is damaged; write the loops again")
        if isinstance(precoder, SplitPrecoder):
            ends = np.cumsum([0, *map(len, parts)])
            if (
                len(bits) != precoder.data.shape[1]
                or not np.isin(precoder.data.mode_edges, ends).all()
            ):
                raise InputError("its layers do not suit its blocks; write the loops again")
        return LoopCoding(precoder, precoder.shape[1] - len(bits), layers, seed)
