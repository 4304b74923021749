"""A scene: everything about the two systems and their surroundings that a design cannot change."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Complex, Index, Real, check_covariances, check_positive, checked
from wavesim.model.errors import InputError

_POSITIVE_SCALARS = (
    "chip_rate",
    "carrier",
    "radar_noise",
    "link_noise",
    "radar_max_power",
    "link_max_power",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scene:
    """A radar with J beams and N range bins, and a link from M antennas to K.

    Values are linear and in SI units, and indices start at 0. A scene checks itself and cannot
    be changed; `dataclasses.replace` makes a variant.

    Attributes:
        chip_rate: W, in Hz.
        carrier: in Hz.
        code: q, (L,), at any scale.
        channel: H, (K, M).
        radar_to_link: Σ_α, (N, K, K): covariance of the radar's paths to the link, by delay.
        link_to_radar: σ²_β, (J, N, M, M): covariance of the link's paths to a beam, by delay.
        clutter: σ²_γ, (J, N).
        cells: (U, 2): range bin and beam of each protected cell.
        target: σ²_g, (U,).
        min_sdr: ρ, (U,).
        timing_offset: ν, in chips.
        radar_noise: P_u, in W.
        link_noise: P_v, in W.
        radar_max_power: P_r,max, average, in W.
        link_max_power: P_c,max, over all antennas, in W.
        scenario: the text of the scenario that the scene was drawn from, if any.
    """

    chip_rate: float
    carrier: float
    code: Complex
    channel: Complex
    radar_to_link: Complex
    link_to_radar: Complex
    clutter: Real
    cells: Index
    target: Real
    min_sdr: Real
    timing_offset: float
    radar_noise: float
    link_noise: float
    radar_max_power: float
    link_max_power: float
    scenario: str = ""

    def __post_init__(self) -> None:
        for name in _POSITIVE_SCALARS:
            check_positive(name, self._adopt(name, float, {}))
        self._adopt("timing_offset", float, {})
        self._adopt("code", complex, {"chips": None})
        k, m = self._adopt("channel", complex, {"rx antennas": None, "tx antennas": None}).shape
        j, n = self._adopt("clutter", float, {"beams": None, "range bins": None}).shape
        u = len(self._adopt("cells", int, {"cells": None, "indices": 2}))
        check_positive("clutter", self.clutter, or_zero=True)
        for name in ("target", "min_sdr"):
            check_positive(name, self._adopt(name, float, {"cells": u}))
        profiles: dict[str, dict[str, int | None]] = {
            "radar_to_link": {"delays": n, "rows": k, "columns": k},
            "link_to_radar": {"beams": j, "delays": n, "rows": m, "columns": m},
        }
        for name, shape in profiles.items():
            check_covariances(name, self._adopt(name, complex, shape))
        check_code(self.code, n)
        check_cells("cells", self.cells, n - len(self.code), j)

    def _adopt(self, name: str, kind: type, shape: dict[str, int | None]) -> NDArray[Any]:
        array = checked(name, getattr(self, name), kind, shape)
        object.__setattr__(self, name, array if shape else array.item())
        return array

    def __repr__(self) -> str:
        return (
            f"<Scene: {self.bins} range bins, {self.beams} beams, {len(self.cells)} cells, "
            f"link from {self.tx_antennas} antennas to {self.rx_antennas}>"
        )

    @property
    def bins(self) -> int:
        """N: range bins, and chips in a PRT or a codeword."""
        return int(self.clutter.shape[1])

    @property
    def beams(self) -> int:
        """J."""
        return int(self.clutter.shape[0])

    @property
    def tx_antennas(self) -> int:
        """M."""
        return int(self.channel.shape[1])

    @property
    def rx_antennas(self) -> int:
        """K."""
        return int(self.channel.shape[0])


def check_code(code: Complex, bins: int) -> None:
    """Refuse a code that is silent or longer than the PRT."""
    if not np.abs(code).max() > 1e-100:
        raise InputError("code: every chip is zero; give a code such as Barker 5, [1, 1, 1, -1, 1]")
    if len(code) > bins:
        raise InputError(
            f"code: its {len(code)} chips do not fit in a PRT of {bins}; "
            "shorten the code or lower the PRF"
        )


def check_cells(name: str, cells: Index, last_bin: int, beams: int) -> None:
    """Refuse a cell that lies outside the radar's view."""
    outside = np.flatnonzero(((cells < 0) | (cells > [last_bin, beams - 1])).any(axis=1))
    if outside.size:
        n, j = cells[outside[0]]
        raise InputError(
            f"{name}[{outside[0]}]: range bin {n}, beam {j} is out of range; "
            f"use range bins 0 to {last_bin} and beams 0 to {beams - 1}"
        )


def cell_name(scene: Scene, index: int) -> str:
    """How messages refer to a protected cell."""
    n, j = scene.cells[index]
    return f"cell {index} (range bin {n}, beam {j})"
