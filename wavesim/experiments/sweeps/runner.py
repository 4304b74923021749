"""Run a campaign, and write its tables, plots and report."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scipy import special

from hw.files import atomic_write
from wavesim.experiments.files import check_free
from wavesim.experiments.output import REPORT, RESULT, Output
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.experiments.sweeps.jobs import FAILED, INFEASIBLE
from wavesim.experiments.sweeps.store import STORE, Store, open_store
from wavesim.experiments.sweeps.summary import Tally
from wavesim.experiments.sweeps.tables import Tables, write_csv
from wavesim.experiments.sweeps.workers import Workers, open_workers
from wavesim.receive.verdicts import LEVEL
from wavesim.report.drawing import png
from wavesim.report.pages.sweep_plots import sweep_plots
from wavesim.results.sweep import SweepDetails, SweepResult, all_hold

TABLES = ("results.csv", "summary.csv", "history.csv")


@contextmanager
def open_sweep_folder(
    folder: Path, names: list[str], force: bool, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Store, Workers]]:
    """Yield the folder's store, and the workers.

    A folder with a store is an earlier run, which is resumed. In any other folder, the files
    `names` must not exist yet. `force` replaces them, and empties the store.
    """
    for name in (RESULT, REPORT, *names):
        check_free(folder / name, force or (folder / STORE).exists())
    with open_workers(workers, scheduler) as pool, open_store(folder) as store:
        if force:
            store.clear()
        yield store, pool


def run_campaign(
    campaign: Campaign, store: Store, workers: Workers, folder: Path, progress: bool
) -> SweepResult:
    """Do the jobs that the store lacks, and write all results into `folder`."""
    started = time.perf_counter()
    computed = campaign.run(store, workers, progress)
    elapsed = time.perf_counter() - started
    tables = Tables(campaign.spec.title, campaign.grid.axes)
    tally = Tally(campaign.methods[0])
    with atomic_write(folder / TABLES[0]) as stream:
        write_csv(stream, tables.results(map(tally.add, campaign.rows(store))))
    summaries = tally.summaries()
    for name, rows in zip(TABLES[1:], (tables.summary, tables.history), strict=True):
        with atomic_write(folder / name) as stream:
            write_csv(stream, rows(summaries))
    statuses = sum((item.statuses for item in summaries), Counter[str]())
    result = SweepResult(
        rows=len(campaign),
        computed=computed,
        infeasible=statuses[INFEASIBLE],
        failed=statuses[FAILED],
        agrees=_within_chance(tally.simulated - tally.agreeing, tally.simulated),
        conclusive=all_hold(tally.conclusive),
        within_power_limits=all_hold(tally.within_power_limits),
        other_versions=dict(tally.other_versions),
        elapsed=elapsed,
        axes=campaign.grid.axes,
        summaries=summaries,
        details=SweepDetails(
            title=campaign.spec.title,
            text=campaign.text,
            methods=campaign.methods,
            draws=campaign.spec.draws,
            plots=list(campaign.spec.plot),
            simulated=tally.simulated,
            agreeing=tally.agreeing,
            first_error=tally.first_error,
            inconclusive=tally.conclusive[False],
            first_doubt=tally.first_doubt,
        ),
    )
    plots = {f"{plot.name}.png": png(plot) for plot in sweep_plots(result)}
    return Output(folder, force=True).deliver(result, plots)


def _within_chance(disagreeing: int, simulated: int) -> bool:
    """Whether correct designs would give this many disagreements in over 1% of such sweeps.

    Each simulation has three tests of agreement, and each test fails by chance at `LEVEL`.
    """
    return not disagreeing or bool(special.bdtrc(disagreeing - 1, simulated, 3 * LEVEL) > 0.01)
