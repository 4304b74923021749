import socket
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from radios import needs_libiio

import hw
import samples
import wavesim
from hw.sigmf.writer import StreamWriter


@cache
def designed(name):
    return wavesim.design("lab") if name == "lab" else samples.designed(name, "joint")


@pytest.mark.slow
@needs_libiio
@pytest.mark.parametrize("boards", [1, 2])
@pytest.mark.parametrize("board", ["pluto", "ad9361"])
@pytest.mark.parametrize("name", ["lab", "weak-sparse"])
def test_radios_measure_the_ideal_prediction(name, board, boards):
    with hw.Emulator(board, boards=boards) as emulator:
        result = wavesim.lab(
            designed(name), uri=emulator.uris[0], rx_uri=emulator.uris[-1], pulses=2000
        )
        assert emulator.silent
    assert result.sdr_db.measured == pytest.approx(result.sdr_db.predicted, abs=0.5)
    assert result.rate.measured == pytest.approx(result.rate.predicted, rel=0.05)
    assert (result.agrees, result.protected) == (True, True)
    radio = result.to_dict()["radio"]
    assert radio["clock_drift_ppm"] == pytest.approx(-50 * (boards - 1), abs=0.1)
    assert radio["frequency_offset"] == pytest.approx(
        50e-6 * radio["frequency"] * (boards - 1), abs=20
    )


def test_replay_accepts_what_lab_saved(cli):
    wavesim.save(designed("lab"), "d.npz")
    live = cli(
        "lab", "d.npz", "--uri", "sim:", "--rx-uri", "sim:", "--pulses", 600, "-o", "out", "--json"
    )
    again = cli("replay", "out", "--json")
    assert (live.code, again.code) == (0, 0)
    assert again.json["rate"] == pytest.approx(live.json["rate"], abs=1e-5)
    assert again.json["with_floor"] == live.json["with_floor"]
    assert not list(Path("out").glob("incomplete*"))


def test_a_scene_past_the_radios_range_is_warned_of_and_its_floor_predicted():
    with pytest.warns(UserWarning, match="more dynamic range"):
        result = wavesim.lab(samples.designed("strong-dense", "link-only"), uri="sim:", pulses=500)
    assert result.rate.measured < 0.5 * result.rate.predicted
    assert result.rate.measured == pytest.approx(
        result.to_dict()["with_floor"]["rate"], abs=4 * result.rate.stderr
    )


@needs_libiio
@pytest.mark.parametrize(
    ("fault", "options", "word"),
    [
        ("stall@200000", [], "stalled"),
        ("drop@200000", [], "link dropped"),
        ("overflow@200000", [], "overflowed"),
        ("unplugged", [], "no preamble"),
        ("unplugged@1e9", ["--rx-gain", 60], "clipped"),
    ],
)
def test_a_failing_radio_gives_no_figure_and_keeps_its_captures(
    cli, monkeypatch, fault, options, word
):
    monkeypatch.setattr("hw.radio.driver._TIMEOUT_SECONDS", 1.5)
    wavesim.save(designed("lab"), "d.npz")
    with hw.Emulator(faults=[fault]) as emulator:
        outcome = cli(
            "lab",
            "d.npz",
            "--uri",
            emulator.uris[0],
            "--pulses",
            100,
            "-o",
            "out",
            "--rx-gain",
            35,
            *options,
        )
        assert emulator.silent
    outcome.refused(word, "What was captured is in", code=3)
    (kept,) = Path("out").iterdir()
    assert hw.open_recording(kept).samples > 20_000


@needs_libiio
def test_a_refused_connection_and_a_setting_out_of_range(cli):
    wavesim.save(designed("lab"), "d.npz")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        cli("lab", "d.npz", "--uri", f"ip:127.0.0.1:{deaf.getsockname()[1]}").refused(
            "refused", code=3
        )
    with hw.Emulator() as emulator:
        cli("lab", "d.npz", "--uri", emulator.uris[0], "--frequency", "5.8GHz").refused(
            "325 to 3800"
        )
    assert [path.name for path in Path().iterdir()] == ["d.npz"]


TUNING = ["--frequency", "2.4GHz", "--sample-rate", "3MHz"]


@needs_libiio
@pytest.mark.parametrize("source", ["radar", "link", "recording"])
def test_capture_hears_what_transmit_sends(cli, monkeypatch, source):
    wavesim.save(designed("lab"), "d.npz")
    sent = {"recording": [samples.ROOT / "captures" / "small", "--stream", "radar-tx"]}
    with hw.Emulator("ad9361", boards=2) as emulator:

        def listen(*_):
            wavesim.capture(
                "x",
                uri=emulator.uris[1],
                frequency=2.4e9,
                sample_rate=3e6,
                samples=99_999,
                channels=2,
            )

        monkeypatch.setattr("wavesim.experiments.radio.waveforms._wait", listen)
        outcome = cli(
            "transmit", *sent.get(source, ["d.npz", "--system", source]), "--uri", emulator.uris[0]
        )
        assert (outcome.code, emulator.silent) == (0, True)
    first, second = (wavesim.inspect("x", stream=f"x-{channel}") for channel in (0, 1))
    assert (first.recording.samples, first.recording.fields["wavesim:rx_gain"]) == (99_999, 30)
    assert first.prf == {
        "radar": pytest.approx(30e3, abs=30),
        "recording": pytest.approx(50e3, abs=50),
    }.get(source)
    assert (second.power_dbfs[0] > -40) == (source == "link")


@needs_libiio
@pytest.mark.parametrize(
    ("fault", "word", "kept"),
    [("overflow@300000", "overflowed", 2_000_000), ("drop@300000", "dropped", 1 << 18)],
)
def test_capture_keeps_and_marks_what_it_got(cli, fault, word, kept):
    with hw.Emulator(faults=[fault]) as emulator:
        cli(
            "capture", "--uri", emulator.uris[0], "-o", "x", "--samples", 2_000_000, *TUNING
        ).refused(word, code=3)
    recording = hw.open_recording("x")
    assert (recording.samples, recording.runs[0]) == (kept, range(1 << 18))
    assert {item.label for item in recording.annotations} == (
        {"samples lost"} if word == "overflowed" else set()
    )


@needs_libiio
def test_transmit_reports_an_underflow(cli):
    with hw.Emulator(faults=["underflow"]) as emulator:
        options = ["--system", "radar", "--no-cyclic", "--duration", 0.3, "--uri", emulator.uris[0]]
        cli("transmit", samples.DESIGN_FILE, *options).refused("underflow", code=3)
        assert emulator.silent


@needs_libiio
def test_transmit_notices_a_dropped_link_and_can_send_one_antenna(cli, monkeypatch):
    with hw.Emulator() as emulator:
        command = ["transmit", samples.DESIGN_FILE, "--system", "link", "--uri", emulator.uris[0]]
        cli(*command).refused("--antenna")
        monkeypatch.setattr(
            "wavesim.experiments.commands.transmit.say",
            lambda *_, **__: emulator._servers[0].drop_all(),
        )
        cli(*command, "--antenna", 2).refused("link dropped", code=3)
        assert emulator.silent


def test_ctrl_c_during_the_analysis_keeps_the_captures(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("wavesim.experiments.commands.lab.assess", interrupt)
    with pytest.raises(KeyboardInterrupt):
        wavesim.lab(designed("lab"), tmp_path, uri="sim:", pulses=20)
    assert hw.open_recording(next(tmp_path.iterdir())).samples > 100_000


def test_true_power_sends_each_streams_own_watts(cli, monkeypatch):
    watts = []

    def measure(radio, _):
        loop = radio._board.emission
        full_scale = 10 ** ((7 + radio.settings.tx_gain - 30) / 10)
        for channel in (0, 1):
            watts.append(full_scale * np.mean(abs(loop.read(channel, 0, loop.length)) ** 2))

    monkeypatch.setattr("wavesim.experiments.radio.waveforms._wait", measure)
    for name, scale in (("a", 2e-3), ("b", 5e-4), ("plain", None)):
        writer = StreamWriter(Path(name), 3e6, 2e9)
        writer.write(0.5 * np.exp(1j * np.arange(1000)))
        writer.finish("A tone", **({"scale": scale} if scale else {}))
    command = ["transmit", ".", "--uri", "sim:ad9361", "--true-power", "--stream", "a", "--stream"]
    assert "a gain of -33.75 dB" in cli(*command, "b").err
    assert watts == pytest.approx([1e-6, 1e-6 / 16], rel=2e-3)
    cli(*command, "b", "--tx-gain", -40).refused("--tx-gain -33.75")
    cli(*command, "plain").refused("no wavesim:scale")
