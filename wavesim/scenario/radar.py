"""The radar of a scenario: its pulse, its cells, its targets and its clutter."""

import math
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from wavesim.model import units
from wavesim.model.arrays import Complex, Index, Real, checked
from wavesim.model.detector import Swerling
from wavesim.model.errors import InputError, blame
from wavesim.model.limits import check_scene_size
from wavesim.model.scene import check_cells, check_code
from wavesim.model.site import Requirement
from wavesim.model.swerling import required_sdr
from wavesim.scenario.arrays import check_passive, powers_of
from wavesim.scenario.budget import Budget, echo_gain
from wavesim.scenario.folder import Folder
from wavesim.scenario.keys import Scenario
from wavesim.scenario.waveforms import NamedCode

_ROUTE = "Radar"
_EXACT = 1e-6
_WIDTH_TOLERANCE = 0.1


class ScenarioRadar:
    """What follows from the tables `radar` and `protection`.

    Attributes:
        bins: N.
        power: the average power, in W.
        noise: in W.
        ranges: (N,), the range of each bin in m.
    """

    def __init__(self, scenario: Scenario, folder: Folder, budget: Budget) -> None:
        self._scenario = scenario
        self._keys = keys = scenario.radar
        self._folder = folder
        self._budget = budget
        self.bins = self._bins()
        link = scenario.link
        check_scene_size(self.bins, max(link.tx_antennas, link.rx_antennas), keys.beams)
        self.code = self._code()
        check_code(self.code, self.bins)
        sizes = np.abs(self.code) / np.abs(self.code).max()
        self._duty = float((sizes**2).sum()) / self.bins
        self.power = keys.max_power or cast(float, keys.peak_power) * self._duty
        self.noise = scenario.band.thermal_noise * keys.noise_figure
        self._bin_length = units.SPEED_OF_LIGHT / (2 * scenario.band.chip_rate)
        self.ranges: Real = (len(self.code) + np.arange(self.bins)) * self._bin_length

    @property
    def peak_power(self) -> float:
        """In W."""
        return self.power / self._duty

    @property
    def requirement(self) -> Requirement | None:
        """The detection that is asked for, if it is given in those terms."""
        keys = self._scenario.protection
        if keys.pd is None or keys.pfa is None:
            return None
        return Requirement(keys.pd, keys.pfa, cast(Swerling, keys.swerling), keys.integrated_pulses)

    def echo(self, rcs: Real | float, ranges: Real) -> Real:
        """The power gain of echoes at these ranges in m, with the radar's losses."""
        gain = self._keys.antenna_gain or 1
        echo = echo_gain(gain, self._scenario.band.wavelength, rcs, ranges)
        return echo / (self._keys.losses or 1)

    def cells(self, rng: np.random.Generator, clear_of_pulse: bool) -> Index:
        """The protected cells, (U, 2), as (range bin, beam)."""
        keys = self._scenario.protection
        beams = self._keys.beams
        last = max(self.bins - (1 + clear_of_pulse) * len(self.code), -1)
        if isinstance(keys.cells, list):
            with blame("protection.cells"):
                pairs = [self._listed_cell(cell, last) for cell in keys.cells]
            cells = checked("protection.cells", pairs, int, {"cells": None, "indices": 2})
            check_cells("protection.cells", cells, last, beams)
            return cells
        chosen: Index = np.arange((last + 1) * beams)
        if keys.range is not None:
            with blame("protection.range"):
                chosen = chosen[np.tile(self._within(keys.range, last), beams)]
        elif keys.cells != "all":
            if keys.cells > len(chosen):
                raise InputError(
                    f"protection.cells: the radar has only {len(chosen)} cells; "
                    'give fewer, or "all"'
                )
            chosen = np.sort(rng.permutation(len(chosen))[: keys.cells])
        return np.stack([chosen % (last + 1), chosen // (last + 1)], axis=1)

    def targets(self, cells: Index) -> Real:
        """σ²_g of each cell, (U,)."""
        if self._keys.rcs is None:
            gains = self._powers("radar.target", {"cells": len(cells)})
            check_passive("radar.target", gains)
            return gains
        gains = self.echo(self._keys.rcs, self.ranges[cells[:, 0]])
        if gains.max() > 1:
            raise InputError(
                "radar.rcs: the echo from the nearest cell would be stronger than the pulse; "
                "check rcs and antenna_gain, or start protection.range farther out"
            )
        return gains

    def min_sdr(self, cells: Index) -> Real:
        """ρ of each cell, (U,)."""
        wanted = self.requirement
        if wanted is None:
            return self._powers("protection.min_sdr", {"cells": len(cells)})
        return np.full(
            len(cells), required_sdr(wanted.pd, wanted.pfa, wanted.pulses, wanted.swerling)
        )

    def clutter(self) -> Real:
        """σ²_γ, (J, N). A surface's cross section in a bin is σ⁰ · R · beamwidth · c / (2W)."""
        keys = self._keys
        if keys.clutter is not None:
            shape = {"beams": keys.beams, "delays": self.bins}
            gains = self._powers("radar.clutter", shape, or_zero=True)
            check_passive("radar.clutter", gains)
            return gains
        level = (keys.clutter_to_noise or 0) * self.noise / (self.power * self.bins)
        gains = np.full(self.bins, level)
        if keys.clutter_reflectivity and keys.beamwidth:
            areas = self.ranges * keys.beamwidth * self._bin_length
            gains = self.echo(keys.clutter_reflectivity * areas, self.ranges).clip(max=1)
        near, far = keys.clutter_range or (None, np.inf)
        inside = (self.ranges >= (near or 0) * (1 - _EXACT)) & (self.ranges <= far * (1 + _EXACT))
        if not inside.any():
            raise InputError(
                f"radar.clutter_range: holds no range bin; {self._span(self.bins - 1)}"
            )
        return np.tile(gains * inside / (keys.clutter_improvement or 1), (keys.beams, 1))

    def add_to_budget(self, cells: Index, targets: Real, min_sdr: Real, clutter: Real) -> None:
        """The terms for the cell with the least margin."""
        keys = self._keys
        cell = int(np.argmin(targets / min_sdr))
        n, beam = cells[cell]
        energy = self.power * self.bins / self.noise
        terms = [
            ("Peak power", self.peak_power, "dBm"),
            ("Antenna gain", keys.antenna_gain, "dBi"),
            ("Target's cross section", keys.rcs, "dBsm"),
            ("Range of the weakest cell", self.ranges[n] / 1e3, "km"),
            ("Losses", keys.losses, "dB"),
            ("Echo", self.peak_power * targets[cell], "dBm"),
            ("Noise", self.noise, "dBm"),
            ("Gain of pulse compression", self._duty * self.bins, "dB"),
            ("SNR of one pulse", energy * targets[cell], "dB"),
            ("Clutter over noise", energy * clutter[beam, n], "dB"),
            ("Required SDR", min_sdr[cell], "dB"),
        ]
        self._budget.add(_ROUTE, terms)

    def _powers(self, key: str, shape: dict[str, int], or_zero: bool = False) -> Real:
        return powers_of(key, self._folder.value(key), shape, or_zero)

    def _bins(self) -> int:
        """N = chip rate / PRF, to the nearest whole number."""
        chip_rate = self._scenario.band.chip_rate
        ratio = min(chip_rate / self._keys.prf, 1e30)
        bins = round(ratio)
        if not bins:
            raise InputError("radar.prf: is higher than the chip rate; check its unit")
        if abs(ratio - bins) > _EXACT * bins:
            self._budget.note(
                f"radar.prf: a PRT must hold a whole number of chips, so {self._keys.prf:.7g} Hz "
                f"is rounded to {chip_rate / bins:.7g} Hz, which gives {bins:,}"
            )
        return bins

    def _code(self) -> Complex:
        keys = self._keys
        chip_rate = self._scenario.band.chip_rate
        chips = None if keys.pulse_width is None else keys.pulse_width * chip_rate
        named = keys.code if isinstance(keys.code, NamedCode) else None
        for name, family in (("chirp_bandwidth", "lfm"), ("code_root", "zadoff-chu")):
            if keys.given(name) and (named is None or named.family != family):
                raise InputError(f'radar.{name}: is only for code = "{family}"; remove it')
        if named is None:
            given = self._folder.value("radar.code")
            code = checked("radar.code", given, complex, {"chips": None})
        else:
            code = self._named_code(named, chips)
        if chips is None or abs(chips - len(code)) <= _EXACT * chips:
            return code
        width = units.engineering(len(code) / chip_rate, "s")
        if abs(chips - len(code)) > max(0.5, _WIDTH_TOLERANCE * chips):
            raise InputError(
                f"radar.pulse_width and radar.code both fix the pulse's length, and differ: the "
                f"code takes {width} at this chip rate; remove pulse_width, or change the chip rate"
            )
        self._budget.note(f"radar.pulse_width: is rounded to whole chips, which gives {width}")
        return code

    def _named_code(self, named: NamedCode, chips: float | None) -> Complex:
        keys = self._keys
        if named.length is None and chips is None and named.family != "plain":
            raise InputError(
                f'radar.code: "{named.family}" needs a length; add pulse_width, or write a name '
                f'such as "{named.family}-13"'
            )
        length = named.length or max(round(chips or 1), 1)
        if length > self.bins:
            raise InputError(
                f"radar.{'code' if named.length else 'pulse_width'}: its {length:,} chips do not "
                f"fit in a PRT of {self.bins:,}; shorten the pulse or lower the PRF"
            )
        sweep = (keys.chirp_bandwidth or 0) / self._scenario.band.chip_rate or 1.0
        if sweep > 1 + _EXACT:
            raise InputError("radar.chirp_bandwidth: is over the chip rate; raise band.chip_rate")
        with blame("radar.code"):
            return named.chips(length, sweep, keys.code_root)

    def _listed_cell(self, cell: Any, last: int) -> Any:
        """A pair stays as it is, unless it has a range in place of its range bin."""
        first, *rest = cell if isinstance(cell, list) and cell else (cell, 0)
        if not isinstance(first, str):
            return cell
        if not (units.split(first) or (0, "m"))[1]:
            raise InputError(f'{units.shortened(first)} has no unit; write a range such as "3 km"')
        distance = units.quantity(first, units.LENGTH)
        n = round(distance / self._bin_length) - len(self.code)
        self._check_reach(distance, n, n, last)
        return [n, *rest]

    def _within(self, span: tuple[float | None, float], last: int) -> NDArray[np.bool_]:
        """For the bins up to `last`, whether each lies in a span of ranges."""
        near, far = span
        first = 0
        if near is not None:
            first = math.ceil(near / self._bin_length - _EXACT) - len(self.code)
            self._check_reach(near, first, 0, last)
        final = math.floor(far / self._bin_length + _EXACT) - len(self.code)
        self._check_reach(far, final, final, last)
        if first > final:
            raise InputError(f"holds no range bin; make it {self._bin_length:.4g} m wide or more")
        return np.isin(np.arange(last + 1), np.arange(first, final + 1))

    def _check_reach(self, distance: float, lowest: int, highest: int, last: int) -> None:
        where = units.engineering(distance, "m")
        if lowest < 0:
            raise InputError(f"an echo from {where} arrives inside the pulse; {self._span(last)}")
        if highest > last:
            raise InputError(
                f"an echo from {where} arrives after the PRT has ended; {self._span(last)}, or "
                "lower the PRF"
            )

    def _span(self, last: int) -> str:
        nearest = math.ceil(self.ranges[0]) / 1e3
        farthest = math.floor(self.ranges[last]) / 1e3
        return f"use ranges from {nearest:.3f} km to {farthest:.3f} km"
