"""The modes and the bit loading of each block of a banded codebook."""

from collections.abc import Sequence

import numpy as np

from wavesim.coding.ldpc import BLOCK
from wavesim.experiments.measure.feedback import WORTHWHILE, Feedback, load_modes, sample_batches
from wavesim.model.arrays import Index, adjoint
from wavesim.model.banded_design import BandedDesign
from wavesim.model.block_precoder import TRAINED_MEMORY, BlockPrecoder
from wavesim.model.errors import InputError
from wavesim.receive.block_equaliser import BlockEqualiser, lag_range
from wavesim.receive.trained import Segment
from wavesim.theory.banded.link import BandedLink

_STATES = 12, 12
_FEWER_STATES = 8, 6
"""The times, and the states at each, for which the bits are loaded. Many blocks get fewer."""
_FEW_BLOCKS = 4
_GUARD_CODES = 2
"""Whitening for a known covariance looks back by at least so many lengths of the radar's code."""
_LONGEST_MEMORY = 1500


def known_blocks(design: BandedDesign, link: BandedLink) -> BlockPrecoder:
    """Blocks that are long enough for a receiver that knows the scene, and for a trained one."""
    scene = design.scene
    spread = sum(lag_range(link.channel, scene.bins))
    memory = max(spread + _GUARD_CODES * len(scene.code), TRAINED_MEMORY)
    if min(memory, scene.bins) > _LONGEST_MEMORY:
        raise InputError(
            f"the link's own echoes and the radar's code together need a receiver that spans "
            f"{memory:,} chips, and the limit is {_LONGEST_MEMORY:,}; remove the latest of the "
            "scene's channel_delays, or use `wavesim link --receiver trained`"
        )
    return BlockPrecoder.of(design.codebook, memory)


def choose_block_modes(
    design: BandedDesign, segment: Segment, margin_db: float, pulses: int
) -> Feedback[BlockPrecoder]:
    """`choose_modes` for a banded codebook, and for frames of so many `pulses`."""
    blocks = BlockPrecoder.of(design.codebook)
    equaliser = segment.block_equalisers(blocks)
    counts = _STATES if blocks.blocks <= _FEW_BLOCKS else _FEWER_STATES
    batches, states = sample_batches(segment, *counts)
    equalisers = [equaliser(batch) for batch in batches]
    return load_blocks(equalisers, states, margin_db, pulses, layered=bool(segment.whitener.drift))


def load_blocks(
    equalisers: Sequence[BlockEqualiser],
    states: Index,
    margin_db: float,
    pulses: int,
    *,
    layered: bool,
    worthwhile: float = WORTHWHILE,
) -> Feedback[BlockPrecoder]:
    """`load_modes` for each block, when the later blocks are cancelled and the earlier are not.

    The `equalisers` are for a precoder with no rotations. A layer is left out if it cannot fill
    one code block in a frame of so many `pulses`.
    """
    rotations = []
    layers = []
    sinr = []
    kept = []
    for stages in zip(*(equaliser.stages() for equaliser in equalisers), strict=True):
        roots = np.array([stage.feedback for stage in stages])
        base = np.eye(roots.shape[1], dtype=complex)
        grams = adjoint(roots) @ roots
        own = load_modes(base, grams, states, margin_db, layered=layered, worthwhile=worthwhile)
        enough = [pulses * layer.bits.sum() >= BLOCK for layer in own.layers]
        layers += [layer for layer, used in zip(own.layers, enough, strict=True) if used]
        kept.append(np.repeat(enough, [len(layer.bits) for layer in own.layers]))
        rotations.append(own.precoder[:, kept[-1]])
        sinr.append(own.sinr)
    precoder = equalisers[0].channel.precoder.rotated(rotations)
    # With no layers, the SINRs of all modes show why.
    shown = np.concatenate(kept) if layers else slice(None)
    return Feedback(precoder, np.hstack(sinr)[:, shown], layers)
