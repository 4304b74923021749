"""The passes over a sounding campaign that give each statistic."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.recordings.air_sounding import AirCampaign
from wavesim.experiments.recordings.sounding import LINK_RX, RADAR_RX, RECEIVERS, RecordedCampaign
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, squared
from wavesim.model.errors import InputError
from wavesim.model.scene import Scene
from wavesim.model.sounding import LINK, RADAR, SILENT, sequence
from wavesim.model.units import THERMAL_DENSITY
from wavesim.receive import sounding as sums
from wavesim.receive.profiles import Deconvolver, Profile, link_profile
from wavesim.results.sounding import FixedPath, RecoveredClock

_GROUPS = 40
NULLS = "the code's spectrum has nulls, so the radar's profiles are regularised and less certain"
_DRIFT = (
    "the link's channel does not keep its phase, so its estimate is too weak; "
    "check the link's signal, and give both radios one reference clock"
)
_NO_CHANNEL = "The link's known signal was not received steadily, so its channel is unknown."
_NO_RADAR = "Neither receiver shows the radar's pulse. Check that the radar was transmitting."
NOT_SILENT = (
    "The {receiver} streams are weaker in the {phase} phase than in the silent phase, so the "
    "phases do not belong together. Check their names and their gains."
)
_NO_PATHS = (
    "no path from the link to the radar was found, so a design will not limit the link; "
    "check that the radar's receiver was connected in the link phase"
)
_CHECKED_PULSES = 64
WEAKEST_PHASE = 0.5
"""With a transmitter on, a receiver cannot get less than this share of its noise power."""


@dataclass(frozen=True, eq=False)
class SceneEstimate:
    """A scene before any margin. The attributes that are not listed are those of `Sounding`.

    Attributes:
        silent_pulses: the PRTs from which the radar's noise was measured.
        coherent_excess: the disturbance that the radar gets from fixed paths that add coherently,
            over that of the scene.
    """

    scene: Scene
    profiles: dict[str, Profile]
    missing: list[str]
    silent_pulses: int
    clocks: list[RecoveredClock] = field(default_factory=list)
    paths: dict[str, list[FixedPath]] = field(default_factory=dict)
    coherent_excess: float = 1.0


def receiver_units(
    campaign: RecordedCampaign | AirCampaign, noise: dict[str, float], noise_figure_db: float | None
) -> dict[str, float]:
    """For each receiver, the power in W that a sample of magnitude 1 stands for."""
    if noise_figure_db is not None and all(map(campaign.calibrated, RECEIVERS)):
        campaign.warnings.append("the noise figure is not used, since every stream has a scale")

    def unit(receiver: str) -> float:
        if campaign.calibrated(receiver):
            return 1.0
        if noise_figure_db is None:
            raise InputError(
                f"the {receiver} streams have no wavesim:scale; "
                "give --noise-figure to calibrate them"
            )
        thermal: float = THERMAL_DENSITY * campaign.site.chip_rate * 10 ** (noise_figure_db / 10)
        return thermal / noise[receiver]

    return {receiver: unit(receiver) for receiver in RECEIVERS}


class SceneEstimator:
    """Measures the noise when it is made, and all other statistics in `estimate`."""

    def __init__(
        self,
        campaign: RecordedCampaign,
        noise_figure_db: float | None,
        threads: int | None,
        advance: Advance,
    ) -> None:
        self._campaign = campaign
        self._site = campaign.site
        self._threads = threads
        self._advance = advance
        self._missing: list[str] = []
        self._noise = {receiver: self._noise_power(receiver) for receiver in RECEIVERS}
        self._watts = receiver_units(campaign, self._noise, noise_figure_db)

    def estimate(self) -> SceneEstimate:
        """The scene, and its three profiles with their errors."""
        watts = self._watts
        to_radar, fraction = self._link_paths()
        profiles = {
            "clutter": self._radar_paths(RADAR_RX).scaled(watts[RADAR_RX]),
            "radar_to_link": self._radar_paths(LINK_RX).scaled(watts[LINK_RX]),
            "link_to_radar": to_radar.scaled(watts[RADAR_RX]),
        }
        self._check_evidence(profiles)
        scene = replace(
            self._site,
            radar_noise=self._noise[RADAR_RX] * watts[RADAR_RX],
            link_noise=self._noise[LINK_RX] * watts[LINK_RX],
            channel=self._channel() * np.sqrt(watts[LINK_RX]),
            clutter=profiles["clutter"].covariances[..., 0, 0].real,
            radar_to_link=profiles["radar_to_link"].covariances,
            link_to_radar=profiles["link_to_radar"].covariances,
            timing_offset=fraction,
        )
        return SceneEstimate(
            scene, profiles, self._missing, self._campaign.pulses[SILENT, RADAR_RX]
        )

    def _check_evidence(self, profiles: dict[str, Profile]) -> None:
        """Note the signs that a transmitter was off, or that the streams are not what they say."""
        campaign = self._campaign
        if not any(profiles[name].covariances.any() for name in ("clutter", "radar_to_link")):
            self._missing.append(_NO_RADAR)
        if not profiles["link_to_radar"].covariances.any():
            campaign.warnings.append(_NO_PATHS)
        for phase, receiver in itertools.product((RADAR, LINK), RECEIVERS):
            count = min(campaign.pulses[phase, receiver], _CHECKED_PULSES)
            power = sums.power_sum(campaign.windows(phase, receiver, 0, count)) / count
            if power < WEAKEST_PHASE * self._noise[receiver]:
                self._missing.append(NOT_SILENT.format(receiver=receiver, phase=phase))

    def _means(
        self, phase: str, receiver: str, total: Callable[[Complex, int], Any], unit: int = 1
    ) -> Any:
        """For each group of PRTs, `total(windows, first PRT)` summed and divided by its length.

        The groups have equal lengths, in whole `unit`s, so a few PRTs at the end may go unused.
        """
        campaign = self._campaign
        available = campaign.pulses[phase, receiver] // unit
        length = max(available // _GROUPS, 1) * unit
        groups = available * unit // length
        size = block_pulses(3 * self._site.bins * campaign.pulse.samples_per_chip)
        run = campaign.round.run if unit > 1 else 1
        size = max(size // run, 1) * run

        def work(group: int, _: int) -> Any:
            stop = (group + 1) * length
            starts = range(group * length, stop, size)
            parts = [
                total(campaign.windows(phase, receiver, at, min(size, stop - at)), at)
                for at in starts
            ]
            return np.sum(parts, axis=0, dtype=complex) / length

        means = []
        for mean in map_blocks(work, groups, 1, self._threads):
            means.append(mean)
            self._advance(length)
        return np.array(means)

    def _noise_power(self, receiver: str) -> float:
        means = self._means(SILENT, receiver, lambda windows, _: sums.power_sum(windows))
        return float(means.real.mean())

    def _radar_paths(self, receiver: str) -> Profile:
        """At the radar, each beam's clutter as 1 × 1 covariances. At the link, Σ_α."""
        campaign = self._campaign
        noise = self._noise[receiver]
        signal = campaign.sent[RADAR].astype(complex)
        received = float(squared(campaign.windows(RADAR, receiver, 0, 32)).mean(dtype=float))
        deconvolver = Deconvolver.for_power(signal, received, noise)
        if deconvolver.has_nulls and NULLS not in campaign.warnings:
            campaign.warnings.append(NULLS)
        total = sums.clutter_sums if receiver == RADAR_RX else sums.covariance_sums
        means = self._means(RADAR, receiver, lambda windows, _: total(windows, deconvolver))
        return deconvolver.profile(means, noise)

    def _link_paths(self) -> tuple[Profile, float]:
        order = self._campaign.round
        power = self._campaign.link_power
        deconvolver = Deconvolver(np.sqrt(power) * sequence(self._site.bins), 0)

        def total(windows: Complex, first: int) -> Any:
            return sums.weighting_sums(windows, first, deconvolver, order)

        means = self._means(LINK, RADAR_RX, total, order.pulses).real
        floor = self._noise[RADAR_RX] * deconvolver.noise_gain
        shape = self._campaign.pulse.shape
        return link_profile(means[:, 0], means[:, 1], order.weights, floor, shape)

    def _channel(self) -> Complex:
        sent = self._campaign.sent[LINK]

        def total(windows: Complex, first: int) -> Complex:
            return sums.cross_sums(windows, first, sent)

        means = self._means(LINK, LINK_RX, total, self._campaign.round.pulses)
        channel, steady = sums.fit_channel(means, sent)
        if not steady:
            self._campaign.warnings.append(_DRIFT)
            self._missing.append(_NO_CHANNEL)
        return channel
