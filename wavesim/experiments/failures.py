"""The failures of `hw` that the command line reports. Importing this file loads nothing heavy."""

from hw.errors import RadioError, RecordingError, SettingError
from hw.radio.shutdown import exit_on_signals
from wavesim.model.errors import InputError

__all__ = ["BAD_INPUT", "HARDWARE_FAILURE", "exit_on_signals"]

BAD_INPUT = InputError, RecordingError, SettingError
HARDWARE_FAILURE = RadioError
