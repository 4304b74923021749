import errno
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from radios import needs_libiio

import hw
import wavesim
from hw.sigmf.writer import StreamWriter
from hw.virtual.board import VirtualBoard
from pages import said
from samples import ROOT
from wavesim.experiments.files import bench_text, parse_toml, read_text
from wavesim.experiments.live.carriers import align_carriers
from wavesim.experiments.live.levels import set_levels
from wavesim.experiments.live.stations import open_stations
from wavesim.scenario.bench import Bench
from wavesim.scenario.schema import validated

ROOM = bench_text("room")
PLUTO = "sim:pluto,room=1"


def bench(*radios, **changes):
    """The built-in bench with other boards, each given as (uri, role, more keys)."""
    text = ROOM[: ROOM.index("[[radio]]")]
    for key, value in changes.items():
        text = re.sub(rf"^{key} = .*", f"{key} = {value}", text, flags=re.M)
    for uri, role, *more in radios:
        text += "\n".join(["[[radio]]", f'uri = "{uri}"', f"role = {json.dumps(role)}", *more, ""])
    Path("bench.toml").write_text(text, encoding="utf-8")
    return "bench.toml"


@pytest.fixture
def quick_design(monkeypatch):
    """Leave out the random starts, which take most of the time in so small a scene."""
    monkeypatch.setattr("wavesim.optimize.joint._EXTRA_STARTS", 0)


def check_success(found):
    joint, disjoint = found["joint"], found["disjoint"]
    assert set(found) == {"joint", "disjoint"}
    assert (disjoint["protected"], disjoint["conclusive"]) == (False, True)
    assert (joint["protected"], joint["agrees"], joint["within_sidelobe_limit"]) == (True,) * 3
    assert joint["goodput"] >= 0.6 * joint["rate"]["predicted"]
    assert joint["file"]["intact"]


@pytest.mark.slow
def test_the_manuals_first_experiment(cli):
    page = (ROOT / "docs/live.md").read_text(encoding="utf-8")
    lines = re.search(r"```sh\n(.*?)```", page, re.S)[1].splitlines()
    init, live, replay = (shlex.split(line)[1:] for line in lines)
    assert cli(*init).code == 0
    first, again = cli(*live, "--json"), cli(*replay, "--json")
    assert (first.code, again.code) == (0, 0), first.err
    check_success(first.json)
    for key in ("sdr_db", "rate", "goodput", "block_error_rate"):
        assert again.json[key] == first.json["joint"][key]
    for folder in ("first", "again"):
        assert Path(folder, "received/bench.toml").read_bytes() == Path("bench.toml").read_bytes()
    assert Path("first/report.html").read_text(encoding="utf-8").count("<img") == 7
    cli(*live).refused("already exists", "--force")


@pytest.mark.slow
@needs_libiio
def test_two_one_channel_boards_through_the_real_driver(cli, monkeypatch, quick_design):
    """One frame to a round, so that the file needs several."""
    monkeypatch.setattr("wavesim.experiments.measure.air_transfer.TransferLink.most_frames", 1)
    content = bytes(30_000) + np.random.default_rng(0).bytes(10_000)
    Path("a file.bin").write_bytes(content)
    with hw.Emulator(boards=2, options=["room=1"]) as emulator:
        name = bench(*zip(emulator.uris, ("radar", "link"), strict=True))
        outcome = cli("live", name, "-o", "out", "--send", "a file.bin", "--json")
        assert emulator.silent
    assert outcome.code == 0, outcome.err
    check_success(outcome.json)
    assert outcome.json["joint"]["file"]["rounds"] > 1
    assert Path("out/received/a file.bin").read_bytes() == content


@pytest.mark.slow
def test_a_link_that_cannot_carry_its_bits_fails(cli, monkeypatch, quick_design):
    monkeypatch.setattr("wavesim.experiments.live.runs._LOADING_MARGIN_DB", -10)
    name = bench((PLUTO, "radar"), (PLUTO, "link"), cells=2)
    result = wavesim.live(name, "out", send=name)
    assert (result.file.intact, result.passed) == (False, False)
    assert result.file.damaged_packets == result.file.packets > 0
    assert "The file did not arrive" in said(result)
    assert not Path("out/received").exists()
    assert {"sdr", "goodput", "spectra", "range_profile"} < result.figures().keys()


def test_levels_and_carriers(cli, monkeypatch):
    """Four boards, whose gain limits are far too high for so small a room."""
    ppms = {"radar-tx": 25, "link-tx": -25, "link-rx": 10, "radar-rx": -40}
    limits = 'max_tx_gain = "-5 dB"', 'max_rx_gain = "50 dB"'
    name = bench(*((f"{PLUTO},ppm={ppm}", role, *limits) for role, ppm in ppms.items()))
    keys = validated(Bench, parse_toml(bench_text(name)))
    gains = []
    receive = VirtualBoard.receive

    def spy(board):
        gains.extend(other.registers.tx_gains[0] for other in board.medium.boards)
        assert board.registers.rx_gains[0] <= 50
        return receive(board)

    monkeypatch.setattr(VirtualBoard, "receive", spy)
    with open_stations(keys, yes=False) as stations:
        scene, levels = set_levels(stations, keys.blank_scene(Path(), read_text))
        left = align_carriers(stations, scene)
    assert max(gains) <= -5
    assert 24 < levels["link", "link"] < 28
    assert 23 < levels["radar", "radar"] < 27
    for role, ppm in ppms.items():
        # The tone's own frequency is off by as many ppm, which is up to 50 Hz.
        assert stations[role].correction == pytest.approx((25 - ppm) * 2400, abs=100)
        assert abs(left[stations[role]]) < 20


@needs_libiio
@pytest.mark.parametrize(
    ("fault", "words"),
    [("1:drop@3500000", "link dropped"), ("1:overflow@3500000", "overflowed")],
)
def test_a_board_that_fails_in_mid_run(cli, fault, words):
    with hw.Emulator(boards=2, options=["room=1"], faults=[fault]) as emulator:
        name = bench(*zip(emulator.uris, ("radar", "link"), strict=True))
        outcome = cli("live", name, "-o", "out")
        assert emulator.silent
    outcome.refused(f"link-rx radio at {emulator.uris[1]}", words, "so far are in out", code=3)
    assert hw.open_recording("out/sounding/silent-radar-rx-0").samples > 200_000
    cli("replay", "out").refused("ended before")


def test_a_full_disk_keeps_the_captures(cli, monkeypatch):
    write = StreamWriter.write
    room = [700_000]

    def limited(writer, samples):
        room[0] -= len(samples)
        if room[0] < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(writer, samples)

    monkeypatch.setattr(StreamWriter, "write", limited)
    outcome = cli("live", bench((PLUTO, "radar"), (PLUTO, "link")), "-o", "out")
    outcome.refused("disk", "so far are in out", code=3)
    assert hw.open_recording("out/sounding/silent-link-rx-0").samples > 200_000


@pytest.mark.parametrize(
    ("link", "snr", "words"),
    [
        (f"{PLUTO},fault=unplugged", 12, ["link-rx radio", "does not hear", "antennas"]),
        (PLUTO, 36, ["radar-rx radio", "direct pulse too weakly", "lower target_snr"]),
    ],
)
def test_a_signal_that_is_too_weak_is_named(cli, link, snr, words):
    name = bench((PLUTO, "radar"), (link, "link"), target_snr=snr)
    cli("live", name, "-o", "out").refused(*words, code=3)


BOTH = (PLUTO, "radar"), (PLUTO, "link")


@pytest.mark.parametrize(
    ("radios", "changes", "message"),
    [
        (BOTH[:1], {}, "0 boards have the role link-tx"),
        ((*BOTH, (PLUTO, "link-rx")), {}, "2 boards have the role link-rx"),
        ((BOTH[0], (PLUTO, "lnk")), {}, "radio[1].role: 'lnk' is unknown; did you mean 'link'"),
        ((BOTH[0], (PLUTO, ["radar-tx", "link-tx"])), {}, "one transmitting role"),
        ((BOTH[0], (PLUTO, "link", "chanels = 1")), {}, "did you mean 'channels'"),
        ((BOTH[0], (PLUTO, "link", "channels = 2")), {}, "set channels = 1"),
        ((BOTH[0], (PLUTO, "link", "max_tx_gain = 10")), {}, "give -89.75 to 0 dB"),
        ((BOTH[0], ("ip:127.0.0.1:9", "link")), {}, "only one kind"),
        ((("ip:127.0.0.1:9", "radar"), ("ip:127.0.0.1:9", "link")), {}, "same uri"),
        (BOTH, {"carrier": '"5.8 GHz"'}, "out of range"),
        (BOTH, {"target_snr": '"6 dB"'}, "leaves the link nothing"),
        (BOTH, {"cells": "[[43, 0]]"}, "use range bins 0 to 40"),
    ],
)
def test_a_wrong_bench_writes_nothing(cli, radios, changes, message):
    cli("live", bench(*radios, **changes), "-o", "out").refused(message)
    assert not Path("out").exists()


def test_other_bad_input(cli):
    Path("large").write_bytes(bytes(4_000_001))
    cli("live", "--send", "large").refused("over the limit of 4 MB")
    cli("live", "--send", "none").refused("none: is not a file")
    cli("live", "rom").refused("did you mean 'room'")
    cli("run", bench(*BOTH)).refused("wavesim live")
    assert not Path("results").exists()
