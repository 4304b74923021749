"""Samples in memory, with the interface of a recording."""

import numpy as np

from hw.arrays import Samples
from hw.sigmf.datatypes import Datatype
from hw.sigmf.recording import Recording
from hw.sigmf.stretches import stretches


class ArrayRecording(Recording):
    """An array of finite numbers, (channels, samples). It is neither copied nor changed.

    Integers have the full scale that they would have in a SigMF file. Python's own 64-bit
    integers, which SigMF does not have, count as floats.
    """

    def __init__(self, array: Samples, sample_rate: float, full_scale: float | None = None) -> None:
        self._array = array
        self._type = Datatype.holding(array.real.dtype.newbyteorder("<"), array.dtype.kind == "c")
        self._set_full_scale(full_scale)
        self.name = self.container = "array"
        self.inferred = []
        self.date = None
        self._stretches = stretches([], sample_rate)
        self.channels, self.samples = array.shape
        self.sample_rate = sample_rate
        self.frequency = None
        self.fields = {}
        self.annotations = []
        self.runs = [range(self.samples)]
        self.warnings = []

    def read(self, start: int = 0, count: int | None = None) -> Samples:
        count = self._checked_count(start, count)
        raw = self._array[:, start : start + count]
        out = np.empty(raw.shape, self._type.decoded)
        self._type.decode(raw, out, self._full_scale)
        return out

    def verify(self) -> None:
        """An array has no hash to check."""
