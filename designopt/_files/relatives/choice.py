"""The one file that relates a trial's entries, whether flags or a trial file name it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from designopt._messages import InputError, Setting
from designopt._parts.kinship import Kinship
from designopt._values.stages import Progress

FILES = ("kinship", "pedigree", "markers")
# Each option, and the file that it is about.
OPTIONS = {
    "kinship_names": "kinship",
    "inverse": "kinship",
    "ploidy": "markers",
    "marker_coding": "markers",
}


def read_relatives(
    said: Mapping[str, Any],
    entries: Callable[[], Sequence[str]],
    progress: Progress,
    saved: bool = False,
) -> Kinship | None:
    """Read the kinship, pedigree or marker file that the user gave, or return None for none.

    `said` has paths under the keys in FILES, and any OPTIONS. For a trial that was `saved`, the
    file is read as the version that saved it would, so that its figures stay the same.
    """
    given = [key for key in FILES if said.get(key) is not None]
    if given[1:]:
        both = Setting(given[0]), " and ", Setting(given[1])
        raise InputError((both, " both relate the entries to each other"), "give one of them")
    for option, key in OPTIONS.items():
        if said.get(option) is not None and (given != [key] or isinstance(said[key], Kinship)):
            raise InputError(
                f"{option} is about a file of {key}, and the trial has none",
                "give such a file",
                f"leave {option} out",
            )
    if not given:
        return None
    if isinstance(path := said[given[0]], Kinship):
        return path
    if not isinstance(said.get("inverse"), bool | None):
        raise InputError(f"inverse = {said['inverse']!r:.60} is not valid", "give true or false")
    from designopt._files.relatives.saved_reading import as_when_saved

    read = partial(_read, given[0], said, entries, progress)
    # No earlier version knew of a marker_coding, so none saved a trial that has one.
    return as_when_saved(read) if saved and said.get("marker_coding") is None else read()


def _read(
    key: str, said: Mapping[str, Any], entries: Callable[[], Sequence[str]], progress: Progress
) -> Kinship:
    # Most commands read none of these files, and should not wait for their readers.
    from designopt._files.relatives.kinship_file import read_kinship
    from designopt._files.relatives.markers import read_markers
    from designopt._files.relatives.pedigree_file import read_pedigree

    if key == "pedigree":
        return read_pedigree(said[key])
    if key == "markers":
        own = {option: said.get(option) for option in ("ploidy", "marker_coding")}
        return read_markers(said[key], **own, entries=entries(), progress=progress)
    names, inverse = said.get("kinship_names"), said.get("inverse")
    return read_kinship(said[key], names=names, inverse=inverse, entries=entries())
