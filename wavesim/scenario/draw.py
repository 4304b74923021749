"""Draw a scene from a scenario."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.formats.files import is_matlab, read_arrays
from wavesim.model import units
from wavesim.model.arrays import Complex, Index, Real, check_covariances, check_positive, checked
from wavesim.model.errors import InputError, blame
from wavesim.model.limits import check_scene_size
from wavesim.model.scene import Scene, check_cells, check_code
from wavesim.scenario.keys import Scenario


def draw_scene(
    scenario: Scenario, folder: Path, text: str = "", *, clear_of_pulse: bool = False
) -> Scene:
    """Draw the random parts of a scenario, and read the measured ones from files in `folder`.

    The random model is that of the paper's numerical examples (Section IV). The channel, the two
    delay profiles and the cells each have their own random generator. So a change to one of them
    does not change the others, and a denser profile keeps the scatterers of a sparser one.

    With `clear_of_pulse`, no cell's echo may overlap the radar's next pulse.
    """
    band = scenario.band
    radar = scenario.radar
    link = scenario.link
    seeds = np.random.SeedSequence(scenario.seed).spawn(4)
    channel_rng, link_rng, radar_rng, cells_rng = map(np.random.default_rng, seeds)
    bins = _bins(scenario)
    antennas = max(link.tx_antennas, link.rx_antennas)
    check_scene_size(bins, antennas, radar.beams)
    chips = _value_of(scenario, "radar.code", folder)
    code = checked("radar.code", chips, complex, {"chips": None})
    check_code(code, bins)
    cells = _cells(scenario, max(bins - (1 + clear_of_pulse) * len(code), -1), cells_rng)
    delays = {"delays": bins}
    beams = {"beams": radar.beams, "delays": bins}
    thermal_noise = band.noise_density * band.chip_rate
    return Scene(
        chip_rate=band.chip_rate,
        carrier=band.carrier,
        code=code,
        channel=_channel(scenario, folder, channel_rng),
        radar_to_link=_profile(scenario, "radar_to_link", folder, delays, link_rng),
        link_to_radar=_profile(scenario, "link_to_radar", folder, beams, radar_rng),
        clutter=_powers(scenario, "radar.clutter", folder, beams, or_zero=True),
        cells=cells,
        target=_powers(scenario, "radar.target", folder, {"cells": len(cells)}),
        min_sdr=_powers(scenario, "protection.min_sdr", folder, {"cells": len(cells)}),
        timing_offset=_timing_offset(scenario),
        radar_noise=thermal_noise * radar.noise_figure,
        link_noise=thermal_noise * link.noise_figure,
        radar_max_power=radar.max_power,
        link_max_power=link.max_power,
        max_sidelobe=scenario.protection.max_sidelobe,
        main_lobe=scenario.protection.main_lobe,
        scenario=text,
    )


def _bins(scenario: Scenario) -> int:
    """N = chip rate / PRF, the number of chips in a PRT."""
    chip_rate = scenario.band.chip_rate
    ratio = min(chip_rate / scenario.radar.prf, 1e30)
    bins = max(round(ratio), 1)
    if abs(ratio - bins) > 1e-3 * bins:
        raise InputError(
            f"radar.prf: a PRT must hold a whole number of chips, not {ratio:.6g}; "
            f'use "{chip_rate / bins:.7g} Hz"'
        )
    return bins


def _timing_offset(scenario: Scenario) -> float:
    """The timing offset ν in chips. The scenario may give it in chips or as a time."""
    value = scenario.timing_offset
    with blame("timing_offset"):
        text = str(value).strip().lower()
        if text.endswith("s") and not text.endswith("chips"):
            return units.quantity(value, units.TIME) * scenario.band.chip_rate
        return units.quantity(value, units.CHIPS)


def _value_of(scenario: Scenario, key: str, folder: Path) -> Any:
    """The value of a key, or the array in the file that it names."""
    table, name = key.split(".")
    value = getattr(getattr(scenario, table), name)
    if not isinstance(value, str):
        return value
    with blame(f"{key}: {value}"):
        arrays = read_arrays(folder / value)
        if name not in arrays and len(arrays) != 1:
            raise InputError(f"has no array named '{name}'; save it under that name")
        array = arrays.get(name, next(iter(arrays.values())))
        # MATLAB stores vectors and scalars as matrices with an axis of length one.
        padded = is_matlab(Path(value)) and name != "channel" and array.ndim == 2
        return array.squeeze() if padded else array


def _ndim(value: Any) -> int:
    """The number of axes of an array or of nested lists, even if the lists differ in length."""
    return 1 + _ndim(value[0]) if isinstance(value, list) and value else int(np.ndim(value))


def _powers(
    scenario: Scenario, key: str, folder: Path, shape: dict[str, int], or_zero: bool = False
) -> Real:
    """Read linear power gains of `shape`. They are repeated along any missing leading axes."""
    value = _value_of(scenario, key, folder)
    trailing = list(shape.items())[max(len(shape) - _ndim(value), 0) :]
    powers = checked(key, value, float, dict(trailing))
    check_positive(key, powers, or_zero=or_zero)
    return np.broadcast_to(powers, tuple(shape.values()))


def _channel(scenario: Scenario, folder: Path, rng: np.random.Generator) -> Complex:
    """The channel H, (K, M): as given, or with independent complex Gaussian entries."""
    link = scenario.link
    if link.channel is not None:
        shape: dict[str, int | None] = {
            "rx antennas": link.rx_antennas,
            "tx antennas": link.tx_antennas,
        }
        return checked("link.channel", _value_of(scenario, "link.channel", folder), complex, shape)
    assert link.channel_gain is not None
    parts = rng.standard_normal((link.rx_antennas, link.tx_antennas, 2))
    channel: Complex = np.sqrt(link.channel_gain / 2) * (parts @ [1, 1j])
    return channel


def _profile(
    scenario: Scenario, name: str, folder: Path, shape: dict[str, int], rng: np.random.Generator
) -> NDArray[Any]:
    """The delay profile `name`, which holds one covariance matrix over the antennas for each delay.

    The scenario may give the full matrices, or only a power for each delay. If it gives neither, a
    fraction `density` of the delays is chosen at random and gets the power `strength`. A power is
    multiplied by the identity matrix for rich scattering, or by a matrix of ones for line of sight.
    """
    interference = scenario.interference
    key = f"interference.{name}"
    size = scenario.link.rx_antennas if name == "radar_to_link" else scenario.link.tx_antennas
    given = _value_of(scenario, key, folder)
    if given is None:
        ranks = rng.random(tuple(shape.values())).argsort(axis=-1)
        override = interference.radar_to_link_strength if name == "radar_to_link" else None
        strength = interference.strength if override is None else override
        powers = strength * (ranks < round(interference.density * shape["delays"]))
    elif _ndim(given) > len(shape):
        covariances = checked(key, given, complex, {**shape, "rows": size, "columns": size})
        check_covariances(key, covariances)
        return covariances
    else:
        powers = _powers(scenario, key, folder, shape, or_zero=True)
    pattern = np.eye(size) if interference.scattering == "rich" else np.ones((size, size))
    return powers[..., None, None] * pattern


def _cells(scenario: Scenario, last_bin: int, rng: np.random.Generator) -> Index:
    """The protected cells, (U, 2), as (range bin, beam): those listed, all, or a random choice."""
    wanted = scenario.protection.cells
    beams = scenario.radar.beams
    if isinstance(wanted, list):
        cells = checked("protection.cells", wanted, int, {"cells": None, "indices": 2})
        check_cells("protection.cells", cells, last_bin, beams)
        return cells
    total = (last_bin + 1) * beams
    if wanted != "all" and wanted > total:
        raise InputError(
            f'protection.cells: the radar has only {total} cells; give fewer, or "all"'
        )
    chosen = np.sort(rng.permutation(total)[: None if wanted == "all" else wanted])
    return np.stack([chosen % (last_bin + 1), chosen // (last_bin + 1)], axis=1)
