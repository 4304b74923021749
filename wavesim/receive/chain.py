"""The receive chain: SDR and rate from samples alone, whatever their source."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import signatures
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.modes import Modes
from wavesim.model.streams import Block, Source
from wavesim.model.units import db
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.receive.link import ModeReceiver
from wavesim.receive.radar import FilterBank
from wavesim.receive.statistics import MAX_GROUPS, Groups, deviations

_DB_PER_NEPER = 10 / np.log(10)


@dataclass(frozen=True, eq=False)
class Measurement:
    """What the samples show. Arrays over cells are (U,).

    Attributes:
        sdr_db: after the design's filters.
        sdr_stderr: in dB.
        mean_sdr_stderr: of the mean of `sdr_db` over the cells, which are correlated.
        matched_sdr_db: after the plain matched filter.
        rate: in bits per channel use.
        rate_stderr: likewise.
        mode_sinr: (Δ,), linear.
        groups: the number of groups of PRTs behind the standard errors.
    """

    sdr_db: Real
    sdr_stderr: Real
    mean_sdr_stderr: float
    matched_sdr_db: Real
    rate: float
    rate_stderr: float
    mode_sinr: Real
    groups: int


class ReceiveChain:
    """The receivers of a design: its filters, the matched filter beside them, and its modes."""

    def __init__(self, design: Design, modes: Modes) -> None:
        self._scene = scene = design.scene
        filters = np.concatenate([design.filters, signatures(scene, scene.cells[:, 0])])
        scale = np.linalg.norm(filters, axis=1, keepdims=True) * np.sqrt(scene.radar_noise)
        self._bank = FilterBank(filters / scale, np.tile(scene.cells[:, 1], 2))
        self._link = ModeReceiver(modes)

    def measure(
        self,
        source: Source,
        threads: int | None = None,
        advance: Callable[[int], None] = lambda pulses: None,
        groups: int = MAX_GROUPS,
    ) -> Measurement:
        """Receive both segments of `source`, calling `advance` with each block's PRTs.

        Standard errors come from at most `groups` runs of PRTs, which must be independent.
        """
        runs = Groups(source.pulses, groups)
        cells = len(self._scene.cells)
        powers, moments = self._disturbance(source, source.block, runs, threads, advance)
        self._check_heard(powers, moments)
        target, target_error = self._targets(source, threads)
        disturbance = powers.sum(axis=0) / source.pulses
        shares = deviations(powers, runs.counts) / disturbance
        variance = (shares**2).sum(axis=0)
        # The logarithm of a mean falls short, on average, by half its relative variance.
        sdr_db = db(target / disturbance) - _DB_PER_NEPER * variance / 2
        pooled = (shares[:, :cells].mean(axis=1) ** 2).sum() + (target_error[:cells] ** 2).mean()
        rate, rate_stderr = self._link.rate(moments, runs.counts, self._scene.bins)
        return Measurement(
            sdr_db=sdr_db[:cells],
            sdr_stderr=_DB_PER_NEPER * np.sqrt(variance + target_error**2)[:cells],
            mean_sdr_stderr=float(_DB_PER_NEPER * np.sqrt(pooled)),
            matched_sdr_db=sdr_db[cells:],
            rate=rate,
            rate_stderr=rate_stderr,
            mode_sinr=self._link.mode_sinr(moments.sum(axis=0)),
            groups=len(runs),
        )

    def floor(self, source: Source, residue: Callable[[int, int], Block]) -> tuple[Real, Real]:
        """The power of `residue`, whose codewords are zero, after each filter and in each mode.

        The first is relative to what the radar's noise leaves, and the second to the mode's noise.
        """
        powers, moments = self._disturbance(
            source, residue, Groups(source.pulses, 1), None, lambda _: None
        )
        return powers[0, : len(self._scene.cells)] / source.pulses, moments[0, 1] / source.pulses

    def _check_heard(self, powers: Real, moments: Real) -> None:
        """Refuse a stream that no receiver could have given, rather than report a figure for it."""
        total = powers.sum(axis=0)
        wrong = np.flatnonzero(~((total > 0) & np.isfinite(total))) % len(self._scene.cells)
        if wrong.size or not np.isfinite(moments).all():
            name = f"radar-rx-{self._scene.cells[wrong[0], 1]}" if wrong.size else "link-rx"
            raise InputError(
                f"{name}: it is silent or absurdly large; check its data and its scale"
            )

    def _block_size(self, source: Source) -> int:
        streams = self._scene.beams + self._scene.rx_antennas
        return block_pulses(streams * self._scene.bins * source.pulse.samples_per_chip)

    def _compress(self, samples: Complex, source: Source) -> Complex:
        return self._bank(receive_windows(samples, source.pulse, self._scene.bins))

    def _disturbance(
        self,
        source: Source,
        read: Callable[[int, int], Block],
        groups: Groups,
        threads: int | None,
        advance: Callable[[int], None],
    ) -> tuple[Real, Real]:
        """Each group's sum of the filters' output powers, and of the link's moments."""

        @np.errstate(over="ignore", invalid="ignore")  # `_check_heard` reports what overflows.
        def work(first: int, count: int) -> tuple[int, slice, Real, Real]:
            block = read(first, count)
            received = stacked(receive_windows(block.link_rx, source.pulse, self._scene.bins))
            rows, power = groups.sums(first, squared(self._compress(block.radar_rx, source)))
            _, moment = groups.sums(first, self._link.moments(received, block.codewords))
            return count, rows, power, moment

        powers = np.zeros((len(groups), 2 * len(self._scene.cells)))
        moments = np.zeros((len(groups), 4, self._link.count))
        blocks = map_blocks(work, source.pulses, self._block_size(source), threads)
        for count, rows, power, moment in blocks:
            with np.errstate(invalid="ignore"):
                powers[rows] += power
                moments[rows] += moment
            advance(count)
        return powers, moments

    def _targets(self, source: Source, threads: int | None) -> tuple[Real, Real]:
        """The power of each filter's own target at its output, and its relative standard error."""
        plan = source.plan

        def work(first: int, count: int) -> tuple[Complex, Real]:
            outputs = self._compress(source.echoes(first, count), source)
            own = outputs * np.tile(plan.amplitudes(first, count), 2).conj()
            return own.sum(axis=0), squared(own).sum(axis=0)

        blocks = list(map_blocks(work, plan.pulses, self._block_size(source), threads))
        mean = squared(np.sum([total for total, _ in blocks], axis=0) / plan.repeats)
        spread = np.sum([energy for _, energy in blocks], axis=0) / plan.repeats - mean
        variance = np.maximum(spread, 0) / (plan.repeats - 1)
        if not np.isfinite(variance).all():
            raise InputError(
                "radar-rx: its echoes are absurdly large; check its data and its scale"
            )
        power = np.maximum(mean - variance, np.maximum(variance, 1e-100))
        return power, np.sqrt(2 * variance / power)
