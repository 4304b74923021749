"""The options that choose the channel and the link's receiver."""

from typing import Annotated

from typer import Option

_PANEL = "Channel and receiver"

Channel = Annotated[
    str,
    Option(
        metavar="model|physical",
        help="The paper's channel, or one with real delays, fading and two clocks.",
        rich_help_panel=_PANEL,
    ),
]
DopplerSpread = Annotated[
    str | None,
    Option(
        metavar="HZ",
        help="How fast the physical channel's paths fade. With 0 they are fixed.",
        show_default="20; more in a short run",
        rich_help_panel=_PANEL,
    ),
]
Ppm = Annotated[
    float,
    Option(
        metavar="X",
        help="How much faster the link's clock runs than the radar's.",
        rich_help_panel=_PANEL,
    ),
]
Receiver = Annotated[
    str | None,
    Option(
        metavar="ideal|trained",
        help="A link receiver that knows the scene, or one that learns from pilots.",
        show_default="trained on the physical channel",
        rich_help_panel=_PANEL,
    ),
]
Training = Annotated[
    int | None,
    Option(
        metavar="N",
        help="PRTs in the trained receiver's preamble.",
        show_default="250; a quarter of a short run",
        rich_help_panel=_PANEL,
    ),
]
