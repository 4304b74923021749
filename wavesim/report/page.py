"""A result as a page. The terminal shows its brief sections, and the HTML report all of them.

Every string is plain text: the renderers escape it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Verdict:
    """A finding for the top of the page. `ok` is None for a note that is neither good nor bad."""

    ok: bool | None
    label: str
    detail: str


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `labels` columns are words, and the rest are figures.

    `flagged` rows are marked. If `brief_rows` is given, the terminal shows only those.
    A `caption` goes under the table.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    flagged: frozenset[int] = frozenset()
    brief_rows: Sequence[int] | None = None
    caption: str = ""


@dataclass(frozen=True)
class Plot:
    """A figure, drawn only when it is asked for. Its size is in inches.

    `name` is its key in `result.figures()`.
    """

    name: str
    draw: Callable[["Figure"], None]
    height: float = 3.4
    width: float = 9.0


@dataclass(frozen=True)
class Listing:
    """Text to show as it is, such as a command."""

    text: str


Item = str | Table | Plot | Listing


@dataclass(frozen=True)
class Section:
    """A heading and its items. A section with no items is left out."""

    title: str
    items: Sequence[Item]
    brief: bool = False


@dataclass(frozen=True)
class Page:
    """Verdicts first, then sections."""

    title: str
    verdicts: Sequence[Verdict]
    sections: Sequence[Section]

    @property
    def plots(self) -> list[Plot]:
        """The plots of all sections."""
        return [item for part in self.sections for item in part.items if isinstance(item, Plot)]


def warnings(messages: Iterable[str]) -> list[Verdict]:
    """Notes on what was unusual about the input."""
    return [Verdict(None, "Note:", f"{message}.") for message in messages]


def facts(pairs: dict[str, str]) -> Table:
    """A table of names and values, with no heading."""
    return Table((), list(pairs.items()), labels=2)


def label_rows(panels: Iterable["Axes"], label: str) -> None:
    """Label the y axis of each panel that starts a row. On a phone, all of them do."""
    for axes in panels:
        place = axes.get_subplotspec()
        if place is None or place.is_first_col():
            axes.set_ylabel(label)


def counted(number: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "beam"), counted(1200, "cell")
    ('1 beam', '1,200 cells')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def by_number(number: int, one: str, many: str) -> str:
    """The words that agree with a number.

    >>> by_number(1, "is", "are"), by_number(0, "is", "are")
    ('is', 'are')
    """
    return one if number == 1 else many


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot control a terminal.

    >>> print(printable("a\\x1b[2Jb"))
    a\\x1b[2Jb
    """
    return "".join(
        char if char.isprintable() or char == "\n" else char.encode("unicode_escape").decode()
        for char in text
    )
