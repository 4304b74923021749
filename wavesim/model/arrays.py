"""Array types, and the checks that turn a user's values into them."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavesim.model.errors import InputError

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Index = NDArray[np.signedinteger[Any]]

# This relative tolerance accepts a covariance that was computed or stored in single precision.
_COVARIANCE_TOLERANCE = 1e-5
# The largest magnitude allowed. A product of a few such values still fits in double precision.
_LARGEST = 1e60


def checked(name: str, value: ArrayLike, kind: type, shape: dict[str, int | None]) -> NDArray[Any]:
    """Return a read-only, finite copy of `value` whose entries are of `kind`.

    `shape` maps the label of each axis to its length, or to None if any length is allowed.
    """
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name}: its rows differ in length; give a rectangular array") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name}: must hold numbers, not {array.dtype.name} values")
    if not shape and array.size == 1:
        array = array.reshape(())
    _check_shape(name, array.shape, shape)
    if not np.isfinite(array).all():
        raise InputError(f"{name}{_where(~np.isfinite(array))}: is NaN or infinite; give a number")
    if float(np.abs(array).max()) > _LARGEST:
        raise InputError(f"{name}: is far too large; give linear values in SI units")
    if kind is not complex:
        if np.any(array.imag):
            raise InputError(f"{name}{_where(array.imag != 0)}: is complex; give a real number")
        array = array.real
    if kind is int and np.any((array != np.round(array)) | (np.abs(array) > 2.0**53)):
        raise InputError(f"{name}: must hold whole numbers")
    result: NDArray[Any] = np.array(array, dtype=kind, order="C")
    result.flags.writeable = False
    return result


def check_positive(name: str, array: Real, *, or_zero: bool = False) -> None:
    """Refuse negative entries. Also refuse zeros, unless `or_zero` is true."""
    wrong = array < (0 if or_zero else 1 / _LARGEST)
    if wrong.any():
        need = "zero or more" if or_zero else "positive"
        raise InputError(
            f"{name}{_where(wrong)}: is {array[wrong].flat[0]:g} but must be {need}; "
            "give a linear value, not dB"
        )


def check_covariances(name: str, matrices: Complex) -> None:
    """Refuse a stack of matrices unless each is Hermitian and positive semi-definite."""
    tolerance = _COVARIANCE_TOLERANCE * np.linalg.norm(matrices, axis=(-2, -1))
    not_hermitian = np.abs(matrices - adjoint(matrices)).max(axis=(-2, -1)) > tolerance
    if not_hermitian.any():
        raise InputError(
            f"{name}{_where(not_hermitian)}: is not Hermitian; "
            "a covariance equals its conjugate transpose"
        )
    with suppress(np.linalg.LinAlgError):  # A valid stack passes this much quicker test.
        margins = np.maximum(tolerance, np.finfo(float).tiny)[..., None, None]
        np.linalg.cholesky(matrices + margins * np.eye(matrices.shape[-1]))
        return
    lowest = np.linalg.eigvalsh(matrices)[..., 0]
    negative = lowest < -tolerance
    if negative.any():
        raise InputError(
            f"{name}{_where(negative)}: is not positive semi-definite (it has the eigenvalue "
            f"{lowest[negative].flat[0]:.3g}); set its negative eigenvalues to zero"
        )


def adjoint(matrices: Complex) -> Complex:
    """Conjugate transpose of the last two axes."""
    return np.conj(matrices).swapaxes(-1, -2)


def squared(values: Complex) -> Real:
    """The squared magnitude |x|², computed without a square root."""
    power: Real = values.real**2 + values.imag**2
    return power


def covariance_factor(covariance: Complex) -> Complex:
    """Return X, shape (n, rank), with X Xᴴ equal to the (n, n) `covariance`."""
    values, vectors = np.linalg.eigh(covariance)
    keep = values > max(1e-13 * values[-1], 0)
    factor: Complex = vectors[:, keep] * np.sqrt(values[keep])
    return factor


def ties(values: Real, tolerance: float | Real) -> list[Index]:
    """Find the groups of nearly equal entries in sorted `values`, and return their indices.

    A group has two or more entries, and its neighbouring entries differ by at most `tolerance`.

    >>> ties(np.array([1.0, 2.0, 2.0, 5.0]), 1e-9)
    [array([1, 2])]
    """
    edges = np.flatnonzero(np.abs(np.diff(values)) > tolerance) + 1
    return [run for run in np.split(np.arange(len(values)), edges) if len(run) > 1]


def _check_shape(name: str, found: tuple[int, ...], shape: dict[str, int | None]) -> None:
    pairs = zip(shape.values(), found, strict=True)
    if len(found) != len(shape) or any(length not in (None, size) for length, size in pairs):
        axes = ", ".join(
            label if length is None else f"{length} {label}" for label, length in shape.items()
        )
        wanted = f"({axes})" if shape else "a single number"
        raise InputError(f"{name}: has shape {found}; give {wanted}")
    if 0 in found:
        raise InputError(f"{name}: is empty; give at least one entry")


def _where(mask: NDArray[np.bool_]) -> str:
    return str(np.argwhere(mask)[0].tolist()) if np.ndim(mask) else ""
