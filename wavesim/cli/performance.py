"""The commands that measure detection and throughput."""

from typing import Annotated, Any, cast

from typer import Option

import wavesim
from wavesim.cli import options as o
from wavesim.cli.channel import Channel, Receiver
from wavesim.cli.finish import finish
from wavesim.cli.groups import with_groups
from wavesim.cli.interference import Interference, interferers


@with_groups
def detect(
    design: o.DesignFile,
    *,
    output: o.Folder = None,
    pfa: Annotated[
        float | None,
        Option(
            metavar="P", help="The false-alarm rate to set.", show_default="the site's, or 0.001"
        ),
    ] = None,
    swerling: Annotated[
        int | None,
        Option(metavar="0|1|2", help="0 is a steady target.", show_default="the site's, or 2"),
    ] = None,
    integrate: Annotated[
        int | None,
        Option(
            metavar="N", help="Pulses whose powers are summed.", show_default="the site's, or 1"
        ),
    ] = None,
    cfar: Annotated[
        str | None,
        Option(
            metavar="ca|os",
            help="Cell averaging, or ordered statistic.",
            show_default="known power; os on the map",
        ),
    ] = None,
    references: Annotated[
        int | None,
        Option(metavar="N", help="The CFAR's reference cells.", show_default="16; 64 on the map"),
    ] = None,
    clutter_spread: o.ClutterSpread = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="RANGE,SPEED[,BEAM]", help="Add a target to the map, as in 3km,-120."),
    ] = None,
    doppler_pulses: Annotated[int, Option(metavar="N", help="PRTs in the map.")] = 128,
    interference: Interference,
    channel: Channel,
    pulses: o.RunLength = None,
    simulation: o.Simulation,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Measure detection and false-alarm rates, and map moving targets."""
    result = wavesim.detect(
        design,
        output,
        pfa=pfa,
        swerling=cast(Any, swerling),  # `detect` checks it.
        integrate=integrate,
        cfar=cfar,
        references=references,
        clutter_spread=clutter_spread,
        targets=target or (),
        doppler_pulses=doppler_pulses,
        interference=interferers(interference),
        **channel,
        pulses=pulses,
        **simulation,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)


@with_groups
def link(
    design: o.DesignFile,
    *,
    output: o.Folder = None,
    margin: Annotated[
        float, Option(metavar="DB", help="Load the bits as if each SINR were this much lower.")
    ] = 0,
    interference: Interference,
    channel: Channel,
    receiver: Receiver,
    pulses: o.Pulses = 20_000,
    simulation: o.Simulation,
    force: o.Force = False,
    as_json: o.Json = False,
) -> None:
    """Send coded bits over the link, with the radar on."""
    result = wavesim.link(
        design,
        output,
        margin_db=margin,
        interference=interferers(interference),
        **channel,
        **receiver,
        pulses=pulses,
        **simulation,
        force=force,
        progress=True,
    )
    finish(result, as_json, output)
