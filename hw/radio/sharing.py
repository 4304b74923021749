"""Find out whether another program is using a board.

iiod lets a second client join an ordinary buffer, and then builds that buffer again. It refuses a
second client only if one of the two buffers is cyclic. So the test is to open a cyclic buffer.
"""

import errno
from typing import Any

from hw.radio import stack

_SAMPLES = 16


def receiver_busy(adc: Any) -> bool:
    """Return whether another client has a receive buffer."""
    try:
        return _refuses_cyclic_buffer(adc, output=False)
    except OSError as error:
        if error.errno == errno.EINVAL:  # iiod had no other client, and the kernel then objected.
            return False
        raise


def transmitter_busy(dac: Any) -> bool:
    """Return whether another client has a transmit buffer. The test sends nothing.

    Closing a buffer starts the tone generator. If that was off, it is muted during the test.
    """
    tones = tone_generators(dac)
    if int(tones[0].attrs["raw"].value):
        return _refuses_cyclic_buffer(dac, output=True)
    scales = [(tone.attrs["scale"], tone.attrs["scale"].value) for tone in tones]
    for attribute, _ in scales:
        attribute.value = "0"
    busy = _refuses_cyclic_buffer(dac, output=True)
    if not busy:  # This write would stop another client's signal too.
        tones[0].attrs["raw"].value = "0"
    for attribute, value in scales:
        attribute.value = value
    return busy


def tone_generators(dac: Any) -> list[Any]:
    """Return the channels of the DAC's tone generator."""
    return [channel for channel in dac.channels if channel.id.startswith("altvoltage")]


def _refuses_cyclic_buffer(core: Any, output: bool) -> bool:
    for name in ("voltage0", "voltage1"):
        core.find_channel(name, output).enabled = True
    try:
        stack.load()[0].Buffer(core, _SAMPLES, True)  # It is freed at once.
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        return True
    return False
