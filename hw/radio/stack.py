"""The client software: the libiio C library, its Python binding, and pyadi-iio."""

import ctypes
import ctypes.util
import importlib
import sys
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from hw.errors import RadioError

_INSTALL_EXTRA = 'in the wavesim checkout, run: pip install ".[radio]"'
_INSTALL_LIBRARY = (
    "install libiio 0.24 to 0.26: on Debian or Ubuntu, apt-get install --no-install-recommends "
    "libiio0; on Windows or macOS, the installer from Analog Devices"
)


@dataclass(frozen=True)
class Stack:
    """The version of each part, or None if it is absent."""

    library: str | None
    binding: str | None
    pyadi: str | None

    @property
    def problems(self) -> list[str]:
        """What keeps these parts from working together, each with its fix."""
        found = []
        if self.pyadi is None or self.binding is None:
            found.append(f"pyadi-iio or its binding is not installed; {_INSTALL_EXTRA}")
        elif not self.binding.startswith("0."):
            found.append(
                f'pylibiio {self.binding} cannot load libiio 0.x; run: pip install "pylibiio<1"'
            )
        if self.library is None:
            found.append(
                f"the libiio C library is missing, and no wheel carries it; {_INSTALL_LIBRARY}"
            )
        elif not self.library.startswith("0."):
            found.append(
                f"with libiio 1.x, pyadi-iio can cut a cyclic buffer short; {_INSTALL_LIBRARY}"
            )
        return found


def installed() -> Stack:
    """Look at each part without importing the binding, which a mismatch would break."""
    return Stack(_library_version(), _package_version("pylibiio"), _package_version("pyadi-iio"))


def load() -> tuple[Any, Any]:
    """Import `iio` and `adi`, or raise `RadioError` with the fix."""
    if problems := installed().problems:
        raise RadioError(". Also, ".join(problems))
    try:
        return importlib.import_module("iio"), importlib.import_module("adi")
    except (ImportError, OSError, AttributeError) as error:  # A wrong C library gives the last two.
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
