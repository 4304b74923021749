"""Write a scenario to edit."""

from pathlib import Path

from hw.files import atomic_write
from wavesim.experiments.files import PathLike, check_free
from wavesim.model.errors import InputError, suggestion
from wavesim.scenario.keys import built_in_scenarios


def init(path: PathLike, *, template: str = "paper", force: bool = False) -> None:
    """Write the built-in scenario `template`, with its comments, as a file to edit."""
    templates = built_in_scenarios()
    if template not in templates:
        raise InputError(f"template: {template!r} is unknown; {suggestion(template, templates)}")
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"{path}: a scenario's name must end in .toml")
    check_free(Path(path), force)
    with atomic_write(Path(path)) as stream:
        stream.write(templates[template].encode())
