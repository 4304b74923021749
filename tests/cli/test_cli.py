import errno
import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import typer

import samples
import wavesim
from wavesim.cli.main import app

SMALL = samples.SCENES / "power-tradeoff.npz"


def test_run_writes_a_new_folder_each_time(cli):
    first, second = cli("run", SMALL, "--pulses", 500, "--json"), cli("run", SMALL, "--pulses", 500)
    assert (first.code, second.code) == (0, 0)
    assert "Agrees." in second.out
    assert "Predicted" in second.out
    older, _ = sorted(Path("results").iterdir())
    assert {path.name for path in older.iterdir()} == {"design.npz", "result.json", "report.html"}
    result = first.json
    assert result == json.loads((older / "result.json").read_text())
    assert {"agrees", "protected", "pulses", "elapsed"} < result.keys()
    assert result["rate"].keys() == {"predicted", "measured", "stderr"}
    lengths = {key: len(values) for key, values in result["sdr_db"].items()}
    assert lengths == dict.fromkeys(["predicted", "measured", "stderr", "required"], 15)


def test_the_report_stands_alone_and_its_command_repeats_the_result(cli, monkeypatch):
    scene = replace(wavesim.load_scene(SMALL), scenario="# <script>alert(1)</script>")
    result = wavesim.run(scene, "out", pulses=300, seed=5, pulse="rrc", samples_per_chip=2)
    monkeypatch.chdir("out")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert page.index("Agrees.") < page.index("<h2>")
    assert "disjoint" in page
    command = re.search(r"<pre>wavesim (.*)</pre>", page)[1].split()
    assert cli(*command, "--json").json["sdr_db"] == result.to_dict()["sdr_db"]


def test_init_design_validate(cli):
    assert cli("init", "site.toml").code == 0
    made = cli("design", "site.toml", "-o", "d.npz", "--method", "disjoint", "--json")
    keys = {"method", "rate", "radar_power", "link_power", "sdr_db", "history", "elapsed"}
    assert keys <= made.json.keys()
    assert "Misses the requirement" in made.err
    checked = cli("validate", "d.npz", "--pulses", 500, "--json")
    assert (checked.code, checked.json["agrees"], checked.json["protected"]) == (1, True, False)
    assert checked.json["sdr_db"]["predicted"] == pytest.approx(made.json["sdr_db"])


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        (["init", "site.toml"], "site.toml"),
        (["design", SMALL, "-o", "d.npz"], "d.npz"),
        (["run", SMALL, "--pulses", 500, "-o", "."], "report.html"),
    ],
)
def test_results_are_replaced_only_with_force(cli, arguments, kept):
    Path(kept).write_text("mine")
    cli(*arguments).refused(kept, "--force")
    assert Path(kept).read_text() == "mine"
    assert cli(*arguments, "--force").code == 0
    assert Path(kept).read_bytes() != b"mine"


def test_a_full_disk_harms_no_earlier_result(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("result.json").write_text("mine")
    monkeypatch.setattr(os, "fsync", full)
    cli("run", SMALL, "--pulses", 100, "-o", ".", "--force").refused("No space", code=3)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"result.json": "mine"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "papr"], ["did you mean 'paper'"]),
        (["run", "absent.toml"], ["absent.toml", "no such file"]),
        (["run", "\x1b[2J[red]x.toml"], ["\\x1b[2J[red]x.toml"]),
        (["run", "--pulses", 0], ["pulses"]),
        (["run", "--samples-per-chip", 17], ["1 to 16"]),
        (["run", "--pulse", "rcc"], ["did you mean 'rrc'"]),
        (["run", "--seed", -1], ["seed"]),
        (["design", "paper", "--method", "disjoin"], ["did you mean 'disjoint'"]),
        (["design", "paper", "-o", "design.txt"], [".npz"]),
        (["validate", samples.DESIGN_FILE, "--interference-level", 3], ["--interference FILE"]),
        (["validate", SMALL], ["wavesim design"]),
        (["validate", samples.DESIGN_FILE, "--timing-offset", "nan"], ["timing_offset"]),
        (["validate", samples.DESIGN_FILE, "--scene", SMALL], ["power-tradeoff.npz", "bins"]),
    ],
)
def test_bad_arguments(cli, arguments, words):
    cli(*arguments).refused(*words)
    assert not list(Path().iterdir())


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wavesim", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "validate" in done.stdout
    assert not re.search(r"\b(numpy|scipy|matplotlib|numba)\b", done.stderr)


def test_a_design_over_its_power_limit_is_called_out(cli):
    wavesim.save(replace(wavesim.load_design(samples.DESIGN_FILE), radar_power=2500), "d.npz")
    assert (
        "2.5 kW of 25 W, over the limit" in cli("validate", "d.npz", "--pulses", 50, "--json").err
    )


@pytest.mark.parametrize("command", [None, *typer.main.get_command(app).commands])
def test_help_is_in_the_usual_form_and_explains_every_option(cli, command):
    shown = cli(*filter(None, [command, "--help"])).out
    assert "--help" in shown
    assert not re.search(r"<bool|[{}]", shown)
    if command:
        assert all(option.help for option in typer.main.get_command(app).commands[command].params)
