"""Load and save scenarios, scenes and designs."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hw.files import atomic_write
from hw.text import decode_text, retyped
from wavesim.formats.files import SUFFIXES, item_bytes, read_item
from wavesim.model import npz
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame, suggestion
from wavesim.model.scene import Scene
from wavesim.scenario.built_ins import built_in_benches, built_in_scenarios
from wavesim.scenario.draw import draw_scene
from wavesim.scenario.keys import Scenario
from wavesim.scenario.schema import validated

PathLike = str | os.PathLike[str]

_BOOLEAN = re.compile(r"=\s*(true|false)\b", re.IGNORECASE)
_MAX_TEXT_BYTES = 20_000_000


def load_scene(source: PathLike | Scene) -> Scene:
    """Get a scene from a scenario (.toml), a scene or design (.npz, .mat), or a built-in's name.

    >>> load_scene("paper")
    <Scene: 100 range bins, 3 beams, 30 cells, link from 2 antennas to 2>
    """
    if isinstance(source, Scene):
        return source
    path = Path(source)
    with blame(source):
        if path.suffix.lower() in SUFFIXES:
            return npz.scene_from(read_item(path))
        text = scenario_text(source)
        tables = parse_toml(text)
        if "radio" in tables:
            raise InputError("is a bench file; run it with `wavesim live`")
        return draw_scene(validated(Scenario, tables), path.parent, text, read_text=read_text)


def load_design(source: PathLike | Design) -> Design:
    """Read a design file (.npz, .mat), made by wavesim or by any other optimiser."""
    return load_design_for(source, None)


def load_design_for(source: PathLike | Design, scene: Scene | None) -> Design:
    """The same, and a file that holds no scene of its own is a design for `scene`."""
    if isinstance(source, Design):
        return source
    with blame(source):
        if Path(source).suffix.lower() == ".toml" or str(source) in built_in_scenarios():
            raise InputError("is a scenario; make a design from it with `wavesim design`")
        return npz.design_from(read_item(Path(source)), scene)


def save(item: Scene | Design, path: PathLike, *, force: bool = False) -> None:
    """Write a scene or a design as .npz or .mat. An existing file is replaced only with `force`."""
    check_array_file(path, force)
    with atomic_write(Path(path)) as stream:
        stream.write(item_bytes(item, Path(path)))


def scenario_text(source: PathLike) -> str:
    """The text of a built-in scenario or of a scenario file."""
    return _built_in_or_file(source, built_in_scenarios(), "scenario")


def bench_text(source: PathLike) -> str:
    """The text of a built-in bench or of a bench file."""
    return _built_in_or_file(source, built_in_benches(), "bench")


def _built_in_or_file(source: PathLike, built_in: dict[str, str], kind: str) -> str:
    path = Path(source)
    if str(source).lower() in built_in and not path.is_file():
        return built_in[str(source).lower()]
    if not path.suffix and not path.exists():
        raise InputError(
            f"is neither a file nor a built-in {kind}; {suggestion(str(source), built_in)}"
        )
    return read_text(path)


def read_text(path: Path) -> str:
    """Read a text file, in any of the usual encodings."""
    if not path.is_file():
        raise InputError(
            "is a folder; name a file" if path.is_dir() else "no such file; check the path"
        )
    if path.stat().st_size > _MAX_TEXT_BYTES:
        raise InputError(
            f"is over the limit of {_MAX_TEXT_BYTES // 10**6} MB; put large arrays in .npy files"
        )
    try:
        text = decode_text(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check its permissions") from None
    if "\0" in text:
        raise InputError(
            "is not a text file; save a scenario as TOML, a table as CSV, or a scene as .npz"
        )
    return text


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. If that fails, try again with plain signs and quotes, and true in lower case."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_BOOLEAN.sub(lambda found: found[0].lower(), retyped(text)))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"is not valid TOML: {error}; check that line, and put any value with a unit in "
            'quotes, as in chip_rate = "1.5 MHz"'
        ) from None


@contextmanager
def blame_file(source: object) -> Iterator[None]:
    """Name `source` in errors if it is a file, and not an object that the caller holds."""
    if isinstance(source, str | os.PathLike):
        with blame(source):
            yield
    else:
        yield


def check_array_file(path: PathLike, force: bool) -> None:
    """Refuse a name under which a scene or design cannot be saved."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name of a scene or a design must end in .npz or .mat")
    check_free(Path(path), force)


def check_free(path: Path, force: bool) -> None:
    """Refuse a path that cannot be a file, and one that exists already unless `force`."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file")
    if path.exists() and not force:
        raise InputError(f"{path}: already exists; choose another name, or replace it with --force")
    for parent in path.parents:
        if parent.exists() and not parent.is_dir():
            raise InputError(f"{parent}: is a file, not a folder; choose another name")
