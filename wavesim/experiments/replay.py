"""Measure a recorded experiment from its samples."""

import io
import posixpath
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hw.sigmf import metadata
from hw.sigmf.opening import Library
from wavesim.engine.simulation import Simulation
from wavesim.experiments.files import PathLike
from wavesim.experiments.output import DESIGN, Output, command_line
from wavesim.experiments.record import DISTURBANCE, ECHOES
from wavesim.experiments.stream_files import StoredStreams, open_library, stream_names
from wavesim.experiments.validation import Extras, Validation, assess
from wavesim.formats.limits import FILE_LIMIT
from wavesim.formats.npz import parse_npz
from wavesim.kernels.warm import warm_up
from wavesim.model import npz
from wavesim.model.arrays import Complex, checked, squared
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import Block, EchoPlan, check_pulses
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.report.page import warnings
from wavesim.theory.floor import FloorPrediction

_NO_TARGETS = (
    "the recording has no target echoes, so each cell's target is the recorded transmit pulse, "
    "delayed and scaled by the scene's target strength"
)


def replay(
    recording: PathLike,
    output: PathLike | None = None,
    *,
    verify: bool = True,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Validation:
    """Measure what `record` or `lab` wrote, through the same receive chain as `validate`.

    Args:
        recording: its folder, collection or archive.
        output: a folder for result.json and report.html.
        verify: check each stream against its hash first.
        threads: by default, one for each core.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.
    """
    folder = Output(output, force)
    path = Path(recording)
    warm_up()
    started = time.perf_counter()
    library = open_library(path)
    with blame(recording):
        source = RecordedExperiment(library, verify)
    result = assess(
        source.design,
        source,
        started=started,
        settings={"recording": str(recording)},
        command=command_line("replay", recording),
        threads=threads,
        progress=progress,
        floor=source.floor,
    )
    result = replace(result, _extras=Extras(notes=warnings(source.warnings)))
    folder.write(result)
    return result


class RecordedExperiment:
    """A source that reads every received sample, and every symbol sent, from files."""

    def __init__(self, library: Library, verify: bool) -> None:
        self.design = _stored_design(library)
        scene = self.design.scene
        self._names = stream_names(scene)
        every = [name for kind in self._names.values() for name in kind]
        self._streams = StoredStreams(library, every, verify)
        self.warnings = self._streams.warnings
        first = self._streams.recordings["radar-rx-0"]
        self.fields = first.fields
        s = metadata.whole(self.fields, "wavesim:samples_per_chip")
        self.pulse = ChipPulse(str(self.fields.get("wavesim:pulse")), s)
        if abs((first.sample_rate or 0) / (scene.chip_rate * s) - 1) > 1e-5:
            raise InputError(f"the sample rate is not {s} times the chip rate of {DESIGN}")
        self._period = scene.bins * s
        self._margin = self.pulse.margin
        self._segments = {item.label: item for item in first.annotations}
        self.pulses = self._length(DISTURBANCE)
        check_pulses(self.pulses)
        self._stand_in: Simulation | None = None
        if ECHOES in self._segments:
            self.plan = EchoPlan(
                scene, metadata.whole(self._segments[ECHOES].fields, "wavesim:repeats")
            )
            if self.plan.repeats < 2 or self._length(ECHOES) != self.plan.pulses:
                raise InputError(f"the {ECHOES} segment does not fit the cells of {DESIGN}")
        else:
            self._stand_in = self._recorded_radar()
            self.plan = replace(self._stand_in.plan, scene=scene)
            self.warnings.append(_NO_TARGETS)

    @property
    def floor(self) -> FloorPrediction | None:
        """The prediction with the radio's floor, if the experiment went through one."""
        rate = metadata.number(self.fields, "wavesim:floor_rate")
        if rate is None:
            return None
        cells: dict[str, int | None] = {"cells": len(self.design.scene.cells)}
        sdr_db = checked(
            "wavesim:floor_sdr_db", self.fields.get("wavesim:floor_sdr_db", []), float, cells
        )
        return FloorPrediction(sdr_db, rate)

    def block(self, first: int, count: int) -> Block:
        radar, link, sent = (
            self._read(kind, DISTURBANCE, first, count)
            for kind in ("radar-rx", "link-rx", "link-tx")
        )
        return Block(
            radar, link, stacked(receive_windows(sent, self.pulse, self.design.scene.bins))
        )

    def echoes(self, first: int, count: int) -> Complex:
        if self._stand_in is not None:
            return self._stand_in.echoes(first, count)
        return self._read("radar-rx", ECHOES, first, count)

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        radar, link = (
            self._read(kind, DISTURBANCE, first, count) for kind in ("radar-tx", "link-tx")
        )
        return radar, link

    def _read(self, kind: str, label: str, first: int, count: int) -> Complex:
        start = self._segments[label].start + first * self._period - self._margin
        return self._streams.read(self._names[kind], start, count * self._period + 2 * self._margin)

    def _length(self, label: str) -> int:
        """The PRTs of a segment, which every stream must hold without a break."""
        if label not in self._segments:
            raise InputError(f"radar-rx-0 has no annotation labelled {label}; record it again")
        segment = self._segments[label]
        pulses = (segment.count or 0) // self._period
        start = segment.start - self._margin
        last = segment.start + pulses * self._period + self._margin - 1
        for name, recording in self._streams.recordings.items():
            if not any(start in run and last in run for run in recording.runs):
                raise InputError(
                    f"{name}: its {label} segment is cut short or has a break; record it again"
                )
        return pulses

    def _recorded_radar(self) -> Simulation:
        """Targets for a recording without any, made from the pulse that the radar really sent."""
        scene = self.design.scene
        train = receive_windows(self.transmitted(0, 1)[0], self.pulse, scene.bins)[0, 0]
        with blame("radar-tx"):
            sent = replace(
                self.design,
                scene=replace(scene, code=train[-len(scene.code) :]),
                radar_power=float(np.mean(squared(train))),
            )
        return Simulation(sent, sent.scene, self.pulse, self.pulses, seed=0)


def _stored_design(library: Library) -> Design:
    names = [name for name in library.store.names() if posixpath.basename(name) == DESIGN]
    blob = library.store.find(names[0]) if names else None
    if blob is None:
        raise InputError(
            f"{DESIGN} is missing, so this is no recorded experiment; "
            "for any other recording, use `wavesim inspect`"
        )
    with blame(DESIGN):
        return npz.design_from(parse_npz(io.BytesIO(blob.read(FILE_LIMIT))))
