"""Find the targets on one beam's range-Doppler map, and not their side lobes.

A target's side lobes can cross the threshold, and they raise the reference cells of other targets.
So each target is fitted and subtracted, as in the CLEAN algorithm, and the CFAR takes its
references from what is left:

1. Subtract the peaks that stand out from the whole map, strongest first. They are only candidates.
   Without this step, several targets at one speed would hide each other. A row or column that
   fills up with candidates is a ridge, and stays on the map.
2. Put back each candidate that does not pass the CFAR, weakest first.
3. Add each other cell that passes the CFAR, and then repeat step 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.receive.cfar import DOPPLER_GUARD, MapCfar, typical_level
from wavesim.receive.echo_fit import Echoes, Response, fit_echoes
from wavesim.receive.radar import doppler_spectrum

MOST_DETECTIONS = 128
"""The search of one beam stops at this many."""
_MOST_CANDIDATES = 48
_LOWEST_TESTED = 3.0
"""Cells under this many times the map's typical level are not tested, which saves much time."""
_SUBTRACTION_ERROR = 10 ** (-50 / 10)
"""The share of a target's power that the subtraction may leave in any range bin."""


@dataclass(frozen=True, eq=False)
class MapSearch:
    """The detector of one beam.

    Attributes:
        cfar: the test of one cell.
        response: G, (N, N), the filters' range response, as in `fit_echoes`.
        expected: (P, N), the disturbance's predicted power on the map. All powers are divided by
            it before they are compared.
    """

    cfar: MapCfar
    response: Response
    expected: Real

    def __call__(self, profiles: Complex) -> Index:
        """The (Doppler row, range bin) of each detection in `profiles`, (P, N), in range order."""
        echoes = fit_echoes(profiles, self.response, np.zeros(0, int), np.zeros(0))
        echoes = self._add(profiles, echoes, self._candidate_margins, _MOST_CANDIDATES)
        kept = ~_ridges(echoes)[echoes.rows, echoes.bins]
        echoes = fit_echoes(profiles, self.response, echoes.bins[kept], echoes.shifts[kept])
        echoes = self._confirm(profiles, echoes)
        echoes = self._add(profiles, echoes, self._cfar_margins, MOST_DETECTIONS)
        echoes = self._confirm(profiles, echoes)
        cells = np.unique(np.stack([echoes.bins, echoes.rows], axis=1), axis=0)
        return cells[:, ::-1]

    def _add(
        self, profiles: Complex, echoes: Echoes, margins_of: Callable[[Echoes], Real], most: int
    ) -> Echoes:
        """Add the cell that is furthest over its threshold, until there is none."""
        pulses = len(profiles)
        while len(echoes.bins) < most:
            margins = margins_of(echoes)
            # A second target cannot be resolved inside the Doppler main lobe of the first.
            margins[_main_lobe_rows(echoes), echoes.bins[:, None]] = 0
            row, column = np.unravel_index(np.argmax(margins), margins.shape)
            if not margins[row, column] > 1:
                break
            bins = np.append(echoes.bins, column)
            shifts = np.append(echoes.shifts, float(row - pulses // 2))
            echoes = fit_echoes(profiles, self.response, bins, shifts)
        return echoes

    def _confirm(self, profiles: Complex, echoes: Echoes) -> Echoes:
        """Drop the target that is furthest under its threshold, until all pass.

        A target is tested in its nearest cell of the map, with only the others subtracted.
        """
        while len(echoes.bins):
            rows = echoes.rows
            bins = echoes.bins
            residual = doppler_spectrum(echoes.residual)
            own = residual[rows, bins] + doppler_spectrum(echoes.tones)[rows, np.arange(len(bins))]
            power = squared(own) / (self.expected[rows, bins] * echoes.noise_gains)
            cells = np.stack([rows, bins], axis=1)
            margins = power / self._thresholds(echoes, squared(residual) / self.expected, cells)
            if margins.min() > 1:
                break
            kept = np.arange(len(bins)) != np.argmin(margins)
            echoes = fit_echoes(profiles, self.response, bins[kept], echoes.shifts[kept])
        return echoes

    def _candidate_margins(self, echoes: Echoes) -> Real:
        """Each cell's power over one threshold for the whole map, (P, N)."""
        power = self._power(echoes)
        threshold = -np.log(self.cfar.pfa) * typical_level(power)
        margins: Real = power / (threshold + self._leftover(echoes))
        margins[_ridges(echoes)] = 0
        return margins

    def _cfar_margins(self, echoes: Echoes) -> Real:
        """Each cell's power over its CFAR threshold, (P, N)."""
        power = self._power(echoes)
        tested = power > _LOWEST_TESTED * typical_level(power)
        margins = np.zeros(power.shape)
        margins[tested] = power[tested] / self._thresholds(echoes, power, np.argwhere(tested))
        return margins

    def _thresholds(self, echoes: Echoes, power: Real, cells: Index) -> Real:
        leftover = self._leftover(echoes)[cells[:, 0], cells[:, 1]]
        return self.cfar.thresholds(power, cells) + leftover

    def _power(self, echoes: Echoes) -> Real:
        return squared(doppler_spectrum(echoes.residual)) / self.expected

    def _leftover(self, echoes: Echoes) -> Real:
        """The most power that the subtracted targets may have left in each cell, (P, N)."""
        amplitude = np.abs(doppler_spectrum(echoes.tones)).sum(axis=1, keepdims=True)
        leftover: Real = _SUBTRACTION_ERROR * amplitude**2 / self.expected
        return leftover


def _ridges(echoes: Echoes) -> np.ndarray:
    """Whether each cell lies in a row or column of which the `echoes` cover a third: (P, N)."""
    pulses, bins = echoes.residual.shape
    in_row = np.bincount(_main_lobe_rows(echoes).ravel(), minlength=pulses)
    in_column = np.bincount(echoes.bins, minlength=bins)
    # A target covers about 4 Doppler bins. One target alone is never a ridge.
    full_rows = in_row >= max(bins / 3, 2)
    full_columns = in_column >= max(pulses / 12, 2)
    return np.asarray(full_rows[:, None] | full_columns)


def _main_lobe_rows(echoes: Echoes) -> Index:
    """The rows of the map that each target's Doppler main lobe covers, (K, 5)."""
    offsets = np.arange(-DOPPLER_GUARD, DOPPLER_GUARD + 1)
    rows: Index = (echoes.rows[:, None] + offsets) % len(echoes.residual)
    return rows
