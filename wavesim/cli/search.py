"""The options that say what a design must meet, and how it is searched for."""

from typing import Annotated, TypedDict

from typer import Option

from wavesim.cli.groups import Default

METHODS = (
    "joint, alternating, gradient, eigenmode, radar-only, link-only, power-control, disjoint or "
    "non-interfering"
)


class Search(TypedDict):
    """What `run` and `design` ask of every method."""

    any_offset: Annotated[
        bool,
        Option("--any-offset", help="Protect every cell at every timing offset."),
        Default(False),
    ]
    carrier_tolerance: Annotated[
        str,
        Option(
            metavar="HZ", help="Protect every cell at any carrier offset up to this, as in 120kHz."
        ),
        Default("0"),
    ]
    max_sidelobe: Annotated[
        str | None,
        Option(
            metavar="DB", help="Limit the range side lobes, as in -20.", show_default="the scene's"
        ),
    ]
    main_lobe: Annotated[
        int | None,
        Option(
            metavar="BINS",
            help="Bins on each side of a cell that this limit leaves free.",
            show_default="the scene's",
        ),
    ]
    max_inr: Annotated[
        str | None,
        Option(
            metavar="DB",
            help="Limit the interference over noise, as in -6.",
            show_default="the scene's",
        ),
    ]
    codebook: Annotated[
        str,
        Option(
            metavar="auto|dense|banded", help="A banded codebook suits thousands of range bins."
        ),
        Default("auto"),
    ]
    taps: Annotated[
        int | None,
        Option(metavar="N", help="The taps of a banded codebook.", show_default="by the code"),
    ]
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Stop the search then, with its best design so far."),
    ]
