"""The errors that a user can correct."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, field or argument is wrong. The message names it, and says how to correct it."""


class InfeasibleError(InputError):
    """No design of the requested kind can give every cell its required SDR."""


@contextmanager
def blame(origin: object) -> Iterator[None]:
    """Put the name of a file or field in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{origin}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a mistyped one, or list them all.

    >>> suggestion("beems", ["beams", "code"])
    "did you mean 'beams'?"
    """
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"
