"""Check the radio software, and describe a board."""

from dataclasses import asdict, dataclass
from typing import Any

from hw.radio import stack
from hw.radio.opening import open_radio
from hw.radio.settings import Board
from wavesim.model.units import engineering
from wavesim.report.page import Page, Section, Verdict, facts


@dataclass(frozen=True)
class Diagnosis:
    """The state of the set-up.

    Attributes:
        versions: of libiio, pylibiio and pyadi-iio; None for one that is absent.
        problems: each with its fix.
        board: the name, channels and limits of the radio that was asked about.
    """

    versions: dict[str, str | None]
    problems: list[str]
    board: Board | None

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return asdict(self)

    def _page(self) -> Page:
        versions = {name: version or "not found" for name, version in self.versions.items()}
        sections = [Section("Software", [facts(versions)], brief=True)]
        if board := self.board:
            limits = {
                "Frequency": (board.frequencies, "Hz"),
                "Sample rate": (board.sample_rates, "S/s"),
                "Bandwidth": (board.bandwidths, "Hz"),
            }
            found = {"Board": board.name, "Channels": str(board.channels)} | {
                name: " to ".join(engineering(edge, unit) for edge in edges)
                for name, (edges, unit) in limits.items()
            }
            sections.append(Section("Radio", [facts(found)], brief=True))
        verdicts = [Verdict(False, "For real radios:", problem) for problem in self.problems]
        return Page(
            "Doctor", verdicts or [Verdict(True, "Ready.", "These parts work together.")], sections
        )


def doctor(uri: str | None = None) -> Diagnosis:
    """Diagnose libiio and its binding. Given a `uri`, describe that board, and change nothing."""
    found = stack.installed()
    board = None
    problems = found.problems
    if not problems:
        stack.load()
    if uri is not None and (not problems or uri.startswith("sim:")):
        with open_radio(uri) as radio:
            board = radio.board
    versions = {"libiio": found.library, "pylibiio": found.binding, "pyadi-iio": found.pyadi}
    return Diagnosis(versions, problems, board)
