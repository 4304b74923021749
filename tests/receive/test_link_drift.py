"""The link's clock, on a plain channel with a weak echo at a fractional delay."""

import numpy as np
import pytest
from scipy import signal

import samples
from wavesim.experiments.measure.air_loops import seamless
from wavesim.model.frame import PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.receive.trained import TrainedReceiver

PULSE = ChipPulse("rrc", 2)
LOOP = 40


def receive(bins, pulses, ppm):
    """The one segment of a capture at an SNR of about 30 dB, and the frame."""
    rng = np.random.default_rng(0)
    codewords = samples.gaussian(rng, LOOP, bins).astype(np.complex64)
    fine = signal.resample(seamless(codewords.reshape(1, -1), PULSE)[0], 64 * LOOP * bins)
    times = np.arange(2 * (pulses + 2) * bins) / 2 / (1 + ppm * 1e-6)
    received = 0.04 * samples.gaussian(rng, len(times))
    for delay, gain in ((0.3, 1), (0.9, 0.2j), (2.7, -0.1)):
        received += gain * np.interp(
            64 * (times - delay), np.arange(len(fine)), fine, period=len(fine)
        )
    padded = np.pad(received.astype(np.complex64), len(times))[None]
    frame = PilotFrame.of(pulses)
    [segment] = TrainedReceiver(
        lambda start, count: padded[:, len(times) + start :][:, :count],
        len(times),
        lambda numbers: codewords[numbers % LOOP],
        frame,
        PULSE,
        bins,
        threads=1,
    ).segments()
    return segment, frame


@pytest.mark.parametrize(
    ("bins", "pulses", "ppm"),
    [
        (8, 20_000, -100),
        (12, 4000, 190),
        (25, 4000, 45),
        (25, 20_000, -15),
        (50, 4000, 0.5),
        (50, 4000, -45),
        (50, 4000, 190),
        (600, 400, -190),
    ],
)
def test_it_keeps_lock_and_slips_by_under_a_fiftieth_of_a_chip(bins, pulses, ppm):
    segment, frame = receive(bins, pulses, ppm)
    assert sum(map(len, segment.batches)) == frame.data_count
    assert abs(segment.clock.drift - ppm * 1e-6) * pulses * bins < 0.02


def test_one_clock_is_given_no_drift():
    assert receive(50, 4000, 0)[0].clock.drift == 0
