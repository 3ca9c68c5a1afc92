"""Work out a trial from a plan alone: its field, its entries and its blocks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from designopt._algebra.arrays import Ints, classes
from designopt._answers.aim import PLAIN_WEIGHT
from designopt._messages import InputError, counted, doubt, joined_by_and, report
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.field_map import FieldMap, extent
from designopt._parts.model import Criterion, Model
from designopt._parts.treatments import Treatments
from designopt._parts.trial_parts import Location, parts_of
from designopt._plan import BORDER, FILLER, Plan, Plot
from designopt._resolved.plan_blocks import blocks_in
from designopt._trial.resolving import resolve
from designopt._trial.trial import AnyTrial, MultiSite, Trial, every_site
from designopt._values.names import (
    in_name_order,
    is_block_heading,
    is_heading,
    loose_key,
    safe_word,
)
from designopt.designs._default_model import (
    BLOCK_SHARE,
    COVARIANCE,
    LINE_SHARE,
    share_of_plot_variance,
    with_random_lines,
)

_CHECK_HEADINGS = ("check", "checks", "control", "isacontrol")
_NO_CHECK = ("", "0", "no", "false", "test", "na")


def with_fillers_marked(plan: Plan) -> Plan:
    """Give plots called Filler or Border that role. FielDHub lists its fillers as an entry."""
    roles: dict[str, Any] = {FILLER: "filler", BORDER: "border"}
    each = ((plot, plot.treatment.lower()) for plot in plan)
    return replace(
        plan, plots=[replace(x, treatment=y, role=roles[y]) if y in roles else x for x, y in each]
    )


def trial_of_plan(plan: Plan, covariance: Any = None, placed: bool = True) -> AnyTrial:
    """Return the trial that a plan implies, and report what was taken from the plan.

    `placed` is false if the plan's file had no rows and columns, so its positions mean nothing.
    """
    model = Model(covariance if covariance is not None else COVARIANCE if placed else "nugget()")
    if not (sites := [site for site in dict.fromkeys(plot.site for plot in plan) if site]):
        return _at_one_site(plan, model, placed, "")
    trials = {site: _at_one_site(plan.at(site), model, placed, f" at {site}") for site in sites}
    alike = len({trial.model for trial in trials.values()}) == 1
    locations = {
        site: Location(**parts_of(trial if alike else replace(trial, model=model), Location))
        for site, trial in trials.items()
    }
    return MultiSite(locations, criterion=trials[sites[0]].criterion)


def _at_one_site(plan: Plan, model: Model, placed: bool, at: str) -> Trial:
    plots = [plot for plot in plan if plot.role in ("test", "control")]
    if len({plot.treatment for plot in plots}) < 2:
        raise InputError(
            f"the plan has fewer than two entries{at}", "a comparison needs at least 2"
        )
    if any(plot.role == "border" for plot in plan):
        doubt(f"the plan's border{at} is not scored, and a new plan will not list it")
    groups, found = _entries(plots), blocks_in(plots)
    names = {heading: safe_word(heading).lower() for heading in found}
    columns = {names[heading]: block + 1 for heading, block in found.items()}
    field = _field(plots, [plot for plot in plan if plot.role == "filler"], columns)
    spatial = not resolve(Trial(field, groups, model=model)).covariance.uncorrelated
    if spatial and not placed:
        raise InputError(
            "the plan has no row and col, which a spatial covariance needs",
            "add the columns row and col to the plan",
        )
    small = share_of_plot_variance(BLOCK_SHARE, field, groups, model)
    blocks = {
        name: Blocks(column=name, even=True)
        if _is_a_replicate(block - 1, plots)
        else Blocks(column=name, effect=small, classical=not _are_whole_plots(block - 1, plots))
        for name, block in columns.items()
    }
    if placed:
        soil = share_of_plot_variance(LINE_SHARE, field, groups, model) if spatial else None
        blocks |= _rows_and_columns(plots, list(found.values()), soil)
    criterion = Criterion(plain_weight=PLAIN_WEIGHT if spatial else 0)
    trial = Trial(field, groups, blocks=blocks, model=model, criterion=criterion)
    report(_taken(trial, list(found), placed, at))
    singles = sum(len(group) for group in groups if group.reps == 1)
    return with_random_lines(trial) if 2 * singles > sum(map(len, groups)) else trial


def _field(plots: Sequence[Plot], fillers: Sequence[Plot], columns: Mapping[str, Ints]) -> Field:
    """Return the field of these plots. Each filler joins the blocks of the nearest plot."""
    places, spare = ([(plot.row, plot.col) for plot in own] for own in (plots, fillers))
    nearest = [int(np.abs(np.subtract(places, place)).sum(axis=1).argmin()) for place in spare]
    field_map = FieldMap(places + spare, {k: [*x, *x[nearest]] for k, x in columns.items()})
    return Field(*extent(field_map), map=field_map, fillers=spare)


def _entries(plots: Sequence[Plot]) -> list[Treatments]:
    reps, checks = Counter(plot.treatment for plot in plots), _checks(plots)
    runs = groupby(in_name_order(reps), lambda name: (reps[name], name in checks))
    details = _entry_columns(plots) if max(reps.values()) > 1 else {}
    return [
        Treatments(list(x), reps=own, control=check, details=details) for (own, check), x in runs
    ]


def _entry_columns(plots: Sequence[Plot]) -> dict[str, dict[str, str]]:
    """Return the columns that are the same on all the plots of an entry, such as its seed lot."""
    columns = {}
    for key in dict.fromkeys(key for plot in plots for key in plot.details):
        cells = {(plot.treatment, plot.details.get(key, "")) for plot in plots}
        of_the_field = is_block_heading(key) or is_heading(key, "site") or key.startswith("field_")
        if len(cells) == len(dict(cells)) and not of_the_field:
            columns[key] = dict(sorted(cells))
    return columns


def _checks(plots: Sequence[Plot]) -> set[str]:
    def is_check(plot: Plot) -> bool:
        cells = (x for key, x in plot.details.items() if loose_key(key) in _CHECK_HEADINGS)
        return plot.role == "control" or any(cell.lower() not in _NO_CHECK for cell in cells)

    return {plot.treatment for plot in plots if is_check(plot)}


def _is_a_replicate(block: Ints, plots: Sequence[Plot]) -> bool:
    """Return whether each entry is even over the blocks, and some entry is in all of them."""
    entry = classes(np.array([plot.treatment for plot in plots]))
    counts = np.zeros((entry.max() + 1, block.max() + 1), np.int64)
    np.add.at(counts, (entry, block), 1)
    most_replicated_everywhere = counts.sum(axis=1).max() >= counts.shape[1]
    return bool(most_replicated_everywhere and np.ptp(counts, axis=1).max() <= 1)


def _are_whole_plots(block: Ints, plots: Sequence[Plot]) -> bool:
    """Return whether the entries fall into groups that never share a block."""
    entry = classes(np.array([plot.treatment for plot in plots]))
    if np.median(np.bincount(entry)) < 2:
        return False
    reached = entry == 0
    while (wider := np.isin(entry, entry[np.isin(block, block[reached])])).sum() > reached.sum():
        reached = wider
    return not reached.all()


def whole_plots_of(trial: AnyTrial) -> list[str]:
    """Return the block factors that were taken as whole plots, for a trial from a plan."""
    sites = every_site(trial)
    drawn = ((name, own) for site in sites for name, own in site.blocks.items() if own.column)
    return list(dict.fromkeys(name for name, own in drawn if not (own.even or own.classical)))


def _rows_and_columns(
    plots: Sequence[Plot], blocks: list[Ints], soil: float | None
) -> dict[str, Blocks]:
    """Return the field's rows and columns as block factors.

    In a Latin square they are fixed and complete. Otherwise they are random with the variance
    `soil`, or are left out if that is None.
    """
    rows, cols = (classes(np.array([getattr(x, axis) for x in plots])) for axis in ("row", "col"))
    if not (rows.max() and cols.max()):
        return {}
    entries = len({plot.treatment for plot in plots})
    square = not blocks and rows.max() + 1 == cols.max() + 1 == entries
    if square and _is_a_replicate(rows, plots) and _is_a_replicate(cols, plots):
        return {"field_row": Blocks(rows=1, even=True), "field_col": Blocks(cols=1, even=True)}
    if soil is None:
        return {}
    return {"field_row": Blocks(rows=1, effect=soil), "field_col": Blocks(cols=1, effect=soil)}


def _taken(trial: Trial, headings: Sequence[str], placed: bool, at: str) -> str:
    field, entries = trial.field, resolve(trial).entries
    parts = [f"a field of {field.rows} x {field.cols}"] if placed else []
    parts.append(f"{len(entries):,} entries on {counted(int(entries.reps.sum()), 'plot')}")
    parts.append(f"blocks from {joined_by_and(map(repr, headings))}" if headings else "no blocks")
    unplaced = (
        ". It has no row and col, so errors are independent, and each block is drawn as a row"
    )
    return f"from the plan{at}: {'; '.join(parts)}{'' if placed else unplaced}"
