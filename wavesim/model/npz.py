"""Scenes and designs as named arrays, and those arrays as NumPy files."""

import io
import math
import zipfile
from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from wavesim.model.arrays import checked
from wavesim.model.design import Design
from wavesim.model.errors import InputError, suggestion
from wavesim.model.limits import check_file_bytes
from wavesim.model.scene import Scene

FORMAT_VERSION = 1

Arrays = Mapping[str, NDArray[Any]]


def to_arrays(item: Scene | Design) -> dict[str, NDArray[Any]]:
    """The arrays that stand for a scene or a design in a file."""
    arrays = {"format_version": np.asarray(FORMAT_VERSION)}
    for field in _stored(type(item)):
        value = getattr(item, field.name)
        if isinstance(value, Scene):
            arrays |= to_arrays(value)
        elif value is not None:
            arrays[field.name] = np.asarray(value)
    return arrays


def scene_from(arrays: Arrays) -> Scene:
    """Build a scene. Arrays that it does not know are ignored."""
    _require("format_version", arrays)
    version = checked("format_version", arrays["format_version"], int, {})
    if version != FORMAT_VERSION:
        raise InputError(
            f"format_version: is {version}, and this wavesim reads {FORMAT_VERSION}; "
            "upgrade wavesim, or correct the file"
        )
    return Scene(**_arguments(Scene, arrays))


def design_from(arrays: Arrays) -> Design:
    """Build a design, with its scene."""
    scene = scene_from(arrays)
    if not {"covariance", "filters", "radar_power"} & arrays.keys():
        raise InputError(
            "holds a scene with no covariance, filters or radar_power; "
            "make a design from it with `wavesim design`"
        )
    return Design(scene=scene, **_arguments(Design, arrays))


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
    except Exception as error:  # Damage surfaces as a dozen types, from zipfile, zlib and NumPy.
        raise InputError(
            f"is damaged, or is not a NumPy file ({error}); save it again with numpy.savez"
        ) from None


def _read_array(name: str, stream: IO[bytes]) -> NDArray[Any]:
    stream.seek(0)
    short_header = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if short_header else npy.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise InputError(f"{name}: holds pickled Python objects; save a plain array of numbers")
    check_file_bytes(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _stored(kind: type[Scene | Design]) -> list[Field[Any]]:
    return [field for field in fields(kind) if field.metadata.get("stored", True)]


def _arguments(kind: type[Scene | Design], arrays: Arrays) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for field in _stored(kind):
        if field.default is MISSING and field.default_factory is MISSING and field.name != "scene":
            _require(field.name, arrays)
        if field.name in arrays and field.name != "scene":
            value = arrays[field.name]
            arguments[field.name] = str(value) if field.type is str else value
    return arguments


def _require(name: str, arrays: Arrays) -> None:
    if name not in arrays:
        known = {field.name for kind in (Scene, Design) for field in fields(kind)}
        typos = [key for key in arrays if key not in known and "?" in suggestion(key, [name])]
        remedy = f"rename '{typos[0]}' if that is the one" if typos else "add it to the file"
        raise InputError(f"{name}: this array is missing; {remedy}")
