"""What reports say about a scene in physical terms."""

from __future__ import annotations

from itertools import groupby

from wavesim.model.site import BudgetLine, Requirement
from wavesim.model.units import engineering
from wavesim.report.page import Item, Section, Table, counted, facts
from wavesim.report.pages.site_plots import pd_plot, plan_plot
from wavesim.results.site import SiteFigures

TARGET_NAMES = ("steady", "Swerling 1", "Swerling 2")
_RADAR = "Radar"
_LAST_TERMS = "Received", "Noise", "SNR", "Interference over noise"


def site_sections(figures: SiteFigures | None) -> list[Section]:
    """The sections that open a report. The terminal shows only the table of results."""
    if figures is None:
        return []
    return [
        Section("Link budget", _budget(figures.site.budget)),
        Section("Plan of the site", _plan(figures)),
        Section("Notes on the scenario", [f"{note}." for note in figures.site.notes]),
        site_summary(figures),
        Section("Pd against range", _pd(figures)),
    ]


def site_summary(figures: SiteFigures) -> Section:
    """Powers, throughput, and the Pd at the farthest protected range."""
    near, far = (f"{distance / 1e3:.2f} km" for distance in figures.protected_span)
    rows = {
        "Radar's peak power": f"{engineering(figures.peak_power, 'W')} of "
        f"{engineering(figures.peak_power_limit, 'W')}; the average is "
        f"{engineering(figures.average_power, 'W')}",
        "Protected range": f"{near} to {far}",
    }
    if figures.pd and figures.site.requirement:
        pd = figures.pd
        rows["Required Pd"] = requirement_text(figures.site.requirement)
        rows[f"Pd at {far}"] = (
            f"{pd.with_link[-1]:.3f} with the link, {pd.without_link[-1]:.3f} without it"
        )
        if pd.from_measured_sdr is not None:
            rows["From the measured SDR"] = f"{pd.from_measured_sdr[-1]:.3f} with the link"
    if levels := _interference_levels(figures.site.budget):
        rows["I/N at full power"] = levels
    rows["Link in the radar's band"] = _link_text(figures.throughput, figures.link_power)
    if figures.outside.bandwidth and figures.site.bandwidth:
        name = f"Link in all {engineering(figures.site.bandwidth, 'Hz')}"
        rows[name] = _link_text(figures.whole_throughput, figures.whole_link_power)
    note = (
        "The throughputs are mutual information, which a real code does not reach. Outside the "
        "radar's band, the link is taken as undisturbed, and is not simulated."
    )
    return Section("At this site", [facts(rows), note], brief=True)


def requirement_text(wanted: Requirement) -> str:
    """The required Pd, with the conditions under which it must hold."""
    pulses = counted(wanted.pulses, "pulse")
    return f"{wanted.pd:g} at Pfa {wanted.pfa:g}, {TARGET_NAMES[wanted.swerling]} target, {pulses}"


def _interference_levels(lines: tuple[BudgetLine, ...]) -> str:
    return ", ".join(
        f"{line.value:z.1f} dB {line.route.lower()}"
        for line in lines
        if line.term == _LAST_TERMS[-1]
    )


def _link_text(throughput: float, power: float) -> str:
    return f"{throughput / 1e6:.4g} Mbit/s predicted, with {engineering(power, 'W')}"


def _budget(lines: tuple[BudgetLine, ...]) -> list[Item]:
    """One table for the radar's echo, and one with a column for each of the other routes."""
    routes = {
        route: {line.term: f"{line.value:z.2f} {line.unit}" for line in own}
        for route, own in groupby(lines, lambda line: line.route)
    }
    items: list[Item] = []
    if echo := routes.pop(_RADAR, None):
        items.append(Table(("Radar to target and back", ""), list(echo.items())))
    if routes:
        terms = list(dict.fromkeys(term for own in routes.values() for term in own))
        terms.sort(key=_place)
        rows = [(term, *(own.get(term, "") for own in routes.values())) for term in terms]
        caption = (
            "These are at full power, before any design. Each path is a mean over the link's "
            "antennas, in the radar's worst beam. The radar interferes only during its pulse."
        )
        items.append(Table(("Route", *routes), rows, caption=caption))
    return items


def _place(term: str) -> int:
    """The powers that are sent come first, and the results last."""
    if term in _LAST_TERMS:
        return 1 + _LAST_TERMS.index(term)
    return -1 if "power" in term.lower() else 0


def _plan(figures: SiteFigures) -> list[Item]:
    if not figures.site.positions:
        return []
    return [plan_plot(figures), "Each view is to scale. The ring is the protected span of range."]


def _pd(figures: SiteFigures) -> list[Item]:
    if figures.pd is None or figures.site.requirement is None:
        return []
    return [
        pd_plot(figures.pd, figures.site.requirement.pd),
        "Each Pd follows from the SDR of the worst beam, by the closed form for Gaussian "
        "disturbance. Without the link, the radar has its full power and its best filters. "
        "The command wavesim detect counts real detections.",
    ]
