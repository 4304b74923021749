"""What can go wrong outside the program."""


class RecordingError(ValueError):
    """A recording cannot be read or written as asked. The message names the cause."""
