"""Print a result, and end with its exit code."""

from __future__ import annotations

import json
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from wavesim.results.base import Result


class Exit(IntEnum):
    """The exit codes."""

    CHECK_FAILED = 1
    BAD_INPUT = 2
    HARDWARE_FAILED = 3


def finish(result: Result, as_json: bool, written: Path | None = None) -> None:
    """Show a result, say where it was written, and end with code 1 if a check failed."""
    from wavesim.experiments.output import REPORT, strict_json
    from wavesim.report.presenter import page_for
    from wavesim.report.terminal import say, show

    page = page_for(result)
    if as_json:
        print(strict_json(result.to_dict()))
        for verdict in page.verdicts:
            if not verdict.ok:
                say(f"{verdict.label} {verdict.detail}")
    else:
        show(page)
    if written is not None:
        report = written / REPORT
        say(str(report if report.is_file() else written), "Wrote", ok=True)
    if not result.passed:
        raise typer.Exit(Exit.CHECK_FAILED)


def wrote(path: Path, as_json: bool) -> None:
    """End a command whose only result is what it wrote."""
    from wavesim.report.terminal import say

    if as_json:
        print(json.dumps({"output": str(path)}))
    say(str(path), "Wrote", ok=True)
