"""The page that describes the radio software, and a board."""

from wavesim.model.units import engineering
from wavesim.report.page import Page, Section, Verdict, facts, warnings
from wavesim.results.radio import BoardLimits, Diagnosis


def doctor_page(result: Diagnosis) -> Page:
    """Versions, the board's limits, and each problem with its fix."""
    versions = {name: version or "not found" for name, version in result.versions.items()}
    sections = [Section("Software", [facts(versions)], brief=True)]
    if result.board:
        sections.append(Section("Radio", [facts(_limits(result.board))], brief=True))
    verdicts = [Verdict(False, "For real radios:", problem) for problem in result.problems]
    ready = Verdict(True, "Ready.", "These parts work together.")
    return Page("Doctor", [*(verdicts or [ready]), *warnings(result.notes)], sections)


def _limits(board: BoardLimits) -> dict[str, str]:
    ranges = {
        "Frequency": (board.frequencies, "Hz"),
        "Sample rate": (board.sample_rates, "S/s"),
        "Bandwidth": (board.bandwidths, "Hz"),
    }
    return {"Board": board.name, "Channels": str(board.channels)} | {
        name: " to ".join(engineering(edge, unit) for edge in edges)
        for name, (edges, unit) in ranges.items()
    }
