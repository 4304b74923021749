"""A sounding campaign: the two transmit loops, and what both receivers got in each phase."""

from collections.abc import Iterable, Mapping

import numpy as np

from hw.library import Library
from hw.sigmf import metadata
from hw.sigmf.recording import Recording
from wavesim.experiments.recordings.streams import (
    StoredStreams,
    StreamSet,
    inverse_gain,
    stored_pulse,
)
from wavesim.model.arrays import Complex, checked, squared
from wavesim.model.errors import InputError
from wavesim.model.limits import check_scene_size
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.sounding import FEWEST_ROUNDS, LINK, PHASES, RADAR, SETTLED, SILENT, Round
from wavesim.receive.frontend import loop_windows, receive_windows
from wavesim.receive.levels import is_clipped

RADAR_RX = "radar-rx"
LINK_RX = "link-rx"
RECEIVERS = RADAR_RX, LINK_RX
_LABEL = "sounding"
_DC_SAMPLES = 1 << 20
_RADAR_TX = "radar-radar-tx"
_SITE_COUNTS = ("bins", "beams", "tx_antennas", "rx_antennas")
_SITE_VALUES = (
    "chip_rate",
    "carrier",
    "radar_max_power",
    "link_max_power",
    "cells",
    "target",
    "min_sdr",
)
"""With the counts and the code, these are all that a user knows of a site before sounding it."""
_SITE_LIMITS = "max_sidelobe", "main_lobe", "max_inr"
"""These are stored only if they are set."""


def transmit_streams(site: Scene) -> dict[str, list[str]]:
    """The names of the loop's streams in each phase that has a transmitter."""
    return {RADAR: [_RADAR_TX], LINK: [f"link-link-tx-{m}" for m in range(site.tx_antennas)]}


def receive_streams(site: Scene, phase: str, receiver: str) -> list[str]:
    """The names of one receiver's streams in one phase."""
    count = site.beams if receiver == RADAR_RX else site.rx_antennas
    return [f"{phase}-{receiver}-{index}" for index in range(count)]


class CampaignWriter:
    """Writes a campaign into `streams`. No statistic of the site goes in its metadata."""

    def __init__(self, streams: StreamSet, site: Scene, pulse: ChipPulse, order: Round) -> None:
        self._streams = streams
        self._site = site
        self._pulse = pulse
        self._order = order

    def write_loops(self, loops: Mapping[str, Complex]) -> None:
        """Write what is sent in the radar's phase and in the link's."""
        for phase, names in transmit_streams(self._site).items():
            self._streams.write_all(names, [loops[phase]])

    def write_received(self, phase: str, pieces: Iterable[Complex], pulses: int) -> None:
        """Write `pulses` PRTs of a phase, from pieces with the radar's rows and then the link's."""
        names = [name for kind in RECEIVERS for name in receive_streams(self._site, phase, kind)]
        self._streams.write_all(names, pieces)
        length = pulses * self._site.bins * self._pulse.samples_per_chip
        for name in names:
            self._streams.writers[name].annotate(self._pulse.margin, length, _LABEL)

    def finish(self) -> None:
        """Write the metadata and the collection."""
        site = self._site
        known = {
            "run": self._order.run,
            "code": np.stack([site.code.real, site.code.imag], axis=1),
            **{name: getattr(site, name) for name in _SITE_COUNTS + _SITE_VALUES},
            **{name: value for name in _SITE_LIMITS if (value := getattr(site, name))},
        }
        self._streams.finish(_LABEL, "A sounding campaign", self._pulse, known)


def is_aligned(library: Library) -> bool:
    """Whether each receiver's first stream of each phase marks where its first window opens."""
    names = [f"{phase}-{receiver}-0" for phase in PHASES for receiver in RECEIVERS]
    return all(_marks(library.open(name)) for name in names if name in library)


class CampaignLoops:
    """What the transmitters of a campaign send.

    Attributes:
        site: a scene with all that the metadata tells, and zeros or ones for the statistics.
        loops: one period of each transmitter's samples, (antennas, samples), in √W.
        sent: the same as chips: (N,) for the radar, and (M, PRTs, N) for the link.
        link_power: the power of the link's signal outside its gap, in W.
    """

    def __init__(self, library: Library, verify: bool) -> None:
        for phase in PHASES:
            if not any(f"{phase}-{receiver}-0" in library for receiver in RECEIVERS):
                raise InputError(
                    f"the {phase} phase is missing; add the streams {phase}-radar-rx-0 and so on"
                )
        fields = StoredStreams(library, [_RADAR_TX], False).recordings[_RADAR_TX].fields
        self.site = site = _site(fields)
        self.pulse = stored_pulse(fields)
        self.round = Round(site.tx_antennas, max(metadata.whole(fields, "wavesim:run"), 5))
        self._period = site.bins * self.pulse.samples_per_chip
        transmitted = transmit_streams(site)
        streams = StoredStreams(library, [*transmitted[RADAR], *transmitted[LINK]], verify)
        self.warnings = streams.warnings
        self.loops = {
            RADAR: streams.read(transmitted[RADAR], 0, self._period),
            LINK: streams.read(transmitted[LINK], 0, self.round.pulses * self._period),
        }
        chips = {key: loop_windows(loop, self.pulse, site.bins) for key, loop in self.loops.items()}
        self.sent = {RADAR: np.roll(chips[RADAR][0, 0], len(site.code)), LINK: chips[LINK]}
        first_run = self.sent[LINK][:, : self.round.run]
        self.link_power = float(squared(first_run[:, SETTLED]).sum(axis=0).mean())


class RecordedCampaign(CampaignLoops):
    """A campaign with one clock and marked starts, as receive windows in √W.

    Attributes:
        pulses: the number of whole PRTs in each phase at each receiver.
    """

    def __init__(self, library: Library, verify: bool) -> None:
        super().__init__(library, verify)
        self._names = {
            (phase, receiver): receive_streams(self.site, phase, receiver)
            for phase in PHASES
            for receiver in RECEIVERS
        }
        received = [name for names in self._names.values() for name in names]
        self._streams = StoredStreams(library, [_RADAR_TX, *received], verify)
        self._offsets = self._dc_offsets()
        self.warnings += [text for text in self._streams.warnings if text not in self.warnings]
        self._starts: dict[tuple[str, str], int] = {}
        self.pulses: dict[tuple[str, str], int] = {}
        for key in self._names:
            self._starts[key], self.pulses[key] = self._locate(*key)

    def calibrated(self, receiver: str) -> bool:
        """Whether a receiver's streams say how to turn them into √W."""
        names = [name for phase in PHASES for name in self._names[phase, receiver]]
        return all("wavesim:scale" in self._streams.recordings[name].fields for name in names)

    def windows(self, phase: str, receiver: str, first: int, count: int) -> Complex:
        """The receive windows of PRTs `first` onward: (streams, count, N)."""
        names = self._names[phase, receiver]
        start = self._starts[phase, receiver] + first * self._period - self.pulse.margin
        length = count * self._period + 2 * self.pulse.margin
        return receive_windows(self._read(names, start, length), self.pulse, self.site.bins)

    def _read(self, names: list[str], start: int, count: int) -> Complex:
        """Samples without the receiver's DC offset and gain. A clipped capture is refused."""
        rows = self._streams.read(names, start, count)
        for name, row in zip(names, rows, strict=True):
            if not row.any():
                raise InputError(f"{name}: it holds only zeros")
            if is_clipped(row, self._streams.scales[name]):
                raise InputError(f"{name}: it is clipped; capture it again with less gain")
            row -= self._offsets.get(name, 0)
            row *= inverse_gain(self._streams.recordings[name])
        return rows

    def _dc_offsets(self) -> dict[str, complex]:
        """Each captured stream's DC offset: the mean of the same input in the silent phase."""
        offsets: dict[str, complex] = {}
        for receiver in RECEIVERS:
            for silent, *others in zip(
                *(self._names[phase, receiver] for phase in (SILENT, RADAR, LINK)), strict=True
            ):
                recording = self._streams.recordings[silent]
                if recording.samples and "wavesim:scale" not in recording.fields:
                    probe = recording.read(0, min(recording.samples, _DC_SAMPLES))
                    offsets |= dict.fromkeys([silent, *others], complex(probe.mean(dtype=complex)))
        return offsets

    def _locate(self, phase: str, receiver: str) -> tuple[int, int]:
        """The sample at which the first window opens, and the number of windows."""
        names = self._names[phase, receiver]
        recordings = [self._streams.recordings[name] for name in names]
        for name, recording in zip(names, recordings, strict=True):
            if len(recording.runs) > 1:
                raise InputError(f"{name}: it has lost samples or was retuned; capture it again")
        start = _marks(recordings[0])[0]
        shortest = min(recordings, key=lambda recording: recording.samples)
        pulses = (shortest.samples - start - self.pulse.margin) // self._period
        fewest = FEWEST_ROUNDS * self.round.pulses
        if pulses < fewest:
            raise InputError(
                f"{shortest.name}: its {max(pulses, 0):,} PRTs are too short to estimate "
                f"from; record {fewest:,} or more"
            )
        return start, pulses


def _marks(recording: Recording) -> list[int]:
    return [item.start for item in recording.annotations if item.label == _LABEL]


def _site(fields: metadata.Fields) -> Scene:
    for name in (*_SITE_COUNTS, *_SITE_VALUES, "code"):
        if f"wavesim:{name}" not in fields:
            raise InputError(
                f"{_RADAR_TX}: wavesim:{name} is missing; write it with `wavesim record --sounding`"
            )
    n, j, m, k = (metadata.whole(fields, f"wavesim:{name}") for name in _SITE_COUNTS)
    check_scene_size(n, max(m, k), j)
    parts = checked("wavesim:code", fields["wavesim:code"], float, {"chips": None, "parts": 2})
    return Scene(
        code=parts @ [1, 1j],
        channel=np.zeros((k, m), complex),
        radar_to_link=np.zeros((n, k, k), complex),
        link_to_radar=np.zeros((j, n, m, m), complex),
        clutter=np.zeros((j, n)),
        timing_offset=0,
        radar_noise=1,
        link_noise=1,
        **{name: fields[f"wavesim:{name}"] for name in _SITE_VALUES},
        **{name: fields[key] for name in _SITE_LIMITS if (key := f"wavesim:{name}") in fields},
    )
