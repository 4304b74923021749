"""A list of single pulses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Index, Real


@dataclass(frozen=True, eq=False)
class PulseList:
    """Pulses in the order of time. Each array has one value for each pulse.

    Attributes:
        start: the first sample.
        count: the number of samples between the edges at half amplitude.
        level: the mean power without the noise, in dBFS.
        snr: that power over the noise in one sample, in dB.
        sharpness: the step in amplitude across the edges, within an eighth of the width on each
            side, over the pulse's height. It is 1 for a rectangle, and 0.25 for a sine's crest.
        frequency: at the pulse's middle, in cycles per sample from the recording's centre.
            It is NaN for a pulse of one sample.
        chirp_rate: in cycles per sample per sample; zero if the pulse is not a chirp.
        modulation: "plain", "chirp", "barker13" and so on, or "other". It is empty if the pulse
            was too short to tell, or was not examined.
        cut_at: the sample at which the search ended because the list was full, or None.
    """

    start: Index
    count: Index
    level: Real
    snr: Real
    sharpness: Real
    frequency: Real
    chirp_rate: Real
    modulation: NDArray[np.str_]
    cut_at: int | None = None

    def __len__(self) -> int:
        return len(self.start)

    def take(self, which: NDArray[Any] | slice) -> "PulseList":
        """The pulses that an index, a mask or a slice selects."""
        return PulseList(**{name: values[which] for name, values in _columns(self).items()})


def no_pulses() -> PulseList:
    """An empty list."""
    whole = np.zeros(0, int)
    real = np.zeros(0)
    return PulseList(whole, whole, real, real, real, real, real, np.zeros(0, str))


def joined(parts: Sequence[PulseList]) -> PulseList:
    """The lists, one after the other."""
    tables = [_columns(part) for part in (no_pulses(), *parts)]
    columns: dict[str, Any] = {
        name: np.concatenate([table[name] for table in tables]) for name in tables[0]
    }
    return PulseList(**columns)


def _columns(pulses: PulseList) -> dict[str, Any]:
    return {name: values for name, values in vars(pulses).items() if name != "cut_at"}
