"""The pages of sweeps."""

from __future__ import annotations

from wavesim.report.page import Listing, Page, Section, Table, Verdict, by_number, counted
from wavesim.report.pages.design import BOUND
from wavesim.report.pages.sweep_plots import short_name, sweep_plots
from wavesim.results.sweep import Figures, Mean, PointSummary, SweepResult

_MOST_ROWS = 2000
_BRIEF_ROWS = 24
_KEY = (
    "Lines are predictions, averaged over the draws, and markers are measured from samples. A line "
    "ends where some draw is infeasible or unprotected. If other draws there protect the radar, a "
    "cross shows the mean."
)


def sweep_page(result: SweepResult) -> Page:
    """Counts, plots, the summary, and the file that repeats it."""
    details = result.details
    bands = f" Bands are the first method's 95% confidence intervals, over {details.draws} draws."
    draws = _KEY + bands * (details.draws > 1)
    subject = "throughput in Mbit/s" if _shows_throughput(result) else "rate in bit per channel use"
    title = f"Mean {subject}" + ", with its 95% interval" * (details.draws > 1)
    sections = [
        Section("Plots", [*sweep_plots(result), draws]),
        Section(title, [_summary_table(result)], brief=True),
        Section("The sweep file", [Listing(details.text)]),
    ]
    return Page(details.title, _verdicts(result), sections)


def figures_page(figures: Figures) -> Page:
    """Every figure on one page."""
    rows = [
        (
            name,
            *(str(count) for count in (found.rows, found.computed, found.infeasible, found.failed)),
        )
        for name, found in figures.sweeps.items()
    ]
    sections = [
        Section(
            "Sweeps",
            [Table(("Figure", "Rows", "New", "Infeasible", "Failed"), rows), _KEY],
            brief=True,
        )
    ]
    sections += [
        Section(found.details.title, sweep_plots(found, prefix=f"{name}_"))
        for name, found in figures.sweeps.items()
    ]
    if not figures.passed:
        verdict = Verdict(False, "Some checks failed.", "See the reports in the figures' folders.")
    elif figures.verdict("agrees") and figures.verdict("conclusive"):
        verdict = Verdict(True, "Done.", "Every simulation agrees, within chance.")
    else:
        verdict = Verdict(None, "Done.", "Some figures were not checked by this version's samples.")
    return Page("The paper's figures", [verdict, *_version_notes(figures.other_versions)], sections)


def _verdicts(result: SweepResult) -> list[Verdict]:
    counts = f"{counted(result.rows, 'row')} in all, and {result.computed:,} new."
    verdicts = [Verdict(True, "Done.", counts)]
    if result.failed:
        verdicts = [
            Verdict(
                False,
                f"{result.failed:,} failed,",
                f"of {counts} The first: {result.details.first_error}",
            )
        ]
    if result.infeasible:
        label = f"{_counted_with_verb(result.infeasible, 'row')} infeasible."
        detail = "Such a row counts as a rate of zero, and is left out of the mean SDR and powers."
        verdicts.append(Verdict(None, label, detail))
    details = result.details
    verdicts.append(_agreement(result))
    if details.inconclusive:
        label = f"{_counted_with_verb(details.inconclusive, 'simulation')} inconclusive."
        verdicts.append(Verdict(False, label, f"The first: {details.first_doubt}"))
    if result.within_power_limits is False:
        detail = "See the column within_power_limits of results.csv."
        verdicts.append(Verdict(False, "Some designs are over a power limit.", detail))
    if "non-interfering" in details.methods:
        verdicts.append(BOUND)
    return verdicts + _version_notes(result.other_versions)


def _counted_with_verb(number: int, noun: str, one: str = "is", many: str = "are") -> str:
    return f"{counted(number, noun)} {by_number(number, one, many)}"


def _agreement(result: SweepResult) -> Verdict:
    details = result.details
    if not details.simulated:
        detail = "Every figure is a prediction. With validate = true, each design is simulated."
        return Verdict(None, "Nothing was simulated.", detail)
    match = by_number(details.agreeing, "matches its prediction", "match their predictions")
    detail = f"{details.agreeing:,} of {counted(details.simulated, 'simulation')} {match}."
    if not result.agrees:
        return Verdict(False, "Disagrees.", detail)
    if not result.conclusive:
        return Verdict(None, "No disagreement was found.", detail)
    return Verdict(True, "Agrees.", detail)


def _version_notes(other_versions: dict[str, int]) -> list[Verdict]:
    return [
        Verdict(
            None,
            "Rows from another version.",
            f"{_counted_with_verb(count, 'row', 'was', 'were')} computed by wavesim {version}, "
            "whose designs and verdicts may differ from this version's. "
            "To compute all rows again, give --force.",
        )
        for version, count in other_versions.items()
    ]


def _shows_throughput(result: SweepResult) -> bool:
    return any(metric.endswith("throughput") for metric in result.details.plots)


def _summary_table(result: SweepResult) -> Table:
    axes = result.axes
    shown = result.summaries[:_MOST_ROWS]

    def text(mean: Mean) -> str:
        spread = "" if mean.interval is None else f" ± {mean.interval:.3f}"
        return "" if mean.value is None else f"{mean.value:z.3f}{spread}"

    def figures(item: PointSummary) -> list[Mean]:
        if _shows_throughput(result):
            return [item.predicted["throughput"], item.predicted["whole_throughput"]]
        return [item.predicted["rate"], item.lead]

    rows = [
        (
            *(str(axis.values[index]) for axis, index in zip(axes, item.point, strict=True)),
            item.method,
            ", ".join(f"{count} {status}" for status, count in sorted(item.statuses.items())),
            *map(text, figures(item)),
        )
        for item in shown
    ]
    lead = f"Minus {result.details.methods[0]}"
    names = ("In the band", "Whole") if _shows_throughput(result) else ("Rate", lead)
    columns = (*map(short_name, axes), "Method", "Draws", *names)
    failed = frozenset(index for index, item in enumerate(shown) if item.statuses["failed"])
    return Table(
        columns, rows, len(axes) + 2, failed, brief_rows=range(min(len(rows), _BRIEF_ROWS))
    )
