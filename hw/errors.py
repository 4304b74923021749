"""What can go wrong outside the program."""


class RecordingError(ValueError):
    """A recording cannot be read or written as asked. The message names the cause."""


class SettingError(ValueError):
    """An address or a setting is one that the radio cannot take."""


class RadioError(Exception):
    """A radio, or the way to it, failed."""
