"""Build a sparse-testing trial: the lines are shared out, and the checks are at every site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import lt, ne
from typing import Any

import numpy as np

from designopt._answers.answers import Answers, Listed
from designopt._answers.entries import NO_CHECKS, treatments_for
from designopt._answers.field import SUGGESTED_SHAPES, field_to_fill
from designopt._answers.site import trial_of
from designopt._files.lists.entry_list import EntryList
from designopt._files.lists.series import CommonList, names_sites
from designopt._messages import Aside, InputError, Setting, doubt, listed, located
from designopt._parts.blocks import Blocks
from designopt._parts.field import plots_for_entries
from designopt._parts.rules import Spread
from designopt._parts.schema import build
from designopt._parts.treatments import Treatments, listed_names
from designopt._parts.trial_parts import TrialParts
from designopt._resolved.replication import part_of
from designopt._trial.trial import Trial
from designopt._values.stages import Progress
from designopt.designs import FieldShape, field_shapes
from designopt.designs._default_model import with_random_lines
from designopt.designs._replicates import split

_CHECK_REPS = 2  # the fewest that show a site's error

_OF_ANY_SHARE = ("spatial", "p-rep", "augmented", "crd")
_NEED_A_SITES_ENTRIES = {
    "factors": "a site with only some combinations would confound effects with sites",
    "replicates": "a site gets only some of the entries, and so has no complete replicates",
    "spread_checks": "how many checks a site needs is known only once the entries are shared out",
    "fixed": "which site gets an entry is known only once the entries are shared out",
}


def shared_out(
    treatments: Listed | None, answers: Mapping[str, Mapping[str, Any]], progress: Progress
) -> tuple[list[CommonList], dict[str, TrialParts]]:
    """Return the list of lines to share out, and each site's parts with only its checks."""
    if names_sites(treatments, answers):
        raise InputError(
            f"{treatments.path} says which site has which entries, so there is nothing to share "
            "out",
            ("leave ", Setting("share_out"), " out"),
        )
    said = {name: build(Answers, own) for name, own in answers.items()}
    first = next(iter(said.values()))
    for own in said.values():
        _require_open_fields(own, first)
    groups = treatments_for(treatments, replace(first, check_reps=None))
    lines = [group for group in groups if not group.control]
    if len(lines) == len(groups) and any(own.check_reps for own in said.values()):
        raise InputError(NO_CHECKS)
    check_reps = {name: own.check_reps or _CHECK_REPS for name, own in said.items()}
    if isinstance(treatments, EntryList):
        _doubt_listed_plots(treatments, groups, sum(check_reps.values()))
    trials = {}
    for name, own in said.items():
        checks = [replace(x, reps=check_reps[name], equal=True) for x in groups if x.control]
        with located(f"site {name}"):
            some = _stand_ins(lines, _free_plots(own, checks))
            at_a_site = replace(
                own, reps=None, replicated=None, spread_by=None, design=_design_of(own)
            )
            trial = trial_of([*some, *checks], at_a_site, progress)
            if own.design == "p-rep" and not (own.fixed_entries or trial.model.genetic_variance):
                trial = with_random_lines(trial)
        trials[name] = _without_stand_ins(trial, checks, own)
    return [CommonList(lines)], trials


def plots_and_shapes_of_a_share(
    treatments: Listed | None, answers: Answers, site: int, sites: int
) -> tuple[int, list[FieldShape]]:
    """Return the plots for one site's checks and its even share of the lines, and fields that fit.

    `site` counts from 0. The first sites get one more plot if the lines do not divide evenly.
    """
    groups = treatments_for(treatments, replace(answers, check_reps=None))
    lines = sum(group.plots for group in groups if not group.control)
    checks = sum(len(group) for group in groups if group.control)
    plots = len(range(site, lines, sites)) + checks * (answers.check_reps or _CHECK_REPS)
    return plots, field_shapes(Treatments(count=plots, reps=1))[:SUGGESTED_SHAPES]


def _doubt_listed_plots(entry_list: EntryList, groups: Sequence[Treatments], plots: int) -> None:
    """Warn if the entry list gives a check reps or max_reps that `check_reps` overrides."""
    checks = set(listed_names([group for group in groups if group.control]))
    for column, differs in (("reps", ne), ("max_reps", lt)):
        said = zip(entry_list.names, entry_list.table.whole_numbers(column, 0), strict=True)
        if names := [name for name, n in said if name in checks and n and differs(n, plots)]:
            doubt(
                (
                    f"each check gets {plots} plots over the sites",
                    Aside("check_reps"),
                    f", whatever {entry_list.table.heading_of(column)} says for {listed(names)}",
                )
            )


def _require_open_fields(own: Answers, first: Answers) -> None:
    for key, reason in _NEED_A_SITES_ENTRIES.items():
        if getattr(own, key) not in (None, "none"):
            raise InputError(
                (Setting("share_out"), f" does not go with {key.replace('_', ' ')}: {reason}"),
                "leave one of the two out",
            )
    if own.design_name not in _OF_ANY_SHARE:
        needs = " needs every entry in each replicate of a site, and "
        raise InputError(
            (
                Setting("design", own.design),
                needs,
                Setting("share_out"),
                " gives each site only some",
            ),
            ("for sparse testing leave ", Setting("design"), " out"),
            f"choose one of {listed(_OF_ANY_SHARE)}",
            ("to repeat this design at each site, leave ", Setting("share_out"), " out"),
        )
    if own.spare == "checks" and (own.diagonals or own.check_columns):
        raise InputError(
            ("with ", Setting("share_out"), ", a pattern of checks takes no spare plots"),
            ("raise ", Setting("check_reps")),
        )
    if (own.reps, own.checks) != (first.reps, first.checks):
        raise InputError(
            ("with ", Setting("share_out"), ", ", Setting("reps"), " are the plots over all sites"),
            "give one value of reps, and the same checks, for all sites",
        )


def _design_of(answers: Answers) -> str | None:
    """Return the design with which to build one site.

    A site of a p-rep series may have no replicated line, which `p_rep` refuses. So that site is
    built with the default design, which has the same model of the errors.
    """
    return None if answers.design == "p-rep" else answers.design


def _free_plots(answers: Answers, checks: Sequence[Treatments]) -> int:
    field = field_to_fill(answers, Setting("share_out"))
    if (free := plots_for_entries(field) - sum(group.plots for group in checks)) < 1:
        raise InputError(
            "the checks take all of its plots, and leave none for the lines",
            "enlarge the field",
            ("lower ", Setting("check_reps")),
        )
    return free


def _stand_ins(lines: Sequence[Treatments], plots: int) -> list[Treatments]:
    """Return temporary lines that fill a site's free plots.

    The site's real share is not yet known, but any share of this size can decide its defaults.
    """
    if not (names := np.array(listed_names(lines), object)).size:
        raise InputError(
            "there are only checks, and no lines to share out", "add entries that are not checks"
        )
    reps = np.bincount(np.arange(plots) % len(names), minlength=len(names))
    return [part_of(lines[0], names[reps == n].tolist(), int(n)) for n in np.unique(reps) if n]


def _without_stand_ins(trial: Trial, checks: Sequence[Treatments], answers: Answers) -> TrialParts:
    """Remove the temporary lines, and their replicates, which would not suit the real share."""
    kept = ("field_row", "field_col", "block")  # the last is that of an augmented design
    blocks = {name: x for name, x in trial.blocks.items() if name in kept}
    rules = [rule for rule in trial.rules if not isinstance(rule, Spread)]
    rules += [Spread(by=column, over="site") for column in answers.spread_by or ()]
    if answers.design == "p-rep":  # a line with two plots gets one in each half of the field
        blocks["half"] = Blocks(sizes=split(len(trial.field.plots), 2), effect="none")
        rules.append(Spread(copies=2, group="test", over="half"))
    return TrialParts(
        trial.field,
        checks,
        blocks=blocks,
        model=trial.model,
        rules=rules,
        criterion=trial.criterion,
    )
