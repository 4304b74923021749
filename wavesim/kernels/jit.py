"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL.

    The compiler may fuse a multiplication with an addition, but it never reorders operations. So a
    result does not depend on its position in a block.
    """
    return _compiled(function, {"contract"})


def summing_kernel(function: F) -> F:
    """The same, but the compiler may reorder sums, which lets it use vector instructions."""
    return _compiled(function, {"contract", "reassoc", "nsz"})


def _compiled(function: F, freedoms: set[str]) -> F:
    options = {"nogil": True, "fastmath": freedoms, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # There is no writable folder for the cache.
        return cast(F, numba.njit(**options)(function))
