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
    """A radar with J beams and N range bins, and a link with M transmit and K receive antennas.

    The symbols are those of the paper's signal model (Section II), except that U is the number of
    protected cells. Values are linear and in SI units, and indices start at 0. A scene checks its
    values when it is created, and cannot be changed. Use `dataclasses.replace` to make a variant.

    Attributes:
        chip_rate: W, the chip rate and bandwidth of both systems, in Hz.
        carrier: the carrier frequency, in Hz.
        code: q, (L,), the chips of the radar's pulse, at any scale.
        channel: H, (K, M), the amplitude gains from the link's transmitter to its receiver.
        radar_to_link: Σ_α, (N, K, K). For each delay, the covariance of the path gains from the
            radar to the link's receive antennas.
        link_to_radar: σ²_β, (J, N, M, M). For each beam and delay, the covariance of the path gains
            from the link's transmit antennas to the radar.
        clutter: σ²_γ, (J, N), the power gain of the clutter in each beam and range bin.
        cells: (U, 2), the range bin and the beam of each protected cell.
        target: σ²_g, (U,), the power gain of a target in each protected cell.
        min_sdr: ρ, (U,), the signal-to-disturbance ratio (SDR) that each protected cell requires.
        timing_offset: ν, the delay of the link's codewords in the radar's receive window, in chips.
        radar_noise: P_u, the noise power in each beam of the radar, in W.
        link_noise: P_v, the noise power at each receive antenna of the link, in W.
        radar_max_power: P_r,max, the limit on the radar's average transmit power, in W.
        link_max_power: P_c,max, the limit on the link's mean power, summed over its antennas, in W.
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
            check_positive(name, self._check_field(name, float, {}))
        self._check_field("timing_offset", float, {})
        self._check_field("code", complex, {"chips": None})
        channel = self._check_field("channel", complex, {"rx antennas": None, "tx antennas": None})
        k, m = channel.shape
        j, n = self._check_field("clutter", float, {"beams": None, "range bins": None}).shape
        u = len(self._check_field("cells", int, {"cells": None, "indices": 2}))
        check_positive("clutter", self.clutter, or_zero=True)
        for name in ("target", "min_sdr"):
            check_positive(name, self._check_field(name, float, {"cells": u}))
        profiles: dict[str, dict[str, int | None]] = {
            "radar_to_link": {"delays": n, "rows": k, "columns": k},
            "link_to_radar": {"beams": j, "delays": n, "rows": m, "columns": m},
        }
        for name, shape in profiles.items():
            check_covariances(name, self._check_field(name, complex, shape))
        check_code(self.code, n)
        check_cells("cells", self.cells, n - len(self.code), j)

    def _check_field(self, name: str, kind: type, shape: dict[str, int | None]) -> NDArray[Any]:
        """Replace the field `name` by a checked, read-only copy, and return it as an array."""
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
        """N, the number of range bins, and also the number of chips in a PRT or a codeword."""
        return int(self.clutter.shape[1])

    @property
    def beams(self) -> int:
        """J, the number of the radar's receive beams."""
        return int(self.clutter.shape[0])

    @property
    def tx_antennas(self) -> int:
        """M, the number of the link's transmit antennas."""
        return int(self.channel.shape[1])

    @property
    def rx_antennas(self) -> int:
        """K, the number of the link's receive antennas."""
        return int(self.channel.shape[0])


def check_code(code: Complex, bins: int) -> None:
    """Refuse a code that is all zeros, or longer than the PRT."""
    if not np.abs(code).max() > 1e-100:
        raise InputError("code: every chip is zero; give a code such as Barker 5, [1, 1, 1, -1, 1]")
    if len(code) > bins:
        raise InputError(
            f"code: its {len(code)} chips do not fit in a PRT of {bins}; "
            "shorten the code or lower the PRF"
        )


def check_cells(name: str, cells: Index, last_bin: int, beams: int) -> None:
    """Refuse a cell whose range bin or beam is out of range."""
    outside = np.flatnonzero(((cells < 0) | (cells > [last_bin, beams - 1])).any(axis=1))
    if outside.size:
        n, j = cells[outside[0]]
        raise InputError(
            f"{name}[{outside[0]}]: range bin {n}, beam {j} is out of range; "
            f"use range bins 0 to {last_bin} and beams 0 to {beams - 1}"
        )


def cell_name(scene: Scene, index: int) -> str:
    """The name of a protected cell, for use in messages."""
    n, j = scene.cells[index]
    return f"cell {index} (range bin {n}, beam {j})"
