"""Scenes and designs as MATLAB files: the same names, with cells counted from 1."""

import io
import subprocess
import sys
from typing import IO, Any

from numpy.typing import NDArray
from scipy import io as matio

from wavesim.formats.npz import parse_npz
from wavesim.model.arrays import checked
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.npz import to_arrays
from wavesim.model.scene import Scene


def mat_bytes(item: Scene | Design) -> bytes:
    """A scene or a design as a version 7 file. Whole numbers are doubles, as MATLAB expects."""
    arrays = to_arrays(item)
    arrays["cells"] = arrays["cells"] + 1
    doubles = {name: a.astype(float) if a.dtype.kind in "iu" else a for name, a in arrays.items()}
    stream = io.BytesIO()
    matio.savemat(stream, doubles, do_compression=True, oned_as="column")
    return stream.getvalue()


def parse_mat(stream: IO[bytes]) -> dict[str, NDArray[Any]]:
    """The file's arrays as MATLAB shaped them, with text as one string.

    SciPy's reader can crash on a damaged file, so it runs in a process of its own.
    """
    command = [sys.executable, "-P", "-m", "wavesim.formats.matlab_reader"]
    done = subprocess.run(command, stdin=stream, capture_output=True, check=False)
    if done.returncode:
        told = done.stderr.decode(errors="replace").strip() if done.returncode == 2 else ""
        raise InputError(told or "is damaged, or is not a MATLAB file; save it again")
    return parse_npz(io.BytesIO(done.stdout))


def from_matlab(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Restore the shapes of a scene or design, and count its cells from 0.

    MATLAB drops trailing axes of length one and gives every array at least two. So an array fits
    if its other axes match, in order. One that does not is left for the scene to refuse.
    """
    if not {"channel", "radar_to_link", "clutter", "cells"} <= arrays.keys():
        return arrays
    k, m = checked(
        "channel", arrays["channel"], complex, {"rx antennas": None, "tx antennas": None}
    ).shape
    n = max(arrays["radar_to_link"].size // k**2, 1)
    u = arrays["cells"].size // 2
    j = arrays["clutter"].size // n
    shapes: dict[str, tuple[int, ...]] = {
        "radar_to_link": (n, k, k),
        "link_to_radar": (j, n, m, m),
        "clutter": (j, n),
        "cells": (u, 2),
        "filters": (u, n),
        **{
            name: (arrays[name].size,)
            for name in ("code", "target", "min_sdr", "history")
            if name in arrays
        },
    }
    fitted = {
        name: fit_shape(array, shapes.get(name, array.shape)) for name, array in arrays.items()
    }
    cells = checked("cells", fitted["cells"], int, {"cells": None, "indices": 2})
    if cells.min() < 1:
        raise InputError("cells: in a .mat file, range bins and beams count from 1; add 1 to each")
    return fitted | {"cells": cells - 1}


def fit_shape(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """`array` in `shape`, if the two differ only by axes of length one."""
    same = [size for size in array.shape if size != 1] == [size for size in shape if size != 1]
    return array.reshape(shape) if same else array
