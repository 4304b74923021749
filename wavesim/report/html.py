"""A page as HTML that needs nothing else: no script, no font and no network."""

import base64
import platform
from importlib import metadata

import jinja2

from wavesim.report.drawing import png
from wavesim.report.page import Page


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
    environment.filters["png"] = lambda plot: base64.b64encode(png(plot)).decode()
    environment.filters["kind"] = lambda item: type(item).__name__
    return environment.get_template(template).render(page=page, versions=_versions())


def _versions() -> str:
    packages = {"wavesim": "wavesim-radcom", "NumPy": "numpy", "SciPy": "scipy", "Numba": "numba"}
    found = [f"{name} {metadata.version(package)}" for name, package in packages.items()]
    return ", ".join([*found, f"Python {platform.python_version()}"])
