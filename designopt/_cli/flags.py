"""Parse the flags that describe a trial into the answers that `make_trial` takes."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from designopt._answers.making import make_trial
from designopt._answers.series import site_names
from designopt._cli.options import Opener
from designopt._cli.spelling import flag_of, quoted
from designopt._files.trials.attachments import read_field_map
from designopt._files.trials.reader import read_trial
from designopt._messages import InputError, listed
from designopt._trial.trial import AnyTrial
from designopt._values.stages import Progress

Typed = dict[str, Any]  # what was typed after each flag


def chosen_trial(
    trial_file: Path | None, options: Typed, table: Opener, progress: Progress
) -> AnyTrial:
    flags = {key: value for key, value in options.items() if value is not None}
    if trial_file and flags:
        raise InputError(
            f"{listed(map(flag_of, flags))} cannot be used with a trial file",
            f"make that change in {trial_file}",
        )
    if trial_file:
        return read_trial(table(trial_file), progress=progress)
    if ("treatments" in flags) == ("factors" in flags):
        raise InputError(
            "give either a trial file, or flags that describe the trial: one of --treatments and "
            "--factor, with --reps, --rows and --cols; see --help"
        )

    answers = dict(_answer(key, flags, table) for key in flags)

    for key, values in flags.items():
        if isinstance(values, list):
            _require_one_a_site(key, values, answers)
    trial: AnyTrial = make_trial(**answers, progress=progress)
    return trial


def _require_one_a_site(key: str, values: Sequence[object], answers: Typed) -> None:
    names = site_names(answers["sites"], answers.get("treatments")) if "sites" in answers else []
    if len(values) != len(names):
        sites = f"there are {len(names)} sites" if names else "--sites is missing"
        cause = f"{flag_of(key)} has {len(values)} values but {sites}"
        raise InputError(cause, "give one value for all sites, or a value for each site")


def _answer(key: str, flags: Typed, table: Opener) -> tuple[str, Any]:
    """A flag's text as a value, with the name that it has as an answer."""
    text = flags[key]
    match key:
        case "treatments":
            _refuse_typed_names(text)
            return key, int(text) if _is_count(text) else table(text)
        case "factors":
            return key, _factors(text, table)
        case "checks":
            return key, int(text) if _is_count(text) else text.split(",")
        case "sites":
            return key, int(text) if _is_count(text) else [x.strip() for x in text.split(",")]
        case "trend":
            return key, [name.strip() for name in text.split(",")]
        case "block_size":
            return key, _sizes(text)
        case "spread_checks" if text == "none":
            return key, text
        case "whole_plot" | "sub_plot" | "spread_checks":
            return key, _pair(flags, key)
        case "replicates" if text[:1].isdigit():
            return key, _pair(flags, key)
        case "map":
            return key, read_field_map(table(text))
        case "kinship" | "pedigree" | "markers" | "kinship_names":
            return key, table(text)
        case "not_resolvable":
            return "resolvable", False
        case "optimise_whole_plots":
            return "optimise", True
    return key, text


def _refuse_typed_names(text: str) -> None:
    """Raise InputError if --treatments is a list of names, and not a number or a file."""
    if re.search("[,;]", text) and not os.path.exists(text):
        raise InputError(
            f"--treatments takes a number or a file, and there is no file '{text}'",
            "to name the treatments, list them in a CSV or Excel file with a column 'name'",
            f"give --factor {quoted('variety=' + text.replace(';', ','))} in place of --treatments",
        )


def _pair(flags: Typed, key: str) -> tuple[int, int]:
    try:
        rows, cols = map(int, re.split("[xX,]", flags[key]))
    except ValueError:
        raise InputError(
            f"{flag_of(key)} {flags[key]} is not valid", "give the rows and the columns, like 4x5"
        ) from None
    return rows, cols


def _is_count(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(r"[+-]?[0-9]{1,15}", text.strip()) is not None


def _sizes(text: str) -> int | list[int]:
    if not all(map(_is_count, text.split(","))):
        raise InputError(
            f"--block-size {text} is not valid",
            "give one size, like 6, or each block's size, like 6,6,6,5",
        )
    return [int(size) for size in text.split(",")] if "," in text else int(text)


def _factors(texts: Sequence[str], table: Opener) -> dict[str, Any]:
    pairs = [text.partition("=")[::2] for text in texts]
    factors = {name.strip(): _levels(levels, table) for name, levels in pairs}
    if len(factors) < len(pairs):
        raise InputError("--factor names a factor twice; give each once")
    return factors


def _levels(text: str, table: Opener) -> Any:
    """A factor's count of levels, their names, or an entry list that has them."""
    if not _is_count(text) and os.path.isfile(text):
        return table(text)
    return int(text) if _is_count(text) else [word.strip() for word in text.split(",")]
