import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, sparse

import samples
from wavesim.engine.transmitters import by_antenna
from wavesim.experiments.measure.air_loops import seamless
from wavesim.model.block_precoder import BlockPrecoder, SplitPrecoder
from wavesim.model.frame import PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.model.sparse_filter import sparse_matrices
from wavesim.receive.block_equaliser import BlockChannel, BlockEqualiser, known_whitening
from wavesim.receive.block_scoring import BlockScorer, SymbolRecovery
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.pulse_lock import lock_on_pulse
from wavesim.receive.statistics import Groups
from wavesim.receive.trained import TrainedReceiver
from wavesim.receive.whitener_fit import Disturbance, learn_whitener


def blocks(n, **options):
    return BlockPrecoder.of(samples.random_banded_design(0, n=n, **options).codebook)


def test_the_stages_are_the_blocks_of_the_dense_equaliser():
    rng = np.random.default_rng(0)
    precoder = blocks(260)
    channel = sparse_matrices(np.array([-3, 0, 5]), samples.gaussian(rng, 3, 3, 2), 260)[0]
    noise = rng.uniform(0.1, 2, 780)
    received = samples.gaussian(rng, 5, 780)
    whitening = known_whitening(sparse.diags_array(noise + 0j).tocsr(), 3)
    stages = list(BlockEqualiser(BlockChannel(precoder, channel), whitening).stages(received))
    dense = Equaliser(np.diag(noise**-0.5), (channel @ precoder.factor).toarray())
    assert len(stages) == 4
    outputs = np.hstack([stage.outputs for stage in stages])
    assert outputs == pytest.approx(dense.outputs(received), abs=1e-4)
    coupling = dense.feedback[precoder.modes(1), precoder.modes(2)]
    assert stages[1].coupling == pytest.approx(coupling, abs=1e-4)


def test_the_symbols_of_a_singular_precoder_are_white_and_give_its_codewords():
    rng = np.random.default_rng(0)
    precoder = blocks(200)
    taps = precoder.codebook.taps * (np.arange(4) > 0)[:, None, None]
    taps[..., 1] = taps[..., 0]
    precoder = BlockPrecoder.of(replace(precoder.codebook, taps=taps))
    codewords = precoder.precode(samples.gaussian(rng, 500, 400))
    symbols = SymbolRecovery(precoder)(codewords, 1)
    assert abs(precoder.precode(symbols) - codewords).std() < 1e-3 * codewords.std()
    assert abs(symbols.T @ symbols.conj() / 500 - np.eye(400)).max() < 6 / 500**0.5


def test_fillers_complete_the_codebook():
    rng = np.random.default_rng(0)
    plain = blocks(130)
    data = plain.rotated([np.linalg.qr(samples.gaussian(rng, 130, count))[0] for count in (0, 77)])
    factor = SplitPrecoder.around(data).precode(np.eye(260)).T
    assert factor @ factor.conj().T == pytest.approx(plain.codebook.dense(), abs=1e-5)


def test_the_sparse_whitener_is_the_dense_one():
    rng = np.random.default_rng(0)
    errors = samples.gaussian(rng, 150, 1, 300)
    errors[..., 1:] += errors[..., :-1]
    errors[..., -2:] += 9 * errors[..., :2]
    usable = np.arange(150 * 300).reshape(150, 300) >= 4
    whitener = learn_whitener(Disturbance(np.arange(150), errors, usable, 4))
    assert len(whitener.tail[0])
    matrix = whitener.matrix(0)
    assert whitener.operator(0).toarray() == pytest.approx(matrix)
    assert whitener.window(0, 96, 100, 170) == pytest.approx(matrix[100:170, 96:170])


@pytest.mark.slow
def test_a_long_codeword_is_found_and_received_with_no_square_array():
    n, count, delay = 3000, 200, 4321
    rng = np.random.default_rng(0)
    precoder = blocks(n, m=1, k=1)
    codewords = precoder.precode(samples.gaussian(rng, count, n).astype(np.complex64))
    stream = np.pad(by_antenna(codewords, 1), ((0, 0), (delay, 0))) * 3
    stream = stream * np.exp(0.2j * np.arange(stream.shape[1]))
    stream = (stream + samples.gaussian(rng, *stream.shape)).astype(np.complex64)

    def read(start, length):
        return stream.take(np.arange(start, start + length), axis=1, mode="clip")

    frame = PilotFrame.of(count)
    tracemalloc.start()
    receiver = TrainedReceiver(
        read, stream.shape[1], codewords.__getitem__, frame, ChipPulse("rect", 1), n, 1
    )
    (segment,) = receiver.segments()
    (batch,) = segment.batches
    scorer = BlockScorer(precoder, Groups(count, 8))
    equaliser = segment.block_equalisers(precoder)(batch)
    scorer.add(batch, scorer.moments(equaliser, batch, segment.received(batch), codewords[batch]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n**2
    assert segment.clock.delay == pytest.approx(delay, abs=0.05)
    white = known_whitening(sparse.eye_array(n, dtype=complex, format="csr"), 1)
    best = BlockEqualiser(BlockChannel(precoder, 3 * sparse.eye_array(n, format="csr")), white)
    nats = sum(stage.log_gains.sum() for stage in best.stages())
    assert 0.93 < scorer.rate()[0] * n * np.log(2) / nats < 1.01


@pytest.mark.parametrize("ppm", [100, -100])
def test_the_radar_locks_on_a_long_prt_that_drifts(ppm):
    n, count = 4000, 40
    rng = np.random.default_rng(0)
    direct = np.pad(np.array([1, 1, 1, -1, 1], complex), (n - 5, 0))
    pulse = ChipPulse("rrc", 2)
    fine = signal.resample(seamless(direct[None], pulse)[0], 32 * n)
    times = np.arange(2 * n * count) / 2
    places = np.round(32 * (times * (1 + ppm * 1e-6) + 777.3)).astype(int)
    stream = fine.take(places, mode="wrap") * np.exp(0.3j * times)
    stream = (stream + 0.02 * samples.gaussian(rng, len(times))).astype(np.complex64)[None]

    def read(start, length):
        return stream.take(np.arange(start, start + length), axis=1, mode="clip")

    lock = lock_on_pulse(read, n * count, direct, pulse, 0.1)
    assert -1e6 * lock.clock.drift == pytest.approx(ppm, abs=0.2)
    assert abs(lock.windows.mean(axis=0) - direct).max() < 0.05
