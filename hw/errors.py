"""Errors caused by recordings, settings and radios."""


class RecordingError(ValueError):
    """A recording cannot be read or written as requested. The message gives the cause."""


class SettingError(ValueError):
    """An address or a setting is not valid for the radio."""


class RadioError(Exception):
    """A radio failed, or the connection to it failed."""
