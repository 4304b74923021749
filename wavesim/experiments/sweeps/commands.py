"""`sweep`, and `figures`, which is nine sweeps that share their jobs."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import Any

from scipy import special

from hw.files import atomic_write, write_files
from wavesim.experiments.files import PathLike, check_free, read_text
from wavesim.experiments.output import REPORT, RESULT, Output
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.experiments.sweeps.jobs import FAILED, INFEASIBLE, Outcome
from wavesim.experiments.sweeps.store import STORE, Store, open_store
from wavesim.experiments.sweeps.summary import Summary
from wavesim.experiments.sweeps.tables import Tables, write_csv
from wavesim.experiments.sweeps.workers import Workers, hire
from wavesim.model.errors import blame
from wavesim.receive.verdicts import LEVEL
from wavesim.report.drawing import png
from wavesim.report.page import Page, Plot
from wavesim.report.sweep import figures_page, sweep_page
from wavesim.report.sweep_plots import sweep_plots

_TABLES = ("results.csv", "summary.csv", "history.csv")


@dataclass(frozen=True, eq=False)
class SweepResult:
    """A finished sweep. Its rows are in results.csv, one for each point, draw and method.

    Attributes:
        rows: their number.
        computed: how many this run worked out. The rest were stored already.
        infeasible: how many have no design.
        failed: how many ended in an error.
        agrees: whether simulations differed from their predictions no more often than by chance.
        elapsed: in seconds.
    """

    rows: int
    computed: int
    infeasible: int
    failed: int
    agrees: bool
    elapsed: float
    _campaign: Campaign = field(repr=False)
    _summaries: list[Summary] = field(repr=False)
    _checks: Counter[bool | None] = field(repr=False)
    _first_error: str = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _plots(self) -> dict[str, Plot]:
        return sweep_plots(self)

    def _page(self) -> Page:
        return sweep_page(self)


@dataclass(frozen=True)
class Figures:
    """The paper's figures: `sweeps` maps "fig04" and the rest to their results."""

    sweeps: dict[str, SweepResult]

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "failed": sum(result.failed for result in self.sweeps.values()),
            "agrees": all(result.agrees for result in self.sweeps.values()),
            "figures": {name: result.to_dict() for name, result in self.sweeps.items()},
        }

    def _page(self) -> Page:
        return figures_page(self)


def sweep(
    file: PathLike,
    output: PathLike,
    *,
    draws: int | None = None,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> SweepResult:
    """Run a sweep file, or resume it.

    Args:
        file: the sweep (.toml).
        output: a folder for the tables, plots and report, and for the store that lets it resume.
        draws: in place of the file's.
        quick: one draw, and at most five values of the first varied field.
        workers: local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to use in their place.
        force: work everything out again.
        progress: show a progress bar on standard error.
    """
    folder = Path(output)
    with blame(file):
        campaign = Campaign(read_text(Path(file)), Path(file).parent, draws, quick)
    _check_folder(folder, force, [*_TABLES, *(f"{name}.png" for name in campaign.spec.plot)])
    with hire(workers, scheduler) as team, open_store(folder) as store:
        if force:
            store.clear()
        return _conduct(campaign, store, team, folder, progress)


def figures(
    output: PathLike,
    *,
    draws: int | None = None,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> Figures:
    """Reproduce the paper's figures 4 to 12. The arguments are those of `sweep`.

    For each, `output` gets figNN.png, figNN.csv, the sweep file figNN.toml, and a folder figNN.
    """
    folder = Path(output)
    results = {}
    files = sorted((resources.files(__package__) / "figures").iterdir(), key=lambda file: file.name)
    campaigns = {
        file.name.removesuffix(".toml"): Campaign(file.read_text("utf-8"), folder, draws, quick)
        for file in files
    }
    _check_folder(
        folder, force, [f"{name}.{end}" for name in campaigns for end in ("png", "csv", "toml")]
    )
    with hire(workers, scheduler) as team, open_store(folder) as store:
        if force:
            store.clear()
        for name, campaign in campaigns.items():
            results[name] = _conduct(campaign, store, team, folder / name, progress)
            metric = campaign.spec.plot[0]
            copies = {
                "png": f"{metric}.png",
                "csv": "history.csv" if metric == "history" else "summary.csv",
            }
            contents = {
                f"{name}.{end}": (folder / name / file).read_bytes() for end, file in copies.items()
            }
            if not (folder / f"{name}.toml").exists() or force:  # The user may have edited it.
                contents[f"{name}.toml"] = campaign.text.encode()
            write_files(folder, contents)
    Output(folder, force=True).write(result := Figures(results))
    return result


def _check_folder(folder: Path, force: bool, names: list[str]) -> None:
    """A folder with a store is an earlier run, to resume. Any other may hold nothing in the way."""
    for name in (RESULT, REPORT, *names):
        check_free(folder / name, force or (folder / STORE).exists())


def _conduct(
    campaign: Campaign, store: Store, team: Workers, folder: Path, progress: bool
) -> SweepResult:
    started = time.perf_counter()
    computed = campaign.run(store, team, progress)
    elapsed = time.perf_counter() - started
    tables = Tables(campaign.spec.title, campaign.grid)
    summaries = {
        (p, method): Summary(p, method) for p in campaign.grid for method in campaign.methods
    }
    checks = Counter[bool | None]()
    errors: list[str] = []

    def tallied() -> Iterator[tuple[tuple[int, ...], int, str, Outcome]]:
        for point, draw, method, outcome in campaign.outcomes(store):
            if method == campaign.methods[0]:
                first = outcome
            summaries[point, method].add(outcome, first)
            checks[outcome.agrees] += 1
            if outcome.status == FAILED and not errors:
                errors.append(outcome.message)
            yield point, draw, method, outcome

    contents = (
        tables.results(tallied()),
        tables.summary(summaries.values()),
        tables.history(summaries.values()),
    )
    for name, rows in zip(_TABLES, contents, strict=True):
        with atomic_write(folder / name) as stream:
            write_csv(stream, rows)
    statuses = sum((item.statuses for item in summaries.values()), Counter[str]())
    result = SweepResult(
        rows=len(campaign),
        computed=computed,
        infeasible=statuses[INFEASIBLE],
        failed=statuses[FAILED],
        agrees=_by_chance(checks),
        elapsed=elapsed,
        _campaign=campaign,
        _summaries=list(summaries.values()),
        _checks=checks,
        _first_error="".join(errors),
    )
    plots = result._plots
    Output(folder, force=True).write(
        result, lambda: {f"{name}.png": png(plot) for name, plot in plots.items()}
    )
    return result


def _by_chance(checks: Counter[bool | None]) -> bool:
    """Whether chance gives so many disagreements in one sweep of a hundred, or more often."""
    wrong = checks[False]
    return not wrong or bool(special.bdtrc(wrong - 1, wrong + checks[True], 3 * LEVEL) > 0.01)
