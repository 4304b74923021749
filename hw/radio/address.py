"""Radio addresses. libiio scans the network for any that is incomplete, so none may be."""

import re
import socket

from hw.errors import RadioError, SettingError

_IP = re.compile(
    r"ip:(?:\[(?P<v6>[\w:.%]+)\]|(?P<host>\w[\w.-]*))(?::(?P<port>\d{1,5}))?", re.ASCII
)
_OTHER = re.compile(r"usb:\d+\.\d+\.\d+|serial:\S+|local:")


def explicit(uri: str) -> str:
    """A URI that names one board, with any host name replaced by its number."""
    if _OTHER.fullmatch(uri):
        return uri
    match = _IP.fullmatch(uri)
    if match is None or not 0 < int(match["port"] or 1) < 65536:
        raise SettingError(
            f"{uri[:80]!r} does not name one radio, and wavesim never scans for any; "
            "give ip:ADDRESS, ip:ADDRESS:PORT, usb:BUS.DEVICE.INTERFACE, or sim:"
        )
    if match["v6"]:
        try:
            socket.inet_pton(socket.AF_INET6, match["v6"].partition("%")[0])
        except OSError:
            raise SettingError(f"{uri}: that is no IPv6 address; correct it") from None
        return uri if match["port"] else f"ip:{match['v6']}"
    try:
        number = socket.gethostbyname(match["host"])
    except (OSError, UnicodeError):
        raise RadioError(f"{uri}: the host name does not resolve; give its address") from None
    return f"ip:{number}:{match['port']}" if match["port"] else f"ip:{number}"
