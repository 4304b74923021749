import gzip
import hashlib
import io
import json
import lzma
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import hw
from samples import gaussian, write_sigmf

IQ = (0.2 * gaussian(np.random.default_rng(0), 300)).astype(np.complex64)
WIDE = [f"{kind}_{order}e" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for order in "lb"]
DATATYPES = [field + name for field in "rc" for name in [*WIDE, "i8", "u8"]]

pytestmark = pytest.mark.usefixtures("cli")


def read(path, **options):
    return hw.open_recording(path, **options).read()[0]


def start(index, **fields):
    return {"core:sample_start": index} | {f"core:{key}": value for key, value in fields.items()}


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("datatype", DATATYPES)
def test_all_28_datatypes(datatype, channels):
    kind = datatype[1]
    bits = int(datatype[2:4].strip("_"))
    components = 2 if datatype[0] == "c" else 1
    values = np.random.default_rng(bits).integers(-128, 128, (50, channels, components))
    values[:2, 0, 0] = -128, 127
    stored = values / 128 if kind == "f" else (values + 128 * (kind == "u")) << bits - 8
    raw = stored.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()
    recording = hw.open_recording(write_sigmf("x", raw, {"core:num_channels": channels}, datatype))
    expected = (values @ [1, 1j][: values.shape[2]]).T / 128
    np.testing.assert_array_equal(recording.read(), expected)
    np.testing.assert_array_equal(recording.read(7, 5), expected[:, 7:12])
    assert (len(DATATYPES), recording.warnings) == (28, [])


@pytest.mark.parametrize(
    ("meta", "data", "stem"),
    [
        ("x.sigmf-meta", "x.sigmf-data", "x"),
        ("a.2.4GHz.sigmf-meta", "a.2.4GHz.sigmf-data", "a.2.4GHz"),
        ("x.SIGMF-META", "x.SIGMF-DATA", "x"),
        ("x.sigmf-data.sigmf-meta", "x.sigmf-data", "x"),
    ],
)
def test_any_of_its_names_opens_a_recording(meta, data, stem):
    write_sigmf("made", IQ).rename(meta)
    Path("made.sigmf-data").rename(data)
    for name in (meta, data, stem):
        np.testing.assert_array_equal(read(name), IQ)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings_and_loose_spellings(encoding):
    fields = {
        "core:datatype": "CF32_LE",
        "core:sample_rate": "2e6",
        "core:num_channels": 1.0,
        "core:sha512": hashlib.sha512(IQ.tobytes()).hexdigest().upper(),
        "core:author": "Université",
    }
    document = {"global": fields, "annotations": [start("5", sample_count=2.0e1)]}
    text = json.dumps(document, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    write_sigmf("x", IQ).write_bytes(text.encode(encoding))
    recording = hw.open_recording("x")
    np.testing.assert_array_equal(recording.read()[0], IQ)
    assert (recording.sample_rate, recording.fields["core:author"]) == (2e6, "Université")
    assert [(item.start, item.count) for item in recording.annotations] == [(5, 20)]


@pytest.mark.parametrize(
    "sections",
    [
        {"annotations": None, "fields": {"core:version": None, "vendor:knob": [1]}},
        {"captures": [], "annotations": [start(9), {"core:label": "no start"}]},
        {"captures": [start(100, datetime="yesterday"), {"core:datetime": 17}]},
        {"annotations": [start("soon")]},
    ],
)
def test_incomplete_metadata_does_not_affect_the_samples(sections):
    recording = hw.open_recording(write_sigmf("x", IQ, **sections))
    np.testing.assert_array_equal(recording.read()[0], IQ)
    starts = [item.start for item in recording.annotations]
    assert (recording.runs, starts) == ([range(300)], sorted(starts))


def test_no_sample_rate(cli):
    write_sigmf("x", IQ, rate=None)
    assert cli("inspect", "x", "--json").json["sample_rate"] is None
    cli("inspect", "x", "--code", "barker5", "--chip-rate", 1e5).refused("--sample-rate")
    assert cli("inspect", "x", "--sample-rate", "2 MS/s", "--json").json["sample_rate"] == 2e6


def test_headers_and_trailers_are_not_samples():
    Path("x.bin").write_bytes(
        b"HEAD!" + IQ[:100].tobytes() + b"abc" + IQ[100:].tobytes() + b"tail" * 5
    )
    fields = {"core:dataset": "x.bin", "core:trailing_bytes": 20}
    write_sigmf("x", None, fields, captures=[start(100, header_bytes=3), start(0, header_bytes=5)])
    for name in ("x", "x.bin"):
        np.testing.assert_array_equal(read(name), IQ)
    np.testing.assert_array_equal(hw.open_recording("x").read(99, 2)[0], IQ[99:101])


@pytest.mark.parametrize("name", ["../secret", "a/../../secret", "..\\secret", "{}/secret"])
def test_a_dataset_outside_the_folder_is_refused(cli, tmp_path, name):
    Path("secret").write_bytes(IQ.tobytes())
    Path("inner").mkdir()
    write_sigmf("inner/x", None, {"core:dataset": name.format(tmp_path)})
    cli("inspect", "inner/x").refused("outside")


def test_core_offset():
    sections = {"captures": [start(1000)], "annotations": [start(1010)]}
    recording = hw.open_recording(write_sigmf("x", IQ, {"core:offset": 1000}, **sections))
    assert (recording.annotations[0].start, recording.warnings) == (10, [])
    recording = hw.open_recording(
        write_sigmf("x", IQ, {"core:offset": 1000}, annotations=[start(10)])
    )
    assert recording.annotations[0].start == 10
    assert "relative" in recording.warnings[0]


def test_retunes_and_lost_samples_are_breaks():
    captures = [
        start(0, frequency=1e9, global_index=500),
        start(50, frequency=1e9, global_index=550),
        start(100, frequency=2e9),
        start(200, global_index=900),
    ]
    runs = hw.open_recording(write_sigmf("x", IQ, captures=captures)).runs
    assert runs == [range(100), range(100, 200), range(200, 300)]


def packed(kind, members):
    out = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return out.getvalue()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return {"tar": bytes, "gzip": gzip.compress, "xz": lzma.compress}[kind](out.getvalue())


def pair(stem, data):
    meta = write_sigmf("made", None).read_bytes()
    return {f"{stem}.sigmf-meta": meta, f"{stem}.sigmf-data": data.tobytes()}


@pytest.mark.parametrize("kind", ["tar", "gzip", "xz", "zip"])
def test_archives_are_recognised_by_content_and_never_extracted(kind, tmp_path):
    junk = {"x/._x.sigmf-data": b"junk" * 99, "x/._x.sigmf-meta": b"\0\5", "../escaped": b"!"}
    Path("inner").mkdir()
    Path("inner/x.sigmf").write_bytes(packed(kind, pair("x/x", IQ) | junk))
    before = set(tmp_path.parent.glob("escaped")) | set(tmp_path.rglob("*"))
    np.testing.assert_array_equal(read("inner/x.sigmf"), IQ)
    assert set(tmp_path.parent.glob("escaped")) | set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("kind", ["tar", "gzip", "xz", "zip"])
def test_a_truncated_archive_is_refused(cli, kind):
    Path("x.sigmf").write_bytes(packed(kind, pair("x", IQ))[:2000])
    cli("inspect", "x.sigmf").refused("x.sigmf", "archive")


@pytest.mark.parametrize("kind", ["gzip", "zip"])
def test_an_archive_cannot_unpack_without_bound(cli, monkeypatch, kind):
    monkeypatch.setattr("hw.packing._MIN_UNPACK_LIMIT", 10**6)
    Path("x.sigmf").write_bytes(packed(kind, pair("x", np.zeros(10**6))))
    cli("inspect", "x.sigmf").refused("unpacks to more than")


def test_the_user_chooses_among_several_recordings(cli):
    Path("two.sigmf").write_bytes(packed("tar", pair("b/x", -IQ) | pair("a/x", IQ)))
    cli("inspect", "two.sigmf").refused("--stream", "a/x, b/x")
    np.testing.assert_array_equal(read("two.sigmf", stream="b/x"), -IQ)
    write_sigmf("left", IQ)
    write_sigmf("right", -IQ)
    streams = [{"name": "left", "hash": ""}, ["right", ""]]
    Path("c.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    cli("inspect", "c.sigmf-collection").refused("left, right")
    np.testing.assert_array_equal(read("c", stream="right"), -IQ)


def test_data_cut_inside_a_sample(cli):
    write_sigmf("x", IQ.tobytes()[:-3])
    np.testing.assert_array_equal(read("x"), IQ[:-1])
    assert "cut inside a sample" in cli("inspect", "x", "--json").err


@pytest.mark.parametrize(
    ("data", "fields", "word"),
    [
        (None, {}, "x.sigmf-data is missing"),
        (b"", {}, "empty"),
        (None, {"core:metadata_only": True}, "metadata_only"),
        (IQ, {"core:datatype": None}, "core:datatype is missing"),
        (IQ, {"core:datatype": "cf16_le"}, "'cf16_le' is unknown"),
        (IQ, {"core:sha512": "0" * 128}, "hash differs"),
        (IQ, {"core:num_channels": 0}, "num_channels"),
        (IQ, {"core:sample_rate": "2,4e6"}, "core:sample_rate"),
        (np.append(IQ, np.nan), {}, "sample 300 is NaN"),
    ],
)
def test_a_message_names_the_cause(cli, data, fields, word):
    cli("inspect", write_sigmf("x", data, fields)).refused(word)


@pytest.mark.parametrize("gain", [1e-4, 1, 3e3])
def test_complex64_labelled_cf64(cli, gain):
    write_sigmf("x", IQ * gain, datatype="cf64_le")
    assert "absurd" in cli("inspect", "x", "--json").err
    np.testing.assert_array_equal(read("x", datatype="cf32_le"), IQ * gain)
    doubles = gain * gaussian(np.random.default_rng(1), 99)
    correctly_labelled = write_sigmf("y", doubles.tobytes(), datatype="cf64_le")
    assert not hw.open_recording(correctly_labelled).warnings


@pytest.mark.parametrize(
    ("datatype", "top", "level"), [("ci16_le", 2**11, -24.08), ("ci32_le", 2**23, -48.16)]
)
def test_converters_narrower_than_their_datatype(cli, datatype, top, level):
    raw = np.tile([-top, 0, 0, top - 1], 50).astype(f"<i{int(datatype[2:4]) // 8}")
    write_sigmf("x", raw.tobytes(), datatype=datatype)
    plain = cli("inspect", "x", "--json").json
    scaled = cli("inspect", "x", "--json", "--full-scale", top).json
    assert [*plain["power_dbfs"], *scaled["power_dbfs"]] == pytest.approx([level, 0], abs=0.01)
    assert (plain["clipped"], scaled["clipped"]) == ([0], [1])


def test_raw_iq_and_removing_dc(cli):
    Path("rtl.bin").write_bytes(
        np.repeat([127, 127, 127, 128, 128] * 40, 2).astype(np.uint8).tobytes()
    )
    cli("inspect", "rtl.bin").refused("--datatype")
    options = ["inspect", "rtl.bin", "--datatype", "cu8", "--sample-rate", "2e6", "--json"]
    plain = cli(*options).json
    centred = cli(*options, "--remove-dc").json
    assert (plain["samples"], plain["sample_rate"]) == (200, 2e6)
    levels = [*plain["power_dbfs"], *plain["dc_dbfs"], *centred["power_dbfs"]]
    assert levels == pytest.approx(10 * np.log10(2 * np.array([0.6, 0.36, 0.24]) / 128**2))


def test_a_zip_member_with_no_name(cli):
    Path("x.sigmf").write_bytes(packed("zip", {"Q": b"1"}).replace(b"Q", b"\0"))
    cli("inspect", "x.sigmf").refused("x.sigmf")
