"""The link as a set of parallel channels. `theory` computes them, and the receiver uses them."""

from dataclasses import dataclass

from wavesim.model.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Modes:
    """The Δ eigenmodes of a design, with the strongest first.

    A codeword c carries the symbols s = analyser @ c, which are independent and have unit power.
    For the received vector r, combiner @ r equals √sinr · s plus white noise of unit power.

    Attributes:
        sinr: (Δ,), the SINR of each mode, linear.
        precoder: (MN, Δ), maps symbols s to a codeword that carries them.
        analyser: (Δ, MN), maps a codeword to the symbols that it carries.
        combiner: (Δ, KN), maps a received vector to one output for each mode.
    """

    sinr: Real
    precoder: Complex
    analyser: Complex
    combiner: Complex
