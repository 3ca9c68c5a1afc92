"""The trial of one site from plain answers: its design, its field, its model and its rules."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from designopt import designs
from designopt._answers.aim import with_aim
from designopt._answers.answers import Answers
from designopt._answers.apart import with_copies_apart
from designopt._answers.by_columns import with_rules_by_columns
from designopt._answers.field import field_for, field_to_fill, shapes_that_fit
from designopt._messages import InputError, Setting, doubt, located, suggest
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field, plots_for_entries
from designopt._parts.model import OF_ENTRIES, Model, with_fixed_entries
from designopt._parts.rules import Apart, Fixed, Neighbours, Rule, Scatter, Spread
from designopt._parts.treatments import Treatments, least_reps
from designopt._resolved.replication import filled, has_ranges, open_choices, with_reps
from designopt._search.start import easily_met
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.stages import Progress
from designopt.designs import FieldShape
from designopt.designs._check_places import with_pattern
from designopt.designs._default_model import with_augmented_blocks, with_random_lines

_DESIGNS: Mapping[str, Callable[..., Trial]] = {
    name.replace("_", "-"): getattr(designs, name)
    for name in designs.__all__
    if name not in ("FieldShape", "field_shapes")
}
# Unrestricted randomisation, or a fixed pattern, is the whole point of these designs.
_MAY_TOUCH = ("crd", "latin-square", "mitscherlich", "von-boguslawski", "strip-plot")
_WITH_UNITS = ("split-plot", "split-split-plot", "strip-plot")
_UNREPLICATED = ("p-rep", "augmented")
# The answers that only some designs take.
_OF_A_DESIGN = (
    "replicates",
    "block_size",
    "latinized",
    "resolvable",
    "whole_plot",
    "sub_plot",
    "superblocks",
    "buffers",
    "optimise",
)


def trial_of(groups: list[Treatments], said: Answers, progress: Progress) -> Trial:
    ranged = isinstance(said.reps, tuple) and has_ranges(groups)
    if ranged and said.design in _WITH_UNITS:
        cause = Setting("design", said.design), " needs whole plots or strips that are all complete"
        raise InputError(cause, ("give one number for ", Setting("reps")))
    if said.design == "p-rep" and isinstance(said.reps, int) and not said.replicated:
        _note_full_replication(groups)
    typical = _one_choice(said, groups) if ranged else groups
    design = _design(said, typical)
    trial = _with_model(design(field_for(said, typical, design)), said)
    if said.design == "spatial" and not said.covariance and resolve(trial).covariance.independent:
        note = (
            "there are too few treatments for a safe spatial plan in this field, so the plan is "
            "randomised, and the model assumes that errors are independent"
        )
        doubt(note, ("give ", Setting("covariance", ...), " to optimise anyway"))
    trial = _with_rules(with_aim(trial, said), said, progress)
    return replace(trial, treatments=groups) if ranged else trial


def _note_full_replication(groups: list[Treatments]) -> None:
    """Warn if every entry of a p-rep design is replicated."""
    if all(least_reps(group) > 1 for group in groups if not group.control):
        doubt(
            "every entry gets two or more plots, so this trial is not partially replicated",
            ("to replicate only some entries, give their number with ", Setting("replicated")),
        )


def plots_and_shapes(groups: list[Treatments], said: Answers) -> tuple[int, list[FieldShape]]:
    """Return the number of plots that one site's entries need, and some fields that fit them."""
    plots, count = sum(group.plots for group in groups), sum(map(len, groups))
    if said.design == "latin-square":
        return plots, [FieldShape(max(count, plots // count), count, 0)]
    return plots, shapes_that_fit(groups, _design(said, groups))


def _one_choice(answers: Answers, groups: list[Treatments]) -> list[Treatments]:
    """Return one replication, within the ranges of reps, that fills the field.

    The design that is built for it suits every other such replication too.
    """
    plots = plots_for_entries(field_to_fill(answers, ("a range of ", Setting("reps"))))
    return list(with_reps(groups, filled(open_choices(groups, plots)[0], plots)))


def _design(answers: Answers, groups: list[Treatments]) -> Callable[[Field], Trial]:
    """Return a function that builds the named design for a given field."""
    if (name := answers.design_name) not in _DESIGNS:
        raise InputError(f"there is no design '{name}'", suggest(name, _DESIGNS))
    own = {key: value for key in _OF_A_DESIGN if (value := getattr(answers, key)) is not None}
    for key in own:
        if key not in inspect.signature(_DESIGNS[name]).parameters:
            clash = Setting(key), " does not go with ", Setting("design", name)
            raise InputError(clash, ("see ", Setting("help")))
    if name == "augmented":  # in this design, a pattern of checks replaces the blocks
        own |= {"diagonals": bool(answers.diagonals), "check_columns": bool(answers.check_columns)}
    if name == "strip-plot" and isinstance(answers.block_size, Sequence):
        own["block_size"] = next(iter(answers.block_size), None)
        cause = "the blocks of a strip-plot are all of one size"
        doubt((cause, ", so only the first ", Setting("block_size"), " counts"))
    model = None
    if answers.covariance is not None:
        model = Model(answers.covariance, plot_size=answers.plot_size)
    elif answers.plot_size:
        needed = "the ", Setting("covariance"), " of points that is to be averaged"
        raise InputError((Setting("plot_size"), " needs ", needed))
    return lambda field: _DESIGNS[name](field, groups, model=model, **own)


def _with_model(trial: Trial, answers: Answers) -> Trial:
    """Apply the answers about trends and random entries, which override the design's defaults."""
    of_entries = {key: value for key in OF_ENTRIES if (value := getattr(answers, key)) is not None}
    random = [key for key in ("genetic_variance", "kinship") if key in of_entries]
    if answers.fixed_entries and (random or answers.fixed_checks):
        other = Setting(random[0] if random else "fixed_checks")
        raise InputError(
            (Setting("fixed_entries"), " does not go with ", other), "leave one of the two out"
        )
    if random or answers.fixed_entries:
        trial = replace(trial, model=with_fixed_entries(trial.model))
    elif answers.design in _UNREPLICATED and answers.covariance:
        trial = with_random_lines(trial)
    if answers.design == "augmented":
        trial = with_augmented_blocks(trial)
    asked = answers.trend or ()
    trend = [*asked, *(name for name in trial.model.trend if name not in asked)]
    return replace(trial, model=replace(trial.model, trend=trend, **of_entries))


def _with_rules(trial: Trial, answers: Answers, progress: Progress) -> Trial:
    defaults = [rule for rule in trial.rules if isinstance(rule, Spread)]
    before = len(trial.rules)
    if answers.design != "augmented":
        trial = with_pattern(trial, bool(answers.diagonals), bool(answers.check_columns))
    if isinstance(answers.spread_checks, tuple):
        rows, cols = answers.spread_checks
        blocks = {**trial.blocks, "tile": Blocks(rows=rows, cols=cols, effect="none")}
        spread = Spread(group="control", over="tile")
        trial = replace(trial, blocks=blocks, rules=[*trial.rules, spread])
    if answers.fixed:
        fixed = (Fixed(name, plots=plots) for name, plots in answers.fixed.items())
        trial = replace(trial, rules=[*trial.rules, *fixed])
    if answers.neighbours:
        trial = replace(trial, rules=[*trial.rules, Neighbours(answers.neighbours)])
    if answers.apart:
        with located(Setting("apart")):
            trial = replace(trial, rules=[*trial.rules, Apart(answers.apart)])
    trial = with_rules_by_columns(trial, answers)
    if defaults and len(trial.rules) > before:
        trial = _yielding(trial, defaults)
    if _checks_need_scattering(trial, answers):
        trial = replace(trial, rules=[*trial.rules, Scatter(group="control")])
    if answers.apart is not None or answers.design in _MAY_TOUCH:
        return trial
    return with_copies_apart(trial, progress)


def _checks_need_scattering(trial: Trial, answers: Answers) -> bool:
    """Return whether the checks get the default rule `Scatter`.

    A spatial search pushes checks to the field's edge if they have more plots than other entries.
    """
    if answers.spread_checks or answers.diagonals or answers.check_columns:
        return False
    resolved = resolve(trial)
    reps, control = resolved.entries.reps, resolved.entries.control
    if resolved.covariance.uncorrelated or control.all() or not control.any():
        return False
    return bool(reps[control].max() > reps[~control].min())


def _yielding(trial: Trial, defaults: Sequence[Rule]) -> Trial:
    """Drop the default rules if they make the user's rules hard to meet."""
    if easily_met(resolve(trial)):
        return trial
    note = "to leave room for your rules, copies of an entry are not spread over parts of the field"
    doubt(note)
    return replace(trial, rules=[rule for rule in trial.rules if rule not in defaults])
