"""Write a scenario or a bench file to edit."""

from pathlib import Path

from hw.files import atomic_write
from wavesim.experiments.files import PathLike, check_free
from wavesim.model.errors import InputError, suggestion
from wavesim.scenario.built_ins import built_in_benches, built_in_scenarios

_LIMIT_OFF = '# max_sidelobe = "-20 dB" '
_LIMIT_ON = 'max_sidelobe = "-20 dB"   '


def init(path: PathLike, *, template: str = "paper", force: bool = False) -> None:
    """Write the built-in scenario `template`, with its comments, as a file to edit.

    The file has a side-lobe limit, even where the built-in scenario has none. The template
    "room" is a bench file for `live`.
    """
    templates = built_in_scenarios() | built_in_benches()
    if template not in templates:
        raise InputError(f"template: {template!r} is unknown; {suggestion(template, templates)}")
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"{path}: the name must end in .toml")
    check_free(Path(path), force)
    with atomic_write(Path(path)) as stream:
        stream.write(templates[template].replace(_LIMIT_OFF, _LIMIT_ON).encode())
