"""The passes over a sounding campaign that give each statistic."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from wavesim.experiments.sounding_reader import LINK_RX, RADAR_RX, RECEIVERS, RecordedCampaign
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Real, adjoint, squared
from wavesim.model.errors import InputError
from wavesim.model.scene import Scene
from wavesim.model.sounding import LINK, RADAR, SETTLED, SILENT, sequence
from wavesim.receive.profiles import Deconvolver, Profile, link_profile
from wavesim.report.terminal import Bar

_GROUPS = 40
_THERMAL_DENSITY = 4e-21
_NULLS = "the code's spectrum has nulls, so the radar's profiles are regularised and less sure"
_DRIFT = (
    "the link's channel does not keep its phase, so its estimate is too weak; "
    "check the link's signal, and give both radios one reference clock"
)


class Estimator:
    """Measures the noise when it is made, and all the rest in `scene`."""

    def __init__(
        self,
        campaign: RecordedCampaign,
        noise_figure_db: float | None,
        threads: int | None,
        bar: Bar,
    ) -> None:
        self._campaign = campaign
        self._site = campaign.site
        self._threads = threads
        self._bar = bar
        self._noise = {receiver: self._power(SILENT, receiver) for receiver in RECEIVERS}
        self._watts = dict.fromkeys(RECEIVERS, 1.0)
        if noise_figure_db is not None and all(map(campaign.calibrated, RECEIVERS)):
            campaign.warnings.append("the noise figure is not used, since every stream has a scale")
        for receiver in RECEIVERS:
            if not campaign.calibrated(receiver):
                if noise_figure_db is None:
                    raise InputError(
                        f"the {receiver} streams have no wavesim:scale; "
                        "give --noise-figure to calibrate them"
                    )
                thermal = _THERMAL_DENSITY * self._site.chip_rate * 10 ** (noise_figure_db / 10)
                self._watts[receiver] = thermal / self._noise[receiver]

    def scene(self) -> tuple[Scene, dict[str, Profile]]:
        """The scene, and its three profiles with their errors."""
        watts = self._watts
        (to_radar, fraction) = self._link_paths()
        found = {
            "clutter": (self._radar_paths(RADAR_RX), watts[RADAR_RX]),
            "radar_to_link": (self._radar_paths(LINK_RX), watts[LINK_RX]),
            "link_to_radar": (to_radar, watts[RADAR_RX]),
        }
        profiles = {
            name: Profile(p.covariances * w, p.power * w, p.stderr * w, p.error)
            for name, (p, w) in found.items()
        }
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
        return scene, profiles

    def _means(
        self, phase: str, receiver: str, total: Callable[[Complex, int], Any], unit: int = 1
    ) -> Any:
        """The mean over each group's PRTs of what `total` sums over a block and its first PRT.

        Groups are of equal length, in whole `unit`s, so a few PRTs at the end may go unused.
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
            blocks = ((at, min(size, stop - at)) for at in range(group * length, stop, size))
            return (
                sum(
                    np.asarray(total(campaign.windows(phase, receiver, at, n), at), complex)
                    for at, n in blocks
                )
                / length
            )

        means = []
        for mean in map_blocks(work, groups, 1, self._threads):
            means.append(mean)
            self._bar.advance(length)
        return np.array(means)

    def _power(self, phase: str, receiver: str) -> float:
        means = self._means(
            phase, receiver, lambda y, _: squared(y).mean(axis=(0, 2), dtype=float).sum()
        )
        return float(means.real.mean())

    def _radar_paths(self, receiver: str) -> Profile:
        """The clutter of each beam, as 1 × 1 covariances; or Σ_α."""
        campaign = self._campaign
        noise = self._noise[receiver]
        signal = campaign.sent[RADAR].astype(complex)
        heard = float(squared(campaign.windows(RADAR, receiver, 0, 32)).mean(dtype=float))
        undo = Deconvolver(
            signal, noise * float(squared(signal).sum()) / max(heard - noise, 1e-3 * noise)
        )
        if undo.has_nulls and _NULLS not in campaign.warnings:
            campaign.warnings.append(_NULLS)

        def total(windows: Complex, _: int) -> Any:
            gains = undo(windows)
            if receiver == RADAR_RX:
                return squared(gains).sum(axis=1)[..., None, None]
            by_delay = np.ascontiguousarray(gains.transpose(2, 0, 1), complex)
            return by_delay @ adjoint(by_delay)

        return undo.profile(self._means(RADAR, receiver, total), noise)

    def _link_paths(self) -> tuple[Profile, float]:
        order = self._campaign.round
        sent = self._campaign.sent[LINK]
        power = float(squared(sent[:, : order.run][:, SETTLED]).sum(axis=0).mean())
        undo = Deconvolver(np.sqrt(power) * sequence(self._site.bins), 0)
        runs = order.antennas**2 + 1

        def total(windows: Complex, first: int) -> Real:
            gains = undo(
                windows.reshape(len(windows), -1, order.run, self._site.bins)[:, :, SETTLED]
            )
            moments = np.stack([squared(gains), (gains * np.roll(gains, 1, -1).conj()).real]).mean(
                axis=3
            )
            place = (first // order.run + np.arange(gains.shape[1])) % runs
            sums: Real = (place == np.arange(runs - 1)[:, None]) @ moments * order.pulses
            return sums

        means = self._means(LINK, RADAR_RX, total, order.pulses).real
        floor = self._noise[RADAR_RX] * undo.noise_gain
        return link_profile(
            means[:, 0], means[:, 1], order.weights, floor, self._campaign.pulse.shape
        )

    def _channel(self) -> Complex:
        """Least squares against the chips that were sent."""
        sent = self._campaign.sent[LINK]
        period = self._campaign.round.pulses

        def total(windows: Complex, first: int) -> Complex:
            own = sent[:, np.arange(first, first + windows.shape[1]) % period].reshape(
                len(sent), -1
            )
            return windows.reshape(len(windows), -1) @ adjoint(own)

        means = self._means(LINK, LINK_RX, total, period)
        if squared(means.mean(axis=0)).sum() < 0.8 * squared(means).mean(axis=0).sum():
            self._campaign.warnings.append(_DRIFT)
        chips = sent.reshape(len(sent), -1).astype(complex)
        channel: Complex = means.mean(axis=0) @ np.linalg.pinv(chips @ adjoint(chips) / period)
        return channel
