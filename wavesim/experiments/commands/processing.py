"""The radar's signal processing, on plain arrays."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavesim.experiments.files import PathLike, load_design
from wavesim.model.arrays import Complex, Real
from wavesim.model.design import Design
from wavesim.model.detector import Detector, check_pfa
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.samples import Samples, checked_array, checked_windows
from wavesim.receive.cfar import map_references, reference_level
from wavesim.receive.frontend import receive_windows
from wavesim.receive.radar import RadarReceiver, doppler_map, matched_profile
from wavesim.scenario.waveforms import read_code
from wavesim.theory.detection import DetectionTheory


def compress(
    design: PathLike | Design,
    radar_rx: ArrayLike | Samples,
    *,
    samples_per_chip: int | None = None,
    pulse: str | None = None,
) -> Complex:
    """Each protected cell's filter output wᴴy in each PRT: (PRTs, U), complex.

    y is one receive window of the cell's beam, after the chip matched filter. w is the cell's row
    of `design.filters`, at that scale.

    Args:
        design: a `Design`, or its file.
        radar_rx: (J, samples) in √W, aligned as in `Samples`; or the `Samples` themselves.
        samples_per_chip: by default that of the `Samples`, or else 4.
        pulse: "rect" or "rrc"; by default that of the `Samples`, or else the design's.
    """
    made = load_design(design)
    samples, chips = _unpack(radar_rx, samples_per_chip, pulse, made.pulse)
    rows = checked_windows("radar_rx", samples, made.scene.beams, made.scene.bins, chips)
    # Filters may have any scale, and single precision holds only a limited range.
    norms = made.filter_bank.norms
    outputs: Complex = RadarReceiver(made.filter_bank.scaled(1 / norms), chips, made.scene.bins)(
        rows
    )
    return outputs * norms


def range_profile(
    radar_rx: ArrayLike | Samples,
    code: str | Sequence[complex] | Complex,
    bins: int,
    *,
    samples_per_chip: int | None = None,
    pulse: str | None = None,
) -> Complex:
    """The matched filter's output q_nᴴy / ‖q‖ at every range bin n: (beams, PRTs, N), complex.

    y is one receive window after the chip matched filter, and q_n is the code, padded to N chips
    and rotated by n. Thermal noise keeps the power that it has in y.

    Args:
        radar_rx: (beams, samples), aligned as in `Samples`; or the `Samples` themselves. A vector
            of samples gives (PRTs, N).
        code: the chips, such as `scene.code`; or a name, such as "barker5".
        bins: N, the chips in a PRT, such as `scene.bins`.
        samples_per_chip: by default that of the `Samples`, or else 4.
        pulse: "rect" or "rrc"; by default that of the `Samples`, or else "rect".
    """
    if not isinstance(code, str):
        code = checked_array("code", code, "(chips,)", axes=[1]).tolist()
    q = read_code(code)
    if not isinstance(bins, int | np.integer) or bins < len(q):
        raise InputError(f"bins: is {bins}; give a whole number of at least {len(q)}, the code's")
    samples, chips = _unpack(radar_rx, samples_per_chip, pulse, "rect")
    rows = checked_windows("radar_rx", samples, None, int(bins), chips)
    profiles = matched_profile(receive_windows(rows, chips, int(bins)), q)
    return profiles[0] if np.ndim(samples) == 1 else profiles


def range_doppler(profiles: ArrayLike) -> Real:
    """The range-Doppler map of complex range profiles: from (..., P, N) to power, (..., P, N).

        map[d, n] = |Σ_p h[p] · profiles[p, n] · exp(−2πj·p·(d − P // 2) / P)|²

    h is a Hann window of unit energy over the P PRTs, so noise keeps its mean power. Row d is the
    Doppler shift (d − P // 2)·PRF / P. A target that approaches has a positive shift.

    >>> tone = np.exp(2j * np.pi * np.arange(8) / 4)
    >>> int(np.argmax(range_doppler(tone[:, None])))
    6
    """
    shape = "(PRTs, range bins) or (beams, PRTs, range bins)"
    return doppler_map(checked_array("profiles", profiles, shape, axes=[2, 3]))


class CfarResult(NamedTuple):
    """Whether each cell is over its threshold, and that threshold. Both have the input's shape."""

    detected: NDArray[np.bool_]
    threshold: Real


def cfar(
    power: ArrayLike,
    *,
    pfa: float = 1e-6,
    method: Literal["ca", "os"] = "ca",
    references: int = 32,
    guard: int | tuple[int, int] = 2,
    spacing: int | tuple[int, int] = (3, 1),
) -> CfarResult:
    """Detect with a constant false-alarm rate: a cell is detected if its power is over α·Z.

    Z comes from the nearest reference cells outside the guard cells. The edges wrap round. α gives
    the false-alarm probability `pfa` in complex Gaussian noise, with independent references.

    Args:
        power: linear, not dB: a range profile (N,), a map (P, N), or maps (beams, P, N).
        pfa: the false-alarm probability in each cell.
        method: "ca" takes Z as the mean of the references. "os" takes the value three quarters of
            the way up their sorted list, which other targets disturb less.
        references: the number of reference cells, as far as there is room.
        guard: the cells on each side that are left out. A pair is (Doppler, range).
        spacing: the step between references, in the same form. The Hann window of `range_doppler`
            makes cells less than 3 Doppler bins apart correlated.

    >>> power = np.ones(40)
    >>> power[7] = 100
    >>> np.flatnonzero(cfar(power).detected)
    array([7])
    """
    shape = "(range bins,), (Doppler bins, range bins) or (beams, Doppler bins, range bins)"
    values = checked_array("power", power, shape, axes=[1, 2, 3])
    if np.iscomplexobj(values) or values.min() < 0:
        raise InputError(f"power: must be real and not negative; give |x|², of shape {shape}")
    if method not in ("ca", "os"):
        raise InputError(f"method: {method!r} is unknown; give ca or os")
    check_pfa(pfa)
    if references not in range(2, 1025):
        raise InputError(f"references: is {references}; give a whole number from 2 to 1024")
    maps = values.reshape(math.prod(values.shape[:-2]), -1, values.shape[-1])
    offsets = map_references(
        maps.shape[1:], _pair("guard", guard, 0), _pair("spacing", spacing, 1), int(references)
    )
    if len(offsets) < 2:
        raise InputError(
            f"power: its shape {values.shape} leaves under 2 reference cells; "
            "give more cells, or a smaller guard or spacing"
        )
    detector = Detector(1, method, len(offsets))
    cells = np.argwhere(np.ones(maps.shape[1:], bool))
    by_map = [reference_level(one, cells, offsets, detector) for one in maps]
    levels = np.reshape(by_map, values.shape)
    threshold = DetectionTheory(detector).factor(pfa) * levels
    return CfarResult(values > threshold, threshold)


def _unpack(
    given: ArrayLike | Samples, samples_per_chip: int | None, pulse: str | None, usual_pulse: str
) -> tuple[ArrayLike, ChipPulse]:
    """The radar's received streams, and their chip pulse."""
    if not isinstance(given, Samples):
        s = 4 if samples_per_chip is None else samples_per_chip
        return given, ChipPulse(pulse or usual_pulse, s)
    if samples_per_chip not in (None, given.samples_per_chip) or pulse not in (None, given.pulse):
        raise InputError(
            f"these samples have {given.pulse} chips of {given.samples_per_chip} samples; "
            "leave out samples_per_chip and pulse"
        )
    return given.radar_rx, ChipPulse(given.pulse, given.samples_per_chip)


def _pair(name: str, value: int | tuple[int, int], least: int) -> tuple[int, int]:
    pair = list(value) if isinstance(value, tuple | list) else [value, value]
    if len(pair) != 2 or not all(isinstance(n, int | np.integer) and n >= least for n in pair):
        raise InputError(f"{name}: is {value}; give a whole number of {least} or more, or a pair")
    return int(pair[0]), int(pair[1])
