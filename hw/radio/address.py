"""Check radio addresses. An incomplete one is rejected, because libiio would scan the network."""

import re
import socket

from hw.errors import RadioError, SettingError

_IP = re.compile(
    r"ip:(?:\[(?P<v6>[\w:.%]+)\]|(?P<host>\w[\w.-]*))(?::(?P<port>\d{1,5}))?", re.ASCII
)
_OTHER = re.compile(r"usb:\d+\.\d+\.\d+|serial:\S+|local:")


def explicit_uri(uri: str) -> str:
    """Return a URI that identifies exactly one board. A host name is resolved to its address."""
    if _OTHER.fullmatch(uri):
        return uri
    match = _IP.fullmatch(uri)
    if match is None or not 0 < int(match["port"] or 1) < 65536:
        raise SettingError(
            f"{uri[:80]!r} does not identify one radio, and wavesim never scans for radios; "
            "give ip:ADDRESS, ip:ADDRESS:PORT, usb:BUS.DEVICE.INTERFACE, or sim:"
        )
    if match["v6"]:
        try:
            socket.inet_pton(socket.AF_INET6, match["v6"].partition("%")[0])
        except OSError:
            raise SettingError(f"{uri}: this is not a valid IPv6 address; correct it") from None
        return uri if match["port"] else f"ip:{match['v6']}"
    try:
        address = socket.gethostbyname(match["host"])
    except (OSError, UnicodeError):
        raise RadioError(f"{uri}: the host name does not resolve; give the IP address") from None
    return f"ip:{address}:{match['port']}" if match["port"] else f"ip:{address}"
