"""The types with which long computations report their progress to a front end."""

from collections.abc import Callable

# Called with the stage, and with the share of it that is done where that is known.
Progress = Callable[[str, float | None], None]


class Compiling(str):
    """The name of a stage in which the search is being compiled."""
