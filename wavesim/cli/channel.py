"""The options that choose the channel and the link's receiver."""

from typing import Annotated, TypedDict

from typer import Option

from wavesim.cli.groups import Default

_PANEL = "Channel and receiver"


class Channel(TypedDict):
    """What the signals pass through."""

    channel: Annotated[
        str,
        Option(
            metavar="model|physical",
            help="The paper's channel, or one with real delays, fading and two clocks.",
            rich_help_panel=_PANEL,
        ),
        Default("model"),
    ]
    doppler_spread: Annotated[
        str | None,
        Option(
            metavar="HZ",
            help="How fast the physical channel's paths fade. With 0 they are fixed.",
            show_default="20; more in a short run",
            rich_help_panel=_PANEL,
        ),
    ]
    ppm: Annotated[
        float,
        Option(
            metavar="X",
            help="How much faster the link's clock runs than the radar's.",
            rich_help_panel=_PANEL,
        ),
        Default(0.0),
    ]


class Receiver(TypedDict):
    """What the link's receiver knows."""

    receiver: Annotated[
        str | None,
        Option(
            metavar="ideal|trained",
            help="A link receiver that knows the scene, or one that learns from pilots.",
            show_default="trained on the physical channel",
            rich_help_panel=_PANEL,
        ),
    ]
    training: Annotated[
        int | None,
        Option(
            metavar="N",
            help="PRTs in the trained receiver's preamble.",
            show_default="250; a quarter of a short run",
            rich_help_panel=_PANEL,
        ),
    ]
