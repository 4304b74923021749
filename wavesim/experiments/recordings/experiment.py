"""A recorded experiment: a design, and every stream of both systems in two segments."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hw.library import Library
from hw.sigmf import metadata
from wavesim.engine.simulation import Simulation
from wavesim.experiments.output import DESIGN
from wavesim.experiments.recordings.streams import (
    StoredStreams,
    new_streams,
    stored_arrays,
    stored_pulse,
)
from wavesim.formats.npz import npz_bytes
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, checked, squared
from wavesim.model.channel import Physics
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame
from wavesim.model.npz import design_from
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, EchoPlan, Source, check_pulses, echo_spacing, trim_overlap
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.theory.floor import FloorPrediction

DISTURBANCE = "disturbance"
ECHOES = "echoes"
NEGATED_ECHOES = "negated echoes"
_OWN_FLOOR = (
    "the recording's floor was measured on the samples that are judged, so they are compared with "
    "the data sheet's floor instead. Its targets were sent alone, and not at their true level"
)
_NO_TARGETS = (
    "the recording has no target echoes, so each cell's target is the recorded transmit pulse, "
    "delayed and scaled by the scene's target strength"
)


def stream_names(scene: Scene) -> dict[str, list[str]]:
    """The streams of each kind, in the order of their rows."""
    counts = {"link-tx": scene.tx_antennas, "radar-rx": scene.beams, "link-rx": scene.rx_antennas}
    numbered = {kind: [f"{kind}-{i}" for i in range(count)] for kind, count in counts.items()}
    return {"radar-tx": ["radar-tx"], **numbered}


def write_experiment(
    path: Path,
    design: Design,
    source: Source,
    seed: int,
    *,
    floor: FloorPrediction | None = None,
    physics: Physics | None = None,
    targets: bool = True,
    signed_echoes: Callable[[int, int, int], Complex] | None = None,
    threads: int | None = None,
    advance: Callable[[int], None] = lambda pulses: None,
) -> None:
    """Store the samples of any source. Without `targets`, the echo segment is left out.

    If the targets were received among the disturbance, `signed_echoes(sign, first, count)` gives
    the two captures of the echo segment, and both are stored. `physics` is that of the physical
    channel, on which both systems stay on the air in the echo segment.
    """
    scene = design.scene
    pulse = source.pulse
    period = scene.bins * pulse.samples_per_chip
    names = [name for kind in stream_names(scene).values() for name in kind]
    size = block_pulses(len(names) * period)

    def disturbance(first: int, count: int) -> Complex:
        block = source.block(first, count)
        return np.concatenate([*source.transmitted(first, count), block.radar_rx, block.link_rx])

    def echoes(sign: int, first: int, count: int) -> Complex:
        received = (
            signed_echoes(sign, first, count) if signed_echoes else source.echoes(first, count)
        )
        rows = np.zeros((len(names), received.shape[1]), np.complex64)
        rows[0] = np.resize(source.transmitted(0, 1)[0][0, :period], rows.shape[1])
        if physics:
            later = source.pulses + first, count
            rows[1 : 1 + scene.tx_antennas] = source.transmitted(*later)[1]
            rows[-scene.rx_antennas :] = source.link_rx(*later)
        rows[1 + scene.tx_antennas :][: scene.beams] = received
        return rows

    segments: dict[str, tuple[Callable[[int, int], Complex], int]] = {
        DISTURBANCE: (disturbance, source.pulses)
    }
    levels = [np.abs(disturbance(0, min(size, source.pulses))).max(axis=1)]
    if targets:
        segments[ECHOES] = partial(echoes, 1), source.plan.pulses
        if signed_echoes:
            segments[NEGATED_ECHOES] = partial(echoes, -1), source.plan.pulses
        levels += [np.abs(rows).max(axis=1) for rows in map_blocks(*segments[ECHOES], size, 1)]
    with new_streams(path, scene.chip_rate * pulse.samples_per_chip, scene.carrier) as streams:
        for name, peak in zip(names, np.max(levels, axis=0), strict=True):
            streams.add(name, peak)
        for label, (make, pulses) in segments.items():
            extra = _plan_fields(source.plan) if label != DISTURBANCE else {}
            for writer in streams.writers.values():
                writer.annotate(writer.samples + pulse.margin, pulses * period, label, **extra)
            blocks = map_blocks(make, pulses, size, threads)
            for first, rows in zip(range(0, pulses, size), blocks, strict=True):
                streams.write(dict(zip(names, trim_overlap(rows, first, pulse), strict=True)))
                advance(min(size, pulses - first))
        (streams.folder / DESIGN).write_bytes(npz_bytes(design))
        fields = _fields(seed, floor, physics)
        streams.finish("experiment", "A radar and a MIMO link in one band", pulse, fields)


def _plan_fields(plan: EchoPlan) -> dict[str, int]:
    """The metadata of an echo segment."""
    return {"repeats": plan.repeats} | ({"spacing": plan.spacing} if plan.spacing else {})


def _fields(seed: int, floor: FloorPrediction | None, physics: Physics | None) -> Mapping[str, Any]:
    """The metadata that every stream carries."""
    fields: dict[str, Any] = {"seed": int(seed)}
    if physics:
        fields |= {"channel": "physical", **vars(physics)}
    return {**fields, "floor_sdr_db": floor.sdr_db, "floor_rate": floor.rate} if floor else fields


class RecordedExperiment:
    """A `Source` that reads every received sample, and every symbol sent, from files."""

    def __init__(self, library: Library, verify: bool) -> None:
        self.design = stored_design(library)
        self.scene = scene = self.design.scene
        self._names = stream_names(scene)
        every = [name for kind in self._names.values() for name in kind]
        self._streams = StoredStreams(library, every, verify)
        self.warnings = self._streams.warnings
        first = self._streams.recordings["radar-rx-0"]
        self._fields = first.fields
        self.pulse = stored_pulse(self._fields)
        s = self.pulse.samples_per_chip
        if abs((first.sample_rate or 0) / (scene.chip_rate * s) - 1) > 1e-5:
            raise InputError(f"the sample rate is not {s} times the chip rate of {DESIGN}")
        self.physics = self._physics()
        self.seed = metadata.whole(self._fields, "wavesim:seed") if self.physics else 0
        self._period = scene.bins * s
        self._segments = {item.label: item for item in first.annotations}
        self.pulses = self._length(DISTURBANCE)
        check_pulses(self.pulses)
        self._simulated_targets: Simulation | None = None
        if ECHOES in self._segments:
            self.plan = self._stored_plan()
            for label in sorted(self._segments.keys() & {ECHOES, NEGATED_ECHOES}):
                if self.plan.repeats < 2 or self._length(label) != self.plan.pulses:
                    raise InputError(f"the {label} segment does not fit the cells of {DESIGN}")
        else:
            self._simulated_targets = self._recorded_radar()
            self.plan = self._simulated_targets.plan
            self.warnings.append(_NO_TARGETS)
        if self.floor and not self.floor.independent:
            self.warnings.append(_OWN_FLOOR)

    @property
    def floor(self) -> FloorPrediction | None:
        """The prediction with the radio's floor, if the experiment went through a radio."""
        rate = metadata.number(self._fields, "wavesim:floor_rate")
        if rate is None:
            return None
        key = "wavesim:floor_sdr_db"
        sdr_db = checked(key, self._fields.get(key, []), float, {"cells": len(self.scene.cells)})
        return FloorPrediction(sdr_db, rate, independent=NEGATED_ECHOES in self._segments)

    def block(self, first: int, count: int) -> Block:
        return Block(
            self.radar_rx(first, count), self.link_rx(first, count), self.codewords(first, count)
        )

    def radar_rx(self, first: int, count: int) -> Complex:
        return self._read("radar-rx", DISTURBANCE, first, count)

    def link_rx(self, first: int, count: int) -> Complex:
        return self._read("link-rx", DISTURBANCE, first, count)

    def codewords(self, first: int, count: int) -> Complex:
        sent = self._read("link-tx", DISTURBANCE, first, count)
        return stacked(receive_windows(sent, self.pulse, self.scene.bins))

    def echoes(self, first: int, count: int) -> Complex:
        if self._simulated_targets is not None:
            return self._simulated_targets.echoes(first, count)
        echoes = self._read("radar-rx", ECHOES, first, count)
        if NEGATED_ECHOES in self._segments:
            return (echoes - self._read("radar-rx", NEGATED_ECHOES, first, count)) / 2
        return echoes

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return (
            self._read("radar-tx", DISTURBANCE, first, count),
            self._read("link-tx", DISTURBANCE, first, count),
        )

    def _stored_plan(self) -> EchoPlan:
        fields = self._segments[ECHOES].fields
        repeats = metadata.whole(fields, "wavesim:repeats")
        spacing = metadata.whole(fields, "wavesim:spacing") if "wavesim:spacing" in fields else 0
        if spacing and not 0 < echo_spacing(self.design) <= spacing:
            raise InputError(
                f"the targets of the {ECHOES} segment are too close for the filters of {DESIGN}"
            )
        return EchoPlan(self.scene.cells, repeats, min(spacing, self.scene.bins), self.scene.bins)

    def _physics(self) -> Physics | None:
        """The settings of the physical channel, if the experiment was simulated on it."""
        if self._fields.get("wavesim:channel") != "physical":
            return None
        keys = "doppler_spread", "clutter_spread", "ppm"
        physics = Physics(*(metadata.number(self._fields, f"wavesim:{key}") or 0.0 for key in keys))
        physics.check(self.scene)
        return physics

    def _read(self, kind: str, label: str, first: int, count: int) -> Complex:
        margin = self.pulse.margin
        start = self._segments[label].start + first * self._period - margin
        return self._streams.read(self._names[kind], start, count * self._period + 2 * margin)

    def _length(self, label: str) -> int:
        """The PRTs of a segment, which every stream must hold without a break."""
        if label not in self._segments:
            raise InputError(f"radar-rx-0 has no annotation labelled {label}; record it again")
        segment = self._segments[label]
        pulses = (segment.count or 0) // self._period
        start = segment.start - self.pulse.margin
        last = segment.start + pulses * self._period + self.pulse.margin - 1
        for name, recording in self._streams.recordings.items():
            if not any(start in run and last in run for run in recording.runs):
                raise InputError(
                    f"{name}: its {label} segment is cut short or has a break; record it again"
                )
        return pulses

    def _recorded_radar(self) -> Simulation:
        """Targets for a recording that has none, made from the pulse that the radar really sent."""
        scene = self.scene
        train = receive_windows(self.transmitted(0, 1)[0], self.pulse, scene.bins)[0, 0]
        with blame("radar-tx"):
            sent = replace(
                self.design,
                scene=replace(scene, code=train[-len(scene.code) :]),
                radar_power=float(np.mean(squared(train))),
            )
        return Simulation(sent, sent.scene, self.pulse, self.pulses, seed=0)


def stored_design(library: Library) -> Design:
    """The design that lies beside the streams."""
    missing = (
        f"{DESIGN} is missing, so this is not a recorded experiment; "
        "for any other recording, use `wavesim inspect`"
    )
    arrays = stored_arrays(library, DESIGN, missing)
    with blame(DESIGN):
        return design_from(arrays)
