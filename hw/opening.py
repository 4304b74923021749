"""Open the real or virtual radio that a URI identifies."""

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
            with options as in "sim:ad9361,ppm=-20". With "room=SEED" it is in the virtual room.
        confirm: called once with the settings, before the transmitter of a real board is
            configured. If it is missing or returns False, `configure` raises `SettingError`.
        beside: an open virtual radio. A new virtual radio shares its medium, so that each
            receives what the other transmits. Both need the same `room` option, or none.
    """
    uri = uri.strip()
    if uri.startswith("sim:"):
        return VirtualRadio(uri, beside if isinstance(beside, VirtualRadio) else None)
    return IioRadio(uri, confirm)
