"""A scene as transmitted samples meet it: real delays, continuous fading and two clocks."""

import math
from dataclasses import replace

import numpy as np

from wavesim.engine.fading import FadingPaths, PathGroup
from wavesim.engine.multipath import ClockError, Multipath, Waveform, steady
from wavesim.engine.randomness import PATH_DRAWS, Draw, check_seed, thermal_noise
from wavesim.engine.scatterers import delayed_sum
from wavesim.model.arrays import Complex, Real
from wavesim.model.channel import Physics
from wavesim.model.delays import Interpolation
from wavesim.model.paths import (
    KINDS,
    Kind,
    all_paths,
    channel_paths,
    listed_paths,
    profile_paths,
    with_paths,
)
from wavesim.model.scene import Scene


def spread_within_chips(scene: Scene, seed: int) -> Scene:
    """The scene with the scatterers of its whole-chip profiles moved by up to half a chip.

    Each path between the two systems moves on its own. Clutter covers its range bins, so each bin
    becomes two scatterers half a chip apart, and all of them move together.
    """
    check_seed(seed)
    for kind in KINDS:
        moves = np.random.default_rng([int(seed), PATH_DRAWS[kind]]).uniform(-0.5, 0.5, scene.bins)
        on_grid = profile_paths(scene, kind)
        if kind == "clutter":
            half = replace(on_grid, covariances=on_grid.covariances / 2).delayed(moves[0] / 2)
            moved = half.delayed(-0.25) + half.delayed(0.25)
        else:
            moved = on_grid.delayed(moves[on_grid.delays.astype(int)])
        scene = with_paths(scene, kind, moved + listed_paths(scene, kind))
    return scene


class PhysicalChannel:
    """The paths and the noise of a scene, for any transmitted samples.

    With t in chips of the receiver's own clock, and x the transmitted waveforms,

        radar, beam j:  Σ_p γ_p(t) x_r(t − L − d_p) + e(t) Σ_p β_p(t)ᵀ x_c(t + εt − ν − d_p) + u(t)
        link:           Σ_p H_p x_c(t − d_p) + e(t')* Σ_p α_p(t) x_r(t' − L − d_p) + v(t)

    The link's clock is faster than the radar's by the fraction ε, so t' = t / (1 + ε), and e(t) is
    the carrier offset that this causes. The radar's delays d count from the end of its pulse of L
    chips. The gains α, β and γ are Gaussian, with a Gaussian Doppler spectrum.

    Sample 0 is the same instant on both clocks. Any thread can make any samples on its own. If the
    gains are fixed, each `placement` number selects another draw of them.
    """

    def __init__(
        self,
        scene: Scene,
        physics: Physics,
        samples_per_chip: int,
        interpolation: Interpolation,
        seed: int,
        noise: bool = True,
    ) -> None:
        self._scene = scene
        self._samples_per_chip = s = samples_per_chip
        self._interpolation = interpolation
        self._seed = seed
        self._noise = noise
        error = physics.clock_error
        carrier = physics.carrier_offset(scene) / (scene.chip_rate * s)
        link_at_radar = ClockError(-error, carrier)
        radar_at_link = ClockError(error / (1 + error), -carrier / (1 + error))
        clutter = self._group("clutter")
        from_link = self._group("link_to_radar")
        if not error and physics.clutter_spread == physics.doppler_spread:
            # With one clock, one filter can take both transmitters, and needs fewer FFTs.
            at_radar = [([clutter, from_link], physics.doppler_spread, ClockError())]
        else:
            at_radar = [
                ([clutter], physics.clutter_spread, ClockError()),
                ([from_link], physics.doppler_spread, link_at_radar),
            ]
        at_link = [([self._group("radar_to_link")], physics.doppler_spread, radar_at_link)]
        self._at_radar, self._at_link = (
            [
                FadingPaths(occupied, interpolation, spread / (scene.chip_rate * s), clock, seed)
                for groups, spread, clock in filters
                if (occupied := [group for group in groups if len(group.delays)])
            ]
            for filters in (at_radar, at_link)
        )
        delays, gains = channel_paths(scene)
        self._own_paths = Multipath(delays * s, interpolation, 0.0, ClockError())
        self._own_gains = np.moveaxis(gains, 0, -1).astype(np.complex64)

    def radar_rx(
        self, radar_tx: Waveform, link_tx: Waveform, start: int, count: int, placement: int = 0
    ) -> Complex:
        """What the radar's beams receive, (J, count), from sample `start` onward."""
        scene = self._scene
        out = self._thermal(Draw.RADAR_NOISE, scene.beams, scene.radar_noise, start, count)
        for paths in self._at_radar:
            out += paths(radar_tx, link_tx, start, count, placement)
        return out

    def link_at_radar(
        self, link_tx: Waveform, start: int, count: int, placement: int = 0
    ) -> Complex:
        """The link's own part of `radar_rx`, without the noise and the clutter."""

        def silence(start: int, count: int) -> Complex:
            return np.zeros((1, count), np.complex64)

        out = np.zeros((self._scene.beams, count), np.complex64)
        for paths in self._at_radar:
            out += paths(silence, link_tx, start, count, placement)
        return out

    def link_rx(
        self, radar_tx: Waveform, link_tx: Waveform, start: int, count: int, placement: int = 0
    ) -> Complex:
        """What the link's antennas receive, (K, count), from sample `start` onward."""
        scene = self._scene
        out = self._thermal(Draw.LINK_NOISE, scene.rx_antennas, scene.link_noise, start, count)
        if scene.channel_paths is None:
            sent = np.ascontiguousarray(link_tx(start, count))
            for row, gains in zip(out, self._own_gains, strict=True):
                row += delayed_sum(sent, 0, np.zeros(1, int), gains[None], count)[0]
        else:
            out += self._own_paths(link_tx, steady(self._own_gains), start, count)
        for paths in self._at_link:
            out += paths(radar_tx, link_tx, start, count, placement)
        return out

    def target(
        self, radar_tx: Waveform, delay: float, doppler: float, start: int, count: int
    ) -> Complex:
        """The echo of unit gain, (count,), from the real range bin `delay`, `doppler` Hz higher."""
        s = self._samples_per_chip
        shift = ClockError(carrier=doppler / (self._scene.chip_rate * s))
        delays = np.array([len(self._scene.code) + delay]) * s
        path = Multipath(delays, self._interpolation, 0.0, shift)
        echo: Complex = path(radar_tx, steady(np.ones((1, 1, 1), complex)), start, count)[0]
        return echo

    def _group(self, kind: Kind) -> PathGroup:
        scene = self._scene
        paths = all_paths(scene, kind)
        if kind == "link_to_radar":
            delays = paths.delays + math.fmod(scene.timing_offset, scene.bins)
        else:
            delays = _after_pulse_start(scene, paths.delays)
        return PathGroup(kind, delays * self._samples_per_chip, paths.covariances)

    def _thermal(self, draw: Draw, streams: int, power: float, start: int, count: int) -> Complex:
        if not self._noise:
            return np.zeros((streams, count), np.complex64)
        return thermal_noise(
            self._seed, draw, streams, power * self._samples_per_chip, start, count
        )


def _after_pulse_start(scene: Scene, delays: Real) -> Real:
    """The true delays of the radar's paths. The last L bins of a PRT are those from zero range."""
    length = len(scene.code)
    nearest = (delays >= scene.bins - length - 0.5) & (delays < scene.bins)
    true: Real = delays + length - scene.bins * nearest
    return true
