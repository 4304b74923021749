"""A sounding campaign: its phases, and the link's known signal.

The link repeats a sequence of period N whose shifts are orthogonal, so one window resolves every
delay, whatever the timing offset. Its antennas take a fixed round of M² weightings, each held for
a run of PRTs, and the powers received under them give each delay's whole antenna covariance. A
silent run ends the round, and shows where it starts.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError

SILENT, RADAR, LINK = PHASES = "silent", "radar", "link"
FEWEST_ROUNDS = 8
SETTLED = slice(3, -1)
"""The PRTs of a run that no other run reaches. Delays are up to two PRTs, plus a chip pulse."""
_SHORTEST_RUN = 8
_LONGEST_RUN = 50
_USUAL_PULSES = 20_000
_USUAL_CHIPS = 10_000_000
_FEWEST_USUAL_PULSES = 1_200
CAPTURE_CHIPS = 1_000_000
"""A capture from a separate radio is held in memory, so about this much of it is used."""


def usual_pulses(bins: int, antennas: int) -> int:
    """The default PRTs of a phase. Long PRTs get fewer, so that the campaign fits on a disk.

    >>> [usual_pulses(bins, antennas=2) for bins in (100, 4000, 20_000)]
    [20000, 2500, 1200]
    """
    fewest = max(_FEWEST_USUAL_PULSES, _SHORTEST_RUN * FEWEST_ROUNDS * (antennas**2 + 1))
    return min(max(_USUAL_CHIPS // bins, fewest), _USUAL_PULSES)


def sequence(bins: int) -> Complex:
    """A Zadoff-Chu sequence of unit power."""
    chips = np.arange(bins)
    return np.exp(-1j * np.pi * chips * (chips + bins % 2) / bins)


@dataclass(frozen=True)
class Round:
    """The order of the link's sounding signal, for M `antennas` and runs of `run` PRTs."""

    antennas: int
    run: int

    @classmethod
    def for_pulses(cls, antennas: int, pulses: int) -> Self:
        """The longest runs that still give a phase of `pulses` enough rounds."""
        fewest = FEWEST_ROUNDS * (antennas**2 + 1)
        needed = _SHORTEST_RUN * fewest
        if pulses < needed:
            raise InputError(
                f"pulses: {pulses} is too short to estimate from; give {needed} or more"
            )
        return cls(antennas, min(max(pulses // (2 * fewest), _SHORTEST_RUN), _LONGEST_RUN))

    def for_captures(self, bins: int) -> Self:
        """The same, with runs short enough for the captures of separate radios."""
        run = CAPTURE_CHIPS // (FEWEST_ROUNDS * (self.antennas**2 + 1) * bins)
        return type(self)(self.antennas, min(max(run, _SHORTEST_RUN), self.run))

    @property
    def weights(self) -> Complex:
        """(M², M), each of unit power: every antenna alone, then every pair in two phases."""
        alone = np.eye(self.antennas, dtype=complex)
        pairs = [(a + turn * b) / np.sqrt(2) for a, b in combinations(alone, 2) for turn in (1, 1j)]
        return np.array([*alone, *pairs])

    @property
    def pulses(self) -> int:
        """The length of the round, in PRTs."""
        return (self.antennas**2 + 1) * self.run

    @property
    def pulse_weights(self) -> Complex:
        """The weights in each PRT of the round, (pulses, M). They are zero in the gap."""
        return np.pad(self.weights, ((0, 1), (0, 0))).repeat(self.run, axis=0)

    def codewords(self, bins: int) -> Complex:
        """The codewords of one round, (pulses, MN). They have unit power, except in the gap."""
        return np.kron(self.pulse_weights, sequence(bins))
