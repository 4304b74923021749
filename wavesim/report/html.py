"""A page as HTML that needs nothing else: no script, no font and no network."""

import base64
import platform
from collections.abc import Sequence
from importlib import metadata

import jinja2

from wavesim.model.version import VERSION
from wavesim.report.drawing import png
from wavesim.report.page import Page, Plot, Table

_PHONE_LETTERS = 42


def html_document(page: Page) -> str:
    """A whole HTML file."""
    return _render("document.html", page)


def html_fragment(page: Page) -> str:
    """One element for a notebook. Its styles do not reach the rest of the notebook."""
    return _render("page.html", page)


def _render(template: str, page: Page) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wavesim.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = _data_url
    environment.filters["phone_layout"] = phone_layout
    environment.filters["kind"] = lambda item: type(item).__name__
    return environment.get_template(template).render(page=page, versions=_versions())


def _data_url(plot: Plot, narrow: bool = False) -> str:
    return f"data:image/png;base64,{base64.b64encode(png(plot, narrow)).decode()}"


def phone_layout(table: Table) -> str:
    """The first layout that fits a phone: as it is, with upright headings, or rows as cards."""

    def fits(rows: Sequence[Sequence[str]]) -> bool:
        words = (" ".join(column).split() for column in zip(*rows, strict=False))
        return sum(1 + max(map(len, own), default=0) for own in words) <= _PHONE_LETTERS

    if not table.columns or fits([table.columns, *table.rows]):
        return "plain"
    return "upright" if fits(table.rows) else "cards"


def _versions() -> str:
    found = [f"{name} {metadata.version(name)}" for name in ("NumPy", "SciPy", "Numba")]
    return ", ".join([f"wavesim {VERSION}", *found, f"Python {platform.python_version()}"])
