"""Choose each mode's constellation, and one code rate for all."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from wavesim.coding.qam import MOST_BITS, Qam
from wavesim.model.arrays import Index, Real
from wavesim.model.units import db

NEEDED = {"1/2": 0.62, "2/3": 0.77, "3/4": 0.842, "5/6": 0.908}
"""The mean information in a coded bit at which each rate loses about one block in a thousand."""
_GRID_DB = np.arange(-20.0, 50.1, 1.0)


@dataclass(frozen=True, eq=False)
class Loading:
    """The bits on each mode, (Δ,), and the code's rate. A mode with no bits stays silent."""

    bits: Index
    rate: str

    @property
    def information(self) -> float:
        """Information bits in a PRT."""
        numerator, denominator = map(int, self.rate.split("/"))
        return int(self.bits.sum()) * numerator / denominator


def load(sinr: Real, margin_db: float = 0.0) -> Loading:
    """The loading of most throughput whose bits carry, on average, what its code needs.

    One code spans all modes, so strong bits make up for weak ones. Each further bit on a mode adds
    less information than the last, so the best loading takes the best additions first.
    """
    carried = np.array([np.interp(db(sinr) - margin_db, _GRID_DB, row) for row in _information()])
    gains = np.minimum.accumulate(np.diff(carried, axis=0), axis=0)
    order = np.argsort(-gains, axis=None, kind="stable")
    level, mode = np.unravel_index(order, gains.shape)
    totals = np.cumsum(carried[level + 1, mode] - carried[level, mode])
    options = []
    for rate, needed in NEEDED.items():
        enough = np.flatnonzero(totals >= needed * np.arange(1, len(totals) + 1))
        taken = enough[-1] + 1 if enough.size else 0
        options.append(Loading(np.bincount(mode[:taken], minlength=len(sinr)), rate))
    return max(options, key=lambda option: option.information)


def least_sinr_db() -> float:
    """The SINR that BPSK needs, at the lowest code rate."""
    return float(np.interp(NEEDED["1/2"], _information()[1], _GRID_DB))


@cache
def _information() -> Real:
    """What 0 to `MOST_BITS` bits carry at each SINR of the grid."""
    rows = [
        [sum(part.information(sinr) for part in Qam(bits).parts) for sinr in 10 ** (_GRID_DB / 10)]
        for bits in range(1, MOST_BITS + 1)
    ]
    return np.array([np.zeros(len(_GRID_DB)), *rows])
