"""Scenes and designs as MATLAB files.

The arrays have the same names as in an .npz file, but indices are counted from 1.
"""

import io
import os
import subprocess
import sys
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import io as matio

from wavesim.formats.limits import check_file_bytes
from wavesim.formats.npz import parse_npz
from wavesim.formats.octave import is_octave_text, parse_octave
from wavesim.model.arrays import checked
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.npz import to_arrays
from wavesim.model.scene import Scene

_VECTORS = "code", "target", "min_sdr", "history", "filter_starts"


def mat_bytes(item: Scene | Design) -> bytes:
    """Encode a scene or design as a version 7 file. Integers become doubles, as MATLAB expects."""
    arrays = to_arrays(item)
    arrays |= {name: arrays[name] + 1 for name in ("cells", "filter_starts") if name in arrays}
    doubles = {name: a.astype(float) if a.dtype.kind in "iu" else a for name, a in arrays.items()}
    stream = io.BytesIO()
    matio.savemat(stream, doubles, do_compression=True, oned_as="column")
    return stream.getvalue()


def parse_mat(stream: IO[bytes]) -> dict[str, NDArray[Any]]:
    """Read the file's arrays in their MATLAB shapes. Each text becomes a single string.

    A struct's fields have names such as "struct.field". SciPy's reader can crash on a damaged
    file, so it runs in a separate process.
    """
    octave = is_octave_text(os.read(stream.fileno(), 32))
    os.lseek(stream.fileno(), 0, os.SEEK_SET)
    if octave:
        check_file_bytes(os.fstat(stream.fileno()).st_size)
        return parse_octave(stream.read())
    command = [sys.executable, "-P", "-m", "wavesim.formats.matlab_reader"]
    process = subprocess.run(command, stdin=stream, capture_output=True, check=False)
    if process.returncode:
        message = process.stderr.decode(errors="replace").strip() if process.returncode == 2 else ""
        raise InputError(message or "is damaged, or is not a MATLAB file; save it again with -v7")
    return parse_npz(io.BytesIO(process.stdout))


def struct_fields(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Name each field of a struct as if it were a variable. A real variable of that name wins.

    A file that has `format_version` and `channel` as variables is whole without its structs.
    """
    plain = {name: array for name, array in arrays.items() if "." not in name}
    if {"format_version", "channel"} <= plain.keys():
        return plain
    owners: dict[str, str] = {}
    for name, array in arrays.items():
        field = name.rpartition(".")[2]
        first = owners.setdefault(field, name)
        if field not in plain and first != name and not np.array_equal(arrays[first], array):
            raise InputError(f"has both {first} and {name}; save only one of these structs")
    return {field: arrays[name] for field, name in owners.items()} | plain


def from_matlab(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Restore the NumPy shapes of a scene's or a design's arrays, and count its cells from 0.

    MATLAB drops trailing axes of length one, and gives every array at least two axes. So an array
    is reshaped if its other axes match the expected ones, in order. Any other array is left
    unchanged, and the checks of the scene or design refuse it later.
    """
    if not {"channel", "radar_to_link", "clutter", "cells"} <= arrays.keys():
        return arrays
    channel_axes: dict[str, int | None] = {"rx antennas": None, "tx antennas": None}
    k, m = checked("channel", arrays["channel"], complex, channel_axes).shape
    n = max(arrays["radar_to_link"].size // k**2, 1)
    u = arrays["cells"].size // 2
    j = arrays["clutter"].size // n
    vectors = [name for name in arrays if name in _VECTORS or name.endswith("_delays")]
    paths = {name.removesuffix("_delays"): arrays[name].size for name in vectors}
    shapes: dict[str, tuple[int, ...]] = {
        "radar_to_link": (n, k, k),
        "link_to_radar": (j, n, m, m),
        "clutter": (j, n),
        "cells": (u, 2),
        "filters": (u, n),
        "filter_taps": (u, np.size(arrays.get("filter_taps", ())) // max(u, 1)),
        "precoder_taps": (n, np.size(arrays.get("precoder_taps", ())) // (n * m * m), m, m),
        "radar_to_link_paths": (paths.get("radar_to_link", 0), k, k),
        "link_to_radar_paths": (j, paths.get("link_to_radar", 0), m, m),
        "clutter_paths": (j, paths.get("clutter", 0)),
        "channel_paths": (paths.get("channel", 0), k, m),
        **{name: (arrays[name].size,) for name in vectors},
    }
    fitted = {
        name: _fit_shape(array, shapes.get(name, array.shape)) for name, array in arrays.items()
    }
    cells = checked("cells", fitted["cells"], int, {"cells": None, "indices": 2})
    if cells.min() < 1:
        raise InputError("cells: in a .mat file, range bins and beams count from 1; add 1 to each")
    if "filter_starts" in fitted:
        starts = checked("filter_starts", fitted["filter_starts"], int, {"cells": None})
        fitted["filter_starts"] = starts - 1
    return fitted | {"cells": cells - 1}


def _fit_shape(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Reshape `array` if it differs from `shape` only by axes of length one, or else return it."""
    same = [size for size in array.shape if size != 1] == [size for size in shape if size != 1]
    return array.reshape(shape) if same else array
