"""Bit loading: choose a constellation for each eigenmode, and one code rate for all modes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from wavesim.coding.qam import MOST_BITS, Qam
from wavesim.model.arrays import Index, Real
from wavesim.model.units import db

NEEDED = {"1/2": 0.62, "2/3": 0.77, "3/4": 0.842, "5/6": 0.908}
"""For each code rate, the mean mutual information per coded bit at a block error rate near 1e-3."""
_GRID_DB = np.arange(-20.0, 50.1, 1.0)


@dataclass(frozen=True, eq=False)
class Loading:
    """The result of bit loading.

    Attributes:
        bits: (Δ,), the coded bits per symbol on each mode. A mode with 0 bits is not used.
        rate: the code rate, such as "3/4".
    """

    bits: Index
    rate: str

    @property
    def information(self) -> float:
        """The number of information bits in one PRT."""
        numerator, denominator = map(int, self.rate.split("/"))
        return int(self.bits.sum()) * numerator / denominator


def load(sinr: Real, margin_db: float = 0.0) -> Loading:
    """Find the loading with the highest throughput that its code can decode.

    A loading can be decoded if its mean mutual information per coded bit is at least `NEEDED`. One
    code spans all modes, so reliable bits compensate for unreliable ones. Each additional bit on a
    mode adds less information than the previous one, so the best loading adds bits in order of
    decreasing gain.

    Args:
        sinr: (Δ,), the SINR of each mode, linear; or (frames, states, Δ), if it changes with time.
            The loading is then chosen for the mean, and must suit even the worst frame.
        margin_db: a safety margin that is subtracted from every SINR, in dB.
    """
    sinr_db = db(sinr[None, None] if sinr.ndim == 1 else sinr) - margin_db
    steps = np.diff([np.interp(sinr_db, _GRID_DB, row) for row in _information()], axis=0).mean(
        axis=2
    )
    gains = np.minimum.accumulate(steps.mean(axis=1), axis=0)
    order = np.argsort(-gains, axis=None, kind="stable")
    level, mode = np.unravel_index(order, gains.shape)
    totals = np.cumsum(steps[level, :, mode], axis=0).min(axis=1)
    options = []
    for rate, needed in NEEDED.items():
        enough = np.flatnonzero(totals >= needed * np.arange(1, len(totals) + 1))
        taken = enough[-1] + 1 if enough.size else 0
        options.append(Loading(np.bincount(mode[:taken], minlength=sinr.shape[-1]), rate))
    return max(options, key=lambda option: option.information)


def least_sinr_db() -> float:
    """The SINR in dB that BPSK needs at the lowest code rate."""
    return float(np.interp(NEEDED["1/2"], _information()[1], _GRID_DB))


@cache
def _information() -> Real:
    """The mutual information in bits per symbol, (MOST_BITS + 1, SINRs).

    Row b is for the constellation with b bits per symbol, and the columns follow `_GRID_DB`.
    """
    rows = [
        [sum(part.information(sinr) for part in Qam(bits).parts) for sinr in 10 ** (_GRID_DB / 10)]
        for bits in range(1, MOST_BITS + 1)
    ]
    return np.array([np.zeros(len(_GRID_DB)), *rows])
