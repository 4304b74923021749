import csv
import os
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from scipy import stats

import wavesim
from samples import ROOT
from wavesim.experiments.sweeps import workers
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.experiments.sweeps.jobs import Outcome

SMALL = (ROOT / "examples" / "small.toml").read_text(encoding="utf-8")
VARY = 'protection.min_sdr = ["0 dB", "5 dB", "30 dB"]'


def sweep_file(folder, vary=VARY, head="", draws=4):
    (folder / "small.toml").write_text(SMALL)
    path = folder / "sweep.toml"
    methods = 'methods = ["joint", "disjoint"]\nvalidate = { pulses = 200 }'
    path.write_text(
        f'{head}\nscenario = "small.toml"\n{methods}\ndraws = {draws}\n[vary]\n{vary}\n'
    )
    return path


def table(path):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def stored(folder):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/points.sqlite?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM points").fetchone()[0]
    return 0


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    wavesim.sweep(sweep_file(folder), folder, workers=1)
    return folder


def test_rows_and_summary(unbroken):
    rows, summary = table(unbroken / "results.csv"), table(unbroken / "summary.csv")
    assert (len(rows), len(summary)) == (24, 6)
    (unbroken / "draw.toml").write_text(
        SMALL.replace("seed = 3", "seed = 5").replace('"4 dB"', '"5 dB"')
    )
    for row in rows[12:14]:
        assert (row["protection.min_sdr (dB)"], row["draw"]) == ("5.0", "2")
        design = wavesim.design(unbroken / "draw.toml", method=row["method"])
        assert float(row["rate"]) == pytest.approx(wavesim.predict(design).rate)
        assert 0 < abs(float(row["measured_rate"]) - float(row["rate"])) < 0.3
    rates = [float(row["rate"]) for row in rows[8:16:2]]
    interval = stats.t.interval(0.95, 3, np.mean(rates), stats.sem(rates))
    mean, half = float(summary[2]["rate_mean"]), float(summary[2]["rate_ci95"])
    assert (mean - half, mean + half) == pytest.approx(interval)
    assert {row["status"] for row in rows[16:]} == {"infeasible"}
    assert [summary[4][key] for key in ("infeasible", "draws", "rate_mean")] == ["4", "4", "0.0"]


@pytest.mark.slow
def test_a_changed_file_reuses_only_what_is_the_same(unbroken, tmp_path):
    (tmp_path / "points.sqlite").write_bytes((unbroken / "points.sqlite").read_bytes())
    path = sweep_file(tmp_path, 'protection.min_sdr = ["5dB", "1 dB"]', draws=1)
    assert wavesim.sweep(path, tmp_path, workers=1).computed == 2
    assert table(tmp_path / "results.csv")[0] == table(unbroken / "results.csv")[8]
    (tmp_path / "small.toml").write_text(SMALL.replace("-160 dB", "-161 dB"))
    assert wavesim.sweep(path, tmp_path, workers=1).computed == 4


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table(unbroken, tmp_path):
    path = sweep_file(tmp_path)
    command = [sys.executable, "-m", "wavesim", "sweep", path, "-o", tmp_path, "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: stored(tmp_path) >= 3)
        process.kill()
    assert not (tmp_path / "results.csv").exists()
    assert 0 < wavesim.sweep(path, tmp_path, workers=2).computed <= 21
    assert (tmp_path / "results.csv").read_bytes() == (unbroken / "results.csv").read_bytes()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.slow
def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(unbroken, tmp_path):
    port, local = (
        free_port(),
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    address = f"tcp://127.0.0.1:{port}"
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *local]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        team = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        killer = threading.Thread(
            target=lambda: (wait_for(lambda: stored(tmp_path) >= 3), team[0].kill())
        )
        killer.start()
        result = wavesim.sweep(sweep_file(tmp_path), tmp_path, scheduler=address)
        killer.join()
    assert (result.computed, result.failed) == (24, 0)
    assert (tmp_path / "results.csv").read_bytes() == (unbroken / "results.csv").read_bytes()


@pytest.mark.slow
def test_only_the_job_that_kills_its_process_fails(monkeypatch):
    monkeypatch.setattr(
        workers, "perform", lambda job: os._exit(1) if job == "fatal" else Outcome("ok")
    )
    with workers.open_workers(2, None) as team:
        done = {job: outcome.status for job, outcome in workers.complete(team, ["a", "fatal", "b"])}
    assert done == {"a": "ok", "fatal": "failed", "b": "ok"}


def test_a_failed_point_is_recorded_and_labels_stay_text(cli):
    title = "=HYPERLINK(1) <b>$\\x$"
    path = sweep_file(Path(), "protection.cells = [2, 999]", head=f"title = '{title}'", draws=1)
    outcome = cli("sweep", path, "-o", "out", "--workers", 1, "--json")
    assert (outcome.code, outcome.json["failed"]) == (1, 2)
    rows = table("out/results.csv")
    assert [row["status"] for row in rows[::2]] == ["ok", "failed"]
    assert ("only 52 cells" in rows[2]["message"], rows[0]["sweep"]) == (True, f"'{title}")
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"vary": "interference.densty = [0.1]"}, ["vary.interference.densty", "'density'"]),
        ({"vary": "interference.density = []"}, ["density", "empty"]),
        ({"vary": "interference.density = { from = 0, to = 1, steps = 0 }"}, ["empty"]),
        ({"vary": 'radar.prf = { from = "1 kHz", to = "1 MHz", steps = 2 }'}, ["same unit"]),
        ({"vary": 'radar.max_power = ["1 W", "2 Hz"]'}, ["radar.max_power", "'Hz'"]),
        ({"head": "drawz = 3"}, ["drawz", "'draws'"]),
        ({"head": 'pulse = "sinc"'}, ["pulse"]),
        ({"draws": 0}, ["draws"]),
    ],
)
def test_mistakes_are_reported_before_any_work(cli, change, words):
    cli("sweep", sweep_file(Path(), **change), "-o", "out").refused("sweep.toml", *words)
    assert not Path("out").exists()


def test_an_unreachable_scheduler(cli, monkeypatch):
    monkeypatch.setattr(workers, "_TIMEOUT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        cli("sweep", sweep_file(Path()), "-o", "out", "--scheduler", address).refused(
            "cannot be reached"
        )
    assert not Path("out").exists()


@pytest.mark.slow
def test_figures_writes_a_plot_a_table_and_a_sweep_file_for_each(cli, monkeypatch):
    def shrunk(text, *arguments):
        assert len(Campaign(text, *arguments)) >= 16
        small = text.replace("[30, 288]", "[3, 9]").replace('"paper"', '"../small.toml"')
        return Campaign(small.replace("validate = true", "validate = {pulses = 1000}"), *arguments)

    Path("small.toml").write_text(
        SMALL.replace('"50 kHz"', '"150 kHz"').replace("cells = 8", "cells = 3")
    )
    Path("out").mkdir()
    monkeypatch.setattr("wavesim.experiments.commands.figures.Campaign", shrunk)
    monkeypatch.setattr("wavesim.scenario.sweep._QUICK_VALUES", 2)
    assert cli("figures", "-o", "out", "--quick", "--workers", 1).code == 0
    for number in range(4, 13):
        assert Path(f"out/fig{number:02}.png").read_bytes().startswith(b"\x89PNG")
        assert {"alternating", "joint"} <= {
            row["method"] for row in table(f"out/fig{number:02}.csv")
        }
        assert Path(f"out/fig{number:02}.toml").exists()
