"""Read and write IQ samples in recordings and on radios. This package has no radar code.

The names in `__all__` are the public interface, and every later release keeps them. All submodules
are private. Each name is imported when it is first used, so that `wavesim --help` starts quickly.
"""

from typing import TYPE_CHECKING

from hw.lazy import export

if TYPE_CHECKING:
    from hw.errors import RadioError as RadioError
    from hw.errors import RecordingError as RecordingError
    from hw.errors import SettingError as SettingError
    from hw.library import open_recording as open_recording
    from hw.opening import open_radio as open_radio
    from hw.radio.base import Radio as Radio
    from hw.radio.settings import Settings as Settings
    from hw.sigmf.recording import Recording as Recording
    from hw.virtual.emulator import Emulator as Emulator
else:
    __all__, __getattr__, __dir__ = export(
        __name__,
        {
            "errors": ["RadioError", "RecordingError", "SettingError"],
            "radio.base": ["Radio"],
            "opening": ["open_radio"],
            "radio.settings": ["Settings"],
            "library": ["open_recording"],
            "sigmf.recording": ["Recording"],
            "virtual.emulator": ["Emulator"],
        },
    )
