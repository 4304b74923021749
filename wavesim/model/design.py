"""A design: the choices that the two systems make in a scene."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wavesim.model.arrays import Complex, Real, check_covariances, check_positive, checked
from wavesim.model.codebook import Codebook, DenseCodebook
from wavesim.model.errors import InputError
from wavesim.model.filters import DenseFilterBank, FilterBank
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design:
    """A codebook, a radar power and one filter for each protected cell.

    Only the first four attributes are needed, so a design may come from any optimiser.

    Attributes:
        scene: the scene that it was made for.
        covariance: C, (MN, MN), in W. Entry m·N + t is chip t of antenna m.
        filters: w, (U, N), at any scale. A cell's output is wᴴy.
        radar_power: P_r, average, in W.
        method: the name of the method that made it.
        pulse: the chip pulse that it was made for, "rect" or "rrc".
        any_offset: whether it was made to hold at every timing offset.
        history: the best rate found after each round, in bits per channel use.
        stopped: "time limit" or "interrupted" if the search was cut short, or else "".
        duality_gap: that of the last exact codebook step, if any, in bits per channel use.
        elapsed: the seconds that it took to make. Files do not keep this.
    """

    scene: Scene
    covariance: Complex
    filters: Complex
    radar_power: float
    method: str = "external"
    pulse: str = "rect"
    any_offset: bool = False
    history: Real = field(default_factory=lambda: np.zeros(0))
    stopped: str = ""
    duality_gap: float | None = None
    elapsed: float = field(default=0.0, metadata={"stored": False})

    def __post_init__(self) -> None:
        scene = self.scene
        size = scene.tx_antennas * scene.bins
        covariance = checked(
            "covariance", self.covariance, complex, {"rows": size, "columns": size}
        )
        check_covariances("covariance", covariance)
        filters = checked(
            "filters", self.filters, complex, {"cells": len(scene.cells), "chips": scene.bins}
        )
        silent = np.flatnonzero(np.abs(filters).max(axis=1) < 1e-100)
        if silent.size:
            raise InputError(f"filters[{silent[0]}]: is all zeros; give each cell a filter")
        power = checked("radar_power", self.radar_power, float, {})
        check_positive("radar_power", power)
        check_shape(self.pulse)
        given = np.size(self.history)
        history = (
            checked("history", self.history, float, {"rounds": None}) if given else np.zeros(0)
        )
        object.__setattr__(self, "history", history)
        if self.duality_gap is not None:
            object.__setattr__(
                self, "duality_gap", checked("duality_gap", self.duality_gap, float, {}).item()
            )
        object.__setattr__(self, "any_offset", bool(np.any(np.asarray(self.any_offset) == 1)))
        object.__setattr__(self, "covariance", covariance)
        object.__setattr__(self, "filters", filters)
        object.__setattr__(self, "radar_power", power.item())

    def __repr__(self) -> str:
        return (
            f"<Design: {self.method}, radar {self.radar_power:.4g} W, link {self.link_power:.4g} W>"
        )

    @property
    def link_power(self) -> float:
        """P_c = tr(C) / N, in W."""
        return self.codebook.power

    @cached_property
    def codebook(self) -> Codebook:
        """Private: the codebook, for code that does not need its dense form."""
        return DenseCodebook(self.covariance, self.scene.bins)

    @cached_property
    def filter_bank(self) -> FilterBank:
        """Private: the filters, for code that does not need their dense form."""
        return DenseFilterBank(self.filters, self.scene.cells[:, 1])


def at_offset(design: Design, timing_offset: float | None) -> Design:
    """The same design in its scene at another timing offset. None keeps its own."""
    if timing_offset is None:
        return design
    return replace(design, scene=replace(design.scene, timing_offset=timing_offset))
