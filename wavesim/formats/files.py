"""Read and write files of arrays. The file name's suffix selects NumPy's or MATLAB's format."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from wavesim.formats.matlab import from_matlab, mat_bytes, parse_mat, struct_fields
from wavesim.formats.npz import npz_bytes, parse_npz
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.scene import Scene

SUFFIXES = (".npz", ".mat")
"""The file name suffixes that a scene or a design may have."""


def is_matlab(path: Path) -> bool:
    """Whether a name ends in .mat."""
    return path.suffix.lower() == ".mat"


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Read a file's arrays by name, with the shapes that they were saved in."""
    try:
        if not path.is_file():
            raise InputError("no such file; check the path")
        with path.open("rb") as stream:
            return parse_mat(stream) if is_matlab(path) else parse_npz(stream)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None


def read_item(path: Path) -> dict[str, NDArray[Any]]:
    """The arrays of a scene or a design, in NumPy's shapes and with cells counted from 0."""
    arrays = read_arrays(path)
    return from_matlab(struct_fields(arrays)) if is_matlab(path) else arrays


def item_bytes(item: Scene | Design, path: Path) -> bytes:
    """Encode a scene or a design in the format that the suffix of `path` selects."""
    return mat_bytes(item) if is_matlab(path) else npz_bytes(item)
