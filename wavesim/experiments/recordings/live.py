"""The folder of a live experiment."""

import shutil
from pathlib import Path

from wavesim.experiments.output import REPORT, RESULT
from wavesim.model.errors import InputError

METHODS = "disjoint", "joint"
"""Each has a folder of that name, with its loops and its captures."""
BENCH = "bench.toml"
SCENE = "scene.npz"
SOUNDING = "sounding"
TRANSFER = "transfer"
RECEIVED = "received"
FOLDERS = (SOUNDING, *METHODS, TRANSFER, RECEIVED)


def is_live_folder(path: Path) -> bool:
    """Whether `live` wrote this folder."""
    return (path / SOUNDING).is_dir() and (path / BENCH).is_file()


def joint_run(path: Path) -> Path:
    """The folder of the joint design's run."""
    if not (path / "joint").is_dir():
        raise InputError(
            f"{path}: this experiment ended before the joint design's run. You can still `sound` "
            f"its folder {SOUNDING}"
        )
    return path / "joint"


def clear(path: Path) -> None:
    """Remove the results of an earlier experiment, so that none can pass for a new one."""
    for name in (RESULT, REPORT):
        (path / name).unlink(missing_ok=True)
    for folder in (*METHODS, TRANSFER):
        if (path / folder).is_dir():
            shutil.rmtree(path / folder)
