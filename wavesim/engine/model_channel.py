"""The paper's channel, sample by sample."""

import numpy as np

from wavesim.engine.randomness import Draw, sequence, thermal_noise
from wavesim.engine.scatterers import (
    LinkDelay,
    ListedScatterers,
    Scatterers,
    delayed_sum,
    radar_echoes,
)
from wavesim.engine.transmitters import CodewordStream, Transmitters, add_pulses, by_antenna
from wavesim.model.arrays import Complex, Index
from wavesim.model.delays import chip_taps
from wavesim.model.paths import Kind, channel_paths, listed_paths
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block


class ModelChannel:
    """Both transmitters, the scatterers and the noise of a scene, as endless sample streams.

    After the chip matched filter, one PRT of the streams follows the paper's signal model:

        radar, beam j:  y(t) = √P_r Σ_i γ_i q_i(t) + Σ_i Σ_m β_m,i c_m(t − ν − i) + u(t)
        link:           r = (H ⊗ I) c + √P_r Σ_i α_i ⊗ q_i + v

    q_i is the radar's code rotated by i chips, c the link's codeword, and ν the timing offset. The
    gains γ (clutter), β (link to radar) and α (radar to link) are drawn again for each receive
    window. u and v are thermal noise. A target in range bin n adds √P_r g q_n to y.

    A path that the scene lists at a real delay is sent as the chips that it gives after the matched
    filter. So its gain is one draw for the whole window, as the model says.

    Streams are complex64, in √W. Each method gives PRTs `first` to `first + count − 1`, with
    `pulse.reach` more chips at each end. Sample 0 of PRT 0 opens a receive window at the radar,
    and a codeword at the link's receiver. Any thread can make any part of the streams on its own.

    >>> import wavesim
    >>> from wavesim.engine.transmitters import RepeatedCodewords
    >>> silence = RepeatedCodewords(np.zeros((1, 200), np.complex64))
    >>> channel = ModelChannel(wavesim.load_scene("paper"), 25, silence, ChipPulse(), seed=0)
    >>> channel.block(first=0, count=10).radar_rx.shape
    (3, 4000)
    """

    def __init__(
        self,
        scene: Scene,
        radar_power: float,
        codewords: CodewordStream,
        pulse: ChipPulse,
        seed: int,
        clutter_memory: float = 0.0,
    ) -> None:
        self.scene = scene
        self.pulse = pulse
        self.codewords = codewords
        self._seed = seed
        self.transmitters = Transmitters(scene, radar_power, codewords, pulse)
        self._code = self.transmitters.code
        self._channel = scene.channel.astype(np.complex64)
        self._delay = LinkDelay(scene.bins, scene.timing_offset, pulse)
        self._to_link = Scatterers(scene.radar_to_link, sequence(seed, Draw.RADAR_TO_LINK))
        self._to_radar = [
            Scatterers(profile, sequence(seed, Draw.LINK_TO_RADAR, beam))
            for beam, profile in enumerate(scene.link_to_radar)
        ]
        self._clutter = [
            Scatterers(profile[:, None, None], sequence(seed, Draw.CLUTTER, beam), clutter_memory)
            for beam, profile in enumerate(scene.clutter)
        ]
        self._listed_to_link = self._listed("radar_to_link", Draw.LISTED_RADAR_TO_LINK)
        self._listed_to_radar = self._listed("link_to_radar", Draw.LISTED_LINK_TO_RADAR)
        self._listed_clutter = self._listed("clutter", Draw.LISTED_CLUTTER, clutter_memory)
        delays, gains = channel_paths(scene)
        self._echo_lags, self._echo_taps = chip_taps(pulse, delays[1:]).summed(gains[1:])
        lags = [self._echo_lags, *(paths.lags for paths in self._listed_to_radar)]
        self._spill = -(
            -max(self._delay.overhang, np.abs(np.concatenate(lags)).max(initial=0)) // scene.bins
        )
        self.guard = -(-(2 * pulse.reach + 2 * self._delay.overhang) // scene.bins)
        """The number of PRTs on each side of a block whose chip pulses can reach into it."""

    def block(self, first: int, count: int) -> Block:
        """What both receivers get when no target is present."""
        codewords, stream, start = self._sent(first, count)
        return Block(
            radar_rx=self._radar_rx(first, count, stream, start),
            link_rx=self._link_rx(first, count, stream, start),
            codewords=codewords,
        )

    def radar_rx(self, first: int, count: int) -> Complex:
        """The radar's part of `block`."""
        return self._radar_rx(first, count, *self._sent(first, count)[1:])

    def link_at_radar(self, first: int, count: int) -> Complex:
        """The link's own part of `radar_rx`, without the noise and the clutter."""
        return self._radar_rx(first, count, *self._sent(first, count)[1:], background=False)

    def link_rx(self, first: int, count: int) -> Complex:
        """The link's part of `block`."""
        return self._link_rx(first, count, *self._sent(first, count)[1:])

    def targets(self, cells: Index, amplitudes: Complex) -> Complex:
        """Target echoes alone, (J, samples), from `cells`, (U, 2), with gains g, (PRTs, U).

        `amplitudes` must hold `guard` more PRTs at each end.
        """
        scene = self.scene
        gains = np.zeros((scene.beams, len(amplitudes), scene.bins), np.complex64)
        pulses, present = np.nonzero(amplitudes)
        bins, beams = cells[present].T
        np.add.at(gains, (beams, pulses, bins), amplitudes[pulses, present])
        return self._waveform(radar_echoes(gains, self._code))

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        """What the radar sends, (1, samples), and what the link sends, (M, samples)."""
        span = self.pulse.span(self.scene.bins, first, count)
        return self.transmitters.radar(*span), self.transmitters.link(*span)

    def _listed(self, kind: Kind, draw: Draw, memory: float = 0.0) -> list[ListedScatterers]:
        """The scene's listed paths of one kind, for each beam. The list is empty if it has none."""
        paths = listed_paths(self.scene, kind)
        bins = self.scene.bins
        offset = self.scene.timing_offset % bins if kind == "link_to_radar" else 0
        delays = (paths.delays + offset) % bins
        return [
            ListedScatterers(
                delays, group, self.pulse, bins, sequence(self._seed, draw, index), memory
            )
            for index, group in enumerate(paths.covariances if len(paths) else [])
        ]

    def _sent(self, first: int, count: int) -> tuple[Complex, Complex, int]:
        """A block's codewords; all chips that can reach it; and the index of its guard in those."""
        # The timing offset and a scatterer each delay the link's signal by up to one PRT.
        before = self.guard + 2 + self._spill
        after = self.guard + self._spill
        codewords = self.codewords.read(first - before, before + count + after)
        stream = by_antenna(codewords, self.scene.tx_antennas)
        return codewords[before : before + count], stream, (before - self.guard) * self.scene.bins

    def _radar_rx(
        self, first: int, count: int, stream: Complex, start: int, background: bool = True
    ) -> Complex:
        scene = self.scene
        n = scene.bins
        delay = self._delay
        span = first - self.guard, count + 2 * self.guard
        if background:
            out = self._noise(Draw.RADAR_NOISE, scene.beams, scene.radar_noise, first, count)
        else:
            out = np.zeros((scene.beams, self.pulse.span(n, first, count)[1]), np.complex64)
        for beam, windows in enumerate(delay.echoes(stream, start, self._to_radar, *span)):
            if background:
                chips = radar_echoes(self._clutter[beam].draw_all_delays(*span), self._code)
            else:
                chips = np.zeros((1, span[1] * n), np.complex64)
            if background and self._listed_clutter:
                gains = self._listed_clutter[beam].draw_circular(*span)
                chips += radar_echoes(gains, self._code)
            if self._listed_to_radar:
                listed = self._listed_to_radar[beam]
                taps = listed.draw(*span).swapaxes(0, 1)
                chips += delayed_sum(stream, start, listed.lags, taps, n, bins=n).ravel()
            if delay.fraction:
                delayed, windows = delay.split(windows)
                add_pulses(out[beam, None], delayed[None], self.pulse, self._origin, delay.fraction)
            chips += windows.ravel()
            add_pulses(out[beam, None], chips, self.pulse, self._origin)
        return out

    def _link_rx(self, first: int, count: int, stream: Complex, start: int) -> Complex:
        scene = self.scene
        span = first - self.guard, count + 2 * self.guard
        gains = self._to_link.draw_all_delays(*span)
        for listed in self._listed_to_link:
            gains = gains + listed.draw_circular(*span)
        chips = radar_echoes(gains, self._code)
        chips += self._channel @ stream[:, start : start + chips.shape[1]]
        if len(self._echo_lags):
            lags = self._echo_lags
            for row, taps in zip(chips, self._echo_taps.transpose(1, 2, 0), strict=True):
                row += delayed_sum(stream, start, lags, taps[None], len(row), bins=scene.bins)[0]
        out = self._noise(Draw.LINK_NOISE, scene.rx_antennas, scene.link_noise, first, count)
        add_pulses(out, chips, self.pulse, self._origin)
        return out

    @property
    def _origin(self) -> int:
        """The chip at which a block's samples begin, counted from the start of its guard."""
        return self.guard * self.scene.bins - self.pulse.reach

    def _waveform(self, chips: Complex) -> Complex:
        length = (chips.shape[1] - 2 * self._origin) * self.pulse.samples_per_chip
        out = np.zeros((len(chips), length), np.complex64)
        add_pulses(out, chips, self.pulse, self._origin)
        return out

    def _noise(self, draw: Draw, streams: int, power: float, first: int, count: int) -> Complex:
        """White noise at the sample rate, whose power after the matched filter is `power`."""
        span = self.pulse.span(self.scene.bins, first, count)
        return thermal_noise(self._seed, draw, streams, power * self.pulse.samples_per_chip, *span)
