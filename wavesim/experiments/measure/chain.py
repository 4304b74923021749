"""SDR and rate from samples alone, whatever their source.

The receivers get only the received samples. The codewords that were sent, and the plan of the
targets, go only to the scoring.
"""

from collections.abc import Callable

import numpy as np

from wavesim.experiments.measure.sidelobes import echo_averager
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, Source
from wavesim.receive.frontend import receive_windows
from wavesim.receive.scoring import LinkScorer, Measurement, echo_power, estimate_sdr
from wavesim.receive.statistics import MAX_GROUPS, Groups

_MOST_DWELLS = 20_000
PART_CHIPS = 150_000
"""A dwell of very long PRTs is read in parts of this size, which bounds the memory."""

Advance = Callable[[int], None]
"""Is told the number of PRTs in each block that is done."""


def block_size(scene: Scene, pulse: ChipPulse) -> int:
    """The number of PRTs to receive at a time."""
    return block_pulses((scene.beams + scene.rx_antennas) * scene.bins * pulse.samples_per_chip)


class ReceiveChain:
    """The receivers of a design, on the samples of a source.

    At the radar, each cell has the design's filter and the plain matched filter. All are scaled
    so that thermal noise alone gives an output power of 1. With no `link` scorer, the link is not
    received, and its rate is NaN. `size` is the number of PRTs to receive at a time.
    """

    def __init__(
        self, design: Design, link: LinkScorer | None, source: Source, size: int | None = None
    ) -> None:
        self._scene = scene = design.scene
        self._source = source
        self._averager = echo_averager(design, source)
        self._banks = [
            bank.scaled(1 / (bank.norms * np.sqrt(scene.radar_noise)))
            for bank in (design.filter_bank, design.matched_bank)
        ]
        self._link = link
        self._size = size or block_size(scene, source.pulse)
        self._part = max(PART_CHIPS // scene.bins, block_size(scene, source.pulse))

    def measure(
        self,
        threads: int | None = None,
        advance: Advance = lambda pulses: None,
        groups: int = MAX_GROUPS,
        dwell: int | None = None,
    ) -> Measurement:
        """Receive both segments of the source.

        Standard errors come from at most `groups` runs of PRTs, which must be independent. If a
        `dwell` is given, which must divide the size, the powers in each dwell are kept.
        """
        runs = Groups(self._source.pulses, groups)
        read = self._source.block if self._link else self._radar_block
        powers, moments, dwells = self._disturbance(read, runs, threads, advance, dwell)
        self._check_streams(powers, moments)
        echo, echo_variance, echoes = self._echoes(threads)
        sdr, matched_sdr = (
            estimate_sdr(echo[bank], echo_variance[bank], powers[:, bank], runs.counts)
            for bank in range(2)
        )
        rate, rate_stderr = np.nan, np.nan
        mode_sinr: Real = np.zeros(0)
        if self._link:
            rate, rate_stderr = self._link.rate(moments, runs.counts)
            mode_sinr = self._link.mode_sinr(moments.sum(axis=0))
        return Measurement(
            sdr=sdr,
            matched_sdr=matched_sdr,
            rate=rate,
            rate_stderr=rate_stderr,
            mode_sinr=mode_sinr,
            groups=len(runs),
            pulses=runs.pulses,
            repeats=self._source.plan.repeats,
            echoes=echoes,
            dwell_powers=np.concatenate(dwells) if dwell else None,
        )

    def floor(self, residue: Callable[[int, int], Block], pulses: int) -> tuple[Real, Real]:
        """The power of `residue`, whose codewords are zero, after each filter and in each mode.

        The first is relative to the radar's noise after that filter, and the second is from
        `LinkScorer.floor`. Both are means over `pulses` PRTs.
        """
        assert self._link
        powers, moments, _ = self._disturbance(residue, Groups(pulses, 1), None, lambda _: None)
        return powers[0, 0] / pulses, self._link.floor(moments[0] / pulses)

    def _radar_block(self, first: int, count: int) -> Block:
        nothing = np.zeros((0, 0), np.complex64)
        return Block(self._source.radar_rx(first, count), nothing, nothing)

    def _windows(self, samples: Complex) -> Complex:
        return receive_windows(samples, self._source.pulse, self._scene.bins)

    def _compress(self, windows: Complex) -> Complex:
        """The outputs of both banks, (PRTs, 2, U)."""
        return np.stack([bank.apply(windows) for bank in self._banks], axis=1)

    def _disturbance(
        self,
        read: Callable[[int, int], Block],
        groups: Groups,
        threads: int | None,
        advance: Advance,
        dwell: int | None = None,
    ) -> tuple[Real, Real, list[Real]]:
        """The filters' powers and the link's moments by group, and the mean powers by dwell."""
        cells = len(self._scene.cells)
        link = self._link

        def receive(first: int, count: int) -> tuple[Real, Real]:
            block = read(first, count)
            outputs = squared(self._compress(self._windows(block.radar_rx)))
            moments = link.moments(block.link_rx, block.codewords) if link else np.zeros(0)
            return outputs, moments

        @np.errstate(over="ignore", invalid="ignore")  # `_check_streams` reports what overflows.
        def work(first: int, count: int) -> tuple[int, slice, Real, Real | float, Real]:
            stop = first + count
            parts = [
                receive(at, min(self._part, stop - at)) for at in range(first, stop, self._part)
            ]
            outputs, by_pulse = (
                np.concatenate(own) if len(own) > 1 else own[0] for own in zip(*parts, strict=True)
            )
            rows, power = groups.sums(first, outputs)
            moment = groups.sums(first, by_pulse)[1] if link else 0.0
            kept = count // dwell if dwell and first < dwell * _MOST_DWELLS else 0
            means = outputs[: kept * (dwell or 0), 0].reshape(kept, dwell or 1, cells).mean(axis=1)
            return count, rows, power, moment, means

        powers = np.zeros((len(groups), 2, cells))
        moments = np.zeros((len(groups), *(link.shape if link else (0,))))
        dwells = []
        for count, rows, power, moment, means in map_blocks(
            work, groups.pulses, self._size, threads
        ):
            with np.errstate(invalid="ignore"):
                powers[rows] += power
                moments[rows] += moment
            dwells += [means] if len(means) else []
            advance(count)
        return powers, moments, dwells

    def _echoes(self, threads: int | None) -> tuple[Real, Real, Complex]:
        """`echo_power` for each filter's own target, and the average echo in each beam."""
        plan = self._source.plan

        def work(first: int, count: int) -> tuple[Complex, Real, Complex]:
            windows = self._windows(self._source.echoes(first, count))
            amplitudes = plan.amplitudes(first, count)
            own = self._compress(windows) * amplitudes[:, None].conj()
            echoes = self._averager.sums(first, windows, amplitudes)
            return own.sum(axis=0), squared(own).sum(axis=0), echoes

        blocks = map_blocks(work, plan.pulses, min(self._size, self._part), threads)
        total, energy, echoes = next(blocks)
        for more_total, more_energy, more_echoes in blocks:
            total += more_total
            energy += more_energy
            echoes += more_echoes
        power, variance = echo_power(total, energy, plan.repeats)
        if not np.isfinite(power).all():
            raise InputError(
                "radar-rx: its echoes are absurdly large; check its data and its scale"
            )
        return power, variance, echoes

    def _check_streams(self, powers: Real, moments: Real) -> None:
        """Refuse a stream that no receiver could have given, and report no figure for it."""
        total = powers.sum(axis=0)
        wrong = np.flatnonzero(~((total > 0) & np.isfinite(total)).all(axis=0))
        if wrong.size or not np.isfinite(moments).all():
            name = f"radar-rx-{self._scene.cells[wrong[0], 1]}" if wrong.size else "link-rx"
            raise InputError(
                f"{name}: it is silent or absurdly large; check its data and its scale"
            )
