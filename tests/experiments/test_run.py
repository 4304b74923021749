from pathlib import Path

import pytest

import dense
import samples
import wavesim
from wavesim.optimize.dense_methods import METHODS


@pytest.fixture
def searches(monkeypatch):
    """The searches of the joint method, as they start."""
    started, joint = [], METHODS["joint"]
    monkeypatch.setitem(METHODS, "joint", lambda search: started.append(search) or joint(search))
    return started


def test_no_search_starts_after_the_time_limit(searches, tmp_path):
    scene = samples.random_scene(6, n=8)
    result = wavesim.run(scene, tmp_path, any_offset=True, time_limit=1e-6, pulses=50)
    assert len(searches) == 1
    wavesim.validate(result.design, tmp_path / "again", pulses=50)
    assert len(searches) == 1
    assert "Every timing offset" in (tmp_path / "again/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "step", ["commands.run.validate", "commands.run._ordinary_design", "output.report_bytes"]
)
def test_the_design_is_on_disk_before_any_later_step(cli, monkeypatch, step):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    wavesim.save(samples.random_scene(6, n=8), "scene.npz")
    monkeypatch.setattr(f"wavesim.experiments.{step}", interrupt)
    outcome = cli("run", "scene.npz", "-o", "out", "--any-offset", "--pulses", 50)
    assert outcome.code == 130
    assert f"design is in {Path('out/design.npz')}" in outcome.err
    saved = wavesim.load_design("out/design.npz")
    assert (saved.any_offset, saved.stopped) == (True, "")
    dense.assert_feasible(saved)


def test_ctrl_c_before_there_is_a_design_names_none(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wavesim.experiments.commands.design.load_scene", interrupt)
    outcome = cli("run", "-o", "out")
    assert (outcome.code, "design.npz" in outcome.err, Path("out").exists()) == (130, False, False)
