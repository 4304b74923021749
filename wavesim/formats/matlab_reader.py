"""A program that turns the MATLAB file on its standard input into an .npz on its standard output.

If it finds that the file is too large or of an unsupported version, it prints a message on its
standard error and exits with code 2.
"""

import io
import math
import sys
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
    """Convert the file's numeric and text arrays. Structs, cell arrays and objects are left out."""
    stream = sys.stdin.buffer
    out = io.BytesIO()
    try:
        plain = {name: shape for name, shape, kind in matio.whosmat(stream) if kind in _PLAIN}
        check_file_bytes(sum(16 * math.prod(shape) for shape in plain.values()))
    except (InputError, NotImplementedError) as error:
        wrong_version = "is a version 7.3 file; save it again with save(..., '-v7')"
        print(error if isinstance(error, InputError) else wrong_version, file=sys.stderr)
        sys.exit(2)
    # np.savez cannot store arrays that have the names of its own arguments.
    names = [name for name in plain if name not in ("file", "allow_pickle")]
    found = matio.loadmat(stream, variable_names=names)
    np.savez(out, allow_pickle=False, **{name: _dense(found[name]) for name in names})
    sys.stdout.buffer.write(out.getbuffer())


def _dense(value: Any) -> NDArray[Any]:
    array: NDArray[Any] = value.toarray() if sparse.issparse(value) else np.asarray(value)
    return np.asarray("".join(array.ravel())) if array.dtype.kind == "U" else array


if __name__ == "__main__":
    main()
