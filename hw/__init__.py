"""Moves bytes and IQ samples to and from the outside world. It knows nothing of radar."""

__all__: list[str] = []
