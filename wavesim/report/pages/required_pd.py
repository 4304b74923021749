"""What the page of a detection run says about a site's required Pd."""

from wavesim.model.detector import DETECTION_TOLERANCE_DB, RateVerdict
from wavesim.model.scene import cell_name
from wavesim.report.page import Item, Section, Verdict
from wavesim.report.pages.site import requirement_text
from wavesim.report.pages.site_plots import measured_pd_plot
from wavesim.results.detection import Detection, RequiredPd

_HEADLINES = {
    "holds": (True, "The required Pd is met."),
    "fails": (False, "The required Pd is missed."),
    "inconclusive": (None, "The required Pd is not confirmed."),
}


def required_pd_verdicts(result: Detection) -> list[Verdict]:
    """The Pd at the farthest protected range, against the one that was asked for."""
    pd = result.details.required_pd
    if pd is None:
        return []
    rates = pd.rates
    measured = (
        f"At {pd.ranges[-1] / 1e3:.2f} km, the farthest protected range, Pd is "
        f"{rates.measured[-1]:.3f} ({rates.low[-1]:.3f} to {rates.high[-1]:.3f}). "
        f"The site asks for {requirement_text(pd.requirement)}."
    )
    if pd.verdict is None:
        detail = f"{measured} This run has another --pfa, --swerling or --integrate."
        return [Verdict(None, "The required Pd is not judged.", detail)]
    ok, label = _HEADLINES[pd.verdict.outcome]
    if ok and result.details.interference_removed:
        ok = None
        label = "The required Pd is met only with the interference removed."
    return [Verdict(ok, label, f"{measured} {_finding(result, pd, pd.verdict)}")]


def rare_alarm_verdicts(result: Detection) -> list[Verdict]:
    """How a run deals with a Pfa that is too low for it to confirm."""
    rare = result.details.rare_alarms
    if rare is None:
        return []
    detail = (
        f"Pd is measured at the threshold for a Pfa of {rare.pfa:g}, {result.threshold_db:.2f} dB. "
        "This run is too short to confirm so low a rate, so false alarms are checked at the "
        f"threshold for {result.details.requested_pfa:g}, {rare.checked_threshold_db:.2f} dB. "
        f"At the higher threshold it counted {rare.count:,}, which is a rate of "
        f"{rare.rate.low:.2g} to {rare.rate.high:.2g}."
    )
    if rare.too_many:
        detail += (
            " Interference through a few paths has higher peaks than noise. If the link is the "
            'cause, limit it with protection.max_inr, such as "-10 dB".'
        )
        return [Verdict(False, "Too many false alarms at the Pfa that was asked for.", detail)]
    return [Verdict(None, "Two thresholds:", detail)]


def pd_section(result: Detection) -> Section:
    """The measured Pd against range. It is empty unless the scene asks for a Pd."""
    pd = result.details.required_pd
    note = "Each range shows the beam that is predicted worst."
    items: list[Item] = [measured_pd_plot(pd), note] if pd else []
    return Section("Pd against range", items)


def _finding(result: Detection, pd: RequiredPd, verdict: RateVerdict) -> str:
    detector = result.details.detector
    if verdict.outcome == "holds":
        return "No cell is significantly under that."
    if verdict.cells:
        measured = result.pd.measured
        worst = min(verdict.cells, key=lambda cell: measured[cell])
        return (
            f"It is significantly lower in {len(verdict.cells):,} of {len(measured):,} cells, and "
            f"{measured[worst]:.3f} in {cell_name(result.design.scene, worst)}."
        ) + " The required SDR has no margin for a CFAR's loss." * bool(detector.cfar)
    if verdict.dwells_needed:
        return (
            f"The run cannot rule out a loss of {DETECTION_TOLERANCE_DB:g} dB of SDR. "
            f"Give --pulses {verdict.dwells_needed * detector.pulses} or more."
        )
    restored = (
        f" At the threshold that gives a Pfa of {result.details.requested_pfa:g} over all cells, "
        f"Pd at that range is {pd.restored[-1]:.3f}."
    )
    return "But there are too many false alarms." + restored * result.details.restorable
