"""Pages, messages and progress bars in the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from wavesim.report.page import Listing, Page, Table, printable

_STYLES = {True: "bold green", False: "bold red", None: "bold yellow"}


def show(page: Page) -> None:
    """Print the brief sections' tables, and then the verdicts, so that they stay in view."""
    console = Console(highlight=False)
    for section in page.sections:
        for item in section.items if section.brief else ():
            if isinstance(item, Table):
                console.print(Text(printable(section.title), "bold"))
                console.print(_table(item))
                console.print()
            elif isinstance(item, Listing):
                console.print(Text(printable(item.text)))
    for verdict in page.verdicts:
        label = Text(printable(verdict.label), _STYLES[verdict.ok])
        console.print(Text.assemble(label, " ", printable(verdict.detail)), soft_wrap=True)


def say(message: str, label: str = "", ok: bool | None = None) -> None:
    """Print one line to standard error."""
    text = Text.assemble((f"{label}: " if label else "", _STYLES[ok]), printable(message))
    Console(stderr=True, highlight=False).print(text, soft_wrap=True)


def _table(table: Table) -> RichTable:
    shown = range(len(table.rows)) if table.brief_rows is None else table.brief_rows
    hidden = len(table.rows) - len(shown)
    caption = f"{hidden} more rows are in the report and in --json" if hidden else table.caption
    grid = RichTable(
        box=box.SIMPLE_HEAD,
        show_header=bool(table.columns),
        show_edge=False,
        padding=(0, 1, 0, 0),
        caption=Text(printable(caption), "table.caption") if caption else None,
    )
    for index, name in enumerate(table.columns or [""] * len(table.rows[0])):
        justify = "left" if index < table.labels else "right"
        grid.add_column(Text(printable(name)), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for index in shown:
        cells = [Text(printable(cell)) for cell in table.rows[index]]
        grid.add_row(*cells, style="red" if index in table.flagged else None)
    return grid


@dataclass(frozen=True)
class Bar:
    """A progress bar on the screen."""

    _display: bars.Progress
    _task: bars.TaskID

    def advance(self, steps: int) -> None:
        """Count work as done."""
        self._display.advance(self._task, steps)

    def reach(self, steps: int, total: int) -> None:
        """Set how much of the work is done."""
        self._display.update(self._task, completed=steps, total=total)

    def note(self, text: str) -> None:
        """Show a few words beside the bar."""
        self._display.update(self._task, note=text)


@contextmanager
def progress_bar(label: str, total: int | None, enabled: bool) -> Iterator[Bar]:
    """Show a bar on standard error while the block runs, if that is a terminal."""
    console = Console(stderr=True)
    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not (enabled and (console.is_terminal or console.is_jupyter)),
    ) as display:
        yield Bar(display, display.add_task(label, total=total, note=""))
