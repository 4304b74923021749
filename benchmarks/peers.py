"""wavesim against Sionna and komm, one thread each. Neither is a dependency."""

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


def main() -> None:
    torch.set_num_threads(1)
    with threadpool_limits(1), torch.inference_mode():
        channel()
        decoder()


def channel() -> None:
    """Each filters blocks of 100 samples with the same 100 taps a path, and draws its own noise.

    wavesim and komm give the 100 outputs of each block of a running stream. Sionna has no history,
    and gives the block's whole convolution, which takes as many products.
    """
    x = Gaussians(0, 0).rows(0, BLOCKS, TX * LENGTH).reshape(BLOCKS, TX, LENGTH)
    taps = Gaussians(0, 1).rows(0, RX * BLOCKS, TX * TAPS).reshape(RX, BLOCKS, TX, TAPS)
    history = np.pad(x, ((0, 0), (0, 0), (TAPS - 1, 0)))
    starts = (np.arange(TX)[:, None] * OUT + TAPS - 1 - np.arange(TAPS)).ravel()

    def ours(noise: float = NOISE) -> np.ndarray:
        out = Gaussians(0, 2).draw(0, RX * BLOCKS * LENGTH, noise**0.5).reshape(RX, BLOCKS, LENGTH)
        for row, own in zip(out, taps, strict=True):
            row += block_fir(history, starts, own.reshape(BLOCKS, -1), TX * OUT, LENGTH)
        return out.swapaxes(0, 1)

    def with_komm(noise: float = NOISE) -> np.ndarray:
        sums = [
            sum(komm.convolve(history[b, m], taps[:, b, m], mode="valid") for m in range(TX))
            for b in range(BLOCKS)
        ]
        return komm.GaussianChannel(noise).transmit(np.array(sums))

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
        return torch.cat(parts)[:, 0, :, :LENGTH].numpy()

    for other in (with_komm(0), with_sionna(16, 0)):
        np.testing.assert_allclose(ours(0), other, atol=1e-3)
    batches = [lambda batch=batch: with_sionna(batch) for batch in (1, 4, 16, 64)]
    fast, *slow = best_times(ours, with_komm, *batches, repeats=7)
    show("channel, times as fast as komm", slow[0] / fast, least=8)
    show("channel, times as fast as Sionna at its best batch", min(slow[1:]) / fast, least=8)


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
