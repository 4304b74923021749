"""The driver's streaming rate over that of bare pyadi-iio, against one emulator process."""

import subprocess
import sys

import numpy as np

import hw
from benchmarks.tools import best_times, show
from hw.radio import stack

BLOCK = 1 << 18
BLOCKS = 60
RATE = 5e6


def main() -> None:
    command = [sys.executable, "-m", "wavesim", "emulate"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            compare(server.stdout.readline().strip())
        finally:
            server.terminate()


def compare(uri: str) -> None:
    block = (0.5 * np.exp(0.1j * np.arange(BLOCK))).astype(np.complex64)
    words = block * 2**15
    bare = stack.load()[1].Pluto(uri)
    bare.rx_buffer_size = BLOCK

    def bare_rx() -> None:
        for _ in range(BLOCKS):
            bare.rx()
        bare.rx_destroy_buffer()

    def bare_tx() -> None:
        for _ in range(4 * BLOCKS):
            bare.tx(words)
        bare.tx_destroy_buffer()

    with hw.open_radio(uri) as radio:
        radio.configure(hw.Settings(2e9, RATE, tx_gain=-30, rx_gain=30))
        ours, theirs = best_times(
            lambda: sum(1 for _ in radio.capture(BLOCK * BLOCKS)), bare_rx, repeats=7
        )
        show("receive rate over bare pyadi-iio's", theirs / ours, least=0.9)
        # With no listener the emulator keeps to the sample rate, so this is the fastest there is.
        radio.configure(hw.Settings(2e9, 61.44e6, tx_gain=-30))
        ours, theirs = best_times(lambda: radio.stream([block] * (4 * BLOCKS)), bare_tx, repeats=5)
        show("transmit rate over bare pyadi-iio's", theirs / ours, least=0.9)
