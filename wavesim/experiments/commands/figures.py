"""Reproduce the paper's figures: nine sweeps that share their jobs."""

from importlib import resources
from pathlib import Path

from hw.files import write_files
from wavesim.experiments.files import PathLike
from wavesim.experiments.output import Output
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.experiments.sweeps.runner import open_sweep_folder, run_campaign
from wavesim.results.sweep import Figures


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
    files = (resources.files("wavesim.experiments.sweeps") / "figures").iterdir()
    campaigns = {
        file.name.removesuffix(".toml"): Campaign(file.read_text("utf-8"), folder, draws, quick)
        for file in sorted(files, key=lambda file: file.name)
    }
    names = [f"{name}.{end}" for name in campaigns for end in ("png", "csv", "toml")]
    results = {}
    with open_sweep_folder(folder, names, force, workers, scheduler) as (store, pool):
        for name, campaign in campaigns.items():
            results[name] = run_campaign(campaign, store, pool, folder / name, progress)
            _copy_to_top(folder, name, campaign, force)
    return Output(folder, force=True).deliver(Figures(results))


def _copy_to_top(folder: Path, name: str, campaign: Campaign, force: bool) -> None:
    """Put a figure's plot, table and sweep file beside its folder."""
    metric = campaign.spec.plot[0]
    table = "history.csv" if metric == "history" else "summary.csv"
    contents = {
        f"{name}.png": (folder / name / f"{metric}.png").read_bytes(),
        f"{name}.csv": (folder / name / table).read_bytes(),
    }
    if force or not (folder / f"{name}.toml").exists():  # The user may have edited it.
        contents[f"{name}.toml"] = campaign.text.encode()
    write_files(folder, contents)
