"""What a release stored still opens, and what it offered is still there."""

import csv
import inspect
import json
import shutil

import numpy as np
import pytest
import typer

import hw
import wavesim
from samples import ROOT
from wavesim.cli.main import app
from wavesim.model.npz import to_arrays

RELEASES = sorted(path for path in (ROOT / "tests" / "fixtures").iterdir() if path.is_dir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def stored(release, name="expected.json"):
    return json.loads((release / name).read_text())


def test_a_scenario_still_draws_its_scene(release):
    drawn, saved = (
        to_arrays(wavesim.load_scene(release / name)) for name in ("scenario.toml", "scene.npz")
    )
    for name in saved.keys() - {"scenario"}:
        np.testing.assert_allclose(drawn[name], saved[name], rtol=1e-12)


@pytest.mark.parametrize("name", ["design.npz", "design.mat"])
def test_a_design_opens_whole(release, name):
    design = wavesim.load_design(release / name)
    for key, array in np.load(release / "design.npz").items():
        np.testing.assert_array_equal(to_arrays(design)[key], array)
    prediction = wavesim.predict(design)
    assert [prediction.rate, *prediction.sdr_db] == pytest.approx(
        [stored(release)["rate"], *stored(release)["sdr_db"]]
    )


def test_an_experiment_replays(release):
    result = wavesim.replay(release / "experiment")
    assert result.rate.measured == pytest.approx(stored(release)["replayed_rate"], abs=1e-3)
    assert result.sdr_db.measured == pytest.approx(stored(release)["replayed_sdr_db"], abs=1e-3)


def test_a_campaign_still_gives_its_channel(release):
    found, truth = (
        wavesim.sound(release / "campaign.sigmf").scene,
        wavesim.load_scene(release / "scene.npz"),
    )
    assert np.linalg.norm(found.channel - truth.channel) < 0.02 * np.linalg.norm(truth.channel)


def test_a_sweep_resumes_with_nothing_to_do(release, tmp_path):
    shutil.copytree(release / "sweep", tmp_path, dirs_exist_ok=True)
    assert wavesim.sweep(release / "sweep.toml", tmp_path, workers=1).computed == 0
    old, new = (
        list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
        for folder in (release / "sweep", tmp_path)
    )
    assert [{key: row[key] for key in old[0]} for row in new] == old


def public_surface():
    """Every public name with its arguments, and every command with its flags."""
    surface = {}
    for package in (wavesim, hw):
        for name in package.__all__:
            item = getattr(package, name)
            is_error = isinstance(item, type) and issubclass(item, Exception)
            parts = [] if is_error else list(inspect.signature(item).parameters)
            parts += list(vars(item)) if isinstance(item, type) else []
            surface[f"{package.__name__}.{name}"] = sorted(
                {part for part in parts if part[0] != "_"}
            )
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts + option.secondary_opts]
        surface[f"wavesim {name}"] = sorted(flag for flag in flags if flag.startswith("-"))
    return surface


def test_no_public_name_argument_or_flag_is_gone(release):
    today = public_surface()
    for name, parts in stored(release, "surface.json").items():
        assert set(parts) <= set(today[name]), name
