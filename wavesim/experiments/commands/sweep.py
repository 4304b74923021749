"""Run a Monte Carlo campaign."""

from pathlib import Path

from wavesim.experiments.files import PathLike, read_text
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.experiments.sweeps.runner import TABLES, open_sweep_folder, run_campaign
from wavesim.model.errors import blame
from wavesim.results.sweep import SweepResult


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
        draws: the number of random scenes at each point, in place of the file's.
        quick: one draw, and at most five values of the first varied field.
        workers: the number of local processes; by default one for each core.
        scheduler: the address of a Dask scheduler, to use in place of local processes.
        force: compute everything again.
        progress: show a progress bar on standard error.
    """
    folder = Path(output)
    with blame(file):
        campaign = Campaign(read_text(Path(file)), Path(file).parent, draws, quick)
    names = [*TABLES, *(f"{name}.png" for name in campaign.spec.plot)]
    with open_sweep_folder(folder, names, force, workers, scheduler) as (store, pool):
        return run_campaign(campaign, store, pool, folder, progress)
