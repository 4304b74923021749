"""The files that a scenario names: arrays, tap lists and ray-traced paths."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from wavesim.formats.csv_cells import TEXT_SUFFIXES, split_rows
from wavesim.formats.csv_matrix import parse_matrix
from wavesim.formats.csv_taps import Taps, parse_taps
from wavesim.formats.files import is_matlab, read_arrays
from wavesim.formats.matlab import struct_fields
from wavesim.formats.sionna import Rays, parse_rays
from wavesim.model.errors import InputError, blame
from wavesim.scenario.keys import Scenario

TextReader = Callable[[Path], str]
"""Reads a text file. The caller supplies it, because the decoder of code pages lies in `hw`."""

_PATH_KEYS = (
    "link.channel",
    "interference.radar_to_link",
    "interference.link_to_radar",
    "radar.clutter",
)
_AMPLITUDE_KEYS = "link.channel", "radar.code"


class Folder:
    """The folder of a scenario. Each file is read once."""

    def __init__(self, scenario: Scenario, path: Path, read_text: TextReader) -> None:
        self._scenario = scenario
        self._path = path
        self._read_text = read_text
        self._values: dict[str, Any] = {}

    @property
    def has_paths(self) -> bool:
        """Whether any key names a tap list or ray-traced paths."""
        return any(isinstance(self.value(key), Taps | Rays) for key in _PATH_KEYS)

    def value(self, key: str) -> Any:
        """The value of a key; or the array, `Taps` or `Rays` in the file that it names."""
        table, name = key.split(".")
        value = getattr(getattr(self._scenario, table), name)
        if not isinstance(value, str):
            return value
        if key not in self._values:
            with blame(f"{key}: {value}"):
                read = self._text if value.lower().endswith(TEXT_SUFFIXES) else self._binary
                found = read(key, self._path / value)
                if isinstance(found, Taps | Rays) and key not in _PATH_KEYS:
                    raise InputError("is a list of paths, and this key needs a plain array")
            self._values[key] = found
        return self._values[key]

    def _binary(self, key: str, path: Path) -> NDArray[Any] | Rays:
        name = key.partition(".")[2]
        arrays = read_arrays(path)
        if is_matlab(path):
            plain = {own: array for own, array in arrays.items() if "." not in own}
            fields = struct_fields(arrays) if name not in plain else plain
            arrays = fields if not plain or name in fields or "tau" in fields else plain
        if name not in arrays and (rays := parse_rays(arrays)):
            return rays
        if name not in arrays and len(arrays) != 1:
            rays_too = ", or save ray-traced paths as a and tau" * (key in _PATH_KEYS)
            raise InputError(f"has no array named '{name}'; save it under that name{rays_too}")
        array = arrays.get(name, next(iter(arrays.values())))
        # MATLAB stores vectors and scalars as matrices with an axis of length one.
        padded = is_matlab(path) and name != "channel" and array.ndim == 2
        return array.squeeze() if padded else array

    def _text(self, key: str, path: Path) -> NDArray[Any] | Taps:
        scenario = self._scenario
        text = self._read_text(path)
        taps = parse_taps(split_rows(text), scenario.band.chip_rate)
        if taps:
            return taps
        is_channel = key == "link.channel"
        one_column = scenario.link.tx_antennas == 1 if is_channel else key != "radar.code"
        matrix, units = parse_matrix(split_rows(text, one_column))
        if key in _AMPLITUDE_KEYS and "dB" in units:
            raise InputError(
                "is in dB, which has no phase; give complex amplitudes, as in 0.6-0.8i"
            )
        if key == "protection.min_sdr" and None in units:
            raise InputError('has no unit; head its column "SDR (dB)" or "SDR (linear)"')
        two_columns = matrix.shape[1] == 2 and matrix.dtype.kind == "f"
        # No linear gain is over 1, so such a first column holds delays.
        if key in _PATH_KEYS and two_columns and max(matrix[:, 0].max(), -matrix[:, 1].min()) > 1:
            raise InputError(
                'looks like a tap list with no units; add headings such as "Delay (us),Power (dB)"'
            )
        if is_channel:
            return matrix
        if key in ("radar.clutter", "interference.link_to_radar"):
            beams = scenario.radar.beams
            matrix = matrix.T if matrix.shape[1] == beams != len(matrix) else matrix
        return matrix.ravel() if key == "radar.code" and 1 in matrix.shape else matrix.squeeze()
