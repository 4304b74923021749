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
from wavesim.experiments.files import bench_text, parse_toml
from wavesim.model.npz import to_arrays
from wavesim.model.site import Site
from wavesim.scenario.bench import Bench
from wavesim.scenario.schema import validated

FIXTURES = ROOT / "tests" / "fixtures"


def each(name):
    """Run a test on every fixture of this name, as its argument `path`."""
    paths = sorted(FIXTURES.rglob(name))
    assert paths, name
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(FIXTURES)))


def expected(beside):
    return json.loads(beside.with_name("expected.json").read_text())


@each("scenario.toml")
def test_a_scenario_still_draws_its_scene(path):
    drawn, saved = (to_arrays(wavesim.load_scene(own)) for own in (path, path.parent / "scene.npz"))
    for name in saved.keys() - {"scenario", "site"}:
        np.testing.assert_allclose(drawn[name], saved[name], rtol=1e-12)
    new, old = (Site.from_text(str(own.get("site", ""))) for own in (drawn, saved))
    assert (new.positions, new.requirement) == (old.positions, old.requirement)


@each("design.mat")
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_design_opens_whole(path, suffix):
    design = wavesim.load_design(path.with_suffix(suffix))
    for key, array in np.load(path.with_suffix(".npz")).items():
        np.testing.assert_array_equal(to_arrays(design)[key], array)
    prediction = wavesim.predict(design)
    assert [prediction.rate, *prediction.sdr_db] == pytest.approx(
        [expected(path)["rate"], *expected(path)["sdr_db"]]
    )


@each("experiment")
def test_an_experiment_replays(path):
    result = wavesim.replay(path)
    assert result.rate.measured == pytest.approx(expected(path)["replayed_rate"], abs=1e-3)
    assert result.sdr_db.measured == pytest.approx(expected(path)["replayed_sdr_db"], abs=1e-3)


@each("coding.npz")
def test_the_bits_in_captures_from_the_air_still_decode(path):
    result = wavesim.replay(path.parent).to_dict()
    assert result["block_error_rate"] == 0
    assert result["goodput"] == pytest.approx(expected(path)["goodput"], rel=0.01)


@each("bench.toml")
def test_a_bench_file_opens(path):
    text = bench_text(path)
    assert len(validated(Bench, parse_toml(text)).radio) == text.count("\n[[radio]]")


@each("campaign.sigmf")
def test_a_campaign_still_gives_its_channel(path):
    found, truth = wavesim.sound(path).scene, wavesim.load_scene(path.with_name("scene.npz"))
    assert np.linalg.norm(found.channel - truth.channel) < 0.02 * np.linalg.norm(truth.channel)


@each("sweep")
def test_a_sweep_resumes_with_nothing_to_do(path, tmp_path):
    shutil.copytree(path, tmp_path, dirs_exist_ok=True)
    assert wavesim.sweep(path.with_suffix(".toml"), tmp_path, workers=1).computed == 0
    old, new = (
        list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
        for folder in (path, tmp_path)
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


def dotted_keys(data, prefix=""):
    if isinstance(data, list):
        return set().union(*(dotted_keys(item, prefix) for item in data[:1]))
    if not isinstance(data, dict):
        return set()
    inner = (dotted_keys(value, f"{prefix}{key}.") for key, value in data.items())
    return {prefix + key for key in data}.union(*inner)


def json_keys(release):
    """The keys of each result's JSON, for the files of a release."""
    design = release / "design.npz"
    results = {
        "compare": wavesim.compare(release / "scene.npz"),
        "validate": wavesim.validate(design, pulses=100),
        "validate physical": wavesim.validate(design, channel="physical", pulses=2000),
        "detect": wavesim.detect(design, pfa=0.1, pulses=200),
        "link": wavesim.link(design, pulses=200),
        "replay": wavesim.replay(release / "experiment"),
        "replay air": wavesim.replay(release / "air"),
        "inspect": wavesim.inspect(release / "air" / "radar-rx-0.sigmf-meta"),
        "sound": wavesim.sound(release / "campaign.sigmf"),
    }
    return {name: sorted(dotted_keys(result.to_dict())) for name, result in results.items()}


def assert_nothing_is_gone(path, today):
    for name, parts in json.loads(path.read_text()).items():
        assert set(parts) <= set(today[name]), name


@each("surface.json")
def test_no_public_name_argument_or_flag_is_gone(path):
    assert_nothing_is_gone(path, public_surface())


@each("keys.json")
def test_no_json_key_is_gone(path):
    assert_nothing_is_gone(path, json_keys(path.parent))


def test_this_version_has_its_fixtures():
    assert (FIXTURES / wavesim.__version__ / "surface.json").exists()
