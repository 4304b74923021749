"""The folder that a command writes its results to."""

import itertools
import json
import shlex
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from hw.files import write_files
from wavesim.experiments.files import PathLike, check_free
from wavesim.model.design import Design
from wavesim.report.html import html_document
from wavesim.report.presenter import PagePresenter, page_for
from wavesim.results.base import Result

RESULT = "result.json"
REPORT = "report.html"
DESIGN = "design.npz"

R = TypeVar("R", bound=Result)


class Output:
    """Checks a folder before the work starts, and fills it afterwards. None means no folder.

    `others` are the names of more files that the command will write there.
    """

    def __init__(self, folder: PathLike | None, force: bool, *others: str) -> None:
        self.folder = None if folder is None else Path(folder)
        if self.folder is not None:
            for name in (RESULT, REPORT, *others):
                check_free(self.folder / name, force)

    def deliver(self, result: R, others: Mapping[str, bytes] | None = None) -> R:
        """Write the JSON, the report and any `others`, all or none. Return the drawable result."""
        if self.folder is not None:
            contents = {
                RESULT: (strict_json(result.to_dict()) + "\n").encode(),
                REPORT: report_bytes(result),
                **(others or {}),
            }
            write_files(self.folder, contents)
        return drawable(result)


def drawable(result: R) -> R:
    """The same result, able to give its figures and to show itself in a notebook."""
    return replace(result, presenter=PagePresenter())


def report_bytes(result: Result) -> bytes:
    """A result's HTML report, as it is stored."""
    return html_document(page_for(result)).encode(errors="replace")


def strict_json(data: Mapping[str, Any]) -> str:
    """JSON with no NaN or infinity, from plain values and NumPy arrays."""
    return json.dumps(data, indent=2, allow_nan=False, default=lambda value: value.tolist())


def new_folder(name: str) -> Path:
    """A folder under results/ that does not exist yet."""
    stem = f"{Path(name).stem}-{datetime.now():%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := Path("results", name)).exists())


def design_name(design: PathLike | Design) -> PathLike:
    """The name of the design in the command that repeats a result."""
    return DESIGN if isinstance(design, Design) else design


def command_line(command: str, argument: PathLike, **options: object) -> str:
    """The shell command with these options. One that is None is left out, and a list repeats.

    >>> command_line("validate", "my design.npz", seed=3, scene=None)
    "wavesim validate 'my design.npz' --seed=3"
    """
    given = {name.replace("_", "-"): value for name, value in options.items() if value is not None}
    lists = {name: value if isinstance(value, list) else [value] for name, value in given.items()}
    flags = [f"--{name}={value}" for name, values in lists.items() for value in values]
    return shlex.join(["wavesim", command, str(argument), *flags])
