"""NumPy's .npz and .npy files."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from wavesim.formats.limits import check_file_bytes
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.npz import to_arrays
from wavesim.model.scene import Scene


def npz_bytes(item: Scene | Design) -> bytes:
    """A scene or a design as a compressed .npz file."""
    stream = io.BytesIO()
    np.savez_compressed(stream, allow_pickle=False, **to_arrays(item))
    return stream.getvalue()


def parse_npz(stream: IO[bytes]) -> dict[str, NDArray[Any]]:
    """Read an .npz file, or an .npy file as one array named "". Nothing is ever unpickled."""
    try:
        if stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            return {"": _read_array("the array", stream)}
        with zipfile.ZipFile(stream) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
            check_file_bytes(sum(member.file_size for member in members))
            return {m.filename[:-4]: _read_array(m.filename[:-4], archive.open(m)) for m in members}
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise many types for a damaged file.
        raise InputError(
            f"is damaged, or is not a NumPy file ({error}); save it again with numpy.savez"
        ) from None


def _read_array(name: str, stream: IO[bytes]) -> NDArray[Any]:
    stream.seek(0)
    short_header = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if short_header else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(f"{name}: holds pickled Python objects; save a plain array of numbers")
    check_file_bytes(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
