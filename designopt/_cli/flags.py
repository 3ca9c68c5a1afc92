"""Build a trial from flags, with the defaults that a careful biometrician would pick."""

import inspect
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from math import ceil
from pathlib import Path
from typing import Any

from designopt import designs
from designopt._cli.options import Opener
from designopt._errors import InputError, InputWarning, listed, located
from designopt._files.inputs import read_field_map, read_kinship, read_pedigree, read_treatments
from designopt._files.trial_reader import read_any
from designopt._planning.feasibility import require_degrees_of_freedom, with_copies_apart
from designopt._planning.progress import Progress
from designopt._trial.blocks import Blocks
from designopt._trial.field import Field
from designopt._trial.field_map import extent
from designopt._trial.model import Criterion, Model
from designopt._trial.multi_site import MultiSite
from designopt._trial.rules import Apart, Spread
from designopt._trial.treatments import Entries, Treatments
from designopt._trial.trial import Trial
from designopt.designs._replicates import elongation

Flags = dict[str, Any]

# Unrestricted randomisation, or a fixed pattern, is the whole point of these designs.
_MAY_TOUCH = ("crd", "latin-square", "mitscherlich", "von-boguslawski", "strip-plot")
_SUGGESTIONS = 6


def chosen_trial(
    trial_file: Path | None, options: Flags, table: Opener, progress: Progress
) -> Trial | MultiSite:
    flags = {key: value for key, value in options.items() if value is not None}
    if trial_file and flags:
        raise InputError(
            f"{listed(map(_flag, flags))} cannot be used with a trial file; edit {trial_file}"
        )
    if trial_file:
        return read_any(table(trial_file))
    for key in {"treatments", "map", "kinship", "pedigree"} & set(flags):
        flags[key] = flags[key] if _is_count(flags[key]) else table(flags[key])
    if ("treatments" in flags) == ("factors" in flags):
        raise InputError(
            "give a trial file, or --treatments (or --factor), --reps, --rows and "
            "--cols; see --help"
        )
    name = flags.get("design", "spatial")
    groups = [_factorial(flags, table)] if "factors" in flags else _groups(flags, name)
    design = _design(flags, name, groups)
    trial = _with_model(design(_field(flags, name, groups, design)), flags)
    if (
        flags.get("design") == "spatial"
        and "covariance" not in flags
        and trial._covariance.independent
    ):
        note = "too few treatments for a safe spatial plan in this field, so errors are independent"
        warnings.warn(f"{note}; give --covariance to optimise anyway", InputWarning, stacklevel=2)
    if "factors" in flags:
        trial = replace(trial, criterion=Criterion(contrasts="factorial"))
    if "spread_checks" in flags:
        rows, cols = _pair(flags, "spread_checks")
        blocks = {**trial.blocks, "tile": Blocks(rows=rows, cols=cols, effect="none")}
        spread = Spread(group="control", over="tile")
        trial = replace(trial, blocks=blocks, rules=[*trial.rules, spread])
    if flags.get("apart"):
        with located("--apart"):
            return replace(trial, rules=[*trial.rules, Apart(flags["apart"])])
    return trial if "apart" in flags or name in _MAY_TOUCH else with_copies_apart(trial, progress)


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _pair(flags: Flags, key: str) -> tuple[int, int]:
    try:
        rows, cols = map(int, re.split("[xX,]", flags[key]))
    except ValueError:
        raise InputError(
            f"{_flag(key)} {flags[key]} is not valid; see --help for its form"
        ) from None
    return rows, cols


def _is_count(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(r"[+-]?[0-9]{1,15}", text.strip()) is not None


def _groups(flags: Flags, design: str) -> list[Treatments]:
    given = flags["treatments"]
    usual = {"augmented": 1, "latin-square": 1, "p-rep": 2 if "replicated" in flags else None}
    reps = flags.get("reps", usual.get(design))
    if not _is_count(given):
        groups = read_treatments(given, reps=reps)
    elif reps is None:
        raise InputError("--reps is missing; say how many plots each entry gets")
    else:
        with located("--treatments"):
            groups = [Treatments(count=int(given), reps=reps)]
    if "replicated" in flags:
        groups = _partly_replicated(groups, flags["replicated"])
    if "checks" in flags:
        groups = _with_checks(groups, flags["checks"], reps or max(g._least_reps for g in groups))
    if "check_reps" in flags:
        if not any(group.control for group in groups):
            raise InputError("--check-reps needs checks; name them with --checks")
        groups = [replace(g, reps=flags["check_reps"]) if g.control else g for g in groups]
    if design == "latin-square" and "reps" not in flags:
        groups = [replace(group, reps=sum(map(len, groups))) for group in groups]
    Entries.of(groups)
    return groups


def _factorial(flags: Flags, table: Opener) -> Treatments:
    if "reps" not in flags or {"checks", "check_reps", "replicated"} & set(flags):
        raise InputError("--factor needs --reps, and does not go with checks or --replicated")
    pairs = [text.partition("=")[::2] for text in flags["factors"]]
    factors = {name.strip(): _levels(text, table) for name, text in pairs}
    if len(factors) < len(pairs):
        raise InputError("--factor names a factor twice; give each once")
    with located("--factor"):
        return Treatments(factors=factors, reps=flags["reps"])


def _levels(text: str, table: Opener) -> int | list[str]:
    """A factor's count of levels, their names, or an entry list that has them."""
    if not _is_count(text) and os.path.isfile(text):
        return [name for group in read_treatments(table(text), reps=1) for name in group.names]
    return int(text) if _is_count(text) else [word.strip() for word in text.split(",")]


def _partly_replicated(groups: list[Treatments], replicated: int) -> list[Treatments]:
    tests = sum(len(group) for group in groups if not group.control)
    if replicated > tests:
        raise InputError(f"--replicated {replicated} exceeds the {tests} entries; give fewer")
    result = []
    for group in groups:
        head = len(group) if group.control else min(replicated, len(group))
        replicated -= 0 if group.control else head
        for start, stop, reps in ((0, head, group._least_reps), (head, len(group), 1)):
            if stop > start:
                count = None if group.names else stop - start
                result.append(replace(group, names=group.names[start:stop], count=count, reps=reps))
    return result


def _with_checks(groups: list[Treatments], checks: str, reps: int) -> list[Treatments]:
    """Checks that are already in the entry list are marked; the others are added."""
    with located("--checks"):
        if _is_count(checks):
            return [*groups, Treatments(count=int(checks), prefix="Check", reps=reps, control=True)]
        names = Treatments(checks.split(","), reps=reps).names
    result = []
    for group in groups:
        result += [
            replace(group, names=list(run), control=group.control or is_check)
            for is_check, run in groupby(group.names, key=names.__contains__)
        ] or [group]
    new = [name for name in names if not any(name in group.names for group in groups)]
    return [*result, Treatments(new, reps=reps, control=True)] if new else result


def _design(flags: Flags, name: str, groups: list[Treatments]) -> Callable[[Field], Trial]:
    function = getattr(designs, name.replace("-", "_"))
    arguments: Flags = {
        key: flags[key]
        for key in ("latinized", "diagonals", "superblocks", "buffers")
        if key in flags
    }
    if "whole_plot" in flags:
        arguments["whole_plot"] = _pair(flags, "whole_plot")
    if "optimise_whole_plots" in flags:
        arguments["optimise"] = True
    if "not_resolvable" in flags:
        arguments["resolvable"] = False
    if how := flags.get("replicates"):
        arguments["replicates"] = _pair(flags, "replicates") if how[0].isdigit() else how
    if sizes := flags.get("block_size"):
        if not all(map(_is_count, sizes.split(","))):
            raise InputError(f"--block-size {sizes} is not valid; give one like 6, or 6,6,6,5")
        arguments["block_size"] = (
            [int(x) for x in sizes.split(",")]
            if "," in sizes and name == "alpha"
            else int(sizes.split(",")[0])
        )
    for key in set(arguments) - set(inspect.signature(function).parameters):
        flag = _flag(
            {"resolvable": "not_resolvable", "optimise": "optimise_whole_plots"}.get(key, key)
        )
        raise InputError(f"{flag} does not go with --design {name}; see --help")
    model = (
        Model(flags["covariance"], plot_size=flags.get("plot_size"))
        if "covariance" in flags
        else None
    )
    if "plot_size" in flags and not model:
        raise InputError("--plot-size needs the --covariance of points that is to be averaged")
    return lambda field: function(field, groups, model=model, **arguments)


def _field(
    flags: Flags, name: str, groups: list[Treatments], design: Callable[[Field], Trial]
) -> Field:
    plots, count = sum(group.plots for group in groups), sum(map(len, groups))
    keys: Flags = {key: flags[key] for key in ("spare", "border") if key in flags}
    keys["spacing"] = flags.get("spacing", flags.get("plot_size"))
    rows, cols = flags.get("rows", 0), flags.get("cols", 0)
    if "map" in flags:
        keys["map"] = read_field_map(flags["map"])
        rows, cols = rows or extent(keys["map"])[0], cols or extent(keys["map"])[1]
    if not (rows or cols):
        rows = {"latin-square": count, "mitscherlich": 1}.get(name, 0)
    if not (rows or cols):
        raise InputError(_fields_that_fit(groups, design))
    return Field(rows or ceil(plots / cols), cols or ceil(plots / rows), **keys)


def _fields_that_fit(groups: list[Treatments], design: Callable[[Field], Trial]) -> str:
    good, poor, refusals = list[str](), list[str](), list[InputError]()
    for shape in designs.field_shapes(groups):
        try:
            trial = design(Field(shape.rows, shape.cols, spare="block-fillers"))
            require_degrees_of_freedom(trial._intra_block)
        except InputError as error:
            refusals.append(error)
            continue
        size = f"--rows {shape.rows} --cols {shape.cols}"
        spare = f" --spare block-fillers   ({shape.spare} spare)" if shape.spare else ""
        # The short lines of a narrow replicate would be blocks too small to pay.
        narrow = "rep_col" in trial.blocks and elongation(trial.field, trial.blocks["rep"]) > 2
        (poor if narrow else good).append(size + spare)
        if len(good) == _SUGGESTIONS:
            break
    fitting = [*good, *poor][:_SUGGESTIONS]
    if not fitting:
        raise refusals[0]
    plots = sum(group.plots for group in groups)
    heading = f"give the field's --rows and --cols. These fit the {plots} plots, either way round:"
    return "\n  ".join([heading, *fitting])


def _with_model(trial: Trial, flags: Flags) -> Trial:
    if "kinship" in flags and "pedigree" in flags:
        raise InputError("--kinship and --pedigree both relate the entries; give one of them")
    keys: Flags = {"genetic_variance": flags.get("genetic_variance")}
    if "trend" in flags:
        asked = [name.strip() for name in flags["trend"].split(",")]
        keys["trend"] = [*asked, *(name for name in trial.model.trend if name not in asked)]
    for key, read in (("kinship", read_kinship), ("pedigree", read_pedigree)):
        if key in flags:
            keys["kinship"] = read(flags[key])
    return replace(trial, model=replace(trial.model, **keys))
