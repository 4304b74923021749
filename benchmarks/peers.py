"""wavesim against Sionna and komm, one thread each. Neither is a dependency."""

from functools import partial

import komm
import numpy as np
import torch
from sionna.phy.channel import ApplyTimeChannel
from sionna.phy.fec.ldpc import LDPCBPDecoder
from threadpoolctl import threadpool_limits

from benchmarks.tools import best_times, show
from wavesim.coding.ldpc import BLOCK, LdpcCode
from wavesim.kernels.fir import block_fir
from wavesim.kernels.gaussian import Gaussians

TX = 2
RX = 3
TAPS = 100
LENGTH = 100
BLOCKS = 256
OUT = LENGTH + TAPS - 1
NOISE = 0.1
ITERATIONS = 10
REPEATS = 15


def main() -> None:
    torch.set_num_threads(1)
    with threadpool_limits(1), torch.inference_mode():
        stream()
        whole_blocks()
        decoder()


def channel_inputs() -> tuple[np.ndarray, np.ndarray]:
    """Blocks of samples, (blocks, TX, LENGTH), and their taps, (RX, blocks, TX, TAPS)."""
    x = Gaussians(0, 0).rows(0, BLOCKS, TX * LENGTH).reshape(BLOCKS, TX, LENGTH)
    taps = Gaussians(0, 1).rows(0, RX * BLOCKS, TX * TAPS).reshape(RX, BLOCKS, TX, TAPS)
    return x, taps


def with_wavesim(x: np.ndarray, taps: np.ndarray, noise: float = NOISE) -> np.ndarray:
    """The outputs for which every tap has a sample of `x`, plus noise: (blocks, RX, outputs)."""
    width = x.shape[2]
    count = width - TAPS + 1
    starts = (np.arange(TX)[:, None] * width + TAPS - 1 - np.arange(TAPS)).ravel()
    out = Gaussians(0, 2).draw(0, RX * BLOCKS * count, noise**0.5).reshape(RX, BLOCKS, count)
    for row, own in zip(out, taps, strict=True):
        row += block_fir(x, starts, own.reshape(BLOCKS, -1), TX * width, count)
    return out.swapaxes(0, 1)


def with_komm(x: np.ndarray, taps: np.ndarray, mode: str, noise: float = NOISE) -> np.ndarray:
    sums = [
        sum(komm.convolve(x[b, m], taps[:, b, m], mode=mode) for m in range(TX))
        for b in range(BLOCKS)
    ]
    return komm.GaussianChannel(noise).transmit(np.array(sums))


def stream() -> None:
    """Both give the 100 outputs of each block of a running stream. Sionna has no such mode."""
    x, taps = channel_inputs()
    history = np.pad(x, ((0, 0), (0, 0), (TAPS - 1, 0)))
    ours = partial(with_wavesim, history, taps)
    theirs = partial(with_komm, history, taps, "valid")
    np.testing.assert_allclose(ours(0), theirs(0), atol=1e-3)
    fast, slow = best_times(ours, theirs, repeats=REPEATS)
    show("channel, 100 outputs, times as fast as komm", slow / fast, least=8)


def whole_blocks() -> None:
    """All three give the same 199 outputs of each block's whole convolution, each with noise.

    wavesim pads the blocks with zeros for this, and the padding counts in its time.
    """
    x, taps = channel_inputs()

    def ours(noise: float = NOISE) -> np.ndarray:
        return with_wavesim(np.pad(x, ((0, 0), (0, 0), (TAPS - 1, TAPS - 1))), taps, noise)

    komm_full = partial(with_komm, x, taps, "full")
    apply = ApplyTimeChannel(LENGTH, TAPS)
    inputs = torch.from_numpy(x)[:, None]
    held = torch.from_numpy(taps.swapaxes(0, 1).copy())[:, None, :, None, :, None].expand(
        -1, -1, -1, -1, -1, OUT, -1
    )

    def with_sionna(batch: int, noise: float = NOISE) -> np.ndarray:
        parts = [
            apply(inputs[b : b + batch], held[b : b + batch], noise)
            for b in range(0, BLOCKS, batch)
        ]
        return torch.cat(parts)[:, 0].numpy()

    for other in (komm_full(0), with_sionna(16, 0)):
        np.testing.assert_allclose(ours(0), other, atol=1e-3)
    batches = [lambda batch=batch: with_sionna(batch) for batch in (1, 4, 16, 64)]
    fast, *slow = best_times(ours, komm_full, *batches, repeats=REPEATS)
    show("channel, 199 outputs, times as fast as komm", slow[0] / fast)
    show(
        "channel, 199 outputs, times as fast as Sionna at its best batch",
        min(slow[1:]) / fast,
        least=8,
    )


def decoder() -> None:
    code = LdpcCode("1/2")
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(128, code.information), dtype=np.uint8)
    llr = (4 * (1 - 2.0 * code.encode(bits) + rng.standard_normal((128, BLOCK)) / 2**0.5)).astype(
        np.float32
    )
    theirs = LDPCBPDecoder(code.parity_checks(), cn_update="offset-minsum", num_iter=ITERATIONS)
    logits = torch.from_numpy(-llr)

    def with_sionna(batch: int) -> np.ndarray:
        return torch.cat([theirs(part) for part in logits.split(batch)])[
            :, : code.information
        ].numpy()

    for found in (code.decode(llr, ITERATIONS, stop_early=False), with_sionna(128)):
        assert (found != bits).mean() < 1e-3
    batches = [lambda batch=batch: with_sionna(batch) for batch in (8, 32, 128)]
    fast, *slow = best_times(lambda: code.decode(llr, ITERATIONS, stop_early=False), *batches)
    show("LDPC decoder, Mbit/s of information", bits.size / fast / 1e6)
    show("LDPC decoder, times as fast as Sionna's", min(slow) / fast, least=10)
