"""A sounding campaign on disk, as aligned receive windows in √W."""

import math
from pathlib import Path

import numpy as np
from scipy import fft

from hw.resample import padded, resample
from hw.sigmf import metadata
from wavesim.experiments.sounding_writer import SITE_COUNTS, SITE_VALUES, SOUNDING
from wavesim.experiments.stream_files import StoredStreams, open_library
from wavesim.model.arrays import Complex, checked, squared
from wavesim.model.errors import InputError
from wavesim.model.limits import check_scene_size
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.sounding import FEWEST_ROUNDS, LINK, PHASES, RADAR, SILENT, Round, phase_streams
from wavesim.receive.ambiguity import peak_position
from wavesim.receive.frontend import receive_windows

RADAR_RX, LINK_RX = RECEIVERS = "radar-rx", "link-rx"
_MARGIN = 64
"""Samples at the ends of a capture that are left for the resampler."""
_FULL_SCALE = 2047 / 2048
_AT_FULL_SCALE = 1e-5
_AT_ONE_LEVEL = 5e-4
_FREE_RUNNING = (
    "some captures share no clock with the others, so the timing offset is arbitrary; "
    "design with --any-offset"
)


class RecordedCampaign:
    """The streams of a campaign. Those that `capture` wrote are aligned from their content.

    Attributes:
        site: a scene with all that the metadata tells, and zeros or ones for the statistics.
        sent: one loop of each transmitter, as chips: (N,) for the radar, (M, PRTs, N) for the link.
        pulses: the whole PRTs in each phase at each receiver.
    """

    def __init__(self, path: Path, verify: bool) -> None:
        library = open_library(path)
        for phase in PHASES:
            if not any(name.startswith(f"{phase}-") and "-rx-" in name for name in library.names):
                raise InputError(
                    f"the {phase} phase is missing; add the streams {phase}-radar-rx-0 and so on"
                )
        fields = (
            StoredStreams(library, ["radar-radar-tx"], False).recordings["radar-radar-tx"].fields
        )
        self.site = site = _site(fields)
        self.pulse = ChipPulse(
            str(fields.get("wavesim:pulse")), metadata.whole(fields, "wavesim:samples_per_chip")
        )
        self.round = Round(site.tx_antennas, max(metadata.whole(fields, "wavesim:run"), 5))
        self._period = site.bins * self.pulse.samples_per_chip
        counts = {RADAR_RX: site.beams, LINK_RX: site.rx_antennas}
        self._names = {
            (p, kind): phase_streams(p, kind, n) for p in PHASES for kind, n in counts.items()
        }
        link_tx = phase_streams(LINK, "link-tx", site.tx_antennas)
        every = [
            "radar-radar-tx",
            *link_tx,
            *(name for names in self._names.values() for name in names),
        ]
        self._streams = StoredStreams(library, every, verify)
        self.warnings = self._streams.warnings
        self._loops = {
            RADAR: self._loop(["radar-radar-tx"], 1),
            LINK: self._loop(link_tx, self.round.pulses),
        }
        self.sent = {
            RADAR: np.roll(self._chips(RADAR)[0, 0], len(site.code)),
            LINK: self._chips(LINK),
        }
        self._starts: dict[tuple[str, str], float] = {}
        self.pulses: dict[tuple[str, str], int] = {}
        for key in self._names:
            self._starts[key], self.pulses[key] = self._locate(*key)

    def calibrated(self, receiver: str) -> bool:
        """Whether a receiver's streams say how to turn them into √W."""
        names = [name for phase in PHASES for name in self._names[phase, receiver]]
        return all("wavesim:scale" in self._streams.recordings[name].fields for name in names)

    def windows(self, phase: str, receiver: str, first: int, count: int) -> Complex:
        """(streams, count, N)."""
        names = self._names[phase, receiver]
        margin = self.pulse.margin
        start = self._starts[phase, receiver] + first * self._period - margin
        length = count * self._period + 2 * margin
        if start % 1:
            raw = self._read(names, math.floor(start) - _MARGIN // 2, length + _MARGIN)
            rows = np.array(
                [resample(padded(row), start % 1 + _MARGIN // 2, 1, length) for row in raw]
            )
        else:
            rows = self._read(names, int(start), length)
        return receive_windows(rows, self.pulse, self.site.bins)

    def _read(self, names: list[str], start: int, count: int) -> Complex:
        """Samples with any receive gain taken out. A clipped capture is refused."""
        rows = self._streams.read(names, start, count)
        for name, row in zip(names, rows, strict=True):
            fields = self._streams.recordings[name].fields
            parts = np.abs(row.view(np.float32))
            peak = parts.max()
            at_peak = np.count_nonzero(parts == peak)
            full = peak >= _FULL_SCALE * self._streams.scales[name]
            if at_peak > (2 if full else 20) + parts.size * (
                _AT_FULL_SCALE if full else _AT_ONE_LEVEL
            ):
                cause = (
                    "is clipped; capture it again with less gain" if peak else "holds only zeros"
                )
                raise InputError(f"{name}: it {cause}")
            row *= 10 ** (-(metadata.number(fields, "wavesim:rx_gain") or 0) / 20)
        return rows

    def _loop(self, names: list[str], pulses: int) -> Complex:
        return self._streams.read(names, 0, pulses * self._period)

    def _chips(self, phase: str) -> Complex:
        margin = self.pulse.margin
        looped = np.pad(self._loops[phase], ((0, 0), (margin, margin)), "wrap")
        return receive_windows(looped, self.pulse, self.site.bins)

    def _locate(self, phase: str, receiver: str) -> tuple[float, int]:
        """Where the first window opens, and how many there are."""
        names = self._names[phase, receiver]
        recordings = [self._streams.recordings[name] for name in names]
        for name, recording in zip(names, recordings, strict=True):
            if len(recording.runs) > 1:
                raise InputError(f"{name}: it has lost samples or was retuned; capture it again")
        marks = [item.start for item in recordings[0].annotations if item.label == SOUNDING]
        margin = self.pulse.margin
        shortest = min(recordings, key=lambda r: r.samples)
        cycle = (self.round.pulses if phase == LINK else 1) * self._period
        # Wherever a capture starts in the loop, this much of it may go unused.
        spare = margin + (marks[0] if marks else cycle + margin + 2 * _MARGIN)
        pulses = (shortest.samples - spare) // self._period
        fewest = FEWEST_ROUNDS * self.round.pulses
        if pulses < fewest:
            raise InputError(
                f"{shortest.name}: its {max(pulses, 0):,} PRTs are too short to estimate "
                f"from; record {fewest:,} or more"
            )
        if marks:
            return marks[0], pulses
        if phase != SILENT and _FREE_RUNNING not in self.warnings:
            self.warnings.append(_FREE_RUNNING)
        first = margin + _MARGIN
        return first + self._acquire(
            phase, receiver, first, cycle, pulses * self._period // cycle
        ), pulses

    def _acquire(self, phase: str, receiver: str, first: int, cycle: int, cycles: int) -> float:
        """The samples from `first` to where the transmitter's loop begins."""
        if phase == SILENT:
            return 0
        names = self._names[phase, receiver]
        count = min(cycles, max((1 << 20) // cycle, 2))
        loops = self._read(names, first, count * cycle).reshape(len(names), count, cycle)
        if (phase, receiver) == (LINK, RADAR_RX):  # Only the silent run shows through scatterers.
            gate = np.arange(cycle) < cycle - self.round.run * self._period
            energy = squared(loops).sum(axis=(0, 1), dtype=float)
            # Paths are late by up to a PRT, which blurs the edge: an early start keeps runs apart.
            return float(
                (
                    np.argmax(fft.irfft(fft.rfft(energy) * fft.rfft(gate).conj(), cycle))
                    - self._period
                )
                % cycle
            )
        # The direct path is the one that keeps its phase from loop to loop.
        match = fft.fft(loops.mean(axis=1))[:, None] * fft.fft(self._loops[phase]).conj()
        fine = 8
        wide = np.concatenate(
            [
                match[..., : cycle // 2],
                np.zeros((*match.shape[:2], (fine - 1) * cycle), np.complex64),
                match[..., cycle // 2 :],
            ],
            axis=-1,
        )
        return peak_position(squared(fft.ifft(wide)).sum(axis=(0, 1))) / fine % cycle


def _site(fields: metadata.Fields) -> Scene:
    for name in (*SITE_COUNTS, *SITE_VALUES, "code"):
        if f"wavesim:{name}" not in fields:
            raise InputError(
                f"radar-radar-tx: wavesim:{name} is missing; "
                "write it with `wavesim record --sounding`"
            )
    n, j, m, k = (metadata.whole(fields, f"wavesim:{name}") for name in SITE_COUNTS)
    check_scene_size(n, max(m, k), j)
    return Scene(
        code=checked("wavesim:code", fields["wavesim:code"], float, {"chips": None, "parts": 2})
        @ [1, 1j],
        channel=np.zeros((k, m), complex),
        radar_to_link=np.zeros((n, k, k), complex),
        link_to_radar=np.zeros((j, n, m, m), complex),
        clutter=np.zeros((j, n)),
        timing_offset=0,
        radar_noise=1,
        link_noise=1,
        **{name: fields[f"wavesim:{name}"] for name in SITE_VALUES},
    )
