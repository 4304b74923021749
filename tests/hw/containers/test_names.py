import numpy as np
import pytest

from hw.blob import Blob
from hw.containers.contents import Contents
from hw.containers.names import fill_from_name, from_name, sigmf_datatype

NOON = "2024-01-31T12:00:00Z"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gqrx_20240131_120000_1300000000_1000000_fc.raw", ("cf32_le", 1e6, 1.3e9, NOON)),
        ("SDRSharp_20240131_120000Z_1300000000Hz_IQ.wav", (None, None, 1.3e9, NOON)),
        ("HDSDR_20240131_120000Z_7100kHz_RF.wav", (None, None, 7.1e6, NOON)),
        ("baseband_7100000Hz_12-00-00_31-01-2024.wav", (None, None, 7.1e6, NOON)),
        ("20240131T120000Z_100000_site_iq.wav", (None, None, 1e5, NOON)),
        ("g001_433.92M_250k.cu8.gz", ("cu8", 250e3, 433.92e6, None)),
        ("HackRF-20240131_120000-27MHz-2MSps.complex16s", ("ci8", 2e6, 27e6, NOON)),
        ("radar_1.3GHz.C16", ("ci16_le", None, 1.3e9, None)),
        ("x_20241399_120000.cfile", ("cf32_le", None, None, None)),
        ("prf_1kHz.cs16", ("ci16_le", None, None, None)),
        ("x_915MHz_200MHz.fc32", ("cf32_le", None, None, None)),
        ("first_100k.bin", (None, None, None, None)),
        ("cu8", (None, None, None, None)),
    ],
)
def test_names(tmp_path, name, expected):
    contents = Contents(Blob(tmp_path, 0, 0), None)
    fill_from_name(contents, name)
    assert (contents.datatype, contents.sample_rate, contents.frequency, contents.date) == expected
    assert len(contents.inferred) == 4 - expected.count(None)


def test_known_values_are_kept(tmp_path):
    contents = Contents(Blob(tmp_path, 0, 0), "ci8", sample_rate=5, frequency=6, date=NOON)
    before = repr(contents)
    fill_from_name(contents, "gqrx_20200101_000000_1300000000_1000000_fc.raw")
    assert repr(contents) == before


def test_random_values_come_back():
    rng = np.random.default_rng(0)
    for frequency, rate in rng.integers(1000, 6 * 10**9, (200, 2)):
        for name in (
            f"gqrx_20240131_120000_{frequency}_{rate}_fc.raw",
            f"g001_{frequency / 1e6}M_{rate / 1e3}k.cu8",
            f"x-{frequency / 1e3}kHz-{rate}sps.cs16",
        ):
            facts = from_name(name)
            assert (facts.frequency, facts.sample_rate) == (frequency, rate)


def test_datatype_names():
    names = ["CS16", ".cu8", "complex64", "complex16u", "ci16_be", "Nonsense"]
    expected = ["ci16_le", "cu8", "cf32_le", "cu8", "ci16_be", "Nonsense"]
    assert [sigmf_datatype(name) for name in names] == expected
