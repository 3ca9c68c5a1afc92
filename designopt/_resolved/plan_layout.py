"""Convert between a plan, which people read, and a layout, which is an array of entry numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Ints, classes
from designopt._messages import InputError, listed, located
from designopt._parts.field import plots_for_entries
from designopt._parts.numbering import plot_numbers, turns
from designopt._parts.treatments import Treatments
from designopt._plan import BORDER, FILLER, Plan, Plot, Role, joined, require_one_site, sown_plots
from designopt._resolved.group_runs import with_runs_of
from designopt._resolved.replication import filled, has_ranges, open_choices, with_reps
from designopt._resolved.trial import ResolvedTrial


def plan_of(trial: ResolvedTrial, layout: Ints, made_by: str | None = None) -> Plan:
    """The plan that a layout stands for, with its fillers, borders, blocks and numbers."""
    field, factors, numbering = trial.field, trial.field_factors, trial.numbering
    places = field.places(field.plots)
    lines = dict(zip(("row", "col"), map(classes, places.T), strict=True))
    numbers = plot_numbers(
        numbering, places, lines | {x: f.block for x, f in factors.items()}
    ).tolist()
    harvest = (turns(numbering.harvest or numbering, numbering.row_one, places) + 1).tolist()
    everywhere = np.vstack([places, field.borders])
    numbered = None if numbering.sowing else np.arange(len(everywhere)) < len(places)
    sowing = (
        turns(numbering.sowing or numbering, numbering.row_one, everywhere, numbered) + 1
    ).tolist()
    contents, plots = _contents(trial, layout), []
    for k, (row, col) in enumerate(everywhere.tolist()):
        if k >= len(places):
            plots.append(Plot(row, col, BORDER, "border", sowing_order=sowing[k]))
            continue
        plot = next(contents) if trial.ground.kept[k] else Plot(row, col, FILLER, "filler")
        blocks = {name: factor.labels[factor.block[k]] for name, factor in factors.items()}
        plots.append(
            replace(
                plot,
                blocks=blocks,
                number=numbers[k],
                sowing_order=sowing[k],
                harvest_order=harvest[k],
            )
        )
    return Plan(plots, made_by=made_by)


def _contents(trial: ResolvedTrial, layout: Ints) -> Iterator[Plot]:
    entries, candidates = trial.entries, trial.candidates
    groups = [group for group in trial.treatments for _ in range(len(group))]
    rows = np.column_stack([trial.places, trial.entries_of(layout), layout]).tolist()
    for row, col, entry, candidate in rows:
        name, levels = entries.names[entry], candidates.levels_of(candidate) if candidates else {}
        role: Role = "control" if entries.control[entry] else "test"
        columns = groups[entry].details if groups else {}
        details = {key: column[name] for key, column in columns.items() if name in column}
        if (group := entries.groups[entry]) is not None:
            details = {"group": group} | details
        if factorial := trial.factorial:
            parts = [name] * len(factorial.levels) if factorial.added[entry] else name.split(":")
            details = dict(zip(factorial.levels, parts, strict=True)) | details
        yield Plot(row, col, name or joined(levels), role, levels=levels, details=details)


def completed(trial: ResolvedTrial, layout: Ints, given: Plan) -> Plan:
    """Return the full plan of a layout, and keep the additions of the `given` plan.

    Its extra columns are kept. Its plot numbers, sowing order and harvest order are each kept if
    they are complete and have no repeats.
    """
    plan, old = plan_of(trial, layout, given.made_by), {(p.row, p.col): p for p in given}
    pairs = [(plot, old.get((plot.row, plot.col), Plot(0, 0, ""))) for plot in plan]
    kept = []
    for key in ("number", "sowing_order", "harvest_order"):
        values = [getattr(own, key) for plot, own in pairs if getattr(plot, key)]
        if all(values) and len(set(values)) == len(values):
            kept.append(key)
    known = {name.lower() for plot in plan for name in (*plot.blocks, *plot.levels, *plot.details)}
    known |= {
        name.lower() for group in trial.treatments for name in (*group.details, *group.factors)
    }
    plots = []
    for plot, own in pairs:
        # A field book renames a column that would repeat one of its headings.
        extra = {
            k: x
            for k, x in own.details.items()
            if not {k.lower(), re.sub(r"_(block|\d+)$", "", k.lower())} & known
        }
        orders = {key: getattr(own, key) for key in kept if getattr(plot, key)}
        plots.append(replace(plot, details={**plot.details, **extra}, **orders))
    return replace(plan, plots=plots, changes=given.changes)


def with_typed_details(whole: Plan, given: Plan, groups: Sequence[Treatments]) -> Plan:
    """Return the `whole` plan with the details that were typed into the `given` plan.

    A value that no entry in the list has, such as a new seed lot, must have been typed in for a
    substitute or as a correction.
    """
    known: dict[str, set[str]] = {}
    for key, column in (x for group in groups for x in group.details.items()):
        known.setdefault(key, {""}).update(column.values())
    own = {(plot.site, plot.row, plot.col): plot.details for plot in sown_plots(given)}

    def mended(plot: Plot) -> Plot:
        cells = own.get((plot.site, plot.row, plot.col), {}).items()
        typed = {key: x for key, x in cells if key in known and x not in known[key]}
        return replace(plot, details={**plot.details, **typed})

    return replace(whole, plots=list(map(mended, whole)))


def layout_of(trial: ResolvedTrial, plan: Plan) -> tuple[ResolvedTrial, Ints]:
    """Return the trial adjusted to a plan's fillers and replication, and the plan's layout."""
    require_one_site(plan)
    names, candidates = trial.entries.names, trial.candidates
    padding = {FILLER, BORDER} - set(names)
    sown = {
        (plot.row, plot.col): plot
        for plot in plan
        if plot.role in ("test", "control") and plot.treatment not in padding
    }
    trial = _with_fillers_of(_with_replication_of(trial, sown.values()), set(sown))
    number = {name: k for k, name in enumerate(names)}
    layout = []
    for plot in (sown[row, col] for row, col in trial.places.tolist()):
        with located(f"the plan at row {plot.row}, col {plot.col}"):
            name = plot.treatment if trial.treatments else ""
            entry = number[name] if name in number else trial.entries.number(name)
            if candidates:
                combination = candidates.combination_of({**plot.details, **plot.levels})
                entry = entry * len(candidates.combinations) + combination
        layout.append(entry)
    return with_runs_of(trial, np.array(layout), plan), np.array(layout)


def _with_replication_of(trial: ResolvedTrial, plots: Iterable[Plot]) -> ResolvedTrial:
    """Return the trial with the replication of these plots, or the nearest that it allows."""
    if not has_ranges(trial.treatments):
        return trial
    counts, room = Counter(plot.treatment for plot in plots), plots_for_entries(trial.field)
    wanted = np.array([counts[name] for name in trial.entries.names])
    choices = (filled(groups, room, wanted) for groups in open_choices(trial.treatments, room))
    nearest = min(choices, key=lambda reps: np.abs(reps - wanted).sum())
    return trial.replicated(with_reps(trial.treatments, nearest))


def _with_fillers_of(trial: ResolvedTrial, sown: set[tuple[int, int]]) -> ResolvedTrial:
    """Return the trial with fillers on all plots that are not among the `sown` places."""
    field = trial.field
    places = map(tuple, field.places(field.plots).tolist())
    plots = dict(zip(places, map(tuple, field.plots.tolist()), strict=True))
    if strays := sown - set(plots):
        raise InputError(
            f"the plan has entries outside the trial's plots, at {_places(strays)}",
            "check the field's rows, cols, missing and border",
        )
    expected = set(map(tuple, trial.places.tolist()))
    if sown == expected:
        return trial
    if len(sown) != len(expected):
        raise InputError(
            f"the plan has entries on {len(sown)} plots but the trial has {len(expected)}; "
            f"they differ at {_places(sown ^ expected)}",
            "check that the plan belongs to this trial",
        )
    fillers = [plot for place, plot in plots.items() if place not in sown]
    with located("with the fillers where the plan has them"):
        return replace(trial, field=replace(field, fillers=fillers))


def _places(places: Iterable[tuple[int, ...]]) -> str:
    return listed((f"(row {row}, col {col})" for row, col in sorted(places)), most=3)
