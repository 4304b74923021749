import numpy as np
import pytest

import samples
from hw.resample import padded, resample
from wavesim.experiments.resampling import resample_vector
from wavesim.receive.framing import FrameFormat
from wavesim.receive.sync import recover


def test_the_path_is_recovered_from_samples_alone():
    rng = np.random.default_rng(0)
    payload = np.array(
        [resample(padded(row), 0, 0.6, 30_000) for row in samples.gaussian(rng, 2, 20_000)]
    )
    frame, gain, delay, step = (
        FrameFormat.for_payload(payload),
        0.5 * np.exp(0.7j),
        4321.37,
        1 / (1 + 80e-6),
    )
    looped = np.tile(frame.pack(payload), 3)
    start, count = looped.shape[1] / 3 - delay * step, frame.capture_length
    heard = gain * np.array([resample(padded(row), start, step, count) for row in looped])
    heard = (
        np.array([[1, 0.4j], [-0.3, 1]]) @ heard * np.exp(2j * np.pi * -0.031 * np.arange(count))
    )
    found, path = recover(heard, frame, resample_vector)
    assert np.linalg.norm(found - payload) < 3e-3 * np.linalg.norm(payload)
    assert path.delay == pytest.approx(delay, abs=0.05)
    assert (path.frequency, path.drift) == pytest.approx((-0.031, 80e-6), abs=1e-7)
