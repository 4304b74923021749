"""Whatever a parser is given, it returns something sound or raises its own error.

For a longer search: pytest tests/test_fuzz.py --hypothesis-profile=thorough
"""

import copy
import io
import json
import math
import tarfile
import tomllib
from contextlib import suppress
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hw
import path_files
import samples
import wavesim
from hw.virtual.attributes import Attributes
from hw.virtual.board import Medium, VirtualBoard
from hw.virtual.iiod import Connection, ServerState
from hw.virtual.impairments import Faults, Impairments
from wavesim.experiments.files import read_text
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.formats.npz import npz_bytes
from wavesim.formats.octave import parse_octave
from wavesim.formats.sionna import parse_rays
from wavesim.model import npz, units
from wavesim.report.presenter import page_for
from wavesim.scenario.built_ins import built_in_scenarios
from wavesim.scenario.draw import draw_scene
from wavesim.scenario.keys import Scenario
from wavesim.scenario.schema import dotted_keys, validated

SCENARIO = (samples.ROOT / "examples" / "small.toml").read_text(encoding="utf-8")
DESIGN = samples.random_design(1, n=4, m=1, k=1, j=1, cells=1, length=2)

numbers = (
    st.integers(-3, 40) | st.integers() | st.floats() | st.sampled_from([1e-320, 1e300, 10**400])
)
quantities = st.builds(
    "{} {}".format, numbers, st.sampled_from(["dB", "W", "Hz", "us", "%", "dBm", "j", ""])
)
words = st.text(max_size=8) | st.sampled_from(
    ["all", "barker3", "x.npy", "\0.npy", "x" * 300 + ".mat", "ci8"]
)
values = st.recursive(
    numbers | quantities | words | st.booleans(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2),
    max_leaves=6,
)


def damaged(data):
    places = st.integers(0, 2**32).map(lambda n: n * 2654435761 % len(data))  # Spread evenly.
    edits = st.tuples(places, st.integers(0, 4), st.binary(max_size=4))

    def apply(changes):
        out = bytearray(data)
        for at, cut, new in changes:
            out[at : at + cut] = new
        return bytes(out)

    return st.lists(edits, min_size=1, max_size=3).map(apply)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@given(values, st.sampled_from([units.POWER, units.RATIO, units.FREQUENCY, units.FRACTION]))
def test_units(value, dimension):
    with suppress(wavesim.InputError):
        assert math.isfinite(units.quantity(value, dimension))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("text", [SCENARIO, built_in_scenarios()["asr11"]], ids=["gains", "site"])
@given(st.dictionaries(st.sampled_from(dotted_keys(Scenario)), values, min_size=1, max_size=2))
def test_scenario_values(text, changes):
    data = tomllib.loads(text)
    for key, value in sorted(changes.items(), reverse=True):
        *tables, name = key.split(".")
        reduce(lambda table, inner: table.setdefault(inner, {}), tables, data)[name] = value
    with suppress(wavesim.InputError):
        scene = draw_scene(validated(Scenario, data), Path(), read_text=read_text)
        assert scene.min_sdr.min() > 0


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(data=damaged(SCENARIO.encode()))
def test_scenario_bytes(folder, data):
    (folder / "s.toml").write_bytes(data)
    with suppress(wavesim.InputError):
        assert wavesim.load_scene(folder / "s.toml").bins > 0


@given(damaged((samples.ROOT / "examples" / "sweep.toml").read_bytes().partition(b"title")[2]))
def test_sweep_bytes(data):
    with suppress(wavesim.InputError):
        assert (
            len(Campaign("title" + data.decode("latin-1"), samples.ROOT / "examples", None, False))
            > 0
        )


@given(st.sampled_from(list(npz.to_arrays(DESIGN))), values)
def test_design_arrays(name, value):
    with suppress(ValueError, OverflowError):
        value = np.array(value)
    if isinstance(value, np.ndarray):
        with suppress(wavesim.InputError):
            assert npz.design_from(npz.to_arrays(DESIGN) | {name: value}).radar_power > 0


@given(data=damaged(npz_bytes(DESIGN)))
def test_design_bytes(folder, data):
    (folder / "d.npz").write_bytes(data)
    with suppress(wavesim.InputError):
        assert wavesim.load_design(folder / "d.npz").radar_power > 0


TABLES = [
    "Site 表\nDelay (µs);Power (dB);Phase (deg)\n0;-110;5\n1,33;-116;0\n".encode("utf-16"),
    b"# tau_ns gain_dB\n0 -110\n1330 -116\n",
    b"1.2e-5+3e-6i,-8e-6i\n(4e-6+0j),1.5e-5\n",
]
CELLS = '0|1|-3|1,5|1e999|-inf|2i|4us|-9dB|dB|(ns)|Delay|Power|Loss|Re|Im|#|x||"'
cells = st.sampled_from(CELLS.split("|"))
tables = st.builds(
    lambda mark, rows: "\n".join(map(mark.join, rows)).encode(),
    st.sampled_from(",;\t "),
    st.lists(st.lists(cells, max_size=3), max_size=4),
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("key", ["link.channel", "radar.clutter", "radar.code"])
@given(data=st.sampled_from(TABLES).flatmap(damaged) | tables)
def test_csv_bytes(folder, key, data):
    (folder / "t.csv").write_bytes(data)
    with suppress(wavesim.InputError):
        assert path_files.scene(folder, {key: "t.csv"}).bins > 0


@given(damaged(path_files.OCTAVE.encode()))
def test_octave_bytes(data):
    with suppress(wavesim.InputError):
        assert all(array.dtype.kind in "ufcU" for array in parse_octave(data).values())


shapes = st.lists(st.integers(1, 2), max_size=7)


@given(shapes, shapes, st.floats() | st.text(max_size=1), st.floats() | st.text(max_size=1))
def test_ray_arrays(a_shape, tau_shape, gain, delay):
    with suppress(wavesim.InputError):
        rays = parse_rays({"a": np.full(a_shape, gain), "tau": np.full(tau_shape, delay)})
        assert rays.delays.min() >= 0


METADATA = {
    "global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6},
    "captures": [{"core:sample_start": 0}, {"core:sample_start": 40}],
    "annotations": [{"core:sample_start": 3}],
}
FIELDS = (
    "datatype sample_rate num_channels offset trailing_bytes dataset sample_start header_bytes "
    "global_index frequency sample_count label"
)


def assert_described(path):
    with suppress(hw.RecordingError, wavesim.InputError):
        found = wavesim.inspect(path)
        assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["samples"] > 0
        assert page_for(found).verdicts


@given(
    changes=st.lists(
        st.tuples(st.integers(0, 5), st.sampled_from(FIELDS.split()), values), max_size=3
    )
)
def test_sigmf_values(folder, changes):
    document = copy.deepcopy(METADATA)
    places = [
        document["global"],
        document["global"],
        *document["captures"],
        *document["annotations"],
    ]
    for place, key, value in changes:
        if place < len(places):
            places[place][f"core:{key}"] = value
        else:
            document[["global", "captures", "annotations", "collection"][len(key) % 4]] = value
    samples.write_sigmf(folder / "x", bytes(range(256)) * 2).write_text(json.dumps(document))
    assert_described(folder / "x")


def archive():
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as tar:
        for name, data in {
            "x.sigmf-meta": json.dumps(METADATA).encode(),
            "x.sigmf-data": b"abcd" * 50,
        }.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return out.getvalue()[:2048]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(data=damaged(archive()))
def test_sigmf_archive_bytes(folder, data):
    (folder / "a.sigmf").write_bytes(data)
    assert_described(folder / "a.sigmf")


REQUESTS = [
    b"PRINT\r\n",
    b"READ iio:device0 INPUT voltage0 hardwaregain\r\n",
    b"WRITE iio:device0 OUTPUT altvoltage1 frequency 11\r\n2400000000\0",
    b"WRITE iio:device2 DEBUG direct_reg_access 13\r\n0x80000088 4\0",
    b"SET iio:device2 BUFFERS_COUNT 2\r\n",
    b"OPEN iio:device2 8 0000000f\r\nREADBUF iio:device2 64\r\n",
    b"OPEN iio:device1 2 0000000c CYCLIC\r\nWRITEBUF iio:device1 8\r\n12345678",
    b"OPEN iio:device1 2 00000003\r\nWRITEBUF iio:device1 8\r\n12345678",
    b"CLOSE iio:device1\r\n\r\n",
]


@given(st.lists(st.sampled_from(REQUESTS), min_size=1, max_size=4).map(b"".join).flatmap(damaged))
def test_the_emulators_protocol(requests):
    board = VirtualBoard("ad9361", Impairments(), Faults(), Medium())
    shared, replies = ServerState(board, Attributes(board), lambda: None), []
    Connection(shared, io.BytesIO(requests), replies.append).serve()
    assert all(reply.split(b"\n")[0].removeprefix(b"-").isdigit() for reply in replies)
    assert (any(shared.clients.values()), board.emission) == (False, None)
