"""A program that turns the MATLAB file on its standard input into an .npz on its standard output.

If it finds that the file is too large or of an unsupported version, it prints a message on its
standard error and exits with code 2.
"""

import io
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import io as matio
from scipy import sparse

from wavesim.formats.limits import check_file_bytes
from wavesim.model.errors import InputError

_PLAIN = {"double", "single", "char", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def main() -> None:
    """Convert the file's numeric and text arrays, in structs too. All else is left out."""
    stream = sys.stdin.buffer
    out = io.BytesIO()
    try:
        listed = matio.whosmat(stream)
        plain = {name: shape for name, shape, kind in listed if kind in _PLAIN}
        check_file_bytes(sum(16 * math.prod(shape) for shape in plain.values()))
        # np.savez cannot store arrays that have the names of its own arguments.
        names = [name for name in plain if name not in ("file", "allow_pickle")]
        names += [name for name, shape, kind in listed if (kind, shape) == ("struct", (1, 1))]
        loaded = matio.loadmat(stream, variable_names=names)
        found = dict(pair for name in names for pair in _arrays(name, loaded[name]))
        check_file_bytes(sum(16 * math.prod(value.shape) for value in found.values()))
    except (InputError, NotImplementedError) as error:
        wrong_version = "is a version 7.3 file; save it again with save(..., '-v7')"
        print(error if isinstance(error, InputError) else wrong_version, file=sys.stderr)
        sys.exit(2)
    np.savez(out, allow_pickle=False, **{name: _dense(value) for name, value in found.items()})
    sys.stdout.buffer.write(out.getbuffer())


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """An array itself, or the arrays in a single struct as "struct.field"."""
    if sparse.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufcU"):
        yield name, value
    elif type(value) is np.ndarray and value.size == 1:
        for field in value.dtype.names or ():
            yield from _arrays(f"{name}.{field}", value[field].item())


def _dense(value: Any) -> NDArray[Any]:
    array: NDArray[Any] = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return np.asarray("".join(array.ravel())) if array.dtype.kind == "U" else array


if __name__ == "__main__":
    main()
