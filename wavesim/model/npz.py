"""Scenes and designs as the named arrays that an .npz or .mat file holds."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.model.arrays import checked
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.errors import InputError, suggestion
from wavesim.model.scene import Scene

FORMAT_VERSION = 1
BANDED_VERSION = 2
"""That of a banded design. Earlier releases then ask for an upgrade, and not for missing arrays."""
_DESIGN_ARRAYS = {"covariance", "filters", "radar_power"}

Arrays = Mapping[str, NDArray[Any]]


def to_arrays(item: Scene | Design) -> dict[str, NDArray[Any]]:
    """The named arrays that represent a scene or a design in a file.

    A field that is None is left out, and so is an optional one that has its default value.
    """
    arrays: dict[str, NDArray[Any]] = {}
    for field in _stored(type(item)):
        value = getattr(item, field.name)
        if isinstance(value, Scene):
            arrays |= to_arrays(value)
        elif value is not None and not (field.metadata.get("optional") and value == field.default):
            arrays[field.name] = np.asarray(value)
    version = BANDED_VERSION if isinstance(item, BandedDesign) else FORMAT_VERSION
    return arrays | {"format_version": np.asarray(version)}


def scene_from(arrays: Arrays) -> Scene:
    """Build a scene from named arrays. Arrays with unknown names are ignored."""
    if _lacks_scene(arrays):
        raise InputError(
            "holds a design's own arrays, but its scene is missing; give the scene with `wavesim "
            "validate FILE --scene SCENE`, or save these arrays together with those of a scene file"
        )
    _require("format_version", arrays)
    version = checked("format_version", arrays["format_version"], int, {})
    if version not in (FORMAT_VERSION, BANDED_VERSION):
        raise InputError(
            f"format_version: is {version}, and this wavesim reads {FORMAT_VERSION} and "
            f"{BANDED_VERSION}; upgrade wavesim, or correct the file"
        )
    return Scene(**_arguments(Scene, arrays))


def design_from(arrays: Arrays, fallback: Scene | None = None) -> Design:
    """Build a design, with its scene. If the arrays hold no scene, it is `fallback`."""
    if fallback is not None and _lacks_scene(arrays):
        return Design(scene=fallback, **_arguments(Design, arrays))
    scene = scene_from(arrays)
    if not _DESIGN_ARRAYS & arrays.keys():
        raise InputError(
            "holds a scene with no covariance, filters or radar_power; "
            "make a design from it with `wavesim design`"
        )
    kind = BandedDesign if arrays["format_version"].item() == BANDED_VERSION else Design
    return kind(scene=scene, **_arguments(kind, arrays))


def _lacks_scene(arrays: Arrays) -> bool:
    return bool(_DESIGN_ARRAYS & arrays.keys()) and not {"channel", "clutter"} & arrays.keys()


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
        known = {field.name for kind in (Scene, Design, BandedDesign) for field in fields(kind)}
        typos = [key for key in arrays if key not in known and "?" in suggestion(key, [name])]
        remedy = f"rename '{typos[0]}' if it is this array" if typos else "add it to the file"
        raise InputError(f"{name}: this array is missing; {remedy}")
