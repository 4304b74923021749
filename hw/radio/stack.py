"""The client software: the libiio C library, its Python binding, and pyadi-iio."""

import ctypes
import ctypes.util
import importlib
import sys
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from hw.errors import RadioError

_INSTALL_EXTRA = 'install wavesim with its radio extra; in a checkout: pip install ".[radio]"'
_INSTALL_LIBRARY = (
    "install libiio 0.24 to 0.26: on Debian or Ubuntu, apt-get install --no-install-recommends "
    "libiio0; on Windows or macOS, the installer from Analog Devices"
)


@dataclass(frozen=True)
class Stack:
    """The version of each component, or None if it is not installed.

    `unrelated_iio` is the package named iio, which has the same module name as libiio's binding.
    """

    library: str | None
    binding: str | None
    pyadi: str | None
    unrelated_iio: str | None = None

    @property
    def problems(self) -> list[str]:
        """One message for each missing or incompatible component, with how to fix it."""
        found = []
        if self.unrelated_iio is not None:
            found.append(
                'the package "iio" has nothing to do with libiio, and hides its binding; run: '
                'pip uninstall iio, and then pip install --force-reinstall "pylibiio<1"'
            )
        if self.pyadi is None or self.binding is None:
            found.append(f"pyadi-iio or its binding is not installed; {_INSTALL_EXTRA}")
        elif not self.binding.startswith("0."):
            found.append(
                f'pylibiio {self.binding} cannot load libiio 0.x; run: pip install "pylibiio<1"'
            )
        if self.library is None:
            found.append(
                f"the libiio C library is missing, and pip cannot install it; {_INSTALL_LIBRARY}"
            )
        elif not self.library.startswith("0."):
            found.append(
                f"with libiio 1.x, pyadi-iio can truncate a cyclic buffer; {_INSTALL_LIBRARY}"
            )
        return found


def installed() -> Stack:
    """Return the installed versions, without importing the binding, which fails on a mismatch."""
    return Stack(_library_version(), *map(_package_version, ("pylibiio", "pyadi-iio", "iio")))


def load() -> tuple[Any, Any]:
    """Import and return `iio` and `adi`, or raise a `RadioError` that says what to install."""
    if problems := installed().problems:
        raise RadioError(". Also, ".join(problems))
    try:
        return importlib.import_module("iio"), importlib.import_module("adi")
    except (ImportError, OSError, AttributeError) as error:
        # An incompatible C library raises OSError or AttributeError.
        raise RadioError(f"pylibiio cannot load libiio ({error}); {_INSTALL_LIBRARY}") from None


def _package_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _library_version() -> str | None:
    path = ctypes.util.find_library("libiio.dll" if sys.platform == "win32" else "iio")
    try:
        library = ctypes.CDLL(path) if path else None
    except OSError:
        return None
    if library is None or not hasattr(library, "iio_library_get_version"):
        return None if library is None else "1.x"
    major = ctypes.c_uint()
    minor = ctypes.c_uint()
    library.iio_library_get_version(
        ctypes.byref(major), ctypes.byref(minor), ctypes.create_string_buffer(8)
    )
    return f"{major.value}.{minor.value}"
