"""Check the radio software, and describe a board."""

from hw.opening import open_radio
from hw.radio import stack
from hw.radio.settings import UNMUTE
from wavesim.experiments.output import drawable
from wavesim.results.radio import Diagnosis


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
    mute = (
        "the board's transmit LO is powered down, as wavesim leaves it. Other programs cannot "
        f"transmit until you restart the board, or run: {UNMUTE.replace('URI', uri or '')}"
    )
    return drawable(Diagnosis(versions, problems, board, (mute,) if board and board.muted else ()))
