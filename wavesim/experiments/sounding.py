"""Estimate a scene from a sounding campaign."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hw.files import write_files
from wavesim.experiments.files import PathLike, check_array_file, check_free
from wavesim.experiments.output import report_bytes
from wavesim.experiments.sounding_estimator import Estimator
from wavesim.experiments.sounding_reader import RADAR_RX, RecordedCampaign
from wavesim.formats.files import item_bytes
from wavesim.kernels.warm import warm_up
from wavesim.model import units
from wavesim.model.errors import InputError, blame
from wavesim.model.scene import Scene
from wavesim.model.sounding import SILENT
from wavesim.receive.profiles import Profile
from wavesim.report.page import Page
from wavesim.report.sounding import sounding_page
from wavesim.report.terminal import progress_bar

_MARGIN_ERRORS = 3


@dataclass(frozen=True, eq=False)
class Sounding:
    """An estimated scene.

    Attributes:
        scene: with its requirements raised by any margin that was asked for.
        margin_db: the margin on the required SDR that covers the estimate's errors.
        warnings: what limits the estimate.
        elapsed: in seconds.
    """

    scene: Scene
    margin_db: float
    warnings: list[str]
    elapsed: float
    _applied_db: float = field(repr=False)
    _profiles: dict[str, Profile] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        return {
            "radar_noise": self.scene.radar_noise,
            "link_noise": self.scene.link_noise,
            "timing_offset": self.scene.timing_offset,
            "relative_error": {name: profile.error for name, profile in self._profiles.items()},
            "margin_db": self.margin_db,
            "applied_margin_db": self._applied_db,
            "warnings": self.warnings,
            "elapsed": self.elapsed,
        }

    def _page(self) -> Page:
        return sounding_page(self)


def sound(
    recording: PathLike,
    output: PathLike | None = None,
    *,
    margin: float | str = 0.0,
    noise_figure_db: float | None = None,
    verify: bool = True,
    threads: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Sounding:
    """Estimate both noise powers, the channel, the clutter and both interference profiles.

    Args:
        recording: the campaign's folder or archive.
        output: a file for the scene. The report goes beside it, as .html.
        margin: dB to add to every required SDR, or "advised".
        noise_figure_db: of receivers whose streams have no scale, to calibrate them by their noise.
        verify: check each stream against its hash first.
        threads: by default, one for each core.
        force: replace earlier results.
        progress: show a progress bar on standard error.
    """
    if output is not None:
        check_array_file(output, force)
        check_free(Path(output).with_suffix(".html"), force)
    with blame("margin"):
        asked = None if str(margin).lower() == "advised" else units.quantity(margin, units.DECIBELS)
    if not (abs(asked or 0) <= 100 and abs(noise_figure_db or 0) <= 100):
        raise InputError("the margin and the noise figure must be within 100 dB")
    warm_up()
    started = time.perf_counter()
    with blame(recording):
        campaign = RecordedCampaign(Path(recording), verify)
        with progress_bar("Estimating", sum(campaign.pulses.values()), progress) as bar:
            scene, profiles = Estimator(campaign, noise_figure_db, threads, bar).scene()
    noise_error = 1 / np.sqrt(campaign.pulses[SILENT, RADAR_RX] * scene.bins)
    error = max(profiles["clutter"].error, profiles["link_to_radar"].error, noise_error)
    advised = float(np.ceil(100 * units.db(1 + _MARGIN_ERRORS * error)) / 100)
    applied = advised if asked is None else asked
    scene = replace(scene, min_sdr=scene.min_sdr * 10 ** (applied / 10))
    result = Sounding(
        scene, advised, campaign.warnings, time.perf_counter() - started, applied, profiles
    )
    if output is not None:
        path = Path(output)
        report = report_bytes(result)
        write_files(
            path.parent,
            {path.name: item_bytes(scene, path), path.with_suffix(".html").name: report},
        )
    return result
