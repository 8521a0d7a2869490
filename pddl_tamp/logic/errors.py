"""The one exception that stands for a mistake in what the user supplied."""

from collections.abc import Iterable


class InputError(Exception):
    """Bad input. The message is complete: it names the file, line and cause where there are any."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A phrase offering the known name closest to a misspelt one, or nothing if none is close."""
    from difflib import get_close_matches

    close = get_close_matches(name[:100], sorted(known), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""
