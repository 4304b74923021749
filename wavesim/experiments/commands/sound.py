"""Estimate a scene from a sounding campaign."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hw.files import write_files
from wavesim.experiments.files import PathLike, check_array_file, check_free
from wavesim.experiments.measure.air_sounding import AirSceneEstimator
from wavesim.experiments.measure.sounding import SceneEstimate, SceneEstimator
from wavesim.experiments.output import drawable, report_bytes
from wavesim.experiments.recordings.air_sounding import AirCampaign
from wavesim.experiments.recordings.sounding import RecordedCampaign, is_aligned
from wavesim.experiments.recordings.streams import open_library
from wavesim.formats.files import item_bytes
from wavesim.kernels.warm import warm_up
from wavesim.model import units
from wavesim.model.errors import InputError, blame
from wavesim.report.terminal import progress_bar
from wavesim.results.sounding import Sounding

_MARGIN_ERRORS = 3
"""The number of standard errors that the advised margin covers."""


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

    Captures from separate radios may have any start, rate and clock. Their fixed paths are listed
    at real delays, and each transmitter's clock is in the result.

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
        found, warnings = _estimate(Path(recording), noise_figure_db, verify, threads, progress)
    scene = found.scene
    profiles = found.profiles
    noise_error = 1 / np.sqrt(found.silent_pulses * scene.bins)
    error = max(profiles["clutter"].error, profiles["link_to_radar"].error, noise_error)
    coherent = float(units.db(found.coherent_excess))
    advised = float(np.ceil(100 * (units.db(1 + _MARGIN_ERRORS * error) + coherent)) / 100)
    applied = advised if asked is None else asked
    scene = replace(scene, min_sdr=scene.min_sdr * 10 ** (applied / 10))
    elapsed = time.perf_counter() - started
    result = Sounding(
        scene,
        advised,
        warnings,
        elapsed,
        applied,
        profiles,
        found.missing,
        found.clocks,
        found.paths,
        coherent,
    )
    if output is not None:
        path = Path(output)
        report = report_bytes(result)
        write_files(
            path.parent,
            {path.name: item_bytes(scene, path), path.with_suffix(".html").name: report},
        )
    return drawable(result)


def _estimate(
    path: Path, noise_figure_db: float | None, verify: bool, threads: int | None, progress: bool
) -> tuple[SceneEstimate, list[str]]:
    """The estimate and the warnings, by the method that suits the campaign's streams."""
    library = open_library(path)
    if is_aligned(library):
        campaign = RecordedCampaign(library, verify)
        with progress_bar("Estimating", sum(campaign.pulses.values()), progress) as bar:
            found = SceneEstimator(campaign, noise_figure_db, threads, bar.advance).estimate()
        return found, campaign.warnings
    air = AirCampaign(library, verify)
    pulses = sum(air.pulses(item) for captures in air.captures.values() for item in captures)
    with progress_bar("Estimating", pulses, progress) as bar:
        found = AirSceneEstimator(air, noise_figure_db, threads, bar.advance).estimate()
    return found, air.warnings
