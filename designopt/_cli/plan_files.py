"""The files that a command makes of a plan, and the flags that say how they look."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from designopt._cli.options import Words
from designopt._cli.output import require_outputs, tell
from designopt._cli.spelling import flag_of
from designopt._messages import InputError, doubt, listed, worded

if TYPE_CHECKING:
    from designopt._files.exports.origin import Origin
    from designopt._planning.evaluation import AnyPlan
    from designopt._trial.trial import AnyTrial

_OPTIONS: dict[str, dict[str, Any]] = {
    "traits": {
        "type": Words(),
        "metavar": "NAMES",
        "help": "Add an empty column to the field book for each of these traits, such as "
        "yield,height.",
    },
    "paper": {
        "type": click.Choice(["a4", "letter"], False),
        "help": "Use this paper size for maps, labels and the workbook. [default: a4]",
    },
    "to_scale": {
        "is_flag": True,
        "help": "Draw the plots in their true shape. Without this flag, a map fills the page.",
    },
    "entry_numbers": {
        "is_flag": True,
        "help": "Show entry numbers on maps in place of names, with a key to the names.",
    },
    "colour_by": {
        "metavar": "COLUMN",
        "help": "Colour the plots by this column of the field book, by whether an entry is "
        "replicated (replicated), or not at all (none). [default: by the first factor, "
        "else by group, else by replicated]",
    },
    "label_sheet": {
        "metavar": "CODE",
        "help": "Print labels for this Avery sheet: L7160, L7159, L7163 or 3474 (A4), or 5160 or "
        "5163 (Letter). [default: L7160, or 5160 on Letter paper]",
    },
    "label_order": {
        "type": click.Choice(["sowing", "entry", "plot"]),
        "metavar": "ORDER",
        "help": "Sort the labels by the order of sowing (sowing), by entry, or by plot number "
        "(plot). [default: sowing]",
    },
    "germplasm": {
        "metavar": "NAME",
        "help": "In a factorial, name the factor that holds the varieties, or the one variety "
        "that is in all plots. [default: the factor with a name like variety]",
    },
    "program": {
        "metavar": "NAME",
        "help": "Name the breeding program, which the breedbase-trials format needs.",
    },
    "location": {
        "metavar": "NAME",
        "help": "Name the location for the breedbase-trials format. [default: the name of the "
        "site]",
    },
    "year": {
        "type": int,
        "metavar": "YEAR",
        "help": "Give the year of the trial, which the breedbase-trials format needs.",
    },
}

# Each flag for outputs, and the formats that it has an effect on.
_MAPS = ("pdf", "png", "svg")
_USED_BY = {
    "traits": ("csv", "xlsx"),
    "paper": (*_MAPS, "labels", "xlsx"),
    "to_scale": _MAPS,
    "entry_numbers": _MAPS,
    "colour_by": (*_MAPS, "xlsx", "html"),
    "label_sheet": ("labels",),
    "label_order": ("labels",),
    "germplasm": ("breedbase", "breedbase-trials", "brapi"),
    **dict.fromkeys(("program", "location", "year"), ("breedbase-trials",)),
}
_OTHER_MEANING = {"location": ". To plan a trial at several locations, use generate with --sites"}

# A word in a file's name, the format that the file gets, and the format that the word suggests.
_SUGGESTED_BY_A_NAME = (
    ("label", "pdf", "labels"),
    ("field.?book", "csv", "fieldbook"),
    ("breedbase", "csv", "breedbase"),
    ("breedbase", "xlsx", "breedbase"),
)
_CONTENTS = {
    "pdf": "a map of the field",
    "csv": "an ordinary field book",
    "xlsx": "an ordinary workbook",
    "labels": "labels",
    "fieldbook": "a file for the Field Book app",
    "breedbase": "an upload for Breedbase",
}


def _note_a_misleading_name(path: Path, written: str) -> None:
    """Only the ending chooses the format, so labels.pdf is a map."""
    for word, usual, suggested in _SUGGESTED_BY_A_NAME:
        if written == usual and re.search(word, path.stem, re.IGNORECASE):
            doubt(
                f"{path} is written as {_CONTENTS[usual]}, because only the ending of a name "
                "chooses the format",
                f"for {_CONTENTS[suggested]}, use a name like NAME.{suggested}.{usual}",
            )


def look_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets those that are given as `look`."""

    @functools.wraps(command)
    def with_look(**arguments: Any) -> None:
        look = {key: value for key in _OPTIONS if (value := arguments.pop(key)) is not None}
        command(look=look, **arguments)

    for key, settings in reversed(_OPTIONS.items()):
        with_look = click.option(flag_of(key), default=None, **settings)(with_look)
    return with_look


@dataclass
class Outputs:
    """All that can be is checked before any work."""

    paths: Sequence[Path]
    force: bool
    look: dict[str, Any]
    inputs: Sequence[object]
    to: str | None = None
    site: str | None = None

    def __post_init__(self) -> None:
        from designopt._files.exports.export import format_of
        from designopt._views.look import Look

        self._formats = {format_of(path, self.to) for path in self.paths}
        self._checked = Look(**self.look)
        for key in (key for key in self.look if not self._formats.intersection(_USED_BY[key])):
            doubt(
                f"{flag_of(key)} is for {listed(_USED_BY[key])} files, and none is written",
                "add such a file with -o, or leave the flag out" + _OTHER_MEANING.get(key, ""),
            )
        for path in () if self.to else self.paths:
            _note_a_misleading_name(path, format_of(path))
        require_outputs(self.paths, None, self.force, self.inputs)

    def require(self, trial: "AnyTrial") -> None:
        """What only the trial can show."""
        from designopt._files.exports.export import files_of
        from designopt._trial.trial import MultiSite

        files = [x for path in self.paths for x in files_of(trial, path, self.to, self.site)]
        require_outputs(files, None, self.force, self.inputs)
        if "breedbase-trials" in self._formats:
            from designopt._files.exports.breedbase import require_details

            require_details(self._checked, sites=isinstance(trial, MultiSite))

    def write(self, trial: "AnyTrial", plan: "AnyPlan", origin: "Origin | None" = None) -> None:
        """One that fails does not cost the others."""
        from designopt._files.exports.export import write_files

        failures = []
        for path in self.paths:
            try:
                files = write_files(
                    trial, plan, path, self.to, self.force, self.site, False, self.look, origin
                )
            except InputError as error:
                beginning = "" if error.message.parameter == "path" else f"{path}: "
                failures.append(beginning + worded(error.message))
                continue
            for written in files:
                tell(f"Wrote {written}")
        if failures:
            raise InputError("\n".join(failures))
