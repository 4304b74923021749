"""Estimate a scene from the captures of separate radios: fixed paths, then what they leave."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.sounding import (
    NOT_SILENT,
    NULLS,
    WEAKEST_PHASE,
    SceneEstimate,
    receiver_units,
)
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.experiments.recordings.air_sounding import AirCampaign
from wavesim.experiments.recordings.sounding import LINK_RX, RADAR_RX, RECEIVERS
from wavesim.experiments.resampling import resample_vector
from wavesim.kernels.parallel import blas_threads, map_items
from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import signatures
from wavesim.model.errors import blame
from wavesim.model.scene import Scene
from wavesim.model.sounding import LINK, RADAR, SILENT
from wavesim.model.units import db
from wavesim.receive.coherent_paths import Targets, clutter_excess, echoes, link_excess
from wavesim.receive.loop_paths import Passband
from wavesim.receive.loop_reception import LoopReception, plain_windows, receive_loop
from wavesim.receive.profiles import Deconvolver, Profile
from wavesim.receive.scatter import link_scatter, radar_scatter
from wavesim.results.sounding import FixedPath, RecoveredClock

FREE_RUNNING = (
    "some captures share no clock with the others, so the timing offset is arbitrary; "
    "design with --any-offset"
)
_NO_CLOCK = (
    "{name}: it shows no fixed path, so its clock is unknown. Its power is estimated, but may be "
    "spread over too many delays"
)
_NO_SIGNAL = (
    "{name} shows no signal of the {phase}. Check that the {phase} was transmitting and that this "
    "input was connected, or raise the level, and capture again."
)
_NO_PULSE = (
    "{name} shows no direct pulse of the radar, which marks zero range. Check that the radar was "
    "transmitting and that this receiver hears it, and capture again."
)
_UNSTEADY = (
    "{name} does not show the link's known signal steadily, so the channel is unknown. Check that "
    "the link was transmitting and that no samples were lost, keep the antennas still, and "
    "capture again."
)
_NO_ANTENNA = (
    "{name} shows nothing of link-link-tx-{antenna}. Send all of the link's streams together, "
    "check that antenna, and capture again."
)
_STEADY_SHARE = 0.8
_WEAKEST_ANTENNA = 1e-4
"""An antenna with less than this share of the strongest one's power gets only crosstalk."""
_NOISE_ERRORS = 30
_GUARD_DELAY = 0.3


class AirSceneEstimator:
    """Receives all captures when it is made, and turns them into a scene in `estimate`."""

    def __init__(
        self,
        campaign: AirCampaign,
        noise_figure_db: float | None,
        threads: int | None,
        advance: Advance,
    ) -> None:
        self._campaign = campaign
        self._site = campaign.site
        self._missing: list[str] = []
        self._known = {phase: campaign.known_loop(phase) for phase in (RADAR, LINK)}
        self._stream_noise: dict[str, list[float]] = {}
        for receiver in RECEIVERS:
            captures = campaign.captures[SILENT, receiver]
            self._stream_noise[receiver] = list(map_items(self._noise_power, captures, threads))
            advance(sum(map(campaign.pulses, captures)))
        self._noise = {name: float(np.mean(own)) for name, own in self._stream_noise.items()}
        self._watts = receiver_units(campaign, self._noise, noise_figure_db)
        keys = [(phase, receiver) for phase in (RADAR, LINK) for receiver in RECEIVERS]
        jobs = [(key, capture) for key in keys for capture in campaign.captures[key]]
        self._receptions: dict[tuple[str, str], list[LoopReception]] = {key: [] for key in keys}
        with blas_threads():
            found = map_items(lambda job: self._receive(job[0][0], job[1]), jobs, threads)
            for (key, capture), reception in zip(jobs, found, strict=True):
                self._receptions[key].append(reception)
                advance(campaign.pulses(capture))

    def estimate(self) -> SceneEstimate:
        """The scene, with all that is known about its errors."""
        campaign = self._campaign
        site = self._site
        campaign.warnings.insert(0, FREE_RUNNING)
        if Deconvolver(campaign.sent[RADAR], 0).has_nulls:
            campaign.warnings.append(NULLS)
        profiles = self._scatter()
        clutter, to_link, to_radar, (channel,) = (
            self._in_watts(phase, receiver) for phase in (RADAR, LINK) for receiver in RECEIVERS
        )
        # The radar's delays count from the opening of its receive window.
        zero_range = site.bins - len(site.code)
        clutter = [_as_locked(item, zero_range) for item in clutter]
        to_link = [replace(item, delays=item.delays + zero_range) for item in to_link]
        grid = profiles["clutter"].covariances[..., 0, 0].real.copy()
        grid[:, zero_range] += [squared(item.gains[:1]).sum() for item in clutter]
        clutter_delays, clutter_paths = _listed(
            [_beside_direct(item) for item in clutter], site.bins
        )
        to_link_delays, to_link_paths = _listed(to_link, site.bins)
        to_radar_delays, to_radar_paths = _listed(to_radar, None)
        scene = replace(
            site,
            radar_noise=self._noise[RADAR_RX] * self._watts[RADAR_RX],
            link_noise=self._noise[LINK_RX] * self._watts[LINK_RX],
            channel=channel.gains[:1].sum(axis=0),
            channel_delays=channel.delays[1:],
            channel_paths=channel.gains[1:],
            clutter=grid,
            clutter_delays=clutter_delays,
            clutter_paths=clutter_paths[..., 0, 0].real,
            radar_to_link=profiles["radar_to_link"].covariances,
            radar_to_link_delays=to_link_delays,
            radar_to_link_paths=to_link_paths[0],
            link_to_radar=profiles["link_to_radar"].covariances,
            link_to_radar_delays=to_radar_delays,
            link_to_radar_paths=to_radar_paths,
        )
        paths = {
            "clutter": _described(clutter, site.bins),
            "radar_to_link": _described(to_link, site.bins),
            "link_to_radar": _described(to_radar, None),
            "channel": _described([channel], None),
        }
        self._check_evidence(profiles)
        silent = min(map(campaign.pulses, campaign.captures[SILENT, RADAR_RX]))
        beams = np.unique(site.cells[:, 1])
        excess = max(self._excess(scene, j, clutter[j], to_radar[j]) for j in beams)
        return SceneEstimate(scene, profiles, self._missing, silent, self._clocks(), paths, excess)

    def _noise_power(self, capture: Capture) -> float:
        campaign = self._campaign
        samples = campaign.samples(capture)
        windows = plain_windows(samples, capture.samples_per_chip, self._site.bins, campaign.pulse)
        return float(squared(windows).mean(dtype=float))

    def _receive(self, phase: str, capture: Capture) -> LoopReception:
        campaign = self._campaign
        rate = self._site.chip_rate
        with blame(capture.name):
            return receive_loop(
                campaign.samples(capture),
                capture.samples_per_chip,
                self._known[phase],
                campaign.pulse,
                Passband(capture.shift / rate, capture.flat_band / rate),
                resample_vector,
            )

    def _in_watts(self, phase: str, receiver: str) -> list[LoopReception]:
        scale = np.sqrt(self._watts[receiver])
        found = self._receptions[phase, receiver]
        return [replace(item, gains=item.gains * scale) for item in found]

    def _scatter(self) -> dict[str, Profile]:
        """The three whole-chip profiles, from what the fixed paths leave."""
        campaign = self._campaign
        signal = campaign.sent[RADAR].astype(complex)
        noises = self._stream_noise[RADAR_RX]
        clutter = [
            radar_scatter(item.rest, signal, noise)
            for item, noise in zip(self._receptions[RADAR, RADAR_RX], noises, strict=True)
        ]
        to_radar = [
            link_scatter(
                item.rest, campaign.round, campaign.link_power, noise, campaign.pulse.shape
            )
            for item, noise in zip(self._receptions[LINK, RADAR_RX], noises, strict=True)
        ]
        rest = self._receptions[RADAR, LINK_RX][0].rest
        to_link = radar_scatter(rest, signal, self._noise[LINK_RX])
        return {
            "clutter": Profile.stacked(clutter).scaled(self._watts[RADAR_RX]),
            "radar_to_link": to_link.scaled(self._watts[LINK_RX]),
            "link_to_radar": Profile.stacked(to_radar).scaled(self._watts[RADAR_RX]),
        }

    def _excess(
        self, scene: Scene, beam: int, clutter: LoopReception, to_radar: LoopReception
    ) -> float:
        """What coherent paths cost one beam's worst cell, as a ratio of disturbances."""
        if not len(clutter.delays):
            return 1.0
        shape = self._campaign.pulse.shape
        signal = self._campaign.sent[RADAR] / np.sqrt(scene.radar_noise)

        def windows(delays: Real, gains: Complex) -> Complex:
            return echoes(signal.astype(complex), delays, shape) * gains[:, 0]

        direct = windows(clutter.delays[:1], clutter.gains[:1])
        beside = _beside_direct(clutter)
        apart = np.concatenate([direct, windows(beside.delays, beside.gains)])
        locked = np.append(clutter.delays[0] - clutter.lock_error, clutter.delays[1:])
        together = windows(locked, clutter.gains).sum(axis=0)
        own = scene.cells[:, 1] == beam
        levels = scene.radar_max_power * scene.target / (scene.min_sdr * scene.radar_noise)
        echo = signatures(scene, np.zeros(1, int))[0]
        targets = Targets(echo, scene.cells[own, 0], np.sqrt(levels[own]))
        gains = to_radar.gains[:, 0] * np.sqrt(scene.link_max_power / scene.radar_noise)
        of_link = link_excess(targets, apart, to_radar.delays, gains, shape)
        return max(clutter_excess(targets, together, apart), of_link)

    def _clocks(self) -> list[RecoveredClock]:
        rate = self._site.chip_rate
        return [
            RecoveredClock(capture.name, key[0], item.ppm, item.carrier * rate - capture.shift)
            for key, found in self._receptions.items()
            for capture, item in zip(self._campaign.captures[key], found, strict=True)
            if item.ppm is not None
        ]

    def _check_evidence(self, profiles: dict[str, Profile]) -> None:
        """Note each capture that does not show what its phase should."""
        scattered = {
            (RADAR, LINK_RX): [profiles["radar_to_link"].covariances.any()],
            (LINK, RADAR_RX): [beam.any() for beam in profiles["link_to_radar"].covariances],
        }
        for key, found in self._receptions.items():
            phase, receiver = key
            for index, item in enumerate(found):
                capture = self._campaign.captures[key][index]
                noise = self._stream_noise[receiver][index]
                rest = float(squared(item.rest).mean(dtype=float))
                if rest < WEAKEST_PHASE * noise:
                    self._missing.append(NOT_SILENT.format(receiver=receiver, phase=phase))
                elif len(item.delays):
                    self._check_paths(key, capture, item, rest, noise)
                elif key not in scattered:
                    text = _NO_PULSE if phase == RADAR else _UNSTEADY
                    self._missing.append(text.format(name=capture.name))
                elif scattered[key][index] and rest > noise * _noise_limit(item.rest):
                    self._campaign.warnings.append(_NO_CLOCK.format(name=capture.name))
                else:
                    self._missing.append(_NO_SIGNAL.format(name=capture.name, phase=phase))
        self._missing = list(dict.fromkeys(self._missing))

    def _check_paths(
        self, key: tuple[str, str], capture: Capture, item: LoopReception, rest: float, noise: float
    ) -> None:
        """Note an antenna with no signal, and a channel that the fixed paths do not describe."""
        phase, receiver = key
        if receiver != LINK_RX:
            return
        fixed = squared(self._known[phase].through(item.delays, item.gains)).sum(axis=1)
        received = fixed + (squared(item.rest).mean(axis=(1, 2)) - noise).clip(min=0)
        least = max(_WEAKEST_ANTENNA * received.max(), noise * (_noise_limit(item.rest[0]) - 1))
        for name, power in zip(capture.names, received, strict=True):
            if power < least:
                self._missing.append(_NO_SIGNAL.format(name=name, phase=phase))
        if phase != LINK:
            return
        if fixed.mean() < _STEADY_SHARE * (fixed.mean() + rest - noise):
            self._missing.append(_UNSTEADY.format(name=capture.name))
        sent = squared(item.gains).sum(axis=(0, 1))
        error = item.gains[..., 0].size * noise / (self._campaign.link_power * item.rest[0].size)
        least = max(_WEAKEST_ANTENNA * sent.max(), _NOISE_ERRORS * len(sent) * error)
        for antenna in np.flatnonzero(sent < least):
            self._missing.append(_NO_ANTENNA.format(name=capture.name, antenna=antenna))


def _noise_limit(windows: Complex) -> float:
    """The ratio of two measured noise powers, each from so many chips, that chance stays under."""
    return float(1 + 6 * np.sqrt(2 / windows.size))


def _as_locked(clutter: LoopReception, zero_range: int) -> LoopReception:
    """The delays as range bins of a receiver that locks on the direct pulse, which is first."""
    delays = clutter.delays + zero_range
    delays[1:] -= clutter.lock_error
    return replace(clutter, delays=delays)


def _beside_direct(clutter: LoopReception) -> LoopReception:
    """The echoes, and two guard paths in the place of the direct pulse.

    Echoes pull the receiver's lock off the direct pulse by b chips, but the scene has that pulse
    exactly at zero range. The difference is b times the pulse's slope. Two paths at ±δ, each with
    the power (b / δ)² / 2, bound it, and so make the filters reject it.
    """
    direct = clutter.delays[:1]
    guard = clutter.gains[:1] * clutter.lock_error / (_GUARD_DELAY * np.sqrt(2))
    delays = np.concatenate([clutter.delays[1:], direct - _GUARD_DELAY, direct + _GUARD_DELAY])
    return replace(clutter, delays=delays, gains=np.concatenate([clutter.gains[1:], guard, guard]))


def _listed(found: Sequence[LoopReception], bins: int | None) -> tuple[Real, Any]:
    """All beams' paths as one list: delays, (P,), modulo `bins`, and covariances, (J, P, A, A).

    Each path belongs to one beam, and is zero in the others.
    """
    delays = np.concatenate([item.delays for item in found])
    antennas = int(np.prod(found[0].gains.shape[1:]))
    gains = np.zeros((len(found), len(delays), antennas), complex)
    beams = np.repeat(np.arange(len(found)), [len(item.delays) for item in found])
    gains[beams, np.arange(len(delays))] = np.concatenate(
        [item.gains.reshape(-1, antennas) for item in found]
    )
    return delays % bins if bins else delays, gains[..., None] * gains[..., None, :].conj()


def _described(found: Sequence[LoopReception], bins: int | None) -> list[FixedPath]:
    return [
        FixedPath(beam, float(delay % bins if bins else delay), float(db(squared(gain).mean())))
        for beam, item in enumerate(found)
        for delay, gain in zip(item.delays, item.gains, strict=True)
    ]
