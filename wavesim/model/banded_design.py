"""A design with a banded codebook and filters of limited length, for radars of real size."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from wavesim.model.arrays import Complex, Index, checked
from wavesim.model.banded import BandedCodebook, BandedFilterBank
from wavesim.model.codes import unit_power_code
from wavesim.model.design import Design, check_filters
from wavesim.model.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BandedDesign(Design):
    """A `Design` that stores no N × N matrix.

    `covariance` and `filters` are built when they are read, or raise `InputError` if they are too
    large. Giving one of them to `dataclasses.replace` makes a dense design.

    Attributes:
        precoder_taps: (N, T, M, M), in √W. Entry [t, τ, a, b] is the gain from symbol b of chip t
            to antenna a at chip t + τ. It must be zero if that chip is past the codeword's end.
        filter_taps: (U, W), at any scale.
        filter_starts: (U,). Tap i of a filter meets chip (start + i) mod N of the receive window.
    """

    precoder_taps: Complex
    filter_taps: Complex
    filter_starts: Index

    # As class variables they are not fields, so `dataclasses.replace` does not build them.
    covariance: ClassVar[Any] = property(lambda self: self.codebook.dense())  # type: ignore[misc]
    filters: ClassVar[Any] = property(lambda self: self.filter_bank.dense())  # type: ignore[misc]

    def __new__(cls, **given: Any) -> Any:
        dense = {name: given.pop(name) for name in ("covariance", "filters") if name in given}
        if not dense:
            return super().__new__(cls)
        banded = cls(**given)
        kept = (item.name for item in fields(Design) if item.name not in dense)
        return Design(**{name: getattr(banded, name) for name in kept}, **dense)

    def _check_variables(self) -> None:
        scene = self.scene
        n = scene.bins
        m = scene.tx_antennas
        cells = len(scene.cells)
        shape = {"chips": n, "taps": None, "antennas": m, "symbols": m}
        precoder = checked("precoder_taps", self.precoder_taps, complex, shape)
        taps = checked("filter_taps", self.filter_taps, complex, {"cells": cells, "taps": None})
        starts = checked("filter_starts", self.filter_starts, int, {"cells": cells}) % n
        for name, array in (("precoder_taps", precoder), ("filter_taps", taps)):
            if array.shape[1] > n:
                raise InputError(f"{name}: has {array.shape[1]} taps; give at most N = {n}")
        if precoder[np.add.outer(np.arange(n), np.arange(precoder.shape[1])) >= n].any():
            raise InputError(
                "precoder_taps: a tap reaches past the end of the codeword; "
                "set entry [t, τ] to zero wherever t + τ is N or more"
            )
        check_filters("filter_taps", taps)
        starts.flags.writeable = False
        object.__setattr__(self, "precoder_taps", precoder)
        object.__setattr__(self, "filter_taps", taps)
        object.__setattr__(self, "filter_starts", starts)

    @cached_property
    def codebook(self) -> BandedCodebook:
        return BandedCodebook(self.precoder_taps)

    @cached_property
    def filter_bank(self) -> BandedFilterBank:
        beams = self.scene.cells[:, 1]
        return BandedFilterBank(self.filter_taps, self.filter_starts, beams, self.scene.bins)

    @cached_property
    def matched_bank(self) -> BandedFilterBank:
        bins, beams = self.scene.cells.T
        codes = np.tile(unit_power_code(self.scene), (len(bins), 1))
        return BandedFilterBank(codes, bins, beams, self.scene.bins)


def codebook_kind(design: Design) -> str:
    """The name of a design's kind of codebook: "dense" or "banded"."""
    return "banded" if isinstance(design, BandedDesign) else "dense"
