"""A page as one HTML file that needs nothing else: no script, no font, no network."""

import base64
import platform
from importlib import metadata

import jinja2

from wavesim.report.drawing import png
from wavesim.report.page import Page


def render_html(page: Page) -> str:
    """Render all sections, and draw their plots."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wavesim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png"] = lambda plot: base64.b64encode(png(plot)).decode()
    environment.filters["kind"] = lambda item: type(item).__name__
    return environment.get_template("page.html").render(page=page, versions=_versions())


def _versions() -> str:
    packages = {"wavesim": "wavesim-radcom", "NumPy": "numpy", "SciPy": "scipy", "Numba": "numba"}
    found = [f"{name} {metadata.version(package)}" for name, package in packages.items()]
    return ", ".join([*found, f"Python {platform.python_version()}"])
