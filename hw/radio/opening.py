"""From a URI to a radio."""

from collections.abc import Callable

from hw.radio.base import Radio
from hw.radio.driver import IioRadio
from hw.radio.settings import Settings
from hw.virtual.radio import VirtualRadio


def open_radio(
    uri: str, *, confirm: Callable[[Settings], bool] | None = None, beside: Radio | None = None
) -> Radio:
    """Connect to one radio. There is no default address, and no scan.

    Args:
        uri: "ip:ADDRESS[:PORT]" or "usb:BUS.DEVICE.INTERFACE"; or "sim:" for the virtual radio,
            with options as in "sim:ad9361,ppm=-20".
        confirm: asked once, before a real board's transmitter is set up. Without it, or if it
            returns False, that is refused.
        beside: a virtual radio whose air a new virtual one shares.
    """
    uri = uri.strip()
    if uri.startswith("sim:"):
        return VirtualRadio(uri, beside if isinstance(beside, VirtualRadio) else None)
    return IioRadio(uri, confirm)
