"""A design: the choices that the two systems make in a scene."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wavesim.model.arrays import Complex, Real, check_covariances, check_positive, checked
from wavesim.model.codebook import Codebook, DenseCodebook
from wavesim.model.codes import signatures
from wavesim.model.errors import InputError
from wavesim.model.filters import DenseFilterBank, FilterBank
from wavesim.model.paths import all_paths
from wavesim.model.pulses import check_shape
from wavesim.model.scene import Scene


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design:
    """A codebook, a radar power and one filter for each protected cell.

    These are the variables of the paper's joint optimisation problem (Section III). Only the first
    four attributes are required, so a design may come from any optimiser.

    Attributes:
        scene: the scene that the design was made for.
        covariance: C, (MN, MN), the covariance of a codeword, in W. Entry m·N + t of a codeword is
            chip t of antenna m.
        filters: w, (U, N), at any scale. A cell's output is wᴴy, where y is the receive window of
            its beam.
        radar_power: P_r, the radar's average transmit power, in W.
        method: the name of the method that made it.
        pulse: the chip pulse that it was made for, "rect" or "rrc".
        any_offset: whether it was made to hold at every timing offset.
        history: the best rate found after each round, in bits per channel use.
        stopped: "time limit" or "interrupted" if the search stopped early, and otherwise "".
        duality_gap: the duality gap of the last exact codebook step, in bits per channel use, or
            None if it is not available.
        carrier_tolerance: the largest carrier offset between the two systems at which it was made
            to hold, in Hz.
        elapsed: the time that the method took, in seconds. It is not saved in files.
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
    carrier_tolerance: float = field(default=0.0, metadata={"optional": True})
    elapsed: float = field(default=0.0, metadata={"stored": False})

    def __post_init__(self) -> None:
        scene = self.scene
        self._check_variables()
        power = checked("radar_power", self.radar_power, float, {})
        check_positive("radar_power", power)
        check_shape(self.pulse)
        history = np.zeros(0)
        if np.size(self.history):
            history = checked("history", self.history, float, {"rounds": None})
        object.__setattr__(self, "history", history)
        if self.duality_gap is not None:
            gap = checked("duality_gap", self.duality_gap, float, {})
            object.__setattr__(self, "duality_gap", gap.item())
        object.__setattr__(self, "any_offset", bool(np.any(np.asarray(self.any_offset) == 1)))
        tolerance = checked("carrier_tolerance", self.carrier_tolerance, float, {}).item()
        check_carrier_tolerance(tolerance, scene)
        object.__setattr__(self, "carrier_tolerance", tolerance)
        object.__setattr__(self, "radar_power", power.item())

    def _check_variables(self) -> None:
        """Replace the codebook and the filters by checked, read-only copies."""
        scene = self.scene
        size = scene.tx_antennas * scene.bins
        covariance = checked(
            "covariance", self.covariance, complex, {"rows": size, "columns": size}
        )
        check_covariances("covariance", covariance)
        filters = checked(
            "filters", self.filters, complex, {"cells": len(scene.cells), "chips": scene.bins}
        )
        check_filters("filters", filters)
        object.__setattr__(self, "covariance", covariance)
        object.__setattr__(self, "filters", filters)

    def __repr__(self) -> str:
        return (
            f"<Design: {self.method}, radar {self.radar_power:.4g} W, link {self.link_power:.4g} W>"
        )

    @property
    def link_power(self) -> float:
        """P_c = tr(C) / N: the link's mean transmit power, summed over all antennas, in W."""
        return self.codebook.power

    @cached_property
    def codebook(self) -> Codebook:
        """Private: the codebook, for code that does not need its dense form."""
        return DenseCodebook(self.covariance, self.scene.bins)

    @cached_property
    def filter_bank(self) -> FilterBank:
        """Private: the filters, for code that does not need their dense form."""
        return DenseFilterBank(self.filters, self.scene.cells[:, 1])

    @cached_property
    def matched_bank(self) -> FilterBank:
        """Private: the plain matched filter q_n of each cell."""
        bins, beams = self.scene.cells.T
        return DenseFilterBank(signatures(self.scene, bins), beams)


def check_filters(name: str, filters: Complex) -> None:
    """Refuse a filter that is all zeros."""
    all_zero = np.flatnonzero(np.abs(filters).max(axis=1) < 1e-100)
    if all_zero.size:
        raise InputError(f"{name}[{all_zero[0]}]: is all zeros; give each cell a filter")


def check_carrier_tolerance(tolerance: float, scene: Scene) -> None:
    """Refuse a tolerance, in Hz, that is negative or takes the link out of the radar's band."""
    if not 0 <= tolerance <= scene.chip_rate / 2:
        raise InputError(
            f"carrier_tolerance: is {tolerance:g} Hz; give the largest offset either way, from 0 "
            f"to half the chip rate, which is {scene.chip_rate / 2:g} Hz"
        )


def within_limit(power: float, limit: float) -> bool:
    """Whether a design's power keeps to its limit, to 1 part in 10⁶."""
    return power <= limit * (1 + 1e-6)


def within_power_limits(design: Design) -> bool:
    """Whether both of the design's powers keep to the limits of its scene."""
    scene = design.scene
    radar = within_limit(design.radar_power, scene.radar_max_power)
    return radar and within_limit(design.link_power, scene.link_max_power)


def interference_removed(design: Design, scene: Scene) -> bool:
    """Whether this is the non-interfering bound, in a `scene` that still has no interference."""
    paths = all_paths(scene, "link_to_radar"), all_paths(scene, "radar_to_link")
    coupled = any(item.covariances.any() for item in paths)
    return design.method == "non-interfering" and not coupled


def at_offset(design: Design, timing_offset: float | None) -> Design:
    """Copy the design with another timing offset in its scene, in chips. None changes nothing."""
    if timing_offset is None:
        return design
    return replace(design, scene=replace(design.scene, timing_offset=timing_offset))
