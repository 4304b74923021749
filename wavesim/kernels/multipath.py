"""The loops of a time-varying multipath filter that works by fast convolution."""

import numpy as np

from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Complex, Real


@kernel
def place_paths(gains: Complex, delays: Real, table: Real, taps: Complex) -> None:
    """Add each path to the impulse responses, by interpolation.

        taps[k, a, ⌊d⌋ + r] += gains[k, a, p] · table(d − ⌊d⌋, r),   d = delays[k, p] ≥ 0

    Args:
        gains: (knots, antenna pairs, paths).
        delays: (knots, paths), in samples.
        table: (steps + 1, width). Row i has the weights for a delay of i / steps samples.
        taps: (knots, antenna pairs, length).
    """
    steps = len(table) - 1
    for k in range(gains.shape[0]):
        for p in range(gains.shape[2]):
            whole = int(delays[k, p])
            position = (delays[k, p] - whole) * steps
            row = int(position)
            for r in range(table.shape[1]):
                weight = table[row, r] + (position - row) * (table[row + 1, r] - table[row, r])
                for a in range(gains.shape[1]):
                    taps[k, a, whole + r] += np.float32(weight) * gains[k, a, p]


@kernel
def filter_spectra(inputs: Complex, responses: Complex, outputs: Complex) -> None:
    """Multiply each block by the frequency responses at both ends of its interval.

        outputs[b, e, r] = Σ_m responses[⌊b / per interval⌋ + e, r, m] · inputs[m, b]

    Args:
        inputs: (M, blocks, n).
        responses: (intervals + 1, R, M, n).
        outputs: (blocks, 2, R, n).
    """
    per_interval = inputs.shape[1] // (len(responses) - 1)
    for b in range(inputs.shape[1]):
        for end in range(2):
            for r in range(responses.shape[1]):
                out = outputs[b, end, r]
                response = responses[b // per_interval + end, r]
                for f in range(len(out)):
                    out[f] = response[0, f] * inputs[0, b, f]
                for m in range(1, len(inputs)):
                    for f in range(len(out)):
                        out[f] += response[m, f] * inputs[m, b, f]


@kernel
def crossfade(
    blocks: Complex, ramps: Real, phasors: Complex, turn: Complex, out: Complex, place: int
) -> None:
    """Fade from the output for an interval's start to that for its end, and shift in frequency.

    Args:
        blocks: (blocks, 2, R, n). The last `hop` samples of each row are valid.
        ramps: (blocks per interval, hop), the share of the end's output.
        phasors: (blocks,), the carrier's phasor at the start of each block.
        turn: (hop,), its further rotation within a block.
        out: (R, samples). The blocks are written from the sample `place` onward.
    """
    hop = len(turn)
    for b in range(len(blocks)):
        ramp = ramps[b % len(ramps)]
        carrier = phasors[b] * turn
        for r in range(len(out)):
            start = blocks[b, 0, r, -hop:]
            end = blocks[b, 1, r, -hop:]
            target = out[r, place + b * hop : place + (b + 1) * hop]
            for t in range(hop):
                change = end[t] - start[t]
                real = start[t].real + ramp[t] * change.real
                imag = start[t].imag + ramp[t] * change.imag
                target[t] = np.complex64(complex(real, imag)) * carrier[t]
