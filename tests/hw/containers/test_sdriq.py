import numpy as np
import pytest

import hw
from hw.errors import RecordingError
from iq_files import paired, sdriq


@pytest.mark.parametrize("bits", [16, 24])
def test_random_files_give_back_the_samples_under_any_name(tmp_path, bits):
    rng = np.random.default_rng(bits)
    path = tmp_path / "x.bin"
    for _ in range(20):
        scale = 2 ** (bits - 1)
        values = rng.integers(-scale, scale, 2 * rng.integers(1, 300))
        rate = int(rng.integers(1, 2**32))
        frequency = int(rng.integers(1, 10**11))
        stamp = 1_704_110_400 * int(rng.choice([1, 1000]))
        data = values.astype("<i2" if bits == 16 else "<i4").tobytes()
        path.write_bytes(sdriq(data, bits, rate, frequency, stamp))
        recording = hw.open_recording(path)
        np.testing.assert_array_equal(recording.read()[0], paired(values) / scale)
        assert (recording.sample_rate, recording.frequency) == (rate, frequency)
        assert recording.date.startswith("2024-01-01T12:00:00")
        assert not recording.warnings


def test_a_wrong_checksum_gives_a_warning(tmp_path):
    path = tmp_path / "x.sdriq"
    path.write_bytes(b"\1" + sdriq(bytes(40))[1:])
    assert "checksum" in hw.open_recording(path).warnings[0]


@pytest.mark.parametrize(
    ("content", "words"), [(sdriq(b""), "first sample"), (sdriq(bytes(8), 12), "not 16 or 24")]
)
def test_refusals(tmp_path, content, words):
    path = tmp_path / "x.sdriq"
    path.write_bytes(content)
    with pytest.raises(RecordingError, match=words):
        hw.open_recording(path)
