"""A scene: everything about the two systems and their surroundings that a design cannot change."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import Complex, Index, Real, check_covariances, check_positive, checked
from wavesim.model.errors import InputError, blame
from wavesim.model.site import Site
from wavesim.model.units import SPEED_OF_LIGHT

_LOWEST_SIDELOBE = 1e-10
_INR_RANGE_DB = 100
_LONGEST_DELAY = 16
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
        max_sidelobe: the limit on each filter's range side lobes, |wᴴq_i|² / |wᴴq_n|², for every
            bin i outside the main lobe. It is linear, so 0.01 is −20 dB. None means no limit.
        main_lobe: the bins on each side of a cell's own bin n that belong to its main lobe.
        max_inr: the limit on interference over noise (I/N) in each protected cell: the link's
            interference over the thermal noise, after the plain matched filter. It is linear, so
            0.25 is −6 dB. None means no limit.
        scenario: the text of the scenario that the scene was drawn from, if any.
        site: what a scenario in physical terms says beyond the gains, as JSON. Reports use it.

    A scene may also list P paths of each kind at real delays. They add to the whole-chip profiles,
    and their delays, (P,), are in chips, counted as the indices of those profiles are:

    - `radar_to_link_delays`, with the covariances `radar_to_link_paths`, (P, K, K).
    - `link_to_radar_delays`, with the covariances `link_to_radar_paths`, (J, P, M, M). The timing
      offset adds to these delays.
    - `clutter_delays`, with the power gains `clutter_paths`, (J, P).
    - `channel_delays`, with the fixed amplitude gains `channel_paths`, (P, K, M). These are the
      link's own echoes, beside `channel` at delay 0.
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
    max_sidelobe: float | None = None
    main_lobe: int = field(default=0, metadata={"optional": True})
    max_inr: float | None = None
    scenario: str = ""
    radar_to_link_delays: Real | None = None
    radar_to_link_paths: Complex | None = None
    link_to_radar_delays: Real | None = None
    link_to_radar_paths: Complex | None = None
    clutter_delays: Real | None = None
    clutter_paths: Real | None = None
    channel_delays: Real | None = None
    channel_paths: Complex | None = None
    site: str = field(default="", metadata={"optional": True})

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
        self._check_paths("radar_to_link", complex, {"paths": None, "rows": k, "columns": k})
        self._check_paths(
            "link_to_radar", complex, {"beams": j, "paths": None, "rows": m, "columns": m}
        )
        self._check_paths("clutter", float, {"beams": j, "paths": None})
        self._check_paths("channel", complex, {"paths": None, "rx antennas": k, "tx antennas": m})
        check_code(self.code, n)
        Site.from_text(self.site)
        check_cells("cells", self.cells, n - len(self.code), j)
        if self.max_sidelobe is not None:
            check_sidelobe_limit(self._check_field("max_sidelobe", float, {}).item())
        if self.max_inr is not None:
            check_inr_limit(self._check_field("max_inr", float, {}).item())
        widest = max(n // 2 - 1, 0)
        if not 0 <= self._check_field("main_lobe", int, {}) <= widest:
            raise InputError(
                f"main_lobe: is {self.main_lobe}; give 0 to {widest} bins on each side"
            )

    def _check_field(self, name: str, kind: type, shape: dict[str, int | None]) -> NDArray[Any]:
        """Replace the field `name` by a checked, read-only copy, and return it as an array."""
        array = checked(name, getattr(self, name), kind, shape)
        object.__setattr__(self, name, array if shape else array.item())
        return array

    def _check_paths(self, kind: str, dtype: type, shape: dict[str, int | None]) -> None:
        """Check one list of paths. An empty list becomes None."""
        names = f"{kind}_delays", f"{kind}_paths"
        given = [name for name in names if not _is_empty(getattr(self, name))]
        if len(given) == 1:
            missing = next(name for name in names if name not in given)
            raise InputError(f"{missing}: is missing; give it together with {given[0]}")
        if not given:
            for name in names:
                object.__setattr__(self, name, None)
            return
        delays = self._check_field(names[0], float, {"paths": None})
        if np.abs(delays).max() > _LONGEST_DELAY * self.bins:
            raise InputError(
                f"{names[0]}: has a delay of {delays[np.abs(delays).argmax()]:g} chips, which is "
                f"more than {_LONGEST_DELAY} PRTs; give the delays in chips"
            )
        gains = self._check_field(names[1], dtype, shape | {"paths": len(delays)})
        if kind == "clutter":
            check_positive(names[1], gains, or_zero=True)
        elif kind != "channel":
            check_covariances(names[1], gains)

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


def _is_empty(value: object) -> bool:
    return value is None or np.asarray(value, object).size == 0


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


def check_sidelobe_limit(limit: float) -> None:
    """Refuse a linear limit that is not under the main lobe, or that is too low to measure."""
    if not _LOWEST_SIDELOBE <= limit < 1:
        raise InputError(
            f"max_sidelobe: is {limit:g}; give the side lobe's power over the main lobe's, as a "
            f"linear ratio from {_LOWEST_SIDELOBE:g} to under 1, such as 0.01 for -20 dB"
        )


def sidelobe_limit(level_db: float) -> float:
    """The linear limit for a level in dB. A level that is not negative is refused."""
    if level_db >= 0:
        raise InputError(
            f"is {level_db:+g} dB, which allows side lobes as high as the main lobe. The limit is "
            f"relative to the main lobe, so it must be negative: give {-level_db or -20:g} dB"
        )
    if not level_db >= 10 * np.log10(_LOWEST_SIDELOBE):
        raise InputError(f"is {level_db:g} dB; give a level from -100 dB to under 0 dB")
    return max(10 ** (level_db / 10), _LOWEST_SIDELOBE)


def with_sidelobe_limit(scene: Scene, level_db: float | None, main_lobe: int | None) -> Scene:
    """The scene with another limit, in dB, or another main lobe. None keeps the scene's own."""
    if level_db is not None:
        with blame("max_sidelobe"):
            limit = sidelobe_limit(level_db)
        scene = replace(scene, max_sidelobe=limit)
    return scene if main_lobe is None else replace(scene, main_lobe=main_lobe)


def check_inr_limit(limit: float) -> None:
    """Refuse a linear limit on I/N that is not positive, or is far outside any real one."""
    widest = 10 ** (_INR_RANGE_DB / 10)
    if not 1 / widest <= limit <= widest:
        raise InputError(
            f"max_inr: is {limit:g}; give the interference's power over the noise's, as a linear "
            f"ratio from {1 / widest:g} to {widest:g}, such as 0.25 for -6 dB"
        )


def inr_limit(level_db: float) -> float:
    """The linear limit on I/N for a level in dB."""
    if not abs(level_db) <= _INR_RANGE_DB:
        raise InputError(
            f"is {level_db:g} dB; give a level from -{_INR_RANGE_DB} to {_INR_RANGE_DB} dB, "
            "such as -6 dB"
        )
    return float(10 ** (level_db / 10))


def with_inr_limit(scene: Scene, level_db: float | None) -> Scene:
    """The scene with another limit on I/N, in dB. None keeps the scene's own."""
    if level_db is None:
        return scene
    with blame("max_inr"):
        limit = inr_limit(level_db)
    return replace(scene, max_inr=limit)


def outside_main_lobe(scene: Scene, offsets: Index) -> NDArray[np.bool_]:
    """Whether each of these `offsets` from a cell's bin, round the PRT, is a side lobe's."""
    distance = offsets % scene.bins
    return np.asarray(np.minimum(distance, scene.bins - distance) > scene.main_lobe)


def sidelobe_mask(scene: Scene, range_bins: Index) -> NDArray[np.bool_]:
    """For each of `range_bins`, (F,), whether each bin lies outside its main lobe: (F, N)."""
    return outside_main_lobe(scene, np.arange(scene.bins) - range_bins[:, None])


def cell_name(scene: Scene, index: int) -> str:
    """The name of a protected cell, for use in messages."""
    n, j = scene.cells[index]
    if scene.site:
        distance = (len(scene.code) + n) * SPEED_OF_LIGHT / (2 * scene.chip_rate)
        return f"cell {index} ({distance / 1e3:.2f} km, beam {j})"
    return f"cell {index} (range bin {n}, beam {j})"
