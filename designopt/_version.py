"""The version of designopt. The build reads it from this file."""

from collections.abc import Iterable

VERSION = "0.2.0"


def is_first_version(made_by: Iterable[str]) -> bool:
    """Return whether a plan's column made_by names version 0.1.

    Plans that were made by that version must keep the figures that it gave them.
    """
    return any(text.startswith("designopt 0.1.") for text in made_by)
