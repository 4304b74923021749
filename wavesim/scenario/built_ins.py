"""The scenarios and bench files that come with wavesim."""

from importlib import resources


def built_in_scenarios() -> dict[str, str]:
    """The text of each built-in scenario, by name."""
    return _texts("built_in")


def built_in_benches() -> dict[str, str]:
    """The text of each built-in bench file, by name."""
    return _texts("benches")


def _texts(folder: str) -> dict[str, str]:
    files = sorted((resources.files("wavesim.scenario") / folder).iterdir(), key=str)
    return {file.name.removesuffix(".toml"): file.read_text(encoding="utf-8") for file in files}


def summary(text: str) -> str:
    """What a built-in file is: the first line of its opening comment."""
    return text.partition("\n")[0].removeprefix("# ")
