"""The link as parallel channels: what theory works out and the receiver uses."""

from dataclasses import dataclass

from wavesim.model.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Modes:
    """The Δ eigenmodes of a design, strongest first.

    A codeword c carries the symbols s = analyser @ c, independent and of unit power. From the
    received vector r, combiner @ r is √sinr · s plus white noise of unit power.

    Attributes:
        sinr: (Δ,), linear.
        precoder: (MN, Δ): precoder @ s is a codeword that carries s.
        analyser: (Δ, MN).
        combiner: (Δ, KN).
    """

    sinr: Real
    precoder: Complex
    analyser: Complex
    combiner: Complex
